//! Builders and accessors below the top of a resource, samples, and the profiles that hold unasked.

use fhirforge_r4::prelude::*;
use fhirforge_tests::ward::profiles::{admission, inpatient};
use fhirforge_tests::ward::*;

use crate::{Checked, errors};

fn inpatient() -> Result<Inpatient, Box<dyn std::error::Error>> {
    let address = inpatient::AddressBuilder::new()
        .line("Test Road 1")
        .line_floor(Floor::from_value(3)?)
        .line("Rear")
        .city("Testville");
    Ok(Inpatient::builder()
        .gender(AdministrativeGender::Unknown)
        .address(address)
        .general_practitioner_to::<Organization>("o1")
        .build()?)
}

#[test]
fn a_part_has_a_builder_and_a_primitive_its_extensions() -> Checked {
    let patient = inpatient()?;
    let floors: Vec<_> = patient.address[0]
        .line
        .iter()
        .map(|line| line.extensions().len())
        .collect();
    assert_eq!(floors, [1, 0]);
    let floors: Vec<_> = patient
        .address()
        .flat_map(|address| address.line_floor())
        .map(|floor| floor.value().get())
        .collect();
    assert_eq!(floors, [Some(3)]);
    assert_eq!(
        patient.general_practitioner,
        [Reference::new("Organization/o1")]
    );
    Ok(())
}

#[test]
fn a_bundle_sorts_its_slices_and_gives_each_resource_as_its_profile() -> Checked {
    let pulse = Pulse::builder().status(ObservationStatus::Final).build()?;
    let admission = Admission::builder()
        .entry_pulse(
            admission::EntryPulseBuilder::new()
                .full_url("urn:test:2")
                .resource(pulse.clone()),
        )
        .entry_patient(
            admission::EntryPatientBuilder::new()
                .full_url("urn:test:1")
                .resource(inpatient()?),
        )
        .build();
    // Only a resource that is proven by itself is spared the profile that its code implies.
    assert!(
        errors(admission.unwrap_err().outcome())
            .iter()
            .all(|error| error.contains("Bundle.entry[1].resource"))
    );
    assert!(Pulse::check(&pulse).issues().iter().any(|issue| {
        issue
            .message()
            .contains("does not conform to http://hl7.org/fhir/StructureDefinition/heartrate")
    }));

    let entry = admission::EntryPatientBuilder::new()
        .full_url("urn:test:1")
        .resource(inpatient()?);
    assert_eq!(
        Admission::builder()
            .entry_patient(entry)
            .build()?
            .entry_patient_resource(),
        inpatient()?
    );
    Ok(())
}

#[test]
fn a_derived_extension_is_found_by_the_url_that_it_keeps() -> Checked {
    let mut patient = Patient::default();
    patient.set_extension(ShortDialect::from_value("a")?);
    patient.set_extension(ShortDialect::from_value("b")?);
    assert_eq!(
        (
            patient.extension.len(),
            patient.get_extension::<ShortDialect>()?
        ),
        (1, Some(ShortDialect::from_value("b")?))
    );
    Ok(())
}

#[test]
fn a_sample_is_valid_repeatable_and_tagged_or_else_an_error_that_names_the_rule() -> Checked {
    let (minimal, full) = (Inpatient::minimal_sample(7)?, Inpatient::sample(7)?);
    assert_eq!(
        (minimal.birth_date.is_some(), full.birth_date.is_some()),
        (false, true)
    );
    assert!(full.to_json()? == Inpatient::sample(7)?.to_json()? && full != Inpatient::sample(8)?);
    assert!(Inpatient::check(&full).is_valid() && full.to_json()?.contains("HTEST"));
    assert!(
        Impossible::sample(1)
            .unwrap_err()
            .to_string()
            .contains("imp-1")
    );
    Ok(())
}

#[test]
fn a_global_profile_is_the_default_and_an_imposed_one_always_holds() {
    let verdict = |members: &str| {
        errors(&validator().validate_text(format!(r#"{{"resourceType":"Patient",{members}}}"#)))
    };
    assert_eq!(
        verdict(r#""active":true"#),
        ["required Patient"],
        "it meets only a profile of another guide"
    );
    assert_eq!(
        verdict(r#""active":false"#),
        [""; 0],
        "it meets another profile of the guide"
    );
    assert_eq!(
        verdict(&format!(
            r#""meta":{{"profile":["{}"]}},"name":[{{"text":"A"}}]"#,
            Named::URL
        )),
        ["required Patient"]
    );
}

#[test]
fn a_stock_display_is_dropped_where_the_holder_of_an_extension_forbids_it() -> Checked {
    let sex = LegalSex::from_value(AdministrativeGender::Other)?;
    assert_eq!(sex.value().display.as_deref(), Some("Other"));
    let terse = Terse::builder().legal_sex(sex).build()?;
    assert!(!terse.to_json()?.contains("display"));
    Ok(())
}
