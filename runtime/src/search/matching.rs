//! One value of a query, and the index values that it matches.

use rust_decimal::Decimal;
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use super::{IndexValue, ParameterKind};
use crate::fhirpath::{Expression, parse_decimal};
use crate::model::temporal::Temporal;
use crate::model::{Address, Catalog, is_absolute};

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
    Date(Prefix, i128, i128),
    Quantity(Prefix, Decimal, Option<Token>),
    Composite(Vec<Criterion>),
}

/// `system|code`. No system matches any, and an empty one matches only a value without one.
pub(super) struct Token {
    system: Option<String>,
    code: String,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Prefix {
    Eq,
    Ne,
    Gt,
    Lt,
    Ge,
    Le,
    Sa,
    Eb,
    Ap,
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

/// Text without case or accents.
fn fold(text: &str) -> String {
    text.nfd()
        .filter(|c| !is_combining_mark(*c))
        .flat_map(char::to_lowercase)
        .collect()
}

fn prefix(text: &str) -> (Prefix, &str) {
    use Prefix::*;
    let all = [
        ("eq", Eq),
        ("ne", Ne),
        ("gt", Gt),
        ("lt", Lt),
        ("ge", Ge),
        ("le", Le),
        ("sa", Sa),
        ("eb", Eb),
        ("ap", Ap),
    ];
    all.iter()
        .find_map(|(name, prefix)| Some((*prefix, text.strip_prefix(name)?)))
        .unwrap_or((Eq, text))
}

fn span(text: &str) -> Option<(i128, i128)> {
    Temporal::date_time(text).map(|date| (date.universal(), date.universal() + date.span() - 1))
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
        components: &[(ParameterKind, Expression)],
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
                let (prefix, date) = prefix(&plain);
                let (start, end) = span(date)
                    .ok_or_else(|| format!("'{date}' is not a date such as 2020-01-31"))?;
                Self::Date(prefix, start, end)
            }
            (Number | Quantity, "") => {
                let (number, unit) = text
                    .split_once('|')
                    .filter(|_| kind == Quantity)
                    .map_or((text, None), |(n, u)| (n, Some(u)));
                let (prefix, digits) = prefix(number);
                let value =
                    parse_decimal(digits).ok_or_else(|| format!("'{digits}' is not a number"))?;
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

    pub fn matches(&self, values: &[IndexValue]) -> bool {
        let Self::Words(words) = self else {
            return values.iter().any(|value| self.matches_one(value));
        };
        let texts: Vec<_> = values
            .iter()
            .filter_map(|value| {
                if let IndexValue::String(text) = value {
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

    fn matches_one(&self, value: &IndexValue) -> bool {
        match (self, value) {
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
                wanted == uri || wanted == crate::model::split_version(uri).0
            }
            (Self::Below(root), IndexValue::Uri(uri)) => uri.starts_with(root),
            (Self::Above(leaf), IndexValue::Uri(uri)) => leaf.starts_with(uri),
            (Self::Date(prefix, from, to), IndexValue::Date { start, end }) => {
                let start = start
                    .as_deref()
                    .map_or(Some(i128::MIN), |text| Some(span(text)?.0));
                let end = end
                    .as_deref()
                    .map_or(Some(i128::MAX), |text| Some(span(text)?.1));
                let slack = if *prefix == Prefix::Ap {
                    (Temporal::now().universal() - from).abs() / 10
                } else {
                    0
                };
                start
                    .zip(end)
                    .is_some_and(|found| relates(*prefix, found, (from - slack, to + slack)))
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
                let low = low.as_deref().map_or(Some(Decimal::MIN), parse_decimal);
                let high = high.as_deref().map_or(Some(Decimal::MAX), parse_decimal);
                same_unit
                    && low
                        .zip(high)
                        .is_some_and(|found| number_relates(*prefix, found, *number))
            }
            (Self::Composite(criteria), IndexValue::Composite(parts)) => criteria
                .iter()
                .zip(parts)
                .all(|(criterion, part)| criterion.matches(part)),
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
        || is_absolute(wanted) && crate::model::split_version(found).0 == wanted
        || address.is_some_and(by_parts)
}

/// The specification's table of prefixes, on ranges that include both ends.
fn relates<T: Ord + Copy>(prefix: Prefix, (start, end): (T, T), (from, to): (T, T)) -> bool {
    let within = from <= start && end <= to;
    match prefix {
        Prefix::Eq => within,
        Prefix::Ne => !within,
        Prefix::Gt => end > to,
        Prefix::Lt => start < from,
        Prefix::Ge => end > to || within,
        Prefix::Le => start < from || within,
        Prefix::Sa => start > to,
        Prefix::Eb => end < from,
        Prefix::Ap => start <= to && from <= end,
    }
}

/// `eq` and `ne` go by the digits written, so `100` is from 99.5 up to 100.5. The others are exact.
fn number_relates(prefix: Prefix, (low, high): (Decimal, Decimal), number: Decimal) -> bool {
    let half = Decimal::try_new(5, number.scale() + 1).unwrap_or_default();
    let around = |slack: Decimal| (number.saturating_sub(slack), number.saturating_add(slack));
    match prefix {
        Prefix::Eq | Prefix::Ne => {
            (around(half).0 <= low && (high < around(half).1 || high == number))
                == (prefix == Prefix::Eq)
        }
        Prefix::Ge => high >= number,
        Prefix::Le => low <= number,
        Prefix::Ap => relates(
            prefix,
            (low, high),
            around(half.max(number.abs() / Decimal::TEN)),
        ),
        _ => relates(prefix, (low, high), (number, number)),
    }
}
