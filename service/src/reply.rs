//! Makes a response of a resource, and a resource of a refusal.

use std::borrow::Cow;

use fhirforge_model::outcome::Limits;
use fhirforge_model::wire::{read, write};
use fhirforge_text::{Printable, xml};
use http_body_util::Full;
use hyper::StatusCode;
use hyper::body::Bytes;
use hyper::header::{self, HeaderValue};
use serde_json::Value;

use crate::Service;
use crate::media::Syntax;

pub type Response = hyper::Response<Full<Bytes>>;

/// The page may load and ask nothing but this service.
const CONTENT_POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; \
img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

/// Why a request cannot be judged. Its message never quotes the resource.
#[derive(Debug)]
pub struct Refusal {
    status: StatusCode,
    /// A code of FHIR's IssueType.
    issue_type: &'static str,
    message: Cow<'static, str>,
}

impl Refusal {
    pub fn new(status: StatusCode, message: impl Into<Cow<'static, str>>) -> Self {
        let issue_type = match status {
            StatusCode::BAD_REQUEST => "invalid",
            StatusCode::NOT_FOUND => "not-found",
            StatusCode::PAYLOAD_TOO_LARGE => "too-long",
            StatusCode::UNPROCESSABLE_ENTITY => "processing",
            StatusCode::INTERNAL_SERVER_ERROR => "exception",
            StatusCode::SERVICE_UNAVAILABLE => "throttled",
            _ => "not-supported",
        };
        Self {
            status,
            issue_type,
            message: message.into(),
        }
    }

    pub fn bad(message: impl Into<Cow<'static, str>>) -> Self {
        Self::new(StatusCode::BAD_REQUEST, message)
    }

    pub fn busy(message: impl Into<Cow<'static, str>>) -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, message)
    }

    pub fn fault() -> Self {
        Self::new(
            StatusCode::INTERNAL_SERVER_ERROR,
            "fhirforge met a fault of its own, so there is no verdict",
        )
    }

    pub fn of_type(self, issue_type: &'static str) -> Self {
        Self { issue_type, ..self }
    }

    pub fn to_json(&self) -> String {
        let lines = self
            .message
            .lines()
            .map(|line| Printable(line.trim()).to_string());
        let text = Value::from(Vec::from_iter(lines).join("; "));
        let code = self.issue_type;
        let issue = format!(
            r#"{{"severity":"error","code":"{code}","details":{{"text":{text}}},"diagnostics":{text}}}"#
        );
        format!(r#"{{"resourceType":"OperationOutcome","issue":[{issue}]}}"#)
    }
}

pub fn response(status: StatusCode, content_type: &'static str, body: Bytes) -> Response {
    let mut response = Response::new(Full::new(body));
    *response.status_mut() = status;
    let mut set = |name, value| {
        _ = response
            .headers_mut()
            .insert(name, HeaderValue::from_static(value))
    };
    set(header::CONTENT_TYPE, content_type);
    set(header::CACHE_CONTROL, "no-store");
    set(header::X_CONTENT_TYPE_OPTIONS, "nosniff");
    set(header::CONTENT_SECURITY_POLICY, CONTENT_POLICY);
    if status == StatusCode::SERVICE_UNAVAILABLE {
        set(header::RETRY_AFTER, "1");
    }
    response
}

impl Service {
    pub fn refuse(&self, refusal: Refusal, syntax: Syntax) -> Response {
        self.reply(refusal.status, refusal.to_json(), syntax)
    }

    pub fn reply(&self, status: StatusCode, json: String, syntax: Syntax) -> Response {
        let text = match syntax {
            Syntax::Json => Some(json),
            Syntax::Xml => self
                .in_xml(&json)
                .or_else(|| self.in_xml(&fit_for_xml(&json)?)),
        };
        match text {
            Some(text) => response(status, syntax.content_type(), text.into()),
            None => self.refuse(Refusal::fault(), Syntax::Json),
        }
    }

    fn in_xml(&self, json: &str) -> Option<String> {
        let release = &self.definitions.whole_release;
        let mut place = release.fresh().place();
        let catalog = release.settings.catalog;
        let (is_whole, _) = read::read(
            json.as_bytes(),
            None,
            &mut *place,
            catalog,
            Limits::default(),
            None,
        );
        if !is_whole {
            return None;
        }
        write::xml(place.held()?).ok()
    }
}

/// A message may quote a character from JSON that XML cannot hold. This spells each out.
fn fit_for_xml(json: &str) -> Option<String> {
    let mut resource: Value = serde_json::from_str(json).ok()?;
    let mut pending = vec![&mut resource];
    while let Some(value) = pending.pop() {
        match value {
            Value::Object(members) => pending.extend(members.values_mut()),
            Value::Array(items) => pending.extend(items),
            Value::String(text) => {
                while let Some((_, letter)) = xml::forbidden(text) {
                    *text = text.replace(letter, &letter.escape_unicode().to_string());
                }
            }
            _ => {}
        }
    }
    Some(resource.to_string())
}
