//! The children that an element has by its type or its content reference.

use std::rc::Rc;

use super::{Node, Snapshot, Snapshots};
use crate::definition::{Element, TypeRef, suffix, type_url};

/// A node of some snapshot, which this keeps alive.
pub(crate) struct Template {
    snapshot: Rc<Snapshot>,
    id: String,
}

impl Template {
    pub fn node(&self) -> &Node {
        self.snapshot
            .root
            .at(&self.id)
            .unwrap_or(&self.snapshot.root)
    }
}

impl Snapshots<'_> {
    /// The only profile of a type, if it is at hand.
    pub fn type_profile(&self, type_ref: &TypeRef) -> Option<Template> {
        let [url] = &type_ref.profiles[..] else {
            return None;
        };
        let snapshot = self.find(url)?;
        let id = type_ref.profile_element().unwrap_or_default().to_owned();
        snapshot
            .root
            .at(&id)
            .is_some()
            .then_some(Template { snapshot, id })
    }

    pub fn type_template(&self, code: &str) -> Option<Template> {
        Some(Template {
            snapshot: self.of_type(code)?,
            id: String::new(),
        })
    }

    /// What a content reference points at: the unsliced element, as the type itself defines it.
    pub fn referent(&self, reference: &str, within: Option<&Snapshot>) -> Option<Template> {
        let (url, id) = reference.split_once('#')?;
        let type_name = id.split(['.', ':']).next()?;
        let enclosing = within
            .map(Snapshot::base_type)
            .filter(|enclosing| enclosing.root.element.path == type_name);
        let snapshot = match (url, enclosing) {
            ("", Some(enclosing)) => self.find(&enclosing.structure.url),
            ("", None) => self.find(&type_url(type_name)),
            _ => self.find(url),
        }?;
        let unsliced = id
            .split('.')
            .map(|step| step.split(':').next().unwrap_or(step))
            .collect::<Vec<_>>()
            .join(".");
        let id = [id.to_owned(), unsliced]
            .into_iter()
            .find(|id| snapshot.root.at(id).is_some())?;
        Some(Template { snapshot, id })
    }

    /// What a snapshot demands of the element `id`, also where it leaves that to a type or to the sliced element.
    pub fn effective(&self, snapshot: &Snapshot, id: &str) -> Option<Element> {
        self.within(
            &snapshot.root,
            &id.split('.').skip(1).collect::<Vec<_>>(),
            snapshot,
        )
    }

    fn within(&self, node: &Node, steps: &[&str], snapshot: &Snapshot) -> Option<Element> {
        let [step, rest @ ..] = steps else {
            return Some(node.element.clone());
        };
        let template = node
            .children
            .is_empty()
            .then(|| self.template(&node.element, Some(snapshot)))
            .flatten();
        let (name, slice) = step
            .split_once(':')
            .map_or((*step, None), |(name, slice)| (name, Some(slice)));
        let child = template
            .as_ref()
            .map_or(node, Template::node)
            .children
            .iter()
            .find(|child| child.element.name() == name)?;
        let Some(slice) = slice else {
            return self.within(child, rest, snapshot);
        };
        if let Some(found) = child
            .all_slices()
            .into_iter()
            .find(|found| found.slice_name() == slice)
        {
            return self.within(found, rest, snapshot);
        }
        let mut implied = child.without_slices();
        implied.element.min = Some(0);
        if child.element.is_choice() {
            implied
                .element
                .types
                .retain(|type_ref| slice.ends_with(&suffix(&type_ref.code)));
        }
        self.within(&implied, rest, snapshot)
    }

    /// The definition whose children an element has when it is not expanded. Several types share only
    /// what every element has.
    pub fn template(&self, element: &Element, within: Option<&Snapshot>) -> Option<Template> {
        match (&element.content_reference, element.only_type()) {
            (Some(reference), _) => self.referent(reference, within),
            (None, Some(only)) => self
                .type_profile(only)
                .or_else(|| self.type_template(&only.code)),
            (None, None) => self.type_template("Element"),
        }
    }
}
