//! What the target cannot hold is carried, what it requires is marked as absent, and the rest is refused.

use serde_json::json;

use super::*;

#[test]
fn an_unknown_element_is_carried_by_its_value_or_by_its_parts() {
    let patient =
        json!({ "resourceType": "Patient", "animal": { "id": "a", "species": { "text": "dog" } } });
    assert_eq!(
        converted(Stu3, R4, patient)["modifierExtension"],
        json!([{
            "id": "a",
            "url": url("3.0", "Patient.animal"),
            "extension": [{ "url": "species", "valueCodeableConcept": { "text": "dog" } }],
        }])
    );
    let r5 = converted(
        R4,
        R5,
        note(json!({
            "context": { "period": { "start": "2020" }, "sourcePatientInfo": { "display": "b" } },
        })),
    );
    assert_eq!(r5["period"], json!({ "start": "2020" }));
    assert_eq!(
        r5["extension"],
        json!([{ "url": url("4.0", "DocumentReference.context.sourcePatientInfo"), "valueReference": { "display": "b" } }])
    );
}

#[test]
fn a_further_repeat_is_carried_even_if_it_equals_the_first() {
    let required = json!({ "type": { "text": "t" }, "date": "2020-01-01T00:00:00Z" });
    let with_categories = |texts: [&str; 3]| {
        let categories = texts.map(|text| json!({ "text": text }));
        converted(
            R4,
            Stu3,
            with(note(json!({ "category": categories })), required.clone()),
        )
    };
    let carried = |text| json!({ "url": url("4.0", "DocumentReference.category"), "valueCodeableConcept": { "text": text } });
    let stu3 = with_categories(["a", "b", "c"]);
    assert_eq!(
        (&stu3["class"]["text"], &stu3["extension"]),
        (&json!("a"), &json!([carried("b"), carried("c")]))
    );
    assert_eq!(with_categories(["a", "b", "a"])["class"]["text"], "a");
}

#[test]
fn two_lists_that_became_one_keep_their_order() {
    let reasons = json!([{ "reference": { "display": "a" } }, { "concept": { "text": "b" } }, { "reference": { "display": "c" } }]);
    let procedure = json!({ "resourceType": "Procedure", "status": "completed", "subject": { "display": "d" }, "reason": reasons });
    let r4 = converted(R5, R4, procedure);
    assert_eq!(r4["reasonCode"], json!([{ "text": "b" }]));
    assert_eq!(
        r4["reasonReference"],
        json!([{ "display": "a" }, { "display": "c" }])
    );

    let (master, other) = (json!({ "id": "e", "value": "f" }), json!({ "value": "f" }));
    let r5 = converted(
        R4,
        R5,
        note(json!({ "masterIdentifier": master, "identifier": [other, { "value": "g" }] })),
    );
    assert_eq!(r5["identifier"], json!([other, { "value": "g" }, other]));
}

#[test]
fn a_type_that_a_choice_lacks_is_carried_or_named() {
    let stu3 = converted(R4, Stu3, observation(json!({ "valueInteger": 3 })));
    assert_eq!(
        stu3["extension"],
        json!([{ "url": url("4.0", "Observation.value"), "valueInteger": 3 }])
    );

    let stu3 = converted(
        R4,
        Stu3,
        observation(json!({ "extension": [{ "url": "urn:a:b", "valueUrl": "http://c.org" }] })),
    );
    let named = json!({ "extension": [{ "url": "http://hl7.org/fhir/StructureDefinition/_datatype", "valueString": "url" }] });
    assert_eq!(
        stu3["extension"],
        json!([{ "url": "urn:a:b", "valueUri": "http://c.org", "_valueUri": named }])
    );

    let expression = json!({ "language": "text/fhirpath", "expression": "1" });
    let stu3 = converted(
        R4,
        Stu3,
        observation(json!({ "extension": [{ "url": "urn:a:b", "valueExpression": expression }] })),
    );
    assert_eq!(
        stu3["extension"][0]["extension"][0]["url"],
        url("4.0", "Extension.value")
    );
}

#[test]
fn a_code_that_the_value_set_lacks_stays_a_modifier() {
    let encounter = |status: &str| json!({ "resourceType": "Encounter", "status": status, "class": [{ "coding": [{ "code": "a" }] }] });
    for (status, nearest) in [("discharged", "finished"), ("discontinued", "unknown")] {
        let r4 = converted(R5, R4, encounter(status));
        assert_eq!(r4["status"], nearest);
        assert_eq!(
            r4["modifierExtension"],
            json!([{ "url": url("5.0", "Encounter.status"), "valueCode": status }])
        );
    }
}

