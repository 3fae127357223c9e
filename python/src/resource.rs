//! A resource as Python gives it, and its text for the engine.

use fhirforge::rt;
use fhirforge_cli::lasting::Hearing;
use fhirforge_text::json::{is_number, push_string};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::pybacked::{PyBackedBytes, PyBackedStr};
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyBool, PyDict, PyFloat, PyInt, PyList, PyString, PyTuple, PyType};

/// More than the engine takes, and little enough for the stack. Only a dict that holds itself is likely to get here.
const DEEPEST: usize = 300;

pub enum Resource {
    Bytes(PyBackedBytes),
    Text(PyBackedStr),
    /// Text that starts with an XML declaration, behind a mark that overrules the encoding named there.
    Marked(String),
    /// A dict, as JSON.
    Written(String),
}

impl Resource {
    pub fn of(given: &Bound<PyAny>) -> PyResult<Self> {
        if given.is_instance_of::<PyString>() {
            let text: PyBackedStr = given.extract()?;
            return Ok(if text.starts_with("<?xml") {
                Self::Marked(["\u{feff}", &text].concat())
            } else {
                Self::Text(text)
            });
        }
        if given.is_instance_of::<PyDict>() {
            let mut json = String::new();
            push_value(&mut json, given, 0)?;
            return Ok(Self::Written(json));
        }
        match given.extract() {
            Ok(bytes) => Ok(Self::Bytes(bytes)),
            Err(_) => Err(wrong_type("a resource is a str, bytes or a dict", given)),
        }
    }

    pub fn text(&self) -> &[u8] {
        match self {
            Self::Bytes(bytes) => bytes,
            Self::Text(text) => text.as_bytes(),
            Self::Marked(text) | Self::Written(text) => text.as_bytes(),
        }
    }

    pub fn judged_by(&self, hearing: &Hearing) -> rt::Outcome {
        self.placed(hearing.verdict(self.text()))
    }

    /// A dict has no lines and columns.
    pub fn placed(&self, mut outcome: rt::Outcome) -> rt::Outcome {
        if matches!(self, Self::Written(_)) {
            outcome
                .issues
                .iter_mut()
                .for_each(|issue| issue.position = None);
        }
        outcome
    }
}

fn wrong_type(rule: &str, given: &Bound<PyAny>) -> PyErr {
    match given.get_type().name() {
        Ok(name) => PyTypeError::new_err(format!("{rule}, and not of the type {name}")),
        Err(error) => error,
    }
}

/// The module `json` would refuse a `Decimal`, or lose its digits by way of a float.
fn push_value(json: &mut String, value: &Bound<PyAny>, depth: usize) -> PyResult<()> {
    if depth > DEEPEST {
        return Err(PyValueError::new_err(
            "the dict nests too deeply, or holds itself",
        ));
    }
    if let Ok(text) = value.cast::<PyString>() {
        push_string(json, text.to_str()?);
    } else if let Ok(members) = value.cast::<PyDict>() {
        json.push('{');
        for (index, (key, member)) in members.iter().enumerate() {
            let key = key
                .cast::<PyString>()
                .map_err(|_| wrong_type("a key is a str", &key))?;
            json.extend((index > 0).then_some(','));
            push_string(json, key.to_str()?);
            json.push(':');
            push_value(json, &member, depth + 1)?;
        }
        json.push('}');
    } else if value.is_instance_of::<PyList>() || value.is_instance_of::<PyTuple>() {
        json.push('[');
        for (index, item) in value.try_iter()?.enumerate() {
            json.extend((index > 0).then_some(','));
            push_value(json, &item?, depth + 1)?;
        }
        json.push(']');
    } else if let Ok(flag) = value.cast::<PyBool>() {
        json.push_str(if flag.is_true() { "true" } else { "false" });
    } else if value.is_none() {
        json.push_str("null");
    } else {
        json.push_str(&number(value)?);
    }
    Ok(())
}

fn number(value: &Bound<PyAny>) -> PyResult<String> {
    static DECIMAL: PyOnceLock<Py<PyType>> = PyOnceLock::new();
    let text = if value.is_instance_of::<PyInt>() {
        value.str()?.to_string()
    } else if let Ok(float) = value.cast::<PyFloat>() {
        format!("{:?}", float.value())
    } else if value.is_instance(DECIMAL.import(value.py(), "decimal", "Decimal")?)? {
        value.str()?.to_string()
    } else {
        return Err(wrong_type(
            "a value in a resource is one that JSON has, or a Decimal",
            value,
        ));
    };
    if !is_number(&text) {
        return Err(PyValueError::new_err(format!(
            "{text} is not a number that FHIR has"
        )));
    }
    Ok(text)
}
