//! The CapabilityStatement, which lists the profiles.

use fhirforge_model::Release;
use fhirforge_model::temporal::Temporal;
use serde_json::{Value, json};

use crate::Definitions;

const OPERATION: &str = "http://hl7.org/fhir/OperationDefinition/Resource-validate";

pub fn statement(definitions: &Definitions) -> String {
    let mut statement = json!({
        "resourceType": "CapabilityStatement",
        "name": "Fhirforge",
        "status": "active",
        "date": Temporal::now().map(|now| now.to_string()),
        "kind": "instance",
        "software": { "name": "fhirforge", "version": env!("CARGO_PKG_VERSION") },
        "implementation": { "description": "Validates resources, and stores none" },
        "fhirVersion": definitions.fhir_version,
        "format": ["application/fhir+json", "application/fhir+xml"],
    });
    let catalog = definitions.whole_release.settings.catalog;
    if catalog.release == Release::Stu3 {
        add_as_in_stu3(&mut statement, definitions);
    } else {
        let types = catalog.chain().flat_map(|catalog| catalog.resource_types);
        let resources = Vec::from_iter(types.map(|type_name| resource(type_name, definitions)));
        statement["rest"] = json!([{ "mode": "server", "resource": resources, "operation": operations(OPERATION) }]);
    }
    statement.to_string()
}

fn operations(definition: impl Into<Value>) -> Value {
    json!([{ "name": "validate", "definition": definition.into() }])
}

fn resource(type_name: &str, definitions: &Definitions) -> Value {
    let mut resource = json!({ "type": type_name, "operation": operations(OPERATION) });
    let profiles = definitions
        .profiles
        .iter()
        .filter(|(of_type, _)| *of_type == type_name);
    let urls = Vec::from_iter(profiles.map(|(_, url)| *url));
    if !urls.is_empty() {
        resource["supportedProfile"] = urls.into();
    }
    resource
}

/// There a resource type cannot be listed without an interaction, and all profiles stand in one list.
fn add_as_in_stu3(statement: &mut Value, definitions: &Definitions) {
    let reference = |url: &str| json!({ "reference": url });
    statement["acceptUnknown"] = "extensions".into();
    statement["rest"] =
        json!([{ "mode": "server", "operation": operations(reference(OPERATION)) }]);
    if !definitions.profiles.is_empty() {
        statement["profile"] = definitions
            .profiles
            .iter()
            .map(|(_, url)| reference(url))
            .collect();
    }
}
