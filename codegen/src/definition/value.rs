//! An instance of a type inside a definition, such as a fixed value or a pattern.

use std::rc::Rc;

use crate::source::Doc;

/// The value of `fixed[x]` and its kin.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Typed {
    /// The name of its type, as the suffix of the choice spells it.
    pub suffix: String,
    pub doc: Rc<Doc>,
}

impl Typed {
    pub fn value(&self) -> Value<'_> {
        Value(&self.doc)
    }
}

/// A value, or one of its parts.
#[derive(Clone, Copy)]
pub(crate) struct Value<'d>(&'d Doc);

impl<'d> Value<'d> {
    /// The name of the element that holds it, with the type's suffix if that is a choice.
    pub fn name(self) -> &'d str {
        &self.0.name
    }

    /// The text of a primitive.
    pub fn text(self) -> Option<&'d str> {
        self.0.value.as_deref()
    }

    /// Its parts. STU3's JSON keeps comments among them, which are left out.
    pub fn members(self) -> impl Iterator<Item = Self> {
        let parts = self.0.children.iter();
        parts.filter(|part| part.name != "fhir_comments").map(Self)
    }
}
