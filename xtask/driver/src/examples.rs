//! Round trips and validation of a package of official examples.

use std::collections::BTreeSet;
use std::error::Error;
use std::fs;
use std::hash::{DefaultHasher, Hash, Hasher};

use fhirforge_model::wire::read::Syntax;
use fhirforge_model::wire::write::{self, Layout};
use fhirforge_runtime::{Model, Outcome, Validator};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value, json};

use crate::Resource;
use crate::tree::Tree;

type Checked = Result<(), Box<dyn Error>>;

fn first_error(outcome: &Outcome) -> Checked {
    let text = |issue: &fhirforge_runtime::Issue| {
        format!(
            "{} {}: {}",
            issue.key().unwrap_or(issue.code().as_str()),
            issue.location(),
            issue.message()
        )
    };
    outcome
        .errors()
        .next()
        .map_or(Ok(()), |issue| Err(text(issue).into()))
}

fn as_json(resource: &Resource) -> Result<Tree, Box<dyn Error>> {
    Ok(Tree::parse(&write::json(resource.node(), Layout::Line)?)?)
}

fn same(original: &Tree, resource: &Resource) -> Checked {
    original
        .difference(&as_json(resource)?, |_, _| false)
        .map_or(Ok(()), |path| Err(format!("differs at {path}").into()))
}

fn same_but_for_number_text<R: Model>(
    original: &str,
    copy: impl Fn() -> Result<R, Box<dyn Error>>,
) -> Checked {
    let [original, copy] =
        [Tree::parse(original)?, Tree::parse(&copy()?.to_json()?)?].map(Tree::with_plain_numbers);
    original
        .difference(&copy, |_, _| false)
        .map_or(Ok(()), |path| Err(format!("differs at {path}").into()))
}

/// The two packages were printed by different writers, so quotes and empty tags are also spelt differently.
fn same_but_for_space(a: &str, b: &str) -> bool {
    let plain = |text: &str| {
        text.replace("&quot;", "\"")
            .replace("&#39;", "'")
            .replace("&gt;", ">")
            .split_whitespace()
            .collect::<String>()
    };
    plain(a) == plain(b)
}

/// The XML package was built on another day, and without narrative. So the times of the two builds are set
/// aside, and so is a narrative that only the JSON has.
fn without_build_marks(json: &mut Tree, xml: &mut Tree) {
    let (Tree::Object(json), Tree::Object(xml)) = (json, xml) else {
        return;
    };
    if !xml.contains_key("text") {
        json.remove("text");
    }
    for members in [json, xml] {
        members.retain(|name, value| {
            name != "date" || !matches!(value, Tree::Text(date) if date.contains('T'))
        });
        if let Some(Tree::Object(meta)) = members.get_mut("meta") {
            meta.remove("lastUpdated");
        }
    }
}

/// Only the issues of text have positions, and are in their order.
fn same_issues(of_model: &Outcome, of_text: &Outcome) -> Checked {
    let [of_model, of_text] = [of_model, of_text].map(|outcome| {
        BTreeSet::from_iter(
            outcome
                .issues()
                .iter()
                .map(|issue| (issue.severity(), issue.location(), issue.message())),
        )
    });
    match of_model.symmetric_difference(&of_text).next() {
        Some(issue) => Err(format!("only the model or the text has {issue:?}").into()),
        None => Ok(()),
    }
}

/// Each check by its name, with why it failed or null.
#[derive(Default)]
struct Checks(Map<String, Value>);

impl Checks {
    fn add(&mut self, name: &str, result: Checked) {
        self.0.insert(
            name.to_owned(),
            json!(result.err().map(|error| error.to_string())),
        );
    }
}

/// Gives the checks of one example, and a digest of its issues. `twin` is the same resource in XML.
pub fn check(validator: &Validator, file: &str, twin: Option<&str>) -> Value {
    let mut checks = Checks::default();
    let mut issues = DefaultHasher::new();
    if let Err(error) = run_checks(validator, file, twin, &mut checks, &mut issues) {
        checks.add("json", Err(error));
    }
    json!({ "checks": checks.0, "issues": issues.finish() })
}

fn run_checks(
    validator: &Validator,
    file: &str,
    twin: Option<&str>,
    checks: &mut Checks,
    issues: &mut DefaultHasher,
) -> Checked {
    let text = fs::read_to_string(file)?;
    let mut original = Tree::parse(&text)?;
    if !matches!(&original, Tree::Object(members) if members.contains_key("resourceType")) {
        return Ok(());
    }
    let of_text = validator.validate_text(&text);
    of_text.issues().hash(issues);
    let read = |text: &[u8], syntax| Resource::read(validator, text, Some(syntax));
    let resource = read(text.as_bytes(), Syntax::Json)?;
    checks.add("json", same(&original, &resource));
    let through_xml = || {
        same(
            &original,
            &read(write::xml(resource.node())?.as_bytes(), Syntax::Xml)?,
        )
    };
    checks.add("xml", through_xml());
    checks.add("strict", first_error(&resource.faults));
    if resource.faults.is_valid() {
        let outcome = fhirforge_engine::validate::model(validator.settings, &[], resource.node());
        checks.add("valid", first_error(&outcome));
        checks.add("text", same_issues(&outcome, &of_text));
    }
    if let Some(twin) = twin {
        let mut from_twin = || -> Checked {
            let mut twin = as_json(&read(&fs::read(twin)?, Syntax::Xml)?)?;
            without_build_marks(&mut original, &mut twin);
            original
                .difference(&twin, same_but_for_space)
                .map_or(Ok(()), |path| Err(format!("differs at {path}").into()))
        };
        checks.add("twin", from_twin());
    }
    Ok(())
}

/// The checks that need a generated type.
pub fn check_serde<R: Model + Serialize + DeserializeOwned>(file: &str) -> Value {
    let mut checks = Checks::default();
    if let Ok(text) = fs::read_to_string(file)
        && let Ok(model) = R::from_json(&text)
    {
        let through_value = || Ok(serde_json::from_value::<R>(serde_json::to_value(&model)?)?);
        checks.add("value", same_but_for_number_text(&text, through_value));
        let through_bytes = || Ok(rmp_serde::from_slice::<R>(&rmp_serde::to_vec(&model)?)?);
        checks.add(
            "messagepack",
            same_but_for_number_text(&text, through_bytes),
        );
    }
    checks.0.into()
}

/// A resource as one line of JSON, if it can be read and written, and whether it is valid.
pub fn as_written(validator: &Validator, text: &[u8]) -> (Option<String>, bool) {
    validator.inspect(text, |resource, outcome| {
        let written = resource.and_then(|resource| write::json(resource, Layout::Line).ok());
        (written, outcome.is_valid())
    })
}
