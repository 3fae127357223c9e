//! What becomes of each item of an element: whether its place is enough, or it has to be carried too.

use fhirforge_model::outcome::Issue;

use super::nest::{Draft, Item, Nest, Slot};
use super::notes::{Failure, Refusal};
use super::place::Placed;
use super::plan::Plan;
use super::run::Run;

#[derive(Clone)]
pub(super) struct Fate<'a> {
    pub item: Item<'a>,
    pub placed: Option<Placed<'a>>,
    /// What there is to report of it and its parts, unless it is carried.
    pub notes: Vec<Issue>,
}

impl<'a> Fate<'a> {
    pub fn exact(&self) -> Option<Placed<'a>> {
        self.placed.filter(|placed| placed.is_exact)
    }

    /// Has the item carried, though it has a place.
    pub fn demote(&mut self) {
        if let Some(placed) = &mut self.placed {
            placed.is_exact = false;
        }
    }
}

impl<'a> Run<'a> {
    /// Places each item as if it were the only one.
    pub fn fates(&mut self, plan: &'a Plan, items: &[Item<'a>]) -> Result<Vec<Fate<'a>>, Refusal> {
        let mut fates = Vec::with_capacity(items.len());
        for &item in items {
            let notes_before = self.notes.issues.len();
            let placed = self.place(plan, item)?;
            let notes = self.notes.issues.drain(notes_before..).collect();
            fates.push(Fate {
                item,
                placed,
                notes,
            });
        }
        Ok(fates)
    }

    /// An element that has to name types of resource, and names only some that the target lacks, is about nothing there.
    pub fn check_subject(&self, fates: &[Fate<'a>]) -> Result<(), Failure> {
        let names_lacking_type = |Fate { item, placed, .. }: &Fate| {
            placed.is_none()
                && item.element.type_name() == "code"
                && self.source().catalog.has_resource_type(item.element.text)
        };
        for of_field in fates.chunk_by(|one, other| one.item.slot == other.item.slot) {
            let Item { element, trail, .. } = of_field[0].item;
            if trail.field.required && of_field.iter().all(names_lacking_type) {
                self.resource_type(element.text, &trail)
                    .map_err(Failure::Unfit)?;
            }
        }
        Ok(())
    }

    /// Demotes the items that are exact by themselves, but not beside the others.
    pub fn settle(&self, there: &Nest, fates: &mut [Fate<'a>]) {
        demote_crowded(there, fates);
        self.avoid_false_echoes(there, fates);
    }

    /// An exact item that equals an echo for which it left no room is carried too, or the way back would drop it as that echo.
    fn avoid_false_echoes(&self, there: &Nest, fates: &mut [Fate<'a>]) {
        if fates.iter().all(|fate| fate.exact().is_some()) {
            return;
        }
        let is_single = |placed: &Placed| !there.field(placed.slot).repeats;
        let numbered = fates.iter().enumerate();
        let occupants = Vec::from_iter(
            numbered.filter_map(|(number, fate)| Some((number, fate.exact().filter(is_single)?))),
        );
        for number in 0..fates.len() {
            if let Some(echo) = fates[number].placed.filter(|placed| !placed.is_exact)
                && let Some(&(first, exact)) =
                    occupants.iter().find(|(_, exact)| exact.slot == echo.slot)
                && fates[first].exact().is_some()
                && exact.element == echo.element.without_ids(self.arena)
            {
                let source = fates[first].item.slot;
                let from_there_on = fates[first..].iter_mut();
                from_there_on
                    .take_while(|fate| fate.item.slot == source)
                    .for_each(Fate::demote);
            }
        }
    }
}

/// An item stays exact only if there is room for it, and if it comes back in its order.
fn demote_crowded(there: &Nest, fates: &mut [Fate]) {
    let mut room = Draft::new(there, 0);
    // The slot of the item before, and where that went if it is exact.
    let mut previous: Option<(Slot, Option<Slot>)> = None;
    for fate in fates {
        if let Some(placed) = fate.exact() {
            let is_in_order = match previous {
                Some((source, target)) if source == fate.item.slot => {
                    target.is_some_and(|target| !there.is_before(placed.slot, target))
                }
                _ => true,
            };
            if is_in_order && room.has_room(placed.slot) {
                room.reserve(placed.slot);
            } else {
                fate.demote();
            }
        }
        previous = Some((fate.item.slot, fate.exact().map(|placed| placed.slot)));
    }
}
