//! The calls into the engine. Each lets go of the GIL.

use std::ffi::OsString;

use fhirforge::cli::{Embedded, OpenError};
use fhirforge_api::views::{Format, Row, View};
use fhirforge_cli::lasting::{Hearing, ProfileFault};
use fhirforge_cli::view::{self, Fault};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyIterator;

use crate::many;
use crate::outcome::Outcome;
use crate::panics::caught;
use crate::resource::Resource;

pyo3::import_exception!(fhirforge._errors, InternalError);
pyo3::import_exception!(fhirforge._errors, LoadError);
pyo3::import_exception!(fhirforge._errors, UnknownNameError);
pyo3::import_exception!(fhirforge._errors, ViewError);

fn detached<T: Send>(py: Python, work: impl FnOnce() -> PyResult<T> + Send) -> PyResult<T> {
    py.detach(|| caught(work)).map_err(InternalError::new_err)?
}

/// Runs the command `fhirforge`, and gives its exit code.
#[pyfunction]
pub fn run_command(py: Python, arguments: Vec<OsString>) -> PyResult<u8> {
    detached(py, || Ok(fhirforge::cli::status_of(arguments, None) as u8))
}

/// A column of a view.
#[pyclass(frozen, get_all, module = "fhirforge")]
pub struct Column {
    name: String,
    r#type: String,
    is_collection: bool,
}

#[pymethods]
impl Column {
    fn __repr__(&self) -> String {
        let list = if self.is_collection { "a list of " } else { "" };
        format!("<Column {}: {list}{}>", self.name, self.r#type)
    }
}

#[pyclass(frozen, module = "fhirforge._native")]
pub struct Engine(Embedded);

#[pymethods]
impl Engine {
    #[new]
    fn new(py: Python, flags: Vec<OsString>) -> PyResult<Self> {
        detached(py, || {
            Embedded::open(flags)
                .map(Self)
                .map_err(|error| match error {
                    OpenError::Flag(message) => PyValueError::new_err(message),
                    OpenError::Load(message) => LoadError::new_err(message),
                })
        })
    }

    fn validate(
        &self,
        py: Python,
        resource: &Bound<PyAny>,
        profiles: Vec<String>,
    ) -> PyResult<Outcome> {
        let resource = Resource::of(resource)?;
        detached(py, || {
            Ok(Outcome::of(resource.judged_by(&self.against(&profiles)?)))
        })
    }

    fn validate_many(
        &self,
        py: Python,
        resources: Py<PyIterator>,
        profiles: Vec<String>,
        threads: usize,
    ) -> PyResult<Vec<Outcome>> {
        detached(py, || {
            many::validate(&self.against(&profiles)?, &resources, threads)
        })
    }

    /// The rows as NDJSON.
    fn view(&self, py: Python, name: &str, resource: &Bound<PyAny>) -> PyResult<String> {
        let resource = Resource::of(resource)?;
        let judge = &self.0.judge;
        let push = |rows: &mut String, row: &Row| Format::Ndjson.push_row(rows, row);
        let explain = |fault| match fault {
            Fault::Unreadable(outcome) if judge.redacts() => {
                resource.placed(outcome).redacted().to_string()
            }
            Fault::Unreadable(outcome) => resource.placed(outcome).to_string(),
            Fault::Failed(error) => error.to_string(),
        };
        detached(py, || {
            view::rows_of(
                judge.validator(),
                self.view_named(name)?,
                resource.text(),
                &push,
            )
            .map_err(|fault| ViewError::new_err(explain(fault)))
        })
    }

    fn columns(&self, py: Python, name: &str) -> PyResult<Vec<Column>> {
        detached(py, || {
            let columns = self.0.loaded.columns(self.view_named(name)?).into_iter();
            Ok(Vec::from_iter(columns.map(|column| Column {
                name: column.name,
                r#type: column.type_name,
                is_collection: column.is_collection,
            })))
        })
    }

    fn profiles(&self) -> Vec<&'static str> {
        let profiles = self.0.loaded.resource_profiles();
        profiles.into_iter().map(|(_, url)| url).collect()
    }

    fn diagnostics(&self, py: Python) -> PyResult<Vec<String>> {
        detached(py, || {
            Ok(self
                .0
                .loaded
                .diagnostics()
                .iter()
                .map(ToString::to_string)
                .collect())
        })
    }
}

impl Engine {
    fn against(&self, profiles: &[String]) -> PyResult<Hearing<'_>> {
        self.0.judge.against(profiles).map_err(|fault| match fault {
            ProfileFault::Unknown(_) => UnknownNameError::new_err(fault.to_string()),
            ProfileFault::Broken(_) => LoadError::new_err(self.0.with_faults(fault)),
        })
    }

    fn view_named(&self, name: &str) -> PyResult<&'static View> {
        let catalog = self.0.judge.validator().settings.catalog;
        view::find(catalog, name).map_err(|error| match error.kind() {
            std::io::ErrorKind::NotFound => UnknownNameError::new_err(error.to_string()),
            _ => LoadError::new_err(self.0.with_faults(error)),
        })
    }
}
