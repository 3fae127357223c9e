//! Reads the tables of a crate back as definitions, for plans that join them with supplied ones.

use fhirforge_model::rules::{self, Rest};
use fhirforge_text::document::{Doc, Extent};

use super::definition::{CodeSystem, Concept, Content, Designation, Include, ValueSet};
use super::{Listed, Status};

pub(super) fn status_in(copy: &rules::CodeSystem, code: &str) -> Status {
    let name = copy.statuses.get(code).and_then(|row| row.cells().next());
    name.map_or(Status::Active, Status::named)
}

/// It has the hierarchy and the statuses, and no other property.
pub(super) fn code_system(copy: &rules::CodeSystem) -> Listed {
    let concepts = copy.concepts.rows().map(|(code, displays)| {
        let designation = |text: &str| Designation {
            language: None,
            text: text.to_owned(),
        };
        let parents = copy.parents.get(code).into_iter();
        Concept {
            code: code.to_owned(),
            display: displays.cells().next().map(str::to_owned),
            designations: displays.cells().skip(1).map(designation).collect(),
            status: status_in(copy, code),
            parents: parents
                .flat_map(|row| row.cells())
                .map(str::to_owned)
                .collect(),
            properties: Vec::new(),
        }
    });
    Listed::new(CodeSystem {
        url: copy.url.to_owned(),
        version: copy.version.to_owned(),
        content: match copy.content {
            rules::Content::Complete | rules::Content::Compositional => Content::Complete,
            _ => Content::Partial,
        },
        is_compositional: copy.content == rules::Content::Compositional,
        ignores_case: copy.ignores_case,
        concepts: concepts.collect(),
        ..CodeSystem::default()
    })
}

/// The definition of a value set, and then those that it imports.
pub(super) fn value_sets(table: &rules::ValueSet) -> Vec<ValueSet> {
    let kept = Doc::parse(table.definition, Extent::Whole).unwrap_or_default();
    let mut sets = Vec::from_iter(kept.all("contained").map(ValueSet::read));
    if sets.is_empty() {
        sets.push(ValueSet::implicit(table.url).unwrap_or_else(|| as_listed(table)));
    }
    sets
}

/// For a table that has no definition with it, since it says all that there is to say.
fn as_listed(table: &rules::ValueSet) -> ValueSet {
    let is_open = table.open || table.systems.iter().any(|system| system.rest != Rest::None);
    let list = |system: &rules::System| Include {
        system: Some(system.url.to_owned()),
        version: (!system.version.is_empty()).then(|| system.version.to_owned()),
        concepts: Vec::from_iter(system.codes.iter().map(|code| Concept {
            code: (*code).to_owned(),
            ..Concept::default()
        })),
        ..Include::default()
    };
    let the_rest = is_open.then(|| Include {
        faults: vec!["it is not known in full offline".to_owned()],
        ..Include::default()
    });
    let lists = table
        .systems
        .iter()
        .filter(|system| !system.codes.is_empty());
    ValueSet {
        url: table.url.to_owned(),
        version: table.version.to_owned(),
        includes: lists.map(list).chain(the_rest).collect(),
        ..ValueSet::default()
    }
}
