//! Finds the target of a reference: in contained resources, then in the Bundle, then through the caller.

use std::fmt;
use std::sync::Arc;

use fhirforge_model::reflect::{Item, Node};
use fhirforge_model::{Address, InCatalog, conditional, is_absolute, split_version};
use foldhash::HashMap;

use crate::context::{Context, Located, Scope};

/// Supplies resources that are outside the one being validated.
pub trait Resolver: Sync {
    /// The resource that `reference` names, such as `Patient/p1`, or `None` if it is not at hand.
    fn resolve(&self, reference: &str) -> Option<Resolved>;
}

/// A resource that a [`Resolver`] found. Clones share it.
#[derive(Clone)]
pub struct Resolved(Arc<dyn Held>);

trait Held: Send + Sync {
    fn held(&self) -> &dyn Node;
}

impl<T: Item> Held for T {
    fn held(&self) -> &dyn Node {
        self.node()
    }
}

impl<T: InCatalog> From<Arc<T>> for Resolved {
    fn from(resource: Arc<T>) -> Self {
        Self(resource)
    }
}

impl Resolved {
    /// Wraps a resource.
    pub fn new(resource: impl InCatalog) -> Self {
        Arc::new(resource).into()
    }

    /// An empty resource, of which only the type can be asked.
    pub(crate) fn stand_in(type_name: &str) -> Self {
        Self(Arc::new(fhirforge_model::OtherResource::new(type_name)))
    }

    #[doc(hidden)]
    pub fn of_place(place: Box<dyn fhirforge_model::reflect::Place>) -> Option<Self> {
        struct Filled(Box<dyn fhirforge_model::reflect::Place>);
        impl Held for Filled {
            fn held(&self) -> &dyn Node {
                self.0
                    .held()
                    .expect("only a place that holds a resource is wrapped")
            }
        }
        place
            .held()
            .is_some()
            .then(|| Self(Arc::new(Filled(place))))
    }

    #[doc(hidden)]
    pub fn node(&self) -> &dyn Node {
        self.0.held()
    }
}

impl fmt::Debug for Resolved {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.held().fmt(f)
    }
}

/// Which resources inside another an index has, and by what.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum IndexKind {
    ContainedIds,
    Canonicals,
    /// The entries of a Bundle.
    FullUrls,
    Parameters,
}

/// What the children of one resource can be referred to as.
#[derive(Default)]
pub(super) struct Index<'a> {
    first: HashMap<&'a str, Located<'a>>,
    /// Few keys have more than one, and a list for each would be most of a large Bundle's memory.
    later: HashMap<&'a str, Vec<Located<'a>>>,
}

impl<'a> Index<'a> {
    fn add(&mut self, key: &'a str, resource: Located<'a>) {
        if self.first.contains_key(key) {
            self.later.entry(key).or_default().push(resource);
        } else {
            self.first.insert(key, resource);
        }
    }

    fn find(&self, key: &str, fits: impl Fn(&Located) -> bool) -> Option<Located<'a>> {
        let later = || self.later.get(key)?.iter().copied().find(&fits);
        Some(*self.first.get(key)?).filter(&fits).or_else(later)
    }
}

