//! Value sets as tables for validation, and the small ones also as enums.

mod enums;
mod expansion;

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;
use std::sync::Arc;

use super::ReleaseItems;
use super::ir::{self, Path};
use super::names::{self, Names};
use crate::definition::{Definitions, ValueSet, unversioned};
use crate::source::{Doc, Entry, Kind, Origin};
use expansion::Expander;
pub(super) use expansion::Expansion;

/// Past this many codes a value set is a table only.
const LARGEST_ENUM: usize = 256;

/// Which definitions a lookup sees.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Viewpoint {
    /// All that the crate has.
    Crate,
    /// The release's alone, so that its types are the same in every crate.
    Release,
}

pub(super) struct Terminology<'s> {
    definitions: &'s Definitions<'s>,
    release_items: ReleaseItems,
    known: BTreeMap<(String, Viewpoint), Rc<Known>>,
    /// The URLs of the enums that the release's types use.
    release_enums: BTreeSet<String>,
    sets: BTreeMap<String, ir::ValueSet>,
    enums: BTreeMap<String, ir::CodeEnum>,
}

/// A value set that has been expanded and named.
struct Known {
    url: String,
    name: String,
    summary: String,
    exists: bool,
    viewpoint: Viewpoint,
    expansion: Expansion,
}

/// Where the codes of a value set are, and how much of it they are.
pub(super) struct Table {
    pub path: Path,
    pub coverage: Coverage,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Coverage {
    Whole,
    /// It cannot be enumerated offline.
    Partial,
    /// Its definition is not at hand.
    Missing,
}

impl<'s> Terminology<'s> {
    pub fn new(definitions: &'s Definitions<'s>, release_items: ReleaseItems) -> Self {
        Self {
            definitions,
            release_items,
            known: BTreeMap::new(),
            release_enums: BTreeSet::new(),
            sets: BTreeMap::new(),
            enums: BTreeMap::new(),
        }
    }

    pub fn finish(self) -> (Vec<ir::ValueSet>, Vec<ir::CodeEnum>) {
        (
            self.sets.into_values().collect(),
            self.enums.into_values().collect(),
        )
    }

    fn find(&self, kind: Kind, canonical: &str, from: Viewpoint) -> Option<(Arc<Entry>, Origin)> {
        let library = &self.definitions.library;
        match from {
            Viewpoint::Crate => library.find(kind, canonical),
            Viewpoint::Release => {
                let entry = library.core.versions(kind, unversioned(canonical)).next()?;
                Some((entry.clone(), Origin::Core))
            }
        }
    }

    fn doc(&self, kind: Kind, canonical: &str, from: Viewpoint) -> Option<Arc<Doc>> {
        let (entry, origin) = self.find(kind, canonical, from)?;
        entry
            .doc()
            .map_err(|error| {
                self.definitions
                    .blame_all(origin, error, "its codes are not known")
            })
            .ok()
    }

    fn known(&mut self, names: &mut Names, canonical: &str, from: Viewpoint) -> Rc<Known> {
        let url = unversioned(canonical);
        let version_of = |canonical| {
            self.find(Kind::ValueSet, canonical, from)
                .map(|(entry, _)| entry.version.clone())
        };
        let is_latest = version_of(canonical) == version_of(url);
        let key = (if is_latest { url } else { canonical }.to_owned(), from);
        if let Some(known) = self.known.get(&key) {
            return known.clone();
        }
        let known = self.expand_and_name(names, &key.0, from);
        self.known.insert(key, known.clone());
        known
    }

    /// A value set that has the same codes as the release's is the release's.
    fn expand_and_name(&self, names: &mut Names, canonical: &str, from: Viewpoint) -> Rc<Known> {
        let url = unversioned(canonical).to_owned();
        let expansion =
            Expander::new(&|kind, canonical| self.doc(kind, canonical, from)).expand(canonical);
        let identity = match self.known.get(&(url.clone(), Viewpoint::Release)) {
            Some(of_release) if of_release.expansion == expansion => return of_release.clone(),
            Some(_) => format!("{canonical}#own"),
            None => canonical.to_owned(),
        };
        let entry = self.find(Kind::ValueSet, canonical, from);
        let name = names.claim_definition(
            &identity,
            entry.as_ref().map_or("", |(entry, _)| &entry.name),
            "Code",
        );
        let title = self
            .doc(Kind::ValueSet, canonical, from)
            .and_then(|doc| ValueSet::read(&doc).title);
        let summary = title.unwrap_or_else(|| name.clone());
        Rc::new(Known {
            url,
            name,
            summary,
            exists: entry.is_some(),
            viewpoint: from,
            expansion,
        })
    }

