//! Whether an item is enabled.

use std::rc::Rc;

use fhirforge_model::form::ENABLING;
use fhirforge_model::reflect::Node;
use fhirforge_model::{all, any};

use super::conditions::Answers;
use super::index::Occurrence;
use super::{Filling, Level, Parent, link_id};
use crate::context::Located;
use crate::fhirpath::Verdict;
use crate::validate::Run;

/// The occurrences of a question that are nearest to an item: the last before it, or else the first after it.
/// Several count only if one element holds them all.
fn nearest<'o, 'a>(occurrences: &'o [Occurrence<'a>], come_before: bool) -> &'o [Occurrence<'a>] {
    let Some(end) = (if come_before {
        occurrences.last()
    } else {
        occurrences.first()
    }) else {
        return &[];
    };
    if come_before {
        &occurrences[occurrences.partition_point(|other| other.holder != end.holder)..]
    } else {
        &occurrences[..occurrences.partition_point(|other| other.holder == end.holder)]
    }
}

impl<'a> Run<'a, '_> {
    pub(super) fn is_enabled(&self, filling: &Filling<'a>, level: &Level<'a, '_>) -> Option<bool> {
        if level.plan.has_enabling_expression {
            return match self.evaluate_at(filling, level, ENABLING).verdict() {
                Verdict::Holds => Some(true),
                Verdict::Fails => Some(false),
                Verdict::Faulty(_) | Verdict::Undecided(_) => None,
            };
        }
        let definition = level.definition();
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

    /// The question that counts is an ancestor, or else the nearest one in the smallest group that has both. So in a
    /// repeating group it is the one in the same repetition.
    fn is_met(
        &self,
        filling: &Filling<'a>,
        level: &Level<'a, '_>,
        condition: &'a dyn Node,
    ) -> Option<bool> {
        let question = condition.child_text("question")?;
        for Parent {
            level: above,
            holder,
        } in std::iter::successors(level.parent, |parent| parent.level.parent)
        {
            if above.parent.is_some() && link_id(above.definition()) == question {
                let answers = self.arrange_answers(holder.node.children("value"), holder);
                return self.is_met_by(condition, &answers, holder);
            }
            let defined = filling.index.descendants(above.definition());
            let order_of = |link| defined.with_link(link).first().map(|found| found.order);
            if let Some(order) = order_of(question) {
                let given = filling.index.descendants(holder.node);
                let comes_before = Some(order) < order_of(link_id(level.definition()));
                let items = nearest(given.with_link(question), comes_before);
                let key = [condition.identity(), holder.node.identity()];
                return filling.index.conditions.get(key, || {
                    self.is_met_by(condition, &self.answers_in(filling, items, holder), holder)
                });
            }
        }
        None
    }

    fn answers_in(
        &self,
        filling: &Filling<'a>,
        items: &[Occurrence<'a>],
        holder: Located<'a>,
    ) -> Rc<Answers<'a>> {
        let Some(first) = items.first() else {
            return Rc::default();
        };
        filling
            .index
            .answers
            .get((first.item.identity(), items.len()), || {
                let answers = items.iter().flat_map(|found| found.item.children("answer"));
                let values = answers.filter_map(|answer| answer.child("value"));
                Rc::new(self.arrange_answers(values, holder))
            })
    }
}
