//! Turns one file into parts: the pieces of its text, those of each file in an archive, or why there are none.

use std::fs::File;
use std::io::{self, BufReader, Cursor, Read, Seek};
use std::path::Path;

use fhirforge_api::bulk::{self, Submit};

use super::content::{Content, HEAD};
use super::folders::{InputFile, State};
use super::pieces::Piece;

/// How many archives may lie inside one another.
const DEEPEST_ARCHIVE: usize = 4;
/// These are zip files by their content, whose XML is not data.
const OFFICE_DOCUMENTS: [&str; 6] = ["docx", "xlsx", "pptx", "odt", "ods", "odp"];

pub(super) const NO_FHIR: Skipped =
    Skipped::Unexpectedly("it does not hold FHIR in JSON, XML or NDJSON");

pub(super) struct Part {
    /// A file in an archive has the archive's name, a slash, and its own.
    pub file: String,
    pub found: Found<Piece>,
}

pub(super) enum Found<T> {
    Resources(T),
    Empty,
    Skipped(Skipped),
    Unreadable(String),
}

/// Why a file was not read.
#[derive(Clone, Copy)]
pub(super) enum Skipped {
    /// It is of a kind that lies beside data.
    Rightly(&'static str),
    Unexpectedly(&'static str),
}

/// Who found a file. One that the user names is held to be data, whatever it looks like.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Finder {
    User,
    Search,
}

/// In any case, and also before `.gz`.
fn has_ending(name: &str, endings: &[&str]) -> bool {
    let name = name.to_ascii_lowercase();
    let split = name.strip_suffix(".gz").unwrap_or(&name).rsplit_once('.');
    split.is_some_and(|(_, ending)| endings.contains(&ending))
}

/// Such a file is read even if its content is beyond recognition, so that its fault is reported.
pub(super) fn is_named_as_data(name: &str) -> bool {
    has_ending(name, &["json", "xml", "ndjson", "jsonl"])
}

/// For one step of a path in a folder or an archive.
pub(super) fn skipped_by_name(name: &str) -> Option<Skipped> {
    match name {
        "." | ".." => None,
        "package.json" => Some(Skipped::Rightly("it describes a package")),
        _ if name.starts_with('.') => Some(Skipped::Rightly("it is hidden")),
        _ if has_ending(name, &OFFICE_DOCUMENTS) => Some(NO_FHIR),
        _ => None,
    }
}

/// A file, on disk or in an archive.
#[derive(Clone, Copy)]
struct Member<'m> {
    name: &'m str,
    finder: Finder,
    /// Zero if it is not known.
    size: u64,
    /// How many archives it lies in.
    depth: usize,
    /// Where it can be opened again, to be read in any order.
    path: Option<&'m Path>,
}

/// Why unpacking ended early.
enum Stop {
    /// The rest of this file is lost, and the run goes on.
    Unreadable(io::Error),
    /// The run is over.
    Refused(io::Error),
}

impl From<io::Error> for Stop {
    fn from(error: io::Error) -> Self {
        Self::Unreadable(error)
    }
}

pub(super) struct Unpacker<'u> {
    /// The size of one resource.
    pub limit: usize,
    pub submit: Submit<'u, Part>,
}

