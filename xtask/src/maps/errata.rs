//! Corrections to HL7's maps.
//!
//! A line that starts with `#` is a reason, and those below it are there for that reason. `drop ROW` takes out a published row,
//! and `add ROW` puts in one of our own. A `drop` that ends in `*` takes out each row that starts as it does.

use std::path::Path;

use anyhow::{Result, bail, ensure};

use crate::scratch;

#[derive(Default)]
pub(super) struct Errata {
    dropped: Vec<String>,
    added: Vec<String>,
}

impl Errata {
    pub fn read(file: &Path) -> Result<Self> {
        Self::parse(&scratch::read(file)?)
    }

    fn parse(text: &str) -> Result<Self> {
        let mut errata = Self::default();
        let mut has_reason = false;
        for line in text.lines() {
            match line.split_once(' ') {
                Some(("#", _)) => has_reason = true,
                None if line.is_empty() => has_reason = false,
                Some(("drop" | "add", _)) if !has_reason => {
                    bail!("`{line}` has no reason above it")
                }
                Some(("drop", row)) => errata.dropped.push(row.to_owned()),
                Some(("add", row)) => errata.added.push(row.to_owned()),
                _ => bail!("`{line}` is neither a reason, a `drop` nor an `add`"),
            }
        }
        Ok(errata)
    }

    pub fn adds(&self, row: &str) -> bool {
        self.added.iter().any(|added| added == row)
    }

    /// Our rows come first, which gives them preference. An erratum that no longer applies is an error.
    pub fn apply(&self, mut rows: Vec<String>) -> Result<Vec<String>> {
        for dropped in &self.dropped {
            let count = rows.len();
            rows.retain(|row| match dropped.strip_suffix('*') {
                Some(start) => !row.starts_with(start),
                None => row != dropped,
            });
            ensure!(
                rows.len() < count,
                "HL7's maps have no row for the erratum `drop {dropped}`"
            );
        }
        if let Some(row) = rows.iter().find(|row| self.adds(row)) {
            bail!("HL7's maps already have the row of the erratum `add {row}`");
        }
        Ok([self.added.clone(), rows].concat())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_erratum_needs_a_reason_and_must_still_apply() {
        let published = || {
            vec![
                "element A.b = A.c".to_owned(),
                "element B.b = B.c".to_owned(),
            ]
        };
        let applied = |text| Errata::parse(text)?.apply(published());
        assert_eq!(
            applied("# Wrong.\ndrop element A.*\nadd element A.b = A.d").unwrap(),
            ["element A.b = A.d", "element B.b = B.c"]
        );
        for stale in [
            "drop element A.b = A.c",
            "# Gone.\ndrop element A.b",
            "# There.\nadd element A.b = A.c",
        ] {
            assert!(applied(stale).is_err(), "{stale}");
        }
    }
}
