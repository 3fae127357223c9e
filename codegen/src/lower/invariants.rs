//! Compiles the invariants of one generated file.

use std::rc::Rc;

use super::fhirpath::{self, Compiler, Fault};
use super::ir::{self, Check, Expression, Rule};
use super::schema::TypeDef;
use super::{Lowerer, names};
use crate::definition::{Constraint, Structure, StructureKind};
use crate::diagnostic::{Diagnostic, Place};
use crate::source::Origin;

/// The definition whose file is being lowered.
pub(super) struct Unit {
    pub structure: Rc<Structure>,
    /// Whether it is one of the release's own types.
    pub of_release: bool,
    /// The type of `%resource`.
    pub resource: String,
    pub scope: names::Scope,
    pub invariants: Vec<ir::Invariant>,
}

impl Unit {
    pub fn new(structure: Rc<Structure>, def: &TypeDef) -> Self {
        Self {
            of_release: structure.origin == Origin::Core
                && !structure.is_constraint
                && structure.kind != StructureKind::Logical,
            resource: if def.is_resource() || def.kind == StructureKind::Logical {
                def.key.clone()
            } else {
                "Resource".to_owned()
            },
            scope: names::Scope::with(&["definition", "catalog", "fills", "tests", "this"]),
            invariants: Vec::new(),
            structure,
        }
    }
}

impl Lowerer<'_, '_> {
    /// An error that points into the expression.
    pub(super) fn expression_fault(
        &self,
        subject: &str,
        source: &str,
        place: &Place,
        fault: Fault,
    ) -> Diagnostic {
        let word: String = source
            .get(fault.offset..)
            .unwrap_or_default()
            .chars()
            .take_while(|c| c.is_alphanumeric())
            .collect();
        let place = if word.is_empty() { place.clone() } else { place.find(&word) };
        let column = source.get(..fault.offset).map_or(0, |before| before.chars().count()) + 1;
        let diagnostic = Diagnostic::error(format!("{subject}: {}", fault.message))
            .at(&place)
            .note(format!("at character {column} of `{source}`"));
        fault.help.into_iter().fold(diagnostic, Diagnostic::help)
    }

    /// The rule for an invariant on a value of one of `types`. `exact` says that no subtype can stand there.
    pub(super) fn invariant(
        &self,
        unit: &mut Unit,
        rule: &Constraint,
        types: &[String],
        exact: bool,
    ) -> Option<Rule> {
        if rule.is_narrative {
            return None;
        }
        let (source, structure) = (rule.expression.as_deref().unwrap_or_default(), unit.structure.clone());
        let subject = format!("the invariant {} of {}", rule.key, structure.name);
        let compiler =
            Compiler { lenient: structure.origin != Origin::User, ..Compiler::new(self, &unit.resource) };
        let compiled = fhirpath::parse(source).and_then(|tree| Ok((compiler.compile(&tree, types)?, tree)));
        let (general, tree) = match compiled {
            Ok(compiled) => compiled,
            Err(fault) => {
                let reason = if source.is_empty() {
                    "it has no FHIRPath expression".to_owned()
                } else {
                    fault.message.clone()
                };
                match source {
                    "" => self.library().report(
                        Diagnostic::warning(format!("{subject} is not checked: {reason}")).at(&rule.place),
                    ),
                    _ => self.blame(
                        &structure,
                        self.expression_fault(&subject, source, &rule.place, fault),
                        "the rule is reported as not checked",
                    ),
                }
                self.not_checked.borrow_mut().push(format!("{} {}: {reason}", structure.name, rule.key));
                return Some(Rule::NotChecked {
                    key: rule.key.clone(),
                    is_error: rule.is_error,
                    reason: format!("not checked: {reason}"),
                });
            }
        };
        let def = if let [only] = types { self.schema.get(only) } else { None };
        let plain = def.filter(|def| {
            !def.is_primitive() && !def.is_abstract && (exact || !self.schema.has_subtypes(&def.key))
        });
        let simple = plain.and_then(|def| {
            let parameter = names::member(def.node().element.stem());
            Some(Check::Simple(def.rust.clone(), parameter, fhirpath::simplify(&self.schema, &tree, def)?))
        });
        let surely = plain
            .filter(|_| simple.is_none())
            .and_then(|def| Some((def.rust.clone(), fhirpath::sufficient(&self.schema, &tree, def)?)));
        let only_with =
            def.filter(|_| simple.is_none() && surely.is_none()).and_then(|def| fhirpath::guard(&tree, def));
        let check = simple.unwrap_or(Check::General(general));
        let known = unit
            .invariants
            .iter()
            .find(|known| known.key == rule.key && known.check == check && known.is_error == rule.is_error);
        let name = known.map(|known| known.name.clone()).unwrap_or_else(|| {
            let name = unit.scope.claim(&[names::module(&rule.key).replace("_info", "_inf")]);
            let (key, human, source) = (rule.key.clone(), rule.human.clone(), source.to_owned());
            unit.invariants.push(ir::Invariant {
                name: name.clone(),
                key,
                is_error: rule.is_error,
                human,
                source,
                only_with,
                surely,
                check,
            });
            name
        });
        Some(Rule::Holds(name))
    }

    /// Compiles an expression on a value of the type `context`, or on nothing.
    pub fn expression(
        &self,
        source: &str,
        context: Option<&str>,
        strict: bool,
    ) -> Result<Expression, String> {
        let compiler = Compiler { strict, ..Compiler::new(self, context.unwrap_or("Resource")) };
        let types = Vec::from_iter(context.map(str::to_owned));
        fhirpath::parse(source)
            .and_then(|tree| compiler.compile(&tree, &types))
            .map_err(|fault| fault.message)
    }
}
