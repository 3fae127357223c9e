//! Follows a discriminator's path through a slice, to find what the slice's items have there.

use super::RuleWriter;
use super::references::Use;
use crate::definition::{Element, Max, Strength, TypeRef, suffix, type_url, unversioned};
use crate::lower::fhirpath::{self, Step};
use crate::lower::ir::{Literal, Test};
use crate::lower::terminology::Viewpoint;
use crate::snapshot::Node;

/// How many profiles in a row are looked into. They may refer to each other.
const MOST_DETOURS: usize = 6;

/// What a discriminator asks at the end of its path.
#[derive(Clone, Copy, PartialEq)]
enum Goal {
    Value,
    /// A required binding, which counts only where no value is given.
    Binding,
    Exists,
    Type,
    Profile,
}

#[derive(Clone, Copy)]
struct Search {
    goal: Goal,
    /// How many profiles it has gone into.
    detours: usize,
}

impl Search {
    fn new(goal: Goal) -> Self {
        Self { goal, detours: 0 }
    }

    fn in_a_profile(self) -> Self {
        Self {
            detours: self.detours + 1,
            ..self
        }
    }
}

/// Tests of which all must pass, or `None` where the slice says nothing.
type Found = Option<Vec<Test>>;

fn field(name: &str) -> Step {
    Step::Field(name.to_owned())
}

fn any(mut options: Vec<Vec<Test>>) -> Found {
    options.dedup();
    if options.len() > 1 {
        Some(vec![Test::Any(options)])
    } else {
        options.pop()
    }
}

fn at(name: &str, tests: Vec<Test>) -> Vec<Test> {
    vec![Test::At(name.to_owned(), tests)]
}

fn unless_empty(tests: Vec<Test>) -> Found {
    (!tests.is_empty()).then_some(tests)
}

impl RuleWriter<'_, '_> {
    /// The tests for one discriminator. There are none if the slice says nothing at its path.
    pub(super) fn discriminator(&mut self, slice: &Node, kind: &str, path: &str) -> Vec<Test> {
        let Some(steps) = fhirpath::steps(path) else {
            return vec![Test::Undecidable];
        };
        let mut seek = |goal| self.seek(slice, &steps, Search::new(goal));
        let found = match kind {
            "exists" => seek(Goal::Exists),
            "type" => seek(Goal::Type),
            "profile" => seek(Goal::Profile),
            _ => seek(Goal::Value).or_else(|| seek(Goal::Binding)),
        };
        found.unwrap_or_default()
    }

    /// The test for the one code that a profile demands of its resource.
    pub fn identifying_code(&mut self, root: &Node) -> Found {
        self.seek(
            root,
            &[field("code"), field("coding")],
            Search::new(Goal::Value),
        )
    }

    fn seek(&mut self, node: &Node, steps: &[Step], search: Search) -> Found {
        let element = &node.element;
        let value = if search.goal == Goal::Value {
            self.stated_value(element)
        } else {
            None
        };
        let direct = match (steps, value) {
            ([], Some(value)) if element.fixed.is_some() => Some(vec![Test::Fixed(value)]),
            ([], Some(value)) => Some(vec![Test::Pattern(value)]),
            ([], None) => self.arrive(node, search),
            ([step, rest @ ..], value) => value
                .and_then(|value| within_value(&value, steps))
                .or_else(|| self.follow(node, step, rest, search)),
        };
        direct.or_else(|| self.seek_in_profiles(element, steps, search))
    }

    fn stated_value(&self, element: &Element) -> Option<Literal> {
        let value = element.value()?;
        if element.is_choice() {
            self.schema.typed_literal(value)
        } else {
            self.schema.literal(value)
        }
        .ok()
    }

