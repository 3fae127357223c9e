//! Stage 2: documents become definitions in one form for all releases.
//!
//! Only this stage knows how STU3, R4, R4B and R5 spell a definition, and the errata.

mod additional;
mod element;
mod errata;
mod heading;
pub(crate) mod map;
pub(crate) mod questionnaire;
mod reader;
mod search;
mod spell;
mod structure;
pub(crate) mod terminology;
mod value;
pub(crate) mod view;

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

pub(crate) use additional::{Additional, Purpose, Usage};
pub(crate) use element::{Binding, Constraint, Element, Max, Slicing, Strength, TypeRef};
pub(crate) use errata::{IMPLIED_FAMILY, unused_errata, vital_sign_codes};
use fhirforge_model::CORE;
use heading::Role;
pub(crate) use search::SearchParameter;
pub(crate) use spell::{spell_element, spell_structure};
pub(crate) use structure::{Context, Structure, StructureKind, Style};
pub(crate) use terminology::{CodeSystem, Concept, Content, Include, ValueSet};
pub(crate) use value::{Formula, Instance, Typed, Value};

use crate::diagnostic::{Diagnostic, Error, Level, Place, Result};
use crate::source::{Doc, Entry, Kind, Library, Origin};

/// The URL of the definition that a type code names.
pub(crate) fn type_url(code: &str) -> String {
    if code.contains(':') {
        code.to_owned()
    } else {
        format!("{CORE}{code}")
    }
}

pub(crate) fn unversioned(canonical: &str) -> &str {
    fhirforge_model::split_version(canonical).0
}

/// The release whose element a cross-version extension carries.
pub(crate) fn cross_version_release(url: &str) -> Option<crate::Release> {
    let (version, _) = fhirforge_model::cross_version(url)?;
    crate::Release::of_version(version)
}

/// The profiles that an ImplementationGuide declares for every resource of a type, each after that type.
pub(crate) fn global_profiles(guide: &Entry) -> Result<Vec<(String, String)>> {
    let global = |global: &Doc| {
        let profile = canonical(global.get("profile")?)?;
        Some((global.string("type")?, profile.to_owned()))
    };
    Ok(guide.doc()?.all("global").filter_map(global).collect())
}

/// A canonical URL, which STU3 writes as a Reference.
pub(crate) fn canonical(doc: &Doc) -> Option<&str> {
    doc.value.as_deref().or(doc.text("reference"))
}

/// A type code as the suffix of a choice.
pub(crate) fn suffix(code: &str) -> String {
    let mut letters = code.chars();
    letters
        .next()
        .into_iter()
        .flat_map(char::to_uppercase)
        .chain(letters)
        .collect()
}

/// A release's types, and its profiles with whether each is an extension.
type Outline = (Vec<Arc<Entry>>, Vec<(Arc<Entry>, bool)>);

/// The definitions that one crate can see, each read once.
pub(crate) struct Definitions<'p> {
    pub library: Library<'p>,
    structures: RefCell<BTreeMap<*const Entry, Result<Rc<Structure>>>>,
}

impl<'p> Definitions<'p> {
    pub fn new(library: Library<'p>) -> Self {
        Self {
            library,
            structures: RefCell::default(),
        }
    }

    /// `None` if nothing has that URL.
    pub fn structure(&self, canonical: &str) -> Option<Result<Rc<Structure>>> {
        let (entry, origin) = self.library.find(Kind::Structure, canonical)?;
        Some(self.read(&entry, origin))
    }

    pub fn read(&self, entry: &Arc<Entry>, origin: Origin) -> Result<Rc<Structure>> {
        let read = || {
            Structure::read(entry, origin, self.library.release)
                .map(|structure| Rc::new(self.with_pinned_canonicals(structure)))
        };
        self.structures
            .borrow_mut()
            .entry(Arc::as_ptr(entry))
            .or_insert_with(read)
            .clone()
    }

    /// Settles what each canonical means from the definition's own package, so that later stages need not ask.
    fn with_pinned_canonicals(&self, mut structure: Structure) -> Structure {
        let entry = structure.entry.clone();
        // No package replaces a type of the release, so naming one fetches no dependency.
        let is_type = |url: &str| {
            url.strip_prefix(CORE).is_some_and(|name| {
                self.library
                    .core
                    .versions(Kind::Structure, unversioned(url))
                    .any(|found| found.defines_the_type(unversioned(name)))
            })
        };
        if structure.origin != Origin::Core {
            structure.change_canonicals(|kind, canonical| {
                if !is_type(canonical) {
                    *canonical = self.library.pinned(&entry, kind, canonical);
                }
            });
        }
        structure
    }

    /// The type that a definition defines or constrains.
    pub fn type_of(&self, canonical: &str) -> Option<String> {
        Some(self.structure(canonical)?.ok()?.type_name.clone())
    }

    /// Its URL, with its version if another version of it is the one that the bare URL means.
    pub fn identity(&self, structure: &Structure) -> String {
        self.identity_of(&structure.entry)
    }

    /// The same for a definition of any kind, which need not have been read.
    pub fn identity_of(&self, entry: &Entry) -> String {
        match self.library.find(entry.kind, &entry.url) {
            Some((winner, _)) if std::ptr::eq(&*winner, entry) => entry.url.clone(),
            _ => format!(
                "{}|{}",
                entry.url,
                self.library.version_of(entry).unwrap_or_default()
            ),
        }
    }

    /// Whether the user's definitions replace a type of the release or add one, other than a logical model.
    pub fn has_own_types(&self) -> bool {
        self.library.listed().iter().any(|(entry, origin)| {
            let is_candidate = *origin == Origin::User
                && entry.kind == Kind::Structure
                && entry.may_bring_a_type();
            is_candidate
                && self.read(entry, *origin).is_ok_and(|structure| {
                    !structure.is_constraint && structure.kind != StructureKind::Logical
                })
        })
    }

    pub fn core_outline(&self) -> Outline {
        let mut types = Vec::new();
        let mut profiles = Vec::new();
        for entry in self
            .library
            .core
            .entries
            .iter()
            .filter(|entry| entry.kind == Kind::Structure)
        {
            match entry.role_in_release() {
                Some(Role::Type) => types.push(entry.clone()),
                Some(Role::Profile { is_extension }) => {
                    profiles.push((entry.clone(), is_extension))
                }
                None => {}
            }
        }
        (types, profiles)
    }

    /// Reports a fault: an error if the user can edit the definition, and otherwise a warning that says
    /// what follows from it.
    pub fn blame(&self, origin: Origin, fault: Diagnostic, consequence: &str) {
        match origin {
            Origin::User => self.library.report(fault),
            _ => self.warn(origin, fault.with_level(Level::Warning).note(consequence)),
        }
    }

    pub fn blame_all(&self, origin: Origin, error: Error, consequence: &str) {
        for fault in error.0 {
            self.blame(origin, fault, consequence);
        }
    }

    /// Reports a warning or a notice about a definition from `origin`. What the user's only inherits from a package is
    /// that package's.
    pub fn warn(&self, origin: Origin, warning: Diagnostic) {
        let is_in_own_file = |place: &Place| {
            let own = self.library.own();
            own.iter()
                .any(|entry| Arc::ptr_eq(&entry.place.file, &place.file))
        };
        let is_own = origin == Origin::User && warning.place().is_none_or(is_in_own_file);
        self.library
            .report(if is_own { warning } else { warning.published() });
    }
}
