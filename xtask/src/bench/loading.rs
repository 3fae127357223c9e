//! `fhirforge validate`, which needs no build: beside HL7's validator, and beside the generated binary.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use fhirforge::Generator;
use serde_json::{Value, json};

use super::Bench;
use super::binary::megabytes;
use super::inputs::Inputs;
use super::measure::{race, time, watch};
use crate::{evidence, scratch};

struct Loading<'b> {
    bench: &'b Bench,
    fhirforge: PathBuf,
    /// A cache of its own, which starts with nothing but the downloaded packages.
    cache: PathBuf,
}

/// A cache with the packages that the generator has downloaded.
pub(super) fn own_cache(generator: &Generator) -> Result<PathBuf> {
    let cache = scratch::folder("bench-cache");
    let downloads = fhirforge::harness::cache_folder(generator).join("v1/npm");
    scratch::copy_folder(&downloads, &cache.join("v1/npm"))?;
    Ok(cache)
}

pub(super) fn run(bench: &Bench) -> Result<()> {
    let loading = Loading {
        bench,
        fhirforge: super::fhirforge()?,
        cache: own_cache(&bench.generator)?,
    };
    let inputs = Inputs::read(&bench.files)?;
    loading.first_verdict(&inputs)?;
    loading.export(&inputs)
}

impl Loading<'_> {
    fn validate(&self, input: &Path) -> Command {
        let mut command = Command::new(&self.fhirforge);
        command.env("FHIRFORGE_CACHE", &self.cache);
        command
            .args(["validate", "--offline", "--package"])
            .arg(&self.bench.package)
            .arg(input);
        command
    }

    fn first_verdict(&self, inputs: &Inputs) -> Result<()> {
        let patient = inputs.first("Patient")?;
        let own_profile = patient.with_file_name("own-profile.json");
        let resource: Value = scratch::read_json(&patient)?;
        let claim = resource["meta"]["profile"][0]
            .as_str()
            .context("the Patient claims no profile")?;
        let mut edits = 0;
        let [reference, first, later, edited] = race([
            &mut || {
                let mut command =
                    evidence::reference_validator(std::slice::from_ref(&self.bench.package));
                command.arg(&patient);
                time(command)
            },
            &mut || {
                let _ = fs::remove_dir_all(self.cache.join("v1/derived"));
                time(self.validate(&patient))
            },
            &mut || time(self.validate(&patient)),
            &mut || {
                edits += 1;
                scratch::write(&own_profile, profile_on(claim, edits).to_string())?;
                let mut command = self.validate(&patient);
                command
                    .args(["--profile", "Own", "--definitions"])
                    .arg(&own_profile);
                time(command)
            },
        ])?;
        println!(
            "\n| A verdict on one Patient | Seconds | × as soon as HL7's validator |\n|---|---|---|"
        );
        for (name, seconds) in [
            ("HL7's validator", reference),
            ("`fhirforge validate`, a first run", first),
            ("A later run", later),
            ("After an edit to one's own profile", edited),
        ] {
            println!("| {name} | {seconds:.3} | {:.0} |", reference / seconds);
        }
        println!(
            "\nA later run takes {:.0} MB.",
            watch(&mut self.validate(&patient))?.megabytes
        );
        Ok(())
    }

    fn export(&self, inputs: &Inputs) -> Result<()> {
        println!(
            "\n| NDJSON | With no build, × the binary's speed | Two threads, × one | The same for the binary |\n|---|---|---|---|"
        );
        for copies in [1, 30] {
            let export = inputs.one_file(copies)?;
            let loaded = |threads: &str| {
                let mut command = self.validate(&export);
                command.args(["--threads", threads]);
                time(command)
            };
            let compiled = |threads| time(self.bench.command(&["validate"], threads, &export));
            // This fills the cache with the types of the export.
            loaded("1")?;
            let [one, two, binary_one, binary_two] = race([
                &mut || loaded("1"),
                &mut || loaded("2"),
                &mut || compiled(1),
                &mut || compiled(2),
            ])?;
            let size = megabytes(&export)?;
            println!(
                "| {size:.0} MB | {:.2} | {:.2} | {:.2} |",
                binary_one / one,
                one / two,
                binary_one / binary_two
            );
        }
        Ok(())
    }
}

/// A profile with a rule that differs for each edit.
fn profile_on(base: &str, edit: usize) -> Value {
    json!({
        "resourceType": "StructureDefinition", "url": "https://example.org/StructureDefinition/own", "name": "Own",
        "kind": "resource", "type": "Patient", "derivation": "constraint", "baseDefinition": base,
        "differential": { "element": [{ "path": "Patient.name.family", "maxLength": 100 + edit }] },
    })
}
