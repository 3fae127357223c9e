//! The rule for the slices of an element.

use super::{Departure, RuleWriter, counts};
use crate::definition::{Max, Slicing};
use crate::diagnostic::Diagnostic;
use crate::lint::Lint;
use crate::lower::ir::{Openness, Rule, Slice, Test};
use crate::lower::schema::FieldDef;
use crate::snapshot::Node;

/// Where a slice of a profile comes from.
#[derive(Clone, Copy, PartialEq)]
enum Origin {
    New,
    Inherited,
    /// The base has it, but tells it by other tests. An item may be in the base's slice and not in this one.
    Narrowed,
}

impl RuleWriter<'_, '_> {
    /// The rule for a node's slices, unless it adds nothing to the base's.
    pub(super) fn slicing(
        &mut self,
        node: &Node,
        base: Option<&Node>,
        field: &FieldDef,
        slicing: Option<&Slicing>,
    ) -> Option<Rule> {
        let placement = |slicing: Option<&Slicing>| {
            slicing.map(|slicing| (slicing.rules.clone(), slicing.ordered))
        };
        let mut adds_to_base =
            base.is_none_or(|base| placement(base.element.slicing.as_ref()) != placement(slicing));
        let mut slices = Vec::new();
        for slice in &node.slices {
            let (lowered, origin) = self.slice(node, slice, base, field, slicing);
            adds_to_base |= origin != Origin::Inherited || !lowered.rules.is_empty();
            slices.push(lowered);
        }
        let openness = openness(node, field, slicing, &slices);
        let ordered = slicing.is_some_and(|slicing| slicing.ordered == Some(true));
        if openness == Openness::Open && !ordered {
            // Such a slice demands nothing, and no item can be in both it and another.
            slices.retain(|slice| {
                !slice.rules.is_empty() || !matches!(slice.tests[..], [Test::Url(_) | Test::Is(_)])
            });
        }
        let can_refuse = !slices.is_empty() || openness == Openness::Closed;
        (adds_to_base && can_refuse).then_some(Rule::Sliced {
            openness,
            ordered,
            slices,
        })
    }

    fn slice(
        &mut self,
        sliced: &Node,
        slice: &Node,
        base: Option<&Node>,
        field: &FieldDef,
        slicing: Option<&Slicing>,
    ) -> (Slice, Origin) {
        let tests = self.slice_tests(sliced, slice, field, slicing);
        if tests.contains(&Test::Undecidable) {
            self.warn_of_undecidable(slice, &discriminators(sliced, field, slicing));
        }
        let inherited = base.and_then(|base| base.slice(slice.slice_name()));
        let origin = match base.zip(inherited) {
            Some((base, inherited)) => self.compare(base, inherited, field, slicing, &tests),
            None => Origin::New,
        };
        let mut rules = match inherited.map(|inherited| &inherited.element) {
            Some(before) if origin == Origin::Narrowed => counts(&slice.element, 0, before.most()),
            Some(before) => counts(&slice.element, before.least(), before.most()),
            None => counts(&slice.element, 0, sliced.element.most()),
        };
        // A URL or a type always tells, and an inherited slice has its promise already.
        let can_be_in_doubt = !matches!(tests[..], [Test::Url(_) | Test::Is(_)]);
        let is_new = origin != Origin::Inherited
            || self.departure.is_some()
            || inherited.is_some_and(|inherited| inherited.element.least() == 0);
        if is_promised(slice.element.least(), &tests) && can_be_in_doubt && is_new {
            rules.push(Rule::Promised);
        }
        let unsliced = base.map(Node::without_slices);
        rules.extend(self.node_rules(slice, inherited.or(unsliced.as_ref()), field));
        // Re-slices without a slicing of their own go by the discriminators of the outer one.
        if slice.element.slicing.is_none() && !slice.slices.is_empty() {
            rules.retain(|rule| !matches!(rule, Rule::Sliced { .. }));
            let open = slicing.map(|outer| Slicing {
                rules: None,
                ordered: None,
                ..outer.clone()
            });
            rules.extend(self.slicing(slice, inherited, field, open.as_ref()));
        }
        rules.retain(|rule| !self.follows_from(rule, &tests));
        let name = slice.slice_name().to_owned();
        (Slice { name, tests, rules }, origin)
    }

    /// Compares a slice's tests with those that it has in the base, and notes a departure from the base.
    fn compare(
        &mut self,
        base: &Node,
        inherited: &Node,
        field: &FieldDef,
        slicing: Option<&Slicing>,
        tests: &[Test],
    ) -> Origin {
        let in_base = base.element.slicing.as_ref().or(slicing);
        let before = self.slice_tests(base, inherited, field, in_base);
        if before == tests || tests.contains(&Test::Undecidable) {
            return Origin::Inherited;
        }
        let count = |slicing| discriminators(base, field, slicing).len();
        let departure = if before.contains(&Test::Undecidable) {
            Some(Departure::DecidesASlice)
        } else {
            (count(slicing) > count(in_base)).then_some(Departure::AddsADiscriminator)
        };
        self.departure = self.departure.max(departure);
        Origin::Narrowed
    }

