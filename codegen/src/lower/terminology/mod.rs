//! Value sets as tables for validation, and the small ones also as enums.

mod enums;
mod expander;
mod expansion;
mod finder;
mod kept;
mod oracle;
mod sources;
mod systems;

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;
use std::sync::Arc;

pub(super) use enums::distinguish;
pub(super) use expansion::Expansion;
use fhirforge_model::split_version;
pub(super) use oracle::Oracle;
use sources::{Edition, Sources};

use super::ReleaseItems;
use super::ir::{self, Path};
use super::names::{self, Names};
use crate::definition::{Definitions, unversioned};
use crate::source::{Entry, Kind, Origin, Package};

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
    /// HL7's current terminology.
    current: Option<Arc<Package>>,
    known: BTreeMap<(String, Viewpoint), Rc<Known>>,
    /// The URLs of the enums that the release's types use.
    release_enums: BTreeSet<String>,
    /// The value sets that get a table, by its name, each with the version that its bindings name.
    sets: BTreeMap<String, (Rc<Known>, Option<String>)>,
    enums: BTreeMap<String, ir::CodeEnum>,
}

/// A value set that has been named, and expanded as it was published.
struct Known {
    canonical: String,
    url: String,
    name: String,
    summary: String,

    viewpoint: Viewpoint,
    expansion: Expansion,
}

/// Where the codes of a value set are.
pub(super) struct Table {
    pub path: Path,
    pub key: ir::TableKey,
    /// Whether it can be listed as it was published, which is what a type may rely on.
    pub is_enumerated: bool,
}

/// How much the runtime can tell of a value set.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Coverage {
    Whole,
    Partial,
    /// Its definition is not at hand.
    Missing,
}

/// All that is compiled in.
#[derive(Default)]
pub(super) struct Compiled {
    pub sets: Vec<ir::ValueSet>,
    pub enums: Vec<ir::CodeEnum>,
    pub systems: Vec<ir::CodeSystem>,
}

impl<'s> Terminology<'s> {
    pub fn new(
        definitions: &'s Definitions<'s>,
        release_items: ReleaseItems,
        current: Option<Arc<Package>>,
    ) -> Self {
        Self {
            definitions,
            release_items,
            current,
            known: BTreeMap::new(),
            release_enums: BTreeSet::new(),
            sets: BTreeMap::new(),
            enums: BTreeMap::new(),
        }
    }

    pub fn finish(self) -> Compiled {
        let sets = self
            .sets
            .iter()
            .map(|(name, (known, pinned))| self.lower_table(name, known, pinned.as_deref()))
            .collect();
        Compiled {
            sets,
            systems: self.systems(&|_| true),
            enums: self.enums.into_values().collect(),
        }
    }

    /// The code systems that the wanted entries give, by URL.
    fn systems(&self, is_wanted: &dyn Fn(&Entry) -> bool) -> Vec<ir::CodeSystem> {
        let mut systems = systems::of_packages(self.current(Viewpoint::Crate), is_wanted);
        if self.release_items == ReleaseItems::Here {
            systems.extend(systems::of_release(
                self.current(Viewpoint::Release),
                is_wanted,
            ));
        }
        systems.sort_by(|a, b| a.url.cmp(&b.url));
        systems
    }

    /// Each copy of one code system.
    pub fn copies_of(&self, url: &str) -> Vec<ir::CodeSystem> {
        let mut copies =
            self.systems(&|entry| entry.url == url || entry.supplemented_url() == Some(url));
        copies.retain(|copy| copy.url == url);
        copies
    }

    /// Every URL for which there may be a code system. No definition is read for it.
    pub fn system_urls(&self) -> Vec<String> {
        let urls = RefCell::new(BTreeSet::new());
        self.systems(&|entry| {
            let named = [entry.url.as_str()]
                .into_iter()
                .chain(entry.supplemented_url());
            urls.borrow_mut().extend(named.map(str::to_owned));
            false
        });
        urls.into_inner().into_iter().collect()
    }

    /// The codes of a table that [`table`](Self::table) has named.
    pub fn lowered_table(&mut self, names: &mut Names, key: &ir::TableKey) -> ir::ValueSet {
        let from = if key.is_of_release {
            Viewpoint::Release
        } else {
            Viewpoint::Crate
        };
        let known = self.known(names, &key.canonical, from);
        self.lower_table(
            &known.name,
            &known,
            self.pinned_version(&known, &key.canonical),
        )
    }

