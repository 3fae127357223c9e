//! What is looked up in Questionnaires and responses again and again. Each part is made when it is first needed, so
//! that the time for a response grows with its size, and not with its size times that of its form.

use std::cell::RefCell;
use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use fhirforge_model::reflect::Node;

use super::answers::OptionKey;
use super::conditions::Answers;
use super::{link_id, name_of};
use crate::context::Identity;

/// Values by the element that they were made from.
pub(super) struct Memo<Key, T>(RefCell<HashMap<Key, T>>);

impl<Key, T> Default for Memo<Key, T> {
    fn default() -> Self {
        Self(RefCell::default())
    }
}

impl<Key: Eq + std::hash::Hash, T: Clone> Memo<Key, T> {
    pub fn get(&self, key: Key, make: impl FnOnce() -> T) -> T {
        let known = self.0.borrow().get(&key).cloned();
        known.unwrap_or_else(|| {
            let made = make();
            self.0.borrow_mut().insert(key, made.clone());
            made
        })
    }
}

#[derive(Default)]
pub(in crate::validate) struct Index<'a> {
    plans: Memo<Identity, Rc<Plan<'a>>>,
    descendants: Memo<Identity, Rc<Descendants<'a>>>,
    pub(super) value_sets: Memo<Identity, Rc<crate::terminology::plan::Plan>>,
    /// The answers in a row of a question's occurrences, by the first and their number.
    pub(super) answers: Memo<(Identity, usize), Rc<Answers<'a>>>,
    /// Whether a condition is met by the question's occurrences in one element.
    pub(super) conditions: Memo<[Identity; 2], Option<bool>>,
}

/// A Questionnaire or one of its items, arranged for lookups.
pub(super) struct Plan<'a> {
    pub definition: &'a dyn Node,
    pub items: Vec<&'a dyn Node>,
    /// Where each link id first is in `items`.
    pub places: HashMap<&'a str, usize>,
    /// The places of the items that say whether they are required, and do not say no.
    pub maybe_required: Vec<usize>,
    pub options: HashMap<OptionKey<'a>, &'a dyn Node>,
    /// The system and the code of each unit that is offered.
    pub units: HashSet<[Option<&'a str>; 2]>,
    pub has_enabling_expression: bool,
    extensions: HashMap<&'a str, Vec<&'a dyn Node>>,
}

/// An item at any depth below some element.
#[derive(Clone, Copy)]
pub(super) struct Occurrence<'a> {
    pub item: &'a dyn Node,
    /// The element whose `item` it is.
    pub holder: Identity,
    /// How many items come before it in the text.
    pub order: usize,
}

/// By link id, in the order of the text.
#[derive(Default)]
pub(super) struct Descendants<'a> {
    by_link: HashMap<&'a str, Vec<Occurrence<'a>>>,
    count: usize,
}

pub(super) fn unit_of(node: &dyn Node) -> [Option<&str>; 2] {
    ["system", "code"].map(|name| node.child_text(name))
}

impl<'a> Index<'a> {
    pub(super) fn plan(&self, definition: &'a dyn Node) -> Rc<Plan<'a>> {
        self.plans
            .get(definition.identity(), || Rc::new(Plan::of(definition)))
    }

    pub(super) fn descendants(&self, holder: &'a dyn Node) -> Rc<Descendants<'a>> {
        self.descendants.get(holder.identity(), || {
            let mut descendants = Descendants::default();
            descendants.add_all_below(holder);
            Rc::new(descendants)
        })
    }
}

impl<'a> Plan<'a> {
    fn of(definition: &'a dyn Node) -> Self {
        let mut plan = Self {
            definition,
            items: definition.children("item").collect(),
            places: HashMap::new(),
            maybe_required: Vec::new(),
            options: HashMap::new(),
            units: HashSet::new(),
            has_enabling_expression: false,
            extensions: HashMap::new(),
        };
        for (place, item) in plan.items.iter().enumerate() {
            plan.places.entry(link_id(*item)).or_insert(place);
            let required = item.child("required");
            if required.is_some_and(|flag| {
                flag.text() != Some("false") || flag.child("extension").is_some()
            }) {
                plan.maybe_required.push(place);
            }
        }
        for option in definition
            .children("answerOption")
            .chain(definition.children("option"))
        {
            if let Some(value) = option.child("value") {
                plan.options.entry(OptionKey::of(value)).or_insert(option);
            }
        }
        for extension in definition.children("extension") {
            let name = name_of(extension);
            plan.has_enabling_expression |= fhirforge_model::form::is_enabling_extension(name);
            plan.extensions.entry(name).or_default().push(extension);
        }
        plan.units = plan
            .values("questionnaire-unitOption")
            .map(unit_of)
            .collect();
        plan
    }

    /// The extensions with this name.
    pub fn extensions(&self, name: &str) -> &[&'a dyn Node] {
        self.extensions.get(name).map_or(&[], Vec::as_slice)
    }

    /// Their values.
    pub fn values(&self, name: &str) -> impl Iterator<Item = &'a dyn Node> {
        self.extensions(name)
            .iter()
            .filter_map(|extension| extension.child("value"))
    }

    pub fn texts(&self, name: &str) -> Vec<&'a str> {
        self.values(name).filter_map(<dyn Node>::text).collect()
    }
}

impl<'a> Descendants<'a> {
    fn add_all_below(&mut self, holder: &'a dyn Node) {
        for answer in holder.children("answer") {
            self.add_all_below(answer);
        }
        for item in holder.children("item") {
            let occurrence = Occurrence {
                item,
                holder: holder.identity(),
                order: self.count,
            };
            self.count += 1;
            self.by_link
                .entry(link_id(item))
                .or_default()
                .push(occurrence);
            self.add_all_below(item);
        }
    }

    pub fn with_link(&self, link: &str) -> &[Occurrence<'a>] {
        self.by_link.get(link).map_or(&[], Vec::as_slice)
    }
}
