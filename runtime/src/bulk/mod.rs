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

mod typed;

use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::sync::mpsc;

use crate::api::Validator;
use crate::outcome::{Limits, Outcome, Position};

pub use typed::{NdjsonReader, NdjsonWriter};

/// How much text one task takes. Large enough to hide the hand-over, small enough to stay in the cache.
const BATCH: usize = 128 << 10;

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
        let mut batches = Batches {
            input: open(input)?,
            limit: self.limits.bytes,
            line: 1,
            failure: None,
        };
        let work = &|(first, text): (usize, Vec<u8>)| -> Vec<T> {
            let ends = memchr::memchr_iter(b'\n', &text).chain([text.len()]);
            let lines = ends.scan(0, |start, end| {
                Some(&text[std::mem::replace(start, end + 1)..end])
            });
            let lines = lines.zip(first..).filter(|(bytes, _)| {
                bytes.len() > self.limits.bytes || !bytes.trim_ascii().is_empty()
            });
            lines
                .map(|(bytes, number)| work(Line { number, bytes }))
                .collect()
        };
        if self.threads == 1 {
            batches.by_ref().flat_map(work).try_for_each(sink)?;
            return batches.failure.map_or(Ok(()), Err);
        }
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(self.threads)
            .stack_size(16 << 20);
        let pool = pool.build().map_err(io::Error::other)?;
        pool.in_place_scope_fifo(|scope| {
            let mut running = VecDeque::<mpsc::Receiver<Vec<T>>>::new();
            let mut deliver = |done: mpsc::Receiver<Vec<T>>| {
                done.recv()
                    .map_err(io::Error::other)?
                    .into_iter()
                    .try_for_each(&mut sink)
            };
            for batch in batches.by_ref() {
                let (sender, receiver) = mpsc::sync_channel(1);
                // The receiver is gone only after `sink` has failed.
                scope.spawn_fifo(move |_| {
                    let _ = sender.send(work(batch));
                });
                running.push_back(receiver);
                if running.len() > 4 * pool.current_num_threads() {
                    running.pop_front().map_or(Ok(()), &mut deliver)?;
                }
            }
            running.into_iter().try_for_each(deliver)
        })?;
        batches.failure.map_or(Ok(()), Err)
    }
}

/// The outcome of a line, with positions that count from the start of the input.
pub(crate) fn moved(outcome: Outcome, line: usize) -> Outcome {
    moved_to(outcome, Position { line, column: 1 })
}

/// The same for text that starts anywhere in a line.
pub(crate) fn moved_to(mut outcome: Outcome, start: Position) -> Outcome {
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

/// Whole lines of about [`BATCH`] bytes, each batch with the number of its first line.
struct Batches<'r> {
    input: Box<dyn BufRead + 'r>,
    limit: usize,
    line: usize,
    failure: Option<io::Error>,
}

impl Batches<'_> {
    fn fill(&mut self, text: &mut Vec<u8>) -> io::Result<()> {
        self.input.by_ref().take(BATCH as u64).read_to_end(text)?;
        read_line(&mut self.input, self.limit, text)
    }
}

/// Appends the rest of a line, cut just past the limit.
fn read_line(input: &mut dyn BufRead, limit: usize, text: &mut Vec<u8>) -> io::Result<()> {
    let room = limit.saturating_add(1) as u64;
    if input.take(room).read_until(b'\n', text)? as u64 == room && !text.ends_with(b"\n") {
        input.skip_until(b'\n')?;
        text.push(b'\n');
    }
    Ok(())
}

impl Iterator for Batches<'_> {
    type Item = (usize, Vec<u8>);

    fn next(&mut self) -> Option<Self::Item> {
        let mut text = Vec::with_capacity(BATCH + BATCH / 8);
        if self.failure.is_none()
            && let Err(error) = self.fill(&mut text)
        {
            self.failure = Some(error);
            text.truncate(memchr::memrchr(b'\n', &text).unwrap_or(0));
        }
        let first = self.line;
        self.line += memchr::memchr_iter(b'\n', &text).count();
        (!text.is_empty()).then_some((first, text))
    }
}

/// The first bytes of a stream, and the stream with them put back.
fn peek<'r>(mut input: impl Read + 'r) -> io::Result<(Vec<u8>, impl Read + 'r)> {
    let mut head = Vec::new();
    input.by_ref().take(4).read_to_end(&mut head)?;
    Ok((head.clone(), Cursor::new(head).chain(input)))
}

pub(crate) fn decompressed<'r>(input: impl Read + 'r) -> io::Result<Box<dyn Read + 'r>> {
    let (head, input) = peek(input)?;
    Ok(if head.starts_with(&[0x1f, 0x8b]) {
        Box::new(flate2::read::MultiGzDecoder::new(input))
    } else {
        Box::new(input)
    })
}

/// The input as UTF-8 without a byte-order mark, decompressed if it is gzip.
pub(crate) fn open<'r>(input: impl Read + 'r) -> io::Result<Box<dyn BufRead + 'r>> {
    let (head, mut input) = peek(decompressed(input)?)?;
    let (encoding, mark) = crate::wire::encoding::sniff(&head);
    input.read_exact(&mut [0; 4][..mark])?;
    if encoding == encoding_rs::UTF_8 {
        return Ok(Box::new(BufReader::new(input)));
    }
    let decoder = encoding.new_decoder_without_bom_handling();
    Ok(Box::new(BufReader::new(Utf16 {
        input,
        decoder: Some(decoder),
        ready: Cursor::default(),
    })))
}

struct Utf16<R> {
    input: R,
    /// Gone once the input has ended.
    decoder: Option<encoding_rs::Decoder>,
    ready: Cursor<Vec<u8>>,
}

impl<R: Read> Read for Utf16<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while let (Some(decoder), true) = (&mut self.decoder, self.ready.fill_buf()?.is_empty()) {
            let mut raw = [0; 8192];
            let count = self.input.read(&mut raw)?;
            let mut text = String::with_capacity(2 * count + 16);
            let (result, _) =
                decoder.decode_to_string_without_replacement(&raw[..count], &mut text, count == 0);
            if result != encoding_rs::DecoderResult::InputEmpty {
                return Err(io::Error::new(
                    io::ErrorKind::InvalidData,
                    "the input is not valid UTF-16; save it as UTF-8",
                ));
            }
            self.ready = Cursor::new(text.into_bytes());
            self.decoder.take_if(|_| count == 0);
        }
        self.ready.read(out)
    }
}
