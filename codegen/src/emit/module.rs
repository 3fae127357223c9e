//! A tree of modules, printed as files or as one text.
//!
//! Paths go through `super`, never `crate`, so that the same code works as a crate and inside one.

use std::collections::{BTreeMap, BTreeSet};

use proc_macro2::{TokenStream, TokenTree};
use quote::quote;

use super::text::file_text;
use super::tokens::ident;
use crate::diagnostic::Result;

/// The names at a crate's root that its modules use.
const ROOT: [&str; 10] = [
    "CATALOG",
    "bases",
    "codes",
    "extensions",
    "fhir",
    "models",
    "profiles",
    "reused",
    "rt",
    "sets",
];

#[derive(Default)]
pub(super) struct Module {
    pub name: String,
    /// Lines of Markdown.
    pub doc: Vec<String>,
    /// Attributes and visibility, as they stand before `mod`.
    pub head: TokenStream,
    pub body: TokenStream,
    pub children: Vec<Module>,
    /// The names at the crate's root that the links in its documentation start with.
    pub linked: BTreeSet<String>,
}

fn root_names(tokens: TokenStream, found: &mut BTreeSet<&'static str>) {
    let tokens: Vec<_> = tokens.into_iter().collect();
    let joined = |at: usize| matches!(tokens.get(at), Some(TokenTree::Punct(colon)) if colon.as_char() == ':' && colon.spacing() == proc_macro2::Spacing::Joint);
    for (at, token) in tokens.iter().enumerate() {
        match token {
            TokenTree::Group(group) => root_names(group.stream(), found),
            TokenTree::Ident(name) if at < 2 || !joined(at - 2) => {
                found.extend(
                    ROOT.into_iter()
                        .find(|root| name == root && (*root == "CATALOG" || joined(at + 1))),
                );
            }
            _ => {}
        }
    }
}

fn import<'n>(depth: usize, names: impl Iterator<Item = &'n str>) -> Option<TokenStream> {
    let up = (0..depth).map(|_| quote!(super));
    match &Vec::from_iter(names.map(ident))[..] {
        [] => None,
        [only] => Some(quote!(use #(#up::)* #only;)),
        names => Some(quote!(use #(#up::)* {#(#names),*};)),
    }
}

impl Module {
    pub fn new(name: &str, doc: impl Into<String>, head: TokenStream, body: TokenStream) -> Self {
        Self {
            name: name.to_owned(),
            doc: vec![doc.into()],
            head,
            body,
            ..Self::default()
        }
    }

    pub fn with(self, children: impl IntoIterator<Item = Module>) -> Self {
        Self {
            children: children.into_iter().collect(),
            ..self
        }
    }

    fn imports(&self, depth: usize) -> TokenStream {
        if depth == 0 {
            return quote!();
        }
        let mut in_code = BTreeSet::new();
        root_names(self.body.clone(), &mut in_code);
        let only_in_docs = self
            .linked
            .iter()
            .map(String::as_str)
            .filter(|name| !in_code.contains(name));
        let for_docs = import(depth, only_in_docs).map(|import| quote!(#[cfg(doc)] #import));
        import(depth, in_code.iter().copied())
            .into_iter()
            .chain(for_docs)
            .collect()
    }

    pub fn inline_body(&self, depth: usize) -> TokenStream {
        let imports = self.imports(depth);
        let body = &self.body;
        let children = self.children.iter().map(|child| {
            let doc = super::docs::lines(&child.doc);
            let head = &child.head;
            let name = ident(&child.name);
            let body = child.inline_body(depth + 1);
            quote!(#doc #head mod #name { #body })
        });
        quote!(#imports #body #(#children)*)
    }

    pub fn write_files(&self, files: &mut BTreeMap<String, String>) -> Result<()> {
        self.write_at("src", 0, files)
    }

    fn write_at(
        &self,
        stem: &str,
        depth: usize,
        files: &mut BTreeMap<String, String>,
    ) -> Result<()> {
        let doc = self
            .doc
            .iter()
            .map(|line| format!(" {line}").trim_end().to_owned());
        let children = self.children.iter().map(|child| {
            let head = &child.head;
            let name = ident(&child.name);
            quote!(#head mod #name;)
        });
        let imports = self.imports(depth);
        let body = &self.body;
        let path = match (depth, self.children.is_empty()) {
            (0, _) => format!("{stem}/lib.rs"),
            (_, true) => format!("{stem}.rs"),
            (_, false) => format!("{stem}/mod.rs"),
        };
        let safe = (depth == 0).then(|| quote!(#![forbid(unsafe_code)]));
        files.insert(
            path,
            file_text(quote!(#(#![doc = #doc])* #safe #(#children)* #imports #body))?,
        );
        self.children.iter().try_for_each(|child| {
            child.write_at(&format!("{stem}/{}", child.name), depth + 1, files)
        })
    }
}
