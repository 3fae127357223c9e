//! Finds the inputs of a command, and hands each resource in them to the work.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, IsTerminal, Read};
use std::iter;
use std::path::{Path, PathBuf};

use fhirforge_api::bulk;
use fhirforge_api::bulk::BATCH;
use fhirforge_model::outcome::{Limits, Outcome};
use fhirforge_model::wire::write::Layout;
use fhirforge_text::Position;

use super::pieces::{Piece, Pieces};
use super::progress::Progress;
use super::{Status, complain};

pub struct Inputs {
    files: Vec<InputFile>,
    threads: usize,
    limits: Limits,
    progress: bool,
    pub is_quiet: bool,
}

struct InputFile {
    path: PathBuf,
    /// `None` for a stream, and for what cannot be read.
    size: Option<u64>,
}

/// What a thread takes at one time.
enum Task<'i> {
    /// Files that it reads itself.
    SmallFiles(&'i [InputFile]),
    Piece(&'i Path, io::Result<Piece>),
}

/// Where in its file a resource is.
#[derive(Clone, Copy)]
pub struct Source<'s> {
    pub file: &'s str,
    /// Its start, if the file holds several.
    pub start: Option<Position>,
}

impl Source<'_> {
    /// The outcome, with positions that count from the start of the file.
    pub fn placed(self, outcome: Outcome) -> Outcome {
        bulk::moved_to(outcome, self.start.unwrap_or(Position::START))
    }

    /// Several resources become NDJSON.
    pub fn layout(self) -> Layout {
        if self.start.is_some() {
            Layout::Line
        } else {
            Layout::Indented
        }
    }
}

type Sink<'s, T> = &'s mut dyn FnMut(&str, T, &mut Status) -> io::Result<()>;

/// In any case, and also before `.gz`.
fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    let name = path.file_name().unwrap_or_default().as_encoded_bytes();
    let parts = name.rsplit(|byte| *byte == b'.');
    let mut parts = parts
        .enumerate()
        .filter(|(place, part)| *place > 0 || !part.eq_ignore_ascii_case(b"gz"));
    let (Some((_, extension)), Some(_stem)) = (parts.next(), parts.next()) else {
        return false;
    };
    extensions
        .iter()
        .any(|known| extension.eq_ignore_ascii_case(known.as_bytes()))
}

fn named(path: &Path, error: io::Error) -> io::Error {
    io::Error::other(format!("cannot read {}: {error}", path.display()))
}

fn name_of(path: &Path) -> Cow<'_, str> {
    if path.as_os_str() == "-" {
        "<stdin>".into()
    } else {
        path.to_string_lossy()
    }
}

fn walk(folder: &Path, seen: &mut BTreeSet<PathBuf>, files: &mut Vec<PathBuf>) -> io::Result<()> {
    if !seen.insert(
        folder
            .canonicalize()
            .map_err(|error| named(folder, error))?,
    ) {
        return Ok(());
    }
    let describe = |entry: fs::DirEntry| Ok((entry.file_name(), entry.file_type()?));
    let entries =
        fs::read_dir(folder).and_then(|entries| entries.map(|entry| describe(entry?)).collect());
    let mut entries: Vec<_> = entries.map_err(|error| named(folder, error))?;
    entries.sort_unstable_by(|(left, _), (right, _)| left.cmp(right));
    for (name, kind) in entries {
        let path = folder.join(&name);
        if name.as_encoded_bytes().starts_with(b".") || name == "package.json" {
            continue;
        } else if !kind.is_file() && path.is_dir() {
            walk(&path, seen, files)?;
        } else if has_extension(&path, &["json", "xml", "ndjson", "jsonl"]) {
            files.push(path);
        }
    }
    Ok(())
}

/// How many of the first files are together no more work than a batch of NDJSON.
fn count_small(files: &[InputFile]) -> usize {
    let totals = files
        .iter()
        .map_while(InputFile::cost)
        .scan(0, |total, cost| {
            *total += cost;
            Some(*total)
        });
    totals.take_while(|total| *total <= BATCH as u64).count()
}

impl InputFile {
    fn new(path: PathBuf) -> Self {
        let size = match fs::metadata(&path) {
            Ok(about) if about.is_file() && path.as_os_str() != "-" => Some(about.len()),
            _ => None,
        };
        Self { path, size }
    }

