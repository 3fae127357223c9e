//! What a user names as definitions, and the one or two crates that this comes to.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::thread;

use super::Loaded;
use super::contents::{self, Crate};
use super::supply::{Input, Supply};
use crate::definition::Definitions;
use crate::diagnostic::{Diagnostic, Result};
use crate::source::{CrateSpec, Dependency, Library, Packages, Spec, default_registries};
use crate::{Generator, Release};

/// The definitions to [load](Generator::load), where there is no manifest. With none, it is the base release.
#[derive(Clone, Debug, Default)]
pub struct Sources {
    release: Option<Release>,
    packages: Vec<String>,
    definitions: Vec<PathBuf>,
    registries: Option<Vec<String>>,
}

impl Sources {
    /// No definitions beyond the release's own.
    pub fn new() -> Self {
        Self::default()
    }

    /// The FHIR release. The default is what the first package says, and otherwise R4.
    #[must_use]
    pub fn release(mut self, release: Release) -> Self {
        self.release = Some(release);
        self
    }

    /// Adds a package: `NAME@VERSION`, `npm:NAME@VERSION`, or the path of an archive.
    #[must_use]
    pub fn package(mut self, package: impl Into<String>) -> Self {
        self.packages.push(package.into());
        self
    }

    /// Adds a file or a folder of your own definitions, which win over those of packages.
    #[must_use]
    pub fn definitions(mut self, path: impl Into<PathBuf>) -> Self {
        self.definitions.push(path.into());
        self
    }

    /// The FHIR package registries to ask. The default is `$FPL_REGISTRY`, or else the official ones.
    #[must_use]
    pub fn registries(mut self, registries: impl IntoIterator<Item = String>) -> Self {
        self.registries = Some(registries.into_iter().collect());
        self
    }
}

pub(crate) fn load(generator: &Generator, sources: &Sources) -> Result<Loaded> {
    let registries = sources
        .registries
        .clone()
        .unwrap_or_else(default_registries);
    let packages = Packages::new(generator.store.clone(), registries, BTreeMap::new());
    let listed = sources
        .packages
        .iter()
        .map(|text| Spec::parse(text, Path::new("")));
    let listed = listed.collect::<Result<Vec<_>, _>>()?;
    let release = match sources.release {
        Some(release) => release,
        None => release_of(&packages, &listed)?,
    };
    load_loose(packages, release, listed, sources.definitions.clone())
}

/// A crate on the release, or the release itself if nothing is added to it.
pub(crate) fn load_loose(
    packages: Packages,
    release: Release,
    listed: Vec<Spec>,
    definitions: Vec<PathBuf>,
) -> Result<Loaded> {
    let adds_something = !listed.is_empty() || !definitions.is_empty();
    let spec = CrateSpec {
        name: "the definitions".to_owned(),
        core: adds_something.then(Dependency::default),
        packages: listed,
        definitions,
        ..CrateSpec::of_release(release)
    };
    let packages = Arc::new(packages);
    let (mut input, warnings) = resolve(&packages, spec)?;
    // A crate on the release cannot change the release's types, so this one must have its own.
    if Definitions::new(input.library.open(&packages)).has_own_types() {
        input.spec.core = None;
        input.spec.adds_whole_release = true;
    }
    let top = open(input, CrateSpec::of_release(release))?;
    Ok(Loaded { top, warnings })
}

/// The crate at this place among those of a manifest.
pub(crate) fn load_crate(
    packages: Packages,
    mut crates: Vec<CrateSpec>,
    place: usize,
) -> Result<Loaded> {
    let mut spec = crates.remove(place);
    spec.reuse.holds_all = true;
    let core_name = spec.core.as_ref().map(|core| &core.name);
    let listed_core = crates
        .into_iter()
        .find(|other| Some(&other.name) == core_name);
    let core = listed_core.unwrap_or_else(|| CrateSpec::of_release(spec.release));
    let (input, warnings) = resolve(&Arc::new(packages), spec)?;
    Ok(Loaded {
        top: open(input, core)?,
        warnings,
    })
}

/// Some packages are for several releases.
fn release_of(packages: &Packages, listed: &[Spec]) -> Result<Release> {
    for spec in listed {
        match &packages.get(spec)?.releases[..] {
            [] => {}
            stated if stated.contains(&Release::R4) => break,
            [first, ..] => return Ok(*first),
        }
    }
    Ok(Release::R4)
}

/// Reads the packages of a crate, and gives their warnings too.
fn resolve(packages: &Arc<Packages>, spec: CrateSpec) -> Result<(Input, Vec<Diagnostic>)> {
    let (library, _) = side_by_side(
        || Library::of_crate(packages, &spec),
        || packages.terminology(),
    );
    let library = library?;
    // This reports it if it is missing.
    library.hl7_terminology();
    let (library, mut warnings) = library.resolve()?;
    warnings.retain(|warning| !spec.silences(warning));
    Ok((
        Input {
            packages: packages.clone(),
            library,
            spec,
        },
        warnings,
    ))
}

/// `core` is the release crate, in case the crate builds on one.
fn open(input: Input, core: CrateSpec) -> Result<&'static Crate> {
    let packages = input.packages.clone();
    let supply = Supply::new(input);
    let open_core = || {
        let (input, _) = resolve(&packages, core)?;
        let supply = Supply::new(input);
        let index = contents::index(&supply)?;
        Crate::open(supply, index, None)
    };
    let is_on_core = supply.input.spec.core.is_some();
    let (index, parent) = side_by_side(
        || contents::index(&supply),
        || is_on_core.then(open_core).transpose(),
    );
    Crate::open(supply, index?, parent?)
}

fn side_by_side<A, B: Send>(here: impl FnOnce() -> A, beside: impl FnOnce() -> B + Send) -> (A, B) {
    thread::scope(|scope| {
        let other = scope.spawn(beside);
        (
            here(),
            other
                .join()
                .unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
        )
    })
}
