//! Names and paths as tokens.

use proc_macro2::{Ident, Literal, Span, TokenStream};
use quote::{ToTokens, quote};

use crate::lower::ir::{Identity, ItemType, Path};

pub(crate) fn ident(name: &str) -> Ident {
    name.strip_prefix("r#").map_or_else(
        || Ident::new(name, Span::call_site()),
        |raw| Ident::new_raw(raw, Span::call_site()),
    )
}

pub(super) fn number(value: u32) -> Literal {
    Literal::u32_unsuffixed(value)
}

impl ToTokens for Path {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        let parts = self.0.iter().map(|part| ident(part));
        tokens.extend(quote!(#(#parts)::*));
    }
}

impl ToTokens for ItemType {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        tokens.extend(match self {
            Self::Named(path) => quote!(#path),
            Self::Coded(codes) => quote!(fhir::Coded<#codes>),
        });
    }
}

/// As fields of the runtime's `Definition`.
impl ToTokens for Identity {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        let Self { url, version, name } = self;
        tokens.extend(quote!(url: #url, version: #version, name: #name));
    }
}
