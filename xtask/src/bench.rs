//! `cargo xtask bench`: throughput, scaling, and on request the peers and clean builds.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};
use std::{fs, thread};

use anyhow::{Context, Result, ensure};
use fhirforge::{Generator, Release};

use crate::conformance::COMMAND_LINE;
use crate::scratch::{self, Program, entries, quoted};

#[derive(clap::Args)]
pub struct Options {
    /// The folder of conformance data, with `bulk/` and `packages/`
    #[arg(long, value_name = "DIR")]
    data: PathBuf,
    /// Also install and time these peers; all three if none is named
    #[arg(long, value_enum, num_args = 0.., value_delimiter = ',')]
    peers: Option<Vec<Peer>>,
    /// Measure clean release builds, beside fhirbolt's, and nothing else
    #[arg(long)]
    builds: bool,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Peer {
    Fhirbolt,
    Helios,
    Medplum,
}

/// A peer in Rust, with the expressions that read `line` and write `model`.
struct Library {
    peer: Peer,
    name: &'static str,
    dependency: &'static str,
    model: &'static str,
    read: &'static str,
    write: &'static str,
    read_xml: Option<&'static str>,
}

const FHIRBOLT: Library = Library {
    peer: Peer::Fhirbolt,
    name: "fhirbolt",
    dependency: r#"fhirbolt = { version = "=0.4.0", features = ["r4"] }"#,
    model: "fhirbolt::model::r4::Resource",
    read: "fhirbolt::json::from_str(line, None)",
    write: "fhirbolt::json::to_string(model, None)",
    read_xml: Some("fhirbolt::xml::from_str(line, None)"),
};

const HELIOS: Library = Library {
    peer: Peer::Helios,
    name: "helios",
    dependency: r#"helios-fhir = { version = "=0.2.7", default-features = false, features = ["R4"] }"#,
    model: "helios_fhir::r4::Resource",
    read: "serde_json::from_str(line)",
    write: "serde_json::to_string(model)",
    read_xml: None,
};

impl Library {
    /// Writes a crate around it, and gives the dependency on that. A peer's generic code takes minutes to
    /// compile, and there it is compiled once and not after each change of ours.
    fn wrapper(&self) -> Result<String> {
        let Self {
            name,
            dependency,
            model,
            read,
            write,
            ..
        } = self;
        let folder = scratch::folder(&format!("peer-{name}"));
        let of_xml = self
            .read_xml
            .map(|read| format!("pub fn read_xml(line: &str) -> {model} {{ {read}.unwrap() }}\n"))
            .unwrap_or_default();
        scratch::write(
            &folder.join("Cargo.toml"),
            &format!(
                "[package]\nname = \"peer\"\nedition = \"2024\"\n[dependencies]\n{dependency}\nserde_json = \"1\"\n"
            ),
        )?;
        scratch::write(
            &folder.join("src/lib.rs"),
            &format!(
                "{of_xml}pub fn read(line: &str) -> {model} {{ {read}.unwrap() }}\npub fn write(model: &{model}) -> String {{ {write}.unwrap() }}\n"
            ),
        )?;
        Ok(format!("peer = {{ path = {} }}", quoted(folder)))
    }
}

pub fn run(options: &Options) -> Result<()> {
    if options.builds {
        return builds();
    }
    let data = options
        .data
        .canonicalize()
        .with_context(|| format!("cannot read {}", options.data.display()))?;
    let files: Vec<_> = entries(&data.join("bulk"))
        .into_iter()
        .filter(|file| file.extension().is_some_and(|end| end == "ndjson"))
        .collect();
    ensure!(!files.is_empty(), "{} has no bulk/*.ndjson", data.display());
    let generator = Generator::new();
    let package = crate::conformance::packages(&data)?
        .into_iter()
        .find(|package| package.release == Release::R4);
    let core = quoted(scratch::release_crate(&generator, Release::R4)?);
    let keys = format!(
        "packages = [{}]\ncore = {{ path = {core} }}",
        package
            .map(|package| quoted(package.archive))
            .unwrap_or_default()
    );
    generator.update(scratch::manifest(
        &scratch::folder("guides"),
        "bench-guide",
        Release::R4,
        &keys,
    )?)?;
    let guide = format!(
        "bench-guide = {{ path = {}, features = [\"cli\"] }}",
        quoted(scratch::folder("guides/bench-guide"))
    );
    let build = |name: &str, dependency: &str, peers: &str| {
        let body = format!(
            "if std::env::args().nth(1).is_some_and(|word| word.starts_with(char::is_alphabetic)) {{
                use bench_guide as guide;
                {COMMAND_LINE}
            }}
            let (validator, files) = (&bench_guide::validator(), &{files:?});
            match std::env::args().skip(1).map(|word| word.parse()).collect::<Result<Vec<usize>, _>>()?[..] {{
                [times, threads] => driver::bench::stream(validator, files, times, threads)?,
                _ => driver::bench::throughput::<release::Resource>(validator, files, &[{peers}])?,
            }}"
        );
        Program::new(
            &generator,
            name,
            Release::R4,
            &format!("{guide}\n{dependency}"),
        )?
        .build(Release::R4, "", &body, &["--release"])?
        .program()
    };
    let program = build("bench", "", "")?;
    ensure!(
        Command::new(&program).status()?.success(),
        "the benchmark failed"
    );
    scaling(&program)?;
    audit(&program, &files)?;
    // A peer may turn on features of serde_json that slow `Value`, so each gets a program of its own.
    let wanted = |peer| {
        options
            .peers
            .as_ref()
            .is_some_and(|peers| peers.is_empty() || peers.contains(&peer))
    };
    for library in [FHIRBOLT, HELIOS]
        .iter()
        .filter(|library| wanted(library.peer))
    {
        let name = library.name;
        let of_xml = library.read_xml.map_or(
            "None.filter(|_| xml.is_empty())",
            |_| "Some(driver::bench::reading(xml, peer::read_xml))",
        );
        let entry = format!(
            "({name:?}, |lines, xml| driver::bench::peer(lines, peer::read, peer::write).into_iter().chain({of_xml}).collect())"
        );
        let program = build(&format!("bench-{name}"), &library.wrapper()?, &entry)?;
        println!();
        ensure!(
            Command::new(program).status()?.success(),
            "the benchmark of {name} failed"
        );
    }
    if wanted(Peer::Medplum) {
        medplum(&files)
    } else {
        Ok(())
    }
}

