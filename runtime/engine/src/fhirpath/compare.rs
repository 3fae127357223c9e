//! Equality, equivalence and order.

use std::cmp::Ordering;
use std::hash::{DefaultHasher, Hash, Hasher};

use fhirforge_model::all;
use fhirforge_model::reflect::{Kind, bits};
use fhirforge_model::temporal::Class;
use rust_decimal::{Decimal, RoundingStrategy};

use super::quantity::INCOMPARABLE;
use super::{Items, Value};
use crate::context::Located;

pub(super) fn round(number: Decimal, places: u32) -> Decimal {
    number.round_dp_with_strategy(places, RoundingStrategy::MidpointAwayFromZero)
}

/// Whether they are equal at the precision of the less precise one.
pub(super) fn roughly_equal(a: Decimal, b: Decimal) -> bool {
    let places = a.normalize().scale().min(b.normalize().scale());
    round(a, places) == round(b, places)
}

/// FHIRPath's `=` or its `~`.
#[derive(Clone, Copy, PartialEq)]
enum Likeness {
    Equal,
    Equivalent,
}

impl<'a> Items<'a> {
    /// `None` where precision or units leave it open.
    pub(super) fn equal(self, a: Value<'a>, b: Value<'a>) -> Option<bool> {
        if a.node()
            .zip(b.node())
            .is_some_and(|(a, b)| a.identity() == b.identity())
        {
            return Some(true);
        }
        match (self.system(a), self.system(b)) {
            (Some(a), Some(b)) => self.same(a, b, Likeness::Equal),
            (None, None) => Some(fhirforge_model::reflect::equal(a.node()?, b.node()?)),
            _ => None,
        }
    }

    fn same(self, a: Value<'a>, b: Value<'a>, likeness: Likeness) -> Option<bool> {
        let roughly = likeness == Likeness::Equivalent;
        let words = |text: &'a str| text.split_whitespace().map(str::to_lowercase);
        Some(match (a, b) {
            (Value::String(a), Value::String(b)) => a == b || roughly && words(a).eq(words(b)),
            (Value::Boolean(a), Value::Boolean(b)) => a == b,
            (Value::Type(a), Value::Type(b)) => a == b,
            (Value::Node(a), Value::Node(b)) => self.same_nodes(a, b, likeness)?,
            (Value::Temporal(a), Value::Temporal(b)) => {
                (a.class == Class::Time) == (b.class == Class::Time) && a.compare(&b)?.is_eq()
            }
            (Value::Quantity(a), Value::Quantity(b)) if roughly => a.is_equivalent(b)?,
            (Value::Quantity(a), Value::Quantity(b)) => a.compare(b)?.is_eq(),
            _ => match (a.as_decimal(), b.as_decimal()) {
                (Some(a), Some(b)) => a == b || roughly && roughly_equal(a, b),
                _ => false,
            },
        })
    }

    fn field(self, at: Located<'a>, index: usize) -> Self {
        self.collect(
            at.node
                .slot(index)
                .items()
                .map(|node| Value::Node(Located { node, ..at })),
        )
    }

    fn same_nodes(self, a: Located<'a>, b: Located<'a>, likeness: Likeness) -> Option<bool> {
        let roughly = likeness == Likeness::Equivalent;
        let left = a.node.look();
        let right = b.node.look();
        let ignored = u128::from(roughly && left.info.position("id") == Some(0));
        if left.info.path != right.info.path
            || (left.present ^ right.present) & !ignored != 0
            || (left.text, left.unrecognized) != (right.text, right.unrecognized)
        {
            return Some(false);
        }
        all(bits(left.present & !ignored).map(|index| {
            let a = self.field(a, index);
            let b = self.field(b, index);
            if roughly {
                a.equivalent(b)
            } else {
                a.equals(b)
            }
            .truth()
        }))
    }

