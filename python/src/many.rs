//! Validates what a Python iterator gives. This thread takes batches from it while the others work.

use fhirforge_api::bulk::{self, BATCH};
use fhirforge_cli::lasting::Hearing;
use pyo3::prelude::*;
use pyo3::types::PyIterator;

use crate::outcome::{Outcome, SharedIssues};
use crate::resource::Resource;

fn size_of(batch: &[Resource]) -> usize {
    batch.iter().map(|resource| resource.text().len()).sum()
}

/// It is smaller than [`BATCH`] only at the end.
fn next_batch(py: Python, resources: &Py<PyIterator>) -> PyResult<Vec<Resource>> {
    py.check_signals()?;
    let mut batch = Vec::new();
    let mut size = 0;
    for given in resources.bind(py) {
        let resource = Resource::of(&given?)?;
        size += resource.text().len();
        batch.push(resource);
        if size >= BATCH {
            break;
        }
    }
    Ok(batch)
}

/// The caller does not hold the GIL. Zero threads means one for each core.
pub fn validate(
    hearing: &Hearing,
    resources: &Py<PyIterator>,
    threads: usize,
) -> PyResult<Vec<Outcome>> {
    let next = || Python::attach(|py| next_batch(py, resources));
    let work = |batch: Vec<Resource>| {
        let mut shared = SharedIssues::default();
        Vec::from_iter(
            batch
                .iter()
                .map(|resource| shared.outcome(resource.judged_by(hearing))),
        )
    };
    let mut batch = next()?;
    if size_of(&batch) < BATCH {
        return Ok(work(batch));
    }
    let feed = |submit: bulk::Submit<_>| {
        while !batch.is_empty() {
            submit(batch)?;
            batch = next()?;
        }
        Ok(())
    };
    let mut outcomes = Vec::new();
    let keep = |of_batch| {
        outcomes.extend(of_batch);
        Ok(())
    };
    // An exception of Python's passes through `io::Error` unchanged.
    bulk::fed_in_order(threads, feed, |batch| size_of(batch), work, keep)?;
    Ok(outcomes)
}
