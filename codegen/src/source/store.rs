//! Finds packages in the caches, fetches those that are not there, and holds each to its pin.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::Duration;
use std::{env, fs};

use super::{Package, Spec, atomic_file, fetch};
use crate::Release;
use crate::diagnostic::{Diagnostic, Result};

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
        Ok(self.folder(true).join(file_name(name, version)))
    }

    /// Anyone can register a name on npm, so what came from there never stands in for a registry's package.
    fn folder(&self, npm: bool) -> PathBuf {
        self.cache
            .join("v1")
            .join(if npm { "npm" } else { "registry" })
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
        let (name, version, npm) = match spec {
            Spec::Path(path) => {
                return self.accept(Arc::new(Package::open(path, self.store.limit)?));
            }
            Spec::Registry(name, version) => (name, version, false),
            Spec::Npm(name, version) => (name, version, true),
        };
        self.find(name, version, npm, true).map_err(|missing| {
            explain(
                missing,
                &format!("{name}@{version}"),
                "list the path of its archive under `packages` instead".into(),
            )
        })
    }

    /// The cache, then npm, then a registry. Once the lock pins one of the two packages, only that one counts.
    pub fn core(&self, release: Release) -> Result<Arc<Package>> {
        let ([on_npm, on_registry], version) = (release.packages(), release.version());
        let pinned = |name: &str| self.pins.contains_key(&format!("{name}@{version}"));
        let ways = [
            (on_npm, true, false),
            (on_registry, false, false),
            (on_npm, true, true),
            (on_registry, false, true),
        ];
        let mut tried = Vec::new();
        for (name, npm, download) in ways
            .into_iter()
            .filter(|way| pinned(way.0) || !pinned(on_npm) && !pinned(on_registry))
        {
            match self.find(name, version, npm, download) {
                Ok(package) => return Ok(package),
                Err(Missing::Unreachable(reasons)) => tried.extend(reasons),
                Err(Missing::Refused(error)) => return Err(error),
            }
        }
        tried.dedup();
        let place = self.store.folder(true).join(file_name(on_npm, version));
        let help = format!(
            "run `npm pack {on_npm}@{version}` where there is a network, and save the archive as {}",
            place.display()
        );
        Err(explain(
            Missing::Unreachable(tried),
            &format!("the FHIR {release} core"),
            help,
        ))
    }

    /// A dependency that is out of reach is no error, unless the lock says that the output was made with it.
    pub(super) fn dependency(
        &self,
        name: &str,
        version: &str,
    ) -> Result<Result<Arc<Package>, String>> {
        match self.find(name, version, false, true) {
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
        npm: bool,
        download: bool,
    ) -> Result<Arc<Package>, Missing> {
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
        let cached = store.folder(npm).join(file_name(name, version));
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
            match bytes.map(|bytes| self.keep(&bytes, name, version, npm)) {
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
    fn keep(&self, bytes: &[u8], name: &str, wanted: &str, npm: bool) -> Result<Arc<Package>> {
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
        let path = self.store.folder(npm).join(file_name(name, version));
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
