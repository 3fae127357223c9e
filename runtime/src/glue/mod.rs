//! Layer 10: what generated code calls. None of it is part of the API.
#![allow(missing_docs)]

pub mod accessors;
pub mod builder;

pub mod expressions;
pub mod forms;
pub mod path;
pub mod resources;
pub mod serde;

mod macros;

/// All that a generated file needs to state its rules.
pub mod rules {
    pub use super::builder::Fill;
    pub use crate::fhirpath::{Expression, Items};
    pub use crate::model::reflect::{Base, Field, Kind, TypeInfo};
    pub use crate::model::rules::Literal::{Object, Text, Typed};
    pub use crate::model::rules::Rule::*;
    pub use crate::model::rules::*;
}
