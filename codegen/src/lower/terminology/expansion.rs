//! Expands value sets offline, and keeps track of what it could not see.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::definition::{CodeSystem, Concept, Filter, Include, ValueSet, unversioned};
use crate::source::{Doc, Kind};

/// The members that are known. Each is certain; what is not listed may still be one, unless it is complete.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Expansion {
    pub systems: BTreeMap<String, Members>,
    /// Whether systems that are not listed may have members.
    pub open: bool,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Members {
    /// Each code and its display, in the order defined.
    pub codes: Vec<(String, Option<String>)>,
    pub complete: bool,
}

impl Members {
    fn of<'c>(concepts: impl IntoIterator<Item = &'c Concept>, complete: bool) -> Self {
        let mut seen = BTreeSet::new();
        let distinct = concepts
            .into_iter()
            .filter(|concept| seen.insert(&concept.code));
        Self {
            codes: distinct
                .map(|concept| (concept.code.clone(), concept.display.clone()))
                .collect(),
            complete,
        }
    }

    fn set(&self) -> BTreeSet<String> {
        self.codes.iter().map(|(code, _)| code.clone()).collect()
    }
}

impl Expansion {
    fn unknown() -> Self {
        Self {
            open: true,
            ..Self::default()
        }
    }

    pub fn is_complete(&self) -> bool {
        !self.open && self.systems.values().all(|members| members.complete)
    }

    pub fn len(&self) -> usize {
        self.systems
            .values()
            .map(|members| members.codes.len())
            .sum()
    }

    /// The codes that are known to be members here and not known to be members of `other`.
    pub fn missing_from(&self, other: &Self) -> Vec<String> {
        let missing = |(system, members): (&String, &Members)| {
            Vec::from_iter(&members.set() - &other.members(system).set())
        };
        self.systems.iter().flat_map(missing).collect()
    }

    fn members(&self, system: &str) -> Members {
        let own = self.systems.get(system).cloned();
        own.map_or(
            Members {
                codes: Vec::new(),
                complete: !self.open,
            },
            |own| Members {
                complete: own.complete && !self.open,
                ..own
            },
        )
    }

    fn combine(
        &self,
        other: &Self,
        open: bool,
        each: impl Fn(Members, Members) -> Members,
    ) -> Self {
        let systems = self.systems.keys().chain(other.systems.keys());
        let systems = systems.map(|system| {
            (
                system.clone(),
                each(self.members(system), other.members(system)),
            )
        });
        Self {
            systems: systems
                .filter(|(_, members)| !members.complete || !members.codes.is_empty())
                .collect(),
            open,
        }
    }

    fn union(&self, other: &Self) -> Self {
        self.combine(other, self.open || other.open, |mut a, b| {
            let known = a.set();
            a.codes.extend(
                b.codes
                    .into_iter()
                    .filter(|(code, _)| !known.contains(code)),
            );
            Members {
                complete: a.complete && b.complete,
                ..a
            }
        })
    }

    fn intersection(&self, other: &Self) -> Self {
        self.combine(other, self.open && other.open, |mut a, b| {
            let (known, before) = (b.set(), a.codes.len());
            a.codes.retain(|(code, _)| known.contains(code));
            let complete = a.complete && (b.complete || a.codes.len() == before)
                || b.complete && a.codes.len() == known.len();
            Members { complete, ..a }
        })
    }

    /// Where the exclusion is not known in full, no code of that system is certain.
    fn difference(&self, other: &Self) -> Self {
        self.combine(other, self.open, |mut a, b| {
            let (known, complete) = (b.set(), a.complete && (b.complete || a.codes.is_empty()));
            a.codes
                .retain(|(code, _)| b.complete && !known.contains(code));
            Members { complete, ..a }
        })
    }
}

pub(super) struct Expander<'e> {
    find: &'e dyn Fn(Kind, &str) -> Option<Arc<Doc>>,
    /// The value sets being expanded, which must not include themselves.
    active: Vec<String>,
    done: BTreeMap<String, Expansion>,
}

impl<'e> Expander<'e> {
    pub fn new(find: &'e dyn Fn(Kind, &str) -> Option<Arc<Doc>>) -> Self {
        Self {
            find,
            active: Vec::new(),
            done: BTreeMap::new(),
        }
    }
    pub fn expand(&mut self, canonical: &str) -> Expansion {
        const DEEPEST: usize = 64;
        let url = unversioned(canonical).to_owned();
        if let Some(done) = self.done.get(canonical) {
            return done.clone();
        }
        let doc = (self.find)(Kind::ValueSet, canonical)
            .filter(|_| !self.active.contains(&url) && self.active.len() < DEEPEST);
        let Some(set) = doc.map(|doc| ValueSet::read(&doc)) else {
            return self.implicit(&url);
        };
        self.active.push(url);
        let start = if set.includes.is_empty() {
            Expansion::unknown()
        } else {
            Expansion::default()
        };
        let included = set
            .includes
            .iter()
            .fold(start, |all, include| all.union(&self.include(include)));
        let mut result = set.excludes.iter().fold(included, |all, exclude| {
            all.difference(&self.include(exclude))
        });
        self.active.pop();
        if let Some((members, whole)) = set.expansion.filter(|_| !result.is_complete()) {
            let of = |system: &String| {
                Members::of(
                    members
                        .iter()
                        .filter(|(own, _)| own == system)
                        .map(|(_, concept)| concept),
                    true,
                )
            };
            let systems: BTreeSet<_> = members.iter().map(|(system, _)| system).collect();
            let shipped = Expansion {
                systems: systems
                    .into_iter()
                    .map(|system| (system.clone(), of(system)))
                    .collect(),
                open: false,
            };
            result = if whole {
                shipped
            } else {
                result.union(&shipped)
            };
        }
        self.done.insert(canonical.to_owned(), result.clone());
        result
    }

