//! An outcome as an `OperationOutcome` in JSON.

use fhirforge_text::Plain;
use fhirforge_text::json::push_printable_content as push_content;

use super::read::{Syntax, read_model, strict};
use crate::model::InCatalog;
use crate::outcome::{Issue, Limits, Outcome};

/// The systems of an issue's code, and of the URL of the terminology that would decide it.
pub(crate) const CODES: &str = "urn:fhirforge:issue";
pub(crate) const MISSING_TERMINOLOGY: &str = "urn:fhirforge:missing-terminology";

impl Outcome {
    /// The outcome as a release's `OperationOutcome`, or its `Resource`.
    ///
    /// # Errors
    /// If `T` is another type.
    pub fn to_operation_outcome<T: InCatalog>(&self) -> Result<T, Outcome> {
        let json = self.to_json();
        strict(read_model(
            json.as_bytes(),
            Some(Syntax::Json),
            Limits::default(),
        ))
    }

    /// The outcome as an `OperationOutcome` in JSON, on one line. It is valid in every release.
    pub fn to_json(&self) -> String {
        const USUAL_SIZE_OF_AN_ISSUE: usize = 704;
        let mut out = String::with_capacity(128 + USUAL_SIZE_OF_AN_ISSUE * self.issues.len());
        out.push_str(r#"{"resourceType":"OperationOutcome","issue":["#);
        for issue in &self.issues {
            push_issue(&mut out, issue);
            out.push(',');
        }
        // An OperationOutcome needs at least one issue.
        if out.pop() != Some(',') {
            out.push_str(
                r#"[{"severity":"information","code":"informational","details":{"text":"No issues"}}"#,
            );
        }
        out + "]}"
    }
}

/// Far quicker than `write!`, which matters for an export with several issues in each resource.
#[inline(always)]
fn push_all<const N: usize>(out: &mut String, parts: [&str; N]) {
    for part in parts {
        out.push_str(part);
    }
}

fn push_number(out: &mut String, number: usize) {
    if number >= 10 {
        push_number(out, number / 10);
    }
    out.push(char::from(b'0' + (number % 10) as u8));
}

#[inline(always)]
fn push_coding(out: &mut String, system: &str, code: &str) {
    out.push_str(r#",{"system":""#);
    push_content(out, system);
    out.push_str(r#"","code":""#);
    push_content(out, code);
    out.push_str(r#""}"#);
}

pub(crate) fn push_issue(out: &mut String, issue: &Issue) {
    const EXTENSION: &str = "http://hl7.org/fhir/StructureDefinition/operationoutcome-issue";
    out.push('{');
    if let Some(fhirforge_text::Position { line, column }) = issue.position {
        push_all(
            out,
            [
                r#""extension":[{"url":""#,
                EXTENSION,
                r#"-line","valueInteger":"#,
            ],
        );
        push_number(out, line);
        push_all(
            out,
            [r#"},{"url":""#, EXTENSION, r#"-col","valueInteger":"#],
        );
        push_number(out, column);
        out.push_str("}],");
    }
    let severity = issue.severity.as_str();
    let kind = issue.code.issue_type();
    let code = issue.code.as_str();
    push_all(out, [r#""severity":""#, severity, r#"","code":""#, kind]);
    push_all(
        out,
        [
            r#"","details":{"coding":[{"system":""#,
            CODES,
            r#"","code":""#,
            code,
            r#""}"#,
        ],
    );
    if let Some(key) = issue.key() {
        push_coding(
            out,
            issue.profile().unwrap_or("urn:fhirforge:invariant"),
            key,
        );
    }
    if let Some(url) = issue
        .missing_terminology()
        .filter(|url| Plain::new(b'!'..=b'~', []).covers(url) || !url.contains(char::is_whitespace))
    {
        push_coding(out, MISSING_TERMINOLOGY, url);
    }
    out.push_str(r#"],"text":""#);
    if let Some(key) = issue.key() {
        push_content(out, key);
        out.push_str(": ");
    }
    push_content(out, &issue.message);
    out.push_str(r#""}"#);
    if let Some(profile) = issue.profile() {
        out.push_str(r#","diagnostics":"from "#);
        push_content(out, profile);
        out.push('"');
    }
    if !issue.location.is_empty() {
        out.push_str(r#","expression":[""#);
        push_content(out, &issue.location);
        out.push_str(r#""]"#);
    }
    out.push('}');
}
