//! The conformance suites. Each finds its work by the layout of the data, and knows no case by name.

mod cases;
mod changes;
mod choice;
mod compiled;
mod edits;
mod examples;
mod fhirpath;
mod field;
mod guides;
mod mutate;
mod outcome;
mod patch;
mod projects;
mod queries;
mod ratchet;
mod reference;
mod releases;
mod reuse;
mod snapshot;
mod terminology;
mod types;
mod ucum;
mod validator;
mod views;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, Result, bail};
use compiled::Compiled;
pub use examples::r4_examples;
use fhirforge::{Generator, Release};
pub use guides::packages;
use serde_json::Value;

use crate::{evidence, scratch};

const BACK_ENDS: &str = "the same when compiled";
/// The group of a check on a whole suite. Like the comparisons of back ends, it is not in a report.
const OF_ALL_CASES: &str = "of all cases";
const HOW_TO_GET_DATA: &str =
    "`cargo xtask data` fetches the public data, and --data names another folder";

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
    Field,
    Terminology,
    Changes,
    Patch,
    Queries,
    Releases,
    Reuse,
    Cases,
    Projects,
}

#[derive(clap::Args)]
pub struct Options {
    /// The public data, with the guides' projects beside it. The default is what `cargo xtask data` fetched
    #[arg(long, value_name = "DIR")]
    data: Option<PathBuf>,
    /// Take the small cases and projects from this folder, and not from evidence/
    #[arg(long, value_name = "DIR")]
    evidence: Option<PathBuf>,
    /// Write each case's result to this file, as one JSON object
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Print every failure whole, the known ones too
    #[arg(long)]
    explain: bool,
    /// Which cases also run through generated crates. All run with no build
    #[arg(long, value_enum, default_value = "sample")]
    compiled: Compiled,
    /// Use every guide among the projects, and not just the two smallest
    #[arg(long)]
    all: bool,
    /// Use the projects whose names start with this
    #[arg(long, value_name = "PREFIX")]
    project: Vec<String>,
    /// How many mutants to make, over all projects
    #[arg(long, value_name = "N", default_value_t = reference::USUAL_MUTANTS)]
    mutants: usize,
    /// The seed of the mutants, of the edits to definitions, and of the pairs to patch
    #[arg(long, value_name = "N", default_value_t = reference::USUAL_SEED)]
    seed: u64,
}

impl Options {
    fn evidence(&self) -> Result<PathBuf> {
        let folder = self.evidence.clone().unwrap_or_else(evidence::folder);
        folder
            .canonicalize()
            .with_context(|| format!("cannot read {}", folder.display()))
    }

    /// Whether `--project` allows the project in this folder.
    fn takes(&self, folder: &Path) -> bool {
        let name = scratch::name(folder);
        self.project.is_empty() || self.project.iter().any(|prefix| name.starts_with(prefix))
    }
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

    /// Whether a case gave the same from both back ends.
    fn of_back_ends(name: &str, difference: Option<String>) -> Self {
        Self::new(BACK_ENDS, name, difference)
    }
}

/// A package archive in the data.
pub struct Package {
    pub name: String,
    pub archive: PathBuf,
    pub release: Release,
}

