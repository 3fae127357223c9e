//! `fhirforge serve` under load for a minute, while other clients misbehave.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use flate2::write::GzEncoder;

use super::inputs::Inputs;
use super::measure::{megabytes_of, race, time};

const CONNECTIONS: usize = 64;
const SECONDS: usize = 60;
/// Shorter than the usual one, so that slow requests run into it several times.
const TIMEOUT: &str = "10";
const OVERSIZED: usize = 20 << 20;
const PAUSE: Duration = Duration::from_millis(500);

/// A request, and the reply that the command would give.
struct Exchange {
    request: Vec<u8>,
    outcome: String,
}

#[derive(Clone, Copy, Debug)]
enum Misdeed {
    Oversized,
    OversizedOnceUnpacked,
    CutOff,
    Slow,
}

struct Service(Child);

impl Drop for Service {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

fn request(more_headers: &str, body: &[u8]) -> Vec<u8> {
    let head = "POST /$validate HTTP/1.1\r\nHost: bench\r\nContent-Type: application/fhir+json";
    let head = format!(
        "{head}\r\n{more_headers}Content-Length: {}\r\n\r\n",
        body.len()
    );
    [head.as_bytes(), body].concat()
}

/// The status and the body.
fn reply(reader: &mut impl BufRead) -> Result<(u16, String)> {
    let mut head = String::new();
    while !head.ends_with("\r\n\r\n") {
        ensure!(
            reader.read_line(&mut head)? > 0,
            "the connection was closed"
        );
    }
    let length = head
        .lines()
        .find_map(|line| line.strip_prefix("content-length: "));
    let mut body = String::new();
    reader
        .take(length.context("a reply has no length")?.parse()?)
        .read_to_string(&mut body)?;
    Ok((head.split(' ').nth(1).unwrap_or_default().parse()?, body))
}

/// Sends one request after another on one connection, and gives the time that each took.
fn behave(
    address: &str,
    exchanges: &[Exchange],
    first: usize,
    end: Instant,
) -> Result<Vec<Duration>> {
    let mut stream = BufReader::new(TcpStream::connect(address)?);
    stream.get_ref().set_nodelay(true)?;
    let mut times = Vec::new();
    for exchange in exchanges.iter().cycle().skip(first) {
        let start = Instant::now();
        if start >= end {
            break;
        }
        stream.get_mut().write_all(&exchange.request)?;
        let (status, outcome) = reply(&mut stream)?;
        times.push(start.elapsed());
        ensure!(
            status == 200 && outcome == exchange.outcome,
            "a good request got {status}: {outcome}"
        );
    }
    Ok(times)
}

impl Misdeed {
    fn request(self) -> Result<Vec<u8>> {
        Ok(match self {
            Self::Oversized => request("", &vec![b' '; OVERSIZED]),
            Self::OversizedOnceUnpacked => {
                let mut encoder = GzEncoder::new(Vec::new(), flate2::Compression::fast());
                encoder.write_all(&vec![b' '; OVERSIZED])?;
                request("Content-Encoding: gzip\r\n", &encoder.finish()?)
            }
            Self::CutOff | Self::Slow => {
                let mut whole = request("", &vec![b' '; 1 << 20]);
                whole.truncate(whole.len() / 2);
                whole
            }
        })
    }

