//! Matches references with resources across a whole export.
//!
//! Each id, identifier and reference is kept as a [`Record`] of fixed size, which holds a digest of its text.

use std::borrow::Cow;
use std::hash::{DefaultHasher, Hash, Hasher};

use fhirforge_model::reflect::Node;
use fhirforge_model::{Address, conditional, is_absolute};
use fhirforge_text::url::percent_decoded;
use foldhash::HashMap;

use super::ledger::Spot;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Form {
    Id,
    FullUrl,
    Identifier,
    /// A reference by an identifier's value alone.
    AnyIdentifier,
    /// A reference to another server, or by a search that is not by identifier.
    Outside,
}

/// A name that a resource has, or that a reference asks for.
pub(super) struct Link {
    form: Form,
    /// For an identifier, the first half is of its value and the second of its system.
    digest: [u64; 2],
    /// Empty if any will do.
    type_name: &'static str,
    /// Empty if values are redacted.
    text: String,
}

/// Those of one input. A reference has the path of its element.
#[derive(Default)]
pub(super) struct Links {
    pub targets: Vec<Link>,
    pub references: Vec<(String, Link)>,
}

fn digest(part: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    part.hash(&mut hasher);
    hasher.finish()
}

impl Link {
    fn of_text(form: Form, text: &str, type_name: &'static str) -> Self {
        Self {
            form,
            digest: [digest((form, text)), digest(text)],
            type_name,
            text: String::new(),
        }
    }

    fn of_identifier(system: Option<&str>, value: &str, type_name: &'static str) -> Self {
        let form = if system.is_some() {
            Form::Identifier
        } else {
            Form::AnyIdentifier
        };
        Self {
            form,
            digest: [digest((Form::Identifier, value)), digest(system)],
            type_name,
            text: String::new(),
        }
    }

    fn of_search(query: &str, type_name: &'static str) -> Option<Self> {
        let has_any = |text: &str, [one, other]: [u8; 2]| {
            memchr::memchr2(one, other, text.as_bytes()).is_some()
        };
        let mut token = Cow::from(query.strip_prefix("identifier=")?);
        if has_any(&token, *b"&%") {
            token = percent_decoded(Some(&*token).filter(|token| !token.contains('&'))?)?.into();
        }
        let bar = memchr::memchr(b'|', token.as_bytes());
        let (system, value) = bar.map_or((None, &*token), |bar| {
            (Some(&token[..bar]), &token[bar + 1..])
        });
        (!value.is_empty() && !has_any(&token, *b",\\"))
            .then(|| Self::of_identifier(system, value, type_name))
    }

    pub fn of_reference(
        text: &str,
        known_type: impl Fn(&str) -> Option<&'static str>,
        redacts: bool,
    ) -> Self {
        let link = match conditional(text) {
            Some((name, query)) => known_type(name).and_then(|name| Self::of_search(query, name)),
            None if text.starts_with("urn:") => Some(Self::of_text(Form::FullUrl, text, "")),
            None if is_absolute(text) => None,
            None => Some(match Address::parse(text) {
                Some(address) => Self::of_text(
                    Form::Id,
                    address.id,
                    known_type(address.type_name).unwrap_or("?"),
                ),
                None => Self::of_text(Form::Id, text, "?"),
            }),
        };
        Self {
            text: if redacts {
                String::new()
            } else {
                text.to_owned()
            },
            ..link.unwrap_or_else(|| Self::of_text(Form::Outside, "", ""))
        }
    }
}

impl Links {
    pub fn add_resource(
        &mut self,
        resource: &dyn Node,
        type_name: &'static str,
        full_url: Option<&str>,
        redacts: bool,
    ) {
        if let Some(id) = resource.child_text("id") {
            self.targets.push(Link {
                text: if redacts {
                    String::new()
                } else {
                    id.to_owned()
                },
                ..Link::of_text(Form::Id, id, type_name)
            });
        }
        self.targets.extend(
            full_url
                .filter(|url| url.starts_with("urn:"))
                .map(|url| Link::of_text(Form::FullUrl, url, type_name)),
        );
        for identifier in resource
            .children("identifier")
            .chain(resource.children("masterIdentifier"))
        {
            let system = identifier.child_text("system").unwrap_or_default();
            self.targets.extend(
                identifier
                    .child_text("value")
                    .map(|value| Link::of_identifier(Some(system), value, type_name)),
            );
        }
    }
}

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

/// Numbers a few names that occur many times.
#[derive(Default)]
struct Names<T> {
    all: Vec<T>,
    numbers: HashMap<T, u32>,
}

impl<T: Clone + Eq + Hash> Names<T> {
    fn number(&mut self, name: T) -> u32 {
        *self.numbers.entry(name).or_insert_with_key(|name| {
            self.all.push(name.clone());
            self.all.len() as u32 - 1
        })
    }
}

#[derive(Default)]
pub(super) struct Index {
    targets: Vec<Record>,
    references: Vec<Record>,
    texts: String,
    types: Names<&'static str>,
    paths: Names<String>,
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

/// A type and an id, with each place that has them.
pub(super) type Duplicate<'i> = (&'static str, &'i str, Vec<Spot>);

impl Index {
    fn record(
        &mut self,
        Link {
            form,
            digest,
            type_name,
            text,
        }: Link,
        spot: Spot,
        owner: u32,
    ) -> Record {
        const LONGEST_SHOWN: usize = 200;
        let cut = (text.len() > LONGEST_SHOWN).then(|| text.char_indices().nth(LONGEST_SHOWN));
        let start = self.texts.len();
        let shown = cut.flatten().map_or(&*text, |(end, _)| &text[..end]);
        self.texts.push_str(shown);
        Record {
            digest,
            spot,
            text: start,
            text_length: shown.len() as u16,
            type_number: self.types.number(type_name) as u16,
            form,
            owner,
        }
    }

    pub fn add(&mut self, links: Links, spot: Spot) {
        for (place, link) in links.targets.into_iter().enumerate() {
            // Each resource's names start with its id, if it has one.
            self.resources = self
                .resources
                .wrapping_add((place == 0 || link.form == Form::Id).into());
            let record = self.record(link, spot, self.resources);
            self.targets.push(record);
        }
        for (path, link) in links.references {
            if link.form == Form::Outside {
                self.outside += 1;
            } else {
                let path = self.paths.number(path);
                let record = self.record(link, spot, path);
                self.references.push(record);
            }
        }
    }

    /// Call this once all is added.
    pub fn sort(&mut self) {
        self.targets
            .sort_unstable_by_key(|target| (target.digest, target.type_number, target.spot));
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
        repeated.map(|group| {
            (
                self.types.all[usize::from(group[0].type_number)],
                self.text(&group[0]),
                group.iter().map(|target| target.spot).collect(),
            )
        })
    }

    /// The targets that have the name which a reference asks for.
    fn named_by(&self, reference: &Record) -> &[Record] {
        let width = if reference.form == Form::AnyIdentifier {
            1
        } else {
            2
        };
        let wanted = &reference.digest[..width];
        let from = self
            .targets
            .partition_point(|target| &target.digest[..width] < wanted);
        let rest = &self.targets[from..];
        let is_named = |target: &Record| &target.digest[..width] == wanted;
        // Nearly every name has one bearer, which spares a second search.
        match rest {
            [first, second, ..] if !is_named(second) => &rest[..usize::from(is_named(first))],
            _ => &rest[..rest.partition_point(is_named)],
        }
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
                path: &self.paths.all[reference.owner as usize],
                text: self.text(reference),
                spot: reference.spot,
            })
        })
    }
}
