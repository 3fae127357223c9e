//! Finds the parts of a `Parameters` as text.
//!
//! The resource in it goes to the validator as it was written. Reading it into a model and writing it again would
//! lose its lines, and some of its faults.

mod json;
mod xml;

use std::borrow::Cow;

use fhirforge_model::outcome::Outcome;

#[derive(Default)]
pub struct Parameter<'t> {
    pub name: String,
    /// A well-formed parameter has at most one value or resource. All are kept, so that none is passed over.
    pub values: Vec<String>,
    pub resources: Vec<Wrapped<'t>>,
}

/// A resource in a parameter.
pub struct Wrapped<'t> {
    pub text: Cow<'t, str>,
    /// Where it starts in the body.
    pub offset: usize,
    /// How many characters were put into its first tag, so that it can stand alone.
    inserted: usize,
}

impl Wrapped<'_> {
    /// The outcome with the columns that the text had in the body.
    pub fn without_insertion(&self, mut outcome: Outcome) -> Outcome {
        let positions = outcome
            .issues
            .iter_mut()
            .filter_map(|issue| issue.position.as_mut());
        for position in positions.filter(|position| position.line == 1) {
            position.column = position.column.saturating_sub(self.inserted).max(1);
        }
        outcome
    }
}

/// The type that a resource says it has. It reads no further than it must.
pub fn type_of(text: &str) -> Option<String> {
    match text.trim_ascii_start() {
        trimmed if trimmed.starts_with('<') => xml::type_of(trimmed),
        trimmed => json::type_of(trimmed),
    }
}

/// The error is the offset of a fault of syntax.
pub fn parameters(text: &str) -> Result<Vec<Parameter<'_>>, usize> {
    let trimmed = text.trim_ascii_start();
    let space = text.len() - trimmed.len();
    let found = if trimmed.starts_with('<') {
        xml::parameters(trimmed)
    } else {
        json::parameters(trimmed)
    };
    let mut parameters = found.map_err(|error| space + error.offset)?;
    for wrapped in parameters.iter_mut().flat_map(|found| &mut found.resources) {
        wrapped.offset += space;
    }
    Ok(parameters)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn summary(text: &str) -> Vec<String> {
        let of_one = |found: Parameter| {
            let resources = found.resources.iter().map(|wrapped| {
                assert_eq!(text[wrapped.offset..][..2], wrapped.text[..2]);
                wrapped.text.to_string()
            });
            let parts = [found.name]
                .into_iter()
                .chain(found.values)
                .chain(resources);
            Vec::from_iter(parts).join(" | ")
        };
        parameters(text).unwrap().into_iter().map(of_one).collect()
    }

    #[test]
    fn a_resource_in_json_is_cut_out_as_it_was_written() {
        let text = r#" {"parameter": [{"resource": {"a": 1.50, "a": []}, "name": "resource"},
            {"name": "profile", "valueUri": "urn:\u0061"}, 7], "resourceType": "Parameters"}"#;
        assert_eq!(type_of(text).as_deref(), Some("Parameters"));
        assert_eq!(
            summary(text),
            [r#"resource | {"a": 1.50, "a": []}"#, "profile | urn:a", ""]
        );
    }

    #[test]
    fn a_resource_in_xml_takes_the_namespaces_around_it_along() {
        let wrap = |resource: &str| {
            format!(
                r#"
                <Parameters xmlns="http://hl7.org/fhir" xmlns:h="urn:outer"><parameter><name value="resource"/>
                <resource xmlns:h="urn:inner"><!-- a note -->{resource}</resource></parameter></Parameters>"#
            )
        };
        assert_eq!(
            summary(&wrap("<Basic><h:a/></Basic>")),
            [r#"resource | <Basic xmlns="http://hl7.org/fhir" xmlns:h="urn:inner"><h:a/></Basic>"#]
        );
        let whole = r#"<Basic xmlns:h="urn:own" xmlns="urn:b"/>"#;
        assert_eq!(summary(&wrap(whole)), [format!("resource | {whole}")]);
    }

    #[test]
    fn a_fault_of_syntax_has_its_offset_in_the_body() {
        assert_eq!(parameters(r#"  {"parameter": [{}}"#).err(), Some(19));
        assert_eq!(parameters(" <Parameters></a>").err(), Some(13));
    }
}
