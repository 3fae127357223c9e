//! Slicing: each discriminator, resolved against each slice, becomes tests.

use super::Lowerer;
use super::fhirpath::{self, Step};
use super::invariants::Unit;
use super::ir::{self, Literal, Openness, Rule, Test};
use super::schema::FieldDef;
use crate::definition::{Max, Slicing, Strength, type_url, unversioned};
use crate::diagnostic::Diagnostic;
use crate::snapshot::Node;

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

fn any(mut options: Vec<Vec<Test>>) -> Option<Vec<Test>> {
    options.dedup();
    if options.len() > 1 { Some(vec![Test::Any(options)]) } else { options.pop() }
}

fn at(name: &str, tests: Vec<Test>) -> Vec<Test> {
    vec![Test::At(name.to_owned(), tests)]
}

/// A value that lies inside an ancestor's fixed value or pattern.
fn dig(value: &Literal, steps: &[Step]) -> Option<Vec<Test>> {
    match steps {
        [] => Some(vec![Test::Pattern(value.clone())]),
        [Step::Field(name), rest @ ..] => {
            let found: Vec<_> = value
                .members(name)
                .into_iter()
                .filter_map(|inner| dig(inner, rest))
                .flat_map(|tests| at(name, tests))
                .collect();
            (!found.is_empty()).then_some(found)
        }
        [Step::OfType(_), rest @ ..] => dig(value, rest),
        _ => None,
    }
}

impl Lowerer<'_, '_> {
    /// The rule for a node's slices, unless it adds nothing to the base's.
    pub(super) fn slicing(
        &self,
        unit: &mut Unit,
        node: &Node,
        base: Option<&Node>,
        field: &FieldDef,
        slicing: Option<&Slicing>,
    ) -> Option<Rule> {
        let mut changed = base.is_none_or(|base| {
            base.element.slicing.as_ref().map(|own| (&own.rules, own.ordered))
                != slicing.map(|own| (&own.rules, own.ordered))
        });
        let mut slices = Vec::new();
        for slice in &node.slices {
            let known = base
                .and_then(|base| base.slices.iter().find(|known| known.slice_name() == slice.slice_name()));
            let unsliced = base.map(Node::without_slices);
            let tests = self.slice_tests(unit, node, slice, field, slicing, true);
            let mut rules =
                self.counts(
                    &slice.element,
                    Some(known.map_or((0, node.element.most()), |known| {
                        (known.element.least(), known.element.most())
                    })),
                );
            rules.extend(self.node_rules(unit, slice, known.or(unsliced.as_ref()), field));
            if slice.element.slicing.is_none() && !slice.slices.is_empty() {
                rules.retain(|rule| !matches!(rule, Rule::Sliced { .. }));
                let open = slicing.map(|outer| Slicing { rules: None, ordered: None, ..outer.clone() });
                rules.extend(self.slicing(unit, slice, known, field, open.as_ref()));
            }
            rules.retain(|rule| !self.follows_from(rule, &tests));
            changed |= known.is_none() || !rules.is_empty();
            slices.push(ir::Slice { name: slice.slice_name().to_owned(), tests, rules });
        }
        let sliced = |own: &crate::definition::TypeRef| {
            node.slices.iter().any(|slice| slice.element.types.iter().any(|kept| kept.code == own.code))
        };
        let by_type = slices.iter().all(|slice| matches!(slice.tests[..], [Test::Is(_)]));
        let openness = match slicing.and_then(|slicing| slicing.rules.as_deref()) {
            // The rule on types already refuses what such slices would.
            _ if field.choice.is_some()
                && by_type
                && (slices.is_empty() || node.element.types.iter().all(sliced)) =>
            {
                Openness::Open
            }
            Some("closed") => Openness::Closed,
            Some("openAtEnd") => Openness::OpenAtEnd,
            _ => Openness::Open,
        };
        let ordered = slicing.is_some_and(|slicing| slicing.ordered == Some(true));
        if openness == Openness::Open && !ordered {
            slices.retain(|slice| {
                !slice.rules.is_empty() || !matches!(slice.tests[..], [Test::Url(_) | Test::Is(_)])
            });
        }
        (changed && (!slices.is_empty() || openness == Openness::Closed)).then_some(Rule::Sliced {
            openness,
            ordered,
            slices,
        })
    }

