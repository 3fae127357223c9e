//! Makes a plan, by looking up all that a value set names.

use std::sync::{Arc, OnceLock};

use fhirforge_model::split_version;
use foldhash::HashMap;

use super::filter::{Condition, Test};
use super::system_part::{Filtered, Selection, SystemPart, version_fits};
use super::{Basis, BoundSet, Criterion, Listing, Part, Plan};
use crate::terminology::Concepts;
use crate::terminology::definition::{Expansion, Include, ValueSet};

const DEEPEST: usize = 64;

/// What can be told of a system without reading its concepts.
#[derive(Default)]
pub struct Outline {
    pub ignores_case: bool,
    /// The versions that are at hand.
    pub versions: Vec<String>,
    /// Those that list every code.
    pub whole_versions: Vec<String>,
}

/// Where the definitions that a value set names are found. `asker` is the value set that names them.
pub trait Library {
    /// The same definition must be the same `Arc` each time.
    fn value_set(&self, canonical: &str, asker: &Arc<ValueSet>) -> Option<Arc<ValueSet>>;

    /// The copies of a system, the preferred one first. They include one of `version`, if that is at hand.
    fn copies(
        &self,
        url: &str,
        version: Option<&str>,
        asker: &Arc<ValueSet>,
    ) -> Vec<Arc<dyn Concepts>>;

    fn outline(&self, url: &str) -> Outline;

    fn supplements(&self, url: &str) -> Vec<Arc<dyn Concepts>>;
}

impl Plan {
    pub fn new(set: Arc<ValueSet>, library: &dyn Library) -> Self {
        let mut binder = Binder {
            library,
            plan: Self::default(),
            unfinished: Vec::new(),
        };
        binder.bind(&set, &set);
        binder.plan
    }
}

struct Binder<'l> {
    library: &'l dyn Library,
    plan: Plan,
    /// The value sets that are being bound, which must not be imported.
    unfinished: Vec<Arc<ValueSet>>,
}

/// Whether two of the parts name different versions of one system.
fn mixes_versions(parts: &[Include]) -> bool {
    let mut versions = HashMap::default();
    parts
        .iter()
        .any(|part| *versions.entry(&part.system).or_insert(&part.version) != &part.version)
}