    fn seek_in_profiles(&mut self, element: &Element, steps: &[Step], search: Search) -> Found {
        if search.detours >= MOST_DETOURS {
            return None;
        }
        let type_ref = element.only_type()?;
        let mut options = Vec::new();
        for url in &type_ref.profiles {
            options.push(match self.snapshots.find(url) {
                Some(profile) => {
                    let start = profile
                        .root
                        .at(type_ref.profile_element().unwrap_or_default())?;
                    self.seek(start, steps, search.in_a_profile())?
                }
                None if element.is_extension() && steps == [field("url")] => {
                    vec![Test::Url(unversioned(url).to_owned())]
                }
                None => vec![Test::Undecidable],
            });
        }
        any(options)
    }

    /// What the node at the end of the path says, if it states no value.
    fn arrive(&mut self, node: &Node, search: Search) -> Found {
        let element = &node.element;
        match search.goal {
            Goal::Value => self.value_of_children(node, search),
            Goal::Binding => {
                let binding = element
                    .binding
                    .as_ref()
                    .filter(|binding| binding.strength == Some(Strength::Required))?;
                let table = self
                    .linker
                    .table(binding.value_set.as_ref()?, Viewpoint::Crate);
                Some(vec![Test::In(table.path, table.is_enumerated)])
            }
            Goal::Exists => (element.least() > 0).then(Vec::new),
            Goal::Profile => self.profiles_of(node, search),
            Goal::Type => self.types_of(element),
        }
    }

    /// A value may be spelt out in required children.
    fn value_of_children(&mut self, node: &Node, search: Search) -> Found {
        let mut tests = Vec::new();
        for child in node
            .children
            .iter()
            .filter(|child| child.element.least() > 0 || child.least_in_slices() > 0)
        {
            tests.extend(
                self.follow_field(node, child.element.stem(), &[], search)
                    .unwrap_or_default(),
            );
        }
        unless_empty(tests)
    }

    fn profiles_of(&mut self, node: &Node, search: Search) -> Found {
        let element = &node.element;
        let profiles = element.types.iter().flat_map(|type_ref| &type_ref.profiles);
        let urls: Vec<_> = profiles
            .map(|url| self.refer(element, url, Use::Profile))
            .collect();
        if !urls.is_empty() {
            return Some(vec![Test::Conforms(urls)]);
        }
        if element
            .only_type()
            .is_some_and(|only| !only.targets.is_empty())
        {
            return self.follow_reference(node, &[], search);
        }
        let is_resource = |type_ref: &TypeRef| {
            self.schema
                .get(&type_ref.code)
                .is_some_and(|def| def.is_resource())
        };
        let type_can_vary = element.is_choice() || element.types.iter().any(is_resource);
        if type_can_vary {
            self.types_of(element)
        } else {
            None
        }
    }

    /// An abstract resource type with a profile stands for the type of that profile.
    fn types_of(&self, element: &Element) -> Found {
        let name = |type_ref: &TypeRef| {
            let profile = type_ref
                .profiles
                .first()
                .filter(|_| type_ref.code.ends_with("Resource"));
            let of_profile = profile.and_then(|url| self.snapshots.definitions.type_of(url));
            of_profile.unwrap_or(type_ref.code.clone())
        };
        (!element.types.is_empty())
            .then(|| vec![Test::Is(element.types.iter().map(name).collect())])
    }

    fn follow(&mut self, node: &Node, step: &Step, rest: &[Step], search: Search) -> Found {
        match step {
            Step::Field(name) => self.follow_field(node, name, rest, search),
            Step::Extension(url) => self.follow_extension(node, url, rest, search),
            Step::Resolve => self.follow_reference(node, rest, search),
            Step::OfType(name) => {
                let of_type = node
                    .slices
                    .iter()
                    .filter(|slice| slice.element.has_only_type(name));
                let tests = of_type
                    .chain([node])
                    .find_map(|node| self.seek(node, rest, search))?;
                Some([vec![Test::Is(vec![name.clone()])], tests].concat())
            }
        }
    }

