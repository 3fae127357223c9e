//! Each operator of `enableWhen`, on a question with several answers.

use fhirforge_r4::validator;
use serde_json::{Value, json};

/// An item that is required and left out is an error just when it is enabled.
fn is_enabled(kind: &str, answers: &[Value], operator: &str, wanted: &Value) -> bool {
    let type_name = kind[..1].to_uppercase() + &kind[1..];
    let kind = if kind == "coding" { "choice" } else { kind };
    let condition =
        json!({ "question": "a", "operator": operator, format!("answer{type_name}"): wanted });
    let items = json!([
        { "linkId": "a", "type": kind, "repeats": true },
        { "linkId": "b", "type": "string", "required": true, "enableWhen": [condition] },
    ]);
    let answers = Vec::from_iter(
        answers
            .iter()
            .map(|value| json!({ format!("value{type_name}"): value })),
    );
    let response = json!({
        "resourceType": "QuestionnaireResponse", "status": "completed", "questionnaire": "#q",
        "contained": [{ "resourceType": "Questionnaire", "id": "q", "status": "active", "item": items }],
        "item": [{ "linkId": "a", "answer": answers }],
    });
    let outcome = validator().validate_text(response.to_string());
    let errors = Vec::from_iter(outcome.errors().map(|error| error.message()));
    assert!(
        matches!(errors[..], [] | ["the item 'b' is required"]),
        "{outcome}"
    );
    !errors.is_empty()
}

#[test]
fn a_condition_on_numbers_holds_if_any_answer_meets_it() {
    type Comparison = fn(&i32, &i32) -> bool;
    let operators: [(&str, Comparison); 6] = [
        ("=", i32::eq),
        ("!=", i32::ne),
        ("<", i32::lt),
        ("<=", i32::le),
        (">", i32::gt),
        (">=", i32::ge),
    ];
    for numbers in [&[2][..], &[2, 2], &[3, 1, 5, 3], &[5, 3, 1]] {
        let answers = Vec::from_iter(numbers.iter().map(|number| json!(number)));
        for (operator, holds) in operators {
            for wanted in 0..=6 {
                assert_eq!(
                    is_enabled("integer", &answers, operator, &json!(wanted)),
                    numbers.iter().any(|number| holds(number, &wanted)),
                    "{numbers:?} {operator} {wanted}"
                );
            }
        }
    }
}

#[test]
fn an_equal_answer_is_found_however_it_is_spelt() {
    let weight = |value: u32, unit: &str| json!({ "value": value, "system": "http://unitsofmeasure.org", "code": unit });
    let coding = |system: &str, code: &str| json!({ "system": system, "code": code });
    for (kind, answers, equal, unequal) in [
        (
            "quantity",
            [weight(1, "g"), weight(2, "kg")],
            weight(2000, "g"),
            weight(2, "g"),
        ),
        (
            "dateTime",
            [json!("2020"), json!("2021-01-01T12:00:00+01:00")],
            json!("2021-01-01T11:00:00Z"),
            json!("2021-01-01T12:00:00Z"),
        ),
        (
            "decimal",
            [json!(1.5), json!(1e-7)],
            json!(1.5),
            json!(1e-6),
        ),
        (
            "coding",
            [coding("urn:a", "x"), coding("urn:b", "y")],
            json!({ "code": "y" }),
            coding("urn:a", "y"),
        ),
    ] {
        assert!(is_enabled(kind, &answers, "=", &equal), "{equal}");
        assert!(!is_enabled(kind, &answers, "=", &unequal), "{unequal}");
    }
}
