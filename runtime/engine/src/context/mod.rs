//! The surroundings of a node. Which resource it is in, what its references lead to, and what the
//! caller supplied. A [`Context`] lives for one validation or one evaluation.

mod codes;
mod index;
mod resolve;

pub(crate) use codes::any_code;

use std::cell::{Cell, OnceCell, RefCell, RefMut};

use bumpalo::Bump;
use fhirforge_model::outcome::Limits;
use fhirforge_model::reflect::Node;
use fhirforge_model::rules::Definition;
use fhirforge_model::{Arena, CORE, Catalog, base_definition, split_version};
use foldhash::HashMap;
use index::{Index, IndexKind};
pub(crate) use resolve::is_self_contained;
pub use resolve::{Resolved, Resolver};

use crate::terminology::Terminology;

/// What is compiled in, and what the caller adds to that.
#[derive(Clone, Copy)]
pub struct Settings<'s> {
    pub catalog: &'static Catalog,
    pub terminology: Option<&'s dyn Terminology>,
    pub resolver: Option<&'s dyn Resolver>,
    pub limits: Limits,
    pub claims: Claims,
    /// Whether a profile's type is to be made of the value, so that what it relies on must be certain.
    pub is_proving: bool,
    /// Whether a definition that the catalog lacks is looked for in the program's other crates.
    pub uses_linked: bool,
}

/// What a claim in `meta.profile` means if it names a version of the profile that is not at hand.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Claims {
    /// It is reported as not checked.
    #[default]
    AsWritten,
    /// The resource is held to the version that is at hand.
    AnyVersion,
}

impl Settings<'_> {
    pub fn new(catalog: &'static Catalog) -> Self {
        Self {
            catalog,
            terminology: None,
            resolver: None,
            limits: Limits::default(),
            claims: Claims::default(),
            is_proving: false,
            uses_linked: false,
        }
    }
}

/// The resource that a node is in, and how that resource is held.
pub struct Scope<'a> {
    pub resource: &'a dyn Node,
    pub parent: Option<&'a Scope<'a>>,
    pub contained: bool,
    /// Whether it may hold other resources.
    pub(crate) holds_others: bool,
    pub full_url: Option<&'a str>,
}

impl<'a> Scope<'a> {
    /// `%rootResource`: the container of a contained resource, and otherwise the resource itself.
    pub fn root(&'a self) -> &'a Self {
        self.parent
            .filter(|_| self.contained)
            .map_or(self, Self::root)
    }

    pub(crate) fn located(&'a self) -> Located<'a> {
        Located {
            node: self.resource,
            scope: self,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Located<'a> {
    pub node: &'a dyn Node,
    pub scope: &'a Scope<'a>,
}

pub type Identity = (usize, usize);

/// What would otherwise make large Bundles and many contained resources cost quadratic time.
#[derive(Default)]
struct Caches<'a> {
    indices: HashMap<(Identity, IndexKind), Index<'a>>,
    outside: HashMap<&'a str, Option<Located<'a>>>,
}

pub struct Context<'a> {
    pub settings: Settings<'a>,
    /// The crate whose definitions are in force. It differs from that of the settings only if they use linked crates.
    catalog: Cell<&'static Catalog>,
    pub arena: &'a Bump,
    pub(crate) kept: &'a Kept,
    caches: OnceCell<Box<RefCell<Caches<'a>>>>,
}

/// Keeps what the resolver returned for as long as the context lives.
#[derive(Default)]
pub(crate) struct Kept(OnceCell<typed_arena::Arena<Resolved>>);

impl Kept {
    pub fn alloc(&self, resolved: Resolved) -> &Resolved {
        self.0.get_or_init(typed_arena::Arena::new).alloc(resolved)
    }
}

/// The storage that a [`Context`] borrows.
#[derive(Default)]
pub struct Storage {
    arena: Arena,
    kept: Kept,
}

impl Storage {
    pub fn context<'a>(&'a self, settings: Settings<'a>) -> Context<'a> {
        Context {
            settings,
            catalog: Cell::new(settings.catalog),
            arena: &self.arena,
            kept: &self.kept,
            caches: OnceCell::new(),
        }
    }
}

impl<'a> Context<'a> {
    #[inline]
    pub fn catalog(&self) -> &'static Catalog {
        self.catalog.get()
    }

    /// Puts another crate's definitions in force, and gives those that were.
    pub(crate) fn switch_to(&self, catalog: &'static Catalog) -> &'static Catalog {
        self.catalog.replace(catalog)
    }

    /// Another crate of the program that has what `canonical` names, if the settings use such crates and their own
    /// catalog lacks it. `version_in` gives the version that a crate has of it.
    #[inline]
    pub(crate) fn linked_with(
        &self,
        canonical: &str,
        version_in: impl Fn(&'static Catalog) -> Option<&'static str>,
    ) -> Option<&'static Catalog> {
        let own = self.settings.catalog;
        if !self.settings.uses_linked || version_in(own).is_some() {
            return None;
        }
        own.linked_with(canonical, version_in)
    }

    pub(crate) fn linked_with_definition(&self, canonical: &str) -> Option<&'static Catalog> {
        self.linked_with(canonical, |catalog| {
            Some(catalog.definition(canonical)?.version)
        })
    }

    /// A profile or an extension that is compiled in, or a resource type as a profile that adds nothing.
    pub fn definition(&self, canonical: &str) -> Option<&'static Definition> {
        let catalog = self.catalog();
        let of_base = || base_definition(catalog, split_version(canonical).0.strip_prefix(CORE)?);
        let of_linked = || {
            self.linked_with_definition(canonical)?
                .definition(canonical)
        };
        catalog
            .definition(canonical)
            .or_else(of_base)
            .or_else(of_linked)
    }

