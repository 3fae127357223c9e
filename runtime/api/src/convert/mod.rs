//! Converts resources between FHIR releases without losing anything.
//!
//! What the target has no place for goes into the cross-version extension for its element, and comes back from it. What the
//! target requires and the source lacks is marked as absent. Each result is converted back before it is given, and a
//! resource that would not come back the same is refused.
//!
//! [`Convert`] takes a model into a neighbouring release in one call. A [`Converter`] also takes text, and several steps.

// What is known before there is a resource: the rows of maps, and the plan for each pair of types.
mod bridge;
mod combination;
mod link;
mod map;
mod maps;
mod nest;
mod plan;
mod sides;
mod tables;
mod types;
mod usage;

// The work on one resource. `fields` is where to start reading.
mod absent;
mod carry;
mod combine;
mod converter;
mod element;
mod extension;
mod fate;
mod fields;
mod meta;
mod notes;
mod place;
mod references;
mod restore;
mod route;
mod run;

use std::sync::LazyLock;

use bridge::Edition;
pub use converter::Converter;
use converter::{edition_of, refused};
use fhirforge_model::OnceMap;
use fhirforge_model::outcome::{Limits, Outcome};
use fhirforge_model::reflect::fresh;
pub use maps::MapError;
#[doc(hidden)]
pub use usage::Effect;

use crate::typed::{Model, Validator};

/// Converts a model in one call. Every resource and every profile of one has it.
pub trait Convert: Model {
    /// The resource as a `T` of a neighbouring release, with a report of what moved, what is carried in an extension and what
    /// is absent. STU3 and R4 are neighbours, and so are any two of R4, R4B and R5. To go further, convert the result.
    ///
    /// # Errors
    /// If the resource cannot be converted truthfully, or does not become a `T`. The error gives the cause.
    fn convert<T: Model>(&self) -> Result<(T, Outcome), Outcome> {
        let key = [Self::catalog(), T::catalog()].map(|catalog| std::ptr::from_ref(catalog).addr());
        shared_converter(key, edition_of_model::<Self>, edition_of_model::<T>)?.convert(self)
    }
}

impl<M: Model> Convert for M {}

fn edition_of_model<M: Model>() -> Edition {
    maps::edition(M::catalog(), fresh::<M::AnyResource>())
}

/// A converter learns each pair of types once, so there is one for each pair of crates.
fn shared_converter(
    key: [usize; 2],
    from: fn() -> Edition,
    into: fn() -> Edition,
) -> Result<&'static Converter, Outcome> {
    static ALL: LazyLock<OnceMap<[usize; 2], Result<Converter, MapError>>> =
        LazyLock::new(OnceMap::default);
    let converter = ALL.get(&key, || {
        Converter::starting_at(from(), Limits::default()).with_step(into())
    });
    converter
        .as_ref()
        .map_err(|error| refused(Vec::new(), error.to_string()))
}

/// The version, such as `4.0`, that a validator's types have.
#[doc(hidden)]
pub fn version_of(validator: &Validator) -> &'static str {
    maps::version_of(validator.settings.catalog)
}

/// Each pair of versions that has a map, built in or among the validator's definitions.
#[doc(hidden)]
pub fn neighbours(validator: &Validator) -> Vec<[&'static str; 2]> {
    maps::neighbours(validator.settings.catalog)
}

/// What each row would do, as the only map between the releases of two validators.
#[doc(hidden)]
pub fn effects(
    validators: [&Validator; 2],
    rows: &[&'static str],
) -> Result<Vec<Effect>, MapError> {
    maps::effects(validators.map(edition_of), rows)
}
