//! What generated code calls. None of it is part of the API.
#![allow(missing_docs)]

pub mod accessors;
pub mod builder;

pub mod expressions;
pub mod forms;
pub mod path;
pub mod profiles;
pub mod resources;
#[cfg(feature = "serde")]
pub mod serde_support;

mod macros;

/// All that a generated file needs to state its rules.
pub mod rules {
    pub use fhirforge_engine::fhirpath::{Expression, Items};
    pub use fhirforge_model::reflect::{Base, Field, Kind, TypeInfo};
    pub use fhirforge_model::rules::Literal::{Object, Text, Typed};
    pub use fhirforge_model::rules::Rule::*;
    pub use fhirforge_model::rules::*;

    pub use super::builder::Fill;
}
