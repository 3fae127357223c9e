//! SNOMED CT, LOINC and RxNorm, as their publishers ship them.
//!
//! Each publisher's module reads its files into one kind of index, which the engine sees as a copy of a code system.

mod cache;
mod file;
mod index;
mod loinc;
mod release;
mod rows;
mod rxnorm;
mod snomed;

use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use fhirforge_engine::terminology::definition::Filter;
use fhirforge_engine::terminology::{Absence, Concepts, Selector};

use cache::Cache;
pub(super) use file::ReleaseFile;
use index::{Draft, Index};
use release::Release;

/// What differs between the three.
trait Publisher: Sync {
    fn name(&self) -> &'static str;

    fn system(&self) -> &'static str;

    /// Which of its tables a file is, if it is one that is read. `path` is in lower case, with `/` between its steps.
    fn table_in(&self, path: &str) -> Option<&'static str>;

    fn read(&self, files: &Reading) -> io::Result<Draft>;

    fn absence(&self, index: &Index, code: &str, version: Option<&str>) -> Absence;

    fn own_filter(&self, index: &Index, filter: &Filter) -> Option<Result<Selector, String>>;

    /// Whether case matters neither in its codes nor in the values of their properties.
    fn ignores_case(&self) -> bool {
        false
    }
}

const PUBLISHERS: [&dyn Publisher; 3] = [&snomed::SnomedCt, &loinc::Loinc, &rxnorm::RxNorm];

/// The files of one release and its extensions, while they are read.
struct Reading<'r> {
    files: &'r [&'r ReleaseFile],
    report: &'r dyn Fn(&ReleaseFile),
}

impl Reading<'_> {
    fn count(&self, table: &str) -> usize {
        self.files.iter().filter(|file| file.table == table).count()
    }

    /// Each file of a table, which is reported when its turn comes.
    fn of(&self, table: &str) -> impl Iterator<Item = &ReleaseFile> {
        let files = self.files.iter().copied();
        files
            .filter(move |file| file.table == table)
            .inspect(|file| (self.report)(file))
    }

    /// Fails unless there is a file of the table that the others add to.
    fn require(&self, table: &str) -> io::Result<()> {
        match self.files.first() {
            Some(other) if self.count(table) == 0 => Err(io::Error::other(format!(
                "{} is part of a release, whose file {table} is missing",
                other.name
            ))),
            _ => Ok(()),
        }
    }
}

/// The files of all releases so far. Those of one publisher are one release.
pub(super) struct Releases {
    pub cache: Option<PathBuf>,
    pub report: fn(&str),
    files: Vec<ReleaseFile>,
}

impl Default for Releases {
    fn default() -> Self {
        let in_layout = |folder: PathBuf| folder.join(crate::cache::LAYOUT).join("releases");
        Self {
            cache: crate::cache::folder().map(in_layout),
            report: |_| {},
            files: Vec::new(),
        }
    }
}

impl Releases {
    /// Gives each release that the files add to, after the URL of its system.
    pub fn add(
        &mut self,
        files: Vec<ReleaseFile>,
    ) -> io::Result<Vec<(&'static str, Arc<dyn Concepts>)>> {
        let mut opened = Vec::new();
        for publisher in PUBLISHERS {
            let is_its_own = |file: &&ReleaseFile| file.system == publisher.system();
            if files.iter().any(|file| is_its_own(&file)) {
                let all = self.files.iter().chain(&files).filter(is_its_own);
                let index = self.index(publisher, all)?;
                opened.push((
                    publisher.system(),
                    Arc::new(Release::new(publisher, index)) as _,
                ));
            }
        }
        self.files.extend(files);
        Ok(opened)
    }

    fn index<'f>(
        &self,
        publisher: &dyn Publisher,
        files: impl Iterator<Item = &'f ReleaseFile>,
    ) -> io::Result<Index> {
        let cache = Cache::new(self.cache.as_deref());
        let (key, files) = cache.key_of(files)?;
        if let Some(index) = cache.open(&key) {
            return Ok(index);
        }
        let report = |step: &str| (self.report)(&format!("indexing {}: {step}", publisher.name()));
        let started = std::cell::Cell::new(0);
        let report_file = |file: &ReleaseFile| {
            started.set(started.get() + 1);
            report(&format!(
                "file {} of {}, {}",
                started.get(),
                files.len(),
                file.name
            ));
        };
        let draft = publisher.read(&Reading {
            files: &files,
            report: &report_file,
        })?;
        report("writing the index");
        let bytes = draft.into_bytes()?;
        if let Err(error) = cache.keep(&key, &bytes) {
            report(&format!(
                "the index cannot be kept, so the next run makes it again: {error}"
            ));
        }
        let index = cache.open(&key).or_else(|| Index::open(Arc::new(bytes)));
        index.ok_or_else(|| io::Error::other("the index that was just made cannot be read"))
    }
}
