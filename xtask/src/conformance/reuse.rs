//! Crates that reuse others. The workspace is that of `examples/clinic`: US Core as one crate, and US Quality Core and a clinic's
//! profiles on top of it.

use std::collections::BTreeMap;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result};
use fhirforge::{Generator, Release};

use super::Case;
use crate::evidence;
use crate::project::Project;
use crate::scratch::{self, Program, quoted};

/// The project whose packages stand in for a registry.
const GUIDE: &str = "guide-us-quality";
const CRATES: [&str; 3] = ["us-core", "us-quality", "clinic"];

pub(super) fn run(generator: &Generator, data: &Path) -> Result<Vec<Case>> {
    let guide = evidence::guides(data).join(GUIDE);
    if !guide.exists() {
        return Ok(Vec::new());
    }
    let mut cases = workspace(generator, &guide)?;
    cases.extend(twins(generator)?);
    Ok(cases)
}

/// Two crates on the same definitions, which have every kind of item. Each has its own style of names.
fn twins(generator: &Generator) -> Result<Vec<Case>> {
    const TWINS: [&str; 2] = ["first", "second"];
    const ONE_TYPE: &str = "
        let _: Option<first::Intake> = None::<second::Intake>;
        let _: Option<first::MentalHealthClinicalNoteTypes> = None::<second::MentalHealthClinicalNoteTypes>;
        let _: Option<first::USCoreDocumentReferenceProfile> = None::<second::USCoreDocumentReferenceProfile>;";
    let folder = scratch::folder("twins");
    let sources = [
        "definitions/r4",
        "tests/definitions/forms.json",
        "tests/definitions/clinic.json",
    ];
    let sources = sources
        .map(|source| quoted(scratch::root().join(source)))
        .join(", ");
    let core = quoted(scratch::release_crate(generator, Release::R4)?);
    let entry = |name: &str| {
        format!(
            "[[crate]]\nname = '{name}'\npath = '{name}'\nfhir = 'r4'\ncore.path = {core}\ndefinitions = [{sources}]\n"
        )
    };
    let [first, second] = TWINS.map(entry);
    let manifest = folder.join("fhirforge.toml");
    scratch::write(
        &manifest,
        format!(
            "registries = []\n{first}{second}naming = 'readable'\nreuse = [{{ path = 'first' }}]\n"
        ),
    )?;
    generator.generate(&manifest)?;

    let program = Program::new(
        generator,
        "reuse-twins",
        Release::R4,
        &dependencies(&folder, &TWINS),
    )?;
    let built = program.build_bare("", ONE_TYPE, &[])?;
    let complaint = built.complaints.first().map(|(_, text)| text.clone());
    let own_type = sources_of(&folder.join(TWINS[1]))?
        .into_iter()
        .find(|text| text.contains("pub struct") || text.contains("pub enum"));
    Ok(vec![
        Case::new(
            "one guide",
            "two crates share its types",
            complaint.or(built.program().err().map(|error| error.to_string())),
        ),
        Case::new(
            "one guide",
            "the second crate has no type of its own",
            own_type,
        ),
    ])
}

fn dependencies(folder: &Path, crates: &[&str]) -> String {
    let line = |name: &&str| {
        format!(
            "{name} = {{ path = {}, features = [\"search\"] }}\n",
            quoted(folder.join(name))
        )
    };
    crates.iter().map(line).collect()
}

/// The text of each Rust file below a folder.
fn sources_of(folder: &Path) -> Result<Vec<String>> {
    let mut texts = Vec::new();
    for path in scratch::entries(folder) {
        if path.is_dir() {
            texts.extend(sources_of(&path)?);
        } else if scratch::name(&path).ends_with(".rs") {
            texts.push(scratch::read(&path)?);
        }
    }
    Ok(texts)
}

