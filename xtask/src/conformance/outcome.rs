//! What a command line says of its input, read from `validate --format json`.

use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result};
use serde::Deserialize;

pub(super) const VALIDATE: &[&str] = &["validate", "--format", "json"];

#[derive(Deserialize)]
pub(super) struct Outcome {
    #[serde(default, rename = "issue")]
    pub issues: Vec<Issue>,
}

#[derive(Deserialize)]
pub(super) struct Issue {
    pub severity: String,
    #[serde(default)]
    expression: Vec<String>,
    details: Details,
    #[serde(default)]
    diagnostics: String,
}

#[derive(Deserialize)]
struct Details {
    #[serde(default)]
    coding: Vec<Coding>,
    text: String,
}

#[derive(Deserialize)]
struct Coding {
    code: String,
}

/// One run of `validate`.
pub(super) struct Run {
    pub exit_code: Option<i32>,
    /// One for each resource.
    pub outcomes: Vec<Outcome>,
    pub complaint: String,
}

pub(super) fn validate(command_line: &Path, flags: &[&str], inputs: &[&Path]) -> Result<Run> {
    let output = Command::new(command_line)
        .args(VALIDATE)
        .args(flags)
        .args(inputs)
        .output()?;
    let outcomes = serde_json::Deserializer::from_slice(&output.stdout).into_iter();
    Ok(Run {
        exit_code: output.status.code(),
        outcomes: outcomes
            .collect::<Result<_, _>>()
            .with_context(|| format!("the outcomes for {inputs:?} cannot be read"))?,
        complaint: String::from_utf8_lossy(&output.stderr).into_owned(),
    })
}

impl Outcome {
    pub fn first_error(&self) -> Option<&Issue> {
        self.issues.iter().find(|issue| issue.severity == "error")
    }

    pub fn first_not_checked(&self) -> Option<&Issue> {
        self.issues
            .iter()
            .find(|issue| issue.code() == "not-checked")
    }
}

impl Issue {
    pub fn code(&self) -> &str {
        self.details
            .coding
            .first()
            .map_or("", |coding| &coding.code)
    }

    /// An invariant's key, or else the code.
    pub fn rule(&self) -> &str {
        match &self.details.coding[..] {
            [_, key, ..] if self.code() == "invariant" => &key.code,
            _ => self.code(),
        }
    }

    pub fn location(&self) -> &str {
        self.expression.first().map_or("", String::as_str)
    }

    pub fn text(&self) -> &str {
        &self.details.text
    }
}

impl std::fmt::Display for Issue {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            f,
            "[{}] {}: {} {}",
            self.rule(),
            self.location(),
            self.text(),
            self.diagnostics
        )
    }
}
