//! The commands that need no build, their cache, and `diff --data`.

use std::fs;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use fhirforge::{Level, Sources, harness};
use serde_json::{Value, json};

use crate::registry::{archive, guide};
use crate::{CORE, GENERATOR, Project, assert_mentions, needs_gender, profile, said, tree};

fn patient(claim: &str, more: Value) -> String {
    let mut patient = json!({ "resourceType": "Patient", "meta": { "profile": [claim] } });
    patient
        .as_object_mut()
        .unwrap()
        .extend(more.as_object().unwrap().clone());
    patient.to_string()
}

fn misspelt(name: &str) -> String {
    profile(name, "", json!([{ "path": "Patient.gendr", "min": 1 }]))
}

/// A project whose profile `urn:Own` needs a gender, which `patient.json` lacks.
fn project_with_invalid_patient() -> Project {
    let project = Project::new(&[("own.json", &needs_gender())]);
    project.write("patient.json", patient("urn:Own", json!({})));
    project
}

#[test]
fn the_definitions_come_from_flags_or_a_manifest_and_nothing_is_written() {
    let project = project_with_invalid_patient();
    project.write(
        "guide.tgz",
        archive("guide", json!({}), "package/own.json", &needs_gender()),
    );
    let before = tree(&project.path(""));
    let refusal = "patient.json:1:1: error[required]: Patient: 'gender' is required (from urn:Own)\n1 resource, 1 invalid";
    for sources in [
        "",
        "--crate own ",
        "--manifest fhirforge.toml ",
        "--definitions profiles ",
        "--package guide.tgz ",
    ] {
        let (code, text) = project.run(&format!("validate --quiet {sources}patient.json"));
        assert!(code == 1 && text.starts_with(refusal), "{sources}: {text}");
    }
    assert_eq!(tree(&project.path("")), before);

    let (code, text) = project.run("validate --crate owm patient.json");
    assert_eq!(code, 2);
    assert_mentions(&text, &["did you mean `own`"]);

    fs::remove_file(project.path("fhirforge.toml")).unwrap();
    let (code, text) = project.run("validate patient.json");
    assert_eq!(code, 0);
    assert_mentions(&text, &["urn:Own", "not checked"]);
}

#[test]
fn a_package_says_which_release_it_is_for() {
    let project = Project::new(&[]);
    project.write(
        "guide.tgz",
        archive(
            "guide",
            json!({ "hl7.fhir.r5.core": "5.0.0" }),
            "package/a.json",
            "{}",
        ),
    );
    project.write(
        "actor.json",
        r#"{"resourceType": "ActorDefinition", "status": "draft", "type": "person"}"#,
    );
    assert_eq!(project.run("validate --package guide.tgz actor.json").0, 0);
    assert_eq!(project.run("validate --fhir r4 actor.json").0, 1);
}

