//! Order, equality and hashing of primitives, and the parts of dates and times.

use std::borrow::Borrow;
use std::cmp::{Ordering, Reverse};
use std::hash::{Hash, Hasher};

use super::{Coded, Format, Primitive, kind};
use crate::model::reflect::{Item, Kind};
use crate::model::temporal::{Precision, Temporal};
use crate::model::{Number, reflect};

/// What a primitive is sorted by before its text.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Rank {
    /// Text, or no value, or a malformed one.
    None,
    Number(Number),
    /// Its start, and then the longer span first.
    Moment(i128, Reverse<i128>),
}

fn temporal(kind: Kind, text: &str) -> Option<Temporal> {
    match kind {
        Kind::Primitive(Format::Date | Format::DateTime | Format::Instant) => {
            Temporal::date_time(text)
        }
        Kind::Primitive(Format::Time) => Temporal::time(text),
        _ => None,
    }
}

fn rank(kind: Kind, text: &str) -> Rank {
    use Format::{Decimal, Integer, Integer64, PositiveInt, UnsignedInt};
    match kind {
        Kind::Primitive(Decimal | Integer | Integer64 | PositiveInt | UnsignedInt) => {
            Number::parse(text).map(Rank::Number)
        }
        _ => temporal(kind, text)
            .map(|moment| Rank::Moment(moment.universal(), Reverse(moment.span()))),
    }
    .unwrap_or(Rank::None)
}

fn order(kind: Kind, a: &str, b: &str) -> Ordering {
    rank(kind, a).cmp(&rank(kind, b)).then_with(|| a.cmp(b))
}

fn compare(kind: Kind, a: &str, b: &str) -> Option<Ordering> {
    match (temporal(kind, a), temporal(kind, b)) {
        (Some(a), Some(b)) => a.compare(&b),
        (None, None) => Some(Number::parse(a)?.cmp(&Number::parse(b)?)),
        _ => None,
    }
}

impl<K: kind::Kind, X> Primitive<K, X> {
    /// The order for sorting: numbers by value, dates and times by their start, and any other kind as text.
    /// Equal values that are spelt differently are ordered by their text.
    // Without this, `Ord` would hide the `cmp` of `str`, and a call with a `&str` would not compile.
    #[allow(clippy::should_implement_trait)]
    pub fn cmp(&self, other: &(impl AsRef<str> + ?Sized)) -> Ordering {
        order(K::INFO.kind, self, other.as_ref())
    }
}

impl<K: kind::Kind, X: Item> Eq for Primitive<K, X> {}

impl<K: kind::Kind, X: Item> Ord for Primitive<K, X> {
    fn cmp(&self, other: &Self) -> Ordering {
        order(K::INFO.kind, self, other).then_with(|| reflect::order(self.node(), other.node()))
    }
}

impl<K: kind::Kind, X: Item> PartialOrd for Primitive<K, X> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(Ord::cmp(self, other))
    }
}

impl<K: kind::Kind, X> PartialOrd<str> for Primitive<K, X> {
    fn partial_cmp(&self, other: &str) -> Option<Ordering> {
        Some(order(K::INFO.kind, self, other))
    }
}

/// As its text hashes, so that a map of primitives can be asked with a `&str`.
impl<K, X> Hash for Primitive<K, X> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.as_str().hash(state);
    }
}

impl<E, X: Item> Eq for Coded<E, X> {}

impl<E, X> Hash for Coded<E, X> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.as_str().hash(state);
    }
}

impl<E, X> AsRef<str> for Coded<E, X> {
    fn as_ref(&self) -> &str {
        self.as_str()
    }
}

macro_rules! ordered_as_text {
    ($($kind:ident)*) => {$(
        impl<X> Borrow<str> for Primitive<kind::$kind, X> {
            fn borrow(&self) -> &str {
                self.as_str()
            }
        }
    )*};
}

ordered_as_text!(Canonical Code Id Markdown Oid String Uri Url Uuid);

macro_rules! ordered_by_value {
    ($($kind:ident)*) => {$(
        impl<X> Primitive<kind::$kind, X> {
            /// Compares values as FHIR does, so that `1.0` equals `1.00`. `None` if either has no value, or if
            /// precision leaves the order open, as between `2020` and `2020-05`.
            pub fn compare(&self, other: &(impl AsRef<str> + ?Sized)) -> Option<Ordering> {
                compare(Kind::Primitive(Format::$kind), self, other.as_ref())
            }
        }
    )*};
}

ordered_by_value!(Date DateTime Decimal Instant Integer Integer64 PositiveInt Time UnsignedInt);

macro_rules! parts {
    ([$($kind:ident)*] $parts:tt) => { $(parts!($kind $parts);)* };
    ($kind:ident [$($part:ident $precision:ident $number:ty),*]) => {
        impl<X> Primitive<kind::$kind, X> {$(
            #[doc = concat!("The ", stringify!($part), " as it is written, if the value has one.")]
            pub fn $part(&self) -> Option<$number> {
                let value = temporal(Kind::Primitive(Format::$kind), self)?;
                (value.precision >= Precision::$precision).then_some(value.$part.into())
            }
        )*}
    };
}

parts!([Date DateTime Instant] [year Year i32, month Month u32, day Day u32]);
parts!([DateTime Instant Time] [hour Hour u32, minute Minute u32, second Second u32]);

/// Whether a moment is in a period, both of whose ends count with all that their precision spans.
#[doc(hidden)]
pub fn period_contains(start: Option<&str>, end: Option<&str>, moment: &str) -> Option<bool> {
    let moment = Temporal::date_time(moment)?;
    let is_inside = |bound: &str, outside: Ordering| {
        let bound = Temporal::date_time(bound)?;
        if let Some(order) = moment.compare(&bound) {
            return Some(order != outside);
        }
        // One of the two lies within the other, so what counts is whether the moment reaches past the bound.
        let reaches_past = match outside {
            Ordering::Less => moment.local() < bound.local(),
            _ => moment.local() + moment.span() > bound.local() + bound.span(),
        };
        (moment.precision != bound.precision && !reaches_past).then_some(true)
    };
    let sides = [(start, Ordering::Less), (end, Ordering::Greater)];
    crate::model::all(
        sides
            .into_iter()
            .map(|(bound, outside)| bound.map_or(Some(true), |bound| is_inside(bound, outside))),
    )
}
