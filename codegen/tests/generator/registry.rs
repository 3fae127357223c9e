//! A package registry on the loopback interface, and the archives that it serves.

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;
use std::process::Command;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use fhirforge::{Generator, harness};
use serde_json::{Value, json};

use crate::{GENERATOR, Project, tree};

/// An archive in the oldest format, which takes any name and any kind of entry.
pub fn pack(entries: &[(&str, tar::EntryType, &str)]) -> Vec<u8> {
    let mut builder = tar::Builder::new(flate2::write::GzEncoder::new(
        Vec::new(),
        flate2::Compression::fast(),
    ));
    for (path, kind, text) in entries {
        let mut header = tar::Header::new_old();
        header.as_old_mut().name[..path.len()].copy_from_slice(path.as_bytes());
        header.set_entry_type(*kind);
        header.set_size(text.len() as u64);
        header.set_cksum();
        builder.append(&header, text.as_bytes()).unwrap();
    }
    builder.into_inner().unwrap().finish().unwrap()
}

pub fn archive(name: &str, dependencies: Value, entry: &str, content: &str) -> Vec<u8> {
    let (name, version) = name.split_once('@').unwrap_or((name, "1.0.0"));
    let about =
        json!({ "name": name, "version": version, "dependencies": dependencies }).to_string();
    pack(&[
        ("package/package.json", tar::EntryType::Regular, &about),
        (entry, tar::EntryType::Regular, content),
    ])
}

pub fn guide(content: &str) -> Vec<u8> {
    archive(
        "guide",
        json!({ "hl7.fhir.r4.core": "4.0.1", "base": "1.0.x" }),
        "package/a.json",
        content,
    )
}

/// A path, a status line with any headers, and a body. Without a status the request is never answered.
/// Several routes of one path answer in turn, and the last stays.
type Route = (&'static str, &'static str, Vec<u8>);

/// A status whose body comes in pieces, and takes longer in all than [`PATIENCE`].
pub const SLOWLY: &str = "200 Slowly";
const PATIENCE: Duration = Duration::from_secs(2);

pub struct Registry {
    pub project: Project,
    /// Its host and port.
    pub address: String,
    pub routes: Arc<Mutex<Vec<Route>>>,
    /// The lines of each request's head.
    pub requests: Arc<Mutex<Vec<Vec<String>>>>,
}

trait Stream: Read + Write + Send {}
impl<T: Read + Write + Send> Stream for T {}

fn route_for(routes: &mut Vec<Route>, path: &str) -> Route {
    let places = Vec::from_iter((0..routes.len()).filter(|place| routes[*place].0 == path));
    match places[..] {
        [] => ("", "404 Not Found", Vec::new()),
        [only] => routes[only].clone(),
        [first, ..] => routes.remove(first),
    }
}

fn answer(stream: &mut dyn Stream, (_, status, body): Route) -> std::io::Result<()> {
    write!(
        stream,
        "HTTP/1.1 {status}\r\nContent-Length: {}\r\nConnection: close\r\n\r\n",
        body.len()
    )?;
    let pieces = if status == SLOWLY { 12 } else { 1 };
    for piece in body.chunks(body.len().div_ceil(pieces).max(1)) {
        stream.write_all(piece)?;
        if status == SLOWLY {
            std::thread::sleep(PATIENCE / 4);
        }
    }
    stream.flush()
}

impl Registry {
    /// A project that lists `guide@1.0.0`, with a cache of its own that holds only HL7's packages.
    pub fn new(routes: Vec<Route>) -> Self {
        Self::serving(routes, None)
    }

    pub fn serving(routes: Vec<Route>, tls: Option<Arc<rustls::ServerConfig>>) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let registry = Self {
            project: Project::new(&[]),
            address: listener.local_addr().unwrap().to_string(),
            routes: Arc::new(Mutex::new(routes)),
            requests: Arc::default(),
        };
        registry.list(
            if tls.is_some() { "https://" } else { "http://" },
            "packages = [\"guide@1.0.0\"]",
        );
        for (name, version) in [
            ("hl7.fhir.r4.corexml", "4.0.1"),
            ("hl7.terminology.r4", "7.0.1"),
        ] {
            let path = harness::npm_archive(&GENERATOR, name, version).unwrap();
            registry.project.write(
                &format!("cache/v1/npm/{}", path.file_name().unwrap().display()),
                fs::read(&path).unwrap(),
            );
        }
        let routes = registry.routes.clone();
        let requests = registry.requests.clone();
        let mut waiting = Vec::new();
        std::thread::spawn(move || {
            for plain in listener.incoming().flatten() {
                let mut stream: Box<dyn Stream> = match &tls {
                    Some(tls) => Box::new(rustls::StreamOwned::new(
                        rustls::ServerConnection::new(tls.clone()).unwrap(),
                        plain,
                    )),
                    None => Box::new(plain),
                };
                let head = Vec::from_iter(
                    BufReader::new(&mut stream)
                        .lines()
                        .map_while(Result::ok)
                        .take_while(|line| !line.is_empty()),
                );
                let Some(path) = head.first().and_then(|line| line.split(' ').nth(1)) else {
                    continue;
                };
                let route = route_for(&mut routes.lock().unwrap(), path);
                requests.lock().unwrap().push(head);
                if !route.1.is_empty() {
                    // The client may have given up.
                    let _ = answer(&mut stream, route);
                }
                waiting.push(stream);
            }
        });
        registry
    }

    /// Writes the manifest, with what comes before the host in the registry's URL.
    pub fn list(&self, scheme: &str, keys: &str) {
        self.project
            .configure(&format!("[\"{scheme}{}\"]", self.address), keys);
    }

    /// The paths that were asked for.
    pub fn asked(&self) -> Vec<String> {
        self.requests
            .lock()
            .unwrap()
            .iter()
            .map(|head| head[0].split(' ').nth(1).unwrap().to_owned())
            .collect()
    }

    pub fn generator(&self) -> Generator {
        Generator::new()
            .cache(self.project.path("cache"))
            .timeout(PATIENCE)
    }

    pub fn generate(&self, generator: &Generator) -> Result<fhirforge::Summary, String> {
        generator
            .generate(self.project.path("fhirforge.toml"))
            .map_err(|error| error.to_string())
    }

    /// The command, with the project's own cache and home.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = self.project.command(arguments);
        command
            .env("HOME", self.project.path(""))
            .env("FHIRFORGE_CACHE", self.project.path("cache"));
        command
    }

    pub fn cached(&self) -> usize {
        tree(&self.project.path("cache/v1/registry")).len()
    }
}
