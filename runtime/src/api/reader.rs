//! Reading within limits of the caller's choice.

use super::Model;
use crate::outcome::{Limits, Outcome};
use crate::wire::read::{Syntax, read};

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
        strict(self.read_as(input.as_ref(), None))
    }

    /// Reads leniently, as [`Model::from_json_lenient`] does.
    ///
    /// # Errors
    /// If the input is malformed, past a limit, or another type of resource.
    pub fn read_lenient<T: Model>(&self, input: impl AsRef<[u8]>) -> Result<(T, Outcome), Outcome> {
        self.read_as(input.as_ref(), None)
    }

    pub(crate) fn read_as<T: Model>(
        &self,
        input: &[u8],
        syntax: Option<Syntax>,
    ) -> Result<(T, Outcome), Outcome> {
        let mut place = None::<T>;
        let (whole, outcome) = read(input, syntax, &mut place, T::catalog(), self.limits, None);
        match place.filter(|_| whole) {
            Some(model) => Ok((model, outcome)),
            None => Err(outcome),
        }
    }
}

pub(crate) fn strict<T>(read: Result<(T, Outcome), Outcome>) -> Result<T, Outcome> {
    read.and_then(|(model, outcome)| {
        if outcome.is_valid() {
            Ok(model)
        } else {
            Err(outcome)
        }
    })
}
