//! Round trips and validation of a package of official examples.

use std::collections::BTreeSet;
use std::error::Error;
use std::fs;
use std::path::Path;

use fhirforge_runtime::{Model, Outcome, Validator};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::json;

use crate::tree::Tree;

type Checked = Result<(), Box<dyn Error>>;

fn first_error(outcome: &Outcome) -> Checked {
    let text = |issue: &fhirforge_runtime::Issue| {
        format!(
            "{} {}: {}",
            issue.key().unwrap_or(issue.code().as_str()),
            issue.location(),
            issue.message()
        )
    };
    outcome
        .errors()
        .next()
        .map_or(Ok(()), |issue| Err(text(issue).into()))
}

fn same(original: &Tree, model: &impl Model) -> Checked {
    original
        .difference(&Tree::parse(&model.to_json()?)?, |_, _| false)
        .map_or(Ok(()), |path| Err(format!("differs at {path}").into()))
}

fn same_but_for_number_text<R: Model>(
    original: &str,
    copy: impl Fn() -> Result<R, Box<dyn Error>>,
) -> Checked {
    let [original, copy] =
        [Tree::parse(original)?, Tree::parse(&copy()?.to_json()?)?].map(Tree::with_plain_numbers);
    original
        .difference(&copy, |_, _| false)
        .map_or(Ok(()), |path| Err(format!("differs at {path}").into()))
}

/// The two packages were printed by different writers, so quotes and empty tags are also spelt differently.
fn same_but_for_space(a: &str, b: &str) -> bool {
    let plain = |text: &str| {
        text.replace("&quot;", "\"")
            .replace("&#39;", "'")
            .replace("&gt;", ">")
            .split_whitespace()
            .collect::<String>()
    };
    plain(a) == plain(b)
}

/// The XML package was built on another day, and without narrative. So the times of the two builds are set
/// aside, and so is a narrative that only the JSON has.
fn without_build_marks(json: &mut Tree, xml: &mut Tree) {
    let (Tree::Object(json), Tree::Object(xml)) = (json, xml) else {
        return;
    };
    if !xml.contains_key("text") {
        json.remove("text");
    }
    for members in [json, xml] {
        members.retain(|name, value| {
            name != "date" || !matches!(value, Tree::Text(date) if date.contains('T'))
        });
        if let Some(Tree::Object(meta)) = members.get_mut("meta") {
            meta.remove("lastUpdated");
        }
    }
}

/// Only the issues of text have positions, and are in their order.
fn same_issues(of_model: &Outcome, of_text: &Outcome) -> Checked {
    let [of_model, of_text] = [of_model, of_text].map(|outcome| {
        BTreeSet::from_iter(
            outcome
                .issues()
                .iter()
                .map(|issue| (issue.severity(), issue.location(), issue.message())),
        )
    });
    match of_model.symmetric_difference(&of_text).next() {
        Some(issue) => Err(format!("only the model or the text has {issue:?}").into()),
        None => Ok(()),
    }
}

/// Prints a line for each check of each example: its id, and why it failed or `null`.
///
/// `twins` is a folder that has some of the same resources in XML.
pub fn examples<R: Model + Serialize + DeserializeOwned>(
    validator: &Validator,
    folder: &str,
    twins: Option<&str>,
) -> Checked {
    let mut files = fs::read_dir(folder)?
        .map(|entry| Ok(entry?.path()))
        .collect::<std::io::Result<Vec<_>>>()?;
    files.sort();
    for file in files
        .iter()
        .filter(|file| file.extension().is_some_and(|end| end == "json"))
    {
        let name = file.file_stem().unwrap_or_default().to_string_lossy();
        let text = fs::read_to_string(file)?;
        let original = Tree::parse(&text)?;
        if !matches!(&original, Tree::Object(members) if members.contains_key("resourceType")) {
            continue;
        }
        let report = |check: &str, result: Checked| {
            println!(
                "{}",
                json!([
                    format!("{check}/{name}"),
                    result.err().map(|error| error.to_string())
                ])
            )
        };
        let (model, faults) = match R::from_json_lenient(&text) {
            Ok(read) => read,
            Err(outcome) => {
                report("json", Err(outcome.into()));
                continue;
            }
        };
        report("json", same(&original, &model));
        let through_xml = || same(&original, &R::from_xml_lenient(model.to_xml()?)?.0);
        report("xml", through_xml());
        report("strict", first_error(&faults));
        if faults.is_valid() {
            report(
                "value",
                same_but_for_number_text(&text, || {
                    Ok(serde_json::from_value::<R>(serde_json::to_value(&model)?)?)
                }),
            );
            report(
                "messagepack",
                same_but_for_number_text(&text, || {
                    Ok(rmp_serde::from_slice::<R>(&rmp_serde::to_vec(&model)?)?)
                }),
            );
            let outcome = validator.validate(&model);
            report("valid", first_error(&outcome));
            report(
                "text",
                same_issues(&outcome, &validator.validate_text(&text)),
            );
        }
        if let Some(twin) = twins
            .map(|folder| Path::new(folder).join(format!("{name}.xml")))
            .filter(|twin| twin.exists())
        {
            let from_twin = || -> Checked {
                let twin = Tree::parse(&R::from_xml_lenient(fs::read(&twin)?)?.0.to_json()?)?;
                let mut original = Tree::parse(&text)?;
                let mut twin = twin;
                without_build_marks(&mut original, &mut twin);
                original
                    .difference(&twin, same_but_for_space)
                    .map_or(Ok(()), |path| Err(format!("differs at {path}").into()))
            };
            report("twin", from_twin());
        }
    }
    Ok(())
}
