//! Crates that reuse others, and the ways to name a crate. The suite `reuse` and `.ci/sharing` build such crates.

use std::process::Command;

use serde_json::json;

use crate::{Project, assert_mentions, profile, repository, tree};

const NATIONAL: &str = "definitions = [\"national\"]";

fn entry(name: &str, keys: &str) -> String {
    let core = json!(repository().join("generated/r4"));
    format!(
        "[[crate]]\nname = \"{name}\"\npath = \"out/{name}\"\nfhir = \"r4\"\ncore = {{ path = {core} }}\n{keys}\n"
    )
}

fn configure(project: &Project, entries: &[String]) {
    project.write(
        "fhirforge.toml",
        format!("registries = []\n{}", entries.concat()),
    );
}

fn national_profile(least: u32) -> String {
    let binding = json!({ "strength": "required", "valueSet": "urn:States" });
    profile(
        "National",
        "",
        json!([{ "path": "Patient.maritalStatus", "min": least, "binding": binding }]),
    )
}

/// A national guide, and a clinic's profile on top of it.
fn project() -> Project {
    let project = Project::new(&[(
        "own.json",
        &profile(
            "Own",
            "National",
            json!([{ "path": "Patient.gender", "min": 1 }]),
        ),
    )]);
    project.write("national/patient.json", national_profile(1));
    let system = json!({ "resourceType": "CodeSystem", "url": "urn:states", "content": "complete", "concept": [{ "code": "alone" }] });
    project.write("national/system.json", system.to_string());
    let set = json!({ "resourceType": "ValueSet", "url": "urn:States", "name": "States", "compose": { "include": [{ "system": "urn:states" }] } });
    project.write("national/set.json", set.to_string());
    project
}

fn source_of(project: &Project, name: &str) -> String {
    let files = tree(&project.path(&format!("out/{name}/src"))).into_values();
    files
        .map(|bytes| String::from_utf8(bytes).unwrap())
        .collect()
}

fn assert_imports_the_guide(source: &str) {
    assert_mentions(
        source,
        &[
            "pub use reused::national::profiles::National;",
            "pub use reused::national::codes::States;",
            "[profiles::National]",
        ],
    );
    for definition in [
        "pub struct National",
        "pub enum States",
        "ValueSet::new",
        "CodeSystem::new",
    ] {
        assert!(!source.contains(definition), "{definition}");
    }
}

#[test]
fn what_a_reused_crate_has_is_imported_and_an_edit_above_it_leaves_it_alone() {
    let project = project();
    let own = entry(
        "own",
        "definitions = [\"profiles\"]\nreuse = [{ path = \"out/national\" }]",
    );
    configure(&project, &[entry("national", NATIONAL), own]);
    project.generate().unwrap();
    assert_imports_the_guide(&source_of(&project, "own"));

    let before = tree(&project.path("out/national"));
    project.write(
        "profiles/own.json",
        profile(
            "Own",
            "National",
            json!([{ "path": "Patient.active", "min": 1 }]),
        ),
    );
    project.generate().unwrap();
    assert_eq!(tree(&project.path("out/national")), before);
}

#[test]
fn with_no_build_a_crate_knows_what_it_reuses() {
    let project = project();
    project.write(
        "national/other.json",
        profile(
            "Other",
            "",
            json!([{ "path": "Patient.birthDate", "min": 1 }]),
        ),
    );
    project.write(
        "patient.json",
        json!({ "resourceType": "Patient", "meta": { "profile": ["urn:Other"] } }).to_string(),
    );
    let own = entry(
        "own",
        "definitions = [\"profiles\"]\nreuse = [{ path = \"out/national\" }]",
    );
    for (selection, exit) in [
        ("", 1),
        ("select = [\"Other\"]", 1),
        ("select = [\"National\"]", 0),
    ] {
        configure(
            &project,
            &[
                entry("national", &format!("{NATIONAL}\n{selection}")),
                own.clone(),
            ],
        );
        let (code, said) = project.run("validate patient.json");
        assert_eq!(code, exit, "{selection}: {said}");
    }
}

