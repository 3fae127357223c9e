//! The command `fhirforge serve`. It holds no rule: each verdict is that of [`LastingJudge`].
//!
//! Depend on `fhirforge`, since this crate may change in any release.
//!
//! | Module | It alone knows |
//! |---|---|
//! | `connections` | Sockets, signals, and how long a connection may take |
//! | `routes` | Which address does what, and how many requests run at once |
//! | `media`, `body` | Content types, encodings and compression |
//! | `operation`, `envelope` | The parameters of `$validate`, in a query and in a `Parameters` |
//! | `capabilities` | The CapabilityStatement |
//! | `reply` | How an outcome or a refusal becomes a response |
#![forbid(unsafe_code)]

mod body;
mod capabilities;
mod connections;
mod envelope;
mod media;
mod operation;
mod reply;
mod routes;

use std::collections::BTreeSet;
use std::io::{self, Write};
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use clap::{ArgMatches, Args, FromArgMatches, value_parser};
use connections::Listener;
use fhirforge_api::Validator;
use fhirforge_cli::lasting::LastingJudge;
use tokio::runtime::Runtime;
use tokio::sync::Semaphore;

/// With fewer, a couple of large resources or a slow terminology server would hold up all others.
const FEWEST_THREADS: usize = 4;

#[derive(Args)]
struct Flags {
    /// The address and the port. Port 0 picks a free one
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:8080")]
    listen: String,
    /// How long a request's headers may take, and then its body and its verdict together
    #[arg(long, value_name = "SECONDS", default_value_t = 30, value_parser = value_parser!(u32).range(1..=86_400))]
    timeout: u32,
    /// How many requests may be under way at once
    #[arg(long, value_name = "N", default_value_t = 256, value_parser = value_parser!(u16).range(1..))]
    max_requests: u16,
}

/// What the service works with.
pub struct Definitions {
    pub validator: Validator<'static>,
    /// It has the types of the replies, which a self-contained crate may lack.
    pub whole_release: Validator<'static>,
    pub fhir_version: &'static str,
    /// The resource type and the URL of each profile to list.
    pub profiles: BTreeSet<(&'static str, &'static str)>,
    pub after_request: Box<dyn Fn() + Send + Sync>,
}

/// What all requests share.
struct Service {
    definitions: Definitions,
    judge: LastingJudge,
    /// The CapabilityStatement in JSON.
    capabilities: String,
    timeout: Duration,
    max_requests: usize,
    /// One for each request that may still start.
    places: Arc<Semaphore>,
}

/// The command, but for the flags that name definitions.
pub fn command() -> clap::Command {
    let command = Flags::augment_args(clap::Command::new("serve"));
    LastingJudge::augment(command)
        .about("Answer FHIR's $validate over HTTP, and offer a page for pasting a resource")
        .long_about(None)
        .after_help(
            "Example:\n  fhirforge serve --package hl7.fhir.us.core@6.1.0 --listen 127.0.0.1:8080",
        )
        .mut_arg("max_bytes", |flag| {
            flag.default_value("16777216")
                .help("The size of a request's body, also after decompression")
        })
        .mut_arg("threads", |flag| {
            flag.help("How many threads validate [default: one for each core, and at least 4]")
        })
}

/// A service that has its port, and does not answer yet.
pub struct Server {
    runtime: Runtime,
    listener: Listener,
    service: Service,
}

impl Server {
    pub fn bind(matches: &ArgMatches, definitions: Definitions) -> io::Result<Self> {
        let flags = Flags::from_arg_matches(matches).map_err(io::Error::other)?;
        let judge = LastingJudge::new(matches, definitions.validator.clone())?;
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let threads = match judge.threads() {
            0 => cores.max(FEWEST_THREADS),
            chosen => chosen,
        };
        // One thread moves all bytes, and the others validate.
        let runtime = tokio::runtime::Builder::new_current_thread()
            .max_blocking_threads(threads)
            .thread_stack_size(fhirforge_api::bulk::STACK)
            .enable_all()
            .build()?;
        let listener = runtime.block_on(Listener::bind(&flags.listen));
        let listener = listener.map_err(|error| {
            io::Error::other(format!("cannot listen on {}: {error}", flags.listen))
        })?;
        let max_requests = flags.max_requests.into();
        let service = Service {
            capabilities: capabilities::statement(&definitions),
            definitions,
            judge,
            timeout: Duration::from_secs(flags.timeout.into()),
            max_requests,
            places: Arc::new(Semaphore::new(max_requests)),
        };
        Ok(Self {
            runtime,
            listener,
            service,
        })
    }

    pub fn address(&self) -> SocketAddr {
        self.listener.address
    }

    /// Answers until a signal comes, and then finishes the requests that have begun.
    pub fn run(self) {
        // The message of a panic may quote the text that was being read.
        std::panic::set_hook(Box::new(|panic| {
            let place = panic
                .location()
                .map(ToString::to_string)
                .unwrap_or_default();
            let _ = writeln!(
                io::stderr(),
                "error: a request met a fault of fhirforge at {place}"
            );
        }));
        self.runtime
            .block_on(self.listener.serve(Arc::new(self.service)));
        // Nobody waits for a validation that is still running past its time.
        self.runtime.shutdown_background();
    }
}
