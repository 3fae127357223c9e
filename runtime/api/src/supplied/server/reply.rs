//! What a server's reply to `$validate-code` means.

use serde_json::Value;

#[derive(Debug, PartialEq)]
pub(super) enum Reply {
    Verdict(bool),
    /// The server does not know the value set or the system.
    Ignorance,
    Busy,
    /// A 404 that does not say that a resource is missing, so the address may be wrong.
    NoSuchAddress,
    /// The next question may fare better.
    Failure(String),
    /// No terminology server that is open to us would say this.
    Nonsense(String),
}

/// How servers that give no coded issue say that they lack a definition.
const WORDS_OF_IGNORANCE: [&str; 12] = [
    "unable to provide validation",
    "unable to expand",
    "unable to locate valueset",
    "cannot be validated",
    "codesystem is unknown",
    "code system is unknown",
    "unknown codesystem",
    "unknown code system",
    "unknown system",
    "unknown valueset",
    "unknown value set",
    "not supported",
];

/// The items of a member, whether it is an array or not.
fn items<'v>(owner: &'v Value, name: &str) -> &'v [Value] {
    match &owner[name] {
        Value::Array(items) => items,
        Value::Null => &[],
        only => std::slice::from_ref(only),
    }
}

fn is_about_a_missing_definition(issue: &Value) -> bool {
    // A bare code whose system cannot be inferred is in none of the value set's systems, which is a refusal.
    let mut kinds = items(&issue["details"], "coding").iter();
    matches!(
        issue["code"].as_str(),
        Some("not-found" | "not-supported" | "too-costly")
    ) && !kinds.any(|kind| kind["code"] == "cannot-infer")
}

fn shows_ignorance(parameter: &Value) -> bool {
    match parameter["name"].as_str().unwrap_or_default() {
        "message" => {
            let message = parameter["valueString"]
                .as_str()
                .unwrap_or_default()
                .to_lowercase();
            WORDS_OF_IGNORANCE
                .iter()
                .any(|words| message.contains(words))
        }
        name if name.ends_with("unknown-system") => true,
        _ => {
            let mut issues = items(&parameter["resource"], "issue").iter();
            issues.any(is_about_a_missing_definition)
        }
    }
}

impl Reply {
    pub fn of(status: u16, body: &[u8]) -> Self {
        let body: Value = serde_json::from_slice(body).unwrap_or_default();
        let is_an_outcome = body["resourceType"] == "OperationOutcome";
        let mut issues = items(&body, "issue").iter();
        let with_status = || format!("it answered with the status {status}");
        match status {
            200 => Self::of_parameters(&body),
            404 if issues.any(|issue| issue["code"] == "not-found") => Self::Ignorance,
            404 => Self::NoSuchAddress,
            400 | 422 if is_an_outcome => Self::Ignorance,
            429 | 503 => Self::Busy,
            300..400 | 401 | 403 => Self::Nonsense(with_status()),
            _ => Self::Failure(with_status()),
        }
    }

    fn of_parameters(body: &Value) -> Self {
        let parameters = items(body, "parameter");
        let result = parameters
            .iter()
            .find(|parameter| parameter["name"] == "result")
            .and_then(|result| result["valueBoolean"].as_bool());
        match result.filter(|_| body["resourceType"] == "Parameters") {
            Some(false) if parameters.iter().any(shows_ignorance) => Self::Ignorance,
            Some(result) => Self::Verdict(result),
            None => Self::Nonsense(
                "its answer is not a Parameters resource with a result; is the base URL right?"
                    .into(),
            ),
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn only_a_server_that_knows_the_system_can_refuse_a_code() {
        let issue = |code: &str, kind: &str| json!({ "name": "issues", "resource": { "issue": [{ "code": code, "details": { "coding": [{ "code": kind }] } }] } });
        let message = |text: &str| json!({ "name": "message", "valueString": text });
        for (more, expected) in [
            (issue("code-invalid", "not-in-vs"), Reply::Verdict(false)),
            (issue("not-found", "cannot-infer"), Reply::Verdict(false)),
            (message("Unknown code 'a'"), Reply::Verdict(false)),
            (issue("not-found", "not-found"), Reply::Ignorance),
            (json!({ "name": "x-unknown-system" }), Reply::Ignorance),
            (message("Unknown code system urn:a"), Reply::Ignorance),
        ] {
            let body = json!({ "resourceType": "Parameters", "parameter": [{ "name": "result", "valueBoolean": false }, more] });
            assert_eq!(
                Reply::of(200, body.to_string().as_bytes()),
                expected,
                "{body}"
            );
        }
    }

    #[test]
    fn a_missing_value_set_is_told_from_a_missing_address() {
        let outcome = |code: &str| {
            json!({ "resourceType": "OperationOutcome", "issue": [{ "code": code }] }).to_string()
        };
        assert_eq!(
            Reply::of(404, outcome("not-found").as_bytes()),
            Reply::Ignorance
        );
        assert_eq!(
            Reply::of(404, outcome("processing").as_bytes()),
            Reply::NoSuchAddress
        );
        assert_eq!(Reply::of(404, b"<html>"), Reply::NoSuchAddress);
        assert!(matches!(Reply::of(200, b"{}"), Reply::Nonsense(_)));
    }
}
