//! The packages of one manifest: found in the caches or fetched, and each held to its pin.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use super::fetch::{self, Failure};
use super::registry::{self, Registry, Versions};
use super::store::{Channel, Store};
use super::{Package, Spec, version};
use crate::Release;
use crate::diagnostic::{Diagnostic, Error, Level, Result};

/// HL7's code systems and value sets, which have moved on since each release copied them.
const TERMINOLOGY: (&str, &str) = ("hl7.terminology.r4", "7.0.1");

/// How far to go for a package.
#[derive(Clone, Copy, PartialEq)]
enum Reach {
    Caches,
    Network,
}

pub(crate) struct Packages {
    pub store: Store,
    /// Whether the lock must stay as it is.
    pub is_locked: bool,
    registries: Vec<String>,
    pins: BTreeMap<String, String>,
    used: Mutex<BTreeMap<String, String>>,
    // These two are asked for again and again, and if a package is out of reach each try is slow.
    dependencies: Mutex<BTreeMap<(String, String), Dependency>>,
    terminology: OnceLock<Result<Arc<Package>, Vec<Diagnostic>>>,
}

/// The package, or else what was tried. It is an error if doing without the package would be wrong.
type Dependency = Result<Result<Arc<Package>, String>>;

/// Why a package is not at hand.
enum Missing {
    /// What was tried.
    Unreachable(Vec<String>),
    Refused(Error),
}

/// What has gone wrong so far in the search for one package.
#[derive(Default)]
struct Attempts {
    tried: Vec<String>,
    /// A failure after which doing without the package would be wrong.
    refusal: Option<Error>,
}

impl Attempts {
    fn note(&mut self, label: &str, failure: Failure) {
        match failure {
            Failure::Absent(reason) => self.tried.push(reason),
            Failure::Broken(reason) => {
                let error = Diagnostic::error(format!("cannot fetch {label}")).note(reason);
                self.refusal = Some(
                    error
                        .help("try again, or use --offline to go on with the caches alone")
                        .into(),
                );
            }
        }
    }

    fn missing(self) -> Missing {
        self.refusal
            .map_or(Missing::Unreachable(self.tried), Missing::Refused)
    }
}

impl Packages {
    pub fn new(store: Store, registries: Vec<String>, pins: BTreeMap<String, String>) -> Self {
        Self {
            store,
            is_locked: false,
            registries,
            pins,
            used: Mutex::default(),
            dependencies: Mutex::default(),
            terminology: OnceLock::new(),
        }
    }

    /// The digest of each package that was used.
    pub fn used(&self) -> BTreeMap<String, String> {
        self.used
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .clone()
    }

    pub(super) fn warning_of_shared_token(&self) -> Option<Diagnostic> {
        let registries = self
            .registries
            .iter()
            .map(|base| Registry::new(base, &self.store));
        registry::shared_token(&Vec::from_iter(registries))
    }

    pub fn get(&self, spec: &Spec) -> Result<Arc<Package>> {
        let (name, version, channel) = match spec {
            Spec::Path(path) => {
                return self.accept(Arc::new(Package::open(path, &self.store)?));
            }
            Spec::Registry(name, version) => (name, version, Channel::Registry),
            Spec::Npm(name, version) => (name, version, Channel::Npm),
        };
        let help = "list the path of its archive under `packages` instead";
        self.published(name, version, channel)
            .map_err(|missing| explain(missing, &format!("{name}@{version}"), help.into()))
    }

    pub fn core(&self, release: Release) -> Result<Arc<Package>> {
        let names = release.packages();
        let version = release.version();
        self.official(names, version).map_err(|missing| {
            self.explain_official(
                missing,
                &format!("the FHIR {release} core"),
                (names[0], version),
            )
        })
    }

    pub fn terminology(&self) -> Result<Arc<Package>, Vec<Diagnostic>> {
        let find = || self.optional([TERMINOLOGY.0; 2], TERMINOLOGY.1);
        self.terminology.get_or_init(find).clone()
    }

    pub fn other_core(&self, release: Release) -> Result<Arc<Package>, Vec<Diagnostic>> {
        self.optional(release.packages(), release.version())
    }

    pub(super) fn dependency(&self, name: &str, version: &str) -> Dependency {
        let known = || {
            self.dependencies
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
        };
        let key = (name.to_owned(), version.to_owned());
        if let Some(found) = known().get(&key) {
            return found.clone();
        }
        let found = self.find_dependency(name, version);
        known().entry(key).or_insert(found).clone()
    }

    /// A dependency that is out of reach is no error, unless the lock says that the output was made with it.
    fn find_dependency(&self, name: &str, version: &str) -> Dependency {
        let is_pinned = self.pinned_version(name, version).is_some();
        if !is_pinned
            && self.lock_lacks_terminology()
            && (self.is_locked || (name, version) == TERMINOLOGY)
        {
            return Ok(Err(
                "fhirforge.lock does not pin it; run `fhirforge update` to use it".to_owned(),
            ));
        }
        match self.published(name, version, Channel::Registry) {
            Ok(package) => Ok(Ok(package)),
            Err(Missing::Unreachable(tried)) if !is_pinned => Ok(Err(tried.join("; "))),
            Err(missing) => Err(explain(
                missing,
                &format!("{name}@{version}"),
                "run `fhirforge update` to generate without it".into(),
            )),
        }
    }

