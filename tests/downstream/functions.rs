//! Each function of FHIRPath gives the values that `definitions/functions.txt` states.

use fhirforge_r4::prelude::*;
use fhirforge_r4::rt::EvaluationError;
use fhirforge_tests::functions::expressions;

pub const PATIENT: &str = r##"{
    "resourceType": "Patient",
    "text": { "status": "generated", "div": "<div xmlns=\"http://www.w3.org/1999/xhtml\">Ann</div>" },
    "contained": [{ "resourceType": "Organization", "id": "o", "name": "Clinic",
        "text": { "status": "generated", "div": "<div xmlns=\"http://www.w3.org/1999/xhtml\">a<script/></div>" } }],
    "active": true,
    "name": [{ "use": "official", "family": "Lee", "given": ["Ann", "Bea"] }, { "use": "nickname", "given": ["Cy", "Ann"] }],
    "gender": "female",
    "birthDate": "1990-04-05",
    "_birthDate": { "extension": [{ "url": "urn:time", "valueTime": "08:15:00" }] },
    "deceasedBoolean": false,
    "_multipleBirthBoolean": { "extension": [{ "url": "urn:absent", "valueCode": "unknown" }] },
    "contact": [{ "extension": [{ "url": "urn:outer", "extension": [{ "url": "urn:inner", "valueInteger": 1 }] }], "gender": "other" }],
    "managingOrganization": { "reference": "#o" }
}"##;

pub struct Row {
    pub source: &'static str,
    pub expected: &'static str,
    evaluate: fn(&Patient) -> String,
}

pub const ROWS: &[Row] = include!(concat!(env!("OUT_DIR"), "/function_rows.rs"));

/// The result of a named expression, whose type depends on what the generator can prove of it.
trait Shown {
    fn shown(self) -> String;
}

impl Shown for Option<String> {
    fn shown(self) -> String {
        self.unwrap_or_default()
    }
}

impl<T: Shown> Shown for Result<T, EvaluationError> {
    fn shown(self) -> String {
        self.map_or("error".to_owned(), T::shown)
    }
}

#[test]
fn each_function_gives_what_the_specification_says() {
    let (patient, _) = Patient::from_json_lenient(PATIENT).unwrap();
    let mut wrong = Vec::new();
    for Row {
        source,
        expected,
        evaluate,
    } in ROWS
    {
        let found = evaluate(&patient);
        if found != *expected {
            wrong.push(format!("{source} gave [{found}], not [{expected}]"));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}
