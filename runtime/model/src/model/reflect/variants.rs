//! What the expansions of `choice!` call.

use std::fmt;

use super::{Node, same_type};
use crate::model::{NameIndex, OtherResource};

/// The index of the variant for a type, or one past the last.
/// Resources are many and have a `lookup`; a choice has none.
pub fn variant_index(names: &[&str], lookup: &[&NameIndex], type_name: &str) -> usize {
    match lookup {
        [lookup] => lookup.find(names, |name| name, type_name),
        _ => names.iter().position(|name| same_type(name, type_name)),
    }
    .unwrap_or(names.len())
}

pub fn other_resource(type_name: &str) -> Box<OtherResource> {
    Box::new(OtherResource::new(type_name))
}

pub fn debug_variant(node: &dyn Node, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    match node.text() {
        Some(_) => f.debug_tuple(node.type_name()).field(&node).finish(),
        None => fmt::Debug::fmt(node, f),
    }
}
