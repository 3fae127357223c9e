//! Two versions of one guide in a program. It is a program of its own, since what is linked changes every `validate`.

// As in a generated crate's manifest: registering names systems that some compilers do not know.
#![allow(unexpected_cfgs)]

use fhirforge_r4::prelude::*;
use serde_json::{Value, json};

// A module does not announce itself as a crate on a `core` does, so these do it by hand.
mod older {
    pub use fhirforge_tests::older::{CATALOG, validator};
    fhirforge_r4::rt::register!(CATALOG);
}

mod newer {
    pub use fhirforge_tests::newer::{CATALOG, validator};
    fhirforge_r4::rt::register!(CATALOG);
}

fn model(resource: &Value) -> Resource {
    Resource::from_json(resource.to_string()).unwrap()
}

/// Its extension and its code are valid only in the older version.
fn patient(claim: &str) -> Value {
    json!({ "resourceType": "Patient", "meta": { "profile": [claim], "tag": [{ "system": "urn:marks", "code": "older" }] },
        "extension": [{ "url": "urn:Mark", "valueString": "a" }] })
}

#[test]
fn a_claim_gets_the_verdict_of_the_version_that_it_names_or_else_of_the_latest() {
    for (claim, validator, errors) in [
        ("urn:Marked|9.0", older::validator(), 0),
        ("urn:Marked|10.0", newer::validator(), 2),
        ("urn:Marked", newer::validator(), 2),
    ] {
        let patient = model(&patient(claim));
        let outcome = patient.validate();
        assert_eq!(outcome, validator.validate(&patient), "{claim}");
        assert!(
            outcome.is_fully_checked() && outcome.errors().count() == errors,
            "{claim}: {outcome}"
        );
    }
}

#[test]
fn each_entry_of_a_bundle_goes_to_its_own_version() {
    let entry = |version: &str| json!({ "fullUrl": format!("urn:{version}"), "resource": patient(&format!("urn:Marked|{version}")) });
    let bundle = json!({ "resourceType": "Bundle", "type": "collection", "entry": [entry("10.0"), entry("9.0")] });
    let outcome = model(&bundle).validate();
    let entries = Vec::from_iter(outcome.errors().map(|error| &error.location()[..15]));
    assert_eq!(entries, ["Bundle.entry[0]"; 2]);
}

#[test]
fn extensions_code_systems_and_forms_are_found_without_a_claim() {
    let mut unclaimed = patient("");
    unclaimed["meta"].as_object_mut().unwrap().remove("profile");
    assert_eq!(model(&unclaimed).validate().errors().count(), 2);

    let is_valid = |form: &str| {
        let item = json!({ "linkId": "older", "answer": [{ "valueString": "a" }] });
        let response = json!({ "resourceType": "QuestionnaireResponse", "questionnaire": form, "status": "completed", "item": [item] });
        model(&response).validate().is_valid()
    };
    assert_eq!(
        ["urn:Marks|9.0", "urn:Marks|10.0", "urn:Marks"].map(is_valid),
        [true, false, false]
    );
}
