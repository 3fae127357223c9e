//! Runs the types of each guide: every accessor on its examples, samples and mutants, and the setters on its examples.
//!
//! Each resource profile must also give both kinds of sample, which on R4 HL7's validator must accept. If
//! `xtask/programs` has a program with the project's name, that validator must accept what it builds too.

use std::collections::BTreeMap;
use std::path::Path;
use std::process::Command;

use anyhow::Result;
use fhirforge::{Generator, Release, harness};
use serde_json::Value;

use super::{Case, Options, choice, reference};
use crate::project::Project;
use crate::scratch;

/// A resource with its name.
type Named = (String, Value);

pub(super) fn run(generator: &Generator, data: &Path, options: &Options) -> Result<Vec<Case>> {
    let mut projects = choice::guides(data, options)?;
    if options.all {
        projects.extend(choice::latest_package(data)?);
    }
    let mut cases = Vec::new();
    for project in &projects {
        let command_line = project.loaded_command_line(generator, &[])?;
        project.generate(generator)?;
        let examples = project.examples_as_json(&command_line)?;
        let mut made = samples(project, &command_line, &mut cases)?;
        let mutants = reference::mutants(&examples, options.mutants, options.seed).into_iter();
        let mutants: Vec<_> = mutants
            .map(|(example, mutant)| {
                (
                    format!("{} with {}", examples[example].0, mutant.change),
                    mutant.resource,
                )
            })
            .collect();
        match built_by_program(generator, project) {
            Ok(built) => made.extend(built),
            Err(error) => cases.push(case(
                "accepted",
                project,
                "program",
                Some(error.to_string()),
            )),
        }
        cases.extend(exercise(
            generator,
            project,
            &examples,
            &[made.clone(), mutants].concat(),
        )?);
        if project.release == Release::R4 {
            cases.extend(accepted(project, &made)?);
        }
    }
    Ok(cases)
}

fn case(group: &str, project: &Project, name: &str, failure: Option<String>) -> Case {
    Case {
        id: format!("{group}/{}/{name}", project.name),
        ..Case::new(group, name, failure)
    }
}

fn first_claim(resource: &Value) -> String {
    let claim = resource["meta"]["profile"][0]
        .as_str()
        .or(resource["resourceType"].as_str())
        .unwrap_or_default();
    claim
        .split('|')
        .next()
        .unwrap_or(claim)
        .rsplit('/')
        .next()
        .unwrap_or(claim)
        .to_owned()
}

fn samples(project: &Project, command_line: &Path, cases: &mut Vec<Case>) -> Result<Vec<Named>> {
    let mut samples = Vec::new();
    for (kind, flags) in [("minimal", &["--minimal"][..]), ("supported", &[])] {
        let output = Command::new(command_line)
            .args(["sample", "--all", "--quiet"])
            .args(flags)
            .output()?;
        for sample in serde_json::Deserializer::from_slice(&output.stdout).into_iter::<Value>() {
            let sample = sample?;
            let name = format!("{kind}/{}", first_claim(&sample));
            cases.push(case("sampled", project, &name, None));
            samples.push((name, sample));
        }
        for line in String::from_utf8_lossy(&output.stderr).lines() {
            let (profile, reason) = line.split_once(": ").unwrap_or(("", line));
            cases.push(case(
                "sampled",
                project,
                &format!("{kind}/{profile}"),
                Some(reason.to_owned()),
            ));
        }
    }
    Ok(samples)
}

fn built_by_program(generator: &Generator, project: &Project) -> Result<Option<Named>> {
    let source = scratch::root().join(format!("xtask/programs/{}.rs", project.name));
    if !source.exists() {
        return Ok(None);
    }
    let items = format!("#[path = {}] mod program;", scratch::quoted(&source));
    let program = project.program(generator, "build")?.build(
        project.release,
        &items,
        "println!(\"[\\\"program\\\", {}]\", program::build()?);",
        &[],
    )?;
    Ok(scratch::results(&program.program()?)?.pop())
}

fn write_lines<'r>(
    name: &str,
    resources: impl IntoIterator<Item = &'r Named>,
) -> Result<std::path::PathBuf> {
    let file = scratch::folder("types").join(format!("{name}.ndjson"));
    scratch::write(
        &file,
        String::from_iter(
            resources
                .into_iter()
                .map(|(_, resource)| format!("{resource}\n")),
        ),
    )?;
    Ok(file)
}

fn exercise(
    generator: &Generator,
    project: &Project,
    examples: &[Named],
    others: &[Named],
) -> Result<Vec<Case>> {
    let file = write_lines(&project.name, examples.iter().chain(others))?;
    let program = project.program(generator, "types")?;
    let items = harness::exercise::program(generator, &project.manifest(generator)?)?;
    let items = format!(
        "#[allow(warnings)] mod exercise {{ {items}\npub const ALL: &[driver::types::Case] = CASES; }}"
    );
    let built = program.build(
        project.release,
        &items,
        &format!("driver::types::run({file:?}, exercise::ALL)?;"),
        &[],
    )?;
    let results = BTreeMap::from_iter(scratch::results(&built.program()?)?);
    let mut cases = Vec::new();
    for (line, (name, _)) in examples.iter().chain(others).enumerate() {
        for result in results
            .get(&line.to_string())
            .and_then(Value::as_array)
            .into_iter()
            .flatten()
        {
            let fault = |step: &str| {
                result[step]
                    .as_str()
                    .map(|fault| format!("{}: {fault}", result["profile"]))
            };
            cases.push(case("read", project, name, fault("read")));
            if line < examples.len() {
                cases.push(case("rebuilt", project, name, fault("rebuild")));
            }
        }
    }
    Ok(cases)
}

fn accepted(project: &Project, made: &[Named]) -> Result<Vec<Case>> {
    let verdicts = reference::ask(
        project,
        &write_lines(&format!("{}-made", project.name), made)?,
    )?;
    let judged = |((name, _), verdict): (&Named, reference::Verdict)| {
        let error = verdict.errors.first().map(|error| {
            format!(
                "{}: {}",
                error.location.as_deref().unwrap_or_default(),
                error.text
            )
        });
        case(
            "accepted",
            project,
            name,
            error.or(verdict.crash.map(|crash| crash.to_string())),
        )
    };
    Ok(made.iter().zip(verdicts).map(judged).collect())
}
