//! Values that have a place in the target go there.

use serde_json::json;

use super::*;

#[test]
fn a_note_of_stu3_has_its_values_in_the_elements_of_r4_and_of_r5() {
    let original = note(json!({
        "type": { "text": "Consult" },
        "class": { "text": "Note" },
        "indexed": "2020-01-02T03:04:05.600+00:00",
        "authenticator": { "reference": "Practitioner/a" },
        "relatesTo": [{ "code": "replaces", "target": { "reference": "DocumentReference/b" } }],
        "content": [{ "attachment": { "size": 5 }, "format": { "system": "urn:a:formats", "code": "c" } }],
        "context": {
            "encounter": { "reference": "Encounter/d" },
            "event": [{ "text": "e" }, { "text": "f" }],
            "period": { "start": "2020" },
        },
    }));
    let r4 = converted(Stu3, R4, original.clone());
    assert_eq!(r4["category"], json!([{ "text": "Note" }]));
    assert_eq!(r4["date"], "2020-01-02T03:04:05.600+00:00");
    assert_eq!(
        r4["context"]["encounter"],
        json!([{ "reference": "Encounter/d" }])
    );

    let expected = note(json!({
        "type": { "text": "Consult" },
        "category": [{ "text": "Note" }],
        "date": "2020-01-02T03:04:05.600+00:00",
        "attester": [{
            "mode": { "coding": [{ "system": "http://hl7.org/fhir/composition-attestation-mode", "code": "official" }] },
            "party": { "reference": "Practitioner/a" },
        }],
        "relatesTo": [{
            "code": { "coding": [{ "system": "http://hl7.org/fhir/document-relationship-type", "code": "replaces" }] },
            "target": { "reference": "DocumentReference/b" },
        }],
        "content": [{
            "attachment": { "size": "5" },
            "profile": [{ "valueCoding": { "system": "urn:a:formats", "code": "c" } }],
        }],
        "context": [{ "reference": "Encounter/d" }],
        "event": [{ "concept": { "text": "e" } }, { "concept": { "text": "f" } }],
        "period": { "start": "2020" },
    }));
    assert_eq!(converted(Stu3, R5, original), expected);
}

#[test]
fn a_primitive_keeps_its_text_its_id_and_its_extensions() {
    let extras = json!({ "id": "a", "extension": [{ "url": "urn:a:b", "valueBoolean": true }] });
    let stu3 = observation(json!({ "comment": " Two  spaces ", "_comment": extras }));
    assert_eq!(
        converted(Stu3, R4, stu3)["note"],
        json!([{ "text": " Two  spaces ", "_text": extras }])
    );

    let text = r#"{"resourceType":"Observation","status":"final","code":{"text":"a"},"valueQuantity":{"value":1.500}}"#;
    assert_eq!(converter(Stu3, R5).convert_text(text).unwrap().0, text);
}

#[test]
fn a_code_is_renamed_and_gets_the_system_that_it_needs_as_a_concept() {
    let encounter =
        json!({ "resourceType": "Encounter", "status": "finished", "class": { "code": "AMB" } });
    assert_eq!(
        converted(R4, R5, encounter),
        json!({ "resourceType": "Encounter", "status": "completed", "class": [{ "coding": [{ "code": "AMB" }] }] })
    );
    let condition = json!({ "resourceType": "Condition", "clinicalStatus": "active", "subject": { "display": "a" } });
    assert_eq!(
        converted(Stu3, R4, condition)["clinicalStatus"],
        json!({ "coding": [{ "system": "http://terminology.hl7.org/CodeSystem/condition-clinical", "code": "active" }] })
    );
}

#[test]
fn a_system_moves_only_with_a_code_that_has_a_place() {
    let delivery = |code: &str| {
        let coding =
            json!({ "system": "http://hl7.org/fhir/supplydelivery-supplyitemtype", "code": code });
        converted(
            R5,
            R4,
            json!({ "resourceType": "SupplyDelivery", "type": { "coding": [coding] } }),
        )
    };
    let system = &delivery("device")["type"]["coding"][0]["system"];
    assert_eq!(
        system,
        "http://terminology.hl7.org/CodeSystem/supply-item-type"
    );
    let carried = &delivery("biologicallyderivedproduct")["extension"][0]["valueCodeableConcept"];
    assert_eq!(
        carried["coding"][0]["system"],
        "http://hl7.org/fhir/supplydelivery-supplyitemtype"
    );
}

