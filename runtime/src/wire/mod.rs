//! Layer 5: text. JSON, XML, XHTML and encodings, read into models and written from them.

pub(crate) mod encoding;
pub(crate) mod read;
pub(crate) mod write;
pub(crate) mod xhtml;
pub(crate) mod xml;

mod operation_outcome;

pub use write::WriteError;
