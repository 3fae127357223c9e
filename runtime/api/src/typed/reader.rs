//! Reading within limits of the caller's choice.

use fhirforge_model::outcome::{Limits, Outcome};
use fhirforge_model::wire::read::strict;

use super::Model;

/// Reads JSON or XML, whichever the input is, within [`Limits`] of the caller's choice.
///
/// With the default limits, [`Model::from_json`] and its kin are shorter.
#[derive(Clone, Copy, Debug, Default)]
pub struct Reader {
    limits: Limits,
}

impl Reader {
    /// A reader with these limits.
    pub fn new(limits: Limits) -> Self {
        Self { limits }
    }

    /// Reads strictly, as [`Model::from_json`] does.
    ///
    /// # Errors
    /// Every problem that was found.
    pub fn read<T: Model>(&self, input: impl AsRef<[u8]>) -> Result<T, Outcome> {
        strict(T::read_leniently(input.as_ref(), None, self.limits))
    }

    /// Reads leniently, as [`Model::from_json_lenient`] does.
    ///
    /// # Errors
    /// If the input is malformed, past a limit, or another type of resource.
    pub fn read_lenient<T: Model>(&self, input: impl AsRef<[u8]>) -> Result<(T, Outcome), Outcome> {
        T::read_leniently(input.as_ref(), None, self.limits)
    }
}
