//! Cuts NDJSON into batches of whole lines.

use std::io::{self, BufRead, Read};

use super::Line;

/// How much text one task takes. Large enough to hide the hand-over, small enough to stay in the cache.
pub const BATCH: usize = 256 << 10;

pub struct Batch {
    first_line: usize,
    text: Vec<u8>,
    limit: usize,
}

impl Batch {
    pub fn size(&self) -> usize {
        self.text.len()
    }

    pub fn lines(&self) -> impl Iterator<Item = Line<'_>> {
        let ends = memchr::memchr_iter(b'\n', &self.text).chain([self.text.len()]);
        let lines = ends.scan(0, |start, end| {
            Some(&self.text[std::mem::replace(start, end + 1)..end])
        });
        let lines = lines
            .zip(self.first_line..)
            .map(|(bytes, number)| Line { number, bytes });
        lines.filter(|line| line.bytes.len() > self.limit || !line.bytes.trim_ascii().is_empty())
    }
}

/// An error of the input comes last, after the lines that were read whole.
pub struct Batches<'r> {
    /// Gone once it has failed.
    input: Option<Box<dyn BufRead + 'r>>,
    limit: usize,
    line: usize,
    failure: Option<io::Error>,
}

impl<'r> Batches<'r> {
    /// `limit` is the size of one line.
    pub fn new(input: Box<dyn BufRead + 'r>, limit: usize) -> Self {
        Self {
            input: Some(input),
            limit,
            line: 1,
            failure: None,
        }
    }
}

impl Iterator for Batches<'_> {
    type Item = io::Result<Batch>;

    fn next(&mut self) -> Option<Self::Item> {
        let mut text = Vec::with_capacity(BATCH + BATCH / 8);
        if let Some(input) = &mut self.input {
            let filled = input.take(BATCH as u64).read_to_end(&mut text);
            if let Err(error) = filled.and_then(|_| read_line(input, self.limit, &mut text)) {
                (self.input, self.failure) = (None, Some(error));
                text.truncate(memchr::memrchr(b'\n', &text).unwrap_or(0));
            }
        }
        if text.is_empty() {
            return self.failure.take().map(Err);
        }
        let first_line = self.line;
        self.line += memchr::memchr_iter(b'\n', &text).count();
        Some(Ok(Batch {
            first_line,
            text,
            limit: self.limit,
        }))
    }
}

/// Appends the rest of a line, cut just past the limit.
pub(super) fn read_line(
    input: &mut dyn BufRead,
    limit: usize,
    text: &mut Vec<u8>,
) -> io::Result<()> {
    let room = limit.saturating_add(1) as u64;
    if input.take(room).read_until(b'\n', text)? as u64 == room && !text.ends_with(b"\n") {
        input.skip_until(b'\n')?;
        text.push(b'\n');
    }
    Ok(())
}
