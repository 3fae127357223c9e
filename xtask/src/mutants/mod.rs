//! `cargo xtask mutants`: how many of the faults that `cargo mutants` proposes the tests catch.
//!
//! `cargo mutants` would build the workspace again for each fault, which takes minutes here. So the whole sample is
//! built into one copy of the repository, where a variable of the environment turns on one fault at a time.

mod planting;
mod testing;

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use planting::Mutant;
use testing::{Selection, Tests};

use crate::scratch;

/// The share of a sample that the tests must catch.
const GOAL: f64 = 0.8;

struct Area {
    name: &'static str,
    package: &'static str,
    files: &'static str,
    /// The part of `cargo test` that is run, the quickest first. The whole can only catch more.
    tests: &'static [Selection],
}

const AREAS: [Area; 2] = [
    Area {
        name: "snapshot",
        package: "fhirforge",
        files: "codegen/src/snapshot/**",
        tests: &[
            Selection {
                program: "fhirforge",
                filters: &["snapshot::"],
            },
            Selection {
                program: "xtask",
                filters: &["published_snapshots"],
            },
            Selection {
                program: "generator",
                filters: &["derivation::", "golden::"],
            },
        ],
    },
    Area {
        name: "validation",
        package: "fhirforge-engine",
        files: "runtime/engine/src/validate/**",
        tests: &[
            Selection {
                program: "fhirforge_engine",
                filters: &[],
            },
            Selection {
                program: "downstream",
                filters: &["instances::", "completion::", "rules::", "builders::"],
            },
            Selection {
                program: "downstream",
                // The changed copies of a function make its frame larger, so this may fail with no fault on.
                filters: &["--skip", "fits_a_small_stack"],
            },
        ],
    },
];

#[derive(clap::Args)]
pub struct Options {
    /// How many to take from each of `snapshot` and the runtime's validation
    #[arg(long, value_name = "N", default_value_t = 50)]
    count: usize,
    /// The seed of the sample
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
}

/// Says whether the tests reach the goal in each area.
pub fn run(options: &Options) -> Result<bool> {
    let copy = scratch::folder("mutated");
    copy_repository(&copy)?;
    let samples = AREAS
        .iter()
        .map(|area| plant_sample(area, options, &copy))
        .collect::<Result<Vec<_>>>()?;
    let tests = Tests::build(&copy)?;

    let mut reaches_goal = true;
    for (area, sample) in AREAS.iter().zip(samples) {
        ensure!(
            tests.pass(area.tests, None)?,
            "the tests of {} fail without any fault",
            area.name
        );
        let mut caught = 0;
        for mutant in &sample {
            if tests.pass(area.tests, Some(&mutant.name))? {
                println!("  missed {}", mutant.name);
            } else {
                caught += 1;
            }
        }
        println!("{}: caught {caught} of {}", area.name, sample.len());
        reaches_goal &= caught as f64 >= GOAL * sample.len() as f64;
    }
    Ok(reaches_goal)
}

fn copy_repository(copy: &Path) -> Result<()> {
    let mut command = std::process::Command::new("git");
    command.args([
        "ls-files",
        "-z",
        "--cached",
        "--others",
        "--exclude-standard",
    ]);
    let listing = command
        .current_dir(scratch::root())
        .output()
        .context("cannot run git")?
        .stdout;
    for path in str::from_utf8(&listing)?.split_terminator('\0') {
        // A file that was deleted is listed until that is committed.
        if let Ok(content) = fs::read(scratch::root().join(path)) {
            scratch::write(&copy.join(path), content)?;
        }
    }
    Ok(())
}

/// Takes the first mutants, in a seeded order, that compile.
fn plant_sample(area: &Area, options: &Options, copy: &Path) -> Result<Vec<Mutant>> {
    let listing = scratch::cargo(scratch::root())
        .args(["mutants", "--list", "--json", "--file", area.files])
        .output()?;
    ensure!(
        listing.status.success(),
        "`cargo mutants` failed; install it with `cargo install cargo-mutants`"
    );
    let mut mutants: Vec<Mutant> = serde_json::from_slice(&listing.stdout)?;
    mutants.retain(Mutant::can_be_planted);
    fastrand::Rng::with_seed(options.seed).shuffle(&mut mutants);
    mutants.truncate(2 * options.count);
    let files = BTreeSet::from_iter(mutants.iter().map(|mutant| mutant.file.clone()));
    loop {
        let mut places = BTreeMap::new();
        for file in &files {
            let planted = planting::plant(
                &scratch::read(&scratch::root().join(file))?,
                mutants.iter().filter(|mutant| mutant.file == *file),
            );
            scratch::write(&copy.join(file), planted.source)?;
            places.extend(planted.lines);
        }
        let errors = testing::error_places(copy, area.package)?;
        if errors.is_empty() {
            mutants.truncate(options.count);
            ensure!(!mutants.is_empty(), "{} has no mutant", area.files);
            return Ok(mutants);
        }
        let before = mutants.len();
        mutants.retain(|mutant| {
            let lines = &places[&mutant.name];
            !errors
                .iter()
                .any(|(file, line)| *file == mutant.file && lines.contains(line))
        });
        ensure!(
            mutants.len() < before,
            "the copy in {} does not compile: {errors:?}",
            copy.display()
        );
    }
}
