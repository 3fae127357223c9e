//! Search parameters: each matches what it should and nothing else.

use fhirforge_r4::prelude::*;
use fhirforge_r4::rt::search::{IndexValue, ParameterKind};
use fhirforge_r4::search::{self, query};
use serde_json::{Value, json};

fn document() -> Resource {
    let coding = |code| json!({ "system": "urn:s", "code": code });
    let (concept, to) = (
        |code| json!({ "coding": [coding(code)] }),
        |target| json!({ "reference": target }),
    );
    let document = json!({ "resourceType": "DocumentReference", "id": "d1",
        "meta": { "lastUpdated": "2021-06-01T00:00:00Z", "source": "urn:src", "profile": ["urn:p"], "security": [coding("sec")], "tag": [coding("tag")] },
        "text": { "status": "generated", "div": "<div xmlns=\"http://www.w3.org/1999/xhtml\">Sleep<b>ing</b> better</div>" },
        "masterIdentifier": { "system": "urn:s", "value": "m1" }, "status": "current", "type": concept("t"), "category": [concept("c")],
        "subject": to("Patient/p1"), "date": "2020-03-04T23:30:00-02:00", "authenticator": to("Practitioner/a1"), "custodian": to("Organization/o1"),
        "author": [to("Device/v1"), { "identifier": { "system": "urn:s", "value": "npi" } }],
        "relatesTo": [{ "code": "replaces", "target": to("DocumentReference/old") }, { "code": "signs", "target": to("DocumentReference/other") }],
        "description": "Résumé, final", "securityLabel": [concept("label")],
        "content": [{ "attachment": { "contentType": "text/plain", "language": "en", "url": "urn:file" }, "format": coding("f") }],
        "context": { "encounter": [to("Encounter/e1")], "event": [concept("ev")], "period": { "start": "2020-01-01", "end": "2020-01-31" },
            "facilityType": concept("fac"), "practiceSetting": concept("set"), "related": [to("Task/t1")] } });
    Resource::from_json(document.to_string()).unwrap()
}

/// Each line is a query that matches and one that does not.
fn check(resource: &Resource, pairs: &str) {
    for pair in pairs.trim().lines() {
        let matches = |terms| {
            query(&format!("{}?{terms}", resource.resource_type()))
                .unwrap()
                .matches(resource)
                .unwrap()
        };
        assert_eq!(
            pair.split_whitespace().map(matches).collect::<Vec<_>>(),
            [true, false],
            "{pair}"
        );
    }
}

#[test]
fn every_parameter_of_document_reference() {
    check(
        &document(),
        "
        _id=d1 _id=d2
        _lastUpdated=2021 _lastUpdated=lt2021
        _profile=urn:p _profile=urn:
        _security=urn:s|sec _security=|sec
        _source=urn:src _source=urn:SRC
        _tag=urn:s| _tag=urn:t|
        _text=sleeping _text=xmlns
        _content=resume _content=absent
        identifier=urn:s|m1 identifier=urn:t|m1
        patient=p1 patient=p2
        type=t type=c
        encounter=Encounter/e1 encounter=EpisodeOfCare/e1
        authenticator:Practitioner=a1 authenticator:Organization=a1
        author=Device/v1 author=Device/v
        author:identifier=urn:s|npi author:identifier=v1
        category=c category=t
        contenttype=text/plain contenttype=text
        custodian=o1 custodian=a1
        date=2020-03-05 date=2020-03-04
        description=RESUME description=final
        description:contains=FINAL description:contains=draft
        description:exact=R%C3%A9sum%C3%A9\\,%20final description:exact=resume\\,%20final
        event=ev event=fac
        facility=fac facility=set
        format=urn:s|f format=g
        language=en language=de
        location=urn:file location=urn:fil
        period=2020-01 period=2020-01-15
        period=gt2020-01-15 period=sa2020-01-15
        related=Task/t1 related=Task/t2
        relatesto=old relatesto=new
        relation=signs relation=appends
        security-label=label security-label=sec
        setting=set setting=fac
        status=http://hl7.org/fhir/document-reference-status|current status=superseded
        status=superseded,current status=superseded&status=current
        status:not=superseded status:not=superseded,current
        subject=Patient/p1 subject=Group/p1
        subject:missing=false subject:missing=true
        relationship=replaces$DocumentReference/old relationship=signs$DocumentReference/old
        relationship=DocumentReference/old$replaces relationship=DocumentReference/old$signs",
    );
}

