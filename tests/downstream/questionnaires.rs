//! Responses against their Questionnaires, and the types that Questionnaires get.

use fhirforge_r4::prelude::*;
use fhirforge_r4::rt::{IssueCode, MemoryResolver};
use fhirforge_tests::forms::questionnaires::intake::*;
use fhirforge_tests::forms::validator;
use serde_json::{Value, json};

use crate::command_line::Folder;

fn item(link_id: &str, member: &str, value: Value) -> Value {
    json!({ "linkId": link_id, "answer": [{ member: value }] })
}

fn smokes(answer: bool) -> Value {
    item("1", "valueBoolean", answer.into())
}

fn night(sleep: &str, cause: Option<&str>) -> Value {
    let sleep = item(
        "sleep",
        "valueCoding",
        json!({ "system": "urn:sleep", "code": sleep }),
    );
    json!({ "linkId": "night", "item": Vec::from_iter([sleep].into_iter().chain(cause.map(|cause| item("cause", "valueString", cause.into())))) })
}

fn response(status: &str, items: &[Value]) -> Value {
    json!({ "resourceType": "QuestionnaireResponse", "questionnaire": "http://forms.test/Intake", "status": status, "item": items })
}

fn errors(resource: &Value) -> Vec<String> {
    validator()
        .validate_text(resource.to_string())
        .errors()
        .map(|issue| format!("{}: {}", issue.location(), issue.message()))
        .collect()
}

#[test]
fn each_kind_of_fault_gives_one_error() {
    let drink = |code| json!({ "valueCoding": { "system": "urn:drinks", "code": code } });
    let weight = |value, unit| {
        item(
            "weight",
            "valueQuantity",
            json!({ "value": value, "system": "http://unitsofmeasure.org", "code": unit }),
        )
    };
    let photo = |media, data| {
        item(
            "photo",
            "valueAttachment",
            json!({ "contentType": media, "data": data }),
        )
    };
    let faults = [
        (
            item("nope", "valueString", "x".into()),
            "is not in the Questionnaire",
        ),
        (
            item("sleep", "valueString", "x".into()),
            "belongs elsewhere",
        ),
        (
            json!({ "linkId": "intro" }),
            "out of the Questionnaire's order",
        ),
        (smokes(false), "does not repeat"),
        (item("1.1", "valueInteger", 2.into()), "is not enabled"),
        (item("advice", "valueString", "x".into()), "is not enabled"),
        (item("surgery", "valueString", "x".into()), "must be date"),
        (
            json!({ "linkId": "drinks", "answer": [drink("oil")] }),
            "not in the value set",
        ),
        (
            json!({ "linkId": "drinks", "answer": [drink("tea"), drink("water"), drink("tea")] }),
            "at most 2 times",
        ),
        (
            json!({ "linkId": "drinks", "text": "Other" }),
            "text of the item",
        ),
        (night("S9", None), "not among the options"),
        (night("S2", Some("nightmares")), "longer than 8"),
        (night("S2", Some("N")), "does not match"),
        (json!({ "linkId": "night" }), "'sleep' is required"),
        (weight(400_001, "g"), "beyond the maximum"),
        (weight(1, "m"), "cannot be compared"),
        (photo("text/plain", "YQ=="), "media type"),
        (photo("image/png", "YWJjZA=="), "has 4 bytes"),
        (
            item(
                "doctor",
                "valueReference",
                json!({ "reference": "Device/1" }),
            ),
            "expected Practitioner",
        ),
    ];
    for (faulty, words) in faults {
        let found = errors(&response("completed", &[smokes(false), faulty]));
        assert!(
            found.iter().filter(|error| error.contains(words)).count() == 1,
            "{words}: {found:?}"
        );
    }
    assert_eq!(
        errors(&response(
            "completed",
            &[
                smokes(false),
                weight(400_000, "g"),
                photo("image/png", "YWJj")
            ]
        )),
        [""; 0]
    );
}

#[test]
fn a_condition_looks_at_its_own_repetition() {
    let found = errors(&response(
        "completed",
        &[
            smokes(false),
            night("S2", Some("noise")),
            night("S1", Some("noise")),
            item("advice", "valueString", "x".into()),
        ],
    ));
    assert!(
        matches!(&found[..], [only] if only.starts_with("QuestionnaireResponse.item[2].item[1]:")),
        "{found:?}"
    );
}

