//! The command line.

mod converting;
mod diff;
mod embedded;
mod generate;
mod loading;
#[cfg(feature = "parquet")]
mod parquet;
#[cfg(feature = "serve")]
mod serving;
mod tables;

use std::ffi::OsString;
use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, CommandFactory, FromArgMatches, Parser, Subcommand};
use diff::DiffRequest;
pub use embedded::{Embedded, OpenError};
use fhirforge_cli::Status;
use fhirforge_text::counted;
use generate::GenerateRequest;

use crate::diagnostic::{Diagnostic, Error, Result, printable};
use crate::init::{self, Started};
use crate::review::{self, View};
use crate::{Generator, Release, Summary};

const MANIFEST: &str = "fhirforge.toml";

/// Validates FHIR resources against any profile, and compiles profiles to Rust.
///
/// INPUT is a JSON, XML or NDJSON file (also gzipped), a zip, a tar, a folder, or - for standard input.
/// The exit code is 0 on success, 1 on a finding (an invalid resource, stale code, a denied warning, a breaking
/// change), and 2 if the command could not run.
#[derive(Parser)]
#[command(
    name = "fhirforge",
    version,
    // The commands and flags of a generated binary are listed first.
    next_display_order = 100,
    after_help = "Examples:
  fhirforge validate --package hl7.fhir.us.core@6.1.0 patient.json
  fhirforge convert --fhir stu3 --into r4 notes.ndjson
  fhirforge serve --package hl7.fhir.us.core@6.1.0
  fhirforge init --fhir r4 --package my.guide@1.0.0
  fhirforge generate
  fhirforge generate --check --locked
  fhirforge show ClinicPatient
  fhirforge diff old.tgz new.tgz --fhir r4 --format markdown"
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    flags: Flags,
}

#[derive(Args)]
struct Flags {
    /// Print only errors and findings
    #[arg(long, short, global = true)]
    quiet: bool,
    /// Also print each fault in published packages, which are otherwise counted
    #[arg(long, short, global = true, conflicts_with = "quiet")]
    verbose: bool,
    /// Use only the caches. For definitions that are named by flags: ask no FHIR registry
    #[arg(long, global = true)]
    offline: bool,
    /// How far a package archive may expand
    #[arg(long, global = true, value_name = "BYTES", default_value_t = 4 << 30)]
    archive_limit: u64,
}

#[derive(Args)]
struct ManifestFile {
    /// The manifest
    #[arg(long, value_name = "FILE", default_value = MANIFEST)]
    manifest: PathBuf,
}

#[derive(Args)]
struct Surroundings {
    /// The FHIR release
    #[arg(long, value_enum)]
    fhir: Release,
    /// A file, folder or package archive with definitions that are needed
    #[arg(long, value_name = "PATH")]
    with: Vec<PathBuf>,
}

#[derive(Subcommand)]
enum Command {
    /// Write a manifest, a .gitignore, and a Cargo workspace if the folder has none
    #[command(after_help = "Example:\n  fhirforge init clinic --fhir r4 --definitions profiles")]
    Init(init::Request),
    /// Write the crates of a manifest
    #[command(
        after_help = "Example, for CI:\n  fhirforge generate --check --locked --deny warnings"
    )]
    Generate(GenerateRequest),
    /// Pin the packages afresh, and generate
    #[command(after_help = "Example:\n  fhirforge update --manifest definitions/fhirforge.toml")]
    Update {
        #[command(flatten)]
        file: ManifestFile,
    },
    /// Print a definition as JSON, with a snapshot made from its differential
    #[command(after_help = "Example:\n  fhirforge snapshot note.xml --fhir r4 --with guide.tgz")]
    Snapshot {
        /// The definition
        file: PathBuf,
        #[command(flatten)]
        around: Surroundings,
        /// Refuse a differential whose elements are out of order, as tools that do not sort it will
        #[arg(long)]
        ordered: bool,
    },
    /// Print a profile's chain and its elements as a tree
    #[command(after_help = "Example:\n  fhirforge show ClinicPatient --view differential")]
    Show {
        /// A name or a canonical URL
        profile: String,
        #[command(flatten)]
        file: ManifestFile,
        /// Which elements to list
        #[arg(long, value_enum, default_value = "key")]
        view: View,
    },
    /// Print the packages of each crate, with their dependencies
    #[command(after_help = "Example:\n  fhirforge tree --manifest definitions/fhirforge.toml")]
    Tree {
        #[command(flatten)]
        file: ManifestFile,
    },
    /// Say what changed between two sets of definitions, and whether it breaks data or code
    #[command(
        after_help = "Examples:\n  fhirforge diff guide-1.0.0.tgz guide-2.0.0.tgz --fhir r4\n  fhirforge diff old.tgz new.tgz --fhir r4 --data export/\n  fhirforge diff --since origin/main"
    )]
    Diff(DiffRequest),
    /// Print a shell's completion script
    #[command(
        after_help = "Example:\n  fhirforge completions bash > ~/.local/share/bash-completion/completions/fhirforge"
    )]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

