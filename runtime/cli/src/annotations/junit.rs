//! JUnit's XML, with a test for each file and one for each gap.

use std::io::{self, Write};

use super::{Annotation, INCOMPLETE, Level, markup_text};
use crate::account::Gap;

#[derive(Default)]
pub(super) struct Suite {
    cases: Vec<TestCase>,
}

/// A file, with a line of markup for each finding.
#[derive(Default)]
struct TestCase {
    file: String,
    errors: String,
    lesser: String,
}

impl Suite {
    pub fn add(&mut self, file: &str, findings: impl Iterator<Item = Annotation>) {
        let begun = self.cases.pop_if(|last| last.file == file);
        let mut case = begun.unwrap_or_else(|| TestCase {
            file: file.to_owned(),
            ..TestCase::default()
        });
        for Annotation {
            level,
            rule,
            position,
            message,
        } in findings
        {
            // A line starts with a bracket, since a file's name could start a command.
            let line = markup_text(&format!("[{rule}] {file}:{position}: {message}"));
            let lines = match level {
                Level::Error => &mut case.errors,
                Level::Warning | Level::Note => &mut case.lesser,
            };
            lines.extend([&line, "\n"]);
        }
        self.cases.push(case);
    }

    pub fn write(self, tool: &str, gaps: &[Gap], out: &mut dyn Write) -> io::Result<()> {
        let tool = markup_text(tool);
        let tests = self.cases.len() + gaps.len();
        let failures = self
            .cases
            .iter()
            .filter(|case| !case.errors.is_empty())
            .count();
        let errors = gaps.iter().filter(|gap| !gap.is_harmless()).count();
        let totals =
            format!(r#"name="{tool}" tests="{tests}" failures="{failures}" errors="{errors}""#);
        let skipped = match gaps.len() - errors {
            0 => String::new(),
            count => format!(r#" skipped="{count}""#),
        };
        writeln!(out, r#"<?xml version="1.0" encoding="UTF-8"?>"#)?;
        writeln!(out, "<testsuites {totals}><testsuite {totals}{skipped}>")?;
        for case in &self.cases {
            case.write(&tool, out)?;
        }
        for gap in gaps {
            write_gap(gap, &tool, out)?;
        }
        writeln!(out, "</testsuite></testsuites>")
    }
}

impl TestCase {
    fn write(&self, tool: &str, out: &mut dyn Write) -> io::Result<()> {
        let Self {
            file,
            errors,
            lesser,
        } = self;
        let file = markup_text(file);
        writeln!(
            out,
            r#"<testcase classname="{tool}" name="{file}" file="{file}">"#
        )?;
        if let Some(first) = errors.lines().next() {
            writeln!(
                out,
                r#"<failure type="error" message="{first}">{errors}</failure>"#
            )?;
        }
        if !lesser.is_empty() {
            writeln!(out, "<system-out>{lesser}</system-out>")?;
        }
        writeln!(out, "</testcase>")
    }
}

fn write_gap(gap: &Gap, tool: &str, out: &mut dyn Write) -> io::Result<()> {
    let subject = markup_text(gap.file.as_deref().unwrap_or("the run"));
    let message = markup_text(&gap.message);
    writeln!(
        out,
        r#"<testcase classname="{tool}" name="{subject} ({INCOMPLETE})">"#
    )?;
    if gap.is_harmless() {
        writeln!(out, r#"<skipped message="{message}"/>"#)?;
    } else {
        writeln!(out, r#"<error type="{INCOMPLETE}" message="{message}"/>"#)?;
    }
    writeln!(out, "</testcase>")
}
