//! Generates the test profiles as modules, as a user's build script would.

use std::error::Error;
use std::path::{Path, PathBuf};
use std::{env, fs};

use serde_json::{Value, json};

/// Words that are keywords, or names of ours, or that differ only in what an identifier cannot show.
const AWKWARD: &[&str] = &[
    "self",
    "Self",
    "type",
    "crate",
    "super",
    "gen",
    "Option",
    "Result",
    "Box",
    "Patient",
    "Builder",
    "View",
    "build",
    "new",
    "All",
    "State",
    "rt",
    "fhir",
    "profiles",
    "unrecognized",
    "a-b",
    "a_b",
    "aB",
    "AB",
    "x1",
    "x-1",
    "con",
    "mod",
];

/// Text that would be code, a doctest or HTML if it were pasted.
const HOSTILE: &str = "*/ \" } compile_error!(\"x\"); /*\n```\npanic!()\n```\n<script>alert(1)</script> [a](b) \u{202e}";

/// Definitions with seeded, awkward names. The test is that they compile without a warning.
fn awkward() -> Value {
    let mut random = fastrand::Rng::with_seed(8);
    let mut some = |count| {
        let mut words = AWKWARD.to_vec();
        random.shuffle(&mut words);
        words.into_iter().take(count)
    };
    let mut resources = Vec::new();
    for (index, name) in AWKWARD
        .iter()
        .copied()
        .chain(["", "0", "é", "../../x", HOSTILE])
        .enumerate()
    {
        let set = format!("urn:awkward:set:{index}");
        let codes: Vec<_> = some(12)
            .chain(["<", "<=", "4.0", "40", "∞", "Ω"])
            .map(|code| json!({ "code": code, "display": HOSTILE }))
            .collect();
        resources.push(
            json!({ "resourceType": "ValueSet", "url": set, "name": name, "title": HOSTILE,
            "compose": { "include": [{ "system": "urn:awkward", "concept": codes }] } }),
        );
        let rules: Vec<_> = some(3).map(|key| json!({ "key": key, "severity": "error", "human": HOSTILE, "expression": "id != '\"}*/'" })).collect();
        let slicing =
            json!({ "discriminator": [{ "type": "value", "path": "url" }], "rules": "open" });
        let mut elements = vec![
            json!({ "path": "Patient", "constraint": rules }),
            json!({ "path": "Patient.extension", "slicing": slicing }),
        ];
        for slice in some(6) {
            elements
                .push(json!({ "path": "Patient.extension", "sliceName": slice, "min": 1, "short": HOSTILE }));
            elements.push(
                json!({ "path": "Patient.extension.url", "fixedUri": format!("urn:{slice}") }),
            );
        }
        resources.push(json!({ "resourceType": "StructureDefinition", "url": format!("urn:awkward:profile:{index}"), "name": name,
            "title": HOSTILE, "kind": "resource", "type": "Patient", "derivation": "constraint",
            "baseDefinition": "http://hl7.org/fhir/StructureDefinition/Patient", "differential": { "element": elements } }));
        let options: Vec<_> = some(6)
            .map(|code| json!({ "valueCoding": { "code": code, "display": HOSTILE } }))
            .collect();
        let question = |link| json!({ "linkId": link, "text": name, "type": "choice", "required": true, "answerOption": options });
        let groups = ["group", "string"].map(|kind| json!({ "linkId": format!("{kind} {name}"), "type": kind, "item": Vec::from_iter(some(3).map(question)) }));
        let items: Vec<_> = some(5).map(question).chain(groups).collect();
        let columns = Vec::from_iter(
            some(6)
                .filter(|word| !word.contains('-'))
                .map(|word| json!({ "name": word, "path": "id", "description": HOSTILE })),
        );
        if index % 3 == 0 {
            resources.push(json!({ "resourceType": "Questionnaire", "url": format!("urn:awkward:form:{index}"), "name": name, "title": HOSTILE, "item": items }));
            resources.push(json!({ "resourceType": "ViewDefinition", "url": format!("urn:awkward:view:{index}"), "name": name, "title": HOSTILE,
                "resource": "Patient", "select": [{ "column": columns }] }));
        }
        let field = |name| {
            json!({ "path": format!("Model.{name}"), "min": 0, "max": "1", "short": HOSTILE,
            "type": [{ "code": "code" }], "binding": { "strength": "required", "valueSet": set } })
        };
        let elements: Vec<_> = [json!({ "path": "Model" })]
            .into_iter()
            .chain(some(10).map(field))
            .collect();
        resources.push(json!({ "resourceType": "StructureDefinition", "url": format!("urn:awkward:model:{index}"), "name": name,
            "kind": "logical", "derivation": "specialization", "baseDefinition": "http://hl7.org/fhir/StructureDefinition/Element",
            "differential": { "element": elements } }));
    }
    json!({ "resourceType": "Bundle", "entry": Vec::from_iter(resources.into_iter().map(|resource| json!({ "resource": resource }))) })
}

/// Makes a named expression of each row of the table. Gives those as a part of a manifest, and the rows as Rust.
fn function_rows(table: &str) -> (String, String) {
    let mut manifest = String::from("[crate.expressions]\n");
    let mut rows = String::new();
    for (index, (source, expected)) in table
        .lines()
        .filter_map(|line| line.rsplit_once(" =>"))
        .enumerate()
    {
        let path = json!(format!("({source}).select(toString()).join(', ')"));
        manifest += &format!("row_{index} = {{ on = \"Patient\", path = {path} }}\n");
        rows += &format!(
            "Row {{ source: {source:?}, expected: {:?}, evaluate: |patient| expressions::row_{index}(patient).shown() }},\n",
            expected.trim()
        );
    }
    (manifest, format!("&[{rows}]"))
}

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=definitions");
    let here = PathBuf::from(env::var("CARGO_MANIFEST_DIR")?);
    let definitions = here.join("definitions");
    let out = PathBuf::from(env::var("OUT_DIR")?);
    let generator = fhirforge::Generator::new();

    // `more` is the rest of the crate's entry in the manifest.
    let generate = |name: &str, folder: &Path, more: &str| -> Result<(), Box<dyn Error>> {
        let file = json!(folder.join(format!("{name}.json")));
        let core = json!(here.join("../generated/r4"));
        let entry = format!(
            "name = \"{name}\"\npath = \"{name}\"\nfhir = \"r4\"\ndefinitions = [{file}]\ncore = {{ path = {core} }}"
        );
        let manifest = out.join("fhirforge.toml");
        fs::write(
            &manifest,
            format!("registries = []\n[[crate]]\n{entry}\n{more}"),
        )?;
        let (code, _) = generator
            .module(&manifest, name)
            .map_err(|error| error.to_string())?;
        Ok(fs::write(out.join(format!("{name}.rs")), code)?)
    };

    for name in [
        "clinic", "edges", "ward", "before", "after", "forms", "older", "newer",
    ] {
        let more = fs::read_to_string(definitions.join(format!("{name}.toml"))).unwrap_or_default();
        generate(name, &definitions, &more)?;
    }

    fs::write(out.join("awkward.json"), awkward().to_string())?;
    generate("awkward", &out, "")?;

    let (expressions, rows) =
        function_rows(&fs::read_to_string(definitions.join("functions.txt"))?);
    fs::write(out.join("function_rows.rs"), rows)?;
    generate("functions", &definitions, &expressions)
}
