//! Looks codes up in their own systems.

use fhirforge_model::rules::Content;
use fhirforge_model::{Catalog, Row, same_but_for_case};

use super::{Terminology, grammar};

/// All that can answer a question about a code.
#[derive(Clone, Copy)]
pub struct Codes<'c> {
    pub catalog: &'static Catalog,
    pub supplied: Option<&'c dyn Terminology>,
}

impl Codes<'_> {
    /// Whether the system has the code. Without a version that is at hand, any copy may have it.
    pub fn defines(self, system: &str, version: Option<&str>, code: &str) -> Option<bool> {
        if let Some(is_allowed) = grammar::allows(system, code) {
            return Some(is_allowed);
        }

        let mut is_settled = false;
        let mut is_in_another_version = false;
        for copy in self.catalog.copies_of(system) {
            let is_meant =
                version.is_none_or(|version| version == copy.version || copy.version.is_empty());
            if copy.concept(code).is_some() {
                if is_meant {
                    return Some(true);
                }
                is_in_another_version = true;
            }
            is_settled |= is_meant && copy.content == Content::Complete;
        }
        if is_in_another_version && !is_settled {
            Some(true)
        } else if is_settled {
            Some(false)
        } else {
            self.supplied?.defines(system, version, code)
        }
    }

    /// The display that the system has for the code, unless `written` is one of its own.
    pub fn better_display(self, system: &str, code: &str, written: &str) -> Option<&'static str> {
        let displays = || {
            self.catalog
                .copies_of(system)
                .filter_map(|copy| copy.concept(code))
                .flat_map(Row::cells)
        };
        let mut first = None;
        if displays().any(|display| {
            first.get_or_insert(display);
            display == written
        }) {
            return None;
        }
        let first = first?;
        let words = Vec::from_iter(written.split_whitespace()).join(" ");
        (!displays().any(|display| same_but_for_case(display, &words))).then_some(first)
    }
}
