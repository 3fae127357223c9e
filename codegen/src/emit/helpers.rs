//! Constructors for the values that callers make most often.

use proc_macro2::TokenStream;
use quote::quote;

use super::docs;
use super::tokens::ident;
use crate::lower::ir::{Card, Home, Model, Shape, Struct};

pub(super) fn for_model(model: &Model) -> TokenStream {
    let top = &model.structs[0];
    let has = |names: &[&str]| {
        model.home == Home::Types
            && names
                .iter()
                .all(|name| top.fields.iter().any(|field| field.name == *name))
    };
    let particular = match top.name.as_str() {
        "Attachment" if has(&["content_type", "data"]) => attachment(),
        "Coding" if has(&["system", "code", "display"]) => coding(),
        "CodeableConcept" if has(&["coding"]) => concept(),
        "Reference" if has(&["reference"]) => reference(),
        _ => quote!(),
    };
    model
        .structs
        .iter()
        .filter_map(from_only_required)
        .chain([particular])
        .collect()
}

/// A nested element that requires one complex value can be made from that value.
fn from_only_required(structure: &Struct) -> Option<TokenStream> {
    let required: Vec<_> = structure
        .fields
        .iter()
        .filter(|field| field.required)
        .collect();
    let [only] = required[..] else { return None };
    let (name, field, item) = (ident(&structure.name), ident(&only.name), &only.item);
    (structure.nested.is_some() && only.card == Card::One && only.shape == Shape::Complex).then(
        || {
            quote! {
                impl From<#item> for #name {
                    #[inline]
                    fn from(#field: #item) -> Self {
                        Self { #field, ..Self::default() }
                    }
                }
            }
        },
    )
}

fn attachment() -> TokenStream {
    let doc = docs::lines([
        "An attachment that holds `bytes`, which have the media type `content_type`.",
    ]);
    quote! {
        impl Attachment {
            #doc
            pub fn from_bytes(content_type: &str, bytes: impl AsRef<[u8]>) -> Self {
                Self { content_type: Some(content_type.into()), data: Some(fhir::Base64Binary::from_bytes(bytes)), ..Self::default() }
            }
        }
    }
}

fn coding() -> TokenStream {
    let doc = docs::lines(["The code `code` of the code system `system`."]);
    quote! {
        impl Coding {
            #doc
            pub fn new(system: &str, code: &str) -> Self {
                Self { system: Some(system.into()), code: Some(code.into()), ..Self::default() }
            }
        }
        impl<E: rt::CodeSet> From<E> for Coding {
            fn from(member: E) -> Self {
                Self { display: member.display().map(Into::into), ..Self::new(member.system(), member.code()) }
            }
        }
    }
}

fn concept() -> TokenStream {
    quote! {
        impl From<fhir::Coding> for CodeableConcept {
            fn from(coding: fhir::Coding) -> Self {
                Self { coding: vec![coding], ..Self::default() }
            }
        }
        impl<E: rt::CodeSet> From<E> for CodeableConcept {
            fn from(member: E) -> Self {
                fhir::Coding::from(member).into()
            }
        }
    }
}

fn reference() -> TokenStream {
    let [new, to] = [
        "A reference with this text, such as a URL or `#id`.",
        "A relative reference to the `R` with this id.",
    ]
    .map(|line| docs::lines([line]));
    quote! {
        impl Reference {
            #new
            pub fn new(reference: impl Into<fhir::FhirString>) -> Self {
                Self { reference: Some(reference.into()), ..Self::default() }
            }
            #to
            pub fn to<R: rt::ResourceType>(id: &str) -> Self {
                Self::new([R::NAME, "/", id].concat())
            }
        }
    }
}
