//! Compiles FHIR StructureDefinitions to Rust: models, profile types and validation.
//!
//! The `fhirforge` command is a thin layer over [`Generator`].
//!
//! ```no_run
//! let summary = fhirforge::Generator::new().generate("fhirforge.toml")?;
//! println!("{summary}");
//! # Ok::<(), fhirforge::Error>(())
//! ```
//!
//! Data flows one way, through `source`, `definition`, `snapshot`, `lower`, `emit` and `output`.
#![forbid(unsafe_code)]
#![warn(missing_docs)]

#[doc(hidden)]
pub mod cli;
#[doc(hidden)]
pub mod harness;

mod definition;
mod diagnostic;
mod emit;
#[cfg(test)]
mod fixture;
mod generator;
mod init;
mod lower;
mod output;
mod release;
mod review;
mod snapshot;
mod source;
mod summary;

pub use diagnostic::{Diagnostic, Error, Level};
pub use generator::Generator;
pub use output::{Drift, DriftKind};
pub use release::Release;
pub use summary::Summary;
