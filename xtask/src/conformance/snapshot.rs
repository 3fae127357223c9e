//! Snapshots: the shared suite, every published profile, and our own definitions against their originals.
//!
//! The published snapshots of 376 STU3 extensions lack the ban on nested extensions that their own differentials
//! state. An erratum restores it before they are compared.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use fhirforge::{Generator, Release, harness};

use super::{Case, brief};
use crate::scratch::{self, entries, name};

fn failure(differences: &[String]) -> Option<String> {
    (!differences.is_empty()).then(|| {
        format!(
            "{} differences:\n    {}",
            differences.len(),
            differences.join("\n    ")
        )
    })
}

pub(super) fn run(generator: &Generator, data: &Path) -> Result<Vec<Case>> {
    let mut cases = Vec::new();
    for folder in entries(&data.join("snapshot"))
        .into_iter()
        .filter(|folder| folder.join("manifest.xml").exists())
    {
        cases.extend(suite(generator, &folder)?);
    }
    let packages = super::packages(data)?;
    let releases = Release::ALL
        .iter()
        .map(|release| (release.as_str(), *release, None));
    for (label, release, archive) in releases.chain(
        packages
            .iter()
            .map(|guide| (guide.name.as_str(), guide.release, Some(&*guide.archive))),
    ) {
        cases.push(Case::new(
            "errata",
            label,
            failure(&harness::unused_errata(generator, release, archive)?),
        ));
        for (url, differences) in harness::snapshots::regenerate(generator, release, archive)? {
            cases.push(Case::new(
                "published",
                &format!("{label}/{}", url.rsplit('/').next().unwrap_or_default()),
                failure(&differences),
            ));
        }
    }
    cases.extend(own_definitions(generator, data, &packages)?);
    Ok(cases)
}

fn suite(generator: &Generator, folder: &Path) -> Result<Vec<Case>> {
    let text = std::fs::read_to_string(folder.join("manifest.xml"))?;
    let manifest = roxmltree::Document::parse(&text)
        .with_context(|| format!("cannot parse the manifest in {}", folder.display()))?;
    let find = |stems: &[String]| {
        stems
            .iter()
            .flat_map(|stem| ["xml", "json"].map(|end| folder.join(format!("{stem}.{end}"))))
            .find(|path| path.exists())
    };
    let input = |id: &str| find(&[id.to_owned(), format!("{id}-input")]);
    let tests: Vec<_> = manifest
        .descendants()
        .filter(|node| node.has_tag_name("test"))
        .collect();
    let mut cases = Vec::new();
    for (index, test) in tests.iter().enumerate() {
        let Some(id) = test.attribute("id") else {
            continue;
        };
        let files_of = |test: &roxmltree::Node| -> Vec<PathBuf> {
            let names = ["register", "include"]
                .into_iter()
                .filter_map(|key| test.attribute(key))
                .flat_map(|names| names.split(','));
            names.filter_map(|name| input(name.trim())).collect()
        };
        // A test may build on what others define, the nearest earlier one first.
        let earlier = tests[..index]
            .iter()
            .rev()
            .chain(&tests[index + 1..])
            .filter(|test| test.attribute("fail") != Some("true"));
        let with: Vec<_> = files_of(test)
            .into_iter()
            .chain(earlier.flat_map(|test| {
                files_of(test).into_iter().chain(find(&[format!(
                    "{}-input",
                    test.attribute("id").unwrap_or_default()
                )]))
            }))
            .collect();
        let release = name(folder)
            .parse()
            .ok()
            .or_else(|| Release::of_version(test.attribute("version")?));
        let expected = find(&[format!("{id}-expected"), format!("{id}-output")])
            .filter(|_| test.attribute("gen") == Some("true"));
        let must_fail = test.attribute("fail") == Some("true");
        let failure = match (release, find(&[format!("{id}-input")])) {
            (None, _) => Some("its release is not supported".to_owned()),
            (_, None) => Some("its input is missing".to_owned()),
            (Some(release), Some(file)) => match harness::snapshots::derive(
                generator,
                release,
                &file,
                &with,
                expected.as_deref().filter(|_| !must_fail),
                test.attribute("sort") != Some("true"),
            ) {
                Ok(_) if must_fail => Some("it was not refused".to_owned()),
                Ok(differences) => failure(&differences),
                Err(error) => (!must_fail).then(|| brief(&error)),
            },
        };
        cases.push(Case {
            group: "suite".into(),
            own_id: Some(id.to_owned()),
            ..Case::new(&name(folder), id, failure)
        });
    }
    Ok(cases)
}

/// Each file in `definitions/` that has a published original in the data, or in `sources/` beside it.
fn own_definitions(
    generator: &Generator,
    data: &Path,
    packages: &[super::Package],
) -> Result<Vec<Case>> {
    let root = scratch::root().join("definitions");
    let mut cases = Vec::new();
    let loose = entries(&data.with_file_name("sources"))
        .into_iter()
        .filter(|file| file.extension().is_some_and(|end| end == "xml"));
    let originals: Vec<_> = packages
        .iter()
        .map(|guide| guide.archive.clone())
        .chain(entries(&data.join("guides")))
        .chain(loose)
        .collect();
    for (folder, release) in entries(&root)
        .into_iter()
        .filter_map(|folder| Some((name(&folder).parse::<Release>().ok()?, folder)))
        .map(|(release, folder)| (folder, release))
    {
        for (label, differences) in
            harness::snapshots::against_originals(generator, release, &folder, &originals)?
        {
            cases.push(Case::new(
                "own",
                &label.replace(' ', "@"),
                failure(&differences),
            ));
        }
    }
    Ok(cases)
}
