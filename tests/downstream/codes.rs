//! Codes and units against their own systems, and terminology that the caller supplies.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use fhirforge_r4::rt::{IssueCode, Model, Policy, Severity, TerminologyFiles, TerminologyServer};
use fhirforge_r4::{Identifier, validator};
use serde_json::{Value, json};

use crate::{Checked, errors};

const CATEGORIES: &str = "http://terminology.hl7.org/CodeSystem/observation-category";
const UCUM: &str = "http://unitsofmeasure.org";

fn observation(more: Value) -> String {
    let mut all =
        json!({ "resourceType": "Observation", "status": "final", "code": { "text": "Test" } });
    all.as_object_mut()
        .unwrap()
        .extend(more.as_object().unwrap().clone());
    all.to_string()
}

fn coded(system: &str, code: &str) -> String {
    observation(json!({ "method": { "coding": [{ "system": system, "code": code }] } }))
}

#[test]
fn a_code_must_be_in_its_own_system() {
    for (system, code, is_valid) in [
        (CATEGORIES, "laboratory", true),
        (CATEGORIES, "labratory", false),
        (CATEGORIES, "Laboratory", false),
        // R4's own copy of this system lacks the code.
        ("http://terminology.hl7.org/CodeSystem/v2-0203", "IND", true),
        (
            "http://hl7.org/fhir/ValueSet/observation-category",
            "laboratory",
            false,
        ),
        ("http://snomed.info/sctx", "1", false),
        ("https://loinc.org", "1-8", false),
        ("urn:ietf:bcp:47", "de-CH", true),
        ("urn:ietf:bcp:47", "de_CH", false),
        ("urn:ietf:bcp:13", "image/png", true),
        ("urn:ietf:bcp:13", "png", false),
    ] {
        let outcome = validator().validate_text(coded(system, code));
        let expected = (!is_valid).then_some("code Observation.method.coding[0]");
        assert_eq!(errors(&outcome), expected.as_slice(), "{system} {code}");
        assert!(outcome.is_fully_checked() || !is_valid, "{outcome}");
    }
}

#[test]
fn a_unit_must_be_ucum_and_compares_by_its_value() {
    let quantity = |value: f64, code: &str| json!({ "value": value, "system": UCUM, "code": code });
    let verdict = |more| errors(&validator().validate_text(observation(more)));
    assert_eq!(
        verdict(json!({ "valueQuantity": quantity(1.0, "mg/dl!!") })),
        ["code Observation.value.ofType(Quantity)"]
    );
    let range = |low, high| verdict(json!({ "valueRange": { "low": low, "high": high } })).len();
    assert_eq!(range(quantity(37.0, "Cel"), quantity(99.0, "[degF]")), 0);
    assert_eq!(range(quantity(38.0, "Cel"), quantity(99.0, "[degF]")), 1);
    assert_eq!(
        range(quantity(2.0, "kg"), quantity(1.0, "m")),
        0,
        "what cannot be compared has not failed"
    );
}

#[test]
fn a_policy_denies_and_allows_but_never_what_is_unreadable() {
    let shown = observation(
        json!({ "category": [{ "coding": [{ "system": CATEGORIES, "code": "exam", "display": "Lab" }] }] }),
    );
    let under = |policy, text: &str| validator().with_policy(policy).validate_text(text);
    assert!(under(Policy::new(), &shown).is_valid());
    assert_eq!(
        errors(&under(Policy::new().deny(IssueCode::Display), &shown)),
        ["display Observation.category[0].coding[0]"]
    );
    let outcome = under(
        Policy::new()
            .deny_warnings()
            .allow("dom-6")
            .allow("display"),
        &shown,
    );
    assert_eq!((outcome.is_valid(), outcome.allowed().len()), (true, 2));
    assert!(
        !under(
            Policy::new().deny(IssueCode::NotChecked),
            &coded("http://loinc.org", "1-8")
        )
        .is_valid()
    );
    assert!(!under(Policy::new().allow("syntax"), "{").is_valid());
}

#[test]
fn files_supply_a_code_system() -> Checked {
    let folder = tempfile::tempdir()?;
    let system = json!({ "resourceType": "CodeSystem", "url": "urn:test:own", "content": "complete", "concept": [{ "code": "a" }] });
    std::fs::write(folder.path().join("own.json"), system.to_string())?;
    let mut files = TerminologyFiles::new();
    files.load(folder.path())?;
    let outcome = |code| {
        validator()
            .with_terminology(&files)
            .validate_text(coded("urn:test:own", code))
    };
    assert!(outcome("a").is_fully_checked() && outcome("a").is_valid() && !outcome("b").is_valid());
    Ok(())
}

