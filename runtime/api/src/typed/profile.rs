//! What all profile types have in common.

use std::fmt;

use fhirforge_model::Catalog;
use fhirforge_model::outcome::Outcome;
use fhirforge_model::rules::Definition;
use fhirforge_model::wire::read::Syntax;
#[cfg(feature = "sample")]
use fhirforge_sample::{Extent, sample_model};

use crate::typed::{Model, Validator};

/// A wrapper around a model that has passed validation against a profile.
pub trait Profile: Sized {
    /// The model that it wraps.
    type Model: Model;
    /// The profile's canonical URL.
    const URL: &'static str;

    #[doc(hidden)]
    fn definition() -> (&'static Definition, &'static Catalog);
    #[doc(hidden)]
    fn wrap(model: Self::Model) -> Self;

    /// The model.
    fn as_model(&self) -> &Self::Model;
    /// The model, without a copy.
    fn into_model(self) -> Self::Model;

    /// Validates a model against the base rules and this profile, and gives every issue.
    fn check(model: &Self::Model) -> Outcome {
        Validator::of_models(Self::definition().1)
            .proving(Self::definition())
            .validate(model)
    }

    /// Wraps a model that is valid. This is what `TryFrom` does.
    ///
    /// # Errors
    /// The model and its issues, if any is an error.
    fn new(model: Self::Model) -> Result<Self, Rejected<Self::Model>> {
        Self::new_with(model, &Validator::of_models(Self::definition().1))
    }

    /// The same, with a validator's terminology, resolver, limits and further profiles.
    ///
    /// # Errors
    /// The model and its issues, if any is an error.
    fn new_with(model: Self::Model, validator: &Validator) -> Result<Self, Rejected<Self::Model>> {
        let outcome = validator
            .clone()
            .proving(Self::definition())
            .validate(&model);
        if outcome.is_valid() {
            Ok(Self::wrap(model))
        } else {
            Err(Rejected::new(model, outcome))
        }
    }

    /// Reads and validates JSON or XML.
    ///
    /// # Errors
    /// Every issue, with its line and column, if any is an error.
    fn read(input: impl AsRef<[u8]>) -> Result<Self, Outcome> {
        let validator = Validator::of_models(Self::definition().1);
        let (profile, outcome) = read_profile(input.as_ref(), None, validator);
        profile.ok_or(outcome)
    }

    /// A valid instance with every must-support element that the rules allow together, for use in tests.
    /// Its values are made up, and the same seed gives the same instance.
    ///
    /// # Errors
    /// If no instance was found that meets a rule, which the error names.
    #[cfg(feature = "sample")]
    fn sample(seed: u64) -> Result<Self, super::SampleError> {
        sample_model(Self::definition(), Extent::MustSupport, seed).map(Self::wrap)
    }

    /// The same with only what is required.
    ///
    /// # Errors
    /// The same as [`sample`](Self::sample).
    #[cfg(feature = "sample")]
    fn minimal_sample(seed: u64) -> Result<Self, super::SampleError> {
        sample_model(Self::definition(), Extent::Minimal, seed).map(Self::wrap)
    }

    /// Changes the model, and validates it again.
    ///
    /// # Errors
    /// The changed model and its issues, if any is an error.
    fn edit(self, change: impl FnOnce(&mut Self::Model)) -> Result<Self, Rejected<Self::Model>> {
        let mut model = self.into_model();
        change(&mut model);
        Self::new(model)
    }

    /// The same in place. A copy is changed, so on failure this value is as it was.
    ///
    /// # Errors
    /// The changed copy and its issues, if any is an error.
    fn edit_in_place(
        &mut self,
        change: impl FnOnce(&mut Self::Model),
    ) -> Result<(), Rejected<Self::Model>>
    where
        Self::Model: Clone,
    {
        let mut model = self.as_model().clone();
        change(&mut model);
        *self = Self::new(model)?;
        Ok(())
    }
}

/// The profile if the input meets it, and every issue.
pub(crate) fn read_profile<P: Profile>(
    input: &[u8],
    syntax: Option<Syntax>,
    validator: Validator,
) -> (Option<P>, Outcome) {
    let (model, outcome) = validator.proving(P::definition()).read_as(input, syntax);
    match model {
        Some(model) if outcome.is_valid() => (Some(P::wrap(model)), outcome),
        _ => (None, outcome),
    }
}

/// A model that did not meet a profile, given back with the reasons.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Rejected<T> {
    model: Box<T>,
    outcome: Outcome,
}

impl<T> Rejected<T> {
    #[doc(hidden)]
    pub fn new(model: T, outcome: Outcome) -> Self {
        Self {
            model: Box::new(model),
            outcome,
        }
    }
    /// What was found.
    pub fn outcome(&self) -> &Outcome {
        &self.outcome
    }

    /// The model.
    pub fn model(&self) -> &T {
        &self.model
    }

    pub(crate) fn model_mut(&mut self) -> &mut T {
        &mut self.model
    }

    /// The model, without a copy.
    pub fn into_model(self) -> T {
        *self.model
    }
}

/// Leaves the model out, so that `unwrap` and `?` do not put a whole clinical record in a log.
impl<T> fmt::Debug for Rejected<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list()
            .entries(self.outcome.errors().map(ToString::to_string))
            .finish()
    }
}

impl<T> fmt::Display for Rejected<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.outcome.fmt(f)
    }
}

impl<T> std::error::Error for Rejected<T> {}

impl<T> From<Rejected<T>> for Outcome {
    fn from(rejected: Rejected<T>) -> Self {
        rejected.outcome
    }
}
