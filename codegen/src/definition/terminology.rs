//! The entries of CodeSystems and ValueSets. The runtime's engine knows what they mean.

pub(crate) use fhirforge_engine::terminology::definition::{
    CodeSystem, Concept, Content, Include, ValueSet,
};
use serde_json::{Map, Value, json};

use crate::diagnostic::Result;
use crate::source::{Doc, Entry};

pub(crate) fn code_system(entry: &Entry) -> Result<CodeSystem> {
    Ok(CodeSystem::read(&*entry.doc()?))
}

/// The same as the system's field of that name, without reading its concepts.
pub(crate) fn ignores_case(entry: &Entry) -> Result<bool> {
    Ok(CodeSystem::is_case_insensitive(&*entry.doc()?))
}

pub(crate) fn value_set(entry: &Entry) -> Result<ValueSet> {
    Ok(ValueSet::read(&*entry.doc()?))
}

/// Whether a member has a bearing on which codes are in a value set.
fn matters(holder: &Doc, member: &Doc) -> bool {
    let name = member.name.as_str();
    match holder.name.as_str() {
        "contained" => matches!(name, "resourceType" | "id" | "compose" | "expansion"),
        "concept" | "contains" => matches!(name, "system" | "code" | "contains"),
        "include" | "exclude" | "filter" => !matches!(name, "extension" | "copyright"),
        _ => !matches!(name, "identifier" | "timestamp" | "lockedDate"),
    }
}

fn object(holder: &Doc, is_kept: &dyn Fn(&Doc) -> bool) -> Value {
    let mut object = Map::new();
    for member in holder.children.iter().filter(|member| is_kept(member)) {
        let value = match &member.value {
            Some(text) => json!(text),
            None => self::object(member, &|inner| matters(member, inner)),
        };
        match object.get_mut(&member.name) {
            None => _ = object.insert(member.name.clone(), value),
            Some(Value::Array(items)) => items.push(value),
            Some(first) => *first = json!([first.take(), value]),
        }
    }
    // The order must depend neither on the source's nor on the features that serde_json was built with.
    object.sort_keys();
    Value::Object(object)
}

/// A value set cut down to its identity and to `member`, which is `compose` or `expansion`.
pub(crate) fn cut_down(entry: &Entry, member: &str) -> Result<Value> {
    let is_needed = |part: &Doc| match part.name.as_str() {
        "url" | "version" => true,
        "contained" => part.text("resourceType") == Some("ValueSet"),
        name => name == member,
    };
    Ok(object(&*entry.doc()?, &is_needed))
}

#[cfg(test)]
mod tests {
    use fhirforge_text::document::Extent;

    use super::*;

    #[test]
    fn members_are_written_in_the_order_of_their_names() {
        let text = r#"{"url": "urn:a", "compose": {"include": [{"system": "urn:b", "concept": [{"code": "c"}]}]}}"#;
        assert_eq!(
            object(&Doc::parse(text, Extent::Whole).unwrap(), &|_| true).to_string(),
            r#"{"compose":{"include":{"concept":{"code":"c"},"system":"urn:b"}},"url":"urn:a"}"#
        );
    }
}