// `outer` is the resource that a value set is, or that contains it.
impl Binder<'_> {
    /// Gives the value set's place in the plan.
    fn bind(&mut self, set: &Arc<ValueSet>, outer: &Arc<ValueSet>) -> usize {
        self.unfinished.push(set.clone());
        let includes = if set.includes.is_empty() && set.faults.is_empty() {
            let cause = "its definition has no composition and no whole expansion";
            vec![Part(vec![Criterion::Unknown(cause.to_owned())])]
        } else if set.faults.is_empty() {
            self.parts(&set.includes, outer)
        } else {
            vec![self.faulty(&set.faults, outer)]
        };
        let excludes = self.parts(&set.excludes, outer);
        self.unfinished.pop();

        let is_closed = includes
            .iter()
            .chain(&excludes)
            .all(|part| self.is_closed(part));
        let (basis, expanded) = match &set.expansion {
            _ if is_closed => (Basis::Composition, HashMap::default()),
            Some(whole) if whole.is_whole() => (Basis::Expansion, self.listings(whole)),
            Some(part) => (Basis::Both, self.listings(part)),
            None => (Basis::Both, HashMap::default()),
        };
        let versions_match = set.versions_match;
        let bound = BoundSet {
            source: set.clone(),
            basis,
            keeps_versions_apart: !versions_match.unwrap_or(!mixes_versions(&set.includes)),
            statuses: self.statuses(set, outer),
            includes,
            excludes,
            expanded,
        };
        self.plan.sets.push(bound);
        self.plan.sets.len() - 1
    }

    fn is_closed(&self, part: &Part) -> bool {
        part.0.iter().all(|criterion| match criterion {
            Criterion::System(part) => part.is_closed(),
            Criterion::Import(place) => self.plan.sets[*place].basis != Basis::Both,
            Criterion::Unknown(_) => false,
        })
    }

    fn note_system(&mut self, url: &str) {
        if !self.plan.systems.iter().any(|known| known == url) {
            self.plan.systems.push(url.to_owned());
        }
    }

    fn note_fault(&mut self, fault: &str, outer: &Arc<ValueSet>) -> String {
        self.plan.faults.push((outer.clone(), fault.to_owned()));
        fault.to_owned()
    }

    fn faulty(&mut self, faults: &[String], outer: &Arc<ValueSet>) -> Part {
        let unknown = |fault: &String| Criterion::Unknown(self.note_fault(fault, outer));
        Part(faults.iter().map(unknown).collect())
    }

    fn listings(&mut self, expansion: &Expansion) -> HashMap<String, Listing> {
        let mut listings = HashMap::<String, Listing>::default();
        for (system, concept) in &expansion.members {
            let listing = listings.entry(system.clone()).or_insert_with(|| {
                self.note_system(system);
                Listing {
                    ignores_case: self.library.outline(system).ignores_case,
                    ..Listing::default()
                }
            });
            listing.insert(&concept.code);
        }
        listings
    }

    fn statuses(
        &self,
        set: &ValueSet,
        outer: &Arc<ValueSet>,
    ) -> HashMap<String, Vec<Arc<dyn Concepts>>> {
        let systems = self.plan.systems.iter();
        let with_copies = systems.filter(|_| set.has_only_active_codes).map(|url| {
            let mut includes = set.includes.iter();
            let include = includes.find(|include| include.system.as_ref() == Some(url));
            let version = include.and_then(|include| include.version.as_deref());
            (url.clone(), self.copies(url, version, outer))
        });
        with_copies.collect()
    }

    /// Those of the pinned version, or all if that is not at hand.
    fn copies(
        &self,
        url: &str,
        pinned: Option<&str>,
        outer: &Arc<ValueSet>,
    ) -> Vec<Arc<dyn Concepts>> {
        let mut copies = self.library.copies(url, pinned, outer);
        let is_pinned = |copy: &Arc<dyn Concepts>| {
            pinned.is_some_and(|pinned| version_fits(pinned, copy.version()))
        };
        if copies.iter().any(is_pinned) {
            copies.retain(is_pinned);
        }
        copies
    }

    fn parts(&mut self, parts: &[Include], outer: &Arc<ValueSet>) -> Vec<Part> {
        parts.iter().map(|part| self.part(part, outer)).collect()
    }

    fn part(&mut self, part: &Include, outer: &Arc<ValueSet>) -> Part {
        if !part.faults.is_empty() {
            return self.faulty(&part.faults, outer);
        }
        let mut criteria = Vec::new();
        if let Some(url) = &part.system {
            criteria.push(Criterion::System(self.system_part(url, part, outer)));
        }
        for canonical in &part.value_sets {
            criteria.push(self.import(canonical, outer));
        }
        Part(criteria)
    }

    fn system_part(&mut self, url: &str, part: &Include, outer: &Arc<ValueSet>) -> SystemPart {
        self.note_system(url);
        let outline = self.library.outline(url);
        let mut listing = Listing {
            ignores_case: outline.ignores_case,
            ..Listing::default()
        };
        for concept in &part.concepts {
            listing.insert(&concept.code);
        }
        let needs_a_copy = part.concepts.is_empty() || !part.filters.is_empty();
        SystemPart {
            url: url.to_owned(),
            pinned_version: part.version.clone(),
            versions: outline.versions,
            whole_versions: outline.whole_versions,
            listed: (!part.concepts.is_empty()).then_some(listing),
            selection: needs_a_copy.then(|| self.selection(url, part, outer)),
        }
    }

    fn selection(&mut self, url: &str, part: &Include, outer: &Arc<ValueSet>) -> Selection {
        let mut conditions = part.filters.iter().map(Condition::of);
        if let Some(fault) = conditions.find_map(Result::err) {
            return Selection {
                has_filters: true,
                copies: Vec::new(),
                fault: Some(self.note_fault(&fault, outer)),
            };
        }
        let library = self.library;
        let mut copies = Vec::new();
        for copy in self.copies(url, part.version.as_deref(), outer) {
            let test = |filter| Test::new(filter, &*copy, &|| library.supplements(url));
            let tests: Result<_, _> = part.filters.iter().map(test).collect();
            copies.push(Filtered {
                tests: tests.map_err(|fault| self.note_fault(&fault, outer)),
                copy,
                results: OnceLock::new(),
            });
        }
        Selection {
            has_filters: !part.filters.is_empty(),
            copies,
            fault: None,
        }
    }

    fn import(&mut self, canonical: &str, outer: &Arc<ValueSet>) -> Criterion {
        let contained = canonical.strip_prefix('#').and_then(|wanted| {
            let (_, inner) = outer.contained.iter().find(|(id, _)| id == wanted)?;
            Some((inner.clone(), outer.clone()))
        });
        let elsewhere = || {
            let implicit = || ValueSet::implicit(split_version(canonical).0).map(Arc::new);
            let set = self.library.value_set(canonical, outer).or_else(implicit)?;
            Some((set.clone(), set))
        };
        let Some((set, its_outer)) = contained.or_else(elsewhere) else {
            return Criterion::Unknown(format!("it imports {canonical}, which is not at hand"));
        };
        let is_it = |other: &Arc<ValueSet>| Arc::ptr_eq(other, &set);
        if let Some(place) = self.plan.sets.iter().position(|done| is_it(&done.source)) {
            return Criterion::Import(place);
        }
        if self.unfinished.iter().any(is_it) || self.unfinished.len() >= DEEPEST {
            let fault = "it includes itself, or is nested too deeply";
            return Criterion::Unknown(self.note_fault(fault, &its_outer));
        }
        Criterion::Import(self.bind(&set, &its_outer))
    }
}
