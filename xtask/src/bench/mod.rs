//! `cargo xtask bench`: speed and memory as ratios in one run, and on request the peers and clean builds.

mod binary;
mod builds;
mod bundles;
mod converting;
mod growth;
mod inputs;
mod libraries;
mod loading;
mod made_up;
mod measure;
mod python;
mod releases;
mod service;
mod validators;
mod views;

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;
use fhirforge::{Generator, Release};

use crate::scratch::{self, Program, entries, quoted};

/// The crate of the data's newest R4 package, with the views in `xtask/views`.
const GUIDE: &str = "bench-guide";

#[derive(clap::Args)]
pub struct Options {
    /// The public data, with `bulk/` and `packages/`. The default is what `cargo xtask data` fetched
    #[arg(long, value_name = "DIR")]
    data: Option<PathBuf>,
    /// Also install and time these peers; all if none is named. With fhirbolt, clean builds are timed too
    #[arg(long, value_enum, num_args = 0.., value_delimiter = ',')]
    peers: Option<Vec<Peer>>,
    /// Also time HL7's validator on the examples of this project, such as guide-kbv-133
    #[arg(long, value_name = "NAME")]
    project: Vec<String>,
    /// Measure clean release builds, beside fhirbolt's, and nothing else
    #[arg(long)]
    builds: bool,
    /// Measure `fhirforge validate`, beside HL7's validator and the generated binary, and nothing else
    #[arg(long, conflicts_with = "builds")]
    loading: bool,
    /// Measure how the time grows with the size of one resource, and nothing else. It needs no data
    #[arg(long, conflicts_with_all = ["builds", "loading"])]
    growth: bool,
    /// Measure made-up releases of SNOMED CT, LOINC and RxNorm, and nothing else
    #[arg(long, conflicts_with_all = ["builds", "loading", "growth"])]
    releases: bool,
    /// Measure conversion between FHIR releases, beside validation, and nothing else
    #[arg(long, conflicts_with_all = ["builds", "loading", "growth", "releases"])]
    convert: bool,
    /// Measure `fhirforge serve` for a minute, beside the command, and nothing else
    #[arg(long, conflicts_with_all = ["builds", "loading", "growth", "releases", "convert"])]
    serve: bool,
    /// Measure the Python package, beside the command, and nothing else. It needs Python
    #[arg(long, conflicts_with_all = ["builds", "loading", "growth", "releases", "convert", "serve"])]
    python: bool,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Peer {
    Fhirbolt,
    Helios,
    HeliosSof,
    Hl7,
    Medplum,
    RhValidator,
}

struct Bench {
    generator: Generator,
    data: PathBuf,
    /// The NDJSON files of `bulk/`.
    files: Vec<PathBuf>,
    /// The archive that the guide is generated from.
    package: PathBuf,
    /// The guide's own binary.
    binary: PathBuf,
    /// A program that times the library, or with a file as its argument times `Value` on it.
    driver: PathBuf,
    peers: Vec<Peer>,
}

pub fn run(options: &Options) -> Result<()> {
    if options.growth {
        return growth::run(&fhirforge()?);
    }
    let data = crate::evidence::data(options.data.as_deref())?;
    if options.builds {
        return builds::run(&package_in(&data)?);
    }
    if options.releases {
        return releases::run(&Generator::new(), &export_in(&data)?, &package_in(&data)?);
    }
    if options.convert {
        return converting::run(&fhirforge()?, &export_in(&data)?, &package_in(&data)?);
    }
    if options.serve {
        return service::run(&fhirforge()?, &export_in(&data)?, &package_in(&data)?);
    }
    if options.python {
        return python::run(&fhirforge()?, &export_in(&data)?, &package_in(&data)?);
    }
    let bench = Bench::build(data, options)?;
    loading::run(&bench)?;
    if options.loading {
        return Ok(());
    }
    libraries::run(&bench)?;
    binary::run(&bench)?;
    bundles::run(&bench)?;
    converting::run(&fhirforge()?, &bench.files, &bench.package)?;
    growth::run(&fhirforge()?)?;
    releases::run(&bench.generator, &bench.files, &bench.package)?;
    if bench.wants(Peer::HeliosSof) {
        views::run(&bench)?;
    }
    validators::run(&bench)?;
    for name in &options.project {
        validators::on_project(&bench, name)?;
    }
    if bench.wants(Peer::Fhirbolt) {
        builds::run(&bench.package)?;
    }
    Ok(())
}

/// The command as users build it.
fn fhirforge() -> Result<PathBuf> {
    scratch::workspace_binary(&["--release", "--package=fhirforge", "--bin=fhirforge"])
}

/// The NDJSON files of `bulk/`.
fn export_in(data: &Path) -> Result<Vec<PathBuf>> {
    let mut files = entries(&data.join("bulk"));
    files.retain(|file| file.extension().is_some_and(|end| end == "ndjson"));
    ensure!(!files.is_empty(), "{} has no bulk/*.ndjson", data.display());
    Ok(files)
}

/// The archive of the newest R4 package.
fn package_in(data: &Path) -> Result<PathBuf> {
    let mut packages = crate::conformance::packages(data)?.into_iter();
    let package = packages.find(|package| package.release == Release::R4);
    let missing = || format!("{} has no R4 package in packages/", data.display());
    Ok(package.with_context(missing)?.archive)
}

impl Bench {
    fn build(data: PathBuf, options: &Options) -> Result<Self> {
        let files = export_in(&data)?;
        let package = package_in(&data)?;
        let generator = Generator::new();
        let keys = format!(
            "packages = [{}]\ndefinitions = [{}]\ncore = {{ path = {} }}",
            quoted(&package),
            quoted(views::folder()),
            quoted(scratch::release_crate(&generator, Release::R4)?)
        );
        generator.update(scratch::manifest(
            &scratch::folder("guides"),
            GUIDE,
            Release::R4,
            &keys,
        )?)?;
        let driver = driver(&generator, &files, "bench", "", "")?;
        let binary = binary_of(GUIDE, &scratch::folder("bench"))?;
        let peers = match &options.peers {
            Some(named) if named.is_empty() => Peer::value_variants().to_vec(),
            named => named.clone().unwrap_or_default(),
        };
        Ok(Self {
            generator,
            data,
            files,
            package,
            binary,
            driver,
            peers,
        })
    }

