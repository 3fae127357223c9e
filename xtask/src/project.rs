//! A project: the definitions that a user would bring, with instances. `evidence/README.md` gives its layout.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;
use fhirforge::{Generator, Release};
use serde::Deserialize;
use serde_json::Value;

use crate::scratch::{self, Program, entries, name, quoted};

pub struct Project {
    pub name: String,
    pub release: Release,
    /// Each is a path, or a name and a version.
    pub packages: Vec<PathBuf>,
    pub definitions: Vec<PathBuf>,
    /// Its valid examples.
    pub examples: Vec<PathBuf>,
}

#[derive(Deserialize)]
struct About {
    fhir: Release,
    #[serde(default)]
    packages: Vec<String>,
    #[serde(default)]
    definitions: Vec<String>,
}

/// The folders of the projects in a folder.
pub fn folders(parent: &Path) -> Vec<PathBuf> {
    let mut folders = entries(parent);
    folders.retain(|folder| folder.join("project.json").exists());
    folders
}

/// Whether a project is a published guide, whose files are part of the public data.
pub fn is_guide(folder: &Path) -> bool {
    name(folder).starts_with("guide-")
}

impl Project {
    pub fn read(folder: &Path) -> Result<Self> {
        let about: About = scratch::read_json(&folder.join("project.json"))?;
        let package = |written: &String| {
            if written.contains('@') {
                written.into()
            } else {
                folder.join(written)
            }
        };
        Ok(Self {
            name: name(folder),
            release: about.fhir,
            packages: about.packages.iter().map(package).collect(),
            definitions: about
                .definitions
                .iter()
                .map(|path| folder.join(path))
                .collect(),
            examples: entries(&folder.join("valid")),
        })
    }

    pub fn crate_name(&self) -> String {
        format!("project-{}", self.name)
    }

    pub fn crate_folder(&self) -> PathBuf {
        scratch::folder("projects").join(self.crate_name())
    }

    pub fn manifest(&self, generator: &Generator) -> Result<PathBuf> {
        let list = |paths: &[PathBuf]| Vec::from_iter(paths.iter().map(quoted)).join(", ");
        let keys = format!(
            "packages = [{}]\ndefinitions = [{}]\ncore = {{ path = {} }}",
            list(&self.packages),
            list(&self.definitions),
            quoted(scratch::release_crate(generator, self.release)?)
        );
        scratch::manifest(
            &scratch::folder("projects"),
            &self.crate_name(),
            self.release,
            &keys,
        )
    }

    pub fn generate(&self, generator: &Generator) -> Result<()> {
        generator.update(self.manifest(generator)?)?;
        Ok(())
    }

    /// The line of a `Cargo.toml` that depends on the generated crate as `guide`.
    pub fn dependency(&self, features: &[&str]) -> String {
        let path = quoted(self.crate_folder());
        format!(
            "guide = {{ package = \"{}\", path = {path}, features = {features:?} }}",
            self.crate_name()
        )
    }

    /// A program that knows the generated crate as `guide`.
    pub fn program(&self, generator: &Generator, purpose: &str) -> Result<Program> {
        let name = format!("{purpose}-{}", self.name);
        Program::new(generator, &name, self.release, &self.dependency(&["cli"]))
    }

    /// What stands in for the binary of its crate, with no build. `variables` are set for it.
    pub fn loaded_command_line(
        &self,
        generator: &Generator,
        variables: &[(&str, &Path)],
    ) -> Result<PathBuf> {
        let manifest = self.manifest(generator)?;
        // An earlier run may have pinned other packages.
        let _ = std::fs::remove_file(manifest.with_extension("lock"));
        scratch::loaded_command_line(&manifest, &self.crate_name(), variables)
    }

    /// Builds the binary of the generated crate.
    pub fn command_line(&self, generator: &Generator) -> Result<PathBuf> {
        scratch::command_line(
            generator,
            &self.crate_name(),
            &self.crate_folder(),
            self.release,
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
            if let Ok(example) = serde_json::from_slice(&output.stdout) {
                examples.push((name(file), example));
            }
        }
        Ok(examples)
    }
}
