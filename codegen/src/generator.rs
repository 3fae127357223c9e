//! Runs the stages for each crate of a manifest.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::Duration;
use std::{fmt, thread};

use crate::definition::Definitions;
use crate::diagnostic::{self, Diagnostic, Error, Level, Result};
use crate::lower::reuse::Generated;
use crate::lower::{self, ir};
use crate::snapshot::Snapshots;
use crate::source::{CrateSpec, Library, Lock, Manifest, Packages, Store, reuse};
use crate::{Drift, Loaded, STACK, Sources, Summary, emit, load, output};

/// The generator and its settings. One value can serve many runs, and reads each package once.
#[derive(Clone, Default)]
pub struct Generator {
    pub(crate) store: Store,
    locked: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Mode {
    Generate,
    Check,
    Update,
}

impl Generator {
    /// A generator with the default settings.
    pub fn new() -> Self {
        Self::default()
    }

    /// Uses only the caches, and fetches nothing.
    #[must_use]
    pub fn offline(mut self, offline: bool) -> Self {
        self.store.offline = offline;
        self
    }

    /// Fails if the packages in `fhirforge.lock` would have to change.
    #[must_use]
    pub fn locked(self, locked: bool) -> Self {
        Self { locked, ..self }
    }

    /// Keeps packages here. The default is `$FHIRFORGE_CACHE`, or else `fhirforge` in the user's cache folder.
    #[must_use]
    pub fn cache(mut self, folder: impl Into<PathBuf>) -> Self {
        self.store.cache = folder.into();
        self
    }

    /// How long a registry may send nothing. The default is 30 s.
    #[must_use]
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.store.timeout = timeout;
        self
    }

    /// How many bytes a package archive may expand to. The default is 4 GiB.
    #[must_use]
    pub fn archive_limit(mut self, bytes: u64) -> Self {
        self.store.limit = bytes;
        self
    }

    /// Calls `report` with a few words whenever a long step starts.
    #[must_use]
    pub fn progress(mut self, report: impl Fn(&str) + Send + Sync + 'static) -> Self {
        self.store.progress = std::sync::Arc::new(report);
        self
    }

    /// Writes each crate of the manifest, and the lock beside it.
    ///
    /// # Errors
    /// Every fault in the manifest, the packages and the definitions. Nothing is written then.
    pub fn generate(&self, manifest: impl AsRef<Path>) -> Result<Summary> {
        self.run(manifest.as_ref(), Mode::Generate)
    }

    /// Writes nothing, and gives in [`Summary::drift`] what [`generate`](Self::generate) would change.
    ///
    /// # Errors
    /// The same as `generate`. Stale files are no error.
    pub fn check(&self, manifest: impl AsRef<Path>) -> Result<Summary> {
        self.run(manifest.as_ref(), Mode::Check)
    }

    /// Pins the packages afresh, and generates.
    ///
    /// # Errors
    /// The same as [`generate`](Self::generate).
    pub fn update(&self, manifest: impl AsRef<Path>) -> Result<Summary> {
        self.run(manifest.as_ref(), Mode::Update)
    }

    /// One crate of the manifest as the body of a module, for a build script to write and `include!`.
    ///
    /// The including crate depends on the entry's `core` and on the crates that it reuses, or else on `fhirforge-runtime`.
    /// The module has no search parameters. A lock is honoured, but not written.
    ///
    /// # Errors
    /// The same as [`generate`](Self::generate), or if the manifest has no such crate.
    pub fn module(&self, manifest: impl AsRef<Path>, name: &str) -> Result<(String, Summary)> {
        let manifest = self.read_manifest(manifest.as_ref())?;
        let (lock, packages) = self.open(&manifest, Mode::Check)?;
        let wanted = manifest.place_of(name)?;
        let mut results = lower_in_order(
            &manifest,
            &packages,
            &lock,
            [wanted],
            |spec, code, summary| {
                let text = (spec.name == name)
                    .then(|| emit::single_file(spec, &code))
                    .transpose()?;
                Ok((text.unwrap_or_default(), summary))
            },
        )?;
        // A crate comes after all that it reuses.
        Ok(results.remove(results.len() - 1))
    }

