//! The two sides of a step between releases. Everything is built once for both, and used in either direction.

use std::ops::{Index, IndexMut};

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(super) enum Side {
    Older,
    Newer,
}

impl Side {
    pub const BOTH: [Self; 2] = [Self::Older, Self::Newer];

    pub fn other(self) -> Self {
        match self {
            Self::Older => Self::Newer,
            Self::Newer => Self::Older,
        }
    }
}

/// One `T` for each side.
#[derive(Clone, Copy, PartialEq, Debug)]
pub(super) struct Both<T> {
    pub older: T,
    pub newer: T,
}

impl<T> Both<T> {
    pub fn from_fn(mut make: impl FnMut(Side) -> T) -> Self {
        Self {
            older: make(Side::Older),
            newer: make(Side::Newer),
        }
    }

    pub fn try_from_fn(mut make: impl FnMut(Side) -> Option<T>) -> Option<Self> {
        Some(Self {
            older: make(Side::Older)?,
            newer: make(Side::Newer)?,
        })
    }

    /// `here` on the side `side`, and `there` on the other.
    pub fn seen_from(side: Side, here: T, there: T) -> Self {
        let (older, newer) = match side {
            Side::Older => (here, there),
            Side::Newer => (there, here),
        };
        Self { older, newer }
    }
}

impl<T> Index<Side> for Both<T> {
    type Output = T;

    fn index(&self, side: Side) -> &T {
        match side {
            Side::Older => &self.older,
            Side::Newer => &self.newer,
        }
    }
}

impl<T> IndexMut<Side> for Both<T> {
    fn index_mut(&mut self, side: Side) -> &mut T {
        match side {
            Side::Older => &mut self.older,
            Side::Newer => &mut self.newer,
        }
    }
}
