//! HL7's converter and HL7's validator, on the sample.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use anyhow::{Result, ensure};
use fhirforge::Release::{self, R4, R5, Stu3};
use serde_json::Value;

use super::inputs::Input;
use super::{Conversion, Converted, name_of};
use crate::conformance::{Case, reference};
use crate::{evidence, scratch};

const STEPS_OF_THEIR_CONVERTER: [[Release; 2]; 4] = [[Stu3, R4], [R4, Stu3], [R4, R5], [R5, R4]];
const RELEASES_OF_THEIR_VALIDATOR: [Release; 2] = [Stu3, R4];

struct Sampled<'r> {
    input: &'r Input,
    ends: [Release; 2],
    converted: &'r Converted,
    text: &'r str,
}

/// A value, after the path of its element without indices.
type Leaf = (String, String);

pub(super) fn cases(results: &[(Input, Vec<Conversion>)]) -> Result<Vec<Case>> {
    let mut sample = Vec::new();
    for (input, conversions) in results {
        sample.extend(conversions.iter().filter_map(|conversion| {
            let converted = conversion.result.as_ref().ok()?;
            Some(Sampled {
                input,
                ends: conversion.ends,
                converted,
                text: converted.text.as_deref()?,
            })
        }));
    }
    sample.retain(|each| STEPS_OF_THEIR_CONVERTER.contains(&each.ends));
    let mut cases = Vec::new();
    for ends in STEPS_OF_THEIR_CONVERTER {
        let of_step = Vec::from_iter(sample.iter().filter(|each| each.ends == ends));
        cases.extend(against_their_converter(ends, &of_step)?);
    }
    for release in RELEASES_OF_THEIR_VALIDATOR {
        let is_valid_there =
            |each: &&Sampled| each.ends[1] == release && each.converted.new_error == Some(None);
        cases.extend(against_their_validator(
            release,
            &Vec::from_iter(sample.iter().filter(is_valid_there)),
        )?);
    }
    Ok(cases)
}

fn file_of(name: &str, lines: impl Iterator<Item = String>) -> Result<PathBuf> {
    let file = scratch::folder("releases").join(format!("{name}.ndjson"));
    scratch::write(&file, String::from_iter(lines.map(|line| line + "\n")))?;
    Ok(file)
}

fn against_their_converter(ends: [Release; 2], sample: &[&Sampled]) -> Result<Vec<Case>> {
    let step = name_of(ends);
    // JSON has line breaks only between its tokens.
    let on_one_line = |each: &&Sampled| {
        let text = String::from_utf8(each.input.text()?)?;
        anyhow::Ok(text.replace(['\r', '\n', '\u{feff}'], ""))
    };
    let lines: Vec<_> = sample.iter().map(on_one_line).collect::<Result<_>>()?;
    let output = evidence::reference_validator(&[])
        .env("JDK_JAVA_OPTIONS", reference::QUICK_START)
        .arg("convert")
        .args(ends.map(Release::as_str))
        .arg(file_of(&step, lines.into_iter())?)
        .output()?;
    let answers = output.stdout.split(|byte| *byte == b'\n');
    let answers =
        Vec::from_iter(answers.filter_map(|line| serde_json::from_slice::<Value>(line).ok()));
    let said = String::from_utf8_lossy(&output.stderr);
    ensure!(
        answers.len() == sample.len(),
        "HL7's converter did not answer for all of {step}:\n{said}"
    );

    let mut cases = Vec::new();
    let [mut shared, mut all] = [0; 2];
    for (each, answer) in sample.iter().zip(&answers) {
        let Some(theirs) = answer.get("resource").map(leaves) else {
            continue;
        };
        let ours = leaves(&serde_json::from_str(each.text)?);
        all += theirs.len();
        shared += theirs.intersection(&ours).count();
        // For each element of theirs, a value in it that we lack.
        let mut by_element =
            BTreeMap::from_iter(theirs.iter().map(|leaf| (element_of(&leaf.0), None)));
        by_element.extend(
            theirs
                .difference(&ours)
                .map(|leaf| (element_of(&leaf.0), Some(leaf))),
        );
        cases.extend(by_element.into_iter().map(|(element, missing)| {
            let failure =
                missing.map(|(path, value)| format!("{}: {path} is {value}", each.input.name));
            let own = Case::new(
                &format!("{step}/where HL7 has it"),
                &format!("{} {element}", each.input.name),
                failure,
            );
            match own.failure {
                Some(_) => Case {
                    id: format!("elsewhere/{step} {element}"),
                    own_id: Some(own.id),
                    ..own
                },
                None => own,
            }
        }));
    }
    println!(
        "  {step}: we have {shared} of the {all} values that HL7's converter has, in the same element"
    );
    Ok(cases)
}

