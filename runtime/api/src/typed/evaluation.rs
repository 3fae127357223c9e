//! What named expressions and views give their callers.

use std::fmt;

/// Why a compiled expression or view has no result for a value.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct EvaluationError {
    pub(crate) subject: &'static str,
    pub(crate) reason: &'static str,
}

impl EvaluationError {
    /// The name of the expression, the view or the column.
    pub fn subject(&self) -> &str {
        self.subject
    }

    /// What went wrong, in words. It quotes nothing from the value.
    pub fn reason(&self) -> &str {
        self.reason
    }
}

impl fmt::Display for EvaluationError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "`{}` has no result: {}", self.subject, self.reason)
    }
}

impl std::error::Error for EvaluationError {}
