//! What every resource, data type and logical model can do.

use super::reader::strict;
use super::{ElementPath, Reader, Validator, walk};
use crate::model::Catalog;
use crate::model::reflect::{Element, Item};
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

    /// Checks the base rules, and each profile in `meta.profile` that any generated crate of the program has.
    /// One that none has, or that two have in different versions, is reported as not checked.
    fn validate(&self) -> Outcome {
        let mut validator = Validator::of_models(Self::catalog());
        validator.settings.uses_linked = true;
        validator.validate(self)
    }

    /// Calls `each` with every `T` in the model, in extensions and inner resources too, outer ones first.
    ///
    /// # Errors
    /// The places that are kept as text, such as a resource that is not compiled in. All else has been visited.
    fn visit<'m, T: Element>(
        &'m self,
        mut each: impl FnMut(&'m T, ElementPath),
    ) -> Result<(), Outcome> {
        walk::visit(self.node(), &mut |node, path| {
            if let Some(element) = node.downcast() {
                each(element, path);
            }
        })
    }

    /// The same as [`visit`](Self::visit), to change them.
    ///
    /// # Errors
    /// The places that are kept as text, and so were not changed.
    fn visit_mut<T: Element>(
        &mut self,
        mut each: impl FnMut(&mut T, ElementPath),
    ) -> Result<(), Outcome> {
        walk::visit_mut(self.node_mut(), &mut |node, path| {
            if let Some(element) = node.downcast_mut() {
                each(element, path);
            }
        })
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
