//! Bounds on what one input may cost.

/// Bounds on what one resource may cost. Input past a limit is refused with an error.
///
/// ```
/// let mut limits = fhirforge_runtime::Limits::default();
/// limits.bytes = 1 << 20;
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Limits {
    /// How deeply elements may nest. The default, 128, is safe on a 2 MB stack in a debug build.
    pub depth: usize,
    /// The size of one resource's text, after decompression. The default is 512 MiB.
    pub bytes: usize,
    /// How many errors are reported for one resource, and how many lesser issues. The default is 1,000.
    /// A [`Policy`](super::Policy) applies before this limit does.
    pub issues: usize,
}

impl Limits {
    /// The limits for finding issues that are yet to be judged. [`Outcome::cut_to`](super::Outcome::cut_to) applies
    /// the real one afterwards.
    #[doc(hidden)]
    #[must_use]
    pub fn before_policy(self) -> Self {
        /// It bounds the memory that one resource can take.
        const MOST_JUDGED: usize = 1_000_000;
        Self {
            issues: self.issues.max(MOST_JUDGED),
            ..self
        }
    }
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            depth: 128,
            bytes: 512 << 20,
            issues: 1000,
        }
    }
}
