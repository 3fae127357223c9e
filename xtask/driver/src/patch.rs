//! Applies FHIRPath Patches to resources of any back end.

use fhirforge_model::wire::write;
use fhirforge_runtime::Validator;
use fhirforge_runtime::patch::{FhirPathPatch, between_nodes};
use fhirforge_runtime::reflect::{Node, equal};

use super::Resource;

fn read(validator: &Validator, text: &str) -> Result<Resource, String> {
    Resource::read(validator, text.as_bytes(), None).map_err(|faults| faults.to_string())
}

/// Whether strict reading takes it.
pub fn is_readable(validator: &Validator, text: &str) -> bool {
    read(validator, text).is_ok_and(|resource| resource.faults.is_valid())
}

fn patched(validator: &Validator, resource: &dyn Node, patch: &str) -> Result<Resource, String> {
    let patch = FhirPathPatch::of_node(read(validator, patch)?.node());
    let text = patch.and_then(|patch| patch.apply_to_node(resource, validator));
    let result = read(validator, &text.map_err(|error| error.to_string())?)?;
    if result.faults.is_valid() {
        Ok(result)
    } else {
        Err(result.faults.to_string())
    }
}

fn as_json(node: &dyn Node) -> Result<String, String> {
    write::json(node, write::Layout::Line).map_err(|error| error.to_string())
}

/// A resource in JSON or XML as JSON.
pub fn normalised(validator: &Validator, text: &str) -> Result<String, String> {
    as_json(read(validator, text)?.node())
}

/// The patched resource as JSON.
pub fn apply(validator: &Validator, resource: &str, patch: &str) -> Result<String, String> {
    as_json(patched(validator, read(validator, resource)?.node(), patch)?.node())
}

/// Makes the patch between two resources, writes it, reads it and applies it. It gives how many operations that took.
pub fn there(validator: &Validator, old: &str, new: &str) -> Result<usize, String> {
    let [old, new] = [read(validator, old)?, read(validator, new)?];
    let patch =
        between_nodes(old.node(), new.node(), validator).map_err(|error| error.to_string())?;
    let patch = patch.held().ok_or("there is no patch")?;
    if equal(
        patched(validator, old.node(), &as_json(patch)?)?.node(),
        new.node(),
    ) {
        Ok(patch.children("parameter").count())
    } else {
        Err("the patch gives another resource".to_owned())
    }
}