    /// Gives how many requests were refused as they should be.
    fn repeat(self, address: &str, request: &[u8], end: Instant) -> Result<usize> {
        let mut refused = 0;
        while Instant::now() < end {
            let mut stream = TcpStream::connect(address)?;
            stream.write_all(request)?;
            let expected = match self {
                Self::Oversized | Self::OversizedOnceUnpacked => 413,
                Self::CutOff => stream.shutdown(Shutdown::Write).map(|()| 400)?,
                Self::Slow => trickle(&mut stream).map(|()| 408)?,
            };
            let (status, _) = reply(&mut BufReader::new(stream))?;
            ensure!(
                status == expected,
                "a request that is {self:?} got {status}"
            );
            refused += 1;
            thread::sleep(PAUSE);
        }
        Ok(refused)
    }
}

/// Sends a byte now and then, until there is a reply.
fn trickle(stream: &mut TcpStream) -> std::io::Result<()> {
    stream.set_read_timeout(Some(PAUSE))?;
    while stream.peek(&mut [0]).is_err() {
        stream.write_all(b" ")?;
    }
    stream.set_read_timeout(None)
}

struct Load {
    /// Of each good request, from the shortest up.
    times: Vec<Duration>,
    refused: usize,
    /// The service's, ten times in each second.
    memory: Vec<f64>,
}

fn load(service: &Service, address: &str, exchanges: &[Exchange]) -> Result<Load> {
    use Misdeed::*;
    let misdeeds = [
        Oversized,
        OversizedOnceUnpacked,
        CutOff,
        Slow,
        Oversized,
        CutOff,
        Slow,
        Slow,
    ];
    let requests = misdeeds
        .iter()
        .map(|misdeed| misdeed.request())
        .collect::<Result<Vec<_>>>()?;
    let end = Instant::now() + Duration::from_secs(SECONDS as u64);
    thread::scope(|scope| {
        let spread = (0..CONNECTIONS).map(|index| index * exchanges.len() / CONNECTIONS);
        let good = Vec::from_iter(
            spread.map(|first| scope.spawn(move || behave(address, exchanges, first, end))),
        );
        let pairs = misdeeds.iter().zip(&requests);
        let bad =
            Vec::from_iter(pairs.map(|(misdeed, request)| {
                scope.spawn(move || misdeed.repeat(address, request, end))
            }));
        let mut load = Load {
            times: Vec::new(),
            refused: 0,
            memory: Vec::new(),
        };
        while Instant::now() < end {
            load.memory.push(megabytes_of(&service.0));
            thread::sleep(Duration::from_millis(100));
        }
        for client in good {
            load.times
                .extend(client.join().ok().context("a client panicked")??);
        }
        for client in bad {
            load.refused += client.join().ok().context("a client panicked")??;
        }
        load.times.sort_unstable();
        Ok(load)
    })
}

pub(super) fn run(fhirforge: &Path, files: &[PathBuf], package: &Path) -> Result<()> {
    let command = |words: &[&str]| {
        let mut command = Command::new(fhirforge);
        command
            .args(words)
            .args(["--offline", "--quiet", "--package"])
            .arg(package);
        command
    };
    let validate = |input: &Path| {
        let mut command = command(&["validate", "--format", "json"]);
        command.arg(input);
        command
    };
    let inputs = Inputs::read(files)?;
    let outcomes = String::from_utf8(validate(&inputs.small_files(1)?).output()?.stdout)?;
    let exchanges =
        Vec::from_iter(
            inputs
                .lines()
                .zip(outcomes.lines())
                .map(|(line, outcome)| Exchange {
                    request: request("", line.as_bytes()),
                    outcome: outcome.to_owned(),
                }),
        );
    ensure!(
        exchanges.len() == inputs.lines().count(),
        "the command gave too few outcomes"
    );
    let export = inputs.one_file(10)?;
    let [seconds] = race([&mut || time(validate(&export))])?;
    let of_command = (10 * exchanges.len()) as f64 / seconds;

    let mut serve = command(&["serve", "--listen", "127.0.0.1:0", "--timeout", TIMEOUT]);
    let mut service = Service(serve.stdout(Stdio::piped()).spawn()?);
    let mut url = String::new();
    BufReader::new(service.0.stdout.take().context("there is no pipe")?).read_line(&mut url)?;
    let address = url
        .trim()
        .strip_prefix("http://")
        .context("the service did not start")?;
    let Load {
        times,
        refused,
        memory,
    } = load(&service, address, &exchanges)?;

    let of_service = times.len() as f64 / SECONDS as f64;
    let percentile = |share: usize| times[times.len() * share / 100].as_secs_f64() * 1e3;
    println!(
        "\n| | Resources a second | × the command | Median | 99th percentile |\n|---|---|---|---|---|"
    );
    println!("| `validate --format json` | {of_command:.0} | 1 | | |");
    println!(
        "| `serve`, on {CONNECTIONS} connections | {of_service:.0} | {:.2} | {:.1} ms | {:.1} ms |",
        of_service / of_command,
        percentile(50),
        percentile(99)
    );
    println!(
        "\nAll {} good requests got the command's outcome, and all {refused} others were refused.",
        times.len()
    );
    let peaks = memory
        .chunks(memory.len().div_ceil(6))
        .map(|part| part.iter().copied().fold(0.0, f64::max));
    let peaks = Vec::from_iter(peaks.map(|peak| format!("{peak:.0}")));
    println!(
        "The most memory in each ten seconds was {} MB.",
        peaks.join(", ")
    );
    Ok(())
}
