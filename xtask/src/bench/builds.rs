//! Clean builds, beside fhirbolt's.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

use super::libraries::FHIRBOLT;
use super::measure::{ROUNDS, median, succeed, watch};
use crate::scratch::{self, quoted};

/// It reads, validates, writes and drops any resource, so it shows what a library leaves for its user to compile.
const PROGRAM: &str = r#"use fhirforge_r4::prelude::*;
fn main() -> Result<(), Box<dyn std::error::Error>> {
    let resource = Resource::from_json(std::io::read_to_string(std::io::stdin())?)?;
    Ok(println!("{}\n{}", resource.validate(), resource.to_json()?))
}"#;

const ROWS: [&str; 4] = [
    "fhirbolt's library for R4, in release",
    "`fhirforge-r4`, in release",
    "A program on `fhirforge-r4`, with that library",
    "The guide's first program, as `cargo run` builds it",
];

/// What a build took.
#[derive(Clone, Copy)]
struct Cost {
    seconds: f64,
    peak_gigabytes: f64,
}

impl Cost {
    fn and_then(self, next: Self) -> Self {
        Self {
            seconds: self.seconds + next.seconds,
            peak_gigabytes: self.peak_gigabytes.max(next.peak_gigabytes),
        }
    }
}

/// A workspace whose dependencies are downloaded.
struct Workspace(PathBuf);

impl Workspace {
    fn empty_folder(name: &str) -> PathBuf {
        let folder = scratch::folder("bench-builds").join(name);
        let _ = fs::remove_dir_all(&folder);
        folder
    }

    fn fetched(folder: PathBuf) -> Result<Self> {
        succeed(scratch::cargo(&folder).args(["fetch", "--quiet"]))?;
        Ok(Self(folder))
    }

    /// An empty library with one dependency.
    fn with_dependency(name: &str, dependency: &str) -> Result<Self> {
        let folder = Self::empty_folder(name);
        let manifest = package_with("user", dependency);
        scratch::write(&folder.join("Cargo.toml"), manifest + "[workspace]\n")?;
        scratch::write(&folder.join("src/lib.rs"), "")?;
        Self::fetched(folder)
    }

    /// What a reader of `docs/guide.md` has before `cargo run`.
    fn of_guide(package: &Path) -> Result<Self> {
        let page = scratch::read(&scratch::root().join("docs/guide.md"))?;
        let between = |start: &str, end: &str| {
            let found = page
                .split_once(start)
                .and_then(|(_, rest)| rest.split_once(end));
            Ok::<_, anyhow::Error>(
                found
                    .with_context(|| format!("the guide has no {start}"))?
                    .0,
            )
        };
        let folder = Self::empty_folder("my-clinic");
        let fhirforge = || scratch::fhirforge().map(Command::new);
        let init = ["init", "--quiet", "--fhir", "r4", "--package"];
        succeed(fhirforge()?.args(init).arg(package).arg(&folder))?;
        let manifest = folder.join("fhirforge.toml");
        fs::write(
            &manifest,
            scratch::read(&manifest)? + between("echo '", "' >>")?,
        )?;
        succeed(
            fhirforge()?
                .args(["generate", "--quiet"])
                .current_dir(&folder),
        )?;

        let workspace = folder.join("Cargo.toml");
        let with_program =
            scratch::read(&workspace)?.replace("members = [", "members = [\"app\", ");
        fs::write(workspace, with_program)?;
        let dependency = r#"my-clinic = { path = "../generated/my-clinic" }"#;
        scratch::write(
            &folder.join("app/Cargo.toml"),
            package_with("app", dependency),
        )?;
        scratch::write(
            &folder.join("app/src/main.rs"),
            between("```rust\n", "```")?,
        )?;
        Self::fetched(folder)
    }

    fn clean(&self) -> &Self {
        let _ = fs::remove_dir_all(self.0.join("target"));
        self
    }

    /// Builds with Cargo's own settings, whatever this run has.
    fn build(&self, arguments: &[&str]) -> Result<Cost> {
        let mut command = scratch::cargo(&self.0);
        command
            .env_remove("CARGO_INCREMENTAL")
            .env_remove("CARGO_PROFILE_DEV_DEBUG");
        let run = watch(
            command
                .args(["build", "--target-dir", "target"])
                .args(arguments),
        )?;
        ensure!(run.succeeded, "{command:?} failed\n{}", run.said);
        Ok(Cost {
            seconds: run.seconds,
            peak_gigabytes: run.megabytes / 1e3,
        })
    }
}

fn package_with(name: &str, dependency: &str) -> String {
    format!("[package]\nname = \"{name}\"\nedition = \"2024\"\n[dependencies]\n{dependency}\n")
}

/// `package` is the archive of US Core.
pub(super) fn run(package: &Path) -> Result<()> {
    let fhirbolt = Workspace::with_dependency("fhirbolt", FHIRBOLT.dependency)?;
    let path = quoted(scratch::root().join("generated/r4"));
    let release = Workspace::with_dependency("r4", &format!("fhirforge-r4 = {{ path = {path} }}"))?;
    scratch::write(&release.0.join("src/main.rs"), PROGRAM)?;
    let guide = Workspace::of_guide(package)?;

    let mut rounds = Vec::new();
    for _ in 0..ROUNDS {
        let peer = fhirbolt.clean().build(&["--release"])?;
        let library = release.clean().build(&["--release", "--lib"])?;
        rounds.push([
            peer,
            library,
            // A program waits for all of its libraries, so this is also the time of building both at once.
            library.and_then(release.build(&["--release"])?),
            guide.clean().build(&["--package", "app"])?,
        ]);
    }

    let usual = |row: usize, part: fn(Cost) -> f64| {
        median(std::array::from_fn(|round| part(rounds[round][row])))
    };
    let seconds = |row| usual(row, |cost| cost.seconds);
    println!("\n| Clean build | Seconds | × fhirbolt's | Peak GB |\n|---|---|---|---|");
    for (row, name) in ROWS.iter().enumerate() {
        println!(
            "| {name} | {:.0} | {:.2} | {:.1} |",
            seconds(row),
            seconds(row) / seconds(0),
            usual(row, |cost| cost.peak_gigabytes)
        );
    }
    Ok(())
}