    fn wants(&self, peer: Peer) -> bool {
        self.peers.contains(&peer)
    }

    fn command(&self, words: &[&str], threads: usize, input: &Path) -> Command {
        let mut command = Command::new(&self.binary);
        command
            .args(words)
            .args(["--threads", &threads.to_string()])
            .arg(input);
        command
    }
}

/// Builds a program that times the library beside `peers`, which come from `dependency`.
fn driver(
    generator: &Generator,
    files: &[PathBuf],
    name: &str,
    dependency: &str,
    peers: &str,
) -> Result<PathBuf> {
    let guide = quoted(scratch::folder("guides").join(GUIDE));
    let dependencies =
        format!("{GUIDE} = {{ path = {guide}, features = [\"cli\"] }}\n{dependency}");
    let body = format!(
        "match std::env::args().nth(1) {{
            Some(file) => driver::bench::parse_as_values(&file)?,
            None => driver::bench::throughput::<release::Resource>(&bench_guide::validator(), &{files:?}, &[{peers}])?,
        }}"
    );
    Program::new(generator, name, Release::R4, &dependencies)?
        .build(Release::R4, "", &body, &["--release"])?
        .program()
}

/// Builds the binary of a generated crate that the program in `folder` depends on, as a workspace from `init` would.
fn binary_of(name: &str, folder: &Path) -> Result<PathBuf> {
    let mut command = scratch::cargo(folder);
    command
        .args([
            "build",
            "--release",
            "--config=profile.release.lto=true",
            "--package",
            name,
            "--bin",
            name,
            "--target-dir",
        ])
        .arg(scratch::folder("target"));
    scratch::build(command)?.program()
}
