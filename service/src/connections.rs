//! Accepts connections, bounds how many there are and how long each may stall, and ends on a signal.

use std::convert::Infallible;
use std::io::{self, Write};
use std::net::SocketAddr;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use hyper::header::CONNECTION;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{Notify, watch};
use tokio::time::{sleep, timeout};

use crate::reply::Refusal;
use crate::{Service, routes};

/// How many connections may be open beside those of the requests under way. With the usual number of those, all fit
/// in the 1,024 files that a process commonly may have.
const IDLE_CONNECTIONS: usize = 512;
const BYTES_OF_HEADERS: usize = 64 << 10;
/// How long a refused client may go on sending. Closing sooner would reset the connection, and lose it the reply.
const LINGER: Duration = Duration::from_secs(2);
const PAUSE_WITHOUT_FILES: Duration = Duration::from_millis(50);

type Signal = Pin<Box<dyn Future<Output = ()>>>;

pub struct Listener {
    pub address: SocketAddr,
    socket: TcpListener,
    signal: Signal,
}

#[cfg(unix)]
fn signal_to_stop() -> io::Result<Signal> {
    use tokio::signal::unix::{SignalKind, signal};
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    Ok(Box::pin(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    }))
}

#[cfg(windows)]
fn signal_to_stop() -> io::Result<Signal> {
    let mut interrupt = tokio::signal::windows::ctrl_c()?;
    Ok(Box::pin(async move { _ = interrupt.recv().await }))
}

impl Listener {
    /// Signals are caught from here on, since one may come as soon as the address is known.
    pub async fn bind(address: &str) -> io::Result<Self> {
        let socket = TcpListener::bind(address).await?;
        Ok(Self {
            address: socket.local_addr()?,
            socket,
            signal: signal_to_stop()?,
        })
    }

    pub async fn serve(mut self, service: Arc<Service>) {
        // Each connection holds a receiver for as long as it is open.
        let stop = watch::Sender::new(());
        loop {
            let accepted = tokio::select! {
                accepted = self.socket.accept() => accepted,
                () = &mut self.signal => break,
            };
            match accepted {
                Ok((stream, _))
                    if stop.receiver_count() >= service.max_requests + IDLE_CONNECTIONS =>
                {
                    _ = turn_away(stream);
                }
                Ok((stream, _)) => {
                    _ = tokio::spawn(converse(stream, service.clone(), stop.subscribe()))
                }
                Err(_) => sleep(PAUSE_WITHOUT_FILES).await,
            }
        }
        drop(self.socket);
        stop.send_replace(());
        stop.closed().await;
    }
}

/// Answers without reading a request, and without waiting for anything.
fn turn_away(stream: TcpStream) -> io::Result<()> {
    let body = Refusal::busy("as many connections are open as the service allows").to_json();
    let head = "HTTP/1.1 503 Service Unavailable\r\nconnection: close\r\nretry-after: 1\r\ncontent-type: application/fhir+json";
    let response = format!("{head}\r\ncontent-length: {}\r\n\r\n{body}", body.len());
    stream.into_std()?.write_all(response.as_bytes())
}

async fn converse(mut stream: TcpStream, service: Arc<Service>, mut stop: watch::Receiver<()>) {
    let _ = stream.set_nodelay(true);
    if answer_requests(&mut stream, &service, &mut stop).await == Ending::BodyUnread {
        let _ = timeout(LINGER, tokio::io::copy(&mut stream, &mut tokio::io::sink())).await;
    }
}

#[derive(PartialEq)]
enum Ending {
    Done,
    BodyUnread,
}

async fn answer_requests(
    stream: &mut TcpStream,
    service: &Arc<Service>,
    stop: &mut watch::Receiver<()>,
) -> Ending {
    let request_began = &Notify::new();
    let is_body_unread = &AtomicBool::new(false);
    let answer = service_fn(|request| async move {
        request_began.notify_one();
        let response = routes::answer(service, request).await;
        is_body_unread.store(
            response.headers().contains_key(CONNECTION),
            Ordering::Relaxed,
        );
        Ok::<_, Infallible>(response)
    });
    let mut connection = pin!(
        http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(service.timeout)
            .max_buf_size(BYTES_OF_HEADERS)
            .half_close(true)
            .serve_connection(TokioIo::new(stream), answer)
    );
    loop {
        tokio::select! {
            // A request that has arrived is begun before a signal is looked at.
            biased;
            _ = &mut connection => break,
            () = request_began.notified() => {}
            Ok(()) = stop.changed() => connection.as_mut().graceful_shutdown(),
            // A reply is ready within the timeout, so its client has had as long again to take it.
            () = sleep(2 * service.timeout) => return Ending::Done,
        }
    }
    if is_body_unread.load(Ordering::Relaxed) {
        Ending::BodyUnread
    } else {
        Ending::Done
    }
}
