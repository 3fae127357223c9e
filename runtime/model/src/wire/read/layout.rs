//! The type of each field, for a reader that has no model to ask.
//!
//! Only a model knows what its fields hold. So one blank model is built the first time that a field is met, and
//! the answer is kept for the life of the program. Each kind of root has one layout for each type.

use std::collections::BTreeMap;
use std::sync::{Mutex, OnceLock, PoisonError};

use crate::model::reflect::{Fresh, Kind, Node, TypeInfo, same_text};

pub(super) struct Layout {
    pub info: &'static TypeInfo,
    route: Route,
    /// For each field, the types that it has been seen to hold.
    fields: Box<[Chain<Held>]>,
}

/// One way to build a value of a type.
#[derive(Clone)]
struct Route {
    fresh: Fresh,
    root: &'static str,
    /// The index of each field down from the root, and the name of the type in it.
    steps: Vec<(usize, Box<str>)>,
}

/// A type's name as the input spells it, which is empty where there is no choice, and its layout.
type Held = (Box<str>, &'static Layout);

impl Layout {
    /// The resource type `name`, if it is compiled in and a place from `fresh` can hold it.
    pub fn root(fresh: Fresh, name: &str) -> Option<&'static Self> {
        static ROOTS: Chain<(Fresh, &Layout)> = Chain::new();
        let is_it = |(known, layout): &&(Fresh, &Self)| {
            same_text(layout.info.name, name) && known.address() == fresh.address()
        };
        if let Some((_, layout)) = ROOTS.iter().find(is_it) {
            return Some(layout);
        }
        let mut place = fresh.place();
        let node = place
            .empty()
            .add(name)
            .filter(|node| is_resource_named(*node, name))?;
        let layout = Self::of(
            node,
            Route {
                fresh,
                root: node.info().name,
                steps: Vec::new(),
            },
        );
        ROOTS.push((fresh, layout));
        Some(layout)
    }

    /// What the field holds, if it can hold a `type_name` that is compiled in.
    #[inline(always)]
    pub fn child(&self, field: usize, type_name: &str) -> Option<&'static Self> {
        let is_it = |(known, _): &&Held| type_name.is_empty() || same_text(known, type_name);
        match self.fields[field].iter().find(is_it) {
            Some((_, layout)) => Some(layout),
            None => self.discover(field, type_name),
        }
    }

    #[cold]
    fn discover(&self, field: usize, type_name: &str) -> Option<&'static Self> {
        let mut route = self.route.clone();
        route.steps.push((field, type_name.into()));
        let mut place = route.fresh.place();
        let mut node = place.empty().add(route.root)?;
        for (field, type_name) in &route.steps {
            node = node.slot_mut(*field).add(type_name)?;
        }
        if node.info().is_resource() && !is_resource_named(node, type_name) {
            return None;
        }
        let layout = Self::of(node, route);
        self.fields[field].push((type_name.into(), layout));
        Some(layout)
    }

    fn of(node: &dyn Node, route: Route) -> &'static Self {
        static ALL: Mutex<BTreeMap<(usize, usize), &Layout>> = Mutex::new(BTreeMap::new());
        let info = node.info();
        // All releases share a primitive's description, and only the root says whose extensions it holds.
        let key = (route.fresh.address(), std::ptr::from_ref(info).addr());
        let make = || {
            let fields = info.fields.iter().map(|_| Chain::new()).collect();
            &*Box::leak(Box::new(Self {
                info,
                route,
                fields,
            }))
        };
        let mut all = ALL.lock().unwrap_or_else(PoisonError::into_inner);
        all.entry(key).or_insert_with(make)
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

    fn push(&self, item: T) {
        let mut item = Some(item);
        let mut rest = self;
        while item.is_some() {
            rest = &rest
                .0
                .get_or_init(|| Box::new((item.take().expect("the loop checks it"), Self::new())))
                .1;
        }
    }
}
