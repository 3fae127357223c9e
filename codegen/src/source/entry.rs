//! One definition of a package: what identifies it, and its document once that is asked for.

use std::sync::{Arc, OnceLock};

use fhirforge_text::document::{Doc, Extent};
use serde::{Deserialize, Serialize};

use fhirforge_engine::terminology::definition::ValueSet;

use super::files::parse;
use crate::diagnostic::{Place, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Kind {
    Structure,
    ValueSet,
    CodeSystem,
    SearchParameter,
    Guide,
    Questionnaire,
    View,
    /// A ConceptMap between two releases. No other ConceptMap is a definition, so [`KINDS`] lacks it.
    Map,
}

pub(super) const KINDS: [(&str, Kind); 7] = [
    ("StructureDefinition", Kind::Structure),
    ("ValueSet", Kind::ValueSet),
    ("CodeSystem", Kind::CodeSystem),
    ("SearchParameter", Kind::SearchParameter),
    ("ImplementationGuide", Kind::Guide),
    ("Questionnaire", Kind::Questionnaire),
    ("ViewDefinition", Kind::View),
];

impl Kind {
    pub fn resource_type(self) -> &'static str {
        KINDS
            .get(self as usize)
            .map_or("ConceptMap", |(name, _)| name)
    }
    /// A ViewDefinition is a logical model, so its type is often written as a URL, or left out.
    pub(super) fn of(doc: &Doc) -> Option<Self> {
        match doc.text("resourceType") {
            Some(url) if url.ends_with("/ViewDefinition") => Some(Self::View),
            Some("ConceptMap") => is_between_releases(doc).then_some(Self::Map),
            Some(name) => Self::named(name),
            None => (doc.text("resource").is_some() && doc.get("select").is_some())
                .then_some(Self::View),
        }
    }

    pub fn named(resource_type: &str) -> Option<Self> {
        KINDS
            .iter()
            .find(|(name, _)| *name == resource_type)
            .map(|(_, kind)| *kind)
    }
}

/// The version and the rest of a URL such as `http://hl7.org/fhir/4.0/element-names`.
pub(crate) fn map_scope(url: &str) -> Option<(&str, &str)> {
    let (version, rest) = url.strip_prefix("http://hl7.org/fhir/")?.split_once('/')?;
    let is_number = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
    let (major, minor) = version.split_once('.')?;
    (is_number(major) && is_number(minor)).then_some((version, rest))
}

/// Whether its source is the elements or the resource types of a release, or one of its elements.
fn is_between_releases(map: &Doc) -> bool {
    let members = map
        .all("group")
        .chain([map])
        .flat_map(|holder| &holder.children);
    let sources = members.filter(|member| member.name.starts_with("source"));
    let mut scopes = sources.filter_map(|source| map_scope(source.value.as_deref()?));
    // A misspelt name of a list counts too, so that it is reported.
    scopes.any(|(_, rest)| {
        rest.contains('#') || rest.starts_with("element") || rest.starts_with("resource-type")
    })
}

/// One definition.
#[derive(Debug)]
pub(crate) struct Entry {
    pub kind: Kind,
    pub url: String,
    pub version: Option<String>,
    pub name: String,
    pub title: String,
    pub id: String,
    pub place: Place,
    /// Whether it is a file by itself, and not part of a published package.
    pub is_loose: bool,
    /// Whether it is contained in a Questionnaire, which alone uses it.
    pub is_in_questionnaire: bool,
    /// Those of its [`TRAITS`] that it states, each with its value.
    pub(super) traits: Vec<(String, String)>,
    pub(super) doc: OnceLock<Result<Arc<Doc>>>,
}

/// The members that say what a definition is for, which are known without parsing it whole.
pub(super) const TRAITS: [&str; 5] = [
    "baseDefinition",
    "derivation",
    "kind",
    "supplements",
    "type",
];

impl Entry {
    /// The value of one of its [`TRAITS`].
    pub fn stated(&self, name: &str) -> Option<&str> {
        debug_assert!(TRAITS.contains(&name));
        let (_, value) = self.traits.iter().find(|(known, _)| known == name)?;
        Some(value)
    }

    pub fn doc(&self) -> Result<Arc<Doc>> {
        self.doc
            .get_or_init(|| parse(&self.place.file, Extent::Whole).map(Arc::new))
            .clone()
    }

    /// Whether it is a value set with only a part of its expansion.
    pub fn is_a_page(&self) -> bool {
        self.kind == Kind::ValueSet && self.doc().is_ok_and(|doc| ValueSet::read(&doc).is_a_page())
    }
}
