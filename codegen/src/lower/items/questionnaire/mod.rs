//! A Questionnaire: its rules, and a type for its responses.

mod choices;
mod expressions;
mod sections;

use std::collections::BTreeMap;

use sections::Sections;

use crate::definition::questionnaire::Questionnaire;
use crate::definition::unversioned;
use crate::diagnostic::{Diagnostic, Result};
use crate::lint::Lint;
use crate::lower::ir::{self, Path};
use crate::lower::link::Linker;
use crate::lower::names;
use crate::lower::schema::Schema;
use crate::lower::terminology::{Coverage, Viewpoint};
use crate::source::{Entry, Kind, Origin};

/// One Questionnaire while it is lowered.
#[derive(Clone, Copy)]
struct Source<'d> {
    entry: &'d Entry,
    form: &'d Questionnaire<'d>,
    origin: Origin,
}

pub(in crate::lower) fn questionnaire(
    schema: &Schema,
    linker: &mut Linker,
    entry: &Entry,
    origin: Origin,
) -> Option<ir::Questionnaire> {
    let definitions = &linker.snapshots.definitions;
    let lowered = Questionnaire::read(entry).and_then(|form| {
        let source = Source {
            entry,
            form: &form,
            origin,
        };
        lower(schema, linker, source)
    });
    lowered
        .map_err(|error| {
            definitions.blame_all(
                origin,
                error,
                "the Questionnaire is left out, and its responses are reported as not checked",
            )
        })
        .ok()
}

fn lower(schema: &Schema, linker: &mut Linker, source: Source) -> Result<ir::Questionnaire> {
    let Source { entry, form, .. } = source;
    let fault = |problem: String| form.fault(form.root().offset(), &problem);
    let model = |key| {
        schema
            .get(key)
            .ok_or_else(|| fault(format!("the release has no {key}")))
    };
    source.link_patterns(linker);
    let expressions = expressions::gather(schema, linker, source);
    let content = if expressions.reads_definition {
        form.for_expressions()
    } else {
        form.for_validation()
    };
    let content = schema
        .literal_of(content.value(), model("Questionnaire")?)
        .map_err(fault)?;
    linker.need_type("Questionnaire");
    linker.need_type("QuestionnaireResponse");
    let name = linker.type_name(entry, "Response");
    let value_sets = source.value_sets(linker);
    let summary = if entry.title.is_empty() {
        name.clone()
    } else {
        entry.title.clone()
    };
    let mut sections = Sections::new(
        schema,
        linker,
        source,
        &name,
        model("QuestionnaireResponse.item.answer")?,
    );
    let top = sections.top(&summary);
    Ok(ir::Questionnaire {
        draft: sections.draft_name(&name),
        module: names::module(&name),
        identity: ir::Identity {
            url: entry.url.clone(),
            version: entry.version.clone().unwrap_or_default(),
            name: entry.name.clone(),
        },
        item: model("QuestionnaireResponse.item")?.rust.clone(),
        enums: sections.choices.enums,
        sections: sections.below,
        name,
        summary,
        content,
        value_sets,
        expressions: expressions.all,
        top,
    })
}

impl Source<'_> {
    fn warn(self, linker: &Linker, warning: Diagnostic, consequence: &str) {
        linker
            .snapshots
            .definitions
            .warn(self.origin, warning.note(consequence));
    }

    fn link_patterns(self, linker: &mut Linker) {
        let items = self.form.root().descendants();
        for pattern in items.into_iter().flat_map(|item| item.patterns()) {
            if let Err(problem) = linker.need_engine_for(pattern.text) {
                let warning = self
                    .form
                    .fault(pattern.offset, &problem)
                    .into_lint(Lint::UncheckedRule);
                self.warn(
                    linker,
                    warning,
                    "answers are reported as not checked against it",
                );
            }
        }
    }

    /// The canonical by which the library knows a value set that an item names.
    fn value_set(self, linker: &Linker, written: &str) -> String {
        match self.form.contained_id(written) {
            // A contained value set has the version of its Questionnaire.
            Some(id) => {
                let identity = linker.snapshots.definitions.identity_of(self.entry);
                let (url, version) = identity.split_at(self.entry.url.len());
                format!("{url}#{id}{version}")
            }
            None => {
                linker
                    .snapshots
                    .definitions
                    .library
                    .pinned(self.entry, Kind::ValueSet, written)
            }
        }
    }

    fn value_sets(self, linker: &mut Linker) -> Vec<(String, Path)> {
        let mut tables = BTreeMap::new();
        for item in self.form.root().descendants() {
            for written in item.value_sets() {
                let canonical = self.value_set(linker, written);
                if linker.coverage(&canonical) == Coverage::Missing {
                    let warning = self
                        .form
                        .fault(
                            item.offset(),
                            &format!("the value set {written} cannot be found"),
                        )
                        .into_lint(Lint::MissingValueSet)
                        .about(unversioned(written));
                    self.warn(
                        linker,
                        warning,
                        "answers are reported as not checked against it",
                    );
                }
                tables.insert(
                    written.to_owned(),
                    linker.table(&canonical, Viewpoint::Crate).path,
                );
            }
        }
        tables.into_iter().collect()
    }
}
