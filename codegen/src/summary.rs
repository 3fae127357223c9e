//! What a run did.

use std::fmt;

use crate::lower::ir;
use crate::{Diagnostic, Drift};

/// What a run did, or for a check, what it would do.
#[derive(Clone, Debug, Default)]
pub struct Summary {
    pub(crate) lines: Vec<String>,
    pub(crate) diagnostics: Vec<Diagnostic>,
    pub(crate) not_checked: Vec<String>,
    pub(crate) drift: Vec<Drift>,
}

pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

impl Summary {
    pub(crate) fn of(name: &str, code: &ir::Crate, diagnostics: Vec<Diagnostic>) -> Self {
        let models = |home| code.models.iter().filter(|model| model.home == home).count();
        let extensions = code.profiles.iter().filter(|profile| profile.extension.is_some()).count();
        let counts = [
            (models(ir::Home::Resources), "resource"),
            (models(ir::Home::Types), "data type"),
            (models(ir::Home::Models), "logical model"),
            (code.profiles.len() - extensions, "profile"),
            (extensions, "extension"),
            (code.enums.len(), "enum"),
        ];
        let counts: Vec<_> = counts
            .into_iter()
            .filter(|(count, _)| *count > 0)
            .map(|(count, noun)| counted(count, noun))
            .collect();
        let mut not_checked: Vec<_> = code.not_checked.iter().map(|rule| format!("{name}: {rule}")).collect();
        not_checked.sort();
        not_checked.dedup();
        let counts = if counts.is_empty() { "nothing of its own".to_owned() } else { counts.join(", ") };
        Self { lines: vec![format!("{name}: {counts}")], diagnostics, not_checked, drift: Vec::new() }
    }

    pub(crate) fn absorb(&mut self, other: Self) {
        self.lines.extend(other.lines);
        self.diagnostics.extend(other.diagnostics);
        self.not_checked.extend(other.not_checked);
        crate::diagnostic::dedup(&mut self.diagnostics);
    }

    /// Warnings about what is missing, and notices about value sets that cannot be enumerated.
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

/// A line for each crate, and one for each rule that is not checked.
impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rules = self
            .not_checked
            .iter()
            .map(|rule| format!("not checked: {}", crate::diagnostic::printable(rule)));
        f.write_str(&self.lines.iter().cloned().chain(rules).collect::<Vec<_>>().join("\n"))
    }
}
