//! Fixed values, patterns, and bounds on values, lengths and forms.

use super::{RuleWriter, not_checked};
use crate::definition::{Element, Typed};
use crate::diagnostic::Diagnostic;
use crate::lint::Lint;
use crate::lower::fhirpath::{Compiler, Dialect};
use crate::lower::ir::{Expression, Literal, Rule};
use crate::lower::regex_example;
use crate::lower::schema::{FieldDef, Schema, TypeDef};

/// [`Schema::literal`] or [`Schema::typed_literal`].
type Spelling = fn(&Schema, &Typed) -> Result<Literal, String>;

/// One member of an element, unless the base has the same.
fn changed<'e, T: PartialEq>(
    element: &'e Element,
    base: Option<&Element>,
    member: fn(&Element) -> &Option<T>,
) -> Option<&'e T> {
    let is_inherited = base.is_some_and(|base| member(base) == member(element));
    if is_inherited {
        None
    } else {
        member(element).as_ref()
    }
}

impl RuleWriter<'_, '_> {
    pub(super) fn value_rules(
        &mut self,
        element: &Element,
        base: Option<&Element>,
        field: &FieldDef,
    ) -> Vec<Rule> {
        self.bounds(
            element,
            base,
            if field.choice.is_some() {
                Schema::typed_literal
            } else {
                Schema::literal
            },
        )
    }

    /// The `value` of a primitive is no element, so its rules go on the primitive.
    pub(super) fn primitive_value_rules(&mut self, element: &Element, def: &TypeDef) -> Vec<Rule> {
        if !def.is_primitive() {
            let fault = format!(
                "{} constrains {}, which {} does not have",
                self.structure.name, element.path, def.name
            );
            return vec![self.unusable(element, "element", fault)];
        }
        let base = def.node().child("value").map(|base| &base.element);
        let mut rules = Vec::new();
        if element.least() > base.map_or(0, Element::least) {
            rules.push(Rule::HasValue(Vec::new()));
        }
        rules.extend(self.bounds(element, base, Schema::literal));
        rules
    }

    fn bounds(
        &mut self,
        element: &Element,
        base: Option<&Element>,
        spelling: Spelling,
    ) -> Vec<Rule> {
        let calculated = [
            self.calculated(
                element,
                changed(element, base, |element| &element.min_value),
                Rule::MinCalculated,
            ),
            self.calculated(
                element,
                changed(element, base, |element| &element.max_value),
                Rule::MaxCalculated,
            ),
        ];
        let written = |member| {
            changed(element, base, member).filter(|bound: &&Typed| bound.formula().is_none())
        };
        let mut literal = |value: Option<&Typed>, spelling: Spelling, rule: fn(Literal) -> Rule| {
            Some(
                spelling(self.schema, value?)
                    .map(rule)
                    .unwrap_or_else(|problem| {
                        self.unusable(
                            element,
                            "value",
                            format!("{}: {}: {problem}", self.structure.name, element.path),
                        )
                    }),
            )
        };
        let alternatives = element.value_alternatives();
        let rules = [
            literal(
                changed(element, base, |element| &element.fixed),
                spelling,
                Rule::Fixed,
            ),
            literal(
                changed(element, base, |element| &element.pattern),
                spelling,
                Rule::Pattern,
            ),
            literal(
                written(|element| &element.min_value),
                Schema::literal,
                Rule::MinValue,
            ),
            literal(
                written(|element| &element.max_value),
                Schema::literal,
                Rule::MaxValue,
            ),
            changed(element, base, |element| &element.min_length)
                .copied()
                .map(Rule::MinLength),
            changed(element, base, |element| &element.max_length)
                .copied()
                .map(Rule::MaxLength),
            changed(element, base, |element| &element.regex)
                .map(|pattern| self.regex_rule(element, pattern)),
            if alternatives == base.and_then(Element::value_alternatives) {
                None
            } else {
                alternatives.map(Rule::HasValue)
            },
        ];
        rules.into_iter().chain(calculated).flatten().collect()
    }

    /// The rule for a minimum or a maximum, if an expression gives it.
    fn calculated(
        &mut self,
        element: &Element,
        bound: Option<&Typed>,
        rule: fn(Expression) -> Rule,
    ) -> Option<Rule> {
        let formula = bound?.formula()?;
        let compiler = Compiler::new(self.schema, &self.resource, Dialect::Published);
        let fault = match formula
            .parsed()
            .and_then(|tree| Ok((compiler.compile(&tree, &[])?, tree)))
        {
            Ok((expression, tree)) => {
                self.linker.need_mentioned(&tree);
                return Some(rule(expression));
            }
            Err(fault) => fault,
        };
        let subject = format!("a bound of {} in {}", element.path, self.structure.name);
        let reason = format!("{subject}: {}", fault.message);
        let warning = fault.diagnostic(&subject, formula.source, &element.place);
        self.warn(
            warning
                .into_lint(Lint::UncheckedRule)
                .note("the bound is reported as not checked"),
        );
        self.list_unchecked(reason.clone());
        Some(not_checked("bound", format!("not checked: {reason}")))
    }

    fn regex_rule(&mut self, element: &Element, pattern: &str) -> Rule {
        let reason = match self.linker.need_engine_for(pattern) {
            Ok(()) => {
                let clues = regex_example::example(pattern);
                self.checks
                    .clues
                    .insert(pattern.to_owned(), clues.into_iter().collect());
                return Rule::Regex(pattern.to_owned());
            }
            Err(problem) => format!("{}: {problem}", element.path),
        };
        self.warn(Diagnostic::lint(Lint::UncheckedRule, &reason).at(&element.place));
        self.list_unchecked(format!("{} regex: {reason}", self.structure.name));
        not_checked("regex", reason)
    }
}
