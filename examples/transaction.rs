//! Builds a transaction that stores a weight, and its patient unless the server has that already.

use fhirforge_r4::prelude::*;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut transaction = Bundle::transaction();

    let patient = Patient {
        identifier: vec![Identifier::new("urn:clinic:patients", "7")],
        ..Default::default()
    };
    let subject = transaction.create_if_absent(patient, ("identifier", "urn:clinic:patients|7"));

    transaction.create(Observation {
        status: ObservationStatus::Final.into(),
        code: Coding::new("urn:clinic:measures", "weight").into(),
        subject: Some(subject),
        value: Some(Quantity::ucum("72.5", "kg").into()),
        ..Default::default()
    });

    let bundle = transaction.build();
    assert!(bundle.validate().is_valid());
    println!("{}", bundle.to_json_pretty()?);
    Ok(())
}