#[test]
fn numbers_and_quantities() {
    let read = |value: Value| Resource::from_json_lenient(value.to_string()).unwrap().0;
    check(
        &read(
            json!({ "resourceType": "RiskAssessment", "prediction": [{ "probabilityDecimal": 0.84 }] }),
        ),
        "
        probability=0.8 probability=0.80
        probability=ge0.84 probability=gt0.84
        probability=ap0.8 probability=ne0.8",
    );
    let component = |code, value| json!({ "code": { "coding": [{ "code": code }] }, "valueQuantity": { "value": value, "system": "urn:u", "code": "mg" } });
    check(
        &read(
            json!({ "resourceType": "Observation", "component": [component("a", 120), component("b", 80)] }),
        ),
        "
        component-value-quantity=120|urn:u|mg component-value-quantity=120||g
        component-code-value-quantity=b$lt100 component-code-value-quantity=a$lt100",
    );
}

#[test]
fn what_cannot_be_honoured_is_refused_by_name() {
    for name in [
        "subject.name",
        "_has:Task:focus:status",
        "_list",
        "_filter",
        "_query",
        "colour",
        "status:exact",
        "date",
    ] {
        let error = query(&format!("DocumentReference?{name}=x")).unwrap_err();
        assert!(error.to_string().contains(&format!("'{name}'")), "{error}");
    }
}

#[test]
fn a_constant_gives_the_values_to_index() {
    let Resource::DocumentReference(document) = document() else {
        panic!("it is a document")
    };
    let parameter = &search::document_reference::LOCATION;
    assert_eq!(
        (parameter.code(), parameter.kind()),
        ("location", ParameterKind::Uri)
    );
    assert_eq!(
        parameter.values(&document).unwrap(),
        [IndexValue::Uri("urn:file".into())]
    );
    assert!(
        fhirforge_r4_documents::search::query("DocumentReference?status=current")
            .unwrap()
            .matches(&*document)
            .unwrap()
    );
}

#[test]
fn a_range_follows_digits_comparators_and_precision() {
    let observation = |more: Value| {
        let mut all =
            json!({ "resourceType": "Observation", "status": "final", "code": { "text": "a" } });
        all.as_object_mut()
            .unwrap()
            .extend(more.as_object().unwrap().clone());
        Resource::from_json(all.to_string()).unwrap()
    };
    check(
        &observation(json!({ "valueQuantity": { "value": 103 } })),
        "value-quantity=1.0e2 value-quantity=1.00e2",
    );
    check(
        &observation(json!({ "valueQuantity": { "value": 1.04e-40 } })),
        "value-quantity=1.0e-40 value-quantity=gt1e-39",
    );
    check(
        &observation(json!({ "valueQuantity": { "value": 5, "comparator": "<" } })),
        "value-quantity=le5 value-quantity=ge5",
    );
    check(
        &observation(json!({ "valueQuantity": { "value": 5, "comparator": "<=" } })),
        "value-quantity=ge5 value-quantity=gt5",
    );
    check(
        &observation(json!({ "effectiveInstant": "2020-01-01T10:00:00Z" })),
        "date=2020-01-01T10:00:00.000Z date=gt2020-01-01T10:00:00.000Z",
    );
    check(
        &observation(json!({ "effectivePeriod": { "start": "2019-12-30", "end": "2020-11-01" } })),
        "date=ge2020 date=ge2021\ndate=le2019 date=le2018",
    );
    check(
        &observation(
            json!({ "meta": { "source": "http://a.test/b/c" }, "subject": { "type": "Patient", "identifier": { "value": "1" } } }),
        ),
        "_source:below=http://a.test/b _source:below=http://a.te
        _source:above=http://a.test/b/c/d _source:above=http://a.test/b/cd
        patient:identifier=1 patient:identifier=2",
    );
}

#[test]
fn a_name_is_folded_and_each_part_of_a_family_name_counts() {
    let patient = json!({ "resourceType": "Patient", "name": [{ "family": "Straße-Öz Dritte", "given": ["임", "Ann Marie"] }] });
    check(
        &Resource::from_json(patient.to_string()).unwrap(),
        "family=STRASSE family=asse\nfamily=oz name=marie\nname=dritte given=이",
    );
}

#[test]
fn a_request_hands_back_its_result_parameters() {
    let request = search::request(
        "DocumentReference?_count=10&status=current&type=&_include:iterate=Patient%3Alink&_sort=",
    )
    .unwrap();
    let pairs: Vec<_> = request
        .result_parameters
        .iter()
        .map(|(name, value)| (name.as_str(), value.as_str()))
        .collect();
    assert_eq!(
        pairs,
        [("_count", "10"), ("_include:iterate", "Patient:link")]
    );
    assert!(
        request.query.matches(&document()).unwrap()
            && search::request("Patient?colour=blue").is_err()
    );
}
