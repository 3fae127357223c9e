//! HL7's tests of whether a concept is in a value set. Each runs with its files as definitions, and as supplied.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::Result;
use fhirforge::{Generator, Release, Sources};
use fhirforge_runtime::{IssueCode, TerminologyFiles, Validator};
use serde::Deserialize;
use serde_json::{Value, json};

use super::Case;
use crate::scratch;

const LEAST_SHARE_DECIDED: f64 = 0.95;
const OWN: &str = "https://fhirforge.test";

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Test {
    id: String,
    #[serde(default)]
    definitions: Vec<PathBuf>,
    /// A canonical, or the resource itself.
    value_set: Value,
    concept: Value,
    valid: bool,
}

/// Whether the concept is valid, or why that was not decided.
type Verdict = Result<bool, String>;

struct Tried<'t> {
    test: &'t Test,
    as_definitions: Verdict,
    as_supplied: Verdict,
}

pub(super) fn run(generator: &Generator, folder: &Path) -> Result<Vec<Case>> {
    let list = folder.join("cases.json");
    if !list.exists() {
        return Ok(Vec::new());
    }
    let tests: Vec<Test> = scratch::read_json(&list)?;
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    for test in &tests {
        groups.entry(&test.definitions).or_default().push(test);
    }
    let mut tried = Vec::new();
    for (definitions, tests) in groups {
        tried.extend(Group::write(folder, definitions, &tests)?.run(generator, &tests));
    }
    let mut cases = Vec::from_iter(tried.iter().map(Tried::judge));
    cases.extend(judge_all(&tried));
    Ok(cases)
}

/// The files of the tests that share their definitions.
struct Group {
    /// An extension for each test, which is bound to its value set.
    extensions: PathBuf,
    resources: Vec<PathBuf>,
    /// Releases can only be supplied, so both ways get them.
    releases: Vec<PathBuf>,
}

fn extension_url(place: usize) -> String {
    format!("{OWN}/StructureDefinition/test-{place}")
}

fn extension(place: usize, value_set: &Value) -> Value {
    let url = extension_url(place);
    let binding = json!({ "strength": "required", "valueSet": value_set });
    json!({
        "resourceType": "StructureDefinition", "url": url, "name": format!("Test{place}"),
        "kind": "complex-type", "type": "Extension", "derivation": "constraint",
        "baseDefinition": "http://hl7.org/fhir/StructureDefinition/Extension",
        "context": [{ "type": "element", "expression": "Patient" }],
        "differential": { "element": [
            { "path": "Extension.url", "fixedUri": url },
            { "path": "Extension.value[x]", "type": [{ "code": "CodeableConcept" }], "binding": binding },
        ] },
    })
}

impl Group {
    fn write(folder: &Path, definitions: &[PathBuf], tests: &[&Test]) -> Result<Self> {
        let own = scratch::folder("terminology");
        if own.exists() {
            std::fs::remove_dir_all(&own)?;
        }
        let has_ending = |path: &Path, endings: &[&str]| {
            endings
                .iter()
                .any(|one| path.extension() == Some(one.as_ref()))
        };
        let (mut resources, mut releases): (Vec<_>, Vec<_>) = definitions
            .iter()
            .map(|path| folder.join(path))
            .partition(|path| has_ending(path, &["json", "xml"]));
        let is_a_release = |path: &PathBuf| {
            path.is_dir() && !path.ends_with("files") || has_ending(path, &["zip"])
        };
        releases.extend(scratch::entries(folder).into_iter().filter(is_a_release));

        let extensions = own.join("extensions");
        for (place, test) in tests.iter().enumerate() {
            let mut value_set = test.value_set.clone();
            if value_set.is_object() {
                value_set["url"] = json!(format!("{OWN}/ValueSet/test-{place}"));
                let file = own.join(format!("value-set-{place}.json"));
                scratch::write(&file, value_set.to_string())?;
                resources.push(file);
                value_set = value_set["url"].take();
            }
            let file = extensions.join(format!("{place}.json"));
            scratch::write(&file, extension(place, &value_set).to_string())?;
        }
        Ok(Self {
            extensions,
            resources,
            releases,
        })
    }

