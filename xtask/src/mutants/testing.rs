//! Builds the tests of the copy that holds the mutants, and runs them with one mutant on.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use serde_json::Value;

use super::planting::SWITCH;
use crate::scratch;

/// Tests that run for longer are taken to be in an endless loop, which counts as caught.
const PATIENCE: Duration = Duration::from_secs(90);

/// The tests of one program that these arguments of its harness choose.
pub(super) struct Selection {
    pub program: &'static str,
    pub filters: &'static [&'static str],
}

struct TestProgram {
    executable: PathBuf,
    package_folder: PathBuf,
}

/// The programs, by their names.
pub(super) struct Tests(BTreeMap<String, TestProgram>);

/// Cargo's messages, and whether it succeeded.
fn cargo(copy: &Path, arguments: &[&str]) -> Result<(Vec<Value>, bool)> {
    let mut command = scratch::cargo(copy);
    let output = command
        .args(arguments)
        .args(["--message-format=json", "--target-dir=target"])
        .output()?;
    let messages = serde_json::Deserializer::from_slice(&output.stdout).into_iter();
    Ok((messages.flatten().collect(), output.status.success()))
}

/// The file and the line of each place that an error in the package is about.
pub(super) fn error_places(copy: &Path, package: &str) -> Result<Vec<(String, usize)>> {
    let (messages, _) = cargo(copy, &["check", "--lib", "--package", package])?;
    let errors = messages
        .iter()
        .map(|line| &line["message"])
        .filter(|message| message["level"] == "error");
    let spans = errors
        .filter_map(|error| error["spans"].as_array())
        .flatten();
    let place = |mut span: &Value| {
        // An error inside a macro is placed at the call.
        while span["expansion"].is_object() {
            span = &span["expansion"]["span"];
        }
        Some((
            span["file_name"].as_str()?.to_owned(),
            span["line_start"].as_u64()? as usize,
        ))
    };
    Ok(spans
        .filter(|span| span["is_primary"] == true)
        .filter_map(place)
        .collect())
}

impl Tests {
    pub fn build(copy: &Path) -> Result<Self> {
        let (messages, has_succeeded) = cargo(copy, &["test", "--workspace", "--no-run"])?;
        ensure!(
            has_succeeded,
            "the tests in {} cannot be built",
            copy.display()
        );
        let program = |artifact: &Value| {
            let name = artifact["target"]["name"].as_str()?;
            let executable = artifact["executable"].as_str()?.into();
            let package_folder = Path::new(artifact["manifest_path"].as_str()?)
                .parent()?
                .to_owned();
            // The generator's binary has the name of its library, and no tests.
            let is_generator_binary = name == "fhirforge" && artifact["target"]["kind"][0] == "bin";
            (!is_generator_binary).then(|| {
                (
                    name.to_owned(),
                    TestProgram {
                        executable,
                        package_folder,
                    },
                )
            })
        };
        let artifacts = messages
            .iter()
            .filter(|message| message["profile"]["test"] == true);
        Ok(Self(artifacts.filter_map(program).collect()))
    }

    pub fn pass(&self, selections: &[Selection], mutant: Option<&str>) -> Result<bool> {
        for Selection { program, filters } in selections {
            let program = self
                .0
                .get(*program)
                .with_context(|| format!("{program} has no tests"))?;
            let mut command = Command::new(&program.executable);
            command.args(*filters).current_dir(&program.package_folder);
            command
                .env(SWITCH, mutant.unwrap_or_default())
                .env("RUST_BACKTRACE", "0");
            if !succeeds_in_time(command.stdout(Stdio::null()).stderr(Stdio::null()))? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

fn succeeds_in_time(command: &mut Command) -> Result<bool> {
    let started = Instant::now();
    let mut child = command.spawn()?;
    while started.elapsed() < PATIENCE {
        if let Some(status) = child.try_wait()? {
            return Ok(status.success());
        }
        thread::sleep(Duration::from_millis(20));
    }
    child.kill()?;
    child.wait()?;
    Ok(false)
}
