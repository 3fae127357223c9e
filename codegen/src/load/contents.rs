//! A crate in memory. It has the items that the generated crate would have, and loads each when it is asked for.

use std::collections::BTreeSet;
use std::sync::OnceLock;

use fhirforge_api::search::Parameters;
use fhirforge_model::rules::{CodeSystem, Definition, Table, ValueSet};
use fhirforge_model::view::View;
use fhirforge_model::{Catalog, Contents, Heading, Implied, NameIndex, Section};

use super::definitions::Listed;
use super::memo::{Known, Memo};
use super::supply::Supply;
use super::types::Types;
use super::{keep, list, rules};
use crate::Release;
use crate::definition::unversioned;
use crate::diagnostic::{Error, Result};
use crate::lower::{Lowered, ir};

pub(super) struct Crate {
    pub supply: Supply,
    /// The release crate that it builds on.
    pub parent: Option<&'static Crate>,
    pub index: &'static ir::Index,
    pub types: Types,
    pub structures: Memo<Option<&'static Listed>>,
    pub parameters: OnceLock<Parameters>,
    catalog: OnceLock<Catalog>,
    outline: OnceLock<ir::Outline>,
    definitions: Known<&'static [&'static Definition]>,
    questionnaires: Known<&'static [&'static Definition]>,
    views: Known<Option<&'static View>>,
    systems: Known<&'static [CodeSystem]>,
    other_releases: Known<Option<&'static Table>>,
    maps: OnceLock<Option<String>>,
    tables: Memo<Result<&'static ValueSet>>,
    named_value_sets: OnceLock<Known<Option<&'static ValueSet>>>,
    /// The canonical of each value set at hand, with and without its version.
    value_sets_at_hand: OnceLock<BTreeSet<String>>,
    further_contexts: OnceLock<Vec<(&'static str, &'static str)>>,
    globals: Vec<Implied>,
    implied_and_globals: OnceLock<Vec<Implied>>,
}