    fn published(
        &self,
        name: &str,
        version: &str,
        channel: Channel,
    ) -> Result<Arc<Package>, Missing> {
        if (name, version) == TERMINOLOGY {
            self.official([name; 2], version)
        } else {
            self.find(name, version, channel, Reach::Network)
        }
    }

    fn pinned_version(&self, name: &str, wanted: &str) -> Option<&str> {
        let pins = self.pins.keys().filter_map(|label| label.rsplit_once('@'));
        version::best(
            pins.filter(|(pinned, _)| version::is_same_name(pinned, name))
                .map(|(_, version)| version),
            wanted,
        )
    }

    /// One of HL7's own packages, by its names on npm and on a registry: from the caches, then npm, then a registry.
    /// Once the lock pins one of the two, only that one counts.
    fn official(
        &self,
        [on_npm, on_registry]: [&str; 2],
        version: &str,
    ) -> Result<Arc<Package>, Missing> {
        let mut names = vec![(on_npm, Channel::Npm), (on_registry, Channel::Registry)];
        let is_pinned = |(name, _): &(&str, Channel)| self.pinned_version(name, version).is_some();
        if names.iter().any(is_pinned) {
            names.retain(is_pinned);
        }
        let mut attempts = Attempts::default();
        for reach in [Reach::Caches, Reach::Network] {
            for (name, channel) in &names {
                match self.find(name, version, *channel, reach) {
                    Ok(package) => return Ok(package),
                    Err(Missing::Unreachable(reasons)) => attempts.tried.extend(reasons),
                    Err(Missing::Refused(error)) => attempts.refusal = Some(error),
                }
            }
        }
        attempts.tried.dedup();
        Err(attempts.missing())
    }

    fn explain_official(
        &self,
        missing: Missing,
        what: &str,
        (on_npm, version): (&str, &str),
    ) -> Error {
        let place = self.store.archive(on_npm, version, Channel::Npm);
        explain(
            missing,
            what,
            format!(
                "run `npm pack {on_npm}@{version}` where there is a network, and save the archive as {}",
                place.display()
            ),
        )
    }

    /// Whether the lock was made without HL7's terminology. Such a lock gains no package of HL7's until it is updated.
    fn lock_lacks_terminology(&self) -> bool {
        !self.pins.is_empty() && self.pinned_version(TERMINOLOGY.0, TERMINOLOGY.1).is_none()
    }

    /// A package of HL7's that a crate is better with. Doing without is an error only if the lock pins it.
    fn optional(&self, names: [&str; 2], version: &str) -> Result<Arc<Package>, Vec<Diagnostic>> {
        let label = format!("{}@{version}", names[0]);
        let is_pinned = names
            .iter()
            .any(|name| self.pinned_version(name, version).is_some());
        if !is_pinned && self.lock_lacks_terminology() {
            let warning =
                Diagnostic::warning(format!("fhirforge.lock does not pin {label}")).about(names[0]);
            return Err(vec![warning.help("run `fhirforge update` to use it")]);
        }
        self.official(names, version).map_err(|missing| {
            let may_do_without = !is_pinned && matches!(missing, Missing::Unreachable(_));
            let faults = self
                .explain_official(missing, &label, (names[0], version))
                .0
                .into_iter();
            faults
                .map(|fault| {
                    if may_do_without {
                        fault.with_level(Level::Warning).about(names[0])
                    } else {
                        fault
                    }
                })
                .collect()
        })
    }

