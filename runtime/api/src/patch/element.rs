//! A copy of a resource from which elements can be taken out, which a model's own fields do not allow.

use fhirforge_model::Unrecognized;
use fhirforge_model::reflect::{Fresh, Look, Node, Slot, Span, TypeInfo, bit, bits};

/// The field and the place in it, for each step down from the resource.
pub(super) type Address = Vec<(usize, usize)>;

pub(super) struct Element {
    info: &'static TypeInfo,
    text: String,
    /// Only the fields that have held something, each after its index.
    fields: Vec<(usize, Items)>,
    unrecognized: Unrecognized,
    /// Its place in [`Document::parents`].
    serial: usize,
}

struct Items(Vec<Element>);

static NO_ITEMS: Items = Items(Vec::new());

impl Element {
    pub fn copy_of(node: &dyn Node) -> Self {
        let look = node.look();
        let items = |index| Items(node.slot(index).items().map(Self::copy_of).collect());
        Self {
            info: look.info,
            text: look.text.to_owned(),
            fields: bits(look.present)
                .map(|index| (index, items(index)))
                .collect(),
            unrecognized: look.unrecognized.clone(),
            serial: 0,
        }
    }

    pub fn node(&self) -> &dyn Node {
        self
    }

    pub fn info(&self) -> &'static TypeInfo {
        self.info
    }

    pub fn items(&self, field: usize) -> &[Self] {
        &self.field(field).0
    }

    pub fn items_mut(&mut self, field: usize) -> &mut Vec<Self> {
        &mut self.field_mut(field).0
    }

    fn field(&self, field: usize) -> &Items {
        let found = self.fields.iter().find(|(index, _)| *index == field);
        found.map_or(&NO_ITEMS, |(_, items)| items)
    }

    fn field_mut(&mut self, field: usize) -> &mut Items {
        let place = self.fields.iter().position(|(index, _)| *index == field);
        let place = place.unwrap_or_else(|| {
            self.fields.push((field, Items(Vec::new())));
            self.fields.len() - 1
        });
        &mut self.fields[place].1
    }

    /// How many levels it has, with its own.
    pub fn height(&self) -> usize {
        let children = self.fields.iter().flat_map(|(_, items)| &items.0);
        1 + children.map(Self::height).max().unwrap_or(0)
    }

    /// Gives it and all below it a serial number.
    fn enrol(&mut self, parent: usize, parents: &mut Vec<usize>) {
        self.serial = parents.len();
        parents.push(parent);
        for child in self.fields.iter_mut().flat_map(|(_, items)| &mut items.0) {
            child.enrol(self.serial, parents);
        }
    }

    /// The field and the place of the child with this serial number.
    fn step_to(&self, serial: usize) -> Option<(usize, usize)> {
        self.fields.iter().find_map(|(field, items)| {
            Some((
                *field,
                items.0.iter().position(|item| item.serial == serial)?,
            ))
        })
    }
}

impl Node for Element {
    fn info_and_span(&self) -> (&'static TypeInfo, Option<&Span<'_>>) {
        (self.info, None)
    }

    fn look(&self) -> Look<'_> {
        let fields = self.fields.iter();
        Look {
            info: self.info,
            present: fields.fold(0, |mask, (index, items)| {
                bit(mask, *index as u32, !items.0.is_empty())
            }),
            text: &self.text,
            unrecognized: &self.unrecognized,
        }
    }

    fn slot(&self, index: usize) -> &dyn Slot {
        self.field(index)
    }

    fn slot_mut(&mut self, index: usize) -> &mut dyn Slot {
        self.field_mut(index)
    }

    fn unrecognized_mut(&mut self) -> &mut Unrecognized {
        &mut self.unrecognized
    }

    fn set_text(&mut self, text: &str) -> &'static TypeInfo {
        text.clone_into(&mut self.text);
        self.info
    }
}

impl Slot for Items {
    fn get(&self, index: usize) -> Option<&dyn Node> {
        Some(self.0.as_slice().get(index)?)
    }

    fn get_mut(&mut self, index: usize) -> Option<&mut dyn Node> {
        Some(self.0.as_mut_slice().get_mut(index)?)
    }

    /// Only a model knows the types of its fields, so new elements are made in [`Blanks`].
    fn add(&mut self, _: &str) -> Option<&mut dyn Node> {
        None
    }
}

impl std::fmt::Debug for Element {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.node().fmt(f)
    }
}

/// A resource in which the address of any element is quickly found.
pub(super) struct Document {
    root: Element,
    /// The serial number of each element's parent.
    parents: Vec<usize>,
}

const ROOT: usize = 0;

impl Document {
    pub fn new(resource: &dyn Node) -> Self {
        let mut root = Element::copy_of(resource);
        let mut parents = Vec::new();
        root.enrol(ROOT, &mut parents);
        Self { root, parents }
    }

    pub fn root(&self) -> &dyn Node {
        &self.root
    }

    /// `None` if the node is not part of this document.
    pub fn address_of(&self, node: &dyn Node) -> Option<Address> {
        let element: &Element = (node as &dyn std::any::Any).downcast_ref()?;
        let upwards = std::iter::successors(Some(element.serial), |serial| {
            self.parents.get(*serial).copied()
        });
        let serials = Vec::from_iter(upwards.take_while(|serial| *serial != ROOT));
        let mut at = &self.root;
        let mut address = Address::new();
        for serial in serials.into_iter().rev() {
            let (field, place) = at.step_to(serial)?;
            address.push((field, place));
            at = &at.items(field)[place];
        }
        Some(address)
    }

    pub fn at(&self, address: &[(usize, usize)]) -> &Element {
        address
            .iter()
            .fold(&self.root, |at, (field, place)| &at.items(*field)[*place])
    }

    pub fn at_mut(&mut self, address: &[(usize, usize)]) -> &mut Element {
        address.iter().fold(&mut self.root, |at, (field, place)| {
            &mut at.items_mut(*field)[*place]
        })
    }

    pub fn insert(
        &mut self,
        parent: &[(usize, usize)],
        (field, place): (usize, usize),
        mut element: Element,
    ) {
        element.enrol(self.at(parent).serial, &mut self.parents);
        self.at_mut(parent).items_mut(field).insert(place, element);
    }
}

/// Makes empty models, which alone know what type each field holds.
#[derive(Clone, Copy)]
pub(super) struct Blanks(pub Fresh);

impl Blanks {
    /// Calls `work` with an empty model of the type of the element at `address`.
    pub fn like<T>(
        self,
        document: &Document,
        address: &[(usize, usize)],
        work: impl FnOnce(&mut dyn Node) -> T,
    ) -> Option<T> {
        let mut place = self.0.place();
        let mut original = &document.root;
        let mut blank = place.empty().add(original.node().type_name())?;
        for (field, place) in address {
            original = &original.items(*field)[*place];
            blank = blank.slot_mut(*field).add(original.node().type_name())?;
        }
        Some(work(blank))
    }
}
