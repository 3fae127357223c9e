//! One download: patient while bytes flow, and tried again while the server is busy.

use std::io::Read;
use std::sync::LazyLock;
use std::sync::mpsc::{self, Sender};
use std::thread;
use std::time::Duration;

use ureq::Body;
use ureq::http::{Response, Uri};
use ureq::tls::{Certificate, RootCerts, TlsConfig};

/// The waits before each further try.
const BACK_OFF: [Duration; 3] = [
    Duration::from_millis(250),
    Duration::from_secs(1),
    Duration::from_secs(3),
];

#[derive(Clone)]
pub(super) struct Request {
    pub url: String,
    pub token: Option<String>,
    /// The variable that the token is taken from.
    pub token_variable: String,
    /// How long the server may send nothing.
    pub patience: Duration,
    pub limit: u64,
}

pub(super) enum Failure {
    /// The server says that it does not have it, or there is no way to the server.
    Absent(String),
    /// It may well be there, so going on without it would give another crate.
    Broken(String),
}

enum Event {
    /// The status, and how long the server asks us to wait.
    Answered(u16, Option<Duration>),
    Received(Vec<u8>),
    Ended,
    Failed(ureq::Error),
}

pub(super) fn host(url: &str) -> Option<String> {
    Some(url.parse::<Uri>().ok()?.host()?.to_owned())
}

pub(super) fn origin(url: &str) -> Option<(String, String, Option<u16>)> {
    let uri = url.parse::<Uri>().ok()?;
    Some((
        uri.scheme_str()?.to_owned(),
        uri.host()?.to_owned(),
        uri.port_u16(),
    ))
}

/// The text with nothing between the `://` and the `@` of any URL.
pub(super) fn without_passwords(text: &str) -> String {
    let hidden = |rest: &str| {
        let url = rest.split(' ').next().unwrap_or(rest);
        url.rfind('@')
            .filter(|at| !url[..*at].ends_with('/'))
            .map_or(rest.to_owned(), |at| format!("***{}", &rest[at..]))
    };
    let mut parts = text.split("://");
    Vec::from_iter(
        parts
            .next()
            .map(str::to_owned)
            .into_iter()
            .chain(parts.map(hidden)),
    )
    .join("://")
}

pub(super) fn get(request: &Request, progress: &dyn Fn(usize)) -> Result<Vec<u8>, Failure> {
    let said = |reason: String| without_passwords(&format!("{}: {reason}", request.url));
    let mut waits = BACK_OFF.into_iter();
    loop {
        let (status, asked_wait, body) =
            try_once(request, progress).map_err(|failure| match failure {
                Failure::Absent(reason) => Failure::Absent(said(reason)),
                Failure::Broken(reason) => Failure::Broken(said(reason)),
            })?;
        match (status, waits.next()) {
            (200, _) => return Ok(body),
            (429 | 500.., Some(wait)) => thread::sleep(
                asked_wait
                    .unwrap_or_default()
                    .min(request.patience)
                    .max(wait),
            ),
            (404 | 410, _) => return Err(Failure::Absent(said(format!("status {status}")))),
            (401 | 403, _) => {
                return Err(Failure::Broken(said(format!(
                    "status {status}; a token goes in {}",
                    request.token_variable
                ))));
            }
            _ => return Err(Failure::Broken(said(format!("status {status}")))),
        }
    }
}

/// ureq has deadlines for whole steps and none for silence, so it runs on a thread that reports each piece.
fn try_once(
    request: &Request,
    progress: &dyn Fn(usize),
) -> Result<(u16, Option<Duration>, Vec<u8>), Failure> {
    let (sender, events) = mpsc::channel();
    let sent = request.clone();
    thread::spawn(move || {
        sender.send(download(&sent, &sender).map_or_else(Event::Failed, |()| Event::Ended))
    });
    let mut answer = None;
    let mut body = Vec::new();
    loop {
        // Twice the patience lets a connection that cannot be made fail by itself first.
        let wait = if answer.is_some() {
            request.patience
        } else {
            2 * request.patience
        };
        match events
            .recv_timeout(wait)
            .map_err(|_| Failure::Broken("timeout: the server sent nothing".to_owned()))?
        {
            Event::Answered(status, asked_wait) => answer = Some((status, asked_wait)),
            Event::Received(piece) => {
                if (body.len() + piece.len()) >> 20 > body.len() >> 20 {
                    progress(body.len() + piece.len());
                }
                body.extend(piece);
            }
            Event::Ended => {
                return answer
                    .map(|(status, asked_wait)| (status, asked_wait, body))
                    .ok_or(Failure::Broken("no answer".to_owned()));
            }
            Event::Failed(error) if answer.is_none() && has_no_way(&error) => {
                return Err(Failure::Absent(error.to_string()));
            }
            Event::Failed(error) => return Err(Failure::Broken(error.to_string())),
        }
    }
}

