//! What this repository's conformance suites and tests need beyond the public API. It may change at any time.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use crate::definition::Definitions;
use crate::diagnostic::Result;
pub use crate::lower::Mode;
use crate::lower::Preview;
use crate::review::facts;
use crate::snapshot::Snapshots;
use crate::source::{Kind, Library, Origin, Spec};
use crate::{Generator, Release};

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

/// The items of a program that calls every accessor and setter of the manifest's crate.
pub fn exercise(generator: &Generator, manifest: &Path) -> Result<String> {
    generator.exercise(manifest)
}

/// Compiles each expression, for a focus of the given type and in the given mode, to a closure's text.
pub fn closures(
    generator: &Generator,
    release: Release,
    expressions: &[(&str, Option<&str>, Mode)],
) -> Result<Vec<Result<String, String>>> {
    let packages = generator.loose_packages();
    let snapshots = Snapshots::new(Definitions::new(Library::open(
        &packages,
        release,
        &[],
        &[],
    )?));
    let preview = Preview::new(&snapshots, &[])?;
    let compile = |(source, focus, mode): &(&str, _, _)| {
        preview
            .expression(source, *focus, *mode)
            .map(|code| crate::emit::closure(&code))
    };
    Ok(expressions.iter().map(compile).collect())
}

/// Derives each profile of a package, or of the release itself, that has a published snapshot. Gives by URL
/// how the result differs from that snapshot.
pub fn regenerate(
    generator: &Generator,
    release: Release,
    package: Option<&Path>,
) -> Result<BTreeMap<String, Vec<String>>> {
    let packages = generator.loose_packages();
    let listed = Vec::from_iter(package.map(|path| Spec::Path(path.to_owned())));
    let snapshots = Snapshots::new(Definitions::new(Library::open(
        &packages,
        release,
        &listed,
        &[],
    )?));
    let library = &snapshots.definitions.library;
    let entries = if package.is_some() {
        library.listed()
    } else {
        library
            .core
            .entries
            .iter()
            .map(|entry| (entry.clone(), Origin::Core))
            .collect()
    };
    let mut results = BTreeMap::new();
    for (entry, origin) in entries
        .into_iter()
        .filter(|(entry, _)| entry.kind == Kind::Structure)
    {
        let structure = snapshots.definitions.read(&entry, origin)?;
        if structure.is_constraint && !structure.snapshot.is_empty() {
            let compared = snapshots
                .derive(&structure)
                .map(|derived| facts::differences(&derived.root, &structure.snapshot));
            results.insert(
                entry.url.clone(),
                compared.unwrap_or_else(|error| {
                    error
                        .0
                        .iter()
                        .map(|fault| fault.message().to_owned())
                        .collect()
                }),
            );
        }
    }
    Ok(results)
}

/// Derives the definition in `file`, and gives how that differs from the snapshot in `expected`, if there is
/// one to compare with. `expected` is a file, or a package that has the same URL.
pub fn derive(
    generator: &Generator,
    release: Release,
    file: &Path,
    with: &[PathBuf],
    expected: Option<&Path>,
    ordered: bool,
) -> Result<Vec<String>> {
    let packages = generator.loose_packages();
    let (snapshots, structure) = crate::review::open_file(&packages, file, release, with)?;
    let derived = snapshots.derive(&structure)?;
    if ordered {
        derived.check_order()?;
    }
    let Some(expected) = expected else {
        return Ok(Vec::new());
    };
    let published = packages.get(&Spec::Path(expected.to_owned()))?;
    let mut entries = published
        .versions(Kind::Structure, &structure.url)
        .chain(&published.entries);
    let entry = entries.next().ok_or_else(|| {
        crate::Diagnostic::error(format!("{} holds no definition", expected.display()))
    })?;
    Ok(facts::differences(
        &derived.root,
        &snapshots.definitions.read(entry, Origin::Package)?.snapshot,
    ))
}

/// Compares each profile in `folder` with the definition of the same version, among `originals`, that has its
/// URL or failing that its base and version. Gives the differences by name and version.
pub fn against_originals(
    generator: &Generator,
    release: Release,
    folder: &Path,
    originals: &[PathBuf],
) -> Result<BTreeMap<String, Vec<String>>> {
    let packages = generator.loose_packages();
    let open = |listed: &[Spec], definitions: &[PathBuf]| {
        Ok::<_, crate::Error>(Snapshots::new(Definitions::new(Library::open(
            &packages,
            release,
            listed,
            definitions,
        )?)))
    };
    let ours = open(&[], &[folder.to_owned()])?;
    let theirs = open(
        &Vec::from_iter(originals.iter().cloned().map(Spec::Path)),
        &[],
    )?;
    // A file that lost its URL in publishing is no entry of a library, so it is read by itself.
    let nameless: Vec<_> = originals
        .iter()
        .filter_map(|path| crate::source::Package::nameless(path))
        .collect();
    let mut results = BTreeMap::new();
    for (entry, origin) in ours
        .definitions
        .library
        .listed()
        .into_iter()
        .filter(|(entry, _)| entry.kind == Kind::Structure)
    {
        let published = theirs
            .definitions
            .library
            .listed()
            .into_iter()
            .map(|(entry, _)| entry)
            .filter(|other| other.url == entry.url);
        let Some(original) = published
            .chain(nameless.iter().cloned())
            .find(|other| other.version == entry.version)
        else {
            continue;
        };
        let (derived, original) = (
            ours.of(&ours.definitions.read(&entry, origin)?)?,
            theirs.of(&theirs.definitions.read(&original, Origin::Package)?)?,
        );
        let elements: Vec<_> = original
            .root
            .flatten()
            .into_iter()
            .map(|node| node.element.clone())
            .collect();
        results.insert(
            derived.structure.label(),
            facts::differences(&derived.root, &elements),
        );
    }
    Ok(results)
}

/// What `fhirforge diff --format json` prints.
pub fn diff(generator: &Generator, release: Release, old: &Path, new: &Path) -> Result<String> {
    let comparison =
        crate::review::diff(generator, [&old.to_owned(), &new.to_owned()], release, &[])?;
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
