//! Outcomes for people: each issue on a line, repeats grouped, and a count at the end.

use std::borrow::Cow;
use std::io::{self, IsTerminal, Write};

use fhirforge_model::outcome::{IssueCode, Outcome, Severity};
use fhirforge_text::{Printable, counted, is_unprintable};

use crate::groups::{Groups, Kind};

/// How often one kind of issue is shown before it is only counted.
fn shown(severity: Severity) -> usize {
    if severity == Severity::Error { 10 } else { 1 }
}

/// What the outcomes are of.
#[derive(Clone, Copy)]
pub(super) enum Work {
    Validation,
    #[cfg(feature = "convert")]
    Conversion,
}

pub(super) struct Summary {
    work: Work,
    quiet: bool,
    colour: bool,
    resources: usize,
    invalid: usize,
    errors: usize,
    /// Lesser issues, other than rules that were not checked.
    warnings: usize,
    by_code: [usize; IssueCode::ALL.len()],
    /// How many resources had each kind of issue, and the last of them.
    kinds: Groups<(usize, usize)>,
}

impl Summary {
    pub fn new(work: Work, quiet: bool) -> Self {
        let colour = matches!(work, Work::Validation)
            && io::stdout().is_terminal()
            && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
        Self {
            work,
            quiet,
            colour,
            resources: 0,
            invalid: 0,
            errors: 0,
            warnings: 0,
            by_code: [0; IssueCode::ALL.len()],
            kinds: Groups::default(),
        }
    }

    pub fn add(&mut self, file: &str, outcome: &Outcome, out: &mut dyn Write) -> io::Result<()> {
        self.resources += 1;
        self.invalid += usize::from(!outcome.is_valid());
        for issue in outcome {
            let error = issue.severity == Severity::Error;
            self.errors += usize::from(error);
            self.warnings += usize::from(!error && issue.code != IssueCode::NotChecked);
            // A rule that was not checked and is denied counts as an error alone.
            self.by_code[issue.code as usize] +=
                usize::from(!error || issue.code != IssueCode::NotChecked);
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
        if self.quiet && self.errors == 0 {
            return Ok(());
        }
        writeln!(
            out,
            "{}, {}",
            counted(self.resources, "resource"),
            self.totals()
        )
    }

    fn totals(&self) -> String {
        let with = |code: IssueCode| self.by_code[code as usize];
        match self.work {
            Work::Validation => format!(
                "{} invalid: {}, {}, {} not checked",
                self.invalid,
                counted(self.errors, "error"),
                counted(self.warnings, "warning"),
                with(IssueCode::NotChecked)
            ),
            #[cfg(feature = "convert")]
            Work::Conversion => format!(
                "{} refused: {} moved, {} carried in extensions, {} absent",
                with(IssueCode::Refused),
                with(IssueCode::Moved),
                with(IssueCode::Carried),
                with(IssueCode::Absent)
            ),
        }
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
