//! How warnings about a user's own definitions are shown, denied and allowed, and the manual's page of them.

use fhirforge::{Diagnostic, Sources};
use serde_json::{Value, json};

use crate::mistakes::own_profile;
use crate::{GENERATOR, Project, assert_mentions, profile, repository};

fn misspelt() -> String {
    profile(
        "Own",
        "",
        json!([{ "path": "Patient.gender", "fixedCode": "femal" }]),
    )
}

fn line_of_mistake() -> usize {
    misspelt()
        .lines()
        .position(|line| line.contains("femal"))
        .unwrap()
        + 1
}

/// The text between the marks of a block in this language.
fn block<'p>(section: &'p str, language: &str) -> Option<&'p str> {
    let (_, rest) = section.split_once(&format!("```{language}\n"))?;
    Some(rest.split_once("\n```")?.0)
}

/// What is said of each example, which is in a file with the name of its warning.
fn warnings_of_examples(sections: &[(&str, &str)]) -> Vec<Diagnostic> {
    let project = Project::new(&[]);
    let mut keys = "definitions = [\"profiles\"]\n".to_owned();
    for (name, section) in sections {
        keys += block(section, "toml").unwrap_or_default();
        let Some(example) = block(section, "json") else {
            continue;
        };
        let mut definition: Value = serde_json::from_str(example).unwrap();
        if definition.is_array() {
            definition = own_profile(name, "Observation", definition);
            definition["name"] = json!("Own");
        }
        let folder = if *name == "broken-definition" {
            "broken"
        } else {
            "profiles"
        };
        project.write(&format!("{folder}/{name}.json"), definition.to_string());
    }
    project.configure("[]", &keys);
    let loaded = GENERATOR.load(&Sources::new().definitions(project.path("broken")));
    [
        project.generate().unwrap().diagnostics(),
        &loaded.unwrap().diagnostics(),
    ]
    .concat()
}

#[test]
fn the_manual_has_each_warning_with_an_example_that_gives_it() {
    let read = |path: &str| {
        std::fs::read_to_string(repository().join(path))
            .unwrap()
            .replace("\r\n", "\n")
    };
    let page = read("docs/warnings.md");
    let sections = Vec::from_iter(
        page.split("\n## `")
            .skip(1)
            .filter_map(|section| section.split_once('`')),
    );
    let warnings = warnings_of_examples(&sections);
    let mut said = Vec::from_iter(
        warnings
            .iter()
            .filter_map(|warning| Some((warning.name()?, warning.message()))),
    );
    let mut shown = Vec::from_iter(
        sections
            .iter()
            .map(|(name, section)| (*name, block(section, "text").unwrap())),
    );
    said.sort_unstable();
    shown.sort_unstable();
    assert_eq!(said, shown);

    let source = read("codegen/src/lint.rs");
    let declared = source.split("\nlints! {\n").nth(1).unwrap().lines();
    let declared = declared.map_while(|line| line.split('"').nth(1));
    assert_eq!(
        Vec::from_iter(shown.iter().map(|(name, _)| *name)),
        Vec::from_iter(declared)
    );
}

#[test]
fn a_warning_is_a_finding_only_if_it_is_denied_and_not_allowed() {
    let project = Project::new(&[("own.json", &misspelt())]);
    let place = format!("profiles/own.json:{}:", line_of_mistake());
    let (code, said) = project.run("generate");
    assert_eq!(code, 0);
    assert_mentions(
        &said,
        &[
            "warning[code-outside-binding]",
            &place,
            "did you mean `female`?",
        ],
    );
    for command in [
        "generate --deny warnings --quiet",
        "generate --deny warnings --check",
    ] {
        let (code, said) = project.run(command);
        assert_eq!(code, 1, "{command}");
        assert_mentions(&said, &[&place, "Denied: 1 warning"]);
    }

    project.configure(
        "[]",
        "definitions = ['profiles']\nallow = ['code-outside-binding']",
    );
    let (code, said) = project.run("generate --deny warnings");
    assert!(code == 0 && !said.contains("warning"), "{said}");
    project.configure(
        "[]",
        "definitions = ['profiles']\nallow = ['code-outside-bindng']",
    );
    let (code, said) = project.run("generate");
    assert_eq!(code, 2);
    assert_mentions(
        &said,
        &["fhirforge.toml:8", "did you mean `code-outside-binding`?"],
    );
}

