//! What lenient reading keeps of input that a model has no place for.

use std::fmt;

use crate::model::reflect;
use crate::model::reflect::{Base, Element, Field, Item, Kind, Look, Node, Slot, TypeInfo};
use crate::outcome::IssueCode;

/// The members of an element that its model cannot hold, kept as they were written.
///
/// They are written back in the format that they came from. Without their definition they cannot be
/// converted to the other format, so that gives a [`WriteError`](crate::wire::WriteError).
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Unrecognized(Option<Box<Members>>);

/// Boxed whole, so that the empty case costs each model one word.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct Members(Vec<Kept>);

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Kept {
    pub name: String,
    pub(crate) raw: Raw,
    /// Why it was kept. The content of a resource that is not compiled in has no fault.
    pub fault: Option<(IssueCode, String)>,
}

#[derive(Clone, PartialEq, Debug, Eq, Hash)]
pub(crate) enum Raw {
    Json(String),
    XmlElement(String),
    XmlAttribute(String),
}

const OBJECTION: &str = "fhirforge:objection";

impl Unrecognized {
    #[doc(hidden)]
    pub const EMPTY: Self = Self(None);
    pub(crate) const NONE: &'static Self = &Self::EMPTY;

    /// Whether everything was recognised.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    /// Each member's name, with its JSON or XML text.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.members().iter().map(|kept| {
            let (Raw::Json(text) | Raw::XmlElement(text) | Raw::XmlAttribute(text)) = &kept.raw;
            (kept.name.as_str(), text.as_str())
        })
    }

    /// Drops the members.
    pub fn clear(&mut self) {
        self.0 = None;
    }

    #[inline]
    #[doc(hidden)]
    pub fn members(&self) -> &[Kept] {
        self.0.as_ref().map_or(&[], |members| &members.0)
    }

    #[doc(hidden)]
    pub fn push(&mut self, kept: Kept) {
        self.0.get_or_insert_default().0.push(kept);
    }

    /// Notes why a builder cannot accept the element. The note travels with it through setters until `build`.
    #[doc(hidden)]
    pub fn object(&mut self, code: IssueCode, reason: String) {
        self.push(Kept {
            name: OBJECTION.to_owned(),
            raw: Raw::Json(format!("{reason:?}")),
            fault: Some((code, reason)),
        });
    }

    #[doc(hidden)]
    pub fn withdraw_objections(&mut self) {
        let kept = self.0.take().map(|members| members.0).unwrap_or_default();
        for kept in kept.into_iter().filter(|kept| kept.name != OBJECTION) {
            self.push(kept);
        }
    }

    /// Whether `field` was given in a form that could not be read, so that it is not also missing.
    #[doc(hidden)]
    pub fn shadows(&self, field: &Field) -> bool {
        self.members().iter().any(|kept| {
            let rest = kept.name.trim_start_matches('_').strip_prefix(field.name);
            rest.is_some_and(|rest| {
                rest.is_empty() || field.shape == crate::model::reflect::Shape::Choice
            })
        })
    }
}

impl fmt::Debug for Unrecognized {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self.iter()).finish()
    }
}

/// A resource whose type is not compiled in. It is kept whole, and validation reports it as not checked.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct OtherResource {
    resource_type: String,
    id: Option<OtherId>,
    content: Unrecognized,
}

impl OtherResource {
    #[doc(hidden)]
    pub fn new(resource_type: &str) -> Self {
        Self {
            resource_type: resource_type.to_owned(),
            ..Self::default()
        }
    }

    /// The name of its type.
    pub fn resource_type(&self) -> &str {
        &self.resource_type
    }

    /// Its logical id.
    pub fn id(&self) -> Option<&str> {
        self.id.as_ref()?.value()
    }

    /// Everything else that it holds.
    pub fn content(&self) -> &Unrecognized {
        &self.content
    }
}

/// An id whose extensions, like the rest, are kept as they were written.
type OtherId =
    crate::model::primitive::Primitive<crate::model::primitive::kind::Id, Box<OtherResource>>;

static RESOURCE: Base = Base {
    name: "Resource",
    parent: None,
    rules: &[],
};
static OTHER: TypeInfo = TypeInfo::new(
    Kind::Other,
    "Resource",
    Some(&RESOURCE),
    &[Field::text("id")],
    &[],
);

impl Element for OtherResource {
    const INFO: &'static TypeInfo = &OTHER;

    fn look(&self) -> Look<'_> {
        let present = u128::from(self.id.is_some());
        Look {
            info: &OTHER,
            present,
            text: &self.resource_type,
            unrecognized: &self.content,
        }
    }

    fn slot(&self, _: usize) -> &dyn Slot {
        reflect::slot(&self.id)
    }

    fn slot_mut(&mut self, _: usize) -> &mut dyn Slot {
        reflect::slot_mut(&mut self.id)
    }

    fn unrecognized_mut(&mut self) -> &mut Unrecognized {
        &mut self.content
    }

    fn set_text(&mut self, text: &str) {
        text.clone_into(&mut self.resource_type);
    }
}

impl Item for OtherResource {
    fn blank(type_name: &str) -> Option<Self> {
        Some(Self::new(type_name))
    }

    fn node(&self) -> &dyn Node {
        reflect::node(self)
    }

    fn node_mut(&mut self) -> &mut dyn Node {
        reflect::node_mut(self)
    }
}
