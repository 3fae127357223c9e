//! The filters of a value set, on a code system's hierarchy and properties.

use std::sync::Arc;

use fhirforge_model::any;
use fhirforge_text::regex::{Extent, Regex};
use foldhash::HashSet;

use crate::terminology::definition::Filter;
use crate::terminology::{Absence, Concepts, Place, Selector, Status};

/// How a concept stands to the one that a filter names.
#[derive(Clone, Copy)]
pub(super) enum Relation {
    IsA,
    DescendentOf,
    DescendentLeaf,
    ChildOf,
    Generalizes,
}

/// What one of a property's values must be.
pub(super) enum Demand {
    Related(Relation, String),
    OneOf(HashSet<String>),
    Anything,
    Matching(Regex),
}

/// A filter, as a demand that some value meets, or that none does.
pub(super) struct Condition {
    demand: Demand,
    is_negated: bool,
}

impl Condition {
    pub fn of(filter: &Filter) -> Result<Self, String> {
        let wanted = filter.value.as_str();
        let related = |relation| Demand::Related(relation, wanted.to_owned());
        let listed = || Demand::OneOf(wanted.split(',').map(|one| one.trim().to_owned()).collect());
        let (demand, is_negated) = match filter.op.as_str() {
            "is-a" => (related(Relation::IsA), false),
            "is-not-a" => (related(Relation::IsA), true),
            "descendent-of" => (related(Relation::DescendentOf), false),
            "descendent-leaf" => (related(Relation::DescendentLeaf), false),
            "child-of" => (related(Relation::ChildOf), false),
            "generalizes" => (related(Relation::Generalizes), false),
            "=" => (
                Demand::OneOf(HashSet::from_iter([wanted.to_owned()])),
                false,
            ),
            "in" => (listed(), false),
            "not-in" => (listed(), true),
            "exists" => (Demand::Anything, wanted == "false"),
            "regex" => (Demand::Matching(Regex::new(wanted, Extent::Whole)?), false),
            other => return Err(format!("`{other}` is not an operator of filters")),
        };
        if wanted.is_empty() {
            return Err(format!("a filter on `{}` has no value", filter.property));
        }
        Ok(Self { demand, is_negated })
    }
}

pub(super) enum Property {
    Code,
    Parent,
    Child,
    Ancestor,
    Display,
    Designation,
    Inactive,
    /// One that the system itself has.
    Own(String),
    /// One that these supplements add.
    Supplemented(String, Vec<Arc<dyn Concepts>>),
}

impl Property {
    fn named(
        name: &str,
        copy: &dyn Concepts,
        supplements: &dyn Fn() -> Vec<Arc<dyn Concepts>>,
    ) -> Result<Self, String> {
        Ok(match name {
            "concept" | "code" => Self::Code,
            "parent" => Self::Parent,
            "child" => Self::Child,
            "display" => Self::Display,
            "designation" => Self::Designation,
            "inactive" => Self::Inactive,
            _ if copy.has_property(name) => Self::Own(name.to_owned()),
            "ancestor" => Self::Ancestor,
            _ => {
                let mut supplements = supplements();
                supplements.retain(|supplement| supplement.has_property(name));
                if supplements.is_empty() {
                    return Err(format!("its code system has no property `{name}`"));
                }
                Self::Supplemented(name.to_owned(), supplements)
            }
        })
    }

    /// The values that a concept has, and whether those are all of them.
    fn values<'c>(&'c self, copy: &'c dyn Concepts, place: Place) -> (Vec<&'c str>, bool) {
        let codes = |places: Vec<Place>| places.into_iter().map(|one| copy.code(one)).collect();
        let names = || copy.names(place).map(|name| name.text);
        let values = match self {
            Self::Parent => return (codes(copy.parents(place)), copy.knows_relatives(place)),
            Self::Child => return (codes(copy.children(place)), copy.knows_relatives(place)),
            Self::Ancestor => {
                let (ancestors, are_all) = ancestors(copy, place);
                return (codes(Vec::from_iter(ancestors)), are_all);
            }
            Self::Code => vec![copy.code(place)],
            Self::Display => names().take(1).collect(),
            Self::Designation => names().skip(1).collect(),
            Self::Inactive if copy.status(place) == Some(Status::Retired) => vec!["true"],
            Self::Inactive => vec!["false"],
            Self::Own(name) => copy.values(place, name),
            Self::Supplemented(name, supplements) => supplements
                .iter()
                .filter_map(|other| Some(other.values(other.locate(copy.code(place))?, name)))
                .flatten()
                .collect(),
        };
        (values, true)
    }
}

