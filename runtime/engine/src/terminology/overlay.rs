//! Which counts where a definition is both compiled and supplied.

use std::cell::{Cell, RefCell};
use std::cmp::Reverse;
use std::sync::Arc;

use fhirforge_model::rules::{self, Content};
use fhirforge_model::{Catalog, split_version};
use fhirforge_text::Version;
use foldhash::HashMap;

use super::definition::ValueSet;
use super::plan::{Library, Outline, Plan, version_fits};
use super::shelf::{Shelf, ValueSets};
use super::{Concepts, compiled};

const HL7_TERMINOLOGY: &str = "http://terminology.hl7.org/";

fn is_newer(url: &str, supplied: &str, compiled: &str) -> bool {
    // The copies of HL7's terminology in a release have its version or a date. They are the oldest that there are.
    let is_of_a_release = url.starts_with(HL7_TERMINOLOGY)
        && (supplied.split('.').count() != 3 || matches!(supplied, "3.0.2" | "4.0.1" | "4.3.0"));
    !is_of_a_release && Version::of(supplied) > Version::of(compiled)
}

/// Whether a supplied copy of a system is newer than each that is compiled in full.
pub(super) fn beats_compiled(copy: &dyn Concepts, url: &str, catalog: &'static Catalog) -> bool {
    catalog
        .copies_of(url)
        .filter(|compiled| compiled.content == Content::Complete)
        .all(|compiled| is_newer(url, copy.version(), compiled.version))
}

/// HL7's systems keep their former codes, as they do when the generator brings them up to date.
pub(super) fn keeps_former_codes(url: &str) -> bool {
    url.starts_with(HL7_TERMINOLOGY)
}

/// What is supplied and what is compiled, as one library.
pub(crate) struct View<'s> {
    shelf: &'s Shelf,
    catalog: Option<&'static Catalog>,
    /// The definitions of the compiled value sets that have been needed so far.
    compiled: RefCell<ValueSets>,
    /// The compiled code systems that have been needed so far.
    systems: RefCell<HashMap<String, Vec<Arc<dyn Concepts>>>>,
    /// Whether a table's own definition is being bound, and nothing that it imports has been supplied so far.
    has_met_only_kept_sets: Cell<bool>,
    has_given_a_newer_set: Cell<bool>,
}

impl<'s> View<'s> {
    pub fn new(shelf: &'s Shelf, catalog: Option<&'static Catalog>) -> Self {
        Self {
            shelf,
            catalog,
            compiled: RefCell::default(),
            systems: RefCell::default(),
            has_met_only_kept_sets: Cell::new(false),
            has_given_a_newer_set: Cell::new(false),
        }
    }

    fn definition_of(&self, table: &rules::ValueSet) -> Option<Arc<ValueSet>> {
        let sets = compiled::value_sets(table);
        let first = sets.first()?;
        let (url, version) = (first.url.clone(), first.version.clone());
        let mut compiled = self.compiled.borrow_mut();
        for set in sets {
            compiled.add(set);
        }
        compiled.find(&url, Some(&version)).cloned()
    }

    fn compiled_set(&self, canonical: &str) -> Option<Arc<ValueSet>> {
        let (url, version) = split_version(canonical);
        let kept = self.compiled.borrow().find(url, version).cloned();
        // A kept definition comes with every import that the crate has.
        if kept.is_some() || self.has_met_only_kept_sets.get() {
            return kept;
        }
        let mut crates = self.catalog?.chain();
        self.definition_of(crates.find_map(|one| one.contents.importable_set(canonical))?)
    }

    fn compiled_copies(&self, url: &str) -> Vec<&'static rules::CodeSystem> {
        let copies = self.catalog.into_iter().flat_map(|all| all.copies_of(url));
        let mut copies = Vec::from_iter(copies.filter(|copy| !copy.concepts.is_empty()));
        fhirforge_model::sort_short(&mut copies, |copy| {
            Reverse((copy.content == Content::Complete, Version::of(copy.version)))
        });
        copies
    }

    /// Whether the supplied copies of a system come before the compiled ones.
    fn prefers_supplied(&self, url: &str) -> bool {
        let latest = self.shelf.copies_of(url).first();
        latest.is_some_and(|copy| {
            self.catalog
                .is_none_or(|catalog| beats_compiled(&**copy, url, catalog))
        })
    }
}

