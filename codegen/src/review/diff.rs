//! `fhirforge diff`: matches definitions by canonical URL, and gives each change once, where it was made.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::rc::Rc;
use std::sync::Arc;

use super::change::{Change, Comparison};
use super::{api, element, specs};
use crate::definition::{Context, Definitions, Max, SearchParameter, unversioned};
use crate::diagnostic::{Diagnostic, Error, Result};
use crate::lower::Lowerer;
use crate::snapshot::{Snapshot, Snapshots};
use crate::source::{Entry, Kind, Library, Origin};
use crate::{Generator, Release};

/// The definitions before the change, or after it.
pub(super) struct Side<'s, 'p> {
    pub snapshots: &'s Snapshots<'p>,
    pub lowerer: Lowerer<'s, 'p>,
    entries: BTreeMap<(Kind, String), Arc<Entry>>,
    structures: BTreeMap<String, Rc<Snapshot>>,
}

impl<'s, 'p> Side<'s, 'p> {
    fn open(
        snapshots: &'s Snapshots<'p>,
        path: &std::path::Path,
        own: &crate::source::Package,
    ) -> Result<Self> {
        let definitions = &snapshots.definitions;
        definitions.library.finish()?;
        if own.entries.is_empty() {
            return Err(Diagnostic::error(format!("{} holds no definitions", path.display())).into());
        }
        let (mut entries, mut structures, mut faults) = (BTreeMap::new(), BTreeMap::new(), Vec::new());
        for (entry, origin) in
            own.entries.iter().filter_map(|entry| definitions.library.find(entry.kind, &entry.url))
        {
            match (entry.kind == Kind::Structure).then(|| snapshots.of(&definitions.read(&entry, origin)?)) {
                Some(Ok(snapshot)) => drop(structures.insert(entry.url.clone(), snapshot)),
                // A published definition whose base is out of reach is compared as text.
                Some(Err(error)) if origin == Origin::User => faults.extend(error.0),
                _ => {}
            }
            entries.insert((entry.kind, entry.url.clone()), entry);
        }
        Error::check(faults)?;
        let mut lowerer = Lowerer::new(snapshots, false, BTreeMap::new())?;
        lowerer.prepare(&Vec::from_iter(structures.values().map(|snapshot| snapshot.structure.clone())));
        Ok(Self { snapshots, lowerer, entries, structures })
    }

    /// The profiles that need a code to be in this value set.
    fn binders(&self, url: &str) -> Vec<String> {
        let binds = |snapshot: &&Rc<Snapshot>| {
            snapshot.root.flatten().iter().any(|node| element::required(&node.element).contains(&url))
        };
        self.structures.values().filter(binds).map(|snapshot| snapshot.structure.name.clone()).collect()
    }

    /// The public item that a definition gets.
    fn item(&self, entry: &Entry) -> Option<String> {
        match entry.kind {
            Kind::Structure => self.lowerer.type_alone(&self.structures.get(&entry.url)?.structure),
            Kind::ValueSet => self.lowerer.enum_alone(&entry.url).map(|codes| codes.name),
            Kind::SearchParameter => SearchParameter::read(entry)
                .ok()
                .map(|own| format!("search: {} of {}", own.code, own.bases.join(", "))),
            Kind::CodeSystem => None,
        }
    }
}

