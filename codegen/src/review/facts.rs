//! What an element demands of an instance, as text that can be compared and shown.

use std::collections::BTreeMap;

use crate::definition::{Element, TypeRef, Typed, unversioned};
use crate::source::Doc;

pub(super) fn spell(doc: &Doc) -> String {
    let members: Vec<_> = doc
        .sorted()
        .into_iter()
        .map(|child| format!("{}: {}", child.name, spell(child)))
        .collect();
    let members = if members.is_empty() {
        String::new()
    } else {
        format!("{{{}}}", members.join(", "))
    };
    format!("{}{members}", doc.value.as_deref().unwrap_or_default())
}

pub(super) fn value(value: &Typed) -> String {
    spell(&value.doc)
}

/// The end of a canonical URL, which is mostly enough to know it by.
pub(super) fn tail(url: &str) -> &str {
    unversioned(url).rsplit('/').next().unwrap_or(url)
}

pub(super) fn sorted(urls: &[String]) -> Vec<&str> {
    let mut urls: Vec<_> = urls.iter().map(|url| unversioned(url)).collect();
    urls.sort_unstable();
    urls.dedup();
    urls
}

pub(super) fn type_text(type_ref: &TypeRef, shorten: fn(&str) -> &str) -> String {
    let list = |urls| {
        sorted(urls)
            .into_iter()
            .map(shorten)
            .collect::<Vec<_>>()
            .join(" | ")
    };
    let profiles = if type_ref.profiles.is_empty() {
        String::new()
    } else {
        format!("<{}>", list(&type_ref.profiles))
    };
    let targets = if type_ref.targets.is_empty() {
        String::new()
    } else {
        format!("({})", list(&type_ref.targets))
    };
    format!("{}{profiles}{targets}", type_ref.code)
}

/// Each kind of rule that the element has, by name.
pub(crate) fn of(element: &Element) -> BTreeMap<&'static str, String> {
    let mut types: Vec<_> = element
        .types
        .iter()
        .map(|type_ref| type_text(type_ref, |url| url))
        .collect();
    types.sort();
    let mut keys: Vec<_> = element
        .constraints
        .iter()
        .map(|rule| rule.key.as_str())
        .collect();
    keys.sort_unstable();
    keys.dedup();
    let binding = element.binding.as_ref().and_then(|binding| {
        Some(format!(
            "{} {}",
            binding.strength?.as_str(),
            unversioned(binding.value_set.as_ref()?)
        ))
    });
    let slicing = element.slicing.as_ref().map(|slicing| {
        let by: Vec<_> = slicing
            .discriminators
            .iter()
            .map(|(kind, path)| format!("{kind} of {path}"))
            .collect();
        let order = if slicing.ordered == Some(true) {
            ", ordered"
        } else {
            ""
        };
        format!(
            "{}{order}, by {}",
            slicing.rules.as_deref().unwrap_or("open"),
            by.join(" and ")
        )
    });
    let facts = [
        ("cardinality", Some(element.cardinality())),
        ("types", Some(types.join(", "))),
        (
            "content",
            element
                .content_reference
                .as_ref()
                .and_then(|reference| Some(reference.rsplit('#').next()?.to_owned())),
        ),
        ("binding", binding),
        ("fixed value", element.fixed.as_ref().map(value)),
        ("pattern", element.pattern.as_ref().map(value)),
        ("minimum", element.min_value.as_ref().map(value)),
        ("maximum", element.max_value.as_ref().map(value)),
        (
            "maximum length",
            element.max_length.map(|length| length.to_string()),
        ),
        ("slicing", slicing),
        ("invariants", Some(keys.join(", "))),
        (
            "must-support",
            element
                .must_support
                .filter(|set| *set)
                .map(|set| set.to_string()),
        ),
    ];
    facts
        .into_iter()
        .filter_map(|(name, fact)| Some((name, fact.filter(|fact| !fact.is_empty())?)))
        .collect()
}
