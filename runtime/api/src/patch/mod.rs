//! FHIRPath Patch and JSON Patch, and the FHIRPath Patch between two resources.
//!
//! Applying a patch gives a new value and leaves the old one as it is, so a patch applies whole or not at all. The result is
//! checked as [`Model::from_json`] checks its input, which for a profile means that it is validated.

mod between;
mod edit;
mod element;
mod error;
mod json;
mod operation;
mod path;
mod values;

use element::{Blanks, Document};
pub use error::PatchError;
use fhirforge_engine::context::Settings;
use fhirforge_model::outcome::{Limits, Outcome};
use fhirforge_model::reflect::{Node, Place, TypeInfo, copy_as, fresh};
use fhirforge_model::wire::write;
use operation::Operation;

use crate::typed::{Model, Validator};

/// How many elements one patch may look at, or copy.
const MOST_WORK: usize = 20_000_000;

/// How many steps are left.
struct Budget {
    limit: usize,
    spent: std::cell::Cell<usize>,
}

impl Budget {
    fn new(limit: usize) -> Self {
        Self {
            limit,
            spent: 0.into(),
        }
    }

    fn spend(&self, work: usize) -> Result<(), String> {
        self.spent.update(|spent| spent.saturating_add(work));
        if self.spent.get() > self.limit {
            return Err(format!(
                "it takes more than the limit of {} steps",
                self.limit
            ));
        }
        Ok(())
    }
}

/// How deep a patch may make a resource.
fn deepest() -> usize {
    Limits::default().depth
}

/// The index of the field that a name means, and the type that the name gives if the field is a choice.
fn field_named<'n>(info: &TypeInfo, name: &'n str) -> Option<(usize, &'n str)> {
    let plain = info.position(name).map(|index| (index, ""));
    plain.or_else(|| info.member(name))
}

/// Operations whose paths are FHIRPath.
#[derive(Debug)]
pub struct FhirPathPatch {
    operations: Vec<Operation>,
}

impl FhirPathPatch {
    /// Reads the operations of a `Parameters`.
    ///
    /// # Errors
    /// If it is no patch, or an operation lacks a part, has one too many, or has a path that cannot be run.
    pub fn new(parameters: &impl Model) -> Result<Self, PatchError> {
        Self::of_node(parameters.node())
    }

    #[doc(hidden)]
    pub fn of_node(parameters: &dyn Node) -> Result<Self, PatchError> {
        Ok(Self {
            operations: operation::read_all(parameters)?,
        })
    }

    /// The resource or the profile, patched.
    ///
    /// # Errors
    /// If an operation does not fit the resource, or the result is not a valid `T`.
    pub fn apply<T: Model>(&self, resource: &T) -> Result<T, PatchError> {
        let validator = Validator::new(T::catalog(), fresh::<T::AnyResource>());
        read_result(&self.apply_to_node(resource.node(), &validator)?)
    }

    /// The text of the result, which is yet to be checked.
    #[doc(hidden)]
    pub fn apply_to_node(
        &self,
        resource: &dyn Node,
        validator: &Validator,
    ) -> Result<String, PatchError> {
        if !resource.info().is_resource() {
            return Err(PatchError::new(format!(
                "a {} is no resource",
                resource.type_name()
            )));
        }
        let mut editor = edit::Editor {
            document: Document::new(resource),
            blanks: Blanks(validator.resource),
            settings: Settings::new(validator.settings.catalog),
            budget: Budget::new(MOST_WORK),
        };
        for (place, operation) in self.operations.iter().enumerate() {
            editor
                .apply(operation)
                .map_err(|cause| PatchError::of_operation(place, operation.path.source(), cause))?;
        }
        // What a model keeps as text can only be written as it was read.
        let result = editor.document.root();
        let text = write::json(result, write::Layout::Line).or_else(|_| write::xml(result));
        text.map_err(|error| PatchError::new(error.to_string()))
    }
}

/// The `Parameters` of the FHIRPath Patch that turns `old` into `new`. It has no operation if they are equal.
///
/// # Errors
/// If they are resources of two types, or differ in what is kept as text, or if `P` is not `Parameters`.
pub fn between<P: Model, T: Model>(old: &T, new: &T) -> Result<P, PatchError> {
    let validator = Validator::new(T::catalog(), fresh::<T::AnyResource>());
    let place = between_nodes(old.node(), new.node(), &validator)?;
    let parameters = place.held().and_then(copy_as);
    parameters.ok_or_else(|| PatchError::new("a FHIRPath Patch is a Parameters".to_owned()))
}

#[doc(hidden)]
pub fn between_nodes(
    old: &dyn Node,
    new: &dyn Node,
    validator: &Validator,
) -> Result<Box<dyn Place>, PatchError> {
    between::parameters(old, new, Blanks(validator.resource)).map_err(PatchError::new)
}

/// The operations of RFC 6902. Every number keeps its digits.
#[derive(Debug)]
pub struct JsonPatch {
    operations: Vec<json::Operation>,
}

impl JsonPatch {
    /// Reads an array of operations.
    ///
    /// # Errors
    /// If it is not JSON, or an operation lacks a member or has a malformed pointer.
    pub fn from_json(input: impl AsRef<[u8]>) -> Result<Self, PatchError> {
        Ok(Self {
            operations: json::read_all(input.as_ref())?,
        })
    }

    /// The model or the profile, patched in its JSON form.
    ///
    /// # Errors
    /// If an operation does not fit, a `test` fails, or the result is not a valid `T` of the same type of resource.
    pub fn apply<T: Model>(&self, resource: &T) -> Result<T, PatchError> {
        let text = resource
            .to_json()
            .map_err(|error| PatchError::new(error.to_string()))?;
        let patched = T::from_json(self.apply_to_json(text)?).map_err(invalid)?;
        let [before, after] = [resource, &patched].map(|each| each.node().type_name());
        if before != after {
            return Err(PatchError::new(format!(
                "a patch cannot turn a {before} into a {after}"
            )));
        }
        Ok(patched)
    }

    /// Any JSON, patched.
    ///
    /// # Errors
    /// If it is not JSON, an operation does not fit, or a `test` fails.
    pub fn apply_to_json(&self, input: impl AsRef<[u8]>) -> Result<String, PatchError> {
        json::apply_all(&self.operations, input.as_ref())
    }
}

fn read_result<T: Model>(text: &str) -> Result<T, PatchError> {
    crate::typed::Reader::default().read(text).map_err(invalid)
}

/// The lines and columns are of a text that the caller never sees.
fn invalid(mut outcome: Outcome) -> PatchError {
    for issue in &mut outcome.issues {
        issue.position = None;
        issue.offset = None;
    }
    PatchError::of_result(outcome)
}
