//! The pieces of XML's grammar, each read from a position in the text.

use std::borrow::Cow;

use super::characters::{is_name, is_space, unescape};
use super::{Parsed, malformed};
use crate::printable::Quoted;
use crate::scan::Plain;

pub(super) struct Scanner<'x> {
    pub text: &'x str,
    pub at: usize,
    /// Whether the document is XML 1.1.
    allows_controls: bool,
}

/// A name as it is written, and its two parts. The prefix may be empty.
#[derive(Clone, Copy)]
pub(super) struct Name<'x> {
    pub whole: &'x str,
    pub prefix: &'x str,
    pub local: &'x str,
}

static IS_ALPHANUMERIC: [bool; 256] = {
    let mut table = [false; 256];
    let mut byte = 0_u8;
    while byte < 128 {
        table[byte as usize] = byte.is_ascii_alphanumeric();
        byte += 1;
    }
    table
};

/// The bytes that stand for themselves in a value between these quotes.
#[inline(always)]
pub(super) fn plain_in_attribute(quote: u8) -> Plain<3> {
    Plain::new(b' '..=u8::MAX, [quote, b'&', b'<'])
}

impl<'x> Scanner<'x> {
    pub fn new(text: &'x str) -> Self {
        Self {
            text,
            at: 0,
            allows_controls: false,
        }
    }

