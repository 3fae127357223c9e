//! The engine of `validate`, for a program that gives the flags and keeps what they load. The Python package does.

use std::ffi::OsString;
use std::fmt::Display;

use clap::FromArgMatches;
use fhirforge_cli::lasting::LastingJudge;

use super::loading::SourceFlags;
use super::{Flags, command_line};
use crate::Loaded;

/// Definitions, and the checks to hold resources to.
pub struct Embedded {
    /// The definitions.
    pub loaded: Loaded,
    /// The checks.
    pub judge: LastingJudge,
}

/// Why there is no engine, in words.
pub enum OpenError {
    /// A flag has a value that it cannot have.
    Flag(String),
    /// What a flag names cannot be loaded.
    Load(String),
}

/// Leaves out the usage, which is of no use to a caller that typed no command.
fn about_flag(error: clap::Error) -> OpenError {
    let text = error.to_string();
    let cause = text.split("\n\n").next().unwrap_or_default();
    OpenError::Flag(cause.trim_start_matches("error: ").to_owned())
}

fn with_faults(loaded: &Loaded, message: impl Display) -> String {
    let faults = loaded
        .faults()
        .into_iter()
        .map(|fault| format!("\n{fault}"));
    message.to_string() + &String::from_iter(faults)
}

impl Embedded {
    /// Takes the flags of `validate`, and prints nothing. A manifest is used only if a flag names it.
    pub fn open(given: impl IntoIterator<Item = OsString>) -> Result<Self, OpenError> {
        let words = ["fhirforge", "validate", "--quiet", "-"].map(OsString::from);
        let mut matches = command_line()
            .try_get_matches_from(words.into_iter().chain(given))
            .map_err(about_flag)?;
        let flags = Flags::from_arg_matches(&matches).map_err(about_flag)?;
        let (_, own_matches) = matches.remove_subcommand().unwrap_or_default();
        let sources = SourceFlags::from_arg_matches(&own_matches).map_err(about_flag)?;
        let loaded = sources
            .load(&flags, sources.manifest.as_deref())
            .map_err(|error| OpenError::Load(error.to_string()))?;
        let judge = LastingJudge::new(&own_matches, loaded.validator())
            .map_err(|error| OpenError::Load(with_faults(&loaded, error)))?;
        Ok(Self { loaded, judge })
    }

    /// A message, followed by the faults in definitions that may be its cause.
    pub fn with_faults(&self, message: impl Display) -> String {
        with_faults(&self.loaded, message)
    }
}
