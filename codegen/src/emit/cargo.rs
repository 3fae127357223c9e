//! The files around the code: `Cargo.toml` and `rustfmt.toml`.

use std::collections::BTreeMap;
use std::fmt::Write;

use super::{MARKER, runtime_copy};
use crate::lower::ir::{self, Home};
use crate::source::reuse::Reused;
use crate::source::{CrateSpec, Manifest};

/// Features that only pass on to the runtime.
const PASSED_ON: [&str; 15] = [
    "baseline",
    "bulk",
    "chrono",
    "convert",
    "jiff",
    "patch",
    "regex",
    "rust_decimal",
    "sample",
    "search",
    "serde",
    "terminology-files",
    "terminology-releases",
    "terminology-server",
    "views",
];

/// A TOML string. JSON's escapes are all valid there, and keep the text on one line.
fn quoted(text: &str) -> String {
    serde_json::Value::from(crate::diagnostic::printable(text)).to_string()
}

fn array(items: &[String]) -> String {
    let items: Vec<_> = items.iter().map(|item| quoted(item)).collect();
    if items.len() > 4 {
        format!("[\n    {},\n]", items.join(",\n    "))
    } else {
        format!("[{}]", items.join(", "))
    }
}

pub(super) fn files(
    manifest: &Manifest,
    spec: &CrateSpec,
    code: &ir::Crate,
) -> BTreeMap<String, String> {
    let mut files = BTreeMap::new();
    files.insert(
        "Cargo.toml".to_owned(),
        format!("# {MARKER}\n{}", cargo_toml(manifest, spec, code)),
    );
    files.insert(
        "rustfmt.toml".to_owned(),
        format!("# {MARKER}\ndisable_all_formatting = true\n"),
    );
    files
}

fn cargo_toml(manifest: &Manifest, spec: &CrateSpec, code: &ir::Crate) -> String {
    let name = quoted(&spec.name);
    let description = quoted(&super::root::description(spec));
    let mut text = format!(
        "[package]\nname = {name}\nversion = {}\nedition = \"2024\"\n",
        quoted(&spec.version)
    );
    let _ = writeln!(
        text,
        "rust-version = \"{}\"\ndescription = {description}",
        env!("CARGO_PKG_RUST_VERSION")
    );
    text.extend(
        spec.license
            .iter()
            .map(|license| format!("license = {}\n", quoted(license))),
    );
    text += "keywords = [\"fhir\", \"hl7\", \"healthcare\"]\n";
    if spec.is_release() {
        let _ = writeln!(
            text,
            "\n[package.metadata.fhirforge]\nrelease = \"{}\"",
            spec.release.as_str()
        );
    }
    if spec.core.is_some() {
        // The macro that registers the crate names targets that not every compiler knows. Only a whole crate can allow that.
        text += "\n[lints.rust]\nunexpected_cfgs = \"allow\"\n";
    }
    let _ = writeln!(text, "\n[lib]\ndoctest = false\ntest = false");
    let _ = writeln!(
        text,
        "\n[[bin]]\nname = {name}\npath = \"src/main.rs\"\nrequired-features = [\"cli\"]\ndoc = false\ntest = false"
    );
    let below = spec
        .core
        .as_ref()
        .map_or("fhirforge-runtime", |core| &core.name);
    let features = Vec::from_iter(
        code.core_features
            .iter()
            .cloned()
            .chain(code.needs_large_regex.then(|| "regex".to_owned()))
            .chain((!code.views.is_empty()).then(|| "views".to_owned())),
    );
    let features = if features.is_empty() {
        String::new()
    } else {
        format!("\nfeatures = {}", array(&features))
    };
    let _ = writeln!(
        text,
        "\n[dependencies.{below}]\n{}{features}",
        source_of_types(manifest, spec)
    );
    for Reused { dependency, .. } in &spec.reuse.crates {
        let _ = writeln!(
            text,
            "\n[dependencies.{}]\n{}",
            dependency.name,
            lines(dependency.keys(&spec.path))
        );
    }
    text += "\n[features]\n";
    let mut feature =
        |name: &str, enables: &[String]| text.push_str(&format!("{name} = {}\n", array(enables)));
    let mut of_cli = Vec::new();
    if spec.is_release() {
        of_cli.extend(["all-resources", "extensions", "profiles"].map(String::from));
    }
    of_cli.extend(["search".to_owned(), format!("{below}/cli")]);
    feature("cli", &of_cli);
    for name in PASSED_ON {
        let mut enables = vec![format!("{below}/{name}")];
        match name {
            "patch" if spec.is_release() => enables.push("parameters".to_owned()),
            "search" => enables.extend(
                spec.reuse
                    .crates
                    .iter()
                    .map(|reused| format!("{}/search", reused.dependency.name)),
            ),
            _ => {}
        }
        feature(name, &enables);
    }
    if spec.core.is_some() {
        feature("all-resources", &[format!("{below}/all-resources")]);
    }
    if spec.is_release() {
        let resources = code
            .models
            .iter()
            .filter(|model| model.home == Home::Resources);
        let resources: Vec<_> = resources
            .map(|model| ir::feature(&model.structs[0].path))
            .collect();
        feature("default", &["all-resources".into()]);
        feature("extensions", &[]);
        feature("profiles", &["extensions".into()]);
        feature("all-resources", &resources);
        for name in resources.iter() {
            feature(name, &[]);
        }
    }
    text
}

fn lines(keys: Vec<(&str, String)>) -> String {
    let lines = keys
        .into_iter()
        .map(|(key, value)| format!("{key} = {}", quoted(&value)));
    Vec::from_iter(lines).join("\n")
}

/// Where the release crate is, or else the runtime.
fn source_of_types(manifest: &Manifest, spec: &CrateSpec) -> String {
    match (&spec.core, &manifest.runtime) {
        (Some(core), _) => lines(core.keys(&spec.path)) + "\ndefault-features = false",
        (None, Some(runtime)) => {
            let mut keys = runtime.keys(&spec.path);
            keys.extend(
                (runtime.name != runtime_copy::FACADE).then(|| ("package", runtime.name.clone())),
            );
            lines(keys)
        }
        (None, None) => lines(vec![
            ("version", env!("CARGO_PKG_VERSION").to_owned()),
            ("path", "runtime".to_owned()),
            (
                "package",
                runtime_copy::package_name(&spec.name, runtime_copy::FACADE),
            ),
        ]),
    }
}
