//! Named expressions and views.

use fhirforge_r4::prelude::*;
use fhirforge_r4::rt::views::{Format, ViewRow};
use fhirforge_tests::forms::expressions::*;
use fhirforge_tests::forms::views::{OnlyPhone, PatientNames};

use crate::command_line::Folder;

const PATIENT: &str = r#"{"resourceType":"Patient","id":"p1","name":[{"use":"old","family":"Gone"},{"family":"=A, \"B\""},{"use":"official","given":["Ada","Bo"]}],"birthDate":"1990-05","managingOrganization":{"reference":"Organization/o1/_history/2"}}"#;
const TWO_PHONES: &str = r#"{"resourceType":"Patient","telecom":[{"value":"1"},{"value":"2"}]}"#;

#[test]
fn an_expression_gives_a_plain_rust_value() {
    let patient = Patient::from_json(PATIENT).unwrap();
    assert_eq!(
        [
            has_contact(&patient),
            has_contact(&Patient::from_json(TWO_PHONES).unwrap())
        ],
        [false, true]
    );
    let name: &HumanName = official_name(&patient).unwrap();
    assert!(std::ptr::eq(name, &patient.name[2]));
    assert_eq!(Vec::from_iter(initials(name, 1).unwrap()), ["A", "B"]);
    assert_eq!(
        ["1991", "1990-05-02"].map(|day| born_before(&patient, &day.into())),
        [Ok(Some(true)), Ok(None)]
    );
    assert_eq!(
        born_before(&patient, &"soon".into()).unwrap_err().subject(),
        "born_before"
    );

    let text = r#"{"resourceType":"Observation","status":"final","code":{"coding":[{"system":"urn:a","code":"1"},{"system":"urn:b"},{"system":"urn:a","code":"3"}]},"valueQuantity":{"value":1.50}}"#;
    let observation = Observation::from_json(text).unwrap();
    assert_eq!(
        Vec::from_iter(
            codings_of(&observation, "urn:a").filter_map(|coding| coding.code.as_deref())
        ),
        ["1", "3"]
    );
    assert_eq!(doubled(&observation).unwrap().unwrap(), "3.00");

    let bundle = Bundle::from_json(format!(r#"{{"resourceType":"Bundle","type":"collection","entry":[{{"resource":{text}}},{{"resource":{PATIENT}}}]}}"#)).unwrap();
    assert_eq!(Vec::from_iter(entry_patients(&bundle)), [&patient]);
}

#[test]
fn a_view_gives_typed_rows() {
    let rows = PatientNames::rows(&Patient::from_json(PATIENT).unwrap()).unwrap();
    let second = PatientNames {
        id: Some("p1".into()),
        born: Some("1990-05".into()),
        clinic: Some("o1".into()),
        place: Some(1),
        family: None,
        given: vec!["Ada".into(), "Bo".into()],
    };
    assert_eq!((rows.len(), &rows[1]), (2, &second));
    assert_eq!(
        PatientNames::rows(&Patient {
            active: Some(false.into()),
            ..Default::default()
        }),
        Ok(Vec::new())
    );
    assert_eq!(
        OnlyPhone::rows(&Patient::from_json(TWO_PHONES).unwrap())
            .unwrap_err()
            .subject(),
        "phone"
    );

    let mut text = Vec::new();
    OnlyPhone::write([&Patient::default()], Format::Csv, &mut text).unwrap();
    assert_eq!(text, b"phone\r\n\"\"\r\n");
}

#[test]
fn the_command_streams_rows_in_order_and_reports_what_it_cannot_read() {
    let many = String::from_iter(
        (0..9000).map(|id| format!("{{\"resourceType\":\"Patient\",\"id\":\"{id}\"}}\n")),
    );
    let mixed = format!(
        "{PATIENT}\n{{\"resourceType\":\"Patient\",\"nam\":1}}\n{{\"resourceType\":\"Slot\"}}\n{TWO_PHONES}\n"
    );
    let folder = Folder::with(&[("many.ndjson", &many), ("mixed.ndjson", &mixed)]);
    let run = |line| folder.run_program(env!("CARGO_BIN_EXE_forms"), line);

    let (code, rows, _) = run("view patient_names many.ndjson --threads 3");
    assert!(
        code == 0
            && rows
                .lines()
                .skip(1)
                .eq((0..9000).map(|id| format!("{id},,,0,,")))
    );
    let (code, rows, said) = run("view patient_names mixed.ndjson --escape-formulas");
    assert_eq!(
        rows,
        "id,born,clinic,place,family,given\r\np1,1990-05,o1,0,\"'=A, \"\"B\"\"\",[]\r\np1,1990-05,o1,1,,\"[\"\"Ada\"\",\"\"Bo\"\"]\"\r\n,,,0,,\r\n"
    );
    assert!(
        code == 1 && said.starts_with("mixed.ndjson:2:") && said.lines().count() == 1,
        "{said}"
    );
    let (code, rows, said) = run("view only_phone mixed.ndjson --format ndjson");
    assert!(
        code == 1
            && rows == "{\"phone\":null}\n"
            && said.contains("mixed.ndjson:4: error: `phone`"),
        "{rows}{said}"
    );
    assert!(
        matches!(run("view nope mixed.ndjson"), (2, _, said) if said.contains("only_phone, patient_names"))
    );
}
