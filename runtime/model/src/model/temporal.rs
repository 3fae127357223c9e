//! Dates and times that know their precision, as FHIR and FHIRPath both need them.

use std::cmp::Ordering;
use std::fmt;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub enum Precision {
    Year,
    Month,
    Day,
    Hour,
    Minute,
    Second,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Class {
    Date,
    DateTime,
    Time,
}

/// Parts below the precision hold their least value.
#[derive(Clone, Copy, Debug)]
pub struct Temporal {
    pub class: Class,
    pub precision: Precision,
    pub year: i16,
    pub month: u8,
    pub day: u8,
    pub hour: u8,
    pub minute: u8,
    pub second: u8,
    pub nanos: u32,
    /// How many fractional digits were written.
    pub digits: u8,
    /// Minutes east of UTC.
    pub zone: Option<i16>,
}

pub const NANOS: i128 = 1_000_000_000;
pub const DAY: i128 = 86_400 * NANOS;

struct Scanner<'a>(&'a [u8]);

impl Scanner<'_> {
    #[inline(always)]
    fn eat(&mut self, byte: u8) -> bool {
        match self.0 {
            [first, rest @ ..] if *first == byte => self.0 = rest,
            _ => return false,
        }
        true
    }

    #[inline(always)]
    fn pair(&mut self, least: u8, most: u8) -> Option<u8> {
        let [a @ b'0'..=b'9', b @ b'0'..=b'9', rest @ ..] = self.0 else {
            return None;
        };
        self.0 = rest;
        Some((a - b'0') * 10 + (b - b'0')).filter(|value| (least..=most).contains(value))
    }

    #[inline(always)]
    fn time(&mut self, out: &mut Temporal) -> Option<()> {
        (out.hour, out.precision) = (self.pair(0, 23)?, Precision::Hour);
        if self.eat(b':') {
            (out.minute, out.precision) = (self.pair(0, 59)?, Precision::Minute);
            if self.eat(b':') {
                (out.second, out.precision) = (self.pair(0, 60)?, Precision::Second);
                if self.eat(b'.') {
                    let count = self
                        .0
                        .iter()
                        .take_while(|byte| byte.is_ascii_digit())
                        .count();
                    let digits = &self.0[..count.min(9)];
                    let number = digits
                        .iter()
                        .fold(0, |sum, digit| sum * 10 + u32::from(digit - b'0'));
                    out.nanos = number * 10_u32.pow(9 - digits.len() as u32);
                    out.digits = (count > 0).then(|| count.min(255) as u8)?;
                    self.0 = &self.0[count..];
                }
            }
        }
        Some(())
    }

    #[inline(always)]
    fn zone(&mut self) -> Option<i16> {
        if self.eat(b'Z') {
            return Some(0);
        }
        let sign = if self.eat(b'-') {
            -1
        } else {
            self.eat(b'+').then_some(1)?
        };
        let hours = i16::from(self.pair(0, 14)?);
        if !self.eat(b':') {
            return None;
        }
        Some(hours * 60 + i16::from(self.pair(0, 59)?))
            .filter(|minutes| *minutes <= 840)
            .map(|m| m * sign)
    }
}

pub fn days_in(year: i16, month: u8) -> u8 {
    match month {
        2 => 28 + u8::from(year % 4 == 0 && (year % 100 != 0 || year % 400 == 0)),
        4 | 6 | 9 | 11 => 30,
        _ => 31,
    }
}

/// Days from 0001-01-01 to the start of `year`.
fn days_before(year: i128) -> i128 {
    let years = year as i64 - 1;
    i128::from(years * 365 + years / 4 - years / 100 + years / 400)
}

impl Temporal {
    const START: Self = Self {
        class: Class::Date,
        precision: Precision::Year,
        year: 1,
        month: 1,
        day: 1,
        hour: 0,
        minute: 0,
        second: 0,
        nanos: 0,
        digits: 0,
        zone: None,
    };

