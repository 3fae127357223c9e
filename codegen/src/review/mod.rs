//! The commands that explain definitions to a maintainer: `snapshot`, `show`, `tree` and `diff`.
//!
//! They read the stages up to `load` and `emit`, and no stage reads them.

pub(crate) mod facts;

mod api;
mod blame;
mod cause;
mod change;
mod diff;
mod element;
mod queries;
mod questionnaire;
mod revision;
mod show;
mod side;
mod stored;
mod structure;
mod terminology;
mod tree;

use std::path::{Path, PathBuf};
use std::rc::Rc;

pub(crate) use change::{Format, annotated};
pub(crate) use diff::diff;
pub(crate) use revision::diff_since;
pub(crate) use show::{View, show};
pub(crate) use stored::Stored;
pub(crate) use tree::tree;

use crate::definition::{Definitions, Structure};
use crate::diagnostic::{Diagnostic, Result};
use crate::snapshot::Snapshots;
use crate::source::{Kind, Library, Origin, Packages, Spec};
use crate::{Generator, Release};

fn specs(paths: &[PathBuf]) -> Vec<Spec> {
    paths.iter().cloned().map(Spec::Path).collect()
}

/// The one StructureDefinition in a file, among the definitions in `with`.
pub(crate) fn open_file<'p>(
    packages: &'p Packages,
    file: &Path,
    release: Release,
    with: &[PathBuf],
) -> Result<(Snapshots<'p>, Rc<Structure>)> {
    let snapshots = Snapshots::new(Definitions::new(Library::open(
        packages,
        release,
        &specs(with),
        &[file.to_owned()],
    )?));
    snapshots.definitions.library.finish()?;
    let mut found = snapshots.definitions.library.listed();
    found.retain(|(entry, origin)| *origin == Origin::User && entry.kind == Kind::Structure);
    let [(entry, origin)] = &found[..] else {
        return Err(Diagnostic::error(format!(
            "{} must hold one StructureDefinition, and holds {}",
            file.display(),
            found.len()
        ))
        .into());
    };
    let structure = snapshots.definitions.read(entry, *origin)?;
    Ok((snapshots, structure))
}

/// The definition as JSON, with a snapshot derived from its differential.
pub(crate) fn snapshot(
    generator: &Generator,
    file: &Path,
    release: Release,
    with: &[PathBuf],
    ordered: bool,
) -> Result<String> {
    let packages = generator.loose_packages();
    let (snapshots, structure) = open_file(&packages, file, release, with)?;
    let snapshot = snapshots.derive(&structure)?;
    if ordered {
        snapshot.check_order()?;
    }
    crate::snapshot::to_json(&snapshots, &snapshot)
}
