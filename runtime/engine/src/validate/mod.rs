//! Runs the base rules and the rules of profiles over a model.

pub mod complete;
pub mod literal;

mod apply;
mod binding;
mod bundle;
mod bundled;
mod coding;
mod conform;
mod cross_version;
mod datatypes;
mod extension;
mod form;
mod invariant;
mod links;
mod narrative;
mod reference;
mod slice;
mod unasked;
mod walk;

use std::rc::Rc;

pub use conform::{Checker, Trials};
use fhirforge_model::Catalog;
use fhirforge_model::outcome::Outcome;
use fhirforge_model::reflect::Node;
use fhirforge_model::report::{Report, Trail};
use fhirforge_model::rules::{Definition, Test};
use foldhash::HashSet;
pub use form::has_answers;

use crate::context::{Context, Identity, Located, Settings};

/// Where a model comes from, which says what is left to check.
#[derive(Clone, Copy, PartialEq)]
pub enum Provenance {
    /// The reader has checked formats, and has reported what it could not place.
    JustRead,
    /// A program made or changed it.
    Memory,
}

/// Evaluates `$body` with a [`Checker`] that lives for it. A function could not lend one, since a checker has
/// the same lifetime as the nodes that the body borrows.
#[macro_export]
macro_rules! with_checker {
    ($settings:expr, |$checker:ident| $body:expr) => {{
        let storage = $crate::context::Storage::default();
        let trials = $crate::validate::Trials::default();
        let context = storage.context($settings);
        let engine = $crate::fhirpath::Engine::new(&context, &trials);
        let $checker = $crate::validate::Checker::new(&engine, &trials);
        $body
    }};
}
pub use with_checker;

/// Checks `node` against the base rules, `profiles`, and the profiles that it claims.
pub fn run(
    settings: Settings,
    profiles: &[&'static Definition],
    node: &dyn Node,
    provenance: Provenance,
    report: &mut Report,
) {
    with_checker!(settings, |checker| {
        let mut run = Run {
            provenance,
            asked: profiles,
            ..Run::new(checker, report)
        };
        run.root(checker.context.top(node), &Trail::of_input(node));
    });
}

/// The same for a model that a program made or changed, whose issues have no positions.
pub fn model(settings: Settings, profiles: &[&'static Definition], node: &dyn Node) -> Outcome {
    let mut report = Report::new(settings.limits.issues);
    run(settings, profiles, node, Provenance::Memory, &mut report);
    report.finish(b"")
}

/// For each of `items`, which are inside `root`, whether it is known to pass a slice's tests.
pub fn slice_members(
    settings: Settings,
    root: &dyn Node,
    items: &[&dyn Node],
    tests: &'static [Test],
) -> Vec<bool> {
    slice_verdicts(settings, root, items, tests)
        .into_iter()
        .map(|verdict| verdict == Some(true))
        .collect()
}

/// The same, with `None` for an item that cannot be told.
pub fn slice_verdicts(
    settings: Settings,
    root: &dyn Node,
    items: &[&dyn Node],
    tests: &'static [Test],
) -> Vec<Option<bool>> {
    with_checker!(settings, |checker| {
        let scope = checker.context.top(root).scope;
        items
            .iter()
            .enumerate()
            .map(|(place, &node)| checker.passes(tests, Located { node, scope }, place))
            .collect()
    })
}

/// One run of rules into one report.
struct Run<'a, 'r> {
    context: &'a Context<'a>,
    checker: Checker<'a>,
    report: &'r mut Report,
    /// The profiles that the caller asked for, which apply to the root.
    asked: &'r [&'static Definition],
    provenance: Provenance,
    depth: usize,
    /// The URL of the nearest extension that holds the element being walked.
    enclosing: Option<&'a str>,
    /// The resource that the running rules know only as an element of another.
    held: Option<Identity>,
    /// Element ids in the resource being walked, once there is one.
    ids: Option<HashSet<&'a str>>,
    /// The code systems that have been reported as such.
    systems_not_at_hand: coding::Systems<'a>,
    anchors: links::Anchors,
    /// What is known of Questionnaires and their responses, once there is one.
    forms: Option<Rc<form::Index<'a>>>,
}

impl<'a, 'r> Run<'a, 'r> {
    fn new(checker: Checker<'a>, report: &'r mut Report) -> Self {
        Self {
            context: checker.context,
            checker,
            report,
            asked: &[],
            provenance: Provenance::Memory,
            depth: 0,
            enclosing: None,
            held: None,
            ids: None,
            systems_not_at_hand: coding::Systems::default(),
            anchors: links::Anchors::default(),
            forms: None,
        }
    }

    /// Runs `rules` with the definitions of another crate of the program in force, if one is given.
    #[inline(always)]
    fn within(&mut self, linked: Option<&'static Catalog>, rules: impl FnOnce(&mut Self)) {
        let outer = linked.map(|catalog| self.context.switch_to(catalog));
        rules(self);
        if let Some(outer) = outer {
            self.context.switch_to(outer);
        }
    }

    /// Another crate of the program that has what `canonical` names, unless the one in force has it.
    #[inline]
    fn elsewhere(
        &self,
        canonical: &str,
        version_in: impl Fn(&'static Catalog) -> Option<&'static str>,
    ) -> Option<&'static Catalog> {
        let is_lacking =
            self.context.settings.uses_linked && version_in(self.context.catalog()).is_none();
        is_lacking.then(|| self.context.linked_with(canonical, version_in))?
    }
}
