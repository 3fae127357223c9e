//! `toInteger()`, `convertsToInteger()` and their kin.

use fhirforge_model::temporal::{Class, Precision, Temporal};
use rust_decimal::Decimal;

use super::quantity::{Quantity, calendar_unit};
use super::{Items, Value};

fn plain_decimal(text: &str) -> Option<Decimal> {
    let digits = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
    unsigned
        .splitn(2, '.')
        .all(digits)
        .then(|| Decimal::from_str_exact(text).ok())?
}

fn parse_quantity(text: &str) -> Option<Quantity<'_>> {
    let (number, unit) = text.split_at(text.find([' ', '\'']).unwrap_or(text.len()));
    let unit = match unit.trim_start() {
        "" => "1",
        word if calendar_unit(word).is_some() => word,
        quoted => quoted.strip_prefix('\'')?.strip_suffix('\'')?,
    };
    Some(Quantity::new(plain_decimal(number)?, unit))
}

impl<'a> Items<'a> {
    fn convert(self, apply: impl FnOnce(Value<'a>) -> Option<Value<'a>>) -> Self {
        self.maybe(self.scalar().and_then(apply))
    }

    /// `convertsToX()`, given the result of `toX()`.
    pub fn converts(self, conversion: super::Lambda<'_, 'a>) -> Self {
        if self.values.is_empty() {
            self
        } else {
            conversion(self).exists()
        }
    }

    pub fn to_boolean(self) -> Self {
        self.logical(self.scalar().and_then(|value| {
            match value {
                Value::Boolean(value) => Some(value),
                Value::String(text) => match text.to_lowercase().as_str() {
                    "true" | "t" | "yes" | "y" | "1" | "1.0" => Some(true),
                    "false" | "f" | "no" | "n" | "0" | "0.0" => Some(false),
                    _ => None,
                },
                number => number
                    .as_decimal()
                    .filter(|n| n.is_zero() || *n == Decimal::ONE)
                    .map(|n| !n.is_zero()),
            }
        }))
    }

    pub fn to_long(self) -> Self {
        self.convert(|value| match value {
            Value::Integer(_) => Some(value),
            Value::Boolean(value) => Some(Value::Integer(value.into())),
            Value::String(text) => text.parse().ok().map(Value::Integer),
            _ => None,
        })
    }

    pub fn to_integer(self) -> Self {
        self.to_long().convert(|value| {
            matches!(value, Value::Integer(n) if i32::try_from(n).is_ok()).then_some(value)
        })
    }

    pub fn to_decimal(self) -> Self {
        self.convert(|value| {
            Some(Value::Decimal(match value {
                Value::Boolean(value) => Decimal::new(i64::from(value) * 10, 1),
                Value::String(text) => plain_decimal(text)?,
                number => number.as_decimal()?,
            }))
        })
    }

    pub fn to_text(self) -> Self {
        if let [Value::Node(at)] = self.values
            && let Some(text) = at.node.text()
        {
            return self.text(text);
        }
        self.convert(|value| {
            value
                .node()
                .is_none()
                .then(|| self.string(&value.to_string()))
        })
    }

    fn to_temporal(self, class: Class) -> Self {
        self.convert(|value| {
            let found = match value {
                Value::Temporal(found)
                    if (found.class == Class::Time) == (class == Class::Time) =>
                {
                    found
                }
                Value::String(text) if class == Class::Time => Temporal::time(text)?,
                Value::String(text) => Temporal::date_time(text)?,
                _ => return None,
            };
            let precision = if class == Class::Date {
                found.precision.min(Precision::Day)
            } else {
                found.precision
            };
            Some(Value::Temporal(Temporal {
                class,
                ..found.cut(precision)
            }))
        })
    }

    pub fn to_date(self) -> Self {
        self.to_temporal(Class::Date)
    }

    pub fn to_date_time(self) -> Self {
        self.to_temporal(Class::DateTime)
    }

    pub fn to_time(self) -> Self {
        self.to_temporal(Class::Time)
    }

    pub fn to_quantity(self, unit: Option<Self>) -> Self {
        let quantity = self.scalar().and_then(|value| match value {
            Value::String(text) => parse_quantity(text),
            Value::Boolean(_) => Quantity::of(self.to_decimal().scalar()?),
            other => Quantity::of(other),
        });
        self.measure(quantity.and_then(|quantity| {
            let Some(unit) = unit else {
                return Some(quantity);
            };
            let target = Quantity::new(Decimal::ONE, unit.string_operand()?);
            Some(Quantity {
                value: quantity.value_in(&target)?,
                ..target
            })
        }))
    }
}
