//! Registries that are busy, slow, private or of npm's kind.

use std::sync::{Arc, Mutex};

use serde_json::json;

use crate::registry::{Registry, SLOWLY, archive, guide};
use crate::{assert_mentions, needs_gender, profile, said};

#[test]
fn a_busy_registry_is_tried_again_and_never_taken_to_lack_a_package() {
    let child = guide(&profile(
        "Child",
        "Own",
        json!([{ "path": "Patient.name", "min": 1 }]),
    ));
    let registry = Registry::new(vec![
        ("/guide/1.0.0", "429 Too Many Requests", Vec::new()),
        ("/guide/1.0.0", "503 Unavailable", Vec::new()),
        ("/guide/1.0.0", "200 OK", child),
        ("/base", "503 Unavailable", Vec::new()),
    ]);
    let error = registry.generate(&registry.generator()).unwrap_err();
    assert_mentions(&error, &["cannot fetch base@1.0.x", "status 503"]);
    assert_eq!(
        registry.asked(),
        [["/guide/1.0.0"; 3].as_slice(), &["/base"; 4]].concat()
    );
    assert!(!registry.project.path("out").exists());
}

#[test]
fn a_download_may_take_long_while_it_flows_and_shows_progress() {
    let mut random = fastrand::Rng::with_seed(1);
    let noise = String::from_iter(std::iter::repeat_with(|| random.alphanumeric()).take(2 << 20));
    let large = needs_gender().replacen('{', &format!("{{\"description\": \"{noise}\","), 1);
    let registry = Registry::new(vec![("/guide/1.0.0", SLOWLY, guide(&large))]);
    let steps = Arc::new(Mutex::new(String::new()));
    let heard = steps.clone();
    registry
        .generate(
            &registry
                .generator()
                .progress(move |step| heard.lock().unwrap().push_str(step)),
        )
        .unwrap();
    assert_mentions(&steps.lock().unwrap(), &["Fetching guide@1.0.0: 1 MB"]);
}

#[test]
fn an_npm_registry_gets_the_token_and_no_password_is_printed() {
    let registry = Registry::new(vec![("/guide/1.0.0", "401 Unauthorized", Vec::new())]);
    let elsewhere = Registry::new(Vec::new());
    registry.list("http://user:secret@", "packages = [\"guide@1.0.0\"]");
    let (code, refusal) = said(&mut registry.command("generate"));
    assert_mentions(&refusal, &["status 401", "FHIRFORGE_TOKEN"]);
    assert!(code == 2 && !refusal.contains("secret"), "{refusal}");

    let listing = json!({ "versions": { "1.0.0": { "dist": { "tarball": format!("http://{}/guide.tgz", elsewhere.address) } } } });
    *registry.routes.lock().unwrap() = vec![("/guide", "200 OK", listing.to_string().into_bytes())];
    elsewhere.routes.lock().unwrap().push((
        "/guide.tgz",
        "200 OK",
        archive("guide", json!({}), "package/a.json", &needs_gender()),
    ));
    registry.list("http://", "packages = [\"guide@1.0.0\"]");
    assert_eq!(
        said(registry.command("generate").env("FHIRFORGE_TOKEN", "t0ken")).0,
        0
    );
    let has_token = |registry: &Registry| {
        registry
            .requests
            .lock()
            .unwrap()
            .last()
            .unwrap()
            .iter()
            .any(|line| line.ends_with("Bearer t0ken"))
    };
    assert_eq!((has_token(&registry), has_token(&elsewhere)), (true, false));
}

#[test]
#[allow(
    deprecated,
    reason = "ring is the provider that the client uses, and the others take minutes to build"
)]
fn a_certificate_is_trusted_through_ssl_cert_file() {
    let own = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
    let key = rustls::pki_types::PrivatePkcs8KeyDer::from(own.key_pair.serialize_der());
    let tls = rustls::ServerConfig::builder_with_provider(
        rustls::crypto::ring::default_provider().into(),
    )
    .with_safe_default_protocol_versions()
    .unwrap()
    .with_no_client_auth()
    .with_single_cert(vec![own.cert.der().clone()], key.into())
    .unwrap();
    let registry = Registry::serving(
        vec![("/guide/1.0.0", "200 OK", guide(&needs_gender()))],
        Some(tls.into()),
    );
    let (code, refusal) = said(&mut registry.command("generate"));
    assert_eq!(code, 2);
    assert_mentions(&refusal, &["certificate"]);

    registry.project.write("own.pem", own.cert.pem());
    let (code, report) = said(
        registry
            .command("generate")
            .env("SSL_CERT_FILE", registry.project.path("own.pem")),
    );
    assert_eq!((code, registry.cached()), (0, 1), "{report}");
}

fn tokens_sent(registry: &Registry) -> Vec<Option<String>> {
    let token = |head: &Vec<String>| {
        head.iter()
            .find_map(|line| Some(line.split_once("Bearer ")?.1.to_owned()))
    };
    registry
        .requests
        .lock()
        .unwrap()
        .iter()
        .map(token)
        .collect()
}

