//! Compares our verdicts with those of HL7's validator, on mutants of each guide's valid examples.
//!
//! It refuses a mutant if it has more errors of some kind there than in the example, which offline it may not pass
//! either. A disagreement is known by its kind, so that one list serves every seed:
//!
//! | Kind | Meaning |
//! |---|---|
//! | `missed/ID` | It refuses the mutant with this message, and we call it valid and fully checked |
//! | `not-checked/ID` | The same, but we say that something was not checked |
//! | `stricter/CODE` | We alone refuse it, with an issue of this code |

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Result, ensure};
use fhirforge::Generator;
use serde::Deserialize;
use serde_json::Value;

use super::mutate::{self, Mutant};
use super::project::{self, Project};
use super::{Case, Options};
use crate::scratch;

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
    fn kind(&self) -> &str {
        self.id.as_deref().map_or(
            "unnamed",
            |id| if id.contains('#') { "invariant" } else { id },
        )
    }
}

/// The command that runs HL7's validator, if it is beside the data.
pub(super) fn runner(data: &Path) -> Option<PathBuf> {
    Some(data.with_file_name("reference").join("run")).filter(|runner| runner.exists())
}

/// HL7's verdict on each line of a file.
pub(super) fn ask(runner: &Path, project: &Project, file: &Path) -> Result<Vec<Verdict>> {
    let mut command = Command::new(runner);
    command.args(["--fhir", project.release.as_str()]);
    for package in project.packages.iter().rev() {
        command.arg("--load").arg(package);
    }
    let output = command.arg(file).stderr(Stdio::piped()).output()?;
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

/// Our issues for each line of a file.
pub(super) fn our_issues(command_line: &Path, file: &Path) -> Result<Vec<Vec<Value>>> {
    let output = Command::new(command_line)
        .args(["validate", "--quiet", "--format", "json"])
        .arg(file)
        .output()?;
    let outcomes = serde_json::Deserializer::from_slice(&output.stdout).into_iter::<Value>();
    outcomes
        .map(|outcome| Ok(outcome?["issue"].as_array().cloned().unwrap_or_default()))
        .collect()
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
    let (Some(runner), projects) = (runner(data), project::chosen(data, options)?) else {
        return Ok(Vec::new());
    };
    let mut cases = Vec::new();
    for project in &projects {
        let command_line = project.command_line(generator)?;
        let examples = project.examples_as_json(&command_line)?;
        let mutants = mutants(
            &examples,
            options.mutants.div_ceil(projects.len()),
            options.seed,
        );
        let resources = examples
            .iter()
            .map(|(_, example)| example)
            .chain(mutants.iter().map(|(_, mutant)| &mutant.resource));
        let file = scratch::folder("mutants").join(format!("{}.ndjson", project.name));
        scratch::write(
            &file,
            &String::from_iter(resources.map(|resource| format!("{resource}\n"))),
        )?;
        let (theirs, ours) = (
            ask(&runner, project, &file)?,
            our_issues(&command_line, &file)?,
        );
        ensure!(
            ours.len() == theirs.len(),
            "{} was not validated to its end",
            file.display()
        );
        for (line, (example, mutant)) in (examples.len()..).zip(&mutants) {
            let is_comparable = theirs[line].crash.is_none()
                && theirs[*example].crash.is_none()
                && first_error(&ours[*example]).is_none();
            if is_comparable {
                let name = format!("{}:{}", project.name, line + 1);
                cases.push(compare(
                    &name,
                    &mutant.change,
                    new_error(&theirs[line], &theirs[*example]),
                    &ours[line],
                ));
            }
        }
    }
    Ok(cases)
}

fn new_error<'v>(mutant: &'v Verdict, example: &Verdict) -> Option<&'v Error> {
    let mut before = BTreeMap::<_, usize>::new();
    for error in &example.errors {
        *before.entry(&error.id).or_default() += 1;
    }
    mutant.errors.iter().find(|error| {
        mutant
            .errors
            .iter()
            .filter(|other| other.id == error.id)
            .count()
            > before.get(&error.id).copied().unwrap_or(0)
            && example
                .errors
                .iter()
                .all(|old| (&old.text, &old.location) != (&error.text, &error.location))
    })
}

pub(super) fn first_error(issues: &[Value]) -> Option<&Value> {
    issues.iter().find(|issue| issue["severity"] == "error")
}

fn code(issue: &Value) -> &str {
    issue["details"]["coding"][0]["code"]
        .as_str()
        .unwrap_or_default()
}

fn compare(name: &str, change: &str, theirs: Option<&Error>, ours: &[Value]) -> Case {
    let (group, disagreement) = match (theirs, first_error(ours)) {
        (Some(_), Some(_)) => ("refused by the reference", None),
        (None, None) => ("accepted by the reference", None),
        (None, Some(issue)) => (
            "accepted by the reference",
            Some((
                format!("stricter/{}", code(issue)),
                issue["details"]["text"].to_string(),
            )),
        ),
        (Some(error), None) => {
            let how = if ours.iter().any(|issue| code(issue) == "not-checked") {
                "not-checked"
            } else {
                "missed"
            };
            (
                "refused by the reference",
                Some((format!("{how}/{}", error.kind()), error.text.clone())),
            )
        }
    };
    match disagreement {
        None => Case::new(group, name, None),
        Some((kind, said)) => Case {
            id: kind,
            own_id: Some(name.to_owned()),
            ..Case::new(group, name, Some(format!("{name} {change}: {said}")))
        },
    }
}
