//! A builder adds what its profile fixes, and never changes what it was given.

use fhirforge_r4::prelude::*;
use fhirforge_tests::edges::Completed;
use serde_json::{Value, json};

use crate::{Checked, issues};

fn part<T: Model>(json: Value) -> T {
    T::from_json(json.to_string()).unwrap()
}

/// One element of what was built, as JSON.
fn element(built: &Completed, name: &str) -> Value {
    let resource: Value = serde_json::from_str(&built.to_json().unwrap()).unwrap();
    resource[name].clone()
}

fn errors_of(built: Result<Completed, Rejected<Observation>>) -> Vec<String> {
    let mut issues = issues(built.unwrap_err().outcome());
    issues.retain(|issue| issue.starts_with("error"));
    issues
}

#[test]
fn a_pattern_completes_an_item_that_agrees_with_it_and_stands_beside_any_other() -> Checked {
    let completed = |given: Value| -> Result<Value, Rejected<Observation>> {
        let code: CodeableConcept = part(json!({ "coding": [given] }));
        let built = Completed::builder().code(code).build()?;
        Ok(element(&built, "code")["coding"].clone())
    };
    let whole = json!({ "system": "urn:things", "code": "a" });
    assert_eq!(completed(json!({ "code": "a" }))?, json!([whole]));
    let differing = json!({ "system": "urn:things", "code": "b" });
    assert_eq!(completed(differing.clone())?, json!([differing, whole]));
    let unrelated = json!({ "display": "Pear" });
    assert_eq!(completed(unrelated.clone())?, json!([unrelated, whole]));
    Ok(())
}

#[test]
fn a_value_that_differs_from_the_pattern_is_kept_and_refused() {
    let note: Annotation = part(json!({ "text": "Not seen" }));
    let rejected = Completed::builder().note(note).build().unwrap_err();
    assert_eq!(rejected.model().note[0].text.as_str(), "Not seen");
}

#[test]
fn a_quantity_gets_the_fixed_code_unless_its_unit_names_another() -> Checked {
    let weighing = |quantity: Value| {
        let mut weighed: Observation = part(json!({
            "resourceType": "Observation", "status": "final", "code": { "text": "x" },
            "component": [{ "code": { "text": "x" }, "valueQuantity": quantity }],
        }));
        Completed::builder()
            .component(weighed.component.remove(0))
            .build()
    };
    assert_eq!(
        element(&weighing(json!({ "value": 3, "unit": "kg" }))?, "component")[0]["valueQuantity"],
        json!({ "value": 3, "unit": "kg", "system": "http://unitsofmeasure.org", "code": "kg" })
    );
    assert_eq!(
        errors_of(weighing(json!({ "value": 3, "unit": "g" }))),
        [
            "error[value] Observation.component[0].value.ofType(Quantity): the unit is 'g', and the profile fixes kg; convert the value"
        ]
    );
    let coded = errors_of(weighing(json!({ "value": 3, "unit": "g", "code": "g" })));
    assert!(
        matches!(&coded[..], [only] if !only.contains("convert")),
        "{coded:?}"
    );
    Ok(())
}

#[test]
fn the_setter_of_a_slice_adds_what_tells_the_slice_apart() -> Checked {
    let build = |identifier: Value| {
        let identifier: Identifier = part(identifier);
        Completed::builder().identifier_local(identifier).build()
    };
    assert_eq!(
        element(&build(json!({ "value": "1" }))?, "identifier"),
        json!([{ "use": "official", "type": { "coding": [{ "code": "a" }] }, "value": "1" }])
    );
    let begun = json!({ "type": { "coding": [{ "system": "urn:things" }] } });
    assert_eq!(
        element(&build(begun)?, "identifier")[0]["type"],
        json!({ "coding": [{ "system": "urn:things", "code": "a" }] })
    );
    assert_eq!(
        errors_of(build(json!({ "type": { "coding": [{ "code": "b" }] } }))),
        ["error[value] Observation.identifier[0].type.coding[0].code: is 'b', but must be 'a'"]
    );
    assert_eq!(
        errors_of(build(json!({ "use": "old" }))),
        [
            "error[slicing] Observation.identifier[0]: was given as the slice 'local', but does not have what tells that slice apart"
        ]
    );
    Ok(())
}
