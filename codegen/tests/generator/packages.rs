//! Registries, archives, the cache and the lock, against a mock on the loopback interface.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use fhirforge::{Generator, harness};
use serde_json::{Value, json};

use crate::{GENERATOR, Project, assert_mentions, needs_gender, profile, tree};

fn archive(name: &str, dependencies: Value, entry: &str, content: &str) -> Vec<u8> {
    let about =
        json!({ "name": name, "version": "1.0.0", "dependencies": dependencies }).to_string();
    let mut builder = tar::Builder::new(flate2::write::GzEncoder::new(
        Vec::new(),
        flate2::Compression::fast(),
    ));
    for (path, text) in [("package/package.json", about.as_str()), (entry, content)] {
        let mut header = tar::Header::new_old();
        header.as_old_mut().name[..path.len()].copy_from_slice(path.as_bytes());
        header.set_size(text.len() as u64);
        header.set_cksum();
        builder.append(&header, text.as_bytes()).unwrap();
    }
    builder.into_inner().unwrap().finish().unwrap()
}

fn guide(content: &str) -> Vec<u8> {
    archive(
        "guide",
        json!({ "hl7.fhir.r4.core": "4.0.1", "base": "1.0.x" }),
        "package/a.json",
        content,
    )
}

/// A status line with any headers, and a body. Without a status the request is never answered.
type Routes = Vec<(&'static str, &'static str, Vec<u8>)>;

struct Registry {
    project: Project,
    routes: Arc<Mutex<Routes>>,
    asked: Arc<Mutex<Vec<String>>>,
}

impl Registry {
    /// A project that lists `guide@1.0.0`, with a cache of its own that holds only the core.
    fn new(routes: Routes) -> Self {
        let (listener, project) = (TcpListener::bind("127.0.0.1:0").unwrap(), Project::new(&[]));
        project.configure(
            &format!("[\"http://{}\"]", listener.local_addr().unwrap()),
            "packages = [\"guide@1.0.0\"]",
        );
        let core = harness::npm_archive(&GENERATOR, "hl7.fhir.r4.corexml", "4.0.1").unwrap();
        project.write(
            &format!("cache/v1/npm/{}", core.file_name().unwrap().display()),
            fs::read(&core).unwrap(),
        );
        let registry = Self {
            project,
            routes: Arc::new(Mutex::new(routes)),
            asked: Arc::default(),
        };
        let (routes, asked, mut waiting) =
            (registry.routes.clone(), registry.asked.clone(), Vec::new());
        std::thread::spawn(move || {
            for mut stream in listener.incoming().flatten() {
                let head: Vec<_> = BufReader::new(&stream)
                    .lines()
                    .map_while(Result::ok)
                    .take_while(|line| !line.is_empty())
                    .collect();
                let path = head[0].split(' ').nth(1).unwrap().to_owned();
                let (_, status, body) = routes
                    .lock()
                    .unwrap()
                    .iter()
                    .find(|route| route.0 == path)
                    .cloned()
                    .unwrap_or(("", "404 Not Found", Vec::new()));
                asked.lock().unwrap().push(path);
                if !status.is_empty() {
                    let _ = stream.write_all(
                        &[
                            format!(
                                "HTTP/1.1 {status}\r\nContent-Length: {}\r\nConnection: close\r\n\r\n",
                                body.len()
                            )
                            .as_bytes(),
                            &body,
                        ]
                        .concat(),
                    );
                }
                waiting.push(stream);
            }
        });
        registry
    }

    fn generator(&self) -> Generator {
        Generator::new()
            .cache(self.project.path("cache"))
            .timeout(Duration::from_secs(2))
    }

    fn generate(&self, generator: &Generator) -> Result<fhirforge::Summary, String> {
        generator
            .generate(self.project.path("fhirforge.toml"))
            .map_err(|error| error.to_string())
    }

    fn cached(&self) -> usize {
        tree(&self.project.path("cache/v1/registry")).len()
    }
}

#[test]
fn a_package_is_fetched_once_pinned_and_held_to_its_pin() {
    let registry = Registry::new(vec![
        (
            "/guide/1.0.0",
            "302 Found\r\nLocation: /files/a",
            Vec::new(),
        ),
        ("/files/a", "200 OK", guide(&needs_gender())),
    ]);
    let generator = registry.generator();
    assert_mentions(
        &registry
            .generate(&generator.clone().offline(true))
            .unwrap_err(),
        &["--offline"],
    );
    assert_mentions(
        &registry
            .generate(&generator.clone().locked(true))
            .unwrap_err(),
        &["--locked"],
    );
    registry.generate(&generator).unwrap();
    assert_eq!(
        *registry.asked.lock().unwrap(),
        ["/guide/1.0.0", "/files/a"],
        "nothing needed the dependency"
    );
    assert_mentions(
        &registry.project.read("fhirforge.lock"),
        &["\"guide@1.0.0\" = \"sha256:"],
    );
    assert!(
        registry
            .generate(&registry.generator().offline(true).locked(true))
            .unwrap()
            .drift()
            .is_empty()
    );

    fs::remove_dir_all(registry.project.path("cache/v1/registry")).unwrap();
    registry.routes.lock().unwrap()[1].2 = guide(&needs_gender().replace("gender", "active"));
    assert_mentions(
        &registry.generate(&generator).unwrap_err(),
        &["differs from fhirforge.lock", "fhirforge update"],
    );
    assert_eq!(registry.cached(), 0);
    assert_eq!(
        generator
            .update(registry.project.path("fhirforge.toml"))
            .unwrap()
            .drift()
            .len(),
        2
    );
}

