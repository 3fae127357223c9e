//! Compiles the invariants of one generated file.

use super::RuleWriter;
use crate::definition::Constraint;
use crate::diagnostic::Diagnostic;
use crate::lint::Lint;
use crate::lower::fhirpath::{self, Compiler, Dialect, Fault, Tree};
use crate::lower::ir::{Check, Expression, Invariant, Rule, Severity};
use crate::lower::names;
use crate::lower::schema::{Schema, TypeDef};
use crate::source::Origin;

/// The types of the value that an invariant runs on.
#[derive(Clone, Copy)]
pub(in crate::lower) enum Focus<'f> {
    /// No subtype can stand there.
    Exactly(&'f TypeDef),
    /// One of these, or any type if there is none.
    OrSubtypes(&'f [String]),
}

impl<'f> Focus<'f> {
    fn types(self) -> &'f [String] {
        match self {
            Self::Exactly(def) => std::slice::from_ref(&def.key),
            Self::OrSubtypes(types) => types,
        }
    }

    /// The struct that the value is sure to be.
    fn only_struct(self, schema: &'f Schema) -> Option<&'f TypeDef> {
        let def = match self {
            Self::Exactly(def) => def,
            Self::OrSubtypes(types) => schema
                .only(types)
                .filter(|def| !schema.has_subtypes(&def.key))?,
        };
        def.has_struct().then_some(def)
    }
}

fn severity(constraint: &Constraint) -> Severity {
    if constraint.is_error {
        Severity::Error
    } else {
        Severity::Warning
    }
}

impl RuleWriter<'_, '_> {
    /// The rule for an invariant, unless the runtime has that rule already.
    pub fn invariant(&mut self, constraint: &Constraint, focus: Focus) -> Option<Rule> {
        if constraint.is_narrative {
            return None;
        }

        let parsed = fhirpath::parse(constraint.expression.as_deref().unwrap_or_default());
        Some(
            match parsed.and_then(|tree| Ok((self.compile(constraint, &tree, focus)?, tree))) {
                Ok((general, tree)) => {
                    self.linker.need_mentioned(&tree);
                    if constraint.is_error {
                        self.checks
                            .clues
                            .entry(constraint.key.clone())
                            .or_default()
                            .extend(fhirpath::clues(&tree));
                    }
                    let invariant = optimised(self.schema, constraint, &tree, general, focus);
                    Rule::Holds(self.name_and_keep(invariant))
                }
                Err(fault) => self.uncompiled(constraint, fault),
            },
        )
    }

    /// Forgives what HL7's validator does, with a warning: `valueString`, and in a package a name that is not known.
    fn compile(
        &self,
        constraint: &Constraint,
        tree: &Tree,
        focus: Focus,
    ) -> Result<Expression, Fault> {
        let in_dialect = |dialect| {
            Compiler::new(self.schema, &self.resource, dialect).compile(tree, focus.types())
        };
        let warn = |fault: Fault, consequence: &str| {
            let subject = format!(
                "the invariant {} of {}",
                constraint.key, self.structure.name
            );
            let diagnostic = fault.diagnostic(
                &subject,
                constraint.expression.as_deref().unwrap_or_default(),
                &constraint.place,
            );
            self.warn(
                diagnostic
                    .into_lint(Lint::OutdatedSpelling)
                    .about(&self.structure.url)
                    .note(consequence),
            );
        };
        let origin = self.structure.origin;
        if origin == Origin::Core {
            return in_dialect(Dialect::Published);
        }
        let dialect = match in_dialect(Dialect::Authored) {
            Err(fault) if fault.is_typed_choice => {
                warn(fault, "it is read as if it were written so");
                Dialect::Published
            }
            _ => Dialect::of(origin),
        };
        in_dialect(dialect).or_else(|fault| match in_dialect(Dialect::Forgiving) {
            Ok(expression) if origin != Origin::User => {
                warn(fault, "the name is taken for an empty collection");
                Ok(expression)
            }
            _ => Err(fault),
        })
    }

    /// Compiles the FHIRPath that says where an extension may be used.
    pub fn context_expression(&mut self, source: &str) -> Option<Expression> {
        let compiler = Compiler::new(self.schema, "Resource", Dialect::Published);
        let compiled = fhirpath::parse(source).and_then(|tree| {
            self.linker.need_mentioned(&tree);
            compiler.compile(&tree, &["Resource".to_owned()])
        });
        let report = |fault: Fault| {
            let subject = format!("the context of {}", self.structure.name);
            self.blame(
                fault.diagnostic(&subject, source, &self.structure.entry.place),
                "the context is not checked",
            );
        };
        compiled.map_err(report).ok()
    }

    /// An invariant that the file has already is shared.
    fn name_and_keep(&mut self, mut invariant: Invariant) -> String {
        let is_same = |known: &&Invariant| {
            known.key == invariant.key
                && known.check == invariant.check
                && known.severity == invariant.severity
        };
        if let Some(known) = self.checks.invariants.iter().find(is_same) {
            return known.name.clone();
        }
        // The statics that describe types end in `_INFO`.
        let name = self.claim_name(names::module(&invariant.key).replace("_info", "_inf"));
        invariant.name.clone_from(&name);
        self.checks.invariants.push(invariant);
        name
    }

    fn uncompiled(&mut self, constraint: &Constraint, fault: Fault) -> Rule {
        let subject = format!(
            "the invariant {} of {}",
            constraint.key, self.structure.name
        );
        let reason = match constraint.expression.as_deref() {
            None | Some("") => {
                let reason = "it has no FHIRPath expression".to_owned();
                self.warn(
                    Diagnostic::lint(
                        Lint::UncheckedRule,
                        format!("{subject} is not checked: {reason}"),
                    )
                    .at(&constraint.place),
                );
                reason
            }
            Some(source) => {
                let reason = fault.message.clone();
                self.blame(
                    fault.diagnostic(&subject, source, &constraint.place),
                    "the rule is reported as not checked",
                );
                reason
            }
        };
        self.list_unchecked(format!(
            "{} {}: {reason}",
            self.structure.name, constraint.key
        ));
        Rule::NotChecked {
            key: constraint.key.clone(),
            severity: severity(constraint),
            reason: format!("not checked: {reason}"),
        }
    }
}

/// The quickest form of an invariant, as yet without a name: plain Rust if it can be, and otherwise the general
/// form behind a condition under which it need not run.
fn optimised(
    schema: &Schema,
    constraint: &Constraint,
    tree: &Tree,
    general: Expression,
    focus: Focus,
) -> Invariant {
    let mut invariant = Invariant {
        name: String::new(),
        key: constraint.key.clone(),
        severity: severity(constraint),
        human: constraint.human.clone(),
        source: constraint.expression.clone().unwrap_or_default(),
        only_with: None,
        surely: None,
        check: Check::General(general),
    };
    let only_struct = focus.only_struct(schema);
    if let Some(def) = only_struct
        && let Some(condition) = fhirpath::simplify(schema, tree, def)
    {
        invariant.check = Check::Simple(names::member(def.node().element.stem()), condition);
    } else if let Some(def) = only_struct
        && let Some(condition) = fhirpath::sufficient(schema, tree, def)
    {
        invariant.surely = Some(condition);
    } else if let Some(def) = schema.only(focus.types()) {
        invariant.only_with = fhirpath::guard(tree, def);
    }
    invariant
}