    fn follow_field(&mut self, node: &Node, name: &str, rest: &[Step], search: Search) -> Found {
        // STU3 goes on from a reference's text as if it were the target.
        if name == "reference" && !rest.is_empty() && node.element.has_only_type("Reference") {
            return self.follow_reference(
                node,
                rest.strip_prefix(&[Step::Resolve]).unwrap_or(rest),
                search,
            );
        }
        let renamed = || {
            node.children
                .iter()
                .find(|child| is_renamed_choice(child, name))
        };
        let Some(child) = node.child(name).or_else(renamed) else {
            // `valueQuantity` in a path means `value.ofType(Quantity)`.
            let (index, alternative) = node.alternative(name)?;
            let choice = &node.children[index].element;
            let steps = [
                &[Step::OfType(choice.types[alternative].code.clone())],
                rest,
            ]
            .concat();
            return self.follow_field(node, choice.stem(), &steps, search);
        };
        if child.element.most() == Max::NONE {
            return Some(vec![Test::Absent(name.to_owned())]);
        }
        Some(shorten_url_test(
            self.seek_in_child(child, name, rest, search)?,
            node,
        ))
    }

    /// What all the child's items have, or else what its required slices have, or else what any of its slices has.
    fn seek_in_child(&mut self, child: &Node, name: &str, rest: &[Step], search: Search) -> Found {
        let required = child
            .slices
            .iter()
            .filter(|slice| slice.element.least() > 0);
        let of_required: Vec<_> = required
            .filter_map(|slice| self.seek(slice, rest, search))
            .collect();
        if let Some(tests) = self.seek(child, rest, search) {
            return Some(at(name, tests));
        }
        if !of_required.is_empty() {
            return Some(
                of_required
                    .into_iter()
                    .flat_map(|tests| at(name, tests))
                    .collect(),
            );
        }
        if search.goal == Goal::Exists {
            return None;
        }
        let options = child
            .slices
            .iter()
            .map(|slice| self.seek(slice, rest, search))
            .collect::<Option<_>>()?;
        Some(at(name, any(options)?))
    }

    fn follow_extension(&mut self, node: &Node, url: &str, rest: &[Step], search: Search) -> Found {
        let has_url = vec![Test::Url(url.to_owned())];
        let for_url = Search {
            goal: Goal::Value,
            ..search
        };
        let mut slices = node.child("extension")?.slices.iter();
        let slice = slices
            .find(|slice| self.seek(slice, &[field("url")], for_url).as_ref() == Some(&has_url))?;
        if slice.element.most() == Max::NONE {
            return Some(vec![Test::Lacks(at("extension", has_url))]);
        }
        Some(at(
            "extension",
            [has_url, self.seek(slice, rest, search)?].concat(),
        ))
    }

    fn follow_reference(&mut self, node: &Node, rest: &[Step], search: Search) -> Found {
        let mut options = Vec::new();
        for url in node
            .element
            .types
            .iter()
            .flat_map(|type_ref| &type_ref.targets)
        {
            let target = self.target(&node.element, url);
            options.push(match rest {
                [] if search.goal == Goal::Profile && !target.profile.is_empty() => {
                    vec![Test::Conforms(vec![target.profile])]
                }
                [] if !target.type_name.is_empty() => vec![Test::Is(vec![target.type_name])],
                _ => match self.snapshots.find(url) {
                    Some(profile) => self.seek(&profile.root, rest, search.in_a_profile())?,
                    None => vec![Test::Undecidable],
                },
            });
        }
        Some(vec![Test::Resolve(any(options)?)])
    }
}

/// A value that lies inside an ancestor's fixed value or pattern.
fn within_value(value: &Literal, steps: &[Step]) -> Found {
    match steps {
        [] => Some(vec![Test::Pattern(value.clone())]),
        [Step::Field(name), rest @ ..] => {
            let found = value
                .members(name)
                .into_iter()
                .filter_map(|member| within_value(member, rest));
            unless_empty(found.flat_map(|tests| at(name, tests)).collect())
        }
        [Step::OfType(_), rest @ ..] => within_value(value, rest),
        _ => None,
    }
}

