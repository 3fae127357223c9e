//! Made-up values, and the children that a type usually has.

use fhirforge_engine::terminology::{Codes, ucum};
use fhirforge_model::Catalog;
use fhirforge_model::primitive::Format;
use fhirforge_model::rules::{Content, Literal, Rest, Rule, ValueSet};

use super::demands::Demands;

pub(super) const BASE: &str = "http://example.org/fhir";

/// The types to try for a choice that no rule narrows.
pub(super) const COMMON_TYPES: [&str; 16] = [
    "string",
    "dateTime",
    "CodeableConcept",
    "boolean",
    "Quantity",
    "Reference",
    "integer",
    "date",
    "Period",
    "Coding",
    "uri",
    "Attachment",
    "code",
    "Identifier",
    "decimal",
    "Range",
];

/// FNV-1a, so that a seed gives the same numbers in every build.
pub(super) fn number(seed: u64, place: &str, attempt: u32) -> usize {
    let bytes = seed
        .to_le_bytes()
        .into_iter()
        .chain(place.bytes())
        .chain(attempt.to_le_bytes());
    let sum = bytes.fold(0xcbf2_9ce4_8422_2325_u64, |sum, byte| {
        (sum ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3)
    });
    (sum.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 33) as usize
}

pub(super) fn pick<T: Clone>(options: &[T], number: usize) -> Option<T> {
    options.get(number.checked_rem(options.len())?).cloned()
}

pub(super) fn usual_children(type_path: &str) -> &'static [&'static str] {
    match type_path {
        "Address" => &["city"],
        "Attachment" => &["contentType", "data"],
        "Bundle.entry" => &["fullUrl", "resource"],
        "CodeableReference" => &["concept"],
        "Coding" => &["system", "code"],
        "ContactPoint" | "Identifier" => &["system", "value"],
        "HumanName" => &["family"],
        "Period" => &["start"],
        "Quantity" | "Age" | "Count" | "Distance" | "Duration" => &["value", "system", "code"],
        "Range" => &["low"],
        "Ratio" => &["numerator", "denominator"],
        "Reference" => &["reference"],
        _ => &[],
    }
}

/// The unit that a kind of quantity allows.
pub(super) fn usual_unit(type_name: &str) -> &'static str {
    match type_name {
        "Age" | "Duration" => "d",
        "Distance" => "m",
        _ => "1",
    }
}

/// A system and a code that all the sets hold. `system` is the one that a rule fixes, if any does.
pub(super) fn member(
    codes: Codes,
    sets: &[&'static ValueSet],
    system: Option<&str>,
    number: usize,
) -> Option<(&'static str, &'static str)> {
    let systems = || {
        sets.iter()
            .flat_map(|set| set.systems)
            .filter(|known| system.is_none_or(|system| system == known.url))
    };
    let fits = |(system, code): &(&str, &str)| {
        codes.defines(system, None, code) != Some(false)
            && sets
                .iter()
                .all(|set| codes.is_in(set, Some(system), code) != Some(false))
    };
    let listed: Vec<_> = systems()
        .flat_map(|known| known.codes.iter().map(|code| (known.url, *code)))
        .collect();
    let (before, after) = listed.split_at(number.checked_rem(listed.len()).unwrap_or(0));
    // A code that starts with an underscore only groups others.
    let mut candidates = after
        .iter()
        .chain(before)
        .copied()
        .filter(|(_, code)| !code.starts_with('_'));
    let mut unlisted = systems()
        .filter(|known| known.rest != Rest::None)
        .map(|known| (known.url, code_of(codes.catalog, known.url, number)));
    candidates.find(fits).or_else(|| unlisted.find(fits))
}

/// A code of the system. If that is not at hand, it is at best of the right form.
pub(super) fn code_of(catalog: &'static Catalog, system: &str, number: usize) -> &'static str {
    let copy = catalog
        .copies_of(system)
        .find(|copy| copy.content == Content::Complete);
    let known: Vec<_> = copy
        .into_iter()
        .flat_map(|copy| copy.concepts.rows())
        .map(|(code, _)| code)
        .filter(|code| !code.starts_with('_'))
        .collect();
    pick(&known, number).unwrap_or(match system {
        ucum::URL => "1",
        "urn:ietf:bcp:13" => "text/plain",
        "urn:ietf:bcp:47" => "en",
        "urn:ietf:rfc:3986" => BASE,
        "urn:iso:std:iso:3166" => "AQ",
        "urn:iso:std:iso:4217" => "XTS",
        _ => "sample",
    })
}

/// The text of a value, or the number of a quantity.
fn bound_text(bound: &Literal) -> Option<&'static str> {
    match bound {
        Literal::Text(text) => Some(text),
        Literal::Typed(_, value) => bound_text(value),
        Literal::Object(members) => members
            .iter()
            .find(|(name, _)| *name == "value")
            .and_then(|(_, value)| bound_text(value)),
    }
}

/// A value that is within the bounds, if there are any: the bound itself.
pub(super) fn bound(demands: &Demands) -> Option<&'static str> {
    demands.rules.iter().find_map(|rule| {
        if let Rule::MinValue(bound) | Rule::MaxValue(bound) = rule {
            bound_text(bound)
        } else {
            None
        }
    })
}

