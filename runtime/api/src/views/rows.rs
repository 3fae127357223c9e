//! Runs a view on a resource.

use fhirforge_engine::context::{Located, Settings};
use fhirforge_engine::fhirpath;
use fhirforge_engine::fhirpath::{Engine, Start, Value};
use fhirforge_engine::validate::with_checker;
use fhirforge_model::reflect::Node;
use fhirforge_model::rules::Compiled;

use super::{Column, Select, Selected, View};
use crate::glue::expressions::{Scalar, is_hollow, scalar};
use crate::typed::EvaluationError;

type Outcome = Result<(), EvaluationError>;

#[derive(Clone, Copy)]
pub(super) enum Cell<'a> {
    Null,
    One(Value<'a>),
    List(&'a [Value<'a>]),
}

/// One row, while its resource is being read.
pub struct Row<'a> {
    pub(super) view: &'static View,
    pub(super) cells: Vec<Cell<'a>>,
}

impl Row<'_> {
    /// What is wrong with a cell.
    pub fn error(&self, place: usize, reason: &'static str) -> EvaluationError {
        EvaluationError {
            subject: self.view.columns[place],
            reason,
        }
    }

    /// The cell of a column that is no collection.
    pub fn one<T: Scalar>(&self, place: usize) -> Result<Option<T>, EvaluationError> {
        self.many(place).map(|mut values| values.pop())
    }

    /// The cell of a column that is.
    pub fn many<T: Scalar>(&self, place: usize) -> Result<Vec<T>, EvaluationError> {
        let values = match &self.cells[place] {
            Cell::Null => &[],
            Cell::One(value) => std::slice::from_ref(value),
            Cell::List(values) => *values,
        };
        values
            .iter()
            .map(scalar)
            .collect::<Result<_, _>>()
            .map_err(|reason| self.error(place, reason))
    }
}

/// The item that a select is at, and its index among its siblings.
#[derive(Clone, Copy)]
struct Focus<'a> {
    item: Value<'a>,
    index: usize,
}

/// What is left to do for a row once a select has filled its cells.
type Next<'n, 'a> = &'n mut dyn FnMut(&mut Row<'a>) -> Outcome;

/// Rows are made one at a time in one buffer, so a product of long lists needs no more memory than a single row.
struct Flattening<'a> {
    engine: &'a Engine<'a>,
    resource: Located<'a>,
    view: &'static View,
}

/// Calls `each` with the rows of a resource. A Bundle gives those of its entries, unless the view is of Bundles.
pub fn each_row(
    view: &'static View,
    settings: Settings,
    resource: &dyn Node,
    each: &mut dyn FnMut(&Row) -> Outcome,
) -> Outcome {
    if !resource.is(view.resource) && !resource.is("Bundle") {
        return Ok(());
    }
    with_checker!(settings, |checker| {
        let context = checker.context;
        let mut row = Row {
            view,
            cells: vec![Cell::Null; view.columns.len()],
        };
        let mut pending = vec![context.top(resource)];
        while let Some(resource) = pending.pop() {
            if resource.node.is(view.resource) {
                Flattening {
                    engine: checker.engine,
                    resource,
                    view,
                }
                .run(&mut row, &mut |row| each(row))?;
            } else if resource.node.is("Bundle") {
                let entries = context
                    .children(resource, "entry")
                    .flat_map(|entry| context.children(entry, "resource"));
                pending.extend(Vec::from_iter(entries).into_iter().rev());
            }
        }
        Ok(())
    })
}

impl<'a> Flattening<'a> {
    fn run(&self, row: &mut Row<'a>, next: Next<'_, 'a>) -> Outcome {
        let focus = Focus {
            item: Value::Node(self.resource),
            index: 0,
        };
        for filter in self.view.filters {
            match self.evaluate(*filter, focus, self.view.name)? {
                [] => return Ok(()),
                [only] if only.as_bool() == Some(false) || is_hollow(only) => return Ok(()),
                [only] if only.as_bool().is_some() => {}
                _ => {
                    return Err(EvaluationError {
                        subject: self.view.name,
                        reason: "a `where` does not give one boolean",
                    });
                }
            }
        }
        self.select(&self.view.select, focus, row, next)
    }

