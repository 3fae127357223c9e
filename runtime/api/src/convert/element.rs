//! The tree that conversion works on. It is in an arena and never changes, so trying a way costs no copy.

use bumpalo::Bump;
use fhirforge_model::primitive::Format;
use fhirforge_model::reflect::{Field, Kind, Node, Slot, bits};
use fhirforge_model::report::Trail;
use fhirforge_model::wire::read::Layout;
use fhirforge_text::Quoted;

use super::notes::Refusal;

/// A type of one release, which knows what its fields hold.
pub(super) type Type = &'static Layout;

#[derive(Clone, Copy)]
pub(super) struct Element<'a> {
    pub of_type: Type,
    /// The index of the field that it is in.
    pub field: usize,
    /// A primitive's value, which is empty if it has none.
    pub text: &'a str,
    /// In the order of their fields.
    pub children: &'a [Element<'a>],
    /// Whether the input lacked something here that its own release requires. Conversion does not cover that up.
    pub is_incomplete: bool,
}

impl PartialEq for Element<'_> {
    fn eq(&self, other: &Self) -> bool {
        let is_same = |(one, other): (&Self, &Self)| one.field == other.field && one == other;
        std::ptr::eq(self.of_type, other.of_type)
            && self.text == other.text
            && self.children.len() == other.children.len()
            && self.children.iter().zip(other.children).all(is_same)
    }
}

pub(super) fn format_of(of_type: Type) -> Option<Format> {
    match of_type.info.kind {
        Kind::Primitive(format) => Some(format),
        _ => None,
    }
}

/// Whether the type is defined inside another, as a backbone element is.
pub(super) fn is_nested(of_type: Type) -> bool {
    of_type.info.name != of_type.info.path
}

impl<'a> Element<'a> {
    pub fn new(of_type: Type, text: &'a str) -> Self {
        Self {
            of_type,
            field: 0,
            text,
            children: &[],
            is_incomplete: false,
        }
    }

