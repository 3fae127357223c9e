//! Exact conversion between the UCUM units that clinical data mostly uses.
//!
//! A unit outside the table, or one with an offset such as `Cel`, is comparable only with itself.

use rust_decimal::Decimal;

/// A multiple of a product of base units. The factor is a fraction, so that division loses nothing.
#[derive(Clone, Copy)]
pub(super) struct Unit {
    pub over: Decimal,
    pub under: Decimal,
    pub powers: [i32; BASES.len()],
}

const BASES: [&str; 8] = ["m", "s", "g", "K", "C", "rad", "mol", "[iU]"];

/// Each unit's code, whether it takes a prefix, and its definition.
const DERIVED: &[(&str, bool, &str, &str)] = &[
    ("%", false, "0.01", "1"),
    ("10*", false, "10", "1"),
    ("10^", false, "10", "1"),
    ("[ppm]", false, "0.000001", "1"),
    ("min", false, "60", "s"),
    ("h", false, "60", "min"),
    ("d", false, "24", "h"),
    ("wk", false, "7", "d"),
    ("a", false, "365.25", "d"),
    ("mo", false, "1", "a/12"),
    ("l", true, "1", "dm3"),
    ("L", true, "1", "l"),
    ("t", true, "1000", "kg"),
    ("Hz", true, "1", "/s"),
    ("N", true, "1", "kg.m/s2"),
    ("Pa", true, "1", "N/m2"),
    ("bar", true, "100000", "Pa"),
    ("m[Hg]", true, "133.322", "kPa"),
    ("m[H2O]", true, "9.80665", "kPa"),
    ("J", true, "1", "N.m"),
    ("W", true, "1", "J/s"),
    ("A", true, "1", "C/s"),
    ("V", true, "1", "J/C"),
    ("cal", true, "4.184", "J"),
    ("[Cal]", false, "1", "kcal"),
    ("Gy", true, "1", "J/kg"),
    ("Bq", true, "1", "/s"),
    ("eq", true, "1", "mol"),
    ("osm", true, "1", "mol"),
    ("kat", true, "1", "mol/s"),
    ("U", true, "1", "umol/min"),
    ("[IU]", true, "1", "[iU]"),
    ("[in_i]", false, "2.54", "cm"),
    ("[ft_i]", false, "12", "[in_i]"),
    ("[yd_i]", false, "3", "[ft_i]"),
    ("[mi_i]", false, "5280", "[ft_i]"),
    ("[gr]", false, "64.79891", "mg"),
    ("[lb_av]", false, "7000", "[gr]"),
    ("[oz_av]", false, "1", "[lb_av]/16"),
    ("[stone_av]", false, "14", "[lb_av]"),
    ("[gal_us]", false, "231", "[in_i]3"),
    ("[pt_us]", false, "1", "[gal_us]/8"),
    ("[foz_us]", false, "1", "[gal_us]/128"),
    ("[tbs_us]", false, "1", "[foz_us]/2"),
    ("[tsp_us]", false, "1", "[tbs_us]/3"),
    ("[drp]", false, "1", "ml/20"),
];

const PREFIXES: [(&str, i32); 13] = [
    ("T", 12),
    ("G", 9),
    ("M", 6),
    ("k", 3),
    ("h", 2),
    ("da", 1),
    ("d", -1),
    ("c", -2),
    ("m", -3),
    ("u", -6),
    ("n", -9),
    ("p", -12),
    ("f", -15),
];

impl Unit {
    fn number(over: Decimal) -> Self {
        Self {
            over,
            under: Decimal::ONE,
            powers: [0; BASES.len()],
        }
    }

    /// `self` times `other` to the power `power`.
    fn times(mut self, other: Self, power: i32) -> Option<Self> {
        let (over, under) = if power < 0 {
            (other.under, other.over)
        } else {
            (other.over, other.under)
        };
        for _ in 0..Some(power.unsigned_abs()).filter(|power| *power < 29)? {
            (self.over, self.under) =
                (self.over.checked_mul(over)?, self.under.checked_mul(under)?);
        }
        for (ours, theirs) in self.powers.iter_mut().zip(other.powers) {
            *ours += theirs * power;
        }
        Some(self)
    }

    pub fn parse(code: &str) -> Option<Self> {
        const LONGEST: usize = 100;
        let (mut unit, mut depth, mut start, mut sign) = (Self::number(Decimal::ONE), 0, 0, 1);
        for (at, c) in Some(code)
            .filter(|code| code.len() < LONGEST)?
            .char_indices()
            .chain([(code.len(), '.')])
        {
            match c {
                '(' | '[' | '{' => depth += 1,
                ')' | ']' | '}' => depth -= 1,
                '.' | '/' if depth == 0 => {
                    if at > 0 || c == '.' {
                        unit = unit.times(Self::factor(&code[start..at])?, sign)?;
                    }
                    (start, sign) = (at + 1, if c == '/' { -1 } else { 1 });
                }
                _ => {}
            }
        }
        (depth == 0).then_some(unit)
    }

    fn factor(text: &str) -> Option<Self> {
        if let Some(inner) = text
            .strip_prefix('(')
            .and_then(|rest| rest.strip_suffix(')'))
        {
            return Self::parse(inner);
        }
        let text = match text.split_once('{') {
            Some(("", _)) => "1",
            Some((bare, _)) => bare,
            None => text,
        };
        let symbol = text
            .trim_end_matches(|c: char| c.is_ascii_digit())
            .trim_end_matches(['+', '-']);
        if symbol.is_empty() {
            return text
                .parse::<u64>()
                .ok()
                .map(|number| Self::number(number.into()));
        }
        let power = if symbol == text {
            1
        } else {
            text[symbol.len()..].parse().ok()?
        };
        let prefixed = || {
            PREFIXES.iter().find_map(|(prefix, power)| {
                Self::atom(symbol.strip_prefix(prefix)?, true)?
                    .times(Self::number(Decimal::TEN), *power)
            })
        };
        Self::number(Decimal::ONE).times(Self::atom(symbol, false).or_else(prefixed)?, power)
    }

    fn atom(symbol: &str, prefixed: bool) -> Option<Self> {
        if let Some(index) = BASES.iter().position(|base| *base == symbol) {
            let mut unit = Self::number(Decimal::ONE);
            unit.powers[index] = 1;
            return Some(unit);
        }
        let (_, _, factor, of) = DERIVED
            .iter()
            .find(|(code, metric, ..)| *code == symbol && (*metric || !prefixed))?;
        Self::parse(of)?.times(Self::number(factor.parse().ok()?), 1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn units_convert_exactly() {
        for (code, factor, of) in [
            ("[lb_av]", "453.59237", "g"),
            ("mg/dL", "0.01", "g/L"),
            ("10*3/uL", "1", "10*9/L"),
            ("mL/min/{1.73_m2}", "60", "mL/h"),
            ("mm[Hg]", "133.322", "Pa"),
        ] {
            let (a, b) = (Unit::parse(code).unwrap(), Unit::parse(of).unwrap());
            assert_eq!(a.powers, b.powers, "{code}");
            assert_eq!(
                a.over * b.under,
                factor.parse::<Decimal>().unwrap() * b.over * a.under,
                "{code}"
            );
        }
        assert!(DERIVED.iter().all(|(code, ..)| Unit::parse(code).is_some()));
        assert!(
            ["Cel", "", "m.", "(m", "m999"]
                .iter()
                .all(|code| Unit::parse(code).is_none())
        );
    }
}