pub(crate) fn diff(
    generator: &Generator,
    paths: [&PathBuf; 2],
    release: Release,
    with: &[PathBuf],
) -> Result<Comparison> {
    let packages = generator.loose_packages();
    // Two versions of one package are in play, so each side gets its own library.
    let open = |path: &PathBuf| -> Result<_> {
        let (own, rest) = (packages.get(&crate::source::Spec::Path(path.clone()))?, specs(with));
        Ok((
            Snapshots::new(Definitions::new(Library::open(
                &packages,
                release,
                &rest,
                std::slice::from_ref(path),
            )?)),
            own,
        ))
    };
    let (before, after) = (open(paths[0])?, open(paths[1])?);
    let (old, new) = (Side::open(&before.0, paths[0], &before.1)?, Side::open(&after.0, paths[1], &after.1)?);
    let mut comparison = Comparison::default();
    let mut found = BTreeMap::new();
    for key in old.entries.keys().chain(new.entries.keys()).collect::<BTreeSet<_>>() {
        let (was, now) = (old.entries.get(key), new.entries.get(key));
        let Some(entry) = now.or(was) else { continue };
        let noun = ["StructureDefinition", "ValueSet", "CodeSystem", "SearchParameter"][entry.kind as usize];
        let name = if entry.name.is_empty() { &entry.url } else { &entry.name };
        let changes = match (was, now) {
            (Some(was), Some(now)) => {
                let changes = compare(was, now, [&old, &new]);
                comparison
                    .prose_only
                    .extend((changes.is_empty() && !same_text(was, now)).then(|| name.clone()));
                changes
            }
            (Some(was), None) => {
                vec![Change::new("removed", format!("the {noun} was removed"), false).breaking(old.item(was))]
            }
            _ => vec![Change::new("added", format!("{noun} {}", entry.url), false)],
        };
        found.insert(
            key.clone(),
            Vec::from_iter(changes.into_iter().map(|change| Change {
                definition: name.clone(),
                url: entry.url.clone(),
                ..change
            })),
        );
    }
    comparison.changes = at_origin(found, &new);
    comparison.sort();
    Ok(comparison)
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
    let mut changes = match (was.kind, old.structures.get(&was.url), new.structures.get(&now.url)) {
        (Kind::Structure, Some(was), Some(now)) => structure(was, now, sides),
        (Kind::Structure, ..) => {
            unresolved(was, now, "differential", "its rules changed, and its base is not at hand to say how")
        }
        (Kind::ValueSet, ..) => value_set(was, now, sides),
        (Kind::CodeSystem, ..) => code_system(was, now),
        (Kind::SearchParameter, ..) => {
            let texts = |entry| {
                SearchParameter::read(entry)
                    .ok()
                    .map(|own| format!("{} {}", own.kind, own.expression.unwrap_or_default()))
            };
            let changed = texts(was).zip(texts(now)).filter(|(was, now)| was != now);
            Vec::from_iter(changed.map(|(was, now)| Change::new("search", format!("{was} → {now}"), false)))
        }
    };
    if let (Some(before), after) = (old.item(was), new.item(now))
        && after.as_ref() != Some(&before)
    {
        let text = after.map_or(format!("{before} can no longer be generated"), |after| {
            format!("{before} is now called {after}")
        });
        changes.push(Change::new("name", text, false).breaking([before]));
    }
    changes
}

fn unresolved(was: &Entry, now: &Entry, member: &str, text: &str) -> Vec<Change> {
    let part = |entry: &Entry| entry.doc().ok()?.get(member).cloned();
    Vec::from_iter((part(was) != part(now)).then(|| Change::new("unresolved", text.to_owned(), true)))
}

fn codes(verb: &str, codes: &[String]) -> String {
    const LISTED: usize = 8;
    format!(
        "{} {verb}: {}{}",
        crate::summary::counted(codes.len(), "code"),
        codes[..codes.len().min(LISTED)].join(", "),
        if codes.len() > LISTED { ", …" } else { "" }
    )
}

/// A code system's changes reach data and code through the value sets that use it, and are judged there.
fn code_system(was: &Entry, now: &Entry) -> Vec<Change> {
    let all = |entry: &Entry| {
        entry
            .doc()
            .iter()
            .flat_map(|doc| crate::definition::CodeSystem::read(doc).concepts)
            .map(|own| own.code)
            .collect::<BTreeSet<_>>()
    };
    let (old, new) = (all(was), all(now));
    let moved =
        [("removed", &old - &new), ("added", &new - &old)].into_iter().filter(|(_, moved)| !moved.is_empty());
    moved.map(|(verb, moved)| Change::new("codes", codes(verb, &Vec::from_iter(moved)), false)).collect()
}

