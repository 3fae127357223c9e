//! The index of all that a crate has, whether it is compiled or loaded.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

use fhirforge_text::Version;

use super::reflect::Item;
use super::{CORE, Contents, Heading, NameIndex, Section, split_version};
use crate::model::rules::{CodeSystem, Definition, Rule, Usage, ValueSet};

#[doc(hidden)]
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub enum Release {
    Stu3,
    R4,
    R4b,
    R5,
}

impl Release {
    pub fn name(self) -> &'static str {
        match self {
            Self::Stu3 => "STU3",
            Self::R4 => "R4",
            Self::R4b => "R4B",
            Self::R5 => "R5",
        }
    }

    /// Its version without the patch, as the URL of a cross-version extension has it.
    pub fn short_version(self) -> &'static str {
        match self {
            Self::Stu3 => "3.0",
            Self::R4 => "4.0",
            Self::R4b => "4.3",
            Self::R5 => "5.0",
        }
    }

    pub fn with_short_version(version: &str) -> Option<Self> {
        let all = [Self::Stu3, Self::R4, Self::R4b, Self::R5];
        all.into_iter()
            .find(|release| release.short_version() == version)
    }
}

#[doc(hidden)]
pub struct Catalog {
    pub release: Release,
    /// The catalogs of all crates that this one builds on: those that it reuses, nearest first, and then the release's.
    pub below: &'static [&'static Catalog],
    /// Every resource type of the release, compiled in or not.
    pub resource_types: &'static [&'static str],
    /// ele-1, which runs only on elements that hold nothing but an id.
    pub empty_element: &'static [Rule],
    pub contents: &'static dyn Contents,
    /// The index of `resource_types`.
    pub by_type: NameIndex,
}

/// A generated type that can be read by itself. It is the part of `Model` that the layers below that trait need.
#[doc(hidden)]
pub trait InCatalog: Item {
    /// The catalog of the crate that has the type.
    fn catalog() -> &'static Catalog;
}

/// A crate on a `core` that is part of this program: its catalog, and the path of its module.
#[doc(hidden)]
pub struct Linked(pub &'static Catalog, pub &'static str);

inventory::collect!(Linked);

impl Catalog {
    /// Which of the program's crates on this one has what `canonical` names. `version_in` gives the version that a
    /// crate has of it. That which is named wins, then the latest, and then the first crate by name.
    pub fn linked_with(
        &'static self,
        canonical: &str,
        version_in: impl Fn(&'static Self) -> Option<&'static str>,
    ) -> Option<&'static Self> {
        let (_, named) = split_version(canonical);
        let builds_on_this =
            |linked: &&Linked| linked.0.chain().any(|below| std::ptr::eq(below, self));
        let ranked = |Linked(catalog, name): &Linked| {
            let version = version_in(catalog)?;
            let rank = (Some(version) == named, Version::of(version), Reverse(*name));
            Some((rank, *catalog))
        };
        let candidates = inventory::iter::<Linked>()
            .filter(builds_on_this)
            .filter_map(ranked);
        let (_, catalog) = candidates.max_by(|(one, _), (other, _)| one.cmp(other))?;
        Some(catalog)
    }

