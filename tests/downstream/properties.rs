//! Seeded property tests. `FUZZ_SECONDS` makes the mutation test go on with new seeds for that long.

use std::time::{Duration, Instant};

use fastrand::Rng;
use fhirforge_r4::rt::reflect::{Kind, Node, Shape};
use fhirforge_r4::rt::{IssueCode, Model, Reader};
use serde_json::Value;
use serde_json::value::RawValue;

const TYPES: [&str; 9] = [
    "String",
    "Boolean",
    "Decimal",
    "DateTime",
    "Quantity",
    "Reference",
    "CodeableConcept",
    "Period",
    "Patient",
];

fn text(type_name: &str, random: &mut Rng) -> &'static str {
    let choices: &[&str] = match type_name {
        "boolean" => &["true", "false"],
        "decimal" => &[
            "1.50",
            "-0.0",
            "1E+3",
            "12345678901234567890.123456789012345678901",
        ],
        "integer" | "positiveInt" | "unsignedInt" => &["1", "2147483647"],
        "date" | "dateTime" | "instant" => &["2020", "2020-02-29T10:00:00.500Z"],
        "xhtml" => &["<div xmlns=\"http://www.w3.org/1999/xhtml\"> a\r\n<b>&lt;</b></div>"],
        _ => &[
            "a",
            " a\t\r\n b ",
            "<&>\"'\\",
            "é\u{a0}𝄞",
            "#a",
            "Patient/a",
            "]]>",
        ],
    };
    choices[random.usize(..choices.len())]
}

/// Fills some fields of any node, whether or not the result is valid.
fn fill(node: &mut dyn Node, random: &mut Rng, depth: u8) {
    let info = node.info();
    if matches!(info.kind, Kind::Primitive(_)) {
        node.set_text(text(info.name, random));
    }
    for (index, field) in info
        .fields
        .iter()
        .enumerate()
        .filter(|_| depth > 0 && info.name != "xhtml")
    {
        for _ in 0..random
            .usize(..6)
            .saturating_sub(3)
            .min(if field.repeats { 2 } else { 1 })
        {
            let type_name = if field.shape == Shape::Resource {
                "Patient"
            } else {
                TYPES[random.usize(..TYPES.len())]
            };
            if let Some(item) = node.slot_mut(index).add(type_name) {
                fill(item, random, if field.attribute { 0 } else { depth - 1 });
            }
        }
    }
}

/// One resource of each type.
pub fn resources<R: Model>(random: &mut Rng) -> Vec<R> {
    let mut all: Vec<_> = R::catalog()
        .resource_types
        .iter()
        .filter_map(|name| R::blank(name))
        .collect();
    all.iter_mut()
        .for_each(|resource| fill(resource.node_mut(), random, 3));
    all
}

fn round_trip<R: Model + PartialEq + Clone + std::fmt::Debug>(count: usize) {
    let all = resources::<R>(&mut Rng::with_seed(1));
    assert_eq!(all.len(), count);
    for resource in all {
        assert_eq!(
            R::from_json_lenient(resource.to_json().unwrap()).unwrap().0,
            resource
        );
        assert_eq!(
            R::from_xml_lenient(resource.to_xml().unwrap()).unwrap().0,
            resource.clone()
        );
    }
}

#[test]
fn generated_resources_round_trip() {
    round_trip::<fhirforge_stu3::Resource>(117);
    round_trip::<fhirforge_r4::Resource>(146);
    round_trip::<fhirforge_r5::Resource>(158);
}

pub fn mutate_bytes(bytes: &mut Vec<u8>, random: &mut Rng) {
    let at = random.usize(..bytes.len());
    let from = random.usize(..bytes.len());
    match random.u8(..3) {
        0 => bytes[at] = random.u8(..),
        1 => bytes[at] = bytes[from],
        _ => drop(bytes.splice(at..at, bytes[from..bytes.len().min(from + 12)].to_vec())),
    }
}