/// `generate`, for a manifest that lists no registry.
fn generate_as_for_sushi(registry: &Registry, package: &str) -> (i32, String) {
    registry.list("http://", &format!("packages = [\"{package}\"]"));
    let manifest = registry.project.read("fhirforge.toml");
    registry
        .project
        .write("fhirforge.toml", manifest.split_once('\n').unwrap().1);
    let mut command = registry.command("generate");
    command.env("FPL_REGISTRY", format!("http://{}/npm/", registry.address));
    said(command.env("FPL_REGISTRY_TOKEN", "t0ken"))
}

fn plain_guide() -> Vec<u8> {
    archive("guide", json!({}), "package/a.json", &needs_gender())
}

#[test]
fn the_registry_of_sushi_is_asked_as_sushi_asks_it() {
    let registry = Registry::new(vec![("/npm/kept.tgz", "200 OK", plain_guide())]);
    let tarball = format!("http://{}/npm/kept.tgz", registry.address);
    let listing = json!({ "dist-tags": { "latest": "1.0.0" }, "versions": { "1.0.0": { "dist": { "tarball": tarball } }, "2.0.0": {} } });
    registry.routes.lock().unwrap().push((
        "/npm/guide",
        "200 OK",
        listing.to_string().into_bytes(),
    ));
    let (code, report) = generate_as_for_sushi(&registry, "guide@latest");
    assert_eq!(code, 0, "{report}");
    assert_eq!(
        registry.asked(),
        ["/npm/guide", "/npm/guide", "/npm/kept.tgz"]
    );
    assert_eq!(tokens_sent(&registry), vec![Some("t0ken".to_owned()); 3]);

    let unlisted = Registry::new(vec![
        ("/npm/guide", "405 Method Not Allowed", Vec::new()),
        ("/npm/guide/-/guide-1.0.0.tgz", "200 OK", plain_guide()),
    ]);
    assert_eq!(generate_as_for_sushi(&unlisted, "guide@1.0.0").0, 0);

    let closed = Registry::new(vec![("/npm/guide", "401 Unauthorized", Vec::new())]);
    let (code, refusal) = generate_as_for_sushi(&closed, "guide@1.0.0");
    assert!(
        code == 2 && refusal.contains("a token goes in FPL_REGISTRY_TOKEN"),
        "{refusal}"
    );
}

#[test]
fn a_manifest_that_lists_registries_keeps_to_them() {
    let listed = Registry::new(vec![("/guide/1.0.0", "200 OK", plain_guide())]);
    let of_sushi = Registry::new(Vec::new());
    let mut command = listed.command("generate");
    command.env("FPL_REGISTRY", format!("http://{}", of_sushi.address));
    assert_eq!(said(command.env("FPL_REGISTRY_TOKEN", "t0ken")).0, 0);
    assert_eq!(
        (tokens_sent(&listed), tokens_sent(&of_sushi)),
        (vec![None], vec![])
    );
}

#[test]
fn a_token_follows_a_redirect_only_within_its_server() {
    let elsewhere = Registry::new(vec![("/stored", "200 OK", plain_guide())]);
    let onward = format!("302 Found\r\nLocation: http://{}/stored", elsewhere.address);
    let registry = Registry::new(vec![
        ("/guide/1.0.0", "302 Found\r\nLocation: /moved", Vec::new()),
        ("/moved", onward.leak(), Vec::new()),
    ]);
    assert_eq!(
        said(registry.command("generate").env("FHIRFORGE_TOKEN", "t0ken")).0,
        0
    );
    assert_eq!(tokens_sent(&registry), vec![Some("t0ken".to_owned()); 2]);
    assert_eq!(tokens_sent(&elsewhere), [None]);
}

#[test]
fn one_token_for_several_registries_gets_a_warning() {
    let first = Registry::new(vec![("/guide/1.0.0", "200 OK", plain_guide())]);
    let second = Registry::new(Vec::new());
    let generate = |variable: &str| said(first.command("generate").env(variable, "t0ken")).1;
    assert!(!generate("FHIRFORGE_TOKEN").contains("FHIRFORGE_TOKEN"));
    let both = json!([&first, &second].map(|registry| format!("http://{}", registry.address)));
    first
        .project
        .configure(&both.to_string(), "packages = [\"guide@1.0.0\"]");
    let warning = generate("FHIRFORGE_TOKEN");
    assert_mentions(
        &warning,
        &[
            "FHIRFORGE_TOKEN is sent to each of",
            "FHIRFORGE_TOKEN_127_0_0_1",
        ],
    );
    assert!(
        !warning.contains("t0ken")
            && !generate("FHIRFORGE_TOKEN_127_0_0_1").contains("FHIRFORGE_TOKEN")
    );
}