    /// Whether an item that passes the tests is held to the rule anyway.
    fn follows_from(&self, rule: &Rule, tests: &[Test]) -> bool {
        let once = |url: &str| {
            self.snapshots
                .find(url)
                .is_some_and(|own| own.structure.is_extension() && !own.root.element.most().repeats())
        };
        tests.iter().any(|test| match (rule, test) {
            (Rule::Types(allowed), Test::Is(found)) => allowed == found,
            (Rule::Pattern(wanted), Test::Pattern(found)) => wanted == found,
            (Rule::Required(wanted), Test::In(found, _)) => wanted == found,
            // Every extension is checked against the definition that its URL names.
            (Rule::Profiles(urls), Test::Url(url)) => *urls == [url.clone()],
            (Rule::Max(1), Test::Url(url)) => url.contains(':') && once(url),
            _ => false,
        })
    }

    /// What an item of `slice` has. `warn` says whether to report a slice that cannot be told from others.
    pub(super) fn slice_tests(
        &self,
        unit: &mut Unit,
        sliced: &Node,
        slice: &Node,
        field: &FieldDef,
        slicing: Option<&Slicing>,
        warn: bool,
    ) -> Vec<Test> {
        let implied =
            [(sliced.element.is_extension(), "value", "url"), (field.choice.is_some(), "type", "$this")];
        let implied = implied
            .into_iter()
            .filter(|(applies, ..)| *applies)
            .map(|(_, kind, path)| (kind.to_owned(), path.to_owned()));
        let discriminators = slicing
            .map(|own| own.discriminators.clone())
            .filter(|own| !own.is_empty())
            .unwrap_or_else(|| implied.collect());
        if slice.slice_name() == "@default" {
            return vec![Test::Otherwise];
        }
        if discriminators.is_empty() {
            return vec![Test::Meets(self.node_rules(unit, &Node::without_slices(slice), None, field))];
        }
        let mut tests = Vec::new();
        for (kind, path) in &discriminators {
            let Some(steps) = fhirpath::steps(path) else {
                tests.push(Test::Undecidable);
                continue;
            };
            let seek = |goal| self.seek(unit, slice, &steps, goal, 0);
            let found = match &**kind {
                "position" => Some(vec![position(sliced, slice)]),
                "exists" => seek(Goal::Exists),
                "type" => seek(Goal::Type),
                "profile" => seek(Goal::Profile),
                _ => seek(Goal::Value).or_else(|| seek(Goal::Binding)),
            };
            tests
                .extend(found.into_iter().flatten().filter(|test| !tests.contains(test)).collect::<Vec<_>>());
        }
        if tests.is_empty() {
            tests.push(Test::Undecidable);
        }
        if warn && tests.contains(&Test::Undecidable) {
            let paths: Vec<_> = discriminators.iter().map(|(_, path)| path.as_str()).collect();
            let reason =
                format!("{} cannot be told from other items by {}", slice.element.id, paths.join(", "));
            let warning =
                Diagnostic::warning(format!("{}: {reason}", unit.structure.name)).at(&slice.element.place);
            self.library().report(warning.note("items that may be in it are reported as not checked"));
            self.not_checked.borrow_mut().push(format!("{} {reason}", unit.structure.name));
        }
        tests
    }

    /// The test for the one code that a profile demands of its resource.
    pub(super) fn identifying_code(&self, unit: &Unit, root: &Node) -> Option<Vec<Test>> {
        self.seek(unit, root, &["code", "coding"].map(|name| Step::Field(name.to_owned())), Goal::Value, 0)
    }

