//! Asks a FHIR terminology server, once for each question.

mod health;
mod reply;

use std::collections::HashMap;
use std::io::Write;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::{Duration, Instant, SystemTime};
use std::{fmt, fs};

use fhirforge_engine::terminology::{Coding, Terminology};
use serde_json::json;
use ureq::tls::{RootCerts, TlsConfig};

use crate::cache;
use health::Health;
use reply::Reply;

/// How long an answer on disk is trusted, in seconds. Code systems gain codes.
const FRESH_FOR: u64 = 30 * 24 * 60 * 60;
const LARGEST_ANSWER: u64 = 4 << 20;
/// Past this many answers in memory, a lasting program forgets them all.
const MOST_KEPT: usize = 200_000;
/// How long to wait each time that a busy server does not say how long.
const WAITS_IN_MILLISECONDS: [u64; 4] = [500, 1000, 2000, 4000];
const LONGEST_WAIT: Duration = Duration::from_secs(60);

/// The path and query of a request.
type Question = String;

/// A [`Terminology`] that asks a server's `$validate-code`.
///
/// Only the code, its system and version, and the value set's URL are sent. Each question is asked once, and
/// answers are kept on disk for 30 days. A busy server is asked again. A code for which the server fails is not
/// checked, and [`failure`](Self::failure) says why. Five failures in a row pause the asking, and a server that times
/// out or talks nonsense before its first answer is asked no more, unless it has
/// [second chances](Self::with_second_chances).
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
    health: Mutex<Health>,
    has_metadata: OnceLock<bool>,
    failure: OnceLock<String>,
    is_lasting: bool,
    /// How many questions got no answer because the server had failed.
    missed: AtomicU64,
}

struct Response {
    status: u16,
    retry_after: Option<Duration>,
    body: Vec<u8>,
}

struct Failed;

/// Shared, so that threads with one question wait for one request. It holds `None` if the server cannot tell.
type Answer = Arc<OnceLock<Result<Option<bool>, Failed>>>;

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

impl TerminologyServer {
    /// The server at this base URL. Nothing is sent until a code needs it.
    pub fn new(base: &str) -> Self {
        Self {
            base: base.trim_end_matches('/').to_owned(),
            timeout: Duration::from_secs(10),
            cache: cache::folder().map(|folder| folder.join(cache::LAYOUT).join("answers")),
            agent: OnceLock::new(),
            answers: OnceLock::new(),
            health: Mutex::default(),
            has_metadata: OnceLock::new(),
            failure: OnceLock::new(),
            is_lasting: false,
            missed: AtomicU64::new(0),
        }
    }

