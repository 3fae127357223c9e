//! What a catalog holds, whether it is compiled in or loaded when it is first asked for.

use super::NameIndex;
use super::rules::{CodeSystem, Definition, Table, Test, ValueSet};
use super::view::View;

/// A type, and the URL of a profile that its resources must meet without claiming it, if they pass the tests.
pub type Implied = (&'static str, &'static str, &'static [Test]);

#[doc(hidden)]
#[derive(Clone, Copy)]
pub enum Section {
    Definitions,
    Questionnaires,
    Views,
    CodeSystems,
}

/// What is known of an item before it is loaded.
#[doc(hidden)]
#[derive(Clone, Copy)]
pub struct Heading {
    pub url: &'static str,
    pub name: &'static str,
}

/// The items of one crate, without those of the crate that it builds on.
#[doc(hidden)]
pub trait Contents: Sync {
    /// Every item of a section. It may name more, for which a lookup then finds nothing.
    fn headings(&'static self, section: Section) -> Box<dyn Iterator<Item = Heading>>;
    /// The profiles, extensions or logical models with this URL, from the latest version down.
    fn definitions(&'static self, url: &str) -> &'static [&'static Definition];
    /// The Questionnaires with this URL, from the latest version down. Each is a profile of its responses.
    fn questionnaires(&'static self, url: &str) -> &'static [&'static Definition];
    fn view(&'static self, url: &str) -> Option<&'static View>;
    /// A value set that FHIRPath names.
    fn value_set(&'static self, url: &str) -> Option<&'static ValueSet>;
    /// Any value set, for another to import. It is the version that is named, if that is at hand.
    fn importable_set(&'static self, canonical: &str) -> Option<&'static ValueSet>;
    fn code_systems(&'static self, url: &str) -> &'static [CodeSystem];
    /// For cross-version extensions: the elements of a release such as `5.0`, by path.
    fn other_release(&'static self, version: &str) -> Option<&'static Table>;
    /// The crate's own maps between releases, as the rows that the converter reads. `None` if one is broken.
    fn maps(&'static self) -> Option<&'static str>;
    /// It has all for this type, and may have those for others.
    fn implied(&'static self, type_name: &str) -> &'static [Implied];
    /// The URL of an extension, and the path of an element that may have it whatever its context says.
    fn further_contexts(&'static self) -> &'static [(&'static str, &'static str)];
    /// Whether an item that was asked for could not be loaded.
    fn has_failed(&self) -> bool {
        false
    }
}

/// The contents of a generated crate.
#[doc(hidden)]
pub struct CompiledIn {
    /// Ordered by URL.
    pub definitions: &'static [&'static Definition],
    pub implied: &'static [Implied],
    pub further_contexts: &'static [(&'static str, &'static str)],
    /// Ordered by URL.
    pub questionnaires: &'static [&'static Definition],
    pub views: &'static [&'static View],
    /// Those that FHIRPath names.
    pub value_sets: &'static [&'static ValueSet],
    pub all_value_sets: &'static [&'static ValueSet],
    /// Ordered by URL.
    pub code_systems: &'static [CodeSystem],
    pub other_releases: &'static [(&'static str, &'static Table)],
    pub maps: &'static str,
    /// The index of `code_systems`.
    pub by_system: NameIndex,
    /// The index of `definitions`.
    pub by_url: NameIndex,
}

/// The run of items with this URL.
#[inline]
fn copies<'l, T>(list: &'l [T], index: &NameIndex, url_of: fn(&T) -> &str, url: &str) -> &'l [T] {
    let Some(first) = index.find(list, url_of, url) else {
        return &[];
    };
    let later = list[first + 1..]
        .iter()
        .take_while(|item| url_of(item) == url);
    &list[first..=first + later.count()]
}

impl Contents for CompiledIn {
    fn headings(&'static self, section: Section) -> Box<dyn Iterator<Item = Heading>> {
        let of_definition = |found: &&Definition| found.heading();
        match section {
            Section::Definitions => Box::new(self.definitions.iter().map(of_definition)),
            Section::Questionnaires => Box::new(self.questionnaires.iter().map(of_definition)),
            Section::Views => Box::new(self.views.iter().map(|view| Heading {
                url: view.url,
                name: view.name,
            })),
            Section::CodeSystems => Box::new(self.code_systems.iter().map(|system| Heading {
                url: system.url,
                name: "",
            })),
        }
    }

    fn definitions(&'static self, url: &str) -> &'static [&'static Definition] {
        copies(self.definitions, &self.by_url, |found| found.url, url)
    }

    fn questionnaires(&'static self, url: &str) -> &'static [&'static Definition] {
        let first = self.questionnaires.partition_point(|found| found.url < url);
        let rest = &self.questionnaires[first..];
        &rest[..rest.partition_point(|found| found.url == url)]
    }

    fn view(&'static self, url: &str) -> Option<&'static View> {
        self.views.iter().copied().find(|view| view.url == url)
    }

    fn value_set(&'static self, url: &str) -> Option<&'static ValueSet> {
        self.value_sets.iter().copied().find(|set| set.url == url)
    }

    fn importable_set(&'static self, canonical: &str) -> Option<&'static ValueSet> {
        let (url, version) = super::split_version(canonical);
        let copies = self.all_value_sets.iter().filter(|set| set.url == url);
        let best = copies.max_by_key(|set| (Some(set.version) == version, set.follows_updates));
        best.copied()
    }

    fn code_systems(&'static self, url: &str) -> &'static [CodeSystem] {
        copies(self.code_systems, &self.by_system, |system| system.url, url)
    }

    fn other_release(&'static self, version: &str) -> Option<&'static Table> {
        let (_, elements) = self
            .other_releases
            .iter()
            .find(|(known, _)| *known == version)?;
        Some(elements)
    }

    fn maps(&'static self) -> Option<&'static str> {
        Some(self.maps)
    }

    fn implied(&'static self, _: &str) -> &'static [Implied] {
        self.implied
    }

    fn further_contexts(&'static self) -> &'static [(&'static str, &'static str)] {
        self.further_contexts
    }
}

impl Definition {
    pub(super) fn heading(&self) -> Heading {
        Heading {
            url: self.url,
            name: self.name,
        }
    }
}
