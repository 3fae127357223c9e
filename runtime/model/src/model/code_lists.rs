//! Looks codes up in the tables of value sets and code systems.

use super::rules::{CodeSystem, Rest, System, ValueSet};
use super::{Row, any};

impl ValueSet {
    /// What the table alone says.
    #[inline]
    pub fn lists(&self, system: Option<&str>, code: &str) -> Option<bool> {
        self.holds(system, code, |known| {
            (known.rest == Rest::None).then_some(false)
        })
    }

    /// What the table says, where `unlisted` answers for a code that it does not list.
    pub fn holds(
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
            if known.is_among(code, known.codes) {
                Some(true)
            } else if known.is_among(code, known.outside) {
                Some(false)
            } else {
                unlisted(known)
            }
        });
        any(answers.chain(self.open.then_some(None)))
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
    fn is_among(&self, code: &str, codes: &[&str]) -> bool {
        codes.binary_search_by(|known| order(known, code)).is_ok()
            || self.ignores_case && codes.iter().any(|known| same_but_for_case(known, code))
    }
}

pub fn same_but_for_case(a: &str, b: &str) -> bool {
    a.chars()
        .flat_map(char::to_lowercase)
        .eq(b.chars().flat_map(char::to_lowercase))
}

impl CodeSystem {
    pub fn concept(&self, code: &str) -> Option<Row> {
        match self.concepts.get(code) {
            None if self.ignores_case => self.in_another_case(code).map(|(_, displays)| displays),
            exact => exact,
        }
    }

    pub fn in_another_case(&self, code: &str) -> Option<(&'static str, Row)> {
        self.concepts
            .rows()
            .find(|(known, _)| same_but_for_case(known, code))
    }
}
