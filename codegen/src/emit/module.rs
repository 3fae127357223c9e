//! A tree of modules, printed as files or as one text.
//!
//! Paths go through `super`, never `crate`, so that the same code works as a crate and inside one.

use std::collections::{BTreeMap, BTreeSet};

use proc_macro2::{TokenStream, TokenTree};
use quote::quote;

use super::MARKER;
use super::tokens::ident;
use crate::diagnostic::{Diagnostic, Result};

/// The names at a crate's root that its modules use.
const ROOT: [&str; 9] =
    ["CATALOG", "bases", "codes", "extensions", "fhir", "models", "profiles", "rt", "sets"];

#[derive(Default)]
pub(super) struct Module {
    pub name: String,
    /// Lines of Markdown.
    pub doc: Vec<String>,
    /// Attributes and visibility, as they stand before `mod`.
    pub head: TokenStream,
    pub body: TokenStream,
    pub children: Vec<Module>,
}

fn root_names(tokens: TokenStream, found: &mut BTreeSet<&'static str>) {
    let tokens: Vec<_> = tokens.into_iter().collect();
    let joined = |at: usize| matches!(tokens.get(at), Some(TokenTree::Punct(colon)) if colon.as_char() == ':' && colon.spacing() == proc_macro2::Spacing::Joint);
    for (at, token) in tokens.iter().enumerate() {
        match token {
            TokenTree::Group(group) => root_names(group.stream(), found),
            TokenTree::Ident(name) if at < 2 || !joined(at - 2) => {
                found.extend(
                    ROOT.into_iter().find(|root| name == root && (*root == "CATALOG" || joined(at + 1))),
                );
            }
            _ => {}
        }
    }
}

impl Module {
    pub fn new(name: &str, doc: impl Into<String>, head: TokenStream, body: TokenStream) -> Self {
        Self { name: name.to_owned(), doc: vec![doc.into()], head, body, children: Vec::new() }
    }

    pub fn with(self, children: impl IntoIterator<Item = Module>) -> Self {
        Self { children: children.into_iter().collect(), ..self }
    }

    fn imports(&self, depth: usize) -> TokenStream {
        let mut names = BTreeSet::new();
        root_names(self.body.clone(), &mut names);
        let (up, names) = ((0..depth).map(|_| quote!(super)), Vec::from_iter(names.into_iter().map(ident)));
        match &names[..] {
            _ if depth == 0 || names.is_empty() => quote!(),
            [only] => quote!(use #(#up::)* #only;),
            _ => quote!(use #(#up::)* {#(#names),*};),
        }
    }

    pub fn inline_body(&self, depth: usize) -> TokenStream {
        let (imports, body) = (self.imports(depth), &self.body);
        let children = self.children.iter().map(|child| {
            let (doc, head, name, body) = (
                super::docs::lines(&child.doc),
                &child.head,
                ident(&child.name),
                child.inline_body(depth + 1),
            );
            quote!(#doc #head mod #name { #body })
        });
        quote!(#imports #body #(#children)*)
    }

    pub fn write_files(&self, files: &mut BTreeMap<String, String>) -> Result<()> {
        self.write_at("src", 0, files)
    }

    fn write_at(&self, stem: &str, depth: usize, files: &mut BTreeMap<String, String>) -> Result<()> {
        let doc = self.doc.iter().map(|line| format!(" {line}").trim_end().to_owned());
        let children = self.children.iter().map(|child| {
            let (head, name) = (&child.head, ident(&child.name));
            quote!(#head mod #name;)
        });
        let (imports, body) = (self.imports(depth), &self.body);
        let path = match (depth, self.children.is_empty()) {
            (0, _) => format!("{stem}/lib.rs"),
            (_, true) => format!("{stem}.rs"),
            (_, false) => format!("{stem}/mod.rs"),
        };
        let safe = (depth == 0).then(|| quote!(#![forbid(unsafe_code)]));
        files.insert(path, file_text(quote!(#(#![doc = #doc])* #safe #(#children)* #imports #body))?);
        self.children
            .iter()
            .try_for_each(|child| child.write_at(&format!("{stem}/{}", child.name), depth + 1, files))
    }
}

/// Formats without rustfmt, whose output depends on its version, and sets items apart by blank lines.
pub(super) fn file_text(tokens: TokenStream) -> Result<String> {
    let file: syn::File = syn::parse2(tokens).map_err(|error| {
        Diagnostic::error(format!("fhirforge made code that is not Rust, which is a bug: {error}"))
    })?;
    let print = |attrs, items| prettyplease::unparse(&syn::File { shebang: None, attrs, items });
    let mut text = format!("// {MARKER}\n{}", print(file.attrs, Vec::new()));
    let mut run = None;
    for item in file.items {
        let kind = match &item {
            syn::Item::Mod(module) if module.content.is_none() => Some("mod"),
            syn::Item::Use(_) => Some("use"),
            syn::Item::Macro(_) => Some("macro"),
            _ => None,
        };
        if std::mem::replace(&mut run, kind) != kind || kind.is_none() {
            text.push('\n');
        }
        text += &match item {
            syn::Item::Macro(call) => macro_text(&call),
            item => print(Vec::new(), vec![item]),
        };
    }
    Ok(text)
}

/// A call of one of the runtime's macros: on one line, or with each entry of its lists on a line, so that
/// one changed entry is one changed line.
fn macro_text(call: &syn::ItemMacro) -> String {
    fn spell(tokens: TokenStream, indent: Option<usize>, in_list: bool, out: &mut String) {
        let line = |depth: usize| format!("\n{}", "    ".repeat(depth));
        let (mut word, mut path) = (false, false);
        for token in tokens {
            let is_word = matches!(token, TokenTree::Ident(_) | TokenTree::Literal(_));
            if word && is_word {
                out.push(' ');
            }
            match &token {
                TokenTree::Group(group) if group.delimiter() == proc_macro2::Delimiter::Bracket => {
                    let attribute = out.ends_with('#');
                    let inner =
                        indent.filter(|_| !attribute && !group.stream().is_empty()).map(|depth| depth + 1);
                    *out += &format!("[{}", inner.map(line).unwrap_or_default());
                    spell(group.stream(), inner, true, out);
                    *out += &format!(
                        "{}]{}",
                        inner.and(indent).map(line).unwrap_or_default(),
                        if attribute { " " } else { "" }
                    );
                }
                TokenTree::Group(group) => {
                    out.push('(');
                    spell(group.stream(), None, false, out);
                    out.push(')');
                }
                TokenTree::Punct(mark) => match mark.as_char() {
                    ',' => *out += &format!(",{}", indent.filter(|_| in_list).map_or(" ".into(), line)),
                    ':' if !path && mark.spacing() == proc_macro2::Spacing::Alone => *out += ": ",
                    '=' => *out += " = ",
                    other => out.push(other),
                },
                _ => *out += &token.to_string(),
            }
            (word, path) = (is_word, matches!(&token, TokenTree::Punct(mark) if mark.as_char() == ':'));
        }
    }
    let text = |indent| {
        let mut out =
            call.mac.path.segments.iter().map(|part| part.ident.to_string()).collect::<Vec<_>>().join("::")
                + "!(";
        spell(call.mac.tokens.clone(), indent, false, &mut out);
        out + ");\n"
    };
    Some(text(None)).filter(|line| line.len() <= 110).unwrap_or_else(|| text(Some(0)))
}
