//! Breaks each kind of rule in a valid resource, and expects one error at the right place.

use fhirforge_r4::prelude::*;
use fhirforge_r4::rt::{IssueCode, MemoryTerminology};
use fhirforge_tests::clinic::{Member, Senior, validator};
use serde_json::{Value, json};

use crate::errors;

/// A valid member, with the members of `change` put in or, if null, taken out.
fn member(change: &Value) -> String {
    let mut patient = json!({ "resourceType": "Patient", "identifier": [{ "system": "urn:test:badge", "value": "B1" }],
        "name": [{ "given": ["A"] }], "gender": "female", "birthDate": "1950-05-05" });
    let members = patient.as_object_mut().unwrap();
    members.extend(change.as_object().unwrap().clone());
    members.retain(|_, value| !value.is_null());
    patient.to_string()
}

fn check(rows: &[(Value, &str)]) {
    for (change, expected) in rows {
        let outcome = validator().with::<Member>().validate_text(member(change));
        assert_eq!(
            errors(&outcome).join("; "),
            *expected,
            "{change}\n{outcome}"
        );
    }
}

#[test]
fn counts_types_and_values() {
    check(&[
        (json!({}), ""),
        (json!({ "gender": null }), "required Patient"),
        (
            json!({ "gender": null, "_gender": { "extension": [{ "url": "urn:why", "valueString": "Asked" }] } }),
            "",
        ),
        (
            json!({ "name": [{ "text": "A" }, { "text": "B" }] }),
            "too-many Patient",
        ),
        (json!({ "photo": [{ "title": "A" }] }), "too-many Patient"),
        (
            json!({ "deceasedDateTime": "2020" }),
            "type Patient.deceased.ofType(dateTime)",
        ),
        (json!({ "active": false }), "value Patient.active"),
        (
            json!({ "birthDate": "1899-12-31" }),
            "value Patient.birthDate",
        ),
        (
            json!({ "birthDate": "05/05/1950" }),
            "format Patient.birthDate",
        ),
        (json!({ "gender": "F" }), "binding Patient.gender"),
        (
            json!({ "maritalStatus": { "coding": [{ "system": "urn:test:codes", "code": "cat" }] } }),
            "binding Patient.maritalStatus",
        ),
        (
            json!({ "language": "not a language" }),
            "binding Patient.language",
        ),
        (
            json!({ "gender": "other", "birthDate": null }),
            "mem-1 Patient",
        ),
        (
            json!({ "name": [{ "given": ["A", "A"] }] }),
            "mem-2 Patient",
        ),
        (
            json!({ "name": [{ "period": { "start": "2021", "end": "2020" } }] }),
            "per-1 Patient.name[0].period",
        ),
        (json!({ "name": [{ "id": "a" }] }), "ele-1 Patient.name[0]"),
    ]);
}

#[test]
fn a_period_is_ordered_by_time_and_not_by_text() {
    let period = |start, end| json!({ "name": [{ "period": { "start": start, "end": end } }] });
    let broken = "per-1 Patient.name[0].period";
    check(&[
        (period("2020-01-01T10:00:00Z", "2020-01-01T10:00:00Z"), ""),
        (
            period("2020-01-01T11:00:00+05:00", "2020-01-01T10:00:00+01:00"),
            "",
        ),
        (
            period("2020-01-01T10:00:00+01:00", "2020-01-01T11:00:00+05:00"),
            broken,
        ),
        (
            period("2020-01-01T10:00:00.0000Z", "2020-01-01T11:00:00+05:00"),
            broken,
        ),
        (
            period("2020-01-01T10:00:00.5Z", "2020-01-01T10:00:00Z"),
            broken,
        ),
    ]);
}

