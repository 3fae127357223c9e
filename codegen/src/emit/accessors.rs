//! Accessors and borrowed views.

use proc_macro2::TokenStream;
use quote::quote;

use super::docs;
use super::tokens::ident;
use crate::lower::ir::{Accessor, Card, Hop, Output, Path, Role};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Receiver {
    Wrapper,
    View,
}

/// An expression, by what it gives.
enum Items {
    One(TokenStream),
    Optional(TokenStream),
    /// A place that holds a `Vec`.
    List(TokenStream),
    Iterator(TokenStream),
}

impl Items {
    fn field(owner: &TokenStream, hop: &Hop) -> Self {
        let field = ident(&hop.field);
        match hop.card {
            Card::One => Self::One(quote!(&#owner.#field)),
            Card::Optional if hop.boxed => Self::Optional(quote!(#owner.#field.as_deref())),
            Card::Optional => Self::Optional(quote!(#owner.#field.as_ref())),
            Card::Many => Self::List(quote!(#owner.#field)),
        }
    }

    fn first(self) -> Self {
        match self {
            Self::List(list) => Self::Optional(quote!(#list.first())),
            Self::Iterator(items) => Self::Optional(quote!(#items.next())),
            single => single,
        }
    }

    /// Applies `step`, which makes an expression of one item.
    fn map(self, step: impl Fn(TokenStream) -> TokenStream) -> Self {
        let each = step(quote!(item));
        match self {
            Self::One(one) => Self::One(step(one)),
            Self::Optional(option) => Self::Optional(quote!(#option.map(|item| #each))),
            Self::List(list) => Self::Iterator(quote!(#list.iter())).map(step),
            Self::Iterator(items) => Self::Iterator(quote!(#items.map(move |item| #each))),
        }
    }

    /// The same for a step that gives an `Option`.
    fn filter_map(self, step: impl Fn(TokenStream) -> TokenStream) -> Self {
        let each = step(quote!(item));
        match self {
            Self::One(one) => Self::Optional(step(one)),
            Self::Optional(option) => Self::Optional(quote!(#option.and_then(|item| #each))),
            Self::List(list) => Self::Iterator(quote!(#list.iter())).filter_map(step),
            Self::Iterator(items) => Self::Iterator(quote!(#items.filter_map(|item| #each))),
        }
    }

    /// Anything that can be iterated.
    fn iterable(self) -> TokenStream {
        match self {
            Self::One(one) => quote!([#one]),
            Self::List(list) => quote!(&#list),
            Self::Optional(items) | Self::Iterator(items) => items,
        }
    }

    /// Keeps the one alternative of a choice that the hop allows.
    fn narrow(self, hop: &Hop) -> Self {
        let Some((choice, variant, has_others)) = &hop.variant else {
            return self;
        };
        let name = ident(&variant.name);
        let value = if variant.boxed {
            quote!(&**value)
        } else {
            quote!(value)
        };
        if *has_others {
            self.filter_map(
                |item| quote!(match #item { #choice::#name(value) => Some(#value), _ => None }),
            )
        } else {
            self.map(|item| quote!(match #item { #choice::#name(value) => #value }))
        }
    }
}

pub(super) fn method(accessor: &Accessor, receiver: Receiver) -> TokenStream {
    let (this, lifetime, root) = match receiver {
        Receiver::Wrapper => (
            quote!(&self),
            quote!('_),
            quote!(rt::accessors::Root::new(&self.0, &CATALOG)),
        ),
        Receiver::View => (quote!(self), quote!('a), quote!(self.1)),
    };
    let reference = if receiver == Receiver::View {
        quote!(&'a)
    } else {
        quote!(&)
    };
    let mut items = Items::field(&quote!(self.0), &accessor.hop);
    if accessor.role == Role::ExtensionOfPrimitive {
        let primitives = items.iterable();
        items = Items::Iterator(quote!(rt::accessors::extensions(#primitives)));
    }
    if accessor.slice.is_some() {
        let candidates = items.iterable();
        items = Items::Iterator(quote!(root.slice(#candidates, TESTS)));
    }
    items = if accessor.card == Card::Many {
        items
    } else {
        items.first()
    }
    .narrow(&accessor.hop);
    if let Some(hop) = &accessor.then {
        let field = ident(&hop.field);
        items = items
            .filter_map(|item| quote!(#item.#field.as_ref()))
            .narrow(hop);
    }
    let item = match &accessor.output {
        Output::Item(item) => quote!(#reference #item),
        Output::Profile(profile) => {
            items = items.filter_map(
                |item| quote!(rt::accessors::as_profile(rt::reflect::Item::node(#item))),
            );
            quote!(#profile)
        }
        Output::Member(codes) => {
            items = items.filter_map(
                |item| quote!(rt::accessors::member(rt::reflect::Item::node(#item), &CATALOG)),
            );
            quote!(#codes)
        }
        Output::View(view) => {
            items = items.map(|item| quote!(#view(#item, root)));
            quote!(#view<#lifetime>)
        }
    };
    let (output, body) = match (items, accessor.card, &accessor.output) {
        (Items::List(list), _, Output::Item(item)) => (quote!(#reference [#item]), quote!(&#list)),
        (Items::List(items) | Items::Iterator(items), ..) => {
            (quote!(impl Iterator<Item = #item> + use<#lifetime>), items)
        }
        (Items::One(one), ..) => (item, one),
        (Items::Optional(option), Card::One, _) => (item, quote!(rt::accessors::proven(#option))),
        (Items::Optional(option), ..) => (quote!(Option<#item>), option),
    };
    let tests = accessor
        .slice
        .as_ref()
        .map(|tests| quote!(static TESTS: &[Test] = &[#(#tests),*];));
    let root = (tests.is_some() || matches!(accessor.output, Output::View(_)))
        .then(|| quote!(let root = #root;));
    let doc = match accessor.output {
        Output::Member(_) => docs::lines([format!(
            "The code of {}, if it is in the value set.",
            docs::code(&accessor.id)
        )]),
        _ => docs::summary(&accessor.summary),
    };
    let name = ident(&accessor.name);
    let deprecation = match &accessor.role {
        Role::Deprecated(other) => {
            let note = format!(
                "the builder's `{}` sets another element; use `{other}`",
                accessor.name
            );
            quote!(#[deprecated(note = #note)])
        }
        _ => quote!(),
    };
    quote!(#doc #deprecation #[inline] pub fn #name(#this) -> #output { #tests #root #body })
}

pub(super) fn view(name: &str, id: &str, model: &Path, accessors: &[Accessor]) -> TokenStream {
    let doc = docs::lines([format!(
        "A valid {}, borrowed from what holds it.",
        docs::code(id)
    )]);
    let name = ident(name);
    let methods = accessors
        .iter()
        .map(|accessor| method(accessor, Receiver::View));
    let methods = (!accessors.is_empty()).then(|| quote!(impl<'a> #name<'a> { #(#methods)* }));
    quote! {
        #doc
        #[derive(Clone, Copy)]
        pub struct #name<'a>(#[doc(hidden)] pub &'a #model, #[doc(hidden)] pub rt::accessors::Root<'a>);
        rt::view!(#name(#model));
        #methods
    }
}