    /// The canonical that a claim in `meta.profile` holds its resource to.
    pub fn claimed<'c>(&self, claim: &'c str) -> &'c str {
        if self.settings.claims == Claims::AsWritten || self.definition(claim).is_some() {
            return claim;
        }
        let (url, _) = split_version(claim);
        if self.definition(url).is_some() {
            url
        } else {
            claim
        }
    }

    /// Whether it has made an index, or asked the resolver.
    pub(crate) fn remembers(&self) -> bool {
        self.caches.get().is_some()
    }

    fn caches(&self) -> RefMut<'_, Caches<'a>> {
        self.caches.get_or_init(Box::default).borrow_mut()
    }

    /// A node that nothing holds.
    pub fn top(&self, node: &'a dyn Node) -> Located<'a> {
        let fields = node.fields();
        let holds_others = matches!(fields.info.name, "Bundle" | "Parameters")
            || fields.child("contained").is_some();
        self.arena
            .alloc(Scope {
                resource: node,
                parent: None,
                contained: false,
                holds_others,
                full_url: None,
            })
            .located()
    }

    /// The resource that `owner` holds in `field`.
    pub(crate) fn enter(
        &self,
        owner: Located<'a>,
        field: &str,
        resource: &'a dyn Node,
    ) -> Located<'a> {
        let full_url = if field == "resource" {
            owner.node.child_text("fullUrl")
        } else {
            None
        };
        self.arena
            .alloc(Scope {
                resource,
                parent: Some(owner.scope),
                contained: field == "contained",
                holds_others: true,
                full_url,
            })
            .located()
    }

    /// The item that `owner` holds in `field`.
    #[inline]
    pub fn child(
        &self,
        owner: Located<'a>,
        field: &fhirforge_model::reflect::Field,
        node: &'a dyn Node,
    ) -> Located<'a> {
        match field.shape {
            fhirforge_model::reflect::Shape::Resource => self.enter(owner, field.name, node),
            _ => Located {
                node,
                scope: owner.scope,
            },
        }
    }

    pub fn children(
        &'a self,
        owner: Located<'a>,
        name: &str,
    ) -> impl Iterator<Item = Located<'a>> + use<'a> {
        let fields = owner.node.fields();
        let index = fields.info.position(name);
        let mut found = index.map(|index| (&fields.info.fields[index], fields.items(index)));
        std::iter::from_fn(move || {
            let (field, items) = found.as_mut()?;
            Some(self.child(owner, field, items.next()?))
        })
    }

    pub fn concat(&self, parts: &[&str]) -> &'a str {
        let mut text = bumpalo::collections::String::with_capacity_in(
            parts.iter().map(|part| part.len()).sum(),
            self.arena,
        );
        for part in parts {
            text.push_str(part);
        }
        text.into_bump_str()
    }
}
