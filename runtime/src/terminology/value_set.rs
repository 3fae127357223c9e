//! Membership of the value sets that are compiled in.

use super::Codes;
use super::code_system::same_but_for_case;
use crate::model::any;
use crate::model::rules::{Rest, System, ValueSet};

impl ValueSet {
    /// What the table alone says.
    pub(crate) fn lists(&self, system: Option<&str>, code: &str) -> Option<bool> {
        self.holds(system, code, |known| {
            (known.rest == Rest::None).then_some(false)
        })
    }

    fn holds(
        &self,
        system: Option<&str>,
        code: &str,
        unlisted: impl Fn(&System) -> Option<bool>,
    ) -> Option<bool> {
        let candidates = self
            .systems
            .iter()
            .filter(|known| system.is_none_or(|system| system == known.url));
        let answers = candidates.map(|known| {
            if known.lists(code) {
                Some(true)
            } else {
                unlisted(known)
            }
        });
        any(answers.chain(self.open.then_some(None)))
    }
}

impl Codes<'_> {
    /// The table is asked first, then the caller, and then the code's own system.
    pub fn is_in(self, set: &ValueSet, system: Option<&str>, code: &str) -> Option<bool> {
        let by_system = |known: &System| match known.rest {
            Rest::None => Some(false),
            Rest::All => self.defines(known.url, None, code),
            Rest::Unknown => self.defines(known.url, None, code).filter(|exists| !exists),
        };
        set.lists(system, code)
            .or_else(|| self.supplied?.contains(set.url, system, code))
            .or_else(|| set.holds(system, code, by_system))
    }
}

/// The order of lists of codes. Length comes first, which settles most comparisons without reading the text.
#[inline]
fn order(a: &str, b: &str) -> std::cmp::Ordering {
    // Most texts of one length differ in their first byte.
    a.len()
        .cmp(&b.len())
        .then_with(|| a.as_bytes().first().cmp(&b.as_bytes().first()))
        .then_with(|| a.cmp(b))
}

impl System {
    fn lists(&self, code: &str) -> bool {
        self.codes
            .binary_search_by(|known| order(known, code))
            .is_ok()
            || self.ignores_case
                && self
                    .codes
                    .iter()
                    .any(|known| same_but_for_case(known, code))
    }
}
