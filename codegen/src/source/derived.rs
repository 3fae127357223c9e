//! The part of the cache that saves time and holds nothing that cannot be made again.
//!
//! Each build of the generator has a folder of its own, since another may derive other things from the same input.
//! A file is replaced in one step and ends in a checksum. One that is missing, cut off or damaged counts as absent,
//! and a failure to write is passed over.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::time::SystemTime;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{Key, atomic_file};

/// How many builds of the generator keep their folders.
const BUILDS_KEPT: usize = 3;
const PACKAGES_KEPT: usize = 100;
const CRATES_KEPT: usize = 1000;

fhirforge_text::embed_source!();

/// The version number stays the same over many commits, so a build is known by the source that derives things.
static BUILD: LazyLock<String> = LazyLock::new(|| {
    let sources = [&SOURCE, &fhirforge_text::SOURCE, &fhirforge_model::SOURCE];
    let files = sources.into_iter().flat_map(|source| source.files());
    let key = files.fold(Key::default(), |key, (_, text)| key.with(text));
    format!("{}-{}", env!("CARGO_PKG_VERSION"), key.finish())
});

/// One folder of derived files. Those that were used longest ago are removed as new ones come.
#[derive(Clone)]
pub(crate) struct Derived {
    folder: PathBuf,
}

impl Derived {
    /// For the index of the package with this key.
    pub(super) fn of_package(root: &Path, key: &str) -> Self {
        Self::enter(root, "packages", key, PACKAGES_KEPT)
    }

    /// For the lowered items of the crate with this key.
    pub(super) fn of_crate(root: &Path, key: &str) -> Self {
        Self::enter(root, "crates", key, CRATES_KEPT)
    }

    fn enter(root: &Path, shelf: &str, key: &str, kept: usize) -> Self {
        let build = enter(root, &BUILD, BUILDS_KEPT);
        Self {
            folder: enter(&build.join(shelf), key, kept),
        }
    }

    pub(super) fn path(&self, name: &str) -> PathBuf {
        self.folder.join(Key::default().with(name).finish())
    }

    pub fn read<T: DeserializeOwned>(&self, name: &str) -> Option<T> {
        let path = self.path(name);
        let bytes = fs::read(&path).ok()?;
        let (content, stored) = bytes.split_last_chunk()?;
        if checksum(&path, content) != *stored {
            return None;
        }
        postcard::from_bytes(content).ok()
    }

    pub fn write<T: Serialize>(&self, name: &str, value: &T) {
        let path = self.path(name);
        let Ok(mut bytes) = postcard::to_allocvec(value) else {
            return;
        };
        bytes.extend(checksum(&path, &bytes));
        if let Ok(file) = atomic_file(&path, &bytes) {
            let _ = file.persist(path);
        }
    }
}

/// It covers the file's name and its folder's, so that a sound file in the wrong place fails too.
fn checksum(path: &Path, content: &[u8]) -> [u8; 4] {
    let mut sum = crc32fast::Hasher::new();
    for part in path.iter().rev().take(2) {
        sum.update(part.as_encoded_bytes());
    }
    sum.update(content);
    sum.finalize().to_le_bytes()
}

/// Notes that the folder `name` is in use. If it is new, at most `kept` stay in `parent`, counting this one.
fn enter(parent: &Path, name: &str, kept: usize) -> PathBuf {
    let folder = parent.join(name);
    if folder.is_dir() {
        let _ = File::open(&folder).and_then(|folder| folder.set_modified(SystemTime::now()));
        return folder;
    }
    let with_last_use =
        |entry: fs::DirEntry| Some((entry.metadata().ok()?.modified().ok()?, entry.path()));
    let others = fs::read_dir(parent).into_iter().flatten().flatten();
    let mut others = Vec::from_iter(others.filter_map(with_last_use));
    others.sort();
    for (_, stale) in others.iter().rev().skip(kept - 1) {
        let _ = fs::remove_dir_all(stale);
    }
    let _ = fs::create_dir_all(&folder);
    folder
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn a_file_that_is_cut_off_changed_or_misplaced_is_absent() {
        let root = tempfile::tempdir().unwrap();
        let derived = Derived::of_crate(root.path(), "key");
        derived.write("codes", &vec!["male", "female"]);
        let read = |name| derived.read::<Vec<String>>(name);
        assert_eq!(read("codes").unwrap(), ["male", "female"]);

        let sound = fs::read(derived.path("codes")).unwrap();
        for place in 0..sound.len() {
            let mut changed = sound.clone();
            changed[place] ^= 1;
            for damaged in [&changed, &sound[..place]] {
                fs::write(derived.path("codes"), damaged).unwrap();
                assert_eq!(read("codes"), None, "at {place}");
            }
        }
        fs::write(derived.path("other"), sound).unwrap();
        assert_eq!(read("other"), None);
    }

    #[test]
    fn a_new_folder_takes_the_place_of_the_one_that_was_used_longest_ago() {
        let root = tempfile::tempdir().unwrap();
        for (name, seconds) in [("first", 1), ("second", 2)] {
            let long_ago = SystemTime::UNIX_EPOCH + Duration::from_secs(seconds);
            let folder = File::open(enter(root.path(), name, 2)).unwrap();
            folder.set_modified(long_ago).unwrap();
        }
        enter(root.path(), "first", 2);
        enter(root.path(), "third", 2);
        let is_there = ["first", "second", "third"].map(|name| root.path().join(name).exists());
        assert_eq!(is_there, [true, false, true]);
    }
}
