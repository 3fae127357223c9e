//! One item of a collection, and how an element becomes a system value.

use std::fmt;

use fhirforge_model::primitive::Format;
use fhirforge_model::reflect::{Kind, Node};
use fhirforge_model::temporal::{Class, Temporal};
use rust_decimal::Decimal;

use super::Items;
use super::quantity::Quantity;
use crate::context::Located;

#[derive(Clone, Copy)]
pub enum Value<'a> {
    Node(Located<'a>),
    Boolean(bool),
    Integer(i64),
    Decimal(Decimal),
    String(&'a str),
    Temporal(Temporal),
    Quantity(&'a Quantity<'a>),
    /// The result of `type()`: a namespace and a name.
    Type(&'a (&'a str, &'a str)),
}

pub(super) const TOO_LONG: &str = "a number is beyond the 28 digits that are computed exactly";

pub(crate) fn parse_decimal(text: &str) -> Option<Decimal> {
    if !text
        .bytes()
        .all(|byte| byte.is_ascii_digit() || b"+-.eE".contains(&byte))
    {
        return None;
    }
    if text.contains(['e', 'E']) {
        Decimal::from_scientific(text).ok()
    } else {
        Decimal::from_str_exact(text).ok()
    }
}

impl<'a> Value<'a> {
    #[inline]
    pub fn node(&self) -> Option<&'a dyn Node> {
        if let Self::Node(at) = self {
            Some(at.node)
        } else {
            None
        }
    }

    #[inline]
    pub fn as_bool(&self) -> Option<bool> {
        match self {
            Self::Boolean(value) => Some(*value),
            Self::Node(at) if at.node.info().kind == Kind::Primitive(Format::Boolean) => {
                at.node.text()?.parse().ok()
            }
            _ => None,
        }
    }

    pub(super) fn as_decimal(self) -> Option<Decimal> {
        match self {
            Self::Integer(number) => Some(number.into()),
            Self::Decimal(number) => Some(number),
            _ => None,
        }
    }

    pub fn type_name(&self) -> (&'static str, &'a str) {
        let name = match self {
            Self::Node(at) => return ("FHIR", at.node.type_name()),
            Self::Boolean(_) => "Boolean",
            Self::Integer(_) => "Integer",
            Self::Decimal(_) => "Decimal",
            Self::String(_) => "String",
            Self::Temporal(Temporal {
                class: Class::Date, ..
            }) => "Date",
            Self::Temporal(Temporal {
                class: Class::DateTime,
                ..
            }) => "DateTime",
            Self::Temporal(_) => "Time",
            Self::Quantity(_) => "Quantity",
            Self::Type(_) => "TypeInfo",
        };
        ("System", name)
    }
}

impl<'a> Items<'a> {
    /// A primitive or a Quantity as a system value, or `None` if it has no value. Others stay as they are.
    #[inline]
    pub(super) fn system(self, value: Value<'a>) -> Option<Value<'a>> {
        if let Value::Node(at) = value {
            self.system_of(at)
        } else {
            Some(value)
        }
    }

    fn system_of(self, at: Located<'a>) -> Option<Value<'a>> {
        let look = at.node.look();
        let (Kind::Primitive(format), text) = (look.info.kind, look.text) else {
            let measured = look.info.is("Quantity") && at.node.child_text("value").is_some();
            return if measured {
                self.quantity_of(at.node)
            } else {
                Some(Value::Node(at))
            };
        };
        let parsed = match format {
            _ if text.is_empty() => return None,
            Format::Boolean => text.parse().ok().map(Value::Boolean),
            Format::Integer | Format::Integer64 | Format::PositiveInt | Format::UnsignedInt => {
                text.parse().ok().map(Value::Integer)
            }
            Format::Decimal => parse_decimal(text).map(Value::Decimal),
            Format::Date => Temporal::date_time(text).map(Value::Temporal),
            Format::DateTime | Format::Instant => Temporal::date_time(text).map(|value| {
                Value::Temporal(Temporal {
                    class: Class::DateTime,
                    ..value
                })
            }),
            Format::Time => Temporal::time(text).map(Value::Temporal),
            _ => Some(Value::String(text)),
        };
        if parsed.is_none() {
            self.doubt(if fhirforge_text::json::is_number(text) {
                TOO_LONG
            } else {
                "a value is malformed"
            });
        }
        parsed
    }
}

impl fmt::Display for Value<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Node(at) => match at.node.text() {
                Some(text) => f.write_str(text),
                None => write!(f, "{:?}", at.node),
            },
            Self::Boolean(value) => value.fmt(f),
            Self::Integer(value) => value.fmt(f),
            Self::Decimal(value) => value.fmt(f),
            Self::String(value) => value.fmt(f),
            Self::Temporal(value) => value.fmt(f),
            Self::Quantity(value) => value.fmt(f),
            Self::Type((namespace, name)) => write!(f, "{namespace}.{name}"),
        }
    }
}
