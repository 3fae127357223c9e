//! A JSON cursor. Punctuation and plain strings, which are nearly all of a resource, are scanned here so that
//! they inline into the reader. Escapes, numbers and skipped values go to `jiter`.

use jiter::{Jiter, JiterError, JiterErrorType, JsonErrorType};

use super::Fatal;
use crate::IssueCode;

pub(super) struct Cursor<'j> {
    text: &'j str,
    pub at: usize,
    /// The last string that had escapes.
    decoded: String,
}

/// The high bit of each byte that is a quote, a backslash or a control code. Only the lowest is exact.
#[inline]
fn specials(word: u64) -> u64 {
    const ONES: u64 = u64::MAX / 255;
    let below = |word: u64, bound: u64| word.wrapping_sub(ONES * bound) & !word;
    (below(word ^ (ONES * 0x22), 1) | below(word ^ (ONES * 0x5c), 1) | below(word, 0x20)) & (ONES << 7)
}

/// The length of the run of bytes that stand for themselves.
#[inline(always)]
fn plain_run(bytes: &[u8]) -> usize {
    let mut done = 0;
    // Two words at a time, so that one step without a branch between them settles most keys and codes.
    while let Some(block) = bytes.get(done..).and_then(<[u8]>::first_chunk).filter(|_| done < 96) {
        let block = u128::from_le_bytes(*block);
        match u128::from(specials(block as u64)) | u128::from(specials((block >> 64) as u64)) << 64 {
            0 => done += 16,
            found => return done + found.trailing_zeros() as usize / 8,
        }
    }
    done + long_run(&bytes[done..])
}

#[inline(never)]
fn long_run(bytes: &[u8]) -> usize {
    let run = &bytes[..memchr::memchr2(b'"', b'\\', bytes).unwrap_or(bytes.len())];
    match run.iter().fold(u8::MAX, |least, byte| least.min(*byte)) {
        0x20.. => run.len(),
        _ => run.iter().take_while(|byte| **byte >= 0x20).count(),
    }
}

impl<'j> Cursor<'j> {
    pub fn new(text: &'j str) -> Self {
        Self { text, at: 0, decoded: String::new() }
    }

    pub fn since(&self, start: usize) -> &'j str {
        self.text.get(start..self.at).unwrap_or_default()
    }

    /// The next byte that is not white space, or zero at the end.
    #[inline]
    pub fn peek(&mut self) -> u8 {
        loop {
            match self.text.as_bytes().get(self.at) {
                Some(byte) if *byte > b' ' => return *byte,
                Some(b' ' | b'\n' | b'\r' | b'\t') => self.at += 1,
                _ => return 0,
            }
        }
    }

    #[cold]
    pub fn unexpected(&self, wanted: &str) -> Fatal {
        let after_comma = self.text.get(..self.at).is_some_and(|before| before.trim_end().ends_with(','));
        let ended = match self.text.as_bytes().get(self.at) {
            None => ", but the input ends",
            Some(b'/') => "; JSON has no comments",
            Some(b'}') if after_comma => "; JSON allows no comma after the last member",
            Some(_) => "",
        };
        Fatal::new(IssueCode::Syntax, self.at, format!("malformed JSON: expected {wanted}{ended}"))
    }

    /// Steps past the opening bracket that is here, and says whether anything comes before `close`.
    #[inline]
    pub fn open(&mut self, close: u8) -> bool {
        self.at += 1;
        let empty = self.peek() == close;
        self.at += usize::from(empty);
        !empty
    }

    /// Steps past a comma or `close`, and says whether it was a comma.
    #[inline]
    pub fn more(&mut self, close: u8) -> Result<bool, Fatal> {
        let next = self.peek();
        if next != b',' && next != close {
            return Err(self.unexpected(if close == b'}' { "',' or '}'" } else { "',' or ']'" }));
        }
        self.at += 1;
        Ok(next == b',')
    }

    /// A key and its colon.
    #[inline(always)]
    pub fn key(&mut self) -> Result<&str, Fatal> {
        if self.peek() != b'"' {
            return Err(self.unexpected("a key in double quotes"));
        }
        let plain = self.scan()?;
        if self.peek() != b':' {
            return Err(self.unexpected("':'"));
        }
        self.at += 1;
        Ok(plain.unwrap_or(&self.decoded))
    }

    /// The string that starts here.
    #[inline(always)]
    pub fn string(&mut self) -> Result<&str, Fatal> {
        Ok(self.scan()?.unwrap_or(&self.decoded))
    }

    /// The string that starts here, or `None` if it had to be decoded.
    #[inline(always)]
    fn scan(&mut self) -> Result<Option<&'j str>, Fatal> {
        let (bytes, start) = (self.text.as_bytes(), self.at + 1);
        let end = start + plain_run(&bytes[start..]);
        if bytes.get(end) != Some(&b'"') {
            return self.decode().map(|()| None);
        }
        self.at = end + 1;
        Ok(self.text.get(start..end))
    }

    #[inline(never)]
    fn decode(&mut self) -> Result<(), Fatal> {
        self.decoded = self.delegate(|jiter| jiter.next_str().map(str::to_owned))?;
        Ok(())
    }

    /// The text of the value that starts here, whatever it is.
    #[inline(never)]
    pub fn skip(&mut self) -> Result<&'j str, Fatal> {
        self.peek();
        let start = self.at;
        self.delegate(|jiter| jiter.next_skip())?;
        Ok(self.since(start))
    }

    pub fn finish(&mut self) -> Result<(), Fatal> {
        self.peek();
        if self.at == self.text.len() { Ok(()) } else { Err(self.unexpected("nothing after the resource")) }
    }

    fn delegate<T>(
        &mut self,
        step: impl FnOnce(&mut Jiter<'j>) -> Result<T, JiterError>,
    ) -> Result<T, Fatal> {
        let mut jiter = Jiter::new(&self.text.as_bytes()[self.at..]);
        let value = step(&mut jiter).map_err(|error| match error.error_type {
            JiterErrorType::JsonError(JsonErrorType::RecursionLimitExceeded) => {
                Fatal::new(IssueCode::Limit, self.at + error.index, "values nest deeper than the limit")
            }
            other => Fatal::new(IssueCode::Syntax, self.at + error.index, format!("malformed JSON: {other}")),
        })?;
        self.at += jiter.current_index();
        Ok(value)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_run_ends_at_the_first_special_byte_wherever_it_is() {
        for (length, special) in
            (0..140).flat_map(|length| [b'"', b'\\', 0x1f, 0].map(|special| (length, special)))
        {
            let mut bytes: Vec<u8> = b" !#[]\x7f\x80\xa2\xff".iter().copied().cycle().take(length).collect();
            assert_eq!(plain_run(&bytes), length);
            bytes.extend([special, b'#', b'"'].repeat(4));
            assert_eq!(plain_run(&bytes), length);
        }
    }
}
