//! Faults in named expressions, views and Questionnaires, and which of them are generated.

use serde_json::{Value, json};

use super::*;

fn refusal(project: &Project) -> String {
    let (code, said) = project.run("generate");
    assert_eq!(code, 2, "{said}");
    said
}

#[test]
fn a_fault_in_an_expression_points_into_the_manifest() {
    let project = Project::new(&[("own.json", &needs_gender())]);
    let manifest = project.read("fhirforge.toml");
    let more = "[crate.expressions]\na = { on = 'Patient', path = 'name.famly' }\nb = { on = 'Patent', path = 'id' }\nc = { on = 'Patient', path = 'deceased' }\n";
    project.write("fhirforge.toml", format!("{manifest}\n{more}"));
    let said = refusal(&project);
    let line = manifest.lines().count() + 2 + usize::from(manifest.ends_with('\n'));
    for part in [
        &format!("fhirforge.toml:{line}:36"),
        "did you mean `family`",
        "did you mean `Patient`",
        "no single type",
    ] {
        assert!(said.contains(part), "{part}: {said}");
    }
}

#[test]
fn a_faulty_view_or_questionnaire_is_refused_with_its_cause() {
    let view = |select: Value| json!({ "resource": "Patient", "select": [select] }).to_string();
    let column = |path| json!({ "name": "a", "path": path });
    let files = [
        ("a.json", view(json!({ "column": [column("gendr")] }))),
        ("b.json", view(json!({ "foreach": "name", "column": [column("id")] }))),
        ("c.json", view(json!({ "column": [column("id"), column("id")] }))),
        ("d.json", view(json!({ "column": [column("name")] }))),
        ("e.json", json!({ "resourceType": "Questionnaire", "url": "urn:e", "item": [{ "linkId": "a", "type": "strng" }] }).to_string()),
    ];
    let said = refusal(&Project::new(
        &files.each_ref().map(|(name, text)| (*name, text.as_str())),
    ));
    for part in [
        "did you mean `gender`",
        "did you mean `forEach`",
        "defined twice",
        "is HumanName",
        "did you mean `string`",
    ] {
        assert!(said.contains(part), "{part}: {said}");
    }
}
