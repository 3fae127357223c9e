//! Each project must give its verdicts with no build. Some also become crates, whose binaries must say the same.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, ensure};
use fancy_regex::Regex;
use fhirforge::Generator;
use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::compiled::{Compiled, same_command};
use super::{Case, Options, cases, choice, outcome};
use crate::evidence;
use crate::project::{self, Project};
use crate::scratch::{self, entries, name};

/// What the instances in one of a project's folders must give.
#[derive(Clone, Copy)]
enum Verdict {
    Valid,
    /// Valid, with nothing left not checked.
    Checked,
    Invalid,
}

const VERDICTS: [(&str, Verdict); 3] = [
    ("valid", Verdict::Valid),
    ("checked", Verdict::Checked),
    ("invalid", Verdict::Invalid),
];

#[derive(Deserialize)]
struct Search {
    query: String,
    resource: String,
    matches: bool,
}

#[derive(Deserialize)]
struct ShellCommand {
    name: String,
    run: String,
    exit: Vec<i32>,
    says: Option<String>,
    never: Option<String>,
}

/// One project, with the programs that it is run with.
struct Trial<'t> {
    folder: &'t Path,
    command_line: &'t Path,
}

pub(super) fn run(generator: &Generator, data: &Path, options: &Options) -> Result<Vec<Case>> {
    let mut folders = project::folders(&options.evidence()?.join("projects"));
    folders.retain(|folder| !project::is_guide(folder));
    folders.extend(
        project::folders(&evidence::guides(data))
            .into_iter()
            .filter(|folder| project::is_guide(folder)),
    );
    folders.retain(|folder| options.takes(folder));
    if folders.is_empty() {
        return Ok(Vec::new());
    }

    // Other suites build these anyway.
    let usual_guides = Vec::from_iter(
        choice::usual_guides(data)?
            .into_iter()
            .map(|guide| guide.name),
    );
    let mut cases = Vec::new();
    for (place, folder) in folders.iter().enumerate() {
        let project = Project::read(folder)?;
        let is_compiled = match options.compiled {
            Compiled::Sample if project::is_guide(folder) => usual_guides.contains(&project.name),
            compiled => compiled.takes(project.release, place),
        };
        cases.extend(run_project(generator, folder, &project, is_compiled)?);
    }
    Ok(cases)
}

fn run_project(
    generator: &Generator,
    folder: &Path,
    project: &Project,
    is_compiled: bool,
) -> Result<Vec<Case>> {
    let home = tempfile::tempdir()?;
    let mut variables = Vec::new();
    if folder.join("installed").exists() {
        scratch::copy_folder(
            &folder.join("installed"),
            &home.path().join(".fhir/packages"),
        )?;
        variables = vec![
            ("HOME", home.path()),
            (
                "FHIRFORGE_CACHE",
                fhirforge::harness::cache_folder(generator),
            ),
        ];
    }
    let release_crate = format!("fhirforge-{}", project.release.as_str());
    let is_release = project.packages.is_empty() && project.definitions.is_empty();
    let loaded = if is_release {
        cases::checked_in_definitions(&release_crate)?
    } else {
        project.loaded_command_line(generator, &variables)?
    };
    let case = |(name, failure): (String, _)| Case::new(&project.name, &name, failure);
    let results = Trial {
        folder,
        command_line: &loaded,
    }
    .results()?;
    let mut cases = Vec::from_iter(results.into_iter().map(case));

    let programs = entries(&folder.join("programs"));
    if !is_compiled && programs.is_empty() {
        return Ok(cases);
    }
    if !is_release && let Err(error) = generate(generator, project, &variables) {
        cases.push(case(("builds".to_owned(), Some(format!("{error:#}")))));
        return Ok(cases);
    }
    for program in &programs {
        cases.push(case((
            format!("programs/{}", name(program)),
            run_program(project, program)?,
        )));
    }
    if is_compiled {
        let binary = if is_release {
            cases::checked_in_binary(generator, &release_crate)
        } else {
            project.command_line(generator)
        };
        cases.push(case((
            "builds".to_owned(),
            binary.as_ref().err().map(|error| format!("{error:#}")),
        )));
        if let Ok(binary) = binary {
            cases.extend(compare(folder, [&loaded, &binary])?);
        }
    }
    Ok(cases)
}

/// It uses the command line, as a user would.
fn generate(generator: &Generator, project: &Project, variables: &[(&str, &Path)]) -> Result<()> {
    let output = Command::new(scratch::fhirforge()?)
        .args(["generate", "--quiet", "--manifest"])
        .arg(project.manifest(generator)?)
        .envs(variables.iter().copied())
        .output()?;
    ensure!(
        output.status.success(),
        "generate failed: {}",
        String::from_utf8_lossy(&output.stderr)
    );
    Ok(())
}

/// The binary must pass the project's commands and searches too, and say of its instances what `fhirforge` says.
fn compare(folder: &Path, programs @ [_, binary]: [&Path; 2]) -> Result<Vec<Case>> {
    let id = name(folder);
    let mut instances = Vec::from_iter(VERDICTS.map(|(subfolder, _)| folder.join(subfolder)));
    instances.retain(|subfolder| subfolder.exists());
    let instances = Vec::from_iter(instances.iter().map(PathBuf::as_path));
    let mut cases = vec![same_command(&id, programs, &["sample", "--all"], &[])?];
    if !instances.is_empty() {
        cases.push(same_command(&id, programs, outcome::VALIDATE, &instances)?);
        cases.push(same_command(
            &id,
            programs,
            &["audit", "--format", "json"],
            &instances,
        )?);
        cases.push(same_command(
            &id,
            programs,
            &["convert", "--to", "xml"],
            &instances[..1],
        )?);
    }
    let results = Trial {
        folder,
        command_line: binary,
    }
    .commands_and_searches()?;
    cases.extend(
        results
            .into_iter()
            .map(|(name, failure)| Case::of_back_ends(&format!("{id}: {name}"), failure)),
    );
    Ok(cases)
}

