//! What an `include` or an `exclude` takes from one code system.

use std::sync::atomic::{AtomicU8, Ordering};
use std::sync::{Arc, OnceLock};

use fhirforge_model::all;

use super::filter::Test;
use super::{Answer, Doubt, Listing, Question, both};
use crate::terminology::{Absence, Concepts, Place, grammar};

/// Whether a version is one that a value set names, in which `x` or `*` stands for any number, as in `1.x.x`.
pub fn version_fits(pinned: &str, version: &str) -> bool {
    let is_any = |part: &str| matches!(part, "x" | "X" | "*");
    let mut parts = version.split('.');
    let starts_alike = pinned.split('.').all(|wanted| {
        let part = parts.next();
        is_any(wanted) || part == Some(wanted)
    });
    starts_alike && (parts.next().is_none() || pinned.rsplit('.').next().is_some_and(is_any))
}

pub struct SystemPart {
    pub url: String,
    pub pinned_version: Option<String>,
    /// The versions of the system that are at hand.
    pub(super) versions: Vec<String>,
    /// Those that list every code.
    pub(super) whole_versions: Vec<String>,
    pub(super) listed: Option<Listing>,
    /// `None` if it does nothing but list codes, which needs no copy of the system.
    pub(super) selection: Option<Selection>,
}

/// All codes of a system that pass some filters.
pub(super) struct Selection {
    pub has_filters: bool,
    /// The preferred one comes first.
    pub copies: Vec<Filtered>,
    /// Why its filters can be applied to no copy at all.
    pub fault: Option<String>,
}

/// One copy of a system, with the filters for it.
pub(super) struct Filtered {
    pub copy: Arc<dyn Concepts>,
    pub tests: Result<Vec<Test>, String>,
    /// For each concept that has been tested, [`PASSED`] or [`FAILED`].
    pub results: OnceLock<Box<[AtomicU8]>>,
}

const PASSED: u8 = 1;
const FAILED: u8 = 2;

impl Filtered {
    fn passes(&self, place: Place) -> Answer<'_> {
        let tests = match &self.tests {
            Ok(tests) if tests.is_empty() => return Ok(true),
            Ok(tests) => tests,
            Err(fault) => return Err(Doubt::Because(fault)),
        };
        let untested = || (0..self.copy.places()).map(|_| AtomicU8::new(0)).collect();
        let result = &self.results.get_or_init(untested)[place as usize];
        if let known @ (PASSED | FAILED) = result.load(Ordering::Relaxed) {
            return Ok(known == PASSED);
        }
        let answers = tests
            .iter()
            .map(|test| test.is_passed_by(&*self.copy, place));
        let passes = all(answers).ok_or(Doubt::Because(
            "a filter needs a part of its code system that is not at hand",
        ))?;
        result.store(if passes { PASSED } else { FAILED }, Ordering::Relaxed);
        Ok(passes)
    }
}

impl Selection {
    fn holds(&self, question: Question) -> Answer<'_> {
        let Question { system, code, .. } = question;
        if let Some(fault) = &self.fault {
            return Err(Doubt::Because(fault));
        }
        if let Some(is_allowed) = code.and_then(|code| grammar::allows(system, code))
            && !(is_allowed && self.has_filters)
        {
            return Ok(is_allowed);
        }
        let is_named = |one: &&Filtered| Some(one.copy.version()) == question.version;
        let is_any_named = self.copies.iter().any(|one| is_named(&one));
        let mut doubt = Doubt::NotAtHand;
        for one in self
            .copies
            .iter()
            .filter(|one| !is_any_named || is_named(one))
        {
            if let Some((place, _)) = code.and_then(|code| one.copy.find(code)) {
                return one.passes(place);
            }
            match one.copy.absence(code.unwrap_or_default(), question.version) {
                Absence::Certain => return Ok(false),
                Absence::Because(cause) => doubt = Doubt::Because(cause),
                Absence::OfAFragment => {}
            }
        }
        if code.is_none() && !self.has_filters {
            return Ok(true);
        }
        Err(doubt)
    }
}

impl SystemPart {
    pub(super) fn holds(&self, question: Question) -> Answer<'_> {
        if question.system != self.url {
            return Ok(false);
        }
        let is_listed = self
            .listed
            .as_ref()
            .is_none_or(|all| all.has(question.code));
        let version = question.version.or(self.pinned_version.as_deref());
        let is_selected = both(Ok(is_listed), || match &self.selection {
            Some(selection) => selection.holds(Question {
                version,
                ..question
            }),
            None => Ok(true),
        });
        both(is_selected, || self.takes_version(question.version))
    }

    /// Versions are compared only for a system that is at hand. One such as SNOMED CT never changes what a code means.
    fn is_pinned_to_another_than(&self, version: &str) -> bool {
        let pinned = self.pinned_version.as_deref();
        !self.whole_versions.is_empty()
            && pinned.is_some_and(|pinned| !version_fits(pinned, version))
    }

    fn is_at_hand_in(&self, version: &str) -> bool {
        self.whole_versions.iter().any(|known| known == version)
    }

    fn takes_version(&self, named: Option<&str>) -> Answer<'_> {
        match named.filter(|named| self.is_pinned_to_another_than(named)) {
            None => Ok(true),
            Some(named) if self.is_at_hand_in(named) => Ok(false),
            Some(_) => Err(Doubt::Because(
                "the Coding names a version of its system that is neither the value set's nor at hand",
            )),
        }
    }

    pub(super) fn is_sensitive_to(&self, version: &str) -> bool {
        let versions = &self.versions;
        let is_one_of_several = versions.iter().any(|known| known == version)
            && versions.iter().any(|other| other != version);
        is_one_of_several || self.is_pinned_to_another_than(version)
    }

    /// Whether it has an answer for every code, from nothing but resources.
    pub(super) fn is_closed(&self) -> bool {
        self.selection.as_ref().is_none_or(|selection| {
            let is_whole = |one: &Filtered| one.tests.is_ok() && one.copy.is_one_whole_version();
            selection.fault.is_none() && selection.copies.first().is_some_and(is_whole)
        })
    }

    /// The copies of the system that it selects from.
    pub fn copies(&self) -> impl Iterator<Item = &dyn Concepts> {
        let copies = self.selection.iter().flat_map(|all| &all.copies);
        copies.map(|one| &*one.copy)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_letter_in_a_pinned_version_stands_for_any_number() {
        for pinned in ["1.2.0", "1.x.x", "1.2.x", "1.*", "x.x.0"] {
            assert!(version_fits(pinned, "1.2.0"), "{pinned}");
        }
        for pinned in ["1", "1.2", "1.2.0.1", "2.x.x", "1.x.1"] {
            assert!(!version_fits(pinned, "1.2.0"), "{pinned}");
        }
    }
}
