//! Runs the cases in `tests/derivations`. Each derives the last of its profiles, and says what that must give.

use serde::Deserialize;
use serde_json::{Map, Value, json};

use super::{Snapshots, to_json};
use crate::Release;
use crate::definition::type_url;
use crate::fixture::with_snapshots_of;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Case {
    about: String,
    fhir: Option<Release>,
    profiles: Vec<Profile>,
    /// Part of each element, by its id. `null` stands for an element or a member that must be absent.
    #[serde(default)]
    has: Map<String, Value>,
    /// Ids that must come in this order.
    #[serde(default)]
    order: Vec<String>,
    /// Text of the error.
    refused: Option<String>,
    /// Text that the error must not have.
    never: Option<String>,
    /// Text of a warning. Without it there must be none.
    warns: Option<String>,
}

/// A definition with the URL `urn:NAME`.
#[derive(Deserialize)]
struct Profile {
    name: String,
    /// A type of the core, or a URL.
    base: String,
    elements: Vec<Value>,
    #[serde(flatten)]
    other_members: Map<String, Value>,
}

impl Profile {
    fn definition(&self) -> Value {
        let first_path = self
            .elements
            .first()
            .and_then(|element| element["path"].as_str());
        let mut definition = json!({
            "resourceType": "StructureDefinition", "url": format!("urn:{}", self.name), "name": self.name,
            "kind": "resource", "type": first_path.and_then(|path| path.split('.').next()),
            "derivation": "constraint", "baseDefinition": type_url(&self.base),
            "differential": { "element": self.elements },
        });
        definition
            .as_object_mut()
            .unwrap()
            .extend(self.other_members.clone());
        definition
    }
}

/// Whether `found` has all that `wanted` states. Lists must be equally long.
fn has(found: &Value, wanted: &Value) -> bool {
    match (found, wanted) {
        (Value::Object(_), Value::Object(members)) => members
            .iter()
            .all(|(name, wanted)| has(&found[name], wanted)),
        (Value::Array(found), Value::Array(wanted)) => {
            found.len() == wanted.len()
                && found
                    .iter()
                    .zip(wanted)
                    .all(|(found, wanted)| has(found, wanted))
        }
        _ => found == wanted,
    }
}

fn derive(snapshots: &Snapshots, name: &str) -> crate::diagnostic::Result<Vec<Value>> {
    let structure = snapshots
        .definitions
        .structure(&format!("urn:{name}"))
        .unwrap()?;
    let printed = to_json(snapshots, &*snapshots.of(&structure)?)?;
    let definition: Value = serde_json::from_str(&printed).unwrap();
    Ok(definition["snapshot"]["element"]
        .as_array()
        .unwrap()
        .clone())
}

impl Case {
    fn fault(&self, snapshots: &Snapshots) -> Option<String> {
        let elements = match (
            derive(snapshots, &self.profiles.last().unwrap().name),
            &self.refused,
        ) {
            (Ok(elements), None) => elements,
            (Ok(_), Some(_)) => return Some("it was not refused".into()),
            (Err(error), reason) => {
                let said = error.to_string();
                let mentions =
                    |text: &Option<String>| text.as_ref().is_some_and(|text| said.contains(text));
                return (!mentions(reason) || mentions(&self.never)).then_some(said);
            }
        };
        let position = |id: &str| elements.iter().position(|element| element["id"] == id);
        for (id, wanted) in &self.has {
            let found = position(id).map_or(&Value::Null, |index| &elements[index]);
            if !has(found, wanted) {
                return Some(format!("{id} should have {wanted}, and is {found}"));
            }
        }
        let places = Vec::from_iter(self.order.iter().map(|id| position(id)));
        if places.contains(&None) || !places.is_sorted() {
            return Some(format!("the places of {:?} are {places:?}", self.order));
        }
        let warnings = snapshots.definitions.library.finish().unwrap();
        match (&warnings[..], &self.warns) {
            ([], None) => None,
            ([warning], Some(text)) if warning.message().contains(text) => None,
            _ => Some(format!("it warns of {warnings:?}")),
        }
    }
}

fn run(cases: &str) {
    let mut faults = Vec::new();
    for case in serde_json::from_str::<Vec<Case>>(cases).unwrap() {
        let definitions = Vec::from_iter(case.profiles.iter().map(Profile::definition));
        let release = case.fhir.unwrap_or(Release::R4);
        if let Some(fault) =
            with_snapshots_of(release, &definitions, |snapshots| case.fault(snapshots))
        {
            faults.push(format!("{}: {fault}", case.about));
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn refusals() {
    run(include_str!("../../tests/derivations/refusals.json"));
}

#[test]
fn slices() {
    run(include_str!("../../tests/derivations/slices.json"));
}

#[test]
fn choices() {
    run(include_str!("../../tests/derivations/choices.json"));
}

#[test]
fn merging() {
    run(include_str!("../../tests/derivations/merging.json"));
}
