//! Search parameters as typed constants, and the table that queries look them up in.

use quote::quote;

use super::module::Module;
use super::tokens::ident;
use super::{Layout, docs, expression};
use crate::lower::ir::{self, SearchModule, SearchParameter};

pub(super) fn home(modules: &[SearchModule], layout: Layout) -> Module {
    let gate = |module: &SearchModule| {
        layout.gate(module.is_concrete.then(|| ir::feature(&module.type_name)))
    };
    let rows = modules.iter().map(|module| {
        let gate = gate(module);
        let type_name = &module.type_name;
        let name = ident(&module.module);
        quote!(#gate (#type_name, #name::PARAMETERS))
    });
    let parent = if layout.on_core() {
        quote!(Some(&fhir::search::PARAMETERS))
    } else {
        quote!(None)
    };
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
        pub static PARAMETERS: Parameters = Parameters { parent: #parent, types: &[#(#rows),*] };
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
            .map(|definition| parameter(definition, &module.resource));
        let body = quote! {
            use rt::search::{Parameter, ParameterKind as Kind, SearchParameter};
            #(#parameters)*
            pub(super) static PARAMETERS: &[&Parameter] = &[#(&#names.parameter),*];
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

fn parameter(parameter: &SearchParameter, resource: &ir::Path) -> proc_macro2::TokenStream {
    let SearchParameter { code, url, .. } = parameter;
    let name = ident(&parameter.name);
    let kind = ident(&parameter.kind);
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
        quote!((Kind::#kind, rt::FhirPath::Native(|this| #body)))
    });
    let components = (!parameter.components.is_empty()).then(|| quote!(.of(&[#(#components),*])));
    let doc = docs::lines([format!("{}: {source}", docs::code(code))]);
    quote!(#doc pub static #name: SearchParameter<#resource> = SearchParameter::new(#code, #url, Kind::#kind, #function) #components;)
}
