//! Which types can be equal to one another.

use std::collections::BTreeSet;

use super::types::{Atom, Type};
use crate::lower::schema::{Schema, TypeDef};

/// FHIRPath converts a value to another type of its family unasked, and to none outside it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::lower) enum Family {
    Boolean,
    Text,
    Number,
    Moment,
    Time,
    Quantity,
    /// An element with children and no value.
    Complex,
}

impl Family {
    pub fn of(def: &TypeDef) -> Self {
        match def.key.as_str() {
            "boolean" => Self::Boolean,
            "integer" | "integer64" | "positiveInt" | "unsignedInt" | "decimal" => Self::Number,
            "date" | "dateTime" | "instant" => Self::Moment,
            "time" => Self::Time,
            _ if def.is_primitive() => Self::Text,
            _ if def.is("Quantity") => Self::Quantity,
            _ => Self::Complex,
        }
    }

    fn of_system(name: &str) -> Self {
        match name {
            "Boolean" => Self::Boolean,
            "String" => Self::Text,
            "Integer" | "Long" | "Decimal" => Self::Number,
            "Date" | "DateTime" => Self::Moment,
            "Time" => Self::Time,
            "Quantity" => Self::Quantity,
            _ => Self::Complex,
        }
    }

    /// A number is a quantity with the unit 1, and a quantity is an element too.
    fn meets(self, other: Self) -> bool {
        let pair = [self.min(other), self.max(other)];
        self == other
            || pair == [Self::Number, Self::Quantity]
            || pair == [Self::Quantity, Self::Complex]
    }
}

impl Type {
    /// Those that its items may be of. There are none if it is not known, or if it has no items.
    pub(in crate::lower) fn families(&self, schema: &Schema) -> BTreeSet<Family> {
        let Some(atoms) = &self.atoms else {
            return BTreeSet::new();
        };
        let of_system = atoms.iter().filter_map(|atom| match atom {
            Atom::System(name) => Some(Family::of_system(name)),
            Atom::Fhir(_) => None,
        });
        of_system
            .chain(self.defs(schema).into_iter().map(Family::of))
            .collect()
    }

    /// Whether no item of it can be equal to one of `other`, or be ordered against it.
    pub(in crate::lower) fn is_apart_from(&self, other: &Self, schema: &Schema) -> bool {
        let [own, others] = [self, other].map(|side| side.families(schema));
        let can_meet = |one: &Family| others.iter().any(|other| one.meets(*other));
        !own.is_empty() && !others.is_empty() && !own.iter().any(can_meet)
    }

    pub(super) fn has_only_elements(&self, schema: &Schema) -> bool {
        let is_element = |atom: &Atom| matches!(atom, Atom::Fhir(key) if schema.get(key).is_some());
        let atoms = self.atoms.as_ref();
        atoms.is_some_and(|atoms| !atoms.is_empty() && atoms.iter().all(is_element))
    }

    /// Whether its items are elements, none of which can be of the type `wanted`.
    pub(in crate::lower) fn excludes(&self, wanted: &TypeDef, schema: &Schema) -> bool {
        let is_related = |def: &&TypeDef| def.is(&wanted.key) || wanted.is(&def.key);
        self.has_only_elements(schema) && !self.defs(schema).iter().any(is_related)
    }
}