    pub fn chain(&'static self) -> impl Iterator<Item = &'static Self> + Clone {
        std::iter::once(self).chain(self.below.iter().copied())
    }

    /// The definition with this canonical URL. A version, if given, must be its version or a prefix of it.
    pub fn definition(&'static self, canonical: &str) -> Option<&'static Definition> {
        let (url, version) = split_version(canonical);
        let fits = |found: &&Definition| {
            version.is_none_or(|version| {
                let rest = found.version.strip_prefix(version);
                found.version.is_empty()
                    || rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
            })
        };
        self.chain().find_map(|catalog| {
            let mut copies = catalog.contents.definitions(url).iter().copied();
            version
                .and_then(|version| copies.clone().find(|found| found.version == version))
                .or_else(|| copies.find(fits))
        })
    }

    /// Those of this crate's own definitions whose heading is wanted, by URL. No other is loaded.
    pub fn definitions_where(
        &self,
        is_wanted: impl Fn(Heading) -> bool + Copy,
    ) -> impl Iterator<Item = &'static Definition> {
        let contents = self.contents;
        let mut last_url = None;
        contents
            .headings(Section::Definitions)
            .filter(move |heading| {
                is_wanted(*heading) && last_url.replace(heading.url) != Some(heading.url)
            })
            .flat_map(move |heading| contents.definitions(heading.url).iter().copied())
            .filter(move |found| is_wanted(found.heading()))
    }

    /// The headings of this crate, and then of those that it builds on.
    pub fn headings(&'static self, section: Section) -> impl Iterator<Item = Heading> {
        self.chain()
            .flat_map(move |catalog| catalog.contents.headings(section))
    }

    /// The Questionnaire with this URL, and with the version that follows it if there is one.
    pub fn questionnaire(&'static self, canonical: &str) -> Option<&'static Definition> {
        let (url, version) = split_version(canonical);
        let mut copies = self
            .chain()
            .flat_map(|catalog| catalog.contents.questionnaires(url))
            .copied();
        let Some(version) = version else {
            return copies.next();
        };
        let with_version = |version: &str| copies.clone().find(|found| found.version == version);
        with_version(version).or_else(|| with_version(""))
    }

    pub fn value_set(&'static self, canonical: &str) -> Option<&'static ValueSet> {
        let (url, _) = split_version(canonical);
        self.chain()
            .find_map(|catalog| catalog.contents.value_set(url))
    }

    pub fn defines(&self, definition: &Definition) -> bool {
        !self.contents.definitions(definition.url).is_empty()
    }

    /// Whether a definition that was needed could not be loaded.
    pub fn has_failed(&'static self) -> bool {
        self.chain().any(|catalog| catalog.contents.has_failed())
    }

    /// Each copy of a code system, the crate's own first.
    pub fn copies_of(
        &'static self,
        url: &str,
    ) -> impl Iterator<Item = &'static CodeSystem> + Clone {
        self.chain()
            .flat_map(|catalog| catalog.contents.code_systems(url))
    }

    pub fn resource_type(&'static self, name: &str) -> Option<&'static str> {
        // Only the release's crate has the list, and it comes last.
        let release = self.below.last().copied().unwrap_or(self);
        let types = release.resource_types;
        Some(types[release.by_type.find(types, |known| known, name)?])
    }

    pub fn has_resource_type(&'static self, name: &str) -> bool {
        self.resource_type(name).is_some()
    }
}

impl Definition {
    /// The definition and then its ancestors.
    pub fn chain(&'static self) -> impl Iterator<Item = &'static Self> {
        std::iter::successors(Some(self), |link| link.parent)
    }

    /// Whether it only stands in for a definition that could not be loaded. Its type is then not known.
    pub fn is_broken(&self) -> bool {
        matches!(self.rules, [Rule::Broken(_)])
    }

    pub fn form(&self) -> Option<&'static super::form::Form> {
        if let [Rule::Answers(form) | Rule::Drafts(form)] = self.rules {
            Some(form)
        } else {
            None
        }
    }

    pub fn replaced(&self) -> Option<&'static Self> {
        self.rules.iter().find_map(|rule| {
            if let Rule::Replaces(parent) = rule {
                Some(*parent)
            } else {
                None
            }
        })
    }

    pub fn imposed(&self) -> impl Iterator<Item = &'static str> {
        self.rules.iter().map_while(|rule| {
            if let Rule::Imposes(url) = rule {
                Some(*url)
            } else {
                None
            }
        })
    }
}

/// A resource type as a profile that adds nothing. One is made for each type, when it is first named.
pub fn base_definition(catalog: &'static Catalog, name: &str) -> Option<&'static Definition> {
    static MADE: Mutex<BTreeMap<&str, &Definition>> = Mutex::new(BTreeMap::new());
    let types = catalog.chain().flat_map(|catalog| catalog.resource_types);
    let name = *types
        .chain(&["Resource", "DomainResource"])
        .find(|known| **known == name)?;
    let make = || {
        let url = [CORE, name].concat().leak();
        let usage = Usage::Profile;
        &*Box::leak(Box::new(Definition {
            url,
            version: "",
            name,
            r#type: name,
            parent: None,
            rules: &[],
            must_support: &[],
            clues: &[],
            usage,
        }))
    };
    Some(
        MADE.lock()
            .unwrap_or_else(PoisonError::into_inner)
            .entry(name)
            .or_insert_with(make),
    )
}
