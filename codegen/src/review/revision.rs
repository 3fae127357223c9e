//! `diff --since`: a manifest's crates as they are, against what a git revision has.

use std::path::{Path, PathBuf};
use std::process::Command;

use super::Stored;
use super::change::Comparison;
use super::diff::{Version, compare_versions};
use crate::Generator;
use crate::definition::Definitions;
use crate::diagnostic::{Diagnostic, Result, SourceFile};
use crate::load::{load_crate, load_loose};
use crate::source::{CrateSpec, Library, Lock, Manifest, Packages, Spec, reuse};

/// The files of one commit, copied out as they are asked for.
struct Revision {
    repository: PathBuf,
    commit: String,
    copy: tempfile::TempDir,
}

fn git(folder: &Path, arguments: &[&str]) -> Result<Vec<u8>> {
    let output = Command::new("git")
        .arg("-C")
        .arg(folder)
        .args(arguments)
        .output();
    let output =
        output.map_err(|error| Diagnostic::error(format!("git could not be run: {error}")))?;
    if !output.status.success() {
        return Err(
            Diagnostic::error(format!("`git {}` failed", arguments.join(" ")))
                .note(String::from_utf8_lossy(&output.stderr).trim())
                .into(),
        );
    }
    Ok(output.stdout)
}

impl Revision {
    fn open(manifest: &Path, name: &str) -> Result<Self> {
        let folder = Path::new(".").join(manifest.parent().unwrap_or(Path::new("")));
        let line = |arguments: &[&str]| {
            git(&folder, arguments).map(|said| String::from_utf8_lossy(&said).trim().to_owned())
        };
        Ok(Self {
            repository: folder.join(line(&["rev-parse", "--show-cdup"])?),
            commit: line(&[
                "rev-parse",
                "--verify",
                "--end-of-options",
                &format!("{name}^{{tree}}"),
            ])?,
            copy: tempfile::tempdir()
                .map_err(|error| Diagnostic::io("create", &std::env::temp_dir(), error))?,
        })
    }

    /// Where the revision's copy of a file or folder is, if it has one.
    fn copy_of(&self, path: &Path) -> Result<Option<PathBuf>> {
        let inside = Some(Manifest::relative(&self.repository, path))
            .filter(|way| !way.is_empty())
            .unwrap_or(".".to_owned());
        let is_tracked = !inside.starts_with("..")
            && !git(&self.repository, &["ls-tree", &self.commit, "--", &inside])?.is_empty();
        if !is_tracked {
            return Ok(None);
        }
        let archive = git(&self.repository, &["archive", &self.commit, "--", &inside])?;
        tar::Archive::new(&archive[..])
            .unpack(self.copy.path())
            .map_err(|error| Diagnostic::io("write", self.copy.path(), error))?;
        Ok(Some(self.copy.path().join(inside)))
    }

    /// Points a crate at the revision's files. A package that git does not track is the same on both sides.
    fn relocate(&self, spec: &mut CrateSpec) -> Result<()> {
        let copies = spec
            .definitions
            .iter()
            .map(|path| self.copy_of(path))
            .collect::<Result<Vec<_>>>()?;
        spec.definitions = copies.into_iter().flatten().collect();
        let inherited = spec.reuse.sources.iter_mut().map(|(source, _)| source);
        for package in spec
            .packages
            .iter_mut()
            .chain(&mut spec.dependencies)
            .chain(inherited)
        {
            if let Spec::Path(path) = package
                && let Some(copy) = self.copy_of(path)?
            {
                *path = copy;
            }
        }
        Ok(())
    }

    /// The revision's manifest, or `None` if it has none.
    fn manifest(&self, path: &Path, is_offline: bool) -> Result<Option<Manifest>> {
        let Some(copy) = self.copy_of(path)? else {
            return Ok(None);
        };
        let file = SourceFile::new(
            format!("{} at {}", path.display(), self.commit),
            crate::source::read_text(&copy)?.text.clone(),
        );
        let mut manifest = Manifest::parse(path, &file)?;
        reuse::read_others(&mut manifest.crates, is_offline)?;
        for spec in &mut manifest.crates {
            self.relocate(spec)?;
        }
        Ok(Some(manifest))
    }
}

/// The crate that has the name of `wanted`, or an empty side if there is none.
fn version<'v, 'p>(
    packages: &'p Packages,
    (crates, lock): (&'v [CrateSpec], &Lock),
    wanted: &CrateSpec,
) -> Result<Version<'v, 'p>> {
    let spec = crates.iter().find(|spec| spec.name == wanted.name);
    let library = match spec {
        Some(spec) => Library::of_crate(packages, spec)?,
        None => Library::open(packages, wanted.release, &[], &[])?,
    };
    Ok(Version {
        entries: library
            .listed()
            .into_iter()
            .map(|(entry, _)| entry)
            .collect(),
        definitions: Definitions::new(library),
        spec,
        names: lock.names.get(&wanted.name).cloned(),
    })
}

pub(crate) fn diff_since(
    generator: &Generator,
    path: &Path,
    revision: &str,
    stored: Option<&Stored>,
) -> Result<Comparison> {
    let (manifest, packages) = generator.open_manifest(path)?;
    let lock_path = path.with_extension("lock");
    let lock = Lock::read(&lock_path)?;
    let revision = Revision::open(path, revision)?;
    let earlier = revision
        .manifest(path, generator.store.offline)?
        .map(|earlier| earlier.crates)
        .unwrap_or_default();
    let earlier_lock = revision.copy_of(&lock_path)?.map(|copy| Lock::read(&copy));
    let earlier_lock = earlier_lock.transpose()?.unwrap_or_default();
    let earlier_packages = Packages::new(
        generator.store.clone(),
        manifest.registries.clone(),
        earlier_lock.packages.clone(),
    );
    let named =
        |crates: &'_ [CrateSpec], name: &str| crates.iter().position(|spec| spec.name == name);
    let removed = earlier
        .iter()
        .filter(|spec| named(&manifest.crates, &spec.name).is_none());
    let mut all = Comparison::default();
    for spec in manifest.crates.iter().chain(removed) {
        let mut twins = manifest
            .crates
            .iter()
            .chain(&earlier)
            .filter(|other| other.name == spec.name);
        if twins.all(|twin| twin.is_release() && twin.expressions.is_empty()) {
            continue;
        }
        let before = version(&earlier_packages, (&earlier, &earlier_lock), spec)?;
        let after = version(&packages, (&manifest.crates, &lock), spec)?;
        let comparison = compare_versions(before, after)?;
        all.changes.extend(comparison.changes);
        all.prose_only.extend(comparison.prose_only);
    }
    all.sort();
    // As for `validate`, the last crate is the one that counts.
    if let (Some(stored), Some(last)) = (stored, manifest.crates.last()) {
        let old = match named(&earlier, &last.name) {
            Some(place) => load_crate(earlier_packages, earlier, place)?,
            None => load_loose(earlier_packages, last.release, Vec::new(), Vec::new())?,
        };
        let new = generator.load_manifest(path, None)?;
        all.impact = Some(stored.impact([&old, &new], &all.changes)?);
    }
    Ok(all)
}
