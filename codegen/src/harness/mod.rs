//! What this repository's tests need beyond the public API. It may change at any time.
//!
//! The modules serve the conformance suites, and are built only with the feature `suites`.

#[cfg(feature = "suites")]
pub mod callers;
#[cfg(feature = "suites")]
pub mod exercise;
#[cfg(feature = "suites")]
pub mod expressions;
#[cfg(feature = "suites")]
pub mod maps;
#[cfg(feature = "suites")]
pub mod snapshots;

use std::path::{Path, PathBuf};

use crate::diagnostic::Result;
use crate::source::{Kind, Spec};
use crate::{Generator, Release};

/// The folder in which a generator keeps packages.
pub fn cache_folder(generator: &Generator) -> &Path {
    &generator.store.cache
}

/// The cached archive of a package on npm.
pub fn npm_archive(generator: &Generator, name: &str, version: &str) -> Result<PathBuf> {
    generator.store.npm_archive(name, version)
}

/// The errata for a release, or for a guide on it, that no longer apply.
pub fn unused_errata(
    generator: &Generator,
    release: Release,
    guide: Option<&Path>,
) -> Result<Vec<String>> {
    let packages = generator.loose_packages();
    let package = guide.map_or_else(
        || packages.core(release),
        |path| packages.get(&Spec::Path(path.to_owned())),
    )?;
    Ok(crate::definition::unused_errata(
        release,
        &package,
        guide.is_some(),
    ))
}

/// Lowers each crate of a manifest without emitting it, and gives the rules that cannot be checked.
pub fn rules_not_checked(generator: &Generator, manifest: &Path) -> Result<Vec<String>> {
    let (manifest, packages) = generator.open_manifest(manifest)?;
    let lowered = crate::generator::in_parallel(&manifest.crates, |spec| {
        let (_, summary) =
            crate::generator::lower(&packages, spec, &Default::default(), &Default::default())?;
        Ok(summary.not_checked().to_vec())
    })?;
    Ok(lowered.concat())
}

/// What `fhirforge diff --format json` prints.
pub fn diff(generator: &Generator, release: Release, old: &Path, new: &Path) -> Result<String> {
    let comparison = crate::review::diff(
        generator,
        [&old.to_owned(), &new.to_owned()],
        release,
        &[],
        None,
    )?;
    Ok(comparison.render(crate::review::Format::Json))
}

/// The regular expression that a release's definition gives a primitive type, if it gives one.
pub fn primitive_pattern(
    generator: &Generator,
    release: Release,
    type_name: &str,
) -> Result<Option<String>> {
    fn pattern_in(doc: &crate::source::Doc) -> Option<String> {
        let stated = doc
            .text("url")
            .filter(|url| url.ends_with("regex"))
            .and(doc.string("valueString"));
        stated.or_else(|| doc.children.iter().find_map(pattern_in))
    }
    let core = generator.loose_packages().core(release)?;
    let entry = core
        .versions(Kind::Structure, &crate::definition::type_url(type_name))
        .next()
        .cloned();
    Ok(entry
        .map(|entry| entry.doc())
        .transpose()?
        .and_then(|doc| pattern_in(doc.get("differential")?)))
}
