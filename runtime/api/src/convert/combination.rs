//! Values that say together what the other release says in other fields, such as a status and a flag beside it.

use fhirforge_model::Catalog;

use super::element::{Element, Type};
use super::map::{self, NOTHING, Row};
use super::nest::Slot;
use super::sides::{Both, Side};

pub(super) struct Combination {
    pub row: Row,
    /// `None` if that side has no way to say it, and would be misread if it held the other fields alone.
    pub terms: Both<Option<Vec<Term>>>,
}

/// A field that is present, and what is in it.
pub(super) struct Term {
    pub slot: Slot,
    /// The type of its item, unless it is a choice of which the row names none.
    pub of_type: Option<Type>,
    pub demand: Demand,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Demand {
    /// `name`: anything, which is converted as usual.
    Anything,
    /// `name=@resource`: the same, if it is the path of a resource or of an element of one.
    PathInResource,
    /// `name=value`: this value alone. The combination takes its place.
    Value(&'static str),
    /// `name=@absent`: the mark of an absent value. The combination takes its place.
    Absent,
}

impl Term {
    fn new(owner: Type, (name, text): (&str, Option<&'static str>)) -> Option<Self> {
        let any_type = || Some((owner.info.position(name)?, ""));
        let (field, suffix) = owner.info.member(name).or_else(any_type)?;
        let term = Self {
            slot: Slot { group: 0, field },
            of_type: owner.held(field, suffix),
            demand: match text {
                None => Demand::Anything,
                Some("@resource") => Demand::PathInResource,
                Some("@absent") => Demand::Absent,
                Some(value) => Demand::Value(value),
            },
        };
        (term.of_type.is_some() || !term.is_replaced()).then_some(term)
    }

    pub fn is_replaced(&self) -> bool {
        matches!(self.demand, Demand::Value(_) | Demand::Absent)
    }

    /// For a term that is not replaced.
    pub fn admits(&self, item: Element, catalog: &'static Catalog) -> bool {
        let root = item.text.split('.').next().unwrap_or_default();
        let is_in_resource = || catalog.has_resource_type(root) || root.ends_with("Resource");
        self.of_type
            .is_none_or(|of_type| std::ptr::eq(of_type, item.of_type))
            && (self.demand != Demand::PathInResource || is_in_resource())
    }
}

impl Combination {
    /// `None` if the row is about other types, or does not fit these.
    pub fn new(row: &Row, types: Both<Type>) -> Option<Self> {
        let terms = Both::try_from_fn(|side| {
            if row.names[side] == NOTHING {
                return Some(None);
            }
            let list = row.names[side].strip_prefix(types[side].info.path)?;
            let terms = map::terms(list.strip_prefix('(')?.strip_suffix(')')?);
            terms
                .map(|term| Term::new(types[side], term))
                .collect::<Option<_>>()
                .map(Some)
        })?;
        Some(Self { row: *row, terms })
    }

    /// What an element of this side must have for the combination to apply.
    pub fn terms_from(&self, side: Side) -> Option<&[Term]> {
        self.terms[side]
            .as_deref()
            .filter(|_| self.row.leads_from[side])
    }
}
