//! What the types of Questionnaires call.

use fhirforge_engine::validate::has_answers;
pub use fhirforge_model::form::Form;
use fhirforge_model::primitive::CodeSet;
use fhirforge_model::reflect::{Item, Node, copy};

use crate::typed::{Profile, Rejected};

/// An element of a validated response that holds items: the response, a group or an answer.
#[derive(Clone, Copy, Debug)]
pub struct Holder<'a>(&'a dyn Node);

impl<'a> Holder<'a> {
    pub fn new(response: &'a impl Item) -> Self {
        Self(response.node())
    }

    pub fn groups(self, link_id: &'static str) -> impl Iterator<Item = Self> {
        self.0
            .children("item")
            .filter(move |item| item.child_text("linkId") == Some(link_id))
            .map(Self)
    }

    /// A group that is not enabled may be there without answers, and lack what it would require.
    pub fn answered_groups(self, link_id: &'static str) -> impl Iterator<Item = Self> {
        self.groups(link_id).filter(|group| has_answers(group.0))
    }

    pub fn answers(self, link_id: &'static str) -> impl Iterator<Item = Self> {
        self.groups(link_id)
            .flat_map(|item| item.0.children("answer"))
            .map(Self)
    }

    /// A copy of its items, for a builder to go on from.
    pub fn items<I: Clone + 'static>(self) -> Vec<I> {
        self.0.list("item").to_vec()
    }

    pub fn values<T: 'static>(self, link_id: &'static str) -> impl Iterator<Item = &'a T> {
        self.answers(link_id)
            .filter_map(|answer| answer.0.child("value")?.downcast())
    }

    /// The answers as the models that they are.
    pub fn whole_answers<T: 'static>(self, link_id: &'static str) -> impl Iterator<Item = &'a T> {
        self.answers(link_id)
            .filter_map(|answer| answer.0.downcast())
    }

    pub fn choices<E: CodeSet>(
        self,
        link_id: &'static str,
    ) -> impl Iterator<Item = E> + use<'a, E> {
        self.answers(link_id).filter_map(|answer| {
            let coding = answer.0.child("value")?;
            let system = coding.child_text("system").unwrap_or_default();
            let code = coding.child_text("code")?;
            // Validation has accepted the code, so if it is not listed as it stands, its system ignores case.
            let in_another_case = || {
                E::ALL.iter().copied().find(|member| {
                    member.system() == system && member.code().to_lowercase() == code.to_lowercase()
                })
            };
            E::from_coding(system, code).or_else(in_another_case)
        })
    }
}

/// Where a builder puts an item.
#[derive(Clone, Copy)]
pub struct Position {
    /// The link ids of its siblings and itself, in the Questionnaire's order.
    pub order: &'static [&'static str],
    pub link_id: &'static str,
    pub repeats: bool,
}

impl Position {
    fn is_of(self, item: &impl Item) -> bool {
        item.node().child_text("linkId") == Some(self.link_id)
    }

    /// Adds an item after all that may come before it. One that does not repeat replaces the earlier one.
    fn add<I: Item + Default>(self, items: &mut Vec<I>) -> &mut I {
        items.retain(|item| self.repeats || !self.is_of(item));
        let later_ids = self
            .order
            .iter()
            .skip_while(|link_id| **link_id != self.link_id)
            .skip(1);
        let is_later = |item: &I| {
            let link_id = item.node().child_text("linkId");
            later_ids.clone().any(|later| link_id == Some(later))
        };
        let place = items.iter().position(is_later).unwrap_or(items.len());
        items.insert(place, I::default());
        items[place]
            .node_mut()
            .set_child_text("linkId", self.link_id);
        &mut items[place]
    }

    pub fn group<I: Item + Default>(self, items: &mut Vec<I>, below: Vec<I>) {
        hold(self.add(items).node_mut(), &below);
    }

    pub fn answer<I: Item + Default>(self, items: &mut Vec<I>, value: &impl Item, below: Vec<I>) {
        let item = match items
            .iter()
            .position(|item| self.repeats && self.is_of(item))
        {
            Some(place) => &mut items[place],
            None => self.add(items),
        };
        if let Some(answer) = item
            .node_mut()
            .field_mut("answer")
            .and_then(|slot| slot.add(""))
        {
            put(answer, "value", value.node());
            hold(answer, &below);
        }
    }
}

/// Takes out each item with this link id, with all that is below it.
pub fn remove(items: &mut Vec<impl Item>, link_id: &str) {
    items.retain(|item| item.node().child_text("linkId") != Some(link_id));
}

fn put(owner: &mut dyn Node, name: &str, value: &dyn Node) {
    if let Some(added) = owner
        .field_mut(name)
        .and_then(|slot| slot.add(value.type_name()))
    {
        copy(value, added);
    }
}

fn hold(holder: &mut dyn Node, items: &[impl Item]) {
    for item in items {
        put(holder, "item", item.node());
    }
}

/// An option as a Coding. It may have no system.
pub fn coding<C: Item + Default>(member: impl CodeSet) -> C {
    let mut coding = C::default();
    for (name, text) in [
        ("system", member.system()),
        ("code", member.code()),
        ("display", member.display().unwrap_or_default()),
    ] {
        if !text.is_empty() {
            coding.node_mut().set_child_text(name, text);
        }
    }
    coding
}

const IN_PROGRESS: &str = "in-progress";

/// A copy of a draft for a builder to go on from. How the builder ends says whether it is still in progress.
pub fn reopened<R: Item + Clone>(draft: &R) -> R {
    let mut response = draft.clone();
    if draft.node().child_text("status") == Some(IN_PROGRESS) {
        response.node_mut().set_child_text("status", "");
    }
    response
}

/// The same as [`build`] for a draft, which is in progress unless it was stopped or entered in error.
///
/// # Errors
/// The model and its issues.
pub fn draft<P: Profile>(mut response: P::Model) -> Result<P, Rejected<P::Model>> {
    let node = response.node_mut();
    if matches!(
        node.child_text("status"),
        None | Some("completed" | "amended")
    ) {
        node.set_child_text("status", IN_PROGRESS);
    }
    build(response)
}

/// Names the Questionnaire, calls the response completed unless it has a status, and validates it.
///
/// # Errors
/// The model and its issues.
pub fn build<P: Profile>(mut response: P::Model) -> Result<P, Rejected<P::Model>> {
    let node = response.node_mut();
    let definition = P::definition().0;
    if node.child_text("status").is_none() {
        node.set_child_text("status", "completed");
    }
    match node
        .child("questionnaire")
        .is_none()
        .then(|| node.child_or_add("questionnaire"))
        .flatten()
    {
        Some(reference) if reference.is("Reference") => {
            reference.set_child_text("reference", definition.url)
        }
        Some(canonical) if definition.version.is_empty() => _ = canonical.set_text(definition.url),
        Some(canonical) => {
            _ = canonical.set_text(&[definition.url, "|", definition.version].concat())
        }
        None => {}
    }
    P::new(response)
}
