//! The official examples: round trips through JSON and XML, strict reading, and validation.
//!
//! R4's XML package was built on another day and without narrative, so its comparison with the JSON sets build
//! times and absent narratives aside. A list of nothing but nulls counts as absent.
//! The round trips through serde need generated types, so they are made only for the examples that are compiled too.

use std::collections::BTreeMap;
use std::path::Path;
use std::thread;

use anyhow::{Result, anyhow};
use fhirforge::{Generator, Release, Sources, harness};
use fhirforge_driver::examples::check;
use serde_json::Value;

use super::Case;
use super::compiled::{Compiled, compare};
use crate::scratch::{self, Program};

/// Each release, its package of examples, and a package with some of the same resources in XML.
const PACKAGES: [(Release, &str, Option<&str>); 3] = [
    (Release::Stu3, "hl7.fhir.r3.examples", None),
    (
        Release::R4,
        "hl7.fhir.r4.examples",
        Some("hl7.fhir.r4.corexml"),
    ),
    (Release::R5, "hl7.fhir.r5.examples", None),
];

/// For more examples than this, optimising the runtime saves more time than it takes.
const FEW: usize = 1000;
const OPTIMISED: [&str; 6] = [
    "--config=profile.dev.package.fhirforge-driver.opt-level=1",
    "--config=profile.dev.package.fhirforge-engine.opt-level=1",
    "--config=profile.dev.package.fhirforge-model.opt-level=1",
    "--config=profile.dev.package.fhirforge-text.opt-level=1",
    "--config=profile.dev.package.memchr.opt-level=1",
    "--config=profile.dev.package.serde_json.opt-level=1",
];

/// Each has a generator of its own, so that a package this large is let go of as soon as it is unpacked.
pub(super) fn unpacked(name: &str, release: Release) -> Result<std::path::PathBuf> {
    scratch::unpacked(&harness::npm_archive(
        &Generator::new(),
        name,
        release.version(),
    )?)
}

/// The folder of R4's examples, among which are its definitions.
pub fn r4_examples() -> Result<std::path::PathBuf> {
    unpacked(PACKAGES[1].1, Release::R4)
}

/// The folder of each release's examples.
pub(super) fn folders() -> Result<Vec<(Release, std::path::PathBuf)>> {
    let folder = |(release, package, _)| Ok((release, unpacked(package, release)?));
    PACKAGES.into_iter().map(folder).collect()
}

struct Example {
    name: String,
    file: String,
    /// The file that has the same resource in XML.
    twin: Option<String>,
}

fn examples(folder: &Path, twins: Option<&Path>) -> Vec<Example> {
    let text = |path: &Path| path.to_string_lossy().into_owned();
    let example = |file: std::path::PathBuf| {
        let name = scratch::name(&file).strip_suffix(".json")?.to_owned();
        let twin = twins
            .map(|twins| twins.join(format!("{name}.xml")))
            .filter(|twin| twin.exists());
        Some(Example {
            name,
            file: text(&file),
            twin: twin.as_deref().map(text),
        })
    };
    scratch::entries(folder)
        .into_iter()
        .filter_map(example)
        .collect()
}

pub(super) fn run(generator: &Generator, compiled: Compiled) -> Result<Vec<Case>> {
    let of_release = |(release, package, twins): (Release, &str, Option<&str>)| {
        let twins = twins.map(|name| unpacked(name, release)).transpose()?;
        let examples = examples(&unpacked(package, release)?, twins.as_deref());
        run_release(generator, release, &examples, compiled)
    };
    thread::scope(|scope| {
        let threads = PACKAGES.map(|package| scope.spawn(move || of_release(package)));
        let mut cases = Vec::new();
        for thread in threads {
            cases.extend(thread.join().map_err(|_| anyhow!("a runner panicked"))??);
        }
        Ok(cases)
    })
}

fn run_release(
    generator: &Generator,
    release: Release,
    examples: &[Example],
    compiled: Compiled,
) -> Result<Vec<Case>> {
    let validator = generator
        .load(&Sources::new().release(release))?
        .validator();
    let sample = examples
        .iter()
        .enumerate()
        .filter(|(place, _)| compiled.takes(release, *place));
    let of_crate = through_crate(
        generator,
        release,
        &Vec::from_iter(sample.map(|(_, example)| example)),
    )?;
    let mut cases = Vec::new();
    for (place, example) in examples.iter().enumerate() {
        let loaded = check(&validator, &example.file, example.twin.as_deref());
        cases.extend(checks(release, example, &loaded["checks"]));
        if compiled.takes(release, place) {
            let both = of_crate.get(&example.file).unwrap_or(&Value::Null);
            cases.push(compare(
                &format!("{}/{}", release.as_str(), example.name),
                &loaded,
                both.get(0),
            ));
            cases.extend(checks(release, example, &both[1]));
        }
    }
    Ok(cases)
}

fn checks(release: Release, example: &Example, results: &Value) -> Vec<Case> {
    let case = |(check, failure): (&String, &Value)| {
        Case::new(
            &format!("{}/{check}", release.as_str()),
            &example.name,
            failure.as_str().map(str::to_owned),
        )
    };
    results
        .as_object()
        .into_iter()
        .flatten()
        .map(case)
        .collect()
}

/// For each file, the same checks through the release's crate, and those of serde.
fn through_crate(
    generator: &Generator,
    release: Release,
    examples: &[&Example],
) -> Result<BTreeMap<String, Value>> {
    if examples.is_empty() {
        return Ok(BTreeMap::new());
    }
    let files = Vec::from_iter(
        examples
            .iter()
            .map(|example| (&example.file, &example.twin)),
    );
    let items = format!("static FILES: &[(&str, Option<&str>)] = &{files:?};");
    let body = "for (file, twin) in FILES {
        let shared = driver::examples::check(&release::validator(), file, *twin);
        driver::print(file, vec![shared, driver::examples::check_serde::<release::Resource>(file)].into());
    }";
    let program = Program::new(
        generator,
        &format!("examples-{}", release.as_str()),
        release,
        "",
    )?;
    let flags = if examples.len() > FEW {
        &OPTIMISED[..]
    } else {
        &[]
    };
    let results = scratch::results(&program.build(release, &items, body, flags)?.program()?)?;
    Ok(results.into_iter().collect())
}
