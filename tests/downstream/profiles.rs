//! Profiles as types.

use fhirforge_r4::prelude::*;
use fhirforge_r4::rt::{ExtensionProfile, IssueCode, MemoryResolver, Resolved, Resolver};
use fhirforge_r4_documents::*;
use fhirforge_tests::clinic::{Badge, Grip, Member, Nickname, Pet, Pets, Refused, Senior};

use crate::{Checked, errors};

pub fn note() -> Result<MentalHealthClinicalNotes, Rejected<DocumentReference>> {
    MentalHealthClinicalNotes::builder()
        .status(DocumentReferenceStatus::Current)
        .r#type(MentalHealthClinicalNoteTypes::MentalHealthProgressNote)
        .category(USCoreDocumentReferenceCategory::ClinicalNote)
        .subject(Reference::to::<Patient>("p1"))
        .content(Attachment::from_bytes("text/plain", b"Sleeping better."))
        .build()
}

#[test]
fn a_note_is_built_read_and_converted() -> Checked {
    let note = note()?;
    let subject: &Reference = note.subject();
    let visit: Option<&Reference> = note.context().and_then(|context| context.encounter());
    assert_eq!(
        (subject.reference.as_deref(), visit),
        (Some("Patient/p1"), None)
    );
    assert_eq!(note.category_uscore().count(), 1);
    assert_eq!(
        note.meta.as_ref().map(|meta| meta.profile[0].as_str()),
        Some(MentalHealthClinicalNotes::URL)
    );
    assert_eq!(
        note.content()[0]
            .attachment
            .data
            .as_ref()
            .and_then(Base64Binary::to_bytes),
        Some(b"Sleeping better.".to_vec())
    );
    let parent: USCoreDocumentReferenceProfile = note.clone().into();
    let base: DocumentReference = MentalHealthClinicalNotes::try_from(parent)?.into();
    assert_eq!(MentalHealthClinicalNotes::read(base.to_xml()?)?, note);
    assert_eq!(MentalHealthClinicalNotes::try_from(base)?, note);
    assert_eq!(
        serde_json::from_str::<MentalHealthClinicalNotes>(&serde_json::to_string(&note)?)?,
        note
    );
    Ok(())
}

#[test]
fn a_failed_edit_gives_the_resource_and_all_issues_back() -> Checked {
    let rejected = note()?
        .edit(|note| (note.subject, note.content[0].attachment.data) = (None, None))
        .unwrap_err();
    assert_eq!(
        errors(rejected.outcome()),
        [
            "required DocumentReference",
            "us-core-6 DocumentReference.content[0].attachment"
        ]
    );
    assert!(
        rejected
            .outcome()
            .errors()
            .all(|issue| issue.profile() == Some(USCoreDocumentReferenceProfile::URL))
    );
    let report: OperationOutcome = rejected.outcome().to_operation_outcome()?;
    assert!(
        report.validate().is_valid() && report.issue.len() == rejected.outcome().issues().len()
    );
    assert!(rejected.into_model().status == DocumentReferenceStatus::Current);
    Ok(())
}

#[test]
fn a_builder_fills_codes_and_units() -> Checked {
    let grip = Grip::builder()
        .status(ObservationStatus::Final)
        .component_left(31)
        .component_right("29.50")
        .build()?;
    assert_eq!(grip.code.coding[0].code.as_deref(), Some("grip"));
    let right = grip.component_right().value();
    assert_eq!(
        (right.value.as_deref(), right.code().as_str()),
        (Some("29.50"), "kg")
    );
    let too_strong = Grip::builder()
        .status(ObservationStatus::Final)
        .component_left(310)
        .component_right(1)
        .build();
    assert_eq!(
        errors(too_strong.unwrap_err().outcome()),
        ["value Observation.component[0].value.ofType(Quantity)"]
    );
    Ok(())
}

#[test]
fn a_release_has_its_own_profiles_and_holds_vital_signs_to_them() -> Checked {
    let pressure = fhirforge_r4::profiles::ObservationBp::builder()
        .status(ObservationStatus::Final)
        .subject(Reference::to::<Patient>("p1"))
        .effective(DateTime::new("2026-01-05"))
        .component_systolic_bp(120)
        .component_diastolic_bp(80)
        .build()?;
    let mut unclaimed = pressure.into_model();
    (unclaimed.meta, unclaimed.subject) = (None, None);
    assert_eq!(errors(&unclaimed.validate()), ["required Observation"]);
    // The tests have no `profiles` in R5.
    let elsewhere = fhirforge_r5::validator()
        .validate_text(unclaimed.to_json()?)
        .to_string();
    assert!(
        elsewhere.contains("StructureDefinition/bp is not compiled into this crate"),
        "{elsewhere}"
    );
    Ok(())
}

