//! Makes up valid instances of a profile.
//!
//! A draft follows the rules that are data. Invariants are code, so the draft is validated, and while it has errors
//! the search changes a choice near one of them and drafts again.
//!
//! Depend on `fhirforge-runtime`, since what that does not re-export may change in any release.
#![forbid(unsafe_code)]

mod demands;
mod draft;
mod search;
mod values;

use std::fmt;

use fhirforge_model::Catalog;
use fhirforge_model::outcome::{Limits, Outcome};
use fhirforge_model::reflect::{Fresh, Item, Place, copy_as, fresh};
use fhirforge_model::rules::Definition;
use fhirforge_text::Printable;

#[derive(Clone, Copy, PartialEq)]
pub enum Extent {
    Minimal,
    MustSupport,
}

/// Why a profile has no sample.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct SampleError {
    profile: &'static str,
    outcome: Outcome,
}

impl SampleError {
    /// The issues of the attempt that came nearest.
    pub fn outcome(&self) -> &Outcome {
        &self.outcome
    }
}

impl fmt::Display for SampleError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "no sample of {} was found", Printable(self.profile))?;
        self.outcome
            .errors()
            .take(1)
            .try_for_each(|issue| write!(f, " that avoids {issue}"))
    }
}

impl std::error::Error for SampleError {}

/// What to make a sample of.
#[derive(Clone, Copy)]
pub struct Request {
    pub catalog: &'static Catalog,
    pub profile: &'static Definition,
    /// Makes the place that the sample goes into.
    pub fresh: Fresh,
    pub limits: Limits,
    pub extent: Extent,
    pub seed: u64,
}

/// A place that holds a valid instance.
pub fn sample(request: Request) -> Result<Box<dyn Place>, SampleError> {
    search::search(request).map_err(|outcome| SampleError {
        profile: request.profile.url,
        outcome,
    })
}

/// A valid instance as a model of type `T`.
pub fn sample_model<T: Item>(
    (profile, catalog): (&'static Definition, &'static Catalog),
    extent: Extent,
    seed: u64,
) -> Result<T, SampleError> {
    let place = sample(Request {
        catalog,
        profile,
        fresh: fresh::<T>(),
        limits: Limits::default(),
        extent,
        seed,
    })?;
    place.held().and_then(copy_as).ok_or(SampleError {
        profile: profile.url,
        outcome: Outcome::default(),
    })
}

#[cfg(feature = "source")]
fhirforge_text::embed_source!();
