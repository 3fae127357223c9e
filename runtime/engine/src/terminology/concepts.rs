//! One copy of a code system, whether it is a CodeSystem resource or a publisher's release.

use super::definition::Filter;

/// A concept's number within one copy of its system.
pub type Place = u32;

/// From the most usable to the least.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Status {
    #[default]
    Active,
    Deprecated,
    Retired,
}

impl Status {
    /// What the value of a `status` property means.
    pub fn named(name: &str) -> Self {
        match name {
            "retired" | "inactive" | "withdrawn" => Self::Retired,
            "deprecated" => Self::Deprecated,
            _ => Self::Active,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Active => "active",
            Self::Deprecated => "deprecated",
            Self::Retired => "retired",
        }
    }
}

/// A display of a concept.
#[derive(Clone, Copy)]
pub struct Name<'c> {
    pub language: Option<&'c str>,
    pub text: &'c str,
}

/// What it means that a copy lacks a code.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Absence {
    /// The system has no such code.
    Certain,
    /// The copy is not the whole system.
    OfAFragment,
    /// The system may have it, for this reason. It reads as a clause after "since".
    Because(&'static str),
}

/// A test for the concepts of one copy.
pub type Selector = Box<dyn Fn(Place) -> bool + Send + Sync>;

pub trait Concepts: Send + Sync {
    /// Empty if it states none.
    fn version(&self) -> &str;

    /// Whether it lists every code of exactly that version.
    fn is_one_whole_version(&self) -> bool;

    /// Whether it answers for other versions too, as a publisher's release does.
    fn stands_for_any_version(&self) -> bool {
        false
    }

    fn ignores_case(&self) -> bool;

    /// Whether a filter may spell the value of a property in any case.
    fn ignores_case_of_values(&self) -> bool {
        false
    }

    /// Every place is below this.
    fn places(&self) -> usize;

    /// The place of a code that it defines, or that it only names as a parent or a value.
    fn locate(&self, code: &str) -> Option<Place>;

    /// `None` for a code that it does not define.
    fn status(&self, place: Place) -> Option<Status>;

    fn code(&self, place: Place) -> &str;

    /// The usual display comes first.
    fn names(&self, place: Place) -> Box<dyn Iterator<Item = Name<'_>> + '_>;

    fn parents(&self, place: Place) -> Vec<Place>;

    fn children(&self, place: Place) -> Vec<Place>;

    /// Whether the parents and children that it gives are all that the concept has.
    fn knows_relatives(&self, place: Place) -> bool;

    fn has_property(&self, property: &str) -> bool;

    fn values(&self, place: Place, property: &str) -> Vec<&str>;

    /// `version` is the one that a Coding or a value set names.
    fn absence(&self, code: &str, version: Option<&str>) -> Absence;

    /// A filter that the system gives a meaning of its own, or why it cannot be applied.
    fn own_filter(&self, _filter: &Filter) -> Option<Result<Selector, String>> {
        None
    }

    /// The place and the status of a code that it defines.
    fn find(&self, code: &str) -> Option<(Place, Status)> {
        let place = self.locate(code)?;
        Some((place, self.status(place)?))
    }
}
