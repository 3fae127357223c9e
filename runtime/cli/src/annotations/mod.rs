//! Findings in the formats that CI systems show in place. The generator reports in them too.

mod github;
mod junit;
mod sarif;

use std::io::{self, Write};

use fhirforge_text::{Position, is_unprintable, xml};

use crate::account::Gap;

/// The rule that a gap is reported under.
const INCOMPLETE: &str = "incomplete";

#[derive(Clone, Copy, PartialEq)]
pub enum Dialect {
    Sarif,
    Junit,
    Github,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Level {
    Error,
    Warning,
    Note,
}

impl Level {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Error => "error",
            Self::Warning => "warning",
            Self::Note => "note",
        }
    }
}

pub struct Annotation {
    pub level: Level,
    pub rule: String,
    pub message: String,
    pub position: Position,
}

pub struct Annotations<'a> {
    report: Report,
    tool: &'a str,
    out: &'a mut dyn Write,
}

/// Only GitHub's commands are written as they come. SARIF puts errors first, and JUnit its counts.
enum Report {
    Sarif(sarif::Results),
    Junit(junit::Suite),
    Github,
}

/// Text on one line, in which nothing can steer a terminal or start a command in a log.
fn inert(text: &str) -> String {
    // Line separators end a line for some readers, and XML cannot hold the last two.
    let steers = |c: char| {
        is_unprintable(c) || matches!(c, '\u{2028}' | '\u{2029}' | '\u{fffe}' | '\u{ffff}')
    };
    let spelt = text.chars().map(|c| {
        if steers(c) {
            c.escape_default().to_string()
        } else {
            c.to_string()
        }
    });
    spelt
        .collect::<String>()
        .replace("##[", "##\\[")
        .replace("##vso[", "##vso\\[")
}

pub(crate) fn markup_text(text: &str) -> String {
    xml::escape_quoted(&inert(text))
}

impl<'a> Annotations<'a> {
    pub fn start(dialect: Dialect, tool: &'a str, out: &'a mut dyn Write) -> Self {
        let report = match dialect {
            Dialect::Sarif => Report::Sarif(sarif::Results::default()),
            Dialect::Junit => Report::Junit(junit::Suite::default()),
            Dialect::Github => Report::Github,
        };
        Self { report, tool, out }
    }

    /// A file without findings is a test that passed.
    pub fn add(
        &mut self,
        file: &str,
        findings: impl IntoIterator<Item = Annotation>,
    ) -> io::Result<()> {
        let mut findings = findings.into_iter();
        match &mut self.report {
            Report::Sarif(results) => findings.for_each(|finding| results.add(file, &finding)),
            Report::Junit(suite) => suite.add(file, findings),
            Report::Github => {
                findings.try_for_each(|finding| github::write(file, &finding, self.out))?
            }
        }
        Ok(())
    }

    pub fn finish(self) -> io::Result<()> {
        self.finish_with(&[])
    }

    /// Ends the report of a run that may have left parts of its work undone.
    pub(crate) fn finish_with(self, gaps: &[Gap]) -> io::Result<()> {
        match self.report {
            Report::Sarif(results) => results.write(self.tool, gaps, self.out),
            Report::Junit(suite) => suite.write(self.tool, gaps, self.out),
            Report::Github => gaps
                .iter()
                .try_for_each(|gap| github::write_gap(gap, self.out)),
        }
    }
}
