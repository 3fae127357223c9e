//! Why a patch cannot be read, made or applied.

use std::fmt;

use fhirforge_model::outcome::{Issue, IssueCode, Outcome, Severity};
use fhirforge_text::{Printable, Quoted};

/// Why a patch cannot be read, made or applied. It converts to an [`Outcome`], for a server to answer with.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct PatchError(Cause);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Cause {
    Patch {
        operation: Option<usize>,
        message: String,
    },
    Result(Outcome),
}

impl PatchError {
    pub(super) fn new(message: String) -> Self {
        Self(Cause::Patch {
            operation: None,
            message,
        })
    }

    /// `path` is empty if it is not known.
    pub(super) fn of_operation(place: usize, path: &str, cause: String) -> Self {
        let message = if path.is_empty() {
            format!("operation {place}: {cause}")
        } else {
            format!("operation {place}, at {}: {cause}", Quoted(path))
        };
        Self(Cause::Patch {
            operation: Some(place),
            message,
        })
    }

    pub(super) fn of_result(outcome: Outcome) -> Self {
        Self(Cause::Result(outcome))
    }

    /// The place of the operation that failed, counted from 0.
    pub fn operation(&self) -> Option<usize> {
        match self.0 {
            Cause::Patch { operation, .. } => operation,
            Cause::Result(_) => None,
        }
    }

    /// The issues of the result, if every operation applied and the result is invalid.
    pub fn outcome(&self) -> Option<&Outcome> {
        match &self.0 {
            Cause::Patch { .. } => None,
            Cause::Result(outcome) => Some(outcome),
        }
    }
}

impl fmt::Display for PatchError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Cause::Patch { message, .. } => Printable(message).fmt(f),
            Cause::Result(outcome) => write!(f, "the patched resource is not valid: {outcome}"),
        }
    }
}

impl std::error::Error for PatchError {}

impl From<PatchError> for Outcome {
    fn from(PatchError(cause): PatchError) -> Self {
        match cause {
            Cause::Result(outcome) => outcome,
            Cause::Patch { message, .. } => Self {
                issues: vec![Issue::about_input(
                    Severity::Error,
                    IssueCode::Structure,
                    message.into(),
                )],
                ..Self::default()
            },
        }
    }
}
