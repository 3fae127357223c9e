//! The verdicts of `diff` are true of the generated code. The callers that break are in `src/lib.rs`.

use std::path::Path;

use fhirforge::{Generator, Release, harness};
use fhirforge_r4::prelude::*;
use fhirforge_tests::{after, before};
use serde_json::{Value, json};

#[test]
fn data_breaks_exactly_where_diff_says() {
    let [old, new] = ["before", "after"]
        .map(|name| Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("definitions/{name}.json")));
    let report: Value =
        serde_json::from_str(&harness::diff(&Generator::new(), Release::R4, &old, &new).unwrap())
            .unwrap();
    let verdict = |name: &str, kind: &str| {
        let concerns = |change: &&Value| {
            change["definition"] == name
                || change["inherited_by"]
                    .as_array()
                    .unwrap()
                    .contains(&json!(name))
        };
        report["changes"]
            .as_array()
            .unwrap()
            .iter()
            .filter(concerns)
            .any(|change| change[kind] == true)
    };
    let mut patient = json!({ "resourceType": "Patient", "active": true, "name": vec![json!({ "family": "Long" }); 3], "deceasedBoolean": true,
        "maritalStatus": { "coding": [{ "system": "urn:test:codes", "code": "cat" }] }, "generalPractitioner": [{ "reference": "Practitioner/a" }] });
    for (name, breaks_data, breaks_code) in [
        ("RaisedMinimum", true, true),
        ("Heir", true, true),
        ("LoweredMaximum", true, false),
        ("RaisedMaximum", false, false),
        ("LostType", true, true),
        ("LostTarget", true, false),
        ("NewFixedValue", true, false),
        ("LostPattern", false, false),
        ("NewInvariant", true, false),
        ("ShorterText", true, false),
        ("NarrowerBinding", true, true),
        ("WiderBinding", false, true),
        ("LostCode", true, true),
        ("ClosedSlicing", true, false),
        ("NewMustSupport", false, false),
        ("NewWording", false, false),
        ("LoweredMinimum", false, true),
    ] {
        if name == "LoweredMinimum" {
            patient["gender"] = json!("male");
        }
        let valid = |validator: Validator| {
            validator
                .with_profile(name)
                .unwrap()
                .validate_text(patient.to_string())
                .is_valid()
        };
        assert_eq!(
            (valid(before::validator()), valid(after::validator())),
            (true, !breaks_data),
            "{name}"
        );
        assert_eq!(
            (verdict(name, "breaks_data"), verdict(name, "breaks_code")),
            (breaks_data, breaks_code),
            "{name}"
        );
    }
    assert!(
        report["changes"]
            .as_array()
            .unwrap()
            .iter()
            .all(|change| change["definition"] != "Heir")
    );
    assert_eq!(report["prose_only"], json!(["NewWording"]));
}

#[test]
fn callers_of_a_change_that_breaks_no_code_go_on_working() {
    macro_rules! caller {
        ($profiles:ident) => {{
            use $profiles::*;
            let named = LoweredMaximum::builder()
                .name(HumanName {
                    text: Some("A".into()),
                    ..HumanName::default()
                })
                .build()
                .unwrap();
            let bound = NarrowerBinding::builder()
                .marital_status(Wide::Dog)
                .build()
                .unwrap();
            let fixed = NewFixedValue::builder().active(false).build().unwrap();
            let _ = (
                LostTarget::builder().build(),
                NewInvariant::builder().build(),
                ShorterText::builder().build(),
            );
            (
                named.name().len(),
                bound.marital_status().is_some(),
                fixed.active().and_then(Boolean::get),
            )
        }};
    }
    assert_eq!(
        [caller!(before), caller!(after)],
        [(1, true, Some(false)); 2]
    );
}
