//! The small cases for the checked-in crates. Each must get its verdict from the crate's definitions, and each
//! valid one in JSON must come back unchanged from XML.

use std::collections::BTreeMap;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result};
use fhirforge::{Generator, Release};
use fhirforge_driver::tree::Tree;
use serde::Deserialize;

use super::compiled::{Compiled, same_command};
use super::{Case, outcome};
use crate::scratch;

#[derive(Deserialize)]
struct Expectation {
    id: String,
    #[serde(rename = "crate")]
    crate_name: String,
    instance: String,
    profile: Option<String>,
    valid: bool,
    /// Text that an error must have in its rule, its location or its message.
    error: Option<String>,
    /// The same for a warning.
    warning: Option<String>,
}

pub(super) fn run(generator: &Generator, folder: &Path, compiled: Compiled) -> Result<Vec<Case>> {
    let list = folder.join("cases.json");
    if !list.exists() {
        return Ok(Vec::new());
    }
    let mut by_crate = BTreeMap::<_, Vec<_>>::new();
    for expected in scratch::read_json::<Vec<Expectation>>(&list)? {
        by_crate
            .entry(expected.crate_name.clone())
            .or_default()
            .push(expected);
    }
    let mut cases = Vec::new();
    for (crate_name, expectations) in by_crate {
        let command_line = checked_in_definitions(&crate_name)?;
        let is_compiled = compiled.takes(release_of(&crate_name), 0);
        let binary = is_compiled
            .then(|| checked_in_binary(generator, &crate_name))
            .transpose()?;
        for expected in expectations {
            let instance = folder.join(&expected.instance);
            let failure = judge(&command_line, &instance, &expected)?;
            cases.push(Case::new(&crate_name, &expected.id, failure));
            if let Some(binary) = &binary {
                let arguments = [outcome::VALIDATE, &expected.flags()].concat();
                cases.push(same_command(
                    &expected.id,
                    [&command_line, binary],
                    &arguments,
                    &[&instance],
                )?);
            }
        }
    }
    Ok(cases)
}

impl Expectation {
    fn flags(&self) -> Vec<&str> {
        self.profile
            .iter()
            .flat_map(|profile| ["--profile", profile])
            .collect()
    }
}

/// A crate that is named after no release is self-contained, so any release may be built beside it.
fn release_of(crate_name: &str) -> Release {
    let named = crate_name
        .split('-')
        .nth(1)
        .and_then(|word| word.parse().ok());
    named.unwrap_or(Release::R4)
}

pub(super) fn checked_in_definitions(crate_name: &str) -> Result<std::path::PathBuf> {
    scratch::loaded_command_line(
        &scratch::root().join("definitions/fhirforge.toml"),
        crate_name,
        &[],
    )
}

pub(super) fn checked_in_binary(
    generator: &Generator,
    crate_name: &str,
) -> Result<std::path::PathBuf> {
    let folder = crate_name
        .strip_prefix("fhirforge-")
        .with_context(|| format!("{crate_name} is not checked in"))?;
    let place = scratch::root().join("generated").join(folder);
    scratch::command_line(generator, crate_name, &place, release_of(crate_name))?.program()
}

fn judge(command_line: &Path, instance: &Path, expected: &Expectation) -> Result<Option<String>> {
    let run = outcome::validate(command_line, &expected.flags(), &[instance])?;
    let [outcome] = &run.outcomes[..] else {
        return Ok(Some(format!(
            "it gave {} outcomes: {}",
            run.outcomes.len(),
            run.complaint
        )));
    };
    match outcome.first_error() {
        Some(error) if expected.valid => return Ok(Some(format!("refused: {error}"))),
        None if !expected.valid => return Ok(Some("accepted".to_owned())),
        _ => {}
    }
    if run.exit_code != Some(i32::from(!expected.valid)) {
        return Ok(Some(format!("it exited with {:?}", run.exit_code)));
    }
    for (severity, wanted) in [("error", &expected.error), ("warning", &expected.warning)] {
        let mut issues = outcome
            .issues
            .iter()
            .filter(|issue| issue.severity == severity);
        if let Some(wanted) = wanted
            && !issues.any(|issue| issue.to_string().contains(wanted))
        {
            return Ok(Some(format!("no {severity} mentions {wanted}")));
        }
    }
    if expected.valid && expected.instance.ends_with(".json") {
        return change_through_xml(command_line, &scratch::read(instance)?);
    }
    Ok(None)
}

fn change_through_xml(command_line: &Path, json: &str) -> Result<Option<String>> {
    let convert = |format, input: &[u8]| {
        scratch::output_with_input(
            Command::new(command_line).args(["convert", "--to", format, "-"]),
            input,
        )
    };
    let back = convert("json", &convert("xml", json.as_bytes())?.stdout)?;
    if !back.status.success() {
        return Ok(Some(format!(
            "it cannot be converted: {}",
            String::from_utf8_lossy(&back.stderr)
        )));
    }
    let difference =
        Tree::parse(json)?.difference(&Tree::parse(str::from_utf8(&back.stdout)?)?, |a, b| a == b);
    Ok(difference.map(|path| format!("{path} changed on the way through XML")))
}
