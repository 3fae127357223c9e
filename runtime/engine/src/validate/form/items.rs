//! Which items a response has, where, and how often.

use std::collections::HashMap;

use fhirforge_model::outcome::{IssueCode, Severity};
use fhirforge_model::reflect::Node;
use fhirforge_model::report::{Finding, Trail};
use fhirforge_text::Quoted;

use super::{Filling, Level, extension_number, has_answers, is_true, link_id};
use crate::context::Located;
use crate::validate::Run;

/// An item of the response, with its index in its list.
type Given<'a> = (usize, &'a dyn Node);

impl<'a> Run<'a, '_> {
    pub(super) fn items(&mut self, filling: &Filling<'a>, level: &Level<'a, '_>, trail: &Trail) {
        let definitions: Vec<_> = level.definition.children("item").collect();
        let places: HashMap<_, _> = definitions
            .iter()
            .enumerate()
            .map(|(place, definition)| (link_id(*definition), place))
            .rev()
            .collect();
        let mut given = vec![Vec::new(); definitions.len()];
        let mut furthest = 0;
        self.each(level.holder, trail, "item", |run, item, below| match places
            .get(link_id(item.node))
        {
            Some(&place) => {
                if place < furthest {
                    run.refuse(below, || {
                        format!(
                            "the item {} is out of the Questionnaire's order",
                            Quoted(link_id(item.node))
                        )
                    });
                }
                furthest = place;
                given[place].push((below.index, item.node));
            }
            None => run.stranger(filling, link_id(item.node), below),
        });
        for (definition, given) in definitions.into_iter().zip(given) {
            self.occurrences(filling, level, definition, &given, trail);
        }
    }

    fn stranger(&mut self, filling: &Filling<'a>, link: &'a str, trail: &Trail) {
        if !link.is_empty() {
            let is_elsewhere = !filling
                .links
                .below(filling.questionnaire.node, link)
                .is_empty();
            let problem = if is_elsewhere {
                "belongs elsewhere in the response"
            } else {
                "is not in the Questionnaire"
            };
            self.refuse(trail, || format!("the item {} {problem}", Quoted(link)));
        }
    }

    /// Checks all that the response has for one item of the Questionnaire.
    fn occurrences(
        &mut self,
        filling: &Filling<'a>,
        level: &Level<'a, '_>,
        definition: &'a dyn Node,
        given: &[Given<'a>],
        trail: &Trail,
    ) {
        let link = Quoted(link_id(definition));
        let is_required = is_true(definition, "required");
        if given.is_empty() && !is_required {
            return;
        }
        let is_enabled = self.is_enabled(filling, level, definition);
        if is_enabled.is_none() {
            self.leave_open("enableWhen", trail, || {
                format!("cannot tell whether the item {link} is enabled")
            });
        }
        let needs_answer = is_required && is_enabled == Some(true);
        if given.is_empty() && needs_answer {
            self.missing(filling, definition, trail);
        }
        if given.len() > 1 && !is_true(definition, "repeats") {
            self.refuse(trail, || {
                format!(
                    "the item {link} does not repeat, and is there {} times",
                    given.len()
                )
            });
        }
        if definition.child_text("type") == Some("group") {
            self.count(definition, given.len(), trail);
        }
        let Some(field) = trail
            .info
            .position("item")
            .map(|index| &trail.info.fields[index])
        else {
            return;
        };
        for &(index, node) in given {
            let item = Located {
                node,
                ..level.holder
            };
            let below = trail.down(field, index, node.info());
            match is_enabled {
                Some(false) if has_answers(node) => self.refuse(&below, || {
                    format!("the item {link} has an answer, and is not enabled")
                }),
                Some(false) => {}
                _ => self.given_item(
                    filling,
                    &Level {
                        definition,
                        holder: item,
                        above: Some(level),
                    },
                    needs_answer,
                    &below,
                ),
            }
        }
    }

    fn missing(&mut self, filling: &Filling, definition: &dyn Node, trail: &Trail) {
        let severity = if filling.is_finished {
            Severity::Error
        } else {
            Severity::Warning
        };
        self.report.add(
            Finding::new(severity, IssueCode::Questionnaire),
            trail,
            || format!("the item {} is required", Quoted(link_id(definition))),
        );
    }

    /// Holds the number of a group's repetitions, or of a question's answers, to its bounds.
    fn count(&mut self, definition: &dyn Node, count: usize, trail: &Trail) {
        let link = Quoted(link_id(definition));
        if let Some(least) = extension_number(definition, "questionnaire-minOccurs")
            .filter(|least| (1..*least).contains(&count))
        {
            self.refuse(trail, || {
                format!("the item {link} is needed at least {least} times, and is given {count}")
            });
        }
        if let Some(most) =
            extension_number(definition, "questionnaire-maxOccurs").filter(|most| count > *most)
        {
            self.refuse(trail, || {
                format!("the item {link} is allowed at most {most} times, and is given {count}")
            });
        }
    }

    fn given_item(
        &mut self,
        filling: &Filling<'a>,
        level: &Level<'a, '_>,
        needs_answer: bool,
        trail: &Trail,
    ) {
        let definition = level.definition;
        let item = level.holder.node;
        let link = Quoted(link_id(definition));
        if item
            .child_text("text")
            .is_some_and(|text| Some(text) != definition.child_text("text"))
        {
            self.refuse(trail, || {
                format!("the text of the item {link} is not the Questionnaire's")
            });
        }
        let kind = definition.child_text("type").unwrap_or_default();
        let is_question = !matches!(kind, "group" | "display" | "question");
        if !is_question && item.child("answer").is_some() {
            self.refuse(trail, || {
                format!("the item {link} has the type {kind}, which takes no answer")
            });
        }
        if kind == "group" {
            if needs_answer && item.child("item").is_none() {
                self.refuse(trail, || {
                    format!("the group {link} is required, and has no items")
                });
            }
            return self.items(filling, level, trail);
        }
        if item.child("item").is_some() {
            self.refuse(trail, || {
                format!("the item {link} is no group, so items below it go in its answer")
            });
        }
        if is_question {
            self.question(filling, level, needs_answer, trail);
        }
    }

    fn question(
        &mut self,
        filling: &Filling<'a>,
        level: &Level<'a, '_>,
        needs_answer: bool,
        trail: &Trail,
    ) {
        let definition = level.definition;
        let item = level.holder;
        let count = item.node.children("answer").count();
        let has_value = item
            .node
            .children("answer")
            .any(|answer| answer.child("value").is_some());
        if needs_answer && (count == 0 || filling.is_for_type && !has_value) {
            self.missing(filling, definition, trail);
        }
        if count > 1 && !is_true(definition, "repeats") {
            self.refuse(trail, || {
                format!(
                    "the item {} takes one answer, and has {count}",
                    Quoted(link_id(definition))
                )
            });
        }
        self.count(definition, count, trail);
        self.each(item, trail, "answer", |run, answer, trail| {
            run.each(answer, trail, "value", |run, value, trail| {
                run.answer(filling, definition, value, count > 1, trail)
            });
            run.items(
                filling,
                &Level {
                    holder: answer,
                    ..*level
                },
                trail,
            );
        });
    }
}
