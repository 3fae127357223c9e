//! Arithmetic. Decimals are exact; only roots, powers and logarithms pass through floats.

use rust_decimal::prelude::{FromPrimitive, ToPrimitive};
use rust_decimal::{Decimal, RoundingStrategy};

use super::compare::round;
use super::quantity::{INCOMPARABLE, Quantity};
use super::value::TOO_LONG;
use super::{Items, Value};

/// The least number of decimal places that FHIRPath asks of an implementation.
const PLACES: u32 = 8;

#[derive(Clone, Copy, PartialEq)]
enum Operator {
    Add,
    Multiply,
    Divide,
    Remainder,
}

impl<'a> Items<'a> {
    fn number_operand(self) -> Option<Decimal> {
        self.scalar_of(Value::as_decimal)
    }

    /// Applies an operator to two numbers. Division by zero gives nothing, and overflow leaves the answer open.
    fn numeric(self, a: Value<'a>, b: Value<'a>, operator: Operator) -> Self {
        let (Some(left), Some(right)) = (a.as_decimal(), b.as_decimal()) else {
            return self.fail("an operator does not apply to values of these types");
        };
        let result = match operator {
            Operator::Divide | Operator::Remainder if right.is_zero() => return self.none(),
            Operator::Add => left.checked_add(right),
            Operator::Multiply => left.checked_mul(right),
            Operator::Divide => left.checked_div(right).map(|quotient| quotient.normalize()),
            Operator::Remainder => left.checked_rem(right),
        };
        let typed = match (a, b) {
            (Value::Integer(_), Value::Integer(_)) if operator != Operator::Divide => result
                .and_then(|number| number.to_i64())
                .map(Value::Integer),
            _ => result.map(Value::Decimal),
        };
        self.unless_overflowed(typed)
    }

    fn unless_overflowed(self, result: Option<Value<'a>>) -> Self {
        result.map_or_else(|| self.doubt(TOO_LONG), |value| self.one(value))
    }

    fn binary(self, other: Self, apply: impl FnOnce(Value<'a>, Value<'a>) -> Self) -> Self {
        self.scalar()
            .zip(other.scalar())
            .map_or(self.none(), |(a, b)| apply(a, b))
    }

    pub fn plus(self, other: Self) -> Self {
        self.binary(other, |a, b| match (a, b) {
            (Value::String(a), Value::String(b)) => self.text(self.engine.context.concat(&[a, b])),
            (Value::Temporal(moment), Value::Quantity(span)) => {
                self.shift(moment, span.value, span.unit)
            }
            (Value::Quantity(a), Value::Quantity(b)) => a
                .plus(b)
                .map_or_else(|| self.doubt(INCOMPARABLE), |sum| self.measure(Some(sum))),
            _ => self.numeric(a, b, Operator::Add),
        })
    }

    pub fn minus(self, other: Self) -> Self {
        self.plus(other.negative())
    }

    pub fn times(self, other: Self) -> Self {
        self.binary(other, |a, b| match (Quantity::of(a), Quantity::of(b)) {
            (Some(x), Some(y)) if a.as_decimal().and(b.as_decimal()).is_none() => {
                self.product(x, y)
            }
            _ => self.numeric(a, b, Operator::Multiply),
        })
    }

    pub fn divided_by(self, other: Self) -> Self {
        self.binary(other, |a, b| match (Quantity::of(a), Quantity::of(b)) {
            (Some(x), Some(y)) if a.as_decimal().and(b.as_decimal()).is_none() => self.ratio(x, y),
            _ => self.numeric(a, b, Operator::Divide),
        })
    }

    pub fn quotient(self, other: Self) -> Self {
        self.binary(other, |a, b| self.numeric(a, b, Operator::Divide))
            .truncate()
    }

    pub fn remainder(self, other: Self) -> Self {
        self.binary(other, |a, b| self.numeric(a, b, Operator::Remainder))
    }

    fn signed(self, apply: fn(Decimal) -> Decimal) -> Self {
        let result = self.scalar_of(|value| match value {
            Value::Integer(number) => apply(number.into()).to_i64().map(Value::Integer),
            Value::Decimal(number) => Some(Value::Decimal(apply(number))),
            Value::Quantity(of) => {
                Some(Value::Quantity(self.engine.context.arena.alloc(Quantity {
                    value: apply(of.value),
                    ..*of
                })))
            }
            _ => None,
        });
        self.maybe(result)
    }

    pub fn negative(self) -> Self {
        self.signed(|number| if number.is_zero() { number } else { -number })
    }

    pub fn positive(self) -> Self {
        self.signed(|number| number)
    }

