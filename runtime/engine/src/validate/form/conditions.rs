//! Whether the answers to a question meet an `enableWhen`. Many conditions may ask about many answers, so those are
//! arranged once.

use std::cmp::Ordering;
use std::collections::HashSet;

use fhirforge_model::any;
use fhirforge_model::reflect::Node;

use super::answers::OptionKey;
use crate::context::Located;
use crate::fhirpath::Value;
use crate::validate::Run;

/// The values that a question was answered with.
#[derive(Default)]
pub(super) struct Answers<'a> {
    /// The first with each key.
    distinct: Vec<&'a dyn Node>,
    keys: HashSet<OptionKey<'a>>,
    codes: HashSet<&'a str>,
    /// Those that may equal a value with another key.
    with_other_spellings: Vec<&'a dyn Node>,
    /// The lowest and the highest, if they all have an order.
    extremes: Option<[&'a dyn Node; 2]>,
}

/// The code of a Coding that names no system, and so stands for that code in any.
fn bare_code(value: &dyn Node) -> Option<&str> {
    let is_bare = value.is("Coding") && value.child("system").is_none();
    is_bare.then(|| value.child_text("code"))?
}

// `place` is any element of the response. Values are compared in its scope.
impl<'a> Run<'a, '_> {
    pub(super) fn arrange_answers(
        &self,
        values: impl Iterator<Item = &'a dyn Node>,
        place: Located<'a>,
    ) -> Answers<'a> {
        let mut answers = Answers::default();
        for value in values {
            let key = OptionKey::of(value);
            let has_other_spellings = key.has_other_spellings();
            if answers.keys.insert(key) {
                answers.distinct.push(value);
                answers.codes.extend(value.child_text("code"));
                if has_other_spellings {
                    answers.with_other_spellings.push(value);
                }
            }
        }
        answers.extremes = self.extremes(&answers.distinct, place);
        answers
    }

    fn extremes(&self, values: &[&'a dyn Node], place: Located<'a>) -> Option<[&'a dyn Node; 2]> {
        let (first, others) = values.split_first()?;
        let [mut lowest, mut highest] = [*first; 2];
        for &value in others {
            if self.order_in(place, value, lowest)?.is_lt() {
                lowest = value;
            } else if self.order_in(place, value, highest)?.is_gt() {
                highest = value;
            }
        }
        Some([lowest, highest])
    }

    fn order_in(
        &self,
        place: Located<'a>,
        value: &'a dyn Node,
        other: &'a dyn Node,
    ) -> Option<Ordering> {
        let [value, other] = [value, other].map(|node| Located { node, ..place });
        self.order(value, Value::Node(other)).ok()
    }

    pub(super) fn is_met_by(
        &self,
        condition: &'a dyn Node,
        answers: &Answers<'a>,
        place: Located<'a>,
    ) -> Option<bool> {
        let is_answered = !answers.distinct.is_empty();
        // STU3 has no operators.
        if let Some(wanted) = condition.child_text("hasAnswer") {
            return Some(is_answered == (wanted == "true"));
        }
        let wanted = condition.child("answer")?;
        let test = match condition.child_text("operator").unwrap_or("=") {
            "exists" => return Some(is_answered == (wanted.text() == Some("true"))),
            "=" => return Some(self.is_among(answers, wanted, place)),
            "!=" => {
                let mut values = answers.distinct.iter();
                return Some(values.any(|value| !self.is_same(*value, wanted, place)));
            }
            ">" => Ordering::is_gt,
            "<" => Ordering::is_lt,
            ">=" => Ordering::is_ge,
            "<=" => Ordering::is_le,
            _ => return None,
        };
        let deciding = match &answers.extremes {
            Some(extremes) => extremes,
            None => &answers.distinct[..],
        };
        let orders = deciding
            .iter()
            .map(|value| self.order_in(place, *value, wanted));
        any(orders.map(|order| order.map(test)))
    }

    fn is_among(&self, answers: &Answers<'a>, wanted: &'a dyn Node, place: Located<'a>) -> bool {
        if let Some(code) = bare_code(wanted) {
            return answers.codes.contains(code);
        }
        let key = OptionKey::of(wanted);
        let to_compare = if key.has_other_spellings() {
            &answers.distinct
        } else {
            &answers.with_other_spellings
        };
        answers.keys.contains(&key)
            || to_compare
                .iter()
                .any(|value| self.is_same(*value, wanted, place))
    }

    fn is_same(&self, value: &'a dyn Node, wanted: &'a dyn Node, place: Located<'a>) -> bool {
        match bare_code(wanted) {
            Some(code) => value.child_text("code") == Some(code),
            None => {
                OptionKey::of(value) == OptionKey::of(wanted)
                    || self.order_in(place, value, wanted) == Some(Ordering::Equal)
            }
        }
    }
}
