//! What a caller holds to be an error.

use super::{Issue, IssueCode, Outcome, Severity};

/// Makes errors of lesser issues, and lets chosen ones pass. Give it to
/// `Validator::with_policy`.
///
/// ```
/// use fhirforge_runtime::{IssueCode, Policy};
///
/// let policy = Policy::new().deny_warnings().deny(IssueCode::NotChecked).allow("dom-6");
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Policy {
    denies_warnings: bool,
    denied: Vec<IssueCode>,
    allowed: Vec<String>,
}

impl Policy {
    /// One that changes nothing.
    pub fn new() -> Self {
        Self::default()
    }

    /// Makes an error of each warning, other than one that says that a rule was not checked.
    #[must_use]
    pub fn deny_warnings(self) -> Self {
        Self {
            denies_warnings: true,
            ..self
        }
    }

    /// Makes an error of each issue of a kind, such as [`IssueCode::NotChecked`] or [`IssueCode::Display`].
    #[must_use]
    pub fn deny(mut self, code: IssueCode) -> Self {
        self.denied.push(code);
        self
    }

    /// Moves the issues that have this invariant's key or this code to [`Outcome::allowed`], even if they are
    /// denied. Input that could not be read is never allowed.
    #[must_use]
    pub fn allow(mut self, key_or_code: impl Into<String>) -> Self {
        self.allowed.push(key_or_code.into());
        self
    }

    #[doc(hidden)]
    pub fn allowing_nothing(self) -> Self {
        Self {
            allowed: Vec::new(),
            ..self
        }
    }

    fn allows(&self, issue: &Issue) -> bool {
        issue.can_be_accepted() && self.allowed.iter().any(|name| issue.is_called(name))
    }

    fn denies(&self, issue: &Issue) -> bool {
        let is_warning = issue.severity == Severity::Warning && issue.code != IssueCode::NotChecked;
        // It stands for the lesser issues that were too many to judge, and any of those might be denied.
        let is_overflow = issue.code == IssueCode::NotChecked && issue.location.is_empty();
        self.denies_warnings && is_warning
            || self.denied.contains(&issue.code)
            || is_overflow && self.denies_anything()
    }

    fn denies_anything(&self) -> bool {
        self.denies_warnings || !self.denied.is_empty()
    }

    /// Whether it changes nothing.
    #[doc(hidden)]
    pub fn is_empty(&self) -> bool {
        !self.denies_anything() && self.allowed.is_empty()
    }

    #[doc(hidden)]
    pub fn apply(&self, outcome: &mut Outcome) {
        outcome
            .allowed
            .extend(outcome.issues.extract_if(.., |issue| self.allows(issue)));
        for issue in outcome.issues.iter_mut().filter(|issue| self.denies(issue)) {
            issue.severity = Severity::Error;
        }
    }
}

impl Issue {
    /// An issue without a location is about the input as a whole.
    #[doc(hidden)]
    pub fn can_be_accepted(&self) -> bool {
        !self.location.is_empty() && !matches!(self.code, IssueCode::Syntax | IssueCode::Limit)
    }

    /// Its location without indices.
    #[cfg(feature = "baseline")]
    #[doc(hidden)]
    pub fn path(&self) -> String {
        let mut path = String::with_capacity(self.location.len());
        self.push_path(&mut path);
        path
    }

    #[cfg(feature = "baseline")]
    #[doc(hidden)]
    pub fn push_path(&self, path: &mut String) {
        let mut rest = self.location.as_str();
        while let Some(open) = memchr::memchr(b'[', rest.as_bytes()) {
            path.push_str(&rest[..open]);
            let digits = rest[open..]
                .bytes()
                .take_while(|byte| *byte != b']')
                .count();
            rest = rest.get(open + digits + 1..).unwrap_or_default();
        }
        path.push_str(rest);
    }

    /// The child element or slice that it is about, if its location names only the parent.
    #[doc(hidden)]
    pub fn element(&self) -> String {
        match (self.code, self.topic) {
            (IssueCode::Required | IssueCode::TooMany, [element, ""]) => element.to_owned(),
            (IssueCode::Required | IssueCode::TooMany, [element, slice]) => {
                format!("{element}:{slice}")
            }
            _ => String::new(),
        }
    }
    #[doc(hidden)]
    pub fn is_called(&self, key_or_code: &str) -> bool {
        self.key() == Some(key_or_code) || self.code.as_str() == key_or_code
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::outcome::Counts;

    #[test]
    fn issues_that_were_too_many_to_judge_fail_a_policy_that_denies() {
        let mut counts = Counts::default();
        counts.add(Severity::Warning);
        let is_valid = |policy: Policy| {
            let mut outcome = Outcome::default();
            outcome.issues.extend(counts.notices(0));
            policy.apply(&mut outcome);
            outcome.is_valid()
        };
        assert!(!is_valid(Policy::new().deny(IssueCode::Display)));
        assert!(is_valid(Policy::new().allow("dom-6")));
    }
}
