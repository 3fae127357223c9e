//! What a FHIR model is, what can be found about one, and how one is read and written.
//!
//! Depend on `fhirforge-runtime`, since what that does not re-export may change in any release.
#![deny(unsafe_code)]

// The layers, lowest first. Each imports only those before it.
#[warn(missing_docs)]
pub mod outcome;

mod model;

pub mod report;

pub mod wire;

pub mod serde_support;

pub use model::*;

#[cfg(feature = "source")]
fhirforge_text::embed_source!();
