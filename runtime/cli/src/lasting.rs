//! The checks of `validate` for a program that keeps running, such as the service and the Python package.

use std::{fmt, io};

use clap::{ArgMatches, Args, FromArgMatches};
use fhirforge_api::{UnknownProfile, Validator};
use fhirforge_model::outcome::{Limits, Outcome, Severity};

use crate::checks::{Checks, Judge};
use crate::input::Source;
use crate::{Options, with_profiles};

/// Gives verdicts from any thread. There is no run to fail, so each outcome says by itself what went wrong.
pub struct LastingJudge {
    judge: Judge,
    options: Options,
    /// That of an outcome for which the terminology server failed.
    severity_of_gaps: Severity,
}

/// A judge, and the profiles that one caller has asked for.
pub struct Hearing<'j> {
    lasting: &'j LastingJudge,
    validator: Validator<'static>,
}

/// Why nothing can be judged against a profile.
#[derive(Debug)]
pub enum ProfileFault {
    Unknown(UnknownProfile),
    /// The URL of one whose definition has an error.
    Broken(&'static str),
}

impl fmt::Display for ProfileFault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unknown(unknown) => unknown.fmt(f),
            Self::Broken(url) => write!(f, "the definition of {url} has an error"),
        }
    }
}

impl std::error::Error for ProfileFault {}

fn with_sound_profiles(
    base: &Validator<'static>,
    names: &[String],
) -> Result<Validator<'static>, ProfileFault> {
    let validator = with_profiles(base, names).map_err(ProfileFault::Unknown)?;
    match validator.profiles.iter().find(|found| found.is_broken()) {
        Some(broken) => Err(ProfileFault::Broken(broken.url)),
        None => Ok(validator),
    }
}

impl LastingJudge {
    /// Adds the flags that [`new`](Self::new) reads.
    pub fn augment(command: clap::Command) -> clap::Command {
        Options::augment_args(Checks::augment_args(command))
            .mut_arg("write_baseline", |flag| flag.hide(true))
    }

    pub fn new(matches: &ArgMatches, validator: Validator<'static>) -> io::Result<Self> {
        let checks = Checks::from_arg_matches(matches).map_err(io::Error::other)?;
        let options = Options::from_arg_matches(matches).map_err(io::Error::other)?;
        let base = validator.with_limits(options.limits());
        let validator = with_sound_profiles(&base, &checks.profile).map_err(io::Error::other)?;
        Ok(Self {
            judge: checks.lasting_judge(validator, options.quiet)?,
            options,
            severity_of_gaps: if checks.denies_incomplete() {
                Severity::Error
            } else {
                Severity::Warning
            },
        })
    }

    pub fn validator(&self) -> &Validator<'static> {
        &self.judge.validator
    }

    pub fn limits(&self) -> Limits {
        self.options.limits()
    }

    /// Zero unless the user has chosen.
    pub fn threads(&self) -> usize {
        self.options.threads()
    }

    pub fn redacts(&self) -> bool {
        self.judge.redacts
    }

    pub fn against(&self, profiles: &[String]) -> Result<Hearing<'_>, ProfileFault> {
        Ok(Hearing {
            lasting: self,
            validator: with_sound_profiles(self.validator(), profiles)?,
        })
    }
}

impl Hearing<'_> {
    pub fn verdict(&self, text: &[u8]) -> Outcome {
        let judge = &self.lasting.judge;
        let source = Source {
            file: "",
            start: None,
        };
        let missed_before = judge.missed_questions();
        let mut outcome = judge.check_with(&self.validator, text, source, |_, outcome| outcome);
        if judge.missed_questions() > missed_before {
            let failure = judge.blame_server(&outcome, self.lasting.severity_of_gaps);
            outcome.issues.extend(failure);
        }
        outcome
    }
}
