//! `fhirforge._native`, which the Python files beside this folder wrap. It holds no rule.
#![forbid(unsafe_code)]

#[cfg(feature = "extension")]
mod engine;
#[cfg(feature = "extension")]
mod many;
#[cfg(feature = "extension")]
mod outcome;
#[cfg(any(feature = "extension", test))]
mod panics;
#[cfg(feature = "extension")]
mod resource;

#[cfg(feature = "extension")]
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[cfg(feature = "extension")]
#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::engine::{Column, Engine, run_command};
    #[pymodule_export]
    use crate::outcome::{Issue, Outcome};
}
