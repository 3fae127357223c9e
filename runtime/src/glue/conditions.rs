//! What simple invariants call.

use crate::model::reflect::{Item, Node, has_content};

/// Runs a simple invariant on a node of its type.
#[inline]
pub fn on<T: 'static>(node: &dyn Node, invariant: fn(&T) -> bool) -> Option<bool> {
    node.downcast().map(invariant)
}

/// Whether two dates or times have one precision and zone, and the first is not the later.
pub fn in_order(first: Option<&str>, second: Option<&str>) -> bool {
    let (Some(first), Some(second)) = (first, second) else {
        return false;
    };
    let zone = |text: &str| match text.as_bytes() {
        [.., b'Z'] => Some([b'Z'; 6]),
        [.., b'+' | b'-', _, _, b':', _, _] => text.as_bytes().last_chunk().copied(),
        _ => None,
    };
    !first.is_empty()
        && first.len() == second.len()
        && zone(first) == zone(second)
        && first <= second
}

/// Whether a required field holds anything.
#[inline]
pub fn is_set(field: &impl Item) -> bool {
    has_content(field.node())
}

/// A required field, unless it is empty.
#[inline]
pub fn if_set<T: Item>(field: &T) -> Option<&T> {
    is_set(field).then_some(field)
}
