//! Finds the inputs of a command, and hands each resource in them to the work.
//!
//! `folders` lists the files, `content` tells what each holds, `unpack` opens archives, and `pieces` cuts text into
//! tasks. Whatever is not read goes into the run's [`Account`].

mod content;
mod folders;
mod pieces;
mod progress;
mod unpack;

use std::io::{self, IsTerminal};
use std::path::PathBuf;

use fhirforge_api::bulk::{self, BATCH, Submit};
use fhirforge_model::outcome::{Limits, Outcome};
use fhirforge_model::wire::write::Layout;
use fhirforge_text::Position;
use folders::InputFile;
use progress::Progress;
use unpack::{Found, Part, Skipped, Unpacker};

use crate::account::{Account, Cause};
use crate::tell;

pub struct Inputs {
    arguments: Vec<PathBuf>,
    files: Vec<InputFile>,
    threads: usize,
    limits: Limits,
    pub is_quiet: bool,
}

/// What a thread takes at one time.
enum Task<'i> {
    /// Files that it reads itself.
    SmallFiles(&'i [InputFile]),
    Part(&'i InputFile, Part),
}

/// What the work made of one part of a file.
struct Done<T> {
    argument: usize,
    file: String,
    found: Found<Vec<T>>,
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

type Work<'w, T> = &'w (dyn Fn(&[u8], Source) -> T + Sync);
type Sink<'s, T> = &'s mut dyn FnMut(&str, T, &mut Account) -> io::Result<()>;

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

impl Inputs {
    pub fn find(arguments: &[PathBuf], threads: usize, limits: Limits, is_quiet: bool) -> Self {
        Self {
            arguments: arguments.to_vec(),
            files: folders::list(arguments),
            threads,
            limits,
            is_quiet,
        }
    }

    /// A file that cannot be read goes into the account, and the next one is still read. Fails only if `sink` does.
    pub fn each<T: Send>(
        &self,
        account: &mut Account,
        work: Work<T>,
        sink: Sink<T>,
    ) -> io::Result<()> {
        let size = |task: &Task| match task {
            Task::Part(
                _,
                Part {
                    found: Found::Resources(piece),
                    ..
                },
            ) => piece.size(),
            _ => BATCH,
        };
        let mut progress = Progress::new(!self.is_quiet && io::stderr().is_terminal());
        let mut has_data = vec![false; self.arguments.len()];
        let deliver = |parts: Vec<Done<T>>| {
            progress.clear();
            for Done {
                argument,
                file,
                found,
            } in parts
            {
                has_data[argument] |= !matches!(found, Found::Skipped(_));
                let results = self.account_for(&file, found, account);
                progress.count(results.len(), &file);
                for result in results {
                    sink(&file, result, account)?;
                }
            }
            progress.draw();
            Ok(())
        };
        let perform = |task| self.perform(task, work);
        bulk::fed_in_order(
            self.threads,
            |submit| self.feed(submit),
            size,
            perform,
            deliver,
        )?;
        progress.clear();
        self.account_for_absence(progress.resources(), &has_data, account);
        Ok(())
    }

    /// Gives the results that were found, and names a file that gave none.
    fn account_for<T>(&self, file: &str, found: Found<Vec<T>>, account: &mut Account) -> Vec<T> {
        let passed_over = |reason: &str| format!("{file} was passed over: {reason}");
        let note = |reason: &str| {
            if !self.is_quiet {
                tell([format!("note: {}", passed_over(reason))]);
            }
        };
        match found {
            Found::Resources(results) => return results,
            Found::Empty => note("it is empty"),
            Found::Skipped(Skipped::Rightly(reason)) => note(reason),
            Found::Skipped(Skipped::Unexpectedly(reason)) => {
                account.add_gap(Cause::PassedOver, Some(file), passed_over(reason))
            }
            Found::Unreadable(reason) => account.add_gap(
                Cause::Unreadable,
                Some(file),
                format!("cannot read {file}: {reason}"),
            ),
        }
        Vec::new()
    }

    /// A folder without data is probably the wrong one. Empty files are fine beside others.
    fn account_for_absence(&self, resources: usize, has_data: &[bool], account: &mut Account) {
        for (path, has_data) in self.arguments.iter().zip(has_data) {
            let name = path.to_string_lossy();
            if !has_data && path.is_dir() {
                let message = format!("{name} holds no JSON, XML or NDJSON file with resources");
                account.add_gap(Cause::NoResource, Some(&name), message);
            }
        }
        if resources == 0 && !account.has(Cause::NoResource) && !account.has(Cause::Unreadable) {
            account.add_gap(
                Cause::NoResource,
                None,
                "the input holds no resource".to_owned(),
            );
        }
    }

    fn feed<'i>(&'i self, submit: Submit<Task<'i>>) -> io::Result<()> {
        let mut rest = &self.files[..];
        while let Some(first) = rest.first() {
            let (small, after) = rest.split_at(count_small(rest));
            if small.is_empty() {
                self.unpack(first, &mut |part| submit(Task::Part(first, part)))?;
                rest = &rest[1..];
            } else {
                submit(Task::SmallFiles(small))?;
                rest = after;
            }
        }
        Ok(())
    }

    fn unpack(&self, file: &InputFile, submit: Submit<Part>) -> io::Result<()> {
        let limit = self.limits.bytes;
        Unpacker { limit, submit }.file(file)
    }

    fn perform<T>(&self, task: Task, work: Work<T>) -> Vec<Done<T>> {
        match task {
            Task::Part(file, part) => vec![Done::of(file, part, work)],
            Task::SmallFiles(files) => {
                let mut done = Vec::new();
                for file in files {
                    let mut keep = |part| {
                        done.push(Done::of(file, part, work));
                        Ok(())
                    };
                    // Unpacking fails only if `keep` does.
                    let _ = self.unpack(file, &mut keep);
                }
                done
            }
        }
    }
}

impl<T> Done<T> {
    fn of(input: &InputFile, Part { file, found }: Part, work: Work<T>) -> Self {
        let found = match found {
            Found::Resources(piece) => {
                let mut results = Vec::new();
                piece.each_resource(&mut |bytes, start| {
                    results.push(work(bytes, Source { file: &file, start }))
                });
                Found::Resources(results)
            }
            Found::Empty => Found::Empty,
            Found::Skipped(skipped) => Found::Skipped(skipped),
            Found::Unreadable(reason) => Found::Unreadable(reason),
        };
        Self {
            argument: input.argument,
            file,
            found,
        }
    }
}
