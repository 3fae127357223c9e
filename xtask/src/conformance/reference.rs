//! Compares our verdicts with those of HL7's validator, on mutants of each guide's valid examples.
//!
//! It refuses a mutant if it has more errors of some kind there than in the example, which offline it may not pass
//! either. A disagreement is known by its rule and its place, so a line of `known/reference.txt` waives nothing else:
//!
//! | Id | Meaning |
//! |---|---|
//! | `missed/MESSAGE PLACE` | It refuses the mutant with this message, and we call it valid and fully checked |
//! | `not-checked/MESSAGE PLACE` | The same, but we say that something was not checked |
//! | `stricter/RULE PLACE` | We alone refuse it, by this invariant or with this issue code |
//!
//! A place is the project, and a path without indices. `known/reference.txt` is for the usual sample, which must show
//! each disagreement in it. Any other sample may also show those of `known/reference-large.txt`.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use fhirforge::{Generator, Release};
use serde::Deserialize;
use serde_json::Value;

use super::compiled::{self, Compiled};
use super::mutate::{self, Mutant};
use super::outcome::{self, Issue, Outcome};
use super::validator::without_spans;
use super::{Case, Options, choice, ratchet};
use crate::project::Project;
use crate::{evidence, scratch};

pub(super) const USUAL_MUTANTS: usize = 300;
pub(super) const USUAL_SEED: u64 = 1;
/// Java's second compiler takes more time than it saves in so short a run.
pub(super) const QUICK_START: &str = "-XX:TieredStopAtLevel=1";

#[derive(Deserialize)]
pub(super) struct Verdict {
    #[serde(default)]
    pub errors: Vec<Error>,
    pub crash: Option<Value>,
}

#[derive(Deserialize)]
pub(super) struct Error {
    pub id: Option<String>,
    pub location: Option<String>,
    pub text: String,
}

impl Error {
    /// An invariant's id has the URL of its profile.
    pub fn kind(&self) -> &str {
        self.id.as_deref().map_or(
            "unnamed",
            |id| if id.contains('#') { "invariant" } else { id },
        )
    }
}

/// HL7's verdict on each line of a file.
pub(super) fn ask(project: &Project, file: &Path) -> Result<Vec<Verdict>> {
    ask_with(&project.packages, project.release, file)
}

/// The same with these packages loaded.
pub(super) fn ask_with(
    packages: &[PathBuf],
    release: Release,
    file: &Path,
) -> Result<Vec<Verdict>> {
    let mut command = evidence::reference_validator(packages);
    let output = command
        .env("JDK_JAVA_OPTIONS", QUICK_START)
        .args(["--fhir", release.as_str()])
        .arg(file)
        .output()?;
    let mut verdicts: Vec<Verdict> = output
        .stdout
        .split(|byte| *byte == b'\n')
        .filter_map(|line| serde_json::from_slice(line).ok())
        .collect();
    // It gives a regular expression half a second, which a busy machine can exceed. That says nothing of the input.
    for verdict in &mut verdicts {
        verdict
            .errors
            .retain(|error| !error.text.contains("Regex evaluation timed out"));
    }
    let said = String::from_utf8_lossy(&output.stderr);
    ensure!(
        verdicts.len() == std::fs::read_to_string(file)?.lines().count(),
        "HL7's validator did not judge all of {}:\n{said}",
        file.display()
    );
    Ok(verdicts)
}

/// Each mutant, after the index of its example.
pub(super) fn mutants(
    examples: &[(String, Value)],
    count: usize,
    seed: u64,
) -> Vec<(usize, Mutant)> {
    let mut random = fastrand::Rng::with_seed(seed);
    let tries = (0..examples.len()).cycle().take(20 * count);
    tries
        .filter_map(|index| Some((index, mutate::mutant(&examples[index].1, &mut random)?)))
        .take(count)
        .collect()
}

pub(super) fn run(generator: &Generator, data: &Path, options: &Options) -> Result<Vec<Case>> {
    let projects = choice::guides(data, options)?;
    let mut cases = Vec::new();
    for project in &projects {
        let count = options.mutants.div_ceil(projects.len());
        cases.extend(run_project(generator, project, count, options)?);
    }
    let is_stricter = |case: &&Case| case.id.starts_with("stricter/");
    if !cases.is_empty() {
        println!(
            "  refused by us alone: {} of {} mutants",
            cases.iter().filter(is_stricter).count(),
            cases
                .iter()
                .filter(|case| case.group != super::BACK_ENDS)
                .count()
        );
    }
    if is_usual_sample(options) {
        let settled = settled_disagreements(waivers(options)?, &projects, &cases);
        cases.extend(settled);
    }
    Ok(cases)
}

fn is_usual_sample(options: &Options) -> bool {
    let has_usual_guides = !options.all && options.project.is_empty();
    has_usual_guides && options.mutants == USUAL_MUTANTS && options.seed == USUAL_SEED
}

pub(super) fn waivers(options: &Options) -> Result<BTreeSet<String>> {
    let mut waivers = ratchet::known("reference")?;
    if !is_usual_sample(options) {
        waivers.extend(ratchet::known("reference-large")?);
    }
    Ok(waivers)
}

/// A passing case for each waiver of these projects that no mutant needed, so that the ratchet asks for its removal.
fn settled_disagreements(
    waivers: BTreeSet<String>,
    projects: &[Project],
    cases: &[Case],
) -> Vec<Case> {
    let was_run = |id: &String| {
        projects
            .iter()
            .any(|project| id.contains(&format!(" {}:", project.name)))
    };
    let is_unneeded = |id: &String| cases.iter().all(|case| case.id != *id);
    let passing_case = |id| Case {
        id,
        ..Case::new("no longer a disagreement", "", None)
    };
    let settled = waivers.into_iter().filter(was_run).filter(is_unneeded);
    settled.map(passing_case).collect()
}

