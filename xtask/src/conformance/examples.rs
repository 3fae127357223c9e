//! The official examples: round trips through JSON and XML, strict reading, and validation.
//!
//! R4's XML package was built on another day and without narrative, so its comparison with the JSON sets build
//! times and absent narratives aside. A list of nothing but nulls counts as absent.

use std::thread;

use anyhow::{Result, anyhow};
use fhirforge::{Generator, Release, harness};

use super::Case;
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

/// Each has a generator of its own, so that a package this large is let go of as soon as it is unpacked.
fn unpacked(name: &str, release: Release) -> Result<std::path::PathBuf> {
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

pub(super) fn run(generator: &Generator) -> Result<Vec<Case>> {
    let mut running = Vec::new();
    for (release, examples, twins) in PACKAGES {
        let fetch = |name| unpacked(name, release);
        let examples = fetch(examples)?;
        let twins = twins.map(fetch).transpose()?;
        let body = format!(
            "driver::examples::<release::Resource>(&release::validator(), {examples:?}, {twins:?})?;"
        );
        let program = Program::new(
            generator,
            &format!("examples-{}", release.as_str()),
            release,
            "",
        )?
        .build(release, "", &body, &[])?
        .program()?;
        running.push((release, thread::spawn(move || scratch::results(&program))));
    }
    let mut cases = Vec::new();
    for (release, thread) in running {
        for (id, failure) in thread.join().map_err(|_| anyhow!("a runner panicked"))?? {
            let (check, name) = id.split_once('/').unwrap_or_default();
            cases.push(Case::new(
                &format!("{}/{check}", release.as_str()),
                name,
                failure.as_str().map(str::to_owned),
            ));
        }
    }
    Ok(cases)
}
