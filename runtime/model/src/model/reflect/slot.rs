//! One interface over `T`, `Option<T>` and `Vec<T>` fields.
//!
//! These functions are compiled once for each type of field, so they avoid closures and never drop a struct.

use std::mem::ManuallyDrop;

use super::Node;
use super::dropless::{self, Lent};

/// A value that a field can hold: a node itself, or a box or an enum around one.
pub trait Item: Sized + Send + Sync + 'static {
    /// Whether it is an enum, so that [`blank`](Self::blank) depends on the name.
    const VARIES: bool = false;
    /// An empty value. A choice or a resource enum picks its variant by `type_name`; others ignore it.
    fn blank(type_name: &str) -> Option<Self>;
    fn node(&self) -> &dyn Node;
    fn node_mut(&mut self) -> &mut dyn Node;
}

impl<T: Item> Item for Box<T> {
    const VARIES: bool = T::VARIES;

    fn blank(type_name: &str) -> Option<Self> {
        T::blank(type_name).map(Box::new)
    }

    fn node(&self) -> &dyn Node {
        T::node(self)
    }

    fn node_mut(&mut self) -> &mut dyn Node {
        T::node_mut(self)
    }
}

/// A field of a model.
pub trait Slot: std::any::Any + Send + Sync {
    fn get(&self, index: usize) -> Option<&dyn Node>;
    fn get_mut(&mut self, index: usize) -> Option<&mut dyn Node>;
    /// Appends an empty item. A field that takes only one must have none yet. `None` if it cannot hold that type.
    fn add(&mut self, type_name: &str) -> Option<&mut dyn Node>;

    /// Exchanges two items of a list.
    fn swap(&mut self, _: usize, _: usize) {}
}

impl dyn Slot {
    /// How many items it has, found by halving.
    pub fn count(&self) -> usize {
        let mut least = 0;
        let mut most = usize::MAX;
        while least < most {
            let middle = least + (most - least) / 2;
            (least, most) = if self.get(middle).is_some() {
                (middle + 1, most)
            } else {
                (least, middle)
            };
        }
        least
    }
    pub fn items(&self) -> impl Iterator<Item = &dyn Node> + Clone {
        (0..).map_while(|index| self.get(index))
    }
}

#[inline(always)]
pub fn slot<T>(field: &T) -> &dyn Slot
where
    Lent<T>: Slot,
{
    Lent::of(field)
}

#[inline(always)]
pub fn slot_mut<T>(field: &mut T) -> &mut dyn Slot
where
    Lent<T>: Slot,
{
    Lent::of_mut(field)
}

/// A required field counts as absent while it is empty, which is how lenient reading leaves it.
pub fn has_content(node: &dyn Node) -> bool {
    !node.look().is_empty()
}

impl<T: Item> Slot for Lent<T> {
    fn get(&self, index: usize) -> Option<&dyn Node> {
        let node = self.0.node();
        if index == 0 && has_content(node) {
            Some(node)
        } else {
            None
        }
    }

    fn get_mut(&mut self, index: usize) -> Option<&mut dyn Node> {
        let node = self.0.node_mut();
        if index == 0 && has_content(node) {
            Some(node)
        } else {
            None
        }
    }

    fn add(&mut self, type_name: &str) -> Option<&mut dyn Node> {
        if T::VARIES {
            *self.0 = T::blank(type_name)?;
        }
        Some(self.0.node_mut())
    }
}

impl<T: Item> Slot for Lent<Option<T>> {
    fn get(&self, index: usize) -> Option<&dyn Node> {
        match &*self.0 {
            Some(item) if index == 0 => Some(item.node()),
            _ => None,
        }
    }

    fn get_mut(&mut self, index: usize) -> Option<&mut dyn Node> {
        match &mut *self.0 {
            Some(item) if index == 0 => Some(item.node_mut()),
            _ => None,
        }
    }

    fn add(&mut self, type_name: &str) -> Option<&mut dyn Node> {
        if self.0.is_some() {
            return None;
        }
        self.0 = ManuallyDrop::new(T::blank(type_name));
        self.get_mut(0)
    }
}

impl<T: Item> Slot for Lent<Vec<T>> {
    fn get(&self, index: usize) -> Option<&dyn Node> {
        let items = self.0.as_slice();
        if index < items.len() {
            Some(items[index].node())
        } else {
            None
        }
    }

    fn get_mut(&mut self, index: usize) -> Option<&mut dyn Node> {
        let items = self.0.as_mut_slice();
        if index < items.len() {
            Some(items[index].node_mut())
        } else {
            None
        }
    }

    fn add(&mut self, type_name: &str) -> Option<&mut dyn Node> {
        let item = ManuallyDrop::new(T::blank(type_name)?);
        Some(dropless::push(&mut self.0, item).node_mut())
    }

    fn swap(&mut self, a: usize, b: usize) {
        self.0.as_mut_slice().swap(a, b);
    }
}

/// An empty list as a constant, whatever it holds.
pub trait List {
    const EMPTY: Self;
}

impl<T> List for Vec<T> {
    const EMPTY: Self = Vec::new();
}

/// What a whole input is read into. Unlike a [`Slot`] it can drop what it holds.
pub trait Place: Send + Sync {
    /// Empties it, and gives the way to fill it.
    fn empty(&mut self) -> &mut dyn Slot;
    fn held(&self) -> Option<&dyn Node>;
}

impl<T: Item> Place for Option<T> {
    fn empty(&mut self) -> &mut dyn Slot {
        *self = None;
        slot_mut(self)
    }

    fn held(&self) -> Option<&dyn Node> {
        self.as_ref().map(Item::node)
    }
}

/// Makes empty places of one type.
#[derive(Clone, Copy)]
pub enum Fresh {
    Native(fn() -> Box<dyn Place>),
    Loaded(&'static dyn LoadedType),
}

/// A type that has no struct.
pub trait LoadedType: Sync {
    fn place(&'static self) -> Box<dyn Place>;
}

impl Fresh {
    pub fn place(self) -> Box<dyn Place> {
        match self {
            Self::Native(make) => make(),
            Self::Loaded(loaded) => loaded.place(),
        }
    }

    /// Two with one address make the same places.
    pub(crate) fn address(self) -> usize {
        match self {
            Self::Native(make) => make as usize,
            Self::Loaded(loaded) => std::ptr::from_ref(loaded).addr(),
        }
    }
}

/// Makes places to read a `T` into. The crate that names this compiles the drop code of `T`.
pub const fn fresh<T: Item>() -> Fresh {
    Fresh::Native(|| Box::new(None::<T>))
}
