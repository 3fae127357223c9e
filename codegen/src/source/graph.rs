//! The packages of one crate, and which depends on which. A dependency is fetched when it is first looked into.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use super::reuse::Share;
use super::{Origin, Package, Packages, Spec, version};
use crate::Release;
use crate::diagnostic::{Diagnostic, Level, Result};

/// A package's place in [`Graph::nodes`].
pub(super) type Place = usize;

#[derive(Clone)]
pub(super) struct Node {
    pub package: Arc<Package>,
    pub origin: Origin,
    /// Whether the manifest names it.
    pub is_listed: bool,
    /// Whether it was taken for another version of itself.
    pub stands_in: bool,
    /// It is here only because a reused crate was made from it.
    pub inherited: Option<Share>,
}

#[derive(Clone)]
pub(super) struct Graph {
    release: Release,
    /// In order of precedence for a lookup from nowhere: the user's, the listed, the core, and dependencies as loaded.
    pub nodes: Vec<Node>,
    /// What each dependency that was looked for came to.
    resolved: BTreeMap<(String, String), Option<Place>>,
    /// Whether a dependency that has not been looked for yet is left alone.
    pub is_closed: bool,
    pub diagnostics: Vec<Diagnostic>,
}

/// A walk from one package through its dependencies, nearest first.
pub(super) struct Walk {
    pending: VecDeque<Step>,
    seen: Vec<Place>,
}

enum Step {
    At(Place),
    Dependency(String, String),
}

fn out_of_reach(name: &str, wanted: &str, reason: String) -> Diagnostic {
    let warning = Diagnostic::warning(format!("the dependency {name}@{wanted} is out of reach"));
    warning.about(name).note(reason)
}

impl Graph {
    pub fn new(release: Release) -> Self {
        Self {
            release,
            nodes: Vec::new(),
            resolved: BTreeMap::new(),
            is_closed: false,
            diagnostics: Vec::new(),
        }
    }

    /// A package that a crate can do without. If it is out of reach, that is a warning.
    fn optional_package(
        &mut self,
        packages: &Packages,
        name: &str,
        wanted: &str,
    ) -> Result<Option<Arc<Package>>> {
        match packages.dependency(name, wanted)? {
            Ok(package) => Ok(Some(package)),
            Err(reason) => {
                self.resolved
                    .insert((name.to_owned(), wanted.to_owned()), None);
                self.diagnostics.push(out_of_reach(name, wanted, reason));
                Ok(None)
            }
        }
    }

    /// The node for what the manifest lists. `None` if the package is out of reach, and a crate can do without it.
    pub fn listed_node(
        &mut self,
        packages: &Packages,
        spec: &Spec,
        origin: Origin,
    ) -> Result<Option<Node>> {
        let package = match spec {
            Spec::Registry(name, wanted)
                if origin == Origin::Dependency && version::is_automatic(name, wanted) =>
            {
                self.optional_package(packages, name, wanted)?
            }
            _ => Some(packages.get(spec)?),
        };
        let Some(package) = package else {
            return Ok(None);
        };
        // An archive cannot be edited, wherever it is listed.
        let origin = match package.identity() {
            Some(_) => origin.max(Origin::Package),
            None => origin,
        };
        Ok(Some(Node {
            package,
            origin,
            is_listed: true,
            stands_in: false,
            inherited: None,
        }))
    }

    fn has_name(&self, name: &str) -> bool {
        let mut names = self.nodes.iter().filter_map(|node| node.package.identity());
        names.any(|(known, _)| version::is_same_name(known, name))
    }

    /// Adds what a reused crate was made from, unless the manifest lists a package of that name.
    pub fn inherit(&mut self, packages: &Packages, spec: &Spec, share: Share) -> Result<()> {
        let package = match spec {
            Spec::Registry(name, _) if self.has_name(name) || Release::is_core_package(name) => {
                None
            }
            Spec::Registry(name, wanted) => self.optional_package(packages, name, wanted)?,
            _ => Some(packages.get(spec)?),
        };
        if let Some(package) = package
            && !package
                .identity()
                .is_some_and(|(name, _)| self.has_name(name))
        {
            self.add(Node {
                package,
                origin: Origin::Dependency,
                is_listed: true,
                stands_in: false,
                inherited: Some(share),
            });
        }
        Ok(())
    }

    pub fn add(&mut self, node: Node) -> Place {
        for fault in node
            .package
            .faults
            .iter()
            .filter(|_| node.origin != Origin::Core)
            .cloned()
        {
            self.diagnostics.push(if node.origin == Origin::User {
                fault
            } else {
                fault.with_level(Level::Warning).published()
            });
        }
        if node.origin == Origin::User {
            self.diagnostics.extend_from_slice(&node.package.strays);
        }
        let releases = &node.package.releases;
        if let Some(other) = releases
            .first()
            .filter(|_| node.origin != Origin::Core && !releases.contains(&self.release))
        {
            let is_related = [*other, self.release]
                .iter()
                .all(|release| matches!(release, Release::R4 | Release::R4b));
            let fault = Diagnostic::error(format!(
                "{} is for FHIR {other}, not {}",
                node.package.label, self.release
            ));
            self.diagnostics.push(match node.origin {
                Origin::Package => fault
                    .with_level(if is_related {
                        Level::Warning
                    } else {
                        Level::Error
                    })
                    .help(format!("use the release `{}`", other.as_str())),
                _ => fault.with_level(Level::Warning).published(),
            });
        }
        self.nodes.push(node);
        self.nodes.len() - 1
    }

