//! What a struct or a primitive implements, and the [`Node`] that is made of it.

use std::any::Any;

use super::dropless::Lent;
use super::{Look, Node, Slot, Span, TypeInfo};
use crate::model::Unrecognized;

/// The methods of [`Node`], on the type itself. Only `Lent` becomes a trait object.
pub trait Element: Any + Send + Sync {
    const INFO: &'static TypeInfo;
    fn look(&self) -> Look<'_>;
    fn slot(&self, index: usize) -> &dyn Slot;
    fn slot_mut(&mut self, index: usize) -> &mut dyn Slot;
    fn unrecognized_mut(&mut self) -> &mut Unrecognized;
    #[inline(always)]
    fn set_text(&mut self, _text: &str) {}
}

impl<T: Element> Node for Lent<T> {
    fn info_and_span(&self) -> (&'static TypeInfo, Option<&Span<'_>>) {
        (T::INFO, None)
    }

    fn look(&self) -> Look<'_> {
        T::look(&self.0)
    }

    fn slot(&self, index: usize) -> &dyn Slot {
        T::slot(&self.0, index)
    }

    fn slot_mut(&mut self, index: usize) -> &mut dyn Slot {
        T::slot_mut(&mut self.0, index)
    }

    fn unrecognized_mut(&mut self) -> &mut Unrecognized {
        T::unrecognized_mut(&mut self.0)
    }

    fn set_text(&mut self, text: &str) -> &'static TypeInfo {
        T::set_text(&mut self.0, text);
        T::INFO
    }
}

#[inline(always)]
pub fn node<T: Element>(element: &T) -> &dyn Node {
    Lent::of(element)
}

#[inline(always)]
pub fn node_mut<T: Element>(element: &mut T) -> &mut dyn Node {
    Lent::of_mut(element)
}

impl dyn Node {
    pub fn downcast<T: Any>(&self) -> Option<&T> {
        match (self as &dyn Any).downcast_ref::<Lent<T>>() {
            Some(lent) => Some(&lent.0),
            None => None,
        }
    }

    pub fn downcast_mut<T: Any>(&mut self) -> Option<&mut T> {
        (self as &mut dyn Any)
            .downcast_mut::<Lent<T>>()
            .map(|lent| &mut *lent.0)
    }
}
