//! This repository's maintenance commands.

mod bench;
mod conformance;
mod data;
mod evidence;
mod maps;
mod mutants;
mod project;
mod scratch;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::Parser;

#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Regenerate the crates in generated/
    Codegen {
        /// Write nothing, and exit with 1 if anything is stale
        #[arg(long)]
        check: bool,
        /// Print each fault in published packages
        #[arg(long)]
        verbose: bool,
    },
    /// Validate resources with fhirforge-r4-documents
    #[command(disable_help_flag = true)]
    Validate {
        #[arg(allow_hyphen_values = true, value_name = "INPUT")]
        arguments: Vec<OsString>,
    },
    /// Fetch the public files that the suites and benchmarks need
    Data(data::Options),
    /// Make the tables for converting between releases, from HL7's maps and our errata
    Maps(maps::Options),
    /// Run a conformance suite, or all of them
    Conformance {
        #[arg(value_enum)]
        suite: Option<conformance::Suite>,
        #[command(flatten)]
        options: conformance::Options,
    },
    /// Count how many of a seeded sample of faults the tests catch. It needs cargo-mutants
    Mutants(mutants::Options),
    /// Measure speed as ratios in one run
    Bench(bench::Options),
}

fn run(task: Task) -> anyhow::Result<ExitCode> {
    Ok(match task {
        Task::Codegen { check, verbose } => {
            std::env::set_current_dir(scratch::root())?;
            let words = [
                "fhirforge",
                "generate",
                "--manifest",
                "definitions/fhirforge.toml",
            ];
            fhirforge::cli::run_as(
                words
                    .into_iter()
                    .chain(check.then_some("--check"))
                    .chain(verbose.then_some("--verbose"))
                    .map(Into::into),
                Some("cargo xtask codegen"),
            )
        }
        Task::Validate { arguments } => {
            let program = scratch::workspace_binary(&[
                "--bin=fhirforge-r4-documents",
                "--features=fhirforge-r4-documents/cli",
            ])?;
            let status = std::process::Command::new(program)
                .arg("validate")
                .args(arguments)
                .status()?;
            ExitCode::from(
                status
                    .code()
                    .and_then(|code| u8::try_from(code).ok())
                    .unwrap_or(2),
            )
        }
        Task::Data(options) => data::run(&options).map(|()| ExitCode::SUCCESS)?,
        Task::Maps(options) => maps::run(&options).map(|()| ExitCode::SUCCESS)?,
        Task::Conformance { suite, options } => {
            ExitCode::from(u8::from(!conformance::run(suite, &options)?))
        }
        Task::Mutants(options) => ExitCode::from(u8::from(!mutants::run(&options)?)),
        Task::Bench(options) => bench::run(&options).map(|()| ExitCode::SUCCESS)?,
    })
}

fn main() -> ExitCode {
    run(Task::parse()).unwrap_or_else(|error| {
        eprintln!("error: {error:#}");
        ExitCode::from(2)
    })
}
