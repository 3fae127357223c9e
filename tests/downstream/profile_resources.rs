//! A profile goes wherever its model goes, and is valid wherever it comes from.

use fhirforge_r4::prelude::*;
use fhirforge_r4::rt::bulk::NdjsonReader;
use fhirforge_r4::rt::{MemoryResolver, Reader, Subset};
use fhirforge_r4_documents::{
    MentalHealthClinicalNoteTypes, MentalHealthClinicalNotes as Note,
    USCoreDocumentReferenceCategory,
};

use crate::profiles::note;
use crate::{Checked, errors};

/// A sound model that does not meet the profile.
fn without_subject() -> Result<DocumentReference, Rejected<DocumentReference>> {
    Ok(DocumentReference {
        subject: None,
        meta: None,
        ..note()?.into()
    })
}

#[test]
fn no_way_of_reading_gives_a_profile_that_is_not_met() -> Checked {
    let validator = fhirforge_r4::validator();
    for (model, is_met) in [(note()?.into(), true), (without_subject()?, false)] {
        let (json, xml) = (model.to_json()?, model.to_xml()?);
        let results = [
            Note::from_json(&json).is_ok(),
            Note::from_xml(&xml).is_ok(),
            Note::from_json_lenient(&json).is_ok(),
            Note::from_xml_lenient(&xml).is_ok(),
            Reader::default().read::<Note>(&json).is_ok(),
            Reader::default().read_lenient::<Note>(&xml).is_ok(),
            validator.read::<Note>(&json).0.is_some(),
            NdjsonReader::<Note>::new(json.as_bytes())?
                .all(|line| line.is_ok_and(|note| note.is_ok())),
        ];
        assert_eq!(results, [is_met; 8]);
        assert!(Note::from_json(&xml).is_err());
    }
    Ok(())
}

#[test]
fn a_bundle_gives_each_resource_of_the_type_as_the_profile_or_with_its_issues() -> Checked {
    let mut transaction = Bundle::transaction();
    let references = [
        transaction.create(note()?),
        transaction.create(Patient::default()),
        transaction.create(without_subject()?),
    ];
    let bundle = transaction.build();
    let found = Vec::from_iter(
        bundle
            .resources_as::<Note>()
            .map(|note| note.map_err(|rejected| errors(rejected.outcome()))),
    );
    assert_eq!(
        found,
        [
            Ok(note()?),
            Err(vec!["required DocumentReference".to_owned()])
        ]
    );

    let index = bundle.reference_index();
    let targets = references.map(|reference| Some(index.resolve_as::<Note>(&reference)?.is_ok()));
    assert_eq!(targets, [Some(true), None, Some(false)]);
    Ok(())
}

#[test]
fn generic_code_takes_a_profile_and_still_changes_a_model() -> Checked {
    fn described(resource: &impl FhirResource) -> (Option<Reference>, bool, usize) {
        (
            resource.reference(),
            resource.validate().is_valid(),
            resource.contained().len(),
        )
    }
    fn fresh<R: FhirResource>(id: &str) -> R {
        let mut resource = R::default();
        resource.set_id(id);
        resource.subset(Subset::Data)
    }
    let note = note()?.edit(|model| model.set_id("n1"))?;
    assert_eq!(
        described(&note),
        (Some(Reference::to::<Note>("n1")), true, 0)
    );
    assert_eq!(fresh::<Patient>("p1").id(), Some("p1"));

    let summary: DocumentReference = note.subset(Subset::Text);
    assert_eq!(summary.subject, None);
    MemoryResolver::new().insert("urn:note", note);
    Ok(())
}

#[test]
fn a_bound_element_gives_its_enum() -> Checked {
    let progress = MentalHealthClinicalNoteTypes::MentalHealthProgressNote;
    let note = note()?.edit(|model| {
        let codings = &mut model.r#type.get_or_insert_default().coding;
        codings.insert(
            0,
            Coding::new(
                "urn:another-system",
                MentalHealthClinicalNoteTypes::ALL[0].code(),
            ),
        );
        model
            .category
            .push(Coding::new("urn:clinic", "clinical-note").into());
    })?;
    assert_ne!(MentalHealthClinicalNoteTypes::ALL[0], progress);
    assert_eq!(note.type_enum(), Some(progress));
    assert_eq!(
        Vec::from_iter(note.category_uscore_enum()),
        [USCoreDocumentReferenceCategory::ClinicalNote]
    );
    Ok(())
}
