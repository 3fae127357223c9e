//! Finds packages in the caches, fetches those that are not there, and holds each to its pin.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::Duration;
use std::{env, fs};

use super::{Package, Spec, atomic_file, fetch};
use crate::Release;
use crate::diagnostic::{Diagnostic, Level, Result};

/// HL7's code systems and value sets, which have moved on since each release copied them.
const TERMINOLOGY: (&str, &str) = ("hl7.terminology.r4", "7.0.1");

/// Where a package comes from.
#[derive(Clone, Copy, PartialEq)]
enum Channel {
    Npm,
    Registry,
}

/// How far to go for a package.
#[derive(Clone, Copy, PartialEq)]
enum Reach {
    Caches,
    Network,
}

type Slot = Arc<OnceLock<Result<Arc<Package>>>>;

/// The caches on this machine, and the packages that this process has opened.
#[derive(Clone)]
pub(crate) struct Store {
    pub cache: PathBuf,
    /// The ecosystem's `~/.fhir/packages`, which is only read.
    pub shared: Option<PathBuf>,
    pub offline: bool,
    pub timeout: Duration,
    /// How many bytes an archive may expand to.
    pub limit: u64,
    pub progress: Arc<dyn Fn(&str) + Send + Sync>,
    opened: Arc<Mutex<BTreeMap<PathBuf, Slot>>>,
}

impl Default for Store {
    fn default() -> Self {
        let var = |name| {
            env::var_os(name)
                .filter(|value| !value.is_empty())
                .map(PathBuf::from)
        };
        let home = env::home_dir();
        let general = var("XDG_CACHE_HOME")
            .or_else(|| Some(home.as_ref()?.join(".cache")))
            .unwrap_or_else(env::temp_dir);
        Self {
            cache: var("FHIRFORGE_CACHE").unwrap_or_else(|| general.join("fhirforge")),
            shared: home.map(|home| home.join(".fhir").join("packages")),
            offline: false,
            timeout: Duration::from_secs(30),
            limit: 4 << 30,
            progress: Arc::new(|_| {}),
            opened: Arc::default(),
        }
    }
}

impl Store {
    pub fn say(&self, message: &str) {
        (self.progress)(message);
    }

    /// Opens a cached package once, however many crates use it.
    fn open(&self, path: &Path, open: impl FnOnce() -> Result<Package>) -> Result<Arc<Package>> {
        let slot = self
            .opened
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .entry(path.to_owned())
            .or_default()
            .clone();
        let result = slot.get_or_init(|| open().map(Arc::new)).clone();
        if result.is_err() {
            self.opened
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .remove(path);
        }
        result
    }

    /// The archive of a package from npm, fetched if it is not in the cache.
    pub fn npm_archive(&self, name: &str, version: &str) -> Result<PathBuf> {
        Packages::new(self.clone(), Vec::new(), BTreeMap::new())
            .get(&Spec::Npm(name.into(), version.into()))?;
        Ok(self.folder(Channel::Npm).join(file_name(name, version)))
    }

    /// Anyone can register a name on npm, so what came from there never stands in for a registry's package.
    fn folder(&self, channel: Channel) -> PathBuf {
        self.cache.join("v1").join(if channel == Channel::Npm {
            "npm"
        } else {
            "registry"
        })
    }
}

fn file_name(name: &str, version: &str) -> String {
    format!("{}#{version}.tgz", name.replace('/', "+"))
}

/// The packages of one manifest.
pub(crate) struct Packages {
    pub store: Store,
    registries: Vec<String>,
    pins: BTreeMap<String, String>,
    used: Mutex<BTreeMap<String, String>>,
}

/// Why a package is not at hand.
pub(super) enum Missing {
    /// What was tried.
    Unreachable(Vec<String>),
    Refused(crate::Error),
}

impl Packages {
    pub fn new(store: Store, registries: Vec<String>, pins: BTreeMap<String, String>) -> Self {
        Self {
            store,
            registries,
            pins,
            used: Mutex::default(),
        }
    }

    /// The digest of each package that was used.
    pub fn used(&self) -> BTreeMap<String, String> {
        self.used
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .clone()
    }

