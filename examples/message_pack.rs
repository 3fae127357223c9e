//! Stores a resource inside a tagged enum as MessagePack.

use fhirforge_r4::prelude::*;
use serde::{Deserialize, Serialize};

#[derive(Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "event")]
enum Event {
    Stored {
        at: Instant,
        resource: Resource,
    },
    Deleted {
        at: Instant,
        reference: Box<Reference>,
    },
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let patient = Patient {
        gender: Some(AdministrativeGender::Unknown.into()),
        ..Default::default()
    };
    let event = Event::Stored {
        at: "2026-01-05T09:30:00Z".into(),
        resource: patient.into(),
    };

    let bytes = rmp_serde::to_vec_named(&event)?;
    assert_eq!(rmp_serde::from_slice::<Event>(&bytes)?, event);
    println!("{} bytes", bytes.len());
    Ok(())
}
