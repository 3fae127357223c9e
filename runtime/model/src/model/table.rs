//! Rows of text in one string, which costs the compiler next to nothing.

use std::sync::OnceLock;

use foldhash::HashMap;

/// A line for each row: a key, and its cells, all parted by tabs. The index is made on first use.
pub struct Table {
    pub(super) text: &'static str,
    index: OnceLock<HashMap<&'static str, Row>>,
}

#[derive(Clone, Copy)]
pub struct Row(&'static str);

impl Row {
    pub fn cells(self) -> impl Iterator<Item = &'static str> + Clone {
        self.0.split('\t').filter(|cell| !cell.is_empty())
    }
}

impl Table {
    /// A table of these lines.
    pub const fn new(text: &'static str) -> Self {
        Self {
            text,
            index: OnceLock::new(),
        }
    }

    pub fn rows(&self) -> impl Iterator<Item = (&'static str, Row)> + use<> {
        let lines = self.text.lines().filter(|line| !line.is_empty());
        lines.map(|line| {
            line.split_once('\t')
                .map_or((line, Row("")), |(key, cells)| (key, Row(cells)))
        })
    }

    pub fn is_empty(&self) -> bool {
        self.text.is_empty()
    }

    pub fn get(&self, key: &str) -> Option<Row> {
        if self.is_empty() {
            return None;
        }
        self.index
            .get_or_init(|| self.rows().collect())
            .get(key)
            .copied()
    }
}
