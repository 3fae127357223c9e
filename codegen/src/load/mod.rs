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
//! | `warnings` | What is said of the user's own definitions |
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
mod warnings;

use std::collections::BTreeSet;
use std::fmt;

use contents::Crate;
use fhirforge_api::Validator;
use fhirforge_api::search::Parameters;
use fhirforge_model::reflect::Fresh;
use fhirforge_model::view::View;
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

/// A column of a view.
pub struct Column {
    pub name: String,
    /// The primitive type of FHIR that is declared or inferred.
    pub type_name: String,
    /// What its tag `ansi/type` asks for.
    pub sql_type: Option<String>,
    pub is_collection: bool,
}

impl Loaded {
    /// The validator that the generated crate of the same definitions would have.
    pub fn validator(&self) -> Validator<'static> {
        Validator::new(self.top.catalog(), Fresh::Loaded(self.top.any_resource()))
    }

    /// The warnings about the packages and about your own definitions, and what was wrong with each definition that
    /// has been needed so far.
    ///
    /// A resource that claims a broken profile of your own is invalid. One that claims a broken profile of a package
    /// is reported as not checked against it. Either way an error here gives the cause.
    pub fn diagnostics(&self) -> Vec<Diagnostic> {
        let faults = self.faults();
        let mut warnings = self.warnings.clone();
        warnings.extend(self.top.supply.own_warnings());
        warnings.retain(|warning| {
            faults
                .iter()
                .all(|fault| fault.message() != warning.message())
        });
        diagnostic::dedup(&mut warnings);
        [warnings, faults].concat()
    }

    /// What was wrong with each definition that has been needed so far.
    pub(crate) fn faults(&self) -> Vec<Diagnostic> {
        let mut faults = Vec::from_iter(self.top.chain().flat_map(|each| each.supply.faults()));
        diagnostic::dedup(&mut faults);
        faults
    }

    /// Whether a definition that has been needed could not be loaded.
    pub(crate) fn has_failed(&self) -> bool {
        self.top.catalog().has_failed()
    }

    pub(crate) fn parameters(&self) -> &'static Parameters {
        self.top.parameters()
    }

    #[cfg(feature = "serve")]
    pub(crate) fn release(&self) -> crate::Release {
        self.top.supply.input.spec.release
    }

    /// The resource type and the URL of each profile of a resource, but for those of a package's dependencies.
    #[doc(hidden)]
    pub fn resource_profiles(&self) -> BTreeSet<(&'static str, &'static str)> {
        let all = self
            .top
            .chain()
            .flat_map(|each| &each.index.resource_profiles);
        all.map(|(type_name, url)| (type_name.as_str(), url.as_str()))
            .collect()
    }

    /// The columns of one of its views.
    #[doc(hidden)]
    pub fn columns(&self, view: &View) -> Vec<Column> {
        let has_it = |each: &&Crate| each.index.views.iter().any(|own| own.url == view.url);
        let row_type = self
            .top
            .chain()
            .filter(has_it)
            .find_map(|home| home.row_type(view.url));
        let fields = row_type.into_iter().flat_map(|row_type| row_type.fields);
        Vec::from_iter(fields.map(|field| Column {
            name: field.column,
            type_name: field.type_name,
            sql_type: field.sql_type,
            is_collection: field.is_collection,
        }))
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