    pub fn oracle(&self) -> Oracle<'_> {
        Oracle::new(
            self.current(Viewpoint::Crate),
            self.as_published(Viewpoint::Crate),
        )
    }

    fn as_published(&self, from: Viewpoint) -> Sources<'_> {
        Sources {
            definitions: self.definitions,
            from,
            edition: Edition::AsPublished,
            mentioner: None,
        }
    }

    fn current(&self, from: Viewpoint) -> Sources<'_> {
        Sources {
            edition: Edition::Current(self.current.as_deref()),
            ..self.as_published(from)
        }
    }

    /// The version that a binding holds a value set to. The release's own are never replaced, so they need none.
    fn pinned_version<'c>(&self, known: &Known, canonical: &'c str) -> Option<&'c str> {
        let (_, version) = split_version(canonical);
        let is_the_releases = || {
            let found = self
                .as_published(known.viewpoint)
                .published(Kind::ValueSet, canonical);
            known.viewpoint == Viewpoint::Release || matches!(found, Some((_, Origin::Core)))
        };
        version.filter(|_| !is_the_releases())
    }

    fn edition(&self, known: &Known, pinned: Option<&str>) -> ir::Edition {
        let found = self.current(known.viewpoint).value_set(&known.canonical);
        match (pinned, found) {
            (Some(version), _) => ir::Edition::Pinned(version.to_owned()),
            (_, Some((_, Origin::Core))) => ir::Edition::OfRelease,
            _ if self.is_release_enum(known) => ir::Edition::OfRelease,
            (_, found) => {
                let version = found.and_then(|(entry, _)| entry.version.clone());
                ir::Edition::Latest(version.unwrap_or_default())
            }
        }
    }

    fn lower_table(&self, name: &str, known: &Known, pinned: Option<&str>) -> ir::ValueSet {
        let sources = self.current(known.viewpoint);
        let (mut expansion, mut definition) = expander::expand_and_keep(sources, &known.canonical);
        if self.is_release_enum(known) && known.expansion.is_complete() {
            expansion = expansion.union(&known.expansion);
            // The models' enums have exactly these codes, whatever is supplied.
            definition.clear();
        }
        let sorted = |mut codes: Vec<String>| {
            codes.sort_by(|a, b| (a.len(), a).cmp(&(b.len(), b)));
            codes
        };
        let systems = expansion
            .systems
            .into_iter()
            .map(|(url, members)| ir::System {
                ignores_case: sources.ignores_case(&url),
                url,
                codes: sorted(members.codes.into_iter().map(|(code, _)| code).collect()),
                outside: sorted(members.outside),
                rest: members.rest,
                version: members.version,
            });
        ir::ValueSet {
            name: name.to_owned(),
            url: known.url.clone(),
            open: expansion.open,
            systems: systems.collect(),
            edition: self.edition(known, pinned),
            definition,
        }
    }

    pub fn table_members(&self, canonical: &str) -> Option<Vec<ir::Member>> {
        let url = unversioned(canonical);
        let mut expansion = expander::expand(self.current(Viewpoint::Crate), canonical);
        // The table may be the release's own, which has these codes too.
        if let Some(of_release) = self.known.get(&(url.to_owned(), Viewpoint::Release)) {
            let is_used = self
                .known
                .get(&(url.to_owned(), Viewpoint::Crate))
                .is_some_and(|known| Rc::ptr_eq(known, of_release));
            if is_used {
                expansion = expansion
                    .union(&expander::expand(
                        self.current(Viewpoint::Release),
                        canonical,
                    ))
                    .union(&of_release.expansion);
            }
        }
        (expansion.is_complete() && (1..=LARGEST_ENUM).contains(&expansion.len()))
            .then(|| enums::members(&expansion))
    }

    pub fn coverage(&self, canonical: &str) -> Coverage {
        let sources = self.current(Viewpoint::Crate);
        if expander::expand(sources, canonical).is_decidable() {
            Coverage::Whole
        } else if sources.value_set(canonical).is_some() {
            Coverage::Partial
        } else {
            Coverage::Missing
        }
    }

    fn known(&mut self, names: &mut Names, canonical: &str, from: Viewpoint) -> Rc<Known> {
        let url = unversioned(canonical);
        let entry_of = |canonical| {
            self.as_published(from)
                .published(Kind::ValueSet, canonical)
                .map(|(entry, _)| Arc::as_ptr(&entry))
        };
        let is_latest = entry_of(canonical) == entry_of(url);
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
        let sources = self.as_published(from);
        let expansion = expander::expand(sources, canonical);
        let identity = match self.known.get(&(url.clone(), Viewpoint::Release)) {
            Some(of_release) if of_release.expansion == expansion => return of_release.clone(),
            Some(_) => format!("{canonical}#own"),
            None => canonical.to_owned(),
        };
        let entry = sources.value_set(canonical);
        let name = names.claim_definition(
            &identity,
            entry.as_ref().map_or("", |(entry, _)| {
                names.name_or_title(&entry.name, &entry.title)
            }),
            "Code",
        );
        let title = entry.and_then(|found| sources.read_value_set(&found)?.title);
        let summary = title.unwrap_or_else(|| name.clone());
        Rc::new(Known {
            url,
            name,
            summary,
            canonical: canonical.to_owned(),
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
        let pinned = self.pinned_version(&known, canonical);
        let mut name = names::shouty(&known.name);
        if let Some(version) = pinned {
            name = format!("{name}_IN_{}", names::digest(version).to_uppercase());
        }
        let is_enumerated = known.expansion.is_complete();
        let key = ir::TableKey {
            canonical: pinned.map_or(&*known.canonical, |_| canonical).to_owned(),
            is_of_release: known.viewpoint == Viewpoint::Release,
        };
        let path = if key.is_of_release && self.release_items == ReleaseItems::InCore {
            Path::new(&["fhir", "sets", &name])
        } else {
            let table = (known, pinned.map(str::to_owned));
            self.sets.entry(name.clone()).or_insert(table);
            Path::new(&["sets", &name])
        };
        Table {
            path,
            key,
            is_enumerated,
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
}

impl Known {
    fn code_enum(&self) -> ir::CodeEnum {
        ir::CodeEnum {
            name: self.name.clone(),
            url: self.url.clone(),
            summary: self.summary.clone(),
            members: enums::members(&self.expansion),
        }
    }
}
