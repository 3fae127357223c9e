//! Code systems, the elements of other releases and the maps to them, as rows of text.

use proc_macro2::{Literal, TokenStream};
use quote::quote;

use super::Layout;
use super::module::Module;
use super::tokens::ident;
use crate::lower::ir::{CodeSystem, OtherRelease};

/// A string with a line for each row, so that one changed code is one changed line.
fn table(rows: &[Vec<String>]) -> TokenStream {
    let escaped = |cell: &String| {
        let literal = Literal::string(cell).to_string();
        literal[1..literal.len() - 1].to_owned()
    };
    let lines = rows
        .iter()
        .map(|row| format!("\n{}", Vec::from_iter(row.iter().map(escaped)).join("\t")));
    format!("\"{}\"", String::from_iter(lines))
        .parse()
        .unwrap_or_default()
}

pub(super) fn maps(rows: &[String]) -> TokenStream {
    table(&Vec::from_iter(rows.iter().map(|row| vec![row.clone()])))
}

pub(super) fn code_systems(systems: &[CodeSystem]) -> Option<Module> {
    let count = Literal::usize_unsuffixed(systems.len());
    let items = systems.iter().map(
        |CodeSystem {
             url,
             version,
             content,
             ignores_case,
             concepts,
             statuses,
             parents,
         }| {
            let content = ident(&format!("{content:?}"));
            let concepts = table(concepts);
            let case = ignores_case.then(|| quote!(.ignoring_case()));
            let [statuses, parents] =
                [statuses, parents].map(|rows| (!rows.is_empty()).then(|| table(rows)).into_iter());
            quote! {
                CodeSystem::new(#url, #version, Content::#content, #concepts)
                    #case #(.with_statuses(#statuses))* #(.with_parents(#parents))*
            }
        },
    );
    let body = quote!(use rt::rules::{CodeSystem, Content}; pub static ALL: [CodeSystem; #count] = [#(#items),*];);
    (!systems.is_empty()).then(|| {
        Module::new(
            "systems",
            "The code systems: each code, and after tabs its displays.",
            quote!(),
            body,
        )
    })
}

fn gate(layout: Layout) -> TokenStream {
    layout.gate(["extensions".to_owned()])
}

fn static_name(other: &OtherRelease) -> proc_macro2::Ident {
    ident(&other.release.to_string())
}

pub(super) fn other_releases(releases: &[OtherRelease], layout: Layout) -> Option<Module> {
    let items = releases.iter().map(|other| {
        let name = static_name(other);
        let elements = table(&other.elements);
        quote!(pub static #name: rt::rules::Table = rt::rules::Table::new(#elements);)
    });
    let doc = "The elements of other releases, with the forms that each may take as a cross-version extension.";
    (!releases.is_empty())
        .then(|| Module::new("other_releases", doc, gate(layout), items.collect()))
}

pub(super) fn catalog_entry(other: &OtherRelease, layout: Layout) -> TokenStream {
    let gate = gate(layout);
    let version = other.release.short_version();
    let name = static_name(other);
    quote!(#gate (#version, &other_releases::#name))
}
