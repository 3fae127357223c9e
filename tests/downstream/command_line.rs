//! `validate` as a team's CI runs it: baselines, formats and redaction.

use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};
use serde_sarif::sarif::Sarif;

/// A folder of inputs, in which the command runs.
pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn with(files: &[(&str, &str)]) -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        for (name, text) in files {
            folder.write(name, text);
        }
        folder
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        let path = self.0.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    /// The exit code, standard output and standard error.
    pub fn run(&self, arguments: &str) -> (i32, String, String) {
        self.run_program(env!("CARGO_BIN_EXE_ward"), arguments)
    }

    pub fn run_program(&self, program: &str, arguments: &str) -> (i32, String, String) {
        let output = Command::new(program)
            .args(arguments.split(' '))
            .current_dir(self.0.path())
            .output()
            .unwrap();
        (
            output.status.code().unwrap(),
            String::from_utf8(output.stdout).unwrap(),
            String::from_utf8(output.stderr).unwrap(),
        )
    }
}

const NO_GENDER: &str = r#"{"resourceType":"Patient"}"#;
const NO_CITY: &str = r#"{"resourceType":"Patient","gender":"other","address":[{"line":["a"]}]}"#;

#[test]
fn a_baseline_accepts_what_it_names_and_reports_what_it_no_longer_needs() {
    let entry =
        |more: &str| format!("[[accept]]\nrule = 'required'\nreason = 'Old data'\n{more}\n");
    let folder = Folder::with(&[
        ("old.json", NO_GENDER),
        ("new.json", NO_CITY),
        ("torn.txt", "{"),
    ]);
    let exit_codes = |baseline: String| {
        folder.write("b.toml", &baseline);
        ["old.json", "new.json", "torn.txt"]
            .map(|file| folder.run(&format!("validate --baseline b.toml {file}")).0)
    };
    assert_eq!(
        exit_codes(entry("") + &entry("").replace("required", "syntax")),
        [0, 0, 1]
    );
    assert_eq!(exit_codes(entry("path = 'Patient.address'")), [1, 0, 1]);
    assert_eq!(exit_codes(entry("element = 'gender'")), [0, 1, 1]);
    assert_eq!(exit_codes(entry("inputs = 'o*'")), [0, 1, 1]);
    assert!(
        folder
            .run("validate --baseline b.toml new.json")
            .1
            .contains("entry for required at line 1 matched nothing")
    );
    assert_eq!(exit_codes(entry("pth = 'a'")), [2; 3]);
}

#[test]
fn a_written_baseline_keeps_reasons_and_comments() {
    let kept =
        "# Ask the ward.\n[[accept]]\nrule = 'required'\npath = 'Patient'\nreason = 'Old data'\n";
    let folder = Folder::with(&[
        ("a.json", NO_GENDER),
        ("b.json", NO_CITY),
        (
            "b.toml",
            &format!("{kept}[[accept]]\nrule = 'gone-1'\nreason = 'a'\n"),
        ),
    ]);
    assert_eq!(
        folder
            .run("validate --write-baseline b.toml missing.json")
            .0,
        2
    );
    assert!(
        folder.read("b.toml").contains("gone-1"),
        "a run that could not read everything changes nothing"
    );
    assert_eq!(folder.run("validate --write-baseline b.toml .").0, 0);
    let written = folder.read("b.toml");
    assert!(
        written.starts_with(kept)
            && written.contains("element = \"city\"")
            && !written.contains("gone-1"),
        "{written}"
    );
    assert_eq!(folder.run("validate --baseline b.toml .").0, 0);
}

#[test]
fn each_format_places_a_finding_and_keeps_data_as_text() {
    let hostile = json!({ "resourceType": "Patient", "gender": "\n::stop-commands::a %0A ##[group] </failure>]]> \u{1} [a](b)" });
    let folder = Folder::with(&[("::a,b.ndjson", &format!("{NO_CITY}\n{hostile}\n"))]);
    let output = |format: &str| {
        let (code, output, _) =
            folder.run(&format!("validate --quiet --format {format} ::a,b.ndjson"));
        assert!(code == 1 && !output.contains("##["), "{output}");
        assert!(
            output
                .lines()
                .all(|line| line.trim_start().starts_with("::") == (format == "github")),
            "{output}"
        );
        output
    };
    output("text");
    output("json");
    let github = output("github");
    assert!(github.starts_with("::error file=%3A%3Aa%2Cb.ndjson,line=1,col=55,title=required::Patient.address[0]: 'city'") && github.contains("%250A"), "{github}");

    let sarif: Sarif = serde_json::from_str(&output("sarif")).unwrap();
    let place = sarif.runs[0].results.as_ref().unwrap()[1]
        .locations
        .as_ref()
        .unwrap()[0]
        .physical_location
        .clone()
        .unwrap();
    assert_eq!(
        (
            place.artifact_location.unwrap().uri.unwrap().as_str(),
            place.region.unwrap().start_line
        ),
        ("%3A%3Aa%2Cb.ndjson", Some(2))
    );

    let junit = output("junit");
    let junit = roxmltree::Document::parse(&junit).unwrap();
    let failure = junit
        .descendants()
        .find(|node| node.has_tag_name("failure"))
        .and_then(|node| node.text())
        .unwrap();
    assert!(
        junit.root_element().attribute("failures") == Some("1")
            && failure.contains("</failure>]]>")
    );
}

