//! Whether a code is in a value set. This is the one place that says so: the generator makes its tables by asking it,
//! and it answers for the value sets that are supplied or that come in the input.

mod bind;
mod filter;
mod system_part;

use std::sync::Arc;

pub use bind::{Library, Outline};
use foldhash::{HashMap, HashSet};
pub use system_part::{SystemPart, version_fits};

use super::definition::ValueSet;
use super::{Coding, Concepts, Status};

/// Why a question has no answer.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Doubt<'p> {
    /// A code system or a value set is not at hand, or not all of it.
    NotAtHand,
    /// It reads as a clause after "since".
    Because(&'p str),
}

pub type Answer<'p> = Result<bool, Doubt<'p>>;

/// Three-valued "or". Of several doubts, one with a cause is kept.
fn any<'p>(answers: impl IntoIterator<Item = Answer<'p>>) -> Answer<'p> {
    let mut result = Ok(false);
    for answer in answers {
        match (answer, result) {
            (Ok(true), _) => return answer,
            (Ok(false), _) | (_, Err(Doubt::Because(_))) => {}
            (Err(_), _) => result = answer,
        }
    }
    result
}

fn not(answer: Answer) -> Answer {
    answer.map(|yes| !yes)
}

/// Three-valued "and". The second is not worked out if the first is no.
fn both<'p>(first: Answer<'p>, second: impl FnOnce() -> Answer<'p>) -> Answer<'p> {
    if first == Ok(false) {
        return first;
    }
    not(any([not(first), not(second())]))
}

#[derive(Clone, Copy)]
pub struct Question<'q> {
    pub system: &'q str,
    pub version: Option<&'q str>,
    /// `None` stands for any code of the system that the value set and the copies at hand do not name.
    pub code: Option<&'q str>,
}

/// Codes to look a code up in.
#[derive(Default)]
struct Listing {
    codes: HashSet<String>,
    ignores_case: bool,
}

impl Listing {
    fn insert(&mut self, code: &str) {
        self.codes.insert(if self.ignores_case {
            code.to_lowercase()
        } else {
            code.to_owned()
        });
    }

    fn has(&self, code: Option<&str>) -> bool {
        match code {
            Some(code) if self.ignores_case => self.codes.contains(&code.to_lowercase()),
            Some(code) => self.codes.contains(code),
            None => false,
        }
    }
}

/// One of the things that an `include` or an `exclude` demands of a code.
pub enum Criterion {
    System(SystemPart),
    /// Being in the value set with this place in the plan.
    Import(usize),
    /// Something that is not understood or not at hand, with the cause.
    Unknown(String),
}

/// An `include` or an `exclude`.
pub struct Part(pub Vec<Criterion>);

impl Part {
    pub fn system_part(&self) -> Option<&SystemPart> {
        match self.0.first()? {
            Criterion::System(part) => Some(part),
            _ => None,
        }
    }

    fn pinned_version(&self) -> Option<&str> {
        self.system_part()?.pinned_version.as_deref()
    }
}

/// What decides a value set.
#[derive(Clone, Copy, PartialEq)]
pub enum Basis {
    /// Its composition, since all that this needs is at hand.
    Composition,
    /// The whole expansion that came with it.
    Expansion,
    /// Its composition as far as that goes, and whatever part of an expansion came with it.
    Both,
}

/// One value set, with all that it names looked up.
pub struct BoundSet {
    pub source: Arc<ValueSet>,
    pub basis: Basis,
    pub includes: Vec<Part>,
    pub excludes: Vec<Part>,
    /// Whether an exclusion from one version of a system leaves the code in the others.
    keeps_versions_apart: bool,
    /// The codes of its expansion, by system.
    expanded: HashMap<String, Listing>,
    /// If it has only active codes, the copies that know their statuses, by system.
    statuses: HashMap<String, Vec<Arc<dyn Concepts>>>,
}

/// A value set and those that it imports, ready for questions.
#[derive(Default)]
pub struct Plan {
    /// Each comes after those that it imports, so the one that was asked for is the last.
    pub sets: Vec<BoundSet>,
    /// Every system that any of them names.
    pub systems: Vec<String>,
    /// What was not understood, after the value set that has it.
    pub faults: Vec<(Arc<ValueSet>, String)>,
}

