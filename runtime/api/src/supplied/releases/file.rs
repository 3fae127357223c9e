//! One file of a release, on disk or in a zip.

use std::fs::File;
use std::io::{self, BufReader, Read};
use std::path::{Path, PathBuf};

use super::PUBLISHERS;
use crate::supplied::files::decompressed;
use crate::supplied::unreadable;

pub(in crate::supplied) struct ReleaseFile {
    /// A file in a zip has the zip's name, a slash, and its own.
    pub(super) name: String,
    pub(super) system: &'static str,
    pub(super) table: &'static str,
    pub(super) home: Home,
}

pub(super) enum Home {
    Disk(PathBuf),
    Zip {
        archive: PathBuf,
        index: usize,
        fingerprint: Fingerprint,
    },
}

/// What a zip's table of contents says of a file's bytes, so that one need not be unpacked to find its index.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Fingerprint {
    pub size: u64,
    pub crc32: u32,
}

fn system_and_table(path: &str) -> Option<(&'static str, &'static str)> {
    let path = format!("/{}", path.to_lowercase().replace('\\', "/"));
    let path = path.strip_suffix(".gz").unwrap_or(&path);
    PUBLISHERS
        .iter()
        .find_map(|publisher| Some((publisher.system(), publisher.table_in(path)?)))
}

impl ReleaseFile {
    pub fn is_named_as_one(path: &str) -> bool {
        system_and_table(path).is_some()
    }

    fn new(name: String, home: Home) -> Option<Self> {
        let (system, table) = system_and_table(&name)?;
        Some(Self {
            name,
            system,
            table,
            home,
        })
    }

    /// `None` unless its name is that of a file that is read.
    pub fn on_disk(path: &Path) -> Option<Self> {
        Self::new(path.to_string_lossy().into_owned(), Home::Disk(path.into()))
    }

    pub fn in_zip(archive: &Path, index: usize, path: &str, size: u64, crc32: u32) -> Option<Self> {
        let home = Home::Zip {
            archive: archive.into(),
            index,
            fingerprint: Fingerprint { size, crc32 },
        };
        Self::new(format!("{}/{path}", archive.display()), home)
    }

    pub fn open_zip(archive: &Path) -> io::Result<zip::ZipArchive<BufReader<File>>> {
        zip::ZipArchive::new(BufReader::new(File::open(archive)?)).map_err(io::Error::other)
    }

    pub(super) fn own_name(&self) -> &str {
        self.name.rsplit(['/', '\\']).next().unwrap_or(&self.name)
    }

    /// An error of `read` is given the file's name.
    pub(super) fn read(
        &self,
        read: impl FnOnce(&mut dyn Read) -> io::Result<()>,
    ) -> io::Result<()> {
        let read = |input: &mut dyn Read| read(&mut decompressed(input)?.1);
        let open_and_read = || match &self.home {
            Home::Disk(path) => read(&mut File::open(path)?),
            Home::Zip { archive, index, .. } => {
                let mut zip = Self::open_zip(archive)?;
                read(&mut zip.by_index(*index).map_err(io::Error::other)?)
            }
        };
        open_and_read().map_err(|error| unreadable(&self.name, error))
    }
}
