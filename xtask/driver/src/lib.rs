//! The part of the suites and benchmarks that runs beside a validator, whether that is loaded or compiled.
//!
//! For loaded definitions `cargo xtask` calls these itself. For a generated crate it writes a small `main` that
//! calls them, and that prints each result as a line of JSON.

pub mod bench;
pub mod examples;
pub mod patch;
pub mod queries;
pub mod tree;
pub mod types;

use std::fs;

use fhirforge_model::wire::read::{self, Syntax};
use fhirforge_runtime::reflect::{Node, Place};
use fhirforge_runtime::views::{Format, Row, ViewRow, each_row};
use fhirforge_runtime::{FhirPath, Issue, Model, Outcome, Validator, path};
use serde_json::{Value, json};

pub fn print(id: &str, result: Value) {
    println!("{}", json!([id, result]));
}

/// A resource in the form that the validator's back end has, and the faults that reading it showed.
struct Resource {
    place: Box<dyn Place>,
    faults: Outcome,
}

impl Resource {
    /// Reads leniently. The error is for text that could not be read to its end.
    fn read(validator: &Validator, text: &[u8], syntax: Option<Syntax>) -> Result<Self, Outcome> {
        let settings = validator.settings;
        let mut place = validator.resource.place();
        match read::read(
            text,
            syntax,
            &mut *place,
            settings.catalog,
            settings.limits,
            None,
        ) {
            (true, faults) => Ok(Self { place, faults }),
            (false, faults) => Err(faults),
        }
    }

    fn node(&self) -> &dyn Node {
        self.place
            .held()
            .expect("text that was read to its end fills the place")
    }
}

/// The errors of a resource, and its whole outcome.
pub fn validate_text(validator: &Validator, text: impl AsRef<[u8]>) -> Value {
    let error = |issue: &Issue| {
        let key = issue
            .key()
            .map(|key| format!("{key}: "))
            .unwrap_or_default();
        json!({ "path": issue.location(), "message": format!("{key}{}", issue.message()) })
    };
    let outcome = validator.validate_text(text);
    json!({ "errors": Value::from_iter(outcome.errors().map(error)), "outcome": outcome.to_json() })
}

/// The same for a file. It is null if the file or the profile is not at hand.
pub fn validate(validator: Validator, instance: &str, profile: Option<&str>) -> Value {
    let validator = match profile {
        Some(profile) => validator.with_profile(profile),
        None => Ok(validator),
    };
    match (validator, fs::read(instance)) {
        (Ok(validator), Ok(text)) => validate_text(&validator, text),
        _ => Value::Null,
    }
}

type Table = Result<(Vec<&'static str>, Vec<Value>), Box<dyn std::error::Error>>;

fn parse_rows(ndjson: &[u8]) -> serde_json::Result<Vec<Value>> {
    serde_json::Deserializer::from_slice(ndjson)
        .into_iter()
        .collect()
}

fn described(table: Table) -> Value {
    json!(table.map_err(|error| error.to_string()))
}

/// Runs the view with this name on the resources of its type, and gives its columns and rows or why it failed.
pub fn flatten(validator: &Validator, name: &str, resources: &[String]) -> Value {
    let table = || -> Table {
        let view = validator
            .settings
            .catalog
            .contents
            .view(name)
            .ok_or("the generator refused it")?;
        let mut rows = String::new();
        for text in resources {
            if let Ok(resource) = Resource::read(validator, text.as_bytes(), None) {
                let mut push = |row: &Row| Format::Ndjson.push_row(&mut rows, row);
                each_row(view, validator.settings, resource.node(), &mut push)?;
            }
        }
        Ok((view.columns.to_vec(), parse_rows(rows.as_bytes())?))
    };
    described(table())
}

/// The same through a view's type. The row structs must be as many as the rows that are written.
pub fn flatten_as<V: ViewRow>(resources: &[&str]) -> Value {
    let table = || -> Table {
        let models: Vec<_> = resources
            .iter()
            .filter_map(|text| Some(V::Resource::from_json_lenient(text).ok()?.0))
            .collect();
        let mut text = Vec::new();
        V::write(&models, Format::Ndjson, &mut text)?;
        let rows = parse_rows(&text)?;
        let structs = models.iter().map(V::rows).collect::<Result<Vec<_>, _>>()?;
        if structs.iter().flatten().count() != rows.len() {
            return Err("the structs and the text differ".into());
        }
        Ok((V::columns().to_vec(), rows))
    };
    described(table())
}

/// The results of an expression, or why it failed. It is null if its input cannot be read.
pub fn evaluate(validator: &Validator, input: Option<&str>, expression: FhirPath) -> Value {
    let read = |file| Resource::read(validator, &fs::read(file).ok()?, None).ok();
    let resource = match input.map(read) {
        Some(None) => return Value::Null,
        resource => resource.flatten(),
    };
    let result = path::evaluate(validator, resource.as_ref().map(Resource::node), expression);
    result.map_or_else(Value::from, |values| json!(values))
}
