//! ViewDefinitions as row structs.

use proc_macro2::{Literal, TokenStream};
use quote::quote;

use super::module::Module;
use super::tokens::ident;
use super::{docs, expression, functions};
use crate::lower::ir::{Column, RowType, Select, Selected};

pub(super) fn home(views: &[RowType]) -> Option<Module> {
    let items = views.iter().map(view);
    let doc = "The ViewDefinitions, each as the struct of one row. Their methods come from `rt::views::ViewRow`.";
    (!views.is_empty()).then(|| Module::new("views", doc, quote!(pub), items.collect()))
}

fn select(
    Select {
        items,
        columns,
        nested,
        branches,
    }: &Select,
) -> TokenStream {
    let items = match items {
        Selected::Same => quote!(Same),
        Selected::Each(path) => [quote!(Each), parenthesised(expression::compiled(path))]
            .into_iter()
            .collect(),
        Selected::EachOrNull(path) => [
            quote!(EachOrNull),
            parenthesised(expression::compiled(path)),
        ]
        .into_iter()
        .collect(),
        Selected::Repeat(paths) => {
            let paths = paths.iter().map(expression::compiled);
            quote!(Repeat(&[#(#paths),*]))
        }
    };
    let columns = columns.iter().map(|Column { place, path, is_collection, is_row_index }| {
        let place = Literal::usize_unsuffixed(*place);
        let path = expression::compiled(path);
        quote!(rt::views::Column { place: #place, path: #path, is_collection: #is_collection, is_row_index: #is_row_index })
    });
    let nested = nested.iter().map(select);
    let branches = branches.iter().map(select);
    quote!(rt::views::Select { items: rt::views::Selected::#items, columns: &[#(#columns),*], nested: &[#(#nested),*], branches: &[#(#branches),*] })
}

fn parenthesised(inner: TokenStream) -> TokenStream {
    quote!((#inner))
}

fn view(view: &RowType) -> TokenStream {
    let RowType {
        title,
        url,
        type_name,
        resource,
        ..
    } = view;
    let name = ident(&view.name);
    let definition = ident(&view.definition);
    let doc = docs::lines([
        docs::prose(&view.summary),
        String::new(),
        format!(
            "A row of the view {} of {}.",
            docs::code(title),
            docs::code(type_name)
        ),
    ]);
    let (fields, cells): (Vec<_>, Vec<_>) = view
        .fields
        .iter()
        .enumerate()
        .map(|(place, field)| {
            let doc = docs::summary(&field.summary);
            let name = ident(&field.name);
            let place = Literal::usize_unsuffixed(place);
            let value = functions::result_type(&field.value, &quote!());
            let (holder, method) = if field.is_collection {
                (quote!(Vec), quote!(many))
            } else {
                (quote!(Option), quote!(one))
            };
            (
                quote!(#doc pub #name: #holder<#value>),
                quote!(#name: row.#method(#place)?),
            )
        })
        .unzip();
    let rows = docs::lines([
        "The rows of one resource.",
        "",
        "# Errors",
        "If a path fails, or gives a column several values or one of another type.",
    ]);
    let columns = view.fields.iter().map(|field| &field.column);
    let filters = view.filters.iter().map(expression::compiled);
    let select = select(&view.select);
    quote! {
        #doc
        #[derive(Clone, Debug, Default, PartialEq)]
        pub struct #name { #(#fields),* }
        impl #name {
            #rows
            pub fn rows(resource: &#resource) -> Result<Vec<Self>, rt::EvaluationError> { rt::views::ViewRow::rows(resource) }
        }
        impl rt::views::ViewRow for #name {
            type Resource = #resource;
            fn view() -> (&'static rt::views::View, &'static rt::Catalog) { (&#definition, &CATALOG) }
            fn from_row(row: &rt::views::Row) -> Result<Self, rt::EvaluationError> { Ok(Self { #(#cells),* }) }
        }
        pub(super) static #definition: rt::views::View = rt::views::View {
            name: #title, url: #url, resource: #type_name, columns: &[#(#columns),*], filters: &[#(#filters),*], select: #select,
        };
    }
}
