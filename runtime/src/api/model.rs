//! What every resource, data type and logical model can do.

use super::reader::strict;
use super::{Reader, Validator};
use crate::model::Catalog;
use crate::model::reflect::Item;
use crate::outcome::Outcome;
use crate::wire::read::Syntax;
use crate::wire::{WriteError, write};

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
        write::json(self.node(), write::Layout::Line)
    }

    /// Writes indented JSON.
    ///
    /// # Errors
    /// If it holds [`Unrecognized`](crate::Unrecognized) XML.
    fn to_json_pretty(&self) -> Result<String, WriteError> {
        write::json(self.node(), write::Layout::Indented)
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

impl Outcome {
    /// The outcome as a release's `OperationOutcome`, or its `Resource`.
    ///
    /// # Errors
    /// If `T` is another type.
    pub fn to_operation_outcome<T: Model>(&self) -> Result<T, Outcome> {
        T::from_json(self.to_json())
    }
}
