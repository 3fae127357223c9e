//! Runs the cases in `instances/`, which take each rule to its edge.
//!
//! A case is a comment, a resource, and all the issues that it must give. Its profiles are in `definitions/edges.json`.

use fhirforge_r4::rt::{Model, Validator};

use crate::issues;

pub struct Case {
    about: String,
    pub resource: String,
    expected: Vec<String>,
}

pub fn cases(file: &str) -> Vec<Case> {
    let path = format!("{}/instances/{file}", env!("CARGO_MANIFEST_DIR"));
    let text = std::fs::read_to_string(path).unwrap().replace("\r\n", "\n");
    let case = |text: &str| {
        let (about, rest) = text.strip_prefix("# ").unwrap().split_once('\n').unwrap();
        let (resource, expected): (Vec<_>, _) = rest
            .lines()
            .map(str::to_owned)
            .partition(|line| line.starts_with(['{', ' ']));
        Case {
            about: about.to_owned(),
            resource: resource.concat(),
            expected,
        }
    };
    text.split("\n\n").map(case).collect()
}

fn run<Resource: Model>(file: &str, validator: &Validator) {
    let mut faults = String::new();
    for Case {
        about,
        resource,
        expected,
    } in cases(file)
    {
        let mut of_text = issues(&validator.validate_text(&resource));
        if of_text != expected {
            faults += &format!("{file}: {about}\n");
            faults.extend(of_text.iter().map(|issue| format!("  {issue}\n")));
        }

        let (model, _) = Resource::from_json_lenient(&resource).unwrap();
        let mut of_model = issues(&validator.validate(&model));
        of_text.sort();
        of_model.sort();
        if of_model != of_text {
            faults += &format!("as a model, {about} {of_model:#?}\n");
        }
    }
    assert!(faults.is_empty(), "these give other issues:\n{faults}");
}

fn run_on_r4(file: &str) {
    run::<fhirforge_r4::Resource>(file, &fhirforge_tests::edges::validator());
}

#[test]
fn values() {
    run_on_r4("values.txt");
}

#[test]
fn profiles() {
    run_on_r4("profiles.txt");
}

#[test]
fn references() {
    run_on_r4("references.txt");
}

#[test]
fn bundles() {
    run_on_r4("bundles.txt");
}

#[test]
fn extensions() {
    run_on_r4("extensions.txt");
}

#[test]
fn questionnaires() {
    run_on_r4("questionnaires.txt");
}

#[test]
fn forms() {
    run_on_r4("forms.txt");
}

#[test]
fn stu3() {
    run::<fhirforge_stu3::Resource>("stu3.txt", &fhirforge_stu3::validator());
}

#[test]
fn r5() {
    run::<fhirforge_r5::Resource>("r5.txt", &fhirforge_r5::validator());
}
