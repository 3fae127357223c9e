//! The resources inside another, by what they can be referred to as. A lookup takes constant time.

use fhirforge_text::Version;
use foldhash::HashMap;

use super::{Context, Located, Scope};

/// Which resources inside another an index has, and by what.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum IndexKind {
    ContainedIds,
    /// The entries and the contained resources, each by its type, a space and its `url`.
    Canonicals,
    /// The entries of a Bundle.
    FullUrls,
    /// The resources of a Bundle or of Parameters, as `Type/id`.
    TypesAndIds,
}

impl IndexKind {
    fn version_of<'a>(self, resource: Located<'a>) -> Option<&'a str> {
        match self {
            Self::Canonicals => resource.node.child_text("version"),
            _ => resource.node.child("meta")?.child_text("versionId"),
        }
    }
}

/// A resource that a lookup found.
#[derive(Clone, Copy)]
pub(crate) struct Match<'a> {
    pub resource: Located<'a>,
    /// Whether no version was asked for, and others have the same name.
    pub is_ambiguous: bool,
}

#[derive(Default)]
pub(super) struct Index<'a> {
    /// What a name without a version means: the latest version of a definition, and the first of anything else.
    preferred: HashMap<&'a str, Located<'a>>,
    /// The first of each version. Few names have several bearers, and only those are here.
    shared: HashMap<&'a str, HashMap<Option<&'a str>, Located<'a>>>,
}

impl<'a> Index<'a> {
    fn add(&mut self, kind: IndexKind, name: &'a str, resource: Located<'a>) {
        let Some(earlier) = self.preferred.get_mut(name) else {
            self.preferred.insert(name, resource);
            return;
        };
        let versions = self.shared.entry(name).or_default();
        for copy in [*earlier, resource] {
            versions.entry(kind.version_of(copy)).or_insert(copy);
        }
        let rank = |copy| kind.version_of(copy).map(Version::of);
        if kind == IndexKind::Canonicals && rank(resource) > rank(*earlier) {
            *earlier = resource;
        }
    }

    /// A resource that states no version may be any.
    fn find(&self, kind: IndexKind, name: &str, version: Option<&'a str>) -> Option<Match<'a>> {
        let preferred = *self.preferred.get(name)?;
        let versions = self.shared.get(name);
        let resource = match (version, versions) {
            (None, _) => preferred,
            (Some(_), Some(versions)) => *versions.get(&version).or_else(|| versions.get(&None))?,
            (Some(wanted), None) if kind.version_of(preferred).is_none_or(|own| own == wanted) => {
                preferred
            }
            (Some(_), None) => return None,
        };
        Some(Match {
            resource,
            is_ambiguous: version.is_none() && versions.is_some(),
        })
    }
}

impl<'a> Context<'a> {
    /// `holder` is indexed when it is first looked into.
    pub(super) fn find(
        &'a self,
        holder: &'a Scope<'a>,
        kind: IndexKind,
        name: &str,
        version: Option<&str>,
    ) -> Option<Match<'a>> {
        let version = version.map(|version| &*self.arena.alloc_str(version));
        let mut caches = self.caches();
        let index = caches.indices.entry((holder.resource.identity(), kind));
        index
            .or_insert_with(|| self.index(holder.located(), kind))
            .find(kind, name, version)
    }

    fn index(&'a self, holder: Located<'a>, kind: IndexKind) -> Index<'a> {
        let mut index = Index::default();
        if kind == IndexKind::FullUrls {
            // Growing would need the memory twice.
            index
                .preferred
                .reserve(holder.node.children("entry").count());
        }
        let mut add = |resource: Located<'a>| {
            if let Some(name) = self.name_of(resource, kind) {
                index.add(kind, name, resource);
            }
        };
        if kind != IndexKind::ContainedIds {
            self.each_member(holder, &mut add);
        }
        if matches!(kind, IndexKind::ContainedIds | IndexKind::Canonicals) {
            self.children(holder, "contained").for_each(add);
        }
        index
    }

    /// Visits the resources of a Bundle's entries, or of parameters and their parts.
    fn each_member(&'a self, holder: Located<'a>, visit: &mut dyn FnMut(Located<'a>)) {
        for list in ["entry", "parameter", "part"] {
            for member in self.children(holder, list) {
                self.children(member, "resource").for_each(&mut *visit);
                self.each_member(member, visit);
            }
        }
    }

    fn name_of(&self, resource: Located<'a>, kind: IndexKind) -> Option<&'a str> {
        let node = resource.node;
        match kind {
            IndexKind::ContainedIds => node.child_text("id"),
            // The name of a type that is not compiled in is `Resource`.
            IndexKind::Canonicals => {
                Some(self.concat(&[node.info().name, " ", node.child_text("url")?]))
            }
            IndexKind::FullUrls => resource.scope.full_url,
            IndexKind::TypesAndIds => {
                Some(self.concat(&[node.type_name(), "/", node.child_text("id")?]))
            }
        }
    }
}
