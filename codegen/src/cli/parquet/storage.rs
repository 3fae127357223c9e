//! How a column holds its values. A value that would not be the same there is refused.

use fhirforge_model::Number;
use fhirforge_model::temporal::{DAY, Precision, Temporal};
use fhirforge_text::json::is_number;

pub(super) const SQL_TYPES: &str = "BOOLEAN, INT, BIGINT, DOUBLE PRECISION, DECIMAL(p,s) of up to 38 digits, DATE, \
TIMESTAMP WITH TIME ZONE and CHARACTER VARYING";

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Storage {
    Boolean,
    Integer,
    LongInteger,
    Double,
    Decimal { precision: u8, scale: u8 },
    Date,
    Timestamp,
    Text,
}

/// A value in one of Parquet's physical types.
#[derive(Debug, PartialEq)]
pub(super) enum Stored {
    Boolean(bool),
    Integer(i32),
    LongInteger(i64),
    Double(f64),
    Bytes(Vec<u8>),
}

impl Storage {
    /// No type but text holds the digits of every decimal, a partial date, or the zone of a time.
    pub fn of_fhir(type_name: &str) -> Self {
        match type_name {
            "boolean" => Self::Boolean,
            "integer" | "positiveInt" | "unsignedInt" => Self::Integer,
            "integer64" => Self::LongInteger,
            _ => Self::Text,
        }
    }

    pub fn of_sql(asked: &str) -> Option<Self> {
        let asked = String::from_iter(asked.split_whitespace()).to_uppercase();
        let (name, sizes) = match asked.split_once('(') {
            Some((name, rest)) => (name, Some(rest.strip_suffix(')')?)),
            None => (&*asked, None),
        };
        Some(match (name, sizes) {
            ("BOOLEAN", None) => Self::Boolean,
            ("INT" | "INTEGER" | "SMALLINT", None) => Self::Integer,
            ("BIGINT", None) => Self::LongInteger,
            ("DOUBLE" | "DOUBLEPRECISION" | "FLOAT" | "REAL", None) => Self::Double,
            ("DECIMAL" | "NUMERIC", Some(sizes)) => {
                let (precision, scale) = sizes.split_once(',').unwrap_or((sizes, "0"));
                let (precision, scale) = (precision.parse().ok()?, scale.parse().ok()?);
                let is_possible = (1..=38).contains(&precision) && scale <= precision;
                is_possible.then_some(Self::Decimal { precision, scale })?
            }
            ("DATE", None) => Self::Date,
            ("TIMESTAMP" | "TIMESTAMPTZ" | "TIMESTAMPWITHTIMEZONE", None) => Self::Timestamp,
            ("CHAR" | "CHARACTER" | "CHARACTERVARYING" | "TEXT" | "VARCHAR", _) => Self::Text,
            _ => return None,
        })
    }

    pub fn store(self, text: &str) -> Option<Stored> {
        Some(match self {
            Self::Boolean => Stored::Boolean(text.parse().ok()?),
            Self::Integer => Stored::Integer(number(text)?.parse().ok()?),
            Self::LongInteger => Stored::LongInteger(number(text)?.parse().ok()?),
            Self::Double => Stored::Double(double(number(text)?)?),
            Self::Decimal { precision, scale } => {
                Stored::Bytes(unscaled(text, precision, scale)?.to_be_bytes().into())
            }
            Self::Date => Stored::Integer(days(text)?),
            Self::Timestamp => Stored::LongInteger(microseconds(text)?),
            Self::Text => Stored::Bytes(text.into()),
        })
    }

    /// Why [`store`](Self::store) gave nothing.
    pub fn misfit(self) -> &'static str {
        match self {
            Self::Boolean => "a value is not a boolean",
            Self::Integer => "a value is not an integer of 32 bits",
            Self::LongInteger => "a value is not an integer of 64 bits",
            Self::Double => "a value would not be the same number as a DOUBLE PRECISION",
            Self::Decimal { .. } => {
                "a value is no number, or has more digits than the column's DECIMAL"
            }
            Self::Date => "a value is not a whole date without a time, so it is no DATE",
            Self::Timestamp => {
                "a value is not a moment with a zone in whole microseconds, so it is no TIMESTAMP"
            }
            Self::Text => "a value is not text",
        }
    }
}

/// Text such as the identifier `007` is no number, since it would lose its zeros. XML may give one a plus sign.
fn number(text: &str) -> Option<&str> {
    let unsigned = text.strip_prefix('+').unwrap_or(text);
    is_number(unsigned).then_some(unsigned)
}

