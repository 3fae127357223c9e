//! One value of a query, and the index values that it matches.

use caseless::Caseless;
use fhirforge_engine::fhirpath::FhirPath;
use fhirforge_model::{Address, Catalog, Number, is_absolute};
use unicode_normalization::UnicodeNormalization;

use super::extract::{Found, Nuance};
use super::ranges::{Bound, Prefix, Side, span};
use super::{IndexValue, ParameterKind};

pub(super) enum Criterion {
    Token(Token),
    TokenText(String),
    Identifier(Token),
    /// A reference or a bare id, and the type that it must have.
    Reference(String, Option<String>),
    Starts(String),
    Contains(String),
    Exact(String),
    Words(Vec<String>),
    Below(String),
    Above(String),
    /// The span is in nanoseconds, and includes both ends.
    Date(Prefix, (i128, i128)),
    Quantity(Prefix, (Bound, Bound), Option<Token>),
    Composite(Vec<Criterion>),
}

/// `system|code`. No system matches any, and an empty one matches only a value without one.
pub(super) struct Token {
    system: Option<String>,
    code: String,
}

/// Splits at each `separator` that has no backslash before it.
pub(super) fn split(text: &str, separator: char) -> impl Iterator<Item = &str> {
    let mut escaped = false;
    text.split(move |c| {
        let found = c == separator && !escaped;
        escaped = c == '\\' && !escaped;
        found
    })
}

fn unescape(text: &str) -> String {
    let mut escaped = false;
    let keep = |c: &char| {
        escaped = *c == '\\' && !escaped;
        !escaped
    };
    text.chars().filter(keep).collect()
}

/// Whether it ends in a backslash that escapes nothing.
pub(super) fn has_stray_backslash(text: &str) -> bool {
    let last_backslashes = text.bytes().rev().take_while(|byte| *byte == b'\\');
    last_backslashes.count() % 2 == 1
}

/// Text without case or accents. Marks that make another letter, as in Hangul, kana or Devanagari, stay with it.
fn fold(text: &str) -> String {
    let is_accent = |c: &char| {
        matches!(c, '\u{300}'..='\u{36f}' | '\u{5b0}'..='\u{5bd}' | '\u{64b}'..='\u{652}' | '\u{1ab0}'..='\u{1aff}'
            | '\u{1dc0}'..='\u{1dff}' | '\u{20d0}'..='\u{20ff}' | '\u{fe20}'..='\u{fe2f}')
    };
    text.nfd()
        .default_case_fold()
        .nfd()
        .filter(|c| !is_accent(c))
        .nfc()
        .collect()
}

/// Whether `inner` is `outer`, or goes on from it with a new segment, version or part of either.
fn is_below(inner: &str, outer: &str) -> bool {
    let separators: &[char] = if outer.contains('|') || outer.starts_with("urn:") {
        &['/', '|', '.', ':']
    } else {
        &['/', '|']
    };
    inner.strip_prefix(outer).is_some_and(|rest| {
        rest.is_empty() || rest.starts_with(separators) || outer.ends_with(separators)
    })
}

impl Token {
    fn parse(text: &str) -> Result<Self, String> {
        match split(text, '|').collect::<Vec<_>>()[..] {
            [code] => Ok(Self {
                system: None,
                code: unescape(code),
            }),
            [system, code] => Ok(Self {
                system: Some(unescape(system)),
                code: unescape(code),
            }),
            _ => Err(format!("'{text}' has more than one '|'; write system|code")),
        }
    }

    fn matches(&self, system: Option<&str>, code: Option<&str>) -> bool {
        self.system
            .as_ref()
            .is_none_or(|wanted| wanted == system.unwrap_or_default())
            && (self.code.is_empty() || Some(&*self.code) == code)
    }
}

impl Criterion {
    pub fn words(text: &str) -> Self {
        Self::Words(
            fold(&unescape(text))
                .split_whitespace()
                .map(str::to_owned)
                .collect(),
        )
    }

    pub fn parse(
        text: &str,
        kind: ParameterKind,
        components: &[(ParameterKind, FhirPath)],
        modifier: &str,
        catalog: &'static Catalog,
    ) -> Result<Self, String> {
        use ParameterKind::*;
        let plain = unescape(text);
        Ok(match (kind, modifier) {
            _ if text.is_empty() => return Err("a value is empty".into()),
            (Token, "") => Self::Token(self::Token::parse(text)?),
            (Token, "text") => Self::TokenText(fold(&plain)),
            (String, "") => Self::Starts(fold(&plain)),
            (String, "contains") => Self::Contains(fold(&plain)),
            (String, "exact") | (Uri, "") => Self::Exact(plain),
            (Uri, "below") => Self::Below(plain),
            (Uri, "above") => Self::Above(plain),
            (Reference, "") => Self::Reference(plain, None),
            (Reference, "identifier") => Self::Identifier(self::Token::parse(text)?),
            (Reference, name) if catalog.has_resource_type(name) => {
                Self::Reference(plain, Some(name.to_owned()))
            }
            (Date, "") => {
                let (prefix, date) = Prefix::split(&plain);
                Self::Date(prefix, prefix.dates(date)?)
            }
            (Number | Quantity, "") => {
                let (number, unit) = text
                    .split_once('|')
                    .filter(|_| kind == Quantity)
                    .map_or((text, None), |(n, u)| (n, Some(u)));
                let (prefix, digits) = Prefix::split(number);
                let value = prefix
                    .numbers(digits)
                    .ok_or_else(|| format!("'{digits}' is not a number"))?;
                Self::Quantity(prefix, value, unit.map(self::Token::parse).transpose()?)
            }
            (Composite, "") if split(text, '$').count() == components.len() => {
                let mut parts: Vec<_> = split(text, '$').collect();
                // The releases disagree with themselves on the order of a code and a reference, so either does.
                let is_reference =
                    |part: &str| Address::parse(part).is_some() && !part.contains('|');
                if let ([(Token, _), (Reference, _)], [first, second])
                | ([(Reference, _), (Token, _)], [second, first]) = (components, &mut parts[..])
                    && is_reference(first)
                    && !is_reference(second)
                {
                    std::mem::swap(first, second);
                }
                let parts = parts
                    .into_iter()
                    .zip(components)
                    .map(|(part, (kind, _))| Self::parse(part, *kind, &[], "", catalog));
                Self::Composite(parts.collect::<Result<_, _>>()?)
            }
            (Composite, "") => {
                return Err(format!(
                    "it takes {} values joined by '$'",
                    components.len()
                ));
            }
            _ => {
                return Err(format!(
                    "the modifier ':{modifier}' is not supported on this type of parameter"
                ));
            }
        })
    }

