//! What a simple invariant asks of its element.

use crate::model::reflect::Node;

/// The element that a simple invariant is about, whether a model or a tape holds it.
#[doc(hidden)]
#[derive(Clone, Copy)]
pub struct Subject<'a>(pub &'a dyn Node);

impl<'a> Subject<'a> {
    pub fn has(self, field: &str) -> bool {
        self.0.child(field).is_some()
    }

    pub fn count(self, field: &str) -> usize {
        self.0.children(field).count()
    }

    pub fn any(self, field: &str, holds: fn(Subject) -> bool) -> bool {
        self.has_item(field, holds, true)
    }

    pub fn all(self, field: &str, holds: fn(Subject) -> bool) -> bool {
        !self.has_item(field, holds, false)
    }

    /// Whether the condition is `wanted` for some item.
    pub fn has_item(self, field: &str, condition: impl Fn(Subject) -> bool, wanted: bool) -> bool {
        let info = self.0.info();
        let is_it = |item| condition(Subject(item)) == wanted;
        match info.position(field) {
            Some(index) if info.fields[index].repeats => self.0.slot(index).items().any(is_it),
            index => index
                .and_then(|index| self.0.first_item(index))
                .is_some_and(is_it),
        }
    }

    pub fn has_value(self) -> bool {
        self.0.text().is_some()
    }

    /// A primitive's value, which is empty if it has none.
    pub fn text(self) -> &'a str {
        self.0.look().text
    }

    /// Whether two dates or times have one precision and zone, and the first is not the later.
    pub fn in_order(self, first: &str, second: &str) -> bool {
        let (Some(first), Some(second)) = (self.0.child_text(first), self.0.child_text(second))
        else {
            return false;
        };
        let zone = |text: &str| match text.as_bytes() {
            [.., b'Z'] => Some([b'Z'; 6]),
            [.., b'+' | b'-', _, _, b':', _, _] => text.as_bytes().last_chunk().copied(),
            _ => None,
        };
        first.len() == second.len() && zone(first) == zone(second) && first <= second
    }
}
