//! How the time of a run grows with one large resource, for the shapes in which each part refers to many others.

use std::path::Path;
use std::process::Command;

use anyhow::Result;
use serde_json::{Value, json};

use super::measure::{race, time};
use crate::scratch;

const SMALL: usize = 10_000;
const LARGE: usize = 10 * SMALL;

struct Shape {
    name: &'static str,
    command: &'static [&'static str],
    /// Makes a resource with so many parts.
    make: fn(usize) -> Value,
}

const VALIDATE: &[&str] = &["validate"];
const SHAPES: [Shape; 10] = [
    Shape {
        name: "Answers among as many options",
        command: VALIDATE,
        make: answers_among_options,
    },
    Shape {
        name: "`search CodeSystem?code=x`",
        command: &["search", "CodeSystem?code=x"],
        make: code_system,
    },
    Shape {
        name: "Versioned references in a history",
        command: VALIDATE,
        make: history,
    },
    Shape {
        name: "Answers in a contained value set",
        command: VALIDATE,
        make: answers_in_value_set,
    },
    Shape {
        name: "Repetitions that one long question enables",
        command: VALIDATE,
        make: enabled_repetitions,
    },
    Shape {
        name: "Conditions on as many answers",
        command: VALIDATE,
        make: conditions_on_answers,
    },
    Shape {
        name: "Repetitions of a group with as many items",
        command: VALIDATE,
        make: wide_repetitions,
    },
    Shape {
        name: "Responses to as many versions of a form",
        command: VALIDATE,
        make: versions_of_a_form,
    },
    Shape {
        name: "Links into one narrative",
        command: VALIDATE,
        make: narrative_links,
    },
    Shape {
        name: "`audit` of references to a shared identifier",
        command: &["audit", "--format", "html"],
        make: shared_identifier,
    },
];

pub(super) fn run(fhirforge: &Path) -> Result<()> {
    println!("\n| Parts | {SMALL}, in s | {LARGE}, in s | × |\n|---|---|---|---|");
    for Shape {
        name,
        command,
        make,
    } in SHAPES
    {
        let small = scratch::folder("bench-growth").join("small.json");
        let large = small.with_file_name("large.json");
        scratch::write(&small, make(SMALL).to_string())?;
        scratch::write(&large, make(LARGE).to_string())?;
        let on = |file: &Path| {
            let mut program = Command::new(fhirforge);
            program
                .args(command)
                .args(["--fhir", "r4", "--offline", "--threads", "1"])
                .arg(file);
            time(program)
        };
        let [of_small, of_large] = race([&mut || on(&small), &mut || on(&large)])?;
        println!(
            "| {name} | {of_small:.2} | {of_large:.2} | {:.1} |",
            of_large / of_small
        );
    }
    Ok(())
}

fn list(count: usize, make: impl Fn(usize) -> Value) -> Value {
    (0..count).map(make).collect()
}

fn coding(number: usize) -> Value {
    json!({ "system": "urn:oid:1.2.3.4.5", "code": format!("c{number}") })
}

fn form(items: Value) -> Value {
    json!({ "resourceType": "Questionnaire", "id": "q", "status": "active", "item": items })
}

fn response(contained: Value, items: Value) -> Value {
    json!({ "resourceType": "QuestionnaireResponse", "contained": contained, "questionnaire": "#q", "status": "completed", "item": items })
}

fn coded_answers(count: usize) -> Value {
    list(count, |number| json!({ "valueCoding": coding(number) }))
}

fn collection(resources: impl Iterator<Item = Value>) -> Value {
    let entry = |(number, resource)| json!({ "fullUrl": format!("urn:oid:1.2.3.4.{number}"), "resource": resource });
    json!({ "resourceType": "Bundle", "type": "collection", "entry": Value::from_iter(resources.enumerate().map(entry)) })
}

fn answers_among_options(count: usize) -> Value {
    let question = json!({ "linkId": "a", "type": "choice", "repeats": true, "answerOption": coded_answers(count) });
    response(
        json!([form(json!([question]))]),
        json!([{ "linkId": "a", "answer": coded_answers(count) }]),
    )
}

fn answers_in_value_set(count: usize) -> Value {
    let question =
        json!({ "linkId": "a", "type": "choice", "repeats": true, "answerValueSet": "#v" });
    let expansion = json!({ "timestamp": "2020", "contains": list(count, coding) });
    let value_set = json!({ "resourceType": "ValueSet", "id": "v", "status": "active", "expansion": expansion });
    response(
        json!([form(json!([question])), value_set]),
        json!([{ "linkId": "a", "answer": coded_answers(count) }]),
    )
}

