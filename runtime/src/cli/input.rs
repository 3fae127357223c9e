//! Finds the inputs of a command, and hands each resource in them to the work.

use std::fs::{self, File};
use std::io::{self, BufRead, Cursor, IsTerminal, Read, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::{Status, complain};
use crate::bulk;
use crate::bulk::Bulk;
use crate::outcome::{Limits, Outcome, Position, Printable};
use crate::wire::read::{several_values, starts_with_value};
use crate::wire::write::Layout;

pub(super) struct Inputs {
    files: Vec<PathBuf>,
    bulk: Bulk,
    limits: Limits,
    progress: bool,
    pub is_quiet: bool,
}

/// Where in its file a resource is.
#[derive(Clone, Copy)]
pub(super) struct Source<'s> {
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

fn extension(path: &Path) -> String {
    let name = path
        .file_name()
        .unwrap_or_default()
        .to_string_lossy()
        .to_lowercase();
    name.strip_suffix(".gz")
        .unwrap_or(&name)
        .rsplit_once('.')
        .map_or("", |(_, last)| last)
        .to_owned()
}

fn named(path: &Path, error: io::Error) -> io::Error {
    io::Error::other(format!("cannot read {}: {error}", path.display()))
}

fn walk(folder: &Path, seen: &mut Vec<PathBuf>, files: &mut Vec<PathBuf>) -> io::Result<()> {
    let real = folder
        .canonicalize()
        .map_err(|error| named(folder, error))?;
    if seen.contains(&real) {
        return Ok(());
    }
    seen.push(real);
    let entries =
        fs::read_dir(folder).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut paths: Vec<PathBuf> = entries.map_err(|error| named(folder, error))?;
    paths.sort();
    for path in paths {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        if name.starts_with('.') || name == "package.json" {
            continue;
        } else if path.is_dir() {
            walk(&path, seen, files)?;
        } else if matches!(
            extension(&path).as_str(),
            "json" | "xml" | "ndjson" | "jsonl"
        ) {
            files.push(path);
        }
    }
    Ok(())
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
                walk(path, &mut Vec::new(), &mut files)?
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
        let bulk = Bulk::new().with_threads(threads).with_limits(limits);
        Ok(Self {
            files,
            bulk,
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
        let (mut count, mut shown, mut drawn) = (0_u64, Instant::now(), false);
        for path in &self.files {
            let name = if path == Path::new("-") {
                "<stdin>".into()
            } else {
                path.to_string_lossy()
            };
            let mut output_failed = false;
            let result = self.file(path, &name, work, &mut |result| {
                count += 1;
                if self.progress && shown.elapsed() > Duration::from_millis(250) {
                    (shown, drawn) = (Instant::now(), true);
                    let _ = write!(
                        io::stderr(),
                        "\x1b[K{count} resources, now in {}\r",
                        Printable(&name)
                    );
                }
                sink(&name, result, status).inspect_err(|_| output_failed = true)
            });
            if std::mem::take(&mut drawn) {
                let _ = write!(io::stderr(), "\x1b[K");
            }
            match result {
                Err(error) if output_failed => return Err(error),
                Err(error) => *status = complain(&named(path, error).to_string()),
                Ok(()) => {}
            }
        }
        Ok(())
    }

    fn file<T: Send>(
        &self,
        path: &Path,
        file: &str,
        work: &(dyn Fn(&[u8], Source) -> T + Sync),
        sink: &mut dyn FnMut(T) -> io::Result<()>,
    ) -> io::Result<()> {
        let raw: Box<dyn Read> = if path == Path::new("-") {
            Box::new(io::stdin().lock())
        } else {
            Box::new(File::open(path)?)
        };
        let (mut input, mut head) = (bulk::open(raw)?, Vec::new());
        let room = self.limits.bytes.saturating_add(1);
        if is_ndjson(
            matches!(extension(path).as_str(), "ndjson" | "jsonl"),
            &mut input,
            &mut head,
            room,
        )? {
            let work = |line: bulk::Line| {
                work(
                    line.bytes(),
                    Source {
                        file,
                        start: Some(Position {
                            line: line.number(),
                            column: 1,
                        }),
                    },
                )
            };
            return self.bulk.run(Cursor::new(head).chain(input), work, sink);
        }
        input
            .take(room.saturating_sub(head.len()) as u64)
            .read_to_end(&mut head)?;
        let Some(places) = resources_in(&head) else {
            return sink(work(&head, Source { file, start: None }));
        };
        let (mut done, mut start) = (0, Position::START);
        for place in places {
            (done, start) = (place.start, start.after(&head[done..place.start]));
            sink(work(
                &head[place],
                Source {
                    file,
                    start: Some(start),
                },
            ))?;
        }
        Ok(())
    }
}

/// Where each resource is, if the text is a JSON array or has indented resources one after another.
fn resources_in(text: &[u8]) -> Option<Vec<std::ops::Range<usize>>> {
    let may_hold_several = match text.trim_ascii_start() {
        [b'[', ..] => true,
        [b'{', rest @ ..] => [b"\n{", b"}{"]
            .iter()
            .any(|joint| memchr::memmem::find(rest, *joint).is_some()),
        _ => false,
    };
    may_hold_several.then(|| several_values(str::from_utf8(text).ok()?))?
}

/// A file that `is_named_so` is NDJSON unless it starts as an array or as indented JSON does. Any other is if its first
/// line is a whole object and another follows. What was read is left in `head`.
fn is_ndjson(
    is_named_so: bool,
    input: &mut dyn BufRead,
    head: &mut Vec<u8>,
    room: usize,
) -> io::Result<bool> {
    let mut next_line = |head: &mut Vec<u8>| -> io::Result<usize> {
        let start = head.len();
        loop {
            let before = head.len();
            let read = input
                .take(room.saturating_sub(before) as u64)
                .read_until(b'\n', head)?;
            if read == 0 || !head[before..].trim_ascii().is_empty() {
                return Ok(start);
            }
        }
    };
    next_line(head)?;
    let first = head.trim_ascii();
    if is_named_so {
        return Ok(!first.starts_with(b"[") && first != b"{");
    }
    if !first.ends_with(b"}") || !starts_with_value(&String::from_utf8_lossy(first)) {
        return Ok(false);
    }
    let second = next_line(head)?;
    Ok(head[second..].trim_ascii_start().starts_with(b"{"))
}
