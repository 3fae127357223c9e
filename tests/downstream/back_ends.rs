//! Loaded definitions give the issues of the generated crate, in the same order.

use std::sync::LazyLock;

use fastrand::Rng;
use fhirforge::rt::{Claims, Model, Severity, Validator};
use fhirforge::{Generator, Release, Sources};
use serde_json::{Value, json};

use crate::{functions, instances, properties};

static GENERATOR: LazyLock<Generator> = LazyLock::new(Generator::new);

fn load(sources: &Sources) -> Validator<'static> {
    GENERATOR.load(sources).unwrap().validator()
}

fn load_own(name: &str) -> Validator<'static> {
    load(&Sources::new().definitions(format!(
        "{}/definitions/{name}.json",
        env!("CARGO_MANIFEST_DIR")
    )))
}

/// Compares the two on the resource and on its mutants, and gives the number of issues.
fn compare(
    [loaded, compiled]: [&Validator; 2],
    text: &str,
    mutants: usize,
    random: &mut Rng,
) -> usize {
    let mut inputs = vec![text.as_bytes().to_vec()];
    for _ in 0..mutants {
        inputs.push(match serde_json::from_str(text) {
            Ok(mut value) if random.u8(..4) > 0 => {
                mutate(&mut value, random);
                value.to_string().into_bytes()
            }
            _ => {
                let mut bytes = text.as_bytes().to_vec();
                properties::mutate_bytes(&mut bytes, random);
                bytes
            }
        });
    }
    let compare_on = |input: &Vec<u8>| {
        let outcome = compiled.validate_text(input);
        assert_eq!(
            loaded.validate_text(input),
            outcome,
            "{}",
            String::from_utf8_lossy(input)
        );
        outcome.issues().len()
    };
    inputs.iter().map(compare_on).sum()
}

/// Changes one member somewhere in the value.
fn mutate(value: &mut Value, random: &mut Rng) {
    if let Value::Array(items) = value {
        return match random.choice(0..items.len()) {
            Some(place) if random.u8(..4) > 0 => mutate(&mut items[place], random),
            Some(place) => items.push(items[place].clone()),
            None => items.push(Value::Null),
        };
    }
    let Some(members) = value.as_object_mut().filter(|members| !members.is_empty()) else {
        *value = random
            .choice([json!("x"), json!(-1), json!(true), json!("2020-13")])
            .unwrap();
        return;
    };
    let key = random.choice(members.keys()).unwrap().clone();
    let member = members[&key].clone();
    match random.u8(..10) {
        0 => _ = members.remove(&key),
        1 => {
            members[&key] = random
                .choice([
                    json!({}),
                    json!([]),
                    json!(""),
                    Value::Null,
                    json!([member]),
                ])
                .unwrap()
        }
        2 => {
            _ = members.insert(
                format!("_{key}"),
                json!({ "extension": [{ "url": "urn:x", "valueCode": "x" }] }),
            )
        }
        3 => _ = members.insert(format!("{key}String"), member),
        _ => mutate(&mut members[&key], random),
    }
}

fn compare_cases<R: Model>(validators: [&Validator; 2], files: &[&str]) {
    let mut random = Rng::with_seed(25);
    let mut issues = 0;
    for case in files.iter().flat_map(|file| instances::cases(file)) {
        issues += compare(validators, &case.resource, 8, &mut random);
        if let Ok(xml) = R::from_json_lenient(&case.resource).unwrap().0.to_xml() {
            issues += compare(validators, &xml, 2, &mut random);
        }
    }
    assert!(issues > 10 * files.len(), "{issues}");
}

#[test]
fn on_each_kind_of_rule_and_on_mutants() {
    let files = [
        "values.txt",
        "profiles.txt",
        "references.txt",
        "bundles.txt",
        "extensions.txt",
        "questionnaires.txt",
        "forms.txt",
    ];
    compare_cases::<fhirforge_r4::Resource>(
        [&load_own("edges"), &fhirforge_tests::edges::validator()],
        &files,
    );
}

/// Resources of each type that are filled by chance, so that most are invalid.
fn compare_release<R: Model>(release: Release, compiled: &Validator) {
    let loaded = load(&Sources::new().release(release));
    let mut random = Rng::with_seed(25);
    let mut issues = 0;
    for resource in properties::resources::<R>(&mut random) {
        for text in [resource.to_json(), resource.to_xml()] {
            issues += compare([&loaded, compiled], &text.unwrap(), 3, &mut random);
        }
    }
    assert!(issues > 3000, "{issues}");
}

