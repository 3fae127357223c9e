//! `audit` on a small export with one fault of each kind.

use fhirforge_r4::prelude::Profile;
use fhirforge_tests::ward::Inpatient;
use serde_json::{Value, json};

use crate::command_line::Folder;

fn patient(id: &str, number: &str) -> Value {
    json!({ "resourceType": "Patient", "id": id, "meta": { "profile": [Inpatient::URL] }, "gender": "other", "identifier": [{ "system": "urn:a", "value": number }] })
}

fn result(subject: &str) -> Value {
    let code = json!({ "coding": [{ "system": "http://loinc.org", "code": "1-8" }, { "system": "http://loinc.org", "code": "2-6" }] });
    json!({ "resourceType": "Observation", "status": "final", "code": code, "subject": { "reference": subject } })
}

fn audit(patients: &[Value], subjects: &[&str]) -> (i32, Value) {
    let lines = |resources: &[Value]| {
        String::from_iter(resources.iter().map(|resource| format!("{resource}\n")))
    };
    let results = Vec::from_iter(subjects.iter().copied().map(result));
    let (code, output, _) = Folder::with(&[
        ("a.ndjson", &lines(&results)),
        ("b.ndjson", &lines(patients)),
    ])
    .run("audit --format json a.ndjson b.ndjson");
    (code, serde_json::from_str(&output).unwrap())
}

fn column(table: &Value, name: &str) -> Value {
    table
        .as_array()
        .unwrap()
        .iter()
        .map(|row| row[name].clone())
        .collect()
}

#[test]
fn references_are_followed_across_files() {
    let sound = [
        "Patient/p1",
        "Patient/p1/_history/2",
        "Patient?identifier=urn%3Aa%7C1",
        "Patient?identifier=1",
        "http://a.test/Patient/x",
        "Patient?name=a",
    ];
    let patients = [patient("p1", "1"), patient("p2", "2"), patient("p3", "2")];
    let (code, report) = audit(&patients, &sound);
    assert_eq!(
        (
            code,
            &report["summary"]["references"],
            &report["summary"]["outside_references"]
        ),
        (0, &json!(4), &json!(2))
    );

    let (code, report) = audit(
        &patients,
        &[
            "Patient/p9",
            "Group/p1",
            "Patient?identifier=urn:b|1",
            "Patient?identifier=urn:a|2",
        ],
    );
    let broken = &report["broken_references"];
    assert_eq!(
        (code, column(broken, "problem")),
        (
            1,
            json!([
                "leads nowhere",
                "leads to the wrong type",
                "matches several resources"
            ])
        )
    );
    assert_eq!(
        column(broken, "positions"),
        json!([["a.ndjson:1", "a.ndjson:3"], ["a.ndjson:2"], ["a.ndjson:4"]])
    );
}

#[test]
fn ids_elements_and_codes_are_counted() {
    let mut born = patient("p1", "2");
    born["birthDate"] = "2020".into();
    let (_, report) = audit(&[patient("p1", "1"), born], &["Patient/p1", "Patient/p1"]);
    assert_eq!(
        report["duplicate_ids"],
        json!([{ "type": "Patient", "id": "p1", "count": 2, "positions": ["b.ndjson:1", "b.ndjson:2"] }])
    );
    assert_eq!(
        report["must_support"],
        json!([{ "profile": "Inpatient", "element": "birthDate", "present": 1, "of": 2, "seen": "sometimes" }])
    );
    assert_eq!(
        (
            column(&report["terminology"], "code"),
            column(&report["terminology"], "count")
        ),
        (json!(["1-8", "2-6"]), json!([2, 2]))
    );
    assert_eq!(
        report["types"],
        json!([{ "type": "Observation", "count": 2 }, { "type": "Patient", "count": 2 }])
    );
}