    /// Loose files declare no dependencies, so they depend on all that the manifest lists.
    pub fn walk_from(&self, start: Place) -> Walk {
        let is_loose = self.nodes[start].package.identity().is_none();
        let is_first = |place: &Place| self.nodes[*place].origin == Origin::User;
        let listed = (0..self.nodes.len()).filter(|place| is_loose && self.nodes[*place].is_listed);
        let places = (0..self.nodes.len())
            .filter(is_first)
            .chain([start])
            .chain(listed);
        Walk {
            pending: places.map(Step::At).collect(),
            seen: Vec::new(),
        }
    }

    pub fn next(&mut self, packages: &Packages, walk: &mut Walk) -> Option<Place> {
        loop {
            let place = match walk.pending.pop_front()? {
                Step::At(place) => Some(place),
                Step::Dependency(name, version) => self.dependency(packages, &name, &version),
            };
            if let Some(place) = place.filter(|place| !walk.seen.contains(place)) {
                walk.seen.push(place);
                walk.pending.extend(
                    self.dependencies(place)
                        .into_iter()
                        .map(|(name, version)| Step::Dependency(name, version)),
                );
                return Some(place);
            }
        }
    }

    pub fn dependencies(&self, place: Place) -> Vec<(String, String)> {
        let node = &self.nodes[place];
        let declared = node
            .package
            .dependencies
            .iter()
            .filter(|_| node.origin != Origin::Core);
        declared
            .filter(|(name, _)| !Release::is_core_package(name))
            .cloned()
            .collect()
    }

    /// Whether a dependency that was looked for is out of reach.
    pub fn lacks_a_dependency(&self) -> bool {
        self.resolved.values().any(Option::is_none)
    }

    /// A dependency that has not been looked for.
    pub fn unopened(&self) -> Option<(String, String)> {
        let mut declared = (0..self.nodes.len()).flat_map(|place| self.dependencies(place));
        declared.find(|dependency| !self.resolved.contains_key(dependency))
    }

    /// Looks for one more dependency, and says whether there was one.
    pub fn load_another(&mut self, packages: &Packages) -> bool {
        match self.unopened() {
            Some((name, version)) if !self.is_closed => {
                self.dependency(packages, &name, &version);
                true
            }
            _ => false,
        }
    }

    /// A listed package that fits, or else the one from the caches or a registry, or else a listed one of the name.
    pub fn dependency(&mut self, packages: &Packages, name: &str, wanted: &str) -> Option<Place> {
        let key = (name.to_owned(), wanted.to_owned());
        if let Some(known) = self.resolved.get(&key) {
            return *known;
        }
        if self.is_closed {
            return self.listed(name, wanted);
        }
        let place = self
            .listed(name, wanted)
            .or_else(|| self.fetch(packages, name, wanted));
        self.resolved.insert(key, place);
        place
    }

    fn listed(&self, name: &str, wanted: &str) -> Option<Place> {
        let version_of = |node: &'_ Node| {
            node.package
                .identity()
                .filter(|(found, _)| node.is_listed && version::is_same_name(found, name))
                .map(|(_, version)| version.to_owned())
        };
        let versions: Vec<_> = self.nodes.iter().map(version_of).collect();
        let best = version::best(versions.iter().flatten().map(String::as_str), wanted)?;
        versions
            .iter()
            .position(|version| version.as_deref() == Some(best))
    }

    fn fetch(&mut self, packages: &Packages, name: &str, wanted: &str) -> Option<Place> {
        let reason = match packages
            .dependency(name, wanted)
            .map_err(|error| self.diagnostics.extend(error.0))
            .ok()?
        {
            Ok(package) => {
                let known = self
                    .nodes
                    .iter()
                    .position(|node| node.package.label == package.label);
                return Some(known.unwrap_or_else(|| {
                    self.add(Node {
                        package,
                        origin: Origin::Dependency,
                        is_listed: false,
                        stands_in: false,
                        inherited: None,
                    })
                }));
            }
            Err(reason) => reason,
        };
        let mut warning = out_of_reach(name, wanted, reason);
        let other_version = self.listed(name, "latest");
        if let Some(node) = other_version.map(|place| &mut self.nodes[place]) {
            node.stands_in = true;
            warning = warning.note(format!("{} is used in its place", node.package.label));
        }
        self.diagnostics.push(warning);
        other_version
    }
}
