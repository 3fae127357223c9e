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
        rust_decimal::Decimal::from_str_exact(text)
            .or_else(|_| rust_decimal::Decimal::from_scientific(text))
            .ok()
    }
}

#[cfg(feature = "rust_decimal")]
from_display! { Decimal rust_decimal::Decimal, }

const BASE64: GeneralPurpose = GeneralPurpose::new(
    &base64::alphabet::STANDARD,
    GeneralPurposeConfig::new().with_decode_allow_trailing_bits(true),
);

pub(crate) fn decode_base64(text: &str) -> Option<Vec<u8>> {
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

#[cfg(any(feature = "jiff", feature = "chrono"))]
macro_rules! calendar {
    ($($kind:ident $method:ident $target:ty: $doc:literal,)*) => {$(
        impl<X> Primitive<kind::$kind, X> {
            #[doc = $doc]
            pub fn $method(&self) -> Option<$target> {
                self.as_str().parse().ok()
            }
        }
    )*};
}

#[cfg(feature = "jiff")]
calendar! {
    Date to_jiff jiff::civil::Date: "The date, if it is given to the day.",
    DateTime to_jiff jiff::Timestamp: "The moment, if it has a time and a zone.",
    DateTime to_jiff_date jiff::civil::Date: "The date as written, if it is given to the day.",
    Instant to_jiff jiff::Timestamp: "The moment, if it is well formed.",
    Time to_jiff jiff::civil::Time: "The time of day, if it is well formed.",
}

#[cfg(feature = "jiff")]
from_display! {
    Date jiff::civil::Date, DateTime jiff::civil::Date, DateTime jiff::Timestamp, Instant jiff::Timestamp,
    Time jiff::civil::Time,
}

#[cfg(feature = "chrono")]
calendar! {
    Date to_chrono chrono::NaiveDate: "The date, if it is given to the day.",
    DateTime to_chrono chrono::DateTime<chrono::FixedOffset>: "The moment, if it has a time and a zone.",
    Instant to_chrono chrono::DateTime<chrono::FixedOffset>: "The moment, if it is well formed.",
    Time to_chrono chrono::NaiveTime: "The time of day, if it is well formed.",
}

#[cfg(feature = "chrono")]
from_display! { Date chrono::NaiveDate, DateTime chrono::NaiveDate, Time chrono::NaiveTime, }

#[cfg(feature = "chrono")]
impl<X, Z: chrono::TimeZone> From<chrono::DateTime<Z>> for Primitive<kind::DateTime, X> {
    fn from(moment: chrono::DateTime<Z>) -> Self {
        moment.to_rfc3339().into()
    }
}

#[cfg(feature = "chrono")]
impl<X, Z: chrono::TimeZone> From<chrono::DateTime<Z>> for Primitive<kind::Instant, X> {
    fn from(moment: chrono::DateTime<Z>) -> Self {
        moment.to_rfc3339().into()
    }
}
