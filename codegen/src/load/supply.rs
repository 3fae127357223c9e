//! Gives each lowered item of one crate from the cache, or else has the front end lower it.
//!
//! The front end is not made for sharing between threads, so it has one of its own. That starts when the cache first
//! lacks something, and ends when it has been idle, which frees its memory.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, SendError, SyncSender};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread;
use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::STACK;
use crate::definition::Definitions;
use crate::diagnostic::{Diagnostic, Error, Level, Result};
use crate::lower::{Lowered, OnDemand};
use crate::snapshot::Snapshots;
use crate::source::{CrateSpec, Derived, Key, Packages, Resolved};

const IDLE: Duration = Duration::from_secs(2);

/// All that the front end reads. It is in memory, so a file that changes during a run changes nothing.
pub(super) struct Input {
    pub packages: Arc<Packages>,
    pub library: Resolved,
    pub spec: CrateSpec,
}

type Job = Box<dyn FnOnce(Result<&mut OnDemand>) + Send>;

pub(super) struct Supply {
    pub input: Arc<Input>,
    pub cache: Derived,
    front_end: Mutex<Option<SyncSender<Job>>>,
    faults: Mutex<Vec<Diagnostic>>,
    has_failed: AtomicBool,
}

impl Input {
    /// Changes with anything that an item may depend on.
    pub fn key(&self) -> String {
        let spec = &self.spec;
        let terminology = self
            .packages
            .terminology()
            .map(|package| package.content.clone());
        let names =
            |list: &[(String, _)]| Vec::from_iter(list.iter().map(|(name, _)| name.clone()));
        let expressions = spec.expressions.iter().map(|expression| {
            let types = expression.parameters.iter().map(|(_, type_name)| type_name);
            let parts = [&expression.on, &expression.path]
                .into_iter()
                .chain(types)
                .chain(&expression.returns);
            Vec::from_iter(parts.map(|(text, _)| text))
        });
        let choices = (
            spec.select.as_deref().map(names),
            names(&spec.also),
            Vec::from_iter(expressions),
            [
                spec.core.is_some(),
                spec.is_release(),
                spec.adds_whole_release,
            ],
            &spec.other_releases,
            &spec.reuse.names,
        );
        let key = Key::default()
            .with(&self.library.key)
            .with(terminology.unwrap_or_default());
        key.with(format!("{choices:?}")).finish()
    }

    fn serve(&self, jobs: &Receiver<Job>) {
        let snapshots = Snapshots::new(Definitions::new(self.library.open(&self.packages)));
        let mut front_end = OnDemand::new(&snapshots, &self.spec, self.library.most_packages);
        while let Ok(job) = jobs.recv_timeout(IDLE) {
            job(front_end.as_mut().map_err(|error| error.clone()));
        }
    }
}

impl Supply {
    pub fn new(input: Input) -> Self {
        Self {
            cache: input.packages.store.derived(&input.key()),
            input: Arc::new(input),
            front_end: Mutex::default(),
            faults: Mutex::default(),
            has_failed: AtomicBool::new(false),
        }
    }

    /// The item that the cache knows by `name`. Only a sound one is kept there, so every run meets the same faults.
    pub fn get<T, L>(
        &self,
        name: &str,
        lower: impl FnOnce(&mut OnDemand) -> L + Send + 'static,
    ) -> Lowered<T>
    where
        T: Serialize + DeserializeOwned + Send + 'static,
        L: Into<Lowered<T>>,
    {
        if let Some(item) = self.cache.read(name) {
            return Lowered::Sound(item);
        }
        let (reply, answer) = mpsc::channel();
        self.submit(Box::new(move |front_end| {
            let _ = reply
                .send(front_end.map_or_else(Lowered::Broken, |front_end| lower(front_end).into()));
        }));
        let lost = |_| {
            Lowered::Broken(
                Diagnostic::error(format!("the thread that loads the {name} failed")).into(),
            )
        };
        let lowered = answer.recv().unwrap_or_else(lost);
        match &lowered {
            Lowered::Sound(item) => self.cache.write(name, item),
            Lowered::LeftOut(faults) | Lowered::Broken(Error(faults)) => self.report(faults),
        }
        lowered
    }

    /// The same, where the reason for doing without is of no use to the caller.
    pub fn sound<T, L>(
        &self,
        name: &str,
        lower: impl FnOnce(&mut OnDemand) -> L + Send + 'static,
    ) -> Option<T>
    where
        T: Serialize + DeserializeOwned + Send + 'static,
        L: Into<Lowered<T>>,
    {
        match self.get(name, lower) {
            Lowered::Sound(item) => Some(item),
            Lowered::LeftOut(_) | Lowered::Broken(_) => None,
        }
    }

    /// The channel holds nothing, so a job is either taken or comes back because the thread has ended.
    fn submit(&self, mut job: Job) {
        let mut front_end = self
            .front_end
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        if let Some(running) = &*front_end {
            match running.send(job) {
                Ok(()) => return,
                Err(SendError(unsent)) => job = unsent,
            }
        }
        let (sender, jobs) = mpsc::sync_channel(0);
        let input = self.input.clone();
        // If it cannot start, the job is dropped, and its caller gets no answer.
        let _ = thread::Builder::new()
            .stack_size(STACK)
            .spawn(move || input.serve(&jobs));
        let _ = front_end.insert(sender).send(job);
    }

    pub fn report(&self, faults: &[Diagnostic]) {
        let is_failure = faults.iter().any(|fault| fault.level() == Level::Error);
        self.has_failed.fetch_or(is_failure, Ordering::Relaxed);
        self.faults
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .extend_from_slice(faults);
    }

    pub fn faults(&self) -> Vec<Diagnostic> {
        self.faults
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .clone()
    }

    pub fn has_failed(&self) -> bool {
        self.has_failed.load(Ordering::Relaxed)
    }
}
