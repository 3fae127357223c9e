//! The classes `Outcome` and `Issue`. An issue becomes an object only when it is asked for, since most never are.
//!
//! `_native.pyi` describes their members.

use fhirforge::rt;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

fn not_ours(error: serde_json::Error) -> PyErr {
    PyValueError::new_err(error.to_string())
}

/// All that was found about one resource.
#[pyclass(frozen, eq, hash, module = "fhirforge")]
#[derive(PartialEq, Hash)]
pub struct Outcome {
    found: rt::Outcome,
    #[pyo3(get)]
    is_fully_checked: bool,
}

impl Outcome {
    /// Allowed issues are in no report, and so in no pickle. They count only for `is_fully_checked`.
    pub fn of(mut found: rt::Outcome) -> Self {
        let is_fully_checked = found.is_fully_checked();
        found.allowed = Vec::new();
        Self {
            found,
            is_fully_checked,
        }
    }
}

#[pymethods]
impl Outcome {
    /// Only unpickling calls this.
    #[new]
    fn new(json: &str, is_fully_checked: bool) -> PyResult<Self> {
        let found = serde_json::from_str(json).map_err(not_ours)?;
        Ok(Self {
            found,
            is_fully_checked,
        })
    }

    fn __getnewargs__(&self) -> (String, bool) {
        (self.to_json(), self.is_fully_checked)
    }

    #[getter]
    fn is_valid(&self) -> bool {
        self.found.is_valid()
    }

    #[getter]
    fn issues(&self) -> Vec<Issue> {
        self.found.issues().iter().cloned().map(Issue).collect()
    }

    #[getter]
    fn errors(&self) -> Vec<Issue> {
        self.found.errors().cloned().map(Issue).collect()
    }

    fn to_json(&self) -> String {
        self.found.to_json()
    }

    fn to_dict<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        py.import("json")?.call_method1("loads", (self.to_json(),))
    }

    fn __bool__(&self) -> bool {
        self.is_valid()
    }

    fn __str__(&self) -> String {
        self.found.to_string()
    }

    fn __repr__(&self) -> String {
        let verdict = if self.is_valid() { "valid" } else { "invalid" };
        format!(
            "<Outcome: {verdict}, {}>",
            fhirforge_text::counted(self.found.issues().len(), "issue")
        )
    }
}

/// One finding.
#[pyclass(frozen, eq, hash, module = "fhirforge")]
#[derive(PartialEq, Hash)]
pub struct Issue(rt::Issue);

#[pymethods]
impl Issue {
    /// Only unpickling calls this.
    #[new]
    fn new(json: &str) -> PyResult<Self> {
        serde_json::from_str(json).map(Self).map_err(not_ours)
    }

    fn __getnewargs__(&self) -> PyResult<(String,)> {
        Ok((serde_json::to_string(&self.0).map_err(not_ours)?,))
    }

    #[getter]
    fn severity(&self) -> &str {
        self.0.severity().as_str()
    }

    #[getter]
    fn code(&self) -> &str {
        self.0.code().as_str()
    }

    #[getter]
    fn location(&self) -> &str {
        self.0.location()
    }

    #[getter]
    fn message(&self) -> &str {
        self.0.message()
    }

    #[getter]
    fn key(&self) -> Option<&str> {
        self.0.key()
    }

    #[getter]
    fn profile(&self) -> Option<&str> {
        self.0.profile()
    }

    #[getter]
    fn line(&self) -> Option<usize> {
        Some(self.0.position()?.line)
    }

    #[getter]
    fn column(&self) -> Option<usize> {
        Some(self.0.position()?.column)
    }

    #[getter]
    fn missing_terminology(&self) -> Option<&str> {
        self.0.missing_terminology()
    }

    fn __str__(&self) -> String {
        self.0.to_string()
    }

    fn __repr__(&self) -> String {
        format!("<Issue: {}>", self.0)
    }
}
