//! One cause gives one issue.

use std::collections::HashSet;
use std::hash::Hash;

use crate::outcome::{Issue, IssueCode, Severity};

pub(super) fn merge(issues: &mut Vec<Issue>) {
    drop_echoes_of_codes(issues);
    let may_echo = |one: &Issue, other: &Issue| {
        let has_format = one.code == IssueCode::Format || other.code == IssueCode::Format;
        (has_format || (class(one), one.severity) == (class(other), other.severity))
            && one.location == other.location
    };
    let may_echo_earlier = |index: usize| {
        issues[..index]
            .iter()
            .any(|other| may_echo(&issues[index], other))
    };
    if issues.len() >= 16 || (1..issues.len()).any(may_echo_earlier) {
        keep_first_of_each_cause(issues);
    }
}

fn class(issue: &Issue) -> IssueCode {
    if issue.code == IssueCode::Binding {
        IssueCode::Value
    } else {
        issue.code
    }
}

fn cause(issue: &Issue) -> impl Hash + Eq {
    let is_by_rule = !matches!(
        issue.code,
        IssueCode::Unknown | IssueCode::Structure | IssueCode::Narrative | IssueCode::Questionnaire
    );
    let wording = if is_by_rule { "" } else { &*issue.message };
    (
        class(issue),
        issue.severity,
        issue.location.as_str(),
        issue.key(),
        issue.topic,
        wording,
    )
}

fn keep(issues: &mut Vec<Issue>, wanted: Vec<bool>) {
    let mut wanted = wanted.into_iter();
    issues.retain(|_| wanted.next().unwrap_or(true));
}

/// Profiles run from the most derived, so the first is the most exact. A malformed value says all there is to say.
fn keep_first_of_each_cause(issues: &mut Vec<Issue>) {
    let wanted = {
        let malformed: HashSet<&str> = issues
            .iter()
            .filter(|issue| issue.code == IssueCode::Format)
            .map(Issue::location)
            .collect();
        let is_echo = |issue: &Issue| {
            matches!(class(issue), IssueCode::Value | IssueCode::NotChecked)
                && malformed.contains(issue.location())
        };
        let mut seen = HashSet::new();
        issues
            .iter()
            .map(|issue| !is_echo(issue) && seen.insert(cause(issue)))
            .collect()
    };
    keep(issues, wanted);
}

/// A code that its system lacks is not reported twice if a rule has refused it, or if it is malformed.
fn drop_echoes_of_codes(issues: &mut Vec<Issue>) {
    if issues.iter().all(|issue| issue.code != IssueCode::Code) {
        return;
    }
    let mut refused = HashSet::new();
    for issue in issues
        .iter()
        .filter(|issue| issue.severity == Severity::Error)
    {
        let owner = [".code", ".system"]
            .iter()
            .find_map(|part| issue.location.strip_suffix(part));
        if matches!(class(issue), IssueCode::Value | IssueCode::Format) {
            refused.extend(owner);
        }
        if issue.code == IssueCode::Binding {
            refused.insert(issue.location());
        }
    }
    let is_echo = |issue: &Issue| {
        let concept = issue
            .location
            .rsplit_once(".coding[")
            .map(|(concept, _)| concept);
        let is_refused = refused.contains(issue.location())
            || concept.is_some_and(|concept| refused.contains(concept));
        issue.code == IssueCode::Code && is_refused
    };
    let wanted = issues.iter().map(|issue| !is_echo(issue)).collect();
    keep(issues, wanted);
}