#[test]
fn a_modifier_extension_stays_one_wherever_its_element_goes() {
    let modifiers = json!([{ "url": "urn:a:b", "valueBoolean": true }]);
    // R5 has no `context` element, and a Dosage of STU3 can have no modifier extension.
    let context = note(
        json!({ "context": { "modifierExtension": modifiers, "period": { "start": "2020" } } }),
    );
    let (r5, _) = there_and_back(R4, R5, &context);
    assert_eq!(r5["modifierExtension"][0]["extension"], modifiers);
    let request = json!({
        "resourceType": "MedicationRequest", "status": "active", "intent": "order", "subject": { "display": "c" },
        "medicationCodeableConcept": { "text": "d" }, "dosageInstruction": [{ "modifierExtension": modifiers, "text": "e" }],
    });
    let (stu3, _) = there_and_back(R4, Stu3, &request);
    assert_eq!(stu3.get("dosageInstruction"), None);
    assert_eq!(
        stu3["modifierExtension"][0]["url"],
        url("4.0", "MedicationRequest.dosageInstruction")
    );

    // The item after one with a modifier extension must not overtake it.
    let dosages = json!([{ "modifierExtension": modifiers, "text": "e" }, { "text": "f" }]);
    there_and_back(
        R4,
        Stu3,
        &with(request, json!({ "dosageInstruction": dosages })),
    );

    // A quantity without its comparator would be another quantity.
    let (r4, _) = there_and_back(
        R5,
        R4,
        &observation(json!({ "valueQuantity": { "value": 1, "comparator": "ad" } })),
    );
    assert_eq!(r4.get("valueQuantity"), None);
}

#[test]
fn what_a_concept_has_beside_its_code_stays_with_the_code() {
    let system = "http://terminology.hl7.org/CodeSystem/condition-clinical";
    let condition = json!({
        "resourceType": "Condition", "subject": { "display": "a" },
        "clinicalStatus": { "coding": [{ "system": system, "code": "active", "display": "Active" }] },
    });
    let stu3 = converted(R4, Stu3, condition);
    assert_eq!(
        (&stu3["clinicalStatus"], stu3.get("modifierExtension")),
        (&json!("active"), None)
    );
    assert_eq!(
        stu3["_clinicalStatus"]["extension"],
        json!([{ "url": url("4.0", "Coding.display"), "valueString": "Active" }])
    );
}

#[test]
fn a_reference_to_a_type_that_the_element_no_longer_allows_is_carried() {
    let episode = json!({ "resourceType": "EpisodeOfCare", "id": "a", "status": "active", "patient": { "display": "b" } });
    for more in [
        json!({ "context": { "reference": "EpisodeOfCare/a" } }),
        json!({ "context": { "reference": "#a" }, "contained": [episode] }),
    ] {
        let r4 = converted(Stu3, R4, observation(more));
        assert_eq!(
            (r4.get("encounter"), &r4["extension"][0]["url"]),
            (None, &json!(url("3.0", "Observation.context")))
        );
    }
    let r4 = converted(
        Stu3,
        R4,
        observation(json!({ "context": { "reference": "Encounter/a" } })),
    );
    assert_eq!(r4["encounter"]["reference"], "Encounter/a");
}

#[test]
fn what_is_only_about_a_type_that_the_target_lacks_has_no_place_there() {
    let compartment = json!({
        "resourceType": "CompartmentDefinition", "url": "urn:a:b", "name": "C", "status": "draft", "code": "Patient",
        "search": true, "resource": [{ "code": "RequestGroup" }, { "code": "Media" }],
    });
    let r5 = converted(R4, R5, compartment);
    assert_eq!(r5["resource"], json!([{ "code": "RequestOrchestration" }]));

    let parameter = |base: &[&str]| {
        json!({
            "resourceType": "SearchParameter", "url": "urn:a:b", "name": "C", "status": "draft", "description": "d", "code": "e",
            "base": base, "type": "token",
        })
    };
    assert_eq!(
        converted(R4, Stu3, parameter(&["Patient", "Invoice"]))["base"],
        json!(["Patient"])
    );
    assert_eq!(
        refusal(R4, Stu3, parameter(&["Invoice"])),
        "SearchParameter.base[0]: STU3 has no resource type that matches Invoice"
    );
}

#[test]
fn a_claim_of_a_profile_is_no_claim_in_the_target() {
    let r5 = converted(
        R4,
        R5,
        observation(json!({ "meta": { "versionId": "1", "profile": ["urn:a:b"] } })),
    );
    assert_eq!(
        r5["meta"],
        json!({ "versionId": "1", "extension": [{ "url": url("4.0", "Meta.profile"), "valueCanonical": "urn:a:b" }] })
    );
}

#[test]
fn a_bundle_has_its_meta_carry_what_it_cannot() {
    let bundle = json!({ "resourceType": "Bundle", "type": "collection", "timestamp": "2020-01-01T00:00:00Z" });
    assert_eq!(
        converted(R4, Stu3, bundle)["meta"]["extension"][0]["url"],
        url("4.0", "Bundle.timestamp")
    );
}

