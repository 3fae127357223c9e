//! Which address does what, and the limits on one request.

use std::sync::Arc;

use fhirforge_text::url::percent_decoded;
use hyper::body::{Body, Incoming};
use hyper::header::{ALLOW, CONNECTION, HeaderValue};
use hyper::{Method, Request, StatusCode};
use tokio::time::{Instant, timeout_at};

use crate::Service;
use crate::body::{Declared, receive};
use crate::media::{self, Syntax};
use crate::operation::{self, Asked};
use crate::reply::{self, Refusal, Response};

#[derive(Debug, PartialEq)]
enum Route {
    /// Its content type and its text.
    Fixed(&'static str, &'static str),
    Metadata,
    /// With the resource type, if the address has one.
    Validate(Option<String>),
}

fn decoded(text: &str) -> String {
    percent_decoded(text).unwrap_or_else(|| text.to_owned())
}

impl Route {
    fn of(path: &str) -> Option<Self> {
        let steps = Vec::from_iter(path.split('/').filter(|step| !step.is_empty()).map(decoded));
        Some(match Vec::from_iter(steps.iter().map(String::as_str))[..] {
            [] => Self::Fixed("text/html; charset=utf-8", include_str!("page/index.html")),
            ["page.css"] => Self::Fixed("text/css; charset=utf-8", include_str!("page/page.css")),
            ["page.js"] => Self::Fixed(
                "text/javascript; charset=utf-8",
                include_str!("page/page.js"),
            ),
            ["health"] => Self::Fixed("application/json", r#"{"status":"ok"}"#),
            ["metadata"] => Self::Metadata,
            ["$validate"] => Self::Validate(None),
            // Clients put the id of a resource that has one in the address.
            [type_name, "$validate"] | [type_name, _, "$validate"] => {
                Self::Validate(Some(type_name.to_owned()))
            }
            _ => return None,
        })
    }

    fn methods(&self) -> &'static str {
        match self {
            Self::Validate(_) => "POST",
            Self::Fixed(..) | Self::Metadata => "GET, HEAD",
        }
    }

    fn takes(&self, method: &Method) -> bool {
        self.methods().split(", ").any(|name| method == name)
    }
}

/// A `+` stays what it is, since a media type has one and no parameter here has a space.
fn parameters_in(query: &str) -> Vec<(String, String)> {
    let pairs = query.split('&').filter(|pair| !pair.is_empty());
    let pairs = pairs.map(|pair| pair.split_once('=').unwrap_or((pair, "")));
    Vec::from_iter(pairs.map(|(name, value)| (decoded(name), decoded(value))))
}

pub async fn answer(service: &Arc<Service>, request: Request<Incoming>) -> Response {
    let (head, body) = request.into_parts();
    let has_body = !body.is_end_stream();
    let query = parameters_in(head.uri.query().unwrap_or_default());
    let wanted = media::wanted(&head.headers, &query);
    let refuse = |refusal: Refusal| service.refuse(refusal, wanted.unwrap_or(Syntax::Json));
    let mut response = match (Route::of(head.uri.path()), wanted) {
        (None, _) => refuse(Refusal::new(
            StatusCode::NOT_FOUND,
            "there is nothing at this address; post to /$validate or /TYPE/$validate",
        )),
        (Some(route), _) if !route.takes(&head.method) => {
            let message = format!("this address takes {}", route.methods());
            let mut response = refuse(Refusal::new(StatusCode::METHOD_NOT_ALLOWED, message));
            response
                .headers_mut()
                .insert(ALLOW, HeaderValue::from_static(route.methods()));
            response
        }
        (Some(Route::Fixed(content_type, text)), _) => {
            reply::response(StatusCode::OK, content_type, text.into())
        }
        (Some(_), None) => refuse(Refusal::new(
            StatusCode::NOT_ACCEPTABLE,
            "replies are application/fhir+json or application/fhir+xml",
        )),
        (Some(Route::Metadata), Some(syntax)) => {
            service.reply(StatusCode::OK, service.capabilities.clone(), syntax)
        }
        (Some(Route::Validate(type_name)), Some(syntax)) => {
            let asked = Asked { type_name, query };
            match validate(service, asked, &head.headers, body, syntax).await {
                Ok(response) => return response,
                Err(refusal) => refuse(refusal),
            }
        }
    };
    // What is left of a body must not be taken for the next request.
    if has_body {
        response
            .headers_mut()
            .insert(CONNECTION, HeaderValue::from_static("close"));
    }
    response
}

/// The error is for a request whose body may not have been read.
async fn validate(
    service: &Arc<Service>,
    asked: Asked,
    headers: &hyper::HeaderMap,
    body: Incoming,
    syntax: Syntax,
) -> Result<Response, Refusal> {
    let deadline = Instant::now() + service.timeout;
    let late = |status, what: &str| {
        let seconds = service.timeout.as_secs();
        Refusal::new(status, format!("{what} within the limit of {seconds} s")).of_type("timeout")
    };
    let declared = Declared::in_headers(headers, service.definitions.fhir_version)?;
    let place = service.places.clone().try_acquire_owned().map_err(|_| {
        Refusal::busy(format!(
            "{} requests are under way, which is the limit",
            service.max_requests
        ))
    })?;
    let limit = service.judge.limits().bytes;
    let received = timeout_at(deadline, receive(body, limit)).await;
    let received =
        received.map_err(|_| late(StatusCode::REQUEST_TIMEOUT, "the body did not arrive"))??;

    let shared = service.clone();
    let mut work = tokio::task::spawn_blocking(move || {
        // Work that has begun cannot be stopped, so it keeps its place even when its client has gone.
        let _place = place;
        let verdict = declared
            .unpack(received, limit)
            .and_then(|text| operation::validate(&shared.judge, asked, &text));
        (shared.definitions.after_request)();
        match verdict {
            Ok(outcome) => shared.reply(StatusCode::OK, outcome.to_json(), syntax),
            Err(refusal) => shared.refuse(refusal, syntax),
        }
    });
    match timeout_at(deadline, &mut work).await {
        Ok(done) => done.map_err(|_| Refusal::fault()),
        Err(_) => {
            work.abort();
            Err(late(
                StatusCode::SERVICE_UNAVAILABLE,
                "there was no verdict",
            ))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_operation_is_found_at_each_level_however_its_dollar_is_spelt() {
        let of_patient = || Some(Route::Validate(Some("Patient".to_owned())));
        assert_eq!(Route::of("/%24validate"), Some(Route::Validate(None)));
        assert_eq!(Route::of("/Patient/$validate"), of_patient());
        assert_eq!(Route::of("//Patient/p1/$validate/"), of_patient());
        assert_eq!(Route::of("/Patient%2F$validate"), None);
        assert_eq!(Route::of("/Patient"), None);
    }

    #[test]
    fn a_query_keeps_its_repeats_and_its_plus_signs() {
        let pairs = parameters_in("profile=a%7C1&&profile=b=c&_format=application/fhir+xml&d");
        let texts = Vec::from_iter(pairs.iter().map(|(name, value)| format!("{name} {value}")));
        assert_eq!(
            texts,
            [
                "profile a|1",
                "profile b=c",
                "_format application/fhir+xml",
                "d "
            ]
        );
    }
}