#[test]
fn the_formats_of_ci_have_a_warning_at_its_line() {
    let project = Project::new(&[("own.json", &misspelt())]);
    let place = format!("file=profiles/own.json,line={},", line_of_mistake());
    let said = |arguments: &str| project.run(&format!("generate --format {arguments}")).1;
    assert_mentions(
        &said("github"),
        &[&format!("::warning {place}"), "title=code-outside-binding"],
    );
    assert_mentions(
        &said("github --check --deny warnings"),
        &[&format!("::error {place}")],
    );
    assert_mentions(
        &said("junit --deny warnings"),
        &["failures=\"1\"", "[code-outside-binding]"],
    );
    let sarif = project
        .command("generate --check --format sarif")
        .output()
        .unwrap();
    let result = &serde_json::from_slice::<Value>(&sarif.stdout).unwrap()["runs"][0]["results"][0];
    assert_eq!(
        [
            &result["ruleId"],
            &result["locations"][0]["physicalLocation"]["region"]["startLine"]
        ],
        [&json!("code-outside-binding"), &json!(line_of_mistake())]
    );
}

#[test]
fn what_is_published_or_only_inherited_gets_no_warning() {
    let undecidable = json!([
        { "path": "Patient.identifier", "slicing": { "discriminator": [{ "type": "value", "path": "system" }], "rules": "open" } },
        { "path": "Patient.identifier", "sliceName": "any" },
        { "path": "Patient.gender", "fixedCode": "femal" },
    ]);
    let child = profile(
        "Child",
        "Own",
        json!([{ "path": "Patient.name", "min": 1 }]),
    );
    let project = Project::new(&[("child.json", &child)]);
    project.write("published/own.json", profile("Own", "", undecidable));
    project.write("published/stray.json", r#"{ "resourceType": "ValuSet" }"#);
    project.configure(
        "[]",
        "definitions = ['profiles']\npackages = ['./published']",
    );
    let (code, said) = project.run("generate --deny warnings --verbose");
    assert!(
        code == 0 && !said.contains("warning[") && !said.contains("ValuSet"),
        "{said}"
    );
}

#[test]
fn validate_shows_warnings_each_time_and_keeps_its_verdict() {
    let project = Project::new(&[
        ("own.json", &misspelt()),
        ("stray.json", r#"{ "resourceType": "ValuSet" }"#),
    ]);
    project.write("patient.json", r#"{ "resourceType": "Patient" }"#);
    let warning = format!(
        "warning[code-outside-binding]: profiles/own.json:{}:",
        line_of_mistake()
    );
    // The second run takes them from the cache.
    for command in [
        "validate patient.json",
        "validate patient.json",
        "validate --definitions profiles patient.json",
    ] {
        let (code, said) = project.run(command);
        assert_eq!(code, 0, "{said}");
        assert_mentions(
            &said,
            &[
                &warning,
                "did you mean `female`?",
                "warning[unknown-resource-type]: profiles/stray.json:1:",
            ],
        );
    }
    assert!(
        !project
            .run("validate --quiet patient.json")
            .1
            .contains("own.json")
    );
    project.configure(
        "[]",
        "definitions = ['profiles']\nallow = ['code-outside-binding', 'unknown-resource-type']",
    );
    assert!(!project.run("validate patient.json").1.contains("profiles/"));
}

#[test]
fn a_warning_is_shown_beside_the_error_that_it_causes() {
    let parent = crate::needs_gender().replace("\"StructureDefinition\"", "\"StructureDefintion\"");
    let child = profile(
        "Child",
        "Own",
        json!([{ "path": "Patient.name", "min": 1 }]),
    );
    let project = Project::new(&[("own.json", &parent), ("child.json", &child)]);
    let (code, said) = project.run("generate");
    assert_eq!(code, 2);
    assert_mentions(
        &said,
        &["warning[unknown-resource-type]", "urn:Own, cannot be found"],
    );
    let error = GENERATOR
        .generate(project.path("fhirforge.toml"))
        .unwrap_err();
    assert_eq!(error.diagnostics().len(), 1);
}
