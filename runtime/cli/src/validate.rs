//! The command `validate`.

use std::io::{self, Write};

use clap::ValueEnum;
use fhirforge_model::outcome::{Issue, Outcome, Severity};
use fhirforge_text::{Position, Printable};

use super::annotations::{Annotation, Annotations, Dialect, Level};
use super::checks::Judge;
use super::input::{Inputs, Source};
use super::tally::Tally;
use super::{Status, tell, text};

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

impl<'p> Printer<'p> {
    fn start(
        style: Style,
        tool: &'p str,
        is_quiet: bool,
        out: &'p mut dyn Write,
    ) -> io::Result<Self> {
        let dialect = match style {
            Style::Text => return Ok(Self::Text(text::Summary::new(is_quiet), out)),
            Style::Json => return Ok(Self::Json(out)),
            Style::Sarif => Dialect::Sarif,
            Style::Junit => Dialect::Junit,
            Style::Github => Dialect::Github,
        };
        Annotations::start(dialect, tool, out).map(Self::Annotations)
    }

    /// Text has the remarks at its end. A format for programs gives them back, for standard error.
    fn finish(self, remarks: Vec<String>) -> io::Result<Vec<String>> {
        match self {
            Self::Text(summary, out) => {
                summary.finish(out)?;
                remarks
                    .iter()
                    .try_for_each(|remark| writeln!(out, "{}", Printable(remark)))
                    .map(|()| Vec::new())
            }
            Self::Json(_) => Ok(remarks),
            Self::Annotations(annotations) => annotations.finish().map(|()| remarks),
        }
    }
}

pub(super) fn run(
    judge: &Judge,
    inputs: &Inputs,
    (style, tool): (Style, &str),
    out: &mut dyn Write,
    status: &mut Status,
) -> io::Result<()> {
    let mut printer = Printer::start(style, tool, inputs.is_quiet, out)?;
    let mut tally = Tally::default();
    let work = |bytes: &[u8], source: Source| -> (Outcome, String, Position) {
        let outcome = judge.check(bytes, source, |_, outcome| outcome);
        let json = if style == Style::Json {
            text::json_for_logs(outcome.to_json())
        } else {
            String::new()
        };
        (outcome, json, source.start.unwrap_or(Position::START))
    };
    inputs.each(
        status,
        &work,
        &mut |name, (outcome, json, start), status| {
            if !outcome.is_valid() {
                *status = (*status).max(Status::Finding);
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
        },
    )?;
    judge.note_failure(status);
    let remarks = printer.finish(if inputs.is_quiet {
        Vec::new()
    } else {
        [judge.remarks(), tally.remarks()].concat()
    })?;
    out.flush()?;
    tell(remarks.into_iter().chain(judge.finish(*status)?));
    Ok(())
}
