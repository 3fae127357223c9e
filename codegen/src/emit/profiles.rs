//! A profile or an extension: its wrapper type and its rules.

use proc_macro2::TokenStream;
use quote::quote;

use super::accessors::{self, Receiver};
use super::module::Module;
use super::rules::list;
use super::tokens::ident;
use super::{Layout, builder, docs, expression};
use crate::lower::ir::{self, ExtensionUse, Identity, Place, Profile};

pub(super) fn gate(profile: &Profile, layout: Layout) -> TokenStream {
    let home_feature = profile.is_optional.then(|| profile.home_name().to_owned());
    layout.gate(
        home_feature
            .into_iter()
            .chain(profile.is_resource.then(|| ir::feature(&profile.type_name))),
    )
}

/// The module of all profiles, or of all extensions.
pub(super) fn home(code: &ir::Crate, name: &str, layout: Layout) -> Option<Module> {
    let profiles: Vec<_> = code
        .profiles
        .iter()
        .filter(|profile| profile.home_name() == name)
        .collect();
    let exports = profiles
        .iter()
        .filter(|profile| profile.model.is_some())
        .map(|profile| {
            let gate = gate(profile, layout);
            let module = ident(&profile.module);
            let name = ident(&profile.name);
            quote!(#gate #[doc(inline)] pub use self::#module::#name;)
        });
    let doc = format!(
        "The {name}, each as a type that only conforming data can inhabit, and a module of its helpers."
    );
    let module = Module::new(name, doc, quote!(pub), exports.collect())
        .with(profiles.iter().map(|profile| file(profile, layout)));
    (!profiles.is_empty()).then_some(module)
}

fn file(profile: &Profile, layout: Layout) -> Module {
    let Profile {
        identity,
        type_name,
        ..
    } = profile;
    let invariants = &profile.checks.invariants;
    let contexts = profile.extension.iter().flat_map(context_functions);
    let parent = profile
        .parent
        .as_ref()
        .map_or(quote!(None), |parent| quote!(Some(&#parent::DEFINITION)));
    let rules = list(&profile.rules);
    let usage = profile
        .extension
        .as_ref()
        .map_or(quote!(Usage::Profile), usage);
    let api = profile.model.as_ref().map(|model| wrapper(profile, model));
    let gate = gate(profile, layout);
    let must_support = list(&profile.must_support);
    let clues = profile
        .checks
        .clues
        .iter()
        .map(|(key, clues)| quote!((#key, &[#(#clues),*])));
    let body = quote! {
    use rt::rules::*;
            #api
            #[doc(hidden)]
            pub static DEFINITION: Definition = Definition {
                #identity, r#type: #type_name, parent: #parent, rules: #rules,
                must_support: #must_support, clues: &[#(#clues),*], usage: #usage,
            };
            #(#invariants)* #(#contexts)*
        };
    let module = Module::new(
        &profile.module,
        docs::prose(&profile.summary),
        quote!(#gate pub),
        body,
    );
    if profile.model.is_some() {
        Module {
            linked: docs::linked_modules(profile),
            ..module
        }
    } else {
        module
    }
}

fn context_name(index: usize) -> proc_macro2::Ident {
    ident(&format!("where_used_{index}"))
}

/// The functions for the contexts that are FHIRPath.
fn context_functions(extension: &ExtensionUse) -> impl Iterator<Item = TokenStream> {
    extension
        .contexts
        .iter()
        .enumerate()
        .filter_map(|(index, place)| {
            let Place::Path(source, Some(body)) = place else {
                return None;
            };
            let doc = docs::lines([docs::code(source)]);
            let name = context_name(index);
            let body = expression::general(body);
            Some(quote!(#doc fn #name(this: Items<'_>) -> Items<'_> { #body }))
        })
}

fn usage(
    ExtensionUse {
        modifier,
        repeats,
        contexts,
        invariants,
        parts,
        ..
    }: &ExtensionUse,
) -> TokenStream {
    let contexts = contexts
        .iter()
        .enumerate()
        .map(|(index, place)| match place {
            Place::Element(path) => quote!(Place::Element(#path)),
            Place::Extension(url) => quote!(Place::Extension(#url)),
            Place::Path(_, None) => quote!(Place::Unknown),
            Place::Path(_, Some(_)) => {
                let function = context_name(index);
                quote!(Place::Path(&rt::FhirPath::Native(#function)))
            }
        });
    quote!(Usage::Extension(ExtensionUse {
        modifier: #modifier, repeats: #repeats, contexts: &[#(#contexts),*], invariants: &[#(#invariants),*], parts: &[#(#parts),*],
    }))
}

fn wrapper(profile: &Profile, model: &ir::Path) -> TokenStream {
    let (
        doc,
        name,
        Profile {
            identity: Identity { url, .. },
            ancestors,
            type_name,
            ..
        },
    ) = (docs::profile(profile), ident(&profile.name), profile);
    let ancestors = (!ancestors.is_empty()).then(|| quote!(, [#(#ancestors),*]));
    let accessors = profile
        .api
        .accessors
        .iter()
        .map(|accessor| accessors::method(accessor, Receiver::Wrapper));
    let (constructor, builder) = builder::emit(profile, model);
    let views = profile
        .api
        .views
        .iter()
        .map(|view| accessors::view(&view.name, &view.id, &view.model, &view.accessors));
    let marker = match &profile.extension {
        Some(ExtensionUse {
            modifier,
            inherited_url,
            ..
        }) => {
            let url = inherited_url
                .as_ref()
                .map(|url| quote!(const INSTANCE_URL: &'static str = #url;));
            let view = accessors::view(
                "View",
                &profile.identity.name,
                model,
                &profile.api.accessors,
            );
            quote!(impl rt::ExtensionProfile for #name { const MODIFIER: bool = #modifier; #url } #view)
        }
        None if profile.is_resource => {
            let accessors = profile.api.accessors.iter();
            as_resource(
                &profile.name,
                model,
                type_name,
                accessors.map(|accessor| accessor.name.as_str()),
            )
        }
        None => quote!(),
    };
    quote! {
        #doc
        #[derive(Clone, Debug, PartialEq, Eq, Hash)]
        pub struct #name(#model);
        rt::profile!(#name(#model), #url, DEFINITION, CATALOG #ancestors);
        impl #name { #constructor #(#accessors)* }
        #marker #(#views)* #builder
    }
}

/// What makes a wrapper with these methods a resource.
pub(super) fn as_resource<'m>(
    name: &str,
    model: &ir::Path,
    type_name: &str,
    mut methods: impl Iterator<Item = &'m str>,
) -> TokenStream {
    let name = ident(name);
    let subset = methods
        .all(|method| method != "subset")
        .then(|| quote!(rt::profile_subset!(#name(#model));));
    quote!(rt::resource_profile!(#name(#model), #type_name, fhir::Resource); #subset)
}
