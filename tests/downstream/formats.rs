//! Every kind of value through serde, in every way of nesting and in several formats.

use std::fmt::Debug;

use fhirforge_r4::prelude::*;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::Checked;

fn observation(number: &str) -> Observation {
    let text = format!(
        r#"{{"resourceType":"Observation","status":"final","_status":{{"id":"s"}},"code":{{"text":"\"é\""}},"valueQuantity":{{"value":{number}}}}}"#
    );
    Observation::from_json(text).unwrap()
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
struct Holder<T> {
    held: T,
}

#[track_caller]
fn survives<T: Serialize + DeserializeOwned + PartialEq + Debug>(held: T) {
    let (value, mut cbor) = (Holder { held }, Vec::new());
    ciborium::into_writer(&value, &mut cbor).unwrap();
    let text = serde_json::to_string_pretty(&value).unwrap();
    assert!(!text.contains("private"), "{text}");
    let copies: [Holder<T>; 6] = [
        serde_json::from_str(&text).unwrap(),
        serde_json::from_reader(text.as_bytes()).unwrap(),
        serde_json::from_value(serde_json::to_value(&value).unwrap()).unwrap(),
        rmp_serde::from_slice(&rmp_serde::to_vec_named(&value).unwrap()).unwrap(),
        ciborium::from_reader(&cbor[..]).unwrap(),
        bson::from_slice(&bson::to_vec(&value).unwrap()).unwrap(),
    ];
    assert!(copies.iter().all(|copy| *copy == value), "{copies:#?}");
}

#[test]
fn every_kind_of_value_comes_back() {
    let model = observation("1.5");
    survives(model.status.clone());
    survives(model.value.clone());
    survives(Resource::from(model.clone()));
    survives(model);
    survives(PatientContact {
        gender: Some(AdministrativeGender::Other.into()),
        ..Default::default()
    });
    survives((
        Boolean::from(true),
        Decimal::from("2.0"),
        FhirString::from("1"),
        Integer::default(),
        AdministrativeGender::Male,
    ));
    survives(PatientDeceased::from(DateTime::from("2020")));
    survives(fhirforge_tests::clinic::Nickname::from_value("Tess").unwrap());
    survives(Outcome::default());
    survives(
        fhirforge_r4_documents::validator()
            .with_profile("MentalHealthClinicalNotes")
            .unwrap()
            .validate_text(include_str!("../notes/no-content.json")),
    );
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
struct Flat {
    tenant: u32,
    #[serde(flatten)]
    resource: Resource,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind")]
enum Internal {
    One(Observation),
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", content = "body")]
enum Adjacent {
    One(Observation),
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
enum Untagged {
    Person(Box<Patient>),
    Result(Box<Observation>),
}

#[test]
fn a_model_can_be_flattened_and_tagged() {
    survives(Flat {
        tenant: 1,
        resource: observation("1.5").into(),
    });
    survives(Internal::One(observation("1.5")));
    survives(Adjacent::One(observation("1.5")));
    survives(Untagged::Result(observation("1.5").into()));
}

#[test]
fn a_number_keeps_its_text_in_json_and_its_value_elsewhere() -> Checked {
    let flat = serde_json::to_string(&Flat {
        tenant: 1,
        resource: observation("1.50").into(),
    })?;
    assert!(
        flat.starts_with(r#"{"tenant":1,"resourceType""#) && flat.contains(r#""value":1.50}"#),
        "{flat}"
    );
    for number in ["1.50", "1E+2", "-0", "0.1234567890123456789012345", "1e400"] {
        assert_eq!(
            serde_json::from_str::<Observation>(&serde_json::to_string(&observation(number))?)?,
            observation(number)
        );
        let packed: Decimal = rmp_serde::from_slice(&rmp_serde::to_vec(&Decimal::from(number))?)?;
        assert_eq!(
            packed.compare(number),
            Some(std::cmp::Ordering::Equal),
            "{number}"
        );
    }
    Ok(())
}

#[test]
fn what_strict_reading_refuses_serde_refuses() {
    assert!(
        serde_json::from_str::<Date>(r#""2020-13""#).is_err()
            && serde_json::from_str::<Decimal>(r#""1""#).is_err()
    );
    assert!(serde_json::from_str::<Coded<AdministrativeGender>>(r#""m""#).is_err());
    assert!(serde_json::from_str::<PatientDeceased>(r#"{"String": "a"}"#).is_err());
    assert!(rmp_serde::from_slice::<Decimal>(&rmp_serde::to_vec(&f64::NAN).unwrap()).is_err());
    assert!(serde_json::from_value::<PatientContact>(serde_json::json!({ "colour": 1 })).is_err());
}
