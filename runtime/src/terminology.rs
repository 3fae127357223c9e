//! Membership of value sets, from compiled tables first and from the caller second.

use std::collections::{BTreeMap, BTreeSet};

use crate::rules::{System, ValueSet};

/// Decides membership of value sets that could not be enumerated offline.
///
/// It is asked only when the compiled tables do not settle the question.
pub trait Terminology: Sync {
    /// Whether the value set with this canonical URL holds the code, or `None` if that is not known.
    /// There is no `system` for an element of type `code`.
    fn contains(&self, value_set: &str, system: Option<&str>, code: &str) -> Option<bool>;
}

/// A [`Terminology`] that holds whole value sets in memory.
///
/// ```
/// use fhirforge_runtime::{MemoryTerminology, Terminology};
///
/// let mut terminology = MemoryTerminology::new();
/// terminology.insert("urn:notes", "http://loinc.org", ["11506-3", "18842-5"]);
/// assert_eq!(terminology.contains("urn:notes", Some("http://loinc.org"), "8867-4"), Some(false));
/// assert_eq!(terminology.contains("urn:other", Some("http://loinc.org"), "8867-4"), None);
/// ```
#[derive(Clone, Debug, Default)]
pub struct MemoryTerminology {
    sets: BTreeMap<String, BTreeMap<String, BTreeSet<String>>>,
}

impl MemoryTerminology {
    /// One that knows no value set.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds codes of one system to a value set. Codes that were never added are not members of it.
    pub fn insert(
        &mut self,
        value_set: &str,
        system: &str,
        codes: impl IntoIterator<Item = impl Into<String>>,
    ) {
        let systems = self.sets.entry(value_set.to_owned()).or_default();
        systems.entry(system.to_owned()).or_default().extend(codes.into_iter().map(Into::into));
    }
}

impl Terminology for MemoryTerminology {
    fn contains(&self, value_set: &str, system: Option<&str>, code: &str) -> Option<bool> {
        let mut systems = self.sets.get(value_set)?.iter();
        Some(systems.any(|(url, codes)| system.is_none_or(|system| system == url) && codes.contains(code)))
    }
}

/// Three-valued "or".
#[inline]
pub(crate) fn any(answers: impl IntoIterator<Item = Option<bool>>) -> Option<bool> {
    let mut result = Some(false);
    for answer in answers {
        match answer {
            Some(true) => return answer,
            Some(false) => {}
            None => result = None,
        }
    }
    result
}

/// Three-valued "and".
#[inline]
pub(crate) fn all(answers: impl IntoIterator<Item = Option<bool>>) -> Option<bool> {
    any(answers.into_iter().map(|answer| answer.map(|yes| !yes))).map(|yes| !yes)
}

impl ValueSet {
    pub(crate) fn contains(&self, system: Option<&str>, code: &str) -> Option<bool> {
        let candidates = self.systems.iter().filter(|known| system.is_none_or(|system| system == known.url));
        any(candidates.map(|known| known.contains(code)).chain(self.open.then_some(None)))
    }
}

/// The order of lists of codes. Length comes first, which settles most comparisons without reading the text.
#[inline]
fn order(a: &str, b: &str) -> std::cmp::Ordering {
    // Most texts of one length differ in their first byte.
    a.len().cmp(&b.len()).then_with(|| a.as_bytes().first().cmp(&b.as_bytes().first())).then_with(|| a.cmp(b))
}

impl System {
    fn contains(&self, code: &str) -> Option<bool> {
        if self.codes.binary_search_by(|known| order(known, code)).is_ok() {
            return Some(true);
        }
        // Two systems are grammars, so a code that does not parse is known not to be a member.
        let possible = match self.url {
            _ if self.complete => false,
            "urn:ietf:bcp:13" => is_media_type(code),
            "urn:ietf:bcp:47" => is_language_tag(code),
            _ => true,
        };
        (!possible).then_some(false)
    }
}

/// FHIR also allows three short names for its own formats where a media type is expected.
fn is_media_type(code: &str) -> bool {
    let essence = code.as_bytes().split(|byte| *byte == b';').next().unwrap_or_default().trim_ascii_end();
    let token = |part: &[u8]| !part.is_empty() && part.iter().all(u8::is_ascii_graphic);
    let mut parts = essence.split(|byte| *byte == b'/');
    matches!(essence, b"json" | b"xml" | b"ttl")
        || matches!((parts.next(), parts.next(), parts.next()), (Some(a), Some(b), None) if token(a) && token(b))
}

fn is_language_tag(code: &str) -> bool {
    let subtag =
        |part: &str| (1..=8).contains(&part.len()) && part.bytes().all(|byte| byte.is_ascii_alphanumeric());
    let language = code.split('-').next().unwrap_or_default();
    language.len() <= 3
        && language.bytes().all(|byte| byte.is_ascii_alphabetic())
        && code.split('-').all(subtag)
}
