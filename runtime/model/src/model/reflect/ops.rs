//! `Clone`, `PartialEq`, `Hash` and `Debug`, written once for all models.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};

use super::{Item, Kind, Node, Shape, bits};

/// Copies `from` into the empty node `to`, which has the same fields.
pub fn copy(from: &dyn Node, to: &mut dyn Node) {
    let look = from.look();
    to.set_text(look.text);
    for index in bits(look.present) {
        let slot = to.slot_mut(index);
        for item in from.slot(index).items() {
            if let Some(target) = slot.add(item.type_name()) {
                copy(item, target);
            }
        }
    }
    if !look.unrecognized.is_empty() {
        to.unrecognized_mut().clone_from(look.unrecognized);
    }
}

pub fn cloned<T: Item + Default>(original: &T) -> T {
    let mut twin = T::default();
    copy(original.node(), twin.node_mut());
    twin
}

/// A copy of a node as a `T`, which is its own type or an enum that can hold it.
pub fn copy_as<T: Item>(node: &dyn Node) -> Option<T> {
    let mut twin = T::blank(node.type_name())
        .filter(|blank| std::ptr::eq(blank.node().info(), node.info()))?;
    copy(node, twin.node_mut());
    Some(twin)
}

pub fn equal(a: &dyn Node, b: &dyn Node) -> bool {
    let left = a.look();
    let right = b.look();
    if left.info.path != right.info.path
        || (left.present, left.text, left.unrecognized)
            != (right.present, right.text, right.unrecognized)
    {
        return false;
    }
    for index in bits(left.present) {
        let mut others = b.slot(index).items();
        for item in a.slot(index).items() {
            if !others.next().is_some_and(|other| equal(item, other)) {
                return false;
            }
        }
        if others.next().is_some() {
            return false;
        }
    }
    true
}

pub fn hash(node: &dyn Node, mut state: &mut dyn Hasher) {
    let look = node.look();
    (look.present, look.text).hash(&mut state);
    for item in bits(look.present).flat_map(|index| node.slot(index).items()) {
        hash(item, state);
    }
}

/// An order that means nothing, but that only equal nodes are equal in.
pub fn order(a: &dyn Node, b: &dyn Node) -> Ordering {
    if equal(a, b) {
        Ordering::Equal
    } else {
        format!("{a:?}").cmp(&format!("{b:?}"))
    }
}

/// Shows only the fields that hold something.
pub fn debug(node: &dyn Node, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    let look = node.look();
    let primitive = matches!(look.info.kind, Kind::Primitive(_));
    if primitive && look.present == 0 && look.unrecognized.is_empty() {
        return fmt::Debug::fmt(look.text, f);
    }
    let mut out = f.debug_struct(if look.info.kind == Kind::Other {
        look.text
    } else {
        look.info.path
    });
    if primitive && !look.text.is_empty() {
        out.field("value", &look.text);
    }
    for index in bits(look.present) {
        let field = &look.info.fields[index];
        let items: Vec<_> = node.slot(index).items().collect();
        let mut name = field.name.to_owned();
        match items[..] {
            [item] if !field.repeats => {
                if field.shape == Shape::Choice {
                    super::push_suffix(&mut name, item.type_name());
                }
                out.field(&name, &item)
            }
            _ => out.field(&name, &items),
        };
    }
    if !look.unrecognized.is_empty() {
        out.field("unrecognized", look.unrecognized);
    }
    out.finish()
}

impl fmt::Debug for dyn Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        debug(self, f)
    }
}