fn workspace(generator: &Generator, guide: &Path) -> Result<Vec<Case>> {
    let folder = scratch::folder("clinic");
    scratch::copy_folder(&scratch::root().join("examples/clinic"), &folder)?;
    let manifest = folder.join("offline.toml");
    scratch::write(&manifest, offline_manifest(generator, &folder, guide)?)?;
    generator.generate(&manifest)?;

    let program = Program::new(
        generator,
        "reuse",
        Release::R4,
        &dependencies(&folder.join("generated"), &CRATES),
    )?;
    let source = format!("#[path = {}] mod program;", quoted(folder.join("main.rs")));
    let build = || program.build_bare(&source, "program::main()?;", &[]);
    let built = build()?;
    let warning = built.complaints.first().map(|(_, text)| text.clone());
    let ran = Command::new(built.program()?)
        .current_dir(&folder)
        .output()?;
    let failure =
        (!ran.status.success()).then(|| String::from_utf8_lossy(&ran.stderr).into_owned());
    let mut cases = vec![
        Case::new("workspace", "it builds without a warning", warning),
        Case::new(
            "workspace",
            "a value passes between all three crates",
            failure,
        ),
        Case::new(
            "workspace",
            "no definition is emitted twice",
            emitted_twice(&folder.join("generated"))?,
        ),
    ];

    let profile = folder.join("profiles/clinic-patient.json");
    scratch::write(
        &profile,
        scratch::read(&profile)?.replace(
            "\"min\": 1",
            "\"min\": 1, \"mustSupport\": true, \"short\": \"Edited\"",
        ),
    )?;
    generator.generate(&manifest)?;
    let rebuilt = build()?.compiled;
    let failure = (rebuilt != ["clinic", "reuse"]).then(|| format!("it rebuilds {rebuilt:?}"));
    cases.push(Case::new(
        "workspace",
        "an edit to the clinic's profile rebuilds only its crate",
        failure,
    ));
    Ok(cases)
}

/// The example's manifest on the checked-in release crate, and with archives for its packages.
fn offline_manifest(generator: &Generator, folder: &Path, guide: &Path) -> Result<String> {
    let text = scratch::read(&folder.join("fhirforge.toml"))?;
    let entries = text
        .split("[[crate]]")
        .filter(|entry| entry.contains("core = "));
    let mut text = String::from_iter(entries.map(|entry| format!("[[crate]]{entry}")));
    text = text.replace(
        "\"generated/r4\"",
        &quoted(scratch::release_crate(generator, Release::R4)?),
    );
    let archives = Project::read(guide)?.packages;
    for (package, archive) in [
        ("\"hl7.fhir.us.core@6.1.0\"", "us_core"),
        ("\"fhir.onc.us-quality-core@0.1.0\"", "us_quality"),
    ] {
        let archive = archives
            .iter()
            .find(|path| scratch::name(path).starts_with(archive));
        text = text.replace(
            package,
            &quoted(archive.with_context(|| format!("{GUIDE} lacks {package}"))?),
        );
    }
    Ok(format!("registries = []\n{text}"))
}

/// Reads the code itself, in which each thing names its URL after one of a few openings.
fn emitted_twice(generated: &Path) -> Result<Option<String>> {
    let opening = regex_lite::Regex::new(
        r#"(Definition \{\s*url:|code_set!\(\s*\w+,|ValueSet::new\(|CodeSystem::new\()\s*("[^"]*"(,\s*(version: )?"[^"]*")?)"#,
    )?;
    let mut homes = BTreeMap::new();
    let mut twice = Vec::new();
    for name in CRATES {
        for text in sources_of(&generated.join(name))? {
            for found in opening.captures_iter(&text) {
                let kind =
                    String::from_iter(found[1].chars().take_while(|letter| letter.is_alphabetic()));
                let thing = format!("{kind} {}", String::from_iter(found[2].split_whitespace()));
                if *homes.entry(thing.clone()).or_insert(name) != name {
                    twice.push(format!("{thing} in {name}"));
                }
            }
        }
    }
    anyhow::ensure!(
        homes.values().any(|home| *home == "clinic"),
        "the code no longer has those openings"
    );
    Ok((!twice.is_empty()).then(|| twice.join("; ")))
}
