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
//! It can also [load](Generator::load) definitions and validate with them, which needs no build.
//!
//! ```no_run
//! let sources = fhirforge::Sources::new().package("hl7.fhir.us.core@6.1.0");
//! let validator = fhirforge::Generator::new().load(&sources)?.validator();
//! assert!(validator.validate_text(r#"{"resourceType": "Patient"}"#).is_valid());
//! # Ok::<(), fhirforge::Error>(())
//! ```
//!
//! Data flows one way, through `source`, `definition`, `snapshot` and `lower`. From there it goes to `emit` and
//! `output`, or to `load`.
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
mod lint;
mod load;
mod lower;
mod output;
mod release;
mod review;
mod snapshot;
mod source;
mod summary;

pub use diagnostic::{Diagnostic, Error, Level};
/// The runtime, as a generated crate has it under the same name.
pub use fhirforge_runtime as rt;
pub use generator::Generator;
pub use load::{Loaded, Sources};
pub use output::{Drift, DriftKind};
pub use release::Release;
pub use summary::Summary;

/// For the threads that run the stages. Syntax trees of long expressions are deep, and a caller's stack may be small.
const STACK: usize = 64 << 20;
