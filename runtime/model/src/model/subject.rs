//! What a simple invariant asks of its element.

use crate::model::reflect::Node;

/// The element that a simple invariant is about, whether a model or a tape holds it.
#[doc(hidden)]
#[derive(Clone, Copy)]
pub struct Subject<'a>(pub &'a dyn Node);

impl<'a> Subject<'a> {
    pub fn has(self, field: &str) -> bool {
        self.0.fields().child(field).is_some()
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
    #[inline(always)]
    pub fn has_item(self, field: &str, condition: impl Fn(Subject) -> bool, wanted: bool) -> bool {
        for item in self.0.fields().children(field) {
            if condition(Subject(item)) == wanted {
                return true;
            }
        }
        false
    }

    pub fn has_value(self) -> bool {
        self.0.text().is_some()
    }

    /// A primitive's value, which is empty if it has none.
    pub fn text(self) -> &'a str {
        self.0.text().unwrap_or_default()
    }

    /// Whether two dates or times have one precision and zone, and the first is not the later.
    pub fn in_order(self, first: &str, second: &str) -> bool {
        let fields = self.0.fields();
        let (Some(first), Some(second)) = (fields.text(first), fields.text(second)) else {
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
