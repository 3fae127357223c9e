//! Runs an invariant on an element.

use fhirforge_model::Subject;
use fhirforge_model::outcome::IssueCode;
use fhirforge_model::reflect::{Kind, Role};
use fhirforge_model::report::{Finding, Trail};
use fhirforge_model::rules::{Check, Compiled, Condition, Invariant};

use super::{Checker, Run, with_checker};
use crate::context::Located;
use crate::fhirpath::{self, Start, Verdict};

/// From this size of a context's arena on, invariants keep out of it.
const LARGE_ARENA: usize = 1 << 20;

impl<'a> Checker<'a> {
    /// The values that an expression makes last as long as its context. For a Bundle they would add up to several times
    /// its text, so there an expression gets a context of its own.
    fn judge(self, start: Start<'a>, expression: &'static dyn Compiled, trail: &Trail) -> Verdict {
        let is_large =
            trail.info.role == Role::Bundle || self.context.arena.allocated_bytes() >= LARGE_ARENA;
        if is_large && self.can_run_apart(expression) {
            return self.judge_apart(start, expression);
        }
        fhirpath::judge(self.engine, start, expression)
    }

    /// A trial must know of those around it to end a cycle, and a resolver is asked only once for each reference.
    fn can_run_apart(self, expression: &dyn Compiled) -> bool {
        let need_memory = self.trials.expressions_that_remember.borrow();
        !self.trials.is_running()
            && self.context.settings.resolver.is_none()
            && !need_memory.contains(&address(expression))
    }

    /// An expression that needs what a context remembers, such as the index of a Bundle, runs apart only once. Making
    /// that anew for each element would take quadratic time.
    #[inline(never)]
    fn judge_apart(self, start: Start<'a>, expression: &'static dyn Compiled) -> Verdict {
        with_checker!(self.context.settings, |apart| {
            apart.context.switch_to(self.context.catalog());
            let verdict = fhirpath::judge(apart.engine, start, expression);
            if apart.context.remembers() || apart.engine.remembers() || apart.trials.remembers() {
                let need_memory = &self.trials.expressions_that_remember;
                need_memory.borrow_mut().insert(address(expression));
            }
            verdict
        })
    }
}

fn address(expression: &dyn Compiled) -> usize {
    std::ptr::from_ref(expression).addr()
}

impl<'a> Run<'a, '_> {
    #[inline(always)]
    pub(super) fn invariant(
        &mut self,
        invariant: &'static Invariant,
        at: Located<'a>,
        trail: &Trail,
        extension: Option<Located<'a>>,
    ) {
        let subject = (trail.info.kind != Kind::Other).then_some(Subject(at.node));
        let shortcut = match invariant.check {
            Check::Simple(condition) => Some(condition),
            Check::General(_) => invariant.surely,
        };
        let lacks = |name| at.node.child(name).is_none();
        let holds = |(condition, subject): (Condition, _)| condition.holds(subject);
        if !invariant.only_with.is_some_and(lacks) && !shortcut.zip(subject).is_some_and(holds) {
            self.evaluate(invariant, at, trail, extension);
        }
    }

    /// For an invariant that no shortcut has shown to hold.
    #[inline(never)]
    fn evaluate(
        &mut self,
        invariant: &'static Invariant,
        at: Located<'a>,
        trail: &Trail,
        extension: Option<Located<'a>>,
    ) {
        let verdict = match invariant.check {
            Check::Simple(_) if trail.info.kind == Kind::Other => {
                Verdict::Undecided("the element's type is not compiled in")
            }
            Check::Simple(_) => Verdict::Fails,
            Check::General(expression) => {
                // For a rule on `contained` or `entry.resource`, `%resource` is the one that has the element.
                let is_held = self.held == Some(at.node.identity());
                let outer = if is_held { at.scope.parent } else { None };
                let start = Start {
                    resource: outer,
                    extension,
                    ..Start::at(at)
                };
                self.checker.judge(start, expression, trail)
            }
        };
        let finding = Finding::new(invariant.severity, IssueCode::Invariant).key(invariant.key);
        match verdict {
            Verdict::Holds => {}
            Verdict::Fails if at.node.look().has_unreadable_field() => {
                let finding = Finding::not_checked(invariant.severity).key(invariant.key);
                self.report.add(
                    finding,
                    trail,
                    || "not checked, because part of the element could not be read",
                );
            }
            Verdict::Fails => self.report.add(finding, trail, || invariant.human),
            Verdict::Faulty(reason) => {
                self.report.add(finding, trail, || {
                    format!("{} (the expression failed: {reason})", invariant.human)
                });
            }
            Verdict::Undecided(reason) => {
                let finding = Finding::not_checked(invariant.severity).key(invariant.key);
                self.report.add(finding, trail, || {
                    ["not checked, because ", reason].concat()
                });
            }
        }
    }
}
