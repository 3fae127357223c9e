//! The guides among the projects beside the data, each as a crate on its release.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use fhirforge::{Generator, Release};
use serde::Deserialize;
use serde_json::Value;

use super::Options;
use crate::scratch::{self, Program, entries, name, quoted};

/// The body of a program that is the command line of the crate `guide`.
pub(super) const COMMAND_LINE: &str = "let status = guide::rt::cli::main(\"guide\", \"0\", guide::validator(), &guide::search::PARAMETERS);
std::process::exit(i32::from(status != std::process::ExitCode::SUCCESS));";

pub struct Project {
    pub name: String,
    pub release: Release,
    pub packages: Vec<PathBuf>,
    /// Its valid examples.
    pub examples: Vec<PathBuf>,
}

#[derive(Deserialize)]
struct About {
    fhir: Release,
    #[serde(default)]
    packages: Vec<String>,
}

fn size(path: &Path) -> u64 {
    if path.is_dir() {
        entries(path).iter().map(|entry| size(entry)).sum()
    } else {
        fs::metadata(path).map_or(0, |about| about.len())
    }
}

pub(super) fn chosen(data: &Path, options: &Options) -> Result<Vec<Project>> {
    let mut projects = Vec::new();
    for folder in entries(&data.with_file_name("projects"))
        .into_iter()
        .filter(|folder| name(folder).starts_with("guide-"))
    {
        projects.push(Project::read(&folder)?);
    }
    if !options.project.is_empty() {
        projects.retain(|project| {
            options
                .project
                .iter()
                .any(|prefix| project.name.starts_with(prefix))
        });
    } else if !options.all {
        projects.sort_by_cached_key(|project| {
            project
                .packages
                .iter()
                .map(|package| size(package))
                .sum::<u64>()
        });
        projects.truncate(2);
    }
    Ok(projects)
}

/// The newest package of the data, as a project.
pub(super) fn of_latest_package(data: &Path) -> Result<Option<Project>> {
    let Some(package) = super::packages(data)?.into_iter().next() else {
        return Ok(None);
    };
    let examples = super::guides::files(&scratch::unpacked(&package.archive)?.join("example"));
    Ok(Some(Project {
        name: package.name.replace('.', "-"),
        release: package.release,
        packages: vec![package.archive],
        examples,
    }))
}

impl Project {
    pub fn read(folder: &Path) -> Result<Self> {
        let file = folder.join("project.json");
        let about: About = serde_json::from_slice(
            &fs::read(&file).with_context(|| format!("cannot read {}", file.display()))?,
        )?;
        Ok(Self {
            name: name(folder),
            release: about.fhir,
            packages: about
                .packages
                .iter()
                .map(|package| folder.join(package))
                .collect(),
            examples: entries(&folder.join("valid")),
        })
    }
    pub fn manifest(&self, generator: &Generator) -> Result<PathBuf> {
        let packages = Vec::from_iter(self.packages.iter().map(quoted)).join(", ");
        let keys = format!(
            "packages = [{packages}]\ncore = {{ path = {} }}",
            quoted(scratch::release_crate(generator, self.release)?)
        );
        scratch::manifest(&scratch::folder("guides"), &self.name, self.release, &keys)
    }

    /// Generates the crate, and gives a program that knows it as `guide`.
    pub fn program(&self, generator: &Generator, purpose: &str) -> Result<Program> {
        generator.update(self.manifest(generator)?)?;
        let folder = quoted(scratch::folder("guides").join(&self.name));
        let dependency = format!(
            "guide = {{ package = \"{}\", path = {folder}, features = [\"cli\"] }}",
            self.name
        );
        Program::new(
            generator,
            &format!("{purpose}-{}", self.name),
            self.release,
            &dependency,
        )
    }

    pub fn command_line(&self, generator: &Generator) -> Result<PathBuf> {
        self.program(generator, "run")?
            .build(
                self.release,
                "#[allow(unreachable_code)]",
                COMMAND_LINE,
                &[],
            )?
            .program()
    }

    /// Each example by its name, whichever format it came in.
    pub fn examples_as_json(&self, command_line: &Path) -> Result<Vec<(String, Value)>> {
        let mut examples = Vec::new();
        for file in &self.examples {
            let output = Command::new(command_line)
                .args(["convert", "--to", "json"])
                .arg(file)
                .output()?;
            examples.extend(
                serde_json::from_slice(&output.stdout)
                    .ok()
                    .map(|example| (name(file), example)),
            );
        }
        Ok(examples)
    }
}
