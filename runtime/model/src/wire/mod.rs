//! FHIR's forms of JSON and XML, read into models and written from them, and the XHTML of narratives.

pub mod read;
pub mod write;
pub mod xhtml;

pub mod operation_outcome;

pub use write::WriteError;
