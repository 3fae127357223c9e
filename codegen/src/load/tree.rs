//! The form of a `Node` that needs no struct. It holds all that a model can, and behaves as one does.

use fhirforge_model::reflect::{
    self, Item, Kind, LoadedType, Look, Node, Place, Slot, Span, TypeInfo, has_content,
};
use fhirforge_model::{OtherResource, Unrecognized};

use super::types::{Holder, Type};
use crate::lower::ir::Card;

/// A resource, a complex value or a primitive.
struct Tree {
    of_type: &'static Type,
    /// A primitive's value.
    text: String,
    /// Those that have been written to, each after its index.
    fields: Vec<(usize, Field)>,
    unrecognized: Unrecognized,
}

struct Field {
    holder: &'static Holder,
    items: Vec<Held>,
}

enum Held {
    Tree(Tree),
    /// A resource of a type that the crate does not have.
    Other(OtherResource),
}

impl Held {
    fn blank(holder: &Holder, type_name: &str) -> Option<Self> {
        match holder.type_for(type_name) {
            Some(of_type) => Some(Self::Tree(Tree {
                of_type,
                text: String::new(),
                fields: Vec::new(),
                unrecognized: Unrecognized::EMPTY,
            })),
            None => holder
                .takes_any_resource()
                .then(|| Self::Other(OtherResource::new(type_name))),
        }
    }

    fn node(&self) -> &dyn Node {
        match self {
            Self::Tree(tree) => tree,
            Self::Other(other) => other.node(),
        }
    }

    fn node_mut(&mut self) -> &mut dyn Node {
        match self {
            Self::Tree(tree) => tree,
            Self::Other(other) => other.node_mut(),
        }
    }
}

impl Node for Tree {
    fn info_and_span(&self) -> (&'static TypeInfo, Option<&Span<'_>>) {
        (self.of_type.info, None)
    }

    fn look(&self) -> Look<'_> {
        let with_field = |present, (index, field): &(usize, Field)| {
            reflect::bit(present, *index as u32, field.get(0).is_some())
        };
        Look {
            info: self.of_type.info,
            present: self.fields.iter().fold(0, with_field),
            text: &self.text,
            unrecognized: &self.unrecognized,
        }
    }

    fn slot(&self, index: usize) -> &dyn Slot {
        match self.fields.iter().find(|(known, _)| *known == index) {
            Some((_, field)) => field,
            None => reflect::slot(const { &None::<OtherResource> }),
        }
    }

    fn slot_mut(&mut self, index: usize) -> &mut dyn Slot {
        let known = self.fields.iter().rposition(|(known, _)| *known == index);
        let place = known.unwrap_or_else(|| {
            self.fields
                .push((index, Field::new(&self.of_type.fields[index])));
            self.fields.len() - 1
        });
        &mut self.fields[place].1
    }

    fn unrecognized_mut(&mut self) -> &mut Unrecognized {
        &mut self.unrecognized
    }

    fn set_text(&mut self, text: &str) -> &'static TypeInfo {
        if matches!(self.of_type.info.kind, Kind::Primitive(_)) {
            text.clone_into(&mut self.text);
        }
        self.of_type.info
    }
}

impl Field {
    fn new(holder: &'static Holder) -> Self {
        Self {
            holder,
            items: Vec::new(),
        }
    }

    /// In a model a required field always has a value, which counts as absent while it is empty.
    fn shows(&self, item: &Held) -> bool {
        self.holder.card != Card::One || has_content(item.node())
    }
}

impl Slot for Field {
    fn get(&self, index: usize) -> Option<&dyn Node> {
        self.items
            .get(index)
            .filter(|item| self.shows(item))
            .map(Held::node)
    }

    fn get_mut(&mut self, index: usize) -> Option<&mut dyn Node> {
        self.get(index)?;
        Some(self.items[index].node_mut())
    }

    fn add(&mut self, type_name: &str) -> Option<&mut dyn Node> {
        match (self.holder.card, &mut self.items[..]) {
            (Card::Optional, [_]) => return None,
            (Card::One, [only]) if self.holder.varies() => {
                *only = Held::blank(self.holder, type_name)?
            }
            (Card::One, [_]) => {}
            _ => {
                let item = Held::blank(self.holder, type_name)?;
                if self.items.is_empty() {
                    // Most fields hold one item, and `Vec` would start with room for four.
                    self.items.reserve_exact(1);
                }
                self.items.push(item);
            }
        }
        self.items.last_mut().map(Held::node_mut)
    }

    fn swap(&mut self, a: usize, b: usize) {
        if self.holder.card == Card::Many {
            self.items.swap(a, b);
        }
    }
}

impl Place for Field {
    fn empty(&mut self) -> &mut dyn Slot {
        self.items.clear();
        self
    }

    fn held(&self) -> Option<&dyn Node> {
        self.get(0)
    }
}

impl LoadedType for Holder {
    fn place(&'static self) -> Box<dyn Place> {
        Box::new(Field::new(self))
    }
}
