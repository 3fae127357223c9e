//! The tests of SQL on FHIR. All views become one module, which one program runs.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::path::Path;

use anyhow::{Context, Result};
use fhirforge::{Generator, Release};
use serde::Deserialize;
use serde_json::Value;

use super::Case;
use crate::scratch::{self, Program, quoted};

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

pub(super) fn run(generator: &Generator, folder: &Path) -> Result<Vec<Case>> {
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
    let mut results = flatten(
        generator,
        &Vec::from_iter(
            tests
                .iter()
                .map(|(_, file, test)| (&test.view, &file.resources[..])),
        ),
    )?;
    let cases = tests.iter().enumerate().map(|(index, (name, _, test))| {
        let result = results
            .remove(&view_name(index))
            .unwrap_or(Err("the generator refused it".into()));
        Case {
            id: format!("{name}/{}", test.title),
            ..Case::new("views", "", judge(test, result))
        }
    });
    Ok(cases.collect())
}

fn view_name(index: usize) -> String {
    format!("View{index}")
}

/// The views are taken as published, so that one which is refused leaves the others.
fn flatten(
    generator: &Generator,
    views: &[(&Value, &[Value])],
) -> Result<BTreeMap<String, Flattened>> {
    let program = Program::new(generator, "views", Release::R4, "")?;
    let definitions = program.folder.join("definitions");
    let _ = std::fs::remove_dir_all(&definitions);
    for (index, (view, _)) in views.iter().enumerate() {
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
    let keys = format!(
        "packages = [{}]\ncore = {{ path = {} }}",
        quoted(definitions),
        quoted(scratch::release_crate(generator, Release::R4)?)
    );
    let (code, _) = generator.module(
        scratch::manifest(&program.folder, "tested", Release::R4, &keys)?,
        "tested",
    )?;
    scratch::write(&program.folder.join("src/tested.rs"), &code)?;
    let mut body = String::new();
    for (index, (_, resources)) in views.iter().enumerate() {
        let name = view_name(index);
        let lines = Vec::from_iter(resources.iter().map(Value::to_string));
        if code.contains(&format!("pub struct {name} ")) {
            writeln!(
                body,
                "driver::flatten::<tested::views::{name}>({name:?}, &{lines:?});"
            )?;
        }
    }
    let results = scratch::results(
        &program
            .build(Release::R4, "mod tested;", &body, &[])?
            .program()?,
    )?;
    results
        .into_iter()
        .map(|(name, result)| Ok((name, serde_json::from_value(result)?)))
        .collect()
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
