//! A program that uses all of a crate's API, one item on each line, for the conformance suite `changes`.
//!
//! It knows the crate as `guide`. What `diff` says breaks is held to the lines that rustc refuses.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use proc_macro2::{Group, TokenStream, TokenTree};
use quote::{ToTokens, quote};

use crate::diagnostic::Result;
use crate::emit::surface::{self, Function, Item, Surface};
use crate::emit::tokens::ident;
use crate::generator::{Generator, Mode, in_parallel, lower};
use crate::source::Manifest;

/// What comes before the callers.
pub const PRELUDE: &str = "use guide::*; fn any<T>() -> T { loop {} }";

/// One use of one item.
pub struct Caller {
    /// What `diff` calls the item.
    pub item: String,
    /// The other items without which it cannot compile.
    pub needs: Vec<String>,
    /// A function on one line.
    pub code: String,
    /// Its name, if rustc checks part of it only in a program that refers to it.
    pub must_be_named: Option<String>,
}

pub fn callers(generator: &Generator, manifest: &Path) -> Result<Vec<Caller>> {
    let manifest = Manifest::read(manifest)?;
    let (lock, packages) = generator.open(&manifest, Mode::Check)?;
    let of_crates = in_parallel(&manifest.crates, |spec| {
        let (code, _) = lower(&packages, spec, &lock, &Default::default())?;
        Ok(of_surface(&surface::surface(spec, &code)?))
    })?;
    Ok(of_crates.into_iter().flatten().collect())
}

