//! Which items a response has, where, and how often.

use std::collections::BTreeMap;

use fhirforge_model::outcome::IssueCode;
use fhirforge_model::reflect::Node;
use fhirforge_model::report::{Finding, Trail};
use fhirforge_text::Quoted;

use super::{
    Filling, Level, Parent, Purpose, extension_values, has_answers, is_true, link_id, name_of,
};
use crate::context::Located;
use crate::validate::Run;

/// An item of the response, with its index in its list.
type Given<'a> = (usize, Located<'a>);

fn kind_of(definition: &dyn Node) -> &str {
    definition.child_text("type").unwrap_or_default()
}

fn is_question(definition: &dyn Node) -> bool {
    !matches!(kind_of(definition), "group" | "display" | "question")
}

fn has_questions(group: &dyn Node) -> bool {
    group
        .children("item")
        .any(|item| is_question(item) || has_questions(item))
}

/// Whether a text is that of the item, in any of its languages.
fn is_text_of(definition: &dyn Node, text: &str) -> bool {
    let Some(original) = definition.child("text") else {
        return false;
    };
    let mut translations = original
        .children("extension")
        .filter(|extension| name_of(*extension) == "translation")
        .flat_map(|translation| extension_values(translation, "content"));
    original.text() == Some(text) || translations.any(|content| content.text() == Some(text))
}