#[test]
fn only_an_absolute_reference_becomes_a_canonical() {
    let response = |address: &str| {
        let response = json!({ "resourceType": "QuestionnaireResponse", "status": "completed", "questionnaire": { "reference": address } });
        converted(Stu3, R4, response)
    };
    assert_eq!(
        response("http://a.org/Questionnaire/b")["questionnaire"],
        "http://a.org/Questionnaire/b"
    );
    assert_eq!(response("Questionnaire/b").get("questionnaire"), None);
}

#[test]
fn a_flag_and_its_status_become_one_status() {
    let immunization = |not_given: bool| {
        json!({
            "resourceType": "Immunization", "status": "completed", "notGiven": not_given, "primarySource": true,
            "vaccineCode": { "text": "a" }, "patient": { "display": "b" }, "date": "2020",
        })
    };
    for (not_given, status) in [(true, "not-done"), (false, "completed")] {
        let r4 = converted(Stu3, R4, immunization(not_given));
        assert_eq!(
            (&r4["status"], r4.get("modifierExtension")),
            (&json!(status), None)
        );
    }
}

#[test]
fn a_value_that_the_target_would_misread_is_not_left_in_its_element() {
    let sampled = |unit: &str| {
        observation(json!({
            "valueSampledData": { "origin": { "value": 0 }, "interval": 2, "intervalUnit": unit, "dimensions": 1 },
        }))
    };
    assert_eq!(
        converted(R5, R4, sampled("ms"))["valueSampledData"]["period"],
        2
    );
    assert_eq!(
        there_and_back(R5, R4, &sampled("s"))
            .0
            .get("valueSampledData"),
        None
    );

    let form = |operator: &str| {
        json!({ "resourceType": "Questionnaire", "status": "draft", "item": [
        { "linkId": "a", "type": "integer" },
        { "linkId": "b", "type": "string", "enableWhen": [{ "question": "a", "operator": operator, "answerInteger": 1 }] },
    ] })
    };
    let equal = converted(R4, Stu3, form("="));
    assert_eq!(
        equal["item"][1]["enableWhen"],
        json!([{ "question": "a", "answerInteger": 1 }])
    );
    let (greater, _) = there_and_back(R4, Stu3, &form(">"));
    assert_eq!(greater["item"][1].get("enableWhen"), None);
    assert_eq!(
        greater["item"][1]["modifierExtension"][0]["url"],
        url("4.0", "Questionnaire.item.enableWhen")
    );
}

#[test]
fn inner_resources_are_converted_and_references_follow_their_type() {
    let request = |type_name: &str| {
        json!({
            "resourceType": type_name, "id": "a", "status": "active", "intent": "order", "code": { "text": "b" },
            "subject": { "display": "c" },
        })
    };
    let bundle = |type_name: &str, site: &str| {
        json!({ "resourceType": "Bundle", "type": "transaction", "entry": [
        {
            "fullUrl": format!("http://a.org/{type_name}/a"),
            "resource": request(type_name),
            "request": { "method": "PUT", "url": format!("{type_name}/a") },
        },
        {
            "fullUrl": "http://a.org/Observation/d",
            "resource": observation(json!({
                "id": "d",
                "contained": [{ "resourceType": site, "id": "e", "patient": { "display": "c" } }],
                "extension": [{ "url": "urn:a:site", "valueReference": { "reference": "#e" } }],
                "basedOn": [
                    { "reference": format!("{type_name}/a") },
                    { "reference": format!("{type_name}?identifier=f") },
                    { "reference": format!("http://b.org/{type_name}/g/_history/2") },
                ],
            })),
            "request": { "method": "POST", "url": "Observation" },
        },
    ] })
    };
    assert_eq!(
        converted(Stu3, R4, bundle("ProcedureRequest", "BodySite")),
        bundle("ServiceRequest", "BodyStructure")
    );
}

#[test]
fn two_types_that_became_one_are_told_apart_on_the_way_back() {
    let referral = json!({
        "resourceType": "ReferralRequest", "id": "a", "status": "active", "intent": "order", "subject": { "display": "b" },
        "replaces": [{ "reference": "ReferralRequest/c" }],
    });
    let bundle = json!({ "resourceType": "Bundle", "type": "collection", "entry": [
        { "fullUrl": "http://a.org/ReferralRequest/a", "resource": referral },
    ] });
    let r4 = converted(Stu3, R4, referral);
    assert_eq!(
        (&r4["resourceType"], &r4["replaces"][0]["reference"]),
        (&json!("ServiceRequest"), &json!("ServiceRequest/c"))
    );
    assert_eq!(
        converted(Stu3, R5, bundle)["entry"][0]["fullUrl"],
        "http://a.org/ServiceRequest/a"
    );
}
