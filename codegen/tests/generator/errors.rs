//! Bad definitions and manifests.

use serde_json::json;

use crate::{Project, assert_mentions, needs_gender, profile, tree};

#[test]
fn all_broken_definitions_are_reported_at_once_and_the_output_stays() {
    let project = Project::new(&[("own.json", &needs_gender())]);
    project.generate().unwrap();
    let before = tree(&project.path("out"));
    let rule = json!([{ "path": "Patient", "constraint": [{ "key": "k-1", "severity": "error", "expression": "name.famly.exists()" }] }]);
    for (name, text) in [
        (
            "cut.json",
            r#"{"resourceType": "StructureDefinition", "url": "#.to_owned(),
        ),
        (
            "cut.xml",
            "<StructureDefinition xmlns=\"http://hl7.org/fhir\">\n<url value=\"a\"></name>"
                .to_owned(),
        ),
        (
            "dtd.xml",
            "<!DOCTYPE a><ValueSet xmlns=\"http://hl7.org/fhir\"/>".to_owned(),
        ),
        (
            "wide.json",
            profile(
                "Wide",
                "Own",
                json!([{ "path": "Patient.gender", "min": 0 }]),
            ),
        ),
        (
            "orphan.json",
            profile("Orphan", "Owm", json!([{ "path": "Patient" }])),
        ),
        (
            "egg.json",
            profile("Egg", "Hen", json!([{ "path": "Patient" }])),
        ),
        (
            "hen.json",
            profile("Hen", "Egg", json!([{ "path": "Patient" }])),
        ),
        (
            "path.json",
            profile("Path", "", json!([{ "path": "Patient.gendre", "min": 1 }])),
        ),
        (
            "member.json",
            profile(
                "Member",
                "",
                json!([{ "path": "Patient.gender", "mim": 1 }]),
            ),
        ),
        (
            "type.json",
            profile(
                "Type",
                "",
                json!([{ "path": "Patient.deceased[x]", "type": [{ "code": "Age" }] }]),
            ),
        ),
        ("rule.json", profile("Rule", "", rule)),
    ] {
        project.write(&format!("profiles/{name}"), text);
    }
    let (code, said) = project.run("generate");
    assert_mentions(
        &said,
        &[
            "malformed JSON",
            "cut.json:1:",
            "cut.xml:2:",
            "a DTD is not allowed",
        ],
    );
    assert_mentions(
        &said,
        &[
            "Wide cannot widen Patient.gender from 1..1 to 0..1",
            "wide.json:",
            "the minimum comes from Own",
        ],
    );
    assert_mentions(
        &said,
        &[
            "urn:Owm, cannot be found",
            "did you mean `urn:Own`?",
            "Egg → Hen → Egg",
        ],
    );
    assert_mentions(
        &said,
        &[
            "did you mean `gender`?",
            "did you mean `min`?",
            "the type Age",
            "did you mean `family`?",
            "^^^^^",
        ],
    );
    assert_eq!((code, tree(&project.path("out"))), (2, before));
}

#[test]
fn a_fault_in_a_package_is_a_warning_and_its_rule_is_listed() {
    // An unknown name is an empty collection, so that rule still runs.
    for (expression, unchecked) in [("name.exits()", 1), ("nme.exists()", 0)] {
        let rule = json!([{ "path": "Patient", "constraint": [{ "key": "k-1", "severity": "error", "expression": expression }] }]);
        let project = Project::new(&[("rule.json", &profile("Rule", "", rule))]);
        project.configure("[]", "packages = [\"./profiles\"]");
        let summary = project.generate().unwrap();
        assert_eq!(
            (
                summary.diagnostics()[0].level(),
                summary.not_checked().len()
            ),
            (fhirforge::Level::Warning, unchecked)
        );
        assert_eq!(
            project
                .read("out/src/profiles/rule_profile.rs")
                .matches("NotChecked(")
                .count(),
            unchecked
        );
    }
}

#[test]
fn a_near_miss_in_the_manifest_gets_a_suggestion() {
    let project = Project::new(&[("own.json", &needs_gender())]);
    for (keys, suggestion) in [
        ("definitons = []", "`definitions`"),
        ("definitions = [\"profile\"]", "`profiles`"),
        (
            "definitions = [\"profiles\"]\nselect = [\"Patiemt\"]",
            "`Patient`",
        ),
    ] {
        project.configure("[]", keys);
        assert_mentions(
            &project.generate().unwrap_err(),
            &["did you mean", suggestion],
        );
    }
}

#[test]
fn a_newer_lock_is_refused() {
    let project = Project::new(&[("own.json", &needs_gender())]);
    project.write("fhirforge.lock", "version = 2\npackages = 5\n");
    assert_mentions(
        &project.generate().unwrap_err(),
        &["has format 2", "upgrade fhirforge"],
    );
}

#[test]
fn a_core_out_of_reach_says_how_to_supply_it() {
    let project = Project::new(&[("own.json", &needs_gender())]);
    let output = project
        .command("generate")
        .env("PATH", "")
        .env("HOME", project.path(""))
        .env("FHIRFORGE_CACHE", project.path("cache"))
        .output()
        .unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert_mentions(
        &String::from_utf8_lossy(&output.stderr),
        &[
            "cannot fetch the FHIR R4 core",
            "npm could not be run",
            "npm pack hl7.fhir.r4.corexml@4.0.1",
        ],
    );
}
