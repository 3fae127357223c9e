//! The rows of UCUM's tables.

use std::sync::LazyLock;

use foldhash::HashMap;

use super::table::{ATOMS, PREFIXES};

pub(super) struct Prefix {
    pub code: &'static str,
    pub factor: &'static str,
    pub names: &'static [&'static str],
}

pub(super) struct Atom {
    pub code: &'static str,
    /// A number and a unit. A base unit has none, and neither has an arbitrary one, which is a dimension by itself.
    pub definition: Option<(&'static str, &'static str)>,
    pub scale: Scale,
    takes_prefix: bool,
    /// Its names and its symbol in print.
    pub names: &'static [&'static str],
}

/// How a value becomes a multiple of its unit's definition.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Scale {
    Ratio,
    /// This number is added.
    Shifted(&'static str),
    /// The base is raised to the value divided by `per`.
    Power {
        base: f64,
        per: f64,
    },
    /// The value is 100 times the tangent of an angle.
    Tangent,
    /// The value is a square root.
    Root,
}

impl Atom {
    pub const fn base(code: &'static str) -> Self {
        Self {
            code,
            definition: None,
            scale: Scale::Ratio,
            takes_prefix: false,
            names: &[],
        }
    }

    pub const fn defined(code: &'static str, number: &'static str, unit: &'static str) -> Self {
        Self {
            definition: Some((number, unit)),
            ..Self::base(code)
        }
    }

    pub const fn metric(self) -> Self {
        Self {
            takes_prefix: true,
            ..self
        }
    }

    pub const fn on(self, scale: Scale) -> Self {
        Self { scale, ..self }
    }

    pub const fn called(self, names: &'static [&'static str]) -> Self {
        Self { names, ..self }
    }

    /// Every atom, alone and then with each prefix that it takes.
    pub fn spellings() -> impl Iterator<Item = (Option<&'static Prefix>, &'static Self)> {
        let metric = ATOMS.iter().filter(|atom| atom.takes_prefix);
        let prefixed =
            metric.flat_map(|atom| PREFIXES.iter().map(move |prefix| (Some(prefix), atom)));
        ATOMS.iter().map(|atom| (None, atom)).chain(prefixed)
    }

    /// Whether `text` is one of its names with this prefix. A word may be in any case, and in the plural.
    pub fn is_called(&self, prefix: Option<&Prefix>, text: &str) -> bool {
        let starts = prefix.map_or(vec![""], |prefix| [prefix.names, &[prefix.code]].concat());
        let is_name = |start: &str, name: &str| {
            let Some((front, back)) = text.split_at_checked(start.len()) else {
                return false;
            };
            let is_word = name.len() > 3 && start.len() != 1 && front.eq_ignore_ascii_case(start);
            (front, back) == (start, name)
                || is_word
                    && [back, back.trim_end_matches('s')]
                        .iter()
                        .any(|word| word.eq_ignore_ascii_case(name))
        };
        starts
            .iter()
            .any(|start| self.names.iter().any(|name| is_name(start, name)))
    }

    /// The atom that a symbol such as `mg` names, with its prefix.
    pub fn find(symbol: &str) -> Option<(Option<&'static Prefix>, &'static Self)> {
        static BY_CODE: LazyLock<HashMap<&str, &Atom>> =
            LazyLock::new(|| ATOMS.iter().map(|atom| (atom.code, atom)).collect());
        if let Some(atom) = BY_CODE.get(symbol) {
            return Some((None, atom));
        }
        PREFIXES.iter().find_map(|prefix| {
            let atom = *BY_CODE.get(symbol.strip_prefix(prefix.code)?)?;
            atom.takes_prefix.then_some((Some(prefix), atom))
        })
    }
}
