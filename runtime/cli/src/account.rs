//! What a run found, and what it did not look at. Nothing else decides the exit code.

use std::io;
use std::process::ExitCode;

use fhirforge_model::Catalog;
use fhirforge_text::counted;

use crate::annotations::Level;
use crate::tell;

/// How a run ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Status {
    Clean,
    Finding,
    Failed,
}

impl From<Status> for ExitCode {
    fn from(status: Status) -> Self {
        Self::from(status as u8)
    }
}

/// Why a part of the work was not done.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Cause {
    Unreadable,
    NoResource,
    /// A resource could not be written, or could not be matched against a query.
    Unhandled,
    BrokenDefinition,
    UnwrittenBaseline,
    FailedServer,
    /// A file in a folder or an archive does not hold FHIR.
    PassedOver,
}

impl Cause {
    /// Whether the run has failed, whatever the user denies.
    fn is_fatal(self) -> bool {
        !matches!(self, Self::FailedServer | Self::PassedOver)
    }

    fn summary(self, count: usize) -> String {
        match self {
            Self::Unreadable => format!("{} could not be read", counted(count, "input")),
            Self::NoResource => "no resource was found where some were expected".to_owned(),
            Self::Unhandled => format!("{} could not be handled", counted(count, "resource")),
            Self::BrokenDefinition => "a definition could not be loaded".to_owned(),
            Self::UnwrittenBaseline => "the baseline was not written".to_owned(),
            Self::FailedServer => "the terminology server failed".to_owned(),
            Self::PassedOver => format!("{} passed over", counted(count, "file")),
        }
    }
}

/// A part of the work that was not done. Every report shows these.
pub(crate) struct Gap {
    pub cause: Cause,
    /// An error if it keeps the run from succeeding.
    pub level: Level,
    pub file: Option<String>,
    /// It names the file too.
    pub message: String,
}

impl Gap {
    /// Whether it is only a file without data, which a report shows as skipped and not as broken.
    pub fn is_harmless(&self) -> bool {
        self.cause == Cause::PassedOver && self.level != Level::Error
    }
}

#[derive(Default)]
pub struct Account {
    denies_incomplete: bool,
    has_finding: bool,
    /// Whether the command ended before its work did, so that there is no report.
    is_stopped: bool,
    gaps: Vec<Gap>,
}

impl Account {
    /// From now on, each gap is at least a finding.
    pub(crate) fn deny_incomplete(&mut self) {
        self.denies_incomplete = true;
    }

    pub(crate) fn add_finding(&mut self) {
        self.has_finding = true;
    }

    /// The command cannot go on. Whoever closed a pipe needs no message, but has not seen the rest of the findings.
    pub(crate) fn stop(&mut self, error: &io::Error) {
        self.is_stopped = true;
        if error.kind() != io::ErrorKind::BrokenPipe {
            tell(format!("error: {error}").lines().map(str::to_owned));
        }
    }

    /// Keeps a gap for the report, and tells it on standard error at once.
    pub(crate) fn add_gap(&mut self, cause: Cause, file: Option<&str>, message: String) {
        let is_error = cause.is_fatal() || self.denies_incomplete;
        let level = if is_error {
            Level::Error
        } else {
            Level::Warning
        };
        tell([format!("{}: {message}", level.name())]);
        self.gaps.push(Gap {
            cause,
            level,
            file: file.map(str::to_owned),
            message,
        });
    }

    /// Adds a gap if a definition that the run needed could not be loaded, unless there is one.
    pub(crate) fn add_broken_definitions(&mut self, catalog: &'static Catalog) {
        if catalog.has_failed() && !self.has(Cause::BrokenDefinition) {
            let message = "a definition that the input needs could not be loaded";
            self.add_gap(Cause::BrokenDefinition, None, message.to_owned());
        }
    }

    pub(crate) fn gaps(&self) -> &[Gap] {
        &self.gaps
    }

    pub(crate) fn has(&self, cause: Cause) -> bool {
        self.gaps.iter().any(|gap| gap.cause == cause)
    }

    pub fn status(&self) -> Status {
        if self.is_stopped || self.gaps.iter().any(|gap| gap.cause.is_fatal()) {
            Status::Failed
        } else if self.has_finding || self.denies_incomplete && !self.gaps.is_empty() {
            Status::Finding
        } else {
            Status::Clean
        }
    }

    /// The gaps in one sentence, if there are any.
    pub(crate) fn shortfall(&self) -> Option<String> {
        let mut counts = Vec::<(Cause, usize)>::new();
        for gap in &self.gaps {
            match counts.iter_mut().find(|(cause, _)| *cause == gap.cause) {
                Some((_, count)) => *count += 1,
                None => counts.push((gap.cause, 1)),
            }
        }
        let parts = Vec::from_iter(
            counts
                .into_iter()
                .map(|(cause, count)| cause.summary(count)),
        );
        (!parts.is_empty()).then(|| format!("This run is incomplete: {}.", parts.join("; ")))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_gap_fails_the_run_if_it_is_fatal_and_is_a_finding_if_it_is_denied() {
        for (cause, denies_incomplete, expected) in [
            (Cause::PassedOver, false, Status::Clean),
            (Cause::FailedServer, false, Status::Clean),
            (Cause::FailedServer, true, Status::Finding),
            (Cause::Unreadable, false, Status::Failed),
            (Cause::NoResource, true, Status::Failed),
        ] {
            let mut account = Account {
                denies_incomplete,
                ..Account::default()
            };
            assert_eq!(account.status(), Status::Clean);
            account.add_gap(cause, None, "a test's gap".to_owned());
            assert_eq!(account.status(), expected, "{cause:?}");
        }
    }
}
