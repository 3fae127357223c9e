//! XML 1.0 with namespaces, read strictly. DTDs are refused.

mod characters;
mod markup;
mod parser;
mod spell;

pub use characters::{escape, escape_quoted, forbidden, is_name, push_attribute, unescape};
pub use parser::{Attribute, Event, Namespace, Parser, Tag};

use crate::error::{Cause, Parsed, SyntaxError};

pub const FHIR: &str = "http://hl7.org/fhir";
pub const XHTML: &str = "http://www.w3.org/1999/xhtml";
const XSI: &str = "http://www.w3.org/2001/XMLSchema-instance";
const XML: &str = "http://www.w3.org/XML/1998/namespace";
const XMLNS: &str = "http://www.w3.org/2000/xmlns/";

#[cold]
pub(crate) fn malformed<T>(offset: usize, message: impl Into<String>) -> Parsed<T> {
    Err(SyntaxError::new(Cause::MalformedXml, offset, message))
}
