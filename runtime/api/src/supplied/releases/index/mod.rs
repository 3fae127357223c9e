//! The index of a release, which is read where it lies.
//!
//! Each code, property and value has a place. The bytes are a row of sections, each after its length in eight bytes.
//! A section of lists has the end of each place's list, and is followed by a section with all the lists' bytes.
//! Numbers are little-endian, and have four bytes.

mod draft;

use std::ops::Range;
use std::sync::Arc;

pub(super) use draft::Draft;
use fhirforge_engine::terminology::{Name, Place, Status};

/// It is part of each key in the cache. Raise it with any change to the layout, or to what is read from a release.
pub(super) const FORMAT: u32 = 1;

/// The sections before the lists.
#[derive(Clone, Copy)]
enum Section {
    /// Lines of a key, a tab and a value.
    About,
    /// The places of codes and properties, as a finite-state transducer.
    Places,
    /// The [`Kind`] of each place.
    Kinds,
    /// The places that are properties, in order.
    Properties,
}

#[derive(Clone, Copy)]
enum List {
    Text,
    Parents,
    Children,
    /// Lines of a language, a tab and a display.
    Names,
    Facts,
}

const PLAIN_SECTIONS: usize = Section::Properties as usize + 1;
const SECTIONS: usize = PLAIN_SECTIONS + 2 * (List::Facts as usize + 1);

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// A value that cannot be looked up.
    Text,
    /// A property, or a code that the release names without defining it.
    Mentioned,
    Defined(Status),
}

impl Kind {
    /// Each is stored as its position here.
    const ALL: [Self; 5] = [
        Self::Text,
        Self::Mentioned,
        Self::Defined(Status::Active),
        Self::Defined(Status::Deprecated),
        Self::Defined(Status::Retired),
    ];
}

/// One value of a concept's property. In SNOMED CT that is a relationship, which may be in a group other than 0.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Fact {
    pub property: Place,
    pub group: u32,
    pub value: Place,
}

type Bytes = Arc<dyn AsRef<[u8]> + Send + Sync>;

struct Slice(Bytes, Range<usize>);

impl AsRef<[u8]> for Slice {
    fn as_ref(&self) -> &[u8] {
        &(*self.0).as_ref()[self.1.clone()]
    }
}

pub(super) struct Index {
    sections: Vec<Slice>,
    places: fst::Map<Slice>,
}

fn numbers(bytes: &[u8]) -> impl Iterator<Item = u32> + Clone {
    bytes.as_chunks().0.iter().copied().map(u32::from_le_bytes)
}

impl Index {
    pub fn open(bytes: Bytes) -> Option<Self> {
        let all = (*bytes).as_ref();
        let mut sections = Vec::new();
        let mut end = 0;
        for _ in 0..SECTIONS {
            let length = u64::from_le_bytes(*all.get(end..)?.first_chunk()?);
            let start = end + size_of::<u64>();
            end = start.checked_add(length.try_into().ok()?)?;
            all.get(start..end)?;
            sections.push(Slice(bytes.clone(), start..end));
        }
        let Slice(_, places) = &sections[Section::Places as usize];
        let places = fst::Map::new(Slice(bytes.clone(), places.clone())).ok()?;
        Some(Self { sections, places })
    }

    fn section(&self, section: Section) -> &[u8] {
        self.sections[section as usize].as_ref()
    }

    fn list(&self, list: List, place: Place) -> &[u8] {
        let first = PLAIN_SECTIONS + 2 * list as usize;
        let (ends, _) = self.sections[first].as_ref().as_chunks();
        let end_of = |place: usize| ends.get(place).map_or(0, |end| u32::from_le_bytes(*end));
        let start = (place as usize).checked_sub(1).map_or(0, end_of);
        let bytes = self.sections[first + 1].as_ref();
        let list = bytes.get(start as usize..end_of(place as usize) as usize);
        list.unwrap_or_default()
    }

    /// The values that were noted under a key.
    pub fn about(&self, key: &str) -> impl Iterator<Item = &str> {
        let text = str::from_utf8(self.section(Section::About)).unwrap_or_default();
        let lines = text.lines().filter_map(|line| line.split_once('\t'));
        lines.filter_map(move |(known, value)| (known == key).then_some(value))
    }

    pub fn notes(&self, key: &str) -> bool {
        self.about(key).next().is_some()
    }

    pub fn places(&self) -> usize {
        self.section(Section::Kinds).len()
    }

    pub fn locate(&self, code: &str) -> Option<Place> {
        self.places.get(code)?.try_into().ok()
    }

    pub fn status(&self, place: Place) -> Option<Status> {
        let kind = *self.section(Section::Kinds).get(place as usize)?;
        match Kind::ALL.get(usize::from(kind))? {
            Kind::Defined(status) => Some(*status),
            Kind::Text | Kind::Mentioned => None,
        }
    }

    pub fn defined(&self, code: &str) -> Option<Place> {
        self.locate(code)
            .filter(|place| self.status(*place).is_some())
    }

    pub fn text(&self, place: Place) -> &str {
        str::from_utf8(self.list(List::Text, place)).unwrap_or_default()
    }

    pub fn parents(&self, place: Place) -> impl Iterator<Item = Place> {
        numbers(self.list(List::Parents, place))
    }

    pub fn children(&self, place: Place) -> impl Iterator<Item = Place> {
        numbers(self.list(List::Children, place))
    }

    pub fn names(&self, place: Place) -> impl Iterator<Item = Name<'_>> {
        let lines = self.list(List::Names, place).split(|byte| *byte == b'\n');
        lines.filter_map(|line| {
            let (language, text) = str::from_utf8(line).ok()?.split_once('\t')?;
            let language = Some(language);
            Some(Name { language, text })
        })
    }

    pub fn has_property(&self, name: &str) -> bool {
        let mut properties = numbers(self.section(Section::Properties));
        self.locate(name)
            .is_some_and(|place| properties.any(|known| known == place))
    }

    pub fn facts(&self, place: Place) -> impl Iterator<Item = Fact> + Clone {
        let mut numbers = numbers(self.list(List::Facts, place));
        std::iter::from_fn(move || {
            Some(Fact {
                property: numbers.next()?,
                group: numbers.next()?,
                value: numbers.next()?,
            })
        })
    }

    pub fn values(&self, place: Place, property: &str) -> impl Iterator<Item = Place> + use<'_> {
        let property = self.locate(property);
        let facts = self.facts(place);
        facts.filter_map(move |fact| (Some(fact.property) == property).then_some(fact.value))
    }
}
