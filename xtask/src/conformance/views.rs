//! The tests of SQL on FHIR.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use fhirforge::{Generator, Release, Sources};
use serde::Deserialize;
use serde_json::Value;

use super::Case;
use super::compiled::{Compiled, Rerun, module, rerun};
use crate::scratch;

#[derive(Deserialize)]
struct File {
    #[serde(default)]
    resources: Vec<Value>,
    #[serde(default)]
    tests: Vec<Test>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Test {
    title: String,
    view: Value,
    expect: Option<Vec<Value>>,
    expect_columns: Option<Vec<String>>,
    expect_count: Option<usize>,
    #[serde(default)]
    expect_error: bool,
}

/// The columns and the rows, or why there are none.
type Flattened = Result<(Vec<String>, Vec<Value>), String>;

pub(super) fn run(generator: &Generator, folder: &Path, compiled: Compiled) -> Result<Vec<Case>> {
    let mut files = Vec::new();
    for path in scratch::entries(folder)
        .into_iter()
        .filter(|path| path.extension().is_some_and(|end| end == "json"))
    {
        let file: File = serde_json::from_slice(&std::fs::read(&path)?)
            .with_context(|| format!("cannot read {}", path.display()))?;
        files.push((scratch::name(&path), file));
    }
    let tests: Vec<_> = files
        .iter()
        .flat_map(|(name, file)| file.tests.iter().map(move |test| (name, file, test)))
        .collect();
    if tests.is_empty() {
        return Ok(Vec::new());
    }
    let definitions = write_views(tests.iter().map(|(_, _, test)| &test.view))?;
    // The views are taken as published, so that one which is refused leaves the others.
    let sources = Sources::new().package(definitions.to_string_lossy());
    let validator = generator.load(&sources)?.validator();
    let mut cases = Vec::new();
    let mut reruns = Vec::new();
    for (place, (file_name, file, test)) in tests.iter().enumerate() {
        let name = view_name(place);
        let id = format!("{file_name}/{}", test.title);
        let lines = Vec::from_iter(file.resources.iter().map(Value::to_string));
        let loaded = fhirforge_driver::flatten(&validator, &name, &lines);
        let failure = judge(test, serde_json::from_value(loaded.clone())?);
        cases.push(Case {
            id: id.clone(),
            ..Case::new("views", "", failure)
        });
        let has_a_type = validator.settings.catalog.contents.view(&name).is_some();
        if has_a_type && compiled.takes(Release::R4, place) {
            let code = format!("driver::flatten_as::<tested::views::{name}>(&{lines:?})");
            reruns.push(Rerun { id, code, loaded });
        }
    }
    if !reruns.is_empty() {
        let items = module(generator, "tested", Release::R4, &[definitions])?;
        cases.extend(rerun(generator, "views", Release::R4, &items, &reruns)?);
    }
    Ok(cases)
}

fn view_name(index: usize) -> String {
    format!("View{index}")
}

/// Gives the folder that has each view in a file.
fn write_views<'v>(views: impl Iterator<Item = &'v Value>) -> Result<PathBuf> {
    let definitions = scratch::folder("view-definitions");
    let _ = std::fs::remove_dir_all(&definitions);
    for (index, view) in views.enumerate() {
        let mut view = view.as_object().cloned().unwrap_or_default();
        view.extend([
            ("resourceType".into(), "ViewDefinition".into()),
            ("name".into(), view_name(index).into()),
        ]);
        view.remove("url");
        scratch::write(
            &definitions.join(format!("{index}.json")),
            Value::from(view).to_string(),
        )?;
    }
    Ok(definitions)
}

/// Numbers compare by value, so that `5` is `5.0`.
fn normalised(value: &Value) -> String {
    match value {
        Value::Number(number) => format!("{:?}", number.as_f64()),
        Value::Array(items) => format!("{:?}", Vec::from_iter(items.iter().map(normalised))),
        Value::Object(members) => format!(
            "{:?}",
            BTreeMap::from_iter(
                members
                    .iter()
                    .map(|(name, member)| (name, normalised(member)))
            )
        ),
        other => other.to_string(),
    }
}

fn judge(test: &Test, result: Flattened) -> Option<String> {
    let (columns, rows) = match result {
        Err(reason) => return (!test.expect_error).then_some(reason),
        Ok(_) if test.expect_error => return Some("it should have been refused".into()),
        Ok(table) => table,
    };
    let in_any_order = |rows: &[Value]| {
        let mut rows = Vec::from_iter(rows.iter().map(normalised));
        rows.sort();
        rows
    };
    let agrees = test
        .expect
        .as_ref()
        .is_none_or(|expected| in_any_order(expected) == in_any_order(&rows))
        && test
            .expect_columns
            .as_ref()
            .is_none_or(|expected| *expected == columns)
        && test
            .expect_count
            .is_none_or(|expected| expected == rows.len());
    (!agrees).then(|| {
        format!(
            "it gave {}, not {}",
            Value::from(rows),
            Value::from(test.expect.clone())
        )
    })
}
