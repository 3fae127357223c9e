//! One interface over `T`, `Option<T>` and `Vec<T>` fields.

use super::Node;

/// A value that a field can hold: a node itself, or a box or an enum around one.
pub trait Item: Sized + Send + Sync + 'static {
    /// An empty value. A choice or a resource enum picks its variant by `type_name`; others ignore it.
    fn blank(type_name: &str) -> Option<Self>;
    fn node(&self) -> &dyn Node;
    fn node_mut(&mut self) -> &mut dyn Node;
}

impl<T: Item> Item for Box<T> {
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
pub trait Slot: Send + Sync {
    fn get(&self, index: usize) -> Option<&dyn Node>;
    fn get_mut(&mut self, index: usize) -> Option<&mut dyn Node>;
    /// Appends an empty item, or replaces the only one. `None` if the field cannot hold that type.
    fn add(&mut self, type_name: &str) -> Option<&mut dyn Node>;
    fn clear(&mut self);
}

impl dyn Slot + '_ {
    pub fn items(&self) -> impl Iterator<Item = &dyn Node> + Clone {
        (0..).map_while(|index| self.get(index))
    }
}

/// The part of a slot that a model inlines.
pub trait Member {
    fn is_present(&self) -> bool;
}

/// A required field counts as absent while it is empty, which is how lenient reading leaves it.
impl<T: Item> Member for T {
    #[inline]
    fn is_present(&self) -> bool {
        has_content(self.node())
    }
}

fn has_content(node: &dyn Node) -> bool {
    !node.look().is_empty()
}

impl<T> Member for Option<T> {
    #[inline]
    fn is_present(&self) -> bool {
        self.is_some()
    }
}

impl<T> Member for Vec<T> {
    #[inline]
    fn is_present(&self) -> bool {
        !self.is_empty()
    }
}

impl<T: Item + Default> Slot for T {
    fn get(&self, index: usize) -> Option<&dyn Node> {
        (index == 0 && self.is_present()).then(|| self.node())
    }

    fn get_mut(&mut self, index: usize) -> Option<&mut dyn Node> {
        (index == 0 && self.is_present()).then(|| self.node_mut())
    }

    fn add(&mut self, type_name: &str) -> Option<&mut dyn Node> {
        *self = T::blank(type_name)?;
        Some(self.node_mut())
    }

    fn clear(&mut self) {
        *self = T::default();
    }
}

impl<T: Item> Slot for Option<T> {
    fn get(&self, index: usize) -> Option<&dyn Node> {
        match self {
            Some(item) if index == 0 => Some(item.node()),
            _ => None,
        }
    }

    fn get_mut(&mut self, index: usize) -> Option<&mut dyn Node> {
        match self {
            Some(item) if index == 0 => Some(item.node_mut()),
            _ => None,
        }
    }

    fn add(&mut self, type_name: &str) -> Option<&mut dyn Node> {
        Some(self.insert(T::blank(type_name)?).node_mut())
    }

    fn clear(&mut self) {
        *self = None;
    }
}

impl<T: Item> Slot for Vec<T> {
    fn get(&self, index: usize) -> Option<&dyn Node> {
        if index < self.len() { Some(self[index].node()) } else { None }
    }

    fn get_mut(&mut self, index: usize) -> Option<&mut dyn Node> {
        if index < self.len() { Some(self[index].node_mut()) } else { None }
    }

    fn add(&mut self, type_name: &str) -> Option<&mut dyn Node> {
        // Most lists hold one item, and `Vec` would start with room for four.
        if self.capacity() == 0 {
            *self = Vec::with_capacity(1);
        }
        let index = self.len();
        self.push(T::blank(type_name)?);
        Some(self[index].node_mut())
    }

    fn clear(&mut self) {
        *self = Vec::new();
    }
}

/// An empty place to read a `T` into.
pub fn fresh<T: Item>() -> Box<dyn Slot> {
    Box::new(None::<T>)
}
