//! A resource as a tree that is the same whether it came from JSON or XML.

use std::sync::Arc;

use crate::diagnostic::{Diagnostic, Place, Result, SourceFile};

/// Deeper than any definition, and shallow enough for recursion.
pub(super) const DEEPEST: usize = 128;

/// An element. A resource is one with a child `resourceType`; a repeated element is several children.
#[derive(Clone, Debug, Default)]
pub(crate) struct Doc {
    pub name: String,
    pub value: Option<String>,
    pub children: Vec<Doc>,
    pub offset: usize,
}

/// How much of a resource to read.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Extent {
    /// The primitives at its top level, enough to index it.
    Head,
    Whole,
}

impl Doc {
    pub(super) fn parse(file: &Arc<SourceFile>, extent: Extent) -> Result<Self> {
        let is_xml = file.text.trim_start().starts_with('<');
        let parsed = if is_xml {
            super::xml::parse(&file.text, extent)
        } else {
            super::json::parse(&file.text, extent)
        };
        parsed.map_err(|(offset, reason)| {
            let message = format!(
                "malformed {}: {reason}",
                if is_xml { "XML" } else { "JSON" }
            );
            Diagnostic::error(message)
                .at(&Place {
                    file: file.clone(),
                    offset,
                })
                .into()
        })
    }

    pub fn leaf(name: &str, value: impl ToString) -> Self {
        Self {
            name: name.to_owned(),
            value: Some(value.to_string()),
            ..Self::default()
        }
    }

    pub fn branch(name: &str, children: Vec<Self>) -> Self {
        Self {
            name: name.to_owned(),
            children,
            ..Self::default()
        }
    }

    pub fn all<'d>(&'d self, name: &str) -> impl Iterator<Item = &'d Self> + Clone {
        self.children.iter().filter(move |child| child.name == name)
    }

    pub fn get(&self, name: &str) -> Option<&Self> {
        self.all(name).next()
    }

    pub fn text(&self, name: &str) -> Option<&str> {
        self.get(name)?.value.as_deref()
    }

    pub fn string(&self, name: &str) -> Option<String> {
        self.text(name).map(str::to_owned)
    }

    pub fn strings(&self, name: &str) -> Vec<String> {
        self.all(name)
            .filter_map(|child| child.value.clone())
            .collect()
    }

    /// The child that is an alternative of the choice `prefix[x]`, with its type suffix.
    pub fn choice(&self, prefix: &str) -> Option<(&str, &Self)> {
        self.children.iter().find_map(|child| {
            Some((
                child
                    .name
                    .strip_prefix(prefix)
                    .filter(|rest| rest.starts_with(char::is_uppercase))?,
                child,
            ))
        })
    }

    /// The extensions whose URL ends in `/name`.
    pub fn extensions<'d>(&'d self, name: &str) -> impl Iterator<Item = &'d Self> {
        self.all("extension").filter(move |found| {
            found.text("url").and_then(|url| url.rsplit('/').next()) == Some(name)
        })
    }

    /// The value of such an extension: a primitive's text, or a Reference's target.
    pub fn extension(&self, name: &str) -> Option<&str> {
        let (_, value) = self.extensions(name).next()?.choice("value")?;
        value.value.as_deref().or_else(|| value.text("reference"))
    }

    /// Children by name, which is the same in either format. Repeats keep their order.
    pub fn sorted(&self) -> Vec<&Self> {
        let mut children: Vec<_> = self.children.iter().collect();
        children.sort_by_key(|child| &child.name);
        children
    }
}

/// Equal content, wherever it stands and in whatever order its members were written.
impl PartialEq for Doc {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name && self.value == other.value && self.sorted() == other.sorted()
    }
}
