//! A JSON cursor, small enough to inline into its readers.

use super::number::is_number;
use super::string::is_special;
use crate::error::{Cause, Parsed, SyntaxError};

/// A position in JSON text, from which a reader pulls one piece at a time.
pub struct Cursor<'j> {
    text: &'j str,
    pub at: usize,
    /// The last string that had escapes.
    decoded: String,
    /// How many brackets a skipped value may have open.
    nesting: usize,
}

/// All bits of each special byte. This form compiles to vector instructions.
#[inline(always)]
fn specials(block: &[u8; 16]) -> u128 {
    let mut marks = [0; 16];
    for (mark, &byte) in marks.iter_mut().zip(block) {
        *mark = u8::from(is_special(byte)).wrapping_neg();
    }
    u128::from_le_bytes(marks)
}

/// The length of the run of bytes that stand for themselves.
#[inline(always)]
fn plain_run(bytes: &[u8]) -> usize {
    let mut done = 0;
    while let Some(block) = bytes
        .get(done..)
        .and_then(<[u8]>::first_chunk)
        .filter(|_| done < 128)
    {
        match specials(block) {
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
    #[inline]
    pub fn new(text: &'j str, nesting: usize) -> Self {
        Self {
            text,
            at: 0,
            decoded: String::new(),
            nesting,
        }
    }

    /// The bytes that are not yet read.
    #[inline(always)]
    pub fn rest(&self) -> &'j [u8] {
        self.text.as_bytes().get(self.at..).unwrap_or_default()
    }

    #[inline]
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
    pub fn unexpected(&self, wanted: &str) -> Box<SyntaxError> {
        let after_comma = self
            .text
            .get(..self.at)
            .is_some_and(|before| before.trim_end().ends_with(','));
        let ended = match self.text.as_bytes().get(self.at) {
            None => ", but the input ends",
            Some(b'/') => "; JSON has no comments",
            Some(b'}') if after_comma => "; JSON allows no comma after the last member",
            Some(_) => "",
        };
        SyntaxError::new(
            Cause::MalformedJson,
            self.at,
            format!("expected {wanted}{ended}"),
        )
    }

    /// Steps past the opening bracket that is here, and says whether anything comes before `close`.
    #[inline]
    pub fn open(&mut self, close: u8) -> bool {
        self.at += 1;
        let empty = self.peek() == close;
        self.at += usize::from(empty);
        !empty
    }

    /// Whether the object that starts here has no member.
    #[inline]
    pub fn is_at_empty_object(&self) -> bool {
        self.text.as_bytes()[self.at + 1..]
            .trim_ascii_start()
            .starts_with(b"}")
    }

    /// Steps past a comma or `close`, and says whether it was a comma.
    #[inline]
    pub fn more(&mut self, close: u8) -> Parsed<bool> {
        let next = self.peek();
        if next != b',' && next != close {
            return Err(self.unexpected(if close == b'}' {
                "',' or '}'"
            } else {
                "',' or ']'"
            }));
        }
        self.at += 1;
        Ok(next == b',')
    }

    /// A key and its colon.
    #[inline(always)]
    pub fn key(&mut self) -> Parsed<&str> {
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

    /// The same, unless it is malformed or has escapes.
    #[inline]
    pub fn plain_key(&mut self) -> Option<&'j str> {
        if self.peek() != b'"' {
            return None;
        }
        let key = self.scan().ok()?.filter(|_| self.peek() == b':')?;
        self.at += 1;
        Some(key)
    }

    /// The string that starts here.
    #[inline(always)]
    pub fn string(&mut self) -> Parsed<&str> {
        Ok(self.scan()?.unwrap_or(&self.decoded))
    }

    /// The same, unless it is malformed. One that has escapes is decoded, and handed to `keep`.
    #[inline(always)]
    pub fn lasting_string(&mut self, keep: impl FnOnce(&str) -> &'j str) -> Option<&'j str> {
        Some(self.scan().ok()?.unwrap_or_else(|| keep(&self.decoded)))
    }

    /// The string that starts here, or `None` if it had to be decoded.
    #[inline(always)]
    fn scan(&mut self) -> Parsed<Option<&'j str>> {
        let bytes = self.text.as_bytes();
        let start = self.at + 1;
        let end = start + plain_run(&bytes[start..]);
        if bytes.get(end) != Some(&b'"') {
            return self.decode(end).map(|()| None);
        }
        self.at = end + 1;
        Ok(self.text.get(start..end))
    }

    /// Decodes the string that starts here, whose plain beginning stops at `end`.
    #[inline(never)]
    fn decode(&mut self, mut end: usize) -> Parsed<()> {
        let text = self.text;
        let bytes = self.text.as_bytes();
        self.decoded.clear();
        self.decoded.reserve((bytes.len() - self.at).min(1024));
        self.at += 1;
        loop {
            self.decoded.push_str(&text[self.at..end]);
            self.at = end;
            match bytes.get(end) {
                Some(b'"') => break,
                Some(b'\\') => {
                    let (letter, length) =
                        escape(&bytes[end..]).map_err(|wanted| self.unexpected(wanted))?;
                    self.decoded.push(letter);
                    self.at += length;
                }
                Some(_) => {
                    return Err(
                        self.unexpected("an escape such as \\n in place of this control code")
                    );
                }
                None => return Err(self.unexpected("a closing quote")),
            }
            end = self.at + plain_run(&bytes[self.at..]);
        }
        self.at += 1;
        Ok(())
    }

    /// The text of the number, boolean or null that starts here.
    #[inline(never)]
    pub fn literal(&mut self) -> Parsed<&'j str> {
        let rest = &self.text[self.at..];
        let in_word =
            |byte: &u8| byte.is_ascii_alphanumeric() || matches!(byte, b'+' | b'-' | b'.');
        let word = &rest[..rest.bytes().take_while(in_word).count()];
        if !matches!(word, "true" | "false" | "null") && !is_number(word) {
            return Err(self.unexpected(match word.as_bytes().first() {
                Some(b'0'..=b'9' | b'+' | b'-' | b'.') => {
                    "a number such as -1.50, without leading zeros"
                }
                Some(_) => "true, false or null in lower case, or a string in double quotes",
                None => "a value",
            }));
        }
        self.at += word.len();
        Ok(word)
    }

    /// The text of the value that starts here, whatever it is.
    #[inline(never)]
    pub fn skip(&mut self) -> Parsed<&'j str> {
        self.peek();
        let start = self.at;
        let mut closers = Vec::new();
        loop {
            let mut inside = match self.peek() {
                b'{' | b'[' if closers.len() == self.nesting => {
                    return Err(SyntaxError::new(
                        Cause::TooDeep,
                        self.at,
                        "values nest deeper than the limit",
                    ));
                }
                opener @ (b'{' | b'[') => {
                    let closer = if opener == b'{' { b'}' } else { b']' };
                    self.open(closer).then(|| closers.push(closer)).is_some()
                }
                b'"' => self.scan().map(|_| false)?,
                _ => self.literal().map(|_| false)?,
            };
            while !inside {
                let Some(&closer) = closers.last() else {
                    return Ok(self.since(start));
                };
                inside = self.more(closer)?;
                closers.truncate(closers.len() - usize::from(!inside));
            }
            if closers.last() == Some(&b'}') {
                self.key()?;
            }
        }
    }

    pub fn finish(&mut self) -> Parsed<()> {
        self.peek();
        match self.text.as_bytes().get(self.at) {
            None => Ok(()),
            Some(b'{') => Err(self
                .unexpected("nothing after the resource; several go in NDJSON, one on each line")),
            Some(_) => Err(self.unexpected("nothing after the resource")),
        }
    }
}

