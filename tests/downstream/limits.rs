//! Input at and past the limits.

use fhirforge_r4::prelude::*;
use fhirforge_r4::rt::{IssueCode, Limits, Reader};
use fhirforge_r4::validator;
use serde_json::json;

fn is_past_a_limit(outcome: &Outcome) -> bool {
    outcome
        .errors()
        .any(|issue| issue.code() == IssueCode::Limit)
}

/// Resources whose objects nest `depth` deep, through a list, through boxes, and through resources.
fn nested(depth: usize) -> [String; 3] {
    let wrap = |open: &str, core: &str, close: &str, times| {
        format!("{}{core}{}", open.repeat(times), close.repeat(times))
    };
    let pets = wrap(
        r#"{"extension":["#,
        r#"{"url":"urn:a","valueCode":"a"}"#,
        r#"],"url":"urn:test:Pet"}"#,
        depth - 2,
    );
    let owners = wrap(
        r#"{"identifier":{"assigner":"#,
        r#"{"display":"a"}"#,
        "}}",
        depth / 2 - 1,
    );
    [
        format!(r#"{{"resourceType":"Patient","extension":[{pets}]}}"#),
        format!(r#"{{"resourceType":"Patient","managingOrganization":{owners}}}"#),
        wrap(
            r#"{"resourceType":"Patient","id":"a","contained":["#,
            r#"{"resourceType":"Patient"}"#,
            "]}",
            depth - 1,
        ),
    ]
}

#[test]
fn the_deepest_accepted_input_fits_a_small_stack() {
    let work = || {
        let depth = Limits::default().depth;
        for text in nested(depth) {
            let model = Resource::from_json(&text).unwrap();
            assert!(!is_past_a_limit(
                &fhirforge_tests::clinic::validator().validate(&model)
            ));
            assert!(
                Resource::from_xml(model.to_xml().unwrap()).unwrap() == model.clone()
                    && model.to_json().unwrap() == text
            );
        }
        for text in nested(depth + 2)
            .into_iter()
            .chain(nested(100_000))
            .chain(["<a>".repeat(100_000)])
        {
            assert!(is_past_a_limit(&validator().validate_text(text)));
        }
    };
    std::thread::Builder::new()
        .stack_size(2 << 20)
        .spawn(work)
        .unwrap()
        .join()
        .unwrap();
}

#[test]
fn callers_can_change_each_limit() {
    let text = json!({ "resourceType": "Patient", "name": vec![json!({ "use": "x", "period": { "end": "2020" } }); 5] }).to_string();
    assert!(!is_past_a_limit(&validator().validate_text(&text)));
    let changes: [fn(&mut Limits); 3] = [
        |limits| limits.depth = 2,
        |limits| limits.bytes = 50,
        |limits| limits.issues = 2,
    ];
    for change in changes {
        let mut limits = Limits::default();
        change(&mut limits);
        assert!(is_past_a_limit(
            &validator().with_limits(limits).validate_text(&text)
        ));
        assert!(is_past_a_limit(
            &Reader::new(limits).read::<Patient>(&text).unwrap_err()
        ));
    }
}

#[test]
fn a_flood_of_attributes_is_refused() {
    let attributes: String = (0..200_000)
        .map(|index| format!(" a{index}=\"\""))
        .collect();
    let outcome = validator().validate_text(format!(
        "<Patient xmlns=\"http://hl7.org/fhir\"{attributes}/>"
    ));
    assert!(outcome.to_string().contains("limit of 100 attributes"));
}

/// These would take hours in a debug build if looking up a reference were a scan.
#[test]
fn many_references_are_each_checked() {
    let count = 20_000;
    let entry = |index: usize| {
        json!({ "fullUrl": format!("http://a.test/Patient/{index}"), "resource": { "resourceType": "Patient",
        "id": index.to_string(), "link": [{ "type": "refer", "other": { "reference": format!("Patient/{}", (index + 1) % count) } }] } })
    };
    let bundle = json!({ "resourceType": "Bundle", "type": "collection", "entry": Vec::from_iter((0..count).map(entry)) });
    assert!(validator().validate_text(bundle.to_string()).is_valid());
    let contained = Vec::from_iter(
        (0..count).map(|index| json!({ "resourceType": "Practitioner", "id": index.to_string() })),
    );
    let references =
        Vec::from_iter((1..=count).map(|index| json!({ "reference": format!("#{index}") })));
    let patient = json!({ "resourceType": "Patient", "contained": contained, "generalPractitioner": references });
    assert_eq!(
        crate::errors(&validator().validate_text(patient.to_string())),
        ["dom-3 Patient", "ref-1 Patient.generalPractitioner[19999]"]
    );
}

#[test]
fn the_invariants_of_a_large_bundle_and_of_its_last_entries_still_fail() {
    const COUNT: usize = 20_000;
    let entry = |number: usize, resource| json!({ "fullUrl": format!("urn:oid:1.2.3.4.{number}"), "resource": resource });
    let plain = json!({ "resourceType": "Patient" });
    let mut entries = Vec::from_iter((0..COUNT).map(|number| entry(number, plain.clone())));
    let errors = |entries: &[serde_json::Value]| {
        let bundle = json!({ "resourceType": "Bundle", "type": "collection", "entry": entries });
        crate::errors(&validator().validate_text(bundle.to_string()))
    };
    assert_eq!(errors(&entries), [""; 0]);

    let unused = json!({ "resourceType": "Patient", "contained": [{ "resourceType": "Patient", "id": "a" }] });
    let backwards = json!({ "resourceType": "Patient", "name": [{ "period": { "start": "2021", "end": "2020-01" } }] });
    entries.extend([
        entry(COUNT, unused.clone()),
        entry(COUNT + 1, unused),
        entry(0, backwards),
    ]);
    assert_eq!(
        errors(&entries),
        [
            "bdl-7 Bundle",
            "dom-3 Bundle.entry[20000].resource",
            "dom-3 Bundle.entry[20001].resource",
            "per-1 Bundle.entry[20002].resource.name[0].period",
        ]
    );
}
