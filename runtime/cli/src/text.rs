//! Validation results for people: each issue on a line, repeats grouped, and a count at the end.

use std::borrow::Cow;
use std::io::{self, IsTerminal, Write};

use fhirforge_model::outcome::{IssueCode, Outcome, Severity};
use fhirforge_text::{Printable, counted, is_unprintable};

use crate::groups::{Groups, Kind};

/// How often one kind of issue is shown before it is only counted.
fn shown(severity: Severity) -> usize {
    if severity == Severity::Error { 10 } else { 1 }
}

pub(super) struct Summary {
    quiet: bool,
    colour: bool,
    resources: usize,
    invalid: usize,
    /// Errors, warnings, and rules that were not checked.
    counts: [usize; 3],
    /// How many resources had each kind of issue, and the last of them.
    kinds: Groups<(usize, usize)>,
}

impl Summary {
    pub fn new(quiet: bool) -> Self {
        let colour = io::stdout().is_terminal()
            && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
        Self {
            quiet,
            colour,
            resources: 0,
            invalid: 0,
            counts: [0; 3],
            kinds: Groups::default(),
        }
    }

    pub fn add(&mut self, file: &str, outcome: &Outcome, out: &mut dyn Write) -> io::Result<()> {
        self.resources += 1;
        self.invalid += usize::from(!outcome.is_valid());
        for issue in outcome {
            let error = issue.severity == Severity::Error;
            self.counts[if issue.code == IssueCode::NotChecked && !error {
                2
            } else {
                usize::from(!error)
            }] += 1;
            if self.quiet && !error {
                continue;
            }
            let (count, last) = self.kinds.of(issue);
            *count += usize::from(std::mem::replace(last, self.resources) != self.resources);
            if *count <= shown(issue.severity) {
                let (on, off) = if self.colour && error {
                    ("\x1b[31m", "\x1b[0m")
                } else {
                    ("", "")
                };
                let gap = if issue.position.is_some() { "" } else { " " };
                writeln!(out, "{on}{}:{gap}{issue}{off}", Printable(file))?;
            }
        }
        Ok(())
    }

    pub fn finish(self, out: &mut dyn Write) -> io::Result<()> {
        let mut kinds = Vec::from_iter(self.kinds.iter());
        kinds.sort();
        for (kind, (count, _)) in kinds {
            let Kind {
                severity,
                path,
                topic: [topic, _],
                ..
            } = kind;
            if let Some(more) = count
                .checked_sub(shown(severity.0))
                .filter(|more| *more > 0)
            {
                let about = if topic.is_empty() {
                    String::new()
                } else {
                    format!(" ({topic})")
                };
                let line = format!("{}[{}] at {path}{about}", severity.0.as_str(), kind.rule());
                writeln!(
                    out,
                    "{} is also in {}",
                    Printable(&line),
                    counted(more, "more resource")
                )?;
            }
        }
        let [errors, warnings, unchecked] = self.counts;
        if self.quiet && errors == 0 {
            return Ok(());
        }
        let resources = counted(self.resources, "resource");
        let errors = counted(errors, "error");
        let warnings = counted(warnings, "warning");
        writeln!(
            out,
            "{resources}, {} invalid: {errors}, {warnings}, {unchecked} not checked",
            self.invalid
        )
    }
}

/// The same JSON, with nothing that the log of a CI system takes for a command. `#` occurs only in strings.
pub(super) fn json_for_logs(json: String) -> String {
    if memchr::memchr(b'#', json.as_bytes()).is_some() {
        json.replace("##", "#\\u0023")
    } else {
        json
    }
}

/// A resource's text for standard output. On a terminal, what could steer it is replaced by an escape.
pub(super) fn for_terminal(text: &str) -> Cow<'_, str> {
    let steers = |c: char| is_unprintable(c) && !matches!(c, '\n' | '\t');
    static IS_TERMINAL: std::sync::LazyLock<bool> =
        std::sync::LazyLock::new(|| io::stdout().is_terminal());
    if !*IS_TERMINAL {
        return text.into();
    }
    let escape = |c: char| {
        if text.starts_with('<') {
            format!("&#{};", u32::from(c))
        } else {
            format!("\\u{:04x}", u32::from(c))
        }
    };
    text.replace("\r\n", "\n")
        .chars()
        .map(|c| if steers(c) { escape(c) } else { c.to_string() })
        .collect::<String>()
        .into()
}
