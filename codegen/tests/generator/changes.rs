//! What `diff` says of Questionnaires, views, named expressions and setters. The suite `changes` holds it to rustc.

use std::process::Command;

use fhirforge::{Release, Sources, harness};
use serde_json::{Value, json};

use crate::{CORE, GENERATOR, Project, profile};

/// Each change as its element, its description, and what it breaks.
fn described(report: &str) -> Vec<String> {
    let report: Value = serde_json::from_str(report).unwrap();
    let line = |change: &Value| {
        let subject = change["element"]
            .as_str()
            .or(change["definition"].as_str())
            .unwrap();
        let data = if change["breaks_data"] == true {
            " [data]"
        } else {
            ""
        };
        let items = change["items"].as_array().unwrap().iter();
        let items = String::from_iter(items.map(|item| format!(" [{}]", item.as_str().unwrap())));
        format!(
            "{subject}: {}{data}{items}",
            change["description"].as_str().unwrap()
        )
    };
    report["changes"]
        .as_array()
        .unwrap()
        .iter()
        .map(line)
        .collect()
}

fn compared(old: &Value, new: &Value) -> (Project, Vec<String>) {
    let project = Project::new(&[
        ("old.json", &old.to_string()),
        ("new.json", &new.to_string()),
    ]);
    let [old, new] = ["old", "new"].map(|name| project.path(&format!("profiles/{name}.json")));
    let changes = described(&harness::diff(&GENERATOR, Release::R4, &old, &new).unwrap());
    (project, changes)
}

fn bundle(definitions: impl IntoIterator<Item = Value>) -> Value {
    let entries = definitions
        .into_iter()
        .map(|resource| json!({ "resource": resource }));
    json!({ "resourceType": "Bundle", "entry": Vec::from_iter(entries) })
}

fn option(code: &str) -> Value {
    json!({ "valueCoding": { "system": "urn:moods", "code": code } })
}

/// Each case is one Questionnaire: its items before and after, and a response to the old that is invalid after if
/// anything is.
#[rustfmt::skip] // One case on each line.
fn questionnaires() -> Vec<(&'static str, Value, Value, Value)> {
    let item = |more: Value| {
        let mut item = json!({ "linkId": "note", "type": "string" });
        item.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
        item
    };
    let note = || item(json!({}));
    let other = || item(json!({ "linkId": "other" }));
    let answered = |link_id: &str| json!({ "linkId": link_id, "answer": [{ "valueString": "long" }] });
    let choice = |codes: &[&str]| item(json!({ "type": "choice", "answerOption": Vec::from_iter(codes.iter().map(|code| option(code))) }));
    let chosen = || json!([{ "linkId": "note", "answer": [option("low")] }]);
    let condition = json!([{ "question": "other", "operator": "exists", "answerBoolean": true }]);
    let bounded = |most: u32| item(json!({ "type": "integer", "extension": [{ "url": format!("{CORE}/maxValue"), "valueInteger": most }] }));
    let nine = || json!([{ "linkId": "note", "answer": [{ "valueInteger": 9 }] }]);
    vec![
        ("Optional", json!([note()]), json!([other(), note()]), json!([answered("note")])),
        ("Demanded", json!([note()]), json!([note(), item(json!({ "linkId": "other", "required": true }))]), json!([answered("note")])),
        ("Grouped", json!([note()]), json!([note(), { "linkId": "more", "type": "group", "item": [item(json!({ "linkId": "other", "required": true }))] }]), json!([answered("note")])),
        ("Gone", json!([note(), other()]), json!([note()]), json!([answered("other")])),
        ("Relaxed", json!([item(json!({ "required": true }))]), json!([note()]), json!([answered("note")])),
        ("Swapped", json!([note(), other()]), json!([other(), note()]), json!([answered("note"), answered("other")])),
        ("Retyped", json!([note()]), json!([item(json!({ "type": "integer" }))]), json!([answered("note")])),
        ("Longer", json!([item(json!({ "maxLength": 5 }))]), json!([item(json!({ "type": "text", "maxLength": 9 }))]), json!([answered("note")])),
        ("Shorter", json!([note()]), json!([item(json!({ "maxLength": 3 }))]), json!([answered("note")])),
        ("Fewer", json!([choice(&["low", "high"])]), json!([choice(&["high"])]), chosen()),
        ("More", json!([choice(&["low"])]), json!([choice(&["low", "high"])]), chosen()),
        ("Conditional", json!([other(), note()]), json!([other(), item(json!({ "enableWhen": condition }))]), json!([answered("note")])),
        ("Lower", json!([bounded(9)]), json!([bounded(5)]), nine()),
        ("Higher", json!([bounded(9)]), json!([bounded(10)]), nine()),
        ("Reworded", json!([item(json!({ "text": "A" }))]), json!([item(json!({ "text": "B" }))]), json!([{ "linkId": "note", "text": "A" }])),
        ("Prefixed", json!([note()]), json!([item(json!({ "prefix": "1." }))]), json!([answered("note")])),
    ]
}

