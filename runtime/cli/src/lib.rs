//! The commands that a generated binary and `fhirforge` share: `validate`, `audit`, `sample`, `convert`, `search` and `view`.
//!
//! Depend on `fhirforge-runtime`, since what that does not re-export may change in any release.
#![forbid(unsafe_code)]

mod names;

mod groups;

mod account;
pub mod annotations;
mod audit;
mod checks;
pub mod input;
pub mod lasting;
mod print;
mod printer;
mod questionnaires;
#[cfg(feature = "convert")]
pub mod releases;
mod rewriting;
mod sample;
mod tally;
mod text;
mod validate;
pub mod view;
pub mod whole_file;

use std::io::{self, BufWriter, Write};
use std::path::PathBuf;
use std::process::ExitCode;

pub use account::{Account, Status};
use checks::Checks;
pub use checks::ClaimedVersion;
use clap::{ArgMatches, Args, CommandFactory, FromArgMatches, Parser, Subcommand};
use fhirforge_api::bulk::STACK;
use fhirforge_api::search::{Parameters, Query};
use fhirforge_api::{UnknownProfile, Validator};
use fhirforge_model::outcome::Limits;
use fhirforge_text::Printable;
use input::Inputs;
use print::{Job, Target};
use printer::Style;

/// Validates, converts and searches FHIR resources.
///
/// INPUT is a JSON, XML or NDJSON file (also gzipped), a zip, a tar, a folder, or - for standard input.
/// The exit code is 0 on success, 1 if a resource is invalid, and 2 if the command could not run.
#[derive(Parser)]
#[command(after_help = "Examples:
  validate --profile MyProfile notes/
  validate --format json export.ndjson.gz
  convert --to xml patient.json
  search 'Patient?birthdate=ge2000&gender=female' export.ndjson")]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    options: Options,
}

#[derive(Args)]
struct Options {
    /// How many threads work on the input [default: one for each core]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    /// Show only errors, and no progress
    #[arg(long, short, global = true)]
    quiet: bool,
    /// How deeply elements may nest
    #[arg(long, global = true, value_name = "N", default_value_t = Limits::default().depth as u16, value_parser = clap::value_parser!(u16).range(1..=1024))]
    max_depth: u16,
    /// The size of one resource
    #[arg(long, global = true, value_name = "BYTES", default_value_t = Limits::default().bytes)]
    max_bytes: usize,
    /// How many errors to report for one resource
    #[arg(long, global = true, value_name = "N", default_value_t = Limits::default().issues)]
    max_issues: usize,
}

impl Options {
    fn limits(&self) -> Limits {
        let mut limits = Limits::default();
        limits.depth = self.max_depth.into();
        limits.bytes = self.max_bytes;
        limits.issues = self.max_issues;
        limits
    }

    fn threads(&self) -> usize {
        self.threads.unwrap_or(0).into()
    }

    fn inputs(&self, paths: &[PathBuf]) -> Inputs {
        Inputs::find(paths, self.threads(), self.limits(), self.quiet)
    }
}

#[derive(Subcommand)]
enum Command {
    /// Check the base rules, each --profile, and each profile in meta.profile
    Validate {
        #[command(flatten)]
        checks: Checks,
        /// How to print the findings
        #[arg(long, value_enum, default_value = "text")]
        format: Style,
        #[arg(required = true, value_name = "INPUT")]
        inputs: Vec<PathBuf>,
    },
    /// Report on a whole export: findings, references, must-support elements and codes
    Audit {
        #[command(flatten)]
        checks: Checks,
        #[command(flatten)]
        output: audit::Output,
        #[arg(required = true, value_name = "INPUT")]
        inputs: Vec<PathBuf>,
    },
    /// Print made-up, valid instances of profiles, as NDJSON
    Sample(sample::Request),
    /// Print the rows of a ViewDefinition
    View(view::Request),
    /// Print a resource in JSON or XML
    Convert {
        #[arg(long, value_enum)]
        to: Target,
        /// Read the input as this logical model
        #[arg(long, value_name = "URL_OR_NAME")]
        profile: Option<String>,
        #[arg(required = true, value_name = "INPUT")]
        inputs: Vec<PathBuf>,
    },
    /// Print the resources that match a query, as NDJSON
    Search {
        /// Such as 'DocumentReference?status=current&date=ge2020'
        query: String,
        #[arg(required = true, value_name = "INPUT")]
        inputs: Vec<PathBuf>,
    },
}

