//! Stage 6: text becomes files on disk, or a report of how the disk differs.
//!
//! Only this stage knows which files are ours, and how to replace them so that each is always whole.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::{fmt, fs};

use crate::diagnostic::{Diagnostic, Result, printable};
use crate::emit::MARKER;
use crate::source::atomic_file;

/// How a file on disk differs from what the definitions give.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DriftKind {
    /// Its text differs.
    Changed,
    /// It is not there.
    Missing,
    /// It was generated once, and no longer is.
    Orphaned,
}

/// A file that is not up to date.
#[derive(Clone, Debug)]
pub struct Drift {
    path: PathBuf,
    old: Option<String>,
    new: Option<String>,
}

impl Drift {
    /// The file.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// What is wrong with it.
    pub fn kind(&self) -> DriftKind {
        match (&self.old, &self.new) {
            (None, _) => DriftKind::Missing,
            (_, None) => DriftKind::Orphaned,
            _ => DriftKind::Changed,
        }
    }

    /// The first line that is not as it should be.
    pub(crate) fn line(&self) -> usize {
        let [old, new] =
            [&self.old, &self.new].map(|text| text.as_deref().unwrap_or_default().lines());
        1 + old.zip(new).take_while(|(old, new)| old == new).count()
    }

    /// A checkout may have turned line ends into CRLF, or added a byte-order mark. That is no drift.
    pub(crate) fn of(path: PathBuf, new: String) -> Result<Option<Self>> {
        let old = match fs::read(&path) {
            Ok(bytes) => {
                let text = String::from_utf8_lossy(&bytes);
                Some(text.trim_start_matches('\u{feff}').replace("\r\n", "\n"))
            }
            Err(error) if error.kind() == std::io::ErrorKind::NotFound => None,
            Err(error) => return Err(Diagnostic::io("read", &path, error).into()),
        };
        Ok((old.as_ref() != Some(&new)).then_some(Self {
            path,
            old,
            new: Some(new),
        }))
    }
}

/// The file's name and state. The alternate form, `{:#}`, adds the start of a diff.
impl fmt::Display for Drift {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const SHOWN: usize = 12;
        let state = format!("{:?}", self.kind()).to_lowercase();
        write!(f, "{state}: {}", printable(&self.path.to_string_lossy()))?;
        let (Some(old), Some(new), true) = (&self.old, &self.new, f.alternate()) else {
            return Ok(());
        };
        let diff = similar::TextDiff::configure()
            .timeout(std::time::Duration::from_secs(1))
            .diff_lines(old, new);
        let diff = diff.unified_diff().context_radius(1).to_string();
        for line in diff.lines().take(SHOWN) {
            write!(
                f,
                "\n    {}",
                printable(&line.chars().take(160).collect::<String>())
            )?;
        }
        if diff.lines().count() > SHOWN {
            f.write_str("\n    …")
        } else {
            Ok(())
        }
    }
}

fn is_leftover(path: &Path) -> bool {
    path.file_name().is_some_and(|name| {
        name.to_string_lossy().starts_with(".fhirforge-")
            && path.extension().is_some_and(|end| end == "tmp")
    })
}

fn is_ours(path: &Path) -> bool {
    let mut head = Vec::new();
    let read = fs::File::open(path).and_then(|file| {
        std::io::Read::read_to_end(&mut std::io::Read::take(file, 200), &mut head)
    });
    is_leftover(path)
        || read.is_ok()
            && String::from_utf8_lossy(&head)
                .lines()
                .next()
                .is_some_and(|line| line.contains(MARKER))
}

/// The files under a folder, but for build output and hidden folders. Links are not followed.
fn existing(folder: &Path, top: bool, found: &mut Vec<PathBuf>) -> Result<()> {
    let entries = match fs::read_dir(folder) {
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => return Ok(()),
        entries => entries.map_err(|error| Diagnostic::io("read", folder, error))?,
    };
    for entry in entries {
        let entry = entry.map_err(|error| Diagnostic::io("read", folder, error))?;
        let name = entry.file_name().to_string_lossy().into_owned();
        let path = entry.path();
        let ignored = name.starts_with('.') && !is_leftover(&path)
            || top && matches!(&*name, "target" | "Cargo.lock");
        match entry.file_type() {
            _ if ignored => {}
            Ok(kind) if kind.is_dir() => existing(&path, false, found)?,
            _ => found.push(path),
        }
    }
    Ok(())
}

