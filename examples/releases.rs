//! Takes a US Core 1.1.0 note from STU3 through R4 and R5 to the R6 ballot, and back.

use fhirforge_r4::rt::Model;
use fhirforge_r4::rt::convert::Convert;
use fhirforge_stu3_documents::USCoreDocumentReferenceProfile;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let note = USCoreDocumentReferenceProfile::from_json(include_str!("stu3-note.json"))?;

    let (r4, report) = note.convert::<fhirforge_r4::DocumentReference>()?;
    println!("{report}");
    let (r5, _) = r4.convert::<fhirforge_r5::DocumentReference>()?;
    let (r6, _) = r5.convert::<fhirforge_r6_documents::DocumentReference>()?;
    assert!(r4.validate().is_valid() && r5.validate().is_valid() && r6.validate().is_valid());

    // The request was `context.related.ref` in STU3 and an extension in R5, and its type has a new name.
    assert_eq!(
        r6.related[0].reference.as_deref(),
        Some("ServiceRequest/r1")
    );

    let (r5, _) = r6.convert::<fhirforge_r5::DocumentReference>()?;
    let (r4, _) = r5.convert::<fhirforge_r4::DocumentReference>()?;
    let (stu3, _) = r4.convert::<fhirforge_stu3::DocumentReference>()?;
    assert_eq!(USCoreDocumentReferenceProfile::try_from(stu3)?, note);
    Ok(())
}
