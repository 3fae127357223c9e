//! Made-up resources of every type come back equal. `FUZZ_SECONDS` makes the test go on with new seeds for that long.

use std::time::{Duration, Instant};

use fastrand::Rng;
use fhirforge_r4::rt::reflect::{Field, Kind, Node, Shape};
use fhirforge_r4::rt::rules::Rule;
use fhirforge_r4::rt::{IssueCode, Model};

use super::{R4, R5, Release, Stu3, converter};

const TYPES_OF_CHOICES: [&str; 24] = [
    "String",
    "Markdown",
    "Code",
    "Uri",
    "Url",
    "Canonical",
    "Boolean",
    "Decimal",
    "Integer",
    "Integer64",
    "PositiveInt",
    "Date",
    "DateTime",
    "Instant",
    "Quantity",
    "Age",
    "Money",
    "Reference",
    "CodeableReference",
    "CodeableConcept",
    "Coding",
    "Period",
    "Dosage",
    "SampledData",
];

/// There are few of each, so that a list often has the same value twice.
fn values_of(type_name: &str, field: &Field) -> &'static [&'static str] {
    let codes = field.rules.iter().find_map(|rule| match rule {
        Rule::Required(set) => set.systems.first().map(|system| system.codes),
        _ => None,
    });
    match (type_name, field.name) {
        _ if codes.is_some_and(|codes| !codes.is_empty()) => codes.unwrap_or_default(),
        (_, "reference" | "fullUrl") => &[
            "Patient/a",
            "Encounter/a",
            "Organization/a",
            "ReferralRequest/a",
            "ServiceRequest/a",
            "Media/a",
            "#a",
            "http://a.org/ProcedureRequest/a",
            "Transport?a=b",
        ],
        ("boolean", _) => &["true", "false"],
        ("decimal", _) => &["1.50", "1E+3"],
        ("integer" | "unsignedInt" | "integer64", _) => &["0", "7"],
        ("positiveInt", _) => &["1", "7"],
        ("date", _) => &["2020"],
        ("dateTime", _) => &["2020", "2020-02-29T10:00:00.500Z"],
        ("instant", _) => &["2020-02-29T10:00:00.500Z"],
        ("time", _) => &["10:00:00"],
        ("base64Binary", _) => &["YQ==", "YWJj YQ=="],
        ("uri" | "url" | "canonical" | "oid", _) => &["urn:oid:1.2", "urn:iso:std:iso:4217"],
        ("xhtml", _) => &["<div xmlns=\"http://www.w3.org/1999/xhtml\">a</div>"],
        _ => &["a", "active", "b c"],
    }
}

/// Gives the node all that it requires, and some more while `depth` lasts.
fn fill(node: &mut dyn Node, own_field: &Field, random: &mut Rng, depth: u8) {
    let info = node.info();
    let is_primitive = matches!(info.kind, Kind::Primitive(_));
    if is_primitive {
        node.set_text(random.choice(values_of(info.name, own_field)).unwrap());
        if own_field.attribute || info.name == "xhtml" {
            return;
        }
    }
    for (index, field) in info.fields.iter().enumerate() {
        let is_rare = is_primitive
            || matches!(
                field.name,
                "id" | "extension" | "modifierExtension" | "contained"
            );
        let is_wanted = depth > 0 && random.u8(..if is_rare { 16 } else { 2 }) == 0;
        let count = if field.repeats {
            random.usize(1..=3)
        } else {
            1
        };
        for _ in (0..count).take_while(|_| is_wanted || field.required) {
            add(node, index, random, depth.saturating_sub(1));
        }
    }
    // No element may be empty.
    if node.look().is_empty() {
        let extension = node.field_mut("extension").and_then(|slot| slot.add(""));
        extension
            .into_iter()
            .for_each(|extension| extension.set_child_text("url", "urn:a:b"));
    }
}

fn add(node: &mut dyn Node, index: usize, random: &mut Rng, depth: u8) {
    let info = node.info();
    let field = &info.fields[index];
    // An extension has either a value or extensions.
    if info.name == "Extension" && field.name == "value" && node.child("extension").is_some() {
        return;
    }
    let mut names = TYPES_OF_CHOICES;
    random.shuffle(&mut names);
    let names = if field.shape == Shape::Resource {
        &["Observation"]
    } else {
        &names[..]
    };
    for name in names {
        if let Some(item) = node.slot_mut(index).add(name) {
            return fill(item, field, random, depth);
        }
    }
}

/// The causes for which a made-up resource may be refused.
const CAUSES: [&str; 4] = [
    "has no resource type",
    "can have no",
    "has no way to say this",
    "cannot carry this",
];

/// Says how many resources were converted.
fn check_each_type<R: Model>(from: Release, into: Release, seed: u64) -> usize {
    let random = &mut Rng::with_seed(seed);
    let mut count = 0;
    for mut resource in R::catalog()
        .resource_types
        .iter()
        .filter_map(|name| R::blank(name))
    {
        fill(resource.node_mut(), &Field::resource(""), random, 4);
        let text = resource.to_json().unwrap();
        let context = format!("{from:?} into {into:?} with the seed {seed}");
        match converter(from, into).convert_text(&text) {
            Ok((there, _)) => {
                let back = converter(into, from).convert_text(&there);
                let (back, _) = back.unwrap_or_else(|refusal| panic!("{context}: {refusal}"));
                assert!(back == text, "{context}:\n{text}\n{back}");
                count += 1;
            }
            Err(outcome) => {
                let cause = outcome
                    .errors()
                    .find(|issue| issue.code() == IssueCode::Refused)
                    .unwrap();
                let is_expected = CAUSES
                    .iter()
                    .any(|expected| cause.message().contains(expected));
                assert!(is_expected, "{context}: {cause}\n{text}");
            }
        }
    }
    count
}

#[test]
fn made_up_resources_come_back_equal() {
    let seconds = std::env::var("FUZZ_SECONDS").map_or(0, |seconds| seconds.parse().unwrap());
    let end = Instant::now() + Duration::from_secs(seconds);
    for seed in (1..).take_while(|seed| *seed <= 2 || Instant::now() < end) {
        let counts = [
            check_each_type::<fhirforge_stu3::Resource>(Stu3, R4, seed),
            check_each_type::<fhirforge_r4::Resource>(R4, Stu3, seed),
            check_each_type::<fhirforge_r4::Resource>(R4, R5, seed),
            check_each_type::<fhirforge_r5::Resource>(R5, R4, seed),
            check_each_type::<fhirforge_stu3::Resource>(Stu3, R5, seed),
            check_each_type::<fhirforge_r5::Resource>(R5, Stu3, seed),
        ];
        assert!(counts.iter().all(|count| *count >= 95), "{counts:?}");
    }
}
