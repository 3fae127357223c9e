//! The format of each primitive, against the regular expression in its release's own definition.

use fastrand::Rng;
use fhirforge::{Generator, Release, harness};
use fhirforge_r4::prelude::*;

use crate::errors;

const MOMENT: &str = "2016-12-21T23:59:59.123456789+13:30";

/// Each type, a legal value, and whether the specification's prose narrows it further than its expression does.
const TYPES: [(&str, &str, bool); 13] = [
    ("boolean", "true", false),
    ("code", "a b", true),
    ("date", "2016-12-21", true),
    ("dateTime", MOMENT, true),
    ("decimal", "-10.50", false),
    ("id", "a-1.b", false),
    ("instant", MOMENT, true),
    ("integer", "-10", false),
    ("oid", "urn:oid:1.20.3", true),
    ("positiveInt", "10", false),
    ("time", "23:59:59.123456789", false),
    ("unsignedInt", "10", false),
    (
        "uuid",
        "urn:uuid:00000000-0000-4000-8000-00000000000a",
        false,
    ),
];

fn mutant(text: &str, random: &mut Rng) -> String {
    let (mut text, letters) = (text.to_owned(), "0123569+-.:eETZa _");
    for _ in 0..random.usize(..3) {
        let (at, letter) = (random.usize(..=text.len()), random.usize(..letters.len()));
        let end = [at, at + 1, at + 1, usize::MAX][random.usize(..4)].min(text.len());
        text.replace_range(at..end, &letters[letter..letter + random.usize(..2)]);
    }
    text
}

fn agree<Extension: Model>(generator: &Generator, release: Release) {
    let (mut random, mut disagreements) = (Rng::with_seed(1), Vec::new());
    for (name, legal, is_narrower) in TYPES {
        let Some(pattern) = harness::primitive_pattern(generator, release, name).unwrap() else {
            continue;
        };
        // R5's decimal has a stray brace, and the prose of earlier releases gives positiveInt its plus sign.
        let sign = if name == "positiveInt" { r"\+?" } else { "" };
        let pattern =
            regex_lite::Regex::new(&format!("^{sign}(?:{})$", pattern.replace("}})", "})")))
                .unwrap();
        let tag = format!("value{}{}", name[..1].to_uppercase(), &name[1..]);
        let accepts = |text: &str| {
            Extension::from_xml(format!(
                r#"<Extension url="urn:a"><{tag} value="{text}"/></Extension>"#
            ))
            .is_ok()
        };
        // STU3's extensions cannot hold a uuid.
        for text in std::iter::repeat_with(|| mutant(legal, &mut random)).take(if accepts(legal) {
            2000
        } else {
            0
        }) {
            let (ours, theirs) = (accepts(&text), pattern.is_match(&text));
            if ours != theirs && (ours || !is_narrower) {
                disagreements.push(format!("{name} {text}: we say {ours}"));
                break;
            }
        }
        assert!(
            accepts(legal) || (release, name) == (Release::Stu3, "uuid"),
            "{release:?} {name}"
        );
    }
    assert_eq!(disagreements, [""; 0], "{release:?}");
}

#[test]
fn each_format_is_that_of_its_definition() {
    let generator = Generator::new();
    agree::<fhirforge_r4::Extension>(&generator, Release::R4);
    agree::<fhirforge_r5::Extension>(&generator, Release::R5);
    agree::<fhirforge_stu3::Extension>(&generator, Release::Stu3);
}

#[test]
fn what_holds_nothing_is_refused_and_one_cause_gives_one_error() {
    for (members, error) in [
        (r#""active":true,"_active":{ }"#, "structure Patient.active"),
        (
            r#""name":[{"given":["a","b"],"_given":[null,{}]}]"#,
            "structure Patient.name[0]",
        ),
        (r#""name":[{"text":" \n"}]"#, "format Patient.name[0].text"),
        (
            r#""extension":[{"url":"urn:a","valueDecimal":"1.5"}]"#,
            "structure Patient.extension[0]",
        ),
    ] {
        assert_eq!(
            errors(
                &fhirforge_r4::validator()
                    .validate_text(format!(r#"{{"resourceType":"Patient",{members}}}"#))
            ),
            [error]
        );
    }
    assert!(
        Resource::from_json("[{}, {}]")
            .unwrap_err()
            .to_string()
            .contains("this is an array")
    );
}

#[test]
fn a_plus_sign_in_xml_is_dropped_for_json() {
    let patient = fhirforge_r5::Patient::from_xml(
        r#"<Patient xmlns="http://hl7.org/fhir"><multipleBirthInteger value="+5"/></Patient>"#,
    )
    .unwrap();
    assert_eq!(
        patient.to_json().unwrap(),
        r#"{"resourceType":"Patient","multipleBirthInteger":5}"#
    );
}
