//! Reads the public items out of the tokens of each module.

use std::collections::{BTreeMap, BTreeSet};

use proc_macro2::{Delimiter, Group, TokenStream, TokenTree};
use quote::{ToTokens, quote};

use super::{COMPLETION, Function, Item, ItemPath, Surface};
use crate::diagnostic::{Diagnostic, Result};
use crate::emit::module::Module;
use crate::emit::tokens::ident;

pub(super) fn surface(root: &Module) -> Result<Surface> {
    let mut surface = Surface::default();
    module(root, &[], &mut surface)?;
    Ok(surface)
}

fn module(source: &Module, path: &[String], surface: &mut Surface) -> Result<()> {
    let file: syn::File = syn::parse2(source.body.clone()).map_err(|error| {
        Diagnostic::error(format!("the module {} is not Rust: {error}", source.name))
    })?;
    let mut reader = Reader {
        names: names_in_scope(&file.items, path),
        path,
        surface,
    };
    for item in &file.items {
        reader.item(item);
    }
    for child in &source.children {
        let head = child.head.to_string().replace(' ', "");
        if head.ends_with("pub") && !head.contains("doc(hidden)") {
            module(
                child,
                &[path, std::slice::from_ref(&child.name)].concat(),
                surface,
            )?;
        } else if file
            .items
            .iter()
            .any(|item| exports_all_of(item, &child.name))
        {
            module(child, path, surface)?;
        }
    }
    Ok(())
}

/// Whether it is `pub use self::module::*`.
fn exports_all_of(item: &syn::Item, module: &str) -> bool {
    let syn::Item::Use(import) = item else {
        return false;
    };
    let tree = import.tree.to_token_stream().to_string().replace(' ', "");
    is_public(&import.vis, &import.attrs) && tree == format!("self::{module}::*")
}

fn is_public(visibility: &syn::Visibility, attributes: &[syn::Attribute]) -> bool {
    matches!(visibility, syn::Visibility::Public(_)) && !has(attributes, "doc(hidden)")
}

fn has(attributes: &[syn::Attribute], text: &str) -> bool {
    let is_it = |attribute: &syn::Attribute| match &attribute.meta {
        syn::Meta::NameValue(_) => false,
        meta => meta.to_token_stream().to_string().replace(' ', "") == text,
    };
    attributes.iter().any(is_it)
}

fn first_name(tokens: &TokenStream) -> Option<String> {
    match tokens.clone().into_iter().next()? {
        TokenTree::Ident(name) => Some(name.to_string()),
        _ => None,
    }
}

/// The parts between the commas.
fn split(tokens: TokenStream) -> Vec<TokenStream> {
    let tokens = Vec::from_iter(tokens);
    let parts =
        tokens.split(|token| matches!(token, TokenTree::Punct(mark) if mark.as_char() == ','));
    parts
        .filter(|part| !part.is_empty())
        .map(|part| part.iter().cloned().collect())
        .collect()
}

/// The content of the last token, if that is in brackets of any kind.
fn enclosed(tokens: &TokenStream) -> TokenStream {
    match tokens.clone().into_iter().last() {
        Some(TokenTree::Group(group)) => group.stream(),
        _ => TokenStream::new(),
    }
}