    /// Follows a discriminator's path through a slice. `None` if the slice says nothing there.
    fn seek(
        &self,
        unit: &Unit,
        node: &Node,
        steps: &[Step],
        goal: Goal,
        detours: usize,
    ) -> Option<Vec<Test>> {
        /// How many profiles in a row are looked into. They may refer to each other.
        const MOST_DETOURS: usize = 6;
        let element = &node.element;
        let value = element
            .value()
            .filter(|_| goal == Goal::Value)
            .and_then(|value| self.literal(value, element.is_choice()).ok());
        let direct = match (steps, value) {
            ([], Some(value)) => {
                Some(vec![if element.fixed.is_some() { Test::Fixed(value) } else { Test::Pattern(value) }])
            }
            ([], None) => self.arrive(unit, node, goal, detours),
            ([step, rest @ ..], value) => value
                .and_then(|value| dig(&value, steps))
                .or_else(|| self.follow(unit, node, step, rest, goal, detours)),
        };
        direct.or_else(|| {
            let profiles = element.only_type().filter(|_| detours < MOST_DETOURS)?.profiles.iter();
            let inside = |url: &String| match self.snapshots.find(url) {
                Some(profile) => self.seek(
                    unit,
                    profile.root.at(element.types[0].profile_element().unwrap_or_default())?,
                    steps,
                    goal,
                    detours + 1,
                ),
                None if element.is_extension() && steps == [Step::Field("url".into())] => {
                    Some(vec![Test::Url(unversioned(url).to_owned())])
                }
                None => Some(vec![Test::Undecidable]),
            };
            any(profiles.map(inside).collect::<Option<_>>()?)
        })
    }

    fn arrive(&self, unit: &Unit, node: &Node, goal: Goal, detours: usize) -> Option<Vec<Test>> {
        let element = &node.element;
        let profiles: Vec<_> = element.types.iter().flat_map(|own| &own.profiles).collect();
        let targets = element.only_type().is_some_and(|only| !only.targets.is_empty());
        match goal {
            // A value may be spelt out in required children.
            Goal::Value => {
                let children = node.children.iter().filter(|child| {
                    child.element.least() > 0 || child.slices.iter().any(|slice| slice.element.least() > 0)
                });
                let tests: Vec<_> = children
                    .filter_map(|child| {
                        self.follow(unit, node, &Step::Field(child.element.stem().into()), &[], goal, detours)
                    })
                    .flatten()
                    .collect();
                (!tests.is_empty()).then_some(tests)
            }
            Goal::Binding => {
                let binding = element
                    .binding
                    .as_ref()
                    .filter(|binding| binding.strength == Some(Strength::Required))?;
                let (set, complete) = self.value_set(binding.value_set.as_ref()?, false, None);
                Some(vec![Test::In(set, complete)])
            }
            Goal::Exists => (element.least() > 0).then(Vec::new),
            Goal::Profile if !profiles.is_empty() => Some(vec![Test::Conforms(
                profiles.iter().map(|url| self.refer(unit, element, url, "profile")).collect(),
            )]),
            Goal::Profile if targets => self.follow(unit, node, &Step::Resolve, &[], goal, detours),
            Goal::Profile
                if !element.is_choice()
                    && element
                        .types
                        .iter()
                        .all(|own| self.schema.get(&own.code).is_none_or(|def| !def.is_resource())) =>
            {
                None
            }
            Goal::Type | Goal::Profile => {
                let of_profile =
                    |url: &String| Some(self.snapshots.definitions.structure(url)?.ok()?.type_name.clone());
                let name = |own: &crate::definition::TypeRef| {
                    own.profiles
                        .first()
                        .filter(|_| own.code.ends_with("Resource"))
                        .and_then(of_profile)
                        .unwrap_or(own.code.clone())
                };
                (!element.types.is_empty()).then(|| vec![Test::Is(element.types.iter().map(name).collect())])
            }
        }
    }

