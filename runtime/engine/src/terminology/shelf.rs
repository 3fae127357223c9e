//! The value sets and code systems that a user supplies, by URL and version.

use std::cmp::Reverse;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use fhirforge_model::{Catalog, rules, split_version};
use fhirforge_text::Version;
use fhirforge_text::document::Doc;
use foldhash::{HashMap, HashSet};

use super::definition::{CodeSystem, Content, ValueSet};
use super::overlay::{Overlay, View};
use super::plan::{Plan, version_fits};
use super::{Concepts, Listed, NOTHING_SUPPLIED};
use fhirforge_model::OnceMap;

/// The versions of each value set, from the latest down.
#[derive(Default)]
pub(super) struct ValueSets(HashMap<String, Vec<Arc<ValueSet>>>);

impl ValueSets {
    /// It replaces one of the same URL and version, unless both are pages of one expansion.
    pub fn add(&mut self, set: ValueSet) {
        let copies = self.0.entry(set.url.clone()).or_default();
        match copies.iter_mut().find(|copy| copy.version == set.version) {
            Some(earlier) if earlier.is_a_page() && set.is_a_page() => {
                Arc::make_mut(earlier).add_page(set);
            }
            Some(earlier) => *earlier = Arc::new(set),
            None => copies.push(Arc::new(set)),
        }
        fhirforge_model::sort_short(copies, |copy| Reverse(Version::of(&copy.version)));
    }

    /// The version that is named, or else the latest.
    pub fn find(&self, url: &str, version: Option<&str>) -> Option<&Arc<ValueSet>> {
        let copies = self.0.get(url)?;
        let is_named = |copy: &&Arc<ValueSet>| {
            version.is_some_and(|version| version_fits(version, &copy.version))
        };
        copies.iter().find(is_named).or(copies.first())
    }
}

/// Plans are made when they are first needed. The addresses are those of a table and of a catalog.
struct Plans {
    of_tables: OnceMap<[usize; 2], Overlay>,
    by_canonical: OnceMap<usize, OnceMap<String, Plan>>,
    /// No other shelf has it, and nor does this one once it has changed.
    serial_number: usize,
}

impl Default for Plans {
    fn default() -> Self {
        static NEXT: AtomicUsize = AtomicUsize::new(NOTHING_SUPPLIED + 1);
        Self {
            of_tables: OnceMap::default(),
            by_canonical: OnceMap::default(),
            serial_number: NEXT.fetch_add(1, Ordering::Relaxed),
        }
    }
}

#[derive(Default)]
pub struct Shelf {
    pub(super) value_sets: ValueSets,
    /// The copies of each system: its publisher's release, and then resources from the latest down.
    systems: HashMap<String, Vec<Arc<dyn Concepts>>>,
    urls_with_a_release: HashSet<String>,
    /// By the URL of the system that they add to.
    supplements: HashMap<String, Vec<Arc<dyn Concepts>>>,
    urls_of_supplements: HashSet<String>,
    plans: Plans,
}

impl Shelf {
    /// Adds CodeSystems and ValueSets.
    pub fn add_resources(&mut self, resources: impl IntoIterator<Item = Doc>) {
        for resource in resources {
            if resource.text("resourceType") == Some("CodeSystem") {
                self.add_code_system(CodeSystem::read(&resource));
            } else {
                self.value_sets.add(ValueSet::read(&resource));
            }
        }
        self.plans = Plans::default();
    }

    fn add_code_system(&mut self, system: CodeSystem) {
        let copies = if let Content::Supplement(base) = &system.content {
            self.urls_of_supplements.insert(system.url.clone());
            self.supplements.entry(base.clone())
        } else {
            self.systems.entry(system.url.clone())
        };
        let copies = copies.or_default();
        let version = Version::of(&system.version);
        let later = |copy: &Arc<dyn Concepts>| Version::of(copy.version()) > version;
        let releases = usize::from(self.urls_with_a_release.contains(&system.url));
        let resources = copies.iter().skip(releases);
        let place = copies.len().min(releases) + resources.take_while(|copy| later(copy)).count();
        copies.insert(place, Arc::new(Listed::new(system)));
    }

    /// It takes the place of an earlier release of the system.
    pub fn set_release(&mut self, url: &str, release: Arc<dyn Concepts>) {
        let copies = self.systems.entry(url.to_owned()).or_default();
        if !self.urls_with_a_release.insert(url.to_owned()) {
            copies.remove(0);
        }
        copies.insert(0, release);
        self.plans = Plans::default();
    }

    pub fn serial_number(&self) -> usize {
        self.plans.serial_number
    }

    pub fn copies_of(&self, url: &str) -> &[Arc<dyn Concepts>] {
        self.systems.get(url).map_or(&[], Vec::as_slice)
    }

    pub fn supplements_of(&self, url: &str) -> &[Arc<dyn Concepts>] {
        self.supplements.get(url).map_or(&[], Vec::as_slice)
    }

    pub fn is_a_supplement(&self, url: &str) -> bool {
        self.urls_of_supplements.contains(url)
    }

    /// How many URLs of value sets and of code systems it has.
    pub fn counts(&self) -> (usize, usize) {
        (self.value_sets.0.len(), self.systems.len())
    }

    /// What it changes about a compiled value set.
    pub(super) fn overlay(&self, table: &rules::ValueSet, catalog: &'static Catalog) -> &Overlay {
        let key = [address(table), address(catalog)];
        let overlays = &self.plans.of_tables;
        overlays.get(&key, || Overlay::new(table, self, catalog))
    }

    /// The plan for a supplied or an implicit value set. It may use the systems that a catalog has.
    pub fn plan(&self, canonical: &str, catalog: Option<&'static Catalog>) -> Option<&Plan> {
        let (url, version) = split_version(canonical);
        let implicit = || ValueSet::implicit(url).map(Arc::new);
        let set = self
            .value_sets
            .find(url, version)
            .cloned()
            .or_else(implicit)?;
        let of_catalog = catalog.map_or(0, address);
        let plans = self.plans.by_canonical.get(&of_catalog, OnceMap::default);
        Some(plans.get(canonical, || Plan::new(set, &View::new(self, catalog))))
    }
}

fn address<T>(item: &T) -> usize {
    std::ptr::from_ref(item).addr()
}
