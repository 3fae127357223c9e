//! The crates that this one reuses, and the items of theirs that it passes on.

use proc_macro2::TokenStream;
use quote::quote;

use super::Layout;
use super::module::Module;
use super::root::crate_ident;
use super::tokens::ident;
use crate::lower::ir::{self, CrateBelow, Path};

/// The homes whose types are also at the crate's root, and not by a glob.
const NAMED_AT_ROOT: [&str; 3] = ["extensions", "profiles", "questionnaires"];

pub(super) fn export(original: &Path, name: &str) -> TokenStream {
    let name = ident(name);
    let rename = (name != original.name()).then(|| quote!(as #name));
    quote!(#[doc(no_inline)] pub use #original #rename;)
}

/// Adds to a module of the crate what it imports, and makes the module if the crate has nothing of its own there.
pub(super) fn with_imports(name: &str, module: Option<Module>, code: &ir::Crate) -> Option<Module> {
    let imports = code
        .sharing
        .imports
        .iter()
        .filter(|(_, here)| here.0[0] == name);
    let imports =
        TokenStream::from_iter(imports.map(|(original, here)| export(original, here.name())));
    if imports.is_empty() {
        return module;
    }
    let head = if name == "sets" {
        quote!(#[doc(hidden)] pub)
    } else {
        quote!(pub)
    };
    let mut module = module.unwrap_or_else(|| {
        Module::new(
            name,
            "All of these come from reused crates.",
            head,
            quote!(),
        )
    });
    module.body.extend(imports);
    Some(module)
}

/// What the crate's root has because of reuse.
pub(super) fn at_root(code: &ir::Crate, layout: Layout) -> TokenStream {
    let is_named_at_root = |path: &&Path| {
        NAMED_AT_ROOT.contains(&path.0[0].as_str()) && path.name().starts_with(char::is_uppercase)
    };
    let types = code
        .sharing
        .imports
        .iter()
        .map(|(_, here)| here)
        .filter(is_named_at_root);
    let record = code.sharing.record.iter().filter(|_| !layout.inline);
    let fingerprint = record.map(fingerprint);
    quote! {
        #(#[doc(no_inline)] pub use self::#types;)*
        #(#[doc(hidden)] pub const FINGERPRINT: u128 = #fingerprint;)*
    }
}

fn fingerprint(record: &crate::source::Record) -> TokenStream {
    format!("0x{}", record.fingerprint)
        .parse()
        .unwrap_or_default()
}

/// Accessors rely on the rules of a profile's ancestors, so the crate does not build on a crate that has changed.
pub(super) fn home(code: &ir::Crate, layout: Layout) -> Option<Module> {
    let item = |CrateBelow { record, through }: &CrateBelow| {
        let name = crate_ident(&record.name);
        let is_direct = layout
            .spec
            .reuse
            .crates
            .iter()
            .any(|reused| reused.dependency.name == record.name);
        let through = crate_ident(through);
        let path = if is_direct {
            quote!(::#name)
        } else {
            quote!(::#through::reused::#name)
        };
        let fingerprint = fingerprint(record);
        let message = format!(
            "{} has changed since {} was generated; run `fhirforge generate`",
            record.name, layout.spec.name
        );
        quote! {
            #[doc(no_inline)]
            pub use #path;
            const _: () = assert!(#name::FINGERPRINT == #fingerprint, #message);
        }
    };
    let below = &code.sharing.below;
    let doc = "The generated crates that this one builds on, but for the release's.";
    (!below.is_empty())
        .then(|| Module::new("reused", doc, quote!(pub), below.iter().map(item).collect()))
}