    /// Makes definitions ready to validate with, without generating or building anything.
    ///
    /// Each profile is lowered when a resource first needs it, and is kept in the cache for later runs.
    ///
    /// # Errors
    /// If a package cannot be had, or a file cannot be read as a definition. A fault inside a definition shows only
    /// when that is needed, in [`Loaded::diagnostics`].
    pub fn load(&self, sources: &Sources) -> Result<Loaded> {
        load::load(self, sources)
    }

    /// The same for the crate of a manifest that has this name, or else for its last. A lock is honoured, but not written.
    ///
    /// # Errors
    /// The same as [`load`](Self::load), or if the manifest has no such crate.
    pub fn load_manifest(&self, manifest: impl AsRef<Path>, name: Option<&str>) -> Result<Loaded> {
        let (manifest, packages) = self.open_manifest(manifest.as_ref())?;
        let place = match (name, manifest.crates.len()) {
            (Some(name), _) => manifest.place_of(name)?,
            (None, 0) => {
                return Err(
                    Diagnostic::error(format!("{} has no crate", manifest.path.display())).into(),
                );
            }
            (None, count) => count - 1,
        };
        load::load_crate(packages, manifest.crates, place)
    }

    fn read_manifest(&self, path: &Path) -> Result<Manifest> {
        let mut manifest = Manifest::read(path)?;
        reuse::read_others(&mut manifest.crates, self.store.offline)?;
        Ok(manifest)
    }

    pub(crate) fn open_manifest(&self, path: &Path) -> Result<(Manifest, Packages)> {
        let manifest = self.read_manifest(path)?;
        let (_, packages) = self.open(&manifest, Mode::Check)?;
        Ok((manifest, packages))
    }

    /// Packages for a command without a manifest. Only a release's core is ever fetched.
    pub(crate) fn loose_packages(&self) -> Packages {
        Packages::new(self.store.clone(), Vec::new(), BTreeMap::new())
    }

    pub(crate) fn open(&self, manifest: &Manifest, mode: Mode) -> Result<(Lock, Packages)> {
        let lock = Lock::read(&lock_path(manifest))?;
        let pins = if mode == Mode::Update {
            BTreeMap::new()
        } else {
            lock.packages.clone()
        };
        let mut packages = Packages::new(self.store.clone(), manifest.registries.clone(), pins);
        packages.is_locked = self.locked || mode == Mode::Check;
        Ok((lock, packages))
    }

    fn run(&self, path: &Path, mode: Mode) -> Result<Summary> {
        let manifest = self.read_manifest(path)?;
        let _alone = output::exclusive(path);
        let (earlier, packages) = self.open(&manifest, mode)?;
        let all = 0..manifest.crates.len();
        let crates = lower_in_order(
            &manifest,
            &packages,
            &earlier,
            all,
            |spec, code, summary| {
                self.store.say(&format!("Writing {}", spec.name));
                Ok((
                    output::compare(&spec.path, emit::files(&manifest, spec, &code)?)?,
                    code.names,
                    summary,
                ))
            },
        )?;
        let mut summary = Summary::default();
        let mut lock = Lock::default();
        lock.packages = packages.used();
        for (spec, (drift, names, of_crate)) in manifest.crates.iter().zip(crates) {
            if !spec.is_release() && !names.is_empty() {
                lock.names.insert(spec.name.clone(), names);
            }
            summary.absorb(of_crate);
            summary.drift.extend(drift);
        }
        if self.locked && mode != Mode::Check && lock.packages != earlier.packages {
            let error = Diagnostic::error(format!(
                "{} does not pin the packages that are used, and --locked is set",
                lock_path(&manifest).display()
            ));
            return Err(error
                .help("run `fhirforge update`, and commit the lock")
                .into());
        }
        summary
            .drift
            .extend(Drift::of(lock_path(&manifest), lock.to_text()?)?);
        if mode != Mode::Check {
            output::apply(&summary.drift)?;
        }
        Ok(summary)
    }
}

impl fmt::Debug for Generator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut out = f.debug_struct("Generator");
        out.field("cache", &self.store.cache)
            .field("offline", &self.store.offline)
            .field("locked", &self.locked)
            .finish_non_exhaustive()
    }
}

fn lock_path(manifest: &Manifest) -> PathBuf {
    manifest.path.with_extension("lock")
}