impl<'a> Run<'a, '_> {
    /// Checks the items that the parent holds.
    pub(super) fn items(&mut self, filling: &Filling<'a>, parent: Parent<'a, '_>, trail: &Trail) {
        let plan = &parent.level.plan;
        // Collecting into a map would compile a sort.
        let mut by_place = BTreeMap::new();
        by_place.extend(plan.maybe_required.iter().map(|place| (*place, Vec::new())));
        let mut furthest = 0;
        self.each(parent.holder, trail, "item", |run, item, below| {
            let link = link_id(item.node);
            let Some(&place) = plan.places.get(link) else {
                return run.stranger(filling, link, below);
            };
            if place < furthest {
                run.refuse(below, || {
                    format!(
                        "the item {} is out of the Questionnaire's order",
                        Quoted(link)
                    )
                });
            }
            furthest = place;
            by_place.entry(place).or_default().push((below.index, item));
        });
        for (place, given) in by_place {
            let plan = filling.index.plan(plan.items[place]);
            let first = Level::new(plan, given.first().map(|(_, item)| *item), Some(parent));
            if given.is_empty() {
                self.absence(filling, &first, trail);
            } else {
                self.occurrences(filling, &first, &given, trail);
            }
        }
    }

    fn stranger(&mut self, filling: &Filling<'a>, link: &'a str, trail: &Trail) {
        if !link.is_empty() {
            let defined = filling.index.descendants(filling.questionnaire.node);
            let problem = match defined.with_link(link) {
                [] => "is not in the Questionnaire",
                _ => "belongs elsewhere in the response",
            };
            self.refuse(trail, || format!("the item {} {problem}", Quoted(link)));
        }
    }

    fn is_required(&mut self, filling: &Filling<'a>, level: &Level<'a, '_>, trail: &Trail) -> bool {
        let Some(flag) = level.definition().child("required") else {
            return false;
        };
        // The accessor of a type relies on a flag that is written, whatever is calculated.
        let is_promised = filling.purpose == Purpose::Type && flag.text() == Some("true");
        is_promised
            || self
                .setting(filling, level, ("required", flag), trail)
                .and_then(|value| value.as_bool())
                == Some(true)
    }

    /// Whether the item is enabled. If that cannot be told, it is reported.
    fn enabled_or_reported(
        &mut self,
        filling: &Filling<'a>,
        level: &Level<'a, '_>,
        trail: &Trail,
    ) -> Option<bool> {
        let is_enabled = self.is_enabled(filling, level);
        if is_enabled.is_none() {
            self.leave_open("enableWhen", trail, || {
                format!("cannot tell whether the item {} is enabled", level.link())
            });
        }
        is_enabled
    }

    fn absence(&mut self, filling: &Filling<'a>, level: &Level<'a, '_>, trail: &Trail) {
        if self.is_required(filling, level, trail)
            && self.enabled_or_reported(filling, level, trail) == Some(true)
        {
            self.missing(filling, trail, || {
                format!("the item {} is required", level.link())
            });
        }
    }

    /// Checks all that the response has for one item of the Questionnaire. `first` is the level of the first.
    fn occurrences(
        &mut self,
        filling: &Filling<'a>,
        first: &Level<'a, '_>,
        given: &[Given<'a>],
        trail: &Trail,
    ) {
        let definition = first.definition();
        let link = first.link();
        if given.len() > 1 && !is_true(definition, "repeats") {
            self.refuse(trail, || {
                format!(
                    "the item {link} does not repeat, and is there {} times",
                    given.len()
                )
            });
        }
        let is_group = kind_of(definition) == "group";
        if is_group && self.is_enabled(filling, first) != Some(false) {
            self.count(filling, first, given.len(), trail);
        }
        let Some(field) = trail
            .info
            .position("item")
            .map(|index| &trail.info.fields[index])
        else {
            return;
        };
        let is_required = self.is_required(filling, first, trail);
        // One repetition with an answer is enough for a group.
        let is_answered = is_group && given.iter().any(|(_, item)| has_answers(item.node));
        for &(index, item) in given {
            let level = Level::new(first.plan.clone(), Some(item), first.parent);
            let below = trail.down(field, index, item.node.info());
            match self.enabled_or_reported(filling, &level, trail) {
                Some(false) if has_answers(item.node) => self.refuse(&below, || {
                    format!("the item {link} has an answer, and is not enabled")
                }),
                Some(false) => {}
                is_enabled => {
                    let needs_answer = is_required && !is_answered && is_enabled.is_some();
                    self.given_item(filling, &level, item, needs_answer, &below);
                    self.constraints(filling, &level, &below);
                }
            }
        }
    }

    fn missing(&mut self, filling: &Filling, trail: &Trail, message: impl FnOnce() -> String) {
        let finding = Finding::new(filling.severity_of_gaps(), IssueCode::Questionnaire);
        self.report.add(finding, trail, message);
    }

    fn falls_short(&mut self, filling: &Filling, trail: &Trail, message: impl FnOnce() -> String) {
        let finding = Finding::new(filling.severity_of_shortfalls(), IssueCode::Questionnaire);
        self.report.add(finding, trail, message);
    }

    /// Holds the number of a group's repetitions, or of a question's answers, to its bounds.
    fn count(&mut self, filling: &Filling<'a>, level: &Level<'a, '_>, count: usize, trail: &Trail) {
        let link = level.link();
        if let Some(least) = self.number(filling, level, "questionnaire-minOccurs", trail)
            && (count as f64) < least
        {
            self.falls_short(filling, trail, || {
                format!("the item {link} is needed at least {least} times, and is given {count}")
            });
        }
        if let Some(most) = self.number(filling, level, "questionnaire-maxOccurs", trail)
            && count as f64 > most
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
        item: Located<'a>,
        needs_answer: bool,
        trail: &Trail,
    ) {
        let definition = level.definition();
        let link = level.link();
        if item
            .node
            .child_text("text")
            .is_some_and(|text| !is_text_of(definition, text))
        {
            self.refuse(trail, || {
                format!("the text of the item {link} is not the Questionnaire's")
            });
        }
        let kind = kind_of(definition);
        if !is_question(definition) && item.node.child("answer").is_some() {
            self.refuse(trail, || {
                format!("the item {link} has the type {kind}, which takes no answer")
            });
        }
        if kind == "group" {
            if needs_answer && item.node.child("item").is_none() {
                self.falls_short(filling, trail, || {
                    format!("the group {link} is required, and has no items")
                });
            } else if needs_answer && has_questions(definition) {
                self.missing(filling, trail, || {
                    format!("the group {link} is required, and no question in it is answered")
                });
            }
            return self.items(
                filling,
                Parent {
                    level,
                    holder: item,
                },
                trail,
            );
        }
        if item.node.child("item").is_some() {
            self.refuse(trail, || {
                format!("the item {link} is no group, so items below it go in its answer")
            });
        }
        if is_question(definition) {
            self.question(filling, level, item, needs_answer, trail);
        }
    }

    fn question(
        &mut self,
        filling: &Filling<'a>,
        level: &Level<'a, '_>,
        item: Located<'a>,
        needs_answer: bool,
        trail: &Trail,
    ) {
        let link = level.link();
        let count = item.node.children("answer").count();
        let has_value = item
            .node
            .children("answer")
            .any(|answer| answer.child("value").is_some());
        if needs_answer && (count == 0 || filling.purpose == Purpose::Type && !has_value) {
            self.missing(filling, trail, || format!("the item {link} is required"));
        } else {
            self.count(filling, level, count, trail);
        }
        if count > 1 && !is_true(level.definition(), "repeats") {
            self.refuse(trail, || {
                format!("the item {link} takes one answer, and has {count}")
            });
        }
        self.each(item, trail, "answer", |run, answer, trail| {
            run.each(answer, trail, "value", |run, value, trail| {
                run.answer(filling, level, value, count > 1, trail)
            });
            run.items(
                filling,
                Parent {
                    level,
                    holder: answer,
                },
                trail,
            );
        });
    }
}