#[test]
fn a_conditional_reference_is_a_search() {
    let (to, broken) = (
        |query| json!({ "managingOrganization": { "reference": format!("Organization?{query}") } }),
        "reference Patient.managingOrganization",
    );
    check(&["a=b", "a=&b=c=d e"].map(|query| (to(query), "")));
    check(
        &["", "a", "=b", "a==b", "a b=c", "a=b&", "a&b=c", "a?b=c"]
            .map(|query| (to(query), broken)),
    );
}

#[test]
fn slices_by_each_discriminator() {
    let (phone, email) = (json!({ "system": "phone" }), json!({ "system": "email" }));
    let (former, present) = (
        json!({ "period": { "end": "2000" } }),
        json!({ "city": "A" }),
    );
    check(&[
        (
            json!({ "telecom": [phone, phone, email], "address": [former, present] }),
            "",
        ),
        (
            json!({ "identifier": [{ "system": "urn:test:badge", "value": "X" }] }),
            "required Patient",
        ),
        (json!({ "telecom": [email, email] }), "too-many Patient"),
        (
            json!({ "telecom": [email, phone] }),
            "slicing Patient.telecom[1]",
        ),
        (
            json!({ "telecom": [{ "system": "fax" }] }),
            "slicing Patient.telecom[0]",
        ),
        (
            json!({ "address": [present, former] }),
            "slicing Patient.address[1]",
        ),
        (
            json!({ "generalPractitioner": [{ "reference": "Practitioner/a" }, { "reference": "Organization/b" }] }),
            "",
        ),
        (
            json!({ "generalPractitioner": [{ "reference": "Practitioner/a" }, { "reference": "Practitioner/b" }] }),
            "too-many Patient",
        ),
    ]);
}

#[test]
fn extensions() {
    let nickname = json!({ "url": "urn:test:Nickname", "valueString": "A" });
    let pet = |url, code| json!([{ "url": "urn:test:Pet", "extension": [{ "url": url, "valueCoding": { "system": "urn:test:codes", "code": code } }] }]);
    check(&[
        (json!({ "extension": pet("kind", "dog") }), ""),
        (
            json!({ "extension": pet("kind", "animal") }),
            "binding Patient.extension[0].extension[0].value.ofType(Coding)",
        ),
        (
            json!({ "extension": pet("sort", "dog") }),
            "required Patient.extension[0]; extension Patient.extension[0].extension[0]",
        ),
        (
            json!({ "extension": [nickname, nickname] }),
            "too-many Patient",
        ),
        (
            json!({ "extension": [{ "url": "urn:test:Nickname", "valueString": "Far too long" }] }),
            "value Patient.extension[0].value.ofType(string)",
        ),
        (
            json!({ "name": [{ "extension": [nickname] }] }),
            "extension Patient.name[0]",
        ),
        (
            json!({ "extension": [{ "url": "urn:test:Refused", "valueBoolean": true }] }),
            "extension Patient.extension[0]",
        ),
        (
            json!({ "modifierExtension": [{ "url": "urn:unknown", "valueBoolean": true }] }),
            "extension Patient.modifierExtension[0]",
        ),
    ]);
}

#[test]
fn references_and_narrative() {
    let holding = |resource: Value| json!({ "contained": [resource], "managingOrganization": { "reference": "#o" } });
    let narrative = |body| json!({ "text": { "status": "generated", "div": format!("<div xmlns=\"http://www.w3.org/1999/xhtml\">{body}</div>") } });
    check(&[
        (
            holding(json!({ "resourceType": "Organization", "id": "o", "name": "A" })),
            "",
        ),
        (
            holding(
                json!({ "resourceType": "Organization", "id": "o", "identifier": [{ "value": "1" }] }),
            ),
            "profile Patient.managingOrganization",
        ),
        (
            holding(json!({ "resourceType": "Device", "id": "o" })),
            "reference Patient.managingOrganization",
        ),
        (
            json!({ "managingOrganization": { "reference": "Device/d" } }),
            "reference Patient.managingOrganization",
        ),
        (
            json!({ "managingOrganization": { "reference": "#gone" } }),
            "ref-1 Patient.managingOrganization",
        ),
        (
            json!({ "contained": [{ "resourceType": "Device", "id": "o" }] }),
            "dom-3 Patient",
        ),
        (narrative("<p>A</p>"), ""),
        (
            narrative("<p onclick=\"a()\">A</p>"),
            "txt-1 Patient.text.div",
        ),
        (narrative(" "), "txt-2 Patient.text.div"),
    ]);
}

