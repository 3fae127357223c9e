//! The builder of a response, and of each level in it.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};

use crate::emit::docs;
use crate::emit::tokens::ident;
use crate::lower::ir::{AnswerType, Card, FormItem, ItemContent, Section, SectionNames};

/// The struct that holds a `content`, its states and its setters. `items` is the list that they add to.
pub(super) fn builder(
    section: &Section,
    content: &TokenStream,
    items: &TokenStream,
) -> TokenStream {
    let name = ident(&section.names.builder);
    let states = ident(&section.names.states);
    let order = ident(&section.names.order);
    let doc = docs::lines([
        format!("A builder of: {}", docs::prose(&section.summary)),
        String::new(),
        "A setter of a repeating item adds to it.".into(),
    ]);
    let needs = section
        .items
        .iter()
        .filter_map(|item| item.need.as_deref())
        .map(ident);
    let setters = section
        .items
        .iter()
        .map(|item| setters(&section.names, item, items));
    let removers = section.items.iter().map(|item| remover(item, items));
    let link_ids = &section.order;
    let order =
        (!section.items.is_empty()).then(|| quote!(static #order: &[&str] = &[#(#link_ids),*];));
    quote! {
        #doc
        #[derive(Clone, Debug)]
        #[must_use]
        pub struct #name<S = #states::All>(#content, std::marker::PhantomData<S>);
        rt::needs!(#states: #(#needs),*);
        #order
        impl<S: #states::State> #name<S> { #(#setters)* #(#removers)* }
    }
}

fn remover(item: &FormItem, items: &TokenStream) -> TokenStream {
    let doc = docs::lines([format!(
        "Takes out all answers to: {}",
        docs::prose(&item.summary)
    )]);
    let name = ident(&item.remover);
    let link_id = &item.link_id;
    quote! {
        #doc
        pub fn #name(mut self) -> Self {
            rt::forms::remove(&mut #items, #link_id);
            self
        }
    }
}

fn setters(names: &SectionNames, item: &FormItem, items: &TokenStream) -> TokenStream {
    let builder = ident(&names.builder);
    let order = ident(&names.order);
    let link_id = &item.link_id;
    let repeats = item.card == Card::Many;
    let method = |name: &str, parameters: TokenStream, store: TokenStream| {
        let (output, result) = match item.need.as_deref().map(ident) {
            Some(need) => (
                quote!(#builder<S::#need>),
                quote!(#builder(self.0, std::marker::PhantomData)),
            ),
            None => (quote!(Self), quote!(self)),
        };
        let doc = docs::summary(&item.summary);
        let name = ident(name);
        quote! {
            #doc
            pub fn #name(mut self, #parameters) -> #output {
                rt::forms::Position { order: #order, link_id: #link_id, repeats: #repeats }.#store;
                #result
            }
        }
    };
    let whole = |below: &SectionNames| {
        let builder = ident(&below.builder);
        let states = ident(&below.states);
        quote!(items: #builder<impl #states::Whole>)
    };
    let (answer, follow_up) = match &item.content {
        ItemContent::Group(below) => {
            return method(
                &item.name,
                whole(below),
                quote!(group(&mut #items, items.0)),
            );
        }
        ItemContent::Question(answer, follow_up) => (answer, follow_up.as_ref()),
    };
    let (input, value) = match answer {
        AnswerType::Element(path) | AnswerType::Open { value: path, .. } => (
            quote!(impl Into<#path>),
            quote!(Into::<#path>::into(answer)),
        ),
        AnswerType::Choice(name) => (
            ident(name).into_token_stream(),
            quote!(rt::forms::coding::<fhir::Coding>(answer)),
        ),
    };
    let alone = follow_up
        .is_none_or(|below| below.setter.is_some())
        .then(|| {
            method(
                &item.name,
                quote!(answer: #input),
                quote!(answer(&mut #items, &#value, Vec::new())),
            )
        });
    let with_items = follow_up.map(|below| {
        let parameter = whole(&below.section);
        method(
            below.setter.as_ref().unwrap_or(&item.name),
            quote!(answer: #input, #parameter),
            quote!(answer(&mut #items, &#value, items.0)),
        )
    });
    quote!(#alone #with_items)
}
