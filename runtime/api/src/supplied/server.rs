//! Asks a FHIR terminology server, once for each question.

use std::collections::HashMap;
use std::io::Write;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::{Duration, SystemTime};
use std::{fmt, fs};

use fhirforge_engine::terminology::Terminology;
use serde_json::{Value, json};
use ureq::tls::{RootCerts, TlsConfig};

use crate::cache;

/// How long an answer on disk is trusted, in seconds. Code systems gain codes.
const FRESH_FOR: u64 = 30 * 24 * 60 * 60;
const LARGEST_ANSWER: u64 = 4 << 20;

/// The path and query of a request.
type Question = String;

/// A [`Terminology`] that asks a server's `$validate-code`.
///
/// Only the code, its system and version, and the value set's URL are sent. Each question is asked once, and
/// answers are kept on disk for 30 days. After the first failure nothing more is asked, what is left is not
/// checked, and [`failure`](Self::failure) says why.
///
/// ```no_run
/// let server = fhirforge_runtime::TerminologyServer::new("https://tx.example.org/r4");
/// ```
pub struct TerminologyServer {
    base: String,
    timeout: Duration,
    cache: Option<PathBuf>,
    agent: OnceLock<ureq::Agent>,
    answers: OnceLock<Mutex<HashMap<Question, Answer>>>,
    failure: OnceLock<String>,
}

/// Shared, so that threads with one question wait for one request.
type Answer = Arc<OnceLock<Option<bool>>>;

fn now() -> u64 {
    SystemTime::UNIX_EPOCH
        .elapsed()
        .map_or(0, |since| since.as_secs())
}

fn question(resource: &str, parameters: &[(&str, Option<&str>)]) -> Question {
    let pairs = parameters.iter().filter_map(|(name, value)| {
        Some(format!(
            "{name}={}",
            fhirforge_text::url::percent_encoded((*value)?)
        ))
    });
    format!(
        "{resource}/$validate-code?{}",
        Vec::from_iter(pairs).join("&")
    )
}

/// The items of a member, whether it is an array or not.
fn items<'v>(owner: &'v Value, name: &str) -> &'v [Value] {
    match &owner[name] {
        Value::Array(items) => items,
        Value::Null => &[],
        only => std::slice::from_ref(only),
    }
}

/// `Ok(None)` if the server does not know the value set or the system.
fn verdict(status: u16, body: &[u8]) -> Result<Option<bool>, String> {
    let answer: Value = serde_json::from_slice(body).unwrap_or_default();
    if matches!(status, 400 | 404 | 422) && answer["resourceType"] == "OperationOutcome" {
        return Ok(None);
    }
    if status != 200 {
        return Err(format!("it answered with the status {status}"));
    }
    let parameters = items(&answer, "parameter");
    let result = parameters
        .iter()
        .find(|parameter| parameter["name"] == "result")
        .and_then(|result| result["valueBoolean"].as_bool());
    let result = result
        .filter(|_| answer["resourceType"] == "Parameters")
        .ok_or("its answer is not a Parameters resource with a result")?;
    let shows_ignorance = |parameter: &Value| {
        let is_not_found = |issue: &Value| {
            matches!(
                issue["code"].as_str(),
                Some("not-found" | "not-supported" | "too-costly")
            )
        };
        parameter["name"]
            .as_str()
            .is_some_and(|name| name.ends_with("unknown-system"))
            || items(&parameter["resource"], "issue")
                .iter()
                .any(is_not_found)
    };
    Ok((result || !parameters.iter().any(shows_ignorance)).then_some(result))
}

impl TerminologyServer {
    /// The server at this base URL. Nothing is sent until a code needs it.
    pub fn new(base: &str) -> Self {
        Self {
            base: base.trim_end_matches('/').to_owned(),
            timeout: Duration::from_secs(10),
            cache: cache::folder().map(|folder| folder.join(cache::LAYOUT).join("answers")),
            agent: OnceLock::new(),
            answers: OnceLock::new(),
            failure: OnceLock::new(),
        }
    }

