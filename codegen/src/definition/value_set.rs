//! A ValueSet.

use std::collections::BTreeSet;

use super::code_system::{Concept, concept};
use crate::diagnostic::Result;
use crate::source::{Doc, Entry};

pub(crate) struct Filter {
    pub property: String,
    pub op: String,
    pub value: String,
}

/// The codes that meet all of its parts.
pub(crate) struct Include {
    pub system: Option<String>,
    pub version: Option<String>,
    /// What could not be understood, so that its codes are not known.
    pub faults: Vec<String>,
    pub concepts: Vec<Concept>,
    pub filters: Vec<Filter>,
    pub value_sets: Vec<String>,
}

pub(crate) struct ValueSet {
    pub title: Option<String>,
    pub has_only_active_codes: bool,
    /// What could not be understood, outside its parts.
    pub faults: Vec<String>,
    pub includes: Vec<Include>,
    pub excludes: Vec<Include>,
    /// The shipped expansion by system, and whether it says that it is whole.
    pub expansion: Option<(Vec<(String, Concept)>, bool)>,
}

impl ValueSet {
    /// What it includes and excludes other than by listing codes, as text that can be compared.
    pub fn open_parts(&self) -> (BTreeSet<String>, BTreeSet<String>) {
        let spell = |part: &Include| {
            let filters: BTreeSet<_> = part
                .filters
                .iter()
                .map(|filter| [&filter.property, &filter.op, &filter.value])
                .collect();
            let sets: BTreeSet<_> = part
                .value_sets
                .iter()
                .map(|url| super::unversioned(url))
                .collect();
            let codes: BTreeSet<_> = part.concepts.iter().map(|concept| &concept.code).collect();
            format!("{:?} {filters:?} {sets:?} {codes:?}", part.system)
        };
        (
            self.includes
                .iter()
                .filter(|part| part.concepts.is_empty())
                .map(spell)
                .collect(),
            self.excludes.iter().map(spell).collect(),
        )
    }

    pub fn of(entry: &Entry) -> Result<Self> {
        Ok(Self::read(&*entry.doc()?))
    }

    fn read(doc: &Doc) -> Self {
        let filter = |doc: &Doc| {
            let part = |name| doc.string(name).unwrap_or_default();
            Filter {
                property: part("property"),
                op: part("op"),
                value: part("value"),
            }
        };
        let include = |doc: &Doc| Include {
            system: doc
                .text("system")
                .map(|system| super::unversioned(system).to_owned()),
            version: doc
                .string("version")
                .or_else(|| Some(doc.text("system")?.split_once('|')?.1.to_owned())),
            faults: include_faults(doc),
            concepts: doc.all("concept").filter_map(concept).collect(),
            filters: doc.all("filter").map(filter).collect(),
            value_sets: doc.strings("valueSet"),
        };
        let parts = |name| {
            doc.all("compose")
                .flat_map(|compose| compose.all(name))
                .map(include)
                .collect()
        };
        let title = doc.string("title").or_else(|| doc.string("name"));
        let compose = doc.get("compose");
        Self {
            title,
            has_only_active_codes: compose.and_then(|compose| compose.text("inactive"))
                == Some("false"),
            faults: compose
                .map(|compose| {
                    unknown_members(
                        compose,
                        &["lockedDate", "inactive", "include", "exclude", "property"],
                    )
                })
                .unwrap_or_default(),
            includes: parts("include"),
            excludes: parts("exclude"),
            expansion: doc.get("expansion").map(expansion),
        }
    }
}

fn unknown_members(doc: &Doc, known: &[&str]) -> Vec<String> {
    let is_known =
        |name: &str| known.contains(&name) || matches!(name, "id" | "extension" | "fhir_comments");
    let unknown = doc.children.iter().filter(|member| !is_known(&member.name));
    unknown
        .map(|member| format!("`{}` in `{}` is not understood", member.name, doc.name))
        .collect()
}

fn include_faults(doc: &Doc) -> Vec<String> {
    let mut faults = unknown_members(
        doc,
        &[
            "system",
            "version",
            "concept",
            "filter",
            "valueSet",
            "copyright",
        ],
    );
    let selects_codes = doc.get("concept").or(doc.get("filter")).is_some();
    if doc.get("system").is_none() && (selects_codes || doc.get("valueSet").is_none()) {
        faults.push(format!("an `{}` names no system", doc.name));
    }
    if doc
        .all("concept")
        .any(|concept| concept.text("code").is_none())
    {
        faults.push("a concept has no code".to_owned());
    }
    faults
}

fn expansion(doc: &Doc) -> (Vec<(String, Concept)>, bool) {
    fn gather(doc: &Doc, out: &mut Vec<(String, Concept)>) {
        for child in doc.all("contains") {
            out.extend(child.string("system").zip(concept(child)));
            gather(child, out);
        }
    }
    let mut members = Vec::new();
    gather(doc, &mut members);
    let cut = doc.all("parameter").any(|parameter| {
        let value = parameter
            .choice("value")
            .and_then(|(_, value)| value.value.as_deref());
        match parameter.text("name") {
            Some("count") => value
                .and_then(|count| count.parse().ok())
                .is_some_and(|count: usize| count <= members.len()),
            Some("limitedExpansion") => value != Some("false") && members.len() >= 1000,
            name => name == Some("filter"),
        }
    });
    let open = ["valueset-toocostly", "valueset-unclosed"]
        .iter()
        .any(|name| doc.extension(name) == Some("true"));
    let more = doc
        .text("total")
        .and_then(|total| total.parse().ok())
        .is_some_and(|total: usize| total > members.len());
    let is_page = doc
        .get("offset")
        .is_some_and(|offset| offset.value.as_deref() != Some("0") || doc.get("total").is_none())
        || doc.get("next").is_some();
    let whole = !(is_page || cut || open || more || members.is_empty());
    (members, whole)
}
