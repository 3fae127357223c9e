//! The command `view`.

use std::io::{self, Write};
use std::path::PathBuf;

use clap::{Args, ValueEnum};
use fhirforge_api::Validator;
use fhirforge_api::views::{Format, View, each_row};
use fhirforge_model::outcome::Outcome;
use fhirforge_model::reflect::Node;
use fhirforge_model::wire::read::{self, Rules};
use fhirforge_model::{Catalog, Section};

use super::input::{Inputs, Source};
use super::{Account, tell, text};

#[derive(Args)]
pub(super) struct Request {
    /// The name or URL of a ViewDefinition of this crate
    name: String,
    #[arg(required = true, value_name = "INPUT")]
    pub inputs: Vec<PathBuf>,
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
}

fn find(catalog: &'static Catalog, name: &str) -> io::Result<&'static View> {
    let views = || catalog.headings(Section::Views);
    views()
        .filter(|view| view.name == name || view.url == name)
        .find_map(|view| {
            catalog
                .chain()
                .find_map(|catalog| catalog.contents.view(view.url))
        })
        .ok_or_else(|| {
            if catalog.has_failed() {
                return io::Error::other(format!("the view {name:?} cannot be loaded"));
            }
            let known = Vec::from_iter(views().map(|view| view.name)).join(", ");
            let help = if known.is_empty() {
                "it has none; list ViewDefinitions under `definitions`"
            } else {
                "it has "
            };
            io::Error::other(format!("this crate has no view {name:?}: {help}{known}"))
        })
}

/// A resource gives all of its rows or none. One that cannot be read or flattened is reported, and the run goes on.
pub(super) fn run(
    validator: &Validator,
    request: &Request,
    inputs: &Inputs,
    out: &mut dyn Write,
    account: &mut Account,
) -> io::Result<()> {
    let settings = validator.settings;
    let view = find(settings.catalog, &request.name)?;
    let format = match request.format {
        Style::Csv if request.escape_formulas => Format::CsvForSpreadsheets,
        Style::Csv => Format::Csv,
        Style::Ndjson => Format::Ndjson,
    };
    out.write_all(format.header(view).as_bytes())?;
    let rows_of = |resource: &dyn Node, source: Source| {
        let mut rows = String::new();
        let flattened = each_row(view, settings, resource, &mut |row| {
            format.push_row(&mut rows, row)
        });
        let line = source.start.map_or(1, |start| start.line);
        match flattened {
            Ok(()) => Ok(rows),
            Err(error) => Err(vec![format!("{}:{line}: error: {error}", source.file)]),
        }
    };
    let work = |bytes: &[u8], source: Source| -> Result<String, Vec<String>> {
        // A missing element or an unknown code loses nothing in reading, so it is no matter here.
        let no_rules: Rules = &|_, _| {};
        let flatten = |resource: Option<&dyn Node>, outcome: Outcome| match resource {
            Some(resource) if outcome.is_valid() => rows_of(resource, source),
            _ => {
                let outcome = source.placed(outcome);
                Err(outcome
                    .errors()
                    .map(|issue| format!("{}:{issue}", source.file))
                    .collect())
            }
        };
        read::inspect(
            bytes,
            validator.fresh(),
            settings.catalog,
            settings.limits,
            no_rules,
            flatten,
        )
    };
    inputs.each(account, &work, &mut |_, result, account| match result {
        Ok(rows) => out.write_all(text::for_terminal(&rows).as_bytes()),
        Err(faults) => {
            account.add_finding();
            tell(faults);
            Ok(())
        }
    })
}
