//! The grammar of a JSON number, which is also that of a FHIR decimal.

/// The digits of a number, without their signs.
#[derive(Debug, PartialEq, Eq)]
pub struct Number<'t> {
    pub whole: &'t str,
    pub fraction: Option<&'t str>,
    pub exponent: Option<&'t str>,
}

impl<'t> Number<'t> {
    /// `None` unless JSON allows the text as a number.
    #[inline]
    pub fn parse(text: &'t str) -> Option<Self> {
        let (whole, rest) = leading_digits(text.strip_prefix('-').unwrap_or(text))?;
        let (fraction, rest) = match rest.strip_prefix('.') {
            Some(rest) => leading_digits(rest).map(|(digits, rest)| (Some(digits), rest))?,
            None => (None, rest),
        };
        let (exponent, rest) = match rest.strip_prefix(['e', 'E']) {
            Some(rest) => leading_digits(rest.strip_prefix(['+', '-']).unwrap_or(rest))
                .map(|(digits, rest)| (Some(digits), rest))?,
            None => (None, rest),
        };
        let has_leading_zero = whole.len() > 1 && whole.starts_with('0');
        (rest.is_empty() && !has_leading_zero).then_some(Self {
            whole,
            fraction,
            exponent,
        })
    }
}

/// Whether JSON allows the text as a number.
#[inline]
pub fn is_number(text: &str) -> bool {
    Number::parse(text).is_some()
}

/// At least one digit, and what follows the last.
#[inline]
fn leading_digits(text: &str) -> Option<(&str, &str)> {
    match text.bytes().take_while(u8::is_ascii_digit).count() {
        0 => None,
        count => Some(text.split_at(count)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_number_has_digits_in_each_of_its_parts() {
        let expected = Number {
            whole: "0",
            fraction: Some("50"),
            exponent: Some("03"),
        };
        assert_eq!(Number::parse("-0.50E+03"), Some(expected));
        for bad in [
            "", "-", "+1", "01", "1.", ".5", "1e", "1e+", "1.2.3", "1 ", "--1",
        ] {
            assert!(!is_number(bad), "{bad}");
        }
    }
}
