//! Keeps each index under a key that is made from the content of its release.
//!
//! Reading a gigabyte to find that key would take longer than a run. So the checksum of a large file is noted under its
//! path, size and times, and is worked out again when any of those changes. An index is checked in the same way.

use std::fs::{self, File, Metadata};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use memmap2::Mmap;

use super::file::{Fingerprint, Home, ReleaseFile};
use super::index::{FORMAT, Index};
use crate::supplied::unreadable;

/// A smaller file is read each time.
const WORTH_A_NOTE: u64 = 1 << 20;
/// The checksum of any bytes that end in their own checksum.
const CRC32_RESIDUE: u32 = 0x2144_df1c;

pub(super) struct Cache<'c> {
    folder: Option<&'c Path>,
}

fn digest(text: &str) -> String {
    sha1_smol::Sha1::from(text).digest().to_string()
}

/// Changes whenever a file is written.
fn stamp(path: &Path, metadata: &Metadata) -> io::Result<String> {
    let stamp = format!(
        "{:?} {} {:?}",
        fs::canonicalize(path)?,
        metadata.len(),
        metadata.modified()?
    );
    #[cfg(unix)]
    let stamp = {
        use std::os::unix::fs::MetadataExt;
        format!("{stamp} {} {}", metadata.ctime(), metadata.ctime_nsec())
    };
    Ok(digest(&stamp))
}

fn crc32_of(mut file: &File) -> io::Result<u32> {
    let mut hasher = crc32fast::Hasher::new();
    let mut buffer = vec![0; 256 << 10];
    loop {
        match file.read(&mut buffer)? {
            0 => return Ok(hasher.finalize()),
            count => hasher.update(&buffer[..count]),
        }
    }
}

/// No reader ever sees a part of the file.
fn write_whole(path: &Path, parts: &[&[u8]]) -> io::Result<()> {
    fs::create_dir_all(path.parent().unwrap_or(path))?;
    let writer = digest(&format!(
        "{} {:?}",
        std::process::id(),
        std::thread::current().id()
    ));
    let unfinished = path.with_extension(writer);
    let write = || {
        let mut file = File::create(&unfinished)?;
        parts.iter().try_for_each(|part| file.write_all(part))?;
        drop(file);
        fs::rename(&unfinished, path)
    };
    write().inspect_err(|_| _ = fs::remove_file(&unfinished))
}

#[allow(unsafe_code)]
fn map(file: &File) -> io::Result<Mmap> {
    // SAFETY: the bytes must not change while they are mapped. An index is only ever replaced by renaming another
    // file over it, which leaves the mapped one as it is.
    unsafe { Mmap::map(file) }
}

impl<'c> Cache<'c> {
    pub fn new(folder: Option<&'c Path>) -> Self {
        Self { folder }
    }

    fn fingerprint(&self, path: &Path, file: &File) -> io::Result<Fingerprint> {
        let metadata = file.metadata()?;
        let size = metadata.len();
        let folder = self.folder.filter(|_| size >= WORTH_A_NOTE);
        let note = folder
            .and_then(|folder| Some(folder.join("checksums").join(stamp(path, &metadata).ok()?)));
        let noted = note
            .as_ref()
            .and_then(|note| fs::read(note).ok()?.try_into().ok());
        if let Some(noted) = noted {
            let crc32 = u32::from_le_bytes(noted);
            return Ok(Fingerprint { size, crc32 });
        }
        let crc32 = crc32_of(file)?;
        if let Some(note) = note {
            // Without the note, the next run only reads the file again.
            let _ = write_whole(&note, &[&crc32.to_le_bytes()]);
        }
        Ok(Fingerprint { size, crc32 })
    }

    /// The key, and each distinct file in an order that does not depend on where they are.
    pub fn key_of<'f>(
        &self,
        files: impl Iterator<Item = &'f ReleaseFile>,
    ) -> io::Result<(String, Vec<&'f ReleaseFile>)> {
        let mut by_content = std::collections::BTreeMap::new();
        for file in files {
            let fingerprint = match &file.home {
                Home::Zip { fingerprint, .. } => *fingerprint,
                Home::Disk(path) => File::open(path)
                    .and_then(|opened| self.fingerprint(path, &opened))
                    .map_err(|error| unreadable(&file.name, error))?,
            };
            by_content.insert((file.table, file.own_name(), fingerprint), file);
        }
        let key = digest(&format!("{FORMAT} {:?}", by_content.keys()));
        Ok((key, by_content.into_values().collect()))
    }

    fn path_of(&self, key: &str) -> Option<PathBuf> {
        Some(self.folder?.join(key).with_extension("index"))
    }

    /// `None` if it is not there, or is cut off or damaged.
    pub fn open(&self, key: &str) -> Option<Index> {
        let path = self.path_of(key)?;
        let file = File::open(&path).ok()?;
        let is_whole = self.fingerprint(&path, &file).ok()?.crc32 == CRC32_RESIDUE;
        is_whole.then(|| Index::open(Arc::new(map(&file).ok()?)))?
    }

    pub fn keep(&self, key: &str, index: &[u8]) -> io::Result<()> {
        match self.path_of(key) {
            Some(path) => write_whole(&path, &[index, &crc32fast::hash(index).to_le_bytes()]),
            None => Ok(()),
        }
    }
}
