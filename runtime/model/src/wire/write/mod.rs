//! Models to text.

mod json;
mod xml;

use std::fmt;

#[cfg(feature = "serde")]
pub(crate) use json::json_value;
pub use json::{Layout, json};
pub(crate) use xml::CARRIAGE_RETURN;
pub use xml::xml;

/// Why a model cannot be written in a format without losing part of it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct WriteError(Box<Detail>);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Detail {
    location: String,
    message: String,
}

impl WriteError {
    #[cold]
    fn new(message: String) -> Self {
        Self(Box::new(Detail {
            location: String::new(),
            message,
        }))
    }

    #[cold]
    fn foreign(name: &str, from: &str, to: &str) -> Self {
        let name = fhirforge_text::Quoted(name);
        Self::new(format!(
            "{name} was kept as {from} because it is not compiled in or not valid, so it has no {to} form"
        ))
    }

    /// Adds a step to the front of the location as the error travels up.
    #[cold]
    fn within(mut self, name: &str, index: Option<usize>) -> Self {
        let index = index.map(|index| format!("[{index}]")).unwrap_or_default();
        let dot = if self.0.location.is_empty() { "" } else { "." };
        self.0.location = format!("{name}{index}{dot}{}", self.0.location);
        self
    }

    /// The element that cannot be written.
    pub fn location(&self) -> &str {
        &self.0.location
    }
}

impl fmt::Display for WriteError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = format!("cannot write {}: {}", self.0.location, self.0.message);
        fhirforge_text::Printable(&text).fmt(f)
    }
}

impl std::error::Error for WriteError {}

fn push_line(out: &mut String, depth: usize) {
    out.push('\n');
    for _ in 0..depth {
        out.push_str("  ");
    }
}