fn has_no_way(error: &ureq::Error) -> bool {
    use std::io::ErrorKind::{ConnectionReset, InvalidData, UnexpectedEof};
    match error {
        // A certificate that is refused comes as invalid data.
        ureq::Error::Io(error) => {
            !matches!(error.kind(), InvalidData | ConnectionReset | UnexpectedEof)
        }
        _ => matches!(
            error,
            ureq::Error::HostNotFound
                | ureq::Error::ConnectionFailed
                | ureq::Error::ConnectProxyFailed(_)
                | ureq::Error::Timeout(_)
        ),
    }
}

/// Where a redirect leads.
fn redirect_of(response: &Response<Body>, url: &str) -> Option<String> {
    if !response.status().is_redirection() {
        return None;
    }
    let location = response.headers().get("Location")?.to_str().ok()?;
    let from = url.parse::<Uri>().ok()?;
    let scheme = from.scheme_str()?;
    Some(match location {
        _ if location.starts_with("//") => format!("{scheme}:{location}"),
        _ if location.starts_with('/') => format!("{scheme}://{}{location}", from.authority()?),
        _ if location.contains("://") => location.to_owned(),
        _ => format!("{}/{location}", url.rsplit_once('/')?.0),
    })
}

/// The token follows a redirect within its own server, and no other. ureq would drop it, or else ignore the port.
fn respond(request: &Request) -> Result<Response<Body>, ureq::Error> {
    const MOST_REDIRECTS: usize = 10;
    let agent = agent(request);
    let mut url = request.url.clone();
    for _ in 0..MOST_REDIRECTS {
        let is_own_server = origin(&url) == origin(&request.url);
        let (Some(token), true) = (&request.token, is_own_server) else {
            return agent.get(&url).call();
        };
        let call = agent
            .get(&url)
            .header("Authorization", format!("Bearer {token}"));
        let response = call.config().max_redirects(0).build().call()?;
        match redirect_of(&response, &url) {
            Some(next) => url = next,
            None => return Ok(response),
        }
    }
    Err(ureq::Error::TooManyRedirects)
}

fn download(request: &Request, events: &Sender<Event>) -> Result<(), ureq::Error> {
    let mut response = respond(request)?;
    let asked_wait = response
        .headers()
        .get("Retry-After")
        .and_then(|seconds| seconds.to_str().ok()?.parse().ok());
    let mut is_heard = events
        .send(Event::Answered(
            response.status().as_u16(),
            asked_wait.map(Duration::from_secs),
        ))
        .is_ok();
    let mut body = response
        .body_mut()
        .with_config()
        .limit(request.limit)
        .reader();
    let mut buffer = vec![0; 1 << 16];
    while is_heard {
        let count = body.read(&mut buffer)?;
        is_heard = count > 0
            && events
                .send(Event::Received(buffer[..count].to_vec()))
                .is_ok();
    }
    Ok(())
}

fn agent(request: &Request) -> ureq::Agent {
    let config = ureq::Agent::config_builder()
        .timeout_resolve(Some(request.patience))
        .timeout_connect(Some(request.patience))
        .http_status_as_error(false)
        .tls_config(
            TlsConfig::builder()
                .root_certs(TRUSTED_CERTIFICATES.clone())
                .build(),
        )
        .user_agent(concat!("fhirforge/", env!("CARGO_PKG_VERSION")));
    let is_local = matches!(
        host(&request.url).as_deref(),
        Some("127.0.0.1" | "localhost" | "[::1]")
    );
    if is_local { config.proxy(None) } else { config }
        .build()
        .into()
}

/// Those of `SSL_CERT_FILE` or else of the system, and Mozilla's on a system that has none. They are slow to read.
static TRUSTED_CERTIFICATES: LazyLock<RootCerts> = LazyLock::new(|| {
    let found = rustls_native_certs::load_native_certs().certs;
    let found: Vec<_> = found
        .iter()
        .map(|certificate| Certificate::from_der(certificate).to_owned())
        .collect();
    if found.is_empty() {
        RootCerts::WebPki
    } else {
        RootCerts::new_with_certs(&found)
    }
});
