//! What every resource, data type and logical model can do.

use fhirforge_model::InCatalog;
use fhirforge_model::outcome::{Limits, Outcome};
use fhirforge_model::reflect::{Element, Item, Node};
use fhirforge_model::wire::read::{Syntax, read_model, strict};
use fhirforge_model::wire::{WriteError, write};

use super::{ElementPath, Validator, walk};

/// A resource, a data type or a logical model. Generated crates implement it.
///
/// The profile of a resource has it too. Each way of reading then validates against the profile, and a program that
/// could make or change one without that does not build. Change a profile with [`edit`](super::Profile::edit).
///
/// Input may be in UTF-8 or UTF-16, or in the encoding that an XML declaration names.
pub trait Model: InCatalog {
    #[doc(hidden)]
    type AnyResource: Item;

    /// Whether it only wraps a model, so that it is never a part of another.
    #[doc(hidden)]
    const IS_PROFILE: bool = false;

    /// All reading without a validator comes here.
    #[doc(hidden)]
    #[inline]
    fn read_leniently(
        input: &[u8],
        syntax: Option<Syntax>,
        limits: Limits,
    ) -> Result<(Self, Outcome), Outcome> {
        read_model(input, syntax, limits)
    }

    /// All reading with a validator comes here.
    #[doc(hidden)]
    #[inline]
    fn read_validating(input: &[u8], validator: &Validator) -> (Option<Self>, Outcome) {
        validator.read_as(input, None)
    }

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
    /// If the input is malformed, past a limit, or another type of resource. For a profile, if it has any error.
    fn from_json_lenient(input: impl AsRef<[u8]>) -> Result<(Self, Outcome), Outcome> {
        Self::read_leniently(input.as_ref(), Some(Syntax::Json), Limits::default())
    }

    /// Reads XML, keeping and reporting what strict reading refuses. All of it is written back.
    ///
    /// # Errors
    /// If the input is malformed, past a limit, or another type of resource. For a profile, if it has any error.
    fn from_xml_lenient(input: impl AsRef<[u8]>) -> Result<(Self, Outcome), Outcome> {
        Self::read_leniently(input.as_ref(), Some(Syntax::Xml), Limits::default())
    }

    /// Writes JSON on one line.
    ///
    /// # Errors
    /// If it holds [`Unrecognized`](fhirforge_model::Unrecognized) XML.
    fn to_json(&self) -> Result<String, WriteError> {
        write::json(self.node(), write::Layout::Line)
    }

    /// Writes indented JSON.
    ///
    /// # Errors
    /// If it holds [`Unrecognized`](fhirforge_model::Unrecognized) XML.
    fn to_json_pretty(&self) -> Result<String, WriteError> {
        write::json(self.node(), write::Layout::Indented)
    }

    /// Writes indented XML.
    ///
    /// # Errors
    /// If it holds [`Unrecognized`](fhirforge_model::Unrecognized) JSON, a malformed narrative, or a character that
    /// XML cannot hold.
    fn to_xml(&self) -> Result<String, WriteError> {
        write::xml(self.node())
    }

    /// Checks the base rules, and each profile in `meta.profile` that any generated crate of the program has.
    ///
    /// A resource gets the verdict that the `validator()` of the crate with its profile gives. If several crates have
    /// the profile, a claim means the version that it names, and otherwise the latest. Of crates with the same
    /// version, it means the first by name. Extensions, Questionnaires and code systems are found in the same way.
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

/// The node as a `T`, if it is one. No node is a profile, so a program that asks for one would never find any.
pub(crate) fn lent<T: Model>(node: &dyn Node) -> Option<&T> {
    const {
        assert!(
            !T::IS_PROFILE,
            "a profile cannot be borrowed from a resource; use `try_from`, `resources_as` or `resolve_as`"
        )
    };
    node.downcast()
}

/// A concrete type of resource, or a profile of one.
pub trait ResourceType {
    /// The type's name, as `resourceType` gives it.
    const NAME: &'static str;
}
