//! The binary beside other validators. A peer gets its best warm pass, and we get the median of whole runs.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use serde::Deserialize;

use super::inputs::Inputs;
use super::measure::{peak_memory, race, time, watch};
use super::{Bench, Peer, binary_of};
use crate::conformance::r4_examples;
use crate::evidence;
use crate::project::Project;
use crate::scratch::{self, entries, name};

const HEADING: &str = "Seconds for a warm pass | × our warm pass | × our whole run | Seconds to the first verdict | Peak MB |
|---|---|---|---|---|---|";
/// Our warm pass is the mean of so many in one run.
const PASSES: usize = 30;

/// Our seconds for the input.
#[derive(Clone, Copy)]
struct Ours {
    warm_pass: f64,
    /// This includes starting the program.
    whole_run: f64,
}

/// What each peer says last on standard error.
#[derive(Deserialize)]
struct Timing {
    first_verdict_s: f64,
    warm_passes_s: Vec<f64>,
}

pub(super) fn run(bench: &Bench) -> Result<()> {
    let inputs = Inputs::read(&bench.files)?;
    let input = inputs.every_fifth(1)?;
    let first = scratch::folder("bench-input").join("first.json");
    scratch::write(
        &first,
        fs::read_to_string(&input)?
            .lines()
            .next()
            .unwrap_or_default(),
    )?;
    println!("\n| Validator, on every fifth resource of `bulk/` | {HEADING}");
    let repeated = [inputs.every_fifth(PASSES)?];
    let ours = our_row(&bench.binary, &input, &repeated, &first)?;
    if bench.wants(Peer::Hl7) {
        their_row(
            "HL7's validator",
            hl7(std::slice::from_ref(&bench.package), 10).arg(&input),
            ours,
        )?;
    }
    if bench.wants(Peer::RhValidator) {
        their_row("rh-validator", rh_validator(bench)?.arg(&input), ours)?;
    }
    if bench.wants(Peer::Medplum) {
        their_row("@medplum/core", medplum(bench)?.arg(&input), ours)?;
    }
    Ok(())
}

pub(super) fn on_project(bench: &Bench, name: &str) -> Result<()> {
    let folder = evidence::guides(&bench.data).join(name);
    let input = folder.join("valid");
    let project = Project::read(&folder)?;
    project.generate(&bench.generator)?;
    let binary = binary_of(
        &project.crate_name(),
        &project.program(&bench.generator, "bench")?.folder,
    )?;
    println!(
        "\n| Validator, on the {} examples of {name} | {HEADING}",
        project.examples.len()
    );
    let ours = our_row(
        &binary,
        &input,
        &vec![input.clone(); PASSES],
        project
            .examples
            .first()
            .context("the project has no examples")?,
    )?;
    their_row(
        "HL7's validator",
        hl7(&project.packages, 10)
            .args(["--fhir", project.release.as_str()])
            .arg(input),
        ours,
    )
}

/// `repeated` holds the resources of `input` as often as there are [`PASSES`].
fn our_row(binary: &Path, input: &Path, repeated: &[PathBuf], first: &Path) -> Result<Ours> {
    let command = |inputs: &[PathBuf]| {
        let mut command = Command::new(binary);
        command.args(["validate", "--threads", "1"]).args(inputs);
        command
    };
    let [whole_run, all_passes, first_verdict, megabytes] = race([
        &mut || time(command(&[input.into()])),
        &mut || time(command(repeated)),
        &mut || time(command(&[first.into()])),
        &mut || peak_memory(command(&[input.into()])),
    ])?;
    let warm_pass = all_passes / PASSES as f64;
    println!(
        "| fhirforge | {warm_pass:.4} | 1 | {:.2} | {first_verdict:.3} | {megabytes:.0} |",
        warm_pass / whole_run
    );
    Ok(Ours {
        warm_pass,
        whole_run,
    })
}

fn their_row(name: &str, command: &mut Command, ours: Ours) -> Result<()> {
    let run = watch(command)?;
    let timing = run
        .said
        .lines()
        .last()
        .and_then(|line| serde_json::from_str::<Timing>(line).ok());
    let timing = timing.with_context(|| format!("{name} failed\n{}", run.said))?;
    let best = timing
        .warm_passes_s
        .into_iter()
        .fold(f64::INFINITY, f64::min);
    println!(
        "| {name} | {best:.2} | {:.0} | {:.0} | {:.1} | {:.0} |",
        best / ours.warm_pass,
        best / ours.whole_run,
        timing.first_verdict_s,
        run.megabytes
    );
    Ok(())
}

fn hl7(packages: &[PathBuf], passes: usize) -> Command {
    let mut command = evidence::reference_validator(packages);
    command.args(["--passes", &passes.to_string()]);
    command
}

fn rh_validator(bench: &Bench) -> Result<Command> {
    let folder = scratch::folder("peer-rh-validator");
    let manifest = "[workspace]\n[package]\nname = \"peer\"\nedition = \"2024\"\n[dependencies]\nrh-validator = \"=0.3.0\"\nserde_json = \"1\"\n";
    scratch::write(&folder.join("Cargo.toml"), manifest)?;
    scratch::write(
        &folder.join("src/main.rs"),
        include_str!("../../peers/rh_validator.rs"),
    )?;
    // It takes its definitions from one folder.
    let definitions = folder.join("definitions");
    fs::create_dir_all(&definitions)?;
    for file in [r4_examples()?, scratch::unpacked(&bench.package)?]
        .iter()
        .flat_map(|package| entries(package))
    {
        if ["StructureDefinition-", "ValueSet-", "CodeSystem-"]
            .iter()
            .any(|kind| name(&file).starts_with(kind))
        {
            fs::write(definitions.join(name(&file)), fs::read(&file)?)?;
        }
    }
    let mut build = scratch::cargo(&folder);
    build.args(["build", "--release"]);
    let mut command = Command::new(scratch::build(build)?.program()?);
    command.arg(definitions);
    Ok(command)
}

fn medplum(bench: &Bench) -> Result<Command> {
    let folder = scratch::folder("peer-medplum");
    scratch::write(&folder.join("package.json"), r#"{ "private": true }"#)?;
    scratch::write(
        &folder.join("bench.mjs"),
        include_str!("../../peers/medplum.mjs"),
    )?;
    let mut install = Command::new("npm");
    install
        .args([
            "install",
            "--ignore-scripts",
            "--silent",
            "@medplum/core@5.2",
            "@medplum/definitions@5.2",
        ])
        .current_dir(&folder);
    ensure!(
        install.status().context("cannot run npm")?.success(),
        "npm could not install @medplum/core"
    );
    let mut command = Command::new("node");
    // It needs `WebSocket` to load, which Node has by default only from 22 on.
    command
        .args(["--experimental-websocket", "bench.mjs"])
        .arg(scratch::unpacked(&bench.package)?)
        .current_dir(folder);
    Ok(command)
}
