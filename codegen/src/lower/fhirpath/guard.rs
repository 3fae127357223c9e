//! Finds an element without which an invariant is sure to hold, so that it need not run.

use super::{Syntax, Tree};
use crate::lower::schema::TypeDef;

pub(in crate::lower) fn guard(tree: &Tree, def: &TypeDef) -> Option<String> {
    let name = tree.head().filter(|name| def.field(name).is_some())?;
    (without(tree, name) == Some(Known::Boolean(true))).then(|| name.to_owned())
}

#[derive(Clone, Copy, PartialEq)]
enum Known {
    Empty,
    Boolean(bool),
}

/// The value of the expression where the element `absent` is not there, if that settles it.
/// Operators go left to right, as they do at run time.
fn without(tree: &Tree, absent: &str) -> Option<Known> {
    use Known::{Boolean, Empty};
    match &tree.node {
        Syntax::Member(None, name) => (name == absent).then_some(Empty),
        Syntax::Member(Some(subject), _) => {
            without(subject, absent).filter(|known| *known == Empty)
        }
        Syntax::Call(Some(subject), name, _) => match (without(subject, absent)?, name.as_str()) {
            (Empty, "empty" | "all" | "isDistinct" | "allTrue" | "allFalse") => Some(Boolean(true)),
            (Empty, "exists" | "hasValue") => Some(Boolean(false)),
            (
                Empty,
                "where" | "select" | "ofType" | "as" | "first" | "resolve" | "trace"
                | "descendants" | "extension",
            ) => Some(Empty),
            (Boolean(value), "not") => Some(Boolean(!value)),
            _ => None,
        },
        Syntax::Binary(left, operator, right) => match (without(left, absent)?, *operator) {
            (Boolean(true), "or") | (Boolean(false), "implies") => Some(Boolean(true)),
            (Boolean(false), "and") => Some(Boolean(false)),
            (Boolean(true), "and" | "implies") | (Boolean(false), "or") => without(right, absent),
            _ => None,
        },
        _ => None,
    }
}
