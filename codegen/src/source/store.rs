//! The caches of packages on this machine.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::Duration;
use std::{env, fs};

use fhirforge_api::cache;

use super::{Derived, Key, Package, Packages, Spec, atomic_file, files, indexed};
use crate::diagnostic::{Diagnostic, Result};

/// Where a package comes from.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Channel {
    Npm,
    Registry,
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
        Self {
            cache: cache::folder().unwrap_or_else(|| env::temp_dir().join("fhirforge")),
            shared: env::home_dir().map(|home| home.join(".fhir").join("packages")),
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

    /// The places that have a copy of the package.
    pub(super) fn copies(&self, name: &str, version: &str, channel: Channel) -> Vec<PathBuf> {
        let shared = self
            .shared
            .iter()
            .map(|shared| shared.join(format!("{name}#{version}")));
        [self.archive(name, version, channel)]
            .into_iter()
            .chain(shared)
            .filter(|path| path.exists())
            .collect()
    }

    /// The versions of a package that the caches have.
    pub(super) fn versions(&self, name: &str, channel: Channel) -> Vec<String> {
        let folders = [self.folder(channel)]
            .into_iter()
            .chain(self.shared.clone());
        let entries =
            folders.flat_map(|folder| fs::read_dir(folder).into_iter().flatten().flatten());
        let prefix = format!("{}#", name.replace('/', "+"));
        let version = |entry: fs::DirEntry| {
            let name = entry.file_name();
            let version = name.to_str()?.strip_prefix(&prefix)?;
            let is_whole = entry.path().is_file() || Package::check_unpacked(&entry.path()).is_ok();
            is_whole.then(|| version.trim_end_matches(".tgz").to_owned())
        };
        entries.filter_map(version).collect()
    }

    pub(super) fn archive(&self, name: &str, version: &str, channel: Channel) -> PathBuf {
        self.folder(channel)
            .join(format!("{}#{version}.tgz", name.replace('/', "+")))
    }

    pub(super) fn keep(&self, path: PathBuf, bytes: &[u8], package: Arc<Package>) -> Result<()> {
        atomic_file(&path, bytes)?
            .persist(&path)
            .map_err(|error| Diagnostic::io("write", &path, error))?;
        self.opened
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .insert(path, Arc::new(OnceLock::from(Ok(package))));
        Ok(())
    }

    /// Opens a cached package once, however many crates use it.
    pub(super) fn open(&self, path: &Path, label: &str) -> Result<Arc<Package>> {
        let open = || {
            self.say(&format!("Reading {label}"));
            match fs::read(path) {
                Ok(bytes) => self.read_archive(label, bytes),
                Err(_) => self.read_installed(path),
            }
        };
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

    /// Where the lowered items of the crate with this key are kept.
    pub fn derived(&self, key: &str) -> Derived {
        Derived::of_crate(&self.derived_root(), key)
    }

    fn derived_root(&self) -> PathBuf {
        self.cache.join(cache::LAYOUT).join("derived")
    }

    pub(super) fn read_archive(&self, origin: &str, bytes: Vec<u8>) -> Result<Package> {
        let limit = self.limit;
        let key = Key::default().with(&bytes).with(limit.to_le_bytes());
        let cached = Derived::of_package(&self.derived_root(), &key.finish());
        let label = origin.to_owned();
        indexed::open(cached, origin, move || {
            Package::from_archive(&label, &bytes, limit)
        })
    }

    /// A package that another tool has unpacked in its cache. To read all its files would take as long as to index
    /// them, so it is known by their names, sizes and times.
    fn read_installed(&self, path: &Path) -> Result<Package> {
        Package::check_unpacked(path)?;
        let origin = path.display().to_string();
        let folder = path.join("package");
        let key = || -> std::io::Result<_> {
            let mut key = Key::default().with(&origin);
            for (name, file) in files::of_package(&folder)? {
                let about = fs::metadata(file)?;
                key = key.with(format!("{name} {} {:?}", about.len(), about.modified()?));
            }
            Ok(key.finish())
        };
        let key = key().map_err(|error| Diagnostic::io("read", &folder, error))?;
        let cached = Derived::of_package(&self.derived_root(), &key);
        let label = origin.clone();
        indexed::open(cached, &origin, move || {
            Package::from_folder(&label, &folder)
        })
    }

    /// The archive of a package from npm, fetched if it is not in the cache.
    pub fn npm_archive(&self, name: &str, version: &str) -> Result<PathBuf> {
        Packages::new(self.clone(), Vec::new(), BTreeMap::new())
            .get(&Spec::Npm(name.into(), version.into()))?;
        Ok(self.archive(name, version, Channel::Npm))
    }

    /// Anyone can register a name on npm, so what came from there never stands in for a registry's package.
    fn folder(&self, channel: Channel) -> PathBuf {
        self.cache
            .join(cache::LAYOUT)
            .join(if channel == Channel::Npm {
                "npm"
            } else {
                "registry"
            })
    }
}
