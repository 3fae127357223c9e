//! Registries, archives, the cache and the lock.

use std::fs;

use serde_json::json;

use crate::registry::{Registry, archive, guide};
use crate::{GENERATOR, Project, assert_mentions, needs_gender, profile};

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
    assert_eq!(registry.asked()[..2], ["/guide/1.0.0", "/files/a"]);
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
    let registry = Registry::new(Vec::new());
    let sound = guide(&needs_gender());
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
    let project = &registry.project;
    let bytes = guide(&needs_gender());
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

#[test]
fn a_long_name_is_followed_under_any_magic() {
    use tar::EntryType::{GNULongName, Regular};
    let project = Project::new(&[]);
    let name = format!("package/{}.json", "long-".repeat(30));
    let about = r#"{"name": "guide", "version": "1.0.0"}"#;
    let entries = [
        ("package/package.json", Regular, about),
        ("././@LongLink", GNULongName, &name),
        (&name[..99], Regular, &needs_gender()),
    ];
    project.write("guide.tgz", crate::registry::pack(&entries));
    project.configure("[]", "packages = [\"guide.tgz\"]");
    project.generate().unwrap();
    assert!(project.path("out/src/profiles/own.rs").exists());
}

#[test]
fn a_shared_folder_counts_only_when_it_is_filled_and_in_any_line_ending() {
    let registry = Registry::new(Vec::new());
    let project = &registry.project;
    let folder = ".fhir/packages/guide#1.0.0/package";
    let write = |name: &str, text: &str| project.write(&format!("{folder}/{name}"), text);
    write(
        "package.json",
        "{\n\"name\": \"guide\",\n\"version\": \"1.0.0\"\n}",
    );
    write(".index.json", r#"{"files": [{"filename": "a.json"}]}"#);
    write("a.json", &needs_gender());
    let generate = || crate::said(&mut registry.command("generate --offline"));
    assert_eq!(generate().0, 0);
    let lock = project.read("fhirforge.lock");
    let files = crate::tree(&project.path("out"));

    write("a.json", &needs_gender().replace('\n', "\r\n"));
    assert_eq!(generate().0, 0, "a checkout with CRLF keeps the pin");

    for gone in ["a.json", "package.json"] {
        fs::remove_file(project.path(&format!("{folder}/{gone}"))).unwrap();
        let (code, refusal) = generate();
        assert_mentions(&refusal, &["the folder is not filled"]);
        assert!(
            code == 2
                && project.read("fhirforge.lock") == lock
                && crate::tree(&project.path("out")) == files
        );
    }
}
