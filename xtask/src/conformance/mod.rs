//! The conformance suites. Each finds its work by the layout of the data, and knows no case by name.

mod examples;
mod fhirpath;
mod guides;
mod mutate;
mod project;
mod ratchet;
mod reference;
mod snapshot;
mod types;
mod ucum;
mod validator;
mod views;

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::{Context, Result};
use fhirforge::{Generator, Release};
use serde_json::Value;

pub use examples::r4_examples;
pub use guides::packages;
pub use project::Project;

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
pub enum Suite {
    Snapshot,
    Fhirpath,
    Validator,
    Examples,
    Guides,
    Ucum,
    Reference,
    Types,
    Views,
}

#[derive(clap::Args)]
pub struct Options {
    /// The folder of conformance data. Projects and HL7's validator are looked for beside it
    #[arg(long, value_name = "DIR")]
    data: PathBuf,
    /// Write each case's result to this file, as one JSON object
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Print every failure whole, the known ones too
    #[arg(long)]
    explain: bool,
    /// Use every guide among the projects, and not just the two smallest
    #[arg(long)]
    all: bool,
    /// Use the projects whose names start with this
    #[arg(long, value_name = "PREFIX")]
    project: Vec<String>,
    /// How many mutants to make, over all projects
    #[arg(long, value_name = "N", default_value_t = 300)]
    mutants: usize,
    /// The seed of the mutants
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
}

struct Case {
    id: String,
    /// The id that the data gives it. A report uses this, unless another case has it already.
    own_id: Option<String>,
    /// The cases that it is counted with.
    group: String,
    /// Why it failed.
    failure: Option<String>,
    /// What `--report` says of it, where that is not just whether it passed.
    report: Option<Value>,
}

impl Case {
    fn new(group: &str, name: &str, failure: Option<String>) -> Self {
        Self {
            id: format!("{group}/{name}"),
            own_id: None,
            group: group.to_owned(),
            failure,
            report: None,
        }
    }
}

/// A package archive in the data.
pub struct Package {
    pub name: String,
    pub archive: PathBuf,
    pub release: Release,
}

/// Says whether each suite matches its list of known failures.
pub fn run(suite: Option<Suite>, options: &Options) -> Result<bool> {
    let Options {
        data,
        report,
        explain,
        ..
    } = options;
    let data = data
        .canonicalize()
        .with_context(|| format!("cannot read {}", data.display()))?;
    let (generator, mut results, mut held) = (Generator::new(), BTreeMap::new(), true);
    for suite in suite.as_ref().map_or(
        <Suite as clap::ValueEnum>::value_variants(),
        std::slice::from_ref,
    ) {
        let name = format!("{suite:?}").to_lowercase();
        println!("{name}");
        let cases = match suite {
            Suite::Examples => examples::run(&generator),
            Suite::Fhirpath => fhirpath::run(&generator, &data.join("fhirpath")),
            Suite::Guides => guides::run(&generator, &data),
            Suite::Reference => reference::run(&generator, &data, options),
            Suite::Types => types::run(&generator, &data, options),
            Suite::Views => views::run(&generator, &data.join("views")),
            Suite::Ucum => ucum::run(&generator, &data.join("ucum")),
            Suite::Snapshot => snapshot::run(&generator, &data),
            Suite::Validator => validator::run(&generator, &data.join("validator")),
        }?;
        for case in cases.iter().filter(|_| *explain) {
            if let Some(failure) = &case.failure {
                println!("  {}: {failure}", case.id);
            }
        }
        held &= ratchet::judge(&name, &cases)?;
        for case in cases {
            let id = case
                .own_id
                .filter(|id| !results.contains_key(id))
                .unwrap_or(case.id);
            results.insert(id, case.report.unwrap_or(case.failure.is_none().into()));
        }
    }
    if let Some(report) = report {
        std::fs::write(report, serde_json::to_string_pretty(&results)? + "\n")
            .with_context(|| format!("cannot write {}", report.display()))?;
    }
    Ok(held)
}

/// The first line of each error.
fn brief(error: &fhirforge::Error) -> String {
    error
        .diagnostics()
        .iter()
        .take(3)
        .map(|fault| fault.message())
        .collect::<Vec<_>>()
        .join("; ")
}
