//! Seeded edits of definitions, of the kinds that an author makes between two versions.

use std::path::PathBuf;

use anyhow::Result;
use fastrand::Rng;
use serde_json::{Value, json};

use crate::scratch;

const KINDS: [&str; 6] = [
    "CodeSystem",
    "Questionnaire",
    "SearchParameter",
    "StructureDefinition",
    "ValueSet",
    "ViewDefinition",
];

/// One definition in this many is removed, and as many are renamed.
const RARELY: u32 = 40;
const EDITS_OF_EACH: usize = 3;

/// An edit of one object in a definition. It does nothing to an object of another kind.
type Edit = fn(&mut Value, &mut Rng);

/// The definitions in these files, folders and Bundles, without their snapshots.
pub(super) fn definitions_in(sources: &[PathBuf]) -> Result<Vec<Value>> {
    let mut definitions = Vec::new();
    for source in sources {
        let files = if source.is_dir() {
            scratch::entries(source)
        } else {
            vec![source.clone()]
        };
        for file in files
            .iter()
            .filter(|file| file.extension().is_some_and(|end| end == "json"))
        {
            let resource: Value = scratch::read_json(file)?;
            match resource["entry"].as_array() {
                Some(entries) => {
                    definitions.extend(entries.iter().map(|entry| entry["resource"].clone()))
                }
                None => definitions.push(resource),
            }
        }
    }
    definitions.retain(|definition| KINDS.iter().any(|kind| kind_of(definition).ends_with(kind)));
    for definition in &mut definitions {
        if definition.get("differential").is_some() {
            remove(definition, "snapshot");
        }
    }
    Ok(definitions)
}

fn kind_of(definition: &Value) -> &str {
    definition["resourceType"].as_str().unwrap_or_default()
}

fn remove(object: &mut Value, key: &str) {
    object
        .as_object_mut()
        .and_then(|members| members.remove(key));
}

fn drop_one(list: Option<&mut Value>, random: &mut Rng) {
    if let Some(Value::Array(items)) = list
        && items.len() > 1
    {
        items.remove(random.usize(..items.len()));
    }
}

fn add_one(list: Option<&mut Value>, item: Value) {
    if let Some(Value::Array(items)) = list {
        items.push(item);
    }
}

fn lengthen(object: &mut Value, key: &str) {
    if let Some(Value::String(text)) = object.get_mut(key) {
        text.push_str("Two");
    }
}

fn flip(object: &mut Value, key: &str) {
    object[key] = json!(object[key] != true);
}

const OF_ELEMENTS: &[Edit] = &[
    |element, _| element["min"] = json!(1),
    |element, _| remove(element, "min"),
    |element, _| element["max"] = json!("1"),
    |element, _| remove(element, "max"),
    |element, _| {
        remove(element, "min");
        element["max"] = json!("0");
    },
    |element, _| remove(element, "binding"),
    |element, _| remove(element, "type"),
    |element, _| remove(element, "mustSupport"),
    |element, random| drop_one(element.get_mut("type"), random),
    |element, random| drop_one(element.pointer_mut("/type/0/targetProfile"), random),
    |element, _| {
        let group = json!("http://hl7.org/fhir/StructureDefinition/Group");
        add_one(element.pointer_mut("/type/0/targetProfile"), group);
    },
    |element, _| {
        if let Some(members) = element.as_object_mut() {
            members.retain(|key, _| !key.starts_with("pattern") && !key.starts_with("fixed"));
        }
    },
];

const OF_ITEMS: &[Edit] = &[
    |item, _| flip(item, "required"),
    |item, _| flip(item, "repeats"),
    |item, _| lengthen(item, "linkId"),
    |item, _| item["text"] = json!("Another wording"),
    |item, _| remove(item, "enableWhen"),
    |item, random| drop_one(item.get_mut("answerOption"), random),
    |item, random| drop_one(item.get_mut("item"), random),
    |item, _| {
        add_one(
            item.get_mut("answerOption"),
            json!({ "valueCoding": { "system": "urn:more", "code": "more" } }),
        )
    },
    |item, random| {
        let link_id = format!("further-{}", random.lowercase());
        add_one(
            item.get_mut("item"),
            json!({ "linkId": link_id, "type": "string", "required": random.bool() }),
        );
    },
    |item, _| {
        if item["type"] == "integer" || item["type"] == "date" {
            item["type"] = json!("string");
        }
    },
];

const OF_COLUMNS: &[Edit] = &[
    |column, _| lengthen(column, "name"),
    |column, _| flip(column, "collection"),
    |column, _| column["type"] = json!("boolean"),
    |column, _| column["path"] = json!("'constant'"),
];

const OF_CONCEPTS: &[Edit] = &[
    |concept, _| lengthen(concept, "code"),
    |concept, _| lengthen(concept, "display"),
];

/// The JSON pointer of each object in a list called `key`, at any depth.
fn pointers(value: &Value, key: &str, at: &str) -> Vec<String> {
    match value {
        Value::Array(items) => {
            let count = if at.ends_with(&format!("/{key}")) {
                items.len()
            } else {
                0
            };
            let own = (0..count).map(|place| format!("{at}/{place}"));
            let below = items
                .iter()
                .enumerate()
                .flat_map(|(place, item)| pointers(item, key, &format!("{at}/{place}")));
            own.chain(below).collect()
        }
        Value::Object(members) => {
            let mut members = Vec::from_iter(members);
            members.sort_by_key(|(name, _)| *name);
            members
                .into_iter()
                .flat_map(|(name, member)| pointers(member, key, &format!("{at}/{name}")))
                .collect()
        }
        _ => Vec::new(),
    }
}

/// `None` if the edit is to remove it.
pub(super) fn edited(mut definition: Value, random: &mut Rng) -> Option<Value> {
    let (key, edits) = match kind_of(&definition) {
        "StructureDefinition" => ("element", OF_ELEMENTS),
        "Questionnaire" => ("item", OF_ITEMS),
        "CodeSystem" | "ValueSet" => ("concept", OF_CONCEPTS),
        _ => ("column", OF_COLUMNS),
    };
    match random.u32(..RARELY) {
        0 => return None,
        1 => lengthen(&mut definition, "name"),
        _ => {}
    }
    for _ in 0..EDITS_OF_EACH {
        let pointer = random.choice(pointers(&definition, key, ""));
        if let Some(object) = pointer.and_then(|pointer| definition.pointer_mut(&pointer)) {
            edits[random.usize(..edits.len())](object, random);
        }
    }
    Some(definition)
}

/// The same for a manifest's table of expressions, which has one on each line.
pub(super) fn edited_expressions(table: &str, random: &mut Rng) -> String {
    let edited = |line: &str| match random.choice(["keep", "remove", "rename", "count"]) {
        _ if !line.contains("path = ") => Some(line.to_owned()),
        Some("remove") => None,
        Some("rename") => Some(format!("other_{line}")),
        Some("count") if !line.contains("returns") => {
            let (before, rest) = line.split_once("path = \"")?;
            let (path, after) = rest.split_once('"')?;
            Some(format!("{before}path = \"({path}).count()\"{after}"))
        }
        _ => Some(line.to_owned()),
    };
    Vec::from_iter(table.lines().filter_map(edited)).join("\n")
}
