//! The command `view`.

use std::io::{self, Write};
use std::path::PathBuf;

use clap::{ArgMatches, Args, FromArgMatches, ValueEnum};
use fhirforge_api::views::{Format, Row, View, each_row};
use fhirforge_api::{EvaluationError, Validator};
use fhirforge_model::outcome::Outcome;
use fhirforge_model::reflect::Node;
use fhirforge_model::wire::read::{self, Rules};
use fhirforge_model::{Catalog, Heading, Section};

use super::input::{Inputs, Source};
use super::{Account, Options, Status, on_a_large_stack, tell, text};

#[derive(Args)]
pub(super) struct Request {
    /// The name or URL of a ViewDefinition of this crate
    name: String,
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    #[arg(long, value_enum, default_value = "csv")]
    format: Style,
    /// In CSV, put ' before text that a spreadsheet would run as a formula
    #[arg(long)]
    escape_formulas: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Style {
    Csv,
    Ndjson,
    /// Only `fhirforge` writes it.
    #[value(hide = true)]
    Parquet,
}

pub fn find(catalog: &'static Catalog, name: &str) -> io::Result<&'static View> {
    let views = || catalog.headings(Section::Views);
    let is_it = |view: Heading| view.name == name || view.url == name;
    views()
        .filter(|view| is_it(*view))
        .find_map(|view| {
            catalog
                .chain()
                .find_map(|catalog| catalog.contents.view(view.url))
        })
        .ok_or_else(|| {
            if views().any(is_it) {
                return io::Error::other(format!("the view {name:?} cannot be loaded"));
            }
            let known = Vec::from_iter(views().map(|view| view.name)).join(", ");
            let help = if known.is_empty() {
                "it has none; list ViewDefinitions under `definitions`"
            } else {
                "it has "
            };
            let message = format!("this crate has no view {name:?}: {help}{known}");
            io::Error::new(io::ErrorKind::NotFound, message)
        })
}

/// Adds a row to those of its resource.
pub type Push<'p, Rows> = &'p (dyn Fn(&mut Rows, &Row) -> Result<(), EvaluationError> + Sync);

/// Why a resource gives no rows.
pub enum Fault {
    Unreadable(Outcome),
    Failed(EvaluationError),
}

/// All rows of one resource, or none.
pub fn rows_of<Rows: Default>(
    validator: &Validator,
    view: &'static View,
    bytes: &[u8],
    push: Push<Rows>,
) -> Result<Rows, Fault> {
    let settings = validator.settings;
    // A missing element or an unknown code loses nothing in reading, so it is no matter here.
    let no_rules: Rules = &|_, _| {};
    let flatten = |resource: Option<&dyn Node>, outcome: Outcome| match resource {
        Some(resource) if outcome.is_valid() => {
            let mut rows = Rows::default();
            each_row(view, settings, resource, &mut |row| push(&mut rows, row))
                .map_err(Fault::Failed)?;
            Ok(rows)
        }
        _ => Err(Fault::Unreadable(outcome)),
    };
    read::inspect(
        bytes,
        validator.fresh(),
        settings.catalog,
        settings.limits,
        no_rules,
        flatten,
    )
}

impl Fault {
    fn lines(self, source: Source) -> Vec<String> {
        let file = source.file;
        match self {
            Self::Unreadable(outcome) => {
                let outcome = source.placed(outcome);
                Vec::from_iter(outcome.errors().map(|issue| format!("{file}:{issue}")))
            }
            Self::Failed(error) => {
                let line = source.start.map_or(1, |start| start.line);
                vec![format!("{file}:{line}: error: {error}")]
            }
        }
    }
}

/// A view, and the input to run it on.
pub struct Job<'j> {
    validator: &'j Validator<'static>,
    pub view: &'static View,
    /// `None` for Parquet.
    pub format: Option<Format>,
    inputs: Inputs,
}

/// Hands the command to a caller that writes the rows itself. `matches` is the command's own part of the command line.
pub fn execute(
    matches: &ArgMatches,
    validator: Validator<'static>,
    write: impl FnOnce(&Job, &mut Account) -> io::Result<()> + Send,
) -> Status {
    let options = Options::from_arg_matches(matches).unwrap_or_else(|error| error.exit());
    let request = Request::from_arg_matches(matches).unwrap_or_else(|error| error.exit());
    let validator = validator.with_limits(options.limits());
    on_a_large_stack(|account| write(&Job::new(&validator, &request, &options)?, account))
}

impl<'j> Job<'j> {
    pub(super) fn new(
        validator: &'j Validator<'static>,
        request: &Request,
        options: &Options,
    ) -> io::Result<Self> {
        Ok(Self {
            validator,
            view: find(validator.settings.catalog, &request.name)?,
            format: match request.format {
                Style::Csv if request.escape_formulas => Some(Format::CsvForSpreadsheets),
                Style::Csv => Some(Format::Csv),
                Style::Ndjson => Some(Format::Ndjson),
                Style::Parquet => None,
            },
            inputs: options.inputs(&request.inputs),
        })
    }

    /// Gives `sink` the rows of each resource. One that cannot be read or flattened is reported, and the run goes on.
    pub fn each<Rows: Default + Send>(
        &self,
        account: &mut Account,
        push: Push<Rows>,
        sink: &mut dyn FnMut(Rows) -> io::Result<()>,
    ) -> io::Result<()> {
        let work = |bytes: &[u8], source: Source| {
            rows_of(self.validator, self.view, bytes, push).map_err(|fault| fault.lines(source))
        };
        self.inputs
            .each(account, &work, &mut |_, result, account| match result {
                Ok(rows) => sink(rows),
                Err(faults) => {
                    account.add_finding();
                    tell(faults);
                    Ok(())
                }
            })?;
        account.add_broken_definitions(self.validator.settings.catalog);
        Ok(())
    }

    /// Gives `sink` the header, and then the rows.
    pub fn each_as_text(
        &self,
        format: Format,
        account: &mut Account,
        sink: &mut dyn FnMut(String) -> io::Result<()>,
    ) -> io::Result<()> {
        sink(format.header(self.view))?;
        self.each(account, &|rows, row| format.push_row(rows, row), sink)
    }

    pub(super) fn print(&self, out: &mut dyn Write, account: &mut Account) -> io::Result<()> {
        let format = self.format.ok_or_else(|| {
            io::Error::other(
                "Parquet is written by `fhirforge view --format parquet --output FILE`",
            )
        })?;
        self.each_as_text(format, account, &mut |rows| {
            out.write_all(text::for_terminal(&rows).as_bytes())
        })
    }
}