    fn follow(
        &self,
        unit: &Unit,
        node: &Node,
        step: &Step,
        rest: &[Step],
        goal: Goal,
        detours: usize,
    ) -> Option<Vec<Test>> {
        let seek = |node: &Node| self.seek(unit, node, rest, goal, detours);
        match step {
            // STU3 goes on from a reference's text as if it were the target.
            Step::Field(name)
                if name == "reference"
                    && !rest.is_empty()
                    && node.element.only_type().is_some_and(|only| only.code == "Reference") =>
            {
                self.follow(
                    unit,
                    node,
                    &Step::Resolve,
                    rest.strip_prefix(&[Step::Resolve]).unwrap_or(rest),
                    goal,
                    detours,
                )
            }
            Step::Field(name) => {
                let Some(child) = node
                    .child(name)
                    .or_else(|| node.children.iter().find(|child| self.is_alternative(child, name)))
                else {
                    // `valueQuantity` in a path means `value.ofType(Quantity)`.
                    let (index, alternative) = node.alternative(name)?;
                    let choice = &node.children[index].element;
                    let steps = [&[Step::OfType(choice.types[alternative].code.clone())], rest].concat();
                    return self.follow(
                        unit,
                        node,
                        &Step::Field(choice.stem().to_owned()),
                        &steps,
                        goal,
                        detours,
                    );
                };
                if child.element.most() == Max::NONE {
                    return Some(vec![Test::Absent(name.clone())]);
                }
                let required = child.slices.iter().filter(|slice| slice.element.least() > 0);
                let of_required: Vec<_> =
                    required.filter_map(seek).flat_map(|tests| at(name, tests)).collect();
                let of_any = || {
                    any(child
                        .slices
                        .iter()
                        .map(seek)
                        .collect::<Option<_>>()
                        .filter(|_| goal != Goal::Exists)?)
                    .map(|tests| at(name, tests))
                };
                let tests = seek(child)
                    .map(|tests| at(name, tests))
                    .or((!of_required.is_empty()).then_some(of_required))
                    .or_else(of_any)?;
                Some(as_url(tests, node))
            }
            Step::Extension(url) => {
                let wanted = Some(vec![Test::Url(url.clone())]);
                let slices = &node.child("extension")?.slices;
                let slice = slices.iter().find(|slice| {
                    self.seek(unit, slice, &[Step::Field("url".into())], Goal::Value, detours) == wanted
                })?;
                if slice.element.most() == Max::NONE {
                    return Some(vec![Test::Lacks(at("extension", wanted?))]);
                }
                Some(at("extension", [wanted?, seek(slice)?].concat()))
            }
            Step::OfType(name) => {
                let of_type = node
                    .slices
                    .iter()
                    .filter(|slice| slice.element.only_type().is_some_and(|only| only.code == *name));
                Some([vec![Test::Is(vec![name.clone()])], of_type.chain([node]).find_map(seek)?].concat())
            }
            Step::Resolve => {
                let targets = node.element.types.iter().flat_map(|own| &own.targets);
                let inside = |url: &String| match (self.target(unit, &node.element, url), rest) {
                    ((_, url), []) if goal == Goal::Profile && !url.is_empty() => {
                        Some(vec![Test::Conforms(vec![url])])
                    }
                    ((name, _), []) if !name.is_empty() => Some(vec![Test::Is(vec![name])]),
                    _ => self.snapshots.find(url).map_or(Some(vec![Test::Undecidable]), |target| {
                        self.seek(unit, &target.root, rest, goal, detours + 1)
                    }),
                };
                Some(vec![Test::Resolve(any(targets.map(inside).collect::<Option<_>>()?)?)])
            }
        }
    }

    /// Whether an older snapshot has renamed the choice `name` to this child.
    fn is_alternative(&self, child: &Node, name: &str) -> bool {
        let renamed = |only: &crate::definition::TypeRef| {
            child.element.name() == [name, &crate::definition::suffix(&only.code)].concat()
        };
        child.element.only_type().is_some_and(renamed)
    }
}

/// The test for an extension's URL has a short form, which the runtime runs faster.
fn as_url(tests: Vec<Test>, node: &Node) -> Vec<Test> {
    let is_extension = node.element.is_extension() || type_url(&node.element.path) == type_url("Extension");
    match &tests[..] {
        [Test::At(name, inner)] if name == "url" && is_extension => match &inner[..] {
            [Test::Fixed(Literal::Text(url)) | Test::Pattern(Literal::Text(url))] => {
                vec![Test::Url(url.clone())]
            }
            _ => tests,
        },
        _ => tests,
    }
}

fn position(sliced: &Node, slice: &Node) -> Test {
    let size = |slice: &Node| if let Max::Count(max) = slice.element.most() { max } else { u32::MAX };
    let before = sliced
        .slices
        .iter()
        .take_while(|other| other.slice_name() != slice.slice_name())
        .map(size)
        .fold(0, u32::saturating_add);
    Test::Position(before, before.saturating_add(size(slice)))
}