    /// A hash that equal values share.
    pub(super) fn hash(self, value: Value<'a>) -> u64 {
        let mut hasher = DefaultHasher::new();
        match self.system(value) {
            Some(Value::String(text)) => text.hash(&mut hasher),
            Some(Value::Boolean(value)) => value.hash(&mut hasher),
            Some(Value::Temporal(value)) => value.universal().hash(&mut hasher),
            Some(Value::Quantity(quantity)) => quantity.canonical().hash(&mut hasher),
            Some(Value::Node(at)) if !matches!(at.node.info().kind, Kind::Primitive(_)) => {
                for index in bits(at.node.look().present) {
                    for child in self.field(at, index).values.iter() {
                        self.hash(*child).hash(&mut hasher);
                    }
                }
            }
            other => other.and_then(Value::as_decimal).hash(&mut hasher),
        }
        hasher.finish()
    }

    /// The order of two system values. Values of unlike types are a fault.
    pub(super) fn order(self, a: Value<'a>, b: Value<'a>) -> Option<Ordering> {
        match (a, b) {
            (Value::String(a), Value::String(b)) => Some(a.cmp(b)),
            (Value::Integer(a), Value::Integer(b)) => Some(a.cmp(&b)),
            (Value::Temporal(a), Value::Temporal(b))
                if (a.class == Class::Time) == (b.class == Class::Time) =>
            {
                a.compare(&b)
            }
            (Value::Quantity(a), Value::Quantity(b)) => a.compare(b).or_else(|| {
                self.doubt(INCOMPARABLE);
                None
            }),
            (Value::Node(at), _) | (_, Value::Node(at)) if at.node.is("Quantity") => None,
            _ => {
                let order = a.as_decimal().zip(b.as_decimal()).map(|(a, b)| a.cmp(&b));
                if order.is_none() {
                    self.fail("values of these types cannot be ordered");
                }
                order
            }
        }
    }

    pub fn equals(self, other: Self) -> Self {
        match (self.values, other.values) {
            ([], _) | (_, []) => self.none(),
            (left, right) if left.len() != right.len() => self.boolean(false),
            (left, right) => self.logical(all(left
                .iter()
                .zip(right)
                .map(|(a, b)| self.equal_or_doubt(*a, *b)))),
        }
    }

    /// Quantities that measure different things are not equal. Where that is not known, neither is the answer.
    fn equal_or_doubt(self, a: Value<'a>, b: Value<'a>) -> Option<bool> {
        let answer = self.equal(a, b);
        if answer.is_none()
            && let (Some(Value::Quantity(a)), Some(Value::Quantity(b))) =
                (self.system(a), self.system(b))
            && !a.is_unlike(b)
        {
            self.doubt(INCOMPARABLE);
        }
        answer
    }

    pub fn differs(self, other: Self) -> Self {
        self.equals(other).negated()
    }

    pub fn equivalent(self, other: Self) -> Self {
        let like = |a: Value<'a>, b: Value<'a>| match (self.system(a), self.system(b)) {
            (Some(a), Some(b)) => self.same(a, b, Likeness::Equivalent) == Some(true),
            (a, b) => a.is_none() && b.is_none(),
        };
        let mut unmatched = other.values.to_vec();
        let mut take = |a: &Value<'a>| {
            unmatched
                .iter()
                .position(|b| like(*a, *b))
                .map(|at| unmatched.swap_remove(at))
        };
        self.boolean(
            self.values.len() == other.values.len()
                && self.values.iter().all(|a| take(a).is_some()),
        )
    }

    pub fn not_equivalent(self, other: Self) -> Self {
        self.equivalent(other).negated()
    }

    fn ordered(self, other: Self, test: fn(Ordering) -> bool) -> Self {
        self.logical(
            self.scalar()
                .zip(other.scalar())
                .and_then(|(a, b)| self.order(a, b))
                .map(test),
        )
    }

    pub fn less(self, other: Self) -> Self {
        self.ordered(other, Ordering::is_lt)
    }

    pub fn at_most(self, other: Self) -> Self {
        self.ordered(other, Ordering::is_le)
    }

    pub fn greater(self, other: Self) -> Self {
        self.ordered(other, Ordering::is_gt)
    }

    pub fn at_least(self, other: Self) -> Self {
        self.ordered(other, Ordering::is_ge)
    }
}