    fn run<'t>(&self, generator: &Generator, tests: &[&'t Test]) -> Vec<Tried<'t>> {
        let as_definitions = self.validator(generator, &self.resources, &[]);
        let as_supplied = self.validator(generator, &[], &self.resources);
        let tried = tests.iter().enumerate().map(|(place, test)| Tried {
            test,
            as_definitions: verdict(&as_definitions, place, test),
            as_supplied: verdict(&as_supplied, place, test),
        });
        tried.collect()
    }

    fn validator(
        &self,
        generator: &Generator,
        definitions: &[PathBuf],
        supplied: &[PathBuf],
    ) -> Result<Validator<'static>, String> {
        let sources = Sources::new().release(Release::R4).registries([]);
        let definitions = definitions.iter().chain([&self.extensions]);
        let sources = definitions.fold(sources, |sources, path| sources.definitions(path));
        let loaded = generator
            .load(&sources)
            .map_err(|error| super::brief(&error))?;
        let mut files = TerminologyFiles::new();
        let read = files.load_all(supplied.iter().chain(&self.releases));
        read.map_err(|error| error.to_string())?;
        Ok(loaded
            .validator()
            .with_shared_terminology(std::sync::Arc::new(files)))
    }
}

fn verdict(validator: &Result<Validator, String>, place: usize, test: &Test) -> Verdict {
    let extension = json!({ "url": extension_url(place), "valueCodeableConcept": test.concept });
    let patient = json!({ "resourceType": "Patient", "extension": [extension] });
    let outcome = validator.as_ref()?.validate_text(patient.to_string());
    let mut issues = outcome.issues().iter();
    let is_about_codes = |code| matches!(code, IssueCode::Binding | IssueCode::Code);
    if outcome.errors().any(|error| is_about_codes(error.code())) {
        return Ok(false);
    }
    let other = outcome.errors().next();
    match other.or_else(|| issues.find(|issue| issue.code() == IssueCode::NotChecked)) {
        Some(issue) => Err(issue.message().to_owned()),
        None => Ok(true),
    }
}

impl Tried<'_> {
    fn is_wrong(&self) -> bool {
        [&self.as_definitions, &self.as_supplied].contains(&&Ok(!self.test.valid))
    }

    fn ways_differ(&self) -> bool {
        self.as_definitions.as_ref().ok() != self.as_supplied.as_ref().ok()
    }

    fn is_decided(&self) -> bool {
        self.as_definitions.is_ok() && self.as_supplied.is_ok()
    }

    fn judge(&self) -> Case {
        let Self {
            test,
            as_definitions,
            as_supplied,
        } = self;
        let failure = (self.is_wrong() || !self.is_decided()).then(|| {
            format!(
                "expected {}; as definitions {as_definitions:?}, and as supplied {as_supplied:?}",
                test.valid
            )
        });
        Case {
            id: test.id.clone(),
            ..Case::new("decided rightly both ways", "", failure)
        }
    }
}

/// These are cases of their own, so that a test which is listed as undecided cannot turn wrong unnoticed.
fn judge_all(tried: &[Tried]) -> Vec<Case> {
    let naming = |is_bad: fn(&Tried) -> bool| {
        let bad = tried.iter().filter(|one| is_bad(one));
        let ids = Vec::from_iter(bad.map(|one| one.test.id.as_str()));
        (!ids.is_empty()).then(|| ids.join(", "))
    };
    let decided = tried.iter().filter(|one| one.is_decided()).count();
    let is_too_few = (decided as f64) < LEAST_SHARE_DECIDED * tried.len() as f64;
    let checks = [
        ("no answer is wrong", naming(|one| one.is_wrong())),
        ("the two ways agree", naming(|one| one.ways_differ())),
        (
            "enough are decided",
            is_too_few.then(|| format!("{decided} of {}", tried.len())),
        ),
    ];
    let checks = checks.into_iter().filter(|_| !tried.is_empty());
    Vec::from_iter(checks.map(|(name, failure)| Case::new(super::OF_ALL_CASES, name, failure)))
}
