//! The value sets that SNOMED CT, LOINC and RxNorm define by a URL alone.

use fhirforge_text::url::percent_decoded;

use super::{Filter, Include, ValueSet};
use crate::terminology::{LOINC, RXNORM, SNOMED_CT};

fn filter(property: &str, op: &str, value: &str) -> Filter {
    Filter {
        property: property.to_owned(),
        op: op.to_owned(),
        value: value.to_owned(),
    }
}

/// `query` is what follows `?fhir_vs`. A form that is not known becomes a filter that no release has.
fn snomed_filter(query: &str) -> Option<Filter> {
    // Encoders of forms write a space as a plus sign.
    let query = query.replace('+', " ");
    let query = percent_decoded(&query).unwrap_or(query);
    Some(match query.split_once('/') {
        _ if query.is_empty() => return None,
        Some(("=isa", concept)) => filter("concept", "is-a", concept),
        Some(("=refset", concept)) => filter("concept", "in", concept),
        Some(("=ecl", constraint)) => filter("constraint", "=", constraint),
        _ => filter("fhir_vs", "=", &query),
    })
}

/// `path` is what follows `/vs`.
fn loinc_filter(path: &str) -> Option<Filter> {
    let code = path.trim_start_matches('/');
    Some(match code.get(..2) {
        _ if code.is_empty() => return None,
        Some("LL") => filter("LIST", "=", code),
        Some("LP") => filter("concept", "descendent-of", code),
        _ => filter("vs", "=", code),
    })
}

impl ValueSet {
    pub fn implicit(url: &str) -> Option<Self> {
        let of_system = |system: &str, filter: Option<Filter>| Include {
            system: Some(system.to_owned()),
            filters: Vec::from_iter(filter),
            ..Include::default()
        };
        let snomed = url.split_once("?fhir_vs");
        let snomed = snomed.filter(|(base, _)| base.starts_with("http://snomed.info/"));
        let include = if let Some((base, query)) = snomed {
            Include {
                version: (base != SNOMED_CT).then(|| base.to_owned()),
                ..of_system(SNOMED_CT, snomed_filter(query))
            }
        } else if let Some(path) = url.strip_prefix("http://loinc.org/vs") {
            of_system(LOINC, loinc_filter(path))
        } else if url.strip_prefix(RXNORM) == Some("/vs") {
            of_system(RXNORM, None)
        } else {
            return None;
        };
        Some(Self {
            url: url.to_owned(),
            includes: vec![include],
            ..Self::default()
        })
    }
}