    /// Notes that one of the release's types binds to a value set, so that the release crate has its table.
    pub fn declare_release_table(&mut self, names: &mut Names, canonical: &str) {
        self.known(names, canonical, Viewpoint::Release);
    }

    /// The same for its enum.
    pub fn declare_release_enum(&mut self, canonical: &str) {
        self.release_enums.insert(unversioned(canonical).to_owned());
    }

    /// Emits every table and enum of the release, as a release crate must for the crates built on it.
    pub fn need_release_sets(&mut self, names: &mut Names) {
        let of_release = self
            .known
            .keys()
            .filter(|(_, from)| *from == Viewpoint::Release);
        for url in Vec::from_iter(of_release.map(|(url, _)| url.clone())) {
            self.table(names, &url, Viewpoint::Release);
        }
        for url in self.release_enums.clone() {
            self.code_enum(names, &url, Viewpoint::Release);
        }
    }

    pub fn expansion(&mut self, names: &mut Names, canonical: &str) -> Expansion {
        self.known(names, canonical, Viewpoint::Crate)
            .expansion
            .clone()
    }

    /// The table of a value set, which this has compiled in.
    pub fn table(&mut self, names: &mut Names, canonical: &str, from: Viewpoint) -> Table {
        let known = self.known(names, canonical, from);
        let name = names::shouty(&known.name);
        let coverage = match (known.expansion.is_complete(), known.exists) {
            (true, _) => Coverage::Whole,
            (false, true) => Coverage::Partial,
            (false, false) => Coverage::Missing,
        };
        if known.viewpoint == Viewpoint::Release && self.release_items == ReleaseItems::InCore {
            return Table {
                path: Path::new(&["fhir", "sets", &name]),
                coverage,
            };
        }
        self.sets
            .entry(name.clone())
            .or_insert_with(|| known.table(&name));
        Table {
            path: Path::new(&["sets", &name]),
            coverage,
        }
    }

    /// Where the enum of a value set is or would be, if it can have one.
    pub fn enum_path(
        &mut self,
        names: &mut Names,
        canonical: &str,
        from: Viewpoint,
    ) -> Option<Path> {
        let known = self.known(names, canonical, from);
        let fits =
            known.expansion.is_complete() && (1..=LARGEST_ENUM).contains(&known.expansion.len());
        let home = if self.is_release_enum(&known) {
            "fhir"
        } else {
            "codes"
        };
        fits.then(|| Path::new(&[home, &known.name]))
    }

    fn is_release_enum(&self, known: &Known) -> bool {
        known.viewpoint == Viewpoint::Release && self.release_enums.contains(&known.url)
    }

    /// The enum of a value set, which this has compiled in.
    pub fn code_enum(
        &mut self,
        names: &mut Names,
        canonical: &str,
        from: Viewpoint,
    ) -> Option<Path> {
        let path = self.enum_path(names, canonical, from)?;
        let known = self.known(names, canonical, from);
        if self.release_items == ReleaseItems::Here || !self.is_release_enum(&known) {
            self.enums
                .entry(known.name.clone())
                .or_insert_with(|| known.code_enum());
        }
        Some(path)
    }

    pub fn enum_named(&self, name: &str) -> Option<&ir::CodeEnum> {
        self.enums.get(name)
    }
}

impl Known {
    fn table(&self, name: &str) -> ir::ValueSet {
        let systems = self.expansion.systems.iter().map(|(url, members)| {
            let mut codes: Vec<_> = members.codes.iter().map(|(code, _)| code.clone()).collect();
            codes.sort_by(|a, b| (a.len(), a).cmp(&(b.len(), b)));
            (url.clone(), codes, members.complete)
        });
        ir::ValueSet {
            name: name.to_owned(),
            url: self.url.clone(),
            open: self.expansion.open,
            systems: systems.collect(),
        }
    }

    fn code_enum(&self) -> ir::CodeEnum {
        ir::CodeEnum {
            name: self.name.clone(),
            url: self.url.clone(),
            summary: self.summary.clone(),
            members: enums::members(&self.expansion),
        }
    }
}
