//! Prints the outcome of each resource, in the format that was asked for.

use std::io::{self, Write};

use clap::ValueEnum;
use fhirforge_model::outcome::{Issue, IssueCode, Outcome, Severity};
use fhirforge_text::{Position, Printable};

use super::annotations::{Annotation, Annotations, Dialect, Level};
use super::{Account, text};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(super) enum Style {
    Text,
    /// One OperationOutcome for each resource, one on each line
    Json,
    Sarif,
    Junit,
    /// Annotations in a GitHub workflow
    Github,
}

/// What is printed of one resource.
pub(super) struct Entry {
    pub outcome: Outcome,
    /// The outcome in the style `Json`, which the thread that found it has written.
    pub json: String,
    pub start: Position,
}

pub(super) enum Printer<'p> {
    Text(Box<text::Summary>, &'p mut dyn Write),
    Json(&'p mut dyn Write),
    Annotations {
        annotations: Annotations<'p>,
        is_quiet: bool,
    },
}

fn annotation(issue: &Issue, start: Position) -> Annotation {
    let level = match issue.severity {
        Severity::Error => Level::Error,
        Severity::Warning => Level::Warning,
        _ => Level::Note,
    };
    let place = if issue.location.is_empty() {
        String::new()
    } else {
        format!("{}: ", issue.location)
    };
    let origin = issue
        .profile()
        .map(|profile| format!(" (from {profile})"))
        .unwrap_or_default();
    Annotation {
        level,
        rule: issue.rule().to_owned(),
        message: format!("{place}{}{origin}", issue.message),
        position: issue.position.unwrap_or(start),
    }
}

/// An issue of the JSON format, which has no other place for what concerns the whole run.
pub(super) fn incomplete(severity: Severity, message: String) -> Issue {
    Issue::about_input(severity, IssueCode::Incomplete, message.into())
}

impl<'p> Printer<'p> {
    pub fn start(
        style: Style,
        (tool, work): (&'p str, text::Work),
        is_quiet: bool,
        out: &'p mut dyn Write,
    ) -> Self {
        let dialect = match style {
            Style::Text => return Self::Text(Box::new(text::Summary::new(work, is_quiet)), out),
            Style::Json => return Self::Json(out),
            Style::Sarif => Dialect::Sarif,
            Style::Junit => Dialect::Junit,
            Style::Github => Dialect::Github,
        };
        Self::Annotations {
            annotations: Annotations::start(dialect, tool, out),
            is_quiet,
        }
    }

    pub fn add(&mut self, file: &str, entry: &Entry) -> io::Result<()> {
        match self {
            Self::Text(summary, out) => summary.add(file, &entry.outcome, out),
            Self::Json(out) => out
                .write_all(entry.json.as_bytes())
                .and_then(|()| out.write_all(b"\n")),
            Self::Annotations {
                annotations,
                is_quiet,
            } => {
                let issues = entry.outcome.issues.iter();
                let shown = issues.filter(|issue| !*is_quiet || issue.severity == Severity::Error);
                annotations.add(file, shown.map(|issue| annotation(issue, entry.start)))
            }
        }
    }

    /// Text has the remarks at its end. A format for programs gives them back, for standard error.
    pub fn finish(self, account: &Account, remarks: Vec<String>) -> io::Result<Vec<String>> {
        match self {
            Self::Text(summary, out) => {
                summary.finish(out)?;
                for line in remarks.into_iter().chain(account.shortfall()) {
                    writeln!(out, "{}", Printable(&line))?;
                }
                return Ok(Vec::new());
            }
            // A run that succeeds has exactly one line for each resource.
            Self::Json(out) => {
                for gap in account
                    .gaps()
                    .iter()
                    .filter(|gap| gap.level == Level::Error)
                {
                    let mut outcome = Outcome::default();
                    outcome
                        .issues
                        .push(incomplete(Severity::Error, gap.message.clone()));
                    writeln!(out, "{}", text::json_for_logs(outcome.to_json()))?;
                }
            }
            Self::Annotations { annotations, .. } => annotations.finish_with(account.gaps())?,
        }
        Ok(remarks)
    }
}