fn of_surface(surface: &Surface) -> Vec<Caller> {
    let mut callers = Vec::new();
    for (path, item) in &surface.items {
        let target = Target { surface, path };
        let mut needs = Vec::from_iter(target.has_owner().then(|| surface.name_of(target.owner())));
        if let Item::Completion { needs: states, .. } = item {
            needs.extend(
                states
                    .values()
                    .flatten()
                    .map(|setter| surface.name_of(&target.sibling(setter))),
            );
        }
        for rest in target.functions(item) {
            let name = ident(&format!("caller_{}", callers.len()));
            callers.push(Caller {
                item: surface.name_of(path),
                needs: needs.clone(),
                must_be_named:
                    matches!(item, Item::Function(function) if !function.targets.is_empty())
                        .then(|| name.to_string()),
                code: quote!(pub fn #name #rest).to_string(),
            });
        }
    }
    callers
}

fn spelt(path: &[String]) -> TokenStream {
    let parts = path.iter().map(|part| ident(part));
    quote!(#(#parts)::*)
}

fn with_self(tokens: &TokenStream, owner: &TokenStream) -> TokenStream {
    let replace = |token: TokenTree| match token {
        TokenTree::Ident(name) if name == "Self" => owner.clone(),
        TokenTree::Group(group) => {
            Group::new(group.delimiter(), with_self(&group.stream(), owner)).into_token_stream()
        }
        other => other.into_token_stream(),
    };
    tokens.clone().into_iter().map(replace).collect()
}

/// The parameters of a caller that passes on whatever the function takes, and the arguments of its call.
fn passed_on(function: &Function, prefix: &str) -> (Vec<TokenStream>, Vec<proc_macro2::Ident>) {
    let named = |(place, of_type): (usize, &TokenStream)| {
        let name = ident(&format!("{}_{place}", prefix.trim_start_matches("r#")));
        (quote!(#name: #of_type), name)
    };
    function.parameters.iter().enumerate().map(named).unzip()
}

/// The type arguments of each way to call it.
fn instances(function: &Function) -> Vec<TokenStream> {
    let of_target = |name: &String| {
        let name = ident(name);
        quote!(::<fhir::#name>)
    };
    match function.targets.is_empty() {
        true => vec![quote!()],
        false => function.targets.iter().map(of_target).collect(),
    }
}

struct Target<'t> {
    surface: &'t Surface,
    path: &'t [String],
}

impl Target<'_> {
    fn owner(&self) -> &[String] {
        &self.path[..self.path.len() - 1]
    }

    fn has_owner(&self) -> bool {
        self.surface.items.contains_key(self.owner())
    }

    fn sibling(&self, name: &str) -> Vec<String> {
        [self.owner(), &[name.to_owned()]].concat()
    }

    fn type_at(&self, path: &[String]) -> TokenStream {
        let name = spelt(path);
        match self.surface.items.get(path) {
            Some(Item::Type { lifetimes: 1, .. }) => quote!(#name<'a>),
            _ => name,
        }
    }

    /// Each caller, from after its name.
    fn functions(&self, item: &Item) -> Vec<TokenStream> {
        let own = || spelt(self.path);
        let owner = || self.type_at(self.owner());
        vec![match item {
            Item::Type {
                cases: Some(cases), ..
            } => {
                let own = own();
                let cases = cases.iter().map(|case| ident(case));
                quote!((value: #own) { match value { #(#own::#cases { .. } => {})* } })
            }
            Item::Type { .. } | Item::Reexport => {
                let own = self.type_at(self.path);
                quote!(<'a>(_: #own) {})
            }
            Item::Field(held) => {
                let owner = owner();
                let name = spelt(&self.path[self.owner().len()..]);
                quote!((value: #owner) -> #held { value.#name })
            }
            Item::Variant(held) if held.is_empty() => {
                let (own, owner) = (own(), owner());
                quote!(() -> #owner { #own })
            }
            Item::Variant(held) => {
                let own = own();
                quote!(() { #own(#(any::<#held>()),*); })
            }
            Item::Static(held) => {
                let own = own();
                quote!(() -> &'static #held { &#own })
            }
            Item::Implementation { subject, bound } => {
                quote!(() { fn meets<T: #bound>() {} meets::<#subject>() })
            }
            Item::Function(function) => return self.calls(function),
            Item::Completion { states, needs } => return self.completions(states, needs),
            Item::Other(_) => return Vec::new(),
        }]
    }

    fn calls(&self, function: &Function) -> Vec<TokenStream> {
        let name = spelt(&self.path[self.owner().len()..]);
        // `build` is called by the callers of the builder's completion.
        if name.to_string() == "build" {
            return Vec::new();
        }
        let owner = self.type_at(self.owner());
        let (parameters, arguments) = passed_on(function, "argument");
        let (receiver, callee) = match &function.receiver {
            Some(borrow) => (quote!(this: #borrow #owner,), quote!(this.#name)),
            None => (quote!(), spelt(self.path)),
        };
        let has_lifetime = format!("{owner}{}", function.generics).contains("'a");
        let generics = has_lifetime.then(|| quote!(<'a>));
        let output = with_self(&function.output, &owner);
        let call = |types: TokenStream| {
            let call = quote!(#callee #types(#(#arguments),*));
            match function.meets {
                Some(_) => quote!(#generics(#receiver #(#parameters),*) { #call; }),
                None => quote!(#generics(#receiver #(#parameters),*) -> #output { #call }),
            }
        };
        instances(function).into_iter().map(call).collect()
    }

    /// The shortest chains that complete the builder, in which each setter that meets a need is called at least once.
    fn completions(
        &self,
        states: &TokenStream,
        needs: &BTreeMap<String, BTreeSet<String>>,
    ) -> Vec<TokenStream> {
        let builder = spelt(self.owner());
        let finish =
            |chain: TokenStream| match self.surface.items.contains_key(&self.sibling("build")) {
                true => quote!(#chain.build();),
                false => quote!(fn whole(_: #builder<impl #states::Whole>) {} whole(#chain)),
            };
        let chain = |turn: usize| {
            let mut parameters = Vec::new();
            let mut chain = quote!(this);
            for setter in needs
                .values()
                .filter_map(|setters| setters.iter().cycle().nth(turn))
            {
                if let Some(Item::Function(function)) =
                    self.surface.items.get(&self.sibling(setter))
                {
                    let (more, arguments) = passed_on(function, setter);
                    let (name, types) = (ident(setter), instances(function).remove(0));
                    parameters.extend(more);
                    chain = quote!(#chain.#name #types(#(#arguments),*));
                }
            }
            let body = finish(chain);
            quote!((this: #builder, #(#parameters),*) { #body })
        };
        let turns = needs.values().map(BTreeSet::len).max().unwrap_or(1);
        (0..turns).map(chain).collect()
    }
}
