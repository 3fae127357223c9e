//! The rules that one definition adds to what is already checked.

mod bindings;
mod discriminator;
mod elements;
mod invariants;
mod references;
mod slicing;
mod values;

use std::rc::Rc;

pub(super) use elements::counts;
pub(super) use invariants::Focus;
pub(super) use slicing::is_promised;

use super::ir::{self, Rule, Severity};
use super::link::Linker;
use super::names;
use super::schema::{Schema, TypeDef};
use super::terminology::Viewpoint;
use crate::definition::{Element, Structure, StructureKind};
use crate::diagnostic::Diagnostic;
use crate::snapshot::Snapshots;
use crate::source::Origin;

/// Writes the rules of one generated file.
pub(super) struct RuleWriter<'w, 's> {
    pub schema: &'w Schema,
    pub snapshots: &'s Snapshots<'s>,
    pub linker: &'w mut Linker<'s>,
    pub viewpoint: Viewpoint,
    pub structure: Rc<Structure>,
    /// The type of `%resource`.
    resource: String,
    /// The names of the file's functions and statics.
    scope: names::Scope,
    checks: ir::Checks,
    pub departure: Option<Departure>,
}

/// How a profile's slices depart from its parent's, so that the parent's rules cannot run beside its own.
#[derive(Clone, Copy, PartialEq, PartialOrd, Eq, Ord)]
pub(super) enum Departure {
    /// It says what tells a slice apart, where the parent left that open.
    DecidesASlice,
    /// It has a further discriminator, so that an item may leave the parent's slice.
    AddsADiscriminator,
}

impl<'w, 's> RuleWriter<'w, 's> {
    /// `def` is the type that `structure` defines or constrains.
    pub fn new(
        schema: &'w Schema,
        linker: &'w mut Linker<'s>,
        structure: &Rc<Structure>,
        def: &TypeDef,
    ) -> Self {
        let is_release_type = structure.origin == Origin::Core
            && !structure.is_constraint
            && structure.kind != StructureKind::Logical;
        Self {
            schema,
            snapshots: linker.snapshots,
            linker,
            viewpoint: if is_release_type {
                Viewpoint::Release
            } else {
                Viewpoint::Crate
            },
            structure: structure.clone(),
            resource: resource_around(def),
            scope: names::Scope::with(&["definition", "catalog", "fills", "tests", "this"]),
            checks: ir::Checks::default(),
            departure: None,
        }
    }

    /// Goes on with another type in the same file.
    pub fn move_to(&mut self, def: &TypeDef) {
        self.resource = resource_around(def);
    }

    /// A name for a static of the file that no invariant has.
    pub fn claim_name(&mut self, name: String) -> String {
        self.scope.claim(&[name])
    }

    pub fn finish(self) -> ir::Checks {
        self.checks
    }

    fn blame(&self, fault: Diagnostic, consequence: &str) {
        self.snapshots
            .definitions
            .blame(self.structure.origin, fault, consequence);
    }

    fn warn(&self, warning: Diagnostic) {
        self.snapshots
            .definitions
            .warn(self.structure.origin, warning);
    }

    /// Lists a rule in the summary, as one that validation reports as not checked.
    fn list_unchecked(&mut self, description: String) {
        self.checks.not_checked.push(ir::Unchecked {
            description,
            is_published: self.structure.origin != Origin::User,
        });
    }

    /// Reports a rule that cannot be used, and gives what stands in for it.
    fn unusable(&mut self, element: &Element, key: &str, reason: String) -> Rule {
        self.blame(
            Diagnostic::error(&reason).at(&element.place),
            "the rule is reported as not checked",
        );
        self.list_unchecked(reason.clone());
        not_checked(key, format!("not checked: {reason}"))
    }
}

fn resource_around(def: &TypeDef) -> String {
    let stands_alone = def.is_resource() || def.kind == StructureKind::Logical;
    if stands_alone {
        def.key.clone()
    } else {
        "Resource".to_owned()
    }
}

/// What stands in for a mandatory rule.
fn not_checked(key: &str, reason: String) -> Rule {
    Rule::NotChecked {
        key: key.to_owned(),
        severity: Severity::Error,
        reason,
    }
}

/// The rules, for items of one type only.
fn when(type_name: &str, rules: Vec<Rule>) -> Vec<Rule> {
    if rules.is_empty() {
        rules
    } else {
        vec![Rule::When(type_name.to_owned(), rules)]
    }
}