    pub fn type_name(self) -> &'static str {
        self.of_type.info.name
    }

    pub fn in_field(self, field: usize) -> Self {
        Self { field, ..self }
    }

    pub fn field_of(self, child: Self) -> &'static Field {
        &self.of_type.info.fields[child.field]
    }

    /// One bit for each field that holds something.
    pub fn present(self) -> u128 {
        let children = self.children.iter();
        children.fold(0, |present, child| present | 1 << child.field)
    }

    /// The items of the field `name`.
    pub fn items(self, name: &str) -> &'a [Self] {
        let Some(field) = self.of_type.info.position(name) else {
            return &[];
        };
        let first = self.children.partition_point(|child| child.field < field);
        let rest = &self.children[first..];
        &rest[..rest.partition_point(|child| child.field == field)]
    }

    pub fn child(self, name: &str) -> Option<Self> {
        self.items(name).first().copied()
    }

    pub fn child_text(self, name: &str) -> Option<&'a str> {
        Some(self.child(name)?.text)
    }

    /// Each child, with its index in its field.
    pub fn numbered(self) -> impl Iterator<Item = (usize, Self)> {
        let fields = self
            .children
            .chunk_by(|one, other| one.field == other.field);
        fields.flat_map(|items| items.iter().copied().enumerate())
    }

    pub fn trail_to<'t>(self, (index, child): (usize, Self), own: &'t Trail<'t>) -> Trail<'t> {
        own.down(self.field_of(child), index, child.of_type.info)
    }

    /// The same with these children, which may come in any order of fields.
    pub fn with_children(self, children: impl IntoIterator<Item = Self>, arena: &'a Bump) -> Self {
        // A list that grew in the arena would leave its smaller forms behind there.
        let children = arena.alloc_slice_copy(&Vec::from_iter(children));
        if !children.is_sorted_by_key(|child| child.field) {
            children.sort_by_key(|child| child.field);
        }
        Self { children, ..self }
    }

    /// The same with one more item at the end of the field `name`, if it has such a field.
    pub fn with(self, name: &str, item: Self, arena: &'a Bump) -> Option<Self> {
        let item = item.in_field(self.of_type.info.position(name)?);
        Some(self.with_children(self.children.iter().copied().chain([item]), arena))
    }

    /// The same with a primitive in the field `name`. A choice takes it as a `type_name`.
    pub fn with_text(
        self,
        (name, type_name): (&str, &str),
        text: &'a str,
        arena: &'a Bump,
    ) -> Option<Self> {
        let field = self.of_type.info.position(name)?;
        let primitive = Self::new(self.of_type.held(field, type_name)?, text);
        self.with(name, primitive, arena)
    }

    /// The same without the children that `is_left_out` picks. It gets each where it lies, so it may compare addresses.
    pub fn without(self, mut is_left_out: impl FnMut(&'a Self) -> bool, arena: &'a Bump) -> Self {
        let kept = self.children.iter().filter(|child| !is_left_out(child));
        self.with_children(kept.copied(), arena)
    }

    /// Has `edit` replace any element that has children, inner ones first. `None` if it replaced none.
    pub fn edited(
        self,
        trail: &Trail,
        arena: &'a Bump,
        edit: &mut impl FnMut(Self, &Trail) -> Option<Self>,
    ) -> Option<Self> {
        let mut copies: Option<&mut [Self]> = None;
        for (place, (index, child)) in self.numbered().enumerate() {
            if !child.children.is_empty()
                && let Some(new) = child.edited(&self.trail_to((index, child), trail), arena, edit)
            {
                copies.get_or_insert_with(|| arena.alloc_slice_copy(self.children))[place] = new;
            }
        }
        let with_new_children = copies.map(|children| Self { children, ..self });
        edit(with_new_children.unwrap_or(self), trail).or(with_new_children)
    }

    /// The same without element ids, which may occur only once in a resource.
    pub fn without_ids(self, arena: &'a Bump) -> Self {
        let mut remove_id = |element: Self, _: &Trail| {
            let is_id = |child: &Self| {
                let field = element.field_of(*child);
                field.name == "id" && field.attribute
            };
            let has_more = element.children.len() > 1 || !element.text.is_empty();
            (is_id(element.children.first()?) && has_more).then(|| Self {
                children: &element.children[1..],
                ..element
            })
        };
        self.edited(&Trail::root(self.of_type.info), arena, &mut remove_id)
            .unwrap_or(self)
    }

    /// Calls `visit` with it and with all that it holds.
    pub fn each(self, visit: &mut impl FnMut(Self)) {
        visit(self);
        for child in self.children {
            child.each(visit);
        }
    }

    /// The same content as a node of the type `of_type`. `depth` is how much deeper it may nest.
    pub fn of_node(
        node: &'a dyn Node,
        (of_type, trail): (Type, &Trail),
        depth: usize,
        arena: &'a Bump,
    ) -> Result<Self, Refusal> {
        let look = node.look();
        if let Some((name, _)) = look.unrecognized.iter().next() {
            let cause = format!(
                "{} could not be read, so its meaning is not known",
                Quoted(name)
            );
            return Err(Refusal::new(trail, cause));
        }
        let mut children = Vec::new();
        for index in bits(look.present) {
            let depth = depth
                .checked_sub(1)
                .ok_or_else(|| Refusal::too_deep(trail))?;
            for (place, item) in node.fields().items(index).enumerate() {
                let trail = trail.down(&look.info.fields[index], place, item.info());
                let held = of_type
                    .held(index, item.type_name())
                    .ok_or_else(|| Refusal::not_compiled_in(&trail, item.type_name()))?;
                children.push(Self::of_node(item, (held, &trail), depth, arena)?.in_field(index));
            }
        }
        Ok(Self {
            children: arena.alloc_slice_copy(&children),
            ..Self::new(of_type, look.text)
        })
    }

    /// Adds it to a field of a model. `None` if a part of it does not fit.
    pub fn add_to(self, slot: &mut dyn Slot) -> Option<()> {
        let node = slot.add(self.type_name())?;
        if node.set_text(self.text).path != self.of_type.info.path {
            return None;
        }
        for (index, child) in self.numbered() {
            if index > 0 && !self.field_of(child).repeats {
                return None;
            }
            child.add_to(node.slot_mut(child.field))?;
        }
        Some(())
    }
}
