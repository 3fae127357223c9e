//! The second back end: the IR becomes the runtime's catalog in memory, so that nothing needs building.
//!
//! It stands beside `emit`, and neither knows the other. The catalog starts empty. An item is lowered, or read from
//! the cache, when the validator first asks for it, and then lives as long as the program does.
//!
//! | Module | It alone knows |
//! |---|---|
//! | `expression` | How FHIRPath becomes closures |
//! | `supply` | The cache, and the thread on which the front end runs |
//! | `rules` | How a rule becomes the runtime's |
//! | `types`, `tree` | Types that have no struct, and their instances |
//! | `definitions`, `queries` | Profiles and Questionnaires; views and search parameters |
//! | `contents` | Which items a crate has |
//! | `sources` | What the user names, and how a crate stands on its release |

mod contents;
mod definitions;
pub(crate) mod expression;
mod memo;
mod queries;
mod rules;
mod sources;
mod supply;
mod tree;
mod types;

use std::fmt;

use contents::Crate;
use fhirforge_api::Validator;
use fhirforge_api::search::Parameters;
use fhirforge_model::reflect::Fresh;
pub use sources::Sources;
pub(crate) use sources::{load, load_crate, load_loose};

use crate::diagnostic::{self, Diagnostic};

/// Definitions that are ready to validate with, from [`Generator::load`](crate::Generator::load).
///
/// What has been loaded is never freed, so load once and share the result between threads.
#[derive(Clone)]
pub struct Loaded {
    top: &'static Crate,
    warnings: Vec<Diagnostic>,
}

impl Loaded {
    /// The validator that the generated crate of the same definitions would have.
    pub fn validator(&self) -> Validator<'static> {
        Validator::new(self.top.catalog(), Fresh::Loaded(self.top.any_resource()))
    }

    /// The warnings about the packages, and what was wrong with each definition that has been needed so far.
    ///
    /// A resource that claims a broken profile of your own is invalid. One that claims a broken profile of a package
    /// is reported as not checked against it. Either way an error here gives the cause.
    pub fn diagnostics(&self) -> Vec<Diagnostic> {
        let faults = self.top.chain().flat_map(|each| each.supply.faults());
        let mut all = Vec::from_iter(self.warnings.iter().cloned().chain(faults));
        diagnostic::dedup(&mut all);
        all
    }

    pub(crate) fn parameters(&self) -> &'static Parameters {
        self.top.parameters()
    }
}

impl fmt::Debug for Loaded {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let release = self.top.catalog().release;
        f.debug_struct("Loaded")
            .field("release", &release)
            .finish_non_exhaustive()
    }
}

// The runtime's catalog is static data, so what is loaded into it stays.

fn keep<T>(value: T) -> &'static T {
    Box::leak(Box::new(value))
}

fn text(text: &str) -> &'static str {
    text.to_owned().leak()
}

fn list<T>(items: impl IntoIterator<Item = T>) -> &'static [T] {
    Box::leak(items.into_iter().collect())
}

fn texts<'t>(all: impl IntoIterator<Item = &'t String>) -> &'static [&'static str] {
    list(all.into_iter().map(|one| text(one)))
}
