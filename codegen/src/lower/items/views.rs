//! A ViewDefinition as a row type.

use super::functions::{held_as, named_type, owned_type};
use crate::definition::view::{Column, Select, Selected, View};
use crate::diagnostic::{Diagnostic, Place, Result};
use crate::lower::fhirpath::{self, Compiler, Dialect, Items, Type};
use crate::lower::ir::{self, Expression, RowField, ValueType};
use crate::lower::link::Linker;
use crate::lower::names;
use crate::lower::schema::{Schema, TypeDef};
use crate::source::{Entry, Origin, Placed};

pub(in crate::lower) fn view(
    schema: &Schema,
    linker: &mut Linker,
    entry: &Entry,
    origin: Origin,
) -> Option<ir::RowType> {
    let definitions = &linker.snapshots.definitions;
    lower(schema, linker, entry, origin)
        .map_err(|error| definitions.blame_all(origin, error, "the view is left out"))
        .ok()
}

fn lower(
    schema: &Schema,
    linker: &mut Linker,
    entry: &Entry,
    origin: Origin,
) -> Result<ir::RowType> {
    let view = View::read(entry)?;
    let resource = named_type(
        schema,
        &view.resource,
        "a resource type",
        TypeDef::is_resource,
    )?;
    let mut compiler = Compiler::new(schema, &resource.key, Dialect::of(origin)).for_view();
    for ((name, place), suffix, value) in &view.constants {
        compiler
            .add_constant(name, suffix, value)
            .map_err(|problem| Diagnostic::error(problem).at(place))?;
    }
    let mut flattener = Flattener {
        schema,
        linker,
        compiler,
        origin,
        subject: format!("the view {}", entry.name),
        fields: Vec::new(),
    };
    let focus = Type::fhir(&[&resource.key]);
    let filters = view
        .filters
        .iter()
        .map(|filter| flattener.filter(filter, &focus))
        .collect::<Result<_>>()?;
    let select = flattener.select(&view.select, &focus)?;
    if flattener.fields.is_empty() {
        return Err(flattener.fault("it has no column", &entry.place).into());
    }
    let mut fields = flattener.fields;
    let mut scope = names::Scope::default();
    for field in &mut fields {
        field.name = scope.claim(&[names::member(&field.column)]);
    }
    linker.need_type(&resource.key);
    let name = linker.type_name(entry, "Row");
    Ok(ir::RowType {
        definition: format!("{}_VIEW", names::shouty(&name)),
        name,
        title: entry.name.clone(),
        url: entry.url.clone(),
        summary: view.summary,
        type_name: resource.key.clone(),
        resource: held_as(resource),
        fields,
        filters,
        select,
    })
}

/// Makes a field hold what another branch of a union gives for it too.
fn widen(field: &mut RowField, other: RowField) {
    if field.value != other.value {
        field.value = ValueType::Text;
    }
    if field.type_name != other.type_name {
        let is_whole_number = field.value == ValueType::Integer;
        field.type_name = if is_whole_number {
            "integer64"
        } else {
            "string"
        }
        .to_owned();
    }
    field.sql_type = field.sql_type.take().or(other.sql_type);
}

/// Compiles the paths of one view, and gathers its columns in order.
struct Flattener<'f, 's> {
    schema: &'f Schema,
    linker: &'f mut Linker<'s>,
    compiler: Compiler<'f>,
    origin: Origin,
    subject: String,
    fields: Vec<RowField>,
}

impl Flattener<'_, '_> {
    fn fault(&self, problem: &str, place: &Place) -> Diagnostic {
        Diagnostic::error(format!("{}: {problem}", self.subject)).at(place)
    }

    /// In a view that the user cannot mend, a name that no element has gives a warning and no values.
    fn path(&mut self, (source, place): &Placed, focus: &Type) -> Result<(Expression, Type)> {
        let explain = |fault: fhirpath::Fault| fault.diagnostic(&self.subject, source, place);
        let tree = fhirpath::parse(source).map_err(explain)?;
        let compiled = match self.compiler.compile_on(&tree, focus) {
            Err(fault) if self.origin != Origin::User => {
                let forgiven = self
                    .compiler
                    .clone()
                    .forgiving()
                    .compile_on(&tree, focus)
                    .map_err(explain)?;
                self.linker.snapshots.definitions.blame(
                    self.origin,
                    explain(fault),
                    "the path gives nothing",
                );
                forgiven
            }
            compiled => compiled.map_err(explain)?,
        };
        self.linker.need_mentioned(&tree);
        for def in self.schema.defs(&fhirpath::named_types(&tree)) {
            self.linker.need_type(&def.owner);
        }
        Ok(compiled)
    }

    fn filter(&mut self, path: &Placed, focus: &Type) -> Result<Expression> {
        let (code, result) = self.path(path, focus)?;
        if !result.may_be(self.schema, "Boolean") {
            return Err(self
                .fault(
                    &format!(
                        "a `where` must give a boolean, and this gives {}",
                        result.describe()
                    ),
                    &path.1,
                )
                .into());
        }
        Ok(code)
    }

