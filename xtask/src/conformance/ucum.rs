//! UCUM's functional tests, as users meet units: in a Quantity that is validated, and in FHIRPath.
//!
//! A result is compared to as many significant digits as the test gives, and at most ten. The tests on display
//! names are left out, since nothing here displays a unit.

use std::path::Path;

use anyhow::{Context, Result};
use fhirforge::harness::expressions::{Mode, compile};
use fhirforge::{Generator, Release, Sources};
use serde_json::{Value, json};

use super::Case;
use super::compiled::{Compiled, Rerun, rerun};
use crate::scratch;

enum Test {
    Validity {
        unit: String,
        is_valid: bool,
    },
    Calculation {
        expression: String,
        expected: String,
    },
}

fn read(case: roxmltree::Node, group: &str) -> Option<Test> {
    let get = |name: &str| case.attribute(name).map(str::to_owned);
    let unit = |name: &str| {
        get(name).map(|unit| {
            format!(
                "'{}'",
                if unit.is_empty() {
                    "1".into()
                } else {
                    unit.replace('\'', "\\'")
                }
            )
        })
    };
    let product = |operator| {
        Some(format!(
            "({} {} {operator} {} {}).toQuantity({})",
            get("v1")?,
            unit("u1")?,
            get("v2")?,
            unit("u2")?,
            unit("uRes")?
        ))
    };
    Some(match group {
        "validation" => Test::Validity {
            unit: get("unit")?,
            is_valid: get("valid")? == "true",
        },
        "conversion" => Test::Calculation {
            expression: format!(
                "({} {}).toQuantity({})",
                get("value")?,
                unit("srcUnit")?,
                unit("dstUnit")?
            ),
            expected: get("outcome")?,
        },
        "multiplication" => Test::Calculation {
            expression: product("*")?,
            expected: get("vRes")?,
        },
        "division" => Test::Calculation {
            expression: product("/")?,
            expected: get("vRes")?,
        },
        _ => return None,
    })
}

pub(super) fn run(generator: &Generator, folder: &Path, compiled: Compiled) -> Result<Vec<Case>> {
    let mut tests = Vec::new();
    for file in scratch::entries(folder)
        .into_iter()
        .filter(|file| scratch::name(file).ends_with(".xml"))
    {
        let text = std::fs::read_to_string(file)?;
        for case in roxmltree::Document::parse(&text)?
            .descendants()
            .filter(|node| node.has_tag_name("case"))
        {
            let group = case.parent().map_or("", |parent| parent.tag_name().name());
            let id = case.attribute("id").unwrap_or_default();
            tests.extend(read(case, group).map(|test| {
                (
                    Case {
                        own_id: Some(id.to_owned()),
                        ..Case::new(group, id, None)
                    },
                    test,
                )
            }));
        }
    }
    if tests.is_empty() {
        return Ok(Vec::new());
    }
    let runs = run_tests(generator, &tests)?;
    let mut cases = Vec::new();
    let mut reruns = Vec::new();
    for (place, ((case, test), run)) in tests.into_iter().zip(runs).enumerate() {
        cases.push(Case {
            failure: judge(&test, &run.loaded),
            ..case
        });
        if compiled.takes(Release::R4, place) {
            reruns.push(run);
        }
    }
    cases.extend(rerun(generator, "ucum", Release::R4, "", &reruns)?);
    Ok(cases)
}

fn run_tests(generator: &Generator, tests: &[(Case, Test)]) -> Result<Vec<Rerun>> {
    let validator = generator.load(&Sources::new())?.validator();
    let sources = tests.iter().filter_map(|(_, test)| match test {
        Test::Calculation { expression, .. } => Some((expression.as_str(), None, Mode::Ordinary)),
        Test::Validity { .. } => None,
    });
    let mut calculations = compile(generator, Release::R4, &Vec::from_iter(sources))?.into_iter();
    let mut runs = Vec::new();
    for (place, (case, test)) in tests.iter().enumerate() {
        let (code, loaded) = match test {
            Test::Validity { unit, .. } => {
                let quantity =
                    json!({ "value": 1, "system": "http://unitsofmeasure.org", "code": unit });
                let resource = json!({ "resourceType": "Observation", "status": "final", "code": { "text": "A" }, "valueQuantity": quantity });
                let text = resource.to_string();
                (
                    format!("driver::validate_text(validator, {text:?})"),
                    fhirforge_driver::validate_text(&validator, text),
                )
            }
            Test::Calculation { .. } => {
                let expression = calculations
                    .next()
                    .context("each calculation is compiled")?
                    .map_err(anyhow::Error::msg)?;
                let code = format!(
                    "driver::evaluate(validator, None, release::rt::FhirPath::Native({}))",
                    expression.emitted
                );
                (
                    code,
                    fhirforge_driver::evaluate(&validator, None, expression.loaded),
                )
            }
        };
        runs.push(Rerun {
            id: format!("{place} {}", case.id),
            code,
            loaded,
        });
    }
    Ok(runs)
}

fn judge(test: &Test, result: &Value) -> Option<String> {
    match test {
        Test::Validity { unit, is_valid } => (result["errors"].as_array().map(Vec::is_empty)
            != Some(*is_valid))
        .then(|| format!("{unit} gave {result}")),
        Test::Calculation {
            expression,
            expected,
        } => {
            let found = result[0][1]
                .as_str()
                .and_then(|quantity| quantity.split(' ').next());
            (!found.is_some_and(|found| agrees(found, expected)))
                .then(|| format!("{expression} gave {result}, not {expected}"))
        }
    }
}

fn agrees(found: &str, expected: &str) -> bool {
    let digits = expected
        .split('e')
        .next()
        .unwrap_or_default()
        .replace('.', "");
    let places = digits.trim_start_matches('0').len().clamp(1, 10) - 1;
    let rounded = |text: &str| {
        text.parse::<f64>()
            .map(|number| format!("{number:.places$e}"))
    };
    rounded(found).is_ok_and(|found| rounded(expected) == Ok(found))
}
