//! Membership of the value sets that are compiled in.

use crate::model::any;
use crate::model::rules::{System, ValueSet};

impl ValueSet {
    pub(crate) fn contains(&self, system: Option<&str>, code: &str) -> Option<bool> {
        let candidates = self
            .systems
            .iter()
            .filter(|known| system.is_none_or(|system| system == known.url));
        any(candidates
            .map(|known| known.contains(code))
            .chain(self.open.then_some(None)))
    }
}

/// The order of lists of codes. Length comes first, which settles most comparisons without reading the text.
#[inline]
fn order(a: &str, b: &str) -> std::cmp::Ordering {
    // Most texts of one length differ in their first byte.
    a.len()
        .cmp(&b.len())
        .then_with(|| a.as_bytes().first().cmp(&b.as_bytes().first()))
        .then_with(|| a.cmp(b))
}

impl System {
    fn contains(&self, code: &str) -> Option<bool> {
        if self
            .codes
            .binary_search_by(|known| order(known, code))
            .is_ok()
        {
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
    let essence = code
        .as_bytes()
        .split(|byte| *byte == b';')
        .next()
        .unwrap_or_default()
        .trim_ascii_end();
    let token = |part: &[u8]| !part.is_empty() && part.iter().all(u8::is_ascii_graphic);
    let mut parts = essence.split(|byte| *byte == b'/');
    matches!(essence, b"json" | b"xml" | b"ttl")
        || matches!((parts.next(), parts.next(), parts.next()), (Some(a), Some(b), None) if token(a) && token(b))
}

fn is_language_tag(code: &str) -> bool {
    let subtag = |part: &str| {
        (1..=8).contains(&part.len()) && part.bytes().all(|byte| byte.is_ascii_alphanumeric())
    };
    let language = code.split('-').next().unwrap_or_default();
    language.len() <= 3
        && language.bytes().all(|byte| byte.is_ascii_alphabetic())
        && code.split('-').all(subtag)
}
