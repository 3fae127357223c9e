//! Works out what a form has changed in a patient, and applies that to the copy which a server holds.

use fhirforge_r4::prelude::*;
use fhirforge_r4::rt::patch::{self, FhirPathPatch, JsonPatch};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let shown =
        Patient::from_json(r#"{"resourceType": "Patient", "name": [{"family": "Exampel"}]}"#)?;
    let mut edited = shown.clone();
    edited.name[0].family = Some("Example".into());

    let changes: Parameters = patch::between(&shown, &edited)?;
    println!("{}", changes.to_json_pretty()?);

    // Meanwhile someone else has sent a JSON Patch.
    let other = JsonPatch::from_json(r#"[{"op": "add", "path": "/active", "value": true}]"#)?;
    let stored = other.apply(&shown)?;

    let stored = FhirPathPatch::new(&changes)?.apply(&stored)?;
    assert_eq!(
        stored.to_json()?,
        r#"{"resourceType":"Patient","active":true,"name":[{"family":"Example"}]}"#
    );

    // A patch that fails changes nothing, and its error can be a server's answer.
    let faulty = JsonPatch::from_json(r#"[{"op": "add", "path": "/gender", "value": "f"}]"#)?;
    let error = faulty
        .apply(&stored)
        .expect_err("that is no code of the value set");
    println!(
        "{}",
        OperationOutcome::from(Outcome::from(error)).to_json()?
    );
    Ok(())
}