/// How a crate's folder differs from `files`. A folder that is someone else's is refused.
pub(crate) fn compare(folder: &Path, files: BTreeMap<String, String>) -> Result<Vec<Drift>> {
    let folder = if folder.as_os_str().is_empty() {
        Path::new(".")
    } else {
        folder
    };
    let mut found = Vec::new();
    existing(folder, true, &mut found)?;
    found.sort();
    let wanted: BTreeSet<_> = files.keys().map(|name| folder.join(name)).collect();
    let claimed = found
        .iter()
        .any(|path| wanted.contains(path) && is_ours(path));
    if let Some(foreign) = found.iter().find(|path| !claimed && !is_ours(path)) {
        let error = Diagnostic::error(format!(
            "{} holds files that fhirforge did not write",
            folder.display()
        ));
        return Err(error
            .note(format!("one is {}", foreign.display()))
            .help("set `path` to an empty or new folder")
            .into());
    }
    // A crate generated inside this one's folder, by another manifest, keeps its files.
    let own_part = |path: &Path| {
        path.strip_prefix(folder).is_ok_and(|rest| {
            rest.starts_with("src") || rest.starts_with("runtime") || rest.components().count() == 1
        })
    };
    let orphans = found
        .into_iter()
        .filter(|path| !wanted.contains(path) && own_part(path) && is_ours(path));
    let mut drift = Vec::new();
    for (name, text) in files {
        drift.extend(Drift::of(folder.join(name), text)?);
    }
    drift.extend(orphans.map(|path| Drift {
        path,
        old: Some(String::new()),
        new: None,
    }));
    Ok(drift)
}

/// Writes every new text beside its file first, so that a full disk changes nothing, and then renames.
pub(crate) fn apply(drift: &[Drift]) -> Result<()> {
    let changed = drift
        .iter()
        .filter_map(|file| Some((&file.path, file.new.as_ref()?)));
    let staged: Vec<_> = changed
        .map(|(path, text)| Ok((atomic_file(path, text.as_bytes())?, path)))
        .collect::<Result<_>>()?;
    for (temporary, path) in staged {
        temporary
            .persist(path)
            .map_err(|error| Diagnostic::io("replace", path, error))?;
    }
    for Drift { path, .. } in drift.iter().filter(|file| file.new.is_none()) {
        match fs::remove_file(path) {
            Err(error) if error.kind() != std::io::ErrorKind::NotFound => {
                return Err(Diagnostic::io("remove", path, error).into());
            }
            // A folder goes with its last file; removing one that still holds any fails, as it should.
            _ => {
                if let Some(folder) = path.parent() {
                    let _ = fs::remove_dir(folder);
                }
            }
        }
    }
    Ok(())
}

/// Holds off other runs on the same manifest while one compares and writes. The lock ends with the process.
pub(crate) fn exclusive(manifest: &Path) -> Option<fs::File> {
    // Windows can lock neither a folder nor a file that others must read, so the lock is a file elsewhere.
    let identity =
        sha1_smol::Sha1::from(manifest.canonicalize().ok()?.as_os_str().as_encoded_bytes())
            .digest();
    let path = std::env::temp_dir().join(format!("fhirforge-{identity}.lock"));
    let file = fs::File::create_new(&path).or_else(|_| fs::File::open(&path));
    // Where nothing can be locked, each file is still replaced whole.
    file.ok().filter(|file| file.lock().is_ok())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_lock_is_a_plain_file_outside_the_project() {
        let manifest = tempfile::NamedTempFile::new().unwrap();
        let held = exclusive(manifest.path()).unwrap();
        assert!(held.metadata().unwrap().is_file());
        assert!(
            manifest.as_file().try_lock().is_ok(),
            "the manifest itself stays free to read"
        );
    }
}
