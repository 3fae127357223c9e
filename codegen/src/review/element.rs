//! How one element changed, and whether valid data can have become invalid.
//!
//! Where that cannot be proved either way, as for a rewritten invariant, the verdict is that it can.

use std::collections::BTreeSet;

use super::change::Change;
use super::facts::{self, sorted, tail};
use super::side::Side;
use crate::definition::{Element, Purpose, Slicing, Strength, TypeRef, unversioned};
use crate::source::Doc;

type List = fn(&TypeRef) -> &Vec<String>;

pub(super) fn from_to(name: &str, old: Option<&String>, new: Option<&String>) -> String {
    match (old, new) {
        (Some(old), Some(new)) => format!("{name} {old} → {new}"),
        (None, Some(new)) => format!("{name} {new} added"),
        (old, None) => format!("{name} {} removed", old.map_or("", String::as_str)),
    }
}

/// Whether all that meets `old` also meets `new`.
fn implies(old: &Doc, new: &Doc) -> bool {
    new.value
        .as_ref()
        .is_none_or(|value| old.value.as_ref() == Some(value))
        && new
            .children
            .iter()
            .all(|wanted| old.all(&wanted.name).any(|had| implies(had, wanted)))
}

pub(super) fn compare(old: &Element, new: &Element, sides: [&Side; 2]) -> Vec<Change> {
    let mut before = facts::of(old);
    let mut after = facts::of(new);
    for (element, all) in [(old, &mut before), (new, &mut after)] {
        let more = [
            (
                "minimum length",
                element.min_length.map(|length| length.to_string()),
            ),
            ("regex", element.regex.clone()),
            (
                "modifier",
                element
                    .is_modifier
                    .filter(|set| *set)
                    .map(|set| set.to_string()),
            ),
            (
                "need of a value",
                element
                    .value_alternatives()
                    .map(|urls| format!("[{}]", urls.join(", "))),
            ),
        ];
        all.extend(
            more.into_iter()
                .filter_map(|(name, fact)| Some((name, fact?))),
        );
    }
    let number = |value: &Option<crate::definition::Typed>| {
        value.as_ref()?.doc.value.as_ref()?.parse::<f64>().ok()
    };
    let mut changes = Vec::new();
    for name in before
        .keys()
        .chain(after.keys())
        .collect::<BTreeSet<_>>()
        .into_iter()
        .filter(|name| before.get(*name) != after.get(*name))
    {
        let breaks = match *name {
            "types" | "binding" | "invariants" | "content" => continue,
            "must-support" => {
                changes.push(Change::harmless(
                    "must-support",
                    if after.contains_key(name) {
                        "now must-support"
                    } else {
                        "no longer must-support"
                    }
                    .into(),
                ));
                continue;
            }
            "modifier" => !new.path.contains('.'),
            "cardinality" => new.least() > old.least() || new.most() < old.most(),
            _ if !after.contains_key(name) => false,
            "pattern" => old
                .value()
                .zip(new.pattern.as_ref())
                .is_none_or(|(old, new)| !implies(&old.doc, &new.doc)),
            "fixed value" => old
                .value()
                .zip(new.fixed.as_ref())
                .is_none_or(|(old, new)| old.doc.value.is_none() || old.doc.value != new.doc.value),
            "minimum" => number(&old.min_value)
                .zip(number(&new.min_value))
                .is_none_or(|(old, new)| new > old),
            "maximum" => number(&old.max_value)
                .zip(number(&new.max_value))
                .is_none_or(|(old, new)| new < old),
            "maximum length" => old.max_length.is_none() || new.max_length < old.max_length,
            "minimum length" => new.min_length > old.min_length,
            "slicing" if new.is_choice() => continue,
            "slicing" => slicing_breaks(old.slicing.as_ref(), new.slicing.as_ref()),
            _ => true,
        };
        // Every list of extensions is sliced by URL, whether or not a snapshot says so.
        if *name != "slicing" || !new.is_extension() || breaks {
            changes.push(Change::new(
                name,
                from_to(name, before.get(name), after.get(name)),
                breaks,
            ));
        }
    }
    changes.extend(types(old, new, sides[0]));
    changes.extend(bindings(old, new, sides));
    changes.extend(invariants(old, new));
    changes
}

fn slicing_breaks(old: Option<&Slicing>, new: Option<&Slicing>) -> bool {
    let rank = |slicing: Option<&Slicing>| {
        ["openAtEnd", "closed"]
            .iter()
            .position(|rules| slicing.and_then(|slicing| slicing.rules.as_deref()) == Some(rules))
    };
    let ordered =
        |slicing: Option<&Slicing>| slicing.is_some_and(|slicing| slicing.ordered == Some(true));
    let paths = |slicing: &Slicing| {
        slicing
            .discriminators
            .iter()
            .map(|(kind, path)| (kind.replace("pattern", "value"), path.clone()))
            .collect::<BTreeSet<_>>()
    };
    rank(new) > rank(old)
        || ordered(new) && !ordered(old)
        || old
            .zip(new)
            .is_some_and(|(old, new)| paths(old) != paths(new))
}

fn listed(noun: &str, old: &[&str], new: &[&str]) -> Option<String> {
    let only = |a: &[&str], b: &[&str]| {
        a.iter()
            .filter(|item| !b.contains(item))
            .map(|item| tail(item))
            .collect::<Vec<_>>()
            .join(", ")
    };
    let parts = [(only(old, new), "removed"), (only(new, old), "added")]
        .into_iter()
        .filter(|(names, _)| !names.is_empty());
    Some(
        parts
            .map(|(names, verb)| format!("{noun} {names} {verb}"))
            .collect::<Vec<_>>()
            .join("; "),
    )
    .filter(|text| !text.is_empty())
}

