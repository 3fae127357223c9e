//! The command `validate`.

use std::io::{self, Write};
use std::path::PathBuf;

use clap::{Args, ValueEnum};

use super::input::{Inputs, Source};
use super::tally::Tally;
use super::{Status, text};
use crate::api::Validator;

use crate::outcome::{IssueCode, Policy, Printable};
use crate::supplied::{TerminologyFiles, TerminologyServer};

/// What to check against, and what counts as an error.
#[derive(Args)]
pub(super) struct Checks {
    /// A profile's canonical URL or name
    #[arg(long, value_name = "URL_OR_NAME")]
    pub profile: Vec<String>,
    /// ValueSets and CodeSystems that are not compiled in: a file, a folder or a package
    #[arg(long, value_name = "PATH")]
    terminology: Vec<PathBuf>,
    /// A FHIR terminology server to ask about codes that cannot be decided offline
    #[arg(long, value_name = "URL")]
    tx: Option<String>,
    /// Make errors of these
    #[arg(long, value_enum, value_delimiter = ',')]
    deny: Vec<Denied>,
    /// Let issues pass that have this invariant's key or this code
    #[arg(long, value_name = "KEY_OR_CODE")]
    allow: Vec<String>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Denied {
    Warnings,
    NotChecked,
    /// A display that the code does not have
    Display,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(super) enum Style {
    Text,
    Json,
}

impl Checks {
    fn policy(&self) -> Policy {
        let denying = self
            .deny
            .iter()
            .fold(Policy::new(), |policy, denied| match denied {
                Denied::Warnings => policy.deny_warnings(),
                Denied::NotChecked => policy.deny(IssueCode::NotChecked),
                Denied::Display => policy.deny(IssueCode::Display),
            });
        self.allow.iter().fold(denying, Policy::allow)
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
}

pub(super) fn run(
    validator: Validator,
    checks: &Checks,
    inputs: &Inputs,
    style: Style,
    out: &mut dyn Write,
    status: &mut Status,
) -> io::Result<()> {
    let supplied = checks.supplied()?;
    let mut validator = validator.with_policy(checks.policy());
    if !checks.terminology.is_empty() || checks.tx.is_some() {
        validator = validator.with_terminology(&supplied);
    }
    let (mut summary, mut tally) = (
        text::Summary::new(inputs.is_quiet),
        Tally::new(&checks.allow),
    );
    let work = |bytes: &[u8], source: Source| {
        let outcome = source.placed(validator.validate_text(bytes));
        let json = (style == Style::Json).then(|| outcome.to_json());
        (outcome, json)
    };
    inputs.each(status, &work, &mut |name, (outcome, json), status| {
        if !outcome.is_valid() {
            *status = (*status).max(Status::Finding);
        }
        tally.add(&outcome);
        match json {
            Some(json) => writeln!(out, "{json}"),
            None => summary.add(name, &outcome, out),
        }
    })?;
    if style == Style::Text {
        summary.finish(out)?;
    }
    let mut remarks = if inputs.is_quiet {
        Vec::new()
    } else {
        tally.remarks()
    };
    let failure = supplied.1.as_ref().and_then(TerminologyServer::failure);
    let failure = failure.map(|reason| {
        format!("warning: the terminology server failed, so codes were not checked: {reason}")
    });
    if style == Style::Text {
        for remark in remarks.drain(..) {
            writeln!(out, "{}", Printable(&remark))?;
        }
    }
    out.flush()?;
    for remark in remarks.iter().chain(&failure) {
        let _ = writeln!(io::stderr(), "{}", Printable(remark));
    }
    Ok(())
}
