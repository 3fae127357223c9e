//! Findings in the formats that CI systems show in place. The generator includes this file too, so it stands alone.

use std::collections::BTreeSet;
use std::io::{self, Write};

use serde_json::json;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Dialect {
    Sarif,
    Junit,
    Github,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Level {
    Error,
    Warning,
    Note,
}

pub(crate) struct Annotation {
    pub level: Level,
    pub rule: String,
    pub message: String,
    /// Both count from 1, and a column is in characters.
    pub line: usize,
    pub column: usize,
}

/// Writes as it goes, but for JUnit, whose counts come first.
pub(crate) struct Annotations<'a> {
    dialect: Dialect,
    tool: &'a str,
    out: &'a mut dyn Write,
    rules: BTreeSet<String>,
    /// For JUnit: each file, with the lines of its errors and of its lesser findings.
    cases: Vec<(String, [String; 2])>,
}

const SARIF_START: &str = r#"{"version":"2.1.0","$schema":"https://json.schemastore.org/sarif-2.1.0.json","runs":[{"columnKind":"unicodeCodePoints","results":["#;

/// Text on one line, in which nothing can steer a terminal or start a command in a log.
fn inert(text: &str) -> String {
    let steers = |c: char| {
        c.is_control()
            || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}')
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
    inert(text)
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}

fn github_property(text: &str) -> String {
    inert(text)
        .replace('%', "%25")
        .replace(':', "%3A")
        .replace(',', "%2C")
}

fn uri(file: &str) -> String {
    let escape = |byte: u8| {
        if byte.is_ascii_alphanumeric() || b"-._~/".contains(&byte) {
            char::from(byte).to_string()
        } else {
            format!("%{byte:02X}")
        }
    };
    let path = if cfg!(windows) {
        file.replace('\\', "/")
    } else {
        file.to_owned()
    };
    let scheme = if path.starts_with('/') { "file://" } else { "" };
    scheme.to_owned() + &String::from_iter(path.trim_start_matches("./").bytes().map(escape))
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
        if self.dialect == Dialect::Junit && self.cases.last().is_none_or(|(last, _)| last != file)
        {
            self.cases.push((file.to_owned(), Default::default()));
        }
        findings
            .into_iter()
            .try_for_each(|finding| match self.dialect {
                Dialect::Sarif => self.sarif(file, finding),
                Dialect::Github => self.github(file, &finding),
                Dialect::Junit => {
                    self.junit(&finding);
                    Ok(())
                }
            })
    }

    fn sarif(
        &mut self,
        file: &str,
        Annotation {
            level,
            rule,
            message,
            line,
            column,
        }: Annotation,
    ) -> io::Result<()> {
        let level = match level {
            Level::Error => "error",
            Level::Warning => "warning",
            Level::Note => "note",
        };
        // In a message, `[text](target)` would be a link.
        let (rule, text) = (inert(&rule), inert(&message).replace("](", "]\\("));
        let place = json!({ "artifactLocation": { "uri": uri(file) }, "region": { "startLine": line, "startColumn": column } });
        let result = json!({ "ruleId": rule, "level": level, "message": { "text": text }, "locations": [{ "physicalLocation": place }] });
        write!(
            self.out,
            "{}\n{result}",
            if self.rules.is_empty() { "" } else { "," }
        )?;
        self.rules.insert(rule);
        Ok(())
    }

    fn github(
        &mut self,
        file: &str,
        Annotation {
            level,
            rule,
            message,
            line,
            column,
        }: &Annotation,
    ) -> io::Result<()> {
        let command = match level {
            Level::Error => "error",
            Level::Warning => "warning",
            Level::Note => "notice",
        };
        let (file, title, text) = (
            github_property(file.trim_start_matches("./")),
            github_property(rule),
            inert(message).replace('%', "%25"),
        );
        writeln!(
            self.out,
            "::{command} file={file},line={line},col={column},title={title}::{text}"
        )
    }

    fn junit(
        &mut self,
        Annotation {
            level,
            rule,
            message,
            line,
            column,
        }: &Annotation,
    ) {
        if let Some((file, [errors, lesser])) = self.cases.last_mut() {
            // A line starts with a bracket, since a file's name could start a command.
            let text = markup_text(&format!("[{rule}] {file}:{line}:{column}: {message}"));
            if *level == Level::Error {
                errors
            } else {
                lesser
            }
            .extend([&text, "\n"]);
        }
    }

    pub fn finish(self) -> io::Result<()> {
        match self.dialect {
            Dialect::Github => Ok(()),
            Dialect::Sarif => {
                let rules = Vec::from_iter(self.rules.iter().map(|rule| json!({ "id": rule })));
                writeln!(
                    self.out,
                    "\n],\"tool\":{}}}]}}",
                    json!({ "driver": { "name": self.tool, "rules": rules } })
                )
            }
            Dialect::Junit => {
                let (tool, failures) = (
                    markup_text(self.tool),
                    self.cases
                        .iter()
                        .filter(|(_, [errors, _])| !errors.is_empty())
                        .count(),
                );
                let totals = format!(
                    r#"name="{tool}" tests="{}" failures="{failures}" errors="0""#,
                    self.cases.len()
                );
                writeln!(
                    self.out,
                    "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites {totals}><testsuite {totals}>"
                )?;
                for (file, [errors, lesser]) in &self.cases {
                    writeln!(
                        self.out,
                        r#"<testcase classname="{tool}" name="{0}" file="{0}">"#,
                        markup_text(file)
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
    }
}
