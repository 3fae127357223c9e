//! Applies the combinations of a plan, once each item has its fate.

use super::absent::mark;
use super::combination::{Demand, Term};
use super::element::Element;
use super::fate::Fate;
use super::fields::Restored;
use super::nest::{Draft, Slot};
use super::notes::{Failure, Refusal};
use super::plan::Plan;
use super::run::Run;
use super::sides::Side;

impl<'a> Run<'a> {
    /// Replaces the values of the first combination that the items have, and settles the fates of the rest.
    pub fn combine(
        &mut self,
        plan: &'a Plan,
        fates: &mut Vec<Fate<'a>>,
        restored: &[Restored<'a>],
        draft: &mut Draft<'a>,
    ) -> Result<(), Failure> {
        let (from, into) = (self.from, self.from.other());
        for combination in &plan.combinations {
            let Some(terms @ [first, ..]) = combination.terms_from(from) else {
                continue;
            };
            let fate_for = |term| {
                let mut all = fates.iter();
                all.find(|fate| {
                    self.is_met(plan, (from, term), (fate.item.slot, fate.item.element))
                })
            };
            let Some(trail) = fate_for(first).map(|fate| fate.item.trail) else {
                continue;
            };
            if !terms.iter().all(|term| fate_for(term).is_some()) {
                continue;
            }
            let Some(new_terms) = &combination.terms[into] else {
                let cause = format!("{} has no way to say this", self.target().name());
                return Err(Failure::Unfit(Refusal::new(&trail, cause)));
            };

            let stays = |fate: &Fate| {
                !terms
                    .iter()
                    .any(|term| term.is_replaced() && term.slot == fate.item.slot)
            };
            let mut rest = Vec::from_iter(fates.iter().filter(|fate| stays(fate)).cloned());
            self.settle(draft.nest, &mut rest);
            let exact = rest.iter().filter_map(Fate::exact);
            let placed = exact.map(|exact| (exact.slot, exact.element));
            let in_target = placed.chain(restored.iter().map(|item| (item.slot, item.element)));
            let can_hold = |term: &Term| match term.is_replaced() {
                true => in_target.clone().all(|(slot, _)| slot != term.slot),
                false => in_target
                    .clone()
                    .any(|item| self.is_met(plan, (into, term), item)),
            };
            if !new_terms.iter().all(can_hold) {
                continue;
            }

            let names = combination.row.names;
            self.notes.moved(&trail, || {
                format!("{} becomes {}", names[from], names[into])
            });
            *fates = rest;
            for term in new_terms {
                if let Some(value) = self.value_of(plan, (into, term)) {
                    draft.push(term.slot, value);
                }
            }
            return Ok(());
        }
        self.avoid_false_combinations(plan, fates);
        self.settle(draft.nest, fates);
        Ok(())
    }

    /// Items that happen to form a combination in the target are carried, or the way back would replace them.
    fn avoid_false_combinations(&self, plan: &'a Plan, fates: &mut [Fate<'a>]) {
        let side = self.from.other();
        let meets = |fate: &Fate<'a>, term: &Term| {
            let exact = fate.exact();
            exact.is_some_and(|exact| self.is_met(plan, (side, term), (exact.slot, exact.element)))
        };
        for terms in plan
            .combinations
            .iter()
            .filter_map(|each| each.terms_from(side))
        {
            if terms
                .iter()
                .all(|term| fates.iter().any(|fate| meets(fate, term)))
            {
                let is_involved = |fate: &Fate<'a>| terms.iter().any(|term| meets(fate, term));
                let sources = Vec::from_iter(
                    fates
                        .iter()
                        .filter(|fate| is_involved(fate))
                        .map(|fate| fate.item.slot),
                );
                let of_those_fields = fates
                    .iter_mut()
                    .filter(|fate| sources.contains(&fate.item.slot));
                of_those_fields.for_each(Fate::demote);
            }
        }
    }

    /// The item that a term stands for, if the combination replaces it.
    fn value_of(&self, plan: &Plan, (side, term): (Side, &Term)) -> Option<Element<'a>> {
        match term.demand {
            Demand::Value(text) => Some(Element::new(term.of_type?, text)),
            Demand::Absent => mark(plan.nests[side].root(), term.slot.field, self.arena),
            Demand::Anything | Demand::PathInResource => None,
        }
    }

    fn is_met(
        &self,
        plan: &Plan,
        (side, term): (Side, &Term),
        (slot, item): (Slot, Element<'a>),
    ) -> bool {
        slot == term.slot
            && match term.is_replaced() {
                true => self.value_of(plan, (side, term)) == Some(item),
                false => term.admits(item, self.bridge.editions[side].catalog),
            }
    }
}
