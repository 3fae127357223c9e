//! What the report of a conversion says, and why a resource is refused.

use fhirforge_model::outcome::{Issue, IssueCode, Severity};
use fhirforge_model::report::Trail;
use fhirforge_text::Quoted;

fn issue(severity: Severity, code: IssueCode, at: &Trail, message: String) -> Issue {
    let mut issue = Issue::about_input(severity, code, message.into());
    at.spell(&mut issue.location);
    issue
}

/// Why a resource cannot be converted truthfully.
pub(super) struct Refusal(pub Box<Issue>);

impl Refusal {
    #[cold]
    pub fn new(at: &Trail, cause: String) -> Self {
        Self(Box::new(issue(
            Severity::Error,
            IssueCode::Refused,
            at,
            cause,
        )))
    }

    pub fn too_deep(at: &Trail) -> Self {
        Self::new(at, "elements nest deeper than the limit".to_owned())
    }

    pub fn not_compiled_in(at: &Trail, type_name: &str) -> Self {
        let cause = format!("the resource type {} is not compiled in", Quoted(type_name));
        Self::new(at, cause)
    }
}

/// Why an element was not converted.
pub(super) enum Failure {
    /// Its counterpart cannot hold all of it, but its parent may still carry it whole.
    Unfit(Refusal),
    Refused(Refusal),
}

impl Failure {
    pub fn into_refusal(self) -> Refusal {
        let (Self::Unfit(refusal) | Self::Refused(refusal)) = self;
        refusal
    }
}

impl From<Refusal> for Failure {
    fn from(refusal: Refusal) -> Self {
        Self::Refused(refusal)
    }
}

/// `None` for what is only unfit.
pub(super) fn if_fit<T>(result: Result<T, Failure>) -> Result<Option<T>, Refusal> {
    match result {
        Ok(value) => Ok(Some(value)),
        Err(Failure::Unfit(_)) => Ok(None),
        Err(Failure::Refused(refusal)) => Err(refusal),
    }
}

#[derive(Default)]
pub(super) struct Notes {
    pub issues: Vec<Issue>,
    /// Whether the work is on a copy or is a trial, of which nothing is to be said.
    pub is_muted: bool,
}

impl Notes {
    pub fn add(
        &mut self,
        (severity, code): (Severity, IssueCode),
        at: &Trail,
        message: impl FnOnce() -> String,
    ) {
        if !self.is_muted {
            self.issues.push(issue(severity, code, at, message()));
        }
    }

    pub fn moved(&mut self, at: &Trail, message: impl FnOnce() -> String) {
        self.add((Severity::Information, IssueCode::Moved), at, message);
    }
}