fn types(old: &Element, new: &Element, side: &Side) -> Vec<Change> {
    if old.types.is_empty() || new.types.is_empty() {
        return Vec::new();
    }
    let [before, after] = [old, new].map(|element| {
        element
            .types
            .iter()
            .map(|type_ref| type_ref.code.as_str())
            .collect::<Vec<_>>()
    });
    let lost = before
        .iter()
        .any(|code| !after.contains(code) && !after.contains(&"Resource"));
    let mut changes =
        Vec::from_iter(listed("type", &before, &after).map(|text| Change::new("type", text, lost)));
    for (was, now) in old
        .types
        .iter()
        .filter_map(|was| Some((was, new.types.iter().find(|now| now.code == was.code)?)))
    {
        let lists: [(_, List); 3] = [
            ("profile", |type_ref| &type_ref.profiles),
            ("target", |type_ref| &type_ref.targets),
            ("aggregation", |type_ref| &type_ref.aggregation),
        ];
        for (noun, list) in lists {
            let before = sorted(list(was));
            let after = sorted(list(now));
            // What met a profile still meets any ancestor of it.
            let covered = |url: &&str| {
                after.iter().any(|kept| {
                    kept == url
                        || side
                            .snapshots
                            .find(url)
                            .is_some_and(|snapshot| snapshot.derives_from(kept))
                })
            };
            let narrower = !after.is_empty() && (before.is_empty() || !before.iter().all(covered));
            changes.extend(
                listed(noun, &before, &after).map(|text| Change::new(noun, text, narrower)),
            );
        }
    }
    changes
}

/// The value sets that a code must be in.
pub(super) fn required(element: &Element) -> Vec<&str> {
    let Some(binding) = &element.binding else {
        return Vec::new();
    };
    let is_required = binding.strength == Some(Strength::Required);
    let further = binding
        .additional
        .iter()
        .filter(|more| more.purpose >= Purpose::Maximum);
    let all = binding
        .value_set
        .iter()
        .filter(|_| is_required)
        .chain(further.map(|more| &more.value_set));
    all.map(|url| unversioned(url)).collect()
}

/// Whether the new value set is known to have each code of the old.
pub(super) fn is_within([was, now]: [&str; 2], [before, after]: [&Side; 2]) -> bool {
    let was = before.preview.expansion(was);
    was.is_complete() && was.missing_from(&after.preview.expansion(now)).is_empty()
}

fn bindings(old: &Element, new: &Element, sides: [&Side; 2]) -> Option<Change> {
    let text = |element: &Element| {
        let binding = element.binding.as_ref()?;
        let more: String = binding
            .additional
            .iter()
            .map(|more| {
                format!(
                    ", {} {}",
                    more.purpose.as_str(),
                    unversioned(&more.value_set)
                )
            })
            .collect();
        Some(format!(
            "{} {}{more}",
            binding.strength?.as_str(),
            unversioned(binding.value_set.as_ref()?)
        ))
    };
    let narrower = required(new).into_iter().any(|now| {
        !required(old)
            .into_iter()
            .any(|was| was == now || is_within([was, now], sides))
    });
    (text(old) != text(new)).then(|| {
        Change::new(
            "binding",
            from_to("binding", text(old).as_ref(), text(new).as_ref()),
            narrower,
        )
    })
}

/// Snapshots differ in where they repeat the rules that all elements and all extensions have.
fn invariants(old: &Element, new: &Element) -> Vec<Change> {
    let is_stated_here = |rule: &&std::rc::Rc<crate::definition::Constraint>| {
        !matches!(&*rule.key, "ele-1" | "ext-1")
    };
    let squeezed = |rule: &crate::definition::Constraint| {
        rule.expression
            .as_ref()
            .map(|text| text.split_whitespace().collect::<Vec<_>>().join(" "))
    };
    let mut changes = Vec::new();
    for rule in new
        .constraints
        .iter()
        .filter(is_stated_here)
        .filter(|rule| old.constraints.iter().all(|was| !was.is_same(rule)))
    {
        let severity = if rule.is_error { "error" } else { "warning" };
        let same = |was: &&std::rc::Rc<_>| squeezed(was) == squeezed(rule);
        let source = squeezed(rule).unwrap_or_else(|| rule.human.clone());
        let (text, breaks) = match (
            old.constraints.iter().find(|was| was.key == rule.key),
            old.constraints.iter().find(same),
        ) {
            (_, Some(was)) if was.is_error != rule.is_error => {
                (format!("is now of severity {severity}"), true)
            }
            (_, Some(was)) if was.key == rule.key => continue,
            (_, Some(was)) => (format!("was called {}", was.key), false),
            (Some(_), None) => (format!("({severity}) is now {source}"), true),
            (None, None) => (format!("({severity}) added: {source}"), true),
        };
        changes.push(Change::new(
            "invariant",
            format!("invariant {} {text}", rule.key),
            breaks && rule.is_error,
        ));
    }
    let gone = old.constraints.iter().filter(is_stated_here).filter(|was| {
        new.constraints
            .iter()
            .all(|rule| rule.key != was.key && squeezed(rule) != squeezed(was))
    });
    changes.extend(
        gone.map(|was| Change::harmless("invariant", format!("invariant {} removed", was.key))),
    );
    changes
}
