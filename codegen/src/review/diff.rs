//! `fhirforge diff`: matches definitions by canonical URL, and gives each change once, where it was made.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::api::{Api, Subject};
use super::blame::blame;
use super::change::{Change, Comparison};
use super::questionnaire::questionnaire;
use super::side::{Side, label};
use super::structure::structure;
use super::terminology::{code_system, value_set};
use super::{Stored, queries, specs};
use crate::definition::view::View;
use crate::definition::{Definitions, SearchParameter};
use crate::diagnostic::{Diagnostic, Place, Result};
use crate::load::load_loose;
use crate::snapshot::Snapshots;
use crate::source::{CrateSpec, Dependency, Doc, Entry, Kind, Library};
use crate::{Generator, Release};

/// What one side is made from.
pub(super) struct Version<'v, 'p> {
    pub definitions: Definitions<'p>,
    /// The definitions to compare.
    pub entries: Vec<Arc<Entry>>,
    /// `None` where the side has no such crate.
    pub spec: Option<&'v CrateSpec>,
    /// The names in its lock. Without one, the new side keeps those of the old.
    pub names: Option<BTreeMap<String, String>>,
}

/// The crate that has a type for each definition of one side, on the crate of the release unless they change that.
fn crate_of(path: &Path, release: Release, has_own_types: bool) -> CrateSpec {
    let core = Dependency {
        name: "release".to_owned(),
        ..Dependency::default()
    };
    CrateSpec {
        definitions: vec![path.to_owned()],
        adds_published_forms: true,
        core: (!has_own_types).then_some(core),
        other_releases: Vec::new(),
        ..CrateSpec::of_release(release)
    }
}

pub(crate) fn diff(
    generator: &Generator,
    paths: [&PathBuf; 2],
    release: Release,
    with: &[PathBuf],
    stored: Option<&Stored>,
) -> Result<Comparison> {
    let packages = generator.loose_packages();
    // Two versions of one package are in play, so each side gets its own library.
    let open = |path: &PathBuf| -> Result<_> {
        let entries = packages
            .get(&crate::source::Spec::Path(path.clone()))?
            .entries
            .clone();
        let library = Library::open(&packages, release, &specs(with), std::slice::from_ref(path))?;
        library.finish()?;
        if entries.is_empty() {
            return Err(
                Diagnostic::error(format!("{} holds no definitions", path.display())).into(),
            );
        }
        Ok((library, entries))
    };
    let sides = [open(paths[0])?, open(paths[1])?]
        .map(|(library, entries)| (Definitions::new(library), entries));
    let has_own_types = sides
        .iter()
        .any(|(definitions, _)| definitions.has_own_types());
    let [old_crate, new_crate] = paths.map(|path| crate_of(path, release, has_own_types));
    let [before, after] = sides;
    let version = |(definitions, entries), spec| Version {
        definitions,
        entries,
        spec: Some(spec),
        names: None,
    };
    let mut comparison = compare_versions(version(before, &old_crate), version(after, &new_crate))?;
    if let Some(stored) = stored {
        let load = |path: &PathBuf| {
            load_loose(
                generator.loose_packages(),
                release,
                specs(with),
                vec![path.clone()],
            )
        };
        comparison.impact =
            Some(stored.impact([&load(paths[0])?, &load(paths[1])?], &comparison.changes)?);
    }
    Ok(comparison)
}

