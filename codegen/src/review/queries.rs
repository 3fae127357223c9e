//! What changed in a view or in a named expression. Neither judges data, so no change to them makes any invalid.

use std::collections::BTreeMap;

use super::change::Change;
use super::element::from_to;
use crate::definition::view::{Select, Selected, View};
use crate::source::NamedExpression;

/// What a column holds, or what a view or an expression is as a whole. An empty fact is one that it lacks.
type Facts = Vec<(&'static str, String)>;

fn differences(old: &Facts, new: &Facts) -> Vec<Change> {
    let stated = |fact: &String| Some(fact.clone()).filter(|fact| !fact.is_empty());
    let changed = old.iter().zip(new).filter(|(old, new)| old != new);
    let change = |((name, old), (_, new)): (&(&'static str, String), &(&str, String))| {
        Change::harmless(
            name,
            from_to(name, stated(old).as_ref(), stated(new).as_ref()),
        )
    };
    changed.map(change).collect()
}

/// A view with its selects unfolded.
#[derive(Default)]
struct Table {
    order: Vec<String>,
    columns: BTreeMap<String, Facts>,
    /// What each select goes through.
    loops: Vec<String>,
}

impl Table {
    fn of(view: &View) -> Self {
        let mut table = Self::default();
        table.add(&view.select, "");
        table
    }

    /// `around` says what the selects above this one go through.
    fn add(&mut self, select: &Select, around: &str) {
        let own = match &select.items {
            Selected::Same => None,
            Selected::Each((path, _)) => Some(format!("each {path}")),
            Selected::EachOrNull((path, _)) => Some(format!("each {path}, or none")),
            Selected::Repeat(paths) => {
                let paths = Vec::from_iter(paths.iter().map(|(path, _)| path.as_str()));
                Some(format!("{} at any depth", paths.join(" and ")))
            }
        };
        let around = own.iter().fold(around.to_owned(), |around, own| {
            format!(" of {own}{around}")
        });
        self.loops.extend(own);
        for column in &select.columns {
            let (name, _) = &column.name;
            let path = format!("{}{around}", column.path.0);
            // Each branch of a union has the column once more.
            if let Some(facts) = self.columns.get_mut(name) {
                facts[0].1 += &format!(", and {path}");
                continue;
            }
            let declared = column.type_name.as_ref().map(|(name, _)| name.clone());
            let count = if column.is_collection {
                "a collection"
            } else {
                "one value"
            };
            let facts = vec![
                ("path", path),
                ("type", declared.unwrap_or_default()),
                ("cell", count.to_owned()),
            ];
            self.columns.insert(name.clone(), facts);
            self.order.push(name.clone());
        }
        for below in select.nested.iter().chain(&select.branches) {
            self.add(below, &around);
        }
    }

    /// Its columns that `other` has, or else those that it lacks.
    fn columns_in(&self, other: &Self, is_there: bool) -> Vec<&String> {
        let names = self.order.iter();
        names
            .filter(|name| other.columns.contains_key(*name) == is_there)
            .collect()
    }

    fn facts(&self, view: &View) -> Facts {
        let filters = Vec::from_iter(view.filters.iter().map(|(path, _)| path.as_str()));
        let constants = view
            .constants
            .iter()
            .map(|((name, _), _, value)| format!("{name} = {value}"));
        vec![
            ("resource", view.resource.0.clone()),
            ("filter", filters.join(" and ")),
            ("constant", Vec::from_iter(constants).join(", ")),
            ("rows", self.loops.join("; ")),
        ]
    }
}

pub(super) fn view(was: &View, now: &View) -> Vec<Change> {
    let [old, new] = [was, now].map(Table::of);
    let mut changes = differences(&old.facts(was), &new.facts(now));
    if old.columns_in(&new, true) != new.columns_in(&old, true) {
        changes.push(Change::harmless(
            "order",
            "its columns have another order".into(),
        ));
    }
    let mut added = new.columns_in(&old, false);
    for name in &old.order {
        let facts = &old.columns[name];
        let found = match new.columns.get(name) {
            Some(now) => differences(facts, now),
            None => {
                let twin = added.iter().position(|other| new.columns[*other] == *facts);
                let text = twin.map_or("column removed".to_owned(), |twin| {
                    format!("column renamed to {}", added.remove(twin))
                });
                vec![Change::harmless("column", text)]
            }
        };
        changes.extend(found.into_iter().map(|change| change.at(name)));
    }
    changes.extend(
        added
            .into_iter()
            .map(|name| Change::harmless("column", "column added".into()).at(name)),
    );
    changes
}

pub(super) fn expression(was: &NamedExpression, now: &NamedExpression) -> Vec<Change> {
    let [old, new] = [was, now].map(|named| {
        let parameters = named
            .parameters
            .iter()
            .map(|((name, _), (key, _))| format!("{name}: {key}"));
        vec![
            ("focus", named.on.0.clone()),
            ("parameters", Vec::from_iter(parameters).join(", ")),
            (
                "result",
                named
                    .returns
                    .as_ref()
                    .map(|(key, _)| key.clone())
                    .unwrap_or_default(),
            ),
            ("path", named.path.0.clone()),
        ]
    });
    differences(&old, &new)
}
