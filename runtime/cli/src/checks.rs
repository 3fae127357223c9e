//! The flags that `validate` and `audit` share: what to check against, and what to make of the findings.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::{fs, io};

use clap::{Args, ValueEnum};
use fhirforge_api::Validator;
use fhirforge_api::supplied::{TerminologyFiles, TerminologyServer};
use fhirforge_engine::context::Claims;
use fhirforge_model::outcome::{Baseline, IssueCode, Outcome, Policy, Scope};
use fhirforge_model::reflect::Node;
use fhirforge_text::counted;
use toml_edit::{DocumentMut, Item, Table, value};

use super::Status;
use super::input::Source;

#[derive(Args)]
pub(super) struct Checks {
    /// A profile's canonical URL or name
    #[arg(long, value_name = "URL_OR_NAME")]
    pub profile: Vec<String>,
    /// ValueSets and CodeSystems that are not compiled in: a file, a folder or a package
    #[arg(long, value_name = "PATH")]
    terminology: Vec<PathBuf>,
    /// Questionnaires that responses name and that are not compiled in: a file or a folder
    #[arg(long, value_name = "PATH")]
    questionnaire: Vec<PathBuf>,
    /// A FHIR terminology server to ask about codes that cannot be decided offline
    #[arg(long, value_name = "URL")]
    tx: Option<String>,
    /// What a claim means that names a version of a profile which is not at hand
    #[arg(long, value_enum, default_value = "as-written")]
    claims: ClaimedVersion,
    /// Make errors of these
    #[arg(long, value_enum, value_delimiter = ',')]
    deny: Vec<Denied>,
    /// Let issues pass that have this invariant's key or this code
    #[arg(long, value_name = "KEY_OR_CODE")]
    allow: Vec<String>,
    /// Let the findings pass that this file accepts
    #[arg(long, value_name = "FILE")]
    baseline: Option<PathBuf>,
    /// Make this file accept today's errors. Its entries that still match stay as they are
    #[arg(long, value_name = "FILE")]
    write_baseline: Option<PathBuf>,
    /// Show no value, id, reference or unknown key from the input
    #[arg(long)]
    pub redact: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Denied {
    Warnings,
    NotChecked,
    /// A display that the code does not have
    Display,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum ClaimedVersion {
    /// Report it as not checked
    AsWritten,
    /// Hold the resource to the version that is at hand
    AnyVersion,
}

impl From<ClaimedVersion> for Claims {
    fn from(claimed: ClaimedVersion) -> Self {
        match claimed {
            ClaimedVersion::AsWritten => Self::AsWritten,
            ClaimedVersion::AnyVersion => Self::AnyVersion,
        }
    }
}

/// Validates resources as the flags say, from any thread.
pub(super) struct Judge {
    pub validator: Validator<'static>,
    pub redacts: bool,
    supplied: Arc<(TerminologyFiles, Option<TerminologyServer>)>,
    baseline: Baseline,
    rewriting: Option<Rewriting>,
}

/// A baseline that is being written.
struct Rewriting {
    path: PathBuf,
    /// The text that its entries come from.
    earlier: String,
    /// The errors that those do not accept.
    new: Mutex<BTreeSet<Scope>>,
}

impl Checks {
    fn policy(&self) -> Policy {
        self.deny
            .iter()
            .fold(Policy::new(), |policy, denied| match denied {
                Denied::Warnings => policy.deny_warnings(),
                Denied::NotChecked => policy.deny(IssueCode::NotChecked),
                Denied::Display => policy.deny(IssueCode::Display),
            })
    }

    fn supplied(&self) -> io::Result<(TerminologyFiles, Option<TerminologyServer>)> {
        let mut files = TerminologyFiles::new();
        for path in &self.terminology {
            files.load(path)?;
        }
        if self
            .tx
            .as_ref()
            .is_some_and(|url| !url.starts_with("http://") && !url.starts_with("https://"))
        {
            return Err(io::Error::other(
                "--tx takes a URL that starts with http:// or https://",
            ));
        }
        Ok((files, self.tx.as_deref().map(TerminologyServer::new)))
    }

    pub fn judge(&self, validator: Validator<'static>) -> io::Result<Judge> {
        let supplied = Arc::new(self.supplied()?);
        let mut validator = validator
            .with_policy(self.policy())
            .with_claims(self.claims.into());
        if !self.terminology.is_empty() || self.tx.is_some() {
            validator = validator.with_shared_terminology(supplied.clone());
        }
        if !self.questionnaire.is_empty() {
            let questionnaires =
                super::questionnaires::Questionnaires::read(&validator, &self.questionnaire)?;
            validator = validator.with_shared_resolver(Arc::new(questionnaires));
        }
        let existing = self.write_baseline.as_ref().filter(|path| path.exists());
        if self
            .baseline
            .as_ref()
            .zip(existing)
            .is_some_and(|(read, written)| read.canonicalize().ok() != written.canonicalize().ok())
        {
            return Err(io::Error::other(
                "--write-baseline would lose the entries of its file, since --baseline names another",
            ));
        }
        let source = self.baseline.as_ref().or(existing);
        let mut baseline = source.map(Baseline::read).transpose()?.unwrap_or_default();
        for rule in &self.allow {
            baseline.allow(rule);
        }
        let earlier = source
            .map(|path| Baseline::text_of(path))
            .transpose()?
            .unwrap_or_default();
        let rewriting = self.write_baseline.clone().map(|path| Rewriting {
            path,
            earlier,
            new: Mutex::default(),
        });
        Ok(Judge {
            validator,
            redacts: self.redact,
            supplied,
            baseline,
            rewriting,
        })
    }
}

impl Judge {
    /// `last` gets the outcome, and the resource if the input was read to its end.
    pub fn check<T>(
        &self,
        bytes: &[u8],
        source: Source,
        last: impl FnOnce(Option<&dyn Node>, Outcome) -> T,
    ) -> T {
        self.validator.inspect(bytes, |resource, outcome| {
            let mut outcome = source.placed(outcome);
            if resource.is_some() {
                self.baseline.apply(&mut outcome, source.file);
                if let Some(rewriting) = &self.rewriting {
                    rewriting.accept_errors(&mut outcome);
                }
            }
            last(
                resource,
                if self.redacts {
                    outcome.redacted()
                } else {
                    outcome
                },
            )
        })
    }

    /// A run in which a needed definition could not be loaded has failed, so it writes no baseline.
    pub fn note_failure(&self, status: &mut Status) {
        if self.validator.settings.catalog.has_failed() {
            *status = Status::Failed;
        }
    }

    /// What was accepted, and by which entry nothing was.
    pub fn remarks(&self) -> Vec<String> {
        let remark = |(entry, count)| match count {
            0 => format!("{entry} matched nothing"),
            _ => format!("{entry} let {} pass", counted(count, "issue")),
        };
        self.baseline.counts().map(remark).collect()
    }

    /// Writes the baseline if that was asked for, and gives the lines for standard error.
    pub fn finish(&self, status: Status) -> io::Result<Vec<String>> {
        // A failure may quote the request, which has a code in it.
        let reason = self
            .supplied
            .1
            .as_ref()
            .and_then(TerminologyServer::failure)
            .map(|reason| {
                if self.redacts {
                    "the reason is redacted"
                } else {
                    reason
                }
            });
        let failure = reason.map(|reason| {
            format!("warning: the terminology server failed, so codes were not checked: {reason}")
        });
        let written = self.rewriting.as_ref().map(|rewriting| match status {
            Status::Failed => Ok(format!(
                "{} was not written, since not all input could be read and checked",
                rewriting.path.display()
            )),
            _ => rewriting.write(&self.baseline),
        });
        Ok(failure.into_iter().chain(written.transpose()?).collect())
    }
}

impl Rewriting {
    fn accept_errors(&self, outcome: &mut Outcome) {
        let is_taken = |issue: &mut fhirforge_model::outcome::Issue| {
            issue.severity == fhirforge_model::outcome::Severity::Error && issue.can_be_accepted()
        };
        for issue in outcome.issues.extract_if(.., is_taken) {
            let scope = Scope {
                path: issue.path(),
                rule: issue.rule().to_owned(),
                element: issue.element(),
            };
            self.new
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .insert(scope);
            outcome.allowed.push(issue);
        }
    }

    fn write(&self, baseline: &Baseline) -> io::Result<String> {
        let mut document: DocumentMut = self.earlier.parse().map_err(io::Error::other)?;
        let mut entries = document
            .remove("accept")
            .and_then(|item| item.into_array_of_tables().ok())
            .unwrap_or_default();
        let before = entries.len();
        let mut counts = baseline.counts();
        entries.retain(|_| counts.next().is_none_or(|(_, count)| count > 0));
        let gone = before - entries.len();
        let new = self.new.lock().unwrap_or_else(PoisonError::into_inner);
        for Scope {
            path,
            rule,
            element,
        } in new.iter()
        {
            let members = [
                ("rule", rule.as_str()),
                ("path", path),
                ("element", element),
                ("reason", "Not yet reviewed"),
            ];
            entries.push(Table::from_iter(
                members
                    .into_iter()
                    .filter(|(_, text)| !text.is_empty())
                    .map(|(key, text)| (key, value(text))),
            ));
        }
        document.insert("accept", Item::ArrayOfTables(entries));
        replace(&self.path, &document.to_string()).map_err(|error| {
            io::Error::other(format!("cannot write {}: {error}", self.path.display()))
        })?;
        Ok(format!(
            "Wrote {}: {} new, {gone} gone.",
            self.path.display(),
            new.len()
        ))
    }
}

/// A failure leaves the file as it was.
fn replace(path: &Path, text: &str) -> io::Result<()> {
    let beside = path.with_extension(format!("{}.tmp", std::process::id()));
    fs::write(&beside, text)
        .and_then(|()| fs::rename(&beside, path))
        .inspect_err(|_| _ = fs::remove_file(&beside))
}