    /// Whether an item that passes the tests is held to the rule anyway.
    fn follows_from(&self, rule: &Rule, tests: &[Test]) -> bool {
        let occurs_once = |url: &str| {
            let definition = self.snapshots.find(url);
            definition.is_some_and(|found| {
                found.structure.is_extension() && !found.root.element.most().repeats()
            })
        };
        tests.iter().any(|test| match (rule, test) {
            (Rule::Types(allowed), Test::Is(found)) => allowed == found,
            (Rule::Pattern(wanted), Test::Pattern(found)) => wanted == found,
            (Rule::Required(wanted), Test::In(found, _)) => wanted == found,
            // Every extension is checked against the definition that its URL names.
            (Rule::Profiles(urls), Test::Url(url)) => *urls == [url.clone()],
            (Rule::Max(1), Test::Url(url)) => url.contains(':') && occurs_once(url),
            _ => false,
        })
    }

    /// What an item of `slice` has.
    pub fn slice_tests(
        &mut self,
        sliced: &Node,
        slice: &Node,
        field: &FieldDef,
        slicing: Option<&Slicing>,
    ) -> Vec<Test> {
        if slice.slice_name() == "@default" {
            return vec![Test::Otherwise];
        }
        let discriminators = discriminators(sliced, field, slicing);
        if discriminators.is_empty() {
            return vec![Test::Meets(self.node_rules(
                &slice.without_slices(),
                None,
                field,
            ))];
        }
        let mut tests = Vec::new();
        for (kind, path) in &discriminators {
            let mut found = if kind == "position" {
                vec![position(sliced, slice)]
            } else {
                self.discriminator(slice, kind, path)
            };
            found.retain(|test| !tests.contains(test));
            tests.extend(found);
        }
        if tests.is_empty() {
            tests.push(Test::Undecidable);
        }
        tests
    }

    fn warn_of_undecidable(&mut self, slice: &Node, discriminators: &[(String, String)]) {
        let paths: Vec<_> = discriminators
            .iter()
            .map(|(_, path)| path.as_str())
            .collect();
        let reason = format!(
            "{} cannot be told from other items by {}",
            slice.element.id,
            paths.join(", ")
        );
        self.warn(
            Diagnostic::lint(
                Lint::IndistinctSlices,
                format!("{}: {reason}", self.structure.name),
            )
            .at(&slice.element.place)
            .note("items that may be in it are reported as not checked"),
        );
        self.list_unchecked(format!("{} {reason}", self.structure.name));
    }
}

/// Whether an accessor always has an item to give. Validation for the profile's type then refuses doubt.
pub(in crate::lower) fn is_promised(least: u32, tests: &[Test]) -> bool {
    least > 0 && tests.iter().all(Test::is_certain)
}

/// The type and path of each discriminator. Extensions and choices need not state theirs.
fn discriminators(
    sliced: &Node,
    field: &FieldDef,
    slicing: Option<&Slicing>,
) -> Vec<(String, String)> {
    match slicing {
        Some(slicing) if !slicing.discriminators.is_empty() => slicing.discriminators.clone(),
        _ if sliced.element.is_extension() => vec![("value".into(), "url".into())],
        _ if field.choice.is_some() => vec![("type".into(), "$this".into())],
        _ => Vec::new(),
    }
}

fn openness(
    node: &Node,
    field: &FieldDef,
    slicing: Option<&Slicing>,
    slices: &[Slice],
) -> Openness {
    let is_by_type = field.choice.is_some()
        && slices
            .iter()
            .all(|slice| matches!(slice.tests[..], [Test::Is(_)]));
    match slicing.and_then(|slicing| slicing.rules.as_deref()) {
        // The rule on types already refuses what such slices would.
        _ if is_by_type && (slices.is_empty() || node.has_a_slice_for_each_type()) => {
            Openness::Open
        }
        Some("closed") => Openness::Closed,
        Some("openAtEnd") => Openness::OpenAtEnd,
        _ => Openness::Open,
    }
}

fn position(sliced: &Node, slice: &Node) -> Test {
    let size = |slice: &Node| {
        if let Max::Count(max) = slice.element.most() {
            max
        } else {
            u32::MAX
        }
    };
    let earlier = sliced
        .slices
        .iter()
        .take_while(|other| other.slice_name() != slice.slice_name());
    let start = earlier.map(size).fold(0, u32::saturating_add);
    Test::Position(start, start.saturating_add(size(slice)))
}