/// All that is above a concept, and whether the copy knows of all that is.
fn ancestors(copy: &dyn Concepts, place: Place) -> (HashSet<Place>, bool) {
    let mut found = HashSet::default();
    let mut are_all = true;
    let mut pending = vec![place];
    while let Some(next) = pending.pop() {
        are_all &= copy.knows_relatives(next);
        let parents = copy.parents(next).into_iter();
        pending.extend(parents.filter(|parent| found.insert(*parent)));
    }
    (found, are_all)
}

impl Relation {
    fn holds(self, copy: &dyn Concepts, concept: Place, named: Place) -> Option<bool> {
        let yes_or_surely_no = |is_so: bool, is_known: bool| (is_so || is_known).then_some(is_so);
        let is_below = |lower: Place, upper: Place| {
            let (ancestors, are_all) = ancestors(copy, lower);
            yes_or_surely_no(ancestors.contains(&upper), are_all)
        };
        let knows_relatives = copy.knows_relatives(concept);
        match self {
            Self::IsA | Self::Generalizes if concept == named => Some(true),
            _ if concept == named => Some(false),
            Self::IsA | Self::DescendentOf => is_below(concept, named),
            Self::Generalizes => is_below(named, concept),
            Self::ChildOf => {
                yes_or_surely_no(copy.parents(concept).contains(&named), knows_relatives)
            }
            Self::DescendentLeaf if !copy.children(concept).is_empty() => Some(false),
            Self::DescendentLeaf => is_below(concept, named).filter(|_| knows_relatives),
        }
    }
}

impl Demand {
    fn is_met_by(&self, copy: &dyn Concepts, value: &str) -> Option<bool> {
        match self {
            Self::Anything => Some(true),
            Self::OneOf(wanted) if copy.ignores_case_of_values() => {
                Some(wanted.iter().any(|one| one.eq_ignore_ascii_case(value)))
            }
            Self::OneOf(wanted) => Some(wanted.contains(value)),
            Self::Matching(pattern) => pattern.is_match(value),
            Self::Related(relation, named) => {
                let lacks = |code| (copy.absence(code, None) == Absence::Certain).then_some(false);
                match (copy.locate(value), copy.locate(named)) {
                    (Some(concept), Some(named)) => relation.holds(copy, concept, named),
                    (None, _) => lacks(value),
                    (_, None) => lacks(named),
                }
            }
        }
    }
}

/// A filter that is ready to be applied to one copy of a system.
pub(super) enum Test {
    Own(Selector),
    General(Property, Condition),
}

impl Test {
    pub fn new(
        filter: &Filter,
        copy: &dyn Concepts,
        supplements: &dyn Fn() -> Vec<Arc<dyn Concepts>>,
    ) -> Result<Self, String> {
        let mut condition = Condition::of(filter)?;
        if let Some(own) = copy.own_filter(filter) {
            return own.map(Self::Own);
        }
        let property = Property::named(&filter.property, copy, supplements)?;
        if let (Property::Code, Demand::OneOf(wanted)) = (&property, &mut condition.demand) {
            let as_the_system_spells = |code: &String| Some(copy.code(copy.locate(code)?).into());
            *wanted = wanted.iter().filter_map(as_the_system_spells).collect();
        }
        Ok(Self::General(property, condition))
    }

