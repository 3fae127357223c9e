//! Search parameters as typed constants, and the table that queries look them up in.

use quote::quote;

use super::module::Module;
use super::tokens::ident;
use super::{Layout, docs, expression};
use crate::lower::ir::{self, SearchModule, SearchParameter};

pub(super) fn home(code: &ir::Crate, layout: Layout) -> Module {
    let modules = &code.search;
    let gate = |module: &SearchModule| {
        layout.gate(module.is_concrete.then(|| ir::feature(&module.type_name)))
    };
    let rows = modules.iter().map(|module| {
        let gate = gate(module);
        let type_name = &module.type_name;
        let name = ident(&module.module);
        quote!(#gate (#type_name, #name::PARAMETERS))
    });
    let below = layout.crates_below(code);
    let doc = docs::lines([
        "Parses a search such as `Patient?birthdate=ge2000&gender=female`.",
        "",
        "# Errors",
        "Names a parameter, modifier or value that cannot be honoured. Nothing is ignored.",
    ]);
    let of_request = docs::lines([
        "The same for a server: result parameters such as `_count` are handed back, and empty values are ignored.",
        "",
        "# Errors",
        "The same as [`query`].",
    ]);
    let values = (!layout.on_core()).then(|| quote!(rt::search_values!(fhir::Resource);));
    let body = quote! {
        use rt::search::{Parameters, Query, QueryError, Request};

        #of_request
        #[inline]
        pub fn request(text: &str) -> Result<Request, QueryError> {
            Request::parse(text, &PARAMETERS, &super::validator())
        }
        #doc
        #[inline]
        pub fn query(text: &str) -> Result<Query, QueryError> {
            Query::parse(text, &PARAMETERS, &super::validator())
        }
        #[doc(hidden)]
        pub static PARAMETERS: Parameters = Parameters { below: &[#(&#below::search::PARAMETERS),*], types: &[#(#rows),*] };
        #values
    };
    let files = modules.iter().map(|module| {
        let gate = gate(module);
        let names = module
            .parameters
            .iter()
            .map(|parameter| ident(&parameter.name));
        let parameters = module
            .parameters
            .iter()
            .map(|definition| parameter(definition, &module.resource, layout));
        let has_its_own = module.parameters.iter().any(|parameter| parameter.import.is_none());
        let imports = has_its_own.then(|| quote!(use rt::search::{TypedParameter, kind};));
        let body = quote! {
            #imports
            #(#parameters)*
            pub(super) static PARAMETERS: &[&rt::search::Parameter] = &[#(&#names.untyped.parameter),*];
        };
        Module::new(
            &module.module,
            format!(
                "The search parameters of {}.",
                docs::code(&module.type_name)
            ),
            quote!(#gate pub),
            body,
        )
    });
    Module::new(
        "search",
        "Search parameters, by resource type.",
        quote!(#[cfg(feature = "search")] pub),
        body,
    )
    .with(files)
}

fn parameter(
    parameter: &SearchParameter,
    resource: &ir::Path,
    layout: Layout,
) -> proc_macro2::TokenStream {
    let SearchParameter { code, url, .. } = parameter;
    let name = ident(&parameter.name);
    if let Some(original) = &parameter.import {
        return super::reuse::export(original, &parameter.name);
    }
    let kind = kind(parameter);
    let (source, function) = match &parameter.expression {
        Some((source, body)) => (
            docs::code(source),
            [quote!(|this|), expression::general(body)]
                .into_iter()
                .collect(),
        ),
        None => ("it has no expression".to_owned(), quote!()),
    };
    let function = if function.is_empty() {
        quote!(None)
    } else {
        quote!(Some(#function))
    };
    let components = parameter.components.iter().map(|(kind, body)| {
        let kind = ident(kind);
        let body = expression::general(body);
        quote!((rt::search::ParameterKind::#kind, rt::FhirPath::Native(|this| #body)))
    });
    let components = (!parameter.components.is_empty()).then(|| quote!(.of(&[#(#components),*])));
    let doc = docs::lines([format!("{}: {source}", docs::code(code))]);
    let catalog = layout.on_core().then(|| quote!(.within(&CATALOG)));
    quote!(#doc pub static #name: TypedParameter<#resource, #kind> = TypedParameter::new(#code, #url, #function) #components #catalog;)
}

/// The type that says which methods a parameter has, and which values it takes.
fn kind(parameter: &SearchParameter) -> proc_macro2::TokenStream {
    /// The runtime takes tuples of these lengths.
    const PARTS: std::ops::RangeInclusive<usize> = 2..=4;
    let kind = ident(&parameter.kind);
    let parts = Vec::from_iter(parameter.components.iter().map(|(kind, _)| ident(kind)));
    if kind != "Composite" {
        quote!(kind::#kind)
    } else if PARTS.contains(&parts.len()) && !parts.contains(&kind) {
        quote!(kind::Composite<(#(kind::#parts),*)>)
    } else {
        quote!(kind::Composite<()>)
    }
}
