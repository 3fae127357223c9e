//! Every case runs on loaded definitions. Some also run through a generated crate, which must give the same.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;
use fhirforge::{Generator, Release};
use serde_json::Value;

use super::Case;
use crate::scratch::{self, Program, quoted};

/// The usual sample has one in so many.
const SAMPLE: usize = 16;

/// Which cases are also compiled.
#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub(super) enum Compiled {
    None,
    /// Every sixteenth of those on R4
    Sample,
    All,
}

impl Compiled {
    /// Whether it takes the item at this place in a list.
    pub fn takes(self, release: Release, place: usize) -> bool {
        match self {
            Self::None => false,
            Self::Sample => release == Release::R4 && place.is_multiple_of(SAMPLE),
            Self::All => true,
        }
    }
}

/// One case to run in a generated program.
pub(super) struct Rerun {
    pub id: String,
    /// Rust that gives the result. It can use `validator`, which is that of the release crate.
    pub code: String,
    /// The result with no build.
    pub loaded: Value,
}

/// Generates a module of these packages on the release's crate, and gives the item that declares it.
pub(super) fn module(
    generator: &Generator,
    name: &str,
    release: Release,
    packages: &[PathBuf],
) -> Result<String> {
    let folder = scratch::folder("modules").join(release.as_str());
    let packages = Vec::from_iter(packages.iter().map(quoted)).join(", ");
    let core = quoted(scratch::release_crate(generator, release)?);
    let keys = format!("packages = [{packages}]\ncore = {{ path = {core} }}");
    let (code, _) = generator.module(scratch::manifest(&folder, name, release, &keys)?, name)?;
    let file = folder.join(format!("{name}.rs"));
    scratch::write(&file, code)?;
    Ok(format!("#[path = {file:?}] mod {name};\n"))
}

/// Builds one program of all the cases and of `items`, and gives a case for each comparison.
pub(super) fn rerun(
    generator: &Generator,
    name: &str,
    release: Release,
    items: &str,
    reruns: &[Rerun],
) -> Result<Vec<Case>> {
    if reruns.is_empty() {
        return Ok(Vec::new());
    }
    let mut body =
        String::from("#[allow(unused_variables)] let validator = &release::validator();\n");
    for Rerun { id, code, .. } in reruns {
        writeln!(body, "driver::print({id:?}, {code});")?;
    }
    let program = Program::new(
        generator,
        &format!("{name}-{}", release.as_str()),
        release,
        "",
    )?;
    let results = scratch::results(&program.build(release, items, &body, &[])?.program()?)?;
    let results = BTreeMap::from_iter(results);
    Ok(reruns
        .iter()
        .map(|rerun| compare(&rerun.id, &rerun.loaded, results.get(&rerun.id)))
        .collect())
}

pub(super) fn compare(id: &str, loaded: &Value, compiled: Option<&Value>) -> Case {
    let compiled = compiled.map_or("nothing".to_owned(), spelt);
    Case::of_back_ends(id, difference(&spelt(loaded), &compiled))
}

/// Runs a command with no build and as a generated binary. Both must print the same and end alike.
pub(super) fn same_command(
    id: &str,
    [loaded, compiled]: [&Path; 2],
    arguments: &[&str],
    input: &[&Path],
) -> Result<Case> {
    let run = |program: &Path| -> Result<_> {
        let output = Command::new(program).args(arguments).args(input).output()?;
        let text = serde_json::from_slice(&output.stdout).map_or_else(
            |_| String::from_utf8_lossy(&output.stdout).into_owned(),
            |value| spelt(&value),
        );
        Ok(format!("{text}\n{}", output.status))
    };
    let id = format!("{id}: {}", arguments.join(" "));
    Ok(Case::of_back_ends(
        &id,
        difference(&run(loaded)?, &run(compiled)?),
    ))
}

/// The order of an object's members depends on the features that serde_json was built with, so they are sorted.
fn spelt(value: &Value) -> String {
    let mut value = value.clone();
    value.sort_all_objects();
    value.to_string()
}

/// Where two texts part.
fn difference(loaded: &str, compiled: &str) -> Option<String> {
    if loaded == compiled {
        return None;
    }
    let shared = loaded
        .chars()
        .zip(compiled.chars())
        .take_while(|(a, b)| a == b)
        .count();
    let around =
        |text: &str| String::from_iter(text.chars().skip(shared.saturating_sub(60)).take(180));
    Some(format!(
        "loaded: {} compiled: {}",
        around(loaded),
        around(compiled)
    ))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn another_order_or_a_missing_result_is_a_difference() {
        let failure =
            |compiled: Option<Value>| compare("id", &json!([1, 2]), compiled.as_ref()).failure;
        assert_eq!(failure(Some(json!([1, 2]))), None);
        assert_eq!(
            failure(Some(json!([2, 1]))).unwrap(),
            "loaded: [1,2] compiled: [2,1]"
        );
        assert_eq!(failure(None).unwrap(), "loaded: [1,2] compiled: nothing");
    }
}
