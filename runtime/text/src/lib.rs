//! Text as people save it: encodings, the syntax of JSON, XML and FHIRPath, and regular expressions.
//!
//! This is the lowest part of `fhirforge-runtime`, and the generator reads definitions with it too. It knows nothing of
//! models. Depend on `fhirforge-runtime`, since what that does not re-export may change in any release.
#![forbid(unsafe_code)]

// The layers, lowest first. Each imports only those before it.
mod error;

mod scan;

mod position;

mod printable;

mod version;

pub mod url;

pub mod regex;

pub mod encoding;

pub mod json;

pub mod xml;

pub mod document;

#[cfg(feature = "fhirpath")]
pub mod fhirpath;

#[cfg(feature = "source")]
pub mod source;

pub use error::{Cause, Parsed, SyntaxError};
pub use position::Position;
pub use printable::{Printable, Quoted, counted, is_unprintable, joined};
pub use scan::Plain;
pub use version::Version;

#[cfg(feature = "source")]
embed_source!();
