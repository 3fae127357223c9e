//! A CodeSystem.

use std::collections::{BTreeMap, BTreeSet};

use crate::diagnostic::Result;
use crate::source::{Doc, Entry};

#[derive(Clone, Debug, Default)]
pub(crate) struct Concept {
    pub code: String,
    pub display: Option<String>,
    /// Its other displays.
    pub designations: Vec<String>,
    pub parents: Vec<String>,
    pub properties: Vec<(String, String)>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Content {
    Complete,
    /// A fragment, an example, an outdated copy, or no concepts at all.
    Partial,
    /// It adds to the concepts of the system with this URL.
    Supplement(String),
}

pub(crate) struct CodeSystem {
    pub content: Content,
    pub ignores_case: bool,
    /// The properties that it declares.
    pub properties: BTreeSet<String>,
    pub concepts: Vec<Concept>,
    /// What could not be understood.
    pub faults: Vec<String>,
}

pub(super) fn concept(doc: &Doc) -> Option<Concept> {
    let property = |doc: &Doc| {
        let (_, value) = doc.choice("value")?;
        Some((
            doc.string("code")?,
            value.value.clone().or_else(|| value.string("code"))?,
        ))
    };
    let is_a_name = |designation: &&Doc| {
        designation
            .get("use")
            .and_then(|purpose| purpose.text("code"))
            != Some("definition")
    };
    // STU3 states a second parent in an extension of that parent.
    let subsumed = doc
        .extensions("codesystem-subsumes")
        .filter_map(|extension| Some(("child".to_owned(), extension.string("valueCode")?)));
    Some(Concept {
        code: doc.string("code")?,
        display: doc.string("display"),
        designations: doc
            .all("designation")
            .filter(is_a_name)
            .filter_map(|designation| designation.string("value"))
            .collect(),
        parents: Vec::new(),
        properties: doc
            .all("property")
            .filter_map(property)
            .chain(subsumed)
            .collect(),
    })
}

impl Concept {
    pub fn values<'c>(&'c self, property: &str) -> impl Iterator<Item = &'c str> {
        self.properties
            .iter()
            .filter(move |(name, _)| name == property)
            .map(|(_, value)| value.as_str())
    }

    pub fn is_inactive(&self) -> bool {
        self.values("inactive").any(|value| value == "true")
            || self
                .values("status")
                .any(|value| matches!(value, "retired" | "inactive"))
    }
}

fn is_case_insensitive(doc: &Doc) -> bool {
    doc.text("caseSensitive") == Some("false")
}

impl CodeSystem {
    pub fn of(entry: &Entry) -> Result<Self> {
        Ok(Self::read(&*entry.doc()?))
    }

    /// The same as the field of that name, without reading the concepts.
    pub fn ignores_case(entry: &Entry) -> Result<bool> {
        Ok(is_case_insensitive(&*entry.doc()?))
    }

    pub fn read(doc: &Doc) -> Self {
        let mut system = Self {
            content: Content::Partial,
            ignores_case: is_case_insensitive(doc),
            properties: doc
                .all("property")
                .filter_map(|property| property.string("code"))
                .collect(),
            concepts: Vec::new(),
            faults: Vec::new(),
        };
        system.gather(doc);
        system.link_stated_hierarchy(doc);
        match doc
            .get("supplements")
            .map_or(doc.text("content"), |_| Some("supplement"))
        {
            None | Some("complete") if system.faults.is_empty() && !system.concepts.is_empty() => {
                system.content = Content::Complete
            }
            None | Some("complete" | "fragment" | "example" | "examplar" | "not-present") => {}
            Some("supplement") => {
                system.content = Content::Supplement(
                    super::unversioned(doc.text("supplements").unwrap_or_default()).to_owned(),
                )
            }
            Some(other) => system
                .faults
                .push(format!("`{other}` is not a kind of content")),
        }
        system
    }

    fn gather(&mut self, parent: &Doc) {
        for child in parent.all("concept") {
            match concept(child) {
                Some(found) => self.concepts.push(Concept {
                    parents: Vec::from_iter(parent.string("code")),
                    ..found
                }),
                None => self.faults.push("a concept has no code".to_owned()),
            }
            self.gather(child);
        }
    }

    /// A property names a parent or a child by its usual code, or by the URI that it is declared with.
    fn link_stated_hierarchy(&mut self, doc: &Doc) {
        let meaning = |meaning: &str| -> Vec<&str> {
            let means_it = |property: &&Doc| {
                property
                    .text("uri")
                    .and_then(|uri| uri.strip_prefix("http://hl7.org/fhir/concept-properties#"))
                    == Some(meaning)
            };
            doc.all("property")
                .filter(means_it)
                .filter_map(|property| property.text("code"))
                .collect()
        };
        let upward = BTreeSet::from_iter(
            meaning("parent")
                .into_iter()
                .chain(["parent", "subsumedBy"]),
        );
        let downward = BTreeSet::from_iter(meaning("child").into_iter().chain(["child"]));
        let mut parents = BTreeMap::<String, Vec<String>>::new();
        for concept in &self.concepts {
            for (name, other) in &concept.properties {
                if upward.contains(name.as_str()) {
                    parents
                        .entry(concept.code.clone())
                        .or_default()
                        .push(other.clone());
                } else if downward.contains(name.as_str()) {
                    parents
                        .entry(other.clone())
                        .or_default()
                        .push(concept.code.clone());
                }
            }
        }
        for concept in &mut self.concepts {
            concept
                .parents
                .extend(parents.remove(&concept.code).unwrap_or_default());
        }
    }

    /// Keeps the codes and displays of an older copy, since data that has them was right when it was written.
    pub fn absorb(&mut self, older: Self) {
        let places: BTreeMap<_, _> = self
            .concepts
            .iter()
            .enumerate()
            .map(|(place, concept)| (concept.code.clone(), place))
            .collect();
        for concept in older.concepts {
            match places.get(&concept.code) {
                Some(place) => self.concepts[*place].designations.extend(concept.display),
                None => self.concepts.push(concept),
            }
        }
    }
}
