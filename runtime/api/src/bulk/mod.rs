//! Streams NDJSON, plain or gzipped, through all cores, in input order and in bounded memory.
//!
//! ```
//! use fhirforge_runtime::bulk::Bulk;
//!
//! let mut lengths = Vec::new();
//! let input = "{}\n\n{\"a\":1}\n".as_bytes();
//! Bulk::new().run(input, |line| line.bytes().len(), |length| Ok(lengths.push(length)))?;
//! assert_eq!(lengths, [2, 7]);
//! # Ok::<(), std::io::Error>(())
//! ```

#[allow(missing_docs)]
mod batches;
mod pool;
mod stream;
mod typed;

use std::io::{self, Read};

#[doc(hidden)]
pub use batches::{BATCH, Batch, Batches};
use fhirforge_model::outcome::{Limits, Outcome};
use fhirforge_text::Position;
pub use pool::in_order;
#[doc(hidden)]
pub use pool::{STACK, Submit, fed_in_order};
#[doc(hidden)]
pub use stream::decompressed;
pub use stream::open;
pub use typed::{NdjsonReader, NdjsonWriter};

use crate::typed::Validator;

/// One line of NDJSON that is not blank.
#[derive(Clone, Copy, Debug)]
pub struct Line<'l> {
    number: usize,
    bytes: &'l [u8],
}

impl<'l> Line<'l> {
    /// Its number in the input, counted from 1.
    pub fn number(&self) -> usize {
        self.number
    }

    /// Its text. A line over the size limit is cut just past the limit, so that reading it is refused.
    pub fn bytes(&self) -> &'l [u8] {
        self.bytes
    }
}

/// The settings of a run.
#[derive(Clone, Copy, Debug, Default)]
pub struct Bulk {
    threads: usize,
    limits: Limits,
}

impl Bulk {
    /// A run on all cores, with the default limits.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the number of threads; zero means one for each core.
    #[must_use]
    pub fn with_threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// Sets the limits, of which the size bounds a line.
    #[must_use]
    pub fn with_limits(self, limits: Limits) -> Self {
        Self { limits, ..self }
    }

    /// Validates each line, and gives `sink` its number and outcome. Positions count from the input's start.
    ///
    /// # Errors
    /// The first error of `input` or `sink`.
    pub fn validate(
        self,
        input: impl Read,
        validator: &Validator,
        mut sink: impl FnMut(usize, Outcome) -> io::Result<()>,
    ) -> io::Result<()> {
        let work = |line: Line| {
            (
                line.number,
                moved(validator.validate_text(line.bytes), line.number),
            )
        };
        self.with_limits(validator.settings.limits)
            .run(input, work, |(number, outcome)| sink(number, outcome))
    }

    /// Calls `work` on each line in parallel, and `sink` on this thread with the results in input order.
    ///
    /// # Errors
    /// The first error of `input` or `sink`. Lines that were read whole before it still reach `sink`.
    pub fn run<T: Send>(
        self,
        input: impl Read,
        work: impl Fn(Line) -> T + Sync,
        mut sink: impl FnMut(T) -> io::Result<()>,
    ) -> io::Result<()> {
        let batches = Batches::new(open(input)?, self.limits.bytes);
        let size = |batch: &io::Result<Batch>| batch.as_ref().map_or(0, Batch::size);
        let work =
            |batch: io::Result<Batch>| batch.map(|batch| Vec::from_iter(batch.lines().map(&work)));
        in_order(self.threads, batches, size, work, |results| {
            results?.into_iter().try_for_each(&mut sink)
        })
    }
}

/// The outcome of a line, with positions that count from the start of the input.
pub(crate) fn moved(outcome: Outcome, line: usize) -> Outcome {
    moved_to(outcome, Position { line, column: 1 })
}

/// The same for text that starts anywhere in a line.
pub fn moved_to(mut outcome: Outcome, start: Position) -> Outcome {
    for position in outcome
        .issues
        .iter_mut()
        .filter_map(|issue| issue.position.as_mut())
    {
        position.column += if position.line == 1 {
            start.column - 1
        } else {
            0
        };
        position.line += start.line - 1;
    }
    outcome
}
