//! Whether a code is in a code system or a value set, from what is compiled in and from the caller.

pub mod check_digit;
pub mod definition;
pub mod grammar;
pub(crate) mod near_miss;
pub mod plan;
pub(crate) mod recent;
pub mod ucum;

mod compiled;
mod concepts;
mod listed;
mod lookup;
mod membership;
mod overlay;
mod shelf;

use std::collections::{BTreeMap, BTreeSet};
use std::thread::LocalKey;

pub use concepts::{Absence, Concepts, Name, Place, Selector, Status};
use fhirforge_model::Catalog;
pub use listed::Listed;
pub use lookup::Lookup;
use recent::{Question, Recent};
pub use shelf::Shelf;

pub const SNOMED_CT: &str = "http://snomed.info/sct";
pub const LOINC: &str = "http://loinc.org";
pub const RXNORM: &str = "http://www.nlm.nih.gov/research/umls/rxnorm";

/// A code, as an instance gives it.
#[derive(Clone, Copy)]
pub struct Coding<'c> {
    pub system: Option<&'c str>,
    pub version: Option<&'c str>,
    pub code: &'c str,
}

impl<'c> Coding<'c> {
    /// The value of an element of type `code`, which names no system.
    pub fn bare(code: &'c str) -> Self {
        Self {
            system: None,
            version: None,
            code,
        }
    }
}

/// All that can answer a question about a code.
#[derive(Clone, Copy)]
pub struct Codes<'c> {
    pub catalog: &'static Catalog,
    pub supplied: Option<&'c dyn Terminology>,
}

impl<'c> Codes<'c> {
    #[inline]
    pub fn shelf(self) -> Option<&'c Shelf> {
        self.supplied?.shelf()
    }

    /// What `work_out` says of these texts. It is remembered, unless a terminology may change its mind. `subject` is the
    /// address of what else the answer depends on.
    #[inline(always)]
    pub(crate) fn remembered<T: Copy, const TEXTS: usize>(
        self,
        recent: &'static LocalKey<Recent<T, TEXTS>>,
        subject: usize,
        texts: [&str; TEXTS],
        work_out: &dyn Fn() -> T,
    ) -> T {
        let serial_number = self
            .supplied
            .map_or(Some(NOTHING_SUPPLIED), Terminology::serial_number);
        let Some(supplied) = serial_number else {
            return work_out();
        };
        let sources = [std::ptr::from_ref(self.catalog).addr(), supplied, subject];
        Question { sources, texts }.answer(recent, work_out)
    }
}

/// Decides what cannot be known offline about value sets and code systems.
///
/// One of your own is asked only when the compiled tables do not settle the question.
pub trait Terminology: Sync {
    /// Whether the value set with this canonical URL holds the code, or `None` if that is not known.
    /// There is no `system` for an element of type `code`.
    fn contains(&self, value_set: &str, system: Option<&str>, code: &str) -> Option<bool>;

    /// Whether the code system has the code, or `None` if that is not known.
    fn defines(&self, system: &str, version: Option<&str>, code: &str) -> Option<bool> {
        let _ = (system, version, code);
        None
    }

    /// The definitions that it holds, which the validator joins with the compiled ones.
    #[doc(hidden)]
    fn shelf(&self) -> Option<&Shelf> {
        None
    }

    /// What it knows besides that shelf.
    #[doc(hidden)]
    fn contains_beyond_shelf(&self, value_set: &str, coding: Coding) -> Option<bool> {
        self.contains(value_set, coding.system, coding.code)
    }

    /// A number that stands for all its answers, if it gives the same each time, so that they may be remembered.
    #[doc(hidden)]
    fn serial_number(&self) -> Option<usize> {
        None
    }
}

/// The serial number of a terminology that knows nothing.
pub(crate) const NOTHING_SUPPLIED: usize = 0;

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

    fn shelf(&self) -> Option<&Shelf> {
        self.0.shelf()
    }

    fn contains_beyond_shelf(&self, value_set: &str, coding: Coding) -> Option<bool> {
        let by_second = || match self.1.shelf() {
            Some(_) => self.1.contains(value_set, coding.system, coding.code),
            None => self.1.contains_beyond_shelf(value_set, coding),
        };
        self.0
            .contains_beyond_shelf(value_set, coding)
            .or_else(by_second)
    }

    fn serial_number(&self) -> Option<usize> {
        (self.1.serial_number()? == NOTHING_SUPPLIED).then(|| self.0.serial_number())?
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

    fn shelf(&self) -> Option<&Shelf> {
        self.as_ref()?.shelf()
    }

    fn contains_beyond_shelf(&self, value_set: &str, coding: Coding) -> Option<bool> {
        self.as_ref()?.contains_beyond_shelf(value_set, coding)
    }

    fn serial_number(&self) -> Option<usize> {
        self.as_ref()
            .map_or(Some(NOTHING_SUPPLIED), T::serial_number)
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
    #[inline]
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
    #[inline]
    fn contains(&self, value_set: &str, system: Option<&str>, code: &str) -> Option<bool> {
        let mut systems = self.sets.get(value_set)?.iter();
        Some(
            systems.any(|(url, codes)| {
                system.is_none_or(|system| system == url) && codes.contains(code)
            }),
        )
    }
}
