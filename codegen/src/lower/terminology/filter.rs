//! The filters of a value set, on a code system's hierarchy and properties.

use std::collections::{BTreeMap, BTreeSet};

use fhirforge_text::regex::{Extent, Regex};

use crate::definition::{CodeSystem, Concept, Content, Filter};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Operator {
    IsA,
    IsNotA,
    DescendentOf,
    DescendentLeaf,
    ChildOf,
    Generalizes,
    Equals,
    In,
    NotIn,
    Exists,
    Regex,
}

impl Operator {
    pub fn of(filter: &Filter) -> Result<Self, String> {
        Ok(match filter.op.as_str() {
            "is-a" => Self::IsA,
            "is-not-a" => Self::IsNotA,
            "descendent-of" => Self::DescendentOf,
            "descendent-leaf" => Self::DescendentLeaf,
            "child-of" => Self::ChildOf,
            "generalizes" => Self::Generalizes,
            "=" => Self::Equals,
            "in" => Self::In,
            "not-in" => Self::NotIn,
            "exists" => Self::Exists,
            "regex" => Self::Regex,
            other => return Err(format!("`{other}` is not an operator of filters")),
        })
    }
}

type Links<'c> = BTreeMap<&'c str, Vec<&'c str>>;

struct Hierarchy<'c> {
    parents: Links<'c>,
    children: Links<'c>,
}

fn linked<'c>(links: &Links<'c>, code: &str) -> Vec<&'c str> {
    links.get(code).cloned().unwrap_or_default()
}

/// `start` and all that the links lead to from it.
fn closure<'c>(start: &'c str, links: &Links<'c>) -> BTreeSet<&'c str> {
    let mut found = BTreeSet::from([start]);
    let mut pending = vec![start];
    while let Some(code) = pending.pop() {
        pending.extend(
            linked(links, code)
                .into_iter()
                .filter(|other| found.insert(other)),
        );
    }
    found
}

impl<'c> Hierarchy<'c> {
    fn of(concepts: &'c [Concept]) -> Self {
        let mut hierarchy = Self {
            parents: Links::new(),
            children: Links::new(),
        };
        for concept in concepts {
            for parent in &concept.parents {
                hierarchy
                    .parents
                    .entry(&concept.code)
                    .or_default()
                    .push(parent);
                hierarchy
                    .children
                    .entry(parent)
                    .or_default()
                    .push(&concept.code);
            }
        }
        hierarchy
    }

