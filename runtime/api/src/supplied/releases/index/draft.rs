//! Gathers what a release says, and lays it out as an index.

use std::collections::BTreeSet;
use std::io;
use std::ops::Range;

use fhirforge_engine::terminology::{Place, Status};
use foldhash::HashMap;

use super::{Fact, Kind};

#[derive(Default)]
pub(in crate::supplied::releases) struct Draft {
    about: BTreeSet<(&'static str, String)>,
    places: HashMap<Box<str>, Place>,
    kinds: Vec<Kind>,
    properties: BTreeSet<Place>,
    /// Each child, and then its parent.
    links: Vec<(Place, Place)>,
    /// Where each name's line is in `name_lines`.
    names: Vec<(Place, Range<usize>)>,
    name_lines: String,
    facts: Vec<(Place, Fact)>,
}

impl Draft {
    pub fn note(&mut self, key: &'static str, value: &str) {
        self.about.insert((key, value.to_owned()));
    }

    /// The place of a value.
    pub fn text(&mut self, text: &str) -> Place {
        if let Some(place) = self.places.get(text) {
            return *place;
        }
        let place = self.kinds.len() as Place;
        self.places.insert(text.into(), place);
        self.kinds.push(Kind::Text);
        place
    }

    /// The place of a code, which the release may or may not define.
    pub fn mention(&mut self, code: &str) -> Place {
        let place = self.text(code);
        let kind = &mut self.kinds[place as usize];
        if *kind == Kind::Text {
            *kind = Kind::Mentioned;
        }
        place
    }

    /// A code that is defined more than once has the most usable of its statuses.
    pub fn define(&mut self, code: &str, status: Status) -> Place {
        let place = self.text(code);
        let kind = &mut self.kinds[place as usize];
        *kind = match *kind {
            Kind::Defined(earlier) => Kind::Defined(earlier.min(status)),
            Kind::Text | Kind::Mentioned => Kind::Defined(status),
        };
        place
    }

    pub fn defined(&self, code: &str) -> Option<Place> {
        let place = *self.places.get(code)?;
        self.is_defined(place).then_some(place)
    }

    pub fn is_defined(&self, place: Place) -> bool {
        matches!(self.kinds[place as usize], Kind::Defined(_))
    }

    pub fn property(&mut self, name: &str) -> Place {
        let place = self.mention(name);
        self.properties.insert(place);
        place
    }

    pub fn add_parent(&mut self, child: Place, parent: Place) {
        self.links.push((child, parent));
    }

    /// The first that a concept is given is its usual one.
    pub fn add_name(&mut self, concept: Place, language: &str, text: &str) {
        if !text.is_empty() {
            let start = self.name_lines.len();
            self.name_lines
                .extend([language, "\t", &text.replace('\n', " "), "\n"]);
            self.names.push((concept, start..self.name_lines.len()));
        }
    }

    pub fn add_fact(&mut self, concept: Place, fact: Fact) {
        self.facts.push((concept, fact));
    }

    pub fn add_value(&mut self, concept: Place, property: Place, value: Place) {
        let group = 0;
        self.add_fact(
            concept,
            Fact {
                property,
                group,
                value,
            },
        );
    }

    pub fn add_text(&mut self, concept: Place, property: Place, text: &str) {
        if !text.is_empty() {
            let value = self.text(text);
            self.add_value(concept, property, value);
        }
    }

    /// The sections are written in the order of `Section` and then of `List`.
    pub fn into_bytes(mut self) -> io::Result<Vec<u8>> {
        let mut writer = Writer {
            bytes: Vec::new(),
            places: self.kinds.len(),
        };
        let about = self
            .about
            .iter()
            .map(|(key, value)| format!("{key}\t{value}\n"));
        writer.section(String::from_iter(about).as_bytes());

        let mut texts = Vec::from_iter(self.places.iter().map(|(text, place)| (*place, &**text)));
        texts.sort_unstable_by_key(|(_, text)| *text);
        let codes = texts
            .iter()
            .filter(|(place, _)| self.kinds[*place as usize] != Kind::Text)
            .map(|(place, text)| (text, u64::from(*place)));
        let places = fst::Map::from_iter(codes).map_err(io::Error::other)?;
        writer.section(places.as_fst().as_bytes());

        let stored =
            |kind: &Kind| Kind::ALL.iter().take_while(|other| *other != kind).count() as u8;
        writer.section(&Vec::from_iter(self.kinds.iter().map(stored)));
        let properties = self.properties.iter().flat_map(|place| place.to_le_bytes());
        writer.section(&Vec::from_iter(properties));

        texts.sort_unstable_by_key(|(place, _)| *place);
        writer.lists(texts, |text, bytes| bytes.extend(text.as_bytes()))?;

        let reversed = Vec::from_iter(self.links.iter().map(|(child, parent)| (*parent, *child)));
        for mut links in [self.links, reversed] {
            links.sort_unstable();
            links.dedup();
            writer.lists(links, |other, bytes| bytes.extend(other.to_le_bytes()))?;
        }

        self.names
            .sort_unstable_by_key(|(concept, line)| (*concept, line.start));
        let name_lines = self.name_lines.into_bytes();
        writer.lists(self.names, move |line, bytes| {
            bytes.extend(&name_lines[line])
        })?;

        self.facts.sort_unstable();
        self.facts.dedup();
        writer.lists(self.facts, |fact, bytes| {
            let numbers = [fact.property, fact.group, fact.value];
            bytes.extend(numbers.map(u32::to_le_bytes).as_flattened());
        })?;
        Ok(writer.bytes)
    }
}

struct Writer {
    bytes: Vec<u8>,
    places: usize,
}

impl Writer {
    fn section(&mut self, content: &[u8]) {
        self.bytes.extend((content.len() as u64).to_le_bytes());
        self.bytes.extend(content);
    }

    /// `items` are in the order of their places.
    fn lists<T>(
        &mut self,
        items: Vec<(Place, T)>,
        write: impl Fn(T, &mut Vec<u8>),
    ) -> io::Result<()> {
        let mut items = items.into_iter().peekable();
        let mut content = Vec::new();
        let mut ends = Vec::new();
        for place in 0..self.places {
            while let Some((_, item)) = items.next_if(|(owner, _)| *owner as usize == place) {
                write(item, &mut content);
            }
            let end = u32::try_from(content.len())
                .map_err(|_| io::Error::other("the release is too large to be indexed"))?;
            ends.extend(end.to_le_bytes());
        }
        drop(items);
        self.section(&ends);
        self.section(&content);
        Ok(())
    }
}
