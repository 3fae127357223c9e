//! Decides whether an instance meets its rules: terminology, FHIRPath and validation.
//!
//! Depend on `fhirforge-runtime`, since what that does not re-export may change in any release.
#![forbid(unsafe_code)]

// The layers, lowest first. Each imports only those before it.
pub mod terminology;

pub mod context;

pub mod fhirpath;

pub mod validate;

#[cfg(feature = "source")]
fhirforge_text::embed_source!();
