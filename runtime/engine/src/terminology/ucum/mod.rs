//! The Unified Code for Units of Measure: which codes are units, and how units convert.

mod atom;
mod magnitude;
mod syntax;
mod table;

use std::collections::BTreeMap;

use atom::{Atom, Scale};
pub(crate) use magnitude::Magnitude;
use rust_decimal::Decimal;
use rust_decimal::prelude::ToPrimitive;
use syntax::Factor;

pub const URL: &str = "http://unitsofmeasure.org";

pub(crate) fn is_unit(code: &str) -> bool {
    syntax::factors(code, |_, _| {}).is_some()
}

/// Whether `text` is the code, the name or the symbol of a unit, and of none that is the same as `code`.
pub(crate) fn names_another_unit(text: &str, code: &str) -> bool {
    let Some(expected) = Unit::parse(code) else {
        return false;
    };
    let called = Atom::spellings().filter(|(prefix, atom)| atom.is_called(*prefix, text));
    let meanings: Vec<_> = called
        .filter_map(|(prefix, atom)| Unit::of(&Factor::Symbol(prefix, atom)))
        .chain(Unit::parse(text))
        .collect();
    let is_expected = |unit: &Unit| {
        unit.is_like(&expected)
            && unit.in_base_units(Decimal::ONE) == expected.in_base_units(Decimal::ONE)
    };
    !meanings.is_empty() && !meanings.iter().any(is_expected)
}

/// A multiple of a product of base units.
#[derive(Clone, Debug)]
pub(crate) struct Unit {
    /// The multiple is a fraction, so that a unit such as `/min` loses nothing.
    numerator: Magnitude,
    denominator: Magnitude,
    /// The power of each base unit.
    dimension: BTreeMap<&'static str, i64>,
    scale: Scale,
    /// The prefix of a unit that is not on a ratio scale, as in `dB`. It applies before the scale does.
    step: Magnitude,
}

impl Unit {
    fn number(numerator: Magnitude) -> Self {
        Self {
            numerator,
            denominator: Magnitude::ONE,
            dimension: BTreeMap::new(),
            scale: Scale::Ratio,
            step: Magnitude::ONE,
        }
    }

    /// `None` also for a product with a unit such as `Cel`, to which UCUM gives no meaning.
    pub fn parse(code: &str) -> Option<Self> {
        let mut parts = Vec::new();
        syntax::factors(code, |factor, power| parts.push((factor, power)))?;
        if let [(only, 1)] = &parts[..] {
            return Self::of(only);
        }
        let mut product = Self::number(Magnitude::ONE);
        for (factor, power) in parts {
            product.multiply(
                &Self::of(&factor).filter(|unit| unit.scale == Scale::Ratio)?,
                power,
            );
        }
        Some(product)
    }

    fn of(factor: &Factor) -> Option<Self> {
        let (prefix, atom) = match factor {
            Factor::Digits(digits) => return Magnitude::parse(digits).map(Self::number),
            Factor::Symbol(prefix, atom) => (
                prefix.map_or(Some(Magnitude::ONE), |prefix| {
                    Magnitude::parse(prefix.factor)
                })?,
                atom,
            ),
        };
        let mut unit = Self::defined(atom)?;
        match atom.scale {
            Scale::Ratio => unit.numerator = unit.numerator.times(prefix),
            special => (unit.scale, unit.step) = (special, prefix),
        }
        Some(unit)
    }

    fn defined(atom: &Atom) -> Option<Self> {
        let Some((number, code)) = atom.definition else {
            let mut dimension = BTreeMap::new();
            dimension.insert(atom.code, 1);
            return Some(Self {
                dimension,
                ..Self::number(Magnitude::ONE)
            });
        };
        let mut unit = Self::number(Magnitude::parse(number)?);
        unit.multiply(&Self::parse(code)?, 1);
        Some(unit)
    }

    fn multiply(&mut self, other: &Self, power: i32) {
        let (above, below) = if power < 0 {
            (other.denominator, other.numerator)
        } else {
            (other.numerator, other.denominator)
        };
        self.numerator = self.numerator.times(above.raised(power.unsigned_abs()));
        self.denominator = self.denominator.times(below.raised(power.unsigned_abs()));
        for (base, of_other) in &other.dimension {
            *self.dimension.entry(base).or_default() += of_other * i64::from(power);
        }
        self.dimension.retain(|_, power| *power != 0);
    }

    pub fn is_like(&self, other: &Self) -> bool {
        self.dimension == other.dimension
    }

    /// Whether twice the value is twice as much, which sums and products need.
    pub fn is_ratio(&self) -> bool {
        self.scale == Scale::Ratio
    }

    /// The value in base units, to 24 digits, which hides the rounding of fractions.
    pub fn in_base_units(&self, value: Decimal) -> Option<Magnitude> {
        let multiple = self
            .scale
            .multiple(Magnitude::new(value).times(self.step))?;
        Some(
            multiple
                .times(self.numerator)
                .over(self.denominator)?
                .rounded(24),
        )
    }

