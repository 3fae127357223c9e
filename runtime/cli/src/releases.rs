//! `convert --into`, which only `fhirforge` has: resources go to standard output, and their reports beside it.

use std::io::{self, Write};
use std::path::PathBuf;

use clap::{ArgMatches, Args, FromArgMatches};
use fhirforge_api::convert::Converter;
use fhirforge_model::outcome::Outcome;
use fhirforge_model::reflect::Node;
use fhirforge_model::wire::write;
use fhirforge_text::Position;

use crate::input::{Inputs, Source};
use crate::print::Target;
use crate::printer::{Entry, Printer, Style};
use crate::text::{self, Work};
use crate::{Account, Options, Status, on_a_large_stack, standard_output, whole_file};

#[derive(Args)]
#[command(next_help_heading = "Between releases")]
struct Reporting {
    /// How to print the report on each resource [default: text]
    #[arg(long, value_enum, requires = "into")]
    format: Option<Style>,
    /// Write the reports to this file, and not to standard error
    #[arg(long, value_name = "FILE", requires = "into")]
    report: Option<PathBuf>,
    /// Show no value, id, reference or unknown key from the input in a report
    #[arg(long, requires = "into")]
    redact: bool,
}

/// Adds the flags to the command `convert`. The caller adds `--into`.
pub fn augment(convert: clap::Command) -> clap::Command {
    let convert = convert.mut_arg("to", |to| {
        to.required(false).required_unless_present("into")
    });
    Reporting::augment_args(convert)
}

/// Runs the command, whose own part of the command line is `matches`.
pub fn execute(matches: &ArgMatches, converter: Converter) -> Status {
    let options = Options::from_arg_matches(matches).unwrap_or_else(|error| error.exit());
    let reporting = Reporting::from_arg_matches(matches).unwrap_or_else(|error| error.exit());
    let paths = Vec::from_iter(matches.get_many("inputs").into_iter().flatten().cloned());
    let job = Job {
        converter: converter.with_limits(options.limits()),
        syntax: matches.get_one("to").copied().unwrap_or(Target::Json),
        style: reporting.format.unwrap_or(Style::Text),
        redacts: reporting.redact,
    };
    on_a_large_stack(|account| {
        let inputs = options.inputs(&paths);
        match &reporting.report {
            Some(path) => whole_file::write(path, |reports| job.run(&inputs, reports, account)),
            None => job.run(&inputs, &mut io::LineWriter::new(io::stderr()), account),
        }
    })
}

struct Job {
    converter: Converter,
    syntax: Target,
    style: Style,
    redacts: bool,
}

impl Job {
    fn run(
        &self,
        inputs: &Inputs,
        reports: &mut dyn Write,
        account: &mut Account,
    ) -> io::Result<()> {
        let mut out = standard_output();
        let mut printer = Printer::start(
            self.style,
            ("fhirforge", Work::Conversion),
            inputs.is_quiet,
            reports,
        );
        let work = |bytes: &[u8], source: Source| self.convert(bytes, source);
        inputs.each(account, &work, &mut |file, (resource, entry), account| {
            if !entry.outcome.is_valid() {
                account.add_finding();
            }
            if let Some(resource) = resource {
                writeln!(out, "{}", text::for_terminal(&resource))?;
            }
            printer.add(file, &entry)
        })?;
        out.flush()?;
        printer.finish(account, Vec::new())?;
        reports.flush()
    }

    fn convert(&self, bytes: &[u8], source: Source) -> (Option<String>, Entry) {
        let write = |resource: &dyn Node| match self.syntax {
            Target::Json => write::json(resource, write::Layout::Line),
            Target::Xml => write::xml(resource),
        };
        let (resource, outcome) = match self.converter.convert_and_write(bytes, &write) {
            Ok((resource, outcome)) => (Some(resource), outcome),
            Err(outcome) => (None, outcome),
        };
        let start = source.start.unwrap_or(Position::START);
        let mut outcome: Outcome = source.placed(outcome);
        // A report has paths, and its position says which resource of a file they are in.
        for issue in &mut outcome.issues {
            issue.position.get_or_insert(start);
        }
        if self.redacts {
            outcome = outcome.redacted();
        }
        let json = match self.style {
            Style::Json => text::json_for_logs(outcome.to_json()),
            _ => String::new(),
        };
        (
            resource,
            Entry {
                outcome,
                json,
                start,
            },
        )
    }
}