#[test]
fn a_dependency_is_fetched_on_demand_and_may_be_out_of_reach() {
    let uses = profile(
        "Uses",
        "",
        json!([{ "path": "Patient.link.other", "type": [{ "code": "Reference", "targetProfile": ["urn:Own"] }] }]),
    );
    let registry = Registry::new(vec![("/guide/1.0.0", "200 OK", guide(&uses))]);
    let generator = registry.generator();
    let said: Vec<_> = registry
        .generate(&generator)
        .unwrap()
        .diagnostics()
        .iter()
        .map(ToString::to_string)
        .collect();
    assert_mentions(
        &said.concat(),
        &[
            "base@1.0.x is out of reach",
            "urn:Own cannot be found",
            "not checked",
        ],
    );
    let base = archive("base", json!({}), "package/a.json", &needs_gender());
    registry.routes.lock().unwrap().extend([
        (
            "/base",
            "200 OK",
            br#"{"versions":{"1.0.0":{},"2.0.0":{}}}"#.to_vec(),
        ),
        ("/base/1.0.0", "200 OK", base),
    ]);
    assert!(
        registry
            .generate(&generator)
            .unwrap()
            .diagnostics()
            .is_empty()
            && registry.project.path("out/src/profiles/own.rs").exists()
    );
}

#[test]
fn a_bad_download_is_refused_and_leaves_the_cache_alone() {
    let (registry, sound) = (Registry::new(Vec::new()), guide(&needs_gender()));
    let generator = registry.generator();
    for (status, body, cause) in [
        ("500 Server Error", Vec::new(), "500"),
        ("", Vec::new(), "timeout"),
        (
            "302 Found\r\nLocation: /guide/1.0.0",
            Vec::new(),
            "redirect",
        ),
        (
            "200 OK",
            sound[..sound.len() - 4].to_vec(),
            "not a sound FHIR package",
        ),
        (
            "200 OK",
            archive("other", json!({}), "package/a.json", "{}"),
            "is other@1.0.0",
        ),
        (
            "200 OK",
            archive("guide", json!({}), "package/../../escape.json", "{}"),
            "points outside",
        ),
    ] {
        *registry.routes.lock().unwrap() = vec![("/guide/1.0.0", status, body)];
        assert_mentions(&registry.generate(&generator).unwrap_err(), &[cause]);
    }
    *registry.routes.lock().unwrap() =
        vec![("/guide/1.0.0", "200 OK", guide(&" ".repeat(100_000)))];
    assert_mentions(
        &registry
            .generate(&generator.archive_limit(50_000))
            .unwrap_err(),
        &["limit of 50000"],
    );
    assert!(registry.cached() == 0 && !registry.project.path("out").exists());
}

#[test]
fn the_shared_package_folder_agrees_with_the_archive() {
    let registry = Registry::new(Vec::new());
    let (project, bytes) = (&registry.project, guide(&needs_gender()));
    project.write("guide.tgz", &bytes);
    project.configure("[]", "packages = [\"guide.tgz\"]");
    project.generate().unwrap();
    tar::Archive::new(flate2::read::GzDecoder::new(&bytes[..]))
        .unpack(project.path(".fhir/packages/guide#1.0.0"))
        .unwrap();
    project.configure("[]", "packages = [\"guide@1.0.0\"]");
    let mut check = project.command("generate --check --offline");
    assert!(
        check
            .env("HOME", project.path(""))
            .env("FHIRFORGE_CACHE", project.path("cache"))
            .output()
            .unwrap()
            .status
            .success()
    );
}

#[test]
fn a_name_never_becomes_an_option_or_a_path() {
    let project = Project::new(&[]);
    for spec in [
        "npm:--registry=a@1.0.0",
        "npm:a@file:..",
        "npm:../a@1.0.0",
        "a@..",
        "a b@1",
    ] {
        project.configure("[]", &format!("packages = [\"{spec}\"]"));
        let error = GENERATOR
            .clone()
            .offline(true)
            .generate(project.path("fhirforge.toml"))
            .unwrap_err();
        assert_mentions(&error.to_string(), &["not allowed"]);
    }
}
