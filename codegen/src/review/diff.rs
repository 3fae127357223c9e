//! `fhirforge diff`: matches definitions by canonical URL, and gives each change once, where it was made.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::rc::Rc;
use std::sync::Arc;

use super::change::{Change, Comparison};
use super::structure::structure;
use super::terminology::{code_system, value_set};
use super::{Stored, element, specs};
use crate::definition::{Definitions, SearchParameter};
use crate::diagnostic::{Diagnostic, Error, Place, Result};
use crate::load::load_loose;
use crate::lower::Preview;
use crate::snapshot::{Snapshot, Snapshots};
use crate::source::{Entry, Kind, Library, Origin};
use crate::{Generator, Release};

/// The definitions before the change, or after it.
pub(super) struct Side<'s, 'p> {
    pub snapshots: &'s Snapshots<'p>,
    pub preview: Preview<'s>,
    entries: BTreeMap<(Kind, String), Arc<Entry>>,
    pub structures: BTreeMap<String, Rc<Snapshot>>,
}

impl<'s, 'p> Side<'s, 'p> {
    fn open(snapshots: &'s Snapshots<'p>, compared: &[Arc<Entry>]) -> Result<Self> {
        let definitions = &snapshots.definitions;
        definitions.library.finish()?;

        let mut entries = BTreeMap::new();
        let mut structures = BTreeMap::new();
        let mut faults = Vec::new();
        for (entry, origin) in compared
            .iter()
            .filter_map(|entry| definitions.library.find(entry.kind, &entry.url))
        {
            match (entry.kind == Kind::Structure)
                .then(|| snapshots.of(&definitions.read(&entry, origin)?))
            {
                Some(Ok(snapshot)) => {
                    structures.insert(entry.url.clone(), snapshot);
                }
                // A published definition whose base is out of reach is compared as text.
                Some(Err(error)) if origin == Origin::User => faults.extend(error.0),
                _ => {}
            }
            entries.insert((entry.kind, entry.url.clone()), entry);
        }
        Error::check(faults)?;
        let preview = Preview::new(
            snapshots,
            &Vec::from_iter(
                structures
                    .values()
                    .map(|snapshot| snapshot.structure.clone()),
            ),
        )?;
        Ok(Self {
            snapshots,
            preview,
            entries,
            structures,
        })
    }

    /// The profiles that need a code to be in this value set.
    pub fn binders(&self, url: &str) -> Vec<String> {
        let binds = |snapshot: &&Rc<Snapshot>| {
            snapshot
                .root
                .flatten()
                .iter()
                .any(|node| element::required(&node.element).contains(&url))
        };
        self.structures
            .values()
            .filter(binds)
            .map(|snapshot| snapshot.structure.name.clone())
            .collect()
    }

    /// The public item that a definition gets.
    fn item(&self, entry: &Entry) -> Option<String> {
        match entry.kind {
            Kind::Structure => self
                .preview
                .type_name(&self.structures.get(&entry.url)?.structure),
            Kind::ValueSet => self.preview.code_enum(&entry.url).map(|codes| codes.name),
            Kind::SearchParameter => SearchParameter::read(entry).ok().map(|parameter| {
                format!(
                    "search: {} of {}",
                    parameter.code,
                    parameter.bases.join(", ")
                )
            }),
            Kind::CodeSystem | Kind::Guide | Kind::Questionnaire | Kind::View => None,
        }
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
    let before = open(paths[0])?;
    let after = open(paths[1])?;
    let mut comparison = compare_libraries([before.0, after.0], [before.1, after.1])?;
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

/// Compares these definitions of an old library with those of a new one.
pub(super) fn compare_libraries(
    libraries: [Library; 2],
    entries: [Vec<Arc<Entry>>; 2],
) -> Result<Comparison> {
    let [before, after] = libraries.map(|library| Snapshots::new(Definitions::new(library)));
    let old = Side::open(&before, &entries[0])?;
    let new = Side::open(&after, &entries[1])?;
    let mut comparison = Comparison::default();
    let mut found = BTreeMap::new();
    for key in old
        .entries
        .keys()
        .chain(new.entries.keys())
        .collect::<BTreeSet<_>>()
    {
        let was = old.entries.get(key);
        let now = new.entries.get(key);
        let Some(entry) = now.or(was) else { continue };
        let noun = entry.kind.resource_type();
        let name = if entry.name.is_empty() {
            &entry.url
        } else {
            &entry.name
        };
        let changes = match (was, now) {
            (Some(was), Some(now)) => {
                let changes = compare(was, now, [&old, &new]);
                comparison
                    .prose_only
                    .extend((changes.is_empty() && !same_text(was, now)).then(|| name.clone()));
                changes
            }
            (Some(was), None) => {
                vec![
                    Change::harmless("removed", format!("the {noun} was removed"))
                        .breaking(old.item(was)),
                ]
            }
            _ => vec![Change::harmless("added", format!("{noun} {}", entry.url))],
        };
        found.insert(
            key.clone(),
            Vec::from_iter(changes.into_iter().map(|change| Change {
                definition: name.clone(),
                url: entry.url.clone(),
                place: Some(place_of(&change, entry, &new)),
                ..change
            })),
        );
    }
    comparison.changes = at_origin(found, &new);
    comparison.sort();
    Ok(comparison)
}

/// The changed element where the definition's own file states it, and otherwise the definition.
fn place_of(change: &Change, entry: &Entry, new: &Side) -> Place {
    let node = change
        .element
        .as_ref()
        .and_then(|id| new.structures.get(&entry.url)?.root.at(id));
    node.map(|node| &node.element.place)
        .filter(|place| place.file.name == entry.place.file.name)
        .unwrap_or(&entry.place)
        .clone()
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
    let mut changes = match (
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
        (Kind::Questionnaire, ..) => unresolved(was, now, "item", "its items changed"),
        (Kind::View, ..) => Vec::from_iter(
            ["resource", "constant", "where", "select"]
                .into_iter()
                .flat_map(|member| {
                    unresolved(was, now, member, &format!("its `{member}` changed"))
                }),
        ),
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
    };
    if let (Some(before), after) = (old.item(was), new.item(now))
        && after.as_ref() != Some(&before)
    {
        let text = after.map_or(format!("{before} can no longer be generated"), |after| {
            format!("{before} is now called {after}")
        });
        changes.push(Change::harmless("name", text).breaking([before]));
    }
    changes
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
fn at_origin(mut found: BTreeMap<(Kind, String), Vec<Change>>, new: &Side) -> Vec<Change> {
    let same = |a: &Change, b: &Change| {
        a.element.is_some() && (&a.element, &a.description) == (&b.element, &b.description)
    };
    for (url, snapshot) in &new.structures {
        let Some(changes_here) = found.remove(&(Kind::Structure, url.clone())) else {
            continue;
        };
        let ancestors: Vec<_> = snapshot
            .chain()
            .skip(1)
            .map(|link| (Kind::Structure, link.structure.url.clone()))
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
            *origin = origin.clone().breaking(change.items);
        }
        found.insert((Kind::Structure, url.clone()), kept);
    }
    found.into_values().flatten().collect()
}
