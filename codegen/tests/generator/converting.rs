//! `convert --into`, and maps of the user's own.

use serde_json::{Value, json};

use crate::{Project, assert_mentions, repository};

/// The exit code, each resource that was printed, and standard error.
fn convert(project: &Project, arguments: &str) -> (i32, Vec<Value>, String) {
    let output = project
        .command(&format!("convert --offline {arguments}"))
        .output()
        .unwrap();
    let lines = str::from_utf8(&output.stdout).unwrap().lines();
    (
        output.status.code().unwrap(),
        lines
            .map(|line| serde_json::from_str(line).unwrap())
            .collect(),
        String::from_utf8(output.stderr).unwrap(),
    )
}

fn write_lines(project: &Project, name: &str, resources: &[Value]) {
    project.write(
        name,
        String::from_iter(resources.iter().map(|resource| format!("{resource}\n"))),
    );
}

fn request(number: usize) -> Value {
    json!({
        "resourceType": "ProcedureRequest", "id": format!("r{number}"), "status": "active", "intent": "order",
        "code": { "text": "a" }, "subject": { "display": "b" }, "replaces": [{ "reference": "ProcedureRequest/secret" }],
    })
}

#[test]
fn resources_keep_their_order_over_several_steps_and_a_refusal_stops_nothing() {
    let project = Project::new(&[]);
    let requests = Vec::from_iter((0..3000).map(request));
    let mut input = requests.clone();
    input.insert(1, json!({ "resourceType": "ImagingManifest" }));
    write_lines(&project, "stu3.ndjson", &input);

    let (code, r5, said) = convert(&project, "--fhir stu3 --into r5 --threads 3 stu3.ndjson");
    assert_eq!(
        (code, &r5[0]["resourceType"]),
        (1, &json!("ServiceRequest"))
    );
    assert_mentions(
        &said,
        &[
            "stu3.ndjson:2:1: error[refused]: ImagingManifest: R4 has no resource type that matches ImagingManifest",
            "3001 resources, 1 refused",
        ],
    );
    write_lines(&project, "r5.ndjson", &r5);
    let (code, r4b, _) = convert(&project, "--fhir r5 --into r4b r5.ndjson");
    assert_eq!(code, 0);
    write_lines(&project, "r4b.ndjson", &r4b);
    assert_eq!(
        convert(&project, "--quiet --fhir r4b --into stu3 r4b.ndjson"),
        (0, requests, String::new())
    );
}

#[test]
fn reports_take_each_format_and_can_be_redacted() {
    let project = Project::new(&[]);
    write_lines(&project, "in.ndjson", &[request(1), request(2)]);
    let flags = "--fhir stu3 --into r4 in.ndjson --report report";
    for (format, start) in [
        ("text", "in.ndjson:1:1: "),
        ("json", "{"),
        ("sarif", "{"),
        ("junit", "<"),
        ("github", "::"),
    ] {
        let (code, resources, said) = convert(&project, &format!("{flags} --format {format}"));
        assert_eq!((code, resources.len(), &*said), (0, 2, ""));
        assert!(project.read("report").starts_with(start), "{format}");
    }
    convert(&project, &format!("{flags} --format json"));
    assert_eq!(project.read("report").lines().count(), 2);
    assert_mentions(&project.read("report"), &["secret"]);
    convert(&project, &format!("{flags} --format json --redact"));
    assert!(!project.read("report").contains("secret"));

    let (code, said) = project.run("convert --fhir stu3 --into r4 --to xml --quiet in.ndjson");
    assert!(code == 0 && said.contains("<ServiceRequest "), "{said}");
}

