//! All the definitions that one crate can see, and which of them a canonical URL means.

use std::cell::RefCell;
use std::path::PathBuf;
use std::sync::Arc;

use fhirforge_model::split_version;

use super::graph::{Graph, Node, Place};
use super::{CrateSpec, Entry, Key, Kind, Package, Packages, Spec};
use crate::Release;
use crate::diagnostic::{Diagnostic, Error, Level, Result};

type Found = (Arc<Entry>, Origin);

/// Where a definition comes from. Earlier ones win.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Origin {
    /// Under `definitions`: the user can edit it, so a fault in it is an error.
    User,
    Package,
    Core,
    Dependency,
}

pub(crate) struct Library<'p> {
    pub release: Release,
    pub core: Arc<Package>,
    packages: &'p Packages,
    graph: RefCell<Graph>,
}

/// A library whose dependencies have all been fetched, and which another thread can open without reading a file again.
pub(crate) struct Resolved {
    release: Release,
    core: Arc<Package>,
    /// As it was before any dependency was looked into.
    graph: Graph,
    /// Changes with the content, the order and the role of its packages.
    pub key: String,
    /// How many packages it has once all dependencies are looked into.
    pub most_packages: usize,
}

impl Resolved {
    pub fn open<'p>(&self, packages: &'p Packages) -> Library<'p> {
        Library {
            release: self.release,
            core: self.core.clone(),
            packages,
            graph: RefCell::new(self.graph.clone()),
        }
    }
}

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

impl<'p> Library<'p> {
    pub fn open(
        packages: &'p Packages,
        release: Release,
        listed: &[Spec],
        definitions: &[PathBuf],
    ) -> Result<Self> {
        Self::with_dependencies(packages, release, [listed, &[]], definitions)
    }

    pub fn of_crate(packages: &'p Packages, spec: &CrateSpec) -> Result<Self> {
        Self::with_dependencies(
            packages,
            spec.release,
            [&spec.packages, &spec.dependencies],
            &spec.definitions,
        )
    }

    fn with_dependencies(
        packages: &'p Packages,
        release: Release,
        [listed, dependencies]: [&[Spec]; 2],
        definitions: &[PathBuf],
    ) -> Result<Self> {
        let paths: Vec<_> = definitions.iter().cloned().map(Spec::Path).collect();
        let is_core = |spec: &&Spec| matches!(spec, Spec::Registry(name, _) if release.packages().contains(&name.as_str()));
        let mut nodes = Vec::new();
        let mut errors = Vec::new();
        for (specs, origin) in [
            (&paths[..], Origin::User),
            (listed, Origin::Package),
            (dependencies, Origin::Dependency),
        ] {
            for spec in specs.iter().filter(|spec| !is_core(spec)) {
                match packages.get(spec) {
                    // An archive cannot be edited, wherever it is listed.
                    Ok(package) => {
                        let origin = if package.identity().is_some() {
                            origin.max(Origin::Package)
                        } else {
                            origin
                        };
                        nodes.push(Node {
                            package,
                            origin,
                            is_listed: true,
                            stands_in: false,
                        });
                    }
                    Err(error) => errors.extend(error.0),
                }
            }
        }
        Error::check(errors)?;
        let core = packages.core(release)?;
        let mut graph = Graph::new(release);
        nodes.push(Node {
            package: core.clone(),
            origin: Origin::Core,
            is_listed: false,
            stands_in: false,
        });
        nodes.sort_by_key(|node| node.origin.max(Origin::Package));
        for node in nodes {
            graph.add(node);
        }
        let library = Self {
            release,
            core,
            packages,
            graph: RefCell::new(graph),
        };
        library.check_duplicates();
        Ok(library)
    }

    /// Two different files for one definition would make the output depend on their order.
    fn check_duplicates(&self) {
        let mut seen = std::collections::BTreeMap::new();
        for (entry, _) in self
            .listed()
            .into_iter()
            .filter(|(_, origin)| *origin == Origin::User)
        {
            let first = seen
                .entry((entry.kind, entry.url.clone(), entry.version.clone()))
                .or_insert(entry.clone());
            let content = |entry: &Entry| {
                entry.doc().ok().map(|doc| {
                    doc.sorted()
                        .into_iter()
                        .filter(|part| part.name != "text")
                        .cloned()
                        .collect::<Vec<_>>()
                })
            };
            let are_pages = || first.is_a_page() && entry.is_a_page();
            if !Arc::ptr_eq(first, &entry) && content(first) != content(&entry) && !are_pages() {
                let fault =
                    Diagnostic::error(format!("{} is defined twice, differently", entry.url))
                        .at(&entry.place);
                self.report(fault.note(format!("the other is in {}", first.place.file.name)));
            }
        }
    }

    pub fn report(&self, diagnostic: Diagnostic) {
        self.graph.borrow_mut().diagnostics.push(diagnostic);
    }

    /// The warnings and notices so far, or the errors if there are any.
    pub fn finish(&self) -> Result<Vec<Diagnostic>> {
        let (errors, mut rest): (Vec<_>, Vec<_>) =
            std::mem::take(&mut self.graph.borrow_mut().diagnostics)
                .into_iter()
                .partition(|found| found.level == Level::Error);
        crate::diagnostic::dedup(&mut rest);
        Error::check(errors).map(|()| rest)
    }

