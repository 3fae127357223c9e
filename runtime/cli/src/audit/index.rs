//! Matches references with resources across a whole export.
//!
//! Each id, identifier and reference is kept as a [`Record`] of fixed size, which holds a digest of its text.

use fhirforge_model::reflect::same_text;
use foldhash::HashMap;

use super::ledger::{FEW, Spot};
use super::links::{Form, Link, Links};
use crate::names::Names;

/// On average.
const TARGETS_IN_A_RANGE: usize = 4;

struct Record {
    digest: [u64; 2],
    spot: Spot,
    /// Where its text is in [`Index::texts`].
    text: usize,
    text_length: u16,
    type_number: u16,
    form: Form,
    /// For a reference the number of its path, and for a target that of its resource.
    owner: u32,
}

const _: () = assert!(size_of::<Record>() <= 48, "the manual states this size");

#[derive(Default)]
pub(super) struct Index {
    targets: Vec<Record>,
    references: Vec<Record>,
    texts: String,
    /// Where the sorted targets start whose digest is in each of a number of equal ranges, and then their end.
    ranges: Vec<usize>,
    /// There are few, and most exports have a dozen.
    types: Vec<&'static str>,
    paths: Names,
    resources: u32,
    pub outside: usize,
}

/// A reference that does not lead to one resource.
pub(super) struct Broken<'i> {
    pub problem: &'static str,
    pub path: &'i str,
    pub text: &'i str,
    pub spot: Spot,
}

/// A type and an id that several resources have.
pub(super) struct Duplicate<'i> {
    pub type_name: &'i str,
    pub id: &'i str,
    pub count: usize,
    /// The first few.
    pub spots: Vec<Spot>,
    /// The number of the first.
    pub resource: u32,
}

/// Which of `count` equal ranges a digest is in.
fn range_of(digest: [u64; 2], count: usize) -> usize {
    ((u128::from(digest[0]) * count as u128) >> u64::BITS) as usize
}

impl Index {
    fn type_number(&mut self, name: &'static str) -> u16 {
        let known = self.types.iter().position(|known| same_text(known, name));
        known.unwrap_or_else(|| {
            self.types.push(name);
            self.types.len() - 1
        }) as u16
    }

    fn record(&mut self, link: &Link, text: &str, spot: Spot, owner: u32) -> Record {
        const LONGEST_SHOWN: usize = 200;
        let cut = (text.len() > LONGEST_SHOWN).then(|| text.char_indices().nth(LONGEST_SHOWN));
        let start = self.texts.len();
        let shown = cut.flatten().map_or(text, |(end, _)| &text[..end]);
        self.texts.push_str(shown);
        Record {
            digest: link.digest,
            spot,
            text: start,
            text_length: shown.len() as u16,
            type_number: self.type_number(link.type_name),
            form: link.form,
            owner,
        }
    }

    pub fn add(&mut self, links: &Links, spot: Spot) {
        for (place, (link, text)) in links.targets().enumerate() {
            // Each resource's names start with its id, if it has one.
            self.resources = self
                .resources
                .wrapping_add((place == 0 || link.form == Form::Id).into());
            let record = self.record(link, text, spot, self.resources);
            self.targets.push(record);
        }
        for (link, text, path) in links.references() {
            if link.form == Form::Outside {
                self.outside += 1;
            } else {
                let path = self.paths.number(path);
                let record = self.record(link, text, spot, path);
                self.references.push(record);
            }
        }
    }

    /// Call this once all is added.
    pub fn sort(&mut self) {
        self.targets
            .sort_unstable_by_key(|target| (target.digest, target.type_number, target.owner));
        let count = self.targets.len() / TARGETS_IN_A_RANGE + 1;
        self.ranges.clear();
        for (place, target) in self.targets.iter().enumerate() {
            self.ranges
                .resize(range_of(target.digest, count) + 1, place);
        }
        self.ranges.resize(count + 1, self.targets.len());
    }

    pub fn reference_count(&self) -> usize {
        self.references.len()
    }

    fn text(&self, record: &Record) -> &str {
        &self.texts[record.text..record.text + usize::from(record.text_length)]
    }

    pub fn duplicates(&self) -> impl Iterator<Item = Duplicate<'_>> {
        let groups = self
            .targets
            .chunk_by(|a, b| (a.digest, a.type_number) == (b.digest, b.type_number));
        let repeated = groups.filter(|group| group.len() > 1 && group[0].form == Form::Id);
        repeated.map(|group| Duplicate {
            type_name: self.types[usize::from(group[0].type_number)],
            id: self.text(&group[0]),
            count: group.len(),
            spots: group.iter().take(FEW).map(|target| target.spot).collect(),
            resource: group[0].owner,
        })
    }

    /// The targets that have the name which a reference asks for.
    fn named_by(&self, reference: &Record) -> &[Record] {
        let order = |target: &Record| match reference.form {
            Form::AnyIdentifier => target.digest[0].cmp(&reference.digest[0]),
            _ => target.digest.cmp(&reference.digest),
        };
        let range = range_of(reference.digest, self.ranges.len() - 1);
        let near = &self.targets[self.ranges[range]..self.ranges[range + 1]];
        let rest = &near[near.partition_point(|target| order(target).is_lt())..];
        &rest[..rest.partition_point(|target| order(target).is_eq())]
    }

    fn problem(reference: &Record, named: &[Record]) -> Option<&'static str> {
        let mut fitting = named.iter().filter(|target| {
            reference.form == Form::FullUrl || target.type_number == reference.type_number
        });
        let is_search = matches!(reference.form, Form::Identifier | Form::AnyIdentifier);
        match fitting.next() {
            None if named.is_empty() => Some("leads nowhere"),
            None => Some("leads to the wrong type"),
            Some(first) => (is_search && fitting.any(|other| other.owner != first.owner))
                .then_some("matches several resources"),
        }
    }

    pub fn broken(&self) -> impl Iterator<Item = Broken<'_>> {
        // Many references to a name that many resources have would take quadratic time.
        let mut of_shared_names = HashMap::default();
        self.references.iter().filter_map(move |reference| {
            let problem = match self.named_by(reference) {
                named @ ([] | [_]) => Self::problem(reference, named),
                named => *of_shared_names
                    .entry((reference.digest, reference.form, reference.type_number))
                    .or_insert_with(|| Self::problem(reference, named)),
            };
            Some(Broken {
                problem: problem?,
                path: self.paths.name(reference.owner),
                text: self.text(reference),
                spot: reference.spot,
            })
        })
    }
}
