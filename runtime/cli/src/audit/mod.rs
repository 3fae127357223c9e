//! The command `audit`: one pass over a whole export.
//!
//! Each resource gives its `facts` on a worker. The `ledger` adds them up, and the `index` matches
//! references with resources at the end. The result is a few tables, which `render` and `page` show.

mod codes;
mod coverage;
mod facts;
mod index;
mod ledger;
mod links;
mod page;
mod render;

use std::io::{self, Write};

use clap::{Args, ValueEnum};
use ledger::Ledger;
use serde_json::Value;

use super::account::Gap;
use super::checks::Judge;
use super::input::{Inputs, Source};
use super::{Account, Status, tell};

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
    /// A sentence on what was not looked at.
    shortfall: Option<String>,
    summary: Vec<(Label, usize)>,
    tables: Vec<Table>,
}

pub(super) fn run(
    mut judge: Judge,
    inputs: &Inputs,
    output: &Output,
    out: &mut dyn Write,
    account: &mut Account,
) -> io::Result<()> {
    judge.redacts |= output.format == Format::Html && !output.with_values;
    let plans = coverage::Plans::default();
    let mut ledger = Ledger::default();
    let work = |bytes: &[u8], source: Source| facts::gather(&judge, &plans, bytes, source);
    inputs.each(account, &work, &mut |file, facts, _| {
        ledger.add(file, facts);
        Ok(())
    })?;
    judge.finish(account);
    let mut report = ledger.report(&plans, judge.redacts);
    if !report.is_sound {
        account.add_finding();
    }
    report.is_sound = account.status() == Status::Clean;
    report.shortfall = account.shortfall();
    report.tables.push(gaps(account));
    match output.format {
        Format::Text => render::text(&report, out),
        Format::Json => render::json(&report, out),
        Format::Html => page::write(&report, out),
    }?;
    out.flush()?;
    if !inputs.is_quiet {
        tell(judge.remarks());
    }
    Ok(())
}

fn gaps(account: &Account) -> Table {
    let row = |gap: &Gap| vec![gap.level.name().into(), gap.message.as_str().into()];
    Table {
        label: ("incomplete", "What was not looked at"),
        explanation: "Files that were not read, and other parts of the work that could not be done.",
        columns: &[("severity", "Severity"), ("message", "Cause")],
        rows: account.gaps().iter().map(row).collect(),
    }
}