fn run_project(
    generator: &Generator,
    project: &Project,
    count: usize,
    options: &Options,
) -> Result<Vec<Case>> {
    let command_line = project.loaded_command_line(generator, &[])?;
    let examples = project.examples_as_json(&command_line)?;
    let mutants = mutants(&examples, count, options.seed);

    let originals = examples.iter().map(|(_, example)| example);
    let resources = originals.chain(mutants.iter().map(|(_, mutant)| &mutant.resource));
    let file = scratch::folder("mutants").join(format!("{}.ndjson", project.name));
    scratch::write(
        &file,
        String::from_iter(resources.map(|resource| format!("{resource}\n"))),
    )?;
    let theirs = ask(project, &file)?;
    let ours = outcome::validate(&command_line, &[], &[&file])?.outcomes;
    ensure!(
        ours.len() == theirs.len(),
        "{} was not validated to its end",
        file.display()
    );

    let mut cases = Vec::new();
    if options.compiled != Compiled::None {
        project.generate(generator)?;
        let programs = [&*command_line, &project.command_line(generator)?];
        cases.push(compiled::same_command(
            &project.name,
            programs,
            outcome::VALIDATE,
            &[&file],
        )?);
    }
    for (line, (example, mutant)) in (examples.len()..).zip(&mutants) {
        let has_crashed = theirs[line].crash.is_some() || theirs[*example].crash.is_some();
        if has_crashed || ours[*example].first_error().is_some() {
            continue;
        }
        let refusal = new_error(&theirs[line], &theirs[*example]);
        let group = if refusal.is_some() {
            "refused by the reference"
        } else {
            "accepted by the reference"
        };
        let name = format!("{}:{}", project.name, line + 1);
        let mut case = Case::new(group, &name, None);
        if let Some(Disagreement { rule, path, said }) = disagreement(refusal, &ours[line]) {
            case.id = format!("{rule} {}:{path}", project.name);
            case.failure = Some(format!("{name} {}: {said}", mutant.change));
            case.own_id = Some(name);
        }
        cases.push(case);
    }
    Ok(cases)
}

/// An error that the example did not have, of a kind that the mutant has more of.
fn new_error<'v>(mutant: &'v Verdict, example: &Verdict) -> Option<&'v Error> {
    mutant.errors.iter().find(|error| {
        let count_in = |verdict: &Verdict| {
            verdict
                .errors
                .iter()
                .filter(|other| other.id == error.id)
                .count()
        };
        let is_the_same = |old: &Error| old.text == error.text && old.location == error.location;
        count_in(mutant) > count_in(example) && !example.errors.iter().any(is_the_same)
    })
}

struct Disagreement {
    rule: String,
    path: String,
    said: String,
}

fn disagreement(theirs: Option<&Error>, ours: &Outcome) -> Option<Disagreement> {
    match (theirs, ours.first_error()) {
        (Some(_), Some(_)) | (None, None) => None,
        (None, Some(issue)) => Some(Disagreement {
            rule: format!("stricter/{}", issue.rule()),
            path: path_of(issue),
            said: issue.text().to_owned(),
        }),
        (Some(error), None) => {
            let how = if ours.first_not_checked().is_some() {
                "not-checked"
            } else {
                "missed"
            };
            Some(Disagreement {
                rule: format!("{how}/{}", error.kind()),
                path: plain_path(error.location.as_deref().unwrap_or_default()),
                said: error.text.clone(),
            })
        }
    }
}

/// An element that is missing or repeated is reported at its parent, and named in the message.
fn path_of(issue: &Issue) -> String {
    let path = plain_path(issue.location());
    match issue.text().split('\'').nth(1) {
        Some(element) if matches!(issue.code(), "required" | "too-many") => {
            format!("{path}.{element}")
        }
        _ => path,
    }
}

/// A path without indices, and without the comments in which HL7's validator gives a resource's id.
fn plain_path(location: &str) -> String {
    without_spans(location, &[("/*", "*/"), ("[", "]")])
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_waiver_that_no_mutant_of_its_project_needs_is_a_pass() {
        let project = Project {
            name: "guide".into(),
            release: Release::R4,
            packages: Vec::new(),
            definitions: Vec::new(),
            examples: Vec::new(),
        };
        let needed = Case::new("stricter", "code guide:Slot", Some("refused".into()));
        let waivers = [
            "stricter/code guide:Slot",
            "stricter/code guide:Flag",
            "stricter/code guide-2:Flag",
        ];
        let settled =
            settled_disagreements(waivers.map(String::from).into(), &[project], &[needed]);
        assert_eq!(
            Vec::from_iter(settled.iter().map(|case| (case.id.as_str(), &case.failure))),
            [("stricter/code guide:Flag", &None)]
        );
    }

    #[test]
    fn a_false_error_is_known_by_its_rule_and_its_element() {
        let ours = serde_json::from_value(json!({ "issue": [{
            "severity": "error", "expression": ["Patient.name[2]"],
            "details": { "coding": [{ "code": "required" }], "text": "'family' is required" },
        }] }));
        let Disagreement { rule, path, .. } = disagreement(None, &ours.unwrap()).unwrap();
        assert_eq!([rule, path], ["stricter/required", "Patient.name.family"]);
        assert_eq!(
            plain_path("Bundle.entry[1].resource/*Slot/a[0]*/.id"),
            "Bundle.entry.resource.id"
        );
    }
}
