//! What SNOMED CT, LOINC and RxNorm cost: their index, a first verdict, and an export.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, ensure};
use fhirforge::{Generator, Release, Sources};
use fhirforge_runtime::{TerminologyFiles, Validator};
use serde_json::json;

use super::inputs::Inputs;
use super::made_up::{self, Wanted};
use super::measure::{race, time, watch};
use crate::scratch;

/// As many as the international edition of SNOMED CT has.
const CONCEPTS: usize = 500_000;

struct Runs<'r> {
    fhirforge: PathBuf,
    package: &'r Path,
    cache: PathBuf,
    releases: PathBuf,
}

fn megabytes_in(path: &Path) -> f64 {
    if path.is_dir() {
        return scratch::entries(path)
            .iter()
            .map(|entry| megabytes_in(entry))
            .sum();
    }
    fs::metadata(path).map_or(0.0, |about| about.len() as f64 / 1e6)
}

pub(super) fn run(generator: &Generator, files: &[PathBuf], package: &Path) -> Result<()> {
    let runs = Runs {
        fhirforge: super::fhirforge()?,
        package,
        cache: super::loading::own_cache(generator)?,
        releases: scratch::folder("bench-releases"),
    };
    let inputs = Inputs::read(files)?;
    let wanted = Wanted::of(inputs.lines(), package)?;
    let patient = inputs.first("Patient")?;
    // This fills the cache with the definitions, so that only indexing is left to be timed.
    time(runs.validate(&inputs.one_file(1)?, false))?;
    runs.indexing(&wanted, &patient)?;
    runs.verdicts(&inputs)?;
    runs.share_decided(generator, &wanted)
}

impl Runs<'_> {
    fn indices(&self) -> PathBuf {
        self.cache.join("v1/releases")
    }

    fn validate(&self, input: &Path, has_releases: bool) -> Command {
        let mut command = Command::new(&self.fhirforge);
        command.env("FHIRFORGE_CACHE", &self.cache);
        command.args(["validate", "--offline", "--threads", "1", "--package"]);
        command.arg(self.package).arg(input);
        if has_releases {
            command.arg("--terminology").arg(&self.releases);
        }
        command
    }

    /// It leaves the largest releases and their indices in place.
    fn indexing(&self, wanted: &Wanted, patient: &Path) -> Result<()> {
        println!(
            "\n| Concepts of SNOMED CT | Releases, MB | Seconds to index | Memory, MB | Index, MB |\n|---|---|---|---|---|"
        );
        for concepts in [CONCEPTS / 4, CONCEPTS / 2, CONCEPTS] {
            made_up::write(&self.releases, concepts, wanted)?;
            let _ = fs::remove_dir_all(self.indices());
            let run = watch(&mut self.validate(patient, true))?;
            ensure!(run.succeeded, "{}", run.said);
            println!(
                "| {concepts} | {:.0} | {:.1} | {:.0} | {:.0} |",
                megabytes_in(&self.releases),
                run.seconds,
                run.megabytes,
                megabytes_in(&self.indices())
            );
        }
        Ok(())
    }

    fn verdicts(&self, inputs: &Inputs) -> Result<()> {
        println!(
            "\n| Input, on one thread | Seconds without releases | With them | × the speed without |\n|---|---|---|---|"
        );
        for (name, input) in [
            ("One Condition", inputs.first("Condition")?),
            ("`bulk/`", inputs.one_file(1)?),
            ("`bulk/` 30 times over", inputs.one_file(30)?),
        ] {
            let [without, with] = race([&mut || time(self.validate(&input, false)), &mut || {
                time(self.validate(&input, true))
            }])?;
            println!(
                "| {name} | {without:.3} | {with:.3} | {:.2} |",
                without / with
            );
        }
        Ok(())
    }

    fn share_decided(&self, generator: &Generator, wanted: &Wanted) -> Result<()> {
        let sources = Sources::new().release(Release::R4).registries([]);
        let loaded = generator.load(&sources.package(self.package.to_string_lossy()))?;
        let mut files = TerminologyFiles::new().with_cache(Some(self.indices()));
        files.load(&self.releases)?;
        let without = undecided_by_system(&loaded.validator(), wanted);
        let with = undecided_by_system(&loaded.validator().with_terminology(&files), wanted);
        let all: usize = wanted.codings.values().sum();
        let share = |count: usize| 100.0 * count as f64 / all as f64;
        println!(
            "\nOf the {all} codes in `bulk/`, {:.1}% are decided without releases, and {:.1}% with them. The rest are of:",
            100.0 - share(without.values().sum()),
            100.0 - share(with.values().sum())
        );
        for (system, count) in with {
            println!("- {system}: {:.1}%", share(count));
        }
        Ok(())
    }
}

/// How many of the export's codes cannot be looked up in their own system.
fn undecided_by_system<'w>(validator: &Validator, wanted: &'w Wanted) -> BTreeMap<&'w str, usize> {
    let mut counts = BTreeMap::new();
    for (coding, count) in &wanted.codings {
        let written = json!({ "system": coding.system, "code": coding.code });
        let basic = json!({ "resourceType": "Basic", "code": { "coding": [written] } });
        if !validator
            .validate_text(basic.to_string())
            .is_fully_checked()
        {
            *counts.entry(coding.system.as_str()).or_default() += count;
        }
    }
    counts
}
