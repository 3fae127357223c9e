//! The flags that `validate` and `audit` share: what to check against, and what to make of the findings.

use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use clap::{Args, ValueEnum};
use fhirforge_api::Validator;
use fhirforge_api::supplied::{TerminologyFiles, TerminologyServer};
use fhirforge_engine::context::Claims;
use fhirforge_model::outcome::{Baseline, Issue, IssueCode, Outcome, Policy, Severity};
use fhirforge_model::reflect::Node;
use fhirforge_text::counted;

use crate::account::{Account, Cause, Status};
use crate::input::Source;
use crate::printer::incomplete;
use crate::questionnaires::Questionnaires;
use crate::rewriting::Rewriting;
use crate::tell;

/// A whole export should not go unchecked because a server's first answer was late.
const SECOND_CHANCES: u32 = 2;

#[derive(Args)]
pub(super) struct Checks {
    /// A profile's canonical URL or name
    #[arg(long, value_name = "URL_OR_NAME")]
    pub profile: Vec<String>,
    /// ValueSets and CodeSystems, or a release of SNOMED CT, LOINC or RxNorm: a file, a folder, a package or a zip
    #[arg(long, value_name = "PATH")]
    terminology: Vec<PathBuf>,
    /// Questionnaires that responses name and that are not compiled in: a file, a Bundle or a folder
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

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Denied {
    Warnings,
    NotChecked,
    /// A display that the code does not have
    Display,
    /// A run that passed over a file, or whose terminology server failed
    Incomplete,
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
    /// The limit on issues, where the validator has a wider one so that a baseline sees them all.
    limit_after_baseline: Option<usize>,
}

impl Checks {
    fn policy(&self) -> Policy {
        self.deny
            .iter()
            .fold(Policy::new(), |policy, denied| match denied {
                Denied::Warnings => policy.deny_warnings(),
                Denied::NotChecked => policy.deny(IssueCode::NotChecked),
                Denied::Display => policy.deny(IssueCode::Display),
                Denied::Incomplete => policy,
            })
    }

    fn supplied(
        &self,
        is_quiet: bool,
        server: fn(&str) -> TerminologyServer,
    ) -> io::Result<(TerminologyFiles, Option<TerminologyServer>)> {
        let mut files = TerminologyFiles::new();
        if !is_quiet {
            files = files.with_progress(|step| tell([step.to_owned()]));
        }
        files.load_all(&self.terminology)?;
        if self
            .tx
            .as_ref()
            .is_some_and(|url| !url.starts_with("http://") && !url.starts_with("https://"))
        {
            return Err(io::Error::other(
                "--tx takes a URL that starts with http:// or https://",
            ));
        }
        Ok((files, self.tx.as_deref().map(server)))
    }

    pub fn denies_incomplete(&self) -> bool {
        self.deny.contains(&Denied::Incomplete)
    }

    /// The judge of one run.
    pub fn judge(
        &self,
        validator: Validator<'static>,
        is_quiet: bool,
        account: &mut Account,
    ) -> io::Result<Judge> {
        if self.denies_incomplete() {
            account.deny_incomplete();
        }
        self.judge_asking(validator, is_quiet, |url| {
            TerminologyServer::new(url).with_second_chances(SECOND_CHANCES)
        })
    }

    /// The judge of a program that has no end at which to write a baseline.
    pub fn lasting_judge(
        &self,
        validator: Validator<'static>,
        is_quiet: bool,
    ) -> io::Result<Judge> {
        if self.write_baseline.is_some() {
            return Err(io::Error::other(
                "--write-baseline is for `validate` and `audit`",
            ));
        }
        self.judge_asking(validator, is_quiet, |url| {
            TerminologyServer::new(url).lasting()
        })
    }