/// The resource type and the first element of a path.
fn element_of(path: &str) -> &str {
    path.match_indices('.')
        .nth(1)
        .map_or(path, |(end, _)| &path[..end])
}

/// The values in real elements. Claims of profiles are left out, since we carry them on purpose, and so is the narrative,
/// which HL7's converter spells anew. A reference counts without its type, which HL7's converter does not rename.
fn leaves(resource: &Value) -> BTreeSet<Leaf> {
    fn gather(value: &Value, path: &str, found: &mut BTreeSet<Leaf>) {
        let text = match value {
            Value::Object(members) => {
                let is_resource =
                    path.is_empty() || path.ends_with(".contained") || path.ends_with(".resource");
                let inner = if is_resource {
                    value["resourceType"].as_str()
                } else {
                    None
                };
                for (name, member) in members {
                    if !matches!(
                        &**name,
                        "resourceType" | "div" | "extension" | "modifierExtension"
                    ) {
                        // It names a choice in STU3 after the profile, and not after the type.
                        let name = name.replace("SimpleQuantity", "Quantity");
                        gather(member, &format!("{}.{name}", inner.unwrap_or(path)), found);
                    }
                }
                return;
            }
            Value::Array(items) => return items.iter().for_each(|item| gather(item, path, found)),
            Value::Null => return,
            _ if path.ends_with(".meta.profile") => return,
            Value::String(text) if path.ends_with(".reference") => without_types(text),
            Value::String(text) => text.split_ascii_whitespace().collect(),
            Value::Number(number) => number.as_f64().unwrap_or_default().to_string(),
            Value::Bool(truth) => truth.to_string(),
        };
        found.insert((path.to_owned(), text));
    }
    let mut found = BTreeSet::new();
    gather(resource, "", &mut found);
    found
}

fn without_types(reference: &str) -> String {
    let steps = reference.split_inclusive('/');
    steps
        .filter(|step| !(step.ends_with('/') && step.starts_with(char::is_uppercase)))
        .collect()
}

/// It knows no cross-version extension, so what it says of those is set aside.
fn against_their_validator(release: Release, sample: &[&Sampled]) -> Result<Vec<Case>> {
    let name = release.as_str();
    let file = file_of(name, sample.iter().map(|each| each.text.to_owned()))?;
    let case = |(each, verdict): (&&Sampled, reference::Verdict)| {
        let is_ours =
            |error: &&reference::Error| error.text.contains("/StructureDefinition/extension-");
        let error = verdict.errors.iter().find(|error| !is_ours(error));
        let failure = error.map(|error| format!("{}: {}", each.input.name, error.text));
        let own = Case::new(
            &format!("{}/valid for HL7 too", name_of(each.ends)),
            &each.input.name,
            failure,
        );
        match error {
            Some(error) => Case {
                id: format!("HL7 refuses/{name} {}", error.kind()),
                own_id: Some(own.id),
                ..own
            },
            None => own,
        }
    };
    Ok(sample
        .iter()
        .zip(reference::ask_with(&[], release, &file)?)
        .map(case)
        .collect())
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_value_in_an_extension_is_no_value_of_an_element() {
        let resource = json!({
            "resourceType": "Task",
            "extension": [{ "url": "urn:a", "valueString": "carried" }],
            "focus": { "reference": "ServiceRequest/A" },
            "contained": [{ "resourceType": "Flag", "id": "b" }],
        });
        let expected = [("Flag.id", "b"), ("Task.focus.reference", "A")];
        assert_eq!(
            leaves(&resource),
            expected
                .map(|(path, value)| (path.into(), value.into()))
                .into()
        );
    }
}
