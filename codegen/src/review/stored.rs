//! `diff --data`: which stored resources a change would break.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::path::PathBuf;

use fhirforge_api::Validator;
use fhirforge_cli::annotations::{Annotation, Level as Urgency};
use fhirforge_cli::input::{Inputs, Source};
use fhirforge_cli::{Account, Status};
use fhirforge_engine::context::Claims;
use fhirforge_model::outcome::{Issue, IssueCode, Limits, Outcome};
use fhirforge_text::{Position, counted};
use serde::Serialize;

use super::cause::cause;
use super::change::{Change, Format};
use crate::diagnostic::{Diagnostic, Error, Result};
use crate::{Level, Loaded};

/// The resources, and how to validate them.
pub(crate) struct Stored<'s> {
    pub inputs: &'s [PathBuf],
    pub profiles: &'s [String],
    pub claims: Claims,
    pub is_quiet: bool,
}

/// Its field names are those of the JSON report.
#[derive(Default, Serialize)]
pub(super) struct Impact {
    resources: usize,
    /// How many are valid before and invalid after.
    broken: usize,
    /// How many are invalid before and valid after.
    mended: usize,
    invalid_under_both: usize,
    /// How many claim a profile that the new definitions lack, so that their being valid says less.
    with_unknown_claim: usize,
    groups: Vec<Group>,
}

/// The errors that one change causes.
#[derive(Serialize)]
struct Group {
    /// `None` for the errors that no change could be found for.
    change: Option<Change>,
    errors: Vec<Failure>,
}

/// The first error of one resource that has this cause.
#[derive(Serialize)]
struct Failure {
    file: String,
    line: usize,
    column: usize,
    location: String,
    rule: String,
    message: String,
}

impl Stored<'_> {
    /// Validates each resource against the old definitions and the new.
    pub(super) fn impact(&self, sides: [&Loaded; 2], changes: &[Change]) -> Result<Impact> {
        let old = self.validator(sides[0])?;
        let new = self.validator(sides[1])?;
        let work = |bytes: &[u8], source: Source| {
            (
                old.validate_text(bytes).is_valid(),
                source.placed(new.validate_text(bytes)),
            )
        };
        let mut impact = Impact::default();
        let mut by_cause = BTreeMap::<_, Vec<_>>::new();
        let mut count = |file: &str, (was_valid, outcome): (bool, Outcome), _: &mut Account| {
            impact.count(was_valid, &outcome);
            if was_valid {
                let mut firsts = BTreeMap::new();
                for error in outcome.errors() {
                    firsts
                        .entry(cause(error, changes, new.settings.catalog))
                        .or_insert(error);
                }
                for (cause, error) in firsts {
                    // The errors without a cause come last.
                    by_cause
                        .entry(cause.unwrap_or(usize::MAX))
                        .or_default()
                        .push(Failure::new(file, error));
                }
            }
            Ok(())
        };
        let mut account = Account::default();
        Inputs::find(self.inputs, 0, Limits::default(), self.is_quiet)
            .each(&mut account, &work, &mut count)
            .map_err(|error| Diagnostic::error(error.to_string()))?;
        check(sides)?;
        if account.status() == Status::Failed {
            return Err(Diagnostic::error(
                "the data has no resource, or not all of it could be read",
            )
            .into());
        }
        let group = |(cause, errors)| Group {
            change: changes.get::<usize>(cause).cloned(),
            errors,
        };
        impact.groups = by_cause.into_iter().map(group).collect();
        Ok(impact)
    }

    fn validator(&self, side: &Loaded) -> Result<Validator<'static>> {
        let validator = side.validator().with_claims(self.claims);
        let validator = self
            .profiles
            .iter()
            .try_fold(validator, |validator, name| validator.with_profile(name));
        check([side])?;
        Ok(validator.map_err(|unknown| Diagnostic::error(unknown.to_string()))?)
    }
}

/// Fails if a definition that was needed is broken.
fn check<'l>(sides: impl IntoIterator<Item = &'l Loaded>) -> Result<()> {
    let diagnostics = sides.into_iter().flat_map(Loaded::faults);
    Error::check(
        diagnostics
            .filter(|found| found.level() == Level::Error)
            .collect(),
    )
}

impl Failure {
    fn new(file: &str, error: &Issue) -> Self {
        let Position { line, column } = error.position().unwrap_or(Position::START);
        Self {
            file: file.to_owned(),
            line,
            column,
            location: error.location().to_owned(),
            rule: error.rule().to_owned(),
            message: error.message().to_owned(),
        }
    }
}

impl Group {
    fn title(&self) -> String {
        let Some(change) = &self.change else {
            return "Not traced to one change".to_owned();
        };
        let element = change
            .element
            .as_ref()
            .map(|element| format!(", {element}"))
            .unwrap_or_default();
        format!("{}{element}: {}", change.definition, change.description)
    }
}

impl Impact {
    fn count(&mut self, was_valid: bool, outcome: &Outcome) {
        let is_unknown_claim = |issue: &Issue| {
            issue.code() == IssueCode::NotChecked && issue.path().ends_with(".meta.profile")
        };
        self.resources += 1;
        self.with_unknown_claim += usize::from(outcome.issues().iter().any(is_unknown_claim));
        match (was_valid, outcome.is_valid()) {
            (true, true) => {}
            (true, false) => self.broken += 1,
            (false, true) => self.mended += 1,
            (false, false) => self.invalid_under_both += 1,
        }
    }

    pub fn is_breaking(&self) -> bool {
        self.broken > 0
    }

    pub fn annotations(&self) -> impl Iterator<Item = (String, Option<Annotation>)> {
        self.groups.iter().flat_map(|group| {
            group.errors.iter().map(|error| {
                let annotation = Annotation {
                    level: Urgency::Error,
                    rule: error.rule.clone(),
                    message: format!("{}: {} ({})", error.location, error.message, group.title()),
                    position: Position {
                        line: error.line,
                        column: error.column,
                    },
                };
                (error.file.clone(), Some(annotation))
            })
        })
    }

    /// As text or as Markdown.
    pub fn render(&self, format: Format) -> String {
        let mut out = format.heading("Stored resources");
        let _ = writeln!(
            out,
            "\nOf {}, {} would become invalid and {} would become valid. Invalid before and after: {}.",
            counted(self.resources, "resource"),
            self.broken,
            self.mended,
            self.invalid_under_both
        );
        if self.with_unknown_claim > 0 {
            let count = counted(self.with_unknown_claim, "resource");
            let _ = writeln!(
                out,
                "The new definitions lack a profile that is claimed by {count}, so that was not checked."
            );
        }
        let (before_title, before_error) = if format == Format::Text {
            ("", "  ")
        } else {
            ("### ", "- ")
        };
        for group in &self.groups {
            let count = counted(group.errors.len(), "resource");
            let _ = writeln!(
                out,
                "\n{before_title}{} ({count})",
                format.escape(&group.title())
            );
            for Failure {
                file,
                line,
                location,
                message,
                ..
            } in &group.errors
            {
                let text = format!("{file}:{line}: {location}: {message}");
                let _ = writeln!(out, "{before_error}{}", format.escape(&text));
            }
        }
        out
    }
}
