//! Outcomes without anything from the instance.
//!
//! Text that lives as long as the program was compiled in, so it cannot come from an instance. All other text is
//! replaced. A location is made of the names of known elements, and a key and a profile are from definitions.

use std::borrow::Cow;

use super::{Issue, Outcome};

impl Outcome {
    /// The same issues without any value, id, reference or unknown key of the instance, so that they can be logged.
    /// Each keeps its position, its location and its rule.
    #[must_use]
    pub fn redacted(mut self) -> Self {
        for issue in self.issues.iter_mut().chain(&mut self.allowed) {
            issue.redact();
        }
        self
    }
}

impl Issue {
    fn redact(&mut self) {
        self.missing_terminology
            .take_if(|url| matches!(url, Cow::Owned(_)));
        if matches!(self.message, Cow::Borrowed(_)) {
            return;
        }
        let subject = self
            .missing_terminology()
            .map_or_else(|| self.element(), str::to_owned);
        let meaning = self.code.meaning().trim();
        self.message = if subject.is_empty() {
            meaning.into()
        } else {
            format!("{meaning} ({subject})").into()
        };
    }
}
