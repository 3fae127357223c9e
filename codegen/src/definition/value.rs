//! An instance of a type inside a definition, such as a fixed value or a pattern.

use std::rc::Rc;
use std::sync::Arc;

use fhirforge_model::form::CALCULATIONS;

use crate::diagnostic::Result;
use crate::source::{Doc, Entry};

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

    /// The expression that gives the value, if it is calculated.
    pub fn formula(&self) -> Option<Formula<'_>> {
        Formula::calculating(&self.doc)
    }
}

/// An Expression, or a string that stands for one.
#[derive(Clone, Copy)]
pub(crate) struct Formula<'d> {
    pub source: &'d str,
    pub language: &'d str,
    /// Where it stands in the file.
    pub offset: usize,
}

impl<'d> Formula<'d> {
    pub const FHIRPATH: &'static str = "text/fhirpath";

    pub(super) fn of(value: &'d Doc) -> Self {
        let holder = value.get("expression").unwrap_or(value);
        Self {
            source: holder.value.as_deref().unwrap_or_default(),
            language: value.text("language").unwrap_or(Self::FHIRPATH),
            offset: holder.offset,
        }
    }

    /// The one that is the value of an extension.
    pub(super) fn in_extension(extension: &'d Doc) -> Option<Self> {
        extension.choice("value").map(|(_, value)| Self::of(value))
    }

    /// The one that calculates an element, or that stands in its place.
    pub(super) fn calculating(element: &'d Doc) -> Option<Self> {
        if element.name == "valueExpression" {
            return Some(Self::of(element));
        }
        let mut extensions = CALCULATIONS
            .into_iter()
            .flat_map(|name| element.extensions(name));
        extensions.find_map(Self::in_extension)
    }
}

/// A value, or one of its parts.
#[derive(Clone, Copy)]
pub(crate) struct Value<'d>(&'d Doc);

/// A whole definition, which is itself an instance of its resource type.
pub(crate) struct Instance(Arc<Doc>);

impl Instance {
    pub fn read(entry: &Entry) -> Result<Self> {
        entry.doc().map(Self)
    }

    pub fn value(&self) -> Value<'_> {
        Value(&self.0)
    }
}

impl<'d> Value<'d> {
    /// Where it stands in its file.
    pub fn offset(self) -> usize {
        self.0.offset
    }

    /// Its parts of this name.
    pub fn all(self, name: &str) -> impl Iterator<Item = Self> {
        self.0.all(name).map(Self)
    }

    pub fn get(self, name: &str) -> Option<Self> {
        self.0.get(name).map(Self)
    }

    pub fn text_of(self, name: &str) -> Option<&'d str> {
        self.0.text(name)
    }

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
