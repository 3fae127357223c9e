//! An outcome that stays in Rust until Python asks for a part of it. Most callers look at few issues.

use fhirforge::rt::{Issue, Outcome};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

#[pyclass(frozen, module = "fhirforge._native")]
pub struct Verdict {
    outcome: Outcome,
    /// It depends on allowed issues too, which a pickle does not hold.
    #[pyo3(get)]
    is_fully_checked: bool,
}

/// The fields of `fhirforge.Issue`.
#[derive(IntoPyObject)]
struct Fields<'i> {
    severity: &'static str,
    code: &'static str,
    location: &'i str,
    message: &'i str,
    key: Option<&'i str>,
    profile: Option<&'i str>,
    line: Option<usize>,
    column: Option<usize>,
    missing_terminology: Option<&'i str>,
}

impl<'i> Fields<'i> {
    fn of(issue: &'i Issue) -> Self {
        Self {
            severity: issue.severity().as_str(),
            code: issue.code().as_str(),
            location: issue.location(),
            message: issue.message(),
            key: issue.key(),
            profile: issue.profile(),
            line: issue.position().map(|position| position.line),
            column: issue.position().map(|position| position.column),
            missing_terminology: issue.missing_terminology(),
        }
    }
}

impl Verdict {
    pub fn of(outcome: Outcome) -> Self {
        Self {
            is_fully_checked: outcome.is_fully_checked(),
            outcome,
        }
    }
}

#[pymethods]
impl Verdict {
    /// Only unpickling calls this.
    #[new]
    fn new(json: &str, is_fully_checked: bool) -> PyResult<Self> {
        let outcome =
            serde_json::from_str(json).map_err(|error| PyValueError::new_err(error.to_string()))?;
        Ok(Self {
            outcome,
            is_fully_checked,
        })
    }

    fn __getnewargs__(&self) -> (String, bool) {
        (self.to_json(), self.is_fully_checked)
    }

    #[getter]
    fn is_valid(&self) -> bool {
        self.outcome.is_valid()
    }

    fn issues(&self) -> Vec<Fields<'_>> {
        self.outcome.issues().iter().map(Fields::of).collect()
    }

    fn to_json(&self) -> String {
        self.outcome.to_json()
    }

    fn __str__(&self) -> String {
        self.outcome.to_string()
    }
}