    /// The value in the unit `target`, if that is of the same kind.
    pub fn convert(&self, value: Decimal, target: &Self) -> Option<Magnitude> {
        if !self.is_like(target) {
            return None;
        }
        let multiple = self
            .scale
            .multiple(Magnitude::new(value).times(self.step))?;
        let above = multiple.times(self.numerator).times(target.denominator);
        target
            .scale
            .value(above.over(self.denominator.times(target.numerator))?)?
            .over(target.step)
    }
}

impl Scale {
    fn multiple(self, value: Magnitude) -> Option<Magnitude> {
        match self {
            Self::Ratio => Some(value),
            Self::Shifted(by) => value
                .decimal()?
                .checked_add(by.parse().ok()?)
                .map(Magnitude::new),
            Self::Power { base, per } => through_float(value, |value| base.powf(value / per)),
            Self::Tangent => through_float(value, |value| (value / 100.0).atan()),
            Self::Root => Some(value.times(value)),
        }
    }

    fn value(self, multiple: Magnitude) -> Option<Magnitude> {
        match self {
            Self::Ratio => Some(multiple),
            Self::Shifted(by) => multiple
                .decimal()?
                .checked_sub(by.parse().ok()?)
                .map(Magnitude::new),
            Self::Power { base, per } => {
                through_float(multiple, |multiple| multiple.log(base) * per)
            }
            Self::Tangent => through_float(multiple, |angle| angle.tan() * 100.0),
            Self::Root => through_float(multiple, f64::sqrt),
        }
    }
}

/// Keeps the 14 digits that a float is sure of.
fn through_float(number: Magnitude, function: impl Fn(f64) -> f64) -> Option<Magnitude> {
    Magnitude::parse(&format!("{:.13e}", function(number.decimal()?.to_f64()?)))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn converted(value: &str, from: &str, to: &str) -> Option<String> {
        let result = Unit::parse(from)?.convert(value.parse().unwrap(), &Unit::parse(to)?)?;
        Some(result.decimal()?.to_string())
    }

    #[test]
    fn the_grammar_decides_what_is_a_unit() {
        for unit in [
            "mL/min/{1.73_m2}",
            "10*3/uL",
            "/min",
            "{beats}/min",
            "mmol/(8.h.kg)",
            "B[10.nV]",
            "m-2",
            "1",
            "Cel/h",
            "(m/s){x}",
        ] {
            assert!(is_unit(unit), "{unit}");
        }
        for other in [
            "", "mg/dl!!", "MMHG", "tbl", "m.", "(m", "m)", "g/12h", "k[in_i]", "m{µ}", "{a}m",
            "m-", "µg", "m//s", "()",
        ] {
            assert!(!is_unit(other), "{other}");
        }
        assert!(
            table::ATOMS
                .iter()
                .all(|atom| Unit::parse(atom.code).is_some())
        );
    }

    #[test]
    fn a_unit_is_known_by_its_code_its_name_and_its_symbol() {
        for (text, code) in [
            ("lb", "kg"),
            ("Pounds", "kg"),
            ("g", "kg"),
            ("milligram", "kg"),
            ("°F", "Cel"),
            ("in", "cm"),
        ] {
            assert!(names_another_unit(text, code), "{text}");
        }
        for (text, code) in [
            ("kg", "kg"),
            ("Kilograms", "kg"),
            ("kilos", "kg"),
            ("°C", "Cel"),
            ("lb", "[lb_av]"),
            ("mm Hg", "mm[Hg]"),
            ("l", "L"),
        ] {
            assert!(!names_another_unit(text, code), "{text}");
        }
    }

    #[test]
    fn units_of_one_kind_convert_exactly() {
        for (value, from, to, expected) in [
            ("1", "[lb_av]", "g", "453.59237"),
            ("100", "mg/dL", "g/L", "1"),
            ("1", "10*3/uL", "10*9/L", "1"),
            ("1", "mL/(min.m2)", "mL/h/m2", "60"),
            ("1", "fmol", "Ymol/10*39", "1"),
            ("37", "Cel", "K", "310.15"),
            ("98.6", "[degF]", "Cel", "37"),
            ("7", "[pH]", "nmol/L", "100"),
            ("20", "dB", "B", "2"),
            ("1", "k[IU]", "[iU]", "1000"),
        ] {
            assert_eq!(
                converted(value, from, to).as_deref(),
                Some(expected),
                "{from}"
            );
        }
        for (from, to) in [
            ("m", "s"),
            ("[IU]", "[arb'U]"),
            ("[IU]", "1"),
            ("Cel/h", "K/h"),
        ] {
            assert_eq!(converted("1", from, to), None, "{from}");
        }
    }
}
