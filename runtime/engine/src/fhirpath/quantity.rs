//! Quantities, and the bounds that profiles put on values.

use std::cmp::Ordering;
use std::fmt;

use fhirforge_model::reflect::Node;
use fhirforge_model::rules::Literal;
use fhirforge_model::temporal::{Class, Temporal};
use rust_decimal::Decimal;

use super::value::{TOO_LONG, parse_decimal};
use super::{Engine, Items, Value, calendar, compare};
use crate::context::Located;
use crate::terminology::ucum;
use crate::terminology::ucum::{Magnitude, Unit};

pub(super) const INCOMPARABLE: &str =
    "it compares or adds quantities whose units cannot be converted";

/// Why a value cannot be set beside a bound.
#[derive(Clone, Copy)]
pub(crate) enum Incomparable {
    /// They are known to measure different things.
    Unlike,
    Unknown,
}

#[derive(Clone, Copy)]
pub struct Quantity<'a> {
    pub(super) value: Decimal,
    /// A UCUM code, a calendar word such as `days`, or a code of another system.
    pub(super) unit: &'a str,
    /// Whether the unit is from another system, and so cannot be converted.
    pub(super) foreign: bool,
}

/// The UCUM code of a calendar word. Months and years only resemble theirs.
pub(super) fn calendar_unit(word: &str) -> Option<&'static str> {
    Some(match word.strip_suffix('s').unwrap_or(word) {
        "year" => "a",
        "month" => "mo",
        "week" => "wk",
        "day" => "d",
        "hour" => "h",
        "minute" => "min",
        "second" => "s",
        "millisecond" => "ms",
        _ => return None,
    })
}

impl<'a> Quantity<'a> {
    pub(super) fn new(value: Decimal, unit: &'a str) -> Self {
        Self {
            value,
            unit,
            foreign: false,
        }
    }

    /// A quantity, or a number as one.
    pub(super) fn of(value: Value<'a>) -> Option<Self> {
        if let Value::Quantity(quantity) = value {
            Some(*quantity)
        } else {
            Some(Self::new(value.as_decimal()?, "1"))
        }
    }

    fn code(&self) -> &'a str {
        calendar_unit(self.unit).unwrap_or(self.unit)
    }

    fn is_calendar(&self) -> bool {
        matches!(calendar_unit(self.unit), Some("a" | "mo"))
    }

    fn parsed(&self) -> Option<Unit> {
        Unit::parse(self.code()).filter(|_| !self.foreign)
    }

    /// The value in base units, for hashing.
    pub(super) fn canonical(&self) -> Option<Magnitude> {
        self.parsed()
            .map_or(Some(Magnitude::new(self.value)), |unit| {
                unit.in_base_units(self.value)
            })
    }

    /// The value in the unit of `other`.
    pub(super) fn value_in(&self, other: &Self) -> Option<Decimal> {
        if self.code() == other.code() {
            return Some(self.value);
        }
        self.parsed()?
            .convert(self.value, &other.parsed()?)?
            .decimal()
    }

    pub(super) fn compare(&self, other: &Self) -> Option<Ordering> {
        if self.is_calendar() != other.is_calendar() {
            return None;
        }
        if self.code() == other.code() {
            return Some(self.value.cmp(&other.value));
        }
        let (ours, theirs) = self
            .parsed()
            .zip(other.parsed())
            .filter(|(ours, theirs)| ours.is_like(theirs))?;
        Some(
            ours.in_base_units(self.value)?
                .compare(theirs.in_base_units(other.value)?),
        )
    }

    /// Whether both units are known, and measure different things.
    pub(super) fn is_unlike(&self, other: &Self) -> bool {
        self.parsed()
            .zip(other.parsed())
            .is_some_and(|(ours, theirs)| !ours.is_like(&theirs))
    }

    pub(super) fn is_equivalent(&self, other: &Self) -> Option<bool> {
        let finer = Self {
            value: Decimal::ONE,
            ..*self
        }
        .value_in(other)?
            < Decimal::ONE;
        let (fine, coarse) = if finer { (self, other) } else { (other, self) };
        Some(compare::roughly_equal(fine.value_in(coarse)?, coarse.value))
    }

    pub(super) fn plus(&self, other: &Self) -> Option<Self> {
        let is_ratio = |quantity: &Self| quantity.parsed().is_some_and(|unit| unit.is_ratio());
        if self.code() != other.code() && !(is_ratio(self) && is_ratio(other)) {
            return None;
        }
        Some(Self {
            value: self.value.checked_add(other.value_in(self)?)?,
            ..*self
        })
    }
}