    pub fn get(&self, spec: &Spec) -> Result<Arc<Package>> {
        let (name, version, channel) = match spec {
            Spec::Path(path) => {
                return self.accept(Arc::new(Package::open(path, self.store.limit)?));
            }
            Spec::Registry(name, version) => (name, version, Channel::Registry),
            Spec::Npm(name, version) => (name, version, Channel::Npm),
        };
        self.published(name, version, channel).map_err(|missing| {
            explain(
                missing,
                &format!("{name}@{version}"),
                "list the path of its archive under `packages` instead".into(),
            )
        })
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

    fn is_pinned(&self, name: &str, version: &str) -> bool {
        self.pins.contains_key(&format!("{name}@{version}"))
    }

    /// One of HL7's own packages, by its names on npm and on a registry: from the caches, then npm, then a registry.
    /// Once the lock pins one of the two, only that one counts.
    fn official(
        &self,
        [on_npm, on_registry]: [&str; 2],
        version: &str,
    ) -> Result<Arc<Package>, Missing> {
        let mut names = vec![(on_npm, Channel::Npm), (on_registry, Channel::Registry)];
        if names.iter().any(|(name, _)| self.is_pinned(name, version)) {
            names.retain(|(name, _)| self.is_pinned(name, version));
        }
        let mut tried = Vec::new();
        for reach in [Reach::Caches, Reach::Network] {
            for (name, channel) in &names {
                match self.find(name, version, *channel, reach) {
                    Err(Missing::Unreachable(reasons)) => tried.extend(reasons),
                    found_or_refused => return found_or_refused,
                }
            }
        }
        tried.dedup();
        Err(Missing::Unreachable(tried))
    }

    fn explain_official(
        &self,
        missing: Missing,
        what: &str,
        (on_npm, version): (&str, &str),
    ) -> crate::Error {
        let place = self
            .store
            .folder(Channel::Npm)
            .join(file_name(on_npm, version));
        explain(
            missing,
            what,
            format!(
                "run `npm pack {on_npm}@{version}` where there is a network, and save the archive as {}",
                place.display()
            ),
        )
    }

    pub fn core(&self, release: Release) -> Result<Arc<Package>> {
        let (names, version) = (release.packages(), release.version());
        self.official(names, version).map_err(|missing| {
            self.explain_official(
                missing,
                &format!("the FHIR {release} core"),
                (names[0], version),
            )
        })
    }

    /// Whether the lock was made without HL7's terminology. Such a lock gains no package of HL7's until it is updated.
    fn lock_lacks_terminology(&self) -> bool {
        !self.pins.is_empty() && !self.is_pinned(TERMINOLOGY.0, TERMINOLOGY.1)
    }

    /// A package of HL7's that a crate is better with. Doing without is an error only if the lock pins it.
    fn optional(&self, names: [&str; 2], version: &str) -> Result<Arc<Package>, Vec<Diagnostic>> {
        let (label, is_pinned) = (
            format!("{}@{version}", names[0]),
            names.iter().any(|name| self.is_pinned(name, version)),
        );
        if !is_pinned && self.lock_lacks_terminology() {
            return Err(vec![
                Diagnostic::warning(format!("fhirforge.lock does not pin {label}"))
                    .about(names[0])
                    .help("run `fhirforge update` to use it"),
            ]);
        }
        self.official(names, version).map_err(|missing| {
            let faults = self
                .explain_official(missing, &label, (names[0], version))
                .0
                .into_iter();
            faults
                .map(|fault| {
                    if is_pinned {
                        fault
                    } else {
                        fault.with_level(Level::Warning).about(names[0])
                    }
                })
                .collect()
        })
    }

    pub(super) fn terminology(&self) -> Result<Arc<Package>, Vec<Diagnostic>> {
        self.optional([TERMINOLOGY.0; 2], TERMINOLOGY.1)
    }

    pub(super) fn other_core(&self, release: Release) -> Result<Arc<Package>, Vec<Diagnostic>> {
        self.optional(release.packages(), release.version())
    }

    /// A dependency that is out of reach is no error, unless the lock says that the output was made with it.
    pub(super) fn dependency(
        &self,
        name: &str,
        version: &str,
    ) -> Result<Result<Arc<Package>, String>> {
        match self.published(name, version, Channel::Registry) {
            Ok(package) => Ok(Ok(package)),
            Err(Missing::Unreachable(tried)) if self.pinned_version(name, version).is_none() => {
                Ok(Err(tried.join("; ")))
            }
            Err(missing) => Err(explain(
                missing,
                &format!("{name}@{version}"),
                "run `fhirforge update` to generate without it".into(),
            )),
        }
    }

    fn pinned_version(&self, name: &str, wanted: &str) -> Option<&str> {
        self.pins
            .keys()
            .filter_map(|label| label.strip_prefix(name)?.strip_prefix('@'))
            .find(|version| fetch::fits(version, wanted))
    }

    fn find(
        &self,
        name: &str,
        version: &str,
        channel: Channel,
        reach: Reach,
    ) -> Result<Arc<Package>, Missing> {
        let (npm, download) = (channel == Channel::Npm, reach == Reach::Network);
        let bare = name
            .strip_prefix('@')
            .filter(|_| npm)
            .map_or(name.to_owned(), |scoped| scoped.replacen('/', "-", 1));
        if !fetch::is_plain(&bare) || !fetch::is_plain(version) {
            return Err(Missing::Unreachable(vec![
                "its name or version holds characters that are not allowed".into(),
            ]));
        }
        let version = self.pinned_version(name, version).unwrap_or(version);
        let (store, label) = (&self.store, format!("{name}@{version}"));
        let cached = store.folder(channel).join(file_name(name, version));
        let shared = store
            .shared
            .iter()
            .map(|shared| shared.join(format!("{name}#{version}")));
        let (mut tried, mut refused) = (Vec::new(), None);
        for path in std::iter::once(cached.clone())
            .chain(shared)
            .filter(|path| path.exists())
        {
            let open = || {
                store.say(&format!("Reading {label}"));
                match fs::read(&path) {
                    Ok(bytes) => Package::from_archive(&label, &bytes, store.limit),
                    Err(_) => Package::open(&path, store.limit),
                }
            };
            match store.open(&path, open).map(|package| self.accept(package)) {
                Ok(Ok(package)) => return Ok(package),
                Ok(Err(error)) => refused = Some(error),
                // A damaged copy is replaced by the next download.
                Err(error) => tried.extend(
                    error
                        .0
                        .iter()
                        .map(|fault| format!("{}: {}", path.display(), fault.message())),
                ),
            }
        }
        let sources: Vec<Option<&String>> = if npm {
            vec![None]
        } else {
            self.registries.iter().map(Some).collect()
        };
        if download && (store.offline || sources.is_empty()) {
            tried.push(format!(
                "it is not cached, and {}",
                if store.offline {
                    "--offline is set"
                } else {
                    "no registry is listed"
                }
            ));
        }
        for source in sources.into_iter().filter(|_| download && !store.offline) {
            store.say(&format!("Fetching {label}"));
            let bytes = match source {
                None => fetch::npm(name, version),
                Some(base) => fetch::registry(base, name, version, store.timeout, store.limit),
            };
            match bytes.map(|bytes| self.keep(&bytes, name, version, channel)) {
                Ok(Ok(package)) => return Ok(package),
                Ok(Err(error)) => refused = Some(error),
                Err(reason) => tried.push(reason),
            }
        }
        Err(refused
            .filter(|_| download)
            .map_or(Missing::Unreachable(tried), Missing::Refused))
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
        let version = package
            .label
            .strip_prefix(name)
            .and_then(|rest| rest.strip_prefix('@'));
        let Some(version) =
            version.filter(|version| fetch::is_plain(version) && fetch::fits(version, wanted))
        else {
            return Err(Diagnostic::error(format!(
                "the download of {name}@{wanted} is {}",
                package.label
            ))
            .into());
        };
        let path = self.store.folder(channel).join(file_name(name, version));
        let package = self.accept(package.clone())?;
        atomic_file(&path, bytes)?
            .persist(&path)
            .map_err(|error| Diagnostic::io("write", &path, error))?;
        let slot = Arc::new(OnceLock::from(Ok(package.clone())));
        self.store
            .opened
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .insert(path, slot);
        Ok(package)
    }

    fn accept(&self, package: Arc<Package>) -> Result<Arc<Package>> {
        let Some(digest) = &package.digest else {
            return Ok(package);
        };
        if let Some(pin) = self.pins.get(&package.label).filter(|pin| *pin != digest) {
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
            .insert(package.label.clone(), digest.clone());
        Ok(package)
    }
}

fn explain(missing: Missing, what: &str, help: String) -> crate::Error {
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
