//! The findings that a team has accepted for now.

use std::path::Path;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::{fmt, fs, io};

use fhirforge_text::Position;
use toml_edit::{Document, Table};
use wildmatch::WildMatch;

use super::{Issue, Outcome};

/// A file of accepted findings.
///
/// ```
/// let baseline = fhirforge_runtime::Baseline::parse(r#"
///     [[accept]]
///     rule = "required"            # an invariant's key, or an issue's code
///     path = "Patient.name"        # optional, without indices
///     element = "family"           # optional: what is missing or repeated there
///     inputs = "legacy/*.ndjson"   # optional
///     reason = "The old system has one field for a name"
/// "#)?;
/// assert_eq!(baseline.counts().count(), 1);
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Debug, Default)]
pub struct Baseline {
    entries: Vec<Entry>,
}

/// Which findings an entry accepts. An empty part matches any.
#[doc(hidden)]
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Scope {
    pub path: String,
    pub rule: String,
    pub element: String,
}

#[derive(Debug)]
struct Entry {
    /// What messages call it.
    label: String,
    scope: Scope,
    inputs: Option<WildMatch>,
    accepted: AtomicUsize,
}

const KEYS: [&str; 5] = ["rule", "path", "element", "inputs", "reason"];

impl Entry {
    fn read(table: &Table, line: usize) -> Result<Self, String> {
        if let Some((key, _)) = table.iter().find(|(key, value)| {
            !KEYS.contains(key) || value.as_str().is_none_or(|text| text.trim().is_empty())
        }) {
            return Err(format!(
                "`{key}` is not expected; an entry has text for {}",
                KEYS.join(", ")
            ));
        }
        let [rule, path, element, inputs, reason] = KEYS.map(|key| {
            table
                .get(key)
                .and_then(|value| value.as_str())
                .unwrap_or_default()
                .to_owned()
        });
        if rule.is_empty() || reason.is_empty() {
            return Err("an entry needs a `rule` and a `reason`".to_owned());
        }
        if path.contains('[') {
            return Err("a `path` has no indices and no [x]".to_owned());
        }
        let inputs = (!inputs.is_empty()).then(|| WildMatch::new(inputs.trim_start_matches("./")));
        Ok(Self {
            label: format!("the baseline's entry for {rule} at line {line}"),
            scope: Scope {
                path,
                rule,
                element,
            },
            inputs,
            accepted: 0.into(),
        })
    }

    fn accepts(&self, issue: &Issue, input: &str) -> bool {
        let Scope {
            path,
            rule,
            element,
        } = &self.scope;
        issue.is_called(rule)
            && (path.is_empty() || *path == issue.path())
            && (element.is_empty() || *element == issue.element())
            && self.inputs.as_ref().is_none_or(|inputs| {
                inputs.matches(input.replace('\\', "/").trim_start_matches("./"))
            })
    }
}

impl Baseline {
    /// Reads a file.
    ///
    /// # Errors
    /// If it cannot be read or is no baseline. The error names the file, the line and the cause.
    pub fn read(path: impl AsRef<Path>) -> io::Result<Self> {
        let baseline = Self::text_of(path.as_ref()).and_then(|text| Self::parse(&text));
        baseline.map_err(|error| {
            io::Error::new(
                error.kind(),
                format!("cannot read {}: {error}", path.as_ref().display()),
            )
        })
    }

    /// A file's text, in whichever encoding an editor saved it.
    #[doc(hidden)]
    pub fn text_of(path: &Path) -> io::Result<String> {
        let bytes = fs::read(path)?;
        let (text, _, is_malformed) = encoding_rs::UTF_8.decode(&bytes);
        if is_malformed {
            Err(io::Error::other("it is not UTF-8"))
        } else {
            Ok(text.into_owned())
        }
    }

    /// Reads the text of a file.
    ///
    /// # Errors
    /// If it is no baseline.
    pub fn parse(text: &str) -> io::Result<Self> {
        let line = |span: Option<std::ops::Range<usize>>| {
            Position::START
                .after(&text.as_bytes()[..span.map_or(0, |span| span.start)])
                .line
        };
        let refuse = |line: usize, cause: &dyn fmt::Display| {
            io::Error::new(io::ErrorKind::InvalidData, format!("line {line}: {cause}"))
        };
        let document =
            Document::parse(text).map_err(|error| refuse(line(error.span()), &error.message()))?;
        let mut entries = Vec::new();
        for (key, item) in document.iter() {
            let tables = item.as_array_of_tables().filter(|_| key == "accept");
            for table in tables.ok_or_else(|| {
                refuse(
                    line(item.span()),
                    &"a baseline holds only [[accept]] entries",
                )
            })? {
                let line = line(table.span());
                entries.push(Entry::read(table, line).map_err(|cause| refuse(line, &cause))?);
            }
        }
        Ok(Self { entries })
    }

    /// Moves the issues that it accepts to [`Outcome::allowed`]. `input` is the name that `inputs` is matched
    /// against. Input that could not be read is never accepted, nor are errors that [`Limits`](super::Limits) left out.
    pub fn apply(&self, outcome: &mut Outcome, input: &str) {
        if self.entries.is_empty() {
            return;
        }
        let is_accepted = |issue: &mut Issue| {
            let mut accepting = self
                .entries
                .iter()
                .filter(|entry| issue.can_be_accepted() && entry.accepts(issue, input))
                .peekable();
            let is_accepted = accepting.peek().is_some();
            for entry in accepting {
                entry.accepted.fetch_add(1, Relaxed);
            }
            is_accepted
        };
        outcome
            .allowed
            .extend(outcome.issues.extract_if(.., is_accepted));
    }

    /// Whether it has no entry.
    #[doc(hidden)]
    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// Each entry in words, with how many issues it has accepted so far.
    pub fn counts(&self) -> impl Iterator<Item = (&str, usize)> {
        self.entries
            .iter()
            .map(|entry| (entry.label.as_str(), entry.accepted.load(Relaxed)))
    }

    /// Adds the entry that `--allow` stands for.
    #[doc(hidden)]
    pub fn allow(&mut self, rule: &str) {
        let scope = Scope {
            rule: rule.to_owned(),
            ..Scope::default()
        };
        self.entries.push(Entry {
            label: format!("--allow {rule}"),
            scope,
            inputs: None,
            accepted: 0.into(),
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slip_in_the_file_is_refused_with_its_line() {
        for (text, cause) in [
            ("\n[[accept]]\nrule = 'a'", "line 2: an entry needs"),
            (
                "[[accept]]\nrule = 'a'\nreason = 'b'\npaht = 'c'",
                "`paht` is not expected",
            ),
            (
                "[[accept]]\nrule = 'a'\nreason = 'b'\npath = 'c[0]'",
                "no indices",
            ),
            ("[[allow]]", "only [[accept]]"),
            ("\n\n[[accept", "line 3"),
        ] {
            assert!(
                Baseline::parse(text)
                    .unwrap_err()
                    .to_string()
                    .contains(cause),
                "{text}"
            );
        }
    }
}