#[test]
fn a_crate_of_another_project_must_be_made_from_the_same_definitions() {
    let project = project();
    let own = entry(
        "own",
        "definitions = [\"profiles\"]\ndependencies = [\"national\"]\nreuse = [{ path = \"out/national\" }]",
    );
    let generate = |entry: String| {
        configure(&project, &[entry]);
        project.generate()
    };
    generate(entry("national", NATIONAL)).unwrap();
    assert_mentions(
        &generate(own.clone()).unwrap_err(),
        &[
            "not generated for reuse",
            "reusable = true",
            "fhirforge.toml:",
        ],
    );

    generate(entry("national", &format!("{NATIONAL}\nreusable = true"))).unwrap();
    generate(own.clone()).unwrap();
    assert_imports_the_guide(&source_of(&project, "own"));

    let with_prose = national_profile(1).replacen('{', r#"{"description": "Reworded", "#, 1);
    project.write("national/patient.json", with_prose);
    generate(own.clone()).unwrap();

    project.write("national/patient.json", national_profile(0));
    let said = generate(own.clone()).unwrap_err();
    assert_mentions(
        &said,
        &[
            "national was made from other definitions than own has",
            "urn:National",
            "patient.json",
            "fhirforge update",
        ],
    );

    project.write(
        "out/national/contents.toml",
        project
            .read("out/national/contents.toml")
            .replace("profiles::National", "a; b"),
    );
    assert_mentions(&generate(own).unwrap_err(), &["contents.toml is damaged"]);
}

#[test]
fn another_version_of_a_package_than_the_locks_is_refused() {
    let project = project();
    for version in ["1.0.0", "2.0.0"] {
        project.write(
            &format!("{version}/package/package.json"),
            json!({ "name": "test.national", "version": version }).to_string(),
        );
        project.write(
            &format!("{version}/package/patient.json"),
            national_profile(1),
        );
    }
    let own = |version| {
        entry(
            "own",
            &format!(
                "definitions = [\"profiles\"]\npackages = [\"{version}/package\"]\nreuse = [{{ path = \"out/national\" }}]"
            ),
        )
    };
    let national = entry("national", "packages = [\"1.0.0/package\"]");
    configure(&project, &[national.clone(), own("1.0.0")]);
    project.generate().unwrap();
    assert!(!source_of(&project, "own").contains("pub struct National"));

    configure(&project, &[national, own("2.0.0")]);
    assert_mentions(
        &project.generate().unwrap_err(),
        &[
            "it has test.national@1.0.0, and the lock has test.national@2.0.0",
            "fhirforge update",
        ],
    );
}

#[test]
fn crates_are_named_as_in_cargo() {
    let project = project();
    let cargo_toml = |head: &str, keys: &str| {
        let entry =
            format!("[[crate]]\nname = \"own\"\npath = \"out\"\nfhir = \"r4\"\n{NATIONAL}\n{keys}");
        project.write(
            "fhirforge.toml",
            format!("registries = []\n{head}\n{entry}"),
        );
        project.generate().map(|_| project.read("out/Cargo.toml"))
    };
    for (head, keys, expected) in [
        (
            "",
            "core = { version = \"0.1\" }",
            "[dependencies.fhirforge-r4]\nversion = \"0.1\"\ndefault-features = false",
        ),
        (
            "",
            "core = { package = \"our-r4\", version = \"2\", registry = \"ours\" }",
            "[dependencies.our-r4]\nversion = \"2\"\nregistry = \"ours\"",
        ),
        (
            "",
            "core = { git = \"file:///crates\", tag = \"v1\" }",
            "[dependencies.fhirforge-r4]\ngit = \"file:///crates\"\ntag = \"v1\"",
        ),
        (
            "runtime = { git = \"file:///crates\", rev = \"abc\" }",
            "",
            "git = \"file:///crates\"\nrev = \"abc\"",
        ),
    ] {
        assert_mentions(&cargo_toml(head, keys).unwrap(), &[expected]);
    }
    assert!(!project.path("out/runtime").exists());
    for (keys, cause) in [
        ("core = {}", "needs a `path`, a `git` or a `version`"),
        ("core = { git = \"a\", path = \"b\" }", "only one of"),
        ("core = { version = \"1\", tag = \"b\" }", "beside `git`"),
        (
            "core = { version = \"1\", package = \"a]\" }",
            "cannot be the name of a crate",
        ),
        (
            "core = { version = \"1\" }\nreuse = [{ version = \"1\" }]",
            "add `package",
        ),
        (
            "core = { version = \"1\" }\nreuse = [{ path = \"gone\" }]",
            "no crate at gone",
        ),
        (
            "core = { version = \"1\" }\nreuse = [{ path = \"out\" }]",
            "must come before",
        ),
        (
            "reuse = [{ package = \"a\", version = \"1\" }]",
            "has no `core`",
        ),
    ] {
        assert_mentions(
            &cargo_toml("", keys).unwrap_err(),
            &[cause, "fhirforge.toml:"],
        );
    }
}

#[test]
fn a_crate_from_git_that_cannot_be_had_gives_cargos_reason() {
    let project = project();
    assert!(
        Command::new("git")
            .args(["init", "--quiet", "empty"])
            .current_dir(project.path(""))
            .status()
            .unwrap()
            .success()
    );
    let url = json!(format!("file://{}", project.path("empty").display()));
    configure(
        &project,
        &[entry(
            "own",
            &format!("{NATIONAL}\nreuse = [{{ package = \"national\", git = {url} }}]"),
        )],
    );
    let (exit, said) = crate::said(
        project
            .command("generate")
            .env("CARGO_HOME", project.path("cargo")),
    );
    assert_eq!(exit, 2);
    assert_mentions(&said, &["the crate national cannot be had", "empty"]);
}