    /// Fetches every dependency, and gives the warnings too.
    pub fn resolve(self) -> Result<(Resolved, Vec<Diagnostic>)> {
        let mut unopened = self.graph.borrow().clone();
        unopened.diagnostics.clear();
        while self.graph.borrow_mut().load_another(self.packages) {}
        let warnings = self.finish()?;
        let nodes = self.graph.into_inner().nodes;
        let key = nodes
            .iter()
            .fold(Key::default().with(self.release.as_str()), |key, node| {
                let package = &node.package;
                key.with(&package.content)
                    .with([node.origin as u8, node.is_listed.into()])
            });
        let resolved = Resolved {
            release: self.release,
            core: self.core,
            graph: unopened,
            key: key.finish(),
            most_packages: nodes.len(),
        };
        Ok((resolved, warnings))
    }

    /// How many packages have been looked into so far.
    pub fn package_count(&self) -> usize {
        self.graph.borrow().nodes.len()
    }

    pub fn lacks_a_dependency(&self) -> bool {
        self.graph.borrow().lacks_a_dependency()
    }

    /// The release's own definitions.
    pub fn of_core(&self) -> Vec<Found> {
        self.entries(|_, origin| origin == Origin::Core)
    }

    /// The definitions under `definitions` and `packages`.
    pub fn listed(&self) -> Vec<Found> {
        self.entries(|_, origin| origin < Origin::Core)
    }

    /// Every definition of a kind that is at hand.
    pub fn all(&self, kind: Kind) -> Vec<Found> {
        self.entries(|entry, _| entry.kind == kind)
    }

    fn entries(&self, is_wanted: impl Fn(&Entry, Origin) -> bool) -> Vec<Found> {
        let graph = self.graph.borrow();
        let all = graph.nodes.iter().flat_map(|node| {
            node.package
                .entries
                .iter()
                .map(|entry| (entry, node.origin))
        });
        all.filter(|(entry, origin)| is_wanted(entry, *origin))
            .map(|(entry, origin)| (entry.clone(), origin))
            .collect()
    }

    /// Each of the user's own definitions that has the URL.
    pub fn users_copies(&self, kind: Kind, url: &str) -> Vec<Arc<Entry>> {
        let graph = self.graph.borrow();
        let own = graph
            .nodes
            .iter()
            .filter(|node| node.origin == Origin::User);
        own.flat_map(|node| node.package.versions(kind, url))
            .cloned()
            .collect()
    }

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

    /// Each listed package and below it its dependencies, as a depth and a line. A package's are shown once.
    pub fn tree(&self) -> Vec<(usize, String)> {
        let mut graph = self.graph.borrow_mut();
        let is_root = |node: &Node| node.is_listed || node.origin == Origin::Core;
        let mut roots: Vec<_> = (0..graph.nodes.len())
            .filter(|place| is_root(&graph.nodes[*place]))
            .collect();
        roots.sort_by_key(|place| graph.nodes[*place].origin == Origin::Core);
        let mut pending: Vec<_> = roots
            .into_iter()
            .rev()
            .map(|place| (0, String::new(), Some(place)))
            .collect();
        let mut lines = Vec::new();
        let mut shown = Vec::new();
        while let Some((depth, asked, place)) = pending.pop() {
            let Some(place) = place else {
                lines.push((depth, format!("{asked} (out of reach)")));
                continue;
            };
            let label = graph.nodes[place].package.label.clone();
            let dependencies = graph.dependencies(place);
            let mut line = if asked.is_empty() || asked == label {
                label
            } else {
                format!("{label} (for {asked})")
            };
            if graph.nodes[place].origin == Origin::Core {
                line += " (the core)";
            } else if shown.contains(&place) && !dependencies.is_empty() {
                line += " (as above)";
            } else {
                let below = dependencies.into_iter().map(|(name, version)| {
                    (
                        depth + 1,
                        format!("{name}@{version}"),
                        graph.dependency(self.packages, &name, &version),
                    )
                });
                pending.extend(Vec::from_iter(below).into_iter().rev());
            }
            shown.push(place);
            lines.push((depth, line));
        }
        lines
    }

    /// HL7's current terminology, or else why it is not used is reported.
    pub fn hl7_terminology(&self) -> Option<Arc<Package>> {
        self.or_report(self.packages.terminology(), "a code that is missing from the release's old copy of a code system is reported as not checked")
    }

    /// The core of another release, or else why it is not used is reported.
    pub fn other_release(&self, release: Release) -> Option<Self> {
        self.or_report(
            self.packages.other_core(release),
            "cross-version extensions from that release are not known",
        )?;
        Self::open(self.packages, release, &[], &[]).ok()
    }

    fn or_report(
        &self,
        package: Result<Arc<Package>, Vec<Diagnostic>>,
        consequence: &str,
    ) -> Option<Arc<Package>> {
        let report = |faults: Vec<Diagnostic>| {
            self.graph.borrow_mut().diagnostics.extend(
                faults
                    .into_iter()
                    .map(|fault| fault.note(format!("without it, {consequence}"))),
            )
        };
        package.map_err(report).ok()
    }

    /// The URLs of all definitions of a kind that are at hand.
    pub fn urls(&self, kind: Kind) -> Vec<String> {
        self.all(kind)
            .iter()
            .map(|(entry, _)| entry.url.clone())
            .collect()
    }
}
