//! All that a caller can name in a crate. It is read from the very code that would be written, so an emitter cannot
//! add a kind of item that this lacks.

mod read;

use std::collections::{BTreeMap, BTreeSet};

use proc_macro2::TokenStream;

use super::{Layout, root};
use crate::diagnostic::Result;
use crate::lower::ir;
use crate::source::CrateSpec;

/// The modules, the type and the member that lead to an item.
pub(crate) type ItemPath = Vec<String>;

#[derive(Default)]
pub(crate) struct Surface {
    pub items: BTreeMap<ItemPath, Item>,
}

/// Each type in it is spelt from the root of the crate.
pub(crate) enum Item {
    Type {
        lifetimes: usize,
        /// The variants of an enum that a `match` must list in full.
        cases: Option<BTreeSet<String>>,
    },
    Field(TokenStream),
    /// With the types that it holds.
    Variant(Vec<TokenStream>),
    Static(TokenStream),
    Function(Function),
    /// A type meets a bound.
    Implementation {
        subject: TokenStream,
        bound: TokenStream,
    },
    /// What a builder needs before it gives its result.
    Completion {
        /// The module of its states.
        states: TokenStream,
        /// For each state, the setters that meet it.
        needs: BTreeMap<String, BTreeSet<String>>,
    },
    /// A second name of a type.
    Reexport,
    /// Anything else, which must stay as it is written.
    Other(String),
}

pub(crate) struct Function {
    pub generics: TokenStream,
    /// `&`, or nothing for a method that takes its receiver.
    pub receiver: Option<TokenStream>,
    pub parameters: Vec<TokenStream>,
    /// A setter's is `Self`, whatever state it leads to.
    pub output: TokenStream,
    /// The state of its builder that a setter meets.
    pub meets: Option<String>,
    /// The resource types to which it limits its type parameter when it is compiled.
    pub targets: BTreeSet<String>,
}

/// The last part of the path of a builder's [`Item::Completion`].
pub(crate) const COMPLETION: &str = "(completion)";

/// An item that a caller of the old crate can no longer use as before.
pub(crate) struct Break {
    pub item: ItemPath,
    /// The item of the new crate that has brought this about, if it is another.
    pub cause: Option<ItemPath>,
}

pub(crate) fn surface(spec: &CrateSpec, code: &ir::Crate) -> Result<Surface> {
    let layout = Layout {
        spec,
        inline: false,
    };
    read::surface(&root::library(code, layout))
}

impl Item {
    /// What must stay the same.
    fn signature(&self) -> String {
        let list = |parts: &[TokenStream]| {
            Vec::from_iter(parts.iter().map(ToString::to_string)).join(", ")
        };
        match self {
            Self::Type { lifetimes, .. } => format!("type {lifetimes}"),
            Self::Field(held) => format!("field {held}"),
            Self::Variant(held) => format!("variant {}", list(held)),
            Self::Static(held) => format!("static {held}"),
            Self::Function(function) => format!(
                "fn {} {:?} ({}) {}",
                function.generics,
                function.receiver.as_ref().map(ToString::to_string),
                list(&function.parameters),
                function.output
            ),
            Self::Implementation { subject, bound } => format!("impl {bound} for {subject}"),
            Self::Completion { states, .. } => format!("builder {states}"),
            Self::Reexport => "use".to_owned(),
            Self::Other(text) => text.clone(),
        }
    }

    /// Whether all that a caller could do with `old` still compiles, short of completing a builder.
    fn serves_for(&self, old: &Self) -> bool {
        self.signature() == old.signature()
            && match (old, self) {
                (
                    Self::Type {
                        cases: Some(old), ..
                    },
                    Self::Type { cases: new, .. },
                ) => new.as_ref().is_some_and(|new| new.is_subset(old)),
                // A loop can call a setter only while that leaves the builder's type as it is.
                (Self::Function(old), Self::Function(new)) => {
                    old.targets.is_subset(&new.targets)
                        && (old.meets.is_some() || new.meets.is_none())
                }
                _ => true,
            }
    }
}

/// A setter for each need of the new builder that a caller of the old one may have left unmet.
fn further_needs<'n>(
    old: &BTreeMap<String, BTreeSet<String>>,
    new: &'n BTreeMap<String, BTreeSet<String>>,
) -> impl Iterator<Item = &'n String> {
    let is_met = |setters: &BTreeSet<String>| old.values().any(|called| called.is_subset(setters));
    let unmet = new.values().filter(move |setters| !is_met(setters));
    unmet.filter_map(|setters| setters.first())
}

impl Surface {
    /// The members of a type that is gone are not listed beside it.
    pub fn breaks(&self, new: &Self) -> Vec<Break> {
        let mut breaks = Vec::new();
        for (path, old) in &self.items {
            let owner = &path[..path.len() - 1];
            if self.items.contains_key(owner) && !new.items.contains_key(owner) {
                continue;
            }
            let broken = |cause| Break {
                item: path.clone(),
                cause,
            };
            match (old, new.items.get(path)) {
                (
                    Item::Completion { needs: old, .. },
                    Some(Item::Completion { needs: new, .. }),
                ) => {
                    let setters = further_needs(old, new)
                        .map(|setter| [owner, std::slice::from_ref(setter)].concat());
                    breaks.extend(setters.map(Some).map(broken));
                }
                (_, Some(new)) if new.serves_for(old) => {}
                _ => breaks.push(broken(None)),
            }
        }
        breaks
    }

    /// What a caller would call the item, having imported its type or its module.
    pub fn name_of(&self, path: &[String]) -> String {
        let (last, owner) = path
            .split_last()
            .map_or(("", path), |(last, owner)| (last.as_str(), owner));
        match (self.items.get(path), path) {
            (Some(Item::Reexport), _) => last.to_owned(),
            (Some(Item::Completion { .. }), _)
                if self
                    .items
                    .contains_key(&[owner, &["build".to_owned()]].concat()) =>
            {
                format!("{}::build", self.name_of(owner))
            }
            (Some(Item::Implementation { .. }), _) if last.starts_with("From<") => last.to_owned(),
            (Some(Item::Completion { .. } | Item::Implementation { .. } | Item::Other(_)), _)
                if self.items.contains_key(owner) =>
            {
                self.name_of(owner)
            }
            (_, [home, _, name, ..])
                if matches!(
                    self.items.get(&[home.clone(), name.clone()][..]),
                    Some(Item::Reexport)
                ) =>
            {
                path[2..].join("::")
            }
            (_, [home, below @ ..])
                if !below.is_empty() && !matches!(home.as_str(), "expressions" | "search") =>
            {
                below.join("::")
            }
            _ => path.join("::"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn needs(setters: &[&[&str]]) -> BTreeMap<String, BTreeSet<String>> {
        let need = |(place, setters): (usize, &&[&str])| {
            (
                place.to_string(),
                setters.iter().map(ToString::to_string).collect(),
            )
        };
        setters.iter().enumerate().map(need).collect()
    }

    #[test]
    fn a_need_is_new_unless_each_way_to_meet_an_old_one_meets_it() {
        let old = needs(&[&["status"], &["subject", "subject_to"]]);
        let further = |new: &[&[&str]]| Vec::from_iter(further_needs(&old, &needs(new)).cloned());
        assert_eq!(further(&[&["status", "status_with"]]), [""; 0]);
        assert_eq!(further(&[&["status"], &["code"]]), ["code"]);
        assert_eq!(further(&[&["subject"]]), ["subject"]);
    }
}
