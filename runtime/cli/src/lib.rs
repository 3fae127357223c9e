//! The commands that a generated binary and `fhirforge` share: `validate`, `audit`, `sample`, `convert`, `search` and `view`.
//!
//! Depend on `fhirforge-runtime`, since what that does not re-export may change in any release.
#![forbid(unsafe_code)]

pub mod annotations;
mod audit;
mod checks;
pub mod input;
mod pieces;
mod progress;
mod questionnaires;
mod sample;
mod tally;
mod text;
mod validate;
mod view;

use std::io::{self, BufWriter, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use checks::Checks;
pub use checks::ClaimedVersion;
use clap::{ArgMatches, Args, CommandFactory, FromArgMatches, Parser, Subcommand, ValueEnum};
use fhirforge_api::Validator;
use fhirforge_api::search::{Parameters, Query};
use fhirforge_model::outcome::{Limits, Outcome};
use fhirforge_model::reflect::Node;
use fhirforge_model::wire::write;
use fhirforge_text::Printable;
use input::{Inputs, Source};
use validate::Style;

/// Validates, converts and searches FHIR resources.
///
/// INPUT is a JSON, XML or NDJSON file (also gzipped), a folder, or - for standard input.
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
        input: PathBuf,
    },
    /// Print the resources that match a query, as NDJSON
    Search {
        /// Such as 'DocumentReference?status=current&date=ge2020'
        query: String,
        #[arg(required = true, value_name = "INPUT")]
        inputs: Vec<PathBuf>,
    },
}

#[derive(Clone, Copy, ValueEnum)]
enum Target {
    Json,
    Xml,
}

/// How a run ends. The worst one met is the exit code.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Status {
    Clean,
    Finding,
    Failed,
}

impl From<Status> for ExitCode {
    fn from(status: Status) -> Self {
        Self::from(status as u8)
    }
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
    let work = || {
        let mut status = Status::Clean;
        match run(cli, engine, &mut status) {
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => complain(&error.to_string()),
            _ if catalog.has_failed() => Status::Failed,
            _ => status,
        }
    };
    std::thread::scope(|scope| {
        // The stack has room for the deepest nesting that --max-depth allows.
        let thread = std::thread::Builder::new()
            .stack_size(16 << 20)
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

fn complain(message: &str) -> Status {
    tell(format!("error: {message}").lines().map(str::to_owned));
    Status::Failed
}

fn run(Cli { command, options }: Cli, engine: Engine, status: &mut Status) -> io::Result<()> {
    let base = &engine.validator;
    let mut limits = Limits::default();
    limits.depth = options.max_depth.into();
    limits.bytes = options.max_bytes;
    limits.issues = options.max_issues;
    let validator = |profiles: &[String]| {
        profiles
            .iter()
            .try_fold(base.clone().with_limits(limits), |validator, profile| {
                validator.with_profile(profile)
            })
            .map_err(io::Error::other)
    };
    let inputs = |paths: &[PathBuf]| {
        Inputs::find(
            paths,
            options.threads.unwrap_or(0).into(),
            limits,
            options.quiet,
        )
    };
    let out = &mut BufWriter::with_capacity(64 << 10, io::stdout().lock());
    match command {
        Command::Validate {
            checks,
            format,
            inputs: paths,
        } => {
            validate::run(
                &checks.judge(validator(&checks.profile)?)?,
                &inputs(&paths)?,
                (format, engine.name),
                out,
                status,
            )?;
        }
        Command::Audit {
            checks,
            output,
            inputs: paths,
        } => {
            audit::run(
                checks.judge(validator(&checks.profile)?)?,
                &inputs(&paths)?,
                &output,
                out,
                status,
            )?;
        }
        Command::View(request) => view::run(
            &validator(&[])?,
            &request,
            &inputs(&request.inputs)?,
            out,
            status,
        )?,
        Command::Sample(request) => sample::run(&validator(&[])?, &request, out, status)?,
        Command::Convert { to, profile, input } => {
            print(
                &validator(profile.as_slice())?,
                &inputs(&[input])?,
                out,
                status,
                &|node, source| {
                    let text = match to {
                        Target::Json => write::json(node, source.layout()),
                        Target::Xml => write::xml(node),
                    };
                    text.map(Some).map_err(|error| error.to_string())
                },
            )?;
        }
        Command::Search {
            query,
            inputs: paths,
        } => {
            let query =
                Query::parse(&query, (engine.parameters)(), base).map_err(io::Error::other)?;
            print(
                &validator(&[])?,
                &inputs(&paths)?,
                out,
                status,
                &|node, _| {
                    let found = query
                        .matches_node(node)
                        .map_err(|error| error.to_string())?;
                    found
                        .then(|| write::json(node, write::Layout::Line))
                        .transpose()
                        .map_err(|error| error.to_string())
                },
            )?;
        }
    }
    out.flush()
}

type Render<'r> = &'r (dyn Fn(&dyn Node, Source) -> Result<Option<String>, String> + Sync);

/// Reads leniently and prints what `render` gives. Faults go to standard error and make the exit code 1.
fn print(
    validator: &Validator,
    inputs: &Inputs,
    out: &mut dyn Write,
    status: &mut Status,
    render: Render,
) -> io::Result<()> {
    let work = |bytes: &[u8], source: Source| -> (Outcome, Result<Option<String>, String>) {
        let mut place = validator.fresh().place();
        let (whole, outcome) = fhirforge_model::wire::read::read(
            bytes,
            None,
            &mut *place,
            validator.settings.catalog,
            validator.settings.limits,
            None,
        );
        let text = place
            .held()
            .filter(|_| whole)
            .map_or(Ok(None), |node| render(node, source));
        let line = source
            .start
            .map(|start| format!(":{}", start.line))
            .unwrap_or_default();
        (
            source.placed(outcome),
            text.map_err(|reason| format!("{line}: {reason}")),
        )
    };
    inputs.each(status, &work, &mut |name, (outcome, text), status| {
        for issue in outcome.errors() {
            *status = (*status).max(Status::Finding);
            let _ = writeln!(io::stderr(), "{}:{issue}", Printable(name));
        }
        match text {
            Ok(Some(text)) => return writeln!(out, "{}", text::for_terminal(&text)),
            Ok(None) => {}
            Err(reason) => *status = complain(&format!("{name}{reason}")),
        }
        Ok(())
    })
}

#[cfg(feature = "source")]
fhirforge_text::embed_source!();
