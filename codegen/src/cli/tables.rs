//! `view --output`: the rows in a file, which appears whole or not at all.

use std::io::{self, Write};
use std::path::PathBuf;

use clap::{ArgMatches, Args, FromArgMatches};
use fhirforge_cli::view::{self, Job};
use fhirforge_cli::{Account, Status, whole_file};

#[cfg(feature = "parquet")]
use super::parquet::write as write_parquet;
use super::tell;
use crate::Loaded;
use crate::diagnostic::printable;

#[derive(Args)]
struct OutputFlags {
    /// Write the rows to this file, but only if the run succeeds
    #[arg(long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Write the file even if some resources were reported and left out. The exit code is still 1
    #[arg(long, requires = "output")]
    keep_partial: bool,
}

pub(super) struct Destination {
    file: PathBuf,
    keeps_partial: bool,
}

pub(super) fn augment(view: clap::Command) -> clap::Command {
    OutputFlags::augment_args(view).mut_arg("format", |format| {
        format
            .hide_possible_values(true)
            .help("csv, ndjson, or parquet, which needs --output")
    })
}

#[cfg(not(feature = "parquet"))]
fn write_parquet(_: &Job, _: &Loaded, _: &mut dyn Write, _: &mut Account) -> io::Result<()> {
    Err(io::Error::other(
        "this fhirforge was built without the feature `parquet`",
    ))
}

impl Destination {
    /// `None` unless the command is `view`, and names a file.
    pub fn of(matches: &ArgMatches) -> Option<Self> {
        let flags = OutputFlags::from_arg_matches(matches.subcommand_matches("view")?).ok()?;
        Some(Self {
            file: flags.output?,
            keeps_partial: flags.keep_partial,
        })
    }

    pub fn execute(&self, matches: &ArgMatches, loaded: &Loaded) -> Status {
        view::execute(matches, loaded.validator(), |job, account| {
            let mut withheld = None;
            let written = whole_file::write(&self.file, |file| {
                fill(job, loaded, file, account)?;
                withheld = self.reason_to_withhold(account.status());
                withheld.map_or(Ok(()), |reason| Err(io::Error::other(reason)))
            });
            // The account has the cause already, and with it the exit code.
            let Some(reason) = withheld else {
                return written;
            };
            let name = printable(&self.file.to_string_lossy());
            tell(format!("{name} was not written, since {reason}"));
            Ok(())
        })
    }

    fn reason_to_withhold(&self, status: Status) -> Option<&'static str> {
        match status {
            Status::Clean => None,
            Status::Finding if self.keeps_partial => None,
            Status::Finding => {
                Some("it would lack those resources; --keep-partial writes it anyway")
            }
            Status::Failed => Some("the run is incomplete"),
        }
    }
}

fn fill(
    job: &Job,
    loaded: &Loaded,
    file: &mut (dyn Write + Send),
    account: &mut Account,
) -> io::Result<()> {
    match job.format {
        Some(format) => {
            job.each_as_text(format, account, &mut |rows| file.write_all(rows.as_bytes()))
        }
        None => write_parquet(job, loaded, file, account),
    }
}
