//! The FHIRPath of a Questionnaire: its variables, its constraints, and the settings that it calculates.

use fhirforge_model::form::{CALCULATIONS, CONSTRAINTS};
use fhirforge_model::outcome::{IssueCode, Severity};
use fhirforge_model::reflect::Node;
use fhirforge_model::report::{Finding, Trail};
use fhirforge_text::Quoted;

use super::{Filling, Level, extension_values, link_id};
use crate::context::Located;
use crate::fhirpath;
use crate::fhirpath::{Evaluated, Start, Value, Variables, Verdict};
use crate::validate::Run;

const NOT_COMPILED: &str =
    "the Questionnaire is not among the definitions, so its expressions are not compiled";
const UNCOMPILABLE: &str = "the expression could not be compiled";

/// The text of an Expression, or of a string that stands for one.
fn source_of(value: &dyn Node) -> &str {
    value
        .child_text("expression")
        .or(value.text())
        .unwrap_or_default()
}

/// The expression that calculates an element, or that stands in its place.
fn calculation_of(element: &dyn Node) -> Option<&dyn Node> {
    if element.is("Expression") {
        return Some(element);
    }
    CALCULATIONS
        .into_iter()
        .find_map(|name| extension_values(element, name).next())
}

fn doubtful<'a>(reason: &'static str) -> Evaluated<'a> {
    Evaluated {
        values: &[],
        fault: None,
        doubt: Some(reason),
    }
}

impl<'a> Run<'a, '_> {
    /// Runs the expression that the level's item has with this source.
    pub(super) fn evaluate_at(
        &self,
        filling: &Filling<'a>,
        level: &Level<'a, '_>,
        source: &str,
    ) -> Evaluated<'a> {
        self.evaluate_with(filling, level, self.variables(filling, level), source)
    }

    fn evaluate_with(
        &self,
        filling: &Filling<'a>,
        level: &Level<'a, '_>,
        variables: Variables<'a>,
        source: &str,
    ) -> Evaluated<'a> {
        let Some(form) = filling.compiled else {
            return doubtful(NOT_COMPILED);
        };
        let Some(expression) = form.expression(link_id(level.definition()), source) else {
            return doubtful(UNCOMPILABLE);
        };
        // For a question that the response lacks, its definition stands in: that has the link id, and no answer.
        let stand_in = level.plan.items.is_empty().then_some(Located {
            node: level.definition(),
            ..filling.response
        });
        let start = Start {
            context: level.given.or(stand_in),
            resource: Some(filling.response.scope),
            extension: None,
        };
        fhirpath::run_with(self.checker.engine, start, variables, expression)
    }

    /// The variables of a level and of those above it. Each is worked out on the item that defines it, so it has a
    /// value of its own in each repetition of a group.
    fn variables(&self, filling: &Filling<'a>, level: &Level<'a, '_>) -> Variables<'a> {
        *level.variables.get_or_init(|| {
            let definition = Value::Node(Located {
                node: level.definition(),
                ..filling.questionnaire
            });
            let definition = Ok(std::slice::from_ref(self.context.arena.alloc(definition)));
            let mut variables = match level.parent {
                Some(parent) => {
                    self.variables(filling, parent.level)
                        .with(self.context, "qitem", definition)
                }
                None => Variables::default().with(self.context, "questionnaire", definition),
            };
            for variable in level.plan.values("variable") {
                if let Some(name) = variable.child_text("name") {
                    let values = self.evaluate_with(filling, level, variables, source_of(variable));
                    variables = variables.with(self.context, name, values.certain());
                }
            }
            variables
        })
    }

    /// The value of an element of the level's item, which may be calculated. `None` if it has none, and also if that
    /// cannot be told, which is reported.
    pub(super) fn setting(
        &mut self,
        filling: &Filling<'a>,
        level: &Level<'a, '_>,
        (name, element): (&'static str, &'a dyn Node),
        trail: &Trail,
    ) -> Option<Value<'a>> {
        let Some(calculation) = calculation_of(element) else {
            return Some(Value::Node(Located {
                node: element,
                ..filling.questionnaire
            }));
        };
        let calculated = self
            .evaluate_at(filling, level, source_of(calculation))
            .single();
        calculated.unwrap_or_else(|reason| {
            self.leave_open(name, trail, || {
                format!(
                    "the {name} of the item {} is not known: {reason}",
                    level.link()
                )
            });
            None
        })
    }

    /// The number that the item's element or extension `name` gives.
    pub(super) fn number(
        &mut self,
        filling: &Filling<'a>,
        level: &Level<'a, '_>,
        name: &'static str,
        trail: &Trail,
    ) -> Option<f64> {
        let element = level
            .definition()
            .child(name)
            .or_else(|| level.plan.values(name).next())?;
        self.setting(filling, level, (name, element), trail)?
            .to_string()
            .parse()
            .ok()
    }

    /// Checks the constraints of the Questionnaire or of an item. They say when a response is complete.
    pub(super) fn constraints(
        &mut self,
        filling: &Filling<'a>,
        level: &Level<'a, '_>,
        trail: &Trail,
    ) {
        for constraint in CONSTRAINTS
            .into_iter()
            .flat_map(|name| level.plan.extensions(name))
        {
            let part = |name| extension_values(*constraint, name).next();
            let text = |name| part(name).and_then(<dyn Node>::text);
            let severity = match text("severity") {
                Some("warning") => Severity::Warning,
                _ => filling.severity_of_gaps(),
            };
            let source = part("expression")
                .map(source_of)
                .filter(|source| !source.is_empty());
            let result = source.map_or(doubtful(UNCOMPILABLE), |source| {
                self.evaluate_at(filling, level, source)
            });
            let human = text("human").unwrap_or("a constraint of the Questionnaire does not hold");
            let broken = Finding::new(severity, IssueCode::Invariant);
            let key = text("key").unwrap_or("constraint");
            // Only a compiled constraint can fail, so no key of an issue comes from the input.
            match result.verdict() {
                Verdict::Holds => {}
                Verdict::Fails => self
                    .report
                    .add_with_key(key, broken, trail, human.to_owned()),
                Verdict::Faulty(reason) => self.report.add_with_key(
                    key,
                    broken,
                    trail,
                    format!("{human} (the expression failed: {reason})"),
                ),
                Verdict::Undecided(reason) => {
                    let message = || {
                        format!(
                            "the constraint {} was not checked, because {reason}",
                            Quoted(key)
                        )
                    };
                    self.report.add(
                        Finding::not_checked(severity).about("constraint", ""),
                        trail,
                        message,
                    )
                }
            }
        }
    }
}