    fn collection(&mut self, path: &Placed, focus: &Type) -> Result<(Expression, Type)> {
        if fhirpath::parse(&path.0).is_ok_and(|tree| tree.is_literal()) {
            return Err(self
                .fault(
                    &format!("`{}` is not a path to go through", path.0),
                    &path.1,
                )
                .into());
        }
        self.path(path, focus)
    }

    /// The paths also run on their own results, so their focus grows until it is stable.
    fn repeated(&mut self, paths: &[Placed], start: &Type) -> Result<(Vec<Expression>, Type)> {
        let mut found = Type::fhir(&[] as &[&str]);
        loop {
            let focus = start.union(&found);
            let results = paths.iter().filter_map(|(source, _)| {
                self.compiler
                    .compile_on(&fhirpath::parse(source).ok()?, &focus)
                    .ok()
            });
            let grown = results.fold(found.clone(), |all, (_, result)| all.union(&result));
            if grown == found {
                let codes = paths
                    .iter()
                    .map(|path| Ok(self.collection(path, &focus)?.0))
                    .collect::<Result<_>>()?;
                return Ok((codes, found));
            }
            found = grown;
        }
    }

    fn select(&mut self, select: &Select, above: &Type) -> Result<ir::Select> {
        let (items, focus) = match &select.items {
            Selected::Same => (Selected::Same, above.clone()),
            Selected::Each(path) => self
                .collection(path, above)
                .map(|(code, focus)| (Selected::Each(code), focus))?,
            Selected::EachOrNull(path) => self
                .collection(path, above)
                .map(|(code, focus)| (Selected::EachOrNull(code), focus))?,
            Selected::Repeat(paths) => self
                .repeated(paths, above)
                .map(|(codes, focus)| (Selected::Repeat(codes), focus))?,
        };
        let columns = select
            .columns
            .iter()
            .map(|column| self.column(column, &focus))
            .collect::<Result<_>>()?;
        let nested = select
            .nested
            .iter()
            .map(|nested| self.select(nested, &focus))
            .collect::<Result<_>>()?;
        Ok(ir::Select {
            items,
            columns,
            nested,
            branches: self.union(&select.branches, &focus)?,
        })
    }

    /// Each branch fills the same fields. Where their types differ, the field holds text.
    fn union(&mut self, branches: &[Select], focus: &Type) -> Result<Vec<ir::Select>> {
        let start = self.fields.len();
        let mut lowered = Vec::new();
        let mut shared = None::<Vec<RowField>>;
        for branch in branches {
            lowered.push(self.select(branch, focus)?);
            let of_branch = self.fields.split_off(start);
            let shared = shared.get_or_insert_with(|| of_branch.clone());
            let outline = |fields: &[RowField]| {
                Vec::from_iter(
                    fields
                        .iter()
                        .map(|field| (field.column.clone(), field.is_collection)),
                )
            };
            if outline(shared) != outline(&of_branch) {
                return Err(self
                    .fault(
                        "each branch of a `unionAll` must have the same columns, in the same order",
                        &branch.place,
                    )
                    .into());
            }
            for (field, other) in shared.iter_mut().zip(of_branch) {
                widen(field, other);
            }
        }
        self.fields.extend(shared.into_iter().flatten());
        Ok(lowered)
    }

    fn column(&mut self, column: &Column, focus: &Type) -> Result<ir::Column> {
        let (name, place) = &column.name;
        if !name.starts_with(|c: char| c.is_ascii_alphabetic())
            || name.contains(|c: char| !c.is_ascii_alphanumeric() && c != '_')
        {
            return Err(self
                .fault(&format!("`{name}` cannot be the name of a column"), place)
                .help("start with a letter, and use letters, digits and `_`")
                .into());
        }
        if self.fields.iter().any(|field| field.column == *name) {
            return Err(self
                .fault(&format!("the column `{name}` is defined twice"), place)
                .into());
        }
        let (path, result) = self.path(&column.path, focus)?;
        if result.is_complex(self.schema) {
            return Err(self
                .fault(
                    &format!(
                        "a column holds primitive values, and `{name}` is {}",
                        result.describe()
                    ),
                    &column.path.1,
                )
                .into());
        }
        let primitive = match (&column.type_name, result.items(self.schema)) {
            (Some(declared), _) => Some(named_type(
                self.schema,
                declared,
                "a primitive type",
                TypeDef::is_primitive,
            )?),
            (None, Items::Elements(def)) => Some(def),
            (None, Items::Values(key)) => self.schema.get(&key),
            (None, Items::Mixed) => None,
        };
        let summary = column
            .summary
            .clone()
            .unwrap_or_else(|| column.path.0.clone());
        let is_collection = column.is_collection;
        self.fields.push(RowField {
            column: name.clone(),
            name: String::new(),
            summary,
            value: primitive.map_or(ValueType::Text, owned_type),
            type_name: primitive.map_or("string", |def| &def.key).to_owned(),
            sql_type: column.sql_type.clone(),
            is_collection,
        });
        Ok(ir::Column {
            place: self.fields.len() - 1,
            path,
            is_collection,
            is_row_index: column.path.0.trim() == "%rowIndex",
        })
    }
}
