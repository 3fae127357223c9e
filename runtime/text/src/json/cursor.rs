//! A JSON cursor, small enough to inline into its readers.

use super::number::is_number;
use super::string::UNESCAPED;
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
    #[inline(always)]
    pub fn peek(&mut self) -> u8 {
        match self.text.as_bytes().get(self.at) {
            Some(byte) if *byte > b' ' => *byte,
            _ => self.peek_past_space(),
        }
    }

    #[inline(never)]
    fn peek_past_space(&mut self) -> u8 {
        for (ahead, byte) in self.rest().iter().enumerate() {
            if !matches!(byte, b' ' | b'\n' | b'\r' | b'\t') {
                self.at += ahead;
                return if *byte > b' ' { *byte } else { 0 };
            }
        }
        self.at = self.text.len();
        0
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
        let start = self.at + 1;
        let rest = &self.text[start..];
        let length = UNESCAPED.run(rest.as_bytes());
        if rest.as_bytes().get(length) != Some(&b'"') {
            return self.decode(start + length).map(|()| None);
        }
        self.at = start + length + 1;
        Ok(Some(&rest[..length]))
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
            end = self.at + UNESCAPED.run(&bytes[self.at..]);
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