/// Lowers the wanted crates and those that they reuse, each after the ones that it reuses. It gives what `finish` makes of
/// each, in the manifest's order.
fn lower_in_order<R: Send>(
    manifest: &Manifest,
    packages: &Packages,
    lock: &Lock,
    wanted: impl IntoIterator<Item = usize>,
    finish: impl Fn(&CrateSpec, ir::Crate, Summary) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    let reused_by = |place: usize| manifest.crates[place].reuse.listed();
    let mut pending = BTreeSet::from_iter(wanted);
    for place in (0..manifest.crates.len()).rev() {
        if pending.contains(&place) {
            pending.extend(reused_by(place));
        }
    }
    let mut generated = Generated::new();
    let mut results = BTreeMap::new();
    while !pending.is_empty() {
        let is_ready = |place: &usize| reused_by(*place).all(|reused| !pending.contains(&reused));
        let ready = Vec::from_iter(pending.iter().copied().filter(is_ready));
        let done = in_parallel(&ready, |place| {
            let spec = &manifest.crates[*place];
            let (code, summary) = lower(packages, spec, lock, &generated)?;
            Ok((code.sharing.records(), finish(spec, code, summary)?))
        })?;
        for (place, (records, result)) in ready.into_iter().zip(done) {
            pending.remove(&place);
            generated.extend(records.map(|records| (place, records)));
            results.insert(place, result);
        }
    }
    Ok(results.into_values().collect())
}

pub(crate) fn lower(
    packages: &Packages,
    spec: &CrateSpec,
    lock: &Lock,
    generated: &Generated,
) -> Result<(ir::Crate, Summary)> {
    let snapshots = Snapshots::new(Definitions::new(Library::of_crate(packages, spec)?));
    packages.store.say(&format!("Compiling {}", spec.name));
    let names = lock.names.get(&spec.name).cloned().unwrap_or_default();
    let mut code = lower::lower(&snapshots, spec, names)?;
    let reports = snapshots.definitions.library.take_reports();
    let (errors, mut others): (Vec<_>, Vec<_>) = reports
        .into_iter()
        .partition(|found| found.level() == Level::Error);
    diagnostic::dedup(&mut others);
    if let Err(error) = Error::check(errors) {
        others.retain(|other| other.name().is_some() && !spec.silences(other));
        return Err(Error([others, with_a_way_on(error, spec).0].concat()));
    }
    lower::reuse::share(&mut code, &snapshots.definitions.library, spec, generated)?;
    let summary = Summary::of(spec, &code, others);
    Ok((code, summary))
}

/// Says once how to generate without a faulty definition.
fn with_a_way_on(mut error: Error, spec: &CrateSpec) -> Error {
    let is_in_definitions = |fault: &Diagnostic| {
        fault.file().is_some_and(|file| {
            spec.definitions
                .iter()
                .any(|path| Path::new(file).starts_with(path))
        })
    };
    if let Some(last) = error.0.iter_mut().rfind(|fault| is_in_definitions(fault)) {
        let help = "to go on without a definition, leave it out with `select`, or move its file from `definitions` to `packages`, where a fault is a warning";
        *last = last.clone().help(help);
    }
    error
}

/// Runs `work` on each item, on all cores, and gives the results in order or else all of the errors.
pub(crate) fn in_parallel<T: Sync, R: Send>(
    items: &[T],
    work: impl Fn(&T) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    let pending = Mutex::new(items.iter().enumerate());
    let worker = || {
        Vec::from_iter(
            std::iter::from_fn(|| pending.lock().ok()?.next())
                .map(|(index, item)| (index, work(item))),
        )
    };
    let mut results = thread::scope(|scope| {
        let count = thread::available_parallelism()
            .map_or(1, usize::from)
            .min(items.len());
        let threads = (0..count).map(|_| {
            thread::Builder::new()
                .stack_size(STACK)
                .spawn_scoped(scope, worker)
        });
        let threads = threads
            .collect::<Result<Vec<_>, _>>()
            .map_err(|error| Diagnostic::error(format!("cannot start a thread: {error}")))?;
        Ok::<_, Error>(Vec::from_iter(threads.into_iter().flat_map(|thread| {
            thread
                .join()
                .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })))
    })?;
    results.sort_by_key(|(index, _)| *index);
    Error::check(
        results
            .iter()
            .filter_map(|(_, result)| result.as_ref().err())
            .flat_map(|error| error.0.clone())
            .collect(),
    )?;
    results.into_iter().map(|(_, result)| result).collect()
}
