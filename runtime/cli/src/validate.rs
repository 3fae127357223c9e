//! The command `validate`.

use std::io::{self, Write};

use clap::ValueEnum;
use fhirforge_model::outcome::{Issue, IssueCode, Outcome, Severity};
use fhirforge_text::{Position, Printable};

use super::annotations::{Annotation, Annotations, Dialect, Level};
use super::checks::Judge;
use super::input::{Inputs, Source};
use super::tally::Tally;
use super::{Account, tell, text};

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

enum Printer<'p> {
    Text(text::Summary, &'p mut dyn Write),
    Json(&'p mut dyn Write),
    Annotations(Annotations<'p>),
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
fn incomplete(severity: Severity, message: String) -> Issue {
    Issue::about_input(severity, IssueCode::Incomplete, message.into())
}

/// An outcome that may owe its "not checked" to a failed server says so.
fn json_of(outcome: &Outcome, judge: &Judge) -> String {
    let lacks_terminology = |issue: &Issue| issue.missing_terminology().is_some();
    let mut issues = outcome.issues().iter().chain(outcome.allowed());
    let json = match judge.server_failure() {
        Some(failure) if issues.any(lacks_terminology) => {
            let mut outcome = outcome.clone();
            outcome.issues.push(incomplete(Severity::Warning, failure));
            outcome.to_json()
        }
        _ => outcome.to_json(),
    };
    text::json_for_logs(json)
}

impl<'p> Printer<'p> {
    fn start(style: Style, tool: &'p str, is_quiet: bool, out: &'p mut dyn Write) -> Self {
        let dialect = match style {
            Style::Text => return Self::Text(text::Summary::new(is_quiet), out),
            Style::Json => return Self::Json(out),
            Style::Sarif => Dialect::Sarif,
            Style::Junit => Dialect::Junit,
            Style::Github => Dialect::Github,
        };
        Self::Annotations(Annotations::start(dialect, tool, out))
    }

    /// Text has the remarks at its end. A format for programs gives them back, for standard error.
    fn finish(self, account: &Account, remarks: Vec<String>) -> io::Result<Vec<String>> {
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
            Self::Annotations(annotations) => annotations.finish_with(account.gaps())?,
        }
        Ok(remarks)
    }
}

pub(super) fn run(
    judge: &Judge,
    inputs: &Inputs,
    (style, tool): (Style, &str),
    out: &mut dyn Write,
    account: &mut Account,
) -> io::Result<()> {
    let mut printer = Printer::start(style, tool, inputs.is_quiet, out);
    let mut tally = Tally::default();
    let work = |bytes: &[u8], source: Source| -> (Outcome, String, Position) {
        let outcome = judge.check(bytes, source, |_, outcome| outcome);
        let json = if style == Style::Json {
            json_of(&outcome, judge)
        } else {
            String::new()
        };
        (outcome, json, source.start.unwrap_or(Position::START))
    };
    let mut print =
        |name: &str, (outcome, json, start): (Outcome, String, Position), account: &mut Account| {
            if !outcome.is_valid() {
                account.add_finding();
            }
            tally.add(&outcome);
            match &mut printer {
                Printer::Text(summary, out) => summary.add(name, &outcome, out),
                Printer::Json(out) => out
                    .write_all(json.as_bytes())
                    .and_then(|()| out.write_all(b"\n")),
                Printer::Annotations(annotations) => {
                    let shown = outcome
                        .issues
                        .iter()
                        .filter(|issue| !inputs.is_quiet || issue.severity == Severity::Error);
                    annotations.add(name, shown.map(|issue| annotation(issue, start)))
                }
            }
        };
    inputs.each(account, &work, &mut print)?;
    judge.finish(account);
    let remarks = if inputs.is_quiet {
        Vec::new()
    } else {
        [judge.remarks(), tally.remarks()].concat()
    };
    let remarks = printer.finish(account, remarks)?;
    out.flush()?;
    tell(remarks);
    Ok(())
}
