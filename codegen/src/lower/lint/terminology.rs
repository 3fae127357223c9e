//! A value set that lists a code which its system lacks, or that names what is missing.

use fhirforge_engine::terminology::Coding;
use fhirforge_model::split_version;

use super::{Linter, Site};
use crate::definition::Value;

/// The operators of a filter whose value is one code of the system.
const ON_A_CONCEPT: [&str; 6] = [
    "is-a",
    "is-not-a",
    "descendent-of",
    "descendent-leaf",
    "child-of",
    "generalizes",
];

/// The codes that an `include` or an `exclude` names.
fn named_codes(part: Value<'_>) -> impl Iterator<Item = Value<'_>> {
    let listed = part
        .all("concept")
        .filter_map(|concept| concept.get("code"));
    let is_on_a_concept = |filter: &Value| {
        filter.text_of("property") == Some("concept")
            && filter
                .text_of("op")
                .is_some_and(|op| ON_A_CONCEPT.contains(&op))
    };
    let filters = part.all("filter").filter(is_on_a_concept);
    listed.chain(filters.filter_map(|filter| filter.get("value")))
}

impl Linter<'_, '_> {
    pub(super) fn value_set(&self, value_set: Value, site: &Site) {
        let compose = value_set.all("compose");
        for part in compose.flat_map(|compose| compose.all("include").chain(compose.all("exclude")))
        {
            for imported in part.all("valueSet") {
                let canonical = imported.text().unwrap_or_default();
                if !canonical.starts_with('#') {
                    self.value_set_url(canonical, &site.at(imported.offset()));
                }
            }
            if let Some(system) = part.get("system") {
                self.codes_of(system, part.text_of("version"), named_codes(part), site);
            }
        }
    }

    fn codes_of<'v>(
        &self,
        system: Value,
        pinned: Option<&str>,
        codes: impl Iterator<Item = Value<'v>>,
        site: &Site,
    ) {
        let (url, version) = split_version(system.text().unwrap_or_default());
        self.code_system_url(url, &site.at(system.offset()));
        for code in codes {
            let coding = Coding {
                system: Some(url),
                version: pinned.or(version).filter(|version| *version != "*"),
                code: code.text().unwrap_or_default(),
            };
            self.code_in_system(coding, &site.at(code.offset()));
        }
    }

    /// A supplement adds to the concepts of another system, and has none of its own.
    pub(super) fn code_system(&self, system: Value, site: &Site) {
        if let Some(supplemented) = system.get("supplements") {
            self.codes_of(supplemented, None, named_codes(system), site);
        }
    }
}