    fn evaluate(
        &self,
        path: &dyn Compiled,
        focus: Focus<'a>,
        subject: &'static str,
    ) -> Result<&'a [Value<'a>], EvaluationError> {
        let bindings = [("rowIndex", Value::Integer(focus.index as i64))];
        let result = fhirpath::run_compiled_on(
            self.engine,
            Start::at(self.resource),
            Some(focus.item),
            &bindings,
            path,
        );
        result
            .certain()
            .map_err(|reason| EvaluationError { subject, reason })
    }

    fn select(
        &self,
        select: &Select,
        focus: Focus<'a>,
        row: &mut Row<'a>,
        next: Next<'_, 'a>,
    ) -> Outcome {
        let mut repeated = Vec::new();
        let items = match select.items {
            Selected::Same => return self.item(select, focus, row, next),
            Selected::Each(path) | Selected::EachOrNull(path) => {
                self.evaluate(path, focus, self.view.name)?
            }
            Selected::Repeat(paths) => {
                self.repeat(paths, focus, 0, &mut repeated)?;
                &repeated
            }
        };
        if items.is_empty() && matches!(select.items, Selected::EachOrNull(_)) {
            set_null(select, row);
            return next(row);
        }
        items.iter().enumerate().try_for_each(|(index, item)| {
            self.item(select, Focus { item: *item, index }, row, next)
        })
    }

    /// Depth first, as a document is read.
    fn repeat(
        &self,
        paths: &[&dyn Compiled],
        focus: Focus<'a>,
        depth: usize,
        found: &mut Vec<Value<'a>>,
    ) -> Outcome {
        if depth > self.engine.context.settings.limits.depth {
            return Err(EvaluationError {
                subject: self.view.name,
                reason: "a `repeat` does not end",
            });
        }
        for path in paths {
            for item in self.evaluate(*path, focus, self.view.name)? {
                found.push(*item);
                self.repeat(
                    paths,
                    Focus {
                        item: *item,
                        ..focus
                    },
                    depth + 1,
                    found,
                )?;
            }
        }
        Ok(())
    }

    fn item(
        &self,
        select: &Select,
        focus: Focus<'a>,
        row: &mut Row<'a>,
        next: Next<'_, 'a>,
    ) -> Outcome {
        for column in select.columns {
            row.cells[column.place] = self.cell(column, focus)?;
        }
        self.product(
            select.nested,
            focus,
            row,
            &mut |row| match select.branches {
                [] => next(row),
                branches => branches
                    .iter()
                    .try_for_each(|branch| self.select(branch, focus, row, next)),
            },
        )
    }

    fn product(
        &self,
        selects: &[Select],
        focus: Focus<'a>,
        row: &mut Row<'a>,
        next: Next<'_, 'a>,
    ) -> Outcome {
        match selects {
            [] => next(row),
            [first, rest @ ..] => self.select(first, focus, row, &mut |row| {
                self.product(rest, focus, row, next)
            }),
        }
    }

    fn cell(&self, column: &Column, focus: Focus<'a>) -> Result<Cell<'a>, EvaluationError> {
        let subject = self.view.columns[column.place];
        let mut values = self.evaluate(column.path, focus, subject)?;
        if values.iter().any(is_hollow) {
            let kept = values.iter().copied().filter(|value| !is_hollow(value));
            values = bumpalo::collections::Vec::from_iter_in(kept, self.engine.context.arena)
                .into_bump_slice();
        }
        match values {
            _ if column.is_collection => Ok(Cell::List(values)),
            [] => Ok(Cell::Null),
            [only] => Ok(Cell::One(*only)),
            _ => Err(EvaluationError {
                subject,
                reason: "it has several values, and is not marked as a collection",
            }),
        }
    }
}

fn set_null(select: &Select, row: &mut Row) {
    for column in select.columns {
        row.cells[column.place] = if column.is_row_index {
            Cell::One(Value::Integer(0))
        } else {
            Cell::Null
        };
    }
    for below in select.nested.iter().chain(select.branches.first()) {
        set_null(below, row);
    }
}
