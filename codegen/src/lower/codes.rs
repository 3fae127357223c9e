//! Value sets as tables for validation, and the small ones also as enums.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use super::expansion::{Expander, Expansion};
use super::{Lowerer, ir, names};
use crate::definition::{ValueSet, unversioned};
use crate::diagnostic::{Diagnostic, Level};
use crate::source::{Kind, Origin};

/// Past this many codes a value set is a table only.
const LARGEST_ENUM: usize = 256;

#[derive(Default)]
pub(super) struct Codes {
    /// By canonical URL, and whether they were expanded from the release alone.
    known: RefCell<BTreeMap<(String, bool), Rc<Known>>>,
    /// The URLs of the enums that the release's types use.
    release_enums: RefCell<BTreeSet<String>>,
    pub sets: RefCell<BTreeMap<String, ir::ValueSet>>,
    pub enums: RefCell<BTreeMap<String, ir::CodeEnum>>,
}

struct Known {
    url: String,
    name: String,
    summary: String,
    exists: bool,
    of_release: bool,
    expansion: Expansion,
}

impl Lowerer<'_, '_> {
    /// The release's types see the release's value sets alone, so that they are the same in every crate.
    fn known(&self, canonical: &str, of_release: bool) -> Rc<Known> {
        let (url, library) = (unversioned(canonical), self.library());
        let lookup = |kind, canonical: &str| match of_release {
            true => library
                .core
                .versions(kind, unversioned(canonical))
                .next()
                .map(|entry| (entry.clone(), Origin::Core)),
            false => library.find(kind, canonical),
        };
        let entry = lookup(Kind::ValueSet, canonical);
        let latest = lookup(Kind::ValueSet, url).map(|(entry, _)| entry);
        let older =
            entry.as_ref().zip(latest).is_some_and(|((entry, _), latest)| entry.version != latest.version);
        let key = if older { canonical } else { url };
        if let Some(known) = self.codes.known.borrow().get(&(key.to_owned(), of_release)) {
            return known.clone();
        }
        let doc = |kind, canonical: &str| {
            let (entry, origin) = lookup(kind, canonical)?;
            let report = |fault| self.snapshots.definitions.blame(origin, fault, "its codes are not known");
            entry.doc().map_err(|error| error.0.into_iter().for_each(report)).ok()
        };
        let expansion = Expander { find: &doc, active: Vec::new(), done: BTreeMap::new() }.expand(canonical);
        let shared = self.codes.known.borrow().get(&(url.to_owned(), true)).cloned();
        let known = shared.clone().filter(|shared| shared.expansion == expansion).unwrap_or_else(|| {
            let name = entry.as_ref().map_or("", |(entry, _)| &entry.name);
            let identity = if shared.is_some() { format!("{key}#own") } else { key.to_owned() };
            let name = self.names.borrow_mut().claim_definition(&identity, name, "Code");
            let summary = doc(Kind::ValueSet, canonical)
                .and_then(|doc| ValueSet::read(&doc).title)
                .unwrap_or_else(|| name.clone());
            Rc::new(Known {
                url: url.to_owned(),
                name,
                summary,
                exists: entry.is_some(),
                of_release,
                expansion,
            })
        });
        self.codes.known.borrow_mut().insert((key.to_owned(), of_release), known.clone());
        known
    }

    pub(super) fn declare_release_set(&self, canonical: &str, as_enum: bool) {
        let known = self.known(canonical, true);
        self.codes.release_enums.borrow_mut().extend(as_enum.then(|| known.url.clone()));
    }

    pub fn expansion(&self, canonical: &str) -> Expansion {
        self.known(canonical, false).expansion.clone()
    }

