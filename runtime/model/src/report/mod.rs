//! Collects issues: one for each cause, within the limit, with lines and columns.

pub mod basic;
mod merge;
mod offsets;
mod trail;

use std::borrow::Cow;

use fhirforge_text::Position;
pub(crate) use offsets::{Mark, Offsets};
pub use trail::Trail;

use crate::outcome::{Counts, Issue, IssueCode, Outcome, Severity};

/// What is known of an issue before any text is made for it.
#[derive(Clone, Copy)]
pub struct Finding {
    pub severity: Severity,
    pub code: IssueCode,
    pub key: Option<&'static str>,
    pub topic: [&'static str; 2],
    pub offset: Option<usize>,
}

impl Finding {
    pub fn new(severity: Severity, code: IssueCode) -> Self {
        Self {
            severity,
            code,
            key: None,
            topic: ["", ""],
            offset: None,
        }
    }

    pub fn error(code: IssueCode) -> Self {
        Self::new(Severity::Error, code)
    }

    /// A rule that could not be decided, which would have had the severity `of`.
    pub fn not_checked(of: Severity) -> Self {
        let severity = if of == Severity::Error {
            Severity::Warning
        } else {
            Severity::Information
        };
        Self::new(severity, IssueCode::NotChecked)
    }

    pub fn key(self, key: &'static str) -> Self {
        Self {
            key: Some(key),
            ..self
        }
    }

    pub fn about(self, element: &'static str, slice: &'static str) -> Self {
        Self {
            topic: [element, slice],
            ..self
        }
    }

    pub fn at(self, offset: usize) -> Self {
        Self {
            offset: Some(offset),
            ..self
        }
    }
}

pub struct Report {
    issues: Vec<Issue>,
    limit: usize,
    counts: Counts,
    /// Whether a mandatory rule could not be decided.
    undecided: bool,
    /// The profile whose rules are running.
    pub profile: Option<&'static str>,
    pub(crate) offsets: Offsets,
    /// Whether the reader met no primitive that has more or less than a value.
    pub plain_primitives: bool,
}

impl Report {
    pub fn new(limit: usize) -> Self {
        Self {
            issues: Vec::new(),
            limit,
            counts: Counts::default(),
            undecided: false,
            profile: None,
            offsets: Offsets::default(),
            plain_primitives: false,
        }
    }

    /// A report that keeps only the verdict.
    pub fn trial() -> Self {
        Self::new(0)
    }

    /// Forgets all that was read and found.
    pub fn restart(&mut self) {
        self.offsets.rewind();
        *self = Self {
            offsets: std::mem::take(&mut self.offsets),
            ..Self::new(self.limit)
        };
    }

    /// Whether all mandatory rules held, if that is known.
    pub fn verdict(&self) -> Option<bool> {
        if self.counts.errors > 0 {
            Some(false)
        } else {
            (!self.undecided).then_some(true)
        }
    }

    pub fn add<M: Into<Cow<'static, str>>>(
        &mut self,
        finding: Finding,
        at: &Trail,
        message: impl FnOnce() -> M,
    ) {
        if self.count(finding) {
            self.push(finding, Some(at), message().into());
        }
    }

    /// Adds an issue that the value set or code system `url` would decide.
    pub fn add_for_want_of(
        &mut self,
        url: Cow<'static, str>,
        finding: Finding,
        at: &Trail,
        message: impl FnOnce() -> String,
    ) {
        if self.count(finding) {
            self.push(finding, Some(at), message().into())
                .missing_terminology = Some(url);
        }
    }

    /// Adds an issue whose key is known only now.
    pub fn add_with_key(&mut self, key: &str, finding: Finding, at: &Trail, message: String) {
        if self.count(finding) {
            self.push(finding, Some(at), message.into()).key = Some(key.to_owned().into());
        }
    }

    /// Adds an error about the input as a whole.
    pub fn refuse(&mut self, code: IssueCode, offset: usize, message: String) {
        self.counts.add(Severity::Error);
        self.push(Finding::error(code).at(offset), None, message.into());
    }

    /// Counts a finding, and says whether there is room to keep it.
    fn count(&mut self, finding: Finding) -> bool {
        self.undecided |=
            finding.code == IssueCode::NotChecked && finding.severity == Severity::Warning;
        self.counts.add(finding.severity) <= self.limit
    }

    fn push(
        &mut self,
        finding: Finding,
        at: Option<&Trail>,
        message: Cow<'static, str>,
    ) -> &mut Issue {
        let Finding {
            severity,
            code,
            key,
            topic,
            offset,
        } = finding;
        let mut location = String::with_capacity(64);
        at.inspect(|at| at.spell(&mut location));
        let offset = offset
            .or_else(|| at?.offset_on_tape())
            .or_else(|| self.offsets.offset(at?));
        let key = key.map(Cow::Borrowed);
        let profile = self.profile.map(Cow::Borrowed);
        let place = self.issues.len();
        self.issues.push(Issue {
            severity,
            code,
            location,
            message,
            key,
            profile,
            position: None,
            offset,
            topic,
            missing_terminology: None,
        });
        &mut self.issues[place]
    }

    pub fn finish(mut self, text: &[u8]) -> Outcome {
        merge::merge(&mut self.issues);
        place(&mut self.issues, text);
        self.issues.extend(self.counts.notices(self.limit));
        Outcome {
            issues: self.issues,
            allowed: Vec::new(),
        }
    }
}

/// Orders issues as the text does, and turns offsets into positions in one pass.
fn place(issues: &mut [Issue], text: &[u8]) {
    if !issues.is_sorted_by_key(|issue| issue.offset) {
        issues.sort_by_key(|issue| issue.offset);
    }
    let mut done = 0;
    let mut position = Position::START;
    for issue in issues {
        let Some(offset) = issue.offset.take() else {
            continue;
        };
        let between = &text[done..offset.min(text.len())];
        done += between.len();
        position = position.after(between);
        issue.position = Some(position);
    }
}
