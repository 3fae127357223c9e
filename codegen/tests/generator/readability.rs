//! Generated code is reviewed in pull requests, so a small change to a definition must be a small diff.

use serde_json::{Value, json};
use similar::{ChangeTag, TextDiff};

use crate::{CORE, Project, tree};

/// The code of a self-contained crate with one resource, which has these elements of its own.
fn code(elements: &[Value]) -> String {
    let elements = [&[json!({ "path": "Shipment" })], elements].concat();
    let definition = json!({
        "resourceType": "StructureDefinition", "url": format!("{CORE}/Shipment"), "name": "Shipment", "type": "Shipment",
        "kind": "resource", "derivation": "specialization", "baseDefinition": format!("{CORE}/DomainResource"),
        "differential": { "element": elements },
    });
    let project = Project::new(&[("shipment.json", &definition.to_string())]);
    let entry = "name = 'own'\npath = 'out'\nfhir = 'r4'\ndefinitions = ['profiles']";
    project.write(
        "fhirforge.toml",
        format!("registries = []\n[[crate]]\n{entry}"),
    );
    project.generate().unwrap();
    for licence in ["LICENSE-APACHE", "LICENSE-MIT"] {
        assert!(
            project
                .read(&format!("out/runtime/{licence}"))
                .lines()
                .count()
                > 15
        );
    }
    String::from_utf8(
        tree(&project.path("out/src"))
            .into_values()
            .flatten()
            .collect(),
    )
    .unwrap()
}

fn element(name: &str, types: &[&str]) -> Value {
    let types = Vec::from_iter(types.iter().map(|code| json!({ "code": code })));
    json!({ "path": format!("Shipment.{name}"), "short": format!("The {name}"), "min": 0, "max": "1",
        "type": types, "isSummary": true, "isModifier": true })
}

fn changed_lines(before: &str, after: &str) -> Vec<String> {
    let diff = TextDiff::from_lines(before, after);
    let changes = diff
        .iter_all_changes()
        .filter(|change| change.tag() != ChangeTag::Equal);
    changes
        .map(|change| format!("{}{}", change.tag(), change.value().trim()))
        .collect()
}

#[test]
fn a_new_element_changes_only_the_lines_that_name_it() {
    let elements = ["sender", "receiver", "weight"].map(|name| element(name, &["string"]));
    let before = code(&elements);
    for place in [0, elements.len()] {
        let mut longer = elements.to_vec();
        longer.insert(place, element("courier", &["string"]));
        assert_eq!(
            changed_lines(&before, &code(&longer)),
            [
                "+/// The courier",
                "+pub courier: Option<fhir::FhirString>,",
                r#"+Field::text("courier").summary().modifier(),"#,
                "+optional courier,",
            ]
        );
    }
}

#[test]
fn a_new_type_of_a_choice_changes_only_the_lines_that_name_it() {
    let types = ["dateTime", "string", "Range", "Quantity", "Age"];
    let more = ["dateTime", "Period", "string", "Range", "Quantity", "Age"];
    let [before, after] = [&types[..], &more[..]].map(|types| code(&[element("due[x]", types)]));
    let changed = changed_lines(&before, &after);
    assert!(
        !changed.is_empty()
            && changed
                .iter()
                .all(|line| line.starts_with('+') && line.contains("Period")),
        "{changed:#?}"
    );
}
