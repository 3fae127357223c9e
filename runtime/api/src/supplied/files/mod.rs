//! Value sets, code systems and releases that were read from files.

mod resources;
mod search;

use std::path::Path;
use std::{fmt, io};

use fhirforge_engine::terminology::{Coding, Shelf, Terminology};

#[cfg(feature = "terminology-releases")]
use super::releases::Releases;
use search::Found;
#[cfg(feature = "terminology-releases")]
pub(super) use search::decompressed;

/// A [`Terminology`] from ValueSets and CodeSystems in files, folders and package archives. With the feature
/// `terminology-releases` it also reads zips, and SNOMED CT, LOINC and RxNorm as their publishers ship them.
///
/// A [`Validator`](crate::Validator) joins these with what is compiled in, and prefers a supplied definition that is
/// newer. In a pair of terminologies it does that for the first alone. What is left open stays not checked.
///
/// ```no_run
/// let mut terminology = fhirforge_runtime::TerminologyFiles::new();
/// terminology.load("expansions.tgz")?;
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Default)]
pub struct TerminologyFiles {
    shelf: Shelf,
    #[cfg(feature = "terminology-releases")]
    releases: Releases,
}

impl TerminologyFiles {
    /// One that knows nothing.
    pub fn new() -> Self {
        Self::default()
    }

    /// Keeps the indices of releases in this folder, or with `None` in memory alone. The default is `v1/releases` in
    /// fhirforge's cache.
    #[cfg(feature = "terminology-releases")]
    #[must_use]
    pub fn with_cache(mut self, folder: Option<std::path::PathBuf>) -> Self {
        self.releases.cache = folder;
        self
    }

    /// Calls `report` with a line for each step of indexing a release. Nothing is reported once the index is cached.
    #[cfg(feature = "terminology-releases")]
    #[must_use]
    pub fn with_progress(mut self, report: fn(&str)) -> Self {
        self.releases.report = report;
        self
    }

    /// Adds what a file, a folder or an archive holds. A value set replaces an earlier one of its URL and version,
    /// unless both are pages of one expansion.
    ///
    /// # Errors
    /// If it cannot be read, or holds no terminology. Nothing is added then.
    pub fn load(&mut self, path: impl AsRef<Path>) -> io::Result<()> {
        self.load_all([path])
    }

    /// The same as [`load`](Self::load) for each path, but a release and its extensions are indexed only once.
    ///
    /// # Errors
    /// If any cannot be read, or holds no terminology. Nothing is added then.
    pub fn load_all(
        &mut self,
        paths: impl IntoIterator<Item = impl AsRef<Path>>,
    ) -> io::Result<()> {
        let mut found = Found::default();
        for path in paths {
            found.search(path.as_ref())?;
        }
        #[cfg(feature = "terminology-releases")]
        for (url, release) in self.releases.add(found.release_files)? {
            self.shelf.set_release(url, release);
        }
        self.shelf.add_resources(found.resources);
        Ok(())
    }
}

impl Terminology for TerminologyFiles {
    fn contains(&self, value_set: &str, system: Option<&str>, code: &str) -> Option<bool> {
        let coding = Coding {
            system,
            ..Coding::bare(code)
        };
        self.shelf.plan(value_set, None)?.contains(coding).ok()
    }

    fn defines(&self, system: &str, version: Option<&str>, code: &str) -> Option<bool> {
        self.shelf.look_up(system, version, code).exists()
    }

    fn shelf(&self) -> Option<&Shelf> {
        Some(&self.shelf)
    }

    fn contains_beyond_shelf(&self, _: &str, _: Coding) -> Option<bool> {
        None
    }

    fn serial_number(&self) -> Option<usize> {
        Some(self.shelf.serial_number())
    }
}

impl fmt::Debug for TerminologyFiles {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (value_sets, code_systems) = self.shelf.counts();
        f.debug_struct("TerminologyFiles")
            .field("value_sets", &value_sets)
            .field("code_systems", &code_systems)
            .finish()
    }
}
