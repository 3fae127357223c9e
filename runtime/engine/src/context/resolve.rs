//! Finds the target of a reference: in contained resources, then in the Bundle, then through the caller.

use std::fmt;
use std::sync::Arc;

use fhirforge_model::reflect::{Item, Node};
use fhirforge_model::{Address, InCatalog, Release, conditional, is_absolute, split_version};

use super::index::{IndexKind, Match};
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

    /// The resources of its entries, if it is a Bundle.
    #[doc(hidden)]
    pub fn entries(&self) -> impl Iterator<Item = Self> {
        struct Entry(Resolved, usize);
        impl Held for Entry {
            fn held(&self) -> &dyn Node {
                let Self(bundle, place) = self;
                resource_of_entry(bundle.node(), *place)
                    .expect("only an entry with a resource is wrapped")
            }
        }
        (0..self.node().children("entry").count())
            .filter(|place| resource_of_entry(self.node(), *place).is_some())
            .map(|place| Self(Arc::new(Entry(self.clone(), place))))
    }

    #[doc(hidden)]
    pub fn node(&self) -> &dyn Node {
        self.0.held()
    }
}

fn resource_of_entry(bundle: &dyn Node, place: usize) -> Option<&dyn Node> {
    let entries = bundle.slot(bundle.info().position("entry")?);
    entries.get(place)?.child("resource")
}

impl fmt::Debug for Resolved {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.held().fmt(f)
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
        match reference.strip_prefix('#') {
            Some("") => return scope.contained.then_some(root.located()),
            Some(id) => return Some(self.find(root, IndexKind::ContainedIds, id, None)?.resource),
            None => {}
        }
        let inside = self.in_input(reference, scope).map(|found| found.resource);
        inside.or_else(|| self.outside(reference))
    }

    /// The target among the resources of the Bundles and Parameters that hold `scope`, the nearest first.
    pub(crate) fn in_input(&'a self, reference: &str, scope: &'a Scope<'a>) -> Option<Match<'a>> {
        let root = scope.root();
        let mut holders = std::iter::successors(Some(root), |scope| scope.parent);
        holders.find_map(|holder| match holder.resource.info().name {
            "Bundle" => self.in_bundle(reference, root.full_url, holder),
            "Parameters" => self.by_type_and_id(reference, holder),
            _ => None,
        })
    }

    /// The resource of a type that a canonical URL names: contained, in the Bundle, or from the resolver. Without a
    /// version it means the latest.
    pub(crate) fn canonical(
        &'a self,
        type_name: &str,
        canonical: &str,
        scope: &'a Scope<'a>,
    ) -> Option<Located<'a>> {
        let (url, version) = split_version(canonical);
        let fits = |found: &Located| {
            found.node.info().name == type_name
                && version
                    .zip(found.node.child_text("version"))
                    .is_none_or(|(wanted, found)| wanted == found)
        };
        let name = [type_name, " ", url].concat();
        let mut holders = std::iter::successors(Some(scope), |scope| scope.parent)
            .filter(|holder| holder.holds_others);
        let by_url =
            holders.find_map(|holder| self.find(holder, IndexKind::Canonicals, &name, version));
        by_url
            .map(|found| found.resource)
            .or_else(|| self.resolve(canonical, scope).filter(fits))
            .or_else(|| version.and_then(|_| self.resolve(url, scope)).filter(fits))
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

    /// The specification's "resolving references in Bundles". `from` is the `fullUrl` of the entry that refers.
    ///
    /// A relative reference takes its base from that, and leads nowhere if that is no RESTful URL.
    pub(crate) fn in_bundle(
        &'a self,
        reference: &str,
        from: Option<&str>,
        bundle: &'a Scope<'a>,
    ) -> Option<Match<'a>> {
        let (wanted, version) = without_version(reference);
        if is_absolute(reference) {
            return self.find(bundle, IndexKind::FullUrls, wanted, version);
        }
        if let Some(home) = from.and_then(Address::parse) {
            return self.find(
                bundle,
                IndexKind::FullUrls,
                &[home.base, wanted].concat(),
                version,
            );
        }
        if self.catalog().release == Release::Stu3 {
            return self
                .by_type_and_id(reference, bundle)
                .or_else(|| self.by_id_as_uuid(reference, bundle));
        }
        // An entry without a `fullUrl` is on its way to a server, or comes from one, whose base all entries share.
        let is_on_a_server = from.is_none() && !is_self_contained(bundle.resource);
        is_on_a_server.then(|| self.by_type_and_id(reference, bundle))?
    }

    /// The resource in `holder` with the type and id of a relative reference, whatever its `fullUrl` is.
    pub(crate) fn by_type_and_id(
        &'a self,
        reference: &str,
        holder: &'a Scope<'a>,
    ) -> Option<Match<'a>> {
        let (wanted, version) = without_version(reference);
        self.find(holder, IndexKind::TypesAndIds, wanted, version)
    }

    /// The entry `urn:uuid:x` for `Patient/x`, which STU3 lets that mean.
    pub(crate) fn by_id_as_uuid(
        &'a self,
        reference: &str,
        bundle: &'a Scope<'a>,
    ) -> Option<Match<'a>> {
        let address = Address::parse(reference)?;
        let found = self.find(
            bundle,
            IndexKind::FullUrls,
            &["urn:uuid:", address.id].concat(),
            address.version,
        )?;
        let has_no_other_id = found
            .resource
            .node
            .child_text("id")
            .is_none_or(|id| id == address.id);
        has_no_other_id.then_some(found)
    }
}

/// Whether a Bundle is a document or a message, which must hold what it is about.
pub(crate) fn is_self_contained(bundle: &dyn Node) -> bool {
    matches!(bundle.child_text("type"), Some("document" | "message"))
}

fn without_version(reference: &str) -> (&str, Option<&str>) {
    Address::parse(reference).map_or((reference, None), |address| {
        (address.unversioned, address.version)
    })
}

impl Context<'_> {
    /// The resource type that a reference's text names.
    pub(crate) fn named_type<'r>(&self, reference: &'r str) -> Option<&'r str> {
        let name = match conditional(reference) {
            Some((name, _)) => name,
            None => Address::parse(reference)?.type_name,
        };
        self.catalog().has_resource_type(name).then_some(name)
    }
}