#[test]
fn extensions_are_typed_values_on_profiles_and_on_any_model() -> Checked {
    let kitten = Pet::builder().kind(Pets::Cat).build()?;
    let member = Member::builder()
        .name(HumanName {
            family: Some("Test".into()),
            ..HumanName::default()
        })
        .gender(AdministrativeGender::Unknown)
        .with(|patient| {
            patient.identifier.push(Identifier {
                system: Some("urn:test:other".into()),
                ..Identifier::default()
            })
        })
        .identifier_badge(Identifier {
            value: Some("B1".into()),
            ..Identifier::default()
        })
        .pet(Pet::builder().kind(Pets::Dog).offspring(kitten).build()?)
        .nickname(Nickname::from_value("Tess")?)
        .build()?;
    assert_eq!(
        member.nickname().map(|name| name.value().as_str()),
        Some("Tess")
    );
    let kinds: Vec<_> = member
        .pet()
        .flat_map(|pet| pet.offspring())
        .map(|young| young.kind().code.as_deref())
        .collect();
    assert_eq!(kinds, [Some("cat")]);
    assert_eq!(
        errors(Senior::try_from(member).unwrap_err().outcome()),
        ["required Patient"]
    );
    assert_eq!(
        Badge::builder().value("B2").build()?.system(),
        "urn:test:badge"
    );

    let mut patient = Patient::default();
    patient.add_extension(Nickname::from_value("One")?);
    patient.set_extension(Nickname::from_value("Two")?);
    patient.add_extension(Refused::from_value(true)?);
    assert_eq!(
        (
            patient.extensions().len(),
            patient.modifier_extension.len(),
            Refused::MODIFIER
        ),
        (1, 1, true)
    );
    assert_eq!(
        patient.get_extension::<Nickname>()?,
        Some(Nickname::from_value("Two")?)
    );
    patient.remove_extensions::<Nickname>();
    assert_eq!(patient.get_extensions::<Nickname>().count(), 0);
    assert!(Nickname::from_value("Far too long").is_err());
    Ok(())
}

#[test]
fn the_r6_warnings_look_in_contained_resources_then_the_bundle_then_the_resolver() -> Checked {
    use fhirforge_r6_documents::{Encounter, validator};
    let visit = r#"{"resourceType":"Encounter","id":"e","status":"planned"}"#;
    let document = |target: &str, more: &str| {
        format!(
            r#"{{"resourceType":"DocumentReference",{more}"status":"current","context":[{{"reference":"{target}"}}],
            "facilityType":{{"text":"Ward"}},"content":[{{"attachment":{{"url":"urn:a"}}}}]}}"#
        )
    };
    let verdict = |outcome: Outcome| {
        outcome
            .into_iter()
            .find(|issue| issue.key() == Some("docRef-1"))
            .map(|issue| issue.code())
    };
    let bundle = format!(
        r#"{{"resourceType":"Bundle","type":"collection","entry":[{{"fullUrl":"http://a.test/Encounter/e","resource":{visit}}},
        {{"fullUrl":"http://a.test/DocumentReference/d","resource":{}}}]}}"#,
        document("Encounter/e", r#""id":"d","#)
    );
    let mut resolver = MemoryResolver::new();
    resolver.insert("Encounter/e", Encounter::from_json(visit)?);
    assert!(
        resolver.resolve("Encounter/other").is_none()
            && format!("{:?}", Resolved::new(Patient::default())) == "Patient"
    );
    let broken = Some(IssueCode::Invariant);
    assert_eq!(
        verdict(validator().validate_text(document("#e", &format!(r#""contained":[{visit}],"#)))),
        broken
    );
    assert_eq!(verdict(validator().validate_text(bundle)), broken);
    assert_eq!(
        verdict(
            validator()
                .with_resolver(&resolver)
                .validate_text(document("Encounter/e", ""))
        ),
        broken
    );
    assert_eq!(
        verdict(validator().validate_text(document("Encounter/e", ""))),
        Some(IssueCode::NotChecked)
    );
    Ok(())
}

#[test]
fn the_other_definitions_of_the_family_have_their_rules() {
    let draft = DocumentReference2013 {
        status: DocumentReference2013Status::Error.into(),
        ..Default::default()
    };
    assert!(errors(&draft.validate()).contains(&"inv-1 DocumentReference".to_owned()));
    let upload = SignalFileUpload::builder()
        .status(DocumentReferenceStatus::Current)
        .content(Attachment::from_bytes("text/plain", "a"))
        .build();
    let attachment = "DocumentReference.content[0].attachment";
    assert_eq!(
        errors(upload.unwrap_err().outcome()),
        [
            format!("too-many {attachment}"),
            format!("required {attachment}")
        ]
    );
    let on_stu3 = fhirforge_stu3_documents::USCoreDocumentReferenceProfile::read(include_str!(
        "../notes/no-content.json"
    ));
    assert!(on_stu3.unwrap_err().errors().any(|issue| {
        issue
            .message()
            .contains("no element 'category' in FHIR STU3")
    }));
}
