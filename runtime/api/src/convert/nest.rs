//! A type, together with those of its inner elements whose fields count as its own.
//!
//! R4 has `DocumentReference.context.period` where R5 has `DocumentReference.period`. With `context` opened as a group, that
//! is a move from one slot to another like any other. Of a group that repeats, only the first item is opened.

use bumpalo::Bump;
use fhirforge_model::reflect::{Field, Shape};
use fhirforge_model::report::Trail;

use super::element::{Element, Type, format_of};

/// A field of the type itself, which is group 0, or of an inner group.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Slot {
    pub group: usize,
    pub field: usize,
}

#[derive(Clone)]
struct Group {
    of_type: Type,
    /// Where it is in an earlier group.
    place: Option<Slot>,
}

#[derive(Clone)]
pub(super) struct Nest(Vec<Group>);

/// An element in a slot of the input.
#[derive(Clone, Copy)]
pub(super) struct Item<'a> {
    pub slot: Slot,
    pub element: Element<'a>,
    pub trail: Trail<'a>,
}

impl Nest {
    pub fn new(of_type: Type) -> Self {
        Self(vec![Group {
            of_type,
            place: None,
        }])
    }

    pub fn root(&self) -> Type {
        self.0[0].of_type
    }

    pub fn owner(&self, slot: Slot) -> Type {
        self.0[slot.group].of_type
    }

    pub fn field(&self, slot: Slot) -> &'static Field {
        &self.owner(slot).info.fields[slot.field]
    }

    pub fn is_modifier(&self, slot: Slot) -> bool {
        self.owner(slot).info.modifiers >> slot.field & 1 == 1
    }

    /// The path of the slot's element in its own definition.
    pub fn path(&self, slot: Slot) -> String {
        [self.owner(slot).info.path, ".", self.field(slot).name].concat()
    }

    pub fn slot_with_path(&self, path: &str) -> Option<Slot> {
        let (owner, name) = path.rsplit_once('.')?;
        let mut groups = self.0.iter();
        let group = groups.position(|group| group.of_type.info.path == owner)?;
        let field = self.0[group].of_type.info.position(name)?;
        Some(Slot { group, field })
    }

    /// The field `name` of the type itself.
    pub fn own_slot(&self, name: &str) -> Option<Slot> {
        let field = self.root().info.position(name)?;
        Some(Slot { group: 0, field })
    }

    /// The slot at the end of a path. Each element on the way becomes a group.
    pub fn reach<'n>(&mut self, names: impl IntoIterator<Item = &'n str>) -> Option<Slot> {
        let mut slot = None;
        for name in names {
            let group = slot.map_or(Some(0), |slot| self.add_group(slot))?;
            let field = self.0[group].of_type.info.position(name)?;
            slot = Some(Slot { group, field });
        }
        slot
    }

    fn add_group(&mut self, slot: Slot) -> Option<usize> {
        if let Some(known) = self.group_in(slot) {
            return Some(known);
        }
        let of_type = self.owner(slot).held(slot.field, "")?;
        if self.field(slot).shape != Shape::Complex || format_of(of_type).is_some() {
            return None;
        }
        let place = Some(slot);
        self.0.push(Group { of_type, place });
        Some(self.0.len() - 1)
    }

    pub fn group_in(&self, slot: Slot) -> Option<usize> {
        self.0.iter().position(|group| group.place == Some(slot))
    }

    /// The slot, and then those of the groups that it is in.
    pub fn chain(&self, slot: Slot) -> impl Iterator<Item = Slot> {
        std::iter::successors(Some(slot), |slot| self.0[slot.group].place)
    }

    /// Whether [`open`](Self::open) gives the items of `one` before those of `other`.
    pub fn is_before(&self, one: Slot, other: Slot) -> bool {
        let from_root = |slot| {
            let mut fields = Vec::from_iter(self.chain(slot).map(|step| step.field));
            fields.reverse();
            fields
        };
        one != other && from_root(one) < from_root(other)
    }

    /// The items of all slots, in the order of the input.
    pub fn open<'a>(
        &self,
        element: Element<'a>,
        trail: Trail<'a>,
        arena: &'a Bump,
    ) -> Vec<Item<'a>> {
        let mut items = Vec::with_capacity(element.children.len());
        self.open_group((0, element), arena.alloc(trail), arena, &mut items);
        items
    }

    fn open_group<'a>(
        &self,
        (group, parent): (usize, Element<'a>),
        own_trail: &'a Trail<'a>,
        arena: &'a Bump,
        items: &mut Vec<Item<'a>>,
    ) {
        for (index, element) in parent.numbered() {
            let field = element.field;
            let slot = Slot { group, field };
            let trail = parent.trail_to((index, element), own_trail);
            match self.group_in(slot) {
                Some(inner) if index == 0 => {
                    self.open_group((inner, element), arena.alloc(trail), arena, items)
                }
                _ => items.push(Item {
                    slot,
                    element,
                    trail,
                }),
            }
        }
    }
}

/// An element in the making.
pub(super) struct Draft<'a> {
    pub nest: &'a Nest,
    items: Vec<(Slot, Element<'a>)>,
    /// For each group, one bit for each of its fields that holds something.
    present: Vec<u128>,
}

impl<'a> Draft<'a> {
    pub fn new(nest: &'a Nest, capacity: usize) -> Self {
        Self {
            nest,
            items: Vec::with_capacity(capacity),
            present: vec![0; nest.0.len()],
        }
    }

    pub fn has_room(&self, slot: Slot) -> bool {
        self.nest.field(slot).repeats || self.present[slot.group] >> slot.field & 1 == 0
    }

    pub fn push(&mut self, slot: Slot, element: Element<'a>) {
        self.items.push((slot, element.in_field(slot.field)));
        self.reserve(slot);
    }

    /// Counts the slot as taken, and with it the groups that it is in.
    pub fn reserve(&mut self, slot: Slot) {
        for step in self.nest.chain(slot) {
            self.present[step.group] |= 1 << step.field;
        }
    }

    /// The reverse of [`Nest::open`]. A group is made only if something is in it.
    pub fn close(mut self, arena: &'a Bump) -> Element<'a> {
        for (number, group) in self.nest.0.iter().enumerate().rev() {
            let members = self.items.iter().filter(|(slot, _)| slot.group == number);
            let element = Element::new(group.of_type, "")
                .with_children(members.map(|(_, member)| *member), arena);
            match group.place {
                None => return element,
                Some(_) if element.children.is_empty() => {}
                Some(slot) => self.items.insert(0, (slot, element.in_field(slot.field))),
            }
        }
        Element::new(self.nest.root(), "")
    }
}