#[test]
fn only_a_finished_response_needs_its_required_answers_but_the_type_always_does() {
    let counts = ["completed", "amended", "in-progress", "stopped"]
        .map(|status| errors(&response(status, &[smokes(true)])).len());
    assert_eq!(counts, [1, 1, 0, 0]);
    assert!(Intake::read(response("in-progress", &[smokes(true)]).to_string()).is_err());
    let without_value = json!({ "linkId": "1", "answer": [{ "extension": [{ "url": "urn:why", "valueCode": "asked" }] }] });
    assert!(Intake::read(response("completed", &[without_value]).to_string()).is_err());
}

#[test]
fn a_questionnaire_is_found_wherever_it_is_and_missed_aloud() {
    let set = json!({ "resourceType": "ValueSet", "id": "v", "status": "active", "compose": { "include": [{ "system": "urn:s", "concept": [{ "code": "a" }] }] } });
    let mut form = json!({ "resourceType": "Questionnaire", "id": "q", "url": "urn:q", "status": "active", "item": [{ "linkId": "c", "type": "choice", "answerValueSet": "#v" }] });
    let mut wrong = response(
        "completed",
        &[item(
            "c",
            "valueCoding",
            json!({ "system": "urn:s", "code": "b" }),
        )],
    );
    let mut container = wrong.clone();
    (container["contained"], container["questionnaire"]) = (json!([form, set]), "#q".into());
    (form["contained"], wrong["questionnaire"]) = (json!([set]), "urn:q".into());
    let bundle = json!({ "resourceType": "Bundle", "type": "collection", "entry": [{ "fullUrl": "urn:a:1", "resource": wrong }, { "fullUrl": "urn:a:2", "resource": form }] });
    let mut resolver = MemoryResolver::new();
    resolver.insert("urn:q", Questionnaire::from_json(form.to_string()).unwrap());
    for (resource, validator) in [
        (&container, validator()),
        (&bundle, validator()),
        (&wrong, validator().with_resolver(&resolver)),
    ] {
        let outcome = validator.validate_text(resource.to_string());
        assert_eq!(
            Vec::from_iter(outcome.errors().map(|issue| issue.code())),
            [IssueCode::Questionnaire],
            "{outcome}"
        );
    }
    let alone = validator().validate_text(wrong.to_string());
    assert!(
        alone.is_valid() && alone.to_string().contains("'urn:q' is not at hand"),
        "{alone}"
    );

    let folder = Folder::with(&[
        ("form.json", &form.to_string()),
        ("wrong.json", &wrong.to_string()),
    ]);
    assert_eq!(
        [
            "validate wrong.json",
            "validate --questionnaire form.json wrong.json",
            "validate --questionnaire wrong.json wrong.json"
        ]
        .map(|line| folder.run(line).0),
        [0, 1, 2]
    );
}

#[test]
fn a_builder_puts_answers_in_order_and_accessors_give_them_back() {
    let intake = Intake::builder()
        .surgery(
            "2020-02",
            SurgeryBuilder::new().hospital(FhirString::new("North")),
        )
        .night(
            NightBuilder::new()
                .cause("noise")
                .sleep(SleepAnswer::Broken),
        )
        .drinks(DrinksAnswer::Tea)
        .night(NightBuilder::new().sleep(SleepAnswer::Sound))
        .do_you_smoke(true)
        .do_you_smoke(false)
        .drinks(DrinksAnswer::Water)
        .subject(Reference::to::<Patient>("p1"))
        .build()
        .unwrap();
    let intake = Intake::read(intake.to_xml().unwrap()).unwrap();
    assert_eq!(
        intake.questionnaire.as_deref(),
        Some("http://forms.test/Intake|2")
    );
    assert_eq!(
        (intake.do_you_smoke().get(), intake.packs_a_week()),
        (Some(false), None)
    );
    assert_eq!(
        Vec::from_iter(intake.drinks().map(DrinksAnswer::ordinal)),
        [Some(1.0), None]
    );
    assert_eq!(
        Vec::from_iter(intake.night().map(|night| (
            night.sleep().ordinal(),
            night.cause().map(|cause| cause.as_str())
        ))),
        [(1.5, Some("noise")), (0.0, None)]
    );
    assert_eq!(
        intake
            .surgery_items()
            .unwrap()
            .hospital()
            .as_string()
            .unwrap(),
        "North"
    );

    let rejected = Intake::builder()
        .do_you_smoke(true)
        .packs_a_week(0)
        .build()
        .unwrap_err();
    assert!(
        rejected.to_string().contains("beyond the minimum"),
        "{rejected}"
    );
}
