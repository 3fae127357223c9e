//! Runs one compiled expression by itself, as the FHIRPath conformance suite does.

use fhirforge_engine::fhirpath;
use fhirforge_engine::fhirpath::{FhirPath, Start, Value};
use fhirforge_engine::validate::with_checker;

use fhirforge_model::reflect::Node;

use crate::typed::Validator;

/// Runs an expression on a resource, or on nothing, and gives each result's type and text.
///
/// # Errors
/// Why the expression is in error.
pub fn evaluate(
    validator: &Validator,
    focus: Option<&dyn Node>,
    expression: FhirPath,
) -> Result<Vec<(String, String)>, String> {
    with_checker!(validator.settings, |checker| {
        let start = focus.map(|node| Start::at(checker.context.top(node)));
        let result = fhirpath::run(checker.engine, start.unwrap_or_default(), expression);
        let describe = |value: &Value| (value.type_name().1.to_owned(), value.to_string());
        match result.fault {
            Some(fault) => Err(fault.to_owned()),
            None => Ok(result.values.iter().map(describe).collect()),
        }
    })
}
