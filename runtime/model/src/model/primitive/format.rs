//! The lexical rules of the primitive types, each a linear scan.

use fhirforge_text::Plain;

use crate::model::Release;
use crate::model::reflect::Shape;
use crate::model::temporal::{Precision, Temporal};

#[doc(hidden)]
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Format {
    Base64Binary,
    Boolean,
    Canonical,
    Code,
    Date,
    DateTime,
    Decimal,
    Id,
    Instant,
    Integer,
    Integer64,
    Markdown,
    Oid,
    PositiveInt,
    String,
    Time,
    UnsignedInt,
    Uri,
    Url,
    Uuid,
    Xhtml,
}

/// All but white space and the control codes before it.
const VISIBLE: Plain<0> = Plain::new(b'!'..=u8::MAX, []);

/// The specification's limit on a string, in characters.
const LONGEST_STRING: usize = 1024 * 1024;

impl Format {
    #[inline]
    #[doc(hidden)]
    pub fn shape(self) -> Shape {
        match self {
            Self::Boolean => Shape::Boolean,
            Self::Decimal | Self::Integer | Self::PositiveInt | Self::UnsignedInt => Shape::Number,
            _ => Shape::Text,
        }
    }

    /// Whether `text`, which is not empty, is a value of this type. XHTML is checked on its own.
    #[inline(always)]
    pub fn accepts(self, text: &str, release: Release) -> bool {
        // The commonest types are checked without the cost of entering a large function.
        match self {
            Self::String
                if text.len() < LONGEST_STRING && text.as_bytes().first() > Some(&b' ') =>
            {
                true
            }
            Self::Code => is_code(text),
            Self::Uri => is_uri(text),
            _ => self.accepts_any(text, release),
        }
    }

    fn accepts_any(self, text: &str, release: Release) -> bool {
        let bytes = text.as_bytes();
        match self {
            Self::String | Self::Markdown => {
                (text.len() <= LONGEST_STRING || text.chars().count() <= LONGEST_STRING)
                    && !text.trim_ascii().is_empty()
            }
            Self::Xhtml => true,
            Self::Boolean => matches!(text, "true" | "false"),
            Self::Code => is_code(text),
            Self::Id => is_id(text),
            Self::Uri | Self::Url | Self::Canonical => is_uri(text),
            Self::Oid => text.strip_prefix("urn:oid:").is_some_and(is_oid),
            Self::Uuid => text.strip_prefix("urn:uuid:").is_some_and(is_uuid),
            Self::Base64Binary => is_base64(bytes, release < Release::R5),
            Self::Decimal => is_decimal(text, release),
            Self::Integer => is_integer(text, release) && text.parse::<i32>().is_ok(),
            Self::Integer64 => is_integer(text, release) && text.parse::<i64>().is_ok(),
            Self::PositiveInt => {
                is_natural(text.strip_prefix('+').unwrap_or(text))
                    && text.parse::<i32>().is_ok_and(|n| n > 0)
            }
            Self::UnsignedInt => is_natural(text) && text.parse::<i32>().is_ok(),
            Self::Date => Temporal::date_time(text)
                .is_some_and(|t| t.precision <= Precision::Day && !text.ends_with('T')),
            Self::DateTime => Temporal::date_time(text).is_some_and(|t| {
                t.precision <= Precision::Day && !text.ends_with('T') || is_instant(&t, release)
            }),
            Self::Instant => Temporal::date_time(text).is_some_and(|t| is_instant(&t, release)),
            Self::Time => Temporal::time(text).is_some_and(|time| has_seconds(&time, release)),
        }
    }

