//! A profile's builder, whose type tracks the required elements that it still needs.

use proc_macro2::TokenStream;
use quote::quote;

use super::docs;
use super::tokens::ident;
use crate::lower::ir::{Card, Hop, Input, Path, Profile, Setter};

/// The constructor for the wrapper's `impl`, and the builder that goes with it.
pub(super) fn emit(profile: &Profile, model: &Path) -> (TokenStream, TokenStream) {
    let (name, fills) = (ident(&profile.name), &profile.api.fills);
    let declare = (!fills.is_empty()).then(|| quote!(static FILLS: &[Fill] = &[#(#fills),*];));
    let filled = |value: TokenStream| {
        if fills.is_empty() {
            value
        } else {
            quote!(rt::builder::filled(#value, FILLS))
        }
    };
    let errors = [
        "",
        "# Errors",
        "The model and every issue, if it breaks a rule of the profile.",
    ];
    let value = profile
        .api
        .setters
        .iter()
        .find(|setter| setter.hops[0].field == "value");
    if let Some(setter) = value.filter(|_| {
        profile
            .extension
            .as_ref()
            .is_some_and(|extension| extension.is_simple)
    }) {
        let doc = docs::lines(["The extension with this value."].into_iter().chain(errors));
        let (input, value) = input(setter);
        let whole = filled(nest(&setter.hops, value));
        let constructor = quote!(#doc pub fn from_value(value: #input) -> Result<Self, rt::Rejected<#model>> { #declare rt::Profile::new(#whole) });
        return (constructor, quote!());
    }
    let needs: Vec<_> = profile.api.needs.iter().map(|need| ident(need)).collect();
    let setters = profile.api.setters.iter().map(setter);
    let (url, whole) = (&profile.url, filled(quote!(self.0)));
    let whole = if profile.is_resource {
        quote!(rt::builder::claiming(#whole, #url))
    } else {
        whole
    };
    let claims = if profile.is_resource {
        ", sets `meta.profile`,"
    } else {
        ""
    };
    let build = docs::lines(
        [&*format!(
            "Fills in what the profile fixes{claims} and validates."
        )]
        .into_iter()
        .chain(errors),
    );
    let [start, doc, with] = [
        "Starts a builder. It has no `build` method until each required element is given.",
        "A builder. A setter of a repeating element adds an item.",
        "Changes the model directly.",
    ]
    .map(|line| docs::lines([line]));
    let constructor = quote!(#start pub fn builder() -> Builder { Builder(Default::default(), std::marker::PhantomData) });
    let builder = quote! {
        #doc
        #[derive(Clone, Debug)]
        #[must_use]
        pub struct Builder<S = needs::All>(#model, std::marker::PhantomData<S>);
        rt::needs!(#(#needs),*);
        impl<S: needs::State> Builder<S> {
            #(#setters)*
            #with
            pub fn with(mut self, change: impl FnOnce(&mut #model)) -> Self {
                change(&mut self.0);
                self
            }
        }
        impl Builder<needs::Nothing> {
            #build
            pub fn build(self) -> Result<#name, rt::Rejected<#model>> { #declare rt::Profile::new(#whole) }
        }
    };
    (constructor, builder)
}

/// The parameter's type, and the expression that gives its value.
fn input(setter: &Setter) -> (TokenStream, TokenStream) {
    match &setter.input {
        Input::Item(item) => (quote!(impl Into<#item>), quote!(value.into())),
        Input::Extension(extension) => (quote!(#extension), quote!(rt::Profile::into_model(value))),
    }
}

/// The item as its field holds it, short of an `Option` or a `Vec`.
fn held(hop: &Hop, value: TokenStream) -> TokenStream {
    let boxed = |value, boxed| {
        if boxed {
            quote!(Box::new(#value))
        } else {
            value
        }
    };
    match &hop.variant {
        Some((choice, variant, _)) => {
            let (name, value) = (ident(&variant.name), boxed(value, variant.boxed));
            quote!(#choice::#name(#value))
        }
        None => boxed(value, hop.boxed),
    }
}

fn stored(hop: &Hop, value: TokenStream) -> TokenStream {
    match (held(hop, value), hop.card) {
        (value, Card::One) => value,
        (value, Card::Optional) => quote!(Some(#value)),
        (value, Card::Many) => quote!(vec![#value]),
    }
}

/// Fresh structs, one inside the other, around `value`.
fn nest(hops: &[Hop], value: TokenStream) -> TokenStream {
    hops.iter().rev().fold(value, |value, hop| {
        let (owner, field, value) = (&hop.owner, ident(&hop.field), stored(hop, value));
        quote!(#owner { #field: #value, ..Default::default() })
    })
}

fn setter(setter: &Setter) -> TokenStream {
    let ((input, value), hop, fills) = (input(setter), &setter.hops[0], &setter.fills);
    let (doc, name, field) = (
        docs::summary(&setter.summary),
        ident(&setter.name),
        ident(&hop.field),
    );
    let (mut item, mut declare) = (nest(&setter.hops[1..], value), quote!());
    if !fills.is_empty() && matches!(setter.input, Input::Item(_)) {
        (item, declare) = (
            quote!(rt::builder::filled(#item, FILLS)),
            quote!(static FILLS: &[Fill] = &[#(#fills),*];),
        );
    }
    let store = match (held(hop, item.clone()), stored(hop, item)) {
        (item, _) if setter.repeats => quote!(self.0.#field.push(#item);),
        (_, value) => quote!(self.0.#field = #value;),
    };
    let (output, result) = match setter.meets.as_deref().map(ident) {
        Some(need) => (
            quote!(Builder<S::#need>),
            quote!(Builder(self.0, std::marker::PhantomData)),
        ),
        None => (quote!(Self), quote!(self)),
    };
    quote!(#doc pub fn #name(mut self, value: #input) -> #output { #declare #store #result })
}
