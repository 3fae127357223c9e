//! Resources of any type, Bundles, walking, and what a server needs.

use std::sync::Arc;

use fhirforge_r4::prelude::*;
use fhirforge_r4::rt::bulk::{NdjsonReader, NdjsonWriter};
use fhirforge_r4::rt::{MemoryResolver, Subset};
use fhirforge_tests::ward::Inpatient;
use serde_json::{Value, json};

use crate::{Checked, errors};

fn read<T: Model>(json: Value) -> T {
    T::from_json_lenient(json.to_string()).unwrap().0
}

#[test]
fn any_resource_has_the_common_elements() {
    fn summary(resource: &impl FhirResource) -> (Option<Reference>, bool, usize, usize) {
        (
            resource.reference(),
            resource.meta().is_some(),
            resource.extension().len(),
            resource.contained().len(),
        )
    }
    let mut resource: Resource = read(
        json!({ "resourceType": "Patient", "extension": [{ "url": "urn:a", "valueCode": "a" }], "contained": [{ "resourceType": "Binary" }] }),
    );
    resource.set_id("p1");
    resource.meta_mut().unwrap().version_id = Some("2".into());
    assert_eq!(
        summary(&resource),
        (Some(Reference::new("Patient/p1")), true, 1, 1)
    );
    assert_eq!(summary(&Bundle::default()), (None, false, 0, 0));
    assert!(
        resource
            .get::<Patient>()
            .unwrap()
            .extension_by_url("urn:a")
            .is_some()
            && resource.get_mut::<Bundle>().is_none()
    );
}

#[test]
fn a_resource_converts_to_models_and_profiles_and_is_given_back() -> Checked {
    let resource = Resource::from(
        Inpatient::builder()
            .gender(AdministrativeGender::Unknown)
            .build()?,
    );
    assert_eq!(
        <&Patient>::try_from(&resource)?,
        Inpatient::try_from(&resource)?.as_model()
    );
    assert_eq!(
        Patient::try_from(resource.clone())?,
        Inpatient::try_from(resource.clone())?.into_model()
    );
    assert_eq!(
        Observation::try_from(resource.clone())
            .unwrap_err()
            .into_model(),
        resource
    );
    assert_eq!(
        errors(
            Inpatient::try_from(Resource::from(Patient::default()))
                .unwrap_err()
                .outcome()
        ),
        ["required Patient"]
    );
    Ok(())
}

#[test]
fn a_failed_edit_in_place_changes_nothing() -> Checked {
    let mut patient = Inpatient::builder()
        .gender(AdministrativeGender::Unknown)
        .build()?;
    patient.edit_in_place(|model| model.active = Some(true.into()))?;
    assert!(
        patient
            .edit_in_place(|model| (model.active, model.gender) = (None, None))
            .is_err()
    );
    assert!(patient.active.is_some() && patient.gender() == AdministrativeGender::Unknown);
    Ok(())
}

#[test]
fn a_model_is_held_to_a_profile_that_it_claims_from_another_crate() {
    let claim = json!({ "profile": [fhirforge_r4_documents::USCoreDocumentReferenceProfile::URL] });
    let content = json!([{ "attachment": { "url": "urn:a" } }]);
    let mut document: DocumentReference = read(
        json!({ "resourceType": "DocumentReference", "meta": claim, "status": "current", "content": content }),
    );
    assert_eq!(
        errors(&document.validate()),
        ["required DocumentReference"; 3]
    );
    document.meta = None;
    assert!(document.validate().is_valid());
}

#[test]
fn a_reference_leads_where_the_validator_says() {
    let patient = |server: &str, version: &str| json!({ "fullUrl": format!("http://{server}/Patient/p"), "resource": { "resourceType": "Patient", "id": "p", "meta": { "versionId": version } } });
    let subjects = [
        "Patient/p",
        "Patient/p/_history/3",
        "http://a.test/Patient/p",
        "#c",
        "Patient/gone",
    ]
    .map(|text| json!({ "reference": text }));
    let contained = json!([{ "resourceType": "Patient", "id": "c", "meta": { "versionId": "4" } }]);
    let result = json!({ "fullUrl": "http://b.test/Observation/o", "resource": { "resourceType": "Observation", "contained": contained, "focus": subjects } });
    let bundle: Bundle = read(
        json!({ "resourceType": "Bundle", "entry": [patient("a.test", "1"), patient("b.test", "2"), patient("b.test", "3"), result] }),
    );
    let (index, focus) = (
        bundle.reference_index(),
        &bundle.resources::<Observation>().next().unwrap().focus,
    );
    let version = |reference: &Reference| {
        index
            .resolve::<Patient>(reference)?
            .meta()?
            .version_id
            .as_deref()
    };
    assert_eq!(
        Vec::from_iter(focus.iter().map(version)),
        [Some("2"), Some("3"), Some("1"), Some("4"), None]
    );
    assert_eq!(
        (version(&focus[2].clone()), version(&focus[0].clone())),
        (Some("1"), None),
        "a copy goes by its text"
    );
    assert!(index.resolve::<Group>(&focus[0]).is_none() && index.resolve_any(&focus[0]).is_some());
    let parts = focus[1].parts().unwrap();
    assert_eq!(
        (parts.base, parts.resource_type, parts.id, parts.version),
        (None, "Patient", "p", Some("3"))
    );
}