    /// The accepted form, for messages.
    pub fn expected(self) -> &'static str {
        match self {
            Self::String | Self::Markdown => {
                "text that is not blank, of at most 1,048,576 characters"
            }
            Self::Xhtml => "a div element in the XHTML namespace",
            Self::Boolean => "true or false, in lower case",
            Self::Code => "no white space but single spaces between words",
            Self::Id => "1 to 64 of A-Z, a-z, 0-9, '-' and '.'",
            Self::Uri | Self::Url | Self::Canonical => {
                "a URI without white space, in which urn:uuid: and urn:oid: are followed by a lower-case UUID or an OID"
            }
            Self::Oid => "an OID such as urn:oid:1.2.3",
            Self::Uuid => "urn:uuid: and a UUID in lower case",
            Self::Base64Binary => "base64 in groups of four characters",
            Self::Decimal => "a number such as -1.50, with a point and without grouping",
            Self::Integer => "a whole number of 32 bits, without leading zeros",
            Self::Integer64 => "a whole number of 64 bits, without leading zeros",
            Self::PositiveInt => "a whole number from 1 to 2147483647",
            Self::UnsignedInt => "a whole number from 0 to 2147483647",
            Self::Date => "a date that exists, as YYYY, YYYY-MM or YYYY-MM-DD",
            Self::DateTime => {
                "YYYY, YYYY-MM, YYYY-MM-DD, or YYYY-MM-DDThh:mm:ss with a zone (Z or +hh:mm)"
            }
            Self::Instant => "YYYY-MM-DDThh:mm:ss with a zone (Z or +hh:mm)",
            Self::Time => "hh:mm:ss",
        }
    }
}

/// Tests every byte without an early exit, which lets the compiler use vector instructions.
#[inline(always)]
fn all(bytes: &[u8], test: impl Fn(u8) -> bool) -> bool {
    let block = |block: &[u8]| block.iter().fold(true, |so_far, &byte| so_far & test(byte));
    match bytes.last_chunk::<16>() {
        // The last block overlaps the others, which spares a loop over the odd bytes.
        Some(last) if bytes.len() < 256 => bytes
            .as_chunks::<16>()
            .0
            .iter()
            .fold(block(last), |so_far, chunk| so_far & block(chunk)),
        _ => block(bytes),
    }
}

/// Leap seconds came with R4, and a limit on fractions with R5.
fn has_seconds(value: &Temporal, release: Release) -> bool {
    value.precision == Precision::Second
        && (release > Release::Stu3 || value.second < 60)
        && (release < Release::R5 || value.digits <= 9)
}

fn is_instant(value: &Temporal, release: Release) -> bool {
    value.zone.is_some() && has_seconds(value, release)
}

#[inline(never)]
fn is_code(text: &str) -> bool {
    VISIBLE.covers(text) || is_code_of_words(text)
}

#[cold]
fn is_code_of_words(text: &str) -> bool {
    let mut words = text.split(' ');
    words.all(|word| !word.is_empty() && VISIBLE.covers(word))
}

pub(crate) fn is_id(text: &str) -> bool {
    (1..=64).contains(&text.len())
        && all(text.as_bytes(), |byte| {
            byte.is_ascii_alphanumeric() | (byte == b'-') | (byte == b'.')
        })
}

#[inline(never)]
fn is_uri(text: &str) -> bool {
    VISIBLE.covers(text) && (text.starts_with("http") || has_sound_name(text))
}

/// Whether a URI that names a UUID or an OID does so rightly.
#[inline(never)]
fn has_sound_name(text: &str) -> bool {
    let bare = |rest: &'_ str| rest.find(['#', '|', '/']).unwrap_or(rest.len());
    if let Some(rest) = text.strip_prefix("urn:uuid:") {
        return is_uuid(&rest[..bare(rest)]);
    }
    if let Some(rest) = text.strip_prefix("urn:oid:") {
        return is_oid(&rest[..bare(rest)]);
    }
    !text.starts_with("oid:") && !text.starts_with("uuid:")
}

fn is_oid(text: &str) -> bool {
    matches!(text.as_bytes(), [b'0'..=b'2', b'.', ..]) && text.split('.').all(is_natural)
}

