//! The FHIRPath test suite.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use fhirforge::harness::expressions::{BothWays, Mode, compile};
use fhirforge::{Generator, Release, Sources};
use fhirforge_driver::evaluate;
use serde_json::Value;

use super::Case;
use super::compiled::{Compiled, Rerun, rerun};
use crate::scratch::{entries, name};

struct Test {
    id: String,
    source: String,
    input: Option<PathBuf>,
    mode: Mode,
    invalid: bool,
    predicate: bool,
    ordered: bool,
    outputs: Vec<(Option<String>, String)>,
}

pub(super) fn run(generator: &Generator, folder: &Path, compiled: Compiled) -> Result<Vec<Case>> {
    let mut cases = Vec::new();
    for file in entries(folder) {
        let release = name(&file)
            .strip_prefix("tests-fhir-")
            .and_then(|rest| rest.strip_suffix(".xml")?.parse().ok());
        if let Some(release) = release {
            cases.extend(run_file(
                generator,
                release,
                &read(&file, folder)?,
                compiled,
            )?);
        }
    }
    Ok(cases)
}

fn read(file: &Path, folder: &Path) -> Result<Vec<Test>> {
    let text = std::fs::read_to_string(file)?;
    let document = roxmltree::Document::parse(&text)
        .with_context(|| format!("cannot parse {}", file.display()))?;
    let mut seen = BTreeMap::<&str, usize>::new();
    let mut tests = Vec::new();
    for test in document
        .descendants()
        .filter(|node| node.has_tag_name("test"))
    {
        let Some(expression) = test.children().find(|node| node.has_tag_name("expression")) else {
            continue;
        };
        let name = test.attribute("name").unwrap_or("unnamed");
        let has = |key, value| test.attribute(key).or(expression.attribute(key)) == Some(value);
        let count = *seen
            .entry(name)
            .and_modify(|count| *count += 1)
            .or_insert(1);
        let outputs = test.children().filter(|node| node.has_tag_name("output"));
        tests.push(Test {
            id: if count == 1 {
                name.to_owned()
            } else {
                format!("{name}#{count}")
            },
            source: expression
                .children()
                .filter(|node| node.is_text())
                .filter_map(|node| node.text())
                .collect(),
            input: test
                .attribute("inputfile")
                .filter(|file| !file.is_empty())
                .map(|file| folder.join(file)),
            mode: if has("mode", "strict") || has("checkOrderedFunctions", "true") {
                Mode::Strict
            } else {
                Mode::Ordinary
            },
            invalid: expression
                .attribute("invalid")
                .or(test.attribute("invalid"))
                .is_some_and(|kind| kind != "false"),
            predicate: has("predicate", "true"),
            ordered: !has("ordered", "false"),
            outputs: outputs
                .map(|node| {
                    (
                        node.attribute("type").map(str::to_owned),
                        node.text().unwrap_or_default().to_owned(),
                    )
                })
                .collect(),
        });
    }
    Ok(tests)
}

fn resource_type(file: &Path) -> Option<String> {
    let text = std::fs::read_to_string(file).ok()?;
    match roxmltree::Document::parse(&text) {
        Ok(document) => Some(document.root_element().tag_name().name().to_owned()),
        Err(_) => Some(serde_json::from_str::<Value>(text.trim_start_matches('\u{feff}')).ok()?["resourceType"].as_str()?.to_owned()),
    }
}

fn run_file(
    generator: &Generator,
    release: Release,
    tests: &[Test],
    compiled: Compiled,
) -> Result<Vec<Case>> {
    let types: Vec<_> = tests
        .iter()
        .map(|test| resource_type(test.input.as_ref()?))
        .collect();
    let sources: Vec<_> = tests
        .iter()
        .zip(&types)
        .map(|(test, focus)| (test.source.as_str(), focus.as_deref(), test.mode))
        .collect();
    let validator = generator
        .load(&Sources::new().release(release))?
        .validator();
    let mut cases = Vec::new();
    let mut reruns = Vec::new();
    for (place, (test, expression)) in tests
        .iter()
        .zip(compile(generator, release, &sources)?)
        .enumerate()
    {
        let input = test.input.as_deref().and_then(Path::to_str);
        let result = match expression {
            Ok(BothWays { emitted, loaded }) => {
                let loaded = evaluate(&validator, input, loaded);
                if compiled.takes(release, place) {
                    let code = format!(
                        "driver::evaluate(validator, {input:?}, release::rt::FhirPath::Native({emitted}))"
                    );
                    reruns.push(Rerun {
                        id: test.id.clone(),
                        code,
                        loaded: loaded.clone(),
                    });
                }
                loaded
            }
            Err(reason) => Value::from(reason),
        };
        cases.push(Case {
            own_id: Some(test.id.clone()),
            ..Case::new(release.as_str(), &test.id, judge(test, result))
        });
    }
    cases.extend(rerun(generator, "fhirpath", release, "", &reruns)?);
    Ok(cases)
}

fn judge(test: &Test, result: Value) -> Option<String> {
    let mut found: Vec<(String, String)> = match result {
        Value::Null => return Some("its input could not be read".into()),
        Value::String(reason) => return (!test.invalid).then_some(reason),
        values if test.invalid => {
            return Some(format!("it gave {values}, and should have been refused"));
        }
        values => serde_json::from_value(values).unwrap_or_default(),
    };
    if test.predicate {
        found = vec![("boolean".into(), (!found.is_empty()).to_string())];
    }
    let plain = |(kind, text): &(Option<String>, String)| {
        (
            kind.clone(),
            text.strip_prefix("@T")
                .or(text.strip_prefix('@'))
                .unwrap_or(text)
                .to_owned(),
        )
    };
    let mut expected: Vec<_> = test.outputs.iter().map(plain).collect();
    if !test.ordered {
        found.sort_by(|a, b| a.1.cmp(&b.1));
        expected.sort_by(|a, b| a.1.cmp(&b.1));
    }
    let same =
        |((kind, text), (wanted_kind, wanted)): (&(String, String), &(Option<String>, String))| {
            text == wanted
                && wanted_kind
                    .as_ref()
                    .is_none_or(|wanted| wanted.eq_ignore_ascii_case(kind))
        };
    (found.len() != expected.len() || !found.iter().zip(&expected).all(same))
        .then(|| format!("{} gave {found:?}, not {expected:?}", test.source))
}
