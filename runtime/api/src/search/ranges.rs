//! How a prefix relates the range of a stored date or number to that of a query.

use fhirforge_model::Number;
use fhirforge_model::temporal::Temporal;

/// How a date or a number is compared. A part of a composite parameter takes one, as in `(Prefix::Greater, 140)`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Prefix {
    /// `eq`
    Equal,
    /// `ne`
    NotEqual,
    /// `gt`
    Greater,
    /// `lt`
    Less,
    /// `ge`
    GreaterOrEqual,
    /// `le`
    LessOrEqual,
    /// `sa`
    StartsAfter,
    /// `eb`
    EndsBefore,
    /// `ap`
    Approximate,
}

/// In the order of the variants.
const PREFIXES: [(&str, Prefix); 9] = [
    ("eq", Prefix::Equal),
    ("ne", Prefix::NotEqual),
    ("gt", Prefix::Greater),
    ("lt", Prefix::Less),
    ("ge", Prefix::GreaterOrEqual),
    ("le", Prefix::LessOrEqual),
    ("sa", Prefix::StartsAfter),
    ("eb", Prefix::EndsBefore),
    ("ap", Prefix::Approximate),
];

impl Prefix {
    /// The prefix of a value, and the rest.
    pub(super) fn split(text: &str) -> (Self, &str) {
        PREFIXES
            .iter()
            .find_map(|(name, prefix)| Some((*prefix, text.strip_prefix(name)?)))
            .unwrap_or((Self::Equal, text))
    }

    pub(super) fn as_str(self) -> &'static str {
        PREFIXES[self as usize].0
    }

    /// The specification's table, on ranges that include both ends.
    pub(super) fn relates<T: Ord>(self, (start, end): &(T, T), (from, to): &(T, T)) -> bool {
        match self {
            Self::Equal => from <= start && end <= to,
            Self::NotEqual => start < from || to < end,
            Self::Greater => end > to,
            Self::Less => start < from,
            Self::GreaterOrEqual => end >= from,
            Self::LessOrEqual => start <= to,
            Self::StartsAfter => start > to,
            Self::EndsBefore => end < from,
            Self::Approximate => start <= to && from <= end,
        }
    }

    /// What a date in a query stands for. `ap` adds a tenth of its distance from now.
    pub(super) fn dates(self, text: &str) -> Result<(i128, i128), String> {
        let malformed = || format!("'{text}' is not a date such as 2020-01-31");
        let (from, to) = span(text).ok_or_else(malformed)?;
        let slack = if self == Self::Approximate {
            let now = Temporal::now().ok_or("`ap` needs a clock; set one with `set_clock`")?;
            (now.universal() - from).abs() / 10
        } else {
            0
        };
        Ok((from - slack, to + slack))
    }

    /// What a number in a query stands for. `eq`, `ne` and `ap` go by its digits, so `100` is from 99.5 up to 100.5.
    pub(super) fn numbers(self, text: &str) -> Option<(Bound, Bound)> {
        let (exact, (low, high)) = (Number::parse(text)?, Number::implied_range(text)?);
        Some(match self {
            Self::Equal | Self::NotEqual => {
                (Bound::At(low, Side::On), Bound::At(high, Side::JustBelow))
            }
            Self::Approximate => {
                let (least, most) = exact.within_a_tenth();
                (
                    Bound::At(low.min(least), Side::On),
                    Bound::At(high.max(most), Side::On),
                )
            }
            _ => (
                Bound::At(exact.clone(), Side::On),
                Bound::At(exact, Side::On),
            ),
        })
    }
}

/// The first and the last nanosecond.
pub(super) fn span(text: &str) -> Option<(i128, i128)> {
    Temporal::date_time(text).map(|date| (date.universal(), date.universal() + date.span() - 1))
}

/// An end of a range of numbers.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Bound {
    Least,
    At(Number, Side),
    Most,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Side {
    JustBelow,
    On,
    JustAbove,
}
