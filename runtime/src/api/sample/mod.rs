//! Makes up valid instances of a profile.
//!
//! A draft follows the rules that are data. Invariants are code, so the draft is validated, and while it has errors
//! the search changes a choice near one of them and drafts again.

mod demands;
mod draft;
mod search;
mod values;

use std::fmt;

use super::{Profile, Validator};
use crate::model::reflect::{Place, copy_as, fresh};
use crate::model::rules::Definition;
use crate::outcome::{Outcome, Printable};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Extent {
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

pub(super) fn of_profile<P: Profile>(seed: u64, extent: Extent) -> Result<P, SampleError> {
    let (profile, catalog) = P::definition();
    let found = sample(
        &Validator::new(catalog, fresh::<P::Model>),
        profile,
        seed,
        extent,
    )?;
    found
        .held()
        .and_then(copy_as)
        .map(P::wrap)
        .ok_or(SampleError {
            profile: profile.url,
            outcome: Outcome::default(),
        })
}

/// An instance in a place of the kind that `validator` reads into.
pub(crate) fn sample(
    validator: &Validator,
    profile: &'static Definition,
    seed: u64,
    extent: Extent,
) -> Result<Box<dyn Place>, SampleError> {
    let validator = validator
        .clone()
        .proving((profile, validator.settings.catalog));
    search::search(&validator, profile, seed, extent).map_err(|outcome| SampleError {
        profile: profile.url,
        outcome,
    })
}
