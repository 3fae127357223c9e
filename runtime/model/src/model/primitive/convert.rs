//! Conversions between primitives and Rust's own types.

use base64::Engine;
use base64::engine::{GeneralPurpose, GeneralPurposeConfig};

use super::{CodeSet, Primitive, kind};

impl<K, X> From<&str> for Primitive<K, X> {
    fn from(text: &str) -> Self {
        Self::new(text)
    }
}

impl<K, X> From<String> for Primitive<K, X> {
    fn from(text: String) -> Self {
        Self {
            text: text.into(),
            ..Self::default()
        }
    }
}

impl<E: CodeSet, X> From<E> for Primitive<kind::Code, X> {
    fn from(member: E) -> Self {
        Self::new(member.code())
    }
}

impl<K, X> std::ops::Deref for Primitive<K, X> {
    type Target = str;

    fn deref(&self) -> &str {
        self.as_str()
    }
}

impl<K, X> AsRef<str> for Primitive<K, X> {
    fn as_ref(&self) -> &str {
        self.as_str()
    }
}

impl<K, X> PartialEq<str> for Primitive<K, X> {
    fn eq(&self, text: &str) -> bool {
        self.as_str() == text
    }
}

impl<K, X> PartialEq<&str> for Primitive<K, X> {
    fn eq(&self, text: &&str) -> bool {
        self.as_str() == *text
    }
}

macro_rules! scalar {
    ($($kind:ident $scalar:ty,)*) => {$(
        impl<X> Primitive<kind::$kind, X> {
            /// The value, unless there is none or it is malformed.
            pub fn get(&self) -> Option<$scalar> {
                self.as_str().parse().ok()
            }
        }

        impl<X> From<$scalar> for Primitive<kind::$kind, X> {
            fn from(value: $scalar) -> Self {
                value.to_string().into()
            }
        }

        impl<X> PartialEq<$scalar> for Primitive<kind::$kind, X> {
            fn eq(&self, value: &$scalar) -> bool {
                self.get() == Some(*value)
            }
        }
    )*};
}

scalar! { Boolean bool, Integer i32, Integer64 i64, PositiveInt u32, UnsignedInt u32, }

macro_rules! from_display {
    ($($kind:ident $source:ty,)*) => {$(
        impl<X> From<$source> for Primitive<kind::$kind, X> {
            fn from(value: $source) -> Self {
                value.to_string().into()
            }
        }
    )*};
}

from_display! { Decimal i32, Decimal u32, Decimal i64, Decimal f64, }

impl<X> Primitive<kind::Decimal, X> {
    /// The nearest float.
    pub fn to_f64(&self) -> Option<f64> {
        self.as_str().parse().ok()
    }

    /// The exact value, unless it has more digits than a `Decimal` holds.
    #[cfg(feature = "rust_decimal")]
    pub fn to_decimal(&self) -> Option<rust_decimal::Decimal> {
        let text = self.as_str();
        let near = rust_decimal::Decimal::from_str_exact(text)
            .or_else(|_| rust_decimal::Decimal::from_scientific(text));
        near.ok().filter(|near| {
            self.compare(&near.to_string())
                .is_some_and(std::cmp::Ordering::is_eq)
        })
    }
}

#[cfg(feature = "rust_decimal")]
from_display! { Decimal rust_decimal::Decimal, }

const BASE64: GeneralPurpose = GeneralPurpose::new(
    &base64::alphabet::STANDARD,
    GeneralPurposeConfig::new().with_decode_allow_trailing_bits(true),
);

pub fn decode_base64(text: &str) -> Option<Vec<u8>> {
    BASE64
        .decode(text)
        .or_else(|_| BASE64.decode(text.split_ascii_whitespace().collect::<String>()))
        .ok()
}

impl<X> Primitive<kind::Base64Binary, X> {
    /// Encodes `bytes`.
    pub fn from_bytes(bytes: impl AsRef<[u8]>) -> Self {
        BASE64.encode(bytes).into()
    }

    /// The decoded bytes, unless there is no value or it is not base64.
    pub fn to_bytes(&self) -> Option<Vec<u8>> {
        decode_base64(self.value()?)
    }
}

