//! Reading, writing and validation for the FHIR crates that fhirforge generates.
//!
//! A generated crate re-exports this one as `rt`, and its most used items in its `prelude`. Start at
//! [`Model`] for reading and writing, [`Profile`] for profile types and [`Validator`] for validation.
//! Items hidden from these docs serve generated code and may change in any release.
#![deny(unsafe_code)]
#![warn(missing_docs)]

#[cfg(feature = "bulk")]
pub mod bulk;
pub mod primitive;
#[cfg(feature = "search")]
pub mod search;

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
#[doc(hidden)]
pub mod fill;
#[doc(hidden)]
pub mod path;
#[doc(hidden)]
pub mod reflect;
#[doc(hidden)]
pub mod rules;
#[doc(hidden)]
pub mod serde_support;
#[doc(hidden)]
pub mod view;

mod catalog;
mod context;
mod encoding;
mod issue;
mod limits;
mod lookup;
mod model;
mod outcome;
mod profile;
mod read;
mod report;
mod resolve;
mod tape;
mod temporal;
mod terminology;
mod unrecognized;
mod validate;
mod write;
mod xhtml;
mod xml;

#[doc(hidden)]
pub use catalog::{Catalog, Release};
pub use issue::{Issue, IssueCode, Position, Severity};
pub use limits::Limits;
#[doc(hidden)]
pub use lookup::Lookup;
pub use model::{Model, ResourceType};
pub use outcome::Outcome;
pub use primitive::{CodeSet, Coded, Primitive, UnknownCode};
pub use profile::{Extensible, ExtensionProfile, Profile, Rejected};
pub use read::Reader;
pub use resolve::{MemoryResolver, Resolved, Resolver};
pub use terminology::{MemoryTerminology, Terminology};
pub use unrecognized::{OtherResource, Unrecognized};
pub use validate::{UnknownProfile, Validator};
pub use write::WriteError;