/// The definitions that a command works with.
pub struct Engine<'e> {
    /// The name of the program, for reports.
    pub name: &'e str,
    pub validator: Validator<'static>,
    /// Only `search` asks for them.
    pub parameters: &'e (dyn Fn() -> &'static Parameters + Sync),
}

/// The whole program of a generated crate.
pub fn main(
    name: &'static str,
    version: &'static str,
    validator: Validator<'static>,
    parameters: &'static Parameters,
) -> ExitCode {
    let matches = Cli::command().name(name).version(version).get_matches();
    let parameters = &|| parameters;
    execute(
        &matches,
        Engine {
            name,
            validator,
            parameters,
        },
    )
    .into()
}

/// The commands, for a program that has others beside them.
pub fn subcommands() -> Vec<clap::Command> {
    let all = Command::augment_subcommands(clap::Command::default());
    all.get_subcommands()
        .cloned()
        .map(Options::augment_args)
        .collect()
}

/// Runs the one of [`subcommands`] that the command line names.
pub fn execute(matches: &ArgMatches, engine: Engine) -> Status {
    let own_matches = matches.subcommand().map_or(matches, |(_, own)| own);
    let cli = Cli {
        command: Command::from_arg_matches(matches).unwrap_or_else(|error| error.exit()),
        options: Options::from_arg_matches(own_matches).unwrap_or_else(|error| error.exit()),
    };
    let catalog = engine.validator.settings.catalog;
    on_a_large_stack(|account| {
        run(cli, engine, account)?;
        account.add_broken_definitions(catalog);
        Ok(())
    })
}

fn on_a_large_stack(command: impl FnOnce(&mut Account) -> io::Result<()> + Send) -> Status {
    let work = || {
        let mut account = Account::default();
        if let Err(error) = command(&mut account) {
            account.stop(&error);
        }
        account.status()
    };
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new()
            .stack_size(STACK)
            .spawn_scoped(scope, work);
        thread
            .ok()
            .and_then(|thread| thread.join().ok())
            .unwrap_or(Status::Failed)
    })
}

/// With standard error closed there is nobody left to tell.
fn tell(lines: impl IntoIterator<Item = String>) {
    for line in lines {
        let _ = writeln!(io::stderr(), "{}", Printable(&line));
    }
}

fn with_profiles(
    base: &Validator<'static>,
    names: &[String],
) -> Result<Validator<'static>, UnknownProfile> {
    let mut names = names.iter();
    names.try_fold(base.clone(), |validator, name| validator.with_profile(name))
}

fn run(Cli { command, options }: Cli, engine: Engine, account: &mut Account) -> io::Result<()> {
    let base = engine.validator.clone().with_limits(options.limits());
    let with_profiles = |names: &[String]| with_profiles(&base, names).map_err(io::Error::other);
    let find = |paths: &[PathBuf]| options.inputs(paths);
    let out = &mut standard_output();
    match command {
        Command::Validate {
            checks,
            format,
            inputs,
        } => {
            let judge = checks.judge(with_profiles(&checks.profile)?, options.quiet, account)?;
            validate::run(&judge, &find(&inputs), (format, engine.name), out, account)?;
        }
        Command::Audit {
            checks,
            output,
            inputs,
        } => {
            let judge = checks.judge(with_profiles(&checks.profile)?, options.quiet, account)?;
            audit::run(judge, &find(&inputs), &output, out, account)?;
        }
        Command::View(request) => view::Job::new(&base, &request, &options)?.print(out, account)?,
        Command::Sample(request) => sample::run(&base, &request, out, account)?,
        Command::Convert {
            to,
            profile,
            inputs,
        } => {
            let validator = with_profiles(profile.as_slice())?;
            print::run(&validator, Job::Convert(to), &find(&inputs), out, account)?;
        }
        Command::Search { query, inputs } => {
            let query =
                Query::parse(&query, (engine.parameters)(), &base).map_err(io::Error::other)?;
            print::run(&base, Job::Search(&query), &find(&inputs), out, account)?;
        }
    }
    out.flush()
}

fn standard_output() -> impl Write {
    BufWriter::with_capacity(64 << 10, Output(io::stdout().lock()))
}

/// Standard output, whose errors say that it was the output that failed.
struct Output<W>(W);

fn of_output(error: io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("cannot write the output: {error}"))
}

impl<W: Write> Write for Output<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes).map_err(of_output)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush().map_err(of_output)
    }
}

#[cfg(feature = "source")]
fhirforge_text::embed_source!();