pub(super) fn compare_versions(before: Version, after: Version) -> Result<Comparison> {
    let snapshots = [before.definitions, after.definitions].map(Snapshots::new);
    let old = Side::open(&snapshots[0], &before.entries, before.spec)?;
    let new = Side::open(&snapshots[1], &after.entries, after.spec)?;
    let api = |side: &Side, spec: Option<&CrateSpec>, names| {
        spec.map_or(Ok(Api::default()), |spec| {
            Api::of(side.snapshots, spec, names)
        })
    };
    let old_api = api(&old, before.spec, before.names.unwrap_or_default())?;
    let new_api = api(
        &new,
        after.spec,
        after.names.unwrap_or_else(|| old_api.names.clone()),
    )?;

    let subjects = BTreeSet::from_iter(old.subjects().chain(new.subjects()));
    let with_changes = |subject: Subject| (subject.clone(), changes_of(&subject, [&old, &new]));
    let mut found = BTreeMap::from_iter(subjects.into_iter().map(with_changes));
    blame(&mut found, [&old_api, &new_api]);

    let mut comparison = Comparison::default();
    for (subject, changes) in &mut found {
        if let (Some(was), Some(now), []) = (old.entry(subject), new.entry(subject), &changes[..])
            && !same_text(was, now)
        {
            comparison.prose_only.push(label(now));
        }
        for change in changes {
            introduce(change, subject, [&old, &new]);
        }
    }
    comparison.changes = at_origin(found, &new);
    comparison.sort();
    Ok(comparison)
}

fn changes_of(subject: &Subject, sides @ [old, new]: [&Side; 2]) -> Vec<Change> {
    let removed = |noun: &str| {
        vec![Change::harmless(
            "removed",
            format!("the {noun} was removed"),
        )]
    };
    match subject {
        Subject::Definition(kind, url) => match (old.entry(subject), new.entry(subject)) {
            (Some(was), Some(now)) => compare(was, now, sides),
            (Some(_), None) => removed(kind.resource_type()),
            (None, _) => vec![Change::harmless(
                "added",
                format!("{} {url}", kind.resource_type()),
            )],
        },
        Subject::Expression(name) => match (old.expression(name), new.expression(name)) {
            (Some(was), Some(now)) => queries::expression(was, now),
            (Some(_), None) => removed("expression"),
            (None, _) => vec![Change::harmless("added", "expression".into())],
        },
        Subject::Crate => Vec::new(),
    }
}

/// Says in the change what it is a change of, and where that stands.
fn introduce(change: &mut Change, subject: &Subject, [old, new]: [&Side; 2]) {
    match subject {
        Subject::Definition(kind, url) => {
            let of_dependency = || Some(old.snapshots.definitions.library.find(*kind, url)?.0);
            let entry = new.entry(subject).or(old.entry(subject));
            change.place = entry.map(|entry| place_of(change, entry, new));
            change.definition = entry
                .cloned()
                .or_else(of_dependency)
                .map_or(url.clone(), |entry| label(&entry));
            change.url.clone_from(url);
        }
        Subject::Expression(name) => {
            change.place = new.expression(name).map(|named| named.path.1.clone());
            change.definition.clone_from(name);
            change.url = format!("expressions.{name}");
        }
        Subject::Crate => change.definition = "the crate".to_owned(),
    }
}

/// The item or the column that has this name.
fn offset_of(name: &str, holder: &Doc) -> Option<usize> {
    let key = match holder.name.as_str() {
        "item" => holder.get("linkId"),
        "column" => holder.get("name"),
        _ => None,
    };
    match key {
        Some(key) if key.value.as_deref() == Some(name) => Some(key.offset),
        _ => holder
            .children
            .iter()
            .find_map(|child| offset_of(name, child)),
    }
}

/// The changed element where the definition's own file states it, and otherwise the definition.
fn place_of(change: &Change, entry: &Entry, new: &Side) -> Place {
    let place = change.element.as_ref().and_then(|id| match entry.kind {
        Kind::Structure => Some(
            new.structures
                .get(&entry.url)?
                .root
                .at(id)?
                .element
                .place
                .clone(),
        ),
        _ => Some(entry.place.at(offset_of(id, &*entry.doc().ok()?)?)),
    });
    let place = place.filter(|place| place.file.name == entry.place.file.name);
    place.unwrap_or_else(|| entry.place.clone())
}

