//! Which version of a package and which copy of a definition is meant, and what types are called.

use serde_json::json;

use crate::registry::{Registry, archive};
use crate::{Project, assert_mentions, needs_gender, profile, said};

#[test]
fn each_guide_gets_its_own_version_of_a_dependency_and_keeps_it() {
    let registry = Registry::new(Vec::new());
    let keep = |name: &str, dependencies, content: &str| {
        let path = format!("cache/v1/registry/{}.tgz", name.replace('@', "#"));
        registry.project.write(
            &path,
            archive(name, dependencies, "package/a.json", content),
        );
    };
    for (version, element) in [
        ("1.0.2", "gender"),
        ("1.0.10", "birthDate"),
        ("1.0.11-ballot", "photo"),
    ] {
        keep(
            &format!("base@{version}"),
            json!({}),
            &needs_gender().replace("gender", element),
        );
    }
    let child = |name| profile(name, "Own", json!([{ "path": "Patient.name", "min": 1 }]));
    keep(
        "exact@1.0.0",
        json!({ "old@npm:base": "1.0.2" }),
        &child("Exact"),
    );
    keep("wild@1.0.0", json!({ "base": "1.0.x" }), &child("Wild"));
    registry
        .project
        .configure("[]", "packages = [\"exact@1.0.0\", \"wild@latest\"]");
    let run = |arguments: &str| {
        let (code, text) = said(&mut registry.command(arguments));
        assert_eq!(code, 0, "{text}");
        text
    };
    run("generate");
    run("generate --check --locked");
    assert_mentions(&run("show Exact"), &["in base@1.0.2", "gender"]);
    assert_mentions(&run("show Wild"), &["in base@1.0.10", "birthDate"]);
    assert_mentions(
        &run("tree"),
        &[
            "├─ exact@1.0.0\n│  └─ base@1.0.2\n",
            "└─ base@1.0.10 (for base@1.0.x)",
        ],
    );
}

#[test]
fn a_build_that_changes_is_refused_by_name() {
    let project = Project::new(&[]);
    project.configure("[]", "packages = [\"guide@current\"]");
    assert_mentions(
        &project.generate().unwrap_err(),
        &["`current` is a build that changes"],
    );
}

#[test]
fn names_are_literal_unless_the_manifest_says_otherwise() {
    let module = |keys: &str| {
        let project = Project::new(&[(
            "a.json",
            &profile(
                "AB_CD_EF_Patient",
                "",
                json!([{ "path": "Patient.gender", "min": 1 }]),
            ),
        )]);
        project.configure("[]", &format!("definitions = [\"profiles\"]\n{keys}"));
        project.generate().unwrap();
        let mut files = crate::tree(&project.path("out/src/profiles")).into_keys();
        files
            .find(|file| !file.ends_with("mod.rs"))
            .unwrap()
            .display()
            .to_string()
    };
    assert_eq!(module(""), "abcdef_patient.rs");
    assert_eq!(module("naming = \"readable\""), "ab_cd_ef_patient.rs");
    assert_eq!(
        module("names = { \"urn:AB_CD_EF_Patient\" = \"Insured\" }"),
        "insured.rs"
    );
}
