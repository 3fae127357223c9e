//! A Questionnaire that is compiled in.

use std::sync::OnceLock;

use super::reflect::{Fresh, Node, Place};
use super::rules::{Compiled, Literal, ValueSet};

/// What validation needs of a Questionnaire. It becomes a model on first use, so that one set of checks serves
/// those that are compiled in and those that come with the input.
pub struct Form {
    content: Literal,
    place: Fresh,
    /// The value sets that its items name, by the text that names them.
    pub value_sets: &'static [(&'static str, &'static ValueSet)],
    /// The expressions that enable items, by link id.
    pub conditions: &'static [(&'static str, &'static dyn Compiled)],
    model: OnceLock<Box<dyn Place>>,
}

impl Form {
    pub const fn new(
        content: Literal,
        place: Fresh,
        value_sets: &'static [(&'static str, &'static ValueSet)],
        conditions: &'static [(&'static str, &'static dyn Compiled)],
    ) -> Self {
        Self {
            content,
            place,
            value_sets,
            conditions,
            model: OnceLock::new(),
        }
    }

    pub fn questionnaire(&self) -> Option<&dyn Node> {
        let make = || {
            let mut place = self.place.place();
            if let Some(root) = place.empty().add("") {
                fill(root, &self.content);
            }
            place
        };
        self.model.get_or_init(make).held()
    }
}

fn fill(node: &mut dyn Node, value: &Literal) {
    match value {
        Literal::Text(text) => _ = node.set_text(text),
        Literal::Typed(_, value) => fill(node, value),
        Literal::Object(members) => {
            for (name, member) in *members {
                let type_name = if let Literal::Typed(type_name, _) = member {
                    type_name
                } else {
                    ""
                };
                match node.field_mut(name) {
                    Some(slot) => slot
                        .add(type_name)
                        .into_iter()
                        .for_each(|child| fill(child, member)),
                    // A primitive's own value.
                    None => fill(node, member),
                }
            }
        }
    }
}
