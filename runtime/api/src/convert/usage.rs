//! Which rows of a map have any effect. That is how a mistake in a user's map is found, and how ours are kept short.

use std::collections::{BTreeMap, BTreeSet};

use super::bridge::Bridge;
use super::element::{Type, format_of};
use super::link::Link;
use super::map::{Kind, NOTHING, Row};
use super::sides::{Both, Side};
use super::types::share_their_text;

/// What a row does.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub enum Effect {
    /// It names something that a release lacks, or joins values that cannot be each other's.
    Unusable,
    /// It says what would happen without it.
    Redundant,
    /// It changes a conversion.
    Needed,
}

struct Survey<'b> {
    bridge: &'b Bridge,
    /// The types that rows start with, which a choice may hold.
    roots: BTreeSet<&'static str>,
    visited: BTreeSet<usize>,
    effects: BTreeMap<&'static str, Effect>,
}

fn root_of(name: &'static str) -> &'static str {
    name.split(['.', '#', '(']).next().unwrap_or(name)
}

/// The effect of each of these lines of the bridge's map.
pub(super) fn effects(bridge: &Bridge, lines: &[&'static str]) -> Vec<Effect> {
    let rows = Vec::from_iter(lines.iter().filter_map(|line| Row::parse(line)));
    let of_paths = rows.iter().filter(|row| row.kind != Kind::System);
    let mut survey = Survey {
        bridge,
        roots: of_paths
            .flat_map(|row| [row.names.older, row.names.newer].map(root_of))
            .filter(|root| *root != NOTHING)
            .collect(),
        visited: BTreeSet::new(),
        effects: BTreeMap::new(),
    };
    survey.visit_resources();
    rows.iter().map(|row| survey.effect_of(row)).collect()
}

impl Survey<'_> {
    /// Those that the rows name. A data type may be in any.
    fn visit_resources(&mut self) {
        let bridge = self.bridge;
        let is_resource = |name: &&str| {
            Side::BOTH
                .into_iter()
                .any(|side| bridge.editions[side].catalog.has_resource_type(name))
        };
        let needs_all = !self.roots.iter().all(is_resource);
        for side in Side::BOTH {
            let catalogs = bridge.editions[side].catalog.chain();
            for name in catalogs.flat_map(|catalog| catalog.resource_types) {
                if (needs_all || self.roots.contains(name))
                    && let Some(renamed) = bridge.resource_name(side, name)
                    && let Some(here) = bridge.editions[side].resource(name)
                    && let Some(there) = bridge.editions[side.other()].resource(renamed)
                {
                    self.visit(Both::seen_from(side, here, there), None);
                }
            }
        }
    }

    fn visit(&mut self, types: Both<Type>, link: Option<&Link>) {
        let plan = self.bridge.plan(types, link);
        if !self.visited.insert(std::ptr::from_ref(plan).addr()) {
            return;
        }
        let combinations = plan
            .combinations
            .iter()
            .map(|combination| combination.row.line);
        for line in plan.separations.iter().copied().chain(combinations) {
            self.record(line, Effect::Needed);
        }
        for link in &plan.links {
            if self.follow(link) {
                self.record_link(link);
            }
        }
    }

    /// Visits the types that the link joins, and says whether there are any.
    fn follow(&mut self, link: &Link) -> bool {
        let Some(types) = Both::try_from_fn(|side| link.ends[side].only_type()) else {
            let held = |name: &&str| Both::try_from_fn(|side| link.ends[side].holds(name));
            for types in Vec::from_iter(self.roots.iter().filter_map(held)) {
                self.visit(types, Some(link));
            }
            return true;
        };
        if let (Some(older), Some(newer)) = (format_of(types.older), format_of(types.newer)) {
            return share_their_text(older, newer) || !link.codes.is_empty();
        }
        let are_alike = self.bridge.are_alike(types, Some(link));
        if are_alike {
            self.visit(types, Some(link));
        }
        are_alike
    }

    fn record_link(&mut self, link: &Link) {
        if let Some(line) = link.line {
            self.record(
                line,
                if link.joins_namesakes {
                    Effect::Redundant
                } else {
                    Effect::Needed
                },
            );
        }
        if link.ends.older.only_type().and_then(format_of).is_some() {
            for row in &link.codes {
                let is_member = |side: Side| {
                    let set = link.ends[side].demands.required;
                    set.is_none_or(|set| set.lists(None, row.names[side]) != Some(false))
                };
                if Side::BOTH.into_iter().all(is_member) {
                    self.record(row.line, Effect::Needed);
                }
            }
        }
    }

    fn record(&mut self, line: &'static str, effect: Effect) {
        let known = self.effects.entry(line).or_insert(effect);
        *known = effect.max(*known);
    }

    fn effect_of(&self, row: &Row) -> Effect {
        let has_type = |side: Side| {
            self.bridge.editions[side]
                .catalog
                .has_resource_type(row.names[side])
        };
        match row.kind {
            Kind::Resource if !Side::BOTH.into_iter().all(has_type) => Effect::Unusable,
            Kind::Resource | Kind::System if row.names.older == row.names.newer => {
                Effect::Redundant
            }
            Kind::Resource | Kind::System => Effect::Needed,
            Kind::Element | Kind::Code | Kind::Values => {
                let needs_no_row = row.kind == Kind::Element
                    && [row.names.older, row.names.newer].contains(&NOTHING);
                let otherwise = if needs_no_row {
                    Effect::Redundant
                } else {
                    Effect::Unusable
                };
                self.effects.get(row.line).copied().unwrap_or(otherwise)
            }
        }
    }
}

/// Whether a line is about a resource type that one of the crates does without.
pub(super) fn is_compiled_out(bridge: &Bridge, line: &'static str) -> bool {
    Row::parse(line).is_some_and(|row| {
        Side::BOTH.into_iter().any(|side| {
            let (edition, name) = (&bridge.editions[side], root_of(row.names[side]));
            edition.catalog.has_resource_type(name) && edition.resource(name).is_none()
        })
    })
}
