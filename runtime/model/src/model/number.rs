//! Decimal numbers of any size, for comparing.

use std::cmp::Ordering;

/// `0.digits × 10^magnitude`. The digits have no zero at either end, so zero has none.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Number {
    is_negative: bool,
    digits: Vec<u8>,
    magnitude: i64,
}

/// A number as it was written.
struct Written<'w> {
    is_negative: bool,
    whole: &'w str,
    fraction: &'w str,
    exponent: i64,
}

impl<'w> Written<'w> {
    fn parse(text: &'w str) -> Option<Self> {
        let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
        let (mantissa, exponent) = unsigned.split_once(['e', 'E']).unwrap_or((unsigned, "0"));
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        let written = Self {
            is_negative: text.starts_with('-'),
            whole,
            fraction,
            exponent: exponent.parse::<i32>().ok()?.into(),
        };
        (!whole.is_empty() && written.digits().all(|digit| digit.is_ascii_digit()))
            .then_some(written)
    }

    fn digits(&self) -> impl Iterator<Item = u8> {
        self.whole.bytes().chain(self.fraction.bytes())
    }

    /// The number that has these digits, where the last of this one's is followed by `more` others.
    fn with_digits(&self, mut digits: Vec<u8>, more: usize) -> Number {
        digits.drain(..digits.iter().take_while(|digit| **digit == b'0').count());
        let magnitude = self.exponent + digits.len() as i64 - (self.fraction.len() + more) as i64;
        while digits.pop_if(|digit| *digit == b'0').is_some() {}
        let is_zero = digits.is_empty();
        Number {
            is_negative: self.is_negative && !is_zero,
            digits,
            magnitude: if is_zero { 0 } else { magnitude },
        }
    }
}

impl Number {
    pub fn parse(text: &str) -> Option<Self> {
        Written::parse(text).map(|written| written.with_digits(written.digits().collect(), 0))
    }

    /// Half a unit of the last digit below and above, so that `1.0e2` gives 95 and 105.
    pub fn implied_range(text: &str) -> Option<(Self, Self)> {
        let written = Written::parse(text)?;
        let outer = written.with_digits(written.digits().chain([b'5']).collect(), 1);
        let mut lessened: Vec<_> = written.digits().collect();
        let inner = match lessened.iter().rposition(|digit| *digit != b'0') {
            Some(last) => {
                lessened[last] -= 1;
                lessened[last + 1..].fill(b'9');
                lessened.push(b'5');
                written.with_digits(lessened, 1)
            }
            None => Self {
                is_negative: !outer.is_negative,
                ..outer.clone()
            },
        };
        Some((inner.clone().min(outer.clone()), inner.max(outer)))
    }

    /// Nine and eleven tenths of it, the lesser first.
    pub fn within_a_tenth(&self) -> (Self, Self) {
        let [a, b] = [9, 11].map(|tenths| {
            let mut product = Vec::new();
            let mut carry = 0;
            for digit in self
                .digits
                .iter()
                .rev()
                .map(|digit| digit - b'0')
                .chain([0, 0])
            {
                let sum = digit * tenths + carry;
                product.push(b'0' + sum % 10);
                carry = sum / 10;
            }
            product.reverse();
            let exponent = self.magnitude - self.digits.len() as i64;
            Written {
                is_negative: self.is_negative,
                whole: "",
                fraction: "",
                exponent,
            }
            .with_digits(product, 1)
        });
        (a.clone().min(b.clone()), a.max(b))
    }
}

impl Ord for Number {
    fn cmp(&self, other: &Self) -> Ordering {
        let by_size = (!self.digits.is_empty(), self.magnitude, &self.digits).cmp(&(
            !other.digits.is_empty(),
            other.magnitude,
            &other.digits,
        ));
        other
            .is_negative
            .cmp(&self.is_negative)
            .then(if self.is_negative {
                by_size.reverse()
            } else {
                by_size
            })
    }
}

impl PartialOrd for Number {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn number(text: &str) -> Number {
        Number::parse(text).unwrap()
    }

    #[test]
    fn order_is_by_value_at_any_size() {
        let rising = [
            "-1e400",
            "-10",
            "-9",
            "-0.001",
            "0",
            "1e-400",
            "0.09",
            "0.1",
            "9",
            "10",
            "10.000000000000000000000000000000001",
            "1e400",
        ];
        assert!(rising.map(number).is_sorted_by(|a, b| a < b));
        assert_eq!(
            [number("1.50"), number("-0.0"), number("+15e-1")],
            [number("1.5"), number("0"), number("1.5")]
        );
        assert!(
            ["", ".5", "1e", "1x", "--1"]
                .iter()
                .all(|text| Number::parse(text).is_none())
        );
    }

    #[test]
    fn a_range_follows_the_digits_that_are_written() {
        for (text, low, high) in [
            ("100", "99.5", "100.5"),
            ("1.0e2", "95", "105"),
            ("-0.10", "-0.105", "-0.095"),
            ("0", "-0.5", "0.5"),
            ("1e-40", "5e-41", "15e-41"),
        ] {
            assert_eq!(
                Number::implied_range(text),
                Some((number(low), number(high))),
                "{text}"
            );
        }
        assert_eq!(
            number("-990").within_a_tenth(),
            (number("-1089"), number("-891"))
        );
    }
}
