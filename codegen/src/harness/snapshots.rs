//! Derived snapshots against published ones, for the conformance suite `snapshot`.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use crate::definition::{Definitions, Element};
use crate::diagnostic::Result;
use crate::review::facts;
use crate::snapshot::{Node, Snapshots};
use crate::source::{Kind, Library, Origin, Spec};
use crate::{Generator, Release};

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
        library.of_core()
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
                .map(|derived| differences(&derived.root, &structure.snapshot));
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
    Ok(differences(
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
        let derived = ours.of(&ours.definitions.read(&entry, origin)?)?;
        let original = theirs.of(&theirs.definitions.read(&original, Origin::Package)?)?;
        let elements: Vec<_> = original
            .root
            .flatten()
            .into_iter()
            .map(|node| node.element.clone())
            .collect();
        results.insert(
            derived.structure.label(),
            differences(&derived.root, &elements),
        );
    }
    Ok(results)
}

/// How a derived snapshot differs from a published one: in ids, in order, or in a rule.
fn differences(derived: &Node, published: &[Element]) -> Vec<String> {
    let derived = Vec::from_iter(derived.flatten().into_iter().map(|node| &node.element));
    let published = Node::with_plain_ids(published);
    let mut found = Vec::new();
    for theirs in &published {
        match derived.iter().find(|ours| ours.id == theirs.id) {
            Some(ours) => found.extend(differing_rules(ours, theirs)),
            None => found.push(format!("{} is missing", theirs.id)),
        }
    }
    for ours in &derived {
        if published.iter().all(|theirs| theirs.id != ours.id) {
            found.push(format!("{} is extra", ours.id));
        }
    }
    let our_ids = derived.iter().map(|ours| &ours.id);
    if found.is_empty() && our_ids.ne(published.iter().map(|theirs| &theirs.id)) {
        found.push("the order differs".into());
    }
    found
}

fn differing_rules(derived: &Element, published: &Element) -> Vec<String> {
    let ours = facts::of(derived);
    let theirs = facts::of(published);
    let names = BTreeSet::from_iter(ours.keys().chain(theirs.keys()));
    let describe = |name: &&'static str| {
        let [ours, theirs] =
            [&ours, &theirs].map(|facts| facts.get(name).map_or("none", String::as_str));
        format!("{} {name}: {ours}, published {theirs}", derived.id)
    };
    let differing = names
        .into_iter()
        .filter(|name| ours.get(*name) != theirs.get(*name));
    differing.map(describe).collect()
}