impl Trial<'_> {
    /// The name of each check, and why it failed.
    fn results(&self) -> Result<Vec<(String, Option<String>)>> {
        let mut results = self.commands_and_searches()?;
        for (subfolder, verdict) in VERDICTS {
            let instances = entries(&self.folder.join(subfolder));
            let names = instances
                .iter()
                .map(|instance| format!("{subfolder}/{}", name(instance)));
            results.extend(names.zip(self.validate(&instances, verdict)?));
        }
        Ok(results)
    }

    fn commands_and_searches(&self) -> Result<Vec<(String, Option<String>)>> {
        let mut results = Vec::new();
        for command in self.list::<ShellCommand>("commands.json")? {
            results.push((command.name.clone(), self.run_in_shell(&command)?));
        }
        for (number, search) in self.list::<Search>("search.json")?.iter().enumerate() {
            results.push((
                format!("search {number} {}", search.query),
                self.search(search)?,
            ));
        }
        Ok(results)
    }

    fn list<T: DeserializeOwned>(&self, file: &str) -> Result<Vec<T>> {
        let file = self.folder.join(file);
        if file.exists() {
            scratch::read_json(&file)
        } else {
            Ok(Vec::new())
        }
    }

    /// Why each instance does not get the verdict. They share one run, and each must hold one resource.
    fn validate(&self, instances: &[PathBuf], verdict: Verdict) -> Result<Vec<Option<String>>> {
        if instances.is_empty() {
            return Ok(Vec::new());
        }
        let run = outcome::validate(
            self.command_line,
            &[],
            &Vec::from_iter(instances.iter().map(PathBuf::as_path)),
        )?;
        if !matches!(run.exit_code, Some(0 | 1)) || run.outcomes.len() != instances.len() {
            let count = run.outcomes.len();
            let failure = format!(
                "it gave {count} outcomes and exited with {:?}: {}",
                run.exit_code, run.complaint
            );
            return Ok(vec![Some(failure); instances.len()]);
        }
        let failure = |outcome: &outcome::Outcome| {
            let error = outcome.first_error();
            match verdict {
                Verdict::Valid => error.map(ToString::to_string),
                Verdict::Checked => error
                    .or(outcome.first_not_checked())
                    .map(ToString::to_string),
                Verdict::Invalid => error.is_none().then(|| "accepted".to_owned()),
            }
        };
        Ok(run.outcomes.iter().map(failure).collect())
    }

    fn search(&self, search: &Search) -> Result<Option<String>> {
        let mut command = Command::new(self.command_line);
        let output = scratch::output_with_input(
            command.args(["search", &search.query, "-"]),
            search.resource.as_bytes(),
        )?;
        if !matches!(output.status.code(), Some(0 | 1)) {
            return Ok(Some(String::from_utf8_lossy(&output.stderr).into_owned()));
        }
        let matches = !output.stdout.trim_ascii().is_empty();
        Ok((matches != search.matches).then(|| format!("it should give {}", search.matches)))
    }

    /// The command runs in a copy of the project, so it may change the files.
    fn run_in_shell(&self, command: &ShellCommand) -> Result<Option<String>> {
        let copy = tempfile::tempdir()?;
        scratch::copy_folder(self.folder, copy.path())?;
        let output = Command::new("bash")
            .args(["-o", "pipefail", "-c", &command.run])
            .current_dir(copy.path())
            .env("CRATE", self.command_line)
            .env("FHIRFORGE", scratch::fhirforge()?)
            .output()?;
        let said = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
        if !output
            .status
            .code()
            .is_some_and(|code| command.exit.contains(&code))
        {
            return Ok(Some(format!("it ended with {}: {said}", output.status)));
        }
        if let Some(wanted) = &command.says
            && !Regex::new(wanted)?.is_match(&said)?
        {
            return Ok(Some(format!("it does not say {wanted}: {said}")));
        }
        if let Some(unwanted) = &command.never
            && let Some(found) = Regex::new(unwanted)?.find(&said)?
        {
            return Ok(Some(format!("it says {}", found.as_str())));
        }
        Ok(None)
    }
}

/// The program gets the crate with no feature, so that it also shows that the crate asks its core for all it needs.
fn run_program(project: &Project, source: &Path) -> Result<Option<String>> {
    let name = format!("program-{}", project.name);
    let folder = scratch::folder(&name);
    let dependency = project.dependency(&[]);
    let manifest = format!(
        "[workspace]\n[package]\nname = \"{name}\"\nedition = \"2024\"\n[dependencies]\n{dependency}\n[profile.dev]\ndebug = false\n"
    );
    scratch::write(&folder.join("Cargo.toml"), manifest)?;
    scratch::write(&folder.join("src/main.rs"), scratch::read(source)?)?;
    fs::copy(
        scratch::root().join("Cargo.lock"),
        folder.join("Cargo.lock"),
    )?;
    let output = scratch::cargo(&folder)
        .args(["run", "--quiet", "--target-dir"])
        .arg(scratch::folder("target"))
        .output()?;
    Ok((!output.status.success()).then(|| String::from_utf8_lossy(&output.stderr).into_owned()))
}
