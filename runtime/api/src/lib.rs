//! What a program calls: the typed API, the glue for generated code, and a module for each optional feature.
//!
//! Depend on `fhirforge-runtime`, since what that does not re-export may change in any release.
#![deny(unsafe_code)]
#![warn(missing_docs)]

// The layers, lowest first. Each imports only those before it.
#[doc(hidden)]
pub mod cache;

mod typed;

mod glue;

pub mod supplied;

#[cfg(feature = "search")]
pub mod search;

#[cfg(feature = "patch")]
pub mod patch;

#[cfg(feature = "views")]
pub mod views;

#[cfg(feature = "convert")]
pub mod convert;

#[cfg(feature = "bulk")]
pub mod bulk;

// What the expansions of this crate's macros name.
#[doc(hidden)]
pub use fhirforge_model::{Catalog, InCatalog, Linked, outcome::Outcome, reflect, serde_with};
#[doc(hidden)]
pub use glue::*;
#[doc(hidden)]
pub use inventory;
pub use typed::*;

#[cfg(feature = "source")]
fhirforge_text::embed_source!();
