//! Clean release builds, beside fhirbolt's.

use std::fs;
use std::process::Command;

use anyhow::{Result, ensure};

use super::libraries::FHIRBOLT;
use super::measure::watch;
use crate::scratch::{self, quoted};

/// Seconds and peak memory in GB.
fn measure(mut command: Command) -> Result<(f64, f64)> {
    let run = watch(&mut command)?;
    ensure!(run.succeeded, "{command:?} failed");
    Ok((run.seconds, run.megabytes / 1e3))
}

/// It reads, validates, writes and drops any resource, so it shows what a library leaves for its user to compile.
const PROGRAM: &str = r#"use fhirforge_r4::prelude::*;
fn main() -> Result<(), Box<dyn std::error::Error>> {
    let resource = Resource::from_json(std::io::read_to_string(std::io::stdin())?)?;
    Ok(println!("{}\n{}", resource.validate(), resource.to_json()?))
}"#;

pub(super) fn run() -> Result<()> {
    let clean = |dependency: &str, arguments: &[&str], main: &str| {
        let folder = scratch::folder("bench-build");
        let _ = fs::remove_dir_all(&folder);
        scratch::write(
            &folder.join("Cargo.toml"),
            format!(
                "[workspace]\n[package]\nname = \"user\"\nedition = \"2024\"\n[dependencies]\n{dependency}\n"
            ),
        )?;
        scratch::write(
            &folder.join(if main.is_empty() {
                "src/lib.rs"
            } else {
                "src/main.rs"
            }),
            main,
        )?;
        ensure!(
            scratch::cargo(&folder)
                .args(["fetch", "--quiet"])
                .status()?
                .success(),
            "cannot fetch {dependency}"
        );
        let mut command = scratch::cargo(&folder);
        command.args(arguments).args(["--target-dir", "target"]);
        measure(command)
    };
    let dependency_on = |name: &str| {
        format!(
            "fhirforge-{name} = {{ path = {} }}",
            quoted(scratch::root().join("generated").join(name))
        )
    };
    let peer = clean(FHIRBOLT.dependency, &["build", "--release"], "")?;
    println!(
        "| Clean release build | Seconds | Peak GB | × fhirbolt's time | × fhirbolt's memory |\n|---|---|---|---|---|"
    );
    let row = |name: &str, (time, memory): (f64, f64)| {
        println!(
            "| {name} | {time:.0} | {memory:.2} | {:.2} | {:.2} |",
            time / peer.0,
            memory / peer.1
        )
    };
    row("fhirbolt, R4", peer);
    for name in ["r4", "r4-documents"] {
        row(
            &format!("fhirforge-{name}"),
            clean(&dependency_on(name), &["build", "--release"], "")?,
        );
    }
    row(
        "A program on fhirforge-r4",
        clean(&dependency_on("r4"), &["build", "--release"], PROGRAM)?,
    );
    let mut drift = Command::new(std::env::current_exe()?);
    drift.args(["codegen", "--check"]);
    println!(
        "\n`cargo xtask codegen --check`: {:.1} s. A clean `cargo check` of fhirforge-r4: {:.1} s.",
        measure(drift)?.0,
        clean(&dependency_on("r4"), &["check"], "")?.0
    );
    Ok(())
}