#[test]
fn a_required_value_that_the_source_lacks_is_marked_as_absent_and_reported() {
    let (stu3, report) = there_and_back(R4, Stu3, &note(json!({})));
    assert_eq!(
        stu3,
        note(json!({ "type": absent(), "_indexed": absent() }))
    );
    assert!(Stu3.validator().validate_text(stu3.to_string()).is_valid());
    let found = Vec::from_iter(
        report
            .issues()
            .iter()
            .map(|issue| (issue.code(), issue.location())),
    );
    assert_eq!(
        found,
        [
            (IssueCode::Absent, "DocumentReference.type"),
            (IssueCode::Absent, "DocumentReference.indexed")
        ]
    );
}

#[test]
fn a_mark_of_absence_in_the_data_is_a_value_like_any_other() {
    assert_eq!(
        converted(R4, Stu3, note(json!({ "type": absent() })))["type"],
        absent()
    );
    let unknown = json!({ "extension": [{ "url": absent()["extension"][0]["url"], "valueCode": "unknown" }] });
    let encounter = json!({ "resourceType": "Encounter", "status": "planned", "class": unknown });
    assert_eq!(converted(R4, Stu3, encounter)["class"], unknown);
}

#[test]
fn a_value_that_was_changed_in_between_wins_over_its_extension() {
    let encounter =
        json!({ "resourceType": "Encounter", "status": "arrived", "class": { "code": "a" } });
    let (mut r5, _) = one_way(R4, R5, &encounter);
    for (changed, expected) in [
        ("completed", "finished"),
        ("discharged", "finished"),
        ("discontinued", "unknown"),
    ] {
        r5["status"] = json!(changed);
        let (r4, report) = one_way(R5, R4, &r5);
        assert_eq!(
            [&r4["status"], &r4["modifierExtension"][0]["valueCode"]],
            [expected, "arrived"]
        );
        assert!(
            report.to_string().contains("has been given another value"),
            "{report}"
        );
    }
}

#[test]
fn an_extension_that_another_program_wrote_becomes_its_element() {
    let extensions = json!([
        { "url": url("5.0", "DocumentReference.version"), "valueString": "2" },
        { "url": "urn:a:b", "valueBoolean": true },
        { "url": url("5.0", "DocumentReference.bodySite"), "valueCodeableConcept": { "text": "c" } },
    ]);
    let expected = json!({ "version": "2", "extension": [extensions[1]], "bodySite": [{ "concept": { "text": "c" } }] });
    assert_eq!(
        one_way(R4, R5, &note(json!({ "extension": extensions }))).0,
        note(expected)
    );
}

#[test]
fn what_cannot_be_converted_truthfully_is_refused_with_its_cause() {
    let media = json!({ "resourceType": "Media", "id": "a", "status": "completed", "content": { "title": "b" } });
    let encounter = json!({ "resourceType": "Encounter", "status": "planned" });
    for (resource, cause) in [
        (
            media.clone(),
            "Media: R5 has no resource type that matches Media",
        ),
        (
            note(json!({ "contained": [media] })),
            "DocumentReference.contained[0]: R5 has no resource type that matches Media",
        ),
        (
            note(json!({ "colour": "red" })),
            "DocumentReference: 'colour' could not be read, so its meaning is not known",
        ),
        (
            encounter,
            "Encounter: 'class' is required, and the other release cannot keep the fact that it is missing",
        ),
    ] {
        assert_eq!(refusal(R4, R5, resource), cause);
    }
}

#[test]
fn a_fault_of_the_input_is_reported_and_not_covered_up() {
    let faulty = json!({ "resourceType": "Observation", "status": "finall", "effectiveDateTime": "2020-13" });
    let (r5, report) = there_and_back(R4, R5, &faulty);
    assert_eq!((r5, report.errors().count()), (faulty, 3));
}

#[test]
fn the_deepest_input_fits_a_small_stack() {
    let deepest = (0..124).fold(
        json!({ "url": "urn:a:b", "valueUrl": "urn:c:d" }),
        |inner, _| json!({ "url": "urn:a:b", "extension": [inner] }),
    );
    let text = observation(json!({ "extension": [deepest] })).to_string();
    let thread = std::thread::Builder::new().stack_size(2 << 20);
    assert!(
        thread
            .spawn(move || converter(R4, Stu3).convert_text(text).is_ok())
            .unwrap()
            .join()
            .unwrap()
    );
}

#[test]
fn input_whose_work_doubles_with_each_level_is_refused() {
    // A reference to a referral is both placed and carried, and each of the two has all that is below it.
    let doubling = (0..30).fold(
        json!({ "url": "urn:a:b", "valueBoolean": true }),
        |inner, _| {
            let reference =
                json!({ "reference": "ReferralRequest/c", "_reference": { "extension": [inner] } });
            json!({ "url": "urn:a:b", "valueReference": reference })
        },
    );
    let text = observation(json!({ "extension": [doubling] })).to_string();
    let refusal = converter(Stu3, R4)
        .convert_text(text)
        .unwrap_err()
        .to_string();
    assert!(
        refusal.ends_with("converting this takes too much work"),
        "{refusal}"
    );
}
