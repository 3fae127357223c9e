//! What every resource, data type and logical model can do.

use crate::read::{Syntax, strict};
use crate::reflect::Item;
use crate::{Catalog, Outcome, Reader, Validator, WriteError, write};

/// A resource, a data type or a logical model. Generated crates implement it.
///
/// Input may be in UTF-8 or UTF-16, or in the encoding that an XML declaration names.
pub trait Model: Item {
    #[doc(hidden)]
    type AnyResource: Item;
    #[doc(hidden)]
    fn catalog() -> &'static Catalog;

    /// Reads JSON strictly: wire rules, primitive formats, required elements and enumerated codes.
    /// [`validate`](Self::validate) checks the rest.
    ///
    /// # Errors
    /// Every problem that was found, with its line and column.
    fn from_json(input: impl AsRef<[u8]>) -> Result<Self, Outcome> {
        strict(Self::from_json_lenient(input))
    }

    /// Reads XML strictly, with the same checks as [`from_json`](Self::from_json).
    ///
    /// # Errors
    /// Every problem that was found, with its line and column.
    fn from_xml(input: impl AsRef<[u8]>) -> Result<Self, Outcome> {
        strict(Self::from_xml_lenient(input))
    }

    /// Reads JSON, keeping and reporting what strict reading refuses. All of it is written back.
    ///
    /// # Errors
    /// If the input is malformed, past a limit, or another type of resource.
    fn from_json_lenient(input: impl AsRef<[u8]>) -> Result<(Self, Outcome), Outcome> {
        Reader::default().read_as(input.as_ref(), Some(Syntax::Json))
    }

    /// Reads XML, keeping and reporting what strict reading refuses. All of it is written back.
    ///
    /// # Errors
    /// If the input is malformed, past a limit, or another type of resource.
    fn from_xml_lenient(input: impl AsRef<[u8]>) -> Result<(Self, Outcome), Outcome> {
        Reader::default().read_as(input.as_ref(), Some(Syntax::Xml))
    }

    /// Writes JSON on one line.
    ///
    /// # Errors
    /// If it holds [`Unrecognized`](crate::Unrecognized) XML.
    fn to_json(&self) -> Result<String, WriteError> {
        write::json(self.node(), false)
    }

    /// Writes indented JSON.
    ///
    /// # Errors
    /// If it holds [`Unrecognized`](crate::Unrecognized) XML.
    fn to_json_pretty(&self) -> Result<String, WriteError> {
        write::json(self.node(), true)
    }

    /// Writes indented XML.
    ///
    /// # Errors
    /// If it holds [`Unrecognized`](crate::Unrecognized) JSON, a malformed narrative, or a character that
    /// XML cannot hold.
    fn to_xml(&self) -> Result<String, WriteError> {
        write::xml(self.node())
    }

    /// Checks the base rules, and each profile in `meta.profile` that the model's own crate knows.
    /// A profile crate's `validator()` knows that crate's profiles too.
    fn validate(&self) -> Outcome {
        Validator::of_models(Self::catalog()).validate(self)
    }
}

/// A concrete type of resource, or a profile of one.
pub trait ResourceType {
    /// The type's name, as `resourceType` gives it.
    const NAME: &'static str;
}