#[test]
fn on_every_type_of_each_release_and_on_mutants() {
    compare_release::<fhirforge_stu3::Resource>(Release::Stu3, &fhirforge_stu3::validator());
    compare_release::<fhirforge_r4::Resource>(Release::R4, &fhirforge_r4::validator());
    compare_release::<fhirforge_r5::Resource>(Release::R5, &fhirforge_r5::validator());
}

#[test]
fn on_a_self_contained_crate_which_lacks_most_types() {
    let manifest = concat!(env!("CARGO_MANIFEST_DIR"), "/../definitions/fhirforge.toml");
    let loaded = GENERATOR
        .load_manifest(manifest, Some("fhirforge-r6-documents"))
        .unwrap()
        .validator();
    let mut random = Rng::with_seed(25);
    for resource in properties::resources::<fhirforge_r5::Resource>(&mut random) {
        compare(
            [&loaded, &fhirforge_r6_documents::validator()],
            &resource.to_json().unwrap(),
            2,
            &mut random,
        );
    }
    let outcome = loaded.validate_text(r#"{"resourceType": "Slot"}"#);
    assert!(
        outcome.issues()[0].message().contains("not checked"),
        "{outcome}"
    );
}

/// Each row becomes an invariant, which holds if the expression gives the row's values.
#[test]
fn each_function_of_fhirpath_gives_what_the_specification_says() {
    let rows = functions::ROWS.iter().enumerate();
    let invariant = |(place, row): (usize, &functions::Row)| {
        let expected = row.expected.replace('\\', r"\\").replace('\'', r"\'");
        let expression = format!(
            "(({}).select(toString()).join(', ') & '') = '{expected}'",
            row.source
        );
        json!({ "key": format!("row-{place}"), "severity": "error", "human": row.source, "expression": expression })
    };
    let profile = json!({
        "resourceType": "StructureDefinition", "url": "urn:rows", "name": "Rows", "kind": "resource", "type": "Patient",
        "derivation": "constraint", "baseDefinition": "http://hl7.org/fhir/StructureDefinition/Patient",
        "differential": { "element": [{ "path": "Patient", "constraint": Value::from_iter(rows.clone().map(invariant)) }] },
    });
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("rows.json"), profile.to_string()).unwrap();
    let of_rows = format!("{}/definitions/functions.json", env!("CARGO_MANIFEST_DIR"));
    let validator = load(
        &Sources::new()
            .definitions(folder.path())
            .definitions(of_rows),
    );
    let outcome = validator
        .with_profile("Rows")
        .unwrap()
        .validate_text(functions::PATIENT);

    let keys = outcome
        .issues()
        .iter()
        .filter_map(|issue| issue.key()?.strip_prefix("row-"));
    let mut not_met =
        Vec::from_iter(keys.map(|place| functions::ROWS[place.parse::<usize>().unwrap()].source));
    let mut errors = Vec::from_iter(
        rows.filter(|(_, row)| row.expected == "error")
            .map(|(_, row)| row.source),
    );
    not_met.sort_unstable();
    errors.sort_unstable();
    assert_eq!(not_met, errors, "{outcome}");
}

#[test]
fn a_claim_of_another_version_is_checked_only_on_request() {
    let url = "http://hl7.org/fhir/StructureDefinition/bodyweight";
    let observation = json!({
        "resourceType": "Observation", "meta": { "profile": [format!("{url}|3.0.2")] },
        "status": "final", "code": { "text": "Weight" },
    });
    for validator in [load(&Sources::new()), fhirforge_r4::validator()] {
        let as_written = validator.validate_text(observation.to_string());
        assert!(as_written.is_valid());
        let is_about_the_claim =
            |issue: &&fhirforge::rt::Issue| issue.location() == "Observation.meta.profile[0]";
        assert_eq!(
            as_written
                .issues()
                .iter()
                .find(is_about_the_claim)
                .unwrap()
                .severity(),
            Severity::Warning
        );

        let any_version = validator
            .with_claims(Claims::AnyVersion)
            .validate_text(observation.to_string());
        assert!(
            any_version
                .errors()
                .any(|issue| issue.profile() == Some(url)),
            "{any_version}"
        );
        assert_eq!(any_version.issues().iter().find(is_about_the_claim), None);
    }
}