    /// `None` if the copy lacks some of the hierarchy that would tell.
    pub fn is_passed_by(&self, copy: &dyn Concepts, place: Place) -> Option<bool> {
        match self {
            Self::Own(selects) => Some(selects(place)),
            Self::General(property, Condition { demand, is_negated }) => {
                let (values, are_all) = property.values(copy, place);
                let answers = values.iter().map(|value| demand.is_met_by(copy, value));
                let is_met = any(answers.chain((!are_all).then_some(None)))?;
                Some(is_met != *is_negated)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use fhirforge_text::document::{Doc, Extent};

    use super::*;
    use crate::terminology::Listed;
    use crate::terminology::definition::CodeSystem;

    const NESTED: &str = r#"[
        {"code": "animal", "concept": [
            {"code": "pet", "concept": [{"code": "cat", "property": {"code": "legs", "valueInteger": 4}}]},
            {"code": "eel"}]},
        {"code": "oak"}]"#;
    const STATED: &str = r#"[
        {"code": "animal", "property": {"code": "child", "valueCode": "eel"}},
        {"code": "pet", "property": {"code": "above", "valueCode": "animal"}},
        {"code": "cat", "property": [{"code": "parent", "valueCode": "pet"}, {"code": "legs", "valueInteger": 4}]},
        {"code": "eel"}, {"code": "oak"}]"#;

    /// The codes that pass, and with a question mark those that may.
    fn kept(content: &str, concepts: &str, filter: &str) -> Result<String, String> {
        let declared = r#"[{"code": "above", "uri": "http://hl7.org/fhir/concept-properties#parent"}, {"code": "wings"}]"#;
        let text =
            format!(r#"{{"content": "{content}", "property": {declared}, "concept": {concepts}}}"#);
        let copy = Listed::new(CodeSystem::read(&Doc::parse(&text, Extent::Whole).unwrap()));
        let parts = Vec::from_iter(filter.split(' ').map(str::to_owned));
        let [property, op, value] = parts.try_into().unwrap();
        let filter = Filter {
            property,
            op,
            value,
        };
        let test = Test::new(&filter, &copy, &Vec::new)?;
        let shown = (0..5).filter_map(|place| match test.is_passed_by(&copy, place) {
            Some(passes) => passes.then(|| copy.code(place).to_owned()),
            None => Some(format!("{}?", copy.code(place))),
        });
        Ok(Vec::from_iter(shown).join(" "))
    }

    #[test]
    fn each_operator_reads_nested_and_stated_hierarchy_alike() {
        for concepts in [NESTED, STATED] {
            for (filter, expected) in [
                ("concept is-a pet", "pet cat"),
                ("concept is-a PET", "pet cat"),
                ("concept is-a unicorn", ""),
                ("concept is-not-a pet", "animal eel oak"),
                ("concept descendent-of animal", "pet cat eel"),
                ("concept descendent-leaf animal", "cat eel"),
                ("concept child-of animal", "pet eel"),
                ("concept generalizes cat", "animal pet cat"),
                ("parent = animal", "pet eel"),
                ("ancestor = animal", "pet cat eel"),
                ("child exists false", "cat eel oak"),
                ("legs in 2,4", "cat"),
                ("code not-in cat,pet,EEL", "animal oak"),
                ("code regex .a.", "cat oak"),
                ("wings exists true", ""),
                ("wings = false", ""),
            ] {
                let kept = kept("complete", concepts, filter);
                assert_eq!(kept.as_deref(), Ok(expected), "{filter}");
            }
            for filter in ["concept isa pet", "fins = 2", "code regex (", "legs = "] {
                assert!(kept("complete", concepts, filter).is_err(), "{filter}");
            }
        }
    }

    #[test]
    fn a_fragment_does_not_show_that_two_concepts_are_unrelated() {
        for (filter, expected) in [
            ("concept is-a pet", "animal? pet cat eel? oak?"),
            ("concept is-not-a pet", "animal? eel? oak?"),
            ("concept descendent-leaf animal", "cat? eel? oak?"),
            ("legs = 4", "cat"),
        ] {
            let kept = kept("fragment", NESTED, filter);
            assert_eq!(kept.as_deref(), Ok(expected), "{filter}");
        }
    }
}
