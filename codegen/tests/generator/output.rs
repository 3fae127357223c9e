//! What is written, when, and what is left alone.

use std::fs;
use std::path::Path;
use std::process::Stdio;

use fhirforge::DriftKind;
use serde_json::json;

use crate::{GENERATOR, Project, assert_mentions, needs_gender, profile, repository, tree};

pub const NEEDS_GENDER_XML: &str = r#"<?xml version="1.0"?><!-- a comment --><f:StructureDefinition xmlns:f="http://hl7.org/fhir">
<f:url value="urn:Own"/><f:name value="Own"/><f:kind value="resource"/><f:type value="Patient"/>
<f:baseDefinition value="http://hl7.org/fhir/StructureDefinition/Patient"/><f:derivation value="constraint"/>
<f:differential><f:element><f:path value="Patient.gender"/><f:min value="1"/></f:element></f:differential></f:StructureDefinition>"#;

#[test]
fn check_finds_each_kind_of_drift_and_generate_repairs_it() {
    let project = Project::new(&[("own.json", &needs_gender())]);
    project.generate().unwrap();
    let clean = tree(&project.path("out"));
    project.write("out/src/old.rs", project.read("out/src/lib.rs"));
    project.write("out/src/.fhirforge-killed.tmp", "half");
    project.write("out/NOTES.md", "Someone's notes");
    project.write(
        "out/src/lib.rs",
        project
            .read("out/src/lib.rs")
            .replace("validator", "checker"),
    );
    project.write(
        "out/Cargo.toml",
        project.read("out/Cargo.toml").replace('\n', "\r\n"),
    );
    fs::remove_file(project.path("out/src/main.rs")).unwrap();
    project.write("fhirforge.lock", "version = 1\n");
    let damaged = tree(&project.path(""));
    let drift = GENERATOR.check(project.path("fhirforge.toml")).unwrap();
    let found: Vec<_> = drift
        .drift()
        .iter()
        .map(|file| {
            (
                file.path().file_name().unwrap().to_str().unwrap(),
                file.kind(),
            )
        })
        .collect();
    use DriftKind::*;
    assert_eq!(
        found,
        [
            ("lib.rs", Changed),
            ("main.rs", Missing),
            (".fhirforge-killed.tmp", Orphaned),
            ("old.rs", Orphaned),
            ("fhirforge.lock", Changed)
        ]
    );
    let (code, said) = project.run("generate --check");
    assert_mentions(&said, &["+pub fn validator()", "Run `fhirforge generate`"]);
    assert_eq!((code, tree(&project.path(""))), (1, damaged));
    project.generate().unwrap();
    let mut repaired = tree(&project.path("out"));
    assert!(repaired.remove(Path::new("NOTES.md")).is_some() && repaired.keys().eq(clean.keys()));
    assert_eq!(
        project.run("generate --check --locked --quiet"),
        (0, String::new())
    );
}

#[test]
fn a_folder_of_someone_elses_is_refused() {
    let project = Project::new(&[("own.json", &needs_gender())]);
    project.write("out/Cargo.toml", "[package]");
    assert_mentions(&project.generate().unwrap_err(), &["did not write"]);
    assert_eq!(tree(&project.path("out")).len(), 1);
}

