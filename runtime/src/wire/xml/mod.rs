//! XML 1.0 with namespaces, read strictly. DTDs are refused.

mod characters;
mod markup;
mod parser;

pub(crate) use characters::{escape, forbidden, is_name, push_attribute, unescape};
pub(crate) use parser::{Attribute, Event, Namespace, Parser, Tag};

use crate::outcome::IssueCode;

pub(crate) const FHIR: &str = "http://hl7.org/fhir";
pub(crate) const XHTML: &str = "http://www.w3.org/1999/xhtml";
const XSI: &str = "http://www.w3.org/2001/XMLSchema-instance";
const XML: &str = "http://www.w3.org/XML/1998/namespace";
const XMLNS: &str = "http://www.w3.org/2000/xmlns/";

/// Boxed, so that results stay small.
pub(crate) type Parsed<T> = Result<T, Box<XmlError>>;

#[derive(Debug)]
pub(crate) struct XmlError {
    pub code: IssueCode,
    pub offset: usize,
    pub message: String,
}

#[cold]
fn malformed<T>(offset: usize, message: impl Into<String>) -> Parsed<T> {
    Err(Box::new(XmlError {
        code: IssueCode::Syntax,
        offset,
        message: message.into(),
    }))
}
