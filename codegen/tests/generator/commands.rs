//! `init`, `snapshot`, `show` and `diff`.

use std::process::Stdio;

use serde_json::{Value, json};

use crate::output::NEEDS_GENDER_XML;
use crate::{Project, assert_mentions, needs_gender, profile};

#[test]
fn init_writes_a_manifest_and_a_workspace_once() {
    let project = Project::new(&[("own.json", &needs_gender())]);
    assert_eq!(
        project
            .run("init my-clinic --fhir r5 --package a.b@1.0.0 --definitions profiles")
            .0,
        0
    );
    assert_mentions(
        &project.read("my-clinic/fhirforge.toml"),
        &[
            "name = \"my-clinic\"",
            "fhir = \"r5\"",
            "[\"a.b@1.0.0\"]",
            "[\"../profiles\"]",
        ],
    );
    assert_mentions(
        &project.read("my-clinic/Cargo.toml"),
        &["generated/my-clinic"],
    );
    assert_eq!(project.run("init my-clinic --fhir r4").0, 2);
}

#[test]
fn snapshot_prints_json_in_the_shape_of_the_release() {
    let child = profile(
        "Child",
        "Own",
        json!([{ "path": "Patient.deceasedBoolean", "fixedBoolean": false }]),
    );
    let project = Project::new(&[("own.xml", NEEDS_GENDER_XML), ("child.json", &child)]);
    let (code, printed) = project.run("snapshot profiles/child.json --fhir r4 --with profiles");
    let definition: Value = serde_json::from_str(&printed).unwrap();
    let element = |id: &str| {
        definition["snapshot"]["element"]
            .as_array()
            .unwrap()
            .iter()
            .find(|element| element["id"] == id)
            .unwrap()
    };
    assert_eq!(
        (
            code,
            &element("Patient.gender")["min"],
            &element("Patient.gender")["type"]
        ),
        (0, &json!(1), &json!([{ "code": "code" }]))
    );
    assert_eq!(
        element("Patient.deceased[x]:deceasedBoolean")["fixedBoolean"],
        false
    );
    let mut unread = project
        .command("snapshot profiles/own.xml --fhir r4")
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    drop(unread.stdout.take());
    let output = unread.wait_with_output().unwrap();
    assert!(
        output.status.success() && output.stderr.is_empty(),
        "a closed pipe ends it quietly"
    );
}

#[test]
fn show_credits_each_rule_to_its_profile() {
    let child = profile(
        "Child",
        "Own",
        json!([{ "path": "Patient.name.family", "min": 1, "mustSupport": true }]),
    );
    let project = Project::new(&[("own.json", &needs_gender()), ("child.json", &child)]);
    let (_, key) = project.run("show Child");
    assert_mentions(
        &key,
        &[
            "derives from Own",
            "derives from Patient",
            "└─ family",
            "cardinality: 1..1 [Own]",
            "must-support [Child]",
        ],
    );
    let (_, differential) = project.run("show urn:Child --view differential");
    assert!(
        differential.contains("family")
            && !differential.contains("gender")
            && !key.contains("photo"),
        "{differential}"
    );
}

#[test]
fn diff_finds_nothing_between_twins_and_exits_with_one_on_a_break() {
    let stricter = profile(
        "Own",
        "",
        json!([{ "path": "Patient.gender", "min": 1 }, { "path": "Patient.photo", "max": "0" }]),
    );
    let project = Project::new(&[
        ("a.json", &needs_gender()),
        ("a.xml", NEEDS_GENDER_XML),
        ("b.json", &stricter),
    ]);
    assert_eq!(
        project.run("diff profiles/a.json profiles/a.xml --fhir r4"),
        (0, "No changes to any rule.\n".to_owned())
    );
    let (code, report) =
        project.run("diff profiles/a.xml profiles/b.json --fhir r4 --format markdown");
    assert_mentions(
        &report,
        &[
            "## Breaking changes",
            "| Patient.photo |",
            "**yes**",
            "`Own::photo`",
        ],
    );
    assert_eq!(
        (
            code,
            project
                .run("diff profiles/b.json profiles/a.json --fhir r4")
                .0
        ),
        (1, 0)
    );
}

#[test]
fn a_missing_definition_is_a_warning_unless_it_is_published_or_acknowledged() {
    let types = serde_json::json!([{ "code": "Reference", "targetProfile": ["urn:gone"] }]);
    let elements = serde_json::json!([{ "path": "Patient.managingOrganization", "type": types }]);
    let project = Project::new(&[("own.json", &crate::profile("Own", "", elements))]);
    let said = |keys: &str, command: &str| {
        project.configure("[]", keys);
        project.run(command).1
    };
    let (warning, ours, published) = (
        "urn:gone cannot be found",
        "definitions = [\"profiles\"]",
        "packages = [\"./profiles\"]",
    );
    assert_mentions(&said(ours, "generate"), &[warning]);
    assert_mentions(&said(published, "generate --verbose"), &[warning]);

    let counted = said(published, "generate");
    assert!(
        counted.contains("Published packages: 1 warning") && !counted.contains(warning),
        "{counted}"
    );
    let acknowledged = said(
        &format!("{ours}\nacknowledge = [\"urn:gone\", \"urn:fine\"]"),
        "generate",
    );
    assert!(
        acknowledged.contains("nothing is wrong with urn:fine") && !acknowledged.contains(warning),
        "{acknowledged}"
    );
}
