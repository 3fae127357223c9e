//! What each key or tag of a type holds, for a reader that has no model to ask, and for conversion.
//!
//! Only a model knows what its fields hold. So one blank model is built the first time that a name is met, and
//! the answer is kept for the life of the program. Each kind of root has one layout for each type.

use std::sync::{LazyLock, Mutex, OnceLock, PoisonError};

use fhirforge_text::xml::is_name;
use foldhash::HashMap;

use crate::model::primitive::Format;
use crate::model::reflect::{Fresh, Kind, Label, Node, Shape, TypeInfo, push_suffix, same_text};
use crate::wire::read::xml::is_narrative;

pub struct Layout {
    pub info: &'static TypeInfo,
    route: Route,
    /// The names that have been met, by their [`initial`].
    members: [Chain<Member>; INITIALS],
}

/// A key or a tag. A choice has one for each of its types.
pub(super) struct Member {
    pub name: Box<str>,
    start: Start,
    pub label: Label,
    pub repeats: bool,
    pub is_attribute: bool,
    pub is_narrative: bool,
    /// Whether XML has it as an element in FHIR's namespace.
    pub is_plain_tag: bool,
    pub holds: Holds,
}

pub(super) enum Holds {
    /// With how its values look in JSON.
    Primitive(&'static Layout, Format, Shape),
    Complex(&'static Layout),
    Resource(Box<ResourceTypes>),
}

/// The types of resource that one place has been seen to hold.
pub(super) struct ResourceTypes {
    /// The way to the place, whose last step has no type.
    route: Route,
    seen: Chain<(&'static str, &'static Layout)>,
}

/// One way to build a value of a type.
#[derive(Clone)]
struct Route {
    fresh: Fresh,
    root: Box<str>,
    /// The index of each field down from the root, and the name of the type in it, if there is a choice.
    steps: Vec<(usize, Box<str>)>,
}

/// The first bytes of a name, in a form that is compared with input without a loop.
struct Start {
    bytes: u128,
    mask: u128,
}

const INITIALS: usize = 32;

#[inline(always)]
fn initial(first_byte: u8) -> usize {
    usize::from(first_byte) % INITIALS
}

impl Start {
    const LENGTH: usize = size_of::<u128>();

    fn of(name: &str) -> Self {
        let mut bytes = [0; Self::LENGTH];
        let mut mask = [0; Self::LENGTH];
        for (place, byte) in name.bytes().take(Self::LENGTH).enumerate() {
            bytes[place] = byte;
            mask[place] = u8::MAX;
        }
        Self {
            bytes: u128::from_le_bytes(bytes),
            mask: u128::from_le_bytes(mask),
        }
    }
}

impl Layout {
    /// The resource type `name`, if it is compiled in and a place from `fresh` can hold it.
    pub fn root(fresh: Fresh, name: &str) -> Option<&'static Self> {
        static ROOTS: Chain<ResourceTypes> = Chain::new();
        let is_it = |types: &&ResourceTypes| types.route.fresh.address() == fresh.address();
        let types = ROOTS.iter().find(is_it).unwrap_or_else(|| {
            ROOTS.push(ResourceTypes::at(Route {
                fresh,
                root: "".into(),
                steps: Vec::new(),
            }))
        });
        types.layout_of(name)
    }

    /// The member whose name `input` starts with, if it has been met before and what follows it `is_end`.
    #[inline(always)]
    pub(super) fn known_member(
        &'static self,
        input: &[u8],
        is_end: impl Fn(&[u8]) -> bool,
    ) -> Option<&'static Member> {
        let start = u128::from_le_bytes(*input.first_chunk()?);
        self.members[initial(start as u8)].iter().find(|member| {
            let length = member.name.len();
            start & member.start.mask == member.start.bytes
                && input.get(length..).is_some_and(&is_end)
                && (length <= Start::LENGTH || input.starts_with(member.name.as_bytes()))
        })
    }

