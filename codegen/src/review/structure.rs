//! What changed in a StructureDefinition.

use std::collections::BTreeSet;

use super::change::Change;
use super::element;
use super::side::Side;
use crate::definition::{Context, Element, Max, TypeRef, suffix, unversioned};
use crate::snapshot::{Node, Snapshot};

pub(super) fn structure(was: &Snapshot, now: &Snapshot, sides: [&Side; 2]) -> Vec<Change> {
    let mut changes = Vec::new();
    let bases = [was, now].map(|side| {
        side.structure
            .base
            .as_ref()
            .map_or("", |(url, _)| unversioned(url))
    });
    if bases[0] != bases[1] {
        changes.push(Change::new(
            "base",
            format!("base {} → {}", bases[0], bases[1]),
            was.structure.type_name != now.structure.type_name,
        ));
    }
    let contexts = [was, now].map(|side| side.structure.contexts.iter().collect::<BTreeSet<_>>());
    if contexts[0] != contexts[1]
        || was.structure.context_invariants != now.structure.context_invariants
    {
        let names = |all: &BTreeSet<&Context>| {
            Vec::from_iter(all.iter().map(|context| context.text())).join(", ")
        };
        let anywhere =
            contexts[1].is_empty() || contexts[1].contains(&Context::Element("Element".into()));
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
    changes
}

/// The element, with the minimum that its slices imply, which only some snapshots state.
fn demanded(side: &Side, snapshot: &Snapshot, id: &str) -> Option<Element> {
    let mut element = side.snapshots.effective(snapshot, id)?;
    let slices = snapshot
        .root
        .at(id)
        .into_iter()
        .flat_map(|node| &node.slices);
    element.min = Some(
        slices
            .map(|slice| slice.element.least())
            .fold(0, u32::saturating_add)
            .max(element.least()),
    );
    element.types = types_in_effect(snapshot, &element);
    Some(element)
}

/// A differential that says `valueQuantity` means that type alone, and only some snapshots narrow the choice for it.
fn types_in_effect(snapshot: &Snapshot, element: &Element) -> Vec<TypeRef> {
    let Some(stem) = element
        .path
        .strip_suffix("[x]")
        .filter(|_| element.slice_name.is_none())
    else {
        return element.types.clone();
    };
    let is_named = |type_ref: &&TypeRef| {
        let path = format!("{stem}{}", suffix(&type_ref.code));
        snapshot.chain().any(|link| {
            link.structure
                .differential
                .iter()
                .any(|stated| stated.path == path)
        })
    };
    let is_stated = snapshot
        .structure
        .differential
        .iter()
        .any(|stated| stated.id == element.id && !stated.types.is_empty());
    let named = Vec::from_iter(element.types.iter().filter(is_named).cloned());
    if named.is_empty() || is_stated {
        element.types.clone()
    } else {
        named
    }
}

/// The slice that has the rules of `id` under another name, where each of the two is on one side alone.
fn twin<'t>(
    id: &str,
    here: &Snapshot,
    there: &'t Snapshot,
    sides @ [here_side, there_side]: [&Side; 2],
) -> Option<&'t str> {
    let (sliced, _) = id.rsplit_once(':')?;
    let slice = here.root.at(id)?;
    let is_same = |other: &&Node| {
        let below = |node: &Node| {
            Vec::from_iter(
                node.flatten()
                    .iter()
                    .map(|part| part.element.id[node.element.id.len()..].to_owned()),
            )
        };
        let agrees = |rest: &String| {
            let pair = demanded(here_side, here, &format!("{id}{rest}")).zip(demanded(
                there_side,
                there,
                &format!("{}{rest}", other.element.id),
            ));
            pair.is_some_and(|(ours, theirs)| {
                let mut both_ways = element::compare(&ours, &theirs, sides);
                both_ways.extend(element::compare(&theirs, &ours, [there_side, here_side]));
                both_ways.iter().all(|change| !change.breaks_data)
            })
        };
        below(slice).iter().chain(&below(other)).all(agrees)
    };
    let others = there.root.at(sliced)?.slices.iter();
    Some(
        &others
            .filter(|other| here.root.at(&other.element.id).is_none())
            .find(is_same)?
            .element
            .id,
    )
}

/// An element that only one snapshot spells out is compared with what its type gives the other.
fn elements(was: &Snapshot, now: &Snapshot, sides @ [old, new]: [&Side; 2]) -> Vec<Change> {
    let mut changes = Vec::new();
    let mut seen = BTreeSet::new();
    let mut settled = Vec::<String>::new();
    for element in now
        .root
        .flatten()
        .into_iter()
        .chain(was.root.flatten())
        .map(|node| &node.element)
        .filter(|element| seen.insert(&element.id))
    {
        let id = &element.id;
        if settled.iter().any(|outer| {
            id.strip_prefix(outer)
                .is_some_and(|rest| rest.starts_with(['.', '/']))
        }) {
            continue;
        }
        let before = demanded(old, was, id);
        let after = demanded(new, now, id);
        let one_sided = element.slice_name.is_some()
            && !element.is_choice()
            && was.root.at(id).is_none() != now.root.at(id).is_none();
        let found = match (before, after) {
            (Some(before), Some(after)) if !one_sided => {
                settled.extend(
                    (before.most() == Max::NONE || after.most() == Max::NONE).then(|| id.clone()),
                );
                element::compare(&before, &after, sides)
            }
            (_, _) => {
                settled.push(id.clone());
                match (twin(id, was, now, sides), twin(id, now, was, [new, old])) {
                    (Some(renamed), _) if one_sided => {
                        let name = renamed.rsplit(':').next().unwrap_or(renamed);
                        vec![Change::harmless(
                            "slice",
                            format!("slice renamed to {name}"),
                        )]
                    }
                    (_, Some(_)) if one_sided => Vec::new(),
                    _ => vec![appearance(was, now, element, sides)],
                }
            }
        };
        changes.extend(found.into_iter().map(|change| change.at(id)));
    }
    changes
}

/// A slice or an element that only one side has.
fn appearance(was: &Snapshot, now: &Snapshot, element: &Element, sides: [&Side; 2]) -> Change {
    let noun = if element.slice_name.is_some() {
        "slice"
    } else {
        "element"
    };
    let Some(node) = now.root.at(&element.id) else {
        let sliced = element
            .id
            .rsplit_once(':')
            .and_then(|(sliced, _)| now.root.at(sliced)?.element.slicing.as_ref());
        let closed = sliced.is_some_and(|slicing| slicing.rules.as_deref() == Some("closed"));
        return Change::new(
            noun,
            format!("{noun} removed"),
            closed || !now.structure.is_constraint,
        );
    };
    // An optional slice still holds the items that fall into it to its rules, beyond the one that selects them.
    let narrows = |below: &&Node| {
        let before = sides[0].snapshots.effective(was, &below.element.id);
        before.map_or(0, |before| {
            element::compare(&before, &below.element, sides)
                .iter()
                .filter(|change| change.breaks_data)
                .count()
        })
    };
    let rules: usize = node.flatten().iter().map(narrows).sum();
    let breaks = element.least() > 0
        || element.slice_name.is_some() && (rules > 1 || element.is_extension());
    let reach = if breaks && element.least() == 0 {
        "; items already stored that fall into it must meet its rules"
    } else {
        ""
    };
    Change::new(
        noun,
        format!("{noun} added, {}{reach}", element.cardinality()),
        breaks,
    )
}
