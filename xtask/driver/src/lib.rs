//! The part of the suites and benchmarks that runs inside generated code.
//!
//! `cargo xtask` writes a small `main` that calls one of these with the types of a release. Each prints its
//! results as lines of JSON.

pub mod bench;
pub mod tree;
pub mod types;

mod examples;

use std::fs;

pub use examples::examples;
use fhirforge_runtime::rules::Expression;
use fhirforge_runtime::views::{Format, ViewRow};
use fhirforge_runtime::{Model, Outcome, Validator, path};
use serde_json::{Value, json};

fn errors(outcome: &Outcome) -> Value {
    let error = |issue: &fhirforge_runtime::Issue| {
        let key = issue
            .key()
            .map(|key| format!("{key}: "))
            .unwrap_or_default();
        json!({ "path": issue.location(), "message": format!("{key}{}", issue.message()) })
    };
    outcome.errors().map(error).collect()
}

/// Validates one case. A case that cannot be run prints nothing.
pub fn validate(id: &str, validator: Validator, instance: &str, profile: Option<&str>) {
    let validator = profile.map_or(Ok(validator.clone()), |profile| {
        validator.with_profile(profile)
    });
    if let (Ok(validator), Ok(text)) = (validator, fs::read(instance)) {
        println!("{}", json!([id, errors(&validator.validate_text(text))]));
    }
}

/// Validates a resource that is given as text.
pub fn validate_text(id: &str, validator: &Validator, text: &str) {
    println!("{}", json!([id, errors(&validator.validate_text(text))]));
}

/// Runs a view on the resources of its type, and prints its columns and rows or why it failed.
/// The row structs must be as many as the rows that are written.
pub fn flatten<V: ViewRow>(id: &str, resources: &[&str]) {
    let table = || -> Result<Value, Box<dyn std::error::Error>> {
        let models: Vec<_> = resources
            .iter()
            .filter_map(|text| Some(V::Resource::from_json_lenient(text).ok()?.0))
            .collect();
        let mut text = Vec::new();
        V::write(&models, Format::Ndjson, &mut text)?;
        let rows = serde_json::Deserializer::from_slice(&text)
            .into_iter()
            .collect::<Result<Vec<Value>, _>>()?;
        let structs = models.iter().map(V::rows).collect::<Result<Vec<_>, _>>()?;
        if structs.iter().flatten().count() == rows.len() {
            Ok(json!([V::columns(), rows]))
        } else {
            Err("the structs and the text differ".into())
        }
    };
    println!(
        "{}",
        json!([id, table().map_err(|error| error.to_string())])
    );
}

/// Evaluates one FHIRPath test, and prints its results or why it failed.
pub fn evaluate<R: Model>(
    id: &str,
    validator: &Validator,
    input: Option<&str>,
    expression: Expression,
) {
    let model = input.map(|file| {
        fs::read(file)
            .ok()
            .and_then(|text| validator.read::<R>(text).0)
    });
    if !matches!(model, Some(None)) {
        let result = path::evaluate(validator, model.flatten().as_ref(), expression);
        println!(
            "{}",
            json!([id, result.map_or_else(Value::from, |values| json!(values))])
        );
    }
}
