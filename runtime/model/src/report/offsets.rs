//! Where each element is in the text that it was read from.

use std::cell::{Cell, OnceCell};
use std::collections::HashMap;

use super::trail::{ROOT, Trail};
use crate::model::reflect::Field;

/// An element whose offset was noted.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Mark(u32);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Key {
    field: usize,
    parent: Mark,
    index: u32,
}

impl Key {
    #[inline]
    fn new(parent: Mark, field: &'static Field, index: usize) -> Self {
        Self {
            field: std::ptr::from_ref(field).addr(),
            parent,
            index: index as u32,
        }
    }
}

/// The offset of every element, in the order read, so that validation can give lines and columns.
#[derive(Default)]
pub(crate) struct Offsets {
    entries: Vec<(Key, usize)>,
    table: OnceCell<HashMap<Key, usize>>,
}

thread_local! {
    /// Reused from one resource to the next.
    static SPARE: Cell<Vec<(Key, usize)>> = const { Cell::new(Vec::new()) };
}

impl Drop for Offsets {
    fn drop(&mut self) {
        if (1..=1 << 14).contains(&self.entries.capacity()) {
            let _ = SPARE.try_with(|spare| spare.set(std::mem::take(&mut self.entries)));
        }
    }
}

impl Offsets {
    pub const TOP: Mark = Mark(0);

    /// A list that records, starting with the root at `offset`. The default one records nothing.
    pub fn recording(offset: usize) -> Self {
        let mut entries = SPARE.try_with(Cell::take).unwrap_or_default();
        entries.clear();
        entries.push((Key::new(Self::TOP, &ROOT, 0), offset));
        Self {
            entries,
            table: OnceCell::new(),
        }
    }

    /// Goes back to the root.
    pub fn rewind(&mut self) {
        self.entries.truncate(1);
        self.table.take();
    }

    #[inline]
    pub fn mark(
        &mut self,
        parent: Mark,
        field: &'static Field,
        index: usize,
        offset: usize,
    ) -> Mark {
        let mark = Mark(self.entries.len() as u32);
        if mark != Self::TOP {
            self.entries.push((Key::new(parent, field, index), offset));
        }
        mark
    }

    /// The mark of a single element that JSON gives in two halves, of which one was read.
    pub fn earlier_mark(&self, parent: Mark, field: &'static Field) -> Option<Mark> {
        let key = Key::new(parent, field, 0);
        self.entries
            .iter()
            .rposition(|entry| entry.0 == key)
            .map(|place| Mark(place as u32))
    }

    /// The offset of the element, or of its nearest ancestor that was read.
    pub fn offset(&self, trail: &Trail) -> Option<usize> {
        self.entries.first()?;
        let (Ok(found) | Err(found)) = self.find(trail);
        Some(self.entries[found].1)
    }

    fn find(&self, trail: &Trail) -> Result<usize, usize> {
        const WORTH_A_TABLE: usize = 4096;
        let Some(up) = trail.up else { return Ok(0) };
        let parent = self.find(up)?;
        let key = Key::new(Mark(parent as u32), trail.field, trail.index);
        let found = if self.entries.len() < WORTH_A_TABLE {
            self.entries[parent..]
                .iter()
                .position(|entry| entry.0 == key)
                .map(|ahead| parent + ahead)
        } else {
            let build = || {
                self.entries
                    .iter()
                    .enumerate()
                    .rev()
                    .map(|(at, entry)| (entry.0, at))
                    .collect()
            };
            self.table.get_or_init(build).get(&key).copied()
        };
        found.ok_or(parent)
    }
}