    /// Parses a date, or a date and time, of any precision.
    pub fn date_time(text: &str) -> Option<Self> {
        let mut input = Scanner(text.as_bytes());
        let mut out = Self::START;
        out.year = i16::from(input.pair(0, 99)?) * 100 + i16::from(input.pair(0, 99)?);
        if input.eat(b'-') {
            (out.month, out.precision) = (input.pair(1, 12)?, Precision::Month);
            if input.eat(b'-') {
                (out.day, out.precision) =
                    (input.pair(1, days_in(out.year, out.month))?, Precision::Day);
            }
        }
        if input.eat(b'T') {
            out.class = Class::DateTime;
            if out.precision == Precision::Day && !input.0.is_empty() {
                input.time(&mut out)?;
                if !input.0.is_empty() {
                    out.zone = Some(input.zone()?);
                }
            }
        }
        (input.0.is_empty() && out.year > 0).then_some(out)
    }

    pub fn time(text: &str) -> Option<Self> {
        let mut input = Scanner(text.as_bytes());
        let mut out = Self {
            class: Class::Time,
            ..Self::START
        };
        input.time(&mut out)?;
        input.0.is_empty().then_some(out)
    }

    /// `None` if there is no clock.
    pub fn now() -> Option<Self> {
        let elapsed = super::clock::since_1970()?.as_millis() as i128 * 1_000_000;
        let shape = Self {
            class: Class::DateTime,
            precision: Precision::Second,
            digits: 3,
            zone: Some(0),
            ..Self::START
        };
        shape.at(days_before(1970) * DAY + elapsed)
    }

    /// Nanoseconds since 0001-01-01 on the value's own clock.
    pub fn local(&self) -> i128 {
        let months: i128 = (1..self.month)
            .map(|month| i128::from(days_in(self.year, month)))
            .sum();
        let days = days_before(self.year.into()) + months + i128::from(self.day) - 1;
        let seconds =
            i32::from(self.hour) * 3600 + i32::from(self.minute) * 60 + i32::from(self.second);
        days * DAY + i128::from(seconds) * NANOS + i128::from(self.nanos)
    }

    /// The same in UTC. A value without a zone is taken to be in UTC.
    pub fn universal(&self) -> i128 {
        self.local() - i128::from(self.zone.unwrap_or(0)) * 60 * NANOS
    }

    /// The same, counted from the start of 1970.
    pub fn nanoseconds_since_1970(&self) -> i128 {
        self.universal() - days_before(1970) * DAY
    }

    /// The value with the same precision and zone at another [`local`](Self::local) moment.
    pub fn at(&self, moment: i128) -> Option<Self> {
        let mut days = moment.div_euclid(DAY);
        let rest = moment.rem_euclid(DAY);
        if self.class == Class::Time {
            days = 0;
        }
        if !(0..days_before(10_000)).contains(&days) {
            return None;
        }
        let year = (days / 366 + 1..).find(|year| days_before(year + 1) > days)?;
        let mut out = Self {
            year: year as i16,
            month: 1,
            nanos: (rest % NANOS) as u32,
            ..*self
        };
        days -= days_before(year);
        while days >= days_in(out.year, out.month).into() {
            days -= i128::from(days_in(out.year, out.month));
            out.month += 1;
        }
        let seconds = rest / NANOS;
        (out.day, out.hour) = (days as u8 + 1, (seconds / 3600) as u8);
        (out.minute, out.second) = ((seconds / 60 % 60) as u8, (seconds % 60) as u8);
        Some(out.cut(self.precision))
    }

    /// The value at another precision, with the parts below it at their least.
    pub fn cut(mut self, precision: Precision) -> Self {
        let keep = |part, value, least| if precision >= part { value } else { least };
        (self.month, self.day) = (
            keep(Precision::Month, self.month, 1),
            keep(Precision::Day, self.day, 1),
        );
        (self.hour, self.minute) = (
            keep(Precision::Hour, self.hour, 0),
            keep(Precision::Minute, self.minute, 0),
        );
        if precision < Precision::Second {
            (self.second, self.nanos, self.digits) = (0, 0, 0);
        }
        Self {
            precision,
            zone: self.zone.filter(|_| precision > Precision::Day),
            ..self
        }
    }

