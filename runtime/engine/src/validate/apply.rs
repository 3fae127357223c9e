//! Applies rules to an element's items, together and one by one.

use std::ops::ControlFlow;

use fhirforge_model::outcome::{IssueCode, Severity};
use fhirforge_model::reflect::{Field, Kind, Shape};
use fhirforge_model::report::{Finding, Trail};
use fhirforge_model::rules::{Rule, Test};
use fhirforge_text::Quoted;

use super::binding::has_code;
use super::form::Purpose;
use super::literal::Demand;
use super::{Run, literal};
use crate::context::Located;

/// The items of one element, or of one slice of it, each with its index in the element.
#[derive(Clone, Copy)]
pub(super) struct Group<'a, 'g> {
    pub owner: &'g Trail<'g>,
    pub field: &'static Field,
    pub slice: &'static str,
    /// What tells the items of the slice.
    pub tests: &'static [Test],
    pub items: &'g [(usize, Located<'a>)],
    /// How many more items might belong, but could not be told.
    pub doubtful: usize,
}

impl Group<'_, '_> {
    pub fn label(&self) -> String {
        let choice = if self.field.shape == Shape::Choice {
            "[x]"
        } else {
            ""
        };
        let colon = if self.slice.is_empty() { "" } else { ":" };
        format!("'{}{choice}{colon}{}'", self.field.name, self.slice)
    }

    pub fn trail(&self, (place, item): &(usize, Located)) -> Trail<'_> {
        self.owner.down(self.field, *place, item.node.info())
    }
}

