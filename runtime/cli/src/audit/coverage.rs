//! Which of a profile's must-support elements a resource has.

use std::sync::{PoisonError, RwLock};

use fhirforge_engine::context::Located;
use fhirforge_engine::validate::Checker;
use fhirforge_model::Catalog;
use fhirforge_model::reflect::same_type;
use fhirforge_model::rules::{Definition, Rule, Test};
use foldhash::HashMap;

/// For each profile, by its address, the way to its must-support elements. It is worked out when first needed.
#[derive(Default)]
pub(super) struct Plans(RwLock<HashMap<usize, &'static Plan>>);

#[derive(Default)]
struct Plan {
    steps: Vec<Step>,
    /// The places in `must_support` of slices that no rule tells apart.
    untold: Vec<usize>,
}

/// One element or slice, with the steps below it.
struct Step {
    /// As the id has it.
    text: &'static str,
    name: &'static str,
    selection: Selection,
    /// Its place in `must_support`, if it is there itself.
    place: Option<usize>,
    below: Vec<Step>,
}

enum Selection {
    All,
    OfType(&'static str),
    Slice(&'static [Test]),
}

/// The rules that hold for the items of one element or slice.
type Rules = Vec<&'static Rule>;

/// Adds the rules that these lead to: those for one type, and those of the profiles that they name.
fn widened(mut rules: Rules, catalog: &'static Catalog) -> Rules {
    let mut seen = Vec::new();
    let mut next = 0;
    while let Some(rule) = rules.get(next) {
        next += 1;
        match rule {
            Rule::When(_, inner) => rules.extend(*inner),
            Rule::Profiles([url]) if !seen.contains(url) => {
                seen.push(*url);
                rules.extend(
                    catalog
                        .definition(url)
                        .into_iter()
                        .flat_map(Definition::chain)
                        .flat_map(|link| link.rules),
                );
            }
            _ => {}
        }
    }
    rules
}

/// `None` for a slice that no rule tells apart.
fn step(text: &'static str, outer: &Rules, catalog: &'static Catalog) -> Option<(Step, Rules)> {
    let (element, slice) = text.split_once(':').unwrap_or((text, ""));
    let name = element.trim_end_matches("[x]");
    let of_element = outer.iter().filter_map(|rule| {
        if let Rule::Element(known, rules) = rule {
            (*known == name).then_some(*rules)
        } else {
            None
        }
    });
    let mut rules: Rules = of_element.flatten().collect();
    let selection = match slice.strip_prefix(name).filter(|_| element != name) {
        _ if slice.is_empty() => Selection::All,
        Some(type_name) => Selection::OfType(type_name),
        None => {
            let slicings = rules.iter().filter_map(|rule| {
                if let Rule::Sliced(slicing) = rule {
                    Some(slicing.slices)
                } else {
                    None
                }
            });
            let copies = Vec::from_iter(slicings.flatten().filter(|known| known.name == slice));
            rules.extend(copies.iter().flat_map(|copy| copy.rules));
            Selection::Slice(
                copies
                    .first()
                    .filter(|copy| !matches!(copy.tests, [Test::Undecidable | Test::Otherwise]))?
                    .tests,
            )
        }
    };
    Some((
        Step {
            text,
            name,
            selection,
            place: None,
            below: Vec::new(),
        },
        widened(rules, catalog),
    ))
}

fn insert(
    steps: &mut Vec<Step>,
    id: &'static str,
    place: usize,
    outer: &Rules,
    catalog: &'static Catalog,
) -> Option<()> {
    let (text, rest) = id.split_once('.').unwrap_or((id, ""));
    let (new, rules) = step(text, outer, catalog)?;
    let known = steps
        .iter()
        .position(|known| known.text == text)
        .unwrap_or_else(|| {
            steps.push(new);
            steps.len() - 1
        });
    if rest.is_empty() {
        steps[known].place = Some(place);
        return Some(());
    }
    insert(&mut steps[known].below, rest, place, &rules, catalog)
}

fn mark<'a>(steps: &[Step], owner: Located<'a>, checker: Checker<'a>, present: &mut [bool]) {
    let fields = owner.node.fields();
    for step in steps {
        if fields.child(step.name).is_none() {
            continue;
        }
        match (&step.selection, step.place, &step.below[..]) {
            (Selection::All, Some(place), []) => present[place] = true,
            _ => mark_items(step, owner, checker, present),
        }
    }
}

#[inline(never)]
fn mark_items<'a>(step: &Step, owner: Located<'a>, checker: Checker<'a>, present: &mut [bool]) {
    for (index, item) in checker.context.children(owner, step.name).enumerate() {
        let is_selected = match step.selection {
            Selection::All => true,
            Selection::OfType(name) => same_type(item.node.type_name(), name),
            Selection::Slice(tests) => checker.passes(tests, item, index) == Some(true),
        };
        if is_selected {
            step.place.inspect(|place| present[*place] = true);
            mark(&step.below, item, checker, present);
        }
    }
}

impl Plan {
    fn new(profile: &'static Definition, catalog: &'static Catalog) -> Self {
        let rules = profile.chain().flat_map(|link| link.rules).collect();
        let mut plan = Self::default();
        for (place, id) in profile.must_support.iter().enumerate() {
            if insert(&mut plan.steps, id, place, &rules, catalog).is_none() {
                plan.untold.push(place);
            }
        }
        plan
    }
}

fn address(profile: &Definition) -> usize {
    std::ptr::from_ref(profile).addr()
}

impl Plans {
    fn known(&self, profile: &Definition) -> Option<&'static Plan> {
        let plans = self.0.read().unwrap_or_else(PoisonError::into_inner);
        plans.get(&address(profile)).copied()
    }

    /// A plan lives as long as its profile does.
    fn of(&self, profile: &'static Definition, catalog: &'static Catalog) -> &'static Plan {
        self.known(profile).unwrap_or_else(|| {
            let plan = Plan::new(profile, catalog);
            let mut plans = self.0.write().unwrap_or_else(PoisonError::into_inner);
            plans
                .entry(address(profile))
                .or_insert_with(|| Box::leak(Box::new(plan)))
        })
    }

    /// Whether the must-support element at this place is a slice that no rule tells apart.
    pub fn is_untold(&self, profile: &Definition, place: usize) -> bool {
        self.known(profile)
            .is_some_and(|plan| plan.untold.contains(&place))
    }

    /// For each of the profile's must-support ids, whether the resource has it.
    pub fn present<'a>(
        &self,
        profile: &'static Definition,
        resource: Located<'a>,
        checker: Checker<'a>,
    ) -> Vec<bool> {
        let plan = self.of(profile, checker.context.settings.catalog);
        let mut present = vec![false; profile.must_support.len()];
        mark(&plan.steps, resource, checker, &mut present);
        present
    }
}