/// Losing a code invalidates data only under a required binding, here or in a guide that is not at hand.
fn value_set(was: &Entry, now: &Entry, [old, new]: [&Side; 2]) -> Vec<Change> {
    let (before, after) = (old.lowerer.expansion(&was.url), new.lowerer.expansion(&now.url));
    let (lost, gained, binders) =
        (before.missing_from(&after), after.missing_from(&before), new.binders(&now.url));
    let loosely_bound = |snapshot: &Rc<Snapshot>| {
        snapshot
            .root
            .flatten()
            .iter()
            .filter_map(|node| node.element.binding.as_ref()?.value_set.as_deref())
            .any(|url| unversioned(url) == now.url)
    };
    let matters = !binders.is_empty() || !new.structures.values().any(loosely_bound);
    let variants =
        old.lowerer.enum_alone(&was.url).zip(new.lowerer.enum_alone(&now.url)).into_iter().flat_map(
            |(was, now)| {
                let gone = was
                    .members
                    .into_iter()
                    .filter(move |member| !now.members.iter().any(|kept| kept.name == member.name));
                gone.map(move |member| format!("{}::{}", was.name, member.name))
            },
        );
    let mut changes = match (Vec::from_iter(variants), lost.is_empty()) {
        (variants, true) if variants.is_empty() => Vec::new(),
        (variants, true) => {
            vec![Change::new("name", "a code's variant has another name".into(), false).breaking(variants)]
        }
        (variants, false) => vec![Change {
            inherited_by: binders.clone(),
            ..Change::new("codes", codes("removed", &lost), matters).breaking(variants)
        }],
    };
    changes.extend((!gained.is_empty()).then(|| Change::new("codes", codes("added", &gained), false)));
    let composition =
        |entry: &Entry| entry.doc().ok().map(|doc| crate::definition::ValueSet::read(&doc).open_parts());
    if !(before.is_complete() && after.is_complete()) && composition(was) != composition(now) {
        let wider = composition(was)
            .zip(composition(now))
            .is_some_and(|(was, now)| was.0.is_subset(&now.0) && now.1.is_subset(&was.1));
        let text = if wider {
            "takes in more codes that cannot be listed offline"
        } else {
            "selects other codes, which cannot be listed offline"
        };
        changes
            .push(Change { inherited_by: binders, ..Change::new("codes", text.into(), matters && !wider) });
    }
    changes
}

fn structure(was: &Snapshot, now: &Snapshot, sides @ [old, new]: [&Side; 2]) -> Vec<Change> {
    let mut changes = Vec::new();
    let bases = [was, now].map(|own| own.structure.base.as_ref().map_or("", |(url, _)| unversioned(url)));
    let profiles = old.lowerer.profile_alone(&was.structure).zip(new.lowerer.profile_alone(&now.structure));
    if bases[0] != bases[1] {
        let lost = profiles.iter().flat_map(|(was, now)| {
            was.ancestors
                .iter()
                .filter(|own| !now.ancestors.contains(own))
                .map(|own| format!("From<{}> for {}", was.name, own.name()))
        });
        changes.push(
            Change::new(
                "base",
                format!("base {} → {}", bases[0], bases[1]),
                was.structure.type_name != now.structure.type_name,
            )
            .breaking(lost),
        );
    }
    let contexts = [was, now].map(|own| own.structure.contexts.iter().collect::<BTreeSet<_>>());
    if contexts[0] != contexts[1] || was.structure.context_invariants != now.structure.context_invariants {
        let names = |all: &BTreeSet<&Context>| {
            all.iter()
                .map(|(Context::Element(name) | Context::Extension(name) | Context::Path(name))| {
                    name.as_str()
                })
                .collect::<Vec<_>>()
                .join(", ")
        };
        let anywhere = contexts[1].is_empty() || contexts[1].contains(&Context::Element("Element".into()));
        let stricter = !now
            .structure
            .context_invariants
            .iter()
            .all(|rule| was.structure.context_invariants.contains(rule));
        changes.push(Change::new(
            "context",
            format!("context {} → {}", names(&contexts[0]), names(&contexts[1])),
            stricter || !anywhere && !contexts[0].is_subset(&contexts[1]),
        ));
    }
    changes.extend(elements(was, now, sides));
    for (id, item) in profiles.map(|(was, now)| api::broken(&was, &now)).unwrap_or_default() {
        // An item breaks through a change at its element, or failing that at the nearest one above or below.
        let distance = |change: &Change| {
            let own = change
                .element
                .as_deref()
                .filter(|_| !matches!(change.kind, "must-support" | "invariant" | "binding" | "target"))?;
            let within = |a: &str, b: &str| {
                a.strip_prefix(b).is_some_and(|rest| rest.is_empty() || rest.starts_with(['.', ':']))
            };
            (within(own, &id) || within(&id, own)).then(|| own.len().abs_diff(id.len()))
        };
        let nearest = (0..changes.len())
            .filter_map(|index| Some((distance(&changes[index])?, index)))
            .min()
            .map(|(_, index)| index);
        let index = nearest.unwrap_or_else(|| {
            changes.push(Change {
                element: Some(id.clone()),
                ..Change::new("api", "its generated type changes".into(), false)
            });
            changes.len() - 1
        });
        changes[index] = changes[index].clone().breaking([item]);
    }
    if !now.structure.is_constraint {
        let layout = |change: &&mut Change| matches!(change.kind, "cardinality" | "type" | "element");
        let field = |change: &Change| {
            Some(format!(
                "{}: the field for {}",
                old.lowerer.type_alone(&was.structure)?,
                change.element.as_ref()?
            ))
        };
        changes.iter_mut().filter(layout).for_each(|change| *change = change.clone().breaking(field(change)));
    }
    changes
}