/// Whether an older snapshot has renamed the choice `name` to this child.
fn is_renamed_choice(child: &Node, name: &str) -> bool {
    child
        .element
        .only_type()
        .is_some_and(|only| child.element.name() == [name, &suffix(&only.code)].concat())
}

/// The test for an extension's URL has a short form, which the runtime runs faster.
fn shorten_url_test(tests: Vec<Test>, node: &Node) -> Vec<Test> {
    let is_extension =
        node.element.is_extension() || type_url(&node.element.path) == type_url("Extension");
    if is_extension
        && let [Test::At(name, inner)] = &tests[..]
        && let [Test::Fixed(Literal::Text(url)) | Test::Pattern(Literal::Text(url))] = &inner[..]
        && name == "url"
    {
        return vec![Test::Url(url.clone())];
    }
    tests
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use crate::definition::type_url;
    use crate::fixture::{profile, with_snapshots};
    use crate::lower::Preview;
    use crate::lower::ir::Rule;

    /// The tests of the one slice of an element of Observation. `inside` has paths that start at the slice.
    fn tests(element: &str, (kind, path): (&str, &str), inside: Value) -> String {
        let sliced = format!("Observation.{element}");
        let mut elements = vec![
            json!({ "path": sliced, "slicing": { "discriminator": [{ "type": kind, "path": path }], "rules": "closed" } }),
        ];
        for (index, mut entry) in inside.as_array().unwrap().iter().cloned().enumerate() {
            entry["path"] =
                format!("{sliced}{}", entry["path"].as_str().unwrap_or_default()).into();
            if index == 0 {
                entry["sliceName"] = "only".into();
            }
            elements.push(entry);
        }
        with_snapshots(
            &[profile("Sliced", "Observation", elements.into())],
            |snapshots| {
                let structure = snapshots
                    .definitions
                    .structure("urn:Sliced")
                    .unwrap()
                    .unwrap();
                let lowered = Preview::new(snapshots, &[])
                    .unwrap()
                    .profile(&structure)
                    .unwrap();
                let Rule::Element(_, rules) = &lowered.rules[0] else {
                    panic!("{:?}", lowered.rules)
                };
                let [Rule::Sliced { slices, .. }] = &rules[..] else {
                    panic!("{rules:?}")
                };
                format!("{:?}", slices[0].tests).replace('"', "")
            },
        )
    }

    #[test]
    fn a_value_is_found_in_a_child_or_inside_a_pattern() {
        let by_system = |inside| tests("identifier", ("value", "system"), inside);
        assert_eq!(
            by_system(json!([{}, { "path": ".system", "fixedUri": "urn:a" }])),
            "[At(system, [Fixed(Text(urn:a))])]"
        );
        assert_eq!(
            by_system(json!([{ "patternIdentifier": { "system": "urn:a", "use": "old" } }])),
            "[At(system, [Pattern(Text(urn:a))])]"
        );
        assert_eq!(
            by_system(json!([{}, { "path": ".value", "min": 1 }])),
            "[Undecidable]"
        );
    }

    #[test]
    fn existence_goes_by_cardinality() {
        let by_period = |period| tests("identifier", ("exists", "period"), json!([{}, period]));
        assert_eq!(
            by_period(json!({ "path": ".period", "min": 1 })),
            "[At(period, [])]"
        );
        assert_eq!(
            by_period(json!({ "path": ".period", "max": "0" })),
            "[Absent(period)]"
        );
    }

    #[test]
    fn a_type_is_of_a_choice_or_of_a_target() {
        let value = json!([{}, { "path": ".value[x]", "type": [{ "code": "string" }] }]);
        assert_eq!(
            tests("component", ("type", "value"), value),
            "[At(value, [Is([string])])]"
        );
        let target =
            json!([{ "type": [{ "code": "Reference", "targetProfile": [type_url("Patient")] }] }]);
        assert_eq!(
            tests("performer", ("type", "resolve()"), target),
            "[Resolve([Is([Patient])])]"
        );
    }
}