/// A server's URL, and the requests that it gets. It answers each with what `body` gives for it.
fn server(body: fn(&str) -> String) -> (String, Receiver<String>) {
    let (listener, (heard, requests)) = (TcpListener::bind("127.0.0.1:0").unwrap(), channel());
    let url = format!("http://{}", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        for mut stream in listener.incoming().flatten() {
            let head: String = BufReader::new(&stream)
                .lines()
                .map_while(Result::ok)
                .take_while(|line| !line.is_empty())
                .collect();
            heard.send(head.clone()).unwrap();
            let body = body(&head);
            // The client may have given up.
            let _ = write!(
                stream,
                "HTTP/1.1 200 OK\r\nContent-Length: {}\r\nConnection: close\r\n\r\n{body}",
                body.len()
            );
        }
    });
    (url, requests)
}

#[test]
fn a_server_is_asked_once_for_each_code_and_sees_nothing_else() -> Checked {
    let (url, requests) = server(|request| {
        json!({ "resourceType": "Parameters", "parameter": [{ "name": "result", "valueBoolean": request.contains("code=1-8") }] }).to_string()
    });
    let cache = tempfile::tempdir()?;
    for _run in 0..2 {
        let server = TerminologyServer::new(&url).with_cache(Some(cache.path().into()));
        let is_valid = |code| {
            validator()
                .with_terminology(&server)
                .validate_text(coded("http://loinc.org", code))
                .is_valid()
        };
        assert_eq!(["1-8", "2-6", "1-8"].map(is_valid), [true, false, true]);
    }
    let requests: Vec<_> = requests.try_iter().collect();
    assert!(
        requests.len() == 2 && requests.iter().all(|request| !request.contains("Test")),
        "{requests:?}"
    );
    Ok(())
}

#[test]
fn a_server_that_fails_leaves_codes_not_checked_and_is_asked_no_more() {
    let slow = |_: &str| {
        std::thread::sleep(Duration::from_secs(2));
        String::new()
    };
    for (url, requests) in [server(|_| "<html>".to_owned()), server(slow)] {
        let server = TerminologyServer::new(&url)
            .with_cache(None)
            .with_timeout(Duration::from_secs(1));
        for code in ["1-8", "2-6"] {
            let outcome = validator()
                .with_terminology(&server)
                .validate_text(coded("http://loinc.org", code));
            assert!(outcome.is_valid() && !outcome.is_fully_checked());
        }
        assert!(
            server.failure().is_some()
                && requests.iter().next().is_some()
                && requests.try_recv().is_err()
        );
    }
}

#[test]
fn an_element_of_another_release_is_known_as_an_extension() {
    let verdict = |list: &str, path: &str, value: &str| {
        let url =
            format!("http://hl7.org/fhir/5.0/StructureDefinition/extension-DeviceRequest.{path}");
        let request = json!({ "resourceType": "DeviceRequest", list: [{ "url": url, value: if value == "valueBoolean" { json!(true) } else { json!("a") } }],
            "intent": "order", "codeCodeableConcept": { "text": "Test" }, "subject": { "display": "Test" } });
        errors(&validator().validate_text(request.to_string())).len()
    };
    assert_eq!(
        verdict("modifierExtension", "doNotPerform", "valueBoolean"),
        0
    );
    assert_eq!(verdict("extension", "doNotPerform", "valueBoolean"), 1);
    assert_eq!(
        verdict("modifierExtension", "doNotPerform", "valueString"),
        1
    );
    assert_eq!(verdict("extension", "doNotPreform", "valueBoolean"), 1);
}

#[test]
fn a_link_that_leads_nowhere_is_reported() {
    let linking = |target: &str| {
        let div = format!(
            r#"<div xmlns="http://www.w3.org/1999/xhtml"><a name="top"/><a href="{target}">a</a></div>"#
        );
        validator()
            .validate_text(observation(
                json!({ "text": { "status": "generated", "div": div } }),
            ))
            .is_valid()
    };
    assert_eq!(["#top", "#gone", "a b"].map(linking), [true, false, false]);

    let resource: Value = serde_json::from_str(&observation(
        json!({ "subject": { "reference": "urn:uuid:00000000-0000-4000-8000-000000000002" } }),
    ))
    .unwrap();
    let bundle = json!({ "resourceType": "Bundle", "type": "collection", "entry": [{ "fullUrl": "urn:uuid:00000000-0000-4000-8000-000000000001", "resource": resource }] });
    let outcome = validator().validate_text(bundle.to_string());
    assert!(
        outcome.is_valid()
            && outcome
                .issues()
                .iter()
                .any(|issue| issue.severity() == Severity::Warning
                    && issue.location().ends_with("subject"))
    );
}

#[test]
fn a_misspelt_scheme_makes_no_system() {
    let is_valid = |system| Identifier::new(system, "1").validate().is_valid();
    assert_eq!(
        [
            "urn:oid:1.2",
            "ldap://a",
            "un:oid:1.2",
            "urnoid:1.2",
            "htt://a"
        ]
        .map(is_valid),
        [true, true, false, false, false]
    );
}
