//! An audit as text and as JSON.

use std::io::{self, Write};

use fhirforge_text::{Printable, is_unprintable};
use serde_json::{Map, Value};

use super::{Report, Table};
use crate::text::json_for_logs;

/// How many codes text lists. JSON and the page have them all.
const MOST_CODES: usize = 20;

pub(super) fn cell_text(cell: &Value) -> String {
    match cell {
        Value::String(text) => text.clone(),
        Value::Array(items) => Vec::from_iter(items.iter().map(cell_text)).join(", "),
        other => other.to_string(),
    }
}

pub(super) fn text(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    for ((_, title), count) in &report.summary {
        writeln!(out, "{title:<24} {count:>9}")?;
    }
    report
        .tables
        .iter()
        .filter(|table| !table.rows.is_empty())
        .try_for_each(|table| text_table(table, out))?;
    report
        .shortfall
        .iter()
        .try_for_each(|line| writeln!(out, "\n{line}"))
}

fn text_table(table: &Table, out: &mut dyn Write) -> io::Result<()> {
    let shown = if table.label.0 == "terminology" {
        MOST_CODES
    } else {
        usize::MAX
    };
    let titles = Vec::from_iter(table.columns.iter().map(|(_, title)| (*title).to_owned()));
    let rows = table.rows.iter().take(shown).map(|row| {
        Vec::from_iter(
            row.iter()
                .map(|cell| Printable(&cell_text(cell)).to_string()),
        )
    });
    let rows = Vec::from_iter([titles].into_iter().chain(rows));
    let width = |column: usize| {
        rows.iter()
            .map(|row| row[column].chars().count())
            .max()
            .unwrap_or(0)
            .min(60)
    };
    let widths = Vec::from_iter((0..table.columns.len()).map(width));
    writeln!(out, "\n{}", table.label.1)?;
    for row in &rows {
        let line = String::from_iter(
            row.iter()
                .zip(&widths)
                .map(|(cell, width)| format!("  {cell:<width$}")),
        );
        writeln!(out, "{}", line.trim_end())?;
    }
    match table.rows.len().saturating_sub(shown) {
        0 => Ok(()),
        more => writeln!(out, "  and {more} more, which --format json lists"),
    }
}

pub(super) fn json(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let summary = Map::from_iter(
        report
            .summary
            .iter()
            .map(|((key, _), count)| ((*key).to_owned(), (*count).into())),
    );
    let mut whole = Map::from_iter([("summary".to_owned(), summary.into())]);
    for table in &report.tables {
        let object = |row: &Vec<Value>| {
            Map::from_iter(
                table
                    .columns
                    .iter()
                    .zip(row)
                    .map(|((key, _), cell)| ((*key).to_owned(), cell.clone())),
            )
        };
        whole.insert(
            table.label.0.to_owned(),
            table.rows.iter().map(object).collect(),
        );
    }
    let escape = |c: char| {
        if c > '~' && is_unprintable(c) {
            format!("\\u{:04x}", u32::from(c))
        } else {
            c.to_string()
        }
    };
    writeln!(
        out,
        "{}",
        json_for_logs(
            format!("{:#}", Value::from(whole))
                .chars()
                .map(escape)
                .collect()
        )
    )
}
