//! Each package and guide in the data must accept its examples, and no rule of it may be left out.
//!
//! The usual sample compiles none, since `projects` and `.ci/manual` compile guides. With `--compiled all` each becomes
//! a crate, which must compile cleanly and say the same.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use fhirforge::{Generator, Release, harness};
use serde_json::Value;

use super::compiled::{Compiled, same_command};
use super::{Case, Package, brief, outcome};
use crate::scratch::{self, entries, name, quoted};

/// The archives in `packages/`, the latest version of each first.
pub fn packages(data: &Path) -> Result<Vec<Package>> {
    let mut packages = Vec::new();
    for archive in entries(&data.join("packages"))
        .into_iter()
        .rev()
        .filter(|path| name(path).ends_with(".tgz"))
    {
        let release = release_of_package(&scratch::unpacked(&archive)?)?;
        packages.push(Package {
            name: name(&archive).trim_end_matches(".tgz").to_owned(),
            archive,
            release,
        });
    }
    Ok(packages)
}

pub(super) fn release_of_package(folder: &Path) -> Result<Release> {
    let text = fs::read_to_string(folder.join("package.json"))?;
    let about: Value = serde_json::from_str(text.trim_start_matches('\u{feff}'))?;
    let version = about["fhirVersions"][0]
        .as_str()
        .or(about["fhir-version-list"][0].as_str());
    Ok(version.and_then(Release::of_version).unwrap_or(Release::R4))
}

pub(super) fn files(folder: &Path) -> Vec<PathBuf> {
    let is_resource = |path: &PathBuf| {
        !name(path).starts_with('.')
            && path
                .extension()
                .is_some_and(|end| ["json", "xml", "ndjson"].iter().any(|known| end == *known))
    };
    entries(folder)
        .into_iter()
        .flat_map(|path| {
            if path.is_dir() {
                files(&path)
            } else {
                Vec::from_iter(Some(path).filter(is_resource))
            }
        })
        .collect()
}

/// A guide is for the release that its definitions name.
fn release_of(texts: &[String]) -> Release {
    let named = |text: &String| {
        Release::of_version(
            text.split_once("fhirVersion")?
                .1
                .trim_start_matches(|c: char| !c.is_ascii_digit()),
        )
    };
    texts.iter().find_map(named).unwrap_or(Release::R4)
}

pub(super) fn run(generator: &Generator, data: &Path, compiled: Compiled) -> Result<Vec<Case>> {
    let packages = packages(data)?;
    let mut cases = Vec::new();
    let core = |release| {
        Ok::<_, anyhow::Error>(format!(
            "core = {{ path = {} }}",
            quoted(scratch::release_crate(generator, release)?)
        ))
    };
    for package in &packages {
        let listed = format!("packages = [{}]", quoted(&package.archive));
        let mut examples = files(&scratch::unpacked(&package.archive)?.join("example"));
        cases.extend(check(
            generator,
            &format!("{}/alone", package.name),
            package.release,
            &listed,
            &examples,
            compiled,
        )?);
        examples.extend(
            files(&data.join("bulk"))
                .into_iter()
                .filter(|_| package.release == Release::R4),
        );
        cases.extend(check(
            generator,
            &format!("{}/on-core", package.name),
            package.release,
            &format!("{listed}\n{}", core(package.release)?),
            &examples,
            compiled,
        )?);
    }
    for guide in entries(&data.join("guides"))
        .into_iter()
        .filter(|path| path.is_dir())
    {
        let examples = files(&guide);
        let release = release_of(
            &examples
                .iter()
                .filter_map(|file| fs::read_to_string(file).ok())
                .collect::<Vec<_>>(),
        );
        let mut usable: Vec<_> = packages
            .iter()
            .filter(|package| package.release == release)
            .collect();
        usable.dedup_by_key(|package| {
            package
                .name
                .rsplit_once('-')
                .map(|(name, _)| name.to_owned())
        });
        let listed = usable
            .iter()
            .map(|package| quoted(&package.archive))
            .collect::<Vec<_>>()
            .join(", ");
        let keys = format!(
            "packages = [{listed}]\ndefinitions = [{}]\n{}",
            quoted(&guide),
            core(release)?
        );
        cases.extend(check(
            generator,
            &name(&guide),
            release,
            &keys,
            &examples,
            compiled,
        )?);
    }
    Ok(cases)
}

/// Runs the definitions of one crate on each example.
fn check(
    generator: &Generator,
    label: &str,
    release: Release,
    keys: &str,
    examples: &[PathBuf],
    compiled: Compiled,
) -> Result<Vec<Case>> {
    let crate_name = format!(
        "guide-{}",
        label
            .to_lowercase()
            .replace(|c: char| !c.is_ascii_alphanumeric(), "-")
    );
    let manifest = scratch::manifest(&scratch::folder("guides"), &crate_name, release, keys)?;
    let _ = fs::remove_file(manifest.with_extension("lock"));
    let loaded = scratch::loaded_command_line(&manifest, &crate_name, &[])?;
    let not_checked =
        harness::rules_not_checked(generator, &manifest).map_err(|error| brief(&error));
    let failure =
        not_checked.map_or_else(Some, |rules| (!rules.is_empty()).then(|| rules.join("; ")));
    let mut cases = vec![Case::new(label, "all-rules-compile", failure)];
    if compiled == Compiled::All {
        let binary = build(generator, &manifest, &crate_name, release)?;
        if let Ok(binary) = &binary {
            let examples = Vec::from_iter(examples.iter().map(PathBuf::as_path));
            cases.push(same_command(
                label,
                [&loaded, binary],
                outcome::VALIDATE,
                &examples,
            )?);
        }
        cases.push(Case::new(label, "builds", binary.err()));
    }
    for (example, failure) in examples.iter().zip(errors(&loaded, examples)?) {
        let folder = name(example.parent().context("an example is in a folder")?);
        cases.push(Case::new(
            label,
            &format!("{folder}/{}", name(example)),
            failure,
        ));
    }
    Ok(cases)
}

/// The crate's binary, or else its first error or warning.
fn build(
    generator: &Generator,
    manifest: &Path,
    crate_name: &str,
    release: Release,
) -> Result<Result<PathBuf, String>> {
    if let Err(error) = generator.update(manifest) {
        return Ok(Err(brief(&error)));
    }
    let place = scratch::folder("guides").join(crate_name);
    let built = scratch::command_line(generator, crate_name, &place, release)?;
    Ok(match built.complaints.first() {
        Some((_, text)) => Err(text.clone()),
        None => built.program.ok_or("it does not build".into()),
    })
}

/// What one run says against each example. If the run fails, so do all.
fn errors(program: &Path, examples: &[PathBuf]) -> Result<Vec<Option<String>>> {
    let output = Command::new(program)
        .args(["validate", "--quiet", "--format", "github"])
        .args(examples)
        .output()?;
    if !matches!(output.status.code(), Some(0 | 1)) {
        return Ok(vec![
            Some(
                String::from_utf8_lossy(&output.stderr).into_owned()
            );
            examples.len()
        ]);
    }
    let said = String::from_utf8_lossy(&output.stdout);
    let of_example = |example: &PathBuf| {
        let start = format!("::error file={},", example.display());
        Vec::from_iter(said.lines().filter_map(|line| line.strip_prefix(&start)))
    };
    let errors = Vec::from_iter(examples.iter().map(of_example));
    ensure!(
        errors.iter().flatten().count() == said.lines().count(),
        "some errors are about no example:\n{said}"
    );
    Ok(errors
        .iter()
        .map(|lines| (!lines.is_empty()).then(|| lines.join("\n")))
        .collect())
}