    /// SNOMED CT and LOINC have value sets that no file defines, and those hold only their own codes.
    fn implicit(&self, url: &str) -> Expansion {
        let system = url
            .split_once("?fhir_vs")
            .map(|_| "http://snomed.info/sct")
            .or(url
                .starts_with("http://loinc.org/vs")
                .then_some("http://loinc.org"));
        system.map_or_else(Expansion::unknown, |system| Expansion {
            systems: [(system.to_owned(), Members::default())].into(),
            open: false,
        })
    }

    fn include(&mut self, include: &Include) -> Expansion {
        let own = include.system.as_ref().map(|system| Expansion {
            systems: [(system.clone(), self.members(system, include))].into(),
            open: false,
        });
        let nested: Vec<_> = include
            .value_sets
            .iter()
            .map(|url| self.expand(url))
            .collect();
        own.into_iter()
            .chain(nested)
            .reduce(|a, b| a.intersection(&b))
            .unwrap_or_default()
    }

    fn members(&self, system: &str, include: &Include) -> Members {
        if !include.concepts.is_empty() && include.filters.is_empty() {
            return Members::of(&include.concepts, true);
        }
        let Some(code_system) =
            (self.find)(Kind::CodeSystem, system).map(|doc| CodeSystem::read(&doc))
        else {
            return Members::default();
        };
        let mut concepts: Vec<_> = code_system.concepts.iter().collect();
        for filter in &include.filters {
            let Some(kept) = select(&code_system.concepts, filter) else {
                return Members::default();
            };
            concepts.retain(|concept| kept.contains(&*concept.code));
        }
        concepts.retain(|concept| {
            include.concepts.is_empty()
                || include
                    .concepts
                    .iter()
                    .any(|listed| listed.code == concept.code)
        });
        Members::of(concepts, code_system.is_complete)
    }
}

/// `start` and all that `next` leads to from it.
fn closure<'c>(start: &'c str, next: impl Fn(&str) -> Vec<&'c str>) -> BTreeSet<&'c str> {
    let (mut found, mut pending) = (BTreeSet::from([start]), vec![start]);
    while let Some(code) = pending.pop() {
        pending.extend(next(code).into_iter().filter(|other| found.insert(other)));
    }
    found
}

/// The codes that a filter keeps, or `None` if it cannot be applied here.
fn select<'c>(concepts: &'c [Concept], filter: &'c Filter) -> Option<BTreeSet<&'c str>> {
    let mut children = BTreeMap::<&str, Vec<&str>>::new();
    for concept in concepts {
        for parent in concept.parents.iter() {
            children.entry(parent).or_default().push(&concept.code);
        }
    }
    let below = |code: &str| children.get(code).cloned().unwrap_or_default();
    let above = |code: &str| {
        concepts
            .iter()
            .filter(|own| own.code == code)
            .flat_map(|own| &own.parents)
            .map(String::as_str)
            .collect()
    };
    let (value, on_code) = (
        filter.value.as_str(),
        matches!(&*filter.property, "concept" | "code"),
    );
    let values = |concept: &'c Concept| -> Vec<&'c str> {
        match &*filter.property {
            _ if on_code => vec![&concept.code],
            "parent" => concept.parents.iter().map(String::as_str).collect(),
            "display" => concept.display.as_deref().into_iter().collect(),
            name => concept
                .properties
                .iter()
                .filter(|(own, _)| own == name)
                .map(|(_, value)| value.as_str())
                .collect(),
        }
    };
    let keep = |test: &dyn Fn(&'c Concept) -> bool| {
        Some(
            concepts
                .iter()
                .filter(|concept| test(concept))
                .map(|concept| &*concept.code)
                .collect(),
        )
    };
    let listed = |own: &str| value.split(',').any(|one| one.trim() == own);
    let family = closure(value, below);
    match &*filter.op {
        // A property that no concept shows may be one that only a terminology server knows.
        _ if concepts.iter().all(|concept| values(concept).is_empty()) => None,
        "is-a" if on_code => Some(family),
        "descendent-of" if on_code => {
            keep(&|concept| concept.code != value && family.contains(&*concept.code))
        }
        "descendent-leaf" if on_code => keep(&|concept| {
            concept.code != value
                && family.contains(&*concept.code)
                && below(&concept.code).is_empty()
        }),
        "is-not-a" if on_code => keep(&|concept| !family.contains(&*concept.code)),
        "child-of" if on_code => Some(below(value).into_iter().collect()),
        "generalizes" if on_code => Some(closure(value, above)),
        "=" => keep(&|concept| {
            values(concept).contains(&value) || value == "false" && values(concept).is_empty()
        }),
        "in" => keep(&|concept| values(concept).into_iter().any(listed)),
        "not-in" => keep(&|concept| !values(concept).into_iter().any(listed)),
        "exists" => keep(&|concept| values(concept).is_empty() == (value == "false")),
        "regex" => {
            let regex = regex_lite::Regex::new(&format!("^(?:{value})$")).ok()?;
            keep(&|concept| values(concept).into_iter().any(|own| regex.is_match(own)))
        }
        _ => None,
    }
}
