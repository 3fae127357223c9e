//! Decimal numbers of any size, since units span far more than the 28 digits of a `Decimal`.

use std::cmp::Ordering;

use rust_decimal::Decimal;

/// Significant digits and a power of ten.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Magnitude {
    /// Zero, or from 1 up to 10 with either sign.
    digits: Decimal,
    exponent: i64,
}

impl Magnitude {
    pub const ONE: Self = Self {
        digits: Decimal::ONE,
        exponent: 0,
    };

    pub fn new(number: Decimal) -> Self {
        Self::scaled(number, 0)
    }

    fn scaled(number: Decimal, exponent: i64) -> Self {
        let Some(places) = number.mantissa().unsigned_abs().checked_ilog10() else {
            return Self {
                digits: Decimal::ZERO,
                exponent: 0,
            };
        };
        Self {
            digits: Decimal::from_i128_with_scale(number.mantissa(), places).normalize(),
            exponent: exponent.saturating_add(i64::from(places) - i64::from(number.scale())),
        }
    }

    pub fn parse(text: &str) -> Option<Self> {
        let (digits, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        Some(Self::scaled(digits.parse().ok()?, exponent.parse().ok()?))
    }

    pub fn times(self, other: Self) -> Self {
        Self::scaled(
            self.digits * other.digits,
            self.exponent.saturating_add(other.exponent),
        )
    }

    pub fn over(self, other: Self) -> Option<Self> {
        Some(Self::scaled(
            self.digits.checked_div(other.digits)?,
            self.exponent.saturating_sub(other.exponent),
        ))
    }

    pub fn raised(self, power: u32) -> Self {
        let Some(less) = power.checked_sub(1) else {
            return Self::ONE;
        };
        let root = self.raised(less / 2);
        let most = root.times(root).times(self);
        if less % 2 == 1 {
            most.times(self)
        } else {
            most
        }
    }

    pub fn rounded(self, significant: u32) -> Self {
        Self::scaled(self.digits.round_dp(significant - 1), self.exponent)
    }

    pub fn compare(self, other: Self) -> Ordering {
        let sign = |number: Self| number.digits.cmp(&Decimal::ZERO);
        let by_size = (self.exponent, self.digits.abs()).cmp(&(other.exponent, other.digits.abs()));
        sign(self).cmp(&sign(other)).then(if sign(self).is_lt() {
            by_size.reverse()
        } else {
            by_size
        })
    }

    /// `None` if it is too large, or so small that hardly a digit would be left.
    pub fn decimal(self) -> Option<Decimal> {
        let places = u32::try_from(self.exponent.unsigned_abs())
            .ok()
            .filter(|places| *places <= 27)?;
        let power = Decimal::from(10_i128.pow(places));
        let number = if self.exponent < 0 {
            self.digits.checked_div(power)
        } else {
            self.digits.checked_mul(power)
        };
        number.map(|number| number.normalize())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn number(text: &str) -> Magnitude {
        Magnitude::parse(text).unwrap()
    }

    #[test]
    fn arithmetic_is_exact_at_any_size() {
        assert_eq!(number("2.5e40").times(number("0.4e-60")), number("1e-20"));
        for (power, expected) in [
            (0, "1"),
            (1, "0.2"),
            (2, "0.04"),
            (7, "128e-7"),
            (10, "1024e-10"),
        ] {
            assert_eq!(number("0.2").raised(power), number(expected));
        }
        assert_eq!(number("1").over(number("0")), None);
        assert_eq!(
            [number("125e-2").decimal(), number("1e29").decimal()],
            [Some(Decimal::new(125, 2)), None]
        );
    }

    #[test]
    fn order_follows_sign_and_size() {
        let rising = ["-1e30", "-9", "-1e-30", "0", "1e-30", "9", "10", "1e30"].map(number);
        assert!(
            rising
                .windows(2)
                .all(|pair| pair[0].compare(pair[1]).is_lt() && pair[1].compare(pair[0]).is_gt())
        );
    }
}
