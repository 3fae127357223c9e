//! `fhirforge._native`, which the Python files beside this folder wrap. It holds no rule.
#![forbid(unsafe_code)]

#[cfg(feature = "extension")]
mod engine;
#[cfg(any(feature = "extension", test))]
mod panics;
#[cfg(feature = "extension")]
mod resource;
#[cfg(feature = "extension")]
mod verdict;

#[cfg(feature = "extension")]
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[cfg(feature = "extension")]
#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::engine::{Engine, run_command};
    #[pymodule_export]
    use crate::verdict::Verdict;
}
