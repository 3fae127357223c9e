//! A profile goes wherever its model goes: into a transaction, a search and NDJSON, and out of them again.

use fhirforge_r4::prelude::*;
use fhirforge_r4::rt::bulk::{NdjsonReader, NdjsonWriter};
use fhirforge_r4::search::document_reference::TYPE;
use fhirforge_r4_documents::{
    MentalHealthClinicalNoteTypes, MentalHealthClinicalNotes, USCoreDocumentReferenceCategory,
};

/// This takes any model or profile of a resource.
fn is_stored(resource: &impl FhirResource) -> bool {
    resource.id().is_some()
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let progress = MentalHealthClinicalNoteTypes::MentalHealthProgressNote;
    let note = MentalHealthClinicalNotes::builder()
        .status(DocumentReferenceStatus::Current)
        .r#type(progress)
        .category(USCoreDocumentReferenceCategory::ClinicalNote)
        .subject(Reference::to::<Patient>("p1"))
        .content(Attachment::from_bytes("text/plain", b"Sleeping better."))
        .build()?;
    assert!(!is_stored(&note));
    assert!(TYPE.is(progress).matches(&note)?);

    let mut export = NdjsonWriter::new(Vec::new());
    export.write(&note)?;
    let export = export.finish()?;

    // Each line is validated against the profile as it is read.
    let mut transaction = Bundle::transaction();
    for line in NdjsonReader::<MentalHealthClinicalNotes>::new(&export[..])? {
        transaction.create(line??);
    }

    let bundle = transaction.build();
    let notes = bundle
        .resources_as::<MentalHealthClinicalNotes>()
        .collect::<Result<Vec<_>, _>>()?;
    // The accessor gives back the enum that the builder took.
    assert_eq!(notes[0].type_enum(), Some(progress));
    Ok(())
}
