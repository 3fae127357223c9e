//! What is certain about one code. Where the definitions at hand leave doubt, no code is said to be wrong.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use fhirforge_engine::terminology::plan::Plan;
use fhirforge_engine::terminology::{Coding, grammar};

use super::Expansion;
use super::expander::expand;
use super::finder::Finder;
use super::sources::Sources;
use crate::definition::{CodeSystem, ValueSet};
use crate::source::Kind;

/// In a larger system, some code is near to any.
const MOST_TO_SUGGEST_FROM: usize = 2000;

type Memo<T> = RefCell<BTreeMap<String, Rc<T>>>;

fn remembered<T>(memo: &Memo<T>, key: &str, make: impl FnOnce() -> T) -> Rc<T> {
    let mut known = memo.borrow_mut();
    let value = known
        .entry(key.to_owned())
        .or_insert_with(|| Rc::new(make()));
    value.clone()
}

pub(in crate::lower) struct Oracle<'s> {
    current: Sources<'s>,
    as_published: Sources<'s>,
    /// One for each of the two editions.
    plans: Memo<[Plan; 2]>,
    members: Memo<Expansion>,
    copies: Memo<Vec<Codes>>,
}

/// The codes of one copy of a system.
struct Codes {
    version: String,
    is_whole: bool,
    ignores_case: bool,
    /// In lower case, if case is ignored.
    listed: BTreeSet<String>,
}

impl Codes {
    fn of(system: CodeSystem) -> Self {
        let is_whole = system.lists_every_code();
        let ignores_case = system.ignores_case;
        let listed = system
            .concepts
            .into_iter()
            .map(|concept| folded(&concept.code, ignores_case));
        Self {
            version: system.version,
            is_whole,
            ignores_case,
            listed: listed.collect(),
        }
    }

    fn has(&self, code: &str) -> bool {
        self.listed.contains(&folded(code, self.ignores_case))
    }
}

fn folded(code: &str, ignores_case: bool) -> String {
    if ignores_case {
        code.to_lowercase()
    } else {
        code.to_owned()
    }
}

impl<'s> Oracle<'s> {
    pub(super) fn new(current: Sources<'s>, as_published: Sources<'s>) -> Self {
        Self {
            current,
            as_published,
            plans: Memo::default(),
            members: Memo::default(),
            copies: Memo::default(),
        }
    }

    pub fn has_value_set(&self, canonical: &str) -> bool {
        self.current.value_set(canonical).is_some() || ValueSet::implicit(canonical).is_some()
    }

    pub fn has_code_system(&self, url: &str) -> bool {
        !self.copies_of(url).is_empty()
    }

    pub fn members(&self, value_set: &str) -> Rc<Expansion> {
        remembered(&self.members, value_set, || expand(self.current, value_set))
    }

    /// Whether the value set lacks the code, as it is now and as it was published.
    pub fn rules_out(&self, value_set: &str, coding: Coding) -> bool {
        let plans = remembered(&self.plans, value_set, || {
            let plan = |sources| Finder::new(sources).plan(value_set).unwrap_or_default();
            [self.current, self.as_published].map(plan)
        });
        let [current, as_published] = &*plans;
        current.contains(coding) == Ok(false) && as_published.contains(coding) != Ok(true)
    }

    /// The copy that validation uses, and then every other that is at hand.
    fn copies_of(&self, url: &str) -> Rc<Vec<Codes>> {
        remembered(&self.copies, url, || {
            let used = self.current.code_system(url);
            let mut others = self.current.definitions.library.all(Kind::CodeSystem);
            others.retain(|(entry, _)| entry.url == url);
            let others = others.iter().filter_map(|found| self.current.read(found));
            used.into_iter().chain(others).map(Codes::of).collect()
        })
    }

    /// If the system surely lacks the code, those of its codes among which the right one may be sought.
    pub fn lacks(&self, system: &str, version: Option<&str>, code: &str) -> Option<Vec<String>> {
        if let Some(is_allowed) = grammar::allows(system, code) {
            return (!is_allowed).then(Vec::new);
        }
        let copies = self.copies_of(system);
        let mut meant = copies
            .iter()
            .filter(|copy| version.is_none_or(|version| version == copy.version));
        let used = meant.next()?;
        if !used.is_whole || used.has(code) || meant.any(|other| other.has(code)) {
            return None;
        }
        Some(match used.listed.len() {
            ..=MOST_TO_SUGGEST_FROM => used.listed.iter().cloned().collect(),
            _ => Vec::new(),
        })
    }
}
