//! All that was found about one instance.

use std::fmt::{self, Write};

use crate::write::push_printable_string as push_string;
use crate::{Issue, IssueCode, Model, Severity};

/// All that was found about one instance.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Outcome {
    pub(crate) issues: Vec<Issue>,
}

impl Outcome {
    /// Whether there is no error. See also [`is_fully_checked`](Self::is_fully_checked).
    pub fn is_valid(&self) -> bool {
        self.errors().next().is_none()
    }

    /// Whether every rule could be decided.
    pub fn is_fully_checked(&self) -> bool {
        self.issues.iter().all(|issue| issue.code != IssueCode::NotChecked)
    }

    /// Every issue.
    pub fn issues(&self) -> &[Issue] {
        &self.issues
    }

    /// The issues that make the instance invalid.
    pub fn errors(&self) -> impl Iterator<Item = &Issue> {
        self.issues.iter().filter(|issue| issue.severity == Severity::Error)
    }

    /// The outcome as a release's `OperationOutcome`, or its `Resource`.
    ///
    /// # Errors
    /// If `T` is another type.
    pub fn to_operation_outcome<T: Model>(&self) -> Result<T, Outcome> {
        T::from_json(self.to_json())
    }

    /// The outcome as an `OperationOutcome` in JSON, on one line. It is valid in every release.
    pub fn to_json(&self) -> String {
        let mut out = String::from(r#"{"resourceType":"OperationOutcome","issue":["#);
        for issue in &self.issues {
            push_issue(&mut out, issue);
            out.push(',');
        }
        // An OperationOutcome needs at least one issue.
        if out.pop() != Some(',') {
            out.push_str(
                r#"[{"severity":"information","code":"informational","details":{"text":"No issues"}}"#,
            );
        }
        out + "]}"
    }
}

fn push_issue(out: &mut String, issue: &Issue) {
    const EXTENSION: &str = "http://hl7.org/fhir/StructureDefinition/operationoutcome-issue";
    out.push('{');
    if let Some(crate::Position { line, column }) = issue.position {
        let _ = write!(
            out,
            r#""extension":[{{"url":"{EXTENSION}-line","valueInteger":{line}}},{{"url":"{EXTENSION}-col","valueInteger":{column}}}],"#
        );
    }
    let (severity, kind, code) = (issue.severity.as_str(), issue.code.issue_type(), issue.code.as_str());
    let _ = write!(
        out,
        r#""severity":"{severity}","code":"{kind}","details":{{"coding":[{{"system":"urn:fhirforge:issue","code":"{code}"}}"#
    );
    if let Some(key) = issue.key {
        out.push_str(r#",{"system":"#);
        push_string(out, issue.profile.unwrap_or("urn:fhirforge:invariant"));
        out.push_str(r#","code":"#);
        push_string(out, key);
        out.push('}');
    }
    out.push_str(r#"],"text":"#);
    match issue.key {
        Some(key) => push_string(out, &format!("{key}: {}", issue.message)),
        None => push_string(out, &issue.message),
    }
    out.push('}');
    if let Some(profile) = issue.profile {
        out.push_str(r#","diagnostics":"#);
        push_string(out, &format!("from {profile}"));
    }
    if !issue.location.is_empty() {
        out.push_str(r#","expression":["#);
        push_string(out, &issue.location);
        out.push(']');
    }
    out.push('}');
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some((first, rest)) = self.issues.split_first() else { return f.write_str("no issues") };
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