impl fmt::Display for Quantity<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let quote = if calendar_unit(self.unit).is_some() {
            ""
        } else {
            "'"
        };
        write!(f, "{} {quote}{}{quote}", self.value, self.unit)
    }
}

fn from_parts<'a>(part: impl Fn(&str) -> Option<&'a str>) -> Option<Quantity<'a>> {
    let foreign = part("system").is_some_and(|system| system != ucum::URL);
    Some(Quantity {
        value: parse_decimal(part("value")?)?,
        unit: part("code").or(part("unit")).unwrap_or("1"),
        foreign,
    })
}

impl<'a> Items<'a> {
    pub(super) fn measure(self, quantity: Option<Quantity<'a>>) -> Self {
        self.maybe(
            quantity.map(|quantity| Value::Quantity(self.engine.context.arena.alloc(quantity))),
        )
    }

    pub(super) fn quantity_of(self, node: &'a dyn Node) -> Option<Value<'a>> {
        let quantity = from_parts(|name| node.child_text(name));
        if quantity.is_some() {
            self.measure(quantity)
        } else {
            self.doubt(TOO_LONG)
        }
        .values
        .first()
        .copied()
    }

    /// A quantity literal.
    pub fn quantity(self, digits: &str, unit: &'a str) -> Self {
        self.measure(parse_decimal(digits).map(|value| Quantity::new(value, unit)))
    }

    pub(super) fn product(self, a: Quantity<'a>, b: Quantity<'a>) -> Self {
        let unit = if a.code() == "1" {
            b.unit
        } else {
            self.joined(a, ".", b)
        };
        self.combined(a.value.checked_mul(b.value), unit, [a, b])
    }

    pub(super) fn ratio(self, a: Quantity<'a>, b: Quantity<'a>) -> Self {
        if b.value.is_zero() {
            return self.none();
        }
        let unit = if a.code() == b.code() {
            "1"
        } else {
            self.joined(a, "/", b)
        };
        self.combined(a.value.checked_div(b.value), unit, [a, b])
    }

    fn joined(self, a: Quantity<'a>, operator: &str, b: Quantity<'a>) -> &'a str {
        match b.code() {
            "1" => a.unit,
            right if right.contains(['.', '/']) => {
                let one = if right.starts_with('/') { "1" } else { "" };
                self.engine
                    .context
                    .concat(&[a.code(), operator, "(", one, right, ")"])
            }
            right => self.engine.context.concat(&[a.code(), operator, right]),
        }
    }

    fn combined(self, value: Option<Decimal>, unit: &'a str, [a, b]: [Quantity; 2]) -> Self {
        match value {
            Some(value) => self.measure(Some(Quantity {
                value,
                unit,
                foreign: a.foreign || b.foreign,
            })),
            None => self.doubt(TOO_LONG),
        }
    }

    pub fn comparable(self, other: Self) -> Self {
        self.logical(self.scalar().zip(other.scalar()).map(|pair| match pair {
            (Value::Quantity(a), Value::Quantity(b)) => a.compare(b).is_some(),
            (Value::Temporal(a), Value::Temporal(b)) => a.compare(&b).is_some(),
            (a, b) => a.as_decimal().and(b.as_decimal()).is_some(),
        }))
    }
}

