//! Reading, writing and validation for the FHIR crates that fhirforge generates.
//!
//! A generated crate re-exports this one as `rt`, and its most used items in its `prelude`. Start at
//! [`Model`] for reading and writing, [`Profile`] for profile types and [`Validator`] for validation.
//! Items hidden from these docs serve generated code and may change in any release.
#![deny(unsafe_code)]
#![warn(missing_docs)]

// The layers, lowest first. Each imports only those before it, and `tests/layers.rs` holds it to that.
mod outcome;

mod model;

mod terminology;

mod report;

mod wire;

mod context;

mod fhirpath;

mod validate;

mod api;

mod glue;

mod supplied;

#[cfg(feature = "search")]
pub mod search;

#[cfg(feature = "views")]
pub mod views;

#[cfg(feature = "bulk")]
pub mod bulk;

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;

#[cfg(feature = "sample")]
pub use api::SampleError;
pub use api::{
    ElementPath, EvaluationError, Extensible, ExtensionProfile, MemoryResolver, Model, Profile,
    Reader, ReferenceIndex, Rejected, ResourceType, Subset, Transaction, UnknownProfile, Validator,
};
pub use context::{Resolved, Resolver};
pub use model::primitive::{self, CodeSet, Coded, Primitive, UnknownCode};
pub use model::{OtherResource, ReferenceParts, Unrecognized};
#[cfg(feature = "baseline")]
pub use outcome::Baseline;
pub use outcome::{Issue, IssueCode, Limits, Outcome, Policy, Position, Severity};
#[cfg(feature = "terminology-files")]
pub use supplied::TerminologyFiles;
#[cfg(feature = "terminology-server")]
pub use supplied::TerminologyServer;
pub use terminology::{MemoryTerminology, Terminology};
pub use wire::WriteError;

#[doc(hidden)]
pub use fhirpath::FhirPath;
#[doc(hidden)]
pub use glue::{
    accessors, builder, expressions, forms, path, resources, rules, serde as serde_support,
};
#[doc(hidden)]
pub use inventory;
#[doc(hidden)]
pub use model::{Catalog, Linked, NameIndex, Release, Subject, reflect};
