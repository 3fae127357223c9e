//! Definitions for unit tests: a few written inline, on the core of a release.

use std::rc::Rc;
use std::sync::LazyLock;

use serde_json::{Value, json};

use crate::definition::{Definitions, type_url};
use crate::snapshot::{Snapshot, Snapshots};
use crate::source::Library;
use crate::{Generator, Release};

/// Shared, so that the core is read once.
static GENERATOR: LazyLock<Generator> = LazyLock::new(Generator::new);

/// A profile with the URL `urn:NAME`. `base` is a type of the core, or the URL of another profile.
pub fn profile(name: &str, base: &str, elements: Value) -> Value {
    let first_path = elements[0]["path"].as_str().unwrap();
    json!({
        "resourceType": "StructureDefinition", "url": format!("urn:{name}"), "name": name,
        "kind": "resource", "type": first_path.split('.').next(), "derivation": "constraint",
        "baseDefinition": type_url(base), "differential": { "element": elements },
    })
}

pub fn with_snapshots<T>(definitions: &[Value], test: impl FnOnce(&Snapshots) -> T) -> T {
    with_snapshots_of(Release::R4, definitions, test)
}

pub fn with_snapshots_of<T>(
    release: Release,
    definitions: &[Value],
    test: impl FnOnce(&Snapshots) -> T,
) -> T {
    let folder = tempfile::tempdir().unwrap();
    for (index, definition) in definitions.iter().enumerate() {
        std::fs::write(
            folder.path().join(format!("{index}.json")),
            format!("{definition:#}"),
        )
        .unwrap();
    }
    let packages = GENERATOR.loose_packages();
    let library = Library::open(&packages, release, &[], &[folder.path().to_owned()]).unwrap();
    test(&Snapshots::new(Definitions::new(library)))
}

/// The snapshot of the last definition, or the messages of its faults.
pub fn derive(definitions: &[Value]) -> Result<Rc<Snapshot>, String> {
    let url = definitions.last().unwrap()["url"].as_str().unwrap();
    with_snapshots(definitions, |snapshots| {
        let derived = snapshots.of(&snapshots.definitions.structure(url).unwrap().unwrap());
        derived
            .map_err(|error| Vec::from_iter(error.0.iter().map(|fault| fault.message())).join("; "))
    })
}