/// Each name that a `use` brings in, with its whole path.
fn leaves(tree: &syn::UseTree, before: &TokenStream) -> Vec<(String, TokenStream)> {
    match tree {
        syn::UseTree::Path(syn::UsePath { ident, tree, .. }) => {
            leaves(tree, &quote!(#before #ident::))
        }
        syn::UseTree::Name(syn::UseName { ident }) => {
            vec![(ident.to_string(), quote!(#before #ident))]
        }
        syn::UseTree::Group(group) => group
            .items
            .iter()
            .flat_map(|tree| leaves(tree, before))
            .collect(),
        syn::UseTree::Rename(_) | syn::UseTree::Glob(_) => Vec::new(),
    }
}

/// What a module defines or imports, each with its path from the root of the crate.
fn names_in_scope(items: &[syn::Item], path: &[String]) -> BTreeMap<String, TokenStream> {
    let mut names = BTreeMap::new();
    for item in items {
        let own = match item {
            syn::Item::Struct(item) => Some(item.ident.to_string()),
            syn::Item::Enum(item) => Some(item.ident.to_string()),
            syn::Item::Macro(item) if is_macro(&item.mac, "needs") => first_name(&item.mac.tokens),
            syn::Item::Use(item) if matches!(item.vis, syn::Visibility::Inherited) => {
                names.extend(leaves(&item.tree, &TokenStream::new()));
                None
            }
            _ => None,
        };
        if let Some(name) = own {
            let parts = path.iter().chain([&name]).map(|part| ident(part));
            names.insert(name.clone(), quote!(#(#parts)::*));
        }
    }
    names
}

fn is_macro(call: &syn::Macro, name: &str) -> bool {
    call.path
        .segments
        .last()
        .is_some_and(|last| last.ident == name)
}

/// The strings in the `const` blocks of a function's body.
fn checked_at_compile_time(body: &syn::Block) -> BTreeSet<String> {
    fn strings(tokens: TokenStream) -> Vec<String> {
        let of_token = |token| match token {
            TokenTree::Group(group) => strings(group.stream()),
            TokenTree::Literal(text) => vec![text.to_string().trim_matches('"').to_owned()],
            _ => Vec::new(),
        };
        tokens.into_iter().flat_map(of_token).collect()
    }
    let checks = body.stmts.iter().filter_map(|statement| match statement {
        syn::Stmt::Expr(syn::Expr::Const(check), _) => Some(check.block.to_token_stream()),
        _ => None,
    });
    checks.flat_map(strings).collect()
}

/// For `Builder<S::Subject>`, the state `Subject`.
fn next_state(output: &TokenStream) -> Option<String> {
    let text = output.to_string().replace(' ', "");
    let (_, state) = text.strip_suffix('>')?.split_once("<S::")?;
    Some(state.to_owned())
}

struct Reader<'r> {
    path: &'r [String],
    names: BTreeMap<String, TokenStream>,
    surface: &'r mut Surface,
}

impl Reader<'_> {
    fn path_of(&self, names: &[&str]) -> ItemPath {
        let below = names.iter().map(|name| (*name).to_owned());
        self.path.iter().cloned().chain(below).collect()
    }

    fn add(&mut self, names: &[&str], item: Item) {
        self.surface.items.insert(self.path_of(names), item);
    }

    /// Spells each path from the root of the crate.
    fn spelt(&self, tokens: impl ToTokens) -> TokenStream {
        let tokens = Vec::from_iter(tokens.into_token_stream());
        let is_mark = |place: Option<usize>, wanted: char| {
            let token = place.and_then(|place| tokens.get(place));
            matches!(token, Some(TokenTree::Punct(mark)) if mark.as_char() == wanted)
        };
        let spell = |(place, token): (usize, &TokenTree)| {
            let is_inside_a_path =
                is_mark(place.checked_sub(1), ':') && is_mark(place.checked_sub(2), ':');
            let is_a_binding = is_mark(Some(place + 1), '=');
            match token {
                TokenTree::Group(group) => {
                    Group::new(group.delimiter(), self.spelt(group.stream())).into_token_stream()
                }
                TokenTree::Ident(name) if !is_inside_a_path && !is_a_binding => self
                    .names
                    .get(&name.to_string())
                    .cloned()
                    .unwrap_or_else(|| name.to_token_stream()),
                other => other.to_token_stream(),
            }
        };
        tokens.iter().enumerate().map(spell).collect()
    }

    fn item(&mut self, item: &syn::Item) {
        match item {
            syn::Item::Struct(item) if is_public(&item.vis, &item.attrs) => self.structure(item),
            syn::Item::Enum(item) if is_public(&item.vis, &item.attrs) => self.enumeration(item),
            syn::Item::Static(item) if is_public(&item.vis, &item.attrs) => {
                self.add(
                    &[&item.ident.to_string()],
                    Item::Static(self.spelt(&item.ty)),
                );
            }
            syn::Item::Fn(item) if is_public(&item.vis, &item.attrs) => {
                let function = self.function(&item.sig, &item.block);
                self.add(&[&item.sig.ident.to_string()], Item::Function(function));
            }
            syn::Item::Use(item) if is_public(&item.vis, &item.attrs) => {
                for (name, _) in leaves(&item.tree, &TokenStream::new()) {
                    if name.starts_with(char::is_uppercase) {
                        self.add(&[&name], Item::Reexport);
                    }
                }
            }
            syn::Item::Impl(item) => self.implementation(item),
            syn::Item::Macro(item) => self.macro_call(&item.mac),
            syn::Item::Struct(_)
            | syn::Item::Enum(_)
            | syn::Item::Static(_)
            | syn::Item::Fn(_)
            | syn::Item::Use(_) => {}
            syn::Item::Type(item) => self.add(
                &[&item.ident.to_string()],
                Item::Other(self.spelt(&item.ty).to_string()),
            ),
            other => {
                let text = other.to_token_stream().to_string();
                self.add(&[&text.clone()], Item::Other(text));
            }
        }
    }

    /// A further field breaks nothing, since every struct with public fields has `Default` for the rest.
    fn structure(&mut self, item: &syn::ItemStruct) {
        let name = item.ident.to_string();
        let lifetimes = item.generics.lifetimes().count();
        self.add(
            &[&name],
            Item::Type {
                lifetimes,
                cases: None,
            },
        );
        for (place, field) in item.fields.iter().enumerate() {
            if is_public(&field.vis, &field.attrs) {
                let field_name = field
                    .ident
                    .as_ref()
                    .map_or(place.to_string(), ToString::to_string);
                self.add(&[&name, &field_name], Item::Field(self.spelt(&field.ty)));
            }
        }
        // A builder starts in the state `needs::All`.
        let first_state = item
            .generics
            .type_params()
            .find_map(|state| state.default.as_ref());
        if let Some(states) = first_state.and_then(|state| first_name(&state.to_token_stream())) {
            let states = self.spelt(ident(&states));
            self.add(
                &[&name, COMPLETION],
                Item::Completion {
                    states,
                    needs: BTreeMap::new(),
                },
            );
        }
    }

    fn enumeration(&mut self, item: &syn::ItemEnum) {
        let name = item.ident.to_string();
        let names = item
            .variants
            .iter()
            .map(|variant| variant.ident.to_string());
        let cases = (!has(&item.attrs, "non_exhaustive")).then(|| names.collect());
        self.add(
            &[&name],
            Item::Type {
                lifetimes: 0,
                cases,
            },
        );
        for variant in &item.variants {
            let held = variant
                .fields
                .iter()
                .map(|field| self.spelt(&field.ty))
                .collect();
            self.add(&[&name, &variant.ident.to_string()], Item::Variant(held));
        }
    }

    fn function(&self, signature: &syn::Signature, body: &syn::Block) -> Function {
        let parameters = signature.inputs.iter().filter_map(|input| match input {
            syn::FnArg::Typed(parameter) => Some(self.spelt(&parameter.ty)),
            syn::FnArg::Receiver(_) => None,
        });
        let output = match &signature.output {
            syn::ReturnType::Type(_, output) => self.spelt(output),
            syn::ReturnType::Default => quote!(()),
        };
        let meets = next_state(&output);
        Function {
            generics: signature.generics.to_token_stream(),
            receiver: signature
                .receiver()
                .map(|receiver| receiver.reference.as_ref().map_or(quote!(), |_| quote!(&))),
            parameters: parameters.collect(),
            output: if meets.is_some() {
                quote!(Self)
            } else {
                output
            },
            meets,
            targets: checked_at_compile_time(body),
        }
    }

    fn implementation(&mut self, item: &syn::ItemImpl) {
        let Some(owner) = first_name(&item.self_ty.to_token_stream()) else {
            return;
        };
        if let Some((_, implemented, _)) = &item.trait_ {
            let bindings = item.items.iter().filter_map(|member| match member {
                syn::ImplItem::Type(syn::ImplItemType { ident, ty, .. }) => {
                    Some(quote!(#ident = #ty))
                }
                _ => None,
            });
            let bound = match &Vec::from_iter(bindings)[..] {
                [] => quote!(#implemented),
                bindings => quote!(#implemented<#(#bindings),*>),
            };
            return self.add_bound(
                &owner,
                &format!("impl {}", self.spelt(implemented)),
                (&item.self_ty, bound),
            );
        }
        for member in &item.items {
            match member {
                syn::ImplItem::Fn(method) if is_public(&method.vis, &method.attrs) => {
                    self.method(&owner, method)
                }
                syn::ImplItem::Fn(_) => {}
                other => {
                    let text = other.to_token_stream().to_string();
                    self.add(&[&owner, &text.clone()], Item::Other(text));
                }
            }
        }
    }

    fn method(&mut self, owner: &str, method: &syn::ImplItemFn) {
        let name = method.sig.ident.to_string();
        let function = self.function(&method.sig, &method.block);
        let completion = self.path_of(&[owner, COMPLETION]);
        if let Some(state) = &function.meets
            && let Some(Item::Completion { needs, .. }) = self.surface.items.get_mut(&completion)
        {
            needs.entry(state.clone()).or_default().insert(name.clone());
        }
        self.add(&[owner, &name], Item::Function(function));
    }

    fn add_bound(
        &mut self,
        owner: &str,
        name: &str,
        (subject, bound): (impl ToTokens, TokenStream),
    ) {
        let item = Item::Implementation {
            subject: self.spelt(subject),
            bound: self.spelt(bound),
        };
        self.add(&[owner, name], item);
    }

    /// The runtime's macros give methods and traits to the type that they name first. Their lists repeat that type's
    /// fields or variants, but for the ancestors of a profile. A caller has no need to name the states of a builder.
    fn macro_call(&mut self, call: &syn::Macro) {
        let arguments = split(call.tokens.clone());
        let (Some(owner), Some(first), false) = (
            first_name(&call.tokens),
            arguments.first(),
            is_macro(call, "needs"),
        ) else {
            return;
        };
        let name = format!("{}!", call.path.to_token_stream());
        if !is_macro(call, "profile") {
            return self.add(&[&owner, &name], Item::Other(self.spelt(first).to_string()));
        }
        let wrapper = ident(&owner);
        let model = enclosed(first);
        self.add_bound(
            &owner,
            &name,
            (&wrapper, quote!(rt::Profile<Model = #model>)),
        );
        let is_list = |argument: &&TokenStream| {
            let first = (*argument).clone().into_iter().next();
            matches!(first, Some(TokenTree::Group(group)) if group.delimiter() == Delimiter::Bracket)
        };
        for ancestor in arguments
            .iter()
            .filter(is_list)
            .flat_map(|list| split(enclosed(list)))
        {
            let ancestor_name = ancestor
                .clone()
                .into_iter()
                .last()
                .map(|last| last.to_string());
            let name = format!("From<{owner}> for {}", ancestor_name.unwrap_or_default());
            self.add_bound(&owner, &name, (ancestor, quote!(From<#wrapper>)));
        }
    }
}
