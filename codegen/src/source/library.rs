//! All the definitions that one crate can see, in order of precedence.

use std::cell::RefCell;
use std::collections::{BTreeSet, VecDeque};
use std::path::PathBuf;
use std::sync::Arc;

use super::{Entry, Kind, Package, Packages, Spec};
use crate::Release;
use crate::diagnostic::{Diagnostic, Error, Level, Result};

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
    loaded: RefCell<Vec<(Origin, Arc<Package>)>>,
    /// Dependencies that nothing has needed yet.
    pending: RefCell<VecDeque<(String, String)>>,
    known: RefCell<BTreeSet<String>>,
    diagnostics: RefCell<Vec<Diagnostic>>,
}

impl<'p> Library<'p> {
    pub fn open(
        packages: &'p Packages,
        release: Release,
        listed: &[Spec],
        definitions: &[PathBuf],
    ) -> Result<Self> {
        let users = definitions
            .iter()
            .map(|path| (Origin::User, packages.get(&Spec::Path(path.clone()))));
        let is_core = |spec: &&Spec| matches!(spec, Spec::Registry(name, _) if release.packages().contains(&name.as_str()));
        let listed = listed
            .iter()
            .filter(|spec| !is_core(spec))
            .map(|spec| (Origin::Package, packages.get(spec)));
        let (mut found, mut errors) = (Vec::new(), Vec::new());
        for (origin, package) in users.chain(listed) {
            match package {
                // An archive cannot be edited, wherever it is listed.
                Ok(package) => found.push((
                    if package.digest.is_some() {
                        Origin::Package
                    } else {
                        origin
                    },
                    package,
                )),
                Err(error) => errors.extend(error.0),
            }
        }
        Error::check(errors)?;
        let core = packages.core(release)?;
        let library = Self {
            release,
            core: core.clone(),
            packages,
            loaded: RefCell::default(),
            pending: RefCell::default(),
            known: RefCell::new(
                found
                    .iter()
                    .map(|(_, package)| package.label.clone())
                    .collect(),
            ),
            diagnostics: RefCell::default(),
        };
        for (origin, package) in found {
            library.add(origin, package);
        }
        library.loaded.borrow_mut().push((Origin::Core, core));
        library.check_duplicates();
        Ok(library)
    }

    fn add(&self, origin: Origin, package: Arc<Package>) {
        for fault in package.faults.iter().cloned() {
            match origin {
                Origin::User => self.report(fault),
                Origin::Dependency => {}
                _ => self.report(fault.with_level(Level::Warning).published()),
            }
        }
        let releases: Vec<_> = package
            .fhir_versions
            .iter()
            .filter_map(|version| Release::of_version(version))
            .collect();
        if let Some(other) = releases
            .first()
            .filter(|_| origin == Origin::Package && !releases.contains(&self.release))
        {
            let related = [*other, self.release]
                .iter()
                .all(|release| matches!(release, Release::R4 | Release::R4b));
            let fault = Diagnostic::error(format!(
                "{} is for FHIR {other}, not {}",
                package.label, self.release
            ));
            self.report(
                fault
                    .with_level(if related {
                        Level::Warning
                    } else {
                        Level::Error
                    })
                    .help(format!("use the release `{}`", other.as_str())),
            );
        }
        let is_core = |name: &str| {
            Release::ALL
                .iter()
                .any(|release| release.packages().contains(&name))
        };
        for (name, version) in package
            .dependencies
            .iter()
            .filter(|(name, _)| !is_core(name))
        {
            if self.known.borrow_mut().insert(format!("{name}@{version}")) {
                self.pending
                    .borrow_mut()
                    .push_back((name.clone(), version.clone()));
            }
        }
        self.loaded.borrow_mut().push((origin, package));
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
            if !Arc::ptr_eq(first, &entry) && content(first) != content(&entry) {
                let fault =
                    Diagnostic::error(format!("{} is defined twice, differently", entry.url))
                        .at(&entry.place);
                self.report(fault.note(format!("the other is in {}", first.place.file.name)));
            }
        }
    }

    pub fn report(&self, diagnostic: Diagnostic) {
        self.diagnostics.borrow_mut().push(diagnostic);
    }

    /// The warnings and notices so far, or the errors if there are any.
    pub fn finish(&self) -> Result<Vec<Diagnostic>> {
        let (errors, mut rest): (Vec<_>, Vec<_>) = self
            .diagnostics
            .take()
            .into_iter()
            .partition(|found| found.level == Level::Error);
        crate::diagnostic::dedup(&mut rest);
        Error::check(errors).map(|()| rest)
    }

    /// The definitions under `definitions` and `packages`.
    pub fn listed(&self) -> Vec<(Arc<Entry>, Origin)> {
        let loaded = self.loaded.borrow();
        let above_core = loaded.iter().filter(|(origin, _)| *origin < Origin::Core);
        above_core
            .flat_map(|(origin, package)| {
                package.entries.iter().map(|entry| (entry.clone(), *origin))
            })
            .collect()
    }

    /// The definition with this URL: the version after `|` if it is at hand, and otherwise any.
    /// Dependencies are fetched, one by one, only when nothing at hand has the URL.
    pub fn find(&self, kind: Kind, canonical: &str) -> Option<(Arc<Entry>, Origin)> {
        let (url, version) = canonical
            .split_once('|')
            .map_or((canonical, None), |(url, version)| (url, Some(version)));
        loop {
            let loaded = self.loaded.borrow();
            let mut all = loaded.iter().flat_map(|(origin, package)| {
                package
                    .versions(kind, url)
                    .map(move |entry| (entry, *origin))
            });
            let first = all.next();
            let exact = first
                .into_iter()
                .chain(all)
                .find(|(entry, _)| version.is_some() && entry.version.as_deref() == version);
            if let Some((entry, origin)) = exact.or(first) {
                return Some((entry.clone(), origin));
            }
            drop(loaded);
            let (name, version) = self.pending.borrow_mut().pop_front()?;
            match self.packages.dependency(&name, &version) {
                Ok(Ok(package)) => self.add(Origin::Dependency, package),
                Ok(Err(reason)) => self.report(
                    Diagnostic::warning(format!("the dependency {name}@{version} is out of reach"))
                        .about(&name)
                        .note(reason),
                ),
                Err(error) => self.diagnostics.borrow_mut().extend(error.0),
            }
        }
    }

    /// Every definition of a kind that is at hand.
    pub fn all(&self, kind: Kind) -> Vec<(Arc<Entry>, Origin)> {
        let loaded = self.loaded.borrow();
        let entries = loaded.iter().flat_map(|(origin, package)| {
            package.entries.iter().map(|entry| (entry.clone(), *origin))
        });
        entries.filter(|(entry, _)| entry.kind == kind).collect()
    }

    /// Whether anything at hand has the URL. Nothing is fetched.
    pub fn has(&self, kind: Kind, url: &str) -> bool {
        self.loaded
            .borrow()
            .iter()
            .any(|(_, package)| package.versions(kind, url).next().is_some())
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
            self.diagnostics.borrow_mut().extend(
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