/// The character for the escape that `bytes` start with, and the escape's length. Or else what was expected.
fn escape(bytes: &[u8]) -> Result<(char, usize), &'static str> {
    let unit = |at: usize| {
        let digits = bytes.get(at..at + 6)?.strip_prefix(b"\\u")?;
        digits.iter().try_fold(0, |unit: u16, digit| {
            Some(unit << 4 | char::from(*digit).to_digit(16)? as u16)
        })
    };
    let letter = match bytes.get(1) {
        Some(same @ (b'"' | b'\\' | b'/')) => char::from(*same),
        Some(b'b') => '\u{8}',
        Some(b'f') => '\u{c}',
        Some(b'n') => '\n',
        Some(b'r') => '\r',
        Some(b't') => '\t',
        Some(b'u') => {
            let first = unit(0).ok_or("four hexadecimal digits after \\u")?;
            let letter = char::decode_utf16([first, unit(6).unwrap_or(0)])
                .next()
                .and_then(Result::ok);
            return letter
                .map(|letter| (letter, 6 * letter.len_utf16()))
                .ok_or("both halves of a surrogate pair");
        }
        _ => return Err("one of \"\\/bfnrtu after a backslash; write \\\\ for a backslash itself"),
    };
    Ok((letter, 2))
}

/// What the JSON string at the start of `text` stands for.
pub fn decode_string(text: &str) -> Option<String> {
    text.starts_with('"')
        .then(|| Cursor::new(text, 0).string().map(str::to_owned).ok())?
}