/// How a value stands to a minimum or maximum: `None` where the bound does not apply or precision leaves it
/// open. `beyond` is the order that breaks the bound.
pub(crate) fn against_bound<'a>(
    engine: &'a Engine<'a>,
    at: Located<'a>,
    bound: &Literal,
    beyond: Ordering,
) -> Result<Option<Ordering>, Incomparable> {
    use Incomparable::{Unknown, Unlike};
    let items = Items {
        engine,
        values: &[],
    };
    let outer = engine.frame.doubt.take();
    let value = items.system(Value::Node(at));
    engine.frame.doubt.set(outer);
    let quantity = |members: &'static [(&str, Literal)]| {
        from_parts(|name| {
            members.iter().find_map(|member| {
                if let (true, Literal::Text(text)) = (member.0 == name, member.1) {
                    Some(text)
                } else {
                    None
                }
            })
        })
    };
    match (value.ok_or(Unknown)?, bound) {
        (_, Literal::Typed(_, bound)) => against_bound(engine, at, bound, beyond),
        (Value::Temporal(value), Literal::Text(text)) => {
            let bound = if value.class == Class::Time {
                Temporal::time(text)
            } else {
                Temporal::date_time(text)
            };
            Ok(bound.and_then(|bound| value.compare(&bound)))
        }
        // A duration bounds a date relative to the present.
        (Value::Temporal(value), Literal::Object(members)) => {
            let span = quantity(members).ok_or(Unknown)?;
            let unit = match span.unit {
                "a" => "year",
                "mo" => "month",
                unit => unit,
            };
            let bound = calendar::shifted(
                items.clock().ok_or(Unknown)?,
                if beyond.is_lt() {
                    -span.value
                } else {
                    span.value
                },
                unit,
            );
            Ok(value.compare(&bound.flatten().ok_or(Unknown)?))
        }
        (Value::Quantity(value), Literal::Object(members)) => {
            let bound = quantity(members).ok_or(Unknown)?;
            let unitless = value.unit == "1" || bound.unit == "1";
            value
                .compare(&bound)
                .map(Some)
                .ok_or(if unitless || value.is_unlike(&bound) {
                    Unlike
                } else {
                    Unknown
                })
        }
        (Value::Quantity(value), Literal::Text(text)) => {
            Ok(parse_decimal(text).map(|bound| value.value.cmp(&bound)))
        }
        (value, Literal::Text(text)) => Ok(value
            .as_decimal()
            .zip(parse_decimal(text))
            .map(|(value, bound)| value.cmp(&bound))),
        _ => Ok(None),
    }
}

/// How an element stands to a value: `None` where the precision of dates leaves it open.
pub(crate) fn order_of<'a>(
    engine: &'a Engine<'a>,
    value: Located<'a>,
    other: Value<'a>,
) -> Result<Option<Ordering>, Incomparable> {
    let items = Items {
        engine,
        values: &[],
    };
    let outer = engine.frame.doubt.take();
    let pair = items.system(Value::Node(value)).zip(items.system(other));
    engine.frame.doubt.set(outer);
    let number = |value: Value| {
        if let Value::Quantity(quantity) = value {
            Some(quantity.value)
        } else {
            value.as_decimal()
        }
    };
    match pair.ok_or(Incomparable::Unknown)? {
        (Value::Temporal(value), Value::Temporal(other))
            if (value.class == Class::Time) == (other.class == Class::Time) =>
        {
            Ok(value.compare(&other))
        }
        (Value::Quantity(value), Value::Quantity(other)) => {
            value
                .compare(other)
                .map(Some)
                .ok_or(if value.is_unlike(other) {
                    Incomparable::Unlike
                } else {
                    Incomparable::Unknown
                })
        }
        (Value::String(value), Value::String(other)) => Ok(Some(value.cmp(other))),
        (value, other) => number(value)
            .zip(number(other))
            .map(|(value, other)| Some(value.cmp(&other)))
            .ok_or(Incomparable::Unknown),
    }
}
