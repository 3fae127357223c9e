//! Puts each generated item that breaks under the change that best explains it.

use std::collections::BTreeMap;

use super::api::{Api, Subject};
use super::change::Change;

/// The changes that seldom alter a type. They are blamed only where no other is near.
const OF_RULES: [&str; 4] = ["must-support", "invariant", "binding", "target"];

/// How far apart two ids are, if one is inside the other.
fn distance(one: &str, other: &str) -> Option<usize> {
    let is_within = |inner: &str, outer: &str| {
        let rest = inner.strip_prefix(outer);
        rest.is_some_and(|rest| rest.is_empty() || rest.starts_with(['.', ':']))
    };
    (is_within(one, other) || is_within(other, one)).then(|| one.len().abs_diff(other.len()))
}

/// The change at the element, or failing that the nearest above or below it.
fn nearest(changes: &[Change], element: Option<&str>) -> Option<usize> {
    let remoteness = |change: &Change| match (change.element.as_deref(), element) {
        (None, _) if matches!(change.kind, "removed" | "name") => Some((false, false, 0)),
        (Some(changed), Some(element)) => {
            let distance = distance(changed, element)?;
            let is_of_a_rule = OF_RULES.contains(&change.kind);
            (distance == 0 || !is_of_a_rule).then_some((true, is_of_a_rule, distance))
        }
        (None, None) if change.kind != "context" => Some((true, false, 0)),
        _ => None,
    };
    let near = changes
        .iter()
        .enumerate()
        .filter_map(|(place, change)| Some((remoteness(change)?, place)));
    near.min().map(|(_, place)| place)
}

/// What is said where the subject's type or function is gone or has another name.
fn of_name(subject: &Subject, [old, new]: [&Api; 2]) -> Option<Change> {
    let before = old.chief_item(subject)?;
    let text = match new.chief_item(subject) {
        Some(after) if after == before => return None,
        Some(after) => format!("{before} is now called {after}"),
        None => format!("{before} is no longer generated"),
    };
    Some(Change::harmless("name", text))
}

pub(super) fn blame(found: &mut BTreeMap<Subject, Vec<Change>>, sides @ [old, new]: [&Api; 2]) {
    for broken in old.surface.breaks(&new.surface) {
        let origin = match &broken.cause {
            Some(cause) => new.origin(cause),
            None => old.origin(&broken.item),
        };
        let changes = found.entry(origin.subject.clone()).or_default();
        if !changes
            .iter()
            .any(|change| matches!(change.kind, "removed" | "name"))
        {
            changes.extend(of_name(&origin.subject, sides));
        }
        let place = nearest(changes, origin.element.as_deref()).unwrap_or_else(|| {
            changes.push(Change {
                element: origin.element.clone(),
                ..Change::harmless("api", "its generated type changes".into())
            });
            changes.len() - 1
        });
        changes[place].add_items([old.surface.name_of(&broken.item)]);
    }
}
