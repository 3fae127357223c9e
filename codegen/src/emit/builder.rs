//! A profile's builder, whose type tracks the required elements that it still needs.

use proc_macro2::TokenStream;
use quote::quote;

use super::docs;
use super::tokens::ident;
use crate::lower::ir::{Card, Fill, Hop, Input, PartBuilder, Path, Profile, Setter, Store};

/// The constructor for the wrapper's `impl`, and the builder that goes with it.
pub(super) fn emit(profile: &Profile, model: &Path) -> (TokenStream, TokenStream) {
    let name = ident(&profile.name);
    let fills = &profile.api.fills;
    let declare = quote!(static FILLS: &[Fill] = &[#(#fills),*];);
    let errors = [
        "",
        "# Errors",
        "The model and every issue, if it breaks a rule of the profile.",
    ];
    let parts = profile.api.parts.iter().map(part);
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
        let whole = nest(&setter.hops, value);
        let constructor = quote!(#doc pub fn from_value(value: #input) -> Result<Self, rt::Rejected<#model>> { #declare rt::builder::build(#whole, FILLS) });
        return (constructor, parts.collect());
    }
    let has_claim = fills.iter().any(|fill| matches!(fill, Fill::Claim(..)));
    let claims = if has_claim {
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
    let [start, doc] = [
        "Starts a builder. Its `build` does not compile until each required element is given.",
        "A builder. A setter of a repeating element adds an item.",
    ]
    .map(|line| docs::lines([line]));
    let constructor = quote!(#start #[inline] pub fn builder() -> Builder { Builder(Default::default(), std::marker::PhantomData) });
    let definition = definition(
        "Builder",
        "needs",
        model,
        &profile.api.needs,
        &profile.api.setters,
    );
    let builder = quote! {
        #doc #definition
        impl<S> Builder<S> {
            #build
            #[inline]
            pub fn build(self) -> Result<#name, rt::Rejected<#model>> where S: needs::Whole { #declare rt::builder::build(self.0, FILLS) }
        }
        #(#parts)*
    };
    (constructor, builder)
}

fn part(
    PartBuilder {
        name,
        states,
        id,
        model,
        setters,
        needs,
    }: &PartBuilder,
) -> TokenStream {
    let doc = docs::lines([format!(
        "A builder of {}. Its setter takes this once each required element is given.",
        docs::code(id)
    )]);
    let definition = definition(name, states, model, needs, setters);
    let name = ident(name);
    let states = ident(states);
    quote!(#doc #definition rt::part_builder!(#name(#model), #states);)
}

/// The struct, its states and its setters.
fn definition(
    name: &str,
    states: &str,
    model: &Path,
    needs: &[String],
    setters: &[Setter],
) -> TokenStream {
    let name = ident(name);
    let states = ident(states);
    let needs = needs.iter().map(|need| ident(need));
    let setters = setters.iter().map(|each| setter(each, &name));
    let with = docs::lines(["Changes the model directly."]);
    quote! {
        #[derive(Clone, Debug)]
        #[must_use]
        pub struct #name<S = #states::All>(#[doc(hidden)] pub #model, #[doc(hidden)] pub std::marker::PhantomData<S>);
        rt::needs!(#states: #(#needs),*);
        impl<S: #states::State> #name<S> {
            #(#setters)*
            #with
            pub fn with(mut self, change: impl FnOnce(&mut #model)) -> Self {
                change(&mut self.0);
                self
            }
        }
    }
}

/// The parameter's type, and the expression that gives its value.
fn input(setter: &Setter) -> (TokenStream, TokenStream) {
    match &setter.input {
        Input::Item(item) if setter.store != Store::InField => {
            (quote!(impl Into<#item>), quote!(Into::<#item>::into(value)))
        }
        Input::Item(item) => (quote!(impl Into<#item>), quote!(value.into())),
        Input::Extension(profile) => (quote!(#profile), quote!(rt::Profile::into_model(value))),
        Input::Resource(profile) => (
            quote!(#profile),
            quote!(fhir::Resource::from(rt::Profile::into_model(value))),
        ),
        Input::Target(_) => (quote!(&str), quote!(fhir::Reference::to::<Target>(value))),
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
            let name = ident(&variant.name);
            let value = boxed(value, variant.boxed);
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
        let owner = &hop.owner;
        let field = ident(&hop.field);
        let value = stored(hop, value);
        quote!(#owner { #field: #value, ..Default::default() })
    })
}

fn setter_doc(setter: &Setter) -> TokenStream {
    let more = match (&setter.input, &setter.part, &setter.store) {
        (Input::Target(types), ..) => format!(
            "Takes the id of a target of the type {}.",
            docs::prose(&types.join(" or "))
        ),
        (_, Some(part), _) => format!("Takes a [`{part}`] too."),
        (.., Store::OnPrimitive) => format!(
            "Goes on the {} that was set last.",
            docs::code(&setter.hops[0].wire_name)
        ),
        _ => return docs::summary(&setter.summary),
    };
    let summary = docs::summary(&setter.summary);
    let more = docs::lines([String::new(), more]);
    quote!(#summary #more)
}

fn store(setter: &Setter, item: TokenStream) -> TokenStream {
    let hop = &setter.hops[0];
    let field = ident(&hop.field);
    let wire_name = &hop.wire_name;
    match setter.store {
        Store::KeepingExtensions => {
            quote!(rt::builder::set_primitive(&mut self.0, #wire_name, &#item);)
        }
        Store::OnPrimitive => {
            quote!(rt::builder::extend_primitive(&mut self.0, #wire_name, &#item);)
        }
        Store::InField if setter.repeats => {
            let item = held(hop, item);
            quote!(self.0.#field.push(#item);)
        }
        Store::InField => {
            let value = stored(hop, item);
            quote!(self.0.#field = #value;)
        }
    }
}

fn setter(setter: &Setter, builder: &proc_macro2::Ident) -> TokenStream {
    let ((input, value), fills) = (input(setter), &setter.fills);
    let doc = setter_doc(setter);
    let name = ident(&setter.name);
    let mut item = nest(&setter.hops[1..], value);
    let mut declare = quote!();
    if !fills.is_empty() {
        (item, declare) = (
            quote!(rt::builder::filled(#item, FILLS, &CATALOG)),
            quote!(static FILLS: &[Fill] = &[#(#fills),*];),
        );
    }
    let (generics, check) = match &setter.input {
        Input::Target(types) => (
            quote!(<Target: rt::ResourceType>),
            quote!(const { rt::builder::check_target::<Target>(&[#(#types),*]) };),
        ),
        _ => (quote!(), quote!()),
    };
    let (output, result) = match setter.meets.as_deref().map(ident) {
        Some(need) => (
            quote!(#builder<S::#need>),
            quote!(#builder(self.0, std::marker::PhantomData)),
        ),
        None => (quote!(Self), quote!(self)),
    };
    let store = store(setter, item);
    quote!(#doc pub fn #name #generics(mut self, value: #input) -> #output { #declare #check #store #result })
}
