//! Finds terminology in a file, a folder or an archive.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use fhirforge_text::document::Doc;

use super::resources;
#[cfg(feature = "terminology-releases")]
use crate::supplied::releases::ReleaseFile;
use crate::supplied::unreadable;

/// How many bytes a file may expand to.
const LARGEST: u64 = 4 << 30;
/// It ends a cycle of links.
const DEEPEST_FOLDER: usize = 16;
/// Enough bytes to tell what a file is.
const HEAD: u64 = 512;

/// Who found a file. One that the user names is held to be terminology, whatever it looks like.
#[derive(Clone, Copy, PartialEq)]
enum Finder {
    User,
    Search,
}

#[derive(Default)]
pub(super) struct Found {
    pub resources: Vec<Doc>,
    #[cfg(feature = "terminology-releases")]
    pub release_files: Vec<ReleaseFile>,
}

/// The first bytes of an input, and the whole of it.
fn with_head<'r>(mut input: impl Read + 'r) -> io::Result<(Vec<u8>, Box<dyn Read + 'r>)> {
    let mut head = Vec::new();
    input.by_ref().take(HEAD).read_to_end(&mut head)?;
    Ok((head.clone(), Box::new(io::Cursor::new(head).chain(input))))
}

/// The same for what an input holds, if it is a gzip.
pub(in crate::supplied) fn decompressed<'r>(
    input: impl Read + 'r,
) -> io::Result<(Vec<u8>, Box<dyn Read + 'r>)> {
    match with_head(input)? {
        (head, input) if head.starts_with(&[0x1f, 0x8b]) => {
            with_head(flate2::read::MultiGzDecoder::new(input).take(LARGEST))
        }
        plain => Ok(plain),
    }
}

/// Old archives lack the word `ustar`, so the header's checksum tells.
fn is_tar(head: &[u8]) -> bool {
    head.len() == size_of::<tar::Header>() && {
        let stated = tar::Header::from_byte_slice(head);
        let mut computed = stated.clone();
        computed.set_cksum();
        stated.cksum().is_ok() && stated.cksum().ok() == computed.cksum().ok()
    }
}

/// The documents of office programs are zips too, and releases come with those.
#[cfg(feature = "terminology-releases")]
fn is_zip(path: &Path, finder: Finder) -> bool {
    let is_named_otherwise = path
        .extension()
        .is_some_and(|ending| !ending.eq_ignore_ascii_case("zip"));
    // A pipe can be read only once.
    let may_be_one = path.is_file() && (finder == Finder::User || !is_named_otherwise);
    let head = || File::open(path).and_then(with_head);
    may_be_one && head().is_ok_and(|(head, _)| head.starts_with(b"PK\x03\x04"))
}

fn is_named_as_resources(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    let name = name.strip_suffix(".gz").unwrap_or(&name);
    [".json", ".xml", ".ndjson", ".jsonl"]
        .iter()
        .any(|ending| name.ends_with(ending))
}

/// For a path inside an archive: a hidden file, or one of a package's examples.
fn is_passed_over(path: &str) -> bool {
    let steps = Vec::from_iter(path.split('/').filter(|step| !matches!(*step, "." | "..")));
    let is_below_a_package = steps.len() > 2 && steps[0] == "package";
    is_below_a_package || steps.iter().any(|step| step.starts_with('.'))
}

/// The files of a release are read in any order, which only a folder or a zip on disk allows.
#[cfg(feature = "terminology-releases")]
fn refuse_release_file(archive: &str, path: &str) -> io::Result<()> {
    if ReleaseFile::is_named_as_one(path) {
        let fault = format!(
            "{path} is part of a release, which is read only from a folder or from a zip of its own; unpack it"
        );
        return Err(unreadable(archive, fault));
    }
    Ok(())
}

/// A zip inside another is not read. Releases come with such zips of documents, so only one with a release is refused.
#[cfg(feature = "terminology-releases")]
fn refuse_inner_zip(name: &str, mut input: impl Read) -> io::Result<()> {
    let mut bytes = Vec::new();
    let read = input.read_to_end(&mut bytes);
    read.map_err(|error| unreadable(name, error))?;
    let zip =
        zip::ZipArchive::new(io::Cursor::new(bytes)).map_err(|error| unreadable(name, error))?;
    let mut paths = zip.file_names().flatten();
    paths.try_for_each(|path| refuse_release_file(name, &path))
}

impl Found {
    fn count(&self) -> usize {
        let count = self.resources.len();
        #[cfg(feature = "terminology-releases")]
        let count = count + self.release_files.len();
        count
    }

