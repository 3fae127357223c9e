//! Stage 4: snapshots become a plain-data description of a crate.
//!
//! Only this stage knows names, boxing, cardinality, value sets, slices and the types of FHIRPath. Each job has
//! its own state, takes what it reads as arguments, and imports only the jobs above it:
//!
//! | Job | It decides |
//! |---|---|
//! | `names` | The identifier for each piece of text |
//! | `regex_example` | A text that a regular expression matches |
//! | `terminology` | The codes of each value set, and its table and enum |
//! | `schema` | Every type and field, with its layout |
//! | `fhirpath` | What an expression compiles to |
//! | `link` | Where another definition is, and so what else the crate needs |
//! | `rules` | The rules of one definition |
//! | `api` | The accessors and the builder of one profile |
//! | `items` | One model, profile, search module, Questionnaire, view or named expression, whole |
//! | `lint` | What is likely a mistake in the user's own definitions |
//! | `select` | Which definitions the manifest asks for |
//!
//! `whole` runs these for a whole crate, and `on_demand` for one item at a time. `reuse` then takes out of a whole crate
//! what another generated crate has.

pub(crate) mod ir;

mod api;
mod fhirpath;
mod items;
mod link;
mod lint;
mod names;
mod on_demand;
mod preview;
mod regex_example;
pub(crate) mod reuse;
mod rules;
mod schema;
mod select;
mod terminology;
mod whole;

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

#[cfg(feature = "suites")]
pub(crate) use items::map_rows;
use link::Linker;
use names::Names;
pub(crate) use on_demand::{Lowered, OnDemand};
#[cfg(any(test, feature = "suites"))]
pub use preview::Mode;
pub(crate) use preview::Preview;
use schema::{Loader, Schema};
use terminology::Terminology;
pub(crate) use whole::{check_own, lower, lower_only};

use crate::definition::Structure;
use crate::diagnostic::{Diagnostic, Place, Result};
use crate::snapshot::Snapshots;
use crate::source::{CrateSpec, Kind, Library, Naming, Package};

/// Where the release's own types, value sets and profiles are compiled.
#[derive(Clone, Copy, PartialEq)]
enum ReleaseItems {
    Here,
    /// In the release crate that this one builds on.
    InCore,
}

impl ReleaseItems {
    fn of(spec: &CrateSpec) -> Self {
        if spec.core.is_some() {
            Self::InCore
        } else {
            Self::Here
        }
    }
}

/// What decides the names of a crate's own definitions.
#[derive(Default)]
struct OwnNames<'n> {
    style: Naming,
    chosen: &'n [(String, String, Place)],
    earlier: BTreeMap<String, String>,
}

/// Loads every type that the crate can see. Names are given in a fixed order: the release's, then those of the
/// selected profiles, then those of the crate's own types.
fn prepare<'s>(
    snapshots: &'s Snapshots<'s>,
    release_items: ReleaseItems,
    hl7_terminology: Option<Arc<Package>>,
    mut naming: OwnNames,
    selected: &[Rc<Structure>],
) -> Result<(Schema, Linker<'s>)> {
    let mut names = Names::default();
    let mut terminology = Terminology::new(&snapshots.definitions, release_items, hl7_terminology);
    let mut loader = Loader::new(snapshots, release_items, &mut names, &mut terminology);
    loader.load_release()?;

    let library = &snapshots.definitions.library;
    for (url, name, place) in naming.chosen {
        if let Err(problem) = loader.names.choose(url, name) {
            library.report(Diagnostic::error(problem).at(place));
        }
    }
    forget_the_gone(&mut naming.earlier, library);
    loader.names.naming = naming.style;
    loader.names.start_own(naming.earlier);
    for profile in selected.iter().filter(|structure| structure.is_constraint) {
        link::profile_name(loader.names, &snapshots.definitions, profile);
    }
    let schema = loader.load_own(selected);
    Ok((
        schema,
        Linker::new(snapshots, release_items, names, terminology),
    ))
}

/// A definition that is gone holds its name no longer.
fn forget_the_gone(names: &mut BTreeMap<String, String>, library: &Library) {
    let urls = [
        Kind::Structure,
        Kind::ValueSet,
        Kind::Questionnaire,
        Kind::View,
    ]
    .map(|kind| library.urls(kind))
    .concat();
    names.retain(|key, _| {
        let mut suffixes = urls.iter().filter_map(|url| key.strip_prefix(url));
        suffixes.any(|suffix| suffix.is_empty() || suffix.starts_with(['.', '|', '#']))
    });
}