impl<'a> Context<'a> {
    #[inline]
    pub fn resolve(&'a self, reference: &str, scope: &'a Scope<'a>) -> Option<Located<'a>> {
        if self.is_alone(scope) {
            None
        } else {
            self.search(reference, scope)
        }
    }

    /// Whether no reference can lead anywhere from here.
    #[inline]
    pub(crate) fn is_alone(&self, scope: &Scope) -> bool {
        scope.parent.is_none() && !scope.holds_others && self.settings.resolver.is_none()
    }

    fn search(&'a self, reference: &str, scope: &'a Scope<'a>) -> Option<Located<'a>> {
        let root = scope.root();
        if let Some(id) = reference.strip_prefix('#') {
            let container = || scope.contained.then_some(root.located());
            return if id.is_empty() {
                container()
            } else {
                self.find(root, id, IndexKind::ContainedIds, |_| true)
            };
        }
        let mut holders = std::iter::successors(Some(root), |scope| scope.parent);
        let inside = holders.find_map(|holder| match holder.resource.info().name {
            "Bundle" => self.in_bundle(reference, root.full_url, holder),
            "Parameters" => self.find(holder, reference, IndexKind::Parameters, |_| true),
            _ => None,
        });
        inside.or_else(|| self.outside(reference))
    }

    /// The resource of a type that a canonical URL names: contained, in the Bundle, or from the resolver.
    pub(crate) fn canonical(
        &'a self,
        type_name: &str,
        canonical: &str,
        scope: &'a Scope<'a>,
    ) -> Option<Located<'a>> {
        let (url, version) = split_version(canonical);
        // The name of a type that is not compiled in is `Resource`.
        let fits = |found: &Located| {
            found.node.info().name == type_name
                && version
                    .zip(found.node.child_text("version"))
                    .is_none_or(|(wanted, found)| wanted == found)
        };
        let mut holders = std::iter::successors(Some(scope), |scope| scope.parent)
            .filter(|holder| holder.holds_others);
        let by_url = holders.find_map(|holder| self.find(holder, url, IndexKind::Canonicals, fits));
        by_url
            .or_else(|| self.resolve(canonical, scope).filter(fits))
            .or_else(|| version.and_then(|_| self.resolve(url, scope)).filter(fits))
    }

    fn index_canonicals(&'a self, holder: &'a Scope<'a>, index: &mut Index<'a>) {
        let entries = self
            .children(holder.located(), "entry")
            .flat_map(|entry| self.children(entry, "resource"));
        for resource in entries.chain(self.children(holder.located(), "contained")) {
            if let Some(url) = resource.node.child_text("url") {
                index.add(url, resource);
            }
        }
    }

    fn outside(&'a self, reference: &str) -> Option<Located<'a>> {
        let resolver = self.settings.resolver?;
        if let Some(known) = self.caches().outside.get(reference) {
            return *known;
        }
        let found = resolver
            .resolve(reference)
            .map(|found| self.top(self.kept.alloc(found).node()));
        self.caches()
            .outside
            .insert(self.arena.alloc_str(reference), found);
        found
    }

    /// The specification's "resolving references in Bundles". Where the referring entry has no RESTful
    /// `fullUrl` it leaves a relative reference open, and then the type and id decide, or before R5 the id as a UUID.
    pub(crate) fn in_bundle(
        &'a self,
        reference: &str,
        from: Option<&str>,
        bundle: &'a Scope<'a>,
    ) -> Option<Located<'a>> {
        let address = Address::parse(reference);
        let version = address.as_ref().and_then(|address| address.version);
        let fits = |found: &Located| {
            let stored = found
                .node
                .child("meta")
                .and_then(|meta| meta.child_text("versionId"));
            version.is_none() || stored.is_none() || stored == version
        };
        let wanted = address
            .as_ref()
            .map_or(reference, |address| address.unversioned);
        match from
            .and_then(Address::parse)
            .filter(|_| !is_absolute(reference))
        {
            Some(home) => self.find(
                bundle,
                &[home.base, wanted].concat(),
                IndexKind::FullUrls,
                fits,
            ),
            None => self
                .find(bundle, wanted, IndexKind::FullUrls, fits)
                .or_else(|| {
                    let early = self.settings.catalog.release < fhirforge_model::Release::R5;
                    let id = address
                        .filter(|address| early && address.base.is_empty())?
                        .id;
                    let has_no_other_id = |found: &Located| {
                        found.node.child_text("id").is_none_or(|found| found == id)
                    };
                    self.find(
                        bundle,
                        &["urn:uuid:", id].concat(),
                        IndexKind::FullUrls,
                        |found| fits(found) && has_no_other_id(found),
                    )
                }),
        }
    }

    fn find(
        &'a self,
        holder: &'a Scope<'a>,
        key: &str,
        kind: IndexKind,
        fits: impl Fn(&Located) -> bool,
    ) -> Option<Located<'a>> {
        let mut caches = self.caches();
        let index = caches
            .indices
            .entry((holder.resource.identity(), kind))
            .or_insert_with(|| {
                let mut index = Index::default();
                match kind {
                    IndexKind::ContainedIds => self.index_contained(holder, &mut index),
                    IndexKind::Canonicals => self.index_canonicals(holder, &mut index),
                    IndexKind::FullUrls => self.index_members(holder, "entry", &mut index),
                    IndexKind::Parameters => self.index_members(holder, "parameter", &mut index),
                }
                index
            });
        index.find(key, fits)
    }

    fn index_contained(&'a self, holder: &'a Scope<'a>, index: &mut Index<'a>) {
        for resource in holder.resource.children("contained") {
            if let Some(id) = resource.child_text("id") {
                index.add(id, self.enter(holder.located(), "contained", resource));
            }
        }
    }

    fn index_members(&'a self, holder: &'a Scope<'a>, list: &str, index: &mut Index<'a>) {
        let mut members: Vec<_> = holder.resource.children(list).collect();
        let mut next = 0;
        while let Some(&member) = members.get(next) {
            next += 1;
            members.extend(member.children("part"));
            let Some(resource) = member.child("resource") else {
                continue;
            };
            let found = self.enter(
                Located {
                    node: member,
                    scope: holder,
                },
                "resource",
                resource,
            );
            let relative = resource
                .child_text("id")
                .map(|id| self.concat(&[resource.type_name(), "/", id]));
            for key in found.scope.full_url.into_iter().chain(relative) {
                index.add(key, found);
            }
        }
    }
}

impl Context<'_> {
    /// The resource type that a reference's text names.
    pub(crate) fn named_type<'r>(&self, reference: &'r str) -> Option<&'r str> {
        let name = match conditional(reference) {
            Some((name, _)) => name,
            None => Address::parse(reference)?.type_name,
        };
        self.settings
            .catalog
            .has_resource_type(name)
            .then_some(name)
    }
}
