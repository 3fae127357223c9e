//! Lists the files that the arguments stand for.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::{fs, io};

use super::unpack::{Finder, NO_FHIR, Skipped, is_named_as_data, skipped_by_name};

pub(super) struct InputFile {
    pub path: PathBuf,
    /// The place of the argument that led to it.
    pub argument: usize,
    pub state: State,
}

pub(super) enum State {
    /// It has no size if it is a stream, or is not there.
    ToRead(Finder, Option<u64>),
    Skipped(Skipped),
    Unreadable(io::Error),
}

impl InputFile {
    pub fn name(&self) -> Cow<'_, str> {
        if self.path.as_os_str() == "-" {
            "<stdin>".into()
        } else {
            self.path.to_string_lossy()
        }
    }

    /// About how many bytes of work it is.
    pub fn cost(&self) -> Option<u64> {
        const COST_OF_OPENING: u64 = 2 << 10;
        const USUAL_COMPRESSION: u64 = 16;
        let State::ToRead(_, size) = self.state else {
            return Some(COST_OF_OPENING);
        };
        let ending = self.path.extension().unwrap_or_default();
        let is_compressed = ["gz", "tgz", "zip"]
            .iter()
            .any(|known| ending.eq_ignore_ascii_case(known));
        let growth = if is_compressed { USUAL_COMPRESSION } else { 1 };
        Some(COST_OF_OPENING + size? * growth)
    }
}

/// The files in the order of the arguments, and within a folder by name.
pub(super) fn list(arguments: &[PathBuf]) -> Vec<InputFile> {
    let output = fs::metadata("/dev/stdout").ok();
    let mut files = Vec::new();
    for (argument, path) in arguments.iter().enumerate() {
        let mut walk = Walk {
            files: &mut files,
            argument,
            seen: BTreeSet::new(),
            output: output.as_ref(),
        };
        match fs::metadata(path) {
            _ if path.as_os_str() == "-" => walk.add(path, State::ToRead(Finder::User, None)),
            Ok(about) if about.is_dir() => walk.folder(path),
            Ok(about) => walk.add(
                path,
                State::ToRead(Finder::User, about.is_file().then_some(about.len())),
            ),
            Err(error) => walk.add(path, State::Unreadable(error)),
        }
    }
    files
}

struct Walk<'w> {
    files: &'w mut Vec<InputFile>,
    argument: usize,
    /// Links can lead to a folder twice.
    seen: BTreeSet<PathBuf>,
    output: Option<&'w fs::Metadata>,
}

impl Walk<'_> {
    fn add(&mut self, path: &Path, state: State) {
        self.files.push(InputFile {
            path: path.to_owned(),
            argument: self.argument,
            state,
        });
    }

    fn folder(&mut self, folder: &Path) {
        match self.unseen_entries(folder) {
            Ok(entries) => entries.iter().for_each(|path| self.entry(path)),
            Err(error) => self.add(folder, State::Unreadable(error)),
        }
    }

    fn unseen_entries(&mut self, folder: &Path) -> io::Result<Vec<PathBuf>> {
        if !self.seen.insert(folder.canonicalize()?) {
            return Ok(Vec::new());
        }
        let entries = fs::read_dir(folder)?.map(|entry| Ok(entry?.path()));
        let mut paths = entries.collect::<io::Result<Vec<_>>>()?;
        paths.sort_unstable_by(|left, right| left.as_os_str().cmp(right.as_os_str()));
        Ok(paths)
    }

    fn entry(&mut self, path: &Path) {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        if let Some(skipped) = skipped_by_name(&name) {
            return self.add(path, State::Skipped(skipped));
        }
        let state = match fs::metadata(path) {
            Ok(about) if about.is_dir() => return self.folder(path),
            Ok(about)
                if self
                    .output
                    .is_some_and(|output| is_same_file(output, &about)) =>
            {
                State::Skipped(Skipped::Rightly("it is the output of this run"))
            }
            Ok(about) if about.is_file() => State::ToRead(Finder::Search, Some(about.len())),
            // Opening a pipe or a device could wait for ever.
            Ok(_) if !is_named_as_data(&name) => State::Skipped(NO_FHIR),
            Ok(_) => State::ToRead(Finder::Search, None),
            Err(error) => State::Unreadable(error),
        };
        self.add(path, state);
    }
}

#[cfg(unix)]
fn is_same_file(one: &fs::Metadata, other: &fs::Metadata) -> bool {
    use std::os::unix::fs::MetadataExt;
    (one.dev(), one.ino()) == (other.dev(), other.ino())
}

#[cfg(not(unix))]
fn is_same_file(_: &fs::Metadata, _: &fs::Metadata) -> bool {
    false
}
