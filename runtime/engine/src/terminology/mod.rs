//! Whether a code is in a code system or a value set, from what is compiled in and from the caller.

pub mod grammar;
pub(crate) mod near_miss;
pub mod ucum;

mod code_system;
mod value_set;

use std::collections::{BTreeMap, BTreeSet};

pub use code_system::Codes;

/// Decides what cannot be known offline about value sets and code systems.
///
/// It is asked only when the compiled tables do not settle the question.
pub trait Terminology: Sync {
    /// Whether the value set with this canonical URL holds the code, or `None` if that is not known.
    /// There is no `system` for an element of type `code`.
    fn contains(&self, value_set: &str, system: Option<&str>, code: &str) -> Option<bool>;

    /// Whether the code system has the code, or `None` if that is not known.
    fn defines(&self, system: &str, version: Option<&str>, code: &str) -> Option<bool> {
        let _ = (system, version, code);
        None
    }
}

/// Asks the first, and then the second about what the first does not know.
impl<A: Terminology, B: Terminology> Terminology for (A, B) {
    fn contains(&self, value_set: &str, system: Option<&str>, code: &str) -> Option<bool> {
        self.0
            .contains(value_set, system, code)
            .or_else(|| self.1.contains(value_set, system, code))
    }

    fn defines(&self, system: &str, version: Option<&str>, code: &str) -> Option<bool> {
        self.0
            .defines(system, version, code)
            .or_else(|| self.1.defines(system, version, code))
    }
}

/// `None` knows nothing.
impl<T: Terminology> Terminology for Option<T> {
    fn contains(&self, value_set: &str, system: Option<&str>, code: &str) -> Option<bool> {
        self.as_ref()?.contains(value_set, system, code)
    }

    fn defines(&self, system: &str, version: Option<&str>, code: &str) -> Option<bool> {
        self.as_ref()?.defines(system, version, code)
    }
}

/// A [`Terminology`] that holds whole value sets in memory.
///
/// ```
/// use fhirforge_runtime::{MemoryTerminology, Terminology};
///
/// let mut terminology = MemoryTerminology::new();
/// terminology.insert("urn:notes", "http://loinc.org", ["11506-3", "18842-5"]);
/// assert_eq!(terminology.contains("urn:notes", Some("http://loinc.org"), "8867-4"), Some(false));
/// assert_eq!(terminology.contains("urn:other", Some("http://loinc.org"), "8867-4"), None);
/// ```
#[derive(Clone, Debug, Default)]
pub struct MemoryTerminology {
    sets: BTreeMap<String, BTreeMap<String, BTreeSet<String>>>,
}

impl MemoryTerminology {
    /// One that knows no value set.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds codes of one system to a value set. Codes that were never added are not members of it.
    pub fn insert(
        &mut self,
        value_set: &str,
        system: &str,
        codes: impl IntoIterator<Item = impl Into<String>>,
    ) {
        let systems = self.sets.entry(value_set.to_owned()).or_default();
        systems
            .entry(system.to_owned())
            .or_default()
            .extend(codes.into_iter().map(Into::into));
    }
}

impl Terminology for MemoryTerminology {
    fn contains(&self, value_set: &str, system: Option<&str>, code: &str) -> Option<bool> {
        let mut systems = self.sets.get(value_set)?.iter();
        Some(
            systems.any(|(url, codes)| {
                system.is_none_or(|system| system == url) && codes.contains(code)
            }),
        )
    }
}
