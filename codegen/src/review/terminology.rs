//! What changed in a code system or a value set.

use std::collections::BTreeSet;
use std::rc::Rc;

use super::change::Change;
use super::side::Side;
use crate::definition::{Include, ValueSet, terminology, unversioned};
use crate::snapshot::Snapshot;
use crate::source::Entry;

fn codes(verb: &str, codes: &[String]) -> String {
    const LISTED: usize = 8;
    format!(
        "{} {verb}: {}{}",
        fhirforge_text::counted(codes.len(), "code"),
        codes[..codes.len().min(LISTED)].join(", "),
        if codes.len() > LISTED { ", …" } else { "" }
    )
}

/// A code system's changes reach data and code through the value sets that use it, and are judged there.
pub(super) fn code_system(was: &Entry, now: &Entry) -> Vec<Change> {
    let all = |entry: &Entry| {
        terminology::code_system(entry)
            .into_iter()
            .flat_map(|system| system.concepts)
            .map(|concept| concept.code)
            .collect::<BTreeSet<_>>()
    };
    let old = all(was);
    let new = all(now);
    let moved = [("removed", &old - &new), ("added", &new - &old)]
        .into_iter()
        .filter(|(_, moved)| !moved.is_empty());
    moved
        .map(|(verb, moved)| Change::harmless("codes", codes(verb, &Vec::from_iter(moved))))
        .collect()
}

/// What a value set includes and excludes other than by listing codes, as text that can be compared.
fn open_parts(set: &ValueSet) -> (BTreeSet<String>, BTreeSet<String>) {
    let spell = |part: &Include| {
        let filters: BTreeSet<_> = part
            .filters
            .iter()
            .map(|filter| [&filter.property, &filter.op, &filter.value])
            .collect();
        let sets: BTreeSet<_> = part.value_sets.iter().map(|url| unversioned(url)).collect();
        let codes: BTreeSet<_> = part.concepts.iter().map(|concept| &concept.code).collect();
        format!("{:?} {filters:?} {sets:?} {codes:?}", part.system)
    };
    let includes = set.includes.iter().filter(|part| part.concepts.is_empty());
    (
        includes.map(spell).collect(),
        set.excludes.iter().map(spell).collect(),
    )
}

/// Losing a code invalidates data only under a required binding, here or in a guide that is not at hand.
pub(super) fn value_set(was: &Entry, now: &Entry, [old, new]: [&Side; 2]) -> Vec<Change> {
    let before = old.preview.expansion(&was.url);
    let after = new.preview.expansion(&now.url);
    let lost = before.missing_from(&after);
    let gained = after.missing_from(&before);
    let binders = new.binders(&now.url);
    let loosely_bound = |snapshot: &Rc<Snapshot>| {
        snapshot
            .root
            .flatten()
            .iter()
            .filter_map(|node| node.element.binding.as_ref()?.value_set.as_deref())
            .any(|url| unversioned(url) == now.url)
    };
    let matters = !binders.is_empty() || !new.structures.values().any(loosely_bound);
    let mut changes = Vec::from_iter((!lost.is_empty()).then(|| Change {
        inherited_by: binders.clone(),
        ..Change::new("codes", codes("removed", &lost), matters)
    }));
    changes
        .extend((!gained.is_empty()).then(|| Change::harmless("codes", codes("added", &gained))));
    let composition = |entry: &Entry| Some(open_parts(&terminology::value_set(entry).ok()?));
    if !(before.is_complete() && after.is_complete()) && composition(was) != composition(now) {
        let wider = composition(was)
            .zip(composition(now))
            .is_some_and(|(was, now)| was.0.is_subset(&now.0) && now.1.is_subset(&was.1));
        let text = if wider {
            "takes in more codes that cannot be listed offline"
        } else {
            "selects other codes, which cannot be listed offline"
        };
        changes.push(Change {
            inherited_by: binders,
            ..Change::new("codes", text.into(), matters && !wider)
        });
    }
    changes
}