/// Whether `text` starts with a whole JSON value.
pub fn starts_with_value(text: &str) -> bool {
    Cursor::new(text, usize::MAX).skip().is_ok()
}

/// Where the values are, if the text is an array of them or has several one after another.
pub fn several_values(text: &str) -> Option<Vec<std::ops::Range<usize>>> {
    let mut cursor = Cursor::new(text, usize::MAX);
    let mut places = Vec::new();
    let is_array = cursor.peek() == b'[';
    let mut more = !is_array || cursor.open(b']');
    while more {
        let length = cursor.skip().ok()?.len();
        places.push(cursor.at - length..cursor.at);
        more = if is_array {
            cursor.more(b']').ok()?
        } else {
            cursor.peek() == b'{'
        };
    }
    (cursor.finish().is_ok() && (is_array || places.len() > 1)).then_some(places)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_run_ends_at_the_first_special_byte_wherever_it_is() {
        for (length, special) in
            (0..140).flat_map(|length| [b'"', b'\\', 0x1f, 0].map(|special| (length, special)))
        {
            let mut bytes: Vec<u8> = b" !#[]\x7f\x80\xa2\xff"
                .iter()
                .copied()
                .cycle()
                .take(length)
                .collect();
            assert_eq!(plain_run(&bytes), length);
            bytes.extend([special, b'#', b'"'].repeat(4));
            assert_eq!(plain_run(&bytes), length);
        }
    }

    #[test]
    fn escapes_decode_as_rfc_8259_says() {
        let text = r#""a\"\\\/\b\f\n\r\té\u00E9\ud834\udd1e\u0000z""#;
        assert_eq!(
            decode_string(text).as_deref(),
            Some("a\"\\/\u{8}\u{c}\n\r\téé𝄞\0z")
        );
        for bad in [
            r#""\ud834""#,
            r#""\udd1e\ud834""#,
            r#""\u12""#,
            r#""\u+123""#,
            r#""\é""#,
            "\"\n\"",
            "\"\\",
        ] {
            assert_eq!(decode_string(bad), None, "{bad}");
        }
    }

    #[test]
    fn skipping_takes_exactly_one_value_within_the_nesting() {
        let skip = |text| Cursor::new(text, 3).skip().map_err(|error| error.cause);
        assert_eq!(
            skip(r#" {"a":[{},[],-0.5e+3,"]"],"b":null} ,"#),
            Ok(r#"{"a":[{},[],-0.5e+3,"]"],"b":null}"#)
        );
        assert_eq!(skip("[[[[]]]]"), Err(Cause::TooDeep));
        for bad in [
            "[1,]",
            "[1}",
            "{1:2}",
            r#"{"a"}"#,
            r#"{"a":1,}"#,
            "01",
            "1.",
            "-",
            "NaN",
            "truex",
            "[",
            "",
        ] {
            assert_eq!(skip(bad), Err(Cause::MalformedJson), "{bad}");
        }
    }
}
