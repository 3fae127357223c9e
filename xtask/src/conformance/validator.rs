//! The verdicts of HL7's validator. Each set of definitions becomes a module, and each release one program.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::path::Path;

use anyhow::Result;
use fhirforge::{Generator, Release};
use serde::{Deserialize, Serialize};

use super::{Case, brief};
use crate::scratch::{self, Program, quoted};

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

pub(super) fn run(generator: &Generator, folder: &Path) -> Result<Vec<Case>> {
    let Ok(text) = std::fs::read(folder.join("cases.json")) else {
        return Ok(Vec::new());
    };
    let specs: Vec<Spec> = serde_json::from_slice(&text)?;
    let mut verdicts = Verdicts::new();
    for release in Release::ALL {
        let of_release: Vec<_> = specs
            .iter()
            .filter(|spec| spec.fhir == release.as_str())
            .collect();
        if !of_release.is_empty() {
            verdicts.extend(run_release(generator, folder, *release, &of_release)?);
        }
    }
    let mut cases = Vec::new();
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
fn listed(folder: &Path, files: &[String], release: Release) -> Result<String> {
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
    Ok(Vec::from_iter(paths.iter().map(quoted)).join(", "))
}

fn run_release(
    generator: &Generator,
    folder: &Path,
    release: Release,
    specs: &[&Spec],
) -> Result<Verdicts> {
    let program = Program::new(
        generator,
        &format!("validator-{}", release.as_str()),
        release,
        "",
    )?;
    let core = quoted(scratch::release_crate(generator, release)?);
    let mut sets = BTreeMap::<&[String], Vec<&Spec>>::new();
    for spec in specs.iter() {
        sets.entry(&spec.definitions).or_default().push(spec);
    }
    let mut verdicts = Verdicts::new();
    let mut modules = BTreeMap::new();
    let mut give_up = |specs: &[&Spec], reason: &str| {
        verdicts.extend(
            specs
                .iter()
                .map(|spec| (spec.id.clone(), Err(reason.to_owned()))),
        )
    };
    for (index, (files, specs)) in sets.into_iter().enumerate() {
        // Like the reference, this takes the files as published: what is broken in them is passed over.
        let name = format!("set{index}");
        let files = listed(folder, files, release)?;
        let manifest = scratch::manifest(
            &program.folder.join("sets"),
            &name,
            release,
            &format!("packages = [{files}]\ncore = {{ path = {core} }}"),
        )?;
        match generator.module(manifest, &name) {
            Ok((code, summary)) => {
                scratch::write(
                    &program.folder.join(format!("sets/{name}.log")),
                    summary
                        .diagnostics()
                        .iter()
                        .map(|one| format!("{one}\n"))
                        .collect::<String>(),
                )?;
                scratch::write(&program.folder.join(format!("src/{name}.rs")), &code)?;
                modules.insert(name, specs);
            }
            Err(error) => give_up(&specs, &brief(&error)),
        }
    }
    let executable = loop {
        let mut items = String::new();
        let mut body = String::new();
        for (name, specs) in &modules {
            writeln!(items, "mod {name};")?;
            for Spec {
                id,
                instance,
                profile,
                ..
            } in specs
            {
                writeln!(
                    body,
                    "driver::validate({id:?}, {name}::validator(), {:?}, {profile:?});",
                    folder.join(instance)
                )?;
            }
        }
        let built = program.build(release, &items, &body, &[])?;
        let errors = built
            .complaints
            .iter()
            .filter(|(_, text)| text.starts_with("error"));
        let broken: Vec<_> = errors
            .filter_map(|(file, text)| {
                Some((
                    modules.remove(Path::new(file).file_stem()?.to_str()?)?,
                    text,
                ))
            })
            .collect();
        if broken.is_empty() {
            break built.program()?;
        }
        for (specs, text) in broken {
            give_up(&specs, text);
        }
    };
    for (id, errors) in scratch::results(&executable)? {
        verdicts.insert(id, Ok(serde_json::from_value(errors)?));
    }
    Ok(verdicts)
}