fn repetitions(count: usize) -> impl Iterator<Item = Value> {
    (0..count).map(|number| json!({ "linkId": "g", "item": [{ "linkId": "b0", "answer": [{ "valueInteger": number }] }] }))
}

fn enabled_repetitions(count: usize) -> Value {
    let condition = json!({ "question": "a", "operator": "=", "answerCoding": coding(count - 1) });
    let inner = json!({ "linkId": "b0", "type": "integer", "enableWhen": [condition] });
    let items = json!([{ "linkId": "a", "type": "choice", "repeats": true }, { "linkId": "g", "type": "group", "repeats": true, "item": [inner] }]);
    let question = json!({ "linkId": "a", "answer": coded_answers(count) });
    response(
        json!([form(items)]),
        [question].into_iter().chain(repetitions(count)).collect(),
    )
}

/// No answer meets any of the conditions.
fn conditions_on_answers(count: usize) -> Value {
    let dependent = |number: usize| {
        let operator = ["=", ">"][number % 2];
        let condition =
            json!({ "question": "a", "operator": operator, "answerInteger": count + number });
        json!({ "linkId": format!("b{number}"), "type": "string", "required": true, "enableWhen": [condition] })
    };
    let question = json!({ "linkId": "a", "type": "integer", "repeats": true });
    let items = [question].into_iter().chain((0..count).map(dependent));
    let answers = list(count, |number| json!({ "valueInteger": number }));
    response(
        json!([form(items.collect())]),
        json!([{ "linkId": "a", "answer": answers }]),
    )
}

fn wide_repetitions(count: usize) -> Value {
    let inner = list(
        count,
        |number| json!({ "linkId": format!("b{number}"), "type": "integer" }),
    );
    let group = json!({ "linkId": "g", "type": "group", "repeats": true, "item": inner });
    response(json!([form(json!([group]))]), repetitions(count).collect())
}

fn versions_of_a_form(count: usize) -> Value {
    let pair = |version: usize| {
        [
            json!({ "resourceType": "Questionnaire", "url": "urn:a", "version": version.to_string(), "status": "active" }),
            json!({ "resourceType": "QuestionnaireResponse", "questionnaire": format!("urn:a|{version}"), "status": "completed" }),
        ]
    };
    collection((0..count).flat_map(pair))
}

fn code_system(count: usize) -> Value {
    let concept = |number| json!({ "code": format!("c{number}"), "display": "A", "property": [{ "code": "parent", "valueCode": "c0" }] });
    json!({ "resourceType": "CodeSystem", "status": "active", "content": "complete", "concept": list(count, concept) })
}

fn history(count: usize) -> Value {
    let entry = |version: usize| {
        let resource = json!({ "resourceType": "Observation", "id": "o", "meta": { "versionId": version.to_string() }, "status": "final",
            "code": { "text": "A" }, "hasMember": [{ "reference": format!("Observation/o/_history/{}", version.saturating_sub(1)) }] });
        json!({ "fullUrl": "https://ehr.test/Observation/o", "resource": resource,
            "request": { "method": "PUT", "url": "Observation/o" }, "response": { "status": "200" } })
    };
    json!({ "resourceType": "Bundle", "type": "history", "entry": list(count, entry) })
}

fn narrative_links(count: usize) -> Value {
    let paragraphs = String::from_iter((0..count).map(|number| format!("<p id='a{number}'>A</p>")));
    let text = json!({ "status": "generated", "div": format!("<div xmlns='http://www.w3.org/1999/xhtml'>{paragraphs}</div>") });
    let linked = |number| {
        let link = json!({ "url": "http://hl7.org/fhir/StructureDefinition/narrativeLink", "valueUrl": format!("urn:oid:1.2.3.4.0#a{number}") });
        json!({ "resourceType": "Patient", "extension": [link] })
    };
    collection(
        [json!({ "resourceType": "Patient", "text": text })]
            .into_iter()
            .chain((0..count).map(linked)),
    )
}

fn shared_identifier(count: usize) -> Value {
    let patient = json!({ "resourceType": "Patient", "identifier": [{ "value": "a" }], "generalPractitioner": [{ "reference": "Practitioner?identifier=a" }] });
    collection(std::iter::repeat_n(patient, count))
}