    fn values(&self, concept: &'c Concept, property: &str) -> Vec<&'c str> {
        match property {
            "concept" | "code" => vec![&concept.code],
            "parent" => linked(&self.parents, &concept.code),
            "child" => linked(&self.children, &concept.code),
            "display" => Vec::from_iter(concept.display.as_deref()),
            "designation" => concept.designations.iter().map(String::as_str).collect(),
            "inactive" => vec![if concept.is_inactive() {
                "true"
            } else {
                "false"
            }],
            _ => concept.values(property).collect(),
        }
    }
}

/// The codes that a filter is sure to keep, or why it cannot be applied.
pub(super) fn select<'c>(
    system: &'c CodeSystem,
    filter: &'c Filter,
) -> Result<BTreeSet<&'c str>, String> {
    let operator = Operator::of(filter)?;
    let property = filter.property.as_str();
    let wanted = filter.value.as_str();
    let hierarchy = Hierarchy::of(&system.concepts);
    let is_shown = |concept| !hierarchy.values(concept, property).is_empty();
    if !system.properties.contains(property)
        && !matches!(property, "parent" | "child")
        && !system.concepts.iter().any(is_shown)
    {
        return Err(format!("its code system has no property `{property}`"));
    }
    let keep = |test: &dyn Fn(&[&str]) -> bool| {
        let kept = system
            .concepts
            .iter()
            .filter(|concept| test(&hierarchy.values(concept, property)));
        kept.map(|concept| concept.code.as_str()).collect()
    };
    let any = |test: &dyn Fn(&str) -> bool| keep(&|values| values.iter().any(|value| test(value)));
    let is_listed = |value: &str| wanted.split(',').any(|listed| listed.trim() == value);
    let family = closure(
        wanted,
        if operator == Operator::Generalizes {
            &hierarchy.parents
        } else {
            &hierarchy.children
        },
    );
    let is_below = |value: &str| value != wanted && family.contains(value);
    Ok(match operator {
        // In a fragment, an ancestor or a descendant may be missing.
        Operator::IsNotA | Operator::DescendentLeaf if system.content != Content::Complete => {
            BTreeSet::new()
        }
        Operator::IsA | Operator::Generalizes => any(&|value| family.contains(value)),
        Operator::IsNotA => keep(&|values| !values.iter().any(|value| family.contains(value))),
        Operator::DescendentOf => any(&is_below),
        Operator::DescendentLeaf => {
            any(&|value| is_below(value) && !hierarchy.children.contains_key(value))
        }
        Operator::ChildOf => any(&|value| linked(&hierarchy.parents, value).contains(&wanted)),
        Operator::Equals => {
            keep(&|values| values.contains(&wanted) || wanted == "false" && values.is_empty())
        }
        Operator::In => any(&is_listed),
        Operator::NotIn => keep(&|values| !values.iter().any(|value| is_listed(value))),
        Operator::Exists => keep(&|values| values.is_empty() == (wanted == "false")),
        Operator::Regex => {
            let pattern = Regex::new(wanted, Extent::Whole)?;
            any(&|value| pattern.is_match(value).unwrap_or(false))
        }
    })
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::fixture::doc;

    #[test]
    fn each_operator_reads_nested_and_stated_hierarchy_alike() {
        let legs = json!([{ "code": "legs", "valueInteger": 4 }]);
        let nested = json!([{ "code": "animal", "concept": [{ "code": "pet", "concept": [{ "code": "cat", "property": legs }] }, { "code": "eel" }] }, { "code": "oak" }]);
        let stated = json!([
            { "code": "animal", "property": [{ "code": "child", "valueCode": "eel" }] },
            { "code": "pet", "property": [{ "code": "above", "valueCode": "animal" }] },
            { "code": "cat", "property": [{ "code": "parent", "valueCode": "pet" }, legs[0]] },
            { "code": "eel" }, { "code": "oak" },
        ]);
        for concepts in [nested, stated] {
            let declared = json!([{ "code": "above", "uri": "http://hl7.org/fhir/concept-properties#parent" }, { "code": "wings" }]);
            let system = CodeSystem::read(&doc(
                json!({ "resourceType": "CodeSystem", "url": "urn:a", "property": declared, "concept": concepts }),
            ));
            let kept = |text: &str| {
                let [property, op, value] = Vec::from_iter(text.split(' ').map(str::to_owned))
                    .try_into()
                    .unwrap();
                select(
                    &system,
                    &Filter {
                        property,
                        op,
                        value,
                    },
                )
                .map(|codes| Vec::from_iter(codes).join(" "))
            };
            for (filter, expected) in [
                ("concept is-a pet", "cat pet"),
                ("concept is-not-a pet", "animal eel oak"),
                ("concept descendent-of animal", "cat eel pet"),
                ("concept descendent-leaf animal", "cat eel"),
                ("concept child-of animal", "eel pet"),
                ("concept generalizes cat", "animal cat pet"),
                ("parent = animal", "eel pet"),
                ("child exists false", "cat eel oak"),
                ("legs in 2,4", "cat"),
                ("code not-in cat,pet,eel", "animal oak"),
                ("code regex .a.", "cat oak"),
                ("wings exists true", ""),
            ] {
                assert_eq!(kept(filter).as_deref(), Ok(expected), "{filter}");
            }
            assert!(
                ["concept isa pet", "fins = 2", "code regex ("]
                    .iter()
                    .all(|filter| kept(filter).is_err())
            );
        }
    }
}
