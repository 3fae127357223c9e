//! The classes `Outcome` and `Issue`. An issue becomes an object only when it is asked for, since most never are.
//!
//! `_native.pyi` describes their members.

use std::sync::Arc;

use fhirforge::rt;
use foldhash::HashSet;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

fn not_ours(error: serde_json::Error) -> PyErr {
    PyValueError::new_err(error.to_string())
}

/// All that was found about one resource.
#[pyclass(frozen, eq, hash, module = "fhirforge")]
#[derive(PartialEq, Hash)]
pub struct Outcome {
    issues: Box<[Arc<rt::Issue>]>,
    /// It depends on allowed issues too, which are not kept.
    #[pyo3(get)]
    is_fully_checked: bool,
}

/// The resources of an export have the same few issues over and over. Their outcomes share them, since keeping a copy for
/// each would take more memory than the export has bytes.
#[derive(Default)]
pub struct SharedIssues(HashSet<Arc<rt::Issue>>);

impl SharedIssues {
    pub fn outcome(&mut self, found: rt::Outcome) -> Outcome {
        Outcome::keeping(found, |issue| match self.0.get(&issue) {
            Some(known) => known.clone(),
            None => {
                let new = Arc::new(issue);
                self.0.insert(new.clone());
                new
            }
        })
    }
}

impl Outcome {
    pub fn of(found: rt::Outcome) -> Self {
        Self::keeping(found, Arc::new)
    }

    fn keeping(found: rt::Outcome, keep: impl FnMut(rt::Issue) -> Arc<rt::Issue>) -> Self {
        let is_fully_checked = found.is_fully_checked();
        // Collecting would reuse the far larger buffer of the issues themselves.
        let mut issues = Vec::with_capacity(found.issues().len());
        issues.extend(found.into_iter().map(keep));
        Self {
            issues: issues.into(),
            is_fully_checked,
        }
    }

    fn whole(&self) -> rt::Outcome {
        let issues = self
            .issues
            .iter()
            .map(|issue| rt::Issue::clone(issue))
            .collect();
        rt::Outcome {
            issues,
            allowed: Vec::new(),
        }
    }

    fn each_error(&self) -> impl Iterator<Item = &Arc<rt::Issue>> {
        self.issues
            .iter()
            .filter(|issue| issue.severity() == rt::Severity::Error)
    }
}

#[pymethods]
impl Outcome {
    /// Only unpickling calls this.
    #[new]
    fn new(json: &str, is_fully_checked: bool) -> PyResult<Self> {
        let found = serde_json::from_str(json).map_err(not_ours)?;
        Ok(Self {
            is_fully_checked,
            ..Self::of(found)
        })
    }

    fn __getnewargs__(&self) -> (String, bool) {
        (self.to_json(), self.is_fully_checked)
    }

    #[getter]
    fn is_valid(&self) -> bool {
        self.each_error().next().is_none()
    }

    #[getter]
    fn issues(&self) -> Vec<Issue> {
        self.issues.iter().cloned().map(Issue).collect()
    }

    #[getter]
    fn errors(&self) -> Vec<Issue> {
        self.each_error().cloned().map(Issue).collect()
    }

    fn to_json(&self) -> String {
        self.whole().to_json()
    }

    fn to_dict<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        py.import("json")?.call_method1("loads", (self.to_json(),))
    }

    fn __bool__(&self) -> bool {
        self.is_valid()
    }

    fn __str__(&self) -> String {
        self.whole().to_string()
    }

    fn __repr__(&self) -> String {
        let verdict = if self.is_valid() { "valid" } else { "invalid" };
        format!(
            "<Outcome: {verdict}, {}>",
            fhirforge_text::counted(self.issues.len(), "issue")
        )
    }
}

/// One finding.
#[pyclass(frozen, eq, hash, module = "fhirforge")]
#[derive(PartialEq, Hash)]
pub struct Issue(Arc<rt::Issue>);

#[pymethods]
impl Issue {
    /// Only unpickling calls this.
    #[new]
    fn new(json: &str) -> PyResult<Self> {
        Ok(Self(Arc::new(
            serde_json::from_str(json).map_err(not_ours)?,
        )))
    }

    fn __getnewargs__(&self) -> PyResult<(String,)> {
        Ok((serde_json::to_string(&*self.0).map_err(not_ours)?,))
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