    /// About how many bytes of work it is.
    fn cost(&self) -> Option<u64> {
        const COST_OF_OPENING: u64 = 2 << 10;
        const USUAL_COMPRESSION: u64 = 16;
        let is_compressed = self
            .path
            .extension()
            .is_some_and(|end| end.eq_ignore_ascii_case("gz"));
        let growth = if is_compressed { USUAL_COMPRESSION } else { 1 };
        Some(COST_OF_OPENING + self.size? * growth)
    }
}

impl Inputs {
    pub fn find(
        paths: &[PathBuf],
        threads: usize,
        limits: Limits,
        quiet: bool,
    ) -> io::Result<Self> {
        let mut files = Vec::new();
        for path in paths {
            let before = files.len();
            if path.is_dir() {
                walk(path, &mut BTreeSet::new(), &mut files)?
            } else {
                files.push(path.clone())
            }
            if files.len() == before {
                return Err(io::Error::other(format!(
                    "{} holds no JSON, XML or NDJSON file",
                    path.display()
                )));
            }
        }
        Ok(Self {
            files: files.into_iter().map(InputFile::new).collect(),
            threads,
            limits,
            is_quiet: quiet,
            progress: !quiet && io::stderr().is_terminal(),
        })
    }

    /// A file that cannot be read is reported, and the next one is still read.
    pub fn each<T: Send>(
        &self,
        status: &mut Status,
        work: &(dyn Fn(&[u8], Source) -> T + Sync),
        sink: Sink<T>,
    ) -> io::Result<()> {
        let size = |task: &Task| match task {
            Task::Piece(_, Ok(piece)) => piece.size(),
            _ => BATCH,
        };
        let mut progress = Progress::new(self.progress);
        bulk::in_order(
            self.threads,
            self.tasks(),
            size,
            |task| self.perform(task, work),
            |done| {
                progress.clear();
                for (path, results) in done {
                    let name = name_of(path);
                    match results {
                        Ok(results) => {
                            progress.count(results.len(), &name);
                            for result in results {
                                sink(&name, result, status)?;
                            }
                        }
                        Err(error) => *status = complain(&named(path, error).to_string()),
                    }
                }
                progress.draw();
                Ok(())
            },
        )
    }

    fn tasks(&self) -> impl Iterator<Item = Task<'_>> {
        let mut rest = &self.files[..];
        let runs = iter::from_fn(move || -> Option<Box<dyn Iterator<Item = Task>>> {
            Some(match count_small(rest) {
                0 => {
                    let file = rest.split_off_first()?;
                    Box::new(
                        self.pieces(file)
                            .map(|piece| Task::Piece(&file.path, piece)),
                    )
                }
                count => Box::new(iter::once(Task::SmallFiles(rest.split_off(..count)?))),
            })
        });
        runs.flatten()
    }

    fn pieces(&self, InputFile { path, size }: &InputFile) -> Pieces<'static> {
        let expected = size.unwrap_or(0) as usize;
        let is_named_ndjson = has_extension(path, &["ndjson", "jsonl"]);
        open(path)
            .and_then(|file| Piece::all_of(file, is_named_ndjson, expected, self.limits.bytes))
            .unwrap_or_else(|error| Box::new(iter::once(Err(error))))
    }

    /// The results for each piece of each file.
    fn perform<'i, T>(
        &self,
        task: Task<'i>,
        work: &dyn Fn(&[u8], Source) -> T,
    ) -> Vec<(&'i Path, io::Result<Vec<T>>)> {
        let results_of = |path: &'i Path, piece: io::Result<Piece>| {
            let file = &name_of(path);
            let mut results = Vec::new();
            let done = piece.map(|piece| {
                piece.each_resource(&mut |bytes, start| {
                    results.push(work(bytes, Source { file, start }))
                })
            });
            (path, done.map(|()| results))
        };
        match task {
            Task::Piece(path, piece) => vec![results_of(path, piece)],
            Task::SmallFiles(files) => {
                let pieces_of = |file: &'i InputFile| {
                    self.pieces(file).map(|piece| results_of(&file.path, piece))
                };
                files.iter().flat_map(pieces_of).collect()
            }
        }
    }
}

fn open(path: &Path) -> io::Result<Box<dyn Read>> {
    Ok(if path.as_os_str() == "-" {
        Box::new(io::stdin().lock())
    } else {
        Box::new(io::BufReader::new(File::open(path)?))
    })
}
