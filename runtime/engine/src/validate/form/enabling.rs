//! Whether an item is enabled.

use std::cell::RefCell;
use std::cmp::Ordering;
use std::collections::HashMap;
use std::rc::Rc;

use fhirforge_model::reflect::Node;
use fhirforge_model::{all, any};

use super::{Filling, Level, link_id};
use crate::context::{Identity, Located};
use crate::fhirpath;
use crate::fhirpath::{Start, Verdict};
use crate::validate::Run;

type Items<'a> = Rc<Vec<&'a dyn Node>>;

/// The items at any depth below an element, by link id. An element is indexed when it is first asked about.
#[derive(Default)]
pub(super) struct Links<'a>(RefCell<HashMap<Identity, HashMap<&'a str, Items<'a>>>>);

impl<'a> Links<'a> {
    pub fn below(&self, holder: &'a dyn Node, link: &str) -> Items<'a> {
        let mut indices = self.0.borrow_mut();
        let index = indices.entry(holder.identity()).or_insert_with(|| {
            let mut index = HashMap::<_, Items>::new();
            let mut pending = vec![holder];
            while let Some(node) = pending.pop() {
                for item in node.children("item") {
                    Rc::make_mut(index.entry(link_id(item)).or_default()).push(item);
                }
                pending.extend(node.children("item").chain(node.children("answer")));
            }
            index
        });
        index.get(link).cloned().unwrap_or_default()
    }
}

/// Structured Data Capture has such an extension, and some national guides have their own.
fn has_enabling_expression(definition: &dyn Node) -> bool {
    let mut urls = definition
        .children("extension")
        .filter_map(|extension| extension.child_text("url"));
    urls.any(|url| {
        url.to_lowercase()
            .trim_end_matches("expression")
            .ends_with("enablewhen")
    })
}

impl<'a> Run<'a, '_> {
    pub(super) fn is_enabled(
        &self,
        filling: &Filling<'a>,
        level: &Level<'a, '_>,
        definition: &'a dyn Node,
    ) -> Option<bool> {
        if has_enabling_expression(definition) {
            let (_, expression) = filling
                .compiled?
                .conditions
                .iter()
                .find(|(link, _)| *link == link_id(definition))?;
            return match fhirpath::judge(
                self.checker.engine,
                Start::at(filling.response),
                *expression,
            ) {
                Verdict::Holds => Some(true),
                Verdict::Fails => Some(false),
                Verdict::Faulty(_) | Verdict::Undecided(_) => None,
            };
        }
        let conditions = definition
            .children("enableWhen")
            .map(|condition| self.is_met(filling, level, condition));
        if definition.child("enableWhen").is_none()
            || definition.child_text("enableBehavior") == Some("all")
        {
            all(conditions)
        } else {
            any(conditions)
        }
    }

    /// In a repeating group, the question that counts is the one in the same repetition.
    fn is_met(
        &self,
        filling: &Filling<'a>,
        level: &Level<'a, '_>,
        condition: &'a dyn Node,
    ) -> Option<bool> {
        let question = condition.child_text("question")?;
        let mut levels = std::iter::successors(Some(level), |level| level.above);
        let values: Vec<_> = levels.find_map(|level| {
            let holder = level.holder.node;
            let items = filling.links.below(holder, question);
            if level.above.is_some() && link_id(level.definition) == question {
                Some(holder.children("value").collect())
            } else if filling.links.below(level.definition, question).is_empty() {
                None
            } else {
                Some(
                    items
                        .iter()
                        .flat_map(|item| item.children("answer"))
                        .filter_map(|answer| answer.child("value"))
                        .collect(),
                )
            }
        })?;
        // STU3 has no operators.
        if let Some(wanted) = condition.child_text("hasAnswer") {
            return Some(values.is_empty() != (wanted == "true"));
        }
        let operator = condition.child_text("operator").unwrap_or("=");
        let wanted = condition.child("answer")?;
        if operator == "exists" {
            return Some(values.is_empty() != (wanted.text() == Some("true")));
        }
        any(values.into_iter().map(|node| {
            self.compares(
                Located {
                    node,
                    ..level.holder
                },
                operator,
                wanted,
            )
        }))
    }

    fn compares(&self, value: Located<'a>, operator: &str, wanted: &'a dyn Node) -> Option<bool> {
        let test = match operator {
            "=" | "!=" => {
                let is_any_system = wanted.is("Coding") && wanted.child("system").is_none();
                let is_same = if is_any_system {
                    value.node.child_text("code") == wanted.child_text("code")
                } else {
                    self.is_same_value(value, wanted)
                };
                return Some(is_same == (operator == "="));
            }
            ">" => Ordering::is_gt,
            "<" => Ordering::is_lt,
            ">=" => Ordering::is_ge,
            "<=" => Ordering::is_le,
            _ => return None,
        };
        self.order(value, wanted).ok().map(test)
    }
}
