//! Membership of the value sets that are compiled in.

use fhirforge_model::rules::{Rest, System, ValueSet};

use super::Codes;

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