impl Library for View<'_> {
    fn value_set(&self, canonical: &str, _: &Arc<ValueSet>) -> Option<Arc<ValueSet>> {
        let (url, version) = split_version(canonical);
        let supplied = self.shelf.value_sets.find(url, version).cloned();
        if supplied.is_some() {
            self.has_met_only_kept_sets.set(false);
        }
        let (supplied, compiled) = match (supplied, self.compiled_set(canonical)) {
            (Some(supplied), Some(compiled)) => (supplied, compiled),
            (supplied, compiled) => return supplied.or(compiled),
        };
        let is_named = |set: &ValueSet| version.is_some_and(|one| version_fits(one, &set.version));
        // Of one version, the supplied copy may have an expansion that the compiled one lacks.
        if supplied.version == compiled.version {
            return Some(supplied);
        }
        let is_better = match (is_named(&supplied), is_named(&compiled)) {
            (true, false) => true,
            (false, true) => false,
            _ => is_newer(url, &supplied.version, &compiled.version),
        };
        if is_better {
            self.has_given_a_newer_set.set(true);
        }
        Some(if is_better { supplied } else { compiled })
    }

    fn copies(&self, url: &str, _: Option<&str>, _: &Arc<ValueSet>) -> Vec<Arc<dyn Concepts>> {
        let supplied = self.shelf.copies_of(url).iter().cloned();
        let mut systems = self.systems.borrow_mut();
        let compiled = systems.entry(url.to_owned()).or_insert_with(|| {
            let copies = self.compiled_copies(url).into_iter();
            copies
                .map(|copy| Arc::new(compiled::code_system(copy)) as _)
                .collect()
        });
        let compiled = compiled.iter().cloned();
        if self.prefers_supplied(url) {
            supplied.chain(compiled).collect()
        } else {
            compiled.chain(supplied).collect()
        }
    }

    fn outline(&self, url: &str) -> Outline {
        let supplied = self.shelf.copies_of(url);
        let compiled = self.compiled_copies(url);
        let versions = |must_be_whole: bool| {
            let supplied = supplied
                .iter()
                .map(|copy| (copy.version(), copy.is_one_whole_version()));
            let compiled = compiled
                .iter()
                .map(|copy| (copy.version, copy.content == Content::Complete));
            supplied
                .chain(compiled)
                .filter(|(version, is_whole)| !version.is_empty() && (*is_whole || !must_be_whole))
                .map(|(version, _)| version.to_owned())
                .collect()
        };
        let ignores_case = match (supplied.first(), compiled.first()) {
            (Some(copy), _) if self.prefers_supplied(url) => copy.ignores_case(),
            (_, copy) => copy.is_some_and(|copy| copy.ignores_case),
        };
        Outline {
            ignores_case,
            versions: versions(false),
            whole_versions: versions(true),
        }
    }

    fn supplements(&self, url: &str) -> Vec<Arc<dyn Concepts>> {
        self.shelf.supplements_of(url).to_vec()
    }
}

/// The plans that stand beside a compiled table.
pub(super) struct Overlay {
    /// From the table's own definition.
    pub own: Plan,
    /// From a supplied value set of the table's URL.
    pub supplied: Option<Plan>,
    /// Whether that is a newer one.
    pub is_superseded: bool,
    /// Whether that is of the version that the bindings name, which the table may not have been made from.
    pub is_pinned_version_supplied: bool,
    /// Whether one that the table's definition imports is supplied.
    pub has_a_supplied_import: bool,
    /// Whether that takes the place of a compiled one.
    pub has_a_superseded_import: bool,
    /// The systems of which the definition gets a better copy than the table was made from.
    pub superseded_systems: Vec<String>,
}

impl Overlay {
    pub fn new(table: &rules::ValueSet, shelf: &Shelf, catalog: &'static Catalog) -> Self {
        let view = View::new(shelf, Some(catalog));
        view.has_met_only_kept_sets.set(true);
        let own = view
            .definition_of(table)
            .map(|set| Plan::new(set, &view))
            .unwrap_or_default();
        let has_a_supplied_import = !view.has_met_only_kept_sets.replace(false);
        let has_a_superseded_import = view.has_given_a_newer_set.get();
        let pinned_version = (!table.follows_updates).then_some(table.version);
        let supplied = shelf.value_sets.find(table.url, pinned_version);
        let is_superseded = supplied.is_some_and(|set| {
            table.follows_updates && is_newer(table.url, &set.version, table.version)
        });
        let is_pinned_version_supplied = pinned_version
            .zip(supplied)
            .is_some_and(|(pinned, set)| !pinned.is_empty() && version_fits(pinned, &set.version));
        let systems = own.systems.iter();
        let superseded = systems.filter(|url| view.prefers_supplied(url));
        Self {
            superseded_systems: superseded.cloned().collect(),
            supplied: supplied.map(|set| Plan::new(set.clone(), &view)),
            own,
            is_superseded,
            is_pinned_version_supplied,
            has_a_supplied_import,
            has_a_superseded_import,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_release_has_no_newer_copy_of_hl7s_terminology() {
        let url = "http://terminology.hl7.org/CodeSystem/a";
        assert!(is_newer(url, "10.0.0", "3.0.0") && is_newer("urn:a", "4.0.1", "3"));
        for version in ["3.0.0", "2.9", "4.0.1", "2018-08-12", "0131", ""] {
            assert!(!is_newer(url, version, "3.0.0"), "{version}");
        }
    }
}