    /// How long one answer may take. The default is 10 s.
    #[must_use]
    pub fn with_timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }

    /// Keeps answers in this folder, or with `None` in memory alone. The default is `v1/answers` in fhirforge's cache.
    #[must_use]
    pub fn with_cache(self, folder: Option<PathBuf>) -> Self {
        Self {
            cache: folder,
            ..self
        }
    }

    /// Why the server is no longer asked, if it has failed.
    pub fn failure(&self) -> Option<&str> {
        self.failure.get().map(String::as_str)
    }

    /// A line for each answer: its time, its question and its result.
    fn cache_file(&self) -> Option<PathBuf> {
        Some(self.cache.as_ref()?.join(format!(
            "{}.ndjson",
            sha1_smol::Sha1::from(&self.base).digest()
        )))
    }

    fn stored_answers(&self) -> HashMap<Question, Answer> {
        let text = self
            .cache_file()
            .and_then(|file| fs::read(file).ok())
            .unwrap_or_default();
        let lines = text
            .split(|byte| *byte == b'\n')
            .filter_map(|line| serde_json::from_slice::<(u64, Question, bool)>(line).ok());
        let fresh = lines.filter(|(time, ..)| now().saturating_sub(*time) < FRESH_FOR);
        fresh
            .map(|(_, question, result)| (question, Arc::new(Some(result).into())))
            .collect()
    }

    fn store(&self, question: &str, result: bool) -> Option<()> {
        fs::create_dir_all(self.cache.as_ref()?).ok()?;
        let mut file = fs::File::options()
            .create(true)
            .append(true)
            .open(self.cache_file()?)
            .ok()?;
        file.write_all(format!("{}\n", json!([now(), question, result])).as_bytes())
            .ok()
    }

    fn answer(&self, question: Question) -> Option<bool> {
        let answers = self
            .answers
            .get_or_init(|| Mutex::new(self.stored_answers()));
        let answer = answers
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .entry(question.clone())
            .or_default()
            .clone();
        *answer.get_or_init(|| {
            if self.failure().is_some() {
                return None;
            }
            let result = self
                .ask(&question)
                .map_err(|reason| self.failure.set(reason))
                .ok()??;
            // A cache that cannot be written costs only a repeated question.
            self.store(&question, result);
            Some(result)
        })
    }

    fn ask(&self, question: &str) -> Result<Option<bool>, String> {
        let request = self
            .agent
            .get_or_init(|| self.new_agent())
            .get(format!("{}/{question}", self.base));
        let mut response = request
            .header("Accept", "application/fhir+json")
            .call()
            .map_err(|error| error.to_string())?;
        let body = response
            .body_mut()
            .with_config()
            .limit(LARGEST_ANSWER)
            .read_to_vec()
            .map_err(|error| error.to_string())?;
        verdict(response.status().as_u16(), &body)
    }

    /// It follows no redirect, so that codes go to the named server alone.
    fn new_agent(&self) -> ureq::Agent {
        let tls = TlsConfig::builder()
            .root_certs(RootCerts::PlatformVerifier)
            .build();
        let config = ureq::Agent::config_builder()
            .timeout_global(Some(self.timeout))
            .http_status_as_error(false)
            .max_redirects(0)
            .tls_config(tls);
        let is_local = self
            .base
            .parse::<ureq::http::Uri>()
            .is_ok_and(|uri| matches!(uri.host(), Some("127.0.0.1" | "localhost" | "[::1]")));
        if is_local { config.proxy(None) } else { config }
            .build()
            .into()
    }
}

impl Terminology for TerminologyServer {
    fn contains(&self, value_set: &str, system: Option<&str>, code: &str) -> Option<bool> {
        let infer = system.is_none().then_some("true");
        self.answer(question(
            "ValueSet",
            &[
                ("url", Some(value_set)),
                ("system", system),
                ("code", Some(code)),
                ("inferSystem", infer),
            ],
        ))
    }

    fn defines(&self, system: &str, version: Option<&str>, code: &str) -> Option<bool> {
        self.answer(question(
            "CodeSystem",
            &[
                ("url", Some(system)),
                ("version", version),
                ("code", Some(code)),
            ],
        ))
    }
}

/// Leaves the URL out, since it may hold a password.
impl fmt::Debug for TerminologyServer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TerminologyServer")
            .field("failure", &self.failure())
            .finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_server_that_knows_the_system_can_refuse_a_code() {
        let answer = |more: Value| {
            json!({ "resourceType": "Parameters", "parameter": [{ "name": "result", "valueBoolean": false }, more] }).to_string()
        };
        let issue =
            |code: &str| json!({ "name": "issues", "resource": { "issue": [{ "code": code }] } });
        assert_eq!(
            verdict(200, answer(issue("code-invalid")).as_bytes()),
            Ok(Some(false))
        );
        assert_eq!(
            verdict(200, answer(issue("not-found")).as_bytes()),
            Ok(None)
        );
        assert_eq!(
            verdict(
                200,
                answer(json!({ "name": "x-unknown-system" })).as_bytes()
            ),
            Ok(None)
        );
        assert_eq!(
            verdict(404, br#"{"resourceType": "OperationOutcome"}"#),
            Ok(None)
        );
        assert!(
            [(404, "<html>"), (200, "{}"), (503, "")]
                .iter()
                .all(|(status, body)| verdict(*status, body.as_bytes()).is_err())
        );
    }
}
