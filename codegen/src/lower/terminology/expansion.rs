//! The members of a value set as far as they are known, and the set operations on them.

use std::collections::{BTreeMap, BTreeSet};

use crate::definition::Concept;
use crate::lower::ir::Rest;

/// The systems whose codes the runtime tells by their grammar.
const GRAMMARS: [&str; 4] = [
    "http://unitsofmeasure.org",
    "urn:ietf:bcp:13",
    "urn:ietf:bcp:47",
    "urn:ietf:rfc:3986",
];

/// Each listed code is certain. What is not listed may still be a member, unless it is complete.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Expansion {
    pub systems: BTreeMap<String, Members>,
    /// Whether systems that are not listed may have members.
    pub open: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Members {
    /// Each code and its display, in the order defined.
    pub codes: Vec<(String, Option<String>)>,
    pub rest: Rest,
    /// The version of the system that the value set names.
    pub version: Option<String>,
}

impl Members {
    pub(super) fn of<'c>(concepts: impl IntoIterator<Item = &'c Concept>, rest: Rest) -> Self {
        let mut seen = BTreeSet::new();
        let distinct = concepts
            .into_iter()
            .filter(|concept| seen.insert(&concept.code));
        Self {
            codes: distinct
                .map(|concept| (concept.code.clone(), concept.display.clone()))
                .collect(),
            rest,
            version: None,
        }
    }

    fn is_complete(&self) -> bool {
        self.rest == Rest::None
    }

    fn is_nothing(&self) -> bool {
        self.is_complete() && self.codes.is_empty()
    }

    fn set(&self) -> BTreeSet<String> {
        self.codes.iter().map(|(code, _)| code.clone()).collect()
    }

    fn union(mut self, other: Self) -> Self {
        let known = self.set();
        self.codes.extend(
            other
                .codes
                .into_iter()
                .filter(|(code, _)| !known.contains(code)),
        );
        Self {
            rest: self.rest.max(other.rest),
            version: self.version.or(other.version),
            ..self
        }
    }

    fn intersection(mut self, other: Self) -> Self {
        let theirs = other.set();
        let before = self.codes.len();
        self.codes.retain(|(code, _)| theirs.contains(code));
        let kept_all_of_ours = self.is_complete() && self.codes.len() == before;
        let kept_all_of_theirs = other.is_complete() && self.codes.len() == theirs.len();
        let rest = match (self.rest, other.rest) {
            _ if kept_all_of_ours || kept_all_of_theirs => Rest::None,
            (ours, theirs) if ours == theirs => ours,
            _ => Rest::Unknown,
        };
        Self { rest, ..self }
    }

    /// Where the exclusion is not known in full, no code is certain.
    fn difference(mut self, other: Self) -> Self {
        if self.is_nothing() || other.is_nothing() {
            return self;
        }
        let excluded = other.set();
        let is_complete = self.is_complete() && other.is_complete();
        self.codes
            .retain(|(code, _)| other.is_complete() && !excluded.contains(code));
        Self {
            rest: if is_complete {
                Rest::None
            } else {
                Rest::Unknown
            },
            ..self
        }
    }
}

impl Expansion {
    pub(super) fn unknown() -> Self {
        Self {
            open: true,
            ..Self::default()
        }
    }

    pub(super) fn of_system(url: &str, members: Members) -> Self {
        Self {
            systems: [(url.to_owned(), members)].into(),
            open: false,
        }
    }

    pub fn is_complete(&self) -> bool {
        !self.open && self.systems.values().all(Members::is_complete)
    }

    /// Whether the runtime can tell of every code if it is a member.
    pub(super) fn is_decidable(&self) -> bool {
        let is_grammar =
            |url: &str, members: &Members| members.rest == Rest::All && GRAMMARS.contains(&url);
        !self.open
            && self
                .systems
                .iter()
                .all(|(url, members)| members.is_complete() || is_grammar(url, members))
    }

    pub fn len(&self) -> usize {
        self.systems
            .values()
            .map(|members| members.codes.len())
            .sum()
    }

    /// The codes that are known to be members here and not known to be members of `other`. One that `other` has from
    /// another system is shown with its own.
    pub fn missing_from(&self, other: &Self) -> Vec<String> {
        let elsewhere: BTreeSet<_> = other.systems.values().flat_map(Members::set).collect();
        let mut missing = Vec::new();
        for (system, members) in &self.systems {
            let codes = (&members.set() - &other.members(system).set()).into_iter();
            missing.extend(codes.map(|code| {
                if elsewhere.contains(&code) {
                    format!("{system}|{code}")
                } else {
                    code
                }
            }));
        }
        missing
    }

    fn members(&self, system: &str) -> Members {
        let mut members = self
            .systems
            .get(system)
            .cloned()
            .unwrap_or(Members::of([], Rest::None));
        if self.open {
            members.rest = members.rest.max(Rest::Unknown);
        }
        members
    }

    fn combine(
        &self,
        other: &Self,
        open: bool,
        operation: fn(Members, Members) -> Members,
    ) -> Self {
        let urls = self.systems.keys().chain(other.systems.keys());
        let systems = urls.map(|url| {
            (
                url.clone(),
                operation(self.members(url), other.members(url)),
            )
        });
        Self {
            systems: systems
                .filter(|(_, members)| !members.is_nothing())
                .collect(),
            open,
        }
    }

    pub(super) fn union(&self, other: &Self) -> Self {
        self.combine(other, self.open || other.open, Members::union)
    }

    pub(super) fn intersection(&self, other: &Self) -> Self {
        self.combine(other, self.open && other.open, Members::intersection)
    }

    pub(super) fn difference(&self, other: &Self) -> Self {
        self.combine(other, self.open, Members::difference)
    }
}
