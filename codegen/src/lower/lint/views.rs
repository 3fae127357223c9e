//! The paths of a view, and a column whose declared type is not that of its path.

use super::{Linter, Site};
use crate::definition::view::{Column, Select, Selected, View};
use crate::lint::Lint;
use crate::lower::fhirpath::{self, Compiler, Family, Items, Type};
use crate::source::{Entry, Placed};

/// Whether a value of the type `found` may have more than one of `declared` can hold.
fn is_narrower(declared: &str, found: &str) -> bool {
    match found {
        "decimal" => declared != "decimal",
        "dateTime" => declared != "dateTime",
        "instant" => declared == "date",
        "date" => declared == "instant",
        _ => false,
    }
}

struct ViewLinter<'v, 'l, 's> {
    linter: &'v Linter<'l, 's>,
    compiler: Compiler<'v>,
    subject: String,
}

impl Linter<'_, '_> {
    pub(super) fn view(&self, entry: &Entry) {
        let Ok(view) = View::read(entry) else { return };
        let Some(resource) = self.schema.get(&view.resource.0) else {
            return;
        };
        let mut compiler = self.compiler(&resource.key).for_view();
        for ((name, _), suffix, value) in &view.constants {
            // A faulty one has had its error.
            let _ = compiler.add_constant(name, suffix, value);
        }
        let linter = ViewLinter {
            linter: self,
            compiler,
            subject: format!("the view {}", entry.name),
        };
        let focus = Type::fhir(&[&resource.key]);
        for filter in &view.filters {
            linter.path(filter, &focus);
        }
        linter.select(&view.select, &focus);
    }
}

impl ViewLinter<'_, '_, '_> {
    /// Checks the path, and gives the type of its result.
    fn path(&self, (source, place): &Placed, focus: &Type) -> Type {
        let site = Site::new(&self.subject, place);
        self.linter.expression(
            &self.compiler,
            source,
            &self.linter.focus_on(focus.clone()),
            &site,
        );
        let compiled =
            fhirpath::parse(source).and_then(|tree| self.compiler.compile_on(&tree, focus));
        compiled.map_or(Type::ANY, |(_, result)| result)
    }

    fn select(&self, select: &Select, above: &Type) {
        let focus = match &select.items {
            Selected::Same => above.clone(),
            Selected::Each(path) | Selected::EachOrNull(path) => self.path(path, above),
            Selected::Repeat(_) => Type::ANY,
        };
        for column in &select.columns {
            self.column(column, &self.path(&column.path, &focus));
        }
        for below in select.nested.iter().chain(&select.branches) {
            self.select(below, &focus);
        }
    }

    fn column(&self, column: &Column, result: &Type) {
        let schema = self.linter.schema;
        let Some((declared, place)) = &column.type_name else {
            return;
        };
        let declared = declared.rsplit('/').next().and_then(|key| schema.get(key));
        let Some(declared) = declared.filter(|def| def.is_primitive()) else {
            return;
        };
        let families = result.families(schema);
        let (found, loses_something) = match result.items(schema) {
            Items::Elements(def) => (def.key.clone(), is_narrower(&declared.key, &def.key)),
            Items::Values(key) => (key, false),
            Items::Mixed => (result.describe(), false),
        };
        if loses_something || !families.is_empty() && !families.contains(&Family::of(declared)) {
            let problem = format!(
                "the column `{}` is declared as {}, and its path gives {found}",
                column.name.0, declared.key
            );
            self.linter
                .warn(Site::new(&self.subject, place).warning(Lint::ColumnType, problem));
        }
    }
}