#[test]
fn mutated_bytes_never_panic_and_what_is_read_can_be_read_again() {
    type Resource = fhirforge_r4::Resource;
    let end = Instant::now()
        + Duration::from_secs(
            std::env::var("FUZZ_SECONDS").map_or(0, |seconds| seconds.parse().unwrap()),
        );
    for seed in (0..).take_while(|seed| *seed < 2 || Instant::now() < end) {
        let mut random = Rng::with_seed(seed);
        let texts = resources::<Resource>(&mut random)
            .into_iter()
            .flat_map(|resource| [resource.to_json(), resource.to_xml()]);
        for mut bytes in texts
            .map(|text| text.unwrap().into_bytes())
            .collect::<Vec<_>>()
        {
            for _ in 0..4 {
                mutate_bytes(&mut bytes, &mut random);
                let (outcome, read) = (
                    fhirforge_r4::validator().validate_text(&bytes),
                    Reader::default().read_lenient::<Resource>(&bytes),
                );
                assert!(read.is_ok() || !outcome.is_valid(), "seed {seed}");
                assert_eq!(
                    outcome,
                    fhirforge_r4::validator().read::<Resource>(&bytes).1,
                    "seed {seed}"
                );
                if bytes.starts_with(b"{\"") {
                    // Our scanner and serde_json must agree on what is JSON.
                    let malformed = outcome
                        .errors()
                        .any(|issue| issue.code() == IssueCode::Syntax);
                    assert!(
                        !malformed || serde_json::from_slice::<Value>(&bytes).is_err(),
                        "seed {seed}"
                    );
                    assert!(
                        read.is_err() || serde_json::from_slice::<&RawValue>(&bytes).is_ok(),
                        "seed {seed}"
                    );
                }
                for written in read
                    .iter()
                    .flat_map(|(model, _)| [model.to_json(), model.to_xml()])
                    .flatten()
                {
                    assert!(
                        Reader::default().read_lenient::<Resource>(&written).is_ok(),
                        "seed {seed}: {written}"
                    );
                }
            }
        }
    }
}

/// The same members in another order, and now and then one of them twice.
fn shuffled(value: &Value, random: &mut Rng) -> String {
    match value {
        Value::Array(items) => format!(
            "[{}]",
            Vec::from_iter(items.iter().map(|item| shuffled(item, random))).join(" , ")
        ),
        Value::Object(members) => {
            let mut members = Vec::from_iter(
                members
                    .iter()
                    .map(|(key, member)| format!("\"{key}\": {}", shuffled(member, random))),
            );
            if random.u8(..100) == 0 {
                members.extend(random.choice(&members).cloned());
            }
            random.shuffle(&mut members);
            format!("{{\n{}}}", members.join(",\n"))
        }
        other => other.to_string(),
    }
}

/// The same XML with some tags written in another way, of which a few change what it says.
fn respelt(xml: &str, random: &mut Rng) -> String {
    let respell = |tag: &str| match random.u16(..400) {
        0..20 => tag.replace(" value=", "\n\tvalue = "),
        20..40 => format!("<!-- a -->\r\n {tag}"),
        40..60 => tag.replace("/>", " />"),
        60..80 => tag.replace("\"a\"", "'&#97;'"),
        80..100 if !tag.contains(['"', '/']) => tag.replace('>', " >"),
        100 => tag.replace("/>", " xmlns='urn:other'/>"),
        101 if !tag.contains(['"', '/']) => tag.replace('>', " xmlns='urn:other'>"),
        102 if tag.ends_with("/>") => tag.repeat(2),
        103 => tag.replace("\"a\"", "\"\""),
        _ => tag.to_owned(),
    };
    xml.split_inclusive('>').map(respell).collect()
}

/// Drops what only a model can hold, so that the rest is read onto a tape.
fn without_list_twins(value: &mut Value) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(without_list_twins),
        Value::Object(members) => {
            members.values_mut().for_each(without_list_twins);
            let is_hollow = |member: &Value| {
                member.is_null() || member.as_object().is_some_and(|inner| inner.is_empty())
            };
            members.retain(|key, member| match member {
                Value::Array(items) => {
                    items.retain(|item| !is_hollow(item));
                    !key.starts_with('_') && !items.is_empty()
                }
                single => !is_hollow(single),
            });
        }
        _ => {}
    }
}

#[test]
fn text_has_the_same_issues_with_and_without_a_model() {
    let (mut random, validator, mut issues) = (Rng::with_seed(2), fhirforge_r4::validator(), 0);
    for resource in
        (0..3).flat_map(|seed| resources::<fhirforge_r4::Resource>(&mut Rng::with_seed(seed)))
    {
        let written = resource.to_json().unwrap();
        let mut plain: Value = serde_json::from_str(&written).unwrap();
        without_list_twins(&mut plain);
        let xml = resource.to_xml().unwrap();
        let other_xml = respelt(&xml, &mut random);
        let other_json = shuffled(&plain, &mut random);
        for text in [written, plain.to_string(), other_json, xml, other_xml] {
            let (_, of_model) = validator.read::<fhirforge_r4::Resource>(&text);
            assert_eq!(validator.validate_text(&text), of_model, "{text}");
            issues += of_model.issues().len();
        }
    }
    assert!(issues > 10_000, "{issues}");
}
