//! Which type can stand for which, where a field's type changed between releases.

use fhirforge_model::primitive::Format;

use super::element::{Type, format_of};
use super::link::{End, Link};
use super::sides::{Both, Side};

/// A type, a path in it, and the plain types whose values that path holds. A field that has the one in a release and one
/// of the others in the next needs no row.
const WRAPPERS: &[(&str, &[&str], &[&str])] = &[
    ("CodeableReference", &["concept"], &["CodeableConcept"]),
    ("CodeableReference", &["reference"], &["Reference"]),
    ("CodeableReference", &["concept", "coding"], &["Coding"]),
    ("CodeableReference", &["concept", "text"], &["string"]),
    ("CodeableConcept", &["coding"], &["Coding"]),
    ("CodeableConcept", &["coding", "code"], &["code"]),
    ("CodeableConcept", &["text"], &["string"]),
    ("Coding", &["code"], &["code"]),
    ("Annotation", &["text"], &["string"]),
    ("Expression", &["expression"], &["string"]),
    ("Identifier", &["value"], &["string", "id"]),
    ("Quantity", &["value"], &["decimal"]),
    ("Reference", &["reference"], &["canonical"]),
    ("Reference", &["identifier"], &["Identifier"]),
];

/// The types of a choice that can take a value of a type that the choice lacks, nearest first.
pub(super) fn substitutes(of_type: Type) -> &'static [&'static str] {
    use Format::*;
    match format_of(of_type) {
        Some(Uri | Url | Canonical | Oid | Uuid) => &["uri", "url", "canonical"],
        Some(String | Markdown | Code | Id) => &["string", "markdown"],
        Some(Integer | Integer64 | PositiveInt | UnsignedInt) => {
            &["integer", "positiveInt", "unsignedInt", "decimal"]
        }
        Some(Date | DateTime | Instant) => &["dateTime", "date"],
        None if of_type.info.is("Quantity") => &["Quantity"],
        _ => &[],
    }
}

/// Whether the same text means the same in both.
pub(super) fn share_their_text(one: Format, other: Format) -> bool {
    let is_encoded = |format| {
        matches!(
            format,
            Format::Boolean | Format::Base64Binary | Format::Xhtml
        )
    };
    one == other || !is_encoded(one) && !is_encoded(other)
}

/// The path to a value of the type `plain` in the type `wrapper`.
pub(super) fn way_into(wrapper: &str, plain: &str) -> Option<&'static [&'static str]> {
    let mut all = WRAPPERS.iter();
    let (_, way, _) = all.find(|(name, _, plains)| *name == wrapper && plains.contains(&plain))?;
    Some(way)
}

/// The links that `link` implies for a type that one end has only inside another.
pub(super) fn links_through_wrappers(link: &Link) -> Vec<Link> {
    let names = Both::from_fn(|side| link.ends[side].only_type().map(|found| found.info.name));
    if names.older.is_some() && names.older == names.newer {
        return Vec::new();
    }
    let mut links = Vec::new();
    for side in Side::BOTH {
        let (wrapped, plain) = (&link.ends[side], &link.ends[side.other()]);
        for (wrapper, way, plain_names) in WRAPPERS {
            let wrapper = only_at(wrapped, plain, wrapper);
            let plain_type = || {
                let mut names = plain_names.iter();
                names.find_map(|name| only_at(plain, wrapped, name))
            };
            let ends = wrapper.and_then(|wrapper| {
                let only = Some(plain_type()?);
                let wrapped = wrap(wrapped, (wrapper, way), plain)?;
                let plain = End {
                    only,
                    ..plain.clone()
                };
                Some(Both::seen_from(side, wrapped, plain))
            });
            links.extend(ends.map(|ends| Link {
                ends,
                ..link.clone()
            }));
        }
    }
    links
}

/// The type of this name, if `end` holds it and `other` does not.
fn only_at(end: &End, other: &End, type_name: &str) -> Option<Type> {
    end.holds(type_name)
        .filter(|_| other.holds(type_name).is_none())
}

/// A code has its system from its binding, and a Coding has to name it.
fn wrap(end: &End, (wrapper, way): (Type, &[&str]), plain: &End) -> Option<End> {
    let system = match way {
        ["code"] => system_of(plain, end).map(|url| ("system", url)),
        ["coding", "code"] => system_of(plain, end).map(|url| ("coding.system", url)),
        _ => None,
    };
    end.clone().within(wrapper, way, system.as_slice())
}

/// The system that the Coding's own binding has, if that leaves no doubt, and otherwise that of the code's.
fn system_of(code: &End, coding: &End) -> Option<&'static str> {
    let only_system = |end: &End| {
        let mut systems = end.demands.systems();
        systems.next().filter(|_| systems.next().is_none())
    };
    only_system(coding).or_else(|| only_system(code))
}
