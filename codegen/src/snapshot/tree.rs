//! A snapshot as a tree.

use std::rc::Rc;

use crate::definition::{Element, Structure, suffix};
use crate::diagnostic::{Diagnostic, Result};

#[derive(Clone, Debug)]
pub(crate) struct Node {
    pub element: Element,
    /// Empty where the element's type is not expanded.
    pub children: Vec<Node>,
    /// Re-slices are the slices of a slice, and keep their whole names, such as `a/b`.
    pub slices: Vec<Node>,
    /// The element as the base has it, which is what a new slice starts from.
    pub(super) inherited: Option<Rc<Node>>,
}

impl Node {
    pub(super) fn new(element: Element) -> Self {
        Self {
            element,
            children: Vec::new(),
            slices: Vec::new(),
            inherited: None,
        }
    }

    /// Goes by paths and order, since ids may be missing or wrong.
    pub(super) fn from_snapshot(structure: &Structure) -> Result<Self> {
        let mut elements = structure.snapshot.iter().peekable();
        let root = Self::gather(&mut elements, 0);
        match (root, elements.next()) {
            (Some(mut root), None) => {
                root.element.slice_name = None;
                root.rename(&root.element.path.clone(), &root.element.path.clone());
                Ok(root)
            }
            (_, stray) => {
                let place = stray.map_or(&structure.entry.place, |stray| &stray.place);
                Err(Diagnostic::error(format!(
                    "the snapshot of {} is out of order",
                    structure.name
                ))
                .at(place)
                .into())
            }
        }
    }

    /// The elements of a published snapshot, with ids made as for a derived one. Releases spell them differently.
    #[cfg(feature = "suites")]
    pub fn with_plain_ids(published: &[Element]) -> Vec<Element> {
        let Some(mut root) = Self::gather(&mut published.iter().peekable(), 0) else {
            return Vec::new();
        };
        root.element.slice_name = None;
        root.rename(&root.element.path.clone(), &root.element.path.clone());
        let plain: Vec<_> = root
            .flatten()
            .into_iter()
            .map(|node| node.element.clone())
            .collect();
        if plain.len() == published.len() {
            plain
        } else {
            published.to_vec()
        }
    }

    fn gather<'e>(
        elements: &mut std::iter::Peekable<impl Iterator<Item = &'e Element>>,
        depth: usize,
    ) -> Option<Self> {
        let element = elements.next()?;
        if depth >= super::DEEPEST {
            return None;
        }
        let mut node = Self::new(element.clone());
        let prefix = format!("{}.", node.element.path);
        while elements.peek().is_some_and(|next| {
            next.path
                .strip_prefix(&prefix)
                .is_some_and(|rest| !rest.contains('.'))
        }) {
            let child = Self::gather(elements, depth + 1)?;
            match node
                .children
                .iter_mut()
                .find(|earlier| earlier.element.path == child.element.path)
            {
                Some(sliced) if child.element.slice_name.is_some() => sliced.adopt(child),
                // Older snapshots repeat an element without naming the repeat, which then constrains nothing.
                Some(_) => {}
                None => node.children.push(child),
            }
        }
        Some(node)
    }

    fn adopt(&mut self, slice: Self) {
        let name = slice.slice_name();
        match self.slices.iter_mut().find(|outer| {
            name.strip_prefix(outer.slice_name())
                .is_some_and(|rest| rest.starts_with('/'))
        }) {
            Some(outer) => outer.adopt(slice),
            None => self.slices.push(slice),
        }
    }

    /// Whether the differential being applied has reached it.
    pub(super) fn is_touched(&self) -> bool {
        self.inherited.is_some()
    }

    pub fn without_slices(&self) -> Self {
        Self {
            children: self.children.clone(),
            ..Self::new(Element {
                slicing: None,
                ..self.element.clone()
            })
        }
    }

    pub fn slice_name(&self) -> &str {
        self.element.slice_name.as_deref().unwrap_or_default()
    }

    /// One of its own slices, and not a re-slice.
    pub fn slice(&self, name: &str) -> Option<&Self> {
        self.slices.iter().find(|slice| slice.slice_name() == name)
    }

    /// How many items its slices demand together.
    pub fn least_in_slices(&self) -> u32 {
        self.slices
            .iter()
            .map(|slice| slice.element.least())
            .fold(0, u32::saturating_add)
    }

    pub fn has_a_slice_for_each_type(&self) -> bool {
        let is_sliced = |code: &str| {
            self.slices
                .iter()
                .any(|slice| slice.element.type_named(code).is_some())
        };
        self.element
            .types
            .iter()
            .all(|type_ref| is_sliced(&type_ref.code))
    }

    /// The child with this name in instances, which for a choice has no `[x]`.
    pub fn child(&self, stem: &str) -> Option<&Self> {
        self.children
            .iter()
            .find(|child| child.element.stem() == stem)
    }

    /// The choice among the children that `name` is an alternative of, as `valueQuantity` is of `value[x]`,
    /// with the index of that type.
    pub fn alternative(&self, name: &str) -> Option<(usize, usize)> {
        self.children
            .iter()
            .enumerate()
            .filter(|(_, child)| child.element.is_choice())
            .find_map(|(index, child)| {
                let wanted = name.strip_prefix(child.element.stem())?;
                Some((
                    index,
                    child
                        .element
                        .types
                        .iter()
                        .position(|type_ref| suffix(&type_ref.code) == wanted)?,
                ))
            })
    }

    /// The element with this id. A path leads to unsliced elements.
    pub fn at(&self, id: &str) -> Option<&Self> {
        id.split('.').skip(1).try_fold(self, |node, step| {
            let (name, slice) = step
                .split_once(':')
                .map_or((step, None), |(name, slice)| (name, Some(slice)));
            let child = node
                .children
                .iter()
                .find(|child| child.element.name() == name)?;
            slice.map_or(Some(child), |slice| {
                child
                    .all_slices()
                    .into_iter()
                    .find(|found| found.slice_name() == slice)
            })
        })
    }

    /// Its slices, each followed by its re-slices.
    pub fn all_slices(&self) -> Vec<&Self> {
        self.slices
            .iter()
            .flat_map(|slice| std::iter::once(slice).chain(slice.all_slices()))
            .collect()
    }

    /// The node and all under it, in the order of a snapshot.
    pub fn flatten(&self) -> Vec<&Self> {
        std::iter::once(self)
            .chain(
                self.children
                    .iter()
                    .chain(&self.slices)
                    .flat_map(Self::flatten),
            )
            .collect()
    }

    /// Gives the node this path, and this id before any slice name, and does the same for all under it.
    pub(super) fn rename(&mut self, path: &str, id: &str) {
        self.inherited = None;
        self.element.path = path.to_owned();
        self.element.id = self
            .element
            .slice_name
            .as_ref()
            .map_or(id.to_owned(), |slice| format!("{id}:{slice}"));
        for child in &mut self.children {
            let name = child.element.name().to_owned();
            child.rename(
                &format!("{path}.{name}"),
                &format!("{}.{name}", self.element.id),
            );
        }
        for slice in &mut self.slices {
            slice.rename(path, id);
        }
    }
}
