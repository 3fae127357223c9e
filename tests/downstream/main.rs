//! Uses each promised part of the API as a downstream crate would. One binary, so that it links once.

mod audit;
mod back_ends;
mod builders;
mod changes;
mod codes;
mod command_line;
mod completion;
mod conditions;
mod conversion;
mod drafts;
mod everyday;
mod failures;
mod formats;
mod functions;
mod inputs;
mod instances;
mod issue_codes;
mod limits;
mod markup;
mod patches;
mod primitives;
mod profile_resources;
mod profiles;
mod properties;
mod queries;
mod questionnaires;
mod releases;
mod rules;
mod search;
mod servers;
mod supplied;
mod typed_queries;
mod values;
mod wire;

use fhirforge_r4::prelude::Outcome;

type Checked = Result<(), Box<dyn std::error::Error>>;

/// Each issue as `severity[rule] location: message`, but for the advice to have a narrative.
fn issues(outcome: &Outcome) -> Vec<String> {
    let issues = outcome
        .issues()
        .iter()
        .filter(|issue| issue.key() != Some("dom-6"));
    let line = |issue: &fhirforge_r4::rt::Issue| {
        let rule = issue.key().unwrap_or(issue.code().as_str());
        format!(
            "{}[{rule}] {}: {}",
            issue.severity(),
            issue.location(),
            issue.message()
        )
    };
    issues.map(line).collect()
}

/// Each error as `code location`, with an invariant's key for its code.
fn errors(outcome: &Outcome) -> Vec<String> {
    outcome
        .errors()
        .map(|issue| {
            format!(
                "{} {}",
                issue.key().unwrap_or(issue.code().as_str()),
                issue.location()
            )
        })
        .collect()
}