    /// How long one answer may take. The default is 10 s.
    #[must_use]
    pub fn with_timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }

    /// How often it may time out or talk nonsense before its first answer, and still be asked about other codes. A
    /// server that has just started may be slow only once. The default is never.
    #[must_use]
    pub fn with_second_chances(self, count: u32) -> Self {
        self.health().second_chances = count;
        self
    }

    /// Keeps answers in this folder, or with `None` in memory alone. The default is `v1/answers` in fhirforge's cache.
    #[must_use]
    pub fn with_cache(self, folder: Option<PathBuf>) -> Self {
        Self {
            cache: folder,
            ..self
        }
    }

    /// For a program that outlives an outage. It never gives the server up, and asks a failed question again.
    #[doc(hidden)]
    #[must_use]
    pub fn lasting(mut self) -> Self {
        self.is_lasting = true;
        self.with_second_chances(u32::MAX)
    }

    /// How many questions have gone unanswered because the server had failed.
    #[doc(hidden)]
    pub fn missed(&self) -> u64 {
        self.missed.load(Ordering::Relaxed)
    }

    /// Why the server first failed, if it has.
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
            .map(|(_, question, result)| (question, Arc::new(Ok(Some(result)).into())))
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

    fn answers(&self) -> MutexGuard<'_, HashMap<Question, Answer>> {
        self.answers
            .get_or_init(|| Mutex::new(self.stored_answers()))
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }

    fn answer(&self, question: Question) -> Option<bool> {
        let mut answers = self.answers();
        if self.is_lasting && answers.len() > MOST_KEPT {
            answers.clear();
        }
        let answer = answers.entry(question.clone()).or_default().clone();
        drop(answers);
        // What is not asked during a pause may be asked after it.
        let is_at_hand = answer.get().is_some() || self.health().may_be_asked(Instant::now());
        if is_at_hand && let Ok(result) = answer.get_or_init(|| self.ask(&question)) {
            return *result;
        }
        self.missed.fetch_add(1, Ordering::Relaxed);
        if self.is_lasting {
            self.answers().remove(&question);
        }
        None
    }

    fn health(&self) -> MutexGuard<'_, Health> {
        self.health.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn ask(&self, question: &str) -> Result<Option<bool>, Failed> {
        let answered = |result| {
            self.health().answered();
            if let Some(verdict) = result {
                // A cache that cannot be written costs only a repeated question.
                self.store(question, verdict);
            }
            Ok(result)
        };
        let (reason, is_grave) = match self.reply_once_free(question) {
            Ok(Reply::Verdict(result)) => return answered(Some(result)),
            Ok(Reply::Ignorance) => return answered(None),
            Ok(Reply::NoSuchAddress) if self.is_a_fhir_server() => return answered(None),
            Ok(Reply::NoSuchAddress) => {
                let reason = "it answered with the status 404 and has no `metadata`, so the base URL is wrong";
                (reason.to_owned(), true)
            }
            Ok(Reply::Busy) => (
                "it kept answering with the status 429 or 503".to_owned(),
                true,
            ),
            Ok(Reply::Failure(reason)) => (reason, false),
            Ok(Reply::Nonsense(reason)) => (reason, true),
            Err(error) => (error.to_string(), matches!(error, ureq::Error::Timeout(_))),
        };
        let _ = self.failure.set(reason);
        self.health().failed(is_grave, Instant::now());
        Err(Failed)
    }

    fn is_a_fhir_server(&self) -> bool {
        let has_answered = self.health().has_answered;
        let has_metadata = || {
            let response = self.get("metadata?_summary=true");
            response.is_ok_and(|response| response.status == 200)
        };
        has_answered || *self.has_metadata.get_or_init(has_metadata)
    }

    /// Waits and asks again for as long as the server is busy, within limits.
    fn reply_once_free(&self, question: &str) -> Result<Reply, ureq::Error> {
        let mut waits = WAITS_IN_MILLISECONDS.map(Duration::from_millis).into_iter();
        loop {
            let response = self.get(question)?;
            match (Reply::of(response.status, &response.body), waits.next()) {
                (Reply::Busy, Some(wait)) => {
                    std::thread::sleep(response.retry_after.unwrap_or(wait).min(LONGEST_WAIT));
                }
                (reply, _) => return Ok(reply),
            }
        }
    }

    fn get(&self, path: &str) -> Result<Response, ureq::Error> {
        let agent = self.agent.get_or_init(|| self.new_agent());
        let request = agent.get(format!("{}/{path}", self.base));
        let mut response = request.header("Accept", "application/fhir+json").call()?;
        let retry_after = response.headers().get("Retry-After");
        let seconds = retry_after.and_then(|value| value.to_str().ok()?.parse().ok());
        Ok(Response {
            status: response.status().as_u16(),
            retry_after: seconds.map(Duration::from_secs),
            body: response
                .body_mut()
                .with_config()
                .limit(LARGEST_ANSWER)
                .read_to_vec()?,
        })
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
        self.contains_beyond_shelf(
            value_set,
            Coding {
                system,
                ..Coding::bare(code)
            },
        )
    }

    fn contains_beyond_shelf(&self, value_set: &str, coding: Coding) -> Option<bool> {
        self.answer(question(
            "ValueSet",
            &[
                ("url", Some(value_set)),
                ("system", coding.system),
                ("systemVersion", coding.version),
                ("code", Some(coding.code)),
                ("inferSystem", coding.system.is_none().then_some("true")),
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