fn scaling(program: &Path) -> Result<()> {
    let settings = [["10", "1"], ["10", "2"], ["100", "1"]];
    let mut best = [[f64::MAX; 2]; 3];
    for _ in 0..5 {
        for (arguments, best) in settings.iter().zip(&mut best) {
            let [seconds, memory, _]: [f64; 3] =
                serde_json::from_slice(&Command::new(program).args(arguments).output()?.stdout)?;
            *best = [best[0].min(seconds), best[1].min(memory)];
        }
    }
    let [one, two, tenfold] = best;
    println!("\nTwo threads: {:.2}× one.", one[0] / two[0]);
    println!(
        "Ten times the input: {:.1}× the time, {:.2}× the memory ({:.1} MB).",
        tenfold[0] / one[0],
        tenfold[1] / one[1],
        tenfold[1] / 1e3
    );
    Ok(())
}

/// Times the two commands in turns, on the files ten times over.
fn audit(program: &Path, files: &[PathBuf]) -> Result<()> {
    let mut times = [Vec::new(), Vec::new()];
    for _ in 0..5 {
        for (command, times) in ["validate", "audit"].into_iter().zip(&mut times) {
            let start = Instant::now();
            Command::new(program)
                .arg(command)
                .args(files.iter().cycle().take(10 * files.len()))
                .output()?;
            times.push(start.elapsed());
        }
    }
    let [validate, audit] = times.map(|mut times| *times.select_nth_unstable(2).1);
    println!(
        "`audit` takes {:.2}× the time of `validate`.",
        audit.div_duration_f64(validate)
    );
    Ok(())
}

fn medplum(files: &[PathBuf]) -> Result<()> {
    let folder = scratch::folder("bench-medplum");
    scratch::write(&folder.join("package.json"), r#"{ "private": true }"#)?;
    scratch::write(&folder.join("bench.mjs"), include_str!("../medplum.mjs"))?;
    let mut install = Command::new("npm");
    install
        .args([
            "install",
            "--ignore-scripts",
            "--silent",
            "@medplum/core@4.5",
            "@medplum/definitions@4.5",
        ])
        .current_dir(&folder);
    ensure!(
        install.status().context("cannot run npm")?.success(),
        "npm could not install @medplum/core"
    );
    ensure!(
        Command::new("node")
            .arg("bench.mjs")
            .args(files)
            .current_dir(&folder)
            .status()?
            .success(),
        "the benchmark of @medplum/core failed"
    );
    Ok(())
}

/// The resident memory of a process and all below it, in kB. It is zero without Linux's `/proc`.
fn resident(process: &str) -> u64 {
    let status = fs::read_to_string(format!("/proc/{process}/status")).unwrap_or_default();
    let of_process = status
        .lines()
        .find_map(|line| {
            line.strip_prefix("VmRSS:")?
                .split_whitespace()
                .next()?
                .parse()
                .ok()
        })
        .unwrap_or(0);
    let children = entries(Path::new(&format!("/proc/{process}/task")))
        .into_iter()
        .filter_map(|task| fs::read_to_string(task.join("children")).ok());
    of_process
        + children
            .map(|list| list.split_whitespace().map(resident).sum::<u64>())
            .sum::<u64>()
}

/// Seconds and peak memory in GB.
fn measure(mut command: Command) -> Result<(f64, f64)> {
    let (start, mut child, mut peak) = (Instant::now(), command.stderr(Stdio::null()).spawn()?, 0);
    while child.try_wait()?.is_none() {
        peak = peak.max(resident(&child.id().to_string()));
        thread::sleep(Duration::from_millis(100));
    }
    ensure!(child.wait()?.success(), "{command:?} failed");
    Ok((start.elapsed().as_secs_f64(), peak as f64 / 1e6))
}

/// It reads, validates, writes and drops any resource, so it shows what a library leaves for its user to compile.
const PROGRAM: &str = r#"use fhirforge_r4::prelude::*;
fn main() -> Result<(), Box<dyn std::error::Error>> {
    let resource = Resource::from_json(std::io::read_to_string(std::io::stdin())?)?;
    Ok(println!("{}\n{}", resource.validate(), resource.to_json()?))
}"#;

fn builds() -> Result<()> {
    let clean = |dependency: &str, arguments: &[&str], main: &str| {
        let folder = scratch::folder("bench-build");
        let _ = fs::remove_dir_all(&folder);
        scratch::write(
            &folder.join("Cargo.toml"),
            &format!(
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
