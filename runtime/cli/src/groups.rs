//! Sorts issues into groups that differ only in their resource, indices and value.

use std::borrow::Cow;
use std::cmp::Reverse;

use fhirforge_model::outcome::{Issue, IssueCode, Severity};

use crate::names::Names;

/// What the issues of a group share. The gravest kind is the least.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Kind {
    pub severity: Reverse<Severity>,
    pub path: String,
    pub code: IssueCode,
    pub key: Option<Cow<'static, str>>,
    pub topic: [&'static str; 2],
}

impl Kind {
    pub fn rule(&self) -> &str {
        self.key.as_deref().unwrap_or(self.code.as_str())
    }

    fn has_rule_of(&self, issue: &Issue) -> bool {
        let is_same = |one: &str, other: &str| std::ptr::eq(one, other) || one == other;
        (self.severity.0, self.code) == (issue.severity, issue.code)
            && self.key.as_deref() == issue.key()
            && is_same(self.topic[0], issue.topic[0])
            && is_same(self.topic[1], issue.topic[1])
    }
}

/// A `T` for each kind of issue.
#[derive(Default)]
pub(super) struct Groups<T> {
    /// Each is a path and a key. Few kinds share both.
    names: Names,
    /// By the number of their name.
    groups: Vec<Vec<(Kind, T)>>,
    /// Only memory to reuse.
    name: String,
}

impl<T: Default> Groups<T> {
    pub fn of(&mut self, issue: &Issue) -> &mut T {
        self.name.clear();
        issue.push_path(&mut self.name);
        if let Some(key) = issue.key() {
            self.name.push(' ');
            self.name.push_str(key);
        }
        let number = self.names.number(&self.name) as usize;
        if number == self.groups.len() {
            self.groups.push(Vec::new());
        }
        let groups = &mut self.groups[number];
        let known = groups.iter().position(|(kind, _)| kind.has_rule_of(issue));
        let place = known.unwrap_or_else(|| {
            let kind = Kind {
                severity: Reverse(issue.severity),
                path: issue.path(),
                code: issue.code,
                key: issue.key.clone(),
                topic: issue.topic,
            };
            groups.push((kind, T::default()));
            groups.len() - 1
        });
        &mut groups[place].1
    }

    /// In no order that means anything.
    pub fn iter(&self) -> impl Iterator<Item = &(Kind, T)> {
        self.groups.iter().flatten()
    }
}