    pub fn search(&mut self, path: &Path) -> io::Result<()> {
        let before = self.count();
        if path.is_dir() {
            self.folder(path, 0)?;
        } else {
            self.file(path, Finder::User)?;
        }
        if self.count() > before {
            return Ok(());
        }
        let releases = if cfg!(feature = "terminology-releases") {
            ", and no snapshot of SNOMED CT, LOINC or RxNorm"
        } else {
            "; releases of SNOMED CT, LOINC and RxNorm need the feature `terminology-releases`"
        };
        Err(io::Error::other(format!(
            "{} holds no ValueSet or CodeSystem{releases}",
            path.display()
        )))
    }

    fn folder(&mut self, folder: &Path, depth: usize) -> io::Result<()> {
        let paths = fs::read_dir(folder)
            .and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
        let mut paths: Vec<PathBuf> =
            paths.map_err(|error| unreadable(&folder.to_string_lossy(), error))?;
        paths.sort();
        for path in paths {
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            if name.starts_with('.') {
                continue;
            }
            if path.is_dir() && depth < DEEPEST_FOLDER {
                self.folder(&path, depth + 1)?;
            } else if path.is_file() || is_named_as_resources(&name) {
                self.file(&path, Finder::Search)?;
            }
        }
        Ok(())
    }

    fn file(&mut self, path: &Path, finder: Finder) -> io::Result<()> {
        let name = &path.to_string_lossy();
        let file = File::open(path).map_err(|error| unreadable(name, error))?;
        #[cfg(feature = "terminology-releases")]
        if let Some(file) = ReleaseFile::on_disk(path) {
            self.release_files.push(file);
            return Ok(());
        } else if is_zip(path, finder) {
            return self.zip(path);
        }
        self.stream(name, file, finder)
    }

    fn stream(&mut self, name: &str, input: impl Read, finder: Finder) -> io::Result<()> {
        let (head, input) = decompressed(input).map_err(|error| unreadable(name, error))?;
        if is_tar(&head) {
            return self.tar(name, input);
        }
        self.text(name, &head, input, finder)
    }

    /// Among others, a file that does not so much as mention terminology need not be well formed.
    fn text(
        &mut self,
        name: &str,
        head: &[u8],
        mut input: impl Read,
        finder: Finder,
    ) -> io::Result<()> {
        let is_asked_for = finder == Finder::User;
        if !is_asked_for && !is_named_as_resources(name) && !head.starts_with(b"{\"") {
            return Ok(());
        }
        let mut bytes = Vec::new();
        let read = input.read_to_end(&mut bytes);
        read.map_err(|error| unreadable(name, error))?;
        if is_asked_for || resources::mentions_terminology(&bytes) {
            let read = resources::read(&bytes, &mut self.resources);
            read.map_err(|reason| unreadable(name, reason))?;
        }
        Ok(())
    }

    fn tar(&mut self, name: &str, input: Box<dyn Read + '_>) -> io::Result<()> {
        let damaged = |error| unreadable(name, error);
        let mut archive = tar::Archive::new(input);
        for entry in archive.entries().map_err(damaged)? {
            let entry = entry.map_err(damaged)?;
            let path = String::from_utf8_lossy(&entry.path_bytes()).into_owned();
            if !is_passed_over(&path) {
                #[cfg(feature = "terminology-releases")]
                refuse_release_file(name, &path)?;
                let (head, input) = decompressed(entry).map_err(damaged)?;
                self.text(&format!("{name}/{path}"), &head, input, Finder::Search)?;
            }
        }
        // A gzip has its checksum at the very end.
        io::copy(&mut archive.into_inner(), &mut io::sink()).map_err(damaged)?;
        Ok(())
    }

    #[cfg(feature = "terminology-releases")]
    fn zip(&mut self, archive: &Path) -> io::Result<()> {
        let name = &archive.to_string_lossy();
        let damaged = |error| unreadable(name, error);
        let mut zip = ReleaseFile::open_zip(archive).map_err(|error| unreadable(name, error))?;
        for index in 0..zip.len() {
            let entry = zip.by_index_raw(index).map_err(damaged)?;
            let path = String::from_utf8_lossy(entry.name_raw()).replace('\\', "/");
            if entry.is_dir() || is_passed_over(&path) {
                continue;
            }
            let of_release =
                ReleaseFile::in_zip(archive, index, &path, entry.size(), entry.crc32());
            drop(entry);
            match of_release {
                Some(file) => self.release_files.push(file),
                None if is_named_as_resources(&path) || path.ends_with(".tgz") => {
                    let entry = zip.by_index(index).map_err(damaged)?;
                    self.stream(
                        &format!("{name}/{path}"),
                        entry.take(LARGEST),
                        Finder::Search,
                    )?;
                }
                None if path.to_ascii_lowercase().ends_with(".zip") => {
                    let entry = zip.by_index(index).map_err(damaged)?;
                    refuse_inner_zip(&format!("{name}/{path}"), entry.take(LARGEST))?;
                }
                None => {}
            }
        }
        Ok(())
    }
}
