//! Makes the item that a route leads to, and finds out whether it would come back by itself.

use fhirforge_model::reflect::Shape;
use fhirforge_text::Quoted;

use super::absent::is_mark;
use super::element::Element;
use super::extension::with_original_type;
use super::link::Wrapper;
use super::nest::{Draft, Item, Slot};
use super::notes::{Failure, Refusal, if_fit};
use super::plan::Plan;
use super::route::Route;
use super::run::Run;

/// An item as the target has it.
#[derive(Clone, Copy)]
pub(super) struct Placed<'a> {
    pub slot: Slot,
    pub element: Element<'a>,
    /// Whether the way back leads from it to the very item that it was made of. If not, it is only an echo of that item.
    pub is_exact: bool,
}

impl<'a> Run<'a> {
    /// `None` if the target has no place for the item. A resource must have one.
    pub fn place(&mut self, plan: &'a Plan, item: Item<'a>) -> Result<Option<Placed<'a>>, Refusal> {
        let Some(route) = self.route(plan, self.from, item) else {
            if item.trail.field.shape == Shape::Resource {
                self.resource_type(item.element.type_name(), &item.trail)?;
            }
            return Ok(None);
        };
        let placed = self.follow(plan, &route, item);
        if item.trail.field.shape == Shape::Resource {
            return placed.map(Some).map_err(Failure::into_refusal);
        }
        if_fit(placed)
    }

    fn follow(
        &mut self,
        plan: &'a Plan,
        route: &Route<'a>,
        item: Item<'a>,
    ) -> Result<Placed<'a>, Failure> {
        let there = &route.link.ends[self.from.other()];
        self.note_move(route, item);
        let mut value = route.value.element;
        let mut restored = Vec::new();
        if let Some(wrapper) = &there.wrapper {
            (value, restored) = self.take_leftovers(wrapper, route.value)?;
        }
        let trail = route.value.trail;
        value = self.convert(value, (route.into, route.text), Some(route.link), trail)?;
        value = self.with_leftovers(value, route)?;

        let wrapped = |run: &Self, value| match &there.wrapper {
            Some(wrapper) => run.wrap(wrapper, value, &restored),
            None => value,
        };
        let mut placed = Placed {
            slot: there.slot,
            element: wrapped(self, value),
            is_exact: false,
        };
        placed.is_exact = self.comes_back(plan, route, placed, item);
        // Where only the type would be lost, it is enough to name it.
        let original_type = route.value.element.type_name();
        if !placed.is_exact
            && original_type != value.type_name()
            && let Some(named) = with_original_type(value, original_type, self.arena)
        {
            let named = Placed {
                element: wrapped(self, named),
                is_exact: true,
                ..placed
            };
            if self.comes_back(plan, route, named, item) {
                return Ok(named);
            }
        }
        Ok(placed)
    }

    fn comes_back(
        &self,
        plan: &'a Plan,
        route: &Route<'a>,
        placed: Placed<'a>,
        item: Item<'a>,
    ) -> bool {
        let Placed { slot, element, .. } = placed;
        let side = self.from.other();
        let original = route.value.element;
        let back = self.route(
            plan,
            side,
            Item {
                slot,
                element,
                ..item
            },
        );
        back.is_some_and(|back| {
            std::ptr::eq(back.link, route.link)
                && std::ptr::eq(back.into, original.of_type)
                && back.text == original.text
        }) && !is_mark(
            plan.nests[side].owner(slot),
            slot.field,
            element,
            self.arena,
        )
    }

    fn note_move(&mut self, route: &Route<'a>, item: Item<'a>) {
        if self.notes.is_muted {
            return;
        }
        let (here, there) = (
            &route.link.ends[self.from],
            &route.link.ends[self.from.other()],
        );
        let value = route.value.element;
        if here.way != there.way {
            self.notes
                .moved(&item.trail, || format!("moves to {}", there.path));
        } else if here.is_choice() && value.type_name() != route.into.info.name {
            self.notes.moved(&item.trail, || {
                format!("becomes the type {}", route.into.info.name)
            });
        }
        if value.text != route.text {
            self.notes.moved(&route.value.trail, || {
                format!("{} becomes {}", Quoted(value.text), Quoted(route.text))
            });
        }
    }

    /// The value with an extension for each other thing that its wrapper held.
    fn with_leftovers(
        &mut self,
        value: Element<'a>,
        route: &Route<'a>,
    ) -> Result<Element<'a>, Failure> {
        let Some(wrapper) = &route.link.ends[self.from].wrapper else {
            return Ok(value);
        };
        let mut children = value.children.to_vec();
        for leftover in &route.leftovers {
            let carrier = self.carry(&wrapper.nest, *leftover, value.of_type)?;
            self.note_carried(&carrier, *leftover, None);
            let field = value.of_type.info.position(carrier.field);
            children.extend(field.map(|field| carrier.extension.in_field(field)));
        }
        Ok(value.with_children(children, self.arena))
    }

    /// The reverse: the value without the extensions that carry parts of its wrapper, and those parts.
    fn take_leftovers(
        &mut self,
        wrapper: &'a Wrapper,
        value: Item<'a>,
    ) -> Result<(Element<'a>, Vec<(Slot, Element<'a>)>), Refusal> {
        let mut draft = self.draft_of(wrapper, value.element);
        let mut restored = Vec::new();
        let mut kept = Vec::new();
        let own_trail = &*self.arena.alloc(value.trail);
        for (index, child) in value.element.numbered() {
            let trail = value.element.trail_to((index, child), own_trail);
            let part = match child.type_name() {
                "Extension" => self.restore(&wrapper.nest, child, trail)?,
                _ => None,
            };
            match part {
                Some((slot, part)) if draft.has_room(slot) => {
                    self.note_restored(&wrapper.nest, slot, &trail);
                    draft.push(slot, part);
                    restored.push((slot, part));
                }
                _ => kept.push(child),
            }
        }
        Ok((value.element.with_children(kept, self.arena), restored))
    }

    /// A wrapper with only the value and what is fixed.
    fn draft_of(&self, wrapper: &'a Wrapper, value: Element<'a>) -> Draft<'a> {
        let mut draft = Draft::new(&wrapper.nest, 1 + wrapper.fixed.len());
        draft.push(wrapper.value, value);
        for (slot, text) in &wrapper.fixed {
            if let Some(of_type) = wrapper.nest.owner(*slot).held(slot.field, "") {
                draft.push(*slot, Element::new(of_type, text));
            }
        }
        draft
    }

    fn wrap(
        &self,
        wrapper: &'a Wrapper,
        value: Element<'a>,
        rest: &[(Slot, Element<'a>)],
    ) -> Element<'a> {
        let mut draft = self.draft_of(wrapper, value);
        for (slot, part) in rest {
            draft.push(*slot, *part);
        }
        draft.close(self.arena)
    }
}
