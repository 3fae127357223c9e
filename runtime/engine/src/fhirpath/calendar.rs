//! The clock, date arithmetic, and the edges of a date.

use fhirforge_model::temporal::{Class, DAY, NANOS, Precision, Temporal, days_in};
use rust_decimal::Decimal;
use rust_decimal::prelude::ToPrimitive;

use super::{Items, Value};

/// The number of digits that each precision has in a date and time.
const DIGITS: [(Precision, i64); 6] = [
    (Precision::Year, 4),
    (Precision::Month, 6),
    (Precision::Day, 8),
    (Precision::Hour, 10),
    (Precision::Minute, 12),
    (Precision::Second, 14),
];

fn date_digits(value: &Temporal) -> i64 {
    if value.class == Class::Time { 8 } else { 0 }
}

pub(super) fn digits(value: &Temporal) -> i64 {
    DIGITS[value.precision as usize].1 + i64::from(value.digits) - date_digits(value)
}

/// The first or last moment that `value` may stand for, to a number of digits.
pub(super) fn edge(mut value: Temporal, digits: Option<i64>, high: bool) -> Option<Temporal> {
    let most = if value.class == Class::Date { 8 } else { 17 };
    let digits = digits.map_or(most, |digits| digits.saturating_add(date_digits(&value)));
    let precision = DIGITS
        .iter()
        .rev()
        .find(|(_, least)| *least <= digits)
        .filter(|_| digits <= 17)?
        .0;
    // FHIR has no times to the hour, so one means the first minute of it.
    if value.precision == Precision::Hour {
        value.precision = Precision::Minute;
    }
    let moment = value.local() + if high { value.span() - 1 } else { 0 };
    let zone = value
        .zone
        .or((value.class != Class::Time).then_some(if high { -720 } else { 840 }));
    let class = if value.class == Class::Date && precision > Precision::Day {
        Class::DateTime
    } else {
        value.class
    };
    let edge = Temporal {
        class,
        precision,
        zone,
        digits: if digits > 14 { 3 } else { 0 },
        ..value
    }
    .at(moment)?;
    Some(Temporal {
        nanos: if digits > 14 {
            edge.nanos / 1_000_000 * 1_000_000
        } else {
            0
        },
        ..edge
    })
}

fn add_months(value: Temporal, months: i128) -> Option<Temporal> {
    let months = if value.precision == Precision::Year {
        months / 12 * 12
    } else {
        months
    };
    let total = i128::from(value.year) * 12 + i128::from(value.month) - 1 + months;
    let year = i16::try_from(total / 12)
        .ok()
        .filter(|year| (1..10_000).contains(year))?;
    let month = (total % 12) as u8 + 1;
    Some(Temporal {
        year,
        month,
        day: value.day.min(days_in(year, month)),
        ..value
    })
}

/// `None` if `unit` is not a unit of time that dates can be shifted by; UCUM's mean month and year are not.
pub(super) fn shifted(value: Temporal, amount: Decimal, unit: &str) -> Option<Option<Temporal>> {
    let whole = i128::from(amount.trunc().to_i64()?);
    let nanos = match unit
        .strip_suffix('s')
        .filter(|word| word.len() > 2)
        .unwrap_or(unit)
    {
        "year" if value.class != Class::Time => return Some(add_months(value, whole * 12)),
        "month" if value.class != Class::Time => return Some(add_months(value, whole)),
        "week" | "wk" => whole * 7 * DAY,
        "day" | "d" => whole * DAY,
        "hour" | "h" => whole * 3600 * NANOS,
        "minute" | "min" => whole * 60 * NANOS,
        "second" | "s" => {
            whole * NANOS + (amount.fract() * Decimal::from(NANOS as i64)).to_i128()?
        }
        "millisecond" | "ms" => whole * 1_000_000,
        _ => return None,
    };
    // A shift that is finer than the value counts only in whole steps of the value's own precision.
    Some(match value.precision {
        Precision::Year => add_months(value, nanos / (365 * DAY) * 12),
        Precision::Month => add_months(value, nanos / (30 * DAY)),
        _ => value.at(value.local() + nanos / value.span() * value.span()),
    })
}

impl Items<'_> {
    pub(super) fn shift(self, value: Temporal, amount: Decimal, unit: &str) -> Self {
        match shifted(value, amount, unit) {
            Some(result) => self.maybe(result.map(Value::Temporal)),
            None => self.fail("a date cannot be shifted by that unit"),
        }
    }

    /// The clock is read once for each validation, in UTC.
    pub(super) fn clock(self) -> Option<Temporal> {
        let now = self.engine.frame.now.get().or_else(Temporal::now);
        self.engine.frame.now.set(now);
        now
    }

    fn part_of_the_present(self, part: fn(Temporal) -> Temporal) -> Self {
        match self.clock() {
            Some(now) => self.one(Value::Temporal(part(now))),
            None => self.doubt("there is no clock; set one with `set_clock`"),
        }
    }

    pub fn now(self) -> Self {
        self.part_of_the_present(|now| now)
    }

    pub fn today(self) -> Self {
        self.part_of_the_present(|now| Temporal {
            class: Class::Date,
            ..now.cut(Precision::Day)
        })
    }

    pub fn time_of_day(self) -> Self {
        self.part_of_the_present(|now| Temporal {
            class: Class::Time,
            year: 1,
            month: 1,
            day: 1,
            zone: None,
            ..now
        })
    }
}