#[test]
fn a_command_line_that_cannot_work_says_why() {
    let project = Project::new(&[]);
    write_lines(&project, "in.ndjson", &[request(1)]);
    for (arguments, cause) in [
        ("--fhir r4 --into r4 in.ndjson", "taken to be r4 already"),
        (
            "--fhir r4 --into r6 in.ndjson",
            "`r6` is not one of the releases stu3, r4, r4b, r5",
        ),
        ("--fhir stu3 --into r4 missing.json", "missing.json"),
        (
            "--fhir stu3 --into r4 --report no/report in.ndjson",
            "cannot write no/report",
        ),
        ("--fhir stu3 in.ndjson", "--to"),
    ] {
        let (code, resources, said) = convert(&project, arguments);
        assert!(
            code == 2 && resources.is_empty() && said.contains(cause),
            "{arguments}: {said}"
        );
    }
}

#[test]
fn the_map_of_the_r6_ballot_needs_no_build() {
    let project = Project::new(&[]);
    for name in ["documentreference.json", "r5-to-r6.json"] {
        project.write(
            &format!("r6/{name}"),
            std::fs::read(repository().join("definitions/r6").join(name)).unwrap(),
        );
    }
    let note = include_str!("../../../examples/stu3-note.json");
    project.write("note.json", note);
    let (code, r6, said) = convert(
        &project,
        "--fhir r5 --definitions r6 --from stu3 --into r6 note.json",
    );
    assert_eq!(
        (code, &r6[0]["related"][0]["reference"]),
        (0, &json!("ServiceRequest/r1")),
        "{said}"
    );
    write_lines(&project, "r6.ndjson", &r6);
    let (_, stu3, _) = convert(&project, "--fhir r5 --definitions r6 --into stu3 r6.ndjson");
    assert_eq!(stu3, [serde_json::from_str::<Value>(note).unwrap()]);
}

/// A map from R4 to STU3, as R4 spells one.
fn own_map(source: &str, equivalence: &str) -> String {
    let target = json!({ "code": "DocumentReference.created", "equivalence": equivalence });
    format!(
        "{:#}",
        json!({ "resourceType": "ConceptMap", "url": "urn:own", "group": [
            {
                "source": "http://hl7.org/fhir/4.0/element-names",
                "target": "http://hl7.org/fhir/3.0/element-names",
                "element": [{ "code": source, "target": [target] }],
            },
            { "source": "urn:new:system", "target": "urn:old:system" },
        ] })
    )
}

#[test]
fn a_map_of_your_own_replaces_a_built_in_row_and_its_mistakes_are_errors() {
    let project = Project::new(&[("map.json", &own_map("DocumentReference.date", "equivalent"))]);
    let note = json!({
        "resourceType": "DocumentReference", "status": "current", "date": "2020-01-01T00:00:00Z",
        "type": { "coding": [{ "system": "urn:new:system", "code": "a" }] }, "content": [{ "attachment": { "title": "b" } }],
    });
    write_lines(&project, "note.json", &[note]);
    let (_, stu3, said) = convert(&project, "--definitions profiles --into stu3 note.json");
    assert_eq!(
        [&stu3[0]["created"], &stu3[0]["type"]["coding"][0]["system"]],
        ["2020-01-01T00:00:00Z", "urn:old:system"],
        "{said}"
    );
    project.generate().unwrap();
    assert_mentions(
        &project.read("out/src/lib.rs"),
        &["element DocumentReference.created = DocumentReference.date"],
    );

    for (map, cause) in [
        (
            own_map("DocumentReference.dat", "equivalent"),
            "the map urn:own has a row that does not fit",
        ),
        (
            own_map("DocumentReference.subject", "equivalent"),
            "the map urn:own has a row that does not fit",
        ),
        (own_map("DocumentReference.date", "inexact"), "map.json:"),
        (
            own_map("Document Reference", "equivalent"),
            "must be text without white space",
        ),
    ] {
        project.write("profiles/map.json", map);
        let (code, resources, said) =
            convert(&project, "--definitions profiles --into stu3 note.json");
        assert!(
            code == 2 && resources.is_empty() && said.contains(cause),
            "{said}"
        );
    }
}
