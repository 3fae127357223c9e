//! The typed calls.

use fhirforge_r4::rt::convert::{Convert, Converter};
use fhirforge_r4::rt::{IssueCode, Model, Profile, Severity};
use serde_json::json;

use super::note;

fn stu3_note() -> fhirforge_stu3::DocumentReference {
    let more = json!({
        "type": { "text": "a" }, "class": { "text": "b" }, "created": "2019", "indexed": "2020-01-01T00:00:00Z",
        "context": { "related": [{ "ref": { "reference": "BodySite/secret" } }] },
    });
    Model::from_json(note(more).to_string()).unwrap()
}

#[test]
fn one_call_gives_the_model_of_the_next_release_and_a_report() {
    let (r4, report) = stu3_note()
        .convert::<fhirforge_r4::DocumentReference>()
        .unwrap();
    assert_eq!(r4.category[0].text.as_deref(), Some("b"));
    assert_eq!(
        Vec::from_iter(
            report
                .issues()
                .iter()
                .map(|issue| (issue.code(), issue.location()))
        ),
        [
            (IssueCode::Moved, "DocumentReference.class"),
            (IssueCode::Moved, "DocumentReference.indexed"),
            (IssueCode::Moved, "DocumentReference.context.related[0]"),
            (
                IssueCode::Moved,
                "DocumentReference.context.related[0].ref.reference"
            ),
            (IssueCode::Carried, "DocumentReference.created"),
        ]
    );
    assert!(
        report
            .issues()
            .iter()
            .all(|issue| issue.severity() == Severity::Information)
    );
    assert!(report.to_string().contains("secret"));
    assert!(!report.redacted().to_string().contains("secret"));
    assert_eq!(
        r4.convert::<fhirforge_stu3::DocumentReference>().unwrap().0,
        stu3_note()
    );
}

#[test]
fn the_result_may_be_any_resource_and_is_never_one_of_another_type() {
    let (any, _) = stu3_note().convert::<fhirforge_r4::Resource>().unwrap();
    assert!(any.get::<fhirforge_r4::DocumentReference>().is_some());
    let refusal = stu3_note()
        .convert::<fhirforge_r4::Patient>()
        .unwrap_err()
        .to_string();
    assert!(
        refusal.contains("it becomes the type DocumentReference"),
        "{refusal}"
    );
    let refusal = fhirforge_stu3::Period::default()
        .convert::<fhirforge_r4::Period>()
        .unwrap_err();
    assert!(
        refusal
            .to_string()
            .contains("only a resource can be converted"),
        "{refusal}"
    );
}

#[test]
fn releases_that_are_no_neighbours_need_the_one_between_them() {
    let refusal = stu3_note()
        .convert::<fhirforge_r5::DocumentReference>()
        .unwrap_err()
        .to_string();
    assert!(
        refusal.contains("no map leads from STU3 straight to R5"),
        "{refusal}"
    );

    let converter = Converter::new(&fhirforge_stu3::validator(), &fhirforge_r4::validator())
        .and_then(|converter| converter.then(&fhirforge_r5::validator()))
        .unwrap();
    let (r5, _) = converter
        .convert::<fhirforge_r5::DocumentReference>(&stu3_note())
        .unwrap();
    assert_eq!(r5.date.as_deref(), Some("2020-01-01T00:00:00Z"));
    assert!(
        converter
            .convert::<fhirforge_r5::DocumentReference>(&r5)
            .is_err()
    );
}

#[test]
fn a_crate_with_a_map_of_its_own_is_one_more_release() {
    let more = json!({ "bodySite": [{ "concept": { "text": "a" } }] });
    let r5 = fhirforge_r5::DocumentReference::from_json(note(more).to_string()).unwrap();
    let (mut r6, _) = r5
        .convert::<fhirforge_r6_documents::DocumentReference>()
        .unwrap();
    assert_eq!(r6.body_structure.len(), 1);

    // R5's date is an instant.
    r6.date = Some("2020".into());
    let (r5, _) = r6.convert::<fhirforge_r5::DocumentReference>().unwrap();
    assert_eq!(
        (&r5.date, &*r5.extension[0].url),
        (&None, &*super::url("6.0", "DocumentReference.date"))
    );
    assert_eq!(
        r5.convert::<fhirforge_r6_documents::DocumentReference>()
            .unwrap()
            .0,
        r6
    );

    let patient = fhirforge_r5::Patient::default();
    let refusal = patient
        .convert::<fhirforge_r6_documents::Resource>()
        .unwrap_err()
        .to_string();
    assert!(
        refusal.contains("'Patient' is not compiled in"),
        "{refusal}"
    );
}

#[test]
fn seeded_samples_of_profiles_come_back_equal() {
    fn check<P: Profile + Model>() {
        for seed in 0..4 {
            let sample = P::sample(seed).unwrap();
            let (stu3, _) = sample.convert::<fhirforge_stu3::Resource>().unwrap();
            let (r5, _) = sample.convert::<fhirforge_r5::Resource>().unwrap();
            for (returned, _) in [
                stu3.convert::<fhirforge_r4::Resource>().unwrap(),
                r5.convert().unwrap(),
            ] {
                assert_eq!(returned.to_json(), sample.to_json());
            }
        }
    }
    check::<fhirforge_r4_documents::MentalHealthClinicalNotes>();
    check::<fhirforge_r4_documents::SignalFileUpload>();
    check::<fhirforge_r4::profiles::ObservationBp>();
    check::<fhirforge_r4::profiles::ShareableMeasure>();
    check::<fhirforge_r4::profiles::ProvenanceRelevantHistory>();
}
