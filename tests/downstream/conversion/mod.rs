//! Conversion between releases, through the library.

mod calls;
mod carrying;
mod moving;
mod properties;

use std::sync::LazyLock;

use fhirforge_r4::rt::convert::Converter;
use fhirforge_r4::rt::{IssueCode, Outcome, Validator};
use serde_json::{Value, json};

#[derive(Clone, Copy, Debug)]
enum Release {
    Stu3,
    R4,
    R5,
}

use Release::{R4, R5, Stu3};

impl Release {
    fn validator(self) -> Validator<'static> {
        match self {
            Stu3 => fhirforge_stu3::validator(),
            R4 => fhirforge_r4::validator(),
            R5 => fhirforge_r5::validator(),
        }
    }
}

fn converter(from: Release, into: Release) -> &'static Converter {
    static ALL: LazyLock<[Converter; 6]> = LazyLock::new(|| {
        let step = |from: Release, into: Release| {
            Converter::new(&from.validator(), &into.validator()).unwrap()
        };
        [
            step(Stu3, R4),
            step(R4, Stu3),
            step(R4, R5),
            step(R5, R4),
            step(Stu3, R4).then(&R5.validator()).unwrap(),
            step(R5, R4).then(&Stu3.validator()).unwrap(),
        ]
    });
    match (from, into) {
        (Stu3, R4) => &ALL[0],
        (R4, Stu3) => &ALL[1],
        (R4, R5) => &ALL[2],
        (R5, R4) => &ALL[3],
        (Stu3, R5) => &ALL[4],
        (R5, Stu3) => &ALL[5],
        _ => panic!("{from:?} is {into:?} already"),
    }
}

fn one_way(from: Release, into: Release, resource: &Value) -> (Value, Outcome) {
    let converted = converter(from, into).convert_text(resource.to_string());
    let (text, report) = converted.unwrap_or_else(|refusal| panic!("{refusal}"));
    (serde_json::from_str(&text).unwrap(), report)
}

/// The result and its report, once it is seen to come back the same.
#[track_caller]
fn there_and_back(from: Release, into: Release, resource: &Value) -> (Value, Outcome) {
    let (converted, report) = one_way(from, into, resource);
    assert_eq!(
        one_way(into, from, &converted).0,
        *resource,
        "by way of {converted}"
    );
    (converted, report)
}

/// The result, which must come back the same, and be valid as the resource was.
#[track_caller]
fn converted(from: Release, into: Release, resource: Value) -> Value {
    let (result, _) = there_and_back(from, into, &resource);
    for (release, resource) in [(from, &resource), (into, &result)] {
        let outcome = release.validator().validate_text(resource.to_string());
        assert!(outcome.is_valid(), "{resource}\n{outcome}");
    }
    result
}

fn refusal(from: Release, into: Release, resource: Value) -> String {
    let outcome = converter(from, into)
        .convert_text(resource.to_string())
        .unwrap_err();
    let cause = outcome
        .errors()
        .find(|issue| issue.code() == IssueCode::Refused)
        .unwrap();
    format!("{}: {}", cause.location(), cause.message())
}

fn url(version: &str, path: &str) -> String {
    format!("http://hl7.org/fhir/{version}/StructureDefinition/extension-{path}")
}

fn absent() -> Value {
    json!({ "extension": [{
        "url": "http://hl7.org/fhir/StructureDefinition/data-absent-reason", "valueCode": "unsupported",
    }] })
}

/// The members of both objects.
fn with(mut resource: Value, more: Value) -> Value {
    resource
        .as_object_mut()
        .unwrap()
        .extend(more.as_object().unwrap().clone());
    resource
}

/// A DocumentReference of R4 or R5.
fn note(more: Value) -> Value {
    let content = json!([{ "attachment": { "url": "urn:a:b" } }]);
    with(
        json!({ "resourceType": "DocumentReference", "status": "current", "content": content }),
        more,
    )
}

fn observation(more: Value) -> Value {
    with(
        json!({ "resourceType": "Observation", "status": "final", "code": { "text": "a" } }),
        more,
    )
}