    pub fn abs(self) -> Self {
        self.signed(|number| number.abs())
    }

    fn whole(self, apply: fn(&Decimal) -> Decimal) -> Self {
        self.number_operand().map_or(self.none(), |number| {
            self.unless_overflowed(apply(&number).to_i64().map(Value::Integer))
        })
    }

    pub fn ceiling(self) -> Self {
        self.whole(Decimal::ceil)
    }

    pub fn floor(self) -> Self {
        self.whole(Decimal::floor)
    }

    pub fn truncate(self) -> Self {
        self.whole(Decimal::trunc)
    }

    pub fn round(self, places: Option<Self>) -> Self {
        match (
            self.number_operand(),
            places.map_or(Some(0), Self::integer_operand),
        ) {
            (_, Some(..0)) => self.fail("round() needs a precision of zero or more"),
            (Some(number), Some(places)) => {
                self.one(Value::Decimal(round(number, places.min(28) as u32)))
            }
            _ => self.none(),
        }
    }

    fn float(self, apply: impl FnOnce(f64) -> Option<f64>) -> Self {
        let result = self
            .number_operand()
            .and_then(|number| apply(number.to_f64()?));
        // What is no real number, or is a logarithm of zero, gives nothing.
        let Some(real) = result.filter(|result| !result.is_nan() && *result != f64::NEG_INFINITY)
        else {
            return self.none();
        };
        self.unless_overflowed(
            Decimal::from_f64(real).map(|number| Value::Decimal(round(number, 14).normalize())),
        )
    }

    pub fn exp(self) -> Self {
        self.float(|number| Some(number.exp()))
    }

    pub fn ln(self) -> Self {
        self.float(|number| Some(number.ln()))
    }

    pub fn sqrt(self) -> Self {
        self.float(|number| Some(number.sqrt()))
    }

    pub fn log(self, base: Self) -> Self {
        self.float(|number| Some(number.log(base.number_operand()?.to_f64()?)))
    }

    pub fn power(self, exponent: Self) -> Self {
        match (self.scalar(), exponent.scalar()) {
            (Some(Value::Integer(base)), Some(Value::Integer(power @ 0..64))) => {
                self.unless_overflowed(base.checked_pow(power as u32).map(Value::Integer))
            }
            _ => self.float(|number| Some(number.powf(exponent.number_operand()?.to_f64()?))),
        }
    }

    pub fn low_boundary(self, precision: Option<Self>) -> Self {
        self.boundary(precision, false)
    }

    pub fn high_boundary(self, precision: Option<Self>) -> Self {
        self.boundary(precision, true)
    }

    fn boundary(self, precision: Option<Self>, high: bool) -> Self {
        let precision = match precision.map(Self::integer_operand) {
            Some(None) => return self.none(),
            given => given.flatten(),
        };
        let edge = |number| {
            edge(
                number,
                precision.map_or(Some(PLACES), |places| places.try_into().ok())?,
                high,
            )
        };
        match self.scalar() {
            None => self.none(),
            Some(Value::Temporal(value)) => {
                self.maybe(super::calendar::edge(value, precision, high).map(Value::Temporal))
            }
            Some(Value::Quantity(of)) => {
                self.measure(edge(of.value).map(|value| Quantity { value, ..*of }))
            }
            Some(Value::Node(at)) if at.node.is("Quantity") => self.none(),
            Some(_) => self.maybe(self.number_operand().and_then(edge).map(Value::Decimal)),
        }
    }

    pub fn precision(self) -> Self {
        let digits = self.scalar_of(|value| match value {
            Value::Temporal(value) => Some(super::calendar::digits(&value)),
            Value::Quantity(of) => Some(of.value.scale().into()),
            number => number.as_decimal().map(|number| number.scale().into()),
        });
        self.maybe(digits.map(Value::Integer))
    }
}

/// The least or greatest value that `number` may stand for, to `places`.
fn edge(number: Decimal, places: u32, high: bool) -> Option<Decimal> {
    let half = Decimal::try_new(if high { 5 } else { -5 }, number.scale() + 1)
        .ok()
        .filter(|_| places <= 28)?;
    // As in HL7's engine, the edge nearer to zero is cut and the other is rounded.
    let outward = high != number.is_sign_negative() || number.is_zero();
    let strategy = if outward {
        RoundingStrategy::MidpointAwayFromZero
    } else {
        RoundingStrategy::ToZero
    };
    let mut result = number
        .checked_add(half)?
        .round_dp_with_strategy(places, strategy);
    result.rescale(places);
    Some(result)
}