#[test]
fn targets_that_refer_to_each_other_are_checked_once() {
    let surgery = |id, other, contact: Value| json!({ "resourceType": "Organization", "id": id, "name": "A", "partOf": { "reference": other }, "contact": contact });
    let pair = |contact: Value| {
        let mut both = [
            surgery("a", "#b", contact.clone()),
            surgery("b", "#a", contact),
        ];
        both.iter_mut().for_each(|own| {
            own.as_object_mut()
                .unwrap()
                .retain(|_, value| !value.is_null())
        });
        json!({ "contained": both, "managingOrganization": { "reference": "#a" } })
    };
    check(&[
        (pair(Value::Null), ""),
        (
            pair(json!([{ "name": { "text": "A" } }])),
            "profile Patient.managingOrganization",
        ),
    ]);
}

#[test]
fn bundles_and_attachments() {
    let bundle = |url| json!({ "resourceType": "Bundle", "type": "collection", "entry": [{ "fullUrl": url, "resource": { "resourceType": "Device", "id": "a" } }] });
    let media = |size, hash| json!({ "resourceType": "Media", "status": "completed", "content": { "contentType": "text/plain", "data": "YWJj", "size": size, "hash": hash } });
    for (resource, expected) in [
        (bundle("http://a.test/Device/a"), ""),
        (bundle("http://a.test/Device/b"), "bundle Bundle.entry[0]"),
        (bundle("Device/a"), "bundle Bundle.entry[0]"),
        (media(3, "qZk+NkcGgWq6PiVxeFDCbJzQ2J0="), ""),
        (
            media(4, "qZk+NkcGgWq6PiVxeFDCbJzQ2J0="),
            "value Media.content",
        ),
        (media(3, "YWJj"), "value Media.content"),
    ] {
        assert_eq!(
            errors(&validator().validate_text(resource.to_string())).join("; "),
            expected,
            "{resource}"
        );
    }
}

#[test]
fn a_rule_that_a_chain_shares_gives_one_error() {
    let outcome = validator()
        .with::<Senior>()
        .with_profile("Member")
        .unwrap()
        .validate_text(member(&json!({ "gender": null })));
    assert_eq!(errors(&outcome), ["required Patient"]);
    assert!(validator().with_profile("Membr").is_err());
}

#[test]
fn what_cannot_be_decided_is_said_until_a_terminology_decides_it() {
    let undecided = |change: Value| {
        let outcome = validator().with::<Member>().validate_text(member(&change));
        outcome.is_valid() && !outcome.is_fully_checked()
    };
    let married =
        json!({ "maritalStatus": { "coding": [{ "system": "urn:test:elsewhere", "code": "m" }] } });
    assert!(!undecided(json!({})) && undecided(married.clone()));
    assert!(undecided(
        json!({ "extension": [{ "url": "urn:unknown", "valueString": "A" }] })
    ));
    assert!(undecided(json!({ "meta": { "profile": ["urn:unknown"] } })));
    let mut terminology = MemoryTerminology::new();
    terminology.insert("urn:test:Outside", "urn:test:elsewhere", ["s"]);
    let patient = Patient::from_json(member(&married)).unwrap();
    let rejected =
        Member::new_with(patient, &validator().with_terminology(&terminology)).unwrap_err();
    assert_eq!(
        rejected
            .outcome()
            .errors()
            .map(|issue| issue.code())
            .collect::<Vec<_>>(),
        [IssueCode::Binding]
    );
}