#[test]
fn an_array_or_a_run_of_indented_resources_is_read_as_several() {
    let indented = format!("{:#}", serde_json::from_str::<Value>(NO_CITY).unwrap());
    let folder = Folder::with(&[
        ("a.json", &format!("[{NO_GENDER},\n {NO_GENDER}]")),
        ("b.ndjson", &format!("{indented}\n{indented}\n")),
    ]);
    let (_, output, _) = folder.run("validate --quiet .");
    assert!(
        [
            "a.json:1:2:",
            "a.json:2:2:",
            "b.ndjson:5:5:",
            "b.ndjson:16:5:",
            "4 resources, 4 invalid: 4 errors"
        ]
        .iter()
        .all(|part| output.contains(part)),
        "{output}"
    );
}

const MARKER: &str = "Zq9marker";

/// A copy for each string and each key, with the marker planted there.
fn planted(value: &Value) -> Vec<Value> {
    let replaced = |place: &dyn Fn(&mut Value, Value), inner: &Value| {
        let with = |mutant| {
            let mut copy = value.clone();
            place(&mut copy, mutant);
            copy
        };
        Vec::from_iter(planted(inner).into_iter().map(with))
    };
    match value {
        Value::String(text) => [format!("{text}{MARKER}"), format!("{MARKER} {text}")]
            .map(Value::from)
            .into(),
        Value::Array(items) => items
            .iter()
            .enumerate()
            .flat_map(|(index, item)| replaced(&|copy, mutant| copy[index] = mutant, item))
            .collect(),
        Value::Object(members) => {
            let mut with_key = members.clone();
            with_key.insert(MARKER.to_owned(), MARKER.into());
            members
                .iter()
                .flat_map(|(name, item)| replaced(&|copy, mutant| copy[name] = mutant, item))
                .chain([with_key.into()])
                .collect()
        }
        _ => vec![MARKER.into()],
    }
}

#[test]
fn no_value_gets_past_redaction() {
    let patient = json!({ "resourceType": "Patient", "id": "p", "meta": { "profile": [format!("urn:{MARKER}")] }, "birthDate": "2020", "active": true,
        "text": { "status": "generated", "div": format!("<div xmlns='http://www.w3.org/1999/xhtml'><{MARKER} {MARKER}='a'/></div>") },
        "contained": [{ "resourceType": "Device", "id": "d" }], "modifierExtension": [{ "url": "urn:a", "valueCode": "a" }], "gender": "other",
        "maritalStatus": { "coding": [{ "system": "http://terminology.hl7.org/CodeSystem/v3-MaritalStatus", "code": "M", "display": "Married" }] },
        "generalPractitioner": [{ "reference": "Device/d" }, { "reference": "Organization?identifier=a" }], "photo": [{ "contentType": "a/b", "data": "YQ==" }] });
    let bundle = json!({ "resourceType": "Bundle", "type": "document", "entry": [{ "fullUrl": "http://a.test/Patient/p", "resource": patient }] });
    let lines = String::from_iter(planted(&bundle).iter().map(|mutant| format!("{mutant}\n")));
    let folder = Folder::with(&[
        ("a.ndjson", &format!("{lines}{{\"{MARKER}\n")),
        (
            "b.xml",
            &format!("<Patient xmlns='http://hl7.org/fhir'><{MARKER}>&{MARKER};"),
        ),
    ]);
    let validating = ["text", "json", "sarif", "junit", "github"]
        .map(|format| format!("validate --format {format}"));
    for command in validating
        .into_iter()
        .chain(["text", "json"].map(|format| format!("audit --format {format}")))
    {
        let (plain, (code, output, remarks)) = (
            folder.run(&format!("{command} .")),
            folder.run(&format!("{command} --redact .")),
        );
        assert!(
            plain.1.contains(MARKER) && code == plain.0 && output.contains("Bundle.entry"),
            "{command}"
        );
        assert!(!(output + &remarks).contains(MARKER), "{command}");
    }
    assert!(
        !folder.run("audit --format html .").1.contains(MARKER)
            && folder
                .run("audit --format html --with-values .")
                .1
                .contains(MARKER)
    );
}
