//! What a search for a sample can try when an invariant fails.

use std::collections::BTreeSet;

use super::{Syntax, Tree};
use crate::lower::regex_example;

/// The elements that an expression names, and after `=` each value that it suggests. A value that the expression
/// equates with an element has that element's name in front, as in `code=vital-signs`.
pub(in crate::lower) fn clues(tree: &Tree) -> BTreeSet<String> {
    let mut found: BTreeSet<_> = tree.children().into_iter().flat_map(clues).collect();
    match &tree.node {
        Syntax::Member(_, name) => _ = found.insert(name.clone()),
        Syntax::Text(value)
        | Syntax::Number(value)
        | Syntax::Temporal(value)
        | Syntax::Quantity(value, _) => _ = found.insert(format!("={value}")),
        Syntax::Boolean(value) => _ = found.insert(format!("={value}")),
        Syntax::Call(_, name, arguments) => match &arguments[..] {
            _ if name == "extension" => _ = found.insert(name.clone()),
            [
                Tree {
                    node: Syntax::Text(pattern),
                    ..
                },
                ..,
            ] if super::takes_pattern(name) => {
                found.remove(&format!("={pattern}"));
                found.extend(regex_example::example(pattern).map(|example| format!("={example}")));
            }
            _ => {}
        },
        Syntax::Binary(left, operator, right) => {
            found.extend(text_of_length(left, right));
            if let (Syntax::Member(_, name), "=", Syntax::Text(value)) =
                (&left.node, *operator, &right.node)
            {
                found.remove(&format!("={value}"));
                found.insert(format!("{name}={value}"));
            }
        }
        _ => {}
    }
    found
}

/// For a comparison of `length()` with a number.
fn text_of_length(left: &Tree, right: &Tree) -> Option<String> {
    match (&left.node, &right.node) {
        (Syntax::Call(_, name, _), Syntax::Number(length)) if name == "length" => Some(format!(
            "={}",
            "1".repeat(length.parse::<u8>().ok()?.into())
        )),
        _ => None,
    }
}
