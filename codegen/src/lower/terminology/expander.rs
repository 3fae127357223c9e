//! Expands value sets offline, and keeps track of what it could not see.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::expansion::{Expansion, Members};
use super::filter::{self, Operator};
use super::sources::{Edition, Sources};
use crate::definition::{Concept, Content, Include, ValueSet, unversioned};
use crate::lower::ir::Rest;
use crate::source::Entry;

const DEEPEST: usize = 64;

pub(super) fn expand(sources: Sources, canonical: &str) -> Expansion {
    Expander {
        active: Vec::new(),
        done: BTreeMap::new(),
    }
    .expand(sources, canonical)
}

struct Expander {
    /// The value sets being expanded, which must not include themselves.
    active: Vec<String>,
    done: BTreeMap<*const Entry, Expansion>,
}

impl Expander {
    fn expand(&mut self, sources: Sources, canonical: &str) -> Expansion {
        let Some(found) = sources.value_set(canonical) else {
            return implicit(unversioned(canonical));
        };
        if let Some(done) = self.done.get(&Arc::as_ptr(&found.0)) {
            return done.clone();
        }
        let Some(set) = sources.read_value_set(&found) else {
            return implicit(unversioned(canonical));
        };
        let sources = Sources {
            mentioner: Some(&found.0),
            ..sources
        };
        if self.active.contains(&found.0.url) || self.active.len() >= DEEPEST {
            sources.report(
                &found,
                &["it includes itself, or is nested too deeply".to_owned()],
            );
            return Expansion::unknown();
        }
        let mut faults = set.faults.clone();
        self.active.push(found.0.url.clone());
        let composed = self.compose(sources, &set, &mut faults);
        self.active.pop();
        let result = with_shipped_expansion(composed, &set);
        if !result.is_complete() {
            sources.report(&found, &faults);
        }
        self.done.insert(Arc::as_ptr(&found.0), result.clone());
        result
    }

    fn compose(&mut self, sources: Sources, set: &ValueSet, faults: &mut Vec<String>) -> Expansion {
        if set.includes.is_empty() || !set.faults.is_empty() {
            return Expansion::unknown();
        }
        let mut result = Expansion::default();
        for include in &set.includes {
            result = result.union(&self.part(sources, include, faults));
        }
        for exclude in &set.excludes {
            result = result.difference(&self.part(sources, exclude, faults));
        }
        // An enum keeps a variant for a code that has been retired.
        if set.has_only_active_codes && !matches!(sources.edition, Edition::AsPublished) {
            result = result.difference(&Self::inactive_among(sources, &result));
        }
        result
    }

    fn inactive_among(sources: Sources, expansion: &Expansion) -> Expansion {
        let inactive = |url: &String| {
            let system = sources.code_system(url)?;
            Some((
                url.clone(),
                Members::of(
                    system
                        .concepts
                        .iter()
                        .filter(|concept| concept.is_inactive()),
                    Rest::None,
                ),
            ))
        };
        Expansion {
            systems: expansion.systems.keys().filter_map(inactive).collect(),
            open: false,
        }
    }

    /// The codes that meet all that one `include` or `exclude` says.
    fn part(&mut self, sources: Sources, part: &Include, faults: &mut Vec<String>) -> Expansion {
        if !part.faults.is_empty() {
            faults.extend(part.faults.iter().cloned());
            return Expansion::unknown();
        }
        let of_system = part.system.as_ref().map(|url| {
            let members = Self::members(sources, url, part).map_err(|fault| faults.push(fault));
            let members = members.unwrap_or(Members::of([], Rest::Unknown));
            Expansion::of_system(
                url,
                Members {
                    version: part.version.clone(),
                    ..members
                },
            )
        });
        let nested: Vec<_> = part
            .value_sets
            .iter()
            .map(|url| self.expand(sources, url))
            .collect();
        of_system
            .into_iter()
            .chain(nested)
            .reduce(|a, b| a.intersection(&b))
            .unwrap_or_default()
    }

    fn members(sources: Sources, url: &str, part: &Include) -> Result<Members, String> {
        if !part.concepts.is_empty() && part.filters.is_empty() {
            return Ok(Members::of(&part.concepts, Rest::None));
        }
        for filter in &part.filters {
            Operator::of(filter)?;
        }
        let unlisted = if part.filters.is_empty() {
            Rest::All
        } else {
            Rest::Unknown
        };
        let canonical = part
            .version
            .as_ref()
            .map_or(url.to_owned(), |version| format!("{url}|{version}"));
        let Some(system) = sources
            .code_system(&canonical)
            .filter(|system| !system.concepts.is_empty())
        else {
            return Ok(Members::of([], unlisted));
        };
        let mut concepts: Vec<&Concept> = system.concepts.iter().collect();
        for filter in &part.filters {
            let kept = filter::select(&system, filter)?;
            concepts.retain(|concept| kept.contains(concept.code.as_str()));
        }
        if !part.concepts.is_empty() {
            concepts.retain(|concept| {
                part.concepts
                    .iter()
                    .any(|listed| listed.code == concept.code)
            });
        }
        Ok(Members::of(
            concepts,
            if system.content == Content::Complete {
                Rest::None
            } else {
                unlisted
            },
        ))
    }
}

