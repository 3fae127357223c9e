//! An index, as the copy of a code system that the engine asks.

use fhirforge_engine::terminology::definition::Filter;
use fhirforge_engine::terminology::{Absence, Concepts, Name, Place, Selector, Status};

use super::{Index, Publisher};

/// Keys of what is noted about any release.
pub(super) const VERSION: &str = "version";
pub(super) const HAS_HIERARCHY: &str = "has hierarchy";

pub(super) struct Release {
    publisher: &'static dyn Publisher,
    index: Index,
    version: String,
    has_hierarchy: bool,
}

impl Release {
    pub fn new(publisher: &'static dyn Publisher, index: Index) -> Self {
        let version = index.about(VERSION).collect();
        Self {
            publisher,
            version,
            has_hierarchy: index.notes(HAS_HIERARCHY),
            index,
        }
    }
}

impl Concepts for Release {
    fn version(&self) -> &str {
        &self.version
    }

    fn is_one_whole_version(&self) -> bool {
        false
    }

    fn stands_for_any_version(&self) -> bool {
        true
    }

    fn ignores_case(&self) -> bool {
        self.publisher.ignores_case()
    }

    fn ignores_case_of_values(&self) -> bool {
        self.publisher.ignores_case()
    }

    fn places(&self) -> usize {
        self.index.places()
    }

    fn locate(&self, code: &str) -> Option<Place> {
        match self.index.locate(code) {
            None if self.ignores_case() => self.index.locate(&code.to_ascii_uppercase()),
            exact => exact,
        }
    }

    fn status(&self, place: Place) -> Option<Status> {
        self.index.status(place)
    }

    fn code(&self, place: Place) -> &str {
        self.index.text(place)
    }

    fn names(&self, place: Place) -> Box<dyn Iterator<Item = Name<'_>> + '_> {
        Box::new(self.index.names(place))
    }

    fn parents(&self, place: Place) -> Vec<Place> {
        self.index.parents(place).collect()
    }

    fn children(&self, place: Place) -> Vec<Place> {
        self.index.children(place).collect()
    }

    fn knows_relatives(&self, place: Place) -> bool {
        self.has_hierarchy && self.status(place).is_some()
    }

    fn has_property(&self, property: &str) -> bool {
        self.index.has_property(property)
    }

    fn values(&self, place: Place, property: &str) -> Vec<&str> {
        let values = self.index.values(place, property);
        values.map(|value| self.index.text(value)).collect()
    }

    fn absence(&self, code: &str, version: Option<&str>) -> Absence {
        self.publisher.absence(&self.index, code, version)
    }

    fn own_filter(&self, filter: &Filter) -> Option<Result<Selector, String>> {
        self.publisher.own_filter(&self.index, filter)
    }
}