    /// The member of this name, if the type has one that is compiled in.
    #[inline]
    pub(super) fn member(&'static self, name: &str) -> Option<&'static Member> {
        let known = &self.members[initial(*name.as_bytes().first()?)];
        let found = known.iter().find(|member| same_text(&member.name, name));
        found.or_else(|| Some(known.push(self.discover(name)?)))
    }

    /// The type of an item of a field. A choice or a resource goes by `type_name`, and others ignore it.
    pub fn held(&'static self, field: usize, type_name: &str) -> Option<&'static Self> {
        let field = &self.info.fields[field];
        let member = if field.shape == Shape::Choice {
            let mut name = field.name.to_owned();
            push_suffix(&mut name, type_name);
            self.member(&name)?
        } else {
            self.member(field.name)?
        };
        match &member.holds {
            Holds::Primitive(layout, ..) | Holds::Complex(layout) => Some(layout),
            Holds::Resource(types) => types.layout_of(type_name),
        }
    }

    #[cold]
    fn discover(&self, name: &str) -> Option<Member> {
        let (index, suffix) = self.info.member(name)?;
        let field = &self.info.fields[index];
        let mut route = self.route.clone();
        route.steps.push((index, suffix.into()));
        let holds = if field.shape == Shape::Resource {
            Holds::Resource(Box::new(ResourceTypes::at(route)))
        } else {
            let layout = route.layout(|node| !node.info().is_resource())?;
            match (layout.info.kind, field.shape) {
                (Kind::Primitive(format), Shape::Choice) => {
                    Holds::Primitive(layout, format, format.shape())
                }
                (Kind::Primitive(format), shape) => Holds::Primitive(layout, format, shape),
                _ => Holds::Complex(layout),
            }
        };
        Some(Member {
            name: name.into(),
            start: Start::of(name),
            label: Label::new(index, field.name),
            repeats: field.repeats,
            is_attribute: field.attribute,
            is_narrative: is_narrative(self.info, field),
            is_plain_tag: is_name(name) && !field.attribute && !is_narrative(self.info, field),
            holds,
        })
    }
}

impl ResourceTypes {
    fn at(route: Route) -> Self {
        Self {
            route,
            seen: Chain::new(),
        }
    }

    /// The type `name`, if it is compiled in and the place can hold it.
    pub fn layout_of(&self, name: &str) -> Option<&'static Layout> {
        let found = self.seen.iter().find(|(known, _)| same_text(known, name));
        found.map_or_else(|| self.discover(name), |(_, layout)| Some(layout))
    }

    #[cold]
    fn discover(&self, name: &str) -> Option<&'static Layout> {
        let mut route = self.route.clone();
        match route.steps.last_mut() {
            Some((_, type_name)) => *type_name = name.into(),
            None => route.root = name.into(),
        }
        let layout = route.layout(|node| is_resource_named(node, name))?;
        Some(self.seen.push((layout.info.name, layout)).1)
    }
}

impl Route {
    /// The layout of what it leads to, if that can be built and is wanted.
    fn layout(self, is_wanted: impl Fn(&dyn Node) -> bool) -> Option<&'static Layout> {
        static ALL: LazyLock<Mutex<HashMap<(usize, usize), &Layout>>> =
            LazyLock::new(Mutex::default);
        let mut place = self.fresh.place();
        let mut node = place.empty().add(&self.root)?;
        for (field, type_name) in &self.steps {
            node = node.slot_mut(*field).add(type_name)?;
        }
        if !is_wanted(node) {
            return None;
        }
        let info = node.info();
        // All releases share a primitive's description, and only the root says whose extensions it holds.
        let key = (self.fresh.address(), std::ptr::from_ref(info).addr());
        let make = || {
            &*Box::leak(Box::new(Layout {
                info,
                route: self,
                members: [const { Chain::new() }; INITIALS],
            }))
        };
        let mut all = ALL.lock().unwrap_or_else(PoisonError::into_inner);
        Some(all.entry(key).or_insert_with(make))
    }
}

fn is_resource_named(node: &dyn Node, name: &str) -> bool {
    node.info().kind == Kind::Resource && node.info().name == name
}

/// A list that only grows, and that threads read without a lock.
struct Chain<T>(OnceLock<Box<(T, Chain<T>)>>);

impl<T> Chain<T> {
    const fn new() -> Self {
        Self(OnceLock::new())
    }

    #[inline(always)]
    fn iter(&self) -> impl Iterator<Item = &T> {
        let mut rest = self;
        std::iter::from_fn(move || {
            let (item, next) = &**rest.0.get()?;
            rest = next;
            Some(item)
        })
    }

    fn push(&self, item: T) -> &T {
        let mut item = Some(item);
        let mut rest = self;
        loop {
            let link = || Box::new((item.take().expect("the loop ends with it"), Self::new()));
            let (last, next) = &**rest.0.get_or_init(link);
            if item.is_none() {
                return last;
            }
            rest = next;
        }
    }
}
