//! `--write-baseline`: a baseline that accepts the errors of this run, and keeps its own entries that still match.

use std::collections::BTreeSet;
use std::io;
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use fhirforge_model::outcome::{Baseline, Issue, Outcome, Scope, Severity};
use toml_edit::{DocumentMut, Item, Table, value};

use crate::whole_file;

pub(super) struct Rewriting {
    pub path: PathBuf,
    /// The text that its entries come from.
    earlier: String,
    /// The errors that those do not accept.
    new: Mutex<BTreeSet<Scope>>,
}

impl Rewriting {
    pub fn new(path: PathBuf, earlier: String) -> Self {
        Self {
            path,
            earlier,
            new: Mutex::default(),
        }
    }

    /// Takes each error for the new baseline.
    pub fn accept_errors(&self, outcome: &mut Outcome) {
        let is_taken =
            |issue: &mut Issue| issue.severity == Severity::Error && issue.can_be_accepted();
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

    /// Gives a line that says what changed.
    pub fn write(&self, baseline: &Baseline) -> io::Result<String> {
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
        whole_file::write(&self.path, |file| write!(file, "{document}"))?;
        Ok(format!(
            "Wrote {}: {} new, {gone} gone.",
            self.path.display(),
            new.len()
        ))
    }
}
