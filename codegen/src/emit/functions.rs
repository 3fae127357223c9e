//! Named expressions as functions.

use proc_macro2::TokenStream;
use quote::quote;

use super::module::Module;
use super::tokens::ident;
use super::{Layout, docs, expression};
use crate::lower::ir::{Card, Function, ValueType};

pub(super) fn home(functions: &[Function], layout: Layout) -> Option<Module> {
    let items = functions.iter().map(|each| function(each, layout));
    (!functions.is_empty()).then(|| {
        Module::new(
            "expressions",
            "The manifest's FHIRPath expressions, as functions.",
            quote!(pub),
            items.collect(),
        )
    })
}

/// The type of a result. `lifetime` is that of a borrowed one.
pub(super) fn result_type(value: &ValueType, lifetime: &TokenStream) -> TokenStream {
    match value {
        ValueType::Boolean => quote!(bool),
        ValueType::Integer => quote!(i64),
        ValueType::Text => quote!(String),
        ValueType::Computed(path) => quote!(#path),
        ValueType::Element(path) => quote!(&#lifetime #path),
    }
}

/// The parameter in the signature, and the argument that is made of it.
fn parameter(
    (variable, name, value): &(String, String, ValueType),
    lifetime: &TokenStream,
) -> (TokenStream, TokenStream) {
    let name = ident(name);
    let (passed, make) = match value {
        ValueType::Boolean => (quote!(bool), quote!(Boolean)),
        ValueType::Integer => (quote!(i64), quote!(Integer)),
        ValueType::Text => (quote!(&#lifetime str), quote!(Text)),
        ValueType::Computed(path) | ValueType::Element(path) => {
            (quote!(&#lifetime #path), quote!(element))
        }
    };
    (
        quote!(#name: #passed),
        quote!((#variable, rt::expressions::Given::#make(#name))),
    )
}

fn function(function: &Function, layout: Layout) -> TokenStream {
    let Function {
        name: title,
        focus,
        output,
        ..
    } = function;
    let borrows = matches!(output, ValueType::Element(_));
    let takes_references = function
        .parameters
        .iter()
        .any(|(.., value)| !matches!(value, ValueType::Boolean | ValueType::Integer));
    let (lifetime, generics) = if borrows && takes_references {
        (quote!('a), quote!(<'a>))
    } else {
        (quote!(), quote!())
    };
    let (parameters, arguments): (Vec<_>, Vec<_>) = function
        .parameters
        .iter()
        .map(|each| parameter(each, &lifetime))
        .unzip();
    let item = result_type(output, &lifetime);
    let (result, finish) = match function.card {
        Card::One => (item, quote!(.next().unwrap_or_default())),
        Card::Optional => (quote!(Option<#item>), quote!(.next())),
        Card::Many if borrows => (quote!(impl Iterator<Item = #item>), quote!()),
        Card::Many => (quote!(impl Iterator<Item = #item> + use<>), quote!()),
    };
    let found = if borrows {
        quote!(call.elements())
    } else {
        quote!(call.scalars())
    };
    let mut doc = vec![
        docs::prose(&function.summary),
        String::new(),
        docs::code(&function.source),
    ];
    let (result, value) = match (function.can_fail, function.card) {
        (false, _) => (result, quote!(#found.items() #finish)),
        (true, Card::Many) => (
            quote!(Result<#result, rt::EvaluationError>),
            quote!(#found.checked()),
        ),
        (true, _) => (
            quote!(Result<#result, rt::EvaluationError>),
            quote!(Ok(#found.checked()? #finish)),
        ),
    };
    if function.can_fail {
        doc.extend(
            [
                "",
                "# Errors",
                "If it fails or cannot be decided for this value.",
            ]
            .map(str::to_owned),
        );
    }
    let doc = docs::lines(doc);
    let gate = layout.gate(function.features.clone());
    let name = ident(title);
    let body = expression::general(&function.body);
    quote! {
        #doc #gate
        pub fn #name #generics(focus: &#lifetime #focus #(, #parameters)*) -> #result {
            let call = rt::expressions::Call {
                name: #title, catalog: &CATALOG, focus: rt::reflect::Item::node(focus), arguments: &[#(#arguments),*], expression: |this| #body,
            };
            #value
        }
    }
}