    /// The table of a value set, and whether it is known in full. `user` names who binds to it, for a notice.
    pub(super) fn value_set(
        &self,
        canonical: &str,
        of_release: bool,
        user: Option<&str>,
    ) -> (ir::Path, bool) {
        let known = self.known(canonical, of_release);
        let (name, expansion) = (names::shouty(&known.name), &known.expansion);
        if let Some(user) = user.filter(|_| !expansion.is_complete()) {
            let problem = if known.exists { "cannot be enumerated offline" } else { "cannot be found" };
            let notice =
                Diagnostic::error(format!("the value set {} {problem}", known.url)).with_level(Level::Notice);
            self.library().report(
                notice
                    .note(format!("{user} binds to it; codes that it may hold are reported as not checked")),
            );
        }
        if known.of_release && self.on_core {
            return (ir::Path::new(&["fhir", "sets", &name]), expansion.is_complete());
        }
        self.codes.sets.borrow_mut().entry(name.clone()).or_insert_with(|| {
            let systems = expansion.systems.iter().map(|(url, members)| {
                let mut codes: Vec<_> = members.codes.iter().map(|(code, _)| code.clone()).collect();
                codes.sort_by(|a, b| (a.len(), a).cmp(&(b.len(), b)));
                (url.clone(), codes, members.complete)
            });
            ir::ValueSet {
                name: name.clone(),
                url: known.url.clone(),
                open: expansion.open,
                systems: systems.collect(),
            }
        });
        (ir::Path::new(&["sets", &name]), expansion.is_complete())
    }

    /// Emits every table and enum of the release, as a release crate must for the crates built on it.
    pub(super) fn need_release_sets(&self) {
        let urls: Vec<_> = self
            .codes
            .known
            .borrow()
            .keys()
            .filter(|(_, of_release)| *of_release)
            .map(|(url, _)| url.clone())
            .collect();
        urls.iter().for_each(|url| drop(self.value_set(url, true, None)));
        self.codes.release_enums.borrow().iter().for_each(|url| drop(self.need_enum(url, true)));
    }

    /// Where the enum of a value set is or would be, if it can have one.
    pub(super) fn enum_path(&self, canonical: &str, of_release: bool) -> Option<ir::Path> {
        let known = self.known(canonical, of_release);
        let fits = known.expansion.is_complete() && (1..=LARGEST_ENUM).contains(&known.expansion.len());
        let in_core = known.of_release && self.codes.release_enums.borrow().contains(&known.url);
        fits.then(|| ir::Path::new(&[if in_core { "fhir" } else { "codes" }, &known.name]))
    }

    pub(super) fn code_enum(&self, canonical: &str) -> Option<ir::Path> {
        self.need_enum(canonical, false)
    }

    pub(super) fn need_enum(&self, canonical: &str, of_release: bool) -> Option<ir::Path> {
        let (path, known) = (self.enum_path(canonical, of_release)?, self.known(canonical, of_release));
        if !(self.on_core && path.0[0] == "fhir") {
            let make = || ir::CodeEnum {
                name: known.name.clone(),
                url: known.url.clone(),
                summary: known.summary.clone(),
                members: members(&known.expansion),
            };
            self.codes.enums.borrow_mut().entry(known.name.clone()).or_insert_with(make);
        }
        Some(path)
    }
}

/// Codes that would share a name each add what tells them apart, so that no name depends on their order.
fn members(expansion: &Expansion) -> Vec<ir::Member> {
    let all = expansion.systems.iter().flat_map(|(system, members)| {
        members.codes.iter().map(move |(code, display)| (system, code, display))
    });
    let mut members: Vec<_> = all
        .map(|(system, code, display)| ir::Member {
            name: names::variant(code, display.as_deref()),
            system: system.clone(),
            code: code.clone(),
            display: display.clone().unwrap_or_default(),
        })
        .collect();
    let by_display = |member: &ir::Member| match names::variant(&member.display, None) {
        name if member.display.is_empty() || name == member.name => {
            format!("{}{}", member.name.trim_end_matches('_'), names::pascal(&member.code))
        }
        name => name,
    };
    let by_digest = |member: &ir::Member| {
        format!(
            "{}{}",
            member.name.trim_end_matches('_'),
            names::pascal(&names::digest(&format!("{}|{}", member.system, member.code)))
        )
    };
    for rename in [&by_display as &dyn Fn(&ir::Member) -> String, &by_digest] {
        let taken: Vec<_> = members.iter().map(|member| member.name.clone()).collect();
        let shared = |member: &&mut ir::Member| {
            taken.iter().filter(|name| **name == member.name).count() > 1
                || member.name == "ALL"
                || member.name == "URL"
        };
        members.iter_mut().filter(shared).for_each(|member| member.name = rename(member));
    }
    members
}