impl Plan {
    pub fn contains(&self, coding: Coding) -> Answer<'_> {
        let of_system = |system| {
            self.answer(Question {
                system,
                version: coding.version,
                code: Some(coding.code),
            })
        };
        match coding.system {
            Some(system) => of_system(system),
            // The empty URL stands for the systems that it does not name.
            None => any(self
                .systems
                .iter()
                .map(String::as_str)
                .chain([""])
                .map(of_system)),
        }
    }

    pub fn answer(&self, question: Question) -> Answer<'_> {
        let Some(set) = self.sets.last() else {
            return Err(Doubt::NotAtHand);
        };
        Inquiry::new(self, question).set(set)
    }

    /// What one part says by itself.
    pub fn answer_of<'p>(&'p self, part: &'p Part, question: Question) -> Answer<'p> {
        Inquiry::new(self, question).part(part)
    }

    /// Whether it can change the answer that a Coding names this version of its system.
    pub fn is_sensitive_to(&self, system: &str, version: &str) -> bool {
        self.sets.iter().any(|set| {
            let excludes_by_version = set.keeps_versions_apart && !set.excludes.is_empty();
            let parts = set.includes.iter().filter_map(Part::system_part);
            parts
                .filter(|part| part.url == system)
                .any(|part| excludes_by_version || part.is_sensitive_to(version))
        })
    }
}

/// One question on its way through a plan.
struct Inquiry<'p, 'q> {
    plan: &'p Plan,
    question: Question<'q>,
    /// The answers of imports, since many paths may lead to one.
    known: HashMap<usize, Answer<'p>>,
}

impl<'p, 'q> Inquiry<'p, 'q> {
    fn new(plan: &'p Plan, question: Question<'q>) -> Self {
        Self {
            plan,
            question,
            known: HashMap::default(),
        }
    }

    fn set(&mut self, set: &'p BoundSet) -> Answer<'p> {
        let Question {
            system,
            version,
            code,
        } = self.question;
        let is_expanded = || set.expanded.get(system).is_some_and(|all| all.has(code));
        let is_member = match set.basis {
            Basis::Composition => self.composition(set),
            Basis::Expansion => Ok(is_expanded()),
            Basis::Both if is_expanded() => Ok(true),
            Basis::Both => self.composition(set),
        };
        both(is_member, || {
            let copies = set.statuses.get(system).into_iter().flatten();
            let named = copies
                .clone()
                .filter(|copy| Some(copy.version()) == version);
            let mut copies = named.chain(copies);
            let found = code.and_then(|code| copies.find_map(|copy| copy.find(code)));
            Ok(found.is_none_or(|(_, status)| status == Status::Active))
        })
    }

    fn composition(&mut self, set: &'p BoundSet) -> Answer<'p> {
        if !set.keeps_versions_apart {
            let is_included = any(set.includes.iter().map(|part| self.part(part)));
            return both(is_included, || not(self.is_excluded(set, None)));
        }
        any(set.includes.iter().map(|part| {
            let version = self.question.version.or(part.pinned_version());
            both(self.part(part), || not(self.is_excluded(set, version)))
        }))
    }

    /// With a version, only the exclusions count that are of that version or of none.
    fn is_excluded(&mut self, set: &'p BoundSet, version: Option<&str>) -> Answer<'p> {
        let counts = |part: &&Part| {
            let versions = part.pinned_version().zip(version);
            versions.is_none_or(|(pinned, version)| version_fits(pinned, version))
        };
        let excludes = set.excludes.iter().filter(counts);
        if self.question.version.is_none() {
            return any(excludes.map(|part| self.part(part)));
        }
        let in_any_version = Question {
            version: None,
            ..self.question
        };
        let mut inquiry = Inquiry::new(self.plan, in_any_version);
        // An exclusion from another version holds all the same. One that names none is read in the Coding's version.
        any(excludes.map(|part| match &part.0[..] {
            [Criterion::System(only)] if only.pinned_version.is_none() => self.part(part),
            _ => inquiry.part(part),
        }))
    }

    fn part(&mut self, part: &'p Part) -> Answer<'p> {
        not(any(part.0.iter().map(|one| not(self.criterion(one)))))
    }

    fn criterion(&mut self, criterion: &'p Criterion) -> Answer<'p> {
        match criterion {
            Criterion::System(part) => part.holds(self.question),
            Criterion::Unknown(cause) => Err(Doubt::Because(cause)),
            Criterion::Import(place) => {
                if let Some(known) = self.known.get(place) {
                    return *known;
                }
                let answer = self.set(&self.plan.sets[*place]);
                self.known.insert(*place, answer);
                answer
            }
        }
    }
}
