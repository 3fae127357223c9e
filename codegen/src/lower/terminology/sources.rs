//! Which copy of a value set or a code system counts.

use std::sync::Arc;

use fhirforge_text::Version;

use super::Viewpoint;
use crate::definition::{CodeSystem, Content, Definitions, ValueSet, terminology, unversioned};
use crate::diagnostic::{Diagnostic, Result};
use crate::lint::Lint;
use crate::source::{Entry, Kind, Origin, Package};

#[derive(Clone, Copy)]
pub(super) enum Edition<'e> {
    /// The definitions as they were published. Types come from these, so that newer codes change no signature.
    AsPublished,
    /// With HL7's current terminology, if that is at hand. Verdicts come from these.
    Current(Option<&'e Package>),
}

#[derive(Clone, Copy)]
pub(super) struct Sources<'s> {
    pub definitions: &'s Definitions<'s>,
    pub from: Viewpoint,
    pub edition: Edition<'s>,
    /// The value set whose composition is being read.
    pub mentioner: Option<&'s Entry>,
}

pub(super) type Found = (Arc<Entry>, Origin);

fn is_the_version_asked_for(entry: &Entry, canonical: &str) -> bool {
    canonical
        .split_once('|')
        .is_some_and(|(_, version)| entry.version.as_deref() == Some(version))
}

impl Sources<'_> {
    pub fn published(self, kind: Kind, canonical: &str) -> Option<Found> {
        let library = &self.definitions.library;
        let found = match (self.from, self.mentioner) {
            (Viewpoint::Crate, Some(mentioner)) => library.find_from(mentioner, kind, canonical),
            (Viewpoint::Crate, None) => library.find(kind, canonical),
            (Viewpoint::Release, _) => Some((
                library
                    .core
                    .versions(kind, unversioned(canonical))
                    .next()?
                    .clone(),
                Origin::Core,
            )),
        }?;
        if found.1 != Origin::User || is_the_version_asked_for(&found.0, canonical) {
            return Some(found);
        }
        // The latest counts, whichever of the user's folders it is in.
        let copies = library.users_copies(kind, &found.0.url).into_iter().rev();
        let latest =
            copies.max_by_key(|copy| Version::of(copy.version.as_deref().unwrap_or_default()));
        Some((latest?, Origin::User))
    }

    fn current(self, kind: Kind, canonical: &str) -> Option<Found> {
        let Edition::Current(terminology) = self.edition else {
            return None;
        };
        Some((
            terminology?
                .versions(kind, unversioned(canonical))
                .next()?
                .clone(),
            Origin::Dependency,
        ))
    }

    /// What `read` makes of a definition. One that cannot be read is reported.
    fn readable<T>(self, (entry, origin): &Found, read: fn(&Entry) -> Result<T>) -> Option<T> {
        let blame = |error| {
            self.definitions
                .blame_all(*origin, error, "its codes are not known")
        };
        read(entry).map_err(blame).ok()
    }

    /// A value set's entry, and the others beside it that are pages of the same expansion.
    pub fn pages_of(self, entry: &Arc<Entry>) -> Vec<Arc<Entry>> {
        let is_another_page = |other: &&Arc<Entry>| {
            !Arc::ptr_eq(other, entry)
                && other.version == entry.version
                && entry.is_a_page()
                && other.is_a_page()
        };
        let library = &self.definitions.library;
        let mut copies = library.users_copies(Kind::ValueSet, &entry.url);
        if !copies.iter().any(|copy| Arc::ptr_eq(copy, entry)) {
            let package = library.package_of(entry);
            let beside = package
                .iter()
                .flat_map(|package| package.versions(Kind::ValueSet, &entry.url));
            copies = beside.cloned().collect();
        }
        let pages = [entry]
            .into_iter()
            .chain(copies.iter().filter(is_another_page));
        pages.cloned().collect()
    }

    pub fn read_value_set(self, (entry, origin): &Found) -> Option<ValueSet> {
        let pages = self.pages_of(entry).into_iter();
        let mut pages =
            pages.filter_map(|page| self.readable(&(page, *origin), terminology::value_set));
        let mut set = pages.next()?;
        pages.for_each(|page| set.add_page(page));
        Some(set)
    }

    pub fn value_set(self, canonical: &str) -> Option<Found> {
        match self.published(Kind::ValueSet, canonical) {
            Some((entry, origin))
                if origin != Origin::Core || is_the_version_asked_for(&entry, canonical) =>
            {
                Some((entry, origin))
            }
            of_core => self.current(Kind::ValueSet, canonical).or(of_core),
        }
    }

    /// A copy that is asked for by its version, or that is the user's, is taken as it is. Any other is brought up
    /// to date.
    pub fn code_system(self, canonical: &str) -> Option<CodeSystem> {
        let published = self.published(Kind::CodeSystem, canonical);
        if let Some(found @ (entry, origin)) = &published
            && (*origin == Origin::User || is_the_version_asked_for(entry, canonical))
        {
            return self.read(found);
        }
        let Some(current) = self.current(Kind::CodeSystem, canonical) else {
            return self.read_dated(&published?);
        };
        let mut system = self.read(&current)?;
        if let Some(older) = published.and_then(|older| self.read(&older)) {
            system.absorb(older);
        }
        Some(system)
    }

    /// The same as [`code_system`](Self::code_system), but it fetches no dependency.
    pub fn ignores_case(self, url: &str) -> bool {
        let published = if self.definitions.library.has(Kind::CodeSystem, url) {
            self.published(Kind::CodeSystem, url)
        } else {
            None
        };
        let found = published.or_else(|| self.current(Kind::CodeSystem, url));
        found.and_then(|found| self.readable(&found, terminology::ignores_case)) == Some(true)
    }

    pub fn read(self, found: &Found) -> Option<CodeSystem> {
        let system = self.readable(found, terminology::code_system)?;
        self.report(found, &system.faults);
        Some(system)
    }

    /// A release's copy of a system that others maintain has gained codes since.
    fn read_dated(self, found @ (entry, origin): &Found) -> Option<CodeSystem> {
        let mut system = self.read(found)?;
        let is_up_to_date = match self.edition {
            Edition::AsPublished => true,
            _ if *origin != Origin::Core => true,
            Edition::Current(terminology)
                if entry.url.starts_with("http://terminology.hl7.org/") =>
            {
                terminology.is_some()
            }
            Edition::Current(_) => {
                entry.url.starts_with("http://hl7.org/fhir/") && !entry.url.contains("/sid/")
            }
        };
        if !is_up_to_date && system.content == Content::Complete {
            system.content = Content::Partial;
        }
        Some(system)
    }

    /// Warns of the parts of a definition that were not understood.
    pub fn report(self, (entry, origin): &Found, faults: &[String]) {
        for fault in faults {
            let warning = Diagnostic::lint(Lint::UncheckedRule, format!("{}: {fault}", entry.url))
                .at(&entry.place)
                .about(&entry.url);
            self.definitions.warn(
                *origin,
                warning.note("codes that it may hold are reported as not checked"),
            );
        }
    }
}