impl<'a> Run<'a, '_> {
    /// Applies to one item all of `rules` that are about single items.
    ///
    /// The commonest rules are told apart in steps of a few, which a processor predicts far better than one large `match`.
    pub(super) fn item(&mut self, rules: &'static [Rule], at: Located<'a>, trail: &Trail) {
        for rule in rules {
            match rule {
                Rule::Element(name, rules) => self.child_rules(name, rules, at, trail),
                Rule::Targets(names) => self.targets(names, at, trail),
                Rule::TargetProfiles(_) if self.context.is_alone(at.scope) => {}
                _ if self.binding_or_rarer_rule(rule, at, trail).is_break() => return,
                _ => {}
            }
        }
    }

    #[inline(never)]
    fn binding_or_rarer_rule(
        &mut self,
        rule: &'static Rule,
        at: Located<'a>,
        trail: &Trail,
    ) -> ControlFlow<()> {
        match rule {
            Rule::Min(_) | Rule::Max(_) => {}
            Rule::Required(set) => self.binding(set, Severity::Error, at.node, trail),
            Rule::Extensible(set) => self.binding(set, Severity::Warning, at.node, trail),
            _ => return self.rarer_rule(rule, at, trail),
        }
        ControlFlow::Continue(())
    }

    /// Breaks if the item has the wrong type, so that further rules would say nothing of use.
    #[inline(never)]
    fn rarer_rule(
        &mut self,
        rule: &'static Rule,
        at: Located<'a>,
        trail: &Trail,
    ) -> ControlFlow<()> {
        match rule {
            Rule::Sliced(_)
            | Rule::Promised
            | Rule::Imposes(_)
            | Rule::Replaces(_)
            | Rule::DemandsCode => {}
            Rule::When(name, rules) if at.node.type_name() == *name => self.item(rules, at, trail),
            Rule::When(..) => {}
            Rule::Types(names) if !self.has_type(names, at, trail) => return ControlFlow::Break(()),
            Rule::Types(_) => {}
            Rule::Answers(form) if self.context.settings.is_proving => {
                self.response_to(form, Purpose::Type, at, trail)
            }
            Rule::Answers(form) => self.response_to(form, Purpose::Verdict, at, trail),
            Rule::Drafts(form) => self.response_to(form, Purpose::Draft, at, trail),
            Rule::Profiles(urls) => self.one_profile_of(urls, at, trail),
            Rule::TargetProfiles(targets) => self.target_profiles(targets, at, trail),
            Rule::Aggregation(modes) => self.aggregation(modes, at, trail),
            Rule::Maximum(set) if has_code(at.node) => {
                self.binding(set, Severity::Error, at.node, trail)
            }
            Rule::Maximum(_) => {}
            Rule::Additional(binding) if binding.is_for_any_item => {}
            Rule::Additional(binding) => self.additional(binding, &[at], trail),
            Rule::Fixed(value) => literal::check(self.report, at.node, value, Demand::Exact, trail),
            Rule::Pattern(value) => {
                literal::check(self.report, at.node, value, Demand::Pattern, trail)
            }
            Rule::Holds(invariant) => self.invariant(invariant, at, trail, None),
            _ => self.value_rule(rule, at, trail),
        }
        ControlFlow::Continue(())
    }

    #[inline(never)]
    fn child_rules(
        &mut self,
        name: &'static str,
        rules: &'static [Rule],
        at: Located<'a>,
        trail: &Trail,
    ) {
        let Some(index) = trail.info.position(name) else {
            if trail.info.kind != Kind::Other {
                let message = || {
                    format!(
                        "{} has no element '{name}', so its rules were not checked",
                        trail.info.path
                    )
                };
                self.report.add(
                    Finding::not_checked(Severity::Error).about(name, ""),
                    trail,
                    message,
                );
            }
            return;
        };
        let field = &trail.info.fields[index];
        let group = Group {
            owner: trail,
            field,
            slice: "",
            tests: &[],
            items: &[],
            doubtful: 0,
        };
        let mut nodes = at.node.fields().items(index);
        let Some(first) = nodes.next() else {
            let is_counted = |rule: &Rule| matches!(rule, Rule::Min(_) | Rule::Sliced(_));
            if rules.iter().any(is_counted) && !at.node.look().unrecognized.shadows(field) {
                self.group(rules, &group);
            }
            return;
        };
        let located = |node| self.context.child(at, field, node);
        let items = if nodes.clone().next().is_none() {
            &[(0, located(first))]
        } else {
            let all = std::iter::once(first).chain(nodes).map(located).enumerate();
            bumpalo::collections::Vec::from_iter_in(all, self.context.arena).into_bump_slice()
        };
        self.group(rules, &Group { items, ..group });
    }

    #[inline(always)]
    pub(super) fn group(&mut self, rules: &'static [Rule], group: &Group<'a, '_>) {
        let count = group.items.len();
        let mut has_rules_for_items = false;
        for rule in rules {
            match rule {
                Rule::Min(min) if count < *min => self.too_few(*min, group),
                Rule::Max(max) if count > *max => self.too_many(*max, group),
                Rule::Min(_) | Rule::Max(_) => {}
                Rule::Promised | Rule::Sliced(_) | Rule::Additional(_) => {
                    has_rules_for_items |= !self.for_all_items(rule, group)
                }
                _ => has_rules_for_items = true,
            }
        }
        if !has_rules_for_items {
            return;
        }
        for item in group.items {
            let held = self.held;
            if group.field.shape == Shape::Resource {
                self.held = Some(item.1.node.identity());
            }
            self.item(rules, item.1, &group.trail(item));
            self.held = held;
        }
    }

    /// Applies a rule that is about the items together, and says whether it is one.
    #[inline(never)]
    fn for_all_items(&mut self, rule: &'static Rule, group: &Group<'a, '_>) -> bool {
        match rule {
            Rule::Promised if self.context.settings.is_proving => self.promise(group),
            Rule::Promised => {}
            Rule::Sliced(slicing) => self.slices(slicing, group),
            Rule::Additional(binding) if binding.is_for_any_item => {
                self.for_any_item(binding, group)
            }
            _ => return false,
        }
        true
    }

    #[cold]
    fn too_many(&mut self, max: usize, group: &Group) {
        let count = group.items.len();
        let finding = Finding::error(IssueCode::TooMany).about(group.field.name, group.slice);
        self.report.add(finding, group.owner, || match max {
            0 => format!("{} is not allowed", group.label()),
            _ => format!(
                "{} occurs {count} times, and at most {max} is allowed",
                group.label()
            ),
        });
    }

    #[cold]
    fn too_few(&mut self, min: usize, group: &Group) {
        let count = group.items.len();
        if count + group.doubtful >= min {
            let finding =
                Finding::not_checked(Severity::Error).about(group.field.name, group.slice);
            return self.report.add(finding, group.owner, || {
                format!("cannot tell whether {} is there", group.label())
            });
        }
        let finding = Finding::error(IssueCode::Required).about(group.field.name, group.slice);
        self.report.add(finding, group.owner, || match min {
            1 => format!("{} is required", group.label()),
            _ => format!(
                "{} needs at least {min} items, and has {count}",
                group.label()
            ),
        });
    }

    /// A choice's alternatives are told apart by their exact type; a resource may be of a derived one.
    #[inline(never)]
    fn has_type(&mut self, names: &[&str], at: Located, trail: &Trail) -> bool {
        let exact = trail.field.shape == Shape::Choice;
        let found = at.node.type_name();
        let allowed = names.iter().any(|name| {
            if exact {
                *name == found
            } else {
                at.node.is(name)
            }
        });
        if !allowed {
            let message = || {
                format!(
                    "the type {} is not allowed here; expected {}",
                    Quoted(found),
                    names.join(" or ")
                )
            };
            self.report
                .add(Finding::error(IssueCode::Type), trail, message);
        }
        allowed
    }
}
