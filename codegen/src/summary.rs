//! What a run did.

use std::fmt;

use fhirforge_text::counted;

use crate::diagnostic::printable;
use crate::lint::Lint;
use crate::lower::ir;
use crate::source::CrateSpec;
use crate::{Diagnostic, Drift};

/// What a run did, or for a check, what it would do.
#[derive(Clone, Debug, Default)]
pub struct Summary {
    pub(crate) lines: Vec<String>,
    pub(crate) diagnostics: Vec<Diagnostic>,
    not_checked: Vec<String>,
    /// Those of them that are in the user's own definitions.
    not_checked_of_user: Vec<String>,
    pub(crate) drift: Vec<Drift>,
}

impl Summary {
    pub(crate) fn of(spec: &CrateSpec, code: &ir::Crate, diagnostics: Vec<Diagnostic>) -> Self {
        let name = &spec.name;
        let models = |home| {
            code.models
                .iter()
                .filter(|model| model.home == home)
                .count()
        };
        let extensions = code
            .profiles
            .iter()
            .filter(|profile| profile.extension.is_some())
            .count();
        let counts = [
            (models(ir::Home::Resources), "resource"),
            (models(ir::Home::Types), "data type"),
            (models(ir::Home::Models), "logical model"),
            (code.profiles.len() - extensions, "profile"),
            (extensions, "extension"),
            (code.enums.len(), "enum"),
            (code.questionnaires.len(), "questionnaire"),
            (code.views.len(), "view"),
            (code.functions.len(), "expression"),
        ];
        let counts: Vec<_> = counts
            .into_iter()
            .filter(|(count, _)| *count > 0)
            .map(|(count, noun)| counted(count, noun))
            .collect();
        let rules = std::collections::BTreeSet::from_iter(code.not_checked());
        let describe = |rule: &&ir::Unchecked| format!("{name}: {}", rule.description);
        let counts = if counts.is_empty() {
            "nothing of its own".to_owned()
        } else {
            counts.join(", ")
        };
        Self {
            lines: vec![format!("{name}: {counts}")],
            diagnostics: unsilenced(spec, diagnostics),
            not_checked: rules.iter().map(describe).collect(),
            not_checked_of_user: rules
                .iter()
                .filter(|rule| !rule.is_published)
                .map(describe)
                .collect(),
            drift: Vec::new(),
        }
    }

    /// The summary for a user who can act only on their own definitions: the rest is counted in one line.
    pub(crate) fn without_published(&self) -> Self {
        let (published, diagnostics): (Vec<_>, _) = self
            .diagnostics
            .iter()
            .cloned()
            .partition(Diagnostic::is_published);
        let mut lines = self.lines.clone();
        if !published.is_empty() {
            let rules = counted(
                self.not_checked.len() - self.not_checked_of_user.len(),
                "rule",
            );
            lines.push(format!(
                "Published packages: {}, {rules} not checked. --verbose shows them.",
                counted(published.len(), "warning")
            ));
        }
        Self {
            lines,
            diagnostics,
            not_checked: self.not_checked_of_user.clone(),
            ..Self::default()
        }
    }

    pub(crate) fn absorb(&mut self, other: Self) {
        self.lines.extend(other.lines);
        self.diagnostics.extend(other.diagnostics);
        self.not_checked.extend(other.not_checked);
        self.not_checked_of_user.extend(other.not_checked_of_user);
        crate::diagnostic::dedup(&mut self.diagnostics);
    }

    /// Warnings about likely mistakes and about what is missing, and notices about value sets that cannot be enumerated.
    pub fn diagnostics(&self) -> &[Diagnostic] {
        &self.diagnostics
    }

    /// The rules that could not be compiled. Validation reports each as not checked.
    pub fn not_checked(&self) -> &[String] {
        &self.not_checked
    }

    /// The files that were not up to date, the lock among them.
    pub fn drift(&self) -> &[Drift] {
        &self.drift
    }
}

/// Drops what the manifest acknowledges or allows. An acknowledgement that nothing calls for is itself a warning.
fn unsilenced(spec: &CrateSpec, mut diagnostics: Vec<Diagnostic>) -> Vec<Diagnostic> {
    for (subject, place) in &spec.acknowledged {
        let is_about_it = |diagnostic: &Diagnostic| diagnostic.subject.as_ref() == Some(subject);
        if !diagnostics.iter().any(is_about_it) {
            let problem = format!("nothing is wrong with {subject}");
            let warning = Diagnostic::lint(Lint::UnusedSetting, problem).at(place);
            diagnostics.push(warning.help("take it out of `acknowledge`"));
        }
    }
    diagnostics.retain(|diagnostic| !spec.silences(diagnostic));
    diagnostics
}

/// A line for each crate, and one for each rule that is not checked.
impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rules = self
            .not_checked
            .iter()
            .map(|rule| format!("not checked: {}", printable(rule)));
        f.write_str(
            &self
                .lines
                .iter()
                .cloned()
                .chain(rules)
                .collect::<Vec<_>>()
                .join("\n"),
        )
    }
}
