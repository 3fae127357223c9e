//! A Questionnaire: its rules, and a type for its responses.

mod choices;
mod sections;

use std::collections::{BTreeMap, BTreeSet};

use crate::definition::questionnaire::Item;
use crate::definition::unversioned;
use crate::diagnostic::{Diagnostic, Result};
use crate::lower::fhirpath::{self, Compiler, Dialect};
use crate::lower::ir::{self, Expression, Path};
use crate::lower::link::Linker;
use crate::lower::names;
use crate::lower::schema::Schema;
use crate::lower::terminology::{Coverage, Viewpoint};
use crate::source::{Doc, Entry, Origin};
use sections::Sections;

const KINDS: [&str; 18] = [
    "group",
    "display",
    "question",
    "boolean",
    "decimal",
    "integer",
    "date",
    "dateTime",
    "time",
    "string",
    "text",
    "url",
    "choice",
    "open-choice",
    "coding",
    "attachment",
    "reference",
    "quantity",
];

/// One Questionnaire while it is lowered.
#[derive(Clone, Copy)]
struct Source<'d> {
    entry: &'d Entry,
    doc: &'d Doc,
    origin: Origin,
}

pub(in crate::lower) fn questionnaire(
    schema: &Schema,
    linker: &mut Linker,
    entry: &Entry,
    origin: Origin,
) -> Option<ir::Questionnaire> {
    let definitions = &linker.snapshots.definitions;
    let lowered = entry.doc().and_then(|doc| {
        lower(
            schema,
            linker,
            Source {
                entry,
                doc: &doc,
                origin,
            },
        )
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
    let Source { entry, doc, .. } = source;
    let model = |key| {
        schema
            .get(key)
            .ok_or_else(|| source.fault(doc, &format!("the release has no {key}")))
    };
    source.check_items(Item(doc))?;
    let kept = [
        vec![Doc::leaf("url", &entry.url)],
        doc.all("item")
            .map(|item| source.for_validation(linker, item))
            .collect(),
    ]
    .concat();
    let content = schema
        .literal_of(&Doc::branch("", kept), model("Questionnaire")?)
        .map_err(|problem| source.fault(doc, &problem))?;
    linker.need_type("Questionnaire");
    linker.need_type("QuestionnaireResponse");
    let name = linker.type_name(entry, "Response");
    let (value_sets, conditions) = (source.value_sets(linker), source.conditions(schema, linker));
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
        module: names::module(&name),
        url: entry.url.clone(),
        version: entry.version.clone().unwrap_or_default(),
        title: entry.name.clone(),
        item: model("QuestionnaireResponse.item")?.rust.clone(),
        enums: sections.choices.enums,
        sections: sections.below,
        name,
        summary,
        content,
        value_sets,
        conditions,
        top,
    })
}

impl Source<'_> {
    fn fault(self, at: &Doc, problem: &str) -> Diagnostic {
        Diagnostic::error(format!("the Questionnaire {}: {problem}", self.entry.url))
            .at(&self.entry.place.at(at.offset))
    }

    fn warn(self, linker: &Linker, warning: Diagnostic, consequence: &str) {
        linker.snapshots.definitions.warn(
            self.origin,
            warning.with_level(crate::Level::Warning).note(consequence),
        );
    }

    fn check_items(self, parent: Item) -> Result<()> {
        let mut seen = BTreeSet::new();
        for item in parent.below() {
            if item.link_id().is_empty() || !seen.insert(item.link_id()) {
                return Err(self
                    .fault(item.0, "each item needs a `linkId` of its own")
                    .into());
            }
            if !KINDS.contains(&item.kind()) {
                return Err(self
                    .fault(item.0, &format!("`{}` is not a type of item", item.kind()))
                    .suggest(item.kind(), KINDS)
                    .into());
            }
            self.check_items(item)?;
        }
        Ok(())
    }

    /// An element without what only serves a form's display, and with its patterns in the runtime's dialect.
    fn for_validation(self, linker: &mut Linker, element: &Doc) -> Doc {
        let is_for_display = |child: &&Doc| {
            element.name == "item"
                && (matches!(&*child.name, "code" | "prefix" | "definition")
                    || child.name.starts_with("initial"))
        };
        let mut children: Vec<_> = element
            .children
            .iter()
            .filter(|child| !is_for_display(child))
            .map(|child| self.for_validation(linker, child))
            .collect();
        let is_regex = element.name == "extension"
            && element
                .text("url")
                .is_some_and(|url| url.ends_with("/regex"));
        for pattern in children
            .iter_mut()
            .filter(|child| is_regex && child.name == "valueString")
            .filter_map(|child| child.value.as_mut())
        {
            match linker.pattern(pattern) {
                Ok(translated) => *pattern = translated,
                Err(problem) => self.warn(
                    linker,
                    self.fault(element, &problem),
                    "answers are reported as not checked against it",
                ),
            }
        }
        Doc {
            name: element.name.clone(),
            value: element.value.clone(),
            offset: element.offset,
            children,
        }
    }

    /// The canonical by which the library knows a value set that an item names.
    fn value_set(self, linker: &Linker, written: &str) -> String {
        let is_meant = |inner: &&Doc| {
            inner.text("url") == Some(unversioned(written))
                || inner.text("id").is_some() && inner.text("id") == written.strip_prefix('#')
        };
        match self
            .doc
            .all("contained")
            .find(is_meant)
            .and_then(|inner| inner.text("id"))
        {
            Some(id) => format!("{}#{id}", self.entry.url),
            None => linker.snapshots.definitions.library.pinned(
                self.entry,
                crate::source::Kind::ValueSet,
                written,
            ),
        }
    }

    fn value_sets(self, linker: &mut Linker) -> Vec<(String, Path)> {
        let mut tables = BTreeMap::new();
        for item in Item(self.doc).descendants() {
            for written in item.value_sets() {
                let canonical = self.value_set(linker, written);
                if linker.coverage(&canonical) == Coverage::Missing {
                    let warning = self
                        .fault(item.0, &format!("the value set {written} cannot be found"))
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

    fn conditions(self, schema: &Schema, linker: &mut Linker) -> Vec<(String, Expression)> {
        let (compiler, mut conditions) = (
            Compiler::new(schema, "QuestionnaireResponse", Dialect::Published),
            Vec::new(),
        );
        for item in Item(self.doc).descendants() {
            let Some(Doc {
                value: Some(source),
                offset,
                ..
            }) = item.enabling_expression()
            else {
                continue;
            };
            let compiled = fhirpath::parse(source).and_then(|tree| {
                Ok((
                    compiler.compile(&tree, &["QuestionnaireResponse".to_owned()])?,
                    tree,
                ))
            });
            match compiled {
                Ok((code, tree)) => {
                    linker.need_mentioned(&tree);
                    conditions.push((item.link_id().to_owned(), code));
                }
                Err(fault) => {
                    let warning = fault.diagnostic(
                        &format!("the item {}", item.link_id()),
                        source,
                        &self.entry.place.at(*offset),
                    );
                    self.warn(
                        linker,
                        warning,
                        "whether it is enabled is reported as not checked",
                    );
                }
            }
        }
        conditions
    }
}
