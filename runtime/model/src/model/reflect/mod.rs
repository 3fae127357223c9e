//! The static description of each model, and the one interface through which the runtime sees models.
//!
//! Nothing that reads, writes or validates is generic over a model, which keeps generated crates quick to
//! compile.

mod dropless;
mod element;
mod fields;
mod macros;
mod names;
mod ops;
mod slot;
mod tape;
mod type_info;
mod variants;

use std::any::Any;

pub use element::{Element, node, node_mut};
pub use fields::{FieldItems, Fields};
pub(crate) use names::same_bytes;
pub use names::{push_suffix, same_text, same_type};
pub use ops::{cloned, copy, copy_as, debug, equal, hash, order};
pub use slot::{Fresh, Item, List, LoadedType, Place, Slot, fresh, has_content, slot, slot_mut};
pub use tape::{Head, Label, Span};
pub use type_info::{Base, Field, Kind, Role, Shape, TypeInfo};
pub use variants::{debug_variant, other_resource, variant_index};

use crate::model::Unrecognized;

/// An element of an instance: a resource, a complex value or a primitive.
pub trait Node: Any + Send + Sync {
    /// Its type, and itself if it is on a tape. The span's methods need no further virtual call.
    fn info_and_span(&self) -> (&'static TypeInfo, Option<&Span<'_>>);
    fn look(&self) -> Look<'_>;
    /// The field at `index` of [`TypeInfo::fields`].
    fn slot(&self, index: usize) -> &dyn Slot;
    fn slot_mut(&mut self, index: usize) -> &mut dyn Slot;
    fn unrecognized_mut(&mut self) -> &mut Unrecognized;
    /// Sets a primitive's value; other nodes have none. It gives the node's type, which saves readers a call.
    fn set_text(&mut self, text: &str) -> &'static TypeInfo;
}

/// All that most callers need of a node, in one virtual call.
#[derive(Clone, Copy)]
pub struct Look<'a> {
    pub info: &'static TypeInfo,
    /// One bit for each field that holds something.
    pub present: u128,
    /// A primitive's value, empty if it has none. For a resource that is not compiled in, its type.
    pub text: &'a str,
    pub unrecognized: &'a Unrecognized,
}

impl Look<'_> {
    /// Whether a field is absent only because it was given in a form that could not be read.
    pub fn has_unreadable_field(&self) -> bool {
        let mut absent = self
            .info
            .fields
            .iter()
            .enumerate()
            .filter(|(index, _)| self.present >> index & 1 == 0);
        !self.unrecognized.is_empty() && absent.any(|(_, field)| self.unrecognized.shadows(field))
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.present == 0 && self.text.is_empty() && self.unrecognized.is_empty()
    }
}

/// `mask` with one more bit, if `set`.
#[inline(always)]
pub fn bit(mask: u128, index: u32, set: bool) -> u128 {
    mask | (set as u128) << index
}

/// The indices of the bits that are set in `mask`.
#[inline]
pub fn bits(mut mask: u128) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let index = (mask != 0).then(|| mask.trailing_zeros() as usize)?;
        mask &= mask - 1;
        Some(index)
    })
}

impl dyn Node {
    #[inline(always)]
    pub fn info(&self) -> &'static TypeInfo {
        self.info_and_span().0
    }

    #[inline(always)]
    pub fn fields(&self) -> Fields<'_> {
        Fields::of(self)
    }

    /// The items of the field `name`, which has no `[x]` or type suffix.
    pub fn children(&self, name: &str) -> FieldItems<'_> {
        self.fields().children(name)
    }

    pub fn child(&self, name: &str) -> Option<&dyn Node> {
        self.fields().child(name)
    }

    pub fn first_item(&self, field: usize) -> Option<&dyn Node> {
        self.fields().first_item(field)
    }

    /// The value of a primitive.
    #[inline]
    pub fn text(&self) -> Option<&str> {
        let text = match self.info_and_span() {
            (_, Some(span)) => span.text(),
            (info, None) if info.kind == Kind::Other => "",
            (_, None) => self.look().text,
        };
        (!text.is_empty()).then_some(text)
    }

    pub fn child_text(&self, name: &str) -> Option<&str> {
        self.fields().text(name)
    }

    #[inline]
    pub fn type_name(&self) -> &str {
        let info = self.info();
        if info.kind == Kind::Other {
            self.look().text
        } else {
            info.name
        }
    }

    /// Whether the node's type is `name` or derives from it.
    pub fn is(&self, name: &str) -> bool {
        self.info().is(name) || self.type_name() == name
    }

    /// The element at an issue's location, if this is the root.
    pub fn at_location(&self, location: &str) -> Option<&dyn Node> {
        names::steps(location).try_fold(self, |node, (name, index)| {
            node.slot(node.info().position(name)?).get(index)
        })
    }

    /// The repeating field `name`, which is empty if the node has none of that type.
    pub fn list<T: Any>(&self, name: &str) -> &[T] {
        let slot = self
            .info()
            .position(name)
            .map(|index| self.slot(index) as &dyn Any);
        slot.and_then(|slot| slot.downcast_ref::<dropless::Lent<Vec<T>>>())
            .map_or(&[], |list| &list.0)
    }

    /// The item of the single field `name`, which is added if there is none.
    pub fn child_or_add(&mut self, name: &str) -> Option<&mut dyn Node> {
        let slot = self.field_mut(name)?;
        if slot.get(0).is_some() {
            slot.get_mut(0)
        } else {
            slot.add("")
        }
    }

    /// Sets the value of the primitive `name`, if the node has such a field.
    pub fn set_child_text(&mut self, name: &str, text: &str) {
        if let Some(child) = self.child_or_add(name) {
            child.set_text(text);
        }
    }

    pub fn field_mut(&mut self, name: &str) -> Option<&mut dyn Slot> {
        Some(self.slot_mut(self.info().position(name)?))
    }

    /// Calls `visit` with each item of the field `name`.
    pub fn each_mut(&mut self, name: &str, mut visit: impl FnMut(&mut dyn Node)) {
        for place in 0..self.children(name).count() {
            if let Some(item) = self.field_mut(name).and_then(|slot| slot.get_mut(place)) {
                visit(item);
            }
        }
    }

    /// A node shares its address with its first field, so identity includes the type.
    pub fn identity(&self) -> (usize, usize) {
        (
            std::ptr::from_ref(self).addr(),
            std::ptr::from_ref(self.info()).addr(),
        )
    }
}