    #[inline(always)]
    pub fn rest(&self) -> &'x [u8] {
        &self.text.as_bytes()[self.at..]
    }

    #[inline(always)]
    pub fn eat(&mut self, word: &str) -> bool {
        let is_here = self.rest().starts_with(word.as_bytes());
        self.at += if is_here { word.len() } else { 0 };
        is_here
    }

    /// Says whether there was any.
    #[inline(always)]
    pub fn skip_space(&mut self) -> bool {
        let count = self
            .rest()
            .iter()
            .take_while(|byte| is_space(**byte))
            .count();
        self.at += count;
        count > 0
    }

    #[cold]
    pub fn expected<T>(&self, wanted: &str) -> Parsed<T> {
        malformed(
            self.at,
            format!(
                "expected {wanted}{}",
                if self.rest().is_empty() {
                    ", but the input ends"
                } else {
                    ""
                }
            ),
        )
    }

    #[inline(always)]
    pub fn name(&mut self) -> Parsed<Name<'x>> {
        let rest = self.rest();
        let length = rest
            .iter()
            .take_while(|byte| IS_ALPHANUMERIC[usize::from(**byte)])
            .count();
        if !matches!(
            (rest.first(), rest.get(length)),
            (Some(b'A'..), Some(b' ' | b'=' | b'>' | b'/'))
        ) {
            return self.any_name();
        }
        let whole = &self.text[self.at..self.at + length];
        self.at += length;
        Ok(Name {
            whole,
            prefix: "",
            local: whole,
        })
    }

    #[inline(never)]
    fn any_name(&mut self) -> Parsed<Name<'x>> {
        let length = self
            .rest()
            .iter()
            .take_while(|byte| !is_space(**byte) && !b"=>/?<\"'".contains(byte))
            .count();
        let whole = &self.text[self.at..self.at + length];
        if whole.is_empty() {
            return self.expected("a name");
        }
        let (prefix, local) = whole
            .split_once(':')
            .map_or((None, whole), |(prefix, local)| (Some(prefix), local));
        if !is_name(local) || !prefix.is_none_or(is_name) {
            return malformed(self.at, format!("{} is not an XML name", Quoted(whole)));
        }
        self.at += length;
        Ok(Name {
            whole,
            prefix: prefix.unwrap_or_default(),
            local,
        })
    }

    /// An attribute's `=` and opening quote, which it gives.
    #[inline(always)]
    fn opening_quote(&mut self) -> Parsed<u8> {
        if self.eat("=\"") {
            return Ok(b'"');
        }
        self.skip_space();
        if !self.eat("=") {
            return self.expected("'=' and a value after the attribute's name");
        }
        self.skip_space();
        let [quote @ (b'"' | b'\''), ..] = *self.rest() else {
            return self.expected("a value in quotes");
        };
        self.at += 1;
        Ok(quote)
    }

    /// What follows an attribute's name.
    #[inline(always)]
    pub fn value(&mut self) -> Parsed<Cow<'x, str>> {
        let quote = self.opening_quote()?;
        let start = self.at;
        let length = plain_in_attribute(quote).run(self.rest());
        if self.rest().get(length) != Some(&quote) {
            return self.decoded_value(quote);
        }
        self.at += length + 1;
        Ok(self.text[start..start + length].into())
    }

    #[inline(never)]
    fn decoded_value(&mut self, quote: u8) -> Parsed<Cow<'x, str>> {
        let start = self.at;
        self.at += memchr::memchr2(quote, b'<', self.rest()).unwrap_or(self.rest().len());
        match self.rest().first() {
            Some(b'<') => return malformed(self.at, "'<' must be written as &lt; in an attribute"),
            Some(_) => self.at += 1,
            None => return self.expected("a closing quote"),
        }
        self.decoded(start, self.at - 1, &['\t', '\n', '\r'], " ")
    }

    /// The text between two offsets, with each line ending and each of `breaks` as `plain`, and then its references.
    fn decoded(
        &self,
        start: usize,
        end: usize,
        breaks: &[char],
        plain: &str,
    ) -> Parsed<Cow<'x, str>> {
        let raw = &self.text[start..end];
        let text = unescape(raw, self.allows_controls)
            .or_else(|(offset, message)| malformed(start + offset, message))?;
        if !raw
            .bytes()
            .any(|byte| byte < b' ' && breaks.contains(&char::from(byte)))
        {
            return Ok(text);
        }
        let normal = raw.replace("\r\n", "\r").replace(breaks, plain);
        Ok(unescape(&normal, self.allows_controls).map_or(text, |text| text.into_owned().into()))
    }

    /// All up to the next tag.
    pub fn character_data(&mut self) -> Parsed<Cow<'x, str>> {
        let start = self.at;
        let rest = self.rest();
        let raw = &rest[..memchr::memchr(b'<', rest).unwrap_or(rest.len())];
        if let Some(end) = memchr::memchr_iter(b'>', raw).find(|end| raw[..*end].ends_with(b"]]")) {
            return malformed(start + end - 2, "']]>' must be written as ]]&gt;");
        }
        self.at += raw.len();
        self.decoded(start, self.at, &['\r'], "\n")
    }

    /// All up to `end`, which is stepped past.
    pub fn until(&mut self, end: &str) -> Parsed<&'x str> {
        let start = self.at;
        let Some(length) = memchr::memmem::find(self.rest(), end.as_bytes()) else {
            return malformed(start, format!("the input ends before '{end}'"));
        };
        self.at += length + end.len();
        Ok(&self.text[start..start + length])
    }

    /// What follows `<!--`.
    pub fn comment(&mut self) -> Parsed<&'x str> {
        let content = self.until("--")?;
        if self.eat(">") {
            Ok(content)
        } else {
            malformed(self.at - 2, "a comment may not hold '--'")
        }
    }

    /// What follows `<?`.
    pub fn instruction(&mut self) -> Parsed<&'x str> {
        let start = self.at;
        let target = self.any_name()?;
        if target.whole.eq_ignore_ascii_case("xml") {
            return malformed(start - 2, "the XML declaration must come first");
        }
        if !target.prefix.is_empty() || !self.rest().starts_with(b"?>") && !self.skip_space() {
            return malformed(
                start,
                "an instruction starts with a name without a colon, and then a space",
            );
        }
        self.at = start;
        self.until("?>")
    }

    /// Steps past the XML declaration, if one is here.
    pub fn declaration(&mut self) -> Parsed<()> {
        if !matches!(self.rest(), [b'<', b'?', b'x', b'm', b'l', next, ..] if is_space(*next)) {
            return Ok(());
        }
        self.at += "<?xml".len();
        let is_version = |text: &str| {
            text.strip_prefix("1.").is_some_and(|minor| {
                !minor.is_empty() && minor.bytes().all(|byte| byte.is_ascii_digit())
            })
        };
        let is_encoding = |text: &str| {
            text.starts_with(|c: char| c.is_ascii_alphabetic())
                && text
                    .bytes()
                    .all(|byte| byte.is_ascii_alphanumeric() || b"._-".contains(&byte))
        };
        let Some(version) = self.setting("version", is_version)? else {
            return self.expected("a version in the XML declaration");
        };
        self.allows_controls = version == "1.1";
        self.setting("encoding", is_encoding)?;
        self.setting("standalone", |text| matches!(text, "yes" | "no"))?;
        self.skip_space();
        if self.eat("?>") {
            Ok(())
        } else {
            self.expected("'?>' to end the XML declaration")
        }
    }

    fn setting(&mut self, name: &str, is_legal: impl Fn(&str) -> bool) -> Parsed<Option<&'x str>> {
        let start = self.at;
        if !self.skip_space() || !self.eat(name) {
            self.at = start;
            return Ok(None);
        }
        let quote = if self.opening_quote()? == b'"' {
            "\""
        } else {
            "'"
        };
        match self.until(quote)? {
            value if is_legal(value) => Ok(Some(value)),
            value => malformed(
                start + 1,
                format!(
                    "{} is no {name} that an XML declaration can have",
                    Quoted(value)
                ),
            ),
        }
    }
}