#[test]
fn each_command_of_a_generated_binary_is_there() {
    let view = json!({ "resourceType": "ViewDefinition", "name": "genders", "resource": "Patient",
        "select": [{ "column": [{ "name": "gender", "path": "gender" }] }] });
    let project = Project::new(&[
        ("own.json", &needs_gender()),
        ("view.json", &view.to_string()),
    ]);
    let lines = ["male", "other"]
        .map(|gender| patient("urn:Own", json!({ "gender": gender, "id": gender })));
    project.write("all.ndjson", lines.join("\n"));
    let output = |arguments| {
        let (code, text) = project.run(arguments);
        assert_eq!(code, 0, "{arguments}: {text}");
        text
    };
    assert_eq!(
        output("view genders all.ndjson"),
        "gender\r\nmale\r\nother\r\n"
    );
    let found: Value =
        serde_json::from_str(&output("search Patient?gender=other all.ndjson")).unwrap();
    assert_eq!(found["id"], "other");
    assert_mentions(
        &output("convert --to xml all.ndjson"),
        &[r#"<gender value="male"/>"#],
    );
    let report: Value =
        serde_json::from_str(&output("audit --format json --threads 2 all.ndjson")).unwrap();
    assert_eq!(report["summary"]["resources"], 2, "{report}");
    project.write("sample.json", output("sample Own"));
    assert_mentions(&project.read("sample.json"), &["gender", "urn:Own"]);
    output("validate sample.json");
}

#[test]
fn a_definition_may_replace_a_type_of_the_release() {
    let elements = json!([{ "path": "Flag" }, { "path": "Flag.colour", "min": 1, "max": "1", "type": [{ "code": "string" }] }]);
    let flag = json!({ "resourceType": "StructureDefinition", "url": format!("{CORE}/Flag"), "name": "Flag", "kind": "resource",
        "type": "Flag", "derivation": "specialization", "baseDefinition": format!("{CORE}/DomainResource"),
        "differential": { "element": elements } });
    let project = Project::new(&[("flag.json", &flag.to_string())]);
    let loaded = GENERATOR
        .load(&Sources::new().definitions(project.path("profiles")))
        .unwrap();
    let is_valid = |text| loaded.validator().validate_text(text).is_valid();
    assert!(is_valid(r#"{"resourceType": "Flag", "colour": "red"}"#));
    assert!(!is_valid(r#"{"resourceType": "Flag"}"#));
    assert!(!is_valid(r#"{"resourceType": "Slot"}"#));
}

#[test]
fn a_broken_definition_is_an_error_once_the_input_needs_it() {
    let project = Project::new(&[
        ("own.json", &needs_gender()),
        ("misspelt.json", &misspelt("Misspelt")),
        ("child.json", &profile("Child", "Misspelt", json!([]))),
        (
            "rule.json",
            &profile(
                "Rule",
                "",
                json!([{ "path": "Patient",
            "constraint": [{ "key": "a-1", "severity": "error", "human": "A", "expression": "gendr.exists()" }] }]),
            ),
        ),
    ]);
    project.write(
        "patient.json",
        patient("urn:Own", json!({ "gender": "male" })),
    );
    assert_eq!(project.run("validate patient.json").0, 0);

    for (claim, file) in [
        ("urn:Misspelt", "misspelt.json:"),
        ("urn:Child", "misspelt.json:"),
        ("urn:Rule", "rule.json:"),
    ] {
        project.write("patient.json", patient(claim, json!({ "gender": "male" })));
        // The second run shows that the cache has not swallowed the fault.
        for _ in 0..2 {
            let (code, text) = project.run("validate --write-baseline baseline.toml patient.json");
            assert_eq!(code, 2, "{text}");
            assert_mentions(&text, &[file, "baseline.toml was not written"]);
        }
        let (code, text) = project.run("validate patient.json");
        assert_eq!(code, 2);
        assert_mentions(
            &text,
            &[&format!(
                "error[profile]: Patient: the definition {claim} cannot be used"
            )],
        );
    }
    assert!(!project.path("baseline.toml").exists());

    project.write("profiles/cut.json", &needs_gender()[..200]);
    let (code, text) = project.run("validate --fhir r4 --definitions profiles patient.json");
    assert_eq!(code, 2);
    assert_mentions(&text, &["cut.json:"]);
}

#[test]
fn what_needs_a_broken_extension_or_questionnaire_is_invalid() {
    let extension = json!({ "resourceType": "StructureDefinition", "url": "urn:extension", "name": "Colour", "kind": "complex-type",
        "type": "Extension", "derivation": "constraint", "baseDefinition": format!("{CORE}/Extension"),
        "differential": { "element": [{ "path": "Extension.vlaue[x]", "min": 1 }] } });
    let form = json!({ "resourceType": "Questionnaire", "url": "urn:form", "item": [{ "linkId": "a", "type": "colour" }] });
    let project = Project::new(&[
        ("extension.json", &extension.to_string()),
        ("form.json", &form.to_string()),
    ]);
    let loaded = GENERATOR
        .load(&Sources::new().definitions(project.path("profiles")))
        .unwrap();
    for (url, resource) in [
        (
            "urn:extension",
            json!({ "resourceType": "Patient", "extension": [{ "url": "urn:extension", "valueCode": "red" }] }),
        ),
        (
            "urn:form",
            json!({ "resourceType": "QuestionnaireResponse", "status": "completed", "questionnaire": "urn:form" }),
        ),
    ] {
        let outcome = loaded.validator().validate_text(resource.to_string());
        let error = outcome.errors().next().unwrap();
        assert_mentions(
            error.message(),
            &[&format!("the definition {url} cannot be used")],
        );
    }
}

#[test]
fn a_broken_profile_of_a_package_is_named_and_so_is_one_whose_dependency_is_out_of_reach() {
    let project = Project::new(&[]);
    project.write("patient.json", patient("urn:Own", json!({})));
    project.write("misspelt.tgz", guide(&misspelt("Own")));
    project.write("orphan.tgz", guide(&profile("Own", "Absent", json!([]))));
    let (code, text) = project.run("validate --offline --package misspelt.tgz patient.json");
    assert_eq!(code, 2);
    assert_mentions(&text, &["misspelt.tgz/a.json:", "Patient.gendr"]);
    let (code, text) = project.run("validate --offline --package orphan.tgz patient.json");
    assert_eq!(code, 0);
    assert_mentions(
        &text,
        &[
            "warning: the base of Own, urn:Absent, cannot be found",
            "base@1.0.x is out of reach",
        ],
    );

    let sources = Sources::new()
        .registries([])
        .package(project.path("misspelt.tgz").to_string_lossy());
    let loaded = GENERATOR.load(&sources).unwrap();
    let has_error = || {
        loaded
            .diagnostics()
            .iter()
            .any(|found| found.level() == Level::Error)
    };
    assert!(!has_error());
    loaded
        .validator()
        .validate_text(project.read("patient.json"));
    assert!(has_error());
}

/// `generate` reads `urn:A` before `urn:B`, so it meets the second version of their base first.
#[test]
fn of_two_dependencies_with_one_url_the_one_that_generate_meets_first_counts() {
    let project = Project::new(&[]);
    let install = |name: &str, version: &str, dependencies: Value, content: String| {
        let folder = format!(".fhir/packages/{name}#{version}/package");
        let about = json!({ "name": name, "version": version, "dependencies": dependencies });
        project.write(&format!("{folder}/package.json"), about.to_string());
        project.write(&format!("{folder}/a.json"), content);
    };
    install("base", "1.0.0", json!({}), needs_gender());
    install(
        "base",
        "2.0.0",
        json!({}),
        needs_gender().replace("gender", "active"),
    );
    install(
        "older",
        "1.0.0",
        json!({ "base": "1.0.0" }),
        profile("B", "Own", json!([])),
    );
    install(
        "newer",
        "1.0.0",
        json!({ "base": "2.0.0" }),
        profile("A", "Own", json!([])),
    );
    for (claim, lacked) in [
        ("urn:Own", "active"),
        ("urn:Own|1.0.0", "gender"),
        ("urn:A", "active"),
        ("urn:B", "gender"),
    ] {
        project.write("patient.json", patient(claim, json!({})));
        let mut command = project
            .command("validate --offline --package older@1.0.0 --package newer@1.0.0 patient.json");
        command
            .env("HOME", project.path(""))
            .env("FHIRFORGE_CACHE", harness::cache_folder(&GENERATOR));
        assert_mentions(
            &said(&mut command).1,
            &[&format!("'{lacked}' is required"), ": 1 error,"],
        );
    }
}

#[test]
fn an_edit_to_anything_that_a_profile_uses_changes_the_verdict() {
    let set = |code: &str| {
        let include = json!([{ "system": "urn:ietf:bcp:47", "concept": [{ "code": code }] }]);
        json!({ "resourceType": "ValueSet", "url": "urn:set", "compose": { "include": include } })
            .to_string()
    };
    let bound = json!([{ "path": "Patient.language", "binding": { "strength": "required", "valueSet": "urn:set" } }]);
    let project = Project::new(&[("own.json", &profile("Own", "", bound))]);
    project.write(
        "patient.json",
        patient("urn:Own", json!({ "language": "en" })),
    );
    for (code, expected) in [("en", 0), ("de", 1), ("en", 0)] {
        project.write(
            "set.tgz",
            archive("set", json!({}), "package/set.json", &set(code)),
        );
        assert_eq!(
            project
                .run("validate --definitions profiles --package set.tgz patient.json")
                .0,
            expected
        );
    }
    project.write("profiles/own.json", needs_gender());
    assert_eq!(
        project
            .run("validate --definitions profiles --package set.tgz patient.json")
            .0,
        1
    );
}

#[test]
fn neither_two_runs_at_once_nor_a_damaged_cache_changes_a_verdict() {
    let project = project_with_invalid_patient();
    project.write(
        "guide.tgz",
        archive("guide", json!({}), "package/own.json", &needs_gender()),
    );
    for (name, version) in [
        ("hl7.fhir.r4.corexml", "4.0.1"),
        ("hl7.terminology.r4", "7.0.1"),
    ] {
        let download = harness::npm_archive(&GENERATOR, name, version).unwrap();
        project.write(
            &format!("cache/v1/npm/{name}#{version}.tgz"),
            fs::read(download).unwrap(),
        );
    }
    let command = || -> Command {
        let mut command = project.command("validate --package guide.tgz patient.json");
        command.env("FHIRFORGE_CACHE", project.path("cache"));
        command
    };
    let runs = [(); 2].map(|()| command().stdout(Stdio::piped()).spawn().unwrap());
    let [first, second] =
        runs.map(|run| String::from_utf8(run.wait_with_output().unwrap().stdout).unwrap());
    assert_mentions(&first, &["'gender' is required"]);
    assert_eq!(first, second);

    let derived = project.path("cache/v1/derived");
    let damage = |is_chosen: &dyn Fn(&PathBuf, &[u8]) -> bool, harm: fn(&mut Vec<u8>)| {
        let mut count = 0;
        for (path, mut bytes) in tree(&derived) {
            if is_chosen(&path, &bytes) {
                harm(&mut bytes);
                fs::write(derived.join(path), bytes).unwrap();
                count += 1;
            }
        }
        assert!(count > 3, "{count}");
        assert_eq!(said(&mut command()), (1, first.clone()));
    };
    damage(&|_, _| true, |bytes| bytes.truncate(bytes.len() / 2));
    // The indices of the packages stay sound, so that their texts are found to be damaged only when they are read.
    let is_text_or_item = |path: &PathBuf, bytes: &[u8]| {
        path.iter().any(|part| part == "crates") || matches!(bytes.first(), Some(b'{' | b'<'))
    };
    damage(&is_text_or_item, |bytes| {
        for byte in bytes.iter_mut().filter(|byte| **byte == b'1') {
            *byte = b'0';
        }
    });
}

#[test]
fn diff_names_the_resources_that_two_runs_of_validate_differ_on_under_the_change_that_does_it() {
    let versioned = |version: &str, elements: Value| {
        let mut profile: Value = serde_json::from_str(&profile("Own", "", elements)).unwrap();
        profile["version"] = version.into();
        profile.to_string()
    };
    let rule = json!([{ "key": "own-1", "severity": "error", "human": "Active", "expression": "active.exists()" }]);
    let project = Project::new(&[(
        "own.json",
        &versioned("1", json!([{ "path": "Patient.name", "max": "1" }])),
    )]);
    project.write("new.json", versioned("2", json!([{ "path": "Patient", "constraint": rule }, { "path": "Patient.gender", "min": 1 }])));
    let names = json!([{ "text": "A" }, { "text": "B" }]);
    let lines = [
        json!({ "gender": "male", "active": true }),
        json!({ "active": true }),
        json!({ "gender": "male" }),
        json!({}),
        json!({ "name": names }),
        json!({ "name": names, "gender": "male", "active": true }),
    ];
    project.write(
        "all.ndjson",
        lines.map(|more| patient("urn:Own|1", more)).join("\n"),
    );

    let verdicts = |definitions: &str| {
        let (_, text) = project.run(&format!("validate --format json --quiet --claims any-version --definitions {definitions} all.ndjson"));
        Vec::from_iter(
            text.lines()
                .map(|outcome| !outcome.contains(r#""severity":"error""#)),
        )
    };
    assert_eq!(verdicts("profiles"), [true, true, true, true, false, false]);
    assert_eq!(
        verdicts("new.json"),
        [true, false, false, false, false, true]
    );

    let diff = "diff profiles new.json --fhir r4 --data all.ndjson";
    let (code, text) = project.run(diff);
    let expected = "Of 6 resources, 3 would become invalid and 1 would become valid. Invalid before and after: 1.

Own, Patient: invariant own-1 (error) added: active.exists() (2 resources)
  all.ndjson:3: Patient: Active
  all.ndjson:4: Patient: Active

Own, Patient.gender: cardinality 0..1 → 1..1 (2 resources)
  all.ndjson:2: Patient: 'gender' is required
  all.ndjson:4: Patient: 'gender' is required
";
    assert!(code == 1 && text.ends_with(expected), "{text}");
    let report: Value =
        serde_json::from_str(&project.run(&format!("{diff} --format json")).1).unwrap();
    assert_eq!(report["data"]["groups"][1]["errors"][0]["line"], 2);
    assert_mentions(
        &project.run(&format!("{diff} --format github")).1,
        &["::error file=all.ndjson,line=2,"],
    );
    assert_mentions(
        &project.run(&format!("{diff} --claims as-written")).1,
        &["0 would become invalid", "claimed by 6 resources"],
    );
    assert_eq!(project.run(&format!("{diff} --data absent.json")).0, 2);

    let git = |arguments: &[&str]| {
        said(
            Command::new("git")
                .args(arguments)
                .current_dir(project.path("")),
        )
        .1
    };
    git(&["init", "--quiet"]);
    git(&["add", "."]);
    let revision = git(&["write-tree"]);
    project.write("profiles/own.json", project.read("new.json"));
    let (_, text) = project.run(&format!(
        "diff --since {} --data all.ndjson",
        revision.trim()
    ));
    assert!(text.ends_with(expected), "{text}");
}