#[test]
fn a_questionnaire_changes_by_item_and_breaks_data_exactly_where_diff_says() {
    let cases = questionnaires();
    let form = |name: &str, items: &Value| json!({ "resourceType": "Questionnaire", "url": format!("urn:{name}"), "name": name, "status": "active", "item": items });
    let old = bundle(cases.iter().map(|(name, items, ..)| form(name, items)));
    let new = bundle(cases.iter().map(|(name, _, items, _)| form(name, items)));
    let (project, changes) = compared(&old, &new);
    expect_test::expect![[r#"
        note: enabled under other conditions [data]
        other: required item added [data] [demanded::Builder::build]
        note: option urn:moods|low removed [data] [fewer::NoteAnswer::Low]
        other: item removed [data] [Gone::other] [gone::Builder::other] [gone::Builder::without_other] [gone::GoneDraft::other]
        note: maximum 9 → 5 [data]
        note: no longer required [Relaxed::note]
        note: type string → integer [data] [Retyped::note] [retyped::Builder::note] [retyped::RetypedDraft::note]
        note: text "A" → "B"; a response that has the old text is refused [data]
        note: maximum length 3 added [data]
        Swapped: its items have another order [data]
        more: optional item added
        other: required item added
        note: maximum 9 → 10
        note: type string → text
        note: maximum length 5 → 9
        note: option urn:moods|high added
        other: optional item added
    "#]]
    .assert_eq(&(changes.join("\n") + "\n"));

    let [old, new] = ["old", "new"].map(|name| project.path(&format!("profiles/{name}.json")));
    let report: Value =
        serde_json::from_str(&harness::diff(&GENERATOR, Release::R4, &old, &new).unwrap()).unwrap();
    let [before, after] = [old, new].map(|file| {
        GENERATOR
            .load(&Sources::new().definitions(file))
            .unwrap()
            .validator()
    });
    for (name, .., items) in cases {
        let response = json!({ "resourceType": "QuestionnaireResponse", "questionnaire": format!("urn:{name}"), "status": "completed", "item": items });
        let mut changes = report["changes"].as_array().unwrap().iter();
        let breaks_data =
            changes.any(|change| change["definition"] == name && change["breaks_data"] == true);
        let verdicts = [&before, &after]
            .map(|validator| validator.validate_text(response.to_string()).is_valid());
        assert_eq!(verdicts, [true, !breaks_data], "{name}");
    }
}

#[test]
fn a_view_changes_by_column_and_breaks_no_data() {
    let view = |filter: &str, columns: &[(&str, &str)]| {
        let columns = Vec::from_iter(
            columns
                .iter()
                .map(|(name, path)| json!({ "name": name, "path": path })),
        );
        json!({ "resourceType": "ViewDefinition", "name": "Patient", "resource": "Patient",
            "where": [{ "path": filter }], "select": [{ "column": columns }] })
    };
    let old = view(
        "active",
        &[
            ("sex", "gender"),
            ("born", "birthDate"),
            ("key", "id"),
            ("gone", "active"),
        ],
    );
    let new = view(
        "true",
        &[
            ("gender", "gender"),
            ("born", "birthDate.exists()"),
            ("key", "getResourceKey()"),
            ("more", "language"),
        ],
    );
    expect_test::expect![[r#"
        sex: column renamed to gender [Patient::sex]
        born: path birthDate → birthDate.exists() [Patient::born]
        gone: column removed [Patient::gone]
        Patient: filter active → true
        key: path id → getResourceKey()
        more: column added
    "#]]
    .assert_eq(&(compared(&old, &new).1.join("\n") + "\n"));
}

#[test]
fn a_setter_that_takes_more_targets_breaks_nothing() {
    let with_targets = |targets: &[&str]| {
        let targets = Vec::from_iter(targets.iter().map(|name| format!("{CORE}/{name}")));
        let elements = json!([{ "path": "Patient.generalPractitioner", "type": [{ "code": "Reference", "targetProfile": targets }] }]);
        serde_json::from_str::<Value>(&profile("Own", "", elements)).unwrap()
    };
    let [one, two] = [&["Practitioner"][..], &["Practitioner", "Organization"]].map(with_targets);
    assert_eq!(
        compared(&one, &two).1,
        ["Patient.generalPractitioner: target Organization added"]
    );
    assert_eq!(
        compared(&two, &one).1,
        [
            "Patient.generalPractitioner: target Organization removed [data] [own::Builder::general_practitioner_to]"
        ]
    );
}

#[test]
fn a_manifest_changes_by_expression_and_by_what_it_selects() {
    let project = Project::new(&[("own.json", &crate::needs_gender())]);
    let configure = |select: &str, expressions: [(&str, &str); 3]| {
        let lines = expressions
            .map(|(name, path)| format!("{name} = {{ on = 'Patient', path = '{path}' }}"));
        project.configure(
            "[]",
            &format!(
                "definitions = ['profiles']\n{select}\n[crate.expressions]\n{}",
                lines.join("\n")
            ),
        );
    };
    let git = |arguments: &[&str]| {
        crate::said(
            Command::new("git")
                .args(arguments)
                .current_dir(project.path("")),
        )
        .1
    };
    configure(
        "",
        [
            ("is_known", "name.exists()"),
            ("names", "name"),
            ("gone", "active"),
        ],
    );
    git(&["init", "--quiet"]);
    git(&["add", "."]);
    let tree = git(&["write-tree"]);
    configure(
        "select = []",
        [
            ("is_known", "telecom.exists()"),
            ("names", "name.first()"),
            ("more", "active"),
        ],
    );
    let (code, report) = project.run(&format!("diff --format json --since {}", tree.trim()));
    assert_eq!(code, 1);
    expect_test::expect![[r#"
        gone: the expression was removed [expressions::gone]
        names: path name → name.first() [expressions::names]
        Own: Own is no longer generated [Own] [own::Builder] [own::LinkBuilder]
        is_known: path name.exists() → telecom.exists()
        more: expression
    "#]]
    .assert_eq(&(described(&report).join("\n") + "\n"));
}
