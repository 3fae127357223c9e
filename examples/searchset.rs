//! Reads a page of search results, and joins each Observation to its Patient.

use fhirforge_r4::prelude::*;

const PAGE: &str = r#"{"resourceType": "Bundle", "type": "searchset",
  "link": [{"relation": "next", "url": "https://example.org/fhir/Observation?page=2"}],
  "entry": [
    {"fullUrl": "https://example.org/fhir/Observation/o1", "resource": {"resourceType": "Observation", "id": "o1",
      "status": "final", "code": {"text": "Weight"}, "subject": {"reference": "Patient/p1"},
      "valueQuantity": {"value": 72.50, "unit": "kg"}}},
    {"fullUrl": "https://example.org/fhir/Patient/p1", "resource": {"resourceType": "Patient", "id": "p1",
      "name": [{"given": ["Test"], "family": "Example"}]}}]}"#;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let page = Bundle::from_json(PAGE)?;
    let index = page.reference_index();

    let line = |observation: &Observation| {
        let patient: &Patient = index.resolve(observation.subject.as_ref()?)?;
        let amount = observation.value.as_ref()?.as_quantity()?;
        Some(format!(
            "{}: {} {}",
            patient.name.first()?,
            amount.value.as_ref()?,
            amount.unit.as_ref()?
        ))
    };
    let lines: Vec<_> = page.resources().filter_map(line).collect();

    assert_eq!(lines, ["Test Example: 72.50 kg"]);
    println!("{lines:?}, and more at {:?}", page.next_link());
    Ok(())
}