/// Messages go to standard error. If that is closed there is nobody left to tell.
fn tell(text: impl std::fmt::Display) {
    let erase = if io::stderr().is_terminal() {
        "\r\x1b[K"
    } else {
        ""
    };
    let _ = writeln!(io::stderr(), "{erase}{text}");
}

fn show(diagnostics: &[Diagnostic]) {
    let colour = io::stderr().is_terminal()
        && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
    for diagnostic in diagnostics {
        tell(diagnostic.render(colour) + "\n");
    }
}

fn progress(step: &str) {
    let _ = write!(io::stderr(), "\r\x1b[K{}…\r", printable(step));
}

fn clear_progress() {
    if io::stderr().is_terminal() {
        let _ = write!(io::stderr(), "\r\x1b[K");
    }
}

/// A closed pipe is a failure too, since the reader may have missed a finding. It needs no message.
fn print(text: &[u8]) -> Result<()> {
    clear_progress();
    let written = io::stdout()
        .write_all(text)
        .and_then(|()| io::stdout().flush());
    written.map_err(|error| match error.kind() {
        io::ErrorKind::BrokenPipe => Error(Vec::new()),
        _ => Diagnostic::error(format!("cannot write the output: {error}")).into(),
    })
}

/// Runs a command line, whose first word is the program.
pub fn run(arguments: impl IntoIterator<Item = OsString>) -> ExitCode {
    run_as(arguments, None)
}

/// The same, where `remedy` is the command that a stale check should name.
pub fn run_as(arguments: impl IntoIterator<Item = OsString>, remedy: Option<&str>) -> ExitCode {
    status_of(arguments, remedy).into()
}

/// The same for a caller that needs the exit code as a number.
pub fn status_of(arguments: impl IntoIterator<Item = OsString>, remedy: Option<&str>) -> Status {
    let matches = command_line().get_matches_from(arguments);
    let flags = Flags::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    let execute = |matches: &clap::ArgMatches| match matches.subcommand() {
        Some((name, own_matches)) if !Command::has_subcommand(name) => {
            loading::execute(&flags, matches, own_matches)
        }
        _ => {
            let command = Command::from_arg_matches(matches).unwrap_or_else(|error| error.exit());
            let has_finding = execute(&command, &flags, remedy)?;
            Ok(if has_finding {
                Status::Finding
            } else {
                Status::Clean
            })
        }
    };
    match crate::generator::in_parallel(&[matches], execute) {
        Ok(statuses) => statuses[0],
        Err(error) => {
            if !flags.quiet {
                show(error.warnings());
            }
            show(error.diagnostics());
            if let count @ 2.. = error.diagnostics().len() {
                tell(format!("{count} errors; nothing was written"));
            }
            Status::Failed
        }
    }
}

fn command_line() -> clap::Command {
    Cli::command().subcommands(loading::subcommands())
}

impl Flags {
    fn generator(&self) -> Generator {
        let generator = Generator::new()
            .offline(self.offline)
            .archive_limit(self.archive_limit);
        if !self.quiet && io::stderr().is_terminal() {
            generator.progress(progress)
        } else {
            generator
        }
    }

    fn say(&self, text: impl std::fmt::Display) {
        if !self.quiet {
            tell(text);
        }
    }

    fn report(&self, summary: &Summary) {
        let shown = if self.verbose {
            summary
        } else {
            &summary.without_published()
        };
        if !self.quiet {
            show(shown.diagnostics());
            tell(shown);
        }
    }

    fn report_written(&self, summary: &Summary) {
        self.report(summary);
        match summary.drift().len() {
            0 => self.say("Everything was up to date."),
            count => self.say(format!("Updated {}.", counted(count, "file"))),
        }
    }
}

/// Says whether there is a finding.
fn execute(command: &Command, flags: &Flags, remedy: Option<&str>) -> Result<bool> {
    let generator = flags.generator();
    match command {
        Command::Init(request) => {
            let Started {
                files,
                name,
                must_join_workspace,
            } = init::init(request)?;
            for path in &files {
                flags.say(format!("Wrote {}", printable(&path.to_string_lossy())));
            }
            let join = if must_join_workspace {
                format!(", add generated/{name} to your Cargo workspace")
            } else {
                String::new()
            };
            flags.say(format!(
                "Next: `fhirforge validate FILE` gives a verdict. For types, run `fhirforge generate`{join}, and depend on {name}."
            ));
        }
        Command::Generate(request) => return request.execute(flags, remedy),
        Command::Update { file } => flags.report_written(&generator.update(&file.manifest)?),
        Command::Snapshot {
            file,
            around,
            ordered,
        } => print(
            review::snapshot(&generator, file, around.fhir, &around.with, *ordered)?.as_bytes(),
        )?,
        Command::Show {
            profile,
            file,
            view,
        } => print(review::show(&generator, &file.manifest, profile, *view)?.as_bytes())?,
        Command::Tree { file } => print(review::tree(&generator, &file.manifest)?.as_bytes())?,
        Command::Diff(request) => return request.execute(&generator, flags.quiet),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(*shell, &mut command_line(), "fhirforge", &mut script);
            print(&script)?;
        }
    }
    Ok(false)
}
