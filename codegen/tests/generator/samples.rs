//! Samples of profiles whose invariants tie elements to each other or to values.

use serde_json::{Value, json};

use crate::{Project, profile};

#[test]
fn elements_that_a_rule_ties_together_get_one_value() {
    let rule = |key, expression| json!({ "key": key, "severity": "error", "human": key, "expression": expression });
    let rules = [
        rule(
            "whole",
            "generalPractitioner.first() = managingOrganization",
        ),
        rule("primitive", "name.family = address.city"),
    ];
    let mut elements = vec![json!({ "path": "Patient", "constraint": rules })];
    for path in [
        "identifier",
        "name",
        "address",
        "generalPractitioner",
        "managingOrganization",
    ] {
        elements.push(json!({ "path": format!("Patient.{path}"), "min": 1 }));
    }
    elements.push(
        json!({ "path": "Patient.identifier.system", "min": 1, "fixedUri": "urn:ietf:rfc:3986" }),
    );
    elements.push(json!({ "path": "Patient.identifier.value", "min": 1 }));
    let project = Project::new(&[("tied.json", &profile("Tied", "", json!(elements)))]);

    let (exit, said) = project.run("sample --quiet Tied --count 5");
    assert_eq!((exit, said.lines().count()), (0, 5), "{said}");
    for line in said.lines() {
        let patient: Value = serde_json::from_str(line).unwrap();
        assert_eq!(
            patient["generalPractitioner"][0],
            patient["managingOrganization"]
        );
        assert_eq!(
            patient["name"][0]["family"].as_str().unwrap(),
            patient["address"][0]["city"]
        );
    }
}

#[test]
fn an_element_gets_the_value_that_a_rule_equates_it_with() {
    let expression =
        "coding.where(system = 'urn:states' and code = 'wed' and version = 'v9').exists()";
    let rule =
        json!({ "key": "wed", "severity": "error", "human": "wed", "expression": expression });
    let elements = json!([{ "path": "Patient.maritalStatus", "min": 1, "constraint": [rule] }]);
    let project = Project::new(&[("wed.json", &profile("Wed", "", elements))]);

    let (exit, said) = project.run("sample --quiet Wed --count 10");
    assert_eq!(
        (exit, said.matches(r#""code":"wed""#).count()),
        (0, 10),
        "{said}"
    );
}
