//! Structs, choices, their static descriptions, and the enum of all resources.

use proc_macro2::TokenStream;
use quote::quote;

use super::module::Module;
use super::rules::list;
use super::tokens::ident;
use super::{Layout, docs, helpers};
use crate::lower::ir::{self, Card, Home, Shape};

pub(super) fn gate(model: &ir::Model, layout: Layout) -> TokenStream {
    layout.gate((model.home == Home::Resources).then(|| ir::feature(&model.structs[0].path)))
}

/// The module that holds all models of one kind, a file each.
pub(super) fn home(code: &ir::Crate, home: Home, layout: Layout) -> Option<Module> {
    let models: Vec<_> = code
        .models
        .iter()
        .filter(|model| model.home == home)
        .collect();
    let (name, doc, shared) = match home {
        Home::Types if !layout.on_core() => ("types", "The data types.", primitives(code)),
        Home::Resources if !layout.on_core() => {
            ("resources", "The resources.", any_resource(&models, layout))
        }
        Home::Models if !models.is_empty() => ("models", "The logical models.", quote!()),
        _ => return None,
    };
    let exports = models.iter().map(|model| {
        let gate = gate(model, layout);
        let module = ident(&model.module);
        quote!(#gate pub use self::#module::*;)
    });
    Some(
        Module::new(name, doc, quote!(pub), quote!(#(#exports)* #shared))
            .with(models.iter().map(|model| file(model, layout))),
    )
}

fn primitives(code: &ir::Crate) -> TokenStream {
    let aliases = code.bases.primitives.iter().map(|[wire, name, kind]| {
        let doc = docs::lines([format!("FHIR's {}.", docs::code(wire))]);
        let name = ident(name);
        let kind = ident(kind);
        quote!(#doc pub type #name = rt::Primitive<rt::primitive::kind::#kind, Extension>;)
    });
    let doc = docs::lines(["A `code` that a required binding limits to the enum `E`."]);
    quote!(#(#aliases)* #doc pub type Coded<E> = rt::Coded<E, Extension>;)
}

fn any_resource(models: &[&ir::Model], layout: Layout) -> TokenStream {
    let gates: Vec<_> = models.iter().map(|model| gate(model, layout)).collect();
    let variants: Vec<_> = models
        .iter()
        .map(|model| ident(&model.structs[0].path))
        .collect();
    let names: Vec<_> = models
        .iter()
        .map(|model| ident(&model.structs[0].name))
        .collect();
    let summaries = models
        .iter()
        .map(|model| docs::summary(&model.structs[0].summary));
    let [doc, other, type_doc] = [
        "A resource of any type.",
        "A resource whose type is not compiled in.",
        "The name of its type.",
    ]
    .map(|line| docs::lines([line]));
    quote! {
        #doc
        #[derive(Clone)]
        #[non_exhaustive]
        pub enum Resource {
            #(#summaries #gates #variants(Box<#names>),)*
            #other
            Other(Box<rt::OtherResource>),
        }
        impl Resource {
            #type_doc
            pub fn resource_type(&self) -> &str {
                rt::reflect::Item::node(self).type_name()
            }
        }
        rt::choice!(Resource, default: Other, [#(#gates #variants(#names)),*], Other);
        rt::root!(Resource, CATALOG, Resource);
        rt::resource_trait!(fhir::Resource);
    }
}

/// The static by which the catalog lists a logical model.
pub(super) fn definition_name(model: &ir::Model) -> proc_macro2::Ident {
    ident(&format!("{}_MODEL", model.module.to_uppercase()))
}

fn file(model: &ir::Model, layout: Layout) -> Module {
    let top = &model.structs[0];
    let invariants = &model.checks.invariants;
    let name = ident(&top.name);
    let path = &top.path;
    let structs = model
        .structs
        .iter()
        .map(|item| structure(item, model.is_resource && item.nested.is_none()));
    let choices = model.choices.iter().map(choice);
    let resource_type = (model.home == Home::Resources).then(|| quote!(, #path));
    let definition = (model.home == Home::Models).then(|| {
        let (ir::Model { identity, .. }, definition) = (model, definition_name(model));
        quote! {
            #[doc(hidden)]
            pub static #definition: Definition = Definition {
                #identity, r#type: #path, parent: None, rules: &[], must_support: &[], clues: &[],
                usage: Usage::Model(rt::reflect::fresh::<#name>()),
            };
        }
    });
    let variant = (model.home == Home::Resources)
        .then(|| ident(path))
        .into_iter();
    let helpers = helpers::for_model(model);
    let body = quote! {
        use rt::rules::*;
        #(#structs)*
        rt::root!(#name, CATALOG, fhir::Resource #resource_type);
        #(rt::resource!(#name, fhir::Resource::#variant);)*
        #(#choices)* #helpers #definition #(#invariants)*
    };
    Module::new(
        &model.module,
        format!(
            "{}, as {} defines it.",
            docs::code(path),
            docs::url(&model.identity.url)
        ),
        gate(model, layout),
        body,
    )
}

fn structure(item: &ir::Struct, is_resource: bool) -> TokenStream {
    let doc = docs::summary(&item.summary);
    let name = ident(&item.name);
    let info = ident(&item.info);
    let path = &item.path;
    let fields = item.fields.iter().map(declaration);
    let entries = item.fields.iter().map(entry);
    let is_list = |name: &str| {
        item.fields.iter().any(|field| {
            field.name == name
                && field.card == Card::Many
                && field.item == ir::ItemType::Named(ir::Path::new(&["fhir", "Extension"]))
        })
    };
    let modifiers = is_list("modifier_extension").then(|| quote!(, modifier_extension));
    let extensible =
        is_list("extension").then(|| quote!(rt::extensible!(#name, fhir::Extension #modifiers);));
    let kind = if is_resource {
        quote!(Resource)
    } else {
        quote!(Complex)
    };
    let base = item
        .base
        .as_ref()
        .map_or(quote!(None), |base| quote!(Some(&#base)));
    let descriptions = item.fields.iter().map(description);
    let rules = list(&item.rules);
    let nested = item.nested.iter();
    let kept = docs::lines(["What lenient reading kept of members that have no field."]);
    quote! {
        #doc
        pub struct #name {
            #(#fields,)*
            #kept
            pub unrecognized: rt::Unrecognized,
        }
        static #info: TypeInfo = TypeInfo::new(Kind::#kind, #path, #base, &[#(#descriptions),*], #rules) #(.nested(#nested))*;
        rt::model!(#name, #info, [#(#entries),*]);
        #extensible
    }
}

fn declaration(field: &ir::Field) -> TokenStream {
    let doc = docs::summary(&field.summary);
    let name = ident(&field.name);
    let item = &field.item;
    let item = if field.boxed {
        quote!(Box<#item>)
    } else {
        quote!(#item)
    };
    match field.card {
        Card::One => quote!(#doc pub #name: #item),
        Card::Optional => quote!(#doc pub #name: Option<#item>),
        Card::Many => quote!(#doc pub #name: Vec<#item>),
    }
}

/// A field as the macro `model!` takes it.
fn entry(field: &ir::Field) -> TokenStream {
    let name = ident(&field.name);
    match field.card {
        Card::One => quote!(one #name),
        Card::Optional => quote!(optional #name),
        Card::Many => quote!(many #name),
    }
}

fn description(field: &ir::Field) -> TokenStream {
    let shape = match field.shape {
        Shape::Text => quote!(text),
        Shape::Boolean => quote!(boolean),
        Shape::Number => quote!(number),
        Shape::Complex => quote!(complex),
        Shape::Resource => quote!(resource),
        Shape::Choice => quote!(choice),
    };
    let marks = [
        (field.required, "required"),
        (field.card == Card::Many, "repeats"),
        (field.attribute, "attribute"),
        (field.is_summary, "summary"),
        (field.is_modifier, "modifier"),
    ];
    let marks = marks
        .into_iter()
        .filter(|(is_set, _)| *is_set)
        .map(|(_, mark)| ident(mark));
    let name = &field.wire_name;
    let rules = (!field.rules.is_empty())
        .then(|| list(&field.rules))
        .into_iter();
    quote!(Field::#shape(#name) #(.#marks())* #(.with(#rules))*)
}

fn choice(choice: &ir::Choice) -> TokenStream {
    let doc = docs::lines([format!("The value of {}.", docs::code(&choice.path))]);
    let name = ident(&choice.name);
    let names: Vec<_> = choice
        .variants
        .iter()
        .map(|variant| ident(&variant.name))
        .collect();
    let default = names.first();
    let held: Vec<_> = choice
        .variants
        .iter()
        .map(|variant| &variant.held)
        .collect();
    let getters = choice.variants.iter().map(|variant| ident(&variant.getter));
    let variants =
        choice
            .variants
            .iter()
            .zip(&names)
            .map(|(ir::Variant { held, boxed, .. }, name)| {
                if *boxed {
                    quote!(#name(Box<#held>))
                } else {
                    quote!(#name(#held))
                }
            });
    quote! {
        #doc
        #[derive(Clone)]
        pub enum #name { #(#variants),* }
        rt::choice!(#name, default: #default, [#(#names(#held)),*]);
        rt::choice_getters!(#name, [#(#getters #names(#held)),*]);
    }
}

pub(super) fn bases(bases: &ir::Bases) -> Module {
    let types = bases.types.iter().map(|ir::Base { name, type_name, parent, rules }| {
        let parent = parent
            .as_ref()
            .map(|parent| ident(parent.name()))
            .map_or(quote!(None), |parent| quote!(Some(&#parent)));
        let name = ident(name);
        quote!(pub static #name: Base = Base { name: #type_name, parent: #parent, rules: &[#(#rules),*] };)
    });
    let element = list(&bases.element);
    let invariants = &bases.checks.invariants;
    let body = quote!(use rt::rules::*; pub static EMPTY_ELEMENT: &[Rule] = #element; #(#types)* #(#invariants)*);
    Module::new(
        "bases",
        "The types that others derive from, with the rules that they hand down.",
        quote!(#[doc(hidden)] pub),
        body,
    )
}
