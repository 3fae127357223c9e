//! Replaces the target of every reference with a pseudonym, wherever in a resource it is.

use std::collections::HashMap;

use fhirforge_r4::prelude::*;

const RESULT: &str = r#"{"resourceType": "Observation", "status": "final", "code": {"text": "Weight"},
  "_status": {"extension": [{"url": "urn:clinic:signed-by", "valueReference": {"reference": "Practitioner/d1"}}]},
  "subject": {"reference": "Patient/p1", "display": "Test Example"}, "performer": [{"reference": "Patient/p1"}]}"#;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut resource = Resource::from_json(RESULT)?;
    let mut pseudonyms = HashMap::new();

    // This fails if a part is kept as text, since that could hide a reference.
    resource.visit_mut(|reference: &mut Reference, path| {
        let next = pseudonyms.len();
        let number = *pseudonyms
            .entry(reference.reference.clone())
            .or_insert(next);
        *reference = Reference::new(format!("urn:pseudonym:{number}"));
        println!("{path}");
    })?;

    let text = resource.to_json()?;
    assert!(
        pseudonyms.len() == 2
            && ["p1", "d1", "Example"]
                .iter()
                .all(|secret| !text.contains(secret))
    );
    Ok(())
}