#[test]
fn a_transaction_links_its_entries_and_escapes_its_conditions() {
    let mut transaction = Bundle::transaction();
    let first = transaction.update_where(Patient::default(), ("identifier", "urn:a|1&2"));
    let versioned: Patient =
        read(json!({ "resourceType": "Patient", "meta": { "versionId": "3" } }));
    assert_ne!(transaction.update("p2", versioned), first);
    transaction.delete::<Patient>("p3");
    transaction.delete_where::<Patient>(("name", "a b"));
    let bundle = transaction.build();
    let requests = Vec::from_iter(
        bundle
            .entry
            .iter()
            .filter_map(|entry| entry.request.as_ref()),
    );
    assert_eq!(
        Vec::from_iter(requests.iter().map(|request| request.url.as_str())),
        [
            "Patient?identifier=urn%3Aa%7C1%262",
            "Patient/p2",
            "Patient/p3",
            "Patient?name=a%20b"
        ]
    );
    assert_eq!(requests[1].if_match.as_deref(), Some("W/\"3\""));
    assert!(
        bundle.validate().is_valid()
            && bundle
                .reference_index()
                .resolve::<Patient>(&first)
                .is_some()
    );
}

#[test]
fn a_walk_gives_paths_and_says_what_it_could_not_enter() {
    let patient: Patient = read(
        json!({ "resourceType": "Patient", "colour": { "reference": "a" }, "link": [{ "other": { "reference": "b" } }],
        "_active": { "extension": [{ "url": "urn:a", "valueReference": { "reference": "c" } }] } }),
    );
    let mut paths = Vec::new();
    let unvisited = patient
        .visit(|_: &Reference, path| paths.push(path.to_string()))
        .unwrap_err();
    assert_eq!(
        paths,
        [
            "Patient.active.extension[0].value.ofType(Reference)",
            "Patient.link[0].other"
        ]
    );
    assert_eq!(errors(&unvisited), ["not-checked Patient"]);
}

#[test]
fn a_subset_keeps_what_is_required_and_says_that_it_is_one() -> Checked {
    let document: DocumentReference = read(
        json!({ "resourceType": "DocumentReference", "id": "d", "status": "current", "description": "A",
        "text": { "status": "generated", "div": "<div xmlns=\"http://www.w3.org/1999/xhtml\">a</div>" },
        "extension": [{ "url": "urn:a", "valueCode": "a" }], "modifierExtension": [{ "url": "urn:b", "valueCode": "b" }],
        "content": [{ "attachment": { "title": "A", "data": "YQ==" } }] }),
    );
    let kept = |subset| {
        let part = document.subset(subset);
        assert!(
            part.meta()
                .is_some_and(|meta| meta.tag[0].code.as_deref() == Some("SUBSETTED"))
        );
        assert!(
            part.id == document.id
                && part.status == document.status
                && part.modifier_extension == document.modifier_extension
        );
        [
            part.text.is_some(),
            part.description.is_some(),
            !part.extension.is_empty(),
            part.content[0].attachment.data.is_some(),
        ]
    };
    assert_eq!(kept(Subset::Summary), [false, true, false, false]);
    assert_eq!(kept(Subset::Text), [true, false, false, true]);
    assert_eq!(kept(Subset::Data), [false, true, true, true]);
    assert_eq!(
        kept(Subset::Elements(&["extension", "colour"])),
        [false, false, true, true]
    );
    Ok(())
}

#[test]
fn a_validator_that_owns_its_resolver_goes_to_another_thread() {
    let mut resolver = MemoryResolver::new();
    resolver.insert("urn:a", Medication::default());
    let validator = Arc::new(fhirforge_r4::validator().with_shared_resolver(Arc::new(resolver)));
    let patient = Patient {
        managing_organization: Some(Reference::new("urn:a")),
        ..Default::default()
    };
    let outcome = std::thread::spawn(move || validator.validate(&patient))
        .join()
        .unwrap();
    assert_eq!(
        (
            errors(&outcome).len(),
            OperationOutcome::from(&outcome).issue.len()
        ),
        (1, outcome.issues().len())
    );
}

#[test]
fn ndjson_streams_models_and_goes_on_after_a_bad_line() -> Checked {
    let mut writer = NdjsonWriter::new(Vec::new());
    writer.write(&Patient::default())?;
    let line = writer.finish()?;
    let input = [
        &line[..],
        b"\r\n{\"resourceType\":\"Slot\"}\n",
        line.trim_ascii(),
    ]
    .concat();
    let lines: Vec<Result<Patient, Outcome>> =
        NdjsonReader::new(&input[..])?.collect::<Result<_, _>>()?;
    let line_of_fault =
        |result: &Result<_, Outcome>| Some(result.as_ref().err()?.issues()[0].position()?.line);
    assert_eq!(
        Vec::from_iter(lines.iter().map(line_of_fault)),
        [None, Some(3), None]
    );
    Ok(())
}
