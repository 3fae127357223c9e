//! Tells a mistyped system from one that is merely not at hand.

use fhirforge_model::rules::Content;
use fhirforge_model::{Catalog, Section};

use super::recent::{Question, Recent};
use super::{grammar, ucum};

/// Systems that nearly all data uses, and that no other system resembles.
const WELL_KNOWN: [&str; 6] = [
    ucum::URL,
    "http://snomed.info/sct",
    "http://loinc.org",
    "http://www.nlm.nih.gov/research/umls/rxnorm",
    "http://www.ama-assn.org/go/cpt",
    "http://hl7.org/fhir/sid/cvx",
];

/// Real systems that resemble one of those.
const LOOK_ALIKES: [&str; 2] = ["http://snomed.info/srt", "http://hl7.org/fhir/sid/mvx"];

/// The same URL, if it is one of those.
pub(crate) fn well_known(system: &str) -> Option<&'static str> {
    WELL_KNOWN
        .iter()
        .chain(&LOOK_ALIKES)
        .copied()
        .find(|known| *known == system)
}

/// The system that was surely meant by one that is not known.
///
/// Finding it takes a look at every known system, and an export repeats a few, so each thread keeps its answers.
pub(crate) fn meant_system(catalog: &'static Catalog, written: &str) -> Option<&'static str> {
    thread_local! {
        static RECENT: Recent<Option<&'static str>, 1> = Recent::default();
    }
    let question = Question {
        sources: [std::ptr::from_ref(catalog).addr(), 0, 0],
        texts: [written],
    };
    question.answer(&RECENT, &|| search(catalog, written))
}

fn search(catalog: &'static Catalog, written: &str) -> Option<&'static str> {
    // An edition of SNOMED CT is a version of the system.
    if written.starts_with("http://snomed.info/sct/") {
        return Some("http://snomed.info/sct");
    }
    let written = essence(written);
    // Others may have neighbours that are not at hand, but HL7's are all there.
    let is_near = |url: &&str| {
        let is_settled = WELL_KNOWN.contains(url) || url.starts_with("http://terminology.hl7.org/");
        written.eq_ignore_ascii_case(essence(url))
            || is_settled && is_one_slip(written, essence(url))
    };
    let is_a_system = |url: &&str| {
        let mut copies = catalog.copies_of(url);
        copies.any(|copy| !matches!(copy.content, Content::Supplement | Content::ValueSet))
    };
    let mut built_in = WELL_KNOWN
        .into_iter()
        .chain([grammar::MEDIA_TYPES, grammar::LANGUAGES]);
    built_in.find(is_near).or_else(|| {
        let urls = catalog
            .headings(Section::CodeSystems)
            .map(|system| system.url);
        urls.filter(is_near).find(is_a_system)
    })
}

/// A URL without the parts that people add or drop.
fn essence(url: &str) -> &str {
    let address = url
        .strip_prefix("http://")
        .or(url.strip_prefix("https://"))
        .unwrap_or(url);
    address
        .strip_prefix("www.")
        .unwrap_or(address)
        .trim_end_matches(['/', '#'])
}

/// Whether a letter was added, dropped or changed, or two were swapped. Digits tell real systems apart.
fn is_one_slip(written: &str, known: &str) -> bool {
    let mut written = written.as_bytes();
    let mut known = known.as_bytes();
    if written.len().abs_diff(known.len()) > 1 {
        return false;
    }
    while let ([a, front @ ..], [b, other @ ..]) = (written, known)
        && a == b
    {
        (written, known) = (front, other);
    }
    while let ([front @ .., a], [other @ .., b]) = (written, known)
        && a == b
    {
        (written, known) = (front, other);
    }
    let is_slip = match (written, known) {
        ([a, b], [c, d]) => a == d && b == c,
        _ => written.len() <= 1 && known.len() <= 1,
    };
    is_slip && !written.iter().chain(known).any(u8::is_ascii_digit)
}

/// Whether a URI's scheme is a slip for one of the three that name nearly every system.
pub(crate) fn has_misspelt_scheme(uri: &str) -> bool {
    const USUAL: [&str; 3] = ["http", "https", "urn"];
    let scheme = &uri[..uri.bytes().take_while(|byte| *byte != b':').count()];
    !USUAL.contains(&scheme)
        && (matches!(scheme, "urnoid" | "urnuuid")
            || USUAL.iter().any(|usual| is_one_slip(scheme, usual)))
}

/// HL7 and the US library of value sets give every value set such a URL, and no code system.
pub(crate) fn is_value_set_url(url: &str) -> bool {
    const PUBLISHERS: [&str; 3] = [
        "http://hl7.org/",
        "http://terminology.hl7.org/",
        "http://cts.nlm.nih.gov/",
    ];
    PUBLISHERS
        .iter()
        .any(|publisher| url.starts_with(publisher))
        && url.contains("/ValueSet/")
}

/// Whether the host is reserved for examples by RFC 2606, so that nobody can have published the system.
pub(crate) fn is_example(url: &str) -> bool {
    let host = url
        .as_bytes()
        .split(|byte| *byte == b'/')
        .nth(2)
        .unwrap_or_default();
    let mut labels = host.rsplit(|byte| *byte == b'.');
    matches!(
        (labels.next(), labels.next()),
        (Some(b"example" | b"test"), _) | (Some(b"org" | b"com" | b"net"), Some(b"example"))
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slip_is_one_letter_or_one_swap() {
        for slip in [
            "loinc.orgx",
            "loinc.or",
            "lonic.org",
            "loinc.orc",
            "xloinc.org",
        ] {
            assert!(is_one_slip(slip, "loinc.org"), "{slip}");
        }
        for other in ["loinc.org/vs", "loinc.com", "loinc.org2", "lainc.orc"] {
            assert!(!is_one_slip(other, "loinc.org"), "{other}");
        }
    }
}
