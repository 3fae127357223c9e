//! Functions on strings. Positions count characters.

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE};
use fhirforge_text::regex;
use fhirforge_text::regex::{CANNOT_RUN, Extent};

use super::{Items, Value};

impl<'a> Items<'a> {
    #[inline]
    pub(super) fn string_operand(self) -> Option<&'a str> {
        self.scalar_of(|value| {
            if let Value::String(text) = value {
                Some(text)
            } else {
                None
            }
        })
    }

    /// The input of a string function. Like HL7's engine, this takes the text of any primitive element.
    #[inline]
    fn subject(self) -> Option<&'a str> {
        if let [Value::Node(at)] = self.values {
            at.node.text().or_else(|| self.string_operand())
        } else {
            self.string_operand()
        }
    }

    fn map_text(self, apply: impl FnOnce(&'a str) -> Option<Value<'a>>) -> Self {
        self.maybe(self.subject().and_then(apply))
    }

    fn test_text(self, other: Self, test: impl FnOnce(&str, &str) -> bool) -> Self {
        self.logical(
            self.subject()
                .zip(other.string_operand())
                .map(|(text, other)| test(text, other)),
        )
    }

    pub fn starts_with(self, prefix: Self) -> Self {
        self.test_text(prefix, |text, prefix| text.starts_with(prefix))
    }

    pub fn ends_with(self, suffix: Self) -> Self {
        self.test_text(suffix, |text, suffix| text.ends_with(suffix))
    }

    pub fn contains(self, part: Self) -> Self {
        self.test_text(part, |text, part| text.contains(part))
    }

    fn position(self, part: Self, find: fn(&str, &str) -> Option<usize>) -> Self {
        self.map_text(|text| {
            Some(Value::Integer(
                find(text, part.string_operand()?)
                    .map_or(-1, |at| text[..at].chars().count() as i64),
            ))
        })
    }

    pub fn index_of(self, part: Self) -> Self {
        self.position(part, |text, part| text.find(part))
    }

    pub fn last_index_of(self, part: Self) -> Self {
        self.position(part, |text, part| {
            if part.is_empty() {
                Some(0)
            } else {
                text.rfind(part)
            }
        })
    }

    pub fn substring(self, start: Self, length: Option<Self>) -> Self {
        self.map_text(|text| {
            let rest = &text[text
                .char_indices()
                .nth(start.integer_operand()?.try_into().ok()?)?
                .0..];
            let length = length
                .and_then(Self::integer_operand)
                .map(|length| length.max(0) as usize);
            let end = length.and_then(|length| rest.char_indices().nth(length));
            Some(Value::String(end.map_or(rest, |(end, _)| &rest[..end])))
        })
    }

    pub fn upper(self) -> Self {
        self.map_text(|text| Some(self.string(&text.to_uppercase())))
    }

    pub fn lower(self) -> Self {
        self.map_text(|text| Some(self.string(&text.to_lowercase())))
    }

    pub fn trim(self) -> Self {
        self.map_text(|text| Some(Value::String(text.trim())))
    }

    pub fn length(self) -> Self {
        self.map_text(|text| Some(Value::Integer(text.chars().count() as i64)))
    }

    pub fn to_chars(self) -> Self {
        self.collect(
            self.subject()
                .unwrap_or_default()
                .split_inclusive(|_| true)
                .map(Value::String),
        )
    }

    pub fn replace(self, old: Self, new: Self) -> Self {
        self.map_text(|text| {
            Some(self.string(&text.replace(old.string_operand()?, new.string_operand()?)))
        })
    }

    pub fn split(self, separator: Self) -> Self {
        let parts = self
            .subject()
            .zip(separator.string_operand())
            .map(|(text, separator)| text.split(separator));
        self.collect(parts.into_iter().flatten().map(Value::String))
    }

    pub fn join(self, separator: Option<Self>) -> Self {
        let parts: Vec<_> = self
            .values
            .iter()
            .filter_map(|value| self.one(*value).subject())
            .collect();
        let separator = separator
            .map_or(Some(""), Self::string_operand)
            .filter(|_| !self.values.is_empty());
        self.maybe(separator.map(|separator| self.string(&parts.join(separator))))
    }

    /// The `&` operator, for which nothing is an empty string.
    pub fn concat(self, other: Self) -> Self {
        match [self, other].map(|side| side.subject().unwrap_or_default()) {
            [only, ""] | ["", only] => self.text(only),
            both => self.text(self.engine.context.concat(&both)),
        }
    }

    fn matching(self, pattern: Self, extent: Extent) -> Self {
        let Some((text, pattern)) = self.subject().zip(pattern.string_operand()) else {
            return self.none();
        };
        self.decided(regex::is_match(pattern, extent, text), CANNOT_RUN)
    }

    pub fn matches(self, pattern: Self) -> Self {
        self.matching(pattern, Extent::Part)
    }

    pub fn matches_full(self, pattern: Self) -> Self {
        self.matching(pattern, Extent::Whole)
    }

    pub fn replace_matches(self, pattern: Self, new: Self) -> Self {
        match (
            self.subject(),
            pattern.string_operand(),
            new.string_operand(),
        ) {
            (Some(text), Some(""), Some(_)) => self.text(text),
            (Some(text), Some(pattern), Some(new)) => regex::replace_all(pattern, text, new)
                .map_or_else(
                    || self.doubt(CANNOT_RUN),
                    |replaced| self.one(self.string(&replaced)),
                ),
            _ => self.none(),
        }
    }

    /// `apply` gives `None` for a format that it does not know, and `Some(None)` for text that is not in it.
    fn recode(self, format: Self, apply: fn(&str, &str) -> Option<Option<String>>) -> Self {
        let Some((text, format)) = self.subject().zip(format.string_operand()) else {
            return self.none();
        };
        apply(text, format).map_or_else(
            || self.fail("there is no such format"),
            |text| self.maybe(text.map(|text| self.string(&text))),
        )
    }

    pub fn encode(self, format: Self) -> Self {
        self.recode(format, |text, format| {
            Some(Some(match format {
                "base64" => STANDARD.encode(text),
                "urlbase64" => URL_SAFE.encode(text),
                "hex" => text
                    .bytes()
                    .flat_map(|byte| [byte >> 4, byte & 15])
                    .filter_map(|digit| char::from_digit(digit.into(), 16))
                    .collect(),
                _ => return None,
            }))
        })
    }

    pub fn decode(self, format: Self) -> Self {
        self.recode(format, |text, format| {
            let bytes = match format {
                "base64" => STANDARD.decode(text).ok(),
                "urlbase64" => URL_SAFE.decode(text).ok(),
                "hex" => (0..text.len())
                    .step_by(2)
                    .map(|at| u8::from_str_radix(text.get(at..at + 2)?, 16).ok())
                    .collect(),
                _ => return None,
            };
            Some(bytes.and_then(|bytes| String::from_utf8(bytes).ok()))
        })
    }

    pub fn escape(self, format: Self) -> Self {
        self.recode(format, |text, format| match format {
            "html" => Some(Some(
                fhirforge_text::xml::escape_quoted(text).replace('\'', "&apos;"),
            )),
            "json" => {
                let mut quoted = String::new();
                fhirforge_text::json::push_printable_string(&mut quoted, text);
                Some(Some(quoted[1..quoted.len() - 1].to_owned()))
            }
            _ => None,
        })
    }

    pub fn unescape(self, format: Self) -> Self {
        self.recode(format, |text, format| match format {
            "html" => Some(
                fhirforge_text::xml::unescape(text, true)
                    .ok()
                    .map(Into::into),
            ),
            "json" => {
                let mut escaped = false;
                let mut quoted = String::from('"');
                for c in text.chars() {
                    quoted.extend(
                        (c == '"' && !escaped)
                            .then_some('\\')
                            .into_iter()
                            .chain([c]),
                    );
                    escaped = c == '\\' && !escaped;
                }
                Some(fhirforge_text::json::decode_string(&(quoted + "\"")))
            }
            _ => None,
        })
    }
}
