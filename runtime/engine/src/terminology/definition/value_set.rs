//! A ValueSet.

use std::sync::Arc;

use fhirforge_model::split_version;
use fhirforge_text::document::Doc;

use super::{Concept, Expansion, url_of, value_of};

#[derive(Clone)]
pub struct Filter {
    pub property: String,
    pub op: String,
    pub value: String,
}

/// The codes that meet all of its parts.
#[derive(Clone, Default)]
pub struct Include {
    pub system: Option<String>,
    pub version: Option<String>,
    /// What could not be understood, so that its codes are not known.
    pub faults: Vec<String>,
    pub concepts: Vec<Concept>,
    pub filters: Vec<Filter>,
    pub value_sets: Vec<String>,
}

#[derive(Clone, Default)]
pub struct ValueSet {
    pub url: String,
    /// Empty if it states none.
    pub version: String,
    pub title: Option<String>,
    pub has_only_active_codes: bool,
    /// Whether a code is the same in each version of its system, if it says so.
    pub versions_match: Option<bool>,
    /// What could not be understood, outside its parts.
    pub faults: Vec<String>,
    pub includes: Vec<Include>,
    pub excludes: Vec<Include>,
    pub expansion: Option<Expansion>,
    /// The value sets inside it, each after its id.
    pub contained: Vec<(String, Arc<Self>)>,
}

impl Include {
    fn read(doc: &Doc) -> Self {
        let filter = |doc: &Doc| {
            let part = |name| doc.string(name).unwrap_or_default();
            Filter {
                property: part("property"),
                op: part("op"),
                value: part("value"),
            }
        };
        let (system, version_in_system) = doc.text("system").map(split_version).unzip();
        let version = doc.text("version").or(version_in_system.flatten());
        Self {
            system: system.map(str::to_owned),
            version: version.filter(|version| *version != "*").map(str::to_owned),
            faults: include_faults(doc),
            concepts: doc.all("concept").filter_map(Concept::read).collect(),
            filters: doc.all("filter").map(filter).collect(),
            value_sets: doc.strings("valueSet"),
        }
    }

    /// Whether it does nothing but list codes.
    pub fn is_a_list(&self) -> bool {
        !self.concepts.is_empty()
            && self.filters.is_empty()
            && self.value_sets.is_empty()
            && self.faults.is_empty()
    }
}

/// Some tools write an `include` for each code. Joined, they cost one lookup.
fn join_lists(mut includes: Vec<Include>) -> Vec<Include> {
    includes.dedup_by(|later, earlier| {
        let is_same_kind = later.is_a_list()
            && earlier.is_a_list()
            && (&later.system, &later.version) == (&earlier.system, &earlier.version);
        if is_same_kind {
            earlier.concepts.append(&mut later.concepts);
        }
        is_same_kind
    });
    includes
}

fn versions_match(compose: &Doc) -> Option<bool> {
    fn part<'d>(parameter: &'d Doc, name: &str) -> Option<&'d str> {
        value_of(parameter.extensions(name).next()?)
    }
    let mut parameters = compose.extensions("valueset-expansion-parameter");
    let found = parameters.find(|parameter| part(parameter, "name") == Some("versionsMatch"))?;
    Some(part(found, "value")? == "true")
}

impl ValueSet {
    pub fn read(doc: &Doc) -> Self {
        const IN_COMPOSE: [&str; 5] = ["lockedDate", "inactive", "include", "exclude", "property"];

        let compose = doc.get("compose");
        let parts = |name| {
            let parts = doc.all("compose").flat_map(|compose| compose.all(name));
            parts.map(Include::read).collect()
        };
        let contained = doc
            .all("contained")
            .filter(|inner| inner.text("resourceType") == Some("ValueSet"))
            .filter_map(|inner| Some((inner.string("id")?, Arc::new(Self::read(inner)))));
        Self {
            url: url_of(doc),
            version: doc.string("version").unwrap_or_default(),
            title: doc.string("title").or_else(|| doc.string("name")),
            has_only_active_codes: compose.and_then(|compose| compose.text("inactive"))
                == Some("false"),
            versions_match: compose.and_then(versions_match),
            faults: compose
                .map(|compose| unknown_members(compose, &IN_COMPOSE))
                .unwrap_or_default(),
            includes: join_lists(parts("include")),
            excludes: parts("exclude"),
            expansion: doc.get("expansion").map(Expansion::read),
            contained: contained.collect(),
        }
    }

    /// Whether it has an expansion that is not whole by itself.
    pub fn is_a_page(&self) -> bool {
        let expansion = self.expansion.as_ref();
        expansion.is_some_and(|expansion| !expansion.is_whole())
    }

    /// Takes in another page of the same value set.
    pub fn add_page(&mut self, page: Self) {
        if let Some(more) = page.expansion {
            self.expansion.get_or_insert_default().add_page(more);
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
