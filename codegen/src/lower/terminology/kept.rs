//! The definition that a table keeps, so that supplied code systems and releases can decide what it could not.

use fhirforge_engine::terminology::plan::{Basis, BoundSet, Criterion, Plan};
use serde_json::json;

use super::finder::Finder;
use crate::definition::terminology::cut_down;

/// Whether anything that a user may supply, or a Coding's version, can change what a value set holds.
fn depends_on_more_than_lists(set: &BoundSet) -> bool {
    let source = &set.source;
    let parts = || source.includes.iter().chain(&source.excludes);
    let needs_a_system = parts().any(|part| {
        part.system.is_some() && (part.concepts.is_empty() || !part.filters.is_empty())
    });
    let mixes_versions = parts().any(|part| {
        part.version.is_some()
            && parts().any(|other| other.system == part.system && other.version != part.version)
    });
    let mut criteria = set
        .includes
        .iter()
        .chain(&set.excludes)
        .flat_map(|part| &part.0);
    let has_a_gap = criteria.any(|criterion| matches!(criterion, Criterion::Unknown(_)));
    set.basis != Basis::Expansion
        && (needs_a_system || mixes_versions || has_a_gap || source.has_only_active_codes)
}

/// JSON with the value set and then its imports under `contained`, or nothing if the table says all there is to say.
pub(super) fn definition(plan: &Plan, finder: &Finder) -> String {
    let root = plan
        .sets
        .last()
        .filter(|root| root.basis != Basis::Expansion);
    let is_defined = root.is_some_and(|root| finder.place_of(&root.source).is_some());
    if !is_defined || !plan.sets.iter().any(depends_on_more_than_lists) {
        return String::new();
    }
    let mut written = Vec::new();
    for set in plan.sets.iter().rev() {
        let Some((entry, _)) = finder.place_of(&set.source) else {
            continue;
        };
        let member = if set.basis == Basis::Expansion {
            "expansion"
        } else {
            "compose"
        };
        let pages = finder.sources.pages_of(&entry);
        written.extend(pages.iter().filter_map(|page| cut_down(page, member).ok()));
    }
    json!({ "contained": written }).to_string()
}