/// An expansion that came with the value set fills in what could not be composed.
fn with_shipped_expansion(composed: Expansion, set: &ValueSet) -> Expansion {
    let Some((members, is_whole)) = set.expansion.as_ref().filter(|_| !composed.is_complete())
    else {
        return composed;
    };
    let of_system = |url: &String| {
        Members::of(
            members
                .iter()
                .filter(|(system, _)| system == url)
                .map(|(_, concept)| concept),
            Rest::None,
        )
    };
    let urls: BTreeSet<_> = members.iter().map(|(system, _)| system).collect();
    let shipped = Expansion {
        systems: urls
            .into_iter()
            .map(|url| (url.clone(), of_system(url)))
            .collect(),
        open: false,
    };
    if *is_whole {
        shipped
    } else {
        composed.union(&shipped)
    }
}

/// SNOMED CT and LOINC have value sets that no file defines, and those hold only their own codes.
fn implicit(url: &str) -> Expansion {
    let system = match url {
        _ if url.contains("?fhir_vs") => "http://snomed.info/sct",
        _ if url.starts_with("http://loinc.org/vs") => "http://loinc.org",
        _ => return Expansion::unknown(),
    };
    Expansion::of_system(system, Members::of([], Rest::Unknown))
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;
    use crate::fixture::with_snapshots;
    use crate::lower::terminology::Viewpoint;

    /// The expansion of a composition as text, and then the warnings.
    fn expanded(compose: Value) -> String {
        let system = |version: &str, concepts: Value| json!({ "resourceType": "CodeSystem", "url": "urn:a", "version": version, "concept": concepts });
        let retired =
            json!({ "code": "z", "property": [{ "code": "status", "valueCode": "retired" }] });
        let definitions = [
            system("1", json!([{ "code": "old" }])),
            system("2", json!([{ "code": "x" }, { "code": "y" }, retired])),
            json!({ "resourceType": "ValueSet", "url": "urn:other", "compose": { "include": [{ "system": "urn:a", "concept": [{ "code": "y" }] }] } }),
            json!({ "resourceType": "ValueSet", "url": "urn:set", "compose": compose }),
        ];
        with_snapshots(&definitions, |snapshots| {
            let definitions = &snapshots.definitions;
            let expansion = expand(
                Sources {
                    definitions,
                    from: Viewpoint::Crate,
                    edition: Edition::Current(None),
                    mentioner: None,
                },
                "urn:set",
            );
            let mut parts = Vec::from_iter(expansion.open.then(|| "open".to_owned()));
            for members in expansion.systems.values() {
                parts.extend(members.codes.iter().map(|(code, _)| code.clone()));
                parts.push(format!("and {:?}", members.rest));
            }
            parts.extend(
                definitions
                    .library
                    .finish()
                    .unwrap()
                    .iter()
                    .map(|warning| format!("({})", warning.message())),
            );
            parts.join(" ")
        })
    }

    #[test]
    fn parts_are_joined_met_and_taken_away() {
        let all = json!({ "system": "urn:a" });
        let other = json!({ "valueSet": ["urn:other"] });
        assert_eq!(expanded(json!({ "include": [all] })), "x y z and None");
        assert_eq!(
            expanded(json!({ "include": [{ "system": "urn:a", "version": "1" }, other] })),
            "old y and None"
        );
        assert_eq!(
            expanded(json!({ "include": [{ "system": "urn:a", "valueSet": ["urn:other"] }] })),
            "y and None"
        );
        assert_eq!(
            expanded(json!({ "include": [all], "exclude": [other], "inactive": false })),
            "x and None"
        );
    }

    #[test]
    fn what_is_not_at_hand_leaves_the_rest_open() {
        let all = json!({ "system": "urn:a" });
        let far = json!({ "system": "urn:far" });
        assert_eq!(expanded(json!({ "include": [far] })), "and All");
        assert_eq!(
            expanded(
                json!({ "include": [far], "exclude": [{ "system": "urn:far", "concept": [{ "code": "x" }] }] })
            ),
            "and Unknown"
        );
        assert_eq!(
            expanded(json!({ "include": [all], "exclude": [{ "valueSet": ["urn:gone"] }] })),
            "and Unknown"
        );
    }

    #[test]
    fn what_is_not_understood_is_reported_and_decides_nothing() {
        let filtered = json!({ "system": "urn:far", "filter": [{ "property": "concept", "op": "isa", "value": "x" }] });
        assert_eq!(
            expanded(json!({ "include": [filtered] })),
            "and Unknown (urn:set: `isa` is not an operator of filters)"
        );
        assert_eq!(
            expanded(json!({ "include": [{ "system": "urn:a", "concepts": [{ "code": "x" }] }] })),
            "open (urn:set: `concepts` in `include` is not understood)"
        );
        assert!(
            expanded(json!({ "include": [{ "valueSet": ["urn:set"] }] }))
                .contains("includes itself")
        );
    }
}
