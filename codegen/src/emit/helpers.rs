//! The constructors and lookups that callers need most often, for each type that has the elements for them.

use proc_macro2::TokenStream;
use quote::quote;

use super::docs;
use super::tokens::ident;
use crate::lower::ir::{Card, Home, Model, Shape, Struct};

pub(super) fn for_model(model: &Model) -> TokenStream {
    let top = &model.structs[0];
    let has = |names: &[&str]| {
        model.home != Home::Models
            && names
                .iter()
                .all(|name| top.fields.iter().any(|field| field.name == *name))
    };
    let particular = match top.name.as_str() {
        "Attachment" if has(&["content_type", "data"]) => attachment(),
        "Coding" if has(&["system", "code", "display"]) => coding(),
        "CodeableConcept" if has(&["coding"]) => concept(),
        "Reference" if has(&["reference"]) => reference(),
        "Bundle" if has(&["entry", "link"]) => bundle(),
        "HumanName" if has(&["text", "prefix", "given", "family", "suffix"]) => human_name(),
        "Identifier" if has(&["system", "value"]) => identifier(),
        "OperationOutcome" if has(&["issue"]) => operation_outcome(),
        "Period" if has(&["start", "end"]) => period(),
        "Quantity" if has(&["value", "unit", "system", "code"]) => quantity(),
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
    let name = ident(&structure.name);
    let field = ident(&only.name);
    let item = &only.item;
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
    let doc = docs::lines(["Its first coding of this code system."]);
    quote! {
        impl CodeableConcept {
            #doc
            #[inline]
            pub fn coding_by_system(&self, system: &str) -> Option<&fhir::Coding> {
                self.coding.iter().find(|coding| coding.system.as_deref() == Some(system))
            }
        }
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
    let [parts, new, to] = [
        "The type, id and version in its text, if that has such a form.",
        "A reference with this text, such as a URL or `#id`.",
        "A relative reference to the `R` with this id.",
    ]
    .map(|line| docs::lines([line]));
    quote! {
        impl Reference {
            #parts
            #[inline]
            pub fn parts(&self) -> Option<rt::ReferenceParts<'_>> {
                rt::ReferenceParts::parse(self.reference.as_deref()?)
            }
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

fn bundle() -> TokenStream {
    let [transaction, resources, resources_as, next] = [
        "Starts a transaction.",
        "The resources of its entries that are an `R`.",
        "A copy of each resource that has the type of the profile `P`, as that profile or else with its issues.",
        "The URL of the next page.",
    ]
    .map(|line| docs::lines([line]));
    quote! {
        impl Bundle {
            #transaction
            #[inline]
            pub fn transaction() -> rt::Transaction<Self, fhir::Reference> {
                rt::Transaction::start()
            }

            #resources
            pub fn resources<R: rt::Model + rt::ResourceType>(&self) -> impl Iterator<Item = &R> {
                self.entry.iter().filter_map(|entry| entry.resource.as_ref()?.get())
            }

            #resources_as
            pub fn resources_as<P: rt::Profile>(&self) -> impl Iterator<Item = Result<P, rt::Rejected<P::Model>>> {
                self.entry.iter().filter_map(|entry| rt::profiles::copy_of(entry.resource.as_ref()?))
            }

            #next
            #[inline]
            pub fn next_link(&self) -> Option<&str> {
                self.link.iter().find(|link| link.relation.as_str() == "next")?.url.value()
            }
        }
    }
}

fn human_name() -> TokenStream {
    let doc =
        docs::lines(["Its `text`, or else its prefixes, given names, family name and suffixes."]);
    quote! {
        #doc
        impl std::fmt::Display for HumanName {
            #[inline]
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                let parts = self.prefix.iter().chain(&self.given).chain(&self.family).chain(&self.suffix);
                match self.text.as_ref().and_then(|text| text.value()) {
                    Some(text) => f.pad(text),
                    None => f.pad(&Vec::from_iter(parts.filter_map(|part| part.value())).join(" ")),
                }
            }
        }
    }
}

fn identifier() -> TokenStream {
    let doc = docs::lines(["The identifier `value` in the namespace `system`."]);
    quote! {
        impl Identifier {
            #doc
            #[inline]
            pub fn new(system: &str, value: &str) -> Self {
                Self { system: Some(system.into()), value: Some(value.into()), ..Self::default() }
            }
        }
    }
}

fn operation_outcome() -> TokenStream {
    quote! {
        impl From<&rt::Outcome> for OperationOutcome {
            #[inline]
            fn from(outcome: &rt::Outcome) -> Self {
                rt::resources::operation_outcome(outcome)
            }
        }

        impl From<rt::Outcome> for OperationOutcome {
            #[inline]
            fn from(outcome: rt::Outcome) -> Self {
                Self::from(&outcome)
            }
        }
    }
}

fn period() -> TokenStream {
    let doc = docs::lines([
        "Whether a date or a moment is in it. An end of `2020-05` takes in all of May, and a missing side is open.",
        "`None` if a value is malformed, or so imprecise that it is partly inside.",
    ]);
    quote! {
        impl Period {
            #doc
            pub fn contains(&self, moment: &(impl AsRef<str> + ?Sized)) -> Option<bool> {
                rt::primitive::period_contains(self.start.as_deref(), self.end.as_deref(), moment.as_ref())
            }
        }
    }
}

fn quantity() -> TokenStream {
    let doc = docs::lines(["An amount in a unit of UCUM, whose code is also its text."]);
    quote! {
        impl Quantity {
            #doc
            pub fn ucum(value: impl Into<fhir::Decimal>, code: &str) -> Self {
                let system = Some("http://unitsofmeasure.org".into());
                Self { value: Some(value.into()), unit: Some(code.into()), system, code: Some(code.into()), ..Self::default() }
            }
        }
    }
}
