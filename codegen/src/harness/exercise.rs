//! A program that calls every accessor and setter of a crate, for the conformance suite `types`.
//!
//! It knows the crate as `guide`, and leaves the judging to `driver::types`.

use proc_macro2::TokenStream;
use quote::quote;

use crate::diagnostic::Result;
use crate::emit::text::file_text;
use crate::emit::tokens::ident;
use crate::generator::{Generator, Mode, in_parallel, lower};
use crate::lower::ir::{
    Accessor, Card, Crate, Fill, Input, Output, Path, Profile, Role, Setter, Store,
};
use crate::source::Manifest;

/// The items of the program for a manifest's crate. `CASES` has an entry for each profile of a resource.
pub fn program(generator: &Generator, manifest: &std::path::Path) -> Result<String> {
    let manifest = Manifest::read(manifest)?;
    let (lock, packages) = generator.open(&manifest, Mode::Check)?;
    let programs = in_parallel(&manifest.crates, |spec| {
        let (code, _) = lower(&packages, spec, &lock, &Default::default())?;
        items(&code)
    })?;
    Ok(programs.concat())
}

fn items(code: &Crate) -> Result<String> {
    let typed = || {
        code.profiles
            .iter()
            .filter(|profile| profile.model.is_some())
    };
    let views = typed().map(views);
    let resources = || typed().filter(|profile| profile.is_resource);
    let subjects = resources().map(subject);
    let cases = resources().map(|profile| {
        let path = module(profile).join(&profile.name);
        quote!(driver::types::case::<Suite, #path>)
    });
    file_text(quote! {
        use driver::types::{Probe, Subject, belongs, part};
        use guide::rt::reflect::Item as _;
        use guide::rt::rules::*;
        use guide::*;
        struct Suite;
        trait Visit { fn visit(self, probe: &mut Probe); }
        #(#views)* #(#subjects)*
        const CASES: &[driver::types::Case] = &[#(#cases),*];
    })
}

fn module(profile: &Profile) -> Path {
    Path::new(&[profile.home_name(), &profile.module])
}

fn views(profile: &Profile) -> TokenStream {
    let of_extension = profile
        .extension
        .as_ref()
        .map(|_| ("View", &profile.api.accessors));
    let all = profile
        .api
        .views
        .iter()
        .map(|view| (view.name.as_str(), &view.accessors))
        .chain(of_extension);
    let visit = |(name, accessors): (&str, &Vec<Accessor>)| {
        let view = module(profile).join(name);
        let calls = accessors.iter().map(call);
        quote!(impl Visit for #view<'_> {
            fn visit(self, probe: &mut Probe) {
                let this = self;
                let owner = self.as_model().node();
                #(#calls)*
            }
        })
    };
    all.map(visit).collect()
}

fn call(accessor: &Accessor) -> TokenStream {
    let name = ident(&accessor.name);
    let id = &accessor.id;
    let items = if accessor.card == Card::One {
        quote!([this.#name()])
    } else {
        quote!(this.#name())
    };
    let last = accessor.then.as_ref().unwrap_or(&accessor.hop);
    let of_type = last
        .variant
        .as_ref()
        .map_or("", |(_, variant, _)| &variant.name);
    let path = [&accessor.hop.wire_name as &str]
        .into_iter()
        .chain((accessor.role == Role::ExtensionOfPrimitive).then_some("extension"));
    let tests = accessor.slice.iter().flatten();
    let then = accessor.then.as_ref().map_or("", |hop| &hop.wire_name);
    let selection = quote!((&[#(#path),*], TESTS, #then, #of_type));
    let compare = |node| quote!(probe.compare(#id, owner, #selection, &Vec::from_iter(items.iter().map(|item| #node))););
    let checks = match &accessor.output {
        Output::Item(_) => compare(quote!((*item).node())),
        Output::Profile(_) => compare(quote!(rt::Profile::as_model(item).node())),
        Output::Member(_) => quote!(probe.compare_codes(#id, owner, #selection, &items);),
        // The release's own extensions are not part of this crate.
        Output::View(view) if view.0[0] == "fhir" => compare(quote!(item.as_model().node())),
        Output::View(_) => {
            let of_element = compare(quote!(item.as_model().node()));
            quote!(#of_element for item in items { item.visit(probe); })
        }
    };
    quote!({
        static TESTS: &[Test] = &[#(#tests),*];
        let items = Vec::from_iter(#items);
        #checks
    })
}

fn subject(profile: &Profile) -> TokenStream {
    let module = module(profile);
    let calls = profile.api.accessors.iter().map(call);
    let wrapper = module.join(&profile.name);
    let is_whole = |setter: &&Setter| {
        setter.hops.len() == 1
            && setter.store != Store::OnPrimitive
            && !matches!(setter.input, Input::Target(_))
    };
    let mut setters: Vec<_> = profile.api.setters.iter().filter(is_whole).collect();
    // A slice's setter is tried before that of its element.
    setters.sort_by_key(|setter| std::cmp::Reverse(setter.id.len()));
    let attempts = setters.into_iter().map(attempt);
    quote! {
        impl Subject<Suite> for #wrapper {
            fn visit(&self, probe: &mut Probe) {
                let this = self;
                let owner = rt::Profile::as_model(self).node();
                #(#calls)*
            }

            fn rebuild(&self) -> Result<Self, String> {
                let mut builder = #module::Builder::<#module::needs::Nothing>(Default::default(), std::marker::PhantomData);
                for (name, item) in driver::types::members(rt::Profile::as_model(self).node()) {
                    #(#attempts)*
                    return Err(format!("no setter takes this {name}"));
                }
                builder.build().map_err(|rejected| format!("{rejected:?}"))
            }
        }
    }
}

fn attempt(setter: &Setter) -> TokenStream {
    let name = ident(&setter.name);
    let wire_name = &setter.hops[0].wire_name;
    let tests = setter.fills.iter().flat_map(|fill| {
        if let Fill::InSlice(_, tests) = fill {
            &tests[..]
        } else {
            &[]
        }
    });
    let value = match &setter.input {
        Input::Extension(profile) | Input::Resource(profile) => quote!(part::<#profile>(item)),
        Input::Item(item) => quote!(rt::reflect::copy_as::<#item>(item)),
        Input::Target(_) => return quote!(),
    };
    quote!({
        static TESTS: &[Test] = &[#(#tests),*];
        if name == #wire_name && belongs(item, TESTS) == Some(true) && let Some(value) = #value {
            builder = builder.#name(value);
            continue;
        }
    })
}
