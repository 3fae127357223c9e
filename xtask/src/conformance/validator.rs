//! The verdicts of HL7's validator. Cases that have the same definitions are loaded, and compiled, together.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::Result;
use fhirforge::{Generator, Release, Sources};
use serde::{Deserialize, Serialize};

use super::compiled::{Compiled, Rerun, module, rerun};
use super::{Case, brief};
use crate::scratch;

#[derive(Deserialize)]
struct Spec {
    id: String,
    fhir: String,
    instance: String,
    #[serde(default)]
    definitions: Vec<String>,
    profile: Option<String>,
    valid: Option<bool>,
    #[serde(default)]
    errors: Vec<Found>,
}

#[derive(Deserialize, Serialize)]
struct Found {
    path: Option<String>,
    message: Option<String>,
}

/// A case's errors, or why it could not be run.
type Verdicts = BTreeMap<String, Result<Vec<Found>, String>>;

pub(super) fn run(generator: &Generator, folder: &Path, compiled: Compiled) -> Result<Vec<Case>> {
    let Ok(text) = std::fs::read(folder.join("cases.json")) else {
        return Ok(Vec::new());
    };
    let specs: Vec<Spec> = serde_json::from_slice(&text)?;
    let mut verdicts = Verdicts::new();
    let mut cases = Vec::new();
    for release in Release::ALL {
        let of_release: Vec<_> = specs
            .iter()
            .filter(|spec| spec.fhir == release.as_str())
            .collect();
        cases.extend(run_release(
            generator,
            folder,
            *release,
            &of_release,
            compiled,
            &mut verdicts,
        )?);
    }
    let mut refused = 0;
    let mut at_the_same_place = 0;
    for spec in &specs {
        let verdict = verdicts
            .remove(&spec.id)
            .unwrap_or(Err("its release, instance or profile is not at hand".into()));
        let show = |errors: &[Found]| {
            serde_json::to_string(&errors[..errors.len().min(2)])
                .unwrap_or_default()
                .replace('"', "")
        };
        let (group, failure) = match (spec.valid, &verdict) {
            (None, _) => ("not judged", None),
            (Some(valid), Err(reason)) => (
                if valid { "valid" } else { "invalid" },
                Some(format!("not run: {reason}")),
            ),
            (Some(true), Ok(errors)) => ("valid", (!errors.is_empty()).then(|| show(errors))),
            (Some(false), Ok(errors)) => (
                "invalid",
                errors
                    .is_empty()
                    .then(|| format!("accepted, despite {}", show(&spec.errors))),
            ),
        };
        if let (Some(false), Ok(errors @ [_, ..])) = (spec.valid, verdict.as_deref()) {
            let agrees = errors.iter().any(|ours| {
                spec.errors
                    .iter()
                    .any(|theirs| location(ours) == location(theirs))
            });
            refused += 1;
            at_the_same_place += u32::from(agrees);
            if !agrees && std::env::var_os("SHOW_LOCATIONS").is_some() {
                println!(
                    "  elsewhere {}: {} for {}",
                    spec.id,
                    show(errors),
                    show(&spec.errors)
                );
            }
        }
        cases.push(Case {
            id: spec.id.clone(),
            own_id: None,
            group: group.into(),
            failure,
            report: Some(serde_json::to_value(verdict.ok())?),
        });
    }
    println!(
        "  refused with an error at the reference's location: {} of {refused} ({:.1}%)",
        at_the_same_place,
        100.0 * f64::from(at_the_same_place) / f64::from(u32::max(refused, 1))
    );
    Ok(cases)
}

/// A path without what the two validators spell differently: comments, a first index, a choice's type, and
/// XPath's punctuation. An error about the whole text has the empty path.
fn location(error: &Found) -> String {
    let path = error.path.as_deref().unwrap_or_default();
    let path = without_spans(path, &[("/*", "*/"), (".ofType(", ")")])
        .replace("/f:", ".")
        .replace("/h:", ".")
        .replace("[0]", "")
        .replace("[x]", "");
    if path.starts_with('(') || path == "$" {
        String::new()
    } else {
        path.trim_start_matches('.').to_owned()
    }
}

/// The text without anything that one of these pairs of marks encloses, nor the marks.
pub(super) fn without_spans(text: &str, marks: &[(&str, &str)]) -> String {
    let mut text = text.to_owned();
    for (open, close) in marks {
        while let Some(start) = text.find(open)
            && let Some(length) = text[start..].find(close)
        {
            text.replace_range(start..start + length + close.len(), "");
        }
    }
    text
}

/// The reference loads a package of any release. We refuse one, so it is listed as its loose files.
fn listed(folder: &Path, files: &[String], release: Release) -> Result<Vec<PathBuf>> {
    let mut paths = Vec::new();
    for path in files.iter().map(|file| folder.join(file)) {
        let unpacked = if scratch::name(&path).ends_with(".tgz") {
            Some(scratch::unpacked(&path)?)
        } else {
            None
        };
        match unpacked {
            Some(package) if super::guides::release_of_package(&package)? != release => {
                paths.extend(super::guides::files(&package))
            }
            _ => paths.push(path),
        }
    }
    Ok(paths)
}

/// Adds to `verdicts`, and gives the comparisons of the back ends.
fn run_release(
    generator: &Generator,
    folder: &Path,
    release: Release,
    specs: &[&Spec],
    compiled: Compiled,
    verdicts: &mut Verdicts,
) -> Result<Vec<Case>> {
    let mut sets = BTreeMap::<&[String], Vec<&Spec>>::new();
    for spec in specs {
        sets.entry(&spec.definitions).or_default().push(spec);
    }
    let mut modules = String::new();
    let mut reruns = Vec::new();
    for (place, (files, specs)) in sets.into_iter().enumerate() {
        // Like the reference, this takes the files as published: what is broken in them is passed over.
        let packages = listed(folder, files, release)?;
        let sources = Sources::new().release(release).registries([]);
        let sources = packages.iter().fold(sources, |sources, path| {
            sources.package(path.to_string_lossy())
        });
        let validator = match generator.load(&sources) {
            Ok(loaded) => loaded.validator(),
            Err(error) => {
                verdicts.extend(
                    specs
                        .iter()
                        .map(|spec| (spec.id.clone(), Err(brief(&error)))),
                );
                continue;
            }
        };
        let name = format!("set{place}");
        let is_compiled = compiled.takes(release, place);
        if is_compiled {
            modules += &module(generator, &name, release, &packages)?;
        }
        for Spec {
            id,
            instance,
            profile,
            ..
        } in specs
        {
            let instance = folder.join(instance).to_string_lossy().into_owned();
            let loaded =
                fhirforge_driver::validate(validator.clone(), &instance, profile.as_deref());
            if let Some(errors) = loaded.get("errors") {
                verdicts.insert(id.clone(), Ok(serde_json::from_value(errors.clone())?));
            }
            if is_compiled {
                let code =
                    format!("driver::validate({name}::validator(), {instance:?}, {profile:?})");
                reruns.push(Rerun {
                    id: id.clone(),
                    code,
                    loaded,
                });
            }
        }
    }
    rerun(generator, "validator", release, &modules, &reruns)
}
