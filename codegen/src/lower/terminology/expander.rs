//! Lists the members of a value set by asking the engine about each code that the definitions name.

use std::collections::{BTreeMap, BTreeSet};

use fhirforge_engine::terminology::plan::{
    Answer, Basis, BoundSet, Criterion, Part, Plan, Question,
};

use super::expansion::{Expansion, Members};
use super::finder::Finder;
use super::kept;
use super::sources::Sources;
use crate::definition::{Concept, Include};
use crate::lower::ir::Rest;

pub(super) fn expand(sources: Sources, canonical: &str) -> Expansion {
    let finder = Finder::new(sources);
    let plan = finder.plan(canonical).unwrap_or_default();
    Expander::new(&plan, &finder).expansion()
}

/// The same, and the definition that its table keeps.
pub(super) fn expand_and_keep(sources: Sources, canonical: &str) -> (Expansion, String) {
    let finder = Finder::new(sources);
    let plan = finder.plan(canonical).unwrap_or_default();
    let expansion = Expander::new(&plan, &finder).expansion();
    (expansion, kept::definition(&plan, &finder))
}

/// A code that may be a member.
#[derive(Clone)]
struct Candidate {
    system: String,
    code: String,
    display: Option<String>,
}

impl Candidate {
    fn new(system: &str, concept: &Concept) -> Self {
        Self {
            system: system.to_owned(),
            code: concept.code.clone(),
            display: concept.display.clone(),
        }
    }

    fn question(&self) -> Question<'_> {
        question(&self.system, Some(&self.code))
    }
}

fn question<'q>(system: &'q str, code: Option<&'q str>) -> Question<'q> {
    Question {
        system,
        version: None,
        code,
    }
}

struct Expander<'e> {
    plan: &'e Plan,
    finder: &'e Finder<'e>,
    /// For each value set of the plan, the codes that it includes, in the order in which it does.
    included: Vec<Vec<Candidate>>,
}

impl<'e> Expander<'e> {
    fn new(plan: &'e Plan, finder: &'e Finder<'e>) -> Self {
        let mut expander = Self {
            plan,
            finder,
            included: Vec::new(),
        };
        for set in &plan.sets {
            expander.included.push(expander.included_by(set));
        }
        expander
    }

    /// The concepts of the system that a part selects from, and then those that it lists.
    fn named_by(&self, part: &Part, source: &Include) -> Vec<Candidate> {
        let Some(of_system) = part.system_part() else {
            return Vec::new();
        };
        let copies = of_system.copies();
        let resources = Vec::from_iter(copies.filter_map(|copy| self.finder.resource_of(copy)));
        let concepts = resources.iter().flat_map(|copy| &copy.system.concepts);
        let concepts = concepts.chain(&source.concepts);
        Vec::from_iter(concepts.map(|concept| Candidate::new(&of_system.url, concept)))
    }

    fn in_expansion_of(set: &BoundSet) -> impl Iterator<Item = Candidate> {
        let expansion = set.source.expansion.iter();
        let members = expansion
            .filter(|_| set.basis != Basis::Composition)
            .flat_map(|expansion| &expansion.members);
        members.map(|(system, concept)| Candidate::new(system, concept))
    }

    fn included_by(&self, set: &BoundSet) -> Vec<Candidate> {
        let mut included = Vec::new();
        let parts = set.includes.iter().zip(&set.source.includes);
        for (part, source) in parts.filter(|_| set.basis != Basis::Expansion) {
            let mut candidates = self.named_by(part, source);
            for criterion in &part.0 {
                if let Criterion::Import(place) = criterion {
                    candidates.extend_from_slice(&self.included[*place]);
                }
            }
            candidates.retain(|one| self.plan.answer_of(part, one.question()) == Ok(true));
            included.append(&mut candidates);
        }
        included.extend(Self::in_expansion_of(set));
        let mut seen = BTreeSet::new();
        included.retain(|one| seen.insert((one.system.clone(), one.code.clone())));
        included
    }

    /// The answers for all codes that are named anywhere in the plan, by system.
    fn answers_for_named_codes(&self) -> BTreeMap<String, Vec<(String, Answer<'e>)>> {
        let mut named = BTreeSet::new();
        for set in &self.plan.sets {
            let includes = set.includes.iter().zip(&set.source.includes);
            let parts = includes.chain(set.excludes.iter().zip(&set.source.excludes));
            let candidates = parts.flat_map(|(part, source)| self.named_by(part, source));
            let candidates = candidates.chain(Self::in_expansion_of(set));
            named.extend(candidates.map(|one| (one.system, one.code)));
        }
        let mut answers = BTreeMap::<_, Vec<_>>::new();
        for (system, code) in named {
            let answer = self.plan.answer(question(&system, Some(&code)));
            answers.entry(system).or_default().push((code, answer));
        }
        answers
    }

    /// `named` has the answers for the system's codes that are named.
    fn rest_of(&self, system: &str, named: &[(String, Answer)]) -> Rest {
        match self.plan.answer(question(system, None)) {
            Ok(false) if named.iter().all(|(_, answer)| answer.is_ok()) => Rest::None,
            Ok(true) if named.iter().all(|(_, answer)| *answer == Ok(true)) => Rest::All,
            _ => Rest::Unknown,
        }
    }

    fn pinned_version_of(&self, system: &str) -> Option<String> {
        let sets = self.plan.sets.iter().rev();
        sets.take_while(|set| set.basis != Basis::Expansion)
            .flat_map(|set| &set.includes)
            .filter_map(Part::system_part)
            .filter(|part| part.url == system)
            .find_map(|part| part.pinned_version.clone())
    }

    fn expansion(&self) -> Expansion {
        let (Some(root), Some(included)) = (self.plan.sets.last(), self.included.last()) else {
            return Expansion::unknown();
        };
        let named = match root.basis {
            Basis::Both => self.answers_for_named_codes(),
            Basis::Composition | Basis::Expansion => BTreeMap::new(),
        };
        let members_of = |system: &String| {
            let codes = included
                .iter()
                .filter(|one| one.system == *system)
                .filter(|one| self.plan.answer(one.question()) == Ok(true));
            let named = named.get(system).map_or(&[][..], Vec::as_slice);
            let rest = self.rest_of(system, named);
            let outside = named
                .iter()
                .filter(|(_, answer)| rest == Rest::Unknown && *answer == Ok(false));
            let members = Members {
                codes: Vec::from_iter(codes.map(|one| (one.code.clone(), one.display.clone()))),
                outside: outside.map(|(code, _)| code.clone()).collect(),
                rest,
                version: self.pinned_version_of(system),
            };
            (!members.is_nothing()).then(|| (system.clone(), members))
        };
        let expansion = Expansion {
            systems: self.plan.systems.iter().filter_map(members_of).collect(),
            // The empty URL stands for the systems that it does not name.
            open: self.plan.answer(question("", None)).is_err(),
        };
        if !expansion.is_complete() {
            self.report_faults();
        }
        expansion
    }

    fn report_faults(&self) {
        for (set, fault) in &self.plan.faults {
            if let Some(found) = self.finder.place_of(set) {
                let faults = std::slice::from_ref(fault);
                self.finder.sources.report(&found, faults);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;
    use crate::fixture::with_snapshots;
    use crate::lower::terminology::Viewpoint;
    use crate::lower::terminology::sources::Edition;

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