    fn registries(&self, channel: Channel, reach: Reach) -> Vec<Registry<'_>> {
        let is_asked =
            channel == Channel::Registry && reach == Reach::Network && !self.store.offline;
        self.registries
            .iter()
            .filter(|_| is_asked)
            .map(|base| Registry::new(base, &self.store))
            .collect()
    }

    /// The one version that a range means: the lock's, or else a registry's `latest` for that word, or else the best
    /// of the caches and the registries.
    fn resolve(
        &self,
        name: &str,
        wanted: &str,
        channel: Channel,
        reach: Reach,
    ) -> Result<String, Missing> {
        if let Some(exact) = self
            .pinned_version(name, wanted)
            .or((!version::is_range(wanted)).then_some(wanted))
        {
            return Ok(exact.to_owned());
        }
        let mut versions = self.store.versions(name, channel);
        let mut attempts = Attempts::default();
        for registry in self.registries(channel, reach) {
            match registry.versions(name) {
                Ok(Versions {
                    latest: Some(latest),
                    ..
                }) if wanted == "latest"
                    && fetch::is_plain(&latest)
                    && attempts.refusal.is_none() =>
                {
                    return Ok(latest);
                }
                Ok(listed) => versions.extend(listed.all),
                Err(failure) => attempts.note(&format!("{name}@{wanted}"), failure),
            }
        }
        match version::best(
            versions
                .iter()
                .map(String::as_str)
                .filter(|version| fetch::is_plain(version)),
            wanted,
        ) {
            Some(best) if attempts.refusal.is_none() => Ok(best.to_owned()),
            // npm resolves a range by itself.
            None if channel == Channel::Npm => Ok(wanted.to_owned()),
            _ => {
                attempts
                    .tried
                    .push("no version that fits is in the caches or on a registry".to_owned());
                Err(attempts.missing())
            }
        }
    }

    fn find(
        &self,
        name: &str,
        wanted: &str,
        channel: Channel,
        reach: Reach,
    ) -> Result<Arc<Package>, Missing> {
        check_spelling(name, wanted, channel)
            .map_err(|reason| Missing::Unreachable(vec![reason]))?;
        let version = &self.resolve(name, wanted, channel, reach)?;
        let label = format!("{name}@{version}");
        let mut attempts = Attempts::default();
        for path in self.store.copies(name, version, channel) {
            match self
                .store
                .open(&path, &label)
                .map(|package| self.accept(package))
            {
                Ok(Ok(package)) => return Ok(package),
                Ok(Err(error)) => attempts.refusal = Some(error),
                // A damaged copy is replaced by the next download.
                Err(error) => attempts.tried.extend(
                    error
                        .0
                        .iter()
                        .map(|fault| format!("{}: {}", path.display(), fault.message())),
                ),
            }
        }
        let registries = self.registries(channel, reach);
        let mut sources = Vec::from_iter(registries.iter().map(Some));
        match reach {
            Reach::Caches => {}
            _ if self.store.offline => attempts
                .tried
                .push("it is not cached, and --offline is set".to_owned()),
            _ if channel == Channel::Npm => sources.push(None),
            _ if sources.is_empty() => attempts
                .tried
                .push("it is not cached, and no registry is listed".to_owned()),
            Reach::Network => {}
        }
        for source in sources {
            self.store.say(&format!("Fetching {label}"));
            let download = source.map_or_else(
                || fetch::npm(name, version),
                |registry| registry.archive(name, version),
            );
            match download.map(|bytes| self.keep(&bytes, name, version, channel)) {
                Ok(Ok(package)) => return Ok(package),
                Ok(Err(error)) => attempts.refusal = Some(error),
                Err(failure) => attempts.note(&label, failure),
            }
        }
        Err(attempts.missing())
    }

    /// Puts a download in the cache once it is known to be sound.
    fn keep(
        &self,
        bytes: &[u8],
        name: &str,
        wanted: &str,
        channel: Channel,
    ) -> Result<Arc<Package>> {
        let package = Arc::new(Package::from_archive(
            &format!("{name}@{wanted}"),
            bytes,
            self.store.limit,
        )?);
        let is_the_one = |(found, version): &(&str, &str)| {
            version::is_same_name(found, name)
                && fetch::is_plain(version)
                && version::fits(version, wanted)
        };
        let Some((_, version)) = package.identity().filter(is_the_one) else {
            return Err(Diagnostic::error(format!(
                "the download of {name}@{wanted} is {}",
                package.label
            ))
            .into());
        };
        self.store.keep(
            self.store.archive(name, version, channel),
            bytes,
            self.accept(package.clone())?,
        )?;
        Ok(package)
    }

    fn accept(&self, package: Arc<Package>) -> Result<Arc<Package>> {
        let Some(digest) = package.digests.first() else {
            return Ok(package);
        };
        let pin = self.pins.get(&package.label).unwrap_or(digest);
        if !package.digests.contains(pin) {
            let error = Diagnostic::error(format!(
                "the content of {} differs from fhirforge.lock",
                package.label
            ));
            let error = error
                .note(format!("the lock has {pin}"))
                .note(format!("the package has {digest}"));
            return Err(error
                .help("if the change is expected, run `fhirforge update`")
                .into());
        }
        self.used
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .insert(package.label.clone(), pin.clone());
        Ok(package)
    }
}

fn check_spelling(name: &str, version: &str, channel: Channel) -> Result<(), String> {
    let unscoped = name
        .strip_prefix('@')
        .filter(|_| channel == Channel::Npm)
        .map_or(name.to_owned(), |scoped| scoped.replacen('/', "-", 1));
    if version == "dev" || version.split('$').next() == Some("current") {
        return Err(format!(
            "`{version}` is a build that changes without a new version, so it cannot be pinned"
        ));
    }
    if !fetch::is_plain(&unscoped) || !fetch::is_plain(&version.replace('*', "x")) {
        return Err("its name or version holds characters that are not allowed".to_owned());
    }
    Ok(())
}

fn explain(missing: Missing, what: &str, help: String) -> Error {
    match missing {
        Missing::Refused(error) => error,
        Missing::Unreachable(tried) => tried
            .into_iter()
            .fold(
                Diagnostic::error(format!("cannot fetch {what}")),
                Diagnostic::note,
            )
            .help(help)
            .into(),
    }
}
