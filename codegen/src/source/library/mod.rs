//! All the definitions that one crate can see.

mod canonical;
mod tree;

use std::cell::RefCell;
use std::path::PathBuf;
use std::sync::Arc;

use super::graph::{Graph, Node};
use super::reuse::Share;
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
        let listed = [&spec.packages[..], &spec.dependencies];
        let library = Self::with_dependencies(packages, spec.release, listed, &spec.definitions)?;
        for (source, share) in &spec.reuse.sources {
            library
                .graph
                .borrow_mut()
                .inherit(packages, source, *share)?;
        }
        Ok(library)
    }

    fn with_dependencies(
        packages: &'p Packages,
        release: Release,
        [listed, dependencies]: [&[Spec]; 2],
        definitions: &[PathBuf],
    ) -> Result<Self> {
        let paths: Vec<_> = definitions.iter().cloned().map(Spec::Path).collect();
        let is_core = |spec: &&Spec| matches!(spec, Spec::Registry(name, _) if release.packages().contains(&name.as_str()));
        let mut graph = Graph::new(release);
        graph.diagnostics.extend(packages.warning_of_shared_token());
        let mut nodes = Vec::new();
        let mut errors = Vec::new();
        for (specs, origin) in [
            (&paths[..], Origin::User),
            (listed, Origin::Package),
            (dependencies, Origin::Dependency),
        ] {
            for spec in specs.iter().filter(|spec| !is_core(spec)) {
                match graph.listed_node(packages, spec, origin) {
                    Ok(node) => nodes.extend(node),
                    Err(error) => errors.extend(error.0),
                }
            }
        }
        Error::check(errors)?;
        let core = packages.core(release)?;
        nodes.push(Node {
            package: core.clone(),
            origin: Origin::Core,
            is_listed: false,
            stands_in: false,
            inherited: None,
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

    /// All that has been reported since the last call.
    pub fn take_reports(&self) -> Vec<Diagnostic> {
        std::mem::take(&mut self.graph.borrow_mut().diagnostics)
    }

    /// The warnings and notices so far, or the errors if there are any.
    pub fn finish(&self) -> Result<Vec<Diagnostic>> {
        let (errors, mut rest): (Vec<_>, Vec<_>) = self
            .take_reports()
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
                key.with(&package.content).with([
                    node.origin as u8,
                    node.is_listed.into(),
                    (node.inherited == Some(Share::Whole)).into(),
                ])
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

    /// Whether each dependency has been looked into, so that what is not at hand is in none of them.
    pub fn is_whole(&self) -> bool {
        !self.lacks_a_dependency() && self.graph.borrow().unopened().is_none()
    }

    /// From now on no lookup fetches a dependency, so none changes the lock.
    pub fn close(&self) {
        self.graph.borrow_mut().is_closed = true;
    }

    /// The definitions that the user can edit.
    pub fn own(&self) -> Vec<Arc<Entry>> {
        let own = self.entries(|_, origin| origin == Origin::User);
        own.into_iter().map(|(entry, _)| entry).collect()
    }

    /// The release's own definitions.
    pub fn of_core(&self) -> Vec<Found> {
        self.entries(|_, origin| origin == Origin::Core)
    }

    /// The definitions under `definitions` and `packages`.
    pub fn listed(&self) -> Vec<Found> {
        self.entries(|_, origin| origin < Origin::Core)
    }

    /// The definitions that reused crates were made from, each with how much of its source they hold.
    pub fn inherited(&self) -> Vec<(Found, Share)> {
        let mut found = Vec::new();
        for node in &self.graph.borrow().nodes {
            let entries = node.package.entries.iter();
            found.extend(
                entries.filter_map(|entry| Some(((entry.clone(), node.origin), node.inherited?))),
            );
        }
        found
    }

    /// Each package that has been looked into, with its origin unless it is here only for a reused crate.
    pub fn packages(&self) -> Vec<(Arc<Package>, Option<Origin>)> {
        let described = |node: &Node| {
            (
                node.package.clone(),
                node.inherited.is_none().then_some(node.origin),
            )
        };
        self.graph.borrow().nodes.iter().map(described).collect()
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
