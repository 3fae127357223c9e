//! A Questionnaire that is compiled in.

use std::sync::OnceLock;

use super::reflect::{Fresh, Node, Place};
use super::rules::{Compiled, Literal, ValueSet};

/// The link id of its item, which is empty for the Questionnaire itself, its source, and its code.
pub type FormExpression = (&'static str, &'static str, &'static dyn Compiled);

/// It stands for the source of the expression that enables an item, which is compiled with another focus.
pub const ENABLING: &str = "";

/// The extensions that calculate the value of the element that has them.
pub const CALCULATIONS: [&str; 2] = ["cqf-calculatedValue", "cqf-expression"];

/// The extensions that put a constraint on a response or on one of its items.
pub const CONSTRAINTS: [&str; 2] = ["targetConstraint", "questionnaire-constraint"];

/// The extension that carries `answerConstraint` in the releases before R5.
pub const ANSWER_CONSTRAINT: &str = "extension-Questionnaire.item.answerConstraint";

/// Whether an extension enables its item by an expression. Structured Data Capture has such an extension, and some
/// national guides have their own.
pub fn is_enabling_extension(url: &str) -> bool {
    url.to_lowercase()
        .trim_end_matches("expression")
        .ends_with("enablewhen")
}

/// What validation needs of a Questionnaire. It becomes a model on first use, so that one set of checks serves
/// those that are compiled in and those that come with the input.
pub struct Form {
    content: Literal,
    place: Fresh,
    /// The value sets that its items name, by the text that names them.
    pub value_sets: &'static [(&'static str, &'static ValueSet)],
    /// Ordered by link id and source.
    expressions: &'static [FormExpression],
    model: OnceLock<Box<dyn Place>>,
}

impl Form {
    pub const fn new(
        content: Literal,
        place: Fresh,
        value_sets: &'static [(&'static str, &'static ValueSet)],
        expressions: &'static [FormExpression],
    ) -> Self {
        Self {
            content,
            place,
            value_sets,
            expressions,
            model: OnceLock::new(),
        }
    }

    /// `None` for one that could not be compiled.
    pub fn expression(&self, link_id: &str, source: &str) -> Option<&'static dyn Compiled> {
        let place = self
            .expressions
            .binary_search_by_key(&(link_id, source), |(link_id, source, _)| (link_id, source));
        place.ok().map(|place| self.expressions[place].2)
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
