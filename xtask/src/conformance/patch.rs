//! HL7's tests of FHIRPath Patch and JSON Patch, and the patch between seeded pairs of official examples.
//!
//! A test that is to work both ways must also give a patch from its input to its output, with no more operations than its own.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Context, Result};
use fhirforge::{Generator, Release, Sources};
use fhirforge_driver::patch::{apply, is_readable, normalised, there};
use fhirforge_runtime::Validator;
use fhirforge_runtime::patch::JsonPatch;
use roxmltree::Node;
use serde_json::Value;

use super::{Case, examples};
use crate::scratch;

/// For each type of resource in each release.
const PAIRS: usize = 4;

pub(super) fn run(generator: &Generator, folder: &Path, seed: u64) -> Result<Vec<Case>> {
    let load = |release| generator.load(&Sources::new().release(release));
    let mut cases = Vec::new();
    for of_release in scratch::entries(folder)
        .iter()
        .filter(|entry| entry.is_dir())
    {
        let name = scratch::name(of_release);
        let release = name
            .parse()
            .ok()
            .with_context(|| format!("{} is not named after a release", of_release.display()))?;
        let validator = load(release)?.validator();
        for file in scratch::entries(of_release) {
            match file.extension().and_then(|suffix| suffix.to_str()) {
                Some("xml") => cases.extend(of_fhirpath(&validator, &name, &file)?),
                Some("json") => cases.extend(of_json(&name, &file)?),
                _ => {}
            }
        }
    }
    if !cases.is_empty() {
        for (release, examples) in examples::folders()? {
            cases.extend(pairs(
                &load(release)?.validator(),
                release,
                &examples,
                seed,
            )?);
        }
    }
    Ok(cases)
}

fn of_fhirpath(validator: &Validator, release: &str, file: &Path) -> Result<Vec<Case>> {
    let text = scratch::read(file)?;
    let tests = roxmltree::Document::parse(&text)
        .with_context(|| format!("cannot use {}", file.display()))?;
    let case = |test: Node| {
        let resource = |name: &str| {
            let holder = test.children().find(|child| child.has_tag_name(name))?;
            Some(&text[holder.first_element_child()?.range()])
        };
        let [input, patch] = ["input", "diff"].map(|name| resource(name).unwrap_or_default());
        let failure = match (apply(validator, input, patch), resource("output")) {
            (Ok(_), None) => Err("it applies".to_owned()),
            (Err(_), None) => Ok(()),
            (Err(cause), Some(_)) => Err(cause),
            (Ok(result), Some(output)) => {
                same(&result, normalised(validator, output)).and_then(|()| {
                    let most = patch.matches("<parameter>").count();
                    match test.attribute("mode") {
                        Some("both") if there(validator, input, output)? > most => {
                            Err(format!("our own patch has more than {most} operations"))
                        }
                        _ => Ok(()),
                    }
                })
            }
        };
        Case::new(
            &format!("fhirpath/{release}"),
            test.attribute("name").unwrap_or_default(),
            failure.err(),
        )
    };
    Ok(tests
        .descendants()
        .filter(|node| node.has_tag_name("case"))
        .map(case)
        .collect())
}

/// A narrative keeps its text, in which a quote has two spellings.
fn same(result: &str, expected: Result<String, String>) -> Result<(), String> {
    let with_plain_quotes = |json: &str| json.replace("&quot;", "\\\"");
    if with_plain_quotes(result) == with_plain_quotes(&expected?) {
        Ok(())
    } else {
        Err(format!("it gives {result}"))
    }
}

fn of_json(release: &str, file: &Path) -> Result<Vec<Case>> {
    let tests: Vec<Value> = scratch::read_json(file)?;
    let case = |(place, test): (usize, &Value)| {
        let patch = JsonPatch::from_json(test["patch"].to_string());
        let result = patch.and_then(|patch| patch.apply_to_json(test["doc"].to_string()));
        let failure = match (result, test.get("error")) {
            (Ok(text), None)
                if serde_json::from_str(&text)
                    .is_ok_and(|result: Value| result == test["expected"]) =>
            {
                None
            }
            (Ok(text), _) => Some(format!("it gives {text}")),
            (Err(cause), None) => Some(cause.to_string()),
            (Err(_), Some(_)) => None,
        };
        let name = test["comment"]
            .as_str()
            .map_or(place.to_string(), str::to_owned);
        Case::new(&format!("json/{release}"), &name, failure)
    };
    Ok(tests.iter().enumerate().map(case).collect())
}

/// Pairs of one type, of those that strict reading takes.
fn pairs(validator: &Validator, release: Release, folder: &Path, seed: u64) -> Result<Vec<Case>> {
    let mut by_type = BTreeMap::<_, Vec<_>>::new();
    for file in scratch::entries(folder) {
        if let Some((type_name, _)) = scratch::name(&file).split_once('-') {
            by_type.entry(type_name.to_owned()).or_default().push(file);
        }
    }
    let mut random = fastrand::Rng::with_seed(seed);
    let mut cases = Vec::new();
    for files in by_type.values_mut() {
        random.shuffle(files);
        let texts = files
            .iter()
            .filter_map(|file| Some((scratch::name(file), scratch::read(file).ok()?)));
        let chosen = Vec::from_iter(
            texts
                .filter(|(_, text)| is_readable(validator, text))
                .take(PAIRS),
        );
        // Each goes to the next, and the last to the first.
        for ((old_name, old), (new_name, new)) in chosen.iter().zip(chosen.iter().cycle().skip(1)) {
            if old_name != new_name {
                let name = format!("{old_name} to {new_name}");
                cases.push(Case::new(
                    &format!("between/{}", release.as_str()),
                    &name,
                    there(validator, old, new).err(),
                ));
            }
        }
    }
    Ok(cases)
}