/// The element, with the minimum that its slices imply, which only some snapshots state.
fn demanded(side: &Side, snapshot: &Snapshot, id: &str) -> Option<crate::definition::Element> {
    let mut element = side.snapshots.effective(snapshot, id)?;
    let slices = snapshot.root.at(id).into_iter().flat_map(|node| &node.slices);
    element.min =
        Some(slices.map(|slice| slice.element.least()).fold(0, u32::saturating_add).max(element.least()));
    Some(element)
}

/// An element that only one snapshot spells out is compared with what its type gives the other.
fn elements(was: &Snapshot, now: &Snapshot, sides @ [old, new]: [&Side; 2]) -> Vec<Change> {
    let (mut changes, mut seen, mut settled) = (Vec::new(), BTreeSet::new(), Vec::<String>::new());
    for own in now
        .root
        .flatten()
        .into_iter()
        .chain(was.root.flatten())
        .map(|node| &node.element)
        .filter(|own| seen.insert(&own.id))
    {
        let id = &own.id;
        if settled.iter().any(|outer| id.strip_prefix(outer).is_some_and(|rest| rest.starts_with(['.', '/'])))
        {
            continue;
        }
        let (before, after) = (demanded(old, was, id), demanded(new, now, id));
        let one_sided = own.slice_name.is_some()
            && !own.is_choice()
            && was.root.at(id).is_none() != now.root.at(id).is_none();
        let found = match (before, after) {
            (Some(before), Some(after)) if !one_sided => {
                settled.extend((before.most() == Max::NONE || after.most() == Max::NONE).then(|| id.clone()));
                element::compare(&before, &after, sides)
            }
            (_, _) => {
                settled.push(id.clone());
                vec![appearance(was, now, own, sides)]
            }
        };
        changes.extend(found.into_iter().map(|change| Change { element: Some(id.clone()), ..change }));
    }
    changes
}

/// A slice or an element that only one side has.
fn appearance(was: &Snapshot, now: &Snapshot, own: &crate::definition::Element, sides: [&Side; 2]) -> Change {
    let noun = if own.slice_name.is_some() { "slice" } else { "element" };
    let Some(node) = now.root.at(&own.id) else {
        let sliced =
            own.id.rsplit_once(':').and_then(|(sliced, _)| now.root.at(sliced)?.element.slicing.as_ref());
        let closed = sliced.is_some_and(|slicing| slicing.rules.as_deref() == Some("closed"));
        return Change::new(noun, format!("{noun} removed"), closed || !now.structure.is_constraint);
    };
    // An optional slice still holds the items that fall into it to its rules, beyond the one that selects them.
    let narrows = |below: &&crate::snapshot::Node| {
        let before = sides[0].snapshots.effective(was, &below.element.id);
        before.map_or(0, |before| {
            element::compare(&before, &below.element, sides)
                .iter()
                .filter(|change| change.breaks_data)
                .count()
        })
    };
    let rules: usize = node.flatten().iter().map(narrows).sum();
    let breaks = own.least() > 0 || own.slice_name.is_some() && (rules > 1 || own.is_extension());
    let reach = if breaks && own.least() == 0 {
        "; items already stored that fall into it must meet its rules"
    } else {
        ""
    };
    Change::new(noun, format!("{noun} added, {}{reach}", own.cardinality()), breaks)
}

/// Moves each change that a profile has only through an ancestor to the oldest ancestor that has it.
fn at_origin(mut found: BTreeMap<(Kind, String), Vec<Change>>, new: &Side) -> Vec<Change> {
    let same = |a: &Change, b: &Change| {
        a.element.is_some() && (&a.element, &a.description) == (&b.element, &b.description)
    };
    for (url, snapshot) in &new.structures {
        let Some(own) = found.remove(&(Kind::Structure, url.clone())) else { continue };
        let ancestors: Vec<_> =
            snapshot.chain().skip(1).map(|link| (Kind::Structure, link.structure.url.clone())).collect();
        let mut kept = Vec::new();
        for change in own {
            let place = ancestors
                .iter()
                .rev()
                .find_map(|key| Some((key, found.get(key)?.iter().position(|other| same(other, &change))?)));
            let Some(origin) = place.and_then(|(key, index)| found.get_mut(key)?.get_mut(index)) else {
                kept.push(change);
                continue;
            };
            origin.inherited_by.extend([change.definition].into_iter().chain(change.inherited_by));
            *origin = origin.clone().breaking(change.items);
        }
        found.insert((Kind::Structure, url.clone()), kept);
    }
    found.into_values().flatten().collect()
}
