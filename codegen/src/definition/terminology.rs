//! ValueSets and CodeSystems.

use std::collections::{BTreeMap, BTreeSet};

use crate::source::Doc;

#[derive(Clone, Debug, Default)]
pub(crate) struct Concept {
    pub code: String,
    pub display: Option<String>,
    pub parents: Vec<String>,
    pub properties: Vec<(String, String)>,
}

pub(crate) struct CodeSystem {
    /// Whether `concepts` is all of it.
    pub is_complete: bool,
    pub concepts: Vec<Concept>,
}

pub(crate) struct Filter {
    pub property: String,
    pub op: String,
    pub value: String,
}

/// The codes that meet all of its parts.
pub(crate) struct Include {
    pub system: Option<String>,
    pub concepts: Vec<Concept>,
    pub filters: Vec<Filter>,
    pub value_sets: Vec<String>,
}

pub(crate) struct ValueSet {
    pub title: Option<String>,
    pub includes: Vec<Include>,
    pub excludes: Vec<Include>,
    /// The shipped expansion by system, and whether it says that it is whole.
    pub expansion: Option<(Vec<(String, Concept)>, bool)>,
}

fn concept(doc: &Doc) -> Option<Concept> {
    let property = |doc: &Doc| {
        let (_, value) = doc.choice("value")?;
        Some((
            doc.string("code")?,
            value.value.clone().or_else(|| value.string("code"))?,
        ))
    };
    let properties: Vec<_> = doc.all("property").filter_map(property).collect();
    let parents = properties
        .iter()
        .filter(|(name, _)| matches!(&**name, "parent" | "subsumedBy"))
        .map(|(_, code)| code.clone());
    Some(Concept {
        code: doc.string("code")?,
        display: doc.string("display"),
        parents: parents.collect(),
        properties,
    })
}

impl CodeSystem {
    /// Nesting and the `parent` and `child` properties all become parents.
    pub fn read(doc: &Doc) -> Self {
        fn gather(doc: &Doc, parent: Option<&str>, out: &mut Vec<Concept>) {
            for child in doc.all("concept") {
                out.extend(concept(child).map(|mut found| {
                    found.parents.extend(parent.map(str::to_owned));
                    found
                }));
                gather(child, child.text("code"), out);
            }
        }
        let mut concepts = Vec::new();
        gather(doc, None, &mut concepts);
        let mut adopted = BTreeMap::<String, Vec<String>>::new();
        for concept in &concepts {
            for (_, child) in concept
                .properties
                .iter()
                .filter(|(name, _)| name == "child")
            {
                adopted
                    .entry(child.clone())
                    .or_default()
                    .push(concept.code.clone());
            }
        }
        for concept in concepts.iter_mut() {
            concept
                .parents
                .extend(adopted.remove(&concept.code).unwrap_or_default());
        }
        Self {
            is_complete: doc
                .text("content")
                .is_none_or(|content| content == "complete")
                && !concepts.is_empty(),
            concepts,
        }
    }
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

    pub fn read(doc: &Doc) -> Self {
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
        Self {
            title,
            includes: parts("include"),
            excludes: parts("exclude"),
            expansion: doc.get("expansion").map(expansion),
        }
    }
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
    let whole = !(cut || open || more || members.is_empty());
    (members, whole)
}
