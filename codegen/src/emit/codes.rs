//! Value sets, as enums for callers and as tables for validation.

use proc_macro2::TokenStream;
use quote::quote;

use super::docs;
use super::module::Module;
use super::tokens::ident;
use crate::lower::ir::{CodeEnum, Edition, Member, System, ValueSet};

pub(super) fn code_enum(
    CodeEnum {
        name,
        url,
        summary,
        members,
    }: &CodeEnum,
    origin: &str,
) -> TokenStream {
    let doc = docs::lines([
        docs::prose(summary),
        String::new(),
        format!("{origin} {}.", docs::url(url)),
    ]);
    let name = ident(name);
    let variants = members.iter().map(
        |Member {
             name,
             code,
             display,
             ..
         }| {
            let shown = if display.is_empty() || display == code {
                String::new()
            } else {
                format!(": {}", docs::prose(display))
            };
            let doc = docs::lines([format!("{}{shown}", docs::code(code))]);
            let name = ident(name);
            quote!(#doc #name)
        },
    );
    let systems = members
        .chunk_by(|a, b| a.system == b.system)
        .map(|members| {
            let system = &members[0].system;
            let names = members.iter().map(|member| ident(&member.name));
            let codes = members.iter().map(|member| &member.code);
            let displays = members.iter().map(|member| &member.display);
            quote!(#system: [#(#names #codes #displays),*])
        });
    quote! {
        #doc
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        pub enum #name { #(#variants),* }
        rt::code_set!(#name, #url, [#(#systems),*]);
    }
}

pub(super) fn enums(enums: &[CodeEnum]) -> Option<Module> {
    let items = enums.iter().map(|codes| code_enum(codes, "The value set"));
    (!enums.is_empty()).then(|| {
        Module::new(
            "codes",
            "The value sets that are small enough to be enums.",
            quote!(pub),
            items.collect(),
        )
    })
}

fn system(
    System {
        url,
        codes,
        outside,
        rest,
        version,
        ignores_case,
    }: &System,
) -> TokenStream {
    let rest = ident(&format!("{rest:?}"));
    let case = ignores_case.then(|| quote!(.ignoring_case()));
    let outside = (!outside.is_empty()).then(|| quote!(.without(&[#(#outside),*])));
    let version = version.iter();
    quote!(System::new(#url, Rest::#rest, &[#(#codes),*]) #outside #case #(.in_version(#version))*)
}

fn table(
    ValueSet {
        name,
        url,
        open,
        systems,
        edition,
        definition,
    }: &ValueSet,
) -> TokenStream {
    let name = ident(name);
    let systems = systems.iter().map(system);
    let edition = match edition {
        Edition::OfRelease => quote!(),
        Edition::Pinned(version) => quote!(.pinned_to(#version)),
        Edition::Latest(version) => quote!(.following_updates_from(#version)),
    };
    let definition = (!definition.is_empty()).then(|| quote!(.defined_as(#definition)));
    quote!(pub static #name: ValueSet = ValueSet::new(#url, #open, &[#(#systems),*]) #edition #definition;)
}

pub(super) fn tables(sets: &[ValueSet]) -> Option<Module> {
    let items = sets.iter().map(table);
    let names = sets.iter().map(|set| ident(&set.name));
    // It is a function since a value set may take any name that a static can have.
    let body = quote! {
        use rt::rules::*;
        #(#items)*
        pub const fn all() -> &'static [&'static ValueSet] { const { &[#(&#names),*] } }
    };
    (!sets.is_empty()).then(|| {
        Module::new(
            "sets",
            "The value sets that rules are checked against.",
            quote!(#[doc(hidden)] pub),
            body,
        )
    })
}
