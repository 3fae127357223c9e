//! A typed query for every search parameter of R4 prints, parses back, and matches the official examples as its text does.

use std::collections::BTreeMap;
use std::fmt::Write;

use anyhow::Result;
use fhirforge::{Generator, Release};

use super::{Case, r4_examples};
use crate::scratch::{self, Program};

/// Of each type of resource, the first so many examples are taken that are not larger than this.
const EXAMPLES: usize = 4;
const MOST_BYTES: u64 = 20_000;

pub(super) fn run(generator: &Generator) -> Result<Vec<Case>> {
    let body = format!(
        "use release::{{Resource, prelude::Model, search}};\n\
        let files = std::fs::read_to_string({:?})?;\n\
        let examples = files.lines().filter_map(|file| Resource::from_json(std::fs::read(file).ok()?).ok()).collect();\n\
        let suite = driver::queries::Suite {{ examples, parse: search::query }};\n{}",
        list_of_examples()?,
        calls(generator)?
    );
    let program = Program::new(generator, "queries", Release::R4, "")?;
    let results = scratch::results(&program.build(Release::R4, "", &body, &[])?.program()?)?;
    let case = |(name, result): &(String, serde_json::Value)| {
        let group = match (
            result["is_matched"] == true,
            result["has_an_example"] == true,
        ) {
            (false, _) => "printed, and refused by the matcher",
            (true, false) => "with made-up values",
            (true, true) => "with values of examples too",
        };
        Case {
            id: name.clone(),
            ..Case::new(group, name, result["fault"].as_str().map(str::to_owned))
        }
    };
    Ok(results.iter().map(case).collect())
}

/// A file that names an example on each line.
fn list_of_examples() -> Result<std::path::PathBuf> {
    let mut counts = BTreeMap::<String, usize>::new();
    let mut list = String::new();
    for file in scratch::entries(&r4_examples()?) {
        let count = counts
            .entry(scratch::name(&file).split('-').take(1).collect())
            .or_default();
        if *count < EXAMPLES && file.metadata()?.len() <= MOST_BYTES {
            *count += 1;
            writeln!(list, "{}", file.display())?;
        }
    }
    let file = scratch::folder("queries").join("examples.txt");
    scratch::write(&file, list)?;
    Ok(file)
}

/// A call for each static in the crate's module `search`. A parameter of all resources is tried on Patient.
fn calls(generator: &Generator) -> Result<String> {
    let mut calls = String::new();
    for file in
        scratch::entries(&scratch::release_crate(generator, Release::R4)?.join("src/search"))
    {
        let module = scratch::name(&file).replace(".rs", "");
        let functions = if matches!(module.as_str(), "resource" | "domain_resource") {
            "|any| Some(any), release::rt::search::Search::on::<release::Patient>"
        } else {
            "Resource::get, std::convert::identity"
        };
        let source = scratch::read(&file)?;
        let statics = source
            .lines()
            .filter_map(|line| line.strip_prefix("pub static ")?.split_once(':'));
        for (name, _) in statics.filter(|(name, _)| *name != "PARAMETERS") {
            writeln!(
                calls,
                "suite.check(\"{module}::{name}\", &search::{module}::{name}, {functions});"
            )?;
        }
    }
    Ok(calls)
}