/// Each library parses more than FHIR's forms and not all of them, so it is given the parts.
#[cfg(any(feature = "jiff", feature = "chrono"))]
macro_rules! calendar {
    ($($kind:ident $method:ident $parse:ident $convert:ident $target:ty: $doc:literal,)*) => {$(
        impl<X> Primitive<kind::$kind, X> {
            #[doc = $doc]
            pub fn $method(&self) -> Option<$target> {
                $convert(crate::model::temporal::Temporal::$parse(self)?)
            }
        }
    )*};
}

#[cfg(feature = "jiff")]
mod with_jiff {
    use jiff::{Timestamp, civil, tz};

    use super::{Primitive, kind};
    use crate::model::temporal::{Precision, Temporal};

    fn date(value: Temporal) -> Option<civil::Date> {
        civil::Date::new(value.year, value.month as i8, value.day as i8)
            .ok()
            .filter(|_| value.precision >= Precision::Day)
    }

    /// jiff has no leap seconds, and takes one for the second before it.
    fn time(value: Temporal) -> Option<civil::Time> {
        civil::Time::new(
            value.hour as i8,
            value.minute as i8,
            value.second.min(59) as i8,
            value.nanos as i32,
        )
        .ok()
    }

    fn moment(value: Temporal) -> Option<Timestamp> {
        let offset = tz::Offset::from_seconds(i32::from(value.zone?) * 60).ok()?;
        offset
            .to_timestamp(date(value)?.to_datetime(time(value)?))
            .ok()
    }

    calendar! {
        Date to_jiff date_time date civil::Date: "The date, if it is given to the day.",
        DateTime to_jiff date_time moment Timestamp: "The moment, if it has a time and a zone.",
        DateTime to_jiff_date date_time date civil::Date: "The date as written, if it is given to the day.",
        Instant to_jiff date_time moment Timestamp: "The moment, if it is well formed.",
        Time to_jiff time time civil::Time: "The time of day, if it is well formed.",
    }

    from_display! { Date civil::Date, DateTime civil::Date, DateTime Timestamp, Instant Timestamp, Time civil::Time, }
}

#[cfg(feature = "chrono")]
mod with_chrono {
    use chrono::{DateTime, FixedOffset, NaiveDate, NaiveTime, TimeZone};

    use super::{Primitive, kind};
    use crate::model::temporal::{Precision, Temporal};

    fn date(value: Temporal) -> Option<NaiveDate> {
        NaiveDate::from_ymd_opt(value.year.into(), value.month.into(), value.day.into())
            .filter(|_| value.precision >= Precision::Day)
    }

    /// chrono has a leap second as a second that runs long.
    fn time(value: Temporal) -> Option<NaiveTime> {
        let nanos = value.nanos + u32::from(value.second == 60) * 1_000_000_000;
        NaiveTime::from_hms_nano_opt(
            value.hour.into(),
            value.minute.into(),
            value.second.min(59).into(),
            nanos,
        )
    }

    fn moment(value: Temporal) -> Option<DateTime<FixedOffset>> {
        FixedOffset::east_opt(i32::from(value.zone?) * 60)?
            .from_local_datetime(&date(value)?.and_time(time(value)?))
            .single()
    }

    calendar! {
        Date to_chrono date_time date NaiveDate: "The date, if it is given to the day.",
        DateTime to_chrono date_time moment DateTime<FixedOffset>: "The moment, if it has a time and a zone.",
        DateTime to_chrono_date date_time date NaiveDate: "The date as written, if it is given to the day.",
        Instant to_chrono date_time moment DateTime<FixedOffset>: "The moment, if it is well formed.",
        Time to_chrono time time NaiveTime: "The time of day, if it is well formed.",
    }

    from_display! { Date NaiveDate, DateTime NaiveDate, Time NaiveTime, }

    impl<X, Z: TimeZone> From<DateTime<Z>> for Primitive<kind::DateTime, X> {
        fn from(moment: DateTime<Z>) -> Self {
            moment.to_rfc3339().into()
        }
    }

    impl<X, Z: TimeZone> From<DateTime<Z>> for Primitive<kind::Instant, X> {
        fn from(moment: DateTime<Z>) -> Self {
            moment.to_rfc3339().into()
        }
    }
}
