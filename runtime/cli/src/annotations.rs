//! Findings in the formats that CI systems show in place. The generator reports in them too.

use std::collections::BTreeSet;
use std::io::{self, Write};

use fhirforge_text::url::percent_encoded;
use fhirforge_text::{Position, is_unprintable, xml};
use serde_json::json;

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

pub struct Annotation {
    pub level: Level,
    pub rule: String,
    pub message: String,
    pub position: Position,
}

/// Writes as it goes, but for JUnit, whose counts come first.
pub struct Annotations<'a> {
    dialect: Dialect,
    tool: &'a str,
    out: &'a mut dyn Write,
    rules: BTreeSet<String>,
    cases: Vec<TestCase>,
}

/// A file as JUnit shows it, with a line of markup for each finding.
#[derive(Default)]
struct TestCase {
    file: String,
    errors: String,
    lesser: String,
}

const SARIF_START: &str = r#"{"version":"2.1.0","$schema":"https://json.schemastore.org/sarif-2.1.0.json","runs":[{"columnKind":"unicodeCodePoints","results":["#;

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

fn github_property(text: &str) -> String {
    inert(text)
        .replace('%', "%25")
        .replace(':', "%3A")
        .replace(',', "%2C")
}

fn uri(file: &str) -> String {
    let path = if cfg!(windows) {
        file.replace('\\', "/")
    } else {
        file.to_owned()
    };
    let scheme = if path.starts_with('/') { "file://" } else { "" };
    let steps = path
        .trim_start_matches("./")
        .split('/')
        .map(percent_encoded);
    scheme.to_owned() + &Vec::from_iter(steps).join("/")
}

impl<'a> Annotations<'a> {
    pub fn start(dialect: Dialect, tool: &'a str, out: &'a mut dyn Write) -> io::Result<Self> {
        if dialect == Dialect::Sarif {
            out.write_all(SARIF_START.as_bytes())?;
        }
        Ok(Self {
            dialect,
            tool,
            out,
            rules: BTreeSet::new(),
            cases: Vec::new(),
        })
    }

    /// A file without findings is a test that passed.
    pub fn add(
        &mut self,
        file: &str,
        findings: impl IntoIterator<Item = Annotation>,
    ) -> io::Result<()> {
        if self.dialect == Dialect::Junit && self.cases.last().is_none_or(|last| last.file != file)
        {
            self.cases.push(TestCase {
                file: file.to_owned(),
                ..TestCase::default()
            });
        }
        findings
            .into_iter()
            .try_for_each(|finding| match self.dialect {
                Dialect::Sarif => self.sarif(file, &finding),
                Dialect::Github => self.github(file, &finding),
                Dialect::Junit => {
                    self.junit(&finding);
                    Ok(())
                }
            })
    }

    fn sarif(&mut self, file: &str, finding: &Annotation) -> io::Result<()> {
        let level = match finding.level {
            Level::Error => "error",
            Level::Warning => "warning",
            Level::Note => "note",
        };
        // In a message, `[text](target)` would be a link.
        let text = inert(&finding.message).replace("](", "]\\(");
        let rule = inert(&finding.rule);
        let place = json!({ "artifactLocation": { "uri": uri(file) }, "region": { "startLine": finding.position.line, "startColumn": finding.position.column } });
        let result = json!({ "ruleId": rule, "level": level, "message": { "text": text }, "locations": [{ "physicalLocation": place }] });
        write!(
            self.out,
            "{}\n{result}",
            if self.rules.is_empty() { "" } else { "," }
        )?;
        self.rules.insert(rule);
        Ok(())
    }

    fn github(&mut self, file: &str, finding: &Annotation) -> io::Result<()> {
        let command = match finding.level {
            Level::Error => "error",
            Level::Warning => "warning",
            Level::Note => "notice",
        };
        let file = github_property(file.trim_start_matches("./"));
        let Position { line, column } = finding.position;
        let title = github_property(&finding.rule);
        let text = inert(&finding.message).replace('%', "%25");
        writeln!(
            self.out,
            "::{command} file={file},line={line},col={column},title={title}::{text}"
        )
    }

    fn junit(&mut self, finding: &Annotation) {
        let Some(case) = self.cases.last_mut() else {
            return;
        };
        let Annotation {
            rule,
            position,
            message,
            ..
        } = finding;
        // A line starts with a bracket, since a file's name could start a command.
        let line = markup_text(&format!("[{rule}] {}:{position}: {message}", case.file));
        let lines = match finding.level {
            Level::Error => &mut case.errors,
            Level::Warning | Level::Note => &mut case.lesser,
        };
        lines.extend([&line, "\n"]);
    }

    pub fn finish(self) -> io::Result<()> {
        match self.dialect {
            Dialect::Github => Ok(()),
            Dialect::Sarif => self.finish_sarif(),
            Dialect::Junit => self.finish_junit(),
        }
    }

    fn finish_sarif(self) -> io::Result<()> {
        let rules = Vec::from_iter(self.rules.iter().map(|rule| json!({ "id": rule })));
        let tool = json!({ "driver": { "name": self.tool, "rules": rules } });
        writeln!(self.out, "\n],\"tool\":{tool}}}]}}")
    }

    fn finish_junit(self) -> io::Result<()> {
        let tool = markup_text(self.tool);
        let tests = self.cases.len();
        let failures = self
            .cases
            .iter()
            .filter(|case| !case.errors.is_empty())
            .count();
        let totals = format!(r#"name="{tool}" tests="{tests}" failures="{failures}" errors="0""#);
        writeln!(self.out, r#"<?xml version="1.0" encoding="UTF-8"?>"#)?;
        writeln!(self.out, "<testsuites {totals}><testsuite {totals}>")?;
        for TestCase {
            file,
            errors,
            lesser,
        } in &self.cases
        {
            let file = markup_text(file);
            writeln!(
                self.out,
                r#"<testcase classname="{tool}" name="{file}" file="{file}">"#
            )?;
            if let Some(first) = errors.lines().next() {
                writeln!(
                    self.out,
                    r#"<failure type="error" message="{first}">{errors}</failure>"#
                )?;
            }
            if !lesser.is_empty() {
                writeln!(self.out, "<system-out>{lesser}</system-out>")?;
            }
            writeln!(self.out, "</testcase>")?;
        }
        writeln!(self.out, "</testsuite></testsuites>")
    }
}
