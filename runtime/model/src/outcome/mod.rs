//! What is found about an instance, and the limits on looking.

#[cfg(feature = "baseline")]
mod baseline;
mod issue;
mod limits;
mod policy;
mod redaction;

use std::fmt;

#[cfg(feature = "baseline")]
pub use baseline::{Baseline, Scope};
pub use issue::{Issue, IssueCode, Severity};
pub use limits::Limits;
pub use policy::Policy;

/// All that was found about one instance.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Outcome {
    #[doc(hidden)]
    pub issues: Vec<Issue>,
    #[doc(hidden)]
    pub allowed: Vec<Issue>,
}

impl Outcome {
    /// Whether there is no error. See also [`is_fully_checked`](Self::is_fully_checked).
    pub fn is_valid(&self) -> bool {
        self.errors().next().is_none()
    }

    /// Whether every rule could be decided.
    pub fn is_fully_checked(&self) -> bool {
        self.issues
            .iter()
            .chain(&self.allowed)
            .all(|issue| issue.code != IssueCode::NotChecked)
    }

    /// The issues that a [`Policy`] allowed. They are not among [`issues`](Self::issues).
    pub fn allowed(&self) -> &[Issue] {
        &self.allowed
    }

    /// Every issue.
    pub fn issues(&self) -> &[Issue] {
        &self.issues
    }

    /// The issues that make the instance invalid.
    pub fn errors(&self) -> impl Iterator<Item = &Issue> {
        self.issues
            .iter()
            .filter(|issue| issue.severity == Severity::Error)
    }

    /// Keeps the first `limit` errors and as many lesser issues, and says how many it left out.
    #[doc(hidden)]
    pub fn cut_to(&mut self, limit: usize) {
        if self.issues.len() <= limit {
            return;
        }
        let mut counts = Counts::default();
        self.issues
            .retain(|issue| issue.location.is_empty() || counts.add(issue.severity) <= limit);
        self.issues.extend(counts.notices(limit));
    }
}

/// How many issues were found. Errors have a limit of their own, so that no number of lesser issues hides one.
#[derive(Clone, Copy, Default)]
pub(crate) struct Counts {
    pub errors: usize,
    lesser: usize,
}

impl Counts {
    /// Counts an issue, and says how many of its kind there are now.
    pub fn add(&mut self, severity: Severity) -> usize {
        let count = match severity {
            Severity::Error => &mut self.errors,
            _ => &mut self.lesser,
        };
        *count += 1;
        *count
    }

    /// What stands for the issues past the limit.
    pub fn notices(self, limit: usize) -> impl Iterator<Item = Issue> {
        let kinds = [
            (self.errors, "errors", Severity::Error, IssueCode::Limit),
            (
                self.lesser,
                "lesser issues",
                Severity::Warning,
                IssueCode::NotChecked,
            ),
        ];
        let overflowing = kinds.into_iter().filter(move |(count, ..)| *count > limit);
        overflowing.map(move |(count, noun, severity, code)| {
            let message = format!(
                "{} more {noun} are not shown: the limit is {limit}",
                count - limit
            );
            Issue::about_input(severity, code, message.into())
        })
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some((first, rest)) = self.issues.split_first() else {
            return f.write_str("no issues");
        };
        write!(f, "{first}")?;
        rest.iter().try_for_each(|issue| write!(f, "\n{issue}"))
    }
}

impl std::error::Error for Outcome {}

impl IntoIterator for Outcome {
    type Item = Issue;
    type IntoIter = std::vec::IntoIter<Issue>;

    fn into_iter(self) -> Self::IntoIter {
        self.issues.into_iter()
    }
}

impl<'a> IntoIterator for &'a Outcome {
    type Item = &'a Issue;
    type IntoIter = std::slice::Iter<'a, Issue>;

    fn into_iter(self) -> Self::IntoIter {
        self.issues.iter()
    }
}
