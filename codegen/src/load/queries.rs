//! Views and search parameters.

use fhirforge_api::search::{Parameter, ParameterKind, Parameters};
use fhirforge_model::view::{Column, Select, Selected, View};

use super::contents::Crate;
use super::rules::{compiled, each};
use super::{expression, keep, list, text};
use crate::diagnostic::Result;
use crate::lower::ir;

impl Crate {
    pub fn row_type(&self, url: &str) -> Option<ir::RowType> {
        let wanted = url.to_owned();
        let piece = self
            .supply
            .sound(&format!("view {url}"), move |front_end| {
                front_end.view(&wanted)
            })?;
        Some(piece.item)
    }

    pub fn load_view(&self, url: &str) -> Option<&'static View> {
        self.or_report(view(&self.row_type(url)?)).map(keep)
    }

    pub fn parameters(&'static self) -> &'static Parameters {
        self.parameters.get_or_init(|| {
            let modules = self
                .supply
                .sound("search parameters", |front_end| front_end.search());
            let types = each(modules.iter().flatten(), |module: &ir::SearchModule| {
                Ok((
                    text(&module.type_name),
                    each(&module.parameters, parameter)?,
                ))
            });
            Parameters {
                types: self.or_report(types).unwrap_or_default(),
                below: list(self.parent.map(Self::parameters)),
            }
        })
    }
}

fn view(view: &ir::RowType) -> Result<View> {
    Ok(View {
        name: text(&view.title),
        url: text(&view.url),
        resource: text(&view.type_name),
        columns: list(view.fields.iter().map(|field| text(&field.column))),
        filters: each(&view.filters, compiled)?,
        select: select(&view.select)?,
    })
}

fn select(lowered: &ir::Select) -> Result<Select> {
    let column = |column: &ir::Column| {
        Ok(Column {
            place: column.place,
            path: compiled(&column.path)?,
            is_collection: column.is_collection,
            is_row_index: column.is_row_index,
        })
    };
    Ok(Select {
        items: match &lowered.items {
            ir::Selected::Same => Selected::Same,
            ir::Selected::Each(path) => Selected::Each(compiled(path)?),
            ir::Selected::EachOrNull(path) => Selected::EachOrNull(compiled(path)?),
            ir::Selected::Repeat(paths) => Selected::Repeat(each(paths, compiled)?),
        },
        columns: each(&lowered.columns, column)?,
        nested: each(&lowered.nested, select)?,
        branches: each(&lowered.branches, select)?,
    })
}

fn parameter(parameter: &ir::SearchParameter) -> Result<&'static Parameter> {
    let body = parameter.expression.as_ref().map(|(_, body)| body);
    Ok(keep(Parameter {
        code: text(&parameter.code),
        url: text(&parameter.url),
        kind: kind(&parameter.kind),
        expression: body.map(expression::general).transpose()?,
        components: each(&parameter.components, |(name, body)| {
            Ok((kind(name), expression::general(body)?))
        })?,
    }))
}

fn kind(name: &str) -> ParameterKind {
    match name {
        "Number" => ParameterKind::Number,
        "Date" => ParameterKind::Date,
        "String" => ParameterKind::String,
        "Token" => ParameterKind::Token,
        "Reference" => ParameterKind::Reference,
        "Composite" => ParameterKind::Composite,
        "Quantity" => ParameterKind::Quantity,
        "Uri" => ParameterKind::Uri,
        _ => ParameterKind::Special,
    }
}