/// Narrative and snapshots are made by tools, and differ between a definition and its twin.
fn same_text(old: &Entry, new: &Entry) -> bool {
    let written = |entry: &Entry| {
        Some(Vec::from_iter(
            entry
                .doc()
                .ok()?
                .sorted()
                .into_iter()
                .filter(|part| !matches!(&*part.name, "text" | "snapshot"))
                .cloned(),
        ))
    };
    written(old) == written(new)
}

fn compare(was: &Arc<Entry>, now: &Arc<Entry>, sides @ [old, new]: [&Side; 2]) -> Vec<Change> {
    match (
        was.kind,
        old.structures.get(&was.url),
        new.structures.get(&now.url),
    ) {
        (Kind::Structure, Some(was), Some(now)) => structure(was, now, sides),
        (Kind::Structure, ..) => unresolved(
            was,
            now,
            "differential",
            "its rules changed, and its base is not at hand to say how",
        ),
        (Kind::ValueSet, ..) => value_set(was, now, sides),
        (Kind::CodeSystem, ..) => code_system(was, now),
        (Kind::Questionnaire, ..) => match (was.doc(), now.doc()) {
            (Ok(was), Ok(now)) => questionnaire(&was, &now, sides),
            _ => unresolved(was, now, "item", "its items cannot be read on one side"),
        },
        (Kind::View, ..) => match (View::read(was), View::read(now)) {
            (Ok(was), Ok(now)) => queries::view(&was, &now),
            _ => Vec::from_iter((!same_text(was, now)).then(|| {
                Change::harmless(
                    "unresolved",
                    "it changed, and cannot be read on one side".into(),
                )
            })),
        },
        (Kind::Map, ..) => Vec::from_iter((!same_text(was, now)).then(|| {
            Change::harmless(
                "unresolved",
                "it changed, and conversions may differ".into(),
            )
        })),
        (Kind::Guide, ..) => unresolved(was, now, "global", "its global profiles changed"),
        (Kind::SearchParameter, ..) => {
            let texts = |entry| {
                SearchParameter::read(entry).ok().map(|context| {
                    format!(
                        "{} {}",
                        context.kind,
                        context.expression.unwrap_or_default()
                    )
                })
            };
            let changed = texts(was).zip(texts(now)).filter(|(was, now)| was != now);
            Vec::from_iter(
                changed.map(|(was, now)| Change::harmless("search", format!("{was} → {now}"))),
            )
        }
    }
}

fn unresolved(was: &Entry, now: &Entry, member: &str, text: &str) -> Vec<Change> {
    let part = |entry: &Entry| {
        entry
            .doc()
            .ok()
            .map(|doc| Vec::from_iter(doc.all(member).cloned()))
    };
    Vec::from_iter(
        (part(was) != part(now)).then(|| Change::narrowing("unresolved", text.to_owned())),
    )
}

/// Moves each change that a profile has only through an ancestor to the oldest ancestor that has it.
fn at_origin(mut found: BTreeMap<Subject, Vec<Change>>, new: &Side) -> Vec<Change> {
    let same = |a: &Change, b: &Change| {
        a.element.is_some() && (&a.element, &a.description) == (&b.element, &b.description)
    };
    let structure = |url: &String| Subject::Definition(Kind::Structure, url.clone());
    for (url, snapshot) in &new.structures {
        let Some(changes_here) = found.remove(&structure(url)) else {
            continue;
        };
        let ancestors: Vec<_> = snapshot
            .chain()
            .skip(1)
            .map(|link| structure(&link.structure.url))
            .collect();
        let mut kept = Vec::new();
        for change in changes_here {
            let place = ancestors.iter().rev().find_map(|key| {
                Some((
                    key,
                    found
                        .get(key)?
                        .iter()
                        .position(|other| same(other, &change))?,
                ))
            });
            let Some(origin) = place.and_then(|(key, index)| found.get_mut(key)?.get_mut(index))
            else {
                kept.push(change);
                continue;
            };
            origin
                .inherited_by
                .extend([change.definition].into_iter().chain(change.inherited_by));
            origin.add_items(change.items);
        }
        found.insert(structure(url), kept);
    }
    found.into_values().flatten().collect()
}
