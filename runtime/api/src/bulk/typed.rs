//! NDJSON as a stream of models.

use std::io::{self, BufRead, BufWriter, Read, Write};
use std::marker::PhantomData;

use fhirforge_model::outcome::{Limits, Outcome};

use super::batches::read_line;
use super::{moved, open};
use crate::typed::{Model, Reader};

/// Reads a `T` from each line, strictly, in the memory of one line. The input may be gzipped.
///
/// An item is an `io::Error`, after which the stream ends, or else the result of reading one line. Positions count
/// from the start of the input.
pub struct NdjsonReader<'r, T> {
    /// Gone once it has failed.
    input: Option<Box<dyn BufRead + 'r>>,
    limits: Limits,
    line_number: usize,
    line: Vec<u8>,
    model: PhantomData<fn() -> T>,
}

impl<'r, T: Model> NdjsonReader<'r, T> {
    /// A reader with the default limits.
    ///
    /// # Errors
    /// If the first bytes cannot be read.
    pub fn new(input: impl Read + 'r) -> io::Result<Self> {
        Ok(Self {
            input: Some(open(input)?),
            limits: Limits::default(),
            line_number: 0,
            line: Vec::new(),
            model: PhantomData,
        })
    }

    /// Replaces the default limits.
    #[must_use]
    pub fn with_limits(self, limits: Limits) -> Self {
        Self { limits, ..self }
    }
}

impl<T: Model> Iterator for NdjsonReader<'_, T> {
    type Item = io::Result<Result<T, Outcome>>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            self.line.clear();
            self.line_number += 1;
            if let Err(error) = read_line(self.input.as_mut()?, self.limits.bytes, &mut self.line) {
                self.input = None;
                return Some(Err(error));
            }
            if self.line.is_empty() {
                return None;
            }
            let text = self.line.strip_suffix(b"\n").unwrap_or(&self.line);
            if text.len() > self.limits.bytes || !text.trim_ascii().is_empty() {
                return Some(Ok(Reader::new(self.limits)
                    .read(text)
                    .map_err(|outcome| moved(outcome, self.line_number))));
            }
        }
    }
}

/// Writes a model on each line, through a buffer.
#[derive(Debug)]
pub struct NdjsonWriter<W: Write>(BufWriter<W>);

impl<W: Write> NdjsonWriter<W> {
    /// A writer to `output`.
    pub fn new(output: W) -> Self {
        Self(BufWriter::new(output))
    }

    /// Writes one line.
    ///
    /// # Errors
    /// That of the output, or a [`WriteError`](fhirforge_model::wire::WriteError) as invalid data. Then nothing of the line is written.
    pub fn write(&mut self, model: &impl Model) -> io::Result<()> {
        let line = model
            .to_json()
            .map_err(|error| io::Error::new(io::ErrorKind::InvalidData, error))?;
        writeln!(self.0, "{line}")
    }

    /// Flushes, and gives the output back. Dropping the writer flushes too, but hides an error.
    ///
    /// # Errors
    /// That of the output.
    pub fn finish(mut self) -> io::Result<W> {
        self.0.flush()?;
        Ok(self.0.into_inner()?)
    }
}