fn urls<T>(candidates: &'static [ir::Candidate<T>]) -> impl Iterator<Item = &'static str> {
    candidates.iter().map(|candidate| candidate.url.as_str())
}

fn headings<T>(candidates: &'static [ir::Candidate<T>]) -> Box<dyn Iterator<Item = Heading>> {
    Box::new(candidates.iter().map(|candidate| Heading {
        url: &candidate.url,
        name: &candidate.name,
    }))
}

fn required<T>(lowered: Lowered<T>) -> Result<T> {
    match lowered {
        Lowered::Sound(item) => Ok(item),
        Lowered::LeftOut(faults) => Err(Error(faults)),
        Lowered::Broken(error) => Err(error),
    }
}

/// What a crate needs before anything can be asked of it.
pub(super) fn index(supply: &Supply) -> Result<ir::Index> {
    required(supply.get("index", |front_end| front_end.index()))
}

impl Crate {
    pub fn open(
        supply: Supply,
        index: ir::Index,
        parent: Option<&'static Self>,
    ) -> Result<&'static Self> {
        let index = keep(index);
        let globals = index.globals.iter();
        let opened = keep(Self {
            supply,
            parent,
            index,
            types: Types::new(index),
            structures: Memo::default(),
            parameters: OnceLock::new(),
            catalog: OnceLock::new(),
            outline: OnceLock::new(),
            definitions: Known::new(urls(&index.structures)),
            questionnaires: Known::new(urls(&index.questionnaires)),
            views: Known::new(urls(&index.views)),
            systems: Known::new(index.systems.iter().map(String::as_str)),
            other_releases: Known::new(Release::ALL.iter().copied().map(Release::short_version)),
            maps: OnceLock::new(),
            tables: Memo::default(),
            named_value_sets: OnceLock::new(),
            value_sets_at_hand: OnceLock::new(),
            further_contexts: OnceLock::new(),
            globals: globals
                .map(|(name, url)| (name.as_str(), url.as_str(), &[][..]))
                .collect(),
            implied_and_globals: OnceLock::new(),
        });
        let catalog = opened.make_catalog()?;
        opened.catalog.get_or_init(|| catalog);
        Ok(opened)
    }

    fn make_catalog(&'static self) -> Result<Catalog> {
        let parent = self.parent.map(Self::catalog);
        let (resource_types, empty_element) = match parent {
            Some(parent) => (&[][..], parent.empty_element),
            None => (
                list(self.index.resource_types.iter().map(String::as_str)),
                self.load_bases()?,
            ),
        };
        Ok(Catalog {
            release: self.supply.input.spec.release.in_runtime(),
            below: list(parent),
            resource_types,
            empty_element,
            contents: self,
            by_type: NameIndex::new(),
        })
    }

    pub fn catalog(&'static self) -> &'static Catalog {
        self.catalog
            .get()
            .expect("`open` gives no crate without its catalog")
    }

    pub fn chain(&'static self) -> impl Iterator<Item = &'static Self> {
        std::iter::successors(Some(self), |each| each.parent)
    }

    /// The crate that has the release's types.
    pub fn release(&'static self) -> &'static Self {
        self.parent.unwrap_or(self)
    }

    /// It takes lowering the whole crate, so it is asked for only where the index cannot tell.
    pub fn outline(&self) -> &ir::Outline {
        let load = || {
            self.supply
                .sound("outline", |front_end| front_end.outline())
        };
        self.outline.get_or_init(|| load().unwrap_or_default())
    }

    pub fn or_report<T>(&self, result: Result<T>) -> Option<T> {
        result
            .inspect_err(|error| self.supply.report(error.diagnostics()))
            .ok()
    }

    pub fn table(&'static self, key: &ir::TableKey) -> Result<&'static ValueSet> {
        let (home, owner) = if key.is_of_release {
            (self.release(), "release")
        } else {
            (self, "crate")
        };
        let name = format!("{owner}'s value set {}", key.canonical);
        home.tables.get(&name, || {
            let key = key.clone();
            let table = required(
                home.supply
                    .get(&name, move |front_end| front_end.table(&key)),
            )?;
            Ok(keep(rules::value_set(table)))
        })
    }

    fn load_copies(&'static self, url: &str) -> &'static [&'static Definition] {
        let candidates = self
            .index
            .structures
            .iter()
            .filter(|candidate| candidate.url == url);
        let members = candidates.filter(|candidate| {
            candidate.is_selected || self.outline().structures.contains(&candidate.key)
        });
        let mut copies = Vec::from_iter(members.filter_map(|member| self.structure(&member.key)));
        copies.sort_by_key(|copy| &copy.rank);
        list(copies.into_iter().map(|copy| copy.definition))
    }

    fn load_other_release(&'static self, release: Release) -> Option<&'static Table> {
        let input = &self.supply.input;
        let lists_it = |each: &Self| each.supply.input.spec.other_releases.contains(&release);
        // The release crate's table is the same, and is asked for next.
        if release == input.spec.release || self.parent.is_some_and(lists_it) {
            return None;
        }
        if !lists_it(self) && !self.outline().other_releases.contains(&release) {
            return None;
        }
        let core = input.packages.other_core(release);
        let core = core.inspect_err(|faults| self.supply.report(faults)).ok()?;
        let name = format!("elements of {}", core.content);
        let other = self
            .supply
            .sound(&name, move |front_end| front_end.other_release(release))??;
        Some(keep(rules::table(&other.elements)))
    }

    fn load_implied(&'static self) -> Vec<Implied> {
        let (_, family) = &self.index.implied;
        let mut profiles = Vec::from_iter(
            family
                .iter()
                .filter_map(|canonical| self.structure(canonical)),
        );
        profiles.sort_by_key(|profile| &profile.module);
        let implied = |profile: &Listed| {
            Some((
                profile.definition.r#type,
                profile.definition.url,
                profile.implied_by?,
            ))
        };
        profiles
            .into_iter()
            .filter_map(implied)
            .chain(self.globals.iter().copied())
            .collect()
    }
}

impl Contents for Crate {
    fn headings(&'static self, section: Section) -> Box<dyn Iterator<Item = Heading>> {
        match section {
            Section::Definitions => headings(&self.index.structures),
            Section::Questionnaires => headings(&self.index.questionnaires),
            Section::Views => headings(&self.index.views),
            Section::CodeSystems => Box::new(
                self.index
                    .systems
                    .iter()
                    .map(|url| Heading { url, name: "" }),
            ),
        }
    }

    fn definitions(&'static self, url: &str) -> &'static [&'static Definition] {
        self.definitions
            .get(url, || self.load_copies(url))
            .unwrap_or_default()
    }

    fn questionnaires(&'static self, url: &str) -> &'static [&'static Definition] {
        self.questionnaires
            .get(url, || self.load_questionnaires(url))
            .unwrap_or_default()
    }

    fn view(&'static self, url: &str) -> Option<&'static View> {
        self.views.get(url, || self.load_view(url))?
    }

    fn value_set(&'static self, url: &str) -> Option<&'static ValueSet> {
        let keys = &self.outline().value_sets;
        let known = || Known::new(keys.iter().map(|key| unversioned(&key.canonical)));
        let load = || {
            self.table(keys.iter().find(|key| unversioned(&key.canonical) == url)?)
                .ok()
        };
        self.named_value_sets.get_or_init(known).get(url, load)?
    }

    fn importable_set(&'static self, canonical: &str) -> Option<&'static ValueSet> {
        let at_hand = self.value_sets_at_hand.get_or_init(|| {
            let listed = self.supply.sound("value sets at hand", |front_end| {
                Ok(front_end.value_sets_at_hand())
            });
            listed.unwrap_or_default()
        });
        let canonical = at_hand
            .get(canonical)
            .or_else(|| at_hand.get(unversioned(canonical)))?;
        let key = ir::TableKey {
            canonical: canonical.clone(),
            is_of_release: false,
        };
        self.table(&key).ok()
    }

    fn code_systems(&'static self, url: &str) -> &'static [CodeSystem] {
        let load = || {
            let wanted = url.to_owned();
            let copies = self
                .supply
                .sound(&format!("code system {url}"), move |front_end| {
                    front_end.code_systems(&wanted)
                });
            list(copies.into_iter().flatten().map(rules::code_system))
        };
        self.systems.get(url, load).unwrap_or_default()
    }

    fn other_release(&'static self, version: &str) -> Option<&'static Table> {
        self.other_releases.get(version, || {
            self.load_other_release(Release::of_version(version)?)
        })?
    }

    fn maps(&'static self) -> Option<&'static str> {
        let load = || {
            Some(
                self.supply
                    .sound("maps", |front_end| front_end.maps())?
                    .join("\n"),
            )
        };
        self.maps.get_or_init(load).as_deref()
    }

    fn implied(&'static self, type_name: &str) -> &'static [Implied] {
        let (family_type, _) = &self.index.implied;
        if type_name == family_type {
            self.implied_and_globals.get_or_init(|| self.load_implied())
        } else {
            &self.globals
        }
    }

    fn further_contexts(&'static self) -> &'static [(&'static str, &'static str)] {
        self.further_contexts.get_or_init(|| {
            let pairs = self.outline().further_contexts.iter();
            pairs
                .map(|(url, path)| (url.as_str(), path.as_str()))
                .collect()
        })
    }

    fn has_failed(&self) -> bool {
        self.supply.has_failed()
    }
}
