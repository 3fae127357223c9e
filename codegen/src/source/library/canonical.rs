//! Which definition a canonical URL means.

use std::sync::Arc;

use fhirforge_model::split_version;

use super::{Found, Library, Origin};
use crate::diagnostic::Diagnostic;
use crate::source::graph::{Node, Place};
use crate::source::{Entry, Kind, Package};

/// A definition without a version has its package's, which tells it from other copies.
fn version_in<'v>(package: &'v Package, entry: &'v Entry) -> Option<&'v str> {
    entry
        .version
        .as_deref()
        .or(package.identity().map(|(_, version)| version))
}

/// The package's copy in this version, or without one its latest.
fn copy_in(node: &Node, kind: Kind, url: &str, version: Option<&str>) -> Option<Found> {
    let mut copies = node.package.versions(kind, url);
    Some((
        copies
            .find(|entry| version.is_none() || version_in(&node.package, entry) == version)?
            .clone(),
        node.origin,
    ))
}

impl Library<'_> {
    /// Whether anything at hand has the URL. Nothing is fetched.
    pub fn has(&self, kind: Kind, url: &str) -> bool {
        self.at_hand(kind, url, None).is_some()
    }

    fn at_hand(&self, kind: Kind, url: &str, version: Option<&str>) -> Option<Found> {
        self.graph
            .borrow()
            .nodes
            .iter()
            .find_map(|node| copy_in(node, kind, url, version))
    }

    /// The definition for a canonical that no package mentions, or that [`pinned`](Self::pinned) has settled: the
    /// version after `|` if it is at hand, and otherwise any. Dependencies are fetched only when nothing has the URL.
    pub fn find(&self, kind: Kind, canonical: &str) -> Option<Found> {
        let (url, version) = split_version(canonical);
        while !self.has(kind, url) && self.graph.borrow_mut().load_another(self.packages) {}
        self.at_hand(kind, url, version)
            .or_else(|| self.at_hand(kind, url, None))
    }

    fn place_of(&self, entry: &Entry) -> Option<Place> {
        let has_it = |node: &Node| {
            node.package
                .versions(entry.kind, &entry.url)
                .any(|copy| std::ptr::eq(&**copy, entry))
        };
        self.graph.borrow().nodes.iter().position(has_it)
    }

    /// The package that a definition is in.
    pub fn package_of(&self, entry: &Entry) -> Option<Arc<Package>> {
        self.place_of(entry)
            .map(|place| self.graph.borrow().nodes[place].package.clone())
    }

    pub fn version_of(&self, entry: &Entry) -> Option<String> {
        version_in(&*self.package_of(entry)?, entry).map(str::to_owned)
    }

    /// The definition that a canonical means where `mentioner` has it: the user's, or else that of its own package or
    /// of the nearest of that one's dependencies, or else the core's. A package that it does not depend on serves last.
    pub fn find_from(&self, mentioner: &Entry, kind: Kind, canonical: &str) -> Option<Found> {
        let (url, version) = split_version(canonical);
        let start = self.place_of(mentioner);
        let is_core = |place: Place| self.graph.borrow().nodes[place].origin == Origin::Core;
        let Some(start) = start.filter(|place| !is_core(*place)) else {
            return self.find(kind, canonical);
        };
        // Only the core has its own version, so that needs no dependency.
        if let Some(exact) = version
            .and_then(|_| self.at_hand(kind, url, version))
            .filter(|(_, origin)| *origin == Origin::Core)
        {
            return Some(exact);
        }
        if let Some(exact) = self
            .nearest(start, kind, url, version)
            .or_else(|| version.and_then(|_| self.at_hand(kind, url, version)))
        {
            return Some(exact);
        }
        let of_core = || Some((self.core.versions(kind, url).next()?.clone(), Origin::Core));
        let found = self
            .nearest(start, kind, url, None)
            .or_else(of_core)
            .or_else(|| self.find(kind, canonical))?;
        if version.is_some_and(|version| self.version_of(&found.0).as_deref() != Some(version)) {
            self.warn_of_other_version(start, canonical, &found.0);
        }
        Some(found)
    }

    fn nearest(&self, start: Place, kind: Kind, url: &str, version: Option<&str>) -> Option<Found> {
        let mut graph = self.graph.borrow_mut();
        let mut walk = graph.walk_from(start);
        loop {
            let place = graph.next(self.packages, &mut walk)?;
            if let Some(found) = copy_in(&graph.nodes[place], kind, url, version) {
                return Some(found);
            }
        }
    }

    fn warn_of_other_version(&self, mentioner: Place, canonical: &str, taken: &Entry) {
        let Some(place) = self.place_of(taken) else {
            return;
        };
        let mut graph = self.graph.borrow_mut();
        let node = &graph.nodes[place];
        let asker = &graph.nodes[mentioner].package.label;
        let version = version_in(&node.package, taken)
            .map_or("one without a version".to_owned(), |version| {
                format!("version {version}")
            });
        let warning =
            Diagnostic::warning(format!("{canonical} is not at hand, so {version} is used"))
                .about(&taken.url);
        let warning = warning.note(format!(
            "{asker} asks for it, and {} has the one that is used",
            node.package.label
        ));
        // A package that stands in for another has had a warning of its own.
        let warning = if node.stands_in {
            warning.published()
        } else {
            warning
        };
        graph.diagnostics.push(warning);
    }

    /// The canonical, spelt so that [`find`](Self::find) gives what it means where `mentioner` has it.
    pub fn pinned(&self, mentioner: &Entry, kind: Kind, canonical: &str) -> String {
        let Some((meant, _)) = self.find_from(mentioner, kind, canonical) else {
            return canonical.to_owned();
        };
        let is_found_anyway = self
            .find(kind, canonical)
            .is_some_and(|(found, _)| Arc::ptr_eq(&found, &meant));
        match self.version_of(&meant) {
            Some(version) if !is_found_anyway => format!("{}|{version}", meant.url),
            _ => canonical.to_owned(),
        }
    }
}
