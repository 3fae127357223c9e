//! The code systems that a crate holds, against which every Coding is checked.

use std::collections::{BTreeMap, BTreeSet};

use fhirforge_engine::terminology::Status;

use super::Viewpoint;
use super::sources::{Edition, Found, Sources};
use crate::definition::{CodeSystem, Concept, Content};
use crate::lower::ir;
use crate::source::{Entry, Kind, Origin};

/// The release's systems, brought up to date, and those that only HL7's terminology has.
pub(super) fn of_release(
    sources: Sources,
    is_wanted: &dyn Fn(&Entry) -> bool,
) -> Vec<ir::CodeSystem> {
    let sources = Sources {
        from: Viewpoint::Release,
        ..sources
    };
    let current = if let Edition::Current(terminology) = sources.edition {
        terminology
    } else {
        None
    };
    let entries = current
        .into_iter()
        .chain([&*sources.definitions.library.core])
        .flat_map(|package| &package.entries);
    let mut seen = BTreeSet::new();
    let mut systems = Vec::new();
    for entry in entries.filter(|entry| {
        entry.kind == Kind::CodeSystem && is_wanted(entry) && seen.insert(&entry.url)
    }) {
        if let Some(system) = sources.code_system(&entry.url) {
            systems.extend(lower(&entry.url, entry.version.as_deref(), system));
        }
    }
    systems
}

/// Each version of the systems in the user's definitions and packages, and the URLs of their value sets.
pub(super) fn of_packages(
    sources: Sources,
    is_wanted: &dyn Fn(&Entry) -> bool,
) -> Vec<ir::CodeSystem> {
    let library = &sources.definitions.library;
    let above_core = |kind| {
        library
            .all(kind)
            .into_iter()
            .filter(|(_, origin)| *origin != Origin::Core)
    };
    let mut seen = BTreeSet::new();
    let mut systems = Vec::new();
    for found in above_core(Kind::CodeSystem).filter(|(entry, _)| {
        is_wanted(entry) && seen.insert((entry.url.clone(), entry.version.clone()))
    }) {
        if let Some(system) = sources
            .read(&found)
            .filter(|system| !repeats_the_release(sources, &found, system))
        {
            systems.extend(lower(&found.0.url, found.0.version.as_deref(), system));
        }
    }
    let value_sets = above_core(Kind::ValueSet)
        .filter(|(entry, _)| !is_plainly_a_value_set(&entry.url) && is_wanted(entry))
        .map(|(entry, _)| entry.url.clone());
    for url in BTreeSet::from_iter(value_sets) {
        if !library.has(Kind::CodeSystem, &url) {
            systems.push(ir::CodeSystem {
                url,
                version: String::new(),
                content: ir::Content::ValueSet,
                ignores_case: false,
                concepts: Vec::new(),
                statuses: Vec::new(),
                parents: Vec::new(),
            });
        }
    }
    systems
}

/// The runtime tells these by their URLs, and packages have them by the thousand.
fn is_plainly_a_value_set(url: &str) -> bool {
    const PUBLISHERS: [&str; 3] = [
        "http://hl7.org/",
        "http://terminology.hl7.org/",
        "http://cts.nlm.nih.gov/",
    ];
    url.contains('#')
        || url.contains("/ValueSet/")
            && PUBLISHERS
                .iter()
                .any(|publisher| url.starts_with(publisher))
}

/// Most guides depend on an earlier edition of HL7's terminology, which adds nothing.
fn repeats_the_release(sources: Sources, (entry, origin): &Found, system: &CodeSystem) -> bool {
    let Some(known) = Sources {
        from: Viewpoint::Release,
        ..sources
    }
    .code_system(&entry.url) else {
        return false;
    };
    let codes: BTreeSet<_> = known.concepts.iter().map(|concept| &concept.code).collect();
    let is_as_whole = known.content == Content::Complete || system.content != Content::Complete;
    *origin != Origin::User
        && is_as_whole
        && system
            .concepts
            .iter()
            .all(|concept| codes.contains(&concept.code))
}

/// A supplement also gives a fragment of the system that it supplements, for its displays.
fn lower(url: &str, version: Option<&str>, system: CodeSystem) -> Vec<ir::CodeSystem> {
    let (fitting, unfit): (Vec<_>, Vec<_>) = system
        .concepts
        .iter()
        .partition(|concept| !concept.code.contains(char::is_control));
    let lowered = |url: &str, content, concepts: &[&Concept]| ir::CodeSystem {
        url: url.to_owned(),
        version: version.unwrap_or_default().to_owned(),
        content,
        ignores_case: system.ignores_case,
        concepts: concepts.iter().map(|concept| row(concept)).collect(),
        statuses: status_rows(concepts),
        parents: parent_rows(concepts),
    };
    match &system.content {
        _ if system.lists_every_code() && unfit.is_empty() => {
            vec![lowered(url, ir::Content::Complete, &fitting)]
        }
        Content::Complete if unfit.is_empty() => {
            vec![lowered(url, ir::Content::Compositional, &fitting)]
        }
        Content::Complete | Content::Partial => vec![lowered(url, ir::Content::Partial, &fitting)],
        Content::Supplement(base) => vec![
            lowered(url, ir::Content::Supplement, &[]),
            lowered(base, ir::Content::Partial, &fitting),
        ],
    }
}

/// The code, and each of its displays once.
fn row(concept: &Concept) -> Vec<String> {
    let displays = concept.displays();
    let mut seen = BTreeSet::new();
    let on_one_line = displays.map(|display| Vec::from_iter(display.split_whitespace()).join(" "));
    [concept.code.clone()]
        .into_iter()
        .chain(on_one_line.filter(|display| seen.insert(display.to_lowercase())))
        .collect()
}

fn status_rows(concepts: &[&Concept]) -> Vec<Vec<String>> {
    let out_of_use = concepts
        .iter()
        .filter(|concept| concept.status != Status::Active);
    let row = |concept: &&Concept| vec![concept.code.clone(), concept.status.name().to_owned()];
    out_of_use.map(row).collect()
}

/// A concept that a system repeats below each of its parents gets one row.
fn parent_rows(concepts: &[&Concept]) -> Vec<Vec<String>> {
    let mut parents = BTreeMap::<_, BTreeSet<_>>::new();
    for concept in concepts {
        for parent in concept
            .parents
            .iter()
            .filter(|code| !code.contains(char::is_control))
        {
            parents.entry(&concept.code).or_default().insert(parent);
        }
    }
    let row = |(code, parents)| [code].into_iter().chain(parents).cloned().collect();
    parents.into_iter().map(row).collect()
}
