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