impl Unpacker<'_> {
    /// Fails only if `submit` does.
    pub fn file(&mut self, file: &InputFile) -> io::Result<()> {
        let name = &file.name();
        let (finder, size) = match &file.state {
            State::ToRead(finder, size) => (*finder, *size),
            State::Skipped(skipped) => return self.give(name, Found::Skipped(*skipped)),
            State::Unreadable(error) => {
                return self.give(name, Found::Unreadable(error.to_string()));
            }
        };
        let member = Member {
            name,
            finder,
            size: size.unwrap_or(0),
            depth: 0,
            path: size.map(|_| file.path.as_path()),
        };
        if file.path.as_os_str() == "-" {
            return self.member(member, Ok(io::stdin().lock()));
        }
        self.member(member, File::open(&file.path).map(BufReader::new))
    }

    fn give(&mut self, file: &str, found: Found<Piece>) -> io::Result<()> {
        let file = file.to_owned();
        (self.submit)(Part { file, found })
    }

    fn member(&mut self, member: Member, opened: io::Result<impl Read>) -> io::Result<()> {
        let read = opened
            .map_err(Stop::Unreadable)
            .and_then(|mut input| self.by_content(member, &mut input));
        match read {
            Ok(()) => Ok(()),
            Err(Stop::Unreadable(error)) => {
                self.give(member.name, Found::Unreadable(error.to_string()))
            }
            Err(Stop::Refused(error)) => Err(error),
        }
    }

    fn by_content(&mut self, member: Member, input: &mut dyn Read) -> Result<(), Stop> {
        let mut rest = bulk::decompressed(input)?;
        let mut head = Vec::with_capacity(HEAD);
        let failure = rest.by_ref().take(HEAD as u64).read_to_end(&mut head).err();
        let content = match Content::of(&head) {
            // The lines before a fault are still checked, and the fault comes after them.
            Content::Empty | Content::Other if failure.is_some() => Content::Resources,
            content => content,
        };
        let mut input = Cursor::new(head).chain(Rest {
            failure,
            input: rest,
        });
        let found = match content {
            Content::Zip | Content::Tar if member.depth == DEEPEST_ARCHIVE => {
                Found::Unreadable(format!("it lies inside {DEEPEST_ARCHIVE} other archives"))
            }
            Content::Zip => return self.zip(member, &mut input),
            Content::Tar => return self.tar(member, &mut input),
            Content::Unsupported(format) => Found::Unreadable(format!(
                "it is in the format {format}; of those that pack data, gzip, zip and tar are read"
            )),
            Content::Empty => Found::Empty,
            Content::BulkManifest => {
                Found::Skipped(Skipped::Rightly("it is the manifest of a Bulk Data export"))
            }
            Content::BulkLog => {
                Found::Skipped(Skipped::Rightly("it is the log of a Bulk Data export"))
            }
            Content::Other if member.finder == Finder::Search && !is_named_as_data(member.name) => {
                Found::Skipped(NO_FHIR)
            }
            Content::Resources | Content::Other => return self.text(member, &mut input),
        };
        self.give(member.name, found).map_err(Stop::Refused)
    }

    fn text(&mut self, member: Member, input: &mut dyn Read) -> Result<(), Stop> {
        let is_named_ndjson = has_ending(member.name, &["ndjson", "jsonl"]);
        for piece in Piece::all_of(input, is_named_ndjson, member.size as usize, self.limit)? {
            self.give(member.name, Found::Resources(piece?))
                .map_err(Stop::Refused)?;
        }
        Ok(())
    }

    /// The file `path` of an archive.
    fn inner(
        &mut self,
        archive: Member,
        path: &str,
        size: u64,
        opened: io::Result<impl Read>,
    ) -> Result<(), Stop> {
        let name = &format!("{}/{}", archive.name, path.trim_start_matches("./"));
        let member = Member {
            name,
            finder: Finder::Search,
            size,
            depth: archive.depth + 1,
            path: None,
        };
        match path.split('/').find_map(skipped_by_name) {
            Some(skipped) => self.give(name, Found::Skipped(skipped)),
            None => self.member(member, opened),
        }
        .map_err(Stop::Refused)
    }

    /// A zip has its table of contents at the end, so one that comes as a stream is held in memory.
    fn zip(&mut self, archive: Member, input: &mut dyn Read) -> Result<(), Stop> {
        if let Some(path) = archive.path.filter(|path| !has_gzip_magic(path)) {
            return self.zip_entries(archive, BufReader::new(File::open(path)?));
        }
        let mut bytes = Vec::new();
        let room = self.limit.saturating_add(1) as u64;
        if input.take(room).read_to_end(&mut bytes)? > self.limit {
            let problem = format!(
                "it is a zip of more than {} bytes; save it as a file of its own",
                self.limit
            );
            return Err(io::Error::other(problem).into());
        }
        self.zip_entries(archive, Cursor::new(bytes))
    }

    fn zip_entries(&mut self, archive: Member, input: impl Read + Seek) -> Result<(), Stop> {
        let mut zip = zip::ZipArchive::new(input).map_err(io::Error::other)?;
        for index in 0..zip.len() {
            let entry = zip.by_index_raw(index).map_err(io::Error::other)?;
            let path = String::from_utf8_lossy(entry.name_raw()).into_owned();
            let size = entry.size();
            let is_folder = entry.is_dir();
            drop(entry);
            if !is_folder {
                let opened = zip.by_index(index).map_err(io::Error::other);
                self.inner(archive, &path, size, opened)?;
            }
        }
        Ok(())
    }

    fn tar(&mut self, archive: Member, input: &mut dyn Read) -> Result<(), Stop> {
        let mut tar = tar::Archive::new(Unending(input));
        for entry in tar.entries()? {
            let entry = entry?;
            let kind = entry.header().entry_type();
            if kind.is_dir() || kind.is_pax_global_extensions() {
                continue;
            }
            let path = String::from_utf8_lossy(&entry.path_bytes()).into_owned();
            if kind.is_symlink() || kind.is_hard_link() {
                let skipped = Found::Skipped(Skipped::Unexpectedly("it is a link"));
                self.give(&format!("{}/{path}", archive.name), skipped)
                    .map_err(Stop::Refused)?;
            } else {
                self.inner(archive, &path, entry.size(), Ok(entry))?;
            }
        }
        // A gzip has its checksum at the very end.
        let Unending(rest) = tar.into_inner();
        io::copy(rest, &mut io::sink())?;
        Ok(())
    }
}

fn has_gzip_magic(path: &Path) -> bool {
    let mut magic = [0; 2];
    let read = File::open(path).and_then(|mut file| file.read_exact(&mut magic));
    read.is_ok() && magic == [0x1f, 0x8b]
}

/// What follows the head of a file: the fault that cut the head short, or else more input.
struct Rest<R> {
    failure: Option<io::Error>,
    input: R,
}

impl<R: Read> Read for Rest<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.failure
            .take()
            .map_or_else(|| self.input.read(out), Err)
    }
}

/// A whole tar marks its own end. The `tar` crate also takes the end of input for that, even inside a file.
struct Unending<'r>(&'r mut dyn Read);

impl Read for Unending<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        match self.0.read(out)? {
            0 if !out.is_empty() => Err(io::Error::other("the archive is cut off")),
            count => Ok(count),
        }
    }
}
