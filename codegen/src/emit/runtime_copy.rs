//! A self-contained crate's own copy of the runtime, in its folder `runtime`.
//!
//! The copy is the same whether the generator was built from a checkout, with either kind of line ending, or from
//! packages, whose manifests Cargo has rewritten.

use std::collections::BTreeMap;

use fhirforge_runtime::source::{LICENCES, PARTS, SOURCE};
use fhirforge_text::source::Source;
use toml::{Table, Value};

use super::MARKER;
use crate::diagnostic::{Diagnostic, Result};

/// The crate that generated code depends on. It gathers the others, which lie in folders below its own.
pub(super) const FACADE: &str = "fhirforge-runtime";

const PREFIX: &str = "fhirforge-";
/// What serves only the generator, which embeds these files.
const EMBEDDING_FEATURE: &str = "source";
const EMBEDDING_CRATE: &str = "include_dir";

/// Each copy has names of its own, so that two self-contained crates can be in one workspace.
pub(super) fn package_name(owner: &str, original: &str) -> String {
    match original.strip_prefix(PREFIX) {
        Some(part) if original != FACADE => format!("{owner}-runtime-{part}"),
        _ => format!("{owner}-runtime"),
    }
}

/// The files of the copy for the crate `owner`, by their paths in that crate.
pub(super) fn files(owner: &str) -> Result<BTreeMap<String, String>> {
    let mut files = BTreeMap::new();
    let mut add = |folder: &str, source: &Source| -> Result<()> {
        let manifest = manifest(owner, source.manifest).ok_or_else(|| {
            Diagnostic::error(format!(
                "the manifest of {folder} cannot be copied, which is a bug"
            ))
        })?;
        files.insert(
            format!("{folder}/Cargo.toml"),
            format!("# {MARKER}\n{manifest}"),
        );
        for (path, text) in source.files() {
            files.insert(
                format!("{folder}/src/{path}"),
                format!("// {MARKER}\n{}", with_line_feeds(text)),
            );
        }
        Ok(())
    };
    add("runtime", &SOURCE)?;
    for (part, source) in PARTS {
        add(&format!("runtime/{part}"), source)?;
    }
    for (name, text) in LICENCES {
        files.insert(
            format!("runtime/{name}"),
            format!("{MARKER}\n\n{}", with_line_feeds(text)),
        );
    }
    Ok(files)
}

fn with_line_feeds(text: &str) -> String {
    text.replace("\r\n", "\n")
}

/// Only what is needed to build the crate is kept.
fn manifest(owner: &str, original: &str) -> Option<String> {
    let original: Table = original.parse().ok()?;
    let section = |name: &str| original.get(name)?.as_table().cloned();

    let mut package = section("package")?;
    package.retain(|key, _| {
        [
            "name",
            "version",
            "edition",
            "rust-version",
            "description",
            "license",
        ]
        .contains(&key)
    });
    let name = package.get("name")?.as_str()?.to_owned();
    package.insert("name".into(), package_name(owner, &name).into());

    let mut features = section("features")?;
    features.remove(EMBEDDING_FEATURE);

    let mut dependencies = section("dependencies")?;
    dependencies.remove(EMBEDDING_CRATE);
    for (dependency, details) in &mut dependencies {
        if let Value::String(version) = details {
            *details = Table::from_iter([("version".to_owned(), version.clone().into())]).into();
        }
        if let Some(part) = dependency.strip_prefix(PREFIX) {
            let path = if name == FACADE {
                part.to_owned()
            } else {
                format!("../{part}")
            };
            let details = details.as_table_mut()?;
            details.insert("path".into(), path.into());
            details.insert("package".into(), package_name(owner, dependency).into());
        }
    }

    let no_tests =
        Table::from_iter(["doctest", "test"].map(|kind| (kind.to_owned(), false.into())));
    // The source still names the feature that was removed.
    let lints = Table::from_iter([("unexpected_cfgs".to_owned(), "allow".into())]);
    let sections = [
        ("package", package),
        ("lib", no_tests),
        ("lints.rust", lints),
        ("features", features),
        ("dependencies", dependencies),
    ];
    Some(
        sections
            .map(|(name, table)| section_text(name, &table))
            .join("\n"),
    )
}

/// One line for each key, in the order of the keys.
fn section_text(name: &str, table: &Table) -> String {
    let sorted = BTreeMap::from_iter(table);
    let lines = sorted
        .into_iter()
        .map(|(key, value)| format!("{key} = {}\n", value_text(value)));
    format!("[{name}]\n{}", String::from_iter(lines))
}

/// A table keeps the order that it was written in if another crate of the build asks `toml` for that.
fn value_text(value: &Value) -> String {
    let Value::Table(table) = value else {
        return value.to_string();
    };
    let members = BTreeMap::from_iter(table)
        .into_iter()
        .map(|(key, value)| format!("{key} = {value}"));
    format!("{{ {} }}", Vec::from_iter(members).join(", "))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_manifest_is_copied_alike_however_cargo_spelt_it() {
        let as_written = r#"
            [package]
            name = "fhirforge-api"
            version = "0.1.0"
            [features]
            source = ["dep:include_dir"]
            [dependencies]
            memchr = "2"
            include_dir = { version = "0.7", optional = true }
            fhirforge-text = { version = "=0.1.0", path = "../text" }
        "#;
        let as_packaged = r#"
            [package]
            autobins = false
            version = "0.1.0"
            name = "fhirforge-api"
            [lib]
            path = "src/lib.rs"
            [features]
            source = ["dep:include_dir"]
            [dependencies.fhirforge-text]
            version = "=0.1.0"
            [dependencies.memchr]
            version = "2"
        "#;
        let copy = manifest("mine", as_written).unwrap();
        assert_eq!(
            manifest("mine", &as_packaged.replace('\n', "\r\n")).unwrap(),
            copy
        );
        assert!(copy.contains(r#"name = "mine-runtime-api""#), "{copy}");
        assert!(
            copy.contains(
                r#"{ package = "mine-runtime-text", path = "../text", version = "=0.1.0" }"#
            ),
            "{copy}"
        );
    }
}