/// Runs one suite, or all that find cases. Says whether each matches its list of known failures.
pub fn run(asked_for: Option<Suite>, options: &Options) -> Result<bool> {
    let data = evidence::data(options.data.as_deref())?;
    let suites = asked_for.as_ref().map_or(
        <Suite as clap::ValueEnum>::value_variants(),
        std::slice::from_ref,
    );
    let generator = Generator::new();
    let mut results = BTreeMap::new();
    let mut left_out = Vec::new();
    let mut all_hold = true;
    for suite in suites {
        let name = format!("{suite:?}").to_lowercase();
        println!("{name}");
        let started = Instant::now();
        let cases = cases_of(*suite, &generator, &data, options)?;
        if cases.is_empty() {
            if asked_for.is_some() {
                bail!(
                    "the suite {name} finds no case for {}; {HOW_TO_GET_DATA}",
                    data.display()
                );
            }
            left_out.push(name);
            continue;
        }
        if options.explain {
            explain(&cases);
        }
        let known = match suite {
            Suite::Reference => reference::waivers(options)?,
            _ => ratchet::known(&name)?,
        };
        all_hold &= ratchet::judge(&name, &known, &cases);
        println!("  took {} s", started.elapsed().as_secs());
        for case in cases
            .into_iter()
            .filter(|case| ![BACK_ENDS, OF_ALL_CASES].contains(&case.group.as_str()))
        {
            let id = case
                .own_id
                .filter(|id| !results.contains_key(id))
                .unwrap_or(case.id);
            results.insert(id, case.report.unwrap_or(case.failure.is_none().into()));
        }
    }
    if !left_out.is_empty() {
        println!(
            "Left out for lack of data: {}; {HOW_TO_GET_DATA}.",
            left_out.join(", ")
        );
    }
    if !data.exists() {
        println!("Of snapshot and projects, only the cases that need no data were run.");
    }
    if let Some(report) = &options.report {
        std::fs::write(report, serde_json::to_string_pretty(&results)? + "\n")
            .with_context(|| format!("cannot write {}", report.display()))?;
    }
    Ok(all_hold)
}

fn cases_of(
    suite: Suite,
    generator: &Generator,
    data: &Path,
    options: &Options,
) -> Result<Vec<Case>> {
    let compiled = options.compiled;
    match suite {
        Suite::Cases => cases::run(generator, &options.evidence()?.join("cases"), compiled),
        Suite::Changes => changes::run(generator, data, options),
        Suite::Examples => examples::run(generator, compiled),
        Suite::Fhirpath => fhirpath::run(generator, &data.join("fhirpath"), compiled),
        Suite::Field => field::run(generator, data, options.explain),
        Suite::Guides => guides::run(generator, data, compiled),
        Suite::Patch => patch::run(generator, &data.join("patch"), options.seed),
        Suite::Queries => queries::run(generator),
        Suite::Releases => releases::run(generator, data),
        Suite::Reuse => reuse::run(generator, data),
        Suite::Projects => projects::run(generator, data, options),
        Suite::Reference => reference::run(generator, data, options),
        Suite::Snapshot => snapshot::run(generator, data),
        Suite::Terminology => terminology::run(generator, &data.join("terminology")),
        Suite::Types => types::run(generator, data, options),
        Suite::Ucum => ucum::run(generator, &data.join("ucum"), compiled),
        Suite::Validator => validator::run(generator, &data.join("validator"), compiled),
        Suite::Views => views::run(generator, &data.join("views"), compiled),
    }
}

fn explain(cases: &[Case]) {
    for case in cases {
        if let Some(failure) = &case.failure {
            println!("  {}: {failure}", case.id);
        }
    }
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

#[cfg(test)]
mod tests {
    use clap::Parser;

    use super::*;

    #[derive(Parser)]
    struct Flags {
        #[command(flatten)]
        options: Options,
    }

    /// These cases come with the releases' own packages, so they need no public data.
    #[test]
    fn the_profiles_of_each_release_give_their_published_snapshots() {
        let empty = tempfile::tempdir().unwrap();
        let Flags { options } =
            Flags::parse_from(["xtask", "--data", empty.path().to_str().unwrap()]);
        assert!(run(Some(Suite::Snapshot), &options).unwrap());
    }

    #[test]
    fn a_suite_that_is_asked_for_and_finds_no_case_fails() {
        let empty = tempfile::tempdir().unwrap();
        let data = empty.path().join("data");
        std::fs::create_dir(&data).unwrap();
        let data = data.to_str().unwrap();
        let Flags { options } = Flags::parse_from(["xtask", "--data", data, "--evidence", data]);
        use Suite::*;
        for suite in [
            Cases,
            Fhirpath,
            Field,
            Guides,
            Patch,
            Projects,
            Reference,
            Releases,
            Reuse,
            Terminology,
            Types,
            Ucum,
            Validator,
            Views,
        ] {
            let error = run(Some(suite), &options).unwrap_err().to_string();
            assert!(error.contains("finds no case"), "{suite:?}: {error}");
        }
    }
}
