//! Finds, for the engine's plan of a value set, what that value set names.

use std::cell::RefCell;
use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::Arc;

use fhirforge_engine::terminology::plan::{Library, Outline, Plan, version_fits};
use fhirforge_engine::terminology::{Concepts, Listed};
use fhirforge_model::split_version;
use fhirforge_text::Version;

use super::sources::{Edition, Found, Sources};
use crate::definition::{CodeSystem, ValueSet, unversioned};
use crate::source::{Entry, Kind};

/// The value set that names a system, and the canonical by which it does.
type Mention = (*const ValueSet, String);

pub(super) struct Finder<'s> {
    pub sources: Sources<'s>,
    sets: RefCell<Vec<(Arc<ValueSet>, Found)>>,
    systems: RefCell<BTreeMap<Mention, Option<Arc<Listed>>>>,
    ignoring_case: RefCell<BTreeMap<String, bool>>,
}

impl<'s> Finder<'s> {
    pub fn new(sources: Sources<'s>) -> Self {
        Self {
            sources,
            sets: RefCell::default(),
            systems: RefCell::default(),
            ignoring_case: RefCell::default(),
        }
    }

    /// `None` if the value set is not at hand.
    pub fn plan(&self, canonical: &str) -> Option<Plan> {
        let implicit = || ValueSet::implicit(unversioned(canonical)).map(Arc::new);
        let set = self.read_set(canonical, None).or_else(implicit)?;
        Some(Plan::new(set, self))
    }

    /// Where a value set of the plan was found. An implicit or a contained one was not.
    pub fn place_of(&self, set: &Arc<ValueSet>) -> Option<Found> {
        let sets = self.sets.borrow();
        let (_, found) = sets.iter().find(|(known, _)| Arc::ptr_eq(known, set))?;
        Some(found.clone())
    }

    /// The resource behind a copy that the plan has.
    pub fn resource_of(&self, copy: &dyn Concepts) -> Option<Arc<Listed>> {
        let systems = self.systems.borrow();
        let mut copies = systems.values().flatten();
        let found = copies.find(|known| std::ptr::addr_eq(Arc::as_ptr(known), copy));
        found.cloned()
    }

    fn sources_for<'m>(&'m self, mentioner: Option<&'m Found>) -> Sources<'m> {
        Sources {
            mentioner: mentioner.map(|(entry, _)| &**entry),
            ..self.sources
        }
    }

    /// The versions of a system among the user's own definitions, from the latest down.
    fn users_versions(&self, url: &str) -> Vec<String> {
        let copies = self
            .sources
            .definitions
            .library
            .users_copies(Kind::CodeSystem, url);
        let mut versions = Vec::from_iter(copies.iter().filter_map(|copy| copy.version.clone()));
        versions.sort_by_cached_key(|version| Reverse(Version::of(version)));
        versions
    }

    /// The canonical, with the latest version at hand in place of one such as `1.x.x`.
    fn without_wildcard(&self, kind: Kind, canonical: &str) -> String {
        let (url, version) = split_version(canonical);
        let latest = version
            .filter(|pinned| pinned.contains(['x', 'X', '*']))
            .and_then(|pinned| {
                let all = self.sources.definitions.library.all(kind).into_iter();
                all.filter(|(entry, _)| entry.url == url)
                    .filter_map(|(entry, _)| entry.version.clone())
                    .filter(|version| version_fits(pinned, version))
                    .max_by_key(|version| Version::of(version))
            });
        latest.map_or(canonical.to_owned(), |version| format!("{url}|{version}"))
    }

    fn read_set(&self, canonical: &str, mentioner: Option<&Found>) -> Option<Arc<ValueSet>> {
        let canonical = self.without_wildcard(Kind::ValueSet, canonical);
        let found = self.sources_for(mentioner).value_set(&canonical)?;
        let is_it = |(_, (entry, _)): &&(_, Found)| Arc::ptr_eq(entry, &found.0);
        if let Some((set, _)) = self.sets.borrow().iter().find(is_it) {
            return Some(Arc::clone(set));
        }
        let mut set = self.sources.read_value_set(&found)?;
        // An enum keeps a variant for a code that has been retired.
        set.has_only_active_codes &= !matches!(self.sources.edition, Edition::AsPublished);
        let set = Arc::new(set);
        self.sets.borrow_mut().push((set.clone(), found));
        Some(set)
    }

    fn read_system(&self, canonical: &str, asker: &Arc<ValueSet>) -> Option<Arc<Listed>> {
        let mentioner = self.place_of(asker);
        let canonical = self.without_wildcard(Kind::CodeSystem, canonical);
        let sources = self.sources_for(mentioner.as_ref());
        let mut system = sources.code_system(&canonical)?;
        // An enum has a variant for each code that is listed.
        system.is_compositional &= !matches!(self.sources.edition, Edition::AsPublished);
        (!system.concepts.is_empty()).then(|| Arc::new(Listed::new(system)))
    }
}

impl Library for Finder<'_> {
    fn value_set(&self, canonical: &str, asker: &Arc<ValueSet>) -> Option<Arc<ValueSet>> {
        self.read_set(canonical, self.place_of(asker).as_ref())
    }

    fn copies(
        &self,
        url: &str,
        version: Option<&str>,
        asker: &Arc<ValueSet>,
    ) -> Vec<Arc<dyn Concepts>> {
        let read = |version: Option<&str>| {
            let canonical = version.map_or(url.to_owned(), |version| format!("{url}|{version}"));
            let mut systems = self.systems.borrow_mut();
            let copy = systems
                .entry((Arc::as_ptr(asker), canonical))
                .or_insert_with_key(|(_, canonical)| self.read_system(canonical, asker));
            copy.clone().map(|copy| copy as Arc<dyn Concepts>)
        };
        let Some(preferred) = read(version) else {
            return Vec::new();
        };
        // A package means one version of each system, but all of the user's are at hand, as supplied ones are.
        let mut others = self.users_versions(url);
        others.retain(|other| other != preferred.version());
        let others = others.iter().filter_map(|other| read(Some(other)));
        [preferred].into_iter().chain(others).collect()
    }

    /// A table answers for Codings that name no version, so it needs to know of none.
    fn outline(&self, url: &str) -> Outline {
        let mut known = self.ignoring_case.borrow_mut();
        let ignores_case = known
            .entry(url.to_owned())
            .or_insert_with(|| self.sources.ignores_case(url));
        Outline {
            ignores_case: *ignores_case,
            ..Outline::default()
        }
    }

    fn supplements(&self, url: &str) -> Vec<Arc<dyn Concepts>> {
        let adds_to_it = |entry: &Entry| entry.supplemented_url() == Some(url);
        let systems = self.sources.definitions.library.all(Kind::CodeSystem);
        let supplements = systems.iter().filter(|(entry, _)| adds_to_it(entry));
        let read = supplements.filter_map(|found| self.sources.read(found));
        read.map(|system: CodeSystem| Arc::new(Listed::new(system)) as _)
            .collect()
    }
}