    fn judge_asking(
        &self,
        validator: Validator<'static>,
        is_quiet: bool,
        server: fn(&str) -> TerminologyServer,
    ) -> io::Result<Judge> {
        let supplied = Arc::new(self.supplied(is_quiet, server)?);
        let mut validator = validator
            .with_policy(self.policy())
            .with_claims(self.claims.into());
        if !self.terminology.is_empty() || self.tx.is_some() {
            validator = validator.with_shared_terminology(supplied.clone());
        }
        if !self.questionnaire.is_empty() {
            let questionnaires = Questionnaires::read(&validator, &self.questionnaire, is_quiet)?;
            validator = validator.with_shared_resolver(Arc::new(questionnaires));
        }
        let (baseline, rewriting) = self.baselines()?;
        let limits = validator.settings.limits;
        let accepts_any = !baseline.is_empty() || rewriting.is_some();
        if accepts_any {
            validator = validator.with_limits(limits.before_policy());
        }
        Ok(Judge {
            validator,
            redacts: self.redact,
            supplied,
            baseline,
            rewriting,
            limit_after_baseline: accepts_any.then_some(limits.issues),
        })
    }

    /// The baseline to apply, with what `--allow` adds, and the one to write.
    fn baselines(&self) -> io::Result<(Baseline, Option<Rewriting>)> {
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
        let rewriting = self
            .write_baseline
            .clone()
            .map(|path| Rewriting::new(path, earlier));
        Ok((baseline, rewriting))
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
        self.check_with(&self.validator, bytes, source, last)
    }

    /// The same with a copy of its validator that has further profiles.
    pub fn check_with<T>(
        &self,
        validator: &Validator,
        bytes: &[u8],
        source: Source,
        last: impl FnOnce(Option<&dyn Node>, Outcome) -> T,
    ) -> T {
        validator.inspect(bytes, |resource, outcome| {
            let mut outcome = source.placed(outcome);
            if resource.is_some() {
                self.baseline.apply(&mut outcome, source.file);
                if let Some(rewriting) = &self.rewriting {
                    rewriting.accept_errors(&mut outcome);
                }
            }
            if let Some(limit) = self.limit_after_baseline {
                outcome.cut_to(limit);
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

    /// Why the terminology server failed, if it has so far.
    pub fn server_failure(&self) -> Option<String> {
        let (_, server) = &*self.supplied;
        let reason = server.as_ref()?.failure()?;
        // A failure may quote the request, which has a code in it.
        let reason = if self.redacts {
            "the reason is redacted"
        } else {
            reason
        };
        Some(format!(
            "the terminology server failed, so codes were not checked: {reason}"
        ))
    }

    /// The issue for an outcome that may owe its "not checked" to a failed server.
    pub fn blame_server(&self, outcome: &Outcome, severity: Severity) -> Option<Issue> {
        let failure = self.server_failure()?;
        let mut issues = outcome.issues().iter().chain(outcome.allowed());
        let lacks_terminology = issues.any(|issue| issue.missing_terminology().is_some());
        lacks_terminology.then(|| incomplete(severity, failure))
    }

    /// How many questions the terminology server has left unanswered by failing.
    pub fn missed_questions(&self) -> u64 {
        let (_, server) = &*self.supplied;
        server.as_ref().map_or(0, TerminologyServer::missed)
    }

    /// What was accepted, and by which entry nothing was.
    pub fn remarks(&self) -> Vec<String> {
        let remark = |(entry, count)| match count {
            0 => format!("{entry} matched nothing"),
            _ => format!("{entry} let {} pass", counted(count, "issue")),
        };
        self.baseline.counts().map(remark).collect()
    }

    /// Accounts for what failed on the way, and writes the baseline if that was asked for. This comes before a
    /// report ends, so that the report can show those failures.
    pub fn finish(&self, account: &mut Account) {
        account.add_broken_definitions(self.validator.settings.catalog);
        if let Some(failure) = self.server_failure() {
            account.add_gap(Cause::FailedServer, None, failure);
        }
        let Some(rewriting) = &self.rewriting else {
            return;
        };
        let path = rewriting.path.to_string_lossy();
        // The entries for what was not looked at would be dropped as matching nothing.
        let written = if account.status() == Status::Failed || account.has(Cause::FailedServer) {
            Err(format!(
                "{path} was not written, since not all input could be read and checked"
            ))
        } else {
            rewriting
                .write(&self.baseline)
                .map_err(|error| error.to_string())
        };
        match written {
            Ok(summary) => tell([summary]),
            Err(reason) => account.add_gap(Cause::UnwrittenBaseline, Some(&path), reason),
        }
    }
}