pub(super) fn uuid(number: usize) -> String {
    format!("00000000-0000-4000-8000-{number:012x}")
}

/// What a Coding says of itself where a profile demands it: its system's version and its display, if they are known.
pub(super) fn about_code(
    catalog: &'static Catalog,
    sets: &[&'static ValueSet],
    system: &str,
    code: &str,
) -> [(&'static str, Option<&'static str>); 2] {
    let named = sets
        .iter()
        .flat_map(|set| set.systems)
        .filter(|known| known.url == system)
        .map(|known| known.version);
    let mut versions = named.chain(catalog.copies_of(system).map(|copy| copy.version));
    let display = catalog
        .copies_of(system)
        .find_map(|copy| copy.concept(code)?.cells().next());
    [
        ("version", versions.find(|version| !version.is_empty())),
        ("display", display),
    ]
}

/// `is_varied` asks for the less usual form, where a type has two.
pub(super) fn text(format: Format, name: &str, number: usize, is_varied: bool) -> String {
    // An end comes after any start.
    let day = format!(
        "{}-{:02}-{:02}",
        if name == "end" { 2021 } else { 2020 },
        1 + number % 12,
        1 + number % 28
    );
    match format {
        Format::Base64Binary => "U2FtcGxl".to_owned(),
        Format::Boolean => number.is_multiple_of(2).to_string(),
        Format::Canonical | Format::Uri | Format::Url => format!("{BASE}/sample-{}", number % 1000),
        Format::Code => "sample".to_owned(),
        Format::Date => day,
        Format::DateTime if is_varied => day,
        Format::DateTime | Format::Instant => format!("{day}T12:00:00Z"),
        Format::Decimal
        | Format::Integer
        | Format::Integer64
        | Format::PositiveInt
        | Format::UnsignedInt => (1 + number % 9).to_string(),
        Format::Id => format!("sample-{number}"),
        Format::Markdown | Format::String => format!("Sample{}", number % 10_000),
        Format::Oid => format!("urn:oid:2.999.{number}"),
        Format::Time => "12:00:00".to_owned(),
        Format::Uuid => format!("urn:uuid:{}", uuid(number)),
        Format::Xhtml => {
            r#"<div xmlns="http://www.w3.org/1999/xhtml">Made-up test data</div>"#.to_owned()
        }
    }
}

/// The text, cut or padded to the lengths that the rules allow.
pub(super) fn fitted(mut text: String, demands: &Demands) -> String {
    for rule in &demands.rules {
        match rule {
            Rule::MaxLength(most) => text = text.chars().take(*most).collect(),
            Rule::MinLength(least) => text = format!("{text:0<least$}"),
            _ => {}
        }
    }
    text
}
