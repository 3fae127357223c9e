//! The command `audit`: one pass over a whole export.
//!
//! Each resource gives its `facts` on a worker. The `ledger` adds them up, and `links` matches references with
//! resources at the end. The result is a few tables, which `render` and `page` show.

mod coverage;
mod facts;
mod ledger;
mod links;
mod page;
mod render;

use std::io::{self, Write};

use clap::{Args, ValueEnum};
use ledger::Ledger;
use serde_json::Value;

use super::checks::Judge;
use super::input::{Inputs, Source};
use super::{Status, tell};

#[derive(Args)]
pub(super) struct Output {
    /// With html, one file that needs nothing else
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
    /// Put values, ids and codes in the page, which otherwise has none
    #[arg(long, conflicts_with = "redact")]
    with_values: bool,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Format {
    Text,
    Json,
    Html,
}

/// A name in JSON, and a title for people.
type Label = (&'static str, &'static str);

struct Table {
    label: Label,
    explanation: &'static str,
    columns: &'static [Label],
    rows: Vec<Vec<Value>>,
}

struct Report {
    is_sound: bool,
    is_redacted: bool,
    summary: Vec<(Label, usize)>,
    tables: Vec<Table>,
}

pub(super) fn run(
    mut judge: Judge,
    inputs: &Inputs,
    output: &Output,
    out: &mut dyn Write,
    status: &mut Status,
) -> io::Result<()> {
    judge.redacts |= output.format == Format::Html && !output.with_values;
    let plans = coverage::Plans::default();
    let mut ledger = Ledger::default();
    let work = |bytes: &[u8], source: Source| facts::gather(&judge, &plans, bytes, source);
    inputs.each(status, &work, &mut |file, facts, _| {
        ledger.add(file, facts);
        Ok(())
    })?;
    judge.note_failure(status);
    let mut report = ledger.report(&plans, judge.redacts);
    if !report.is_sound {
        *status = (*status).max(Status::Finding);
    }
    report.is_sound = *status == Status::Clean;
    match output.format {
        Format::Text => render::text(&report, out),
        Format::Json => render::json(&report, out),
        Format::Html => page::write(&report, out),
    }?;
    out.flush()?;
    tell(
        judge
            .remarks()
            .into_iter()
            .filter(|_| !inputs.is_quiet)
            .chain(judge.finish(*status)?),
    );
    Ok(())
}