fn is_uuid(text: &str) -> bool {
    text.len() == 36
        && text.bytes().enumerate().all(|(index, byte)| match index {
            8 | 13 | 18 | 23 => byte == b'-',
            _ => matches!(byte, b'0'..=b'9' | b'a'..=b'f'),
        })
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

fn is_natural(text: &str) -> bool {
    is_digits(text) && (text.len() == 1 || !text.starts_with('0'))
}

fn is_integer(text: &str, release: Release) -> bool {
    match text.strip_prefix(['+', '-']) {
        Some(digits) if release >= Release::R5 => is_natural(digits) && digits != "0",
        _ => is_natural(text.strip_prefix('-').unwrap_or(text)),
    }
}

/// Exponents came with R4, and limits on the number of digits with R5.
fn is_decimal(text: &str, release: Release) -> bool {
    let Some(number) = fhirforge_text::json::Number::parse(text) else {
        return false;
    };
    match release {
        Release::Stu3 => number.exponent.is_none(),
        Release::R4 | Release::R4b => true,
        Release::R5 => {
            number.whole.len() <= 18
                && number.fraction.is_none_or(|digits| digits.len() <= 17)
                && number.exponent.is_none_or(|digits| digits.len() <= 9)
        }
    }
}

fn is_base64(bytes: &[u8], spaces: bool) -> bool {
    let letter = |byte: u8| {
        ((byte | 0x20).wrapping_sub(b'a') < 26) | (byte.wrapping_sub(b'/') < 11) | (byte == b'+')
    };
    let body = bytes
        .strip_suffix(b"==")
        .or(bytes.strip_suffix(b"="))
        .unwrap_or(bytes);
    if all(body, letter) {
        return bytes.len().is_multiple_of(4);
    }
    if !spaces || !bytes.iter().any(u8::is_ascii_whitespace) {
        return false;
    }
    let packed: Vec<u8> = bytes
        .iter()
        .copied()
        .filter(|byte| !byte.is_ascii_whitespace())
        .collect();
    !packed.is_empty() && is_base64(&packed, false)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_type_accepts_its_forms_and_no_others() {
        let table: &[(Format, &[&str], &[&str])] = &[
            (
                Format::Date,
                &["2020", "2020-02-29"],
                &["2021-02-29", "0000", "20-1-1", "2020T", "1/2/2020"],
            ),
            (
                Format::DateTime,
                &["2020-01", "2016-12-31T23:59:60.5+14:00"],
                &["2020-01-01T10:00:00", "2020-01-01T10:00Z"],
            ),
            (
                Format::Instant,
                &["2020-01-01T10:00:00Z"],
                &["2020-01-01", "2020-01-01T24:00:00Z"],
            ),
            (Format::Time, &["10:00:00.123"], &["10:00", "10:00:00Z"]),
            (
                Format::Decimal,
                &["0", "-1.50", "1e3", "1.0E-22"],
                &["01", "1.", ".5", "1,5", "+1", "NaN"],
            ),
            (
                Format::Integer,
                &["-2147483648"],
                &["2147483648", "1.0", "007"],
            ),
            (Format::PositiveInt, &["1"], &["0", "-1"]),
            (
                Format::Code,
                &["a b", "a\u{a0}"],
                &[" a", "a ", "a  b", "a\tb"],
            ),
            (
                Format::Base64Binary,
                &["YQ==", "YWJj\nYQ=="],
                &["YQ=", "Y===", "YQ==YQ==", "Y-_A", " "],
            ),
            (
                Format::Uri,
                &["urn:oid:1.2.3", "#a"],
                &["a b", "urn:oid:1.02", "urn:uuid:1"],
            ),
        ];
        for (format, good, bad) in table {
            for text in good.iter() {
                assert!(format.accepts(text, Release::R4), "{format:?} {text}");
            }
            for text in bad.iter() {
                assert!(!format.accepts(text, Release::R4), "{format:?} {text}");
            }
        }
    }

    #[test]
    fn releases_differ_on_exponents_and_spaces() {
        assert!(!Format::Decimal.accepts("1e3", Release::Stu3));
        assert!(Format::Decimal.accepts("1e3", Release::R5));
        assert!(!Format::DateTime.accepts("2020-01-01T10:00:00", Release::R5));
        assert!(!Format::Base64Binary.accepts("YWJj YQ==", Release::R5));
    }
}
