//! One patient passes through the crates of a clinic, of US Core and of US Quality Core.

use clinic::prelude::*;
use clinic::ClinicPatient;
use us_core::{USCorePatientProfile, USCoreRaceExtension};
use us_quality::USQualityCorePatient;

/// A library that knows only US Core can offer this.
fn race(patient: &USCorePatientProfile) -> Option<&str> {
    Some(patient.race()?.text().as_str())
}

pub fn main() -> Result<(), Box<dyn std::error::Error>> {
    let patient = ClinicPatient::builder()
        .identifier(Identifier::new("urn:clinic:patients", "p1"))
        .name(HumanName { family: Some("Example".into()), ..Default::default() })
        .gender(AdministrativeGender::Unknown)
        .birth_date("1990-04-05")
        .race(USCoreRaceExtension::builder().text("Asian").build()?)
        .build()?;

    // Up to the parent in another crate is free, and down from there is validated.
    let national: USCorePatientProfile = patient.into();
    assert_eq!(race(&national), Some("Asian"));
    let measured = USQualityCorePatient::try_from(national)?;

    // The top crate knows the profiles and the search parameters of all three.
    let validator = clinic::validator().with_profile("USQualityCorePatient")?;
    assert!(validator.validate(&measured).is_valid());
    assert!(clinic::search::query("Patient?race:missing=true")?.matches(&measured)?);

    let patient = ClinicPatient::try_from(USCorePatientProfile::from(measured))?;
    println!("{}", patient.to_json_pretty()?);
    Ok(())
}
