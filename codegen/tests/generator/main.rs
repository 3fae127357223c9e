//! The generator as its users meet it. One binary, so that the tests share one reading of the R4 core.

mod changes;
mod commands;
mod converting;
mod derivation;
mod errors;
mod golden;
mod init;
mod loading;
mod mistakes;
mod networks;
mod output;
mod packages;
mod queries;
mod readability;
mod registry;
mod resolution;
mod reuse;
mod samples;
#[cfg(feature = "serve")]
mod serving;
mod structure;
#[cfg(feature = "parquet")]
mod tables;
mod warnings;

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use fhirforge::Generator;
use serde_json::{Value, json};

static GENERATOR: LazyLock<Generator> = LazyLock::new(Generator::new);

const CORE: &str = "http://hl7.org/fhir/StructureDefinition";

fn repository() -> &'static Path {
    Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/.."))
}

/// A profile of Patient with the URL `urn:NAME`.
fn profile(name: &str, base: &str, elements: Value) -> String {
    let base = if base.is_empty() {
        format!("{CORE}/Patient")
    } else {
        format!("urn:{base}")
    };
    format!(
        "{:#}",
        json!({ "resourceType": "StructureDefinition", "url": format!("urn:{name}"), "name": name, "kind": "resource",
        "type": "Patient", "derivation": "constraint", "baseDefinition": base, "differential": { "element": elements } })
    )
}

fn needs_gender() -> String {
    profile("Own", "", json!([{ "path": "Patient.gender", "min": 1 }]))
}

/// The files under a folder, by their paths in it.
fn tree(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let paths = fs::read_dir(folder)
        .into_iter()
        .flatten()
        .map(|entry| entry.unwrap().path());
    let files = paths.flat_map(|path| match fs::read(&path) {
        Ok(bytes) => vec![(path, bytes)],
        Err(_) => tree(&path)
            .into_iter()
            .map(|(name, bytes)| (path.join(name), bytes))
            .collect(),
    });
    files
        .map(|(path, bytes)| (path.strip_prefix(folder).unwrap().to_owned(), bytes))
        .collect()
}

/// A folder with a manifest for one crate, `out`, on the checked-in R4.
struct Project(tempfile::TempDir);

impl Project {
    fn new(files: &[(&str, &str)]) -> Self {
        let project = Self(
            tempfile::Builder::new()
                .prefix("fhir forgé ")
                .tempdir()
                .unwrap(),
        );
        project.configure("[]", "definitions = [\"profiles\"]");
        files
            .iter()
            .for_each(|(name, text)| project.write(&format!("profiles/{name}"), text));
        project
    }

    fn configure(&self, registries: &str, keys: &str) {
        let core = json!(repository().join("generated/r4"));
        let entry = format!(
            "name = \"own\"\npath = \"out\"\nfhir = \"r4\"\ncore = {{ path = {core} }}\n{keys}"
        );
        self.write(
            "fhirforge.toml",
            format!("registries = {registries}\n[[crate]]\n{entry}\n"),
        );
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    fn generate(&self) -> Result<fhirforge::Summary, String> {
        GENERATOR
            .generate(self.path("fhirforge.toml"))
            .map_err(|error| error.to_string())
    }

    fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_fhirforge"));
        command
            .args(arguments.split(' '))
            .current_dir(self.path(""));
        command
    }

    fn run(&self, arguments: &str) -> (i32, String) {
        said(&mut self.command(arguments))
    }
}

/// The exit code, and all that the command printed.
fn said(command: &mut Command) -> (i32, String) {
    let output = command.output().unwrap();
    (
        output.status.code().unwrap(),
        String::from_utf8([output.stdout, output.stderr].concat()).unwrap(),
    )
}

#[track_caller]
fn assert_mentions(text: &str, parts: &[&str]) {
    parts
        .iter()
        .for_each(|part| assert!(text.contains(part), "no {part:?} in:\n{text}"));
}