#[test]
fn output_does_not_depend_on_format_encoding_order_or_company() {
    let child = profile(
        "Child",
        "Own",
        json!([{ "path": "Patient.name", "max": "1" }]),
    );
    let plain = Project::new(&[("a.json", &needs_gender()), ("b.json", &child)]);
    let bundle =
        format!("\u{feff}{{\"resourceType\":\"Bundle\",\"entry\":[{{\"resource\":{child}}}]}}")
            .replace('\n', "\r\n");
    let unrelated = [
        ("notes.txt", "text"),
        ("tsconfig.json", "{ // no JSON"),
        ("pom.xml", "<project/>"),
        ("example.json", r#"{"resourceType":"Patient"}"#),
    ];
    let saved = Project::new(&[&[("deep/a b.JSON", bundle.as_str())], &unrelated[..]].concat());
    saved.write(
        "profiles/z é.XML",
        format!("\u{feff}{NEEDS_GENDER_XML}")
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect::<Vec<_>>(),
    );
    saved.write(
        "fhirforge.toml",
        format!(
            "\u{feff}{}",
            saved.read("fhirforge.toml").replace('\n', "\r\n")
        ),
    );
    let [plain, saved] = [plain, saved].map(|project| {
        project
            .generate()
            .map(|_| (tree(&project.path("out")), project.read("fhirforge.lock")))
            .unwrap()
    });
    assert!(plain == saved);
}

#[test]
fn one_cardinality_changes_a_few_lines_and_a_new_profile_renames_nothing() {
    let project = Project::new(&[("own.json", &needs_gender())]);
    project.generate().unwrap();
    let before = project.read("out/src/profiles/own.rs");
    project.write(
        "profiles/own.json",
        profile(
            "Own",
            "",
            json!([{ "path": "Patient.gender", "min": 1 }, { "path": "Patient.birthDate", "min": 1 }]),
        ),
    );
    assert_eq!(project.generate().unwrap().drift().len(), 1);
    let after = project.read("out/src/profiles/own.rs");
    let changed = after
        .lines()
        .filter(|line| !before.lines().any(|old| old == *line))
        .count();
    assert!((1..=12).contains(&changed), "{changed} lines changed");
    project.write(
        "profiles/namesake.json",
        needs_gender().replace("urn:Own", "urn:Another"),
    );
    project.generate().unwrap();
    assert_eq!(project.read("out/src/profiles/own.rs"), after);
}

#[cfg(unix)]
#[test]
fn runs_that_are_killed_starved_or_doubled_leave_whole_files() {
    let project = Project::new(&[("own.json", &needs_gender())]);
    project.generate().unwrap();
    let before = tree(&project.path("out"));
    project.write(
        "profiles/other.json",
        profile("Other", "Own", json!([{ "path": "Patient" }])),
    );
    // A limit on file size makes writes fail as on a full disk, and kills a process that does not ignore it.
    for script in [
        "trap '' XFSZ; ulimit -f 2; exec \"$0\" generate",
        "ulimit -f 2; exec \"$0\" generate",
    ] {
        let mut command = std::process::Command::new("sh");
        let output = command
            .args(["-c", script, env!("CARGO_BIN_EXE_fhirforge")])
            .current_dir(project.path(""))
            .output()
            .unwrap();
        let mut now = tree(&project.path("out"));
        now.retain(|path, _| path.extension().is_none_or(|end| end != "tmp"));
        assert!(!output.status.success() && now == before);
    }
    let both = [(); 2].map(|()| {
        project
            .command("generate")
            .stderr(Stdio::null())
            .spawn()
            .unwrap()
    });
    assert!(both.map(|mut run| run.wait().unwrap().success()) == [true; 2]);
    assert!(project.generate().unwrap().drift().is_empty());
}

#[test]
fn text_from_a_definition_stays_text() {
    let hostile = "../../x\n```\npanic!()\n```\n<script>";
    let elements = json!([{ "path": "Patient.gender", "min": 1, "short": hostile }]);
    let project = Project::new(&[("own.json", &profile(hostile, "", elements))]);
    project.generate().unwrap();
    for (path, text) in tree(&project.path("out")) {
        let text = String::from_utf8(text).unwrap();
        let docs = text
            .lines()
            .filter(|line| line.trim_start().starts_with("//"));
        let outside_code: String = docs.flat_map(|line| line.split('`').step_by(2)).collect();
        assert!(
            !text.contains("/// ```") && !outside_code.contains("<script>"),
            "{}",
            path.display()
        );
    }
    assert!(tree(&project.path("")).keys().all(|path| {
        ["out", "profiles", "fhirforge"]
            .iter()
            .any(|own| path.to_string_lossy().starts_with(own))
    }));
}

#[test]
fn the_stored_manifest_and_lock_open_unchanged() {
    let summary = GENERATOR
        .clone()
        .locked(true)
        .check(repository().join("tests/stored/fhirforge.toml"))
        .unwrap();
    let names: Vec<_> = summary
        .drift()
        .iter()
        .map(|file| file.path().file_name().unwrap().to_str().unwrap())
        .collect();
    assert!(
        names.contains(&"member.rs") && names.contains(&"surgery.rs"),
        "what is selected, and what it needs"
    );
    assert!(
        !names.contains(&"grip.rs")
            && !names.contains(&"observation.rs")
            && !names.contains(&"fhirforge.lock")
    );
}

#[test]
fn a_crate_with_its_own_observation_holds_the_vital_signs() {
    let project = Project::new(&[]);
    let entry = "name = \"own\"\npath = \"out\"\nfhir = \"r4\"\nselect = [\"Observation\"]";
    project.write(
        "fhirforge.toml",
        format!("registries = []\n[[crate]]\n{entry}\n"),
    );
    project.generate().unwrap();
    let has = |module: &str| {
        project
            .path(&format!("out/src/profiles/{module}.rs"))
            .exists()
    };
    assert!(has("observation_bp") && has("observation_heartrate") && !has("observation_genetics"));
}
