//! What `snapshot` makes of the less plain differentials.

use serde_json::{Value, json};

use crate::{CORE, Project, assert_mentions, profile};

fn of_type(type_name: &str, elements: Value) -> String {
    profile("Own", "", elements).replace("Patient\"", &format!("{type_name}\""))
}

/// The elements of the snapshot by their ids, or what the command said instead.
fn derive(definition: &str, flags: &str) -> Result<Value, String> {
    let project = Project::new(&[("own.json", definition)]);
    let (_, printed) = project.run(&format!("snapshot profiles/own.json --fhir r4{flags}"));
    let definition: Value = serde_json::from_str(&printed).map_err(|_| printed)?;
    let elements = definition["snapshot"]["element"].as_array().unwrap().iter();
    Ok(elements
        .map(|element| (element["id"].as_str().unwrap(), element.clone()))
        .collect())
}

#[test]
fn order_matters_only_on_request() {
    let gender = json!({ "path": "Patient.gender", "min": 1 });
    let name = json!({ "path": "Patient.name", "min": 1 });
    let shuffled = profile("Own", "", json!([gender, name]));
    assert_eq!(
        derive(&shuffled, ""),
        derive(&profile("Own", "", json!([name, gender])), " --ordered")
    );
    let said = derive(&shuffled, " --ordered").unwrap_err();
    assert_mentions(
        &said,
        &["Patient.name must come before Patient.gender", "own.json:"],
    );
}

#[test]
fn an_id_may_call_a_slice_by_another_name() {
    let elements = json!([
        { "id": "Patient.name", "path": "Patient.name", "slicing": { "discriminator": [{ "type": "value", "path": "use" }] } },
        { "id": "Patient.name:old", "path": "Patient.name", "sliceName": "new" },
        { "id": "Patient.name:old.use", "path": "Patient.name.use", "fixedCode": "usual" },
    ]);
    let derived = derive(&profile("Own", "", elements), "").unwrap();
    assert_eq!(derived["Patient.name:new.use"]["fixedCode"], "usual");
    assert!(derived.get("Patient.name:old").is_none());
}

#[test]
fn a_slice_with_a_profile_also_shows_the_rules_for_all_items() {
    let path = "Observation.value[x]";
    let elements = json!([
        { "path": path, "type": [{ "code": "Quantity" }], "slicing": { "discriminator": [{ "type": "type", "path": "$this" }] } },
        { "path": format!("{path}.unit"), "min": 1 },
        { "path": path, "sliceName": "valueQuantity", "type": [{ "code": "Quantity", "profile": [format!("{CORE}/SimpleQuantity")] }] },
    ]);
    let derived = derive(&of_type("Observation", elements), "").unwrap();
    assert_eq!(derived[format!("{path}:valueQuantity.unit")]["min"], 1);
    assert_eq!(
        derived[format!("{path}:valueQuantity.comparator")]["max"],
        "0"
    );
}

#[test]
fn a_required_member_of_an_exclusive_group_rules_out_the_others() {
    let group = |expression: &str| {
        let rule = json!([{ "key": "one", "severity": "error", "expression": expression }]);
        let elements = json!([{ "path": "Patient.contact", "constraint": rule }, { "path": "Patient.contact.name", "min": 1 }]);
        derive(&profile("Own", "", elements), "").unwrap()["Patient.contact.address"]["max"].clone()
    };
    assert_eq!(
        [
            group("(name | address).count() = 1"),
            group("(name | address).count() = 2")
        ],
        ["0", "1"]
    );
}

#[test]
fn the_outcome_of_a_response_takes_only_profiles_of_its_own_type() {
    let with = |name: &str| {
        let types = json!([{ "code": "Resource", "profile": [format!("{CORE}/{name}")] }]);
        derive(
            &of_type(
                "Bundle",
                json!([{ "path": "Bundle.entry.response.outcome", "type": types }]),
            ),
            "",
        )
    };
    with("OperationOutcome").unwrap();
    assert_mentions(
        &with("Flag").unwrap_err(),
        &["it is for Flag, not OperationOutcome"],
    );
}

#[test]
fn a_slice_that_a_child_narrows_keeps_its_minimum_and_stays_closed() {
    let sliced = |rules: &str, least: u32| {
        let slicing =
            json!({ "discriminator": [{ "type": "pattern", "path": "$this" }], "rules": rules });
        json!([
            { "id": "Patient.identifier", "path": "Patient.identifier", "slicing": slicing },
            { "id": "Patient.identifier:own", "path": "Patient.identifier", "sliceName": "own", "min": least,
              "patternIdentifier": { "system": "urn:own" } },
        ])
    };
    let narrowed = json!([
        { "id": "Patient.identifier:own", "path": "Patient.identifier", "sliceName": "own",
          "patternIdentifier": { "system": "urn:own", "use": "official" } },
    ]);
    for (parent, refusal) in [
        (sliced("open", 1), "'identifier:own' is required"),
        (sliced("closed", 0), "which are closed"),
    ] {
        let project = Project::new(&[
            ("parent.json", &profile("Parent", "", parent)),
            ("child.json", &profile("Child", "Parent", narrowed.clone())),
        ]);
        for (purpose, name, expected) in [
            ("usual", "Parent", 0),
            ("official", "Child", 0),
            ("usual", "Child", 1),
        ] {
            let patient = json!({ "resourceType": "Patient", "identifier": [{ "system": "urn:own", "use": purpose }] });
            project.write("patient.json", patient.to_string());
            let (exit, said) = project.run(&format!("validate --profile {name} patient.json"));
            assert_eq!(
                (exit, said.contains(refusal)),
                (expected, expected == 1),
                "{said}"
            );
        }
    }
}