/// The nearest one, if that prints as the same number.
fn double(text: &str) -> Option<f64> {
    let nearest: f64 = text.parse().ok()?;
    (Number::parse(text)? == Number::parse(&format!("{nearest:e}"))?).then_some(nearest)
}

/// The number times ten to the power of `scale`, if that is whole and has at most `precision` digits.
fn unscaled(text: &str, precision: u8, scale: u8) -> Option<i128> {
    let text = number(text)?;
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits = [whole, fraction].concat();
    let significant = digits.trim_end_matches('0');
    if matches!(significant, "" | "-") {
        return Some(0);
    }
    let trailing_zeros = (digits.len() - significant.len()) as i64;
    let exponent = i64::from(exponent.parse::<i32>().ok()?);
    let shift = exponent + i64::from(scale) + trailing_zeros - fraction.len() as i64;
    let factor = 10_i128.checked_pow(shift.try_into().ok()?)?;
    let value = significant.parse::<i128>().ok()?.checked_mul(factor)?;
    (value.unsigned_abs() < 10_u128.pow(precision.into())).then_some(value)
}

fn days(text: &str) -> Option<i32> {
    let value = Temporal::date_time(text)?;
    if value.precision != Precision::Day {
        return None;
    }
    (value.nanoseconds_since_1970() / DAY).try_into().ok()
}

fn microseconds(text: &str) -> Option<i64> {
    let value = Temporal::date_time(text)?;
    let (_, fraction) = text.split_once('.').unwrap_or_default();
    let digits = fraction.bytes().take_while(u8::is_ascii_digit);
    let is_finer = digits.skip(6).any(|digit| digit != b'0');
    let is_leap_second = value.second == 60;
    if value.precision != Precision::Second || value.zone.is_none() || is_finer || is_leap_second {
        return None;
    }
    (value.nanoseconds_since_1970() / 1000).try_into().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_decimal_is_stored_exactly_or_not_at_all() {
        for (text, expected) in [
            ("1.5", Some(150)),
            ("-0.010", Some(-1)),
            ("999.99", Some(99_999)),
            ("1e2", Some(10_000)),
            ("1250E-3", Some(125)),
            ("-0.000", Some(0)),
            ("1000", None),
            ("0.005", None),
            ("1e400", None),
            ("1e-99999999999", None),
            ("one", None),
        ] {
            assert_eq!(unscaled(text, 5, 2), expected, "{text}");
        }
    }

    #[test]
    fn an_integer_is_not_rounded_wrapped_or_stripped_of_zeros() {
        assert_eq!(Storage::Integer.store("+7"), Some(Stored::Integer(7)));
        for text in ["007", "7.5", "2147483648"] {
            assert_eq!(Storage::Integer.store(text), None, "{text}");
        }
    }

    #[test]
    fn a_double_must_print_as_the_same_number() {
        let texts = ["0.1", "1.50", "0.10000000000000000001", "1e999", "NaN"];
        assert_eq!(texts.map(double), [Some(0.1), Some(1.5), None, None, None]);
    }

    #[test]
    fn no_date_or_moment_is_completed_or_cut() {
        let dates = [
            "1970-01-02",
            "1969-12-31",
            "1970",
            "1970-01",
            "1970-01-01T00:00:00Z",
        ];
        assert_eq!(dates.map(days), [Some(1), Some(-1), None, None, None]);
        for (text, expected) in [
            ("1970-01-01T01:00:01.5+01:00", Some(1_500_000)),
            ("1969-12-31T23:59:59.999999000Z", Some(-1)),
            ("1970-01-01T00:00:00.0000001Z", None),
            ("1970-01-01T00:00:00.0000000000001Z", None),
            ("1970-01-01T00:00:00", None),
            ("2016-12-31T23:59:60Z", None),
            ("1970-01-01", None),
        ] {
            assert_eq!(microseconds(text), expected, "{text}");
        }
    }

    #[test]
    fn a_type_of_sql_is_read_in_any_case_and_spacing() {
        let decimal = Storage::Decimal {
            precision: 10,
            scale: 2,
        };
        assert_eq!(Storage::of_sql("decimal (10, 2)"), Some(decimal));
        assert_eq!(Storage::of_sql("VARCHAR(64)"), Some(Storage::Text));
        for unknown in ["DECIMAL", "DECIMAL(39,0)", "DECIMAL(2,3)", "DATE(", "TIME"] {
            assert_eq!(Storage::of_sql(unknown), None, "{unknown}");
        }
    }
}