    /// The length of the span that the value stands for, in nanoseconds.
    pub fn span(&self) -> i128 {
        match self.precision {
            Precision::Year => (337 + i128::from(days_in(self.year, 2))) * DAY,
            Precision::Month => i128::from(days_in(self.year, self.month)) * DAY,
            Precision::Day => DAY,
            Precision::Hour => 3600 * NANOS,
            Precision::Minute => 60 * NANOS,
            Precision::Second => 10_i128.pow(9 - u32::from(self.digits.min(9))),
        }
    }

    /// `None` where precision or a missing zone leaves the order open.
    pub fn compare(&self, other: &Self) -> Option<Ordering> {
        if self.precision == other.precision && self.zone == other.zone {
            let parts = |moment: &Self| {
                (
                    moment.year,
                    moment.month,
                    moment.day,
                    moment.hour,
                    moment.minute,
                    moment.second,
                    moment.nanos,
                )
            };
            return Some(parts(self).cmp(&parts(other)));
        }
        let timed = |value: &Self| value.precision > Precision::Day;
        let mut a = self.universal();
        let mut b = other.universal();
        let mut slack = 0;
        if !timed(self) || !timed(other) {
            (a, b) = (self.local(), other.local());
        } else if self.zone.is_some() != other.zone.is_some() {
            slack = 14 * 3600 * NANOS;
        }
        if self.precision == other.precision && slack == 0 {
            Some(a.cmp(&b))
        } else if a + self.span() + slack <= b {
            Some(Ordering::Less)
        } else {
            (b + other.span() + slack <= a).then_some(Ordering::Greater)
        }
    }
}

impl fmt::Display for Temporal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let dated = self.class != Class::Time;
        if dated {
            write!(f, "{:04}", self.year)?;
        }
        let parts = [
            (Precision::Month, "-", self.month),
            (Precision::Day, "-", self.day),
            (Precision::Hour, if dated { "T" } else { "" }, self.hour),
            (Precision::Minute, ":", self.minute),
            (Precision::Second, ":", self.second),
        ];
        for (part, mark, value) in parts {
            if part <= self.precision && (dated || part > Precision::Day) {
                write!(f, "{mark}{value:02}")?;
            }
        }
        if self.digits > 0 {
            write!(
                f,
                ".{}",
                &format!("{:09}", self.nanos)[..usize::from(self.digits.min(9))]
            )?;
        }
        match self.zone {
            None => Ok(()),
            Some(0) => f.write_str("Z"),
            Some(zone) => {
                write!(
                    f,
                    "{}{:02}:{:02}",
                    if zone < 0 { '-' } else { '+' },
                    zone.abs() / 60,
                    zone.abs() % 60
                )
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn moment(text: &str) -> Temporal {
        Temporal::date_time(text).unwrap()
    }

    #[test]
    fn only_days_of_the_calendar_are_read() {
        for real in [
            "2024-02-29",
            "2000-02-29",
            "0001",
            "2023-12-31T23:59:59.5+14:00",
        ] {
            assert!(Temporal::date_time(real).is_some(), "{real}");
        }
        for unreal in [
            "2023-02-29",
            "1900-02-29",
            "2023-04-31",
            "2023-13",
            "2023-1-01",
            "2023-01-01T24:00:00Z",
        ] {
            assert!(Temporal::date_time(unreal).is_none(), "{unreal}");
        }
    }

    #[test]
    fn order_follows_zones_and_is_open_where_precision_differs() {
        let order = |a, b| moment(a).compare(&moment(b));
        assert_eq!(
            order("2020-01-01T01:00:00+02:00", "2019-12-31T23:00:00Z"),
            Some(Ordering::Equal)
        );
        assert_eq!(
            order("2020-01-01T01:00:00-02:00", "2020-01-01T02:00:00Z"),
            Some(Ordering::Greater)
        );
        assert_eq!(order("2020-01", "2020-02-15"), Some(Ordering::Less));
        assert_eq!(order("2020-02", "2020-02-15"), None);
    }

    #[test]
    fn a_day_comes_back_from_its_number() {
        for text in [
            "0001-01-01",
            "1900-03-01",
            "2000-02-29",
            "2023-12-31",
            "9999-12-31",
        ] {
            assert_eq!(
                moment("2020-01-01")
                    .at(moment(text).local())
                    .unwrap()
                    .to_string(),
                text
            );
        }
    }
}
