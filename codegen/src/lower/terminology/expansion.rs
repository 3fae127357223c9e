//! The members of a value set as far as they are known.

use std::collections::{BTreeMap, BTreeSet};

use fhirforge_engine::terminology::grammar;

use crate::lower::ir::Rest;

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
    /// Codes that are known to be no members. It is empty unless the rest is unknown.
    pub outside: Vec<String>,
    pub rest: Rest,
    /// The version of the system that the value set names.
    pub version: Option<String>,
}

impl Members {
    const NOTHING: Self = Self {
        codes: Vec::new(),
        outside: Vec::new(),
        rest: Rest::None,
        version: None,
    };

    fn is_complete(&self) -> bool {
        self.rest == Rest::None
    }

    pub(super) fn is_nothing(&self) -> bool {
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
            outside: Vec::new(),
            rest: self.rest.max(other.rest),
            version: self.version.or(other.version),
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

    pub fn is_complete(&self) -> bool {
        !self.open && self.systems.values().all(Members::is_complete)
    }

    /// Whether the runtime can tell of every code if it is a member.
    pub(super) fn is_decidable(&self) -> bool {
        let is_grammar = |url: &str, members: &Members| {
            members.rest == Rest::All && grammar::allows(url, "").is_some()
        };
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

    /// Each listed code, after its system.
    pub fn codings(&self) -> impl Iterator<Item = (&str, &str)> {
        self.systems.iter().flat_map(|(system, members)| {
            let codes = members.codes.iter();
            codes.map(move |(code, _)| (system.as_str(), code.as_str()))
        })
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
            .unwrap_or(Members::NOTHING);
        if self.open {
            members.rest = members.rest.max(Rest::Unknown);
        }
        members
    }

    pub(super) fn union(&self, other: &Self) -> Self {
        let urls = self.systems.keys().chain(other.systems.keys());
        let joined = |url: &String| (url.clone(), self.members(url).union(other.members(url)));
        Self {
            systems: urls.map(joined).collect(),
            open: self.open || other.open,
        }
    }
}