    pub fn matches(&self, values: &[Found]) -> bool {
        let Self::Words(words) = self else {
            return values.iter().any(|value| self.matches_one(value));
        };
        let texts: Vec<_> = values
            .iter()
            .filter_map(|found| {
                if let IndexValue::String(text) = &found.value {
                    Some(fold(text))
                } else {
                    None
                }
            })
            .collect();
        words
            .iter()
            .all(|word| texts.iter().any(|text| text.contains(word)))
    }

    fn matches_one(&self, Found { value, nuance }: &Found) -> bool {
        match (self, value) {
            (Self::Starts(start), IndexValue::String(text))
                if matches!(nuance, Nuance::FamilyName) =>
            {
                let name = fold(text);
                let later_parts = name
                    .match_indices(|c: char| c.is_whitespace() || c == '-')
                    .map(|(at, gap)| &name[at + gap.len()..]);
                later_parts
                    .chain([name.as_str()])
                    .any(|part| part.starts_with(start))
            }
            (Self::Token(token), IndexValue::Token { system, code, .. }) => {
                token.matches(system.as_deref(), code.as_deref())
            }
            (
                Self::TokenText(start),
                IndexValue::Token {
                    text: Some(text), ..
                },
            )
            | (Self::Starts(start), IndexValue::String(text)) => fold(text).starts_with(start),
            (Self::Identifier(token), IndexValue::Reference { system, value, .. }) => {
                token.matches(system.as_deref(), value.as_deref())
            }
            (
                Self::Reference(wanted, of),
                IndexValue::Reference {
                    reference: Some(found),
                    ..
                },
            ) => refers(found, wanted, of.as_deref()),
            (Self::Contains(part), IndexValue::String(text)) => fold(text).contains(part),
            (Self::Exact(wanted), IndexValue::String(text)) => wanted.nfc().eq(text.nfc()),
            (Self::Exact(wanted), IndexValue::Uri(uri)) => {
                wanted == uri || wanted == fhirforge_model::split_version(uri).0
            }
            (Self::Below(root), IndexValue::Uri(uri)) => is_below(uri, root),
            (Self::Above(leaf), IndexValue::Uri(uri)) => is_below(leaf, uri),
            (Self::Date(prefix, wanted), IndexValue::Date { start, end }) => {
                let start = start
                    .as_deref()
                    .map_or(Some(i128::MIN), |text| Some(span(text)?.0));
                let end = end
                    .as_deref()
                    .map_or(Some(i128::MAX), |text| Some(span(text)?.1));
                let end = if matches!(nuance, Nuance::Point) {
                    start
                } else {
                    end
                };
                start
                    .zip(end)
                    .is_some_and(|found| prefix.relates(&found, wanted))
            }
            (
                Self::Quantity(prefix, number, wanted),
                IndexValue::Quantity {
                    low,
                    high,
                    system,
                    code,
                    unit,
                },
            ) => {
                let same_unit =
                    wanted
                        .as_ref()
                        .is_none_or(|wanted| match wanted.system.as_deref() {
                            None | Some("") => {
                                wanted.code.is_empty()
                                    || [code, unit].contains(&&Some(wanted.code.clone()))
                            }
                            Some(_) => wanted.matches(system.as_deref(), code.as_deref()),
                        });
                let bound = |text: &Option<String>, open, side| {
                    let side = if matches!(nuance, Nuance::Exclusive) {
                        side
                    } else {
                        Side::On
                    };
                    text.as_deref().map_or(Some(open), |text| {
                        Some(Bound::At(Number::parse(text)?, side))
                    })
                };
                let found = bound(low, Bound::Least, Side::JustAbove).zip(bound(
                    high,
                    Bound::Most,
                    Side::JustBelow,
                ));
                same_unit && found.is_some_and(|found| prefix.relates(&found, number))
            }
            (Self::Composite(criteria), _) => {
                matches!(nuance, Nuance::Components(parts) if criteria.iter().zip(parts).all(|(criterion, part)| criterion.matches(part)))
            }
            _ => false,
        }
    }
}

fn refers(found: &str, wanted: &str, of: Option<&str>) -> bool {
    let address = Address::parse(found);
    if of.is_some() && address.as_ref().map(|address| address.type_name) != of {
        return false;
    }
    let by_parts = |found: Address| match Address::parse(wanted) {
        Some(wanted) => wanted.unversioned == found.unversioned && wanted.version.is_none(),
        None => wanted == found.id && found.base.is_empty(),
    };
    found == wanted
        || is_absolute(wanted) && fhirforge_model::split_version(found).0 == wanted
        || address.is_some_and(by_parts)
}
