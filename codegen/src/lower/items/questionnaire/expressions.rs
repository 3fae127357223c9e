//! The FHIRPath that validation needs of a Questionnaire: what enables items, constraints, calculated bounds, and
//! the variables that those use.

use std::collections::{BTreeMap, BTreeSet};

use fhirforge_model::form::ENABLING;

use super::Source;
use crate::definition::Formula;
use crate::definition::questionnaire::Item;
use crate::lint::Lint;
use crate::lower::fhirpath::{self, Compiler, Dialect, Fault, Tree};
use crate::lower::ir::{Expression, FormExpression};
use crate::lower::link::Linker;
use crate::lower::schema::Schema;

const RESPONSE: &str = "QuestionnaireResponse";
const RESPONSE_ITEM: &str = "QuestionnaireResponse.item";
/// The variables that lead into the Questionnaire itself. Forms spell the one for the item in both ways.
const OF_DEFINITION: [&str; 3] = ["questionnaire", "qitem", "qItem"];

pub(super) struct Expressions {
    pub all: Vec<FormExpression>,
    /// Whether any of them looks into the Questionnaire.
    pub reads_definition: bool,
}

struct Gatherer<'g, 's> {
    source: Source<'g>,
    linker: &'g mut Linker<'s>,
    /// By link id and source.
    compiled: BTreeMap<(&'g str, &'g str), Expression>,
    /// The names of the variables that rules need.
    needed: BTreeSet<String>,
}

pub(super) fn gather<'g>(
    schema: &Schema,
    linker: &'g mut Linker,
    source: Source<'g>,
) -> Expressions {
    let mut compiler = Compiler::new(schema, RESPONSE, Dialect::Published);
    compiler.define(
        "questionnaire",
        "questionnaire",
        &["Questionnaire".to_owned()],
    );
    let mut gatherer = Gatherer {
        source,
        linker,
        compiled: BTreeMap::new(),
        needed: needed_variables(source.form.root()),
    };
    gatherer.level(source.form.root(), RESPONSE, compiler);
    let entry = |((link_id, source), code): ((&str, &str), _)| FormExpression {
        link_id: link_id.to_owned(),
        source: source.to_owned(),
        code,
    };
    Expressions {
        reads_definition: OF_DEFINITION
            .iter()
            .any(|name| gatherer.needed.contains(*name)),
        all: gatherer.compiled.into_iter().map(entry).collect(),
    }
}

/// Those that rules use, and those that these use in turn. Most variables only serve to fill in a form.
fn needed_variables(root: Item) -> BTreeSet<String> {
    let levels = [vec![root], root.descendants()].concat();
    let rules = levels
        .iter()
        .flat_map(|level| level.rule_formulas().chain(level.enabling_formula()));
    let mut pending = Vec::from_iter(rules);
    let mut needed = BTreeSet::new();
    while let Some(formula) = pending.pop() {
        let Ok(tree) = formula.parsed() else {
            continue;
        };
        for name in tree
            .variables()
            .into_iter()
            .filter(|name| needed.insert((*name).to_owned()))
        {
            let variables = levels.iter().flat_map(|level| level.variables());
            pending.extend(
                variables
                    .filter(|(defined, _)| *defined == name)
                    .map(|(_, formula)| formula),
            );
        }
    }
    needed
}

impl<'g> Gatherer<'g, '_> {
    /// `focus` is the type of what answers the item, and `compiler` knows the variables of the levels above.
    fn level(&mut self, item: Item<'g>, focus: &str, mut compiler: Compiler) {
        let focus = &[focus.to_owned()];
        for (name, formula) in item.variables() {
            if !self.needed.contains(name) {
                continue;
            }
            let compiled = self.compile(item, formula, |tree| compiler.compile(tree, focus));
            match compiled {
                Some(_) => compiler.define(name, name, &[]),
                None => compiler.forget(name),
            }
            self.keep(item, formula.source, compiled);
        }
        for formula in item.rule_formulas() {
            let compiled = self.compile(item, formula, |tree| compiler.compile(tree, focus));
            self.keep(item, formula.source, compiled);
        }
        if let Some(formula) = item.enabling_formula() {
            let compiled = self.compile(item, formula, |tree| {
                // An item is not enabled by its own answers, so a bare path starts at the response, as in HL7's validator.
                let at_response =
                    fhirpath::parse(&format!("%resource.select({}\n)", formula.source));
                at_response
                    .and_then(|wrapped| compiler.compile(&wrapped, focus))
                    .or_else(|_| compiler.compile(tree, focus))
            });
            self.keep(item, ENABLING, compiled);
        }
        for name in ["qitem", "qItem"] {
            compiler.define(name, "qitem", &["Questionnaire.item".to_owned()]);
        }
        for below in item.below() {
            self.level(below, RESPONSE_ITEM, compiler.clone());
        }
    }

    fn keep(&mut self, item: Item<'g>, source: &'g str, compiled: Option<Expression>) {
        if let Some(code) = compiled {
            self.compiled
                .entry((item.link_id(), source))
                .or_insert(code);
        }
    }

    /// A fault is a warning.
    fn compile(
        &mut self,
        item: Item,
        formula: Formula,
        compile: impl FnOnce(&Tree) -> Result<Expression, Fault>,
    ) -> Option<Expression> {
        match formula
            .parsed()
            .and_then(|tree| Ok((compile(&tree)?, tree)))
        {
            Ok((code, tree)) => {
                self.linker.need_mentioned(&tree);
                Some(code)
            }
            Err(fault) => {
                let subject = match item.link_id() {
                    "" => format!("the Questionnaire {}", self.source.entry.url),
                    link_id => format!("the item {link_id}"),
                };
                let warning = fault.diagnostic(
                    &subject,
                    formula.source,
                    &self.source.entry.place.at(formula.offset),
                );
                self.source.warn(
                    self.linker,
                    warning.into_lint(Lint::UncheckedRule),
                    "what depends on it is reported as not checked",
                );
                None
            }
        }
    }
}
