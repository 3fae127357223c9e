//! One element of a snapshot, whether or not the snapshot spells it out.

use std::rc::Rc;

use crate::definition::{Element, Max, Purpose, suffix};
use crate::lower::fhirpath::Step;
use crate::lower::schema::TypeDef;
use crate::snapshot::{Node, Snapshot, Snapshots};

#[derive(Clone)]
pub(super) struct Spot<'s> {
    snapshots: &'s Snapshots<'s>,
    pub snapshot: Rc<Snapshot>,
    pub id: String,
    pub element: Element,
}

fn without_slices(id: &str) -> String {
    let names = id
        .split('.')
        .map(|step| step.split(':').next().unwrap_or(step));
    Vec::from_iter(names).join(".")
}

impl<'s> Spot<'s> {
    pub fn new(snapshots: &'s Snapshots<'s>, snapshot: &Rc<Snapshot>, id: &str) -> Option<Self> {
        Some(Self {
            snapshots,
            snapshot: snapshot.clone(),
            id: id.to_owned(),
            element: snapshots.effective(snapshot, id)?,
        })
    }

    pub fn of_node(snapshots: &'s Snapshots<'s>, snapshot: &Rc<Snapshot>, node: &Node) -> Self {
        Self {
            snapshots,
            snapshot: snapshot.clone(),
            id: node.element.id.clone(),
            element: node.element.clone(),
        }
    }

    /// Where the children of a type are defined.
    pub fn of_type(snapshots: &'s Snapshots<'s>, def: &TypeDef) -> Option<Self> {
        Self::new(snapshots, &def.snapshot, &def.node().element.id)
    }

    fn root_of(&self, snapshot: &Rc<Snapshot>) -> Option<Self> {
        Self::new(self.snapshots, snapshot, &snapshot.root.element.id)
    }

    fn moved_to(&self, id: &str) -> Option<Self> {
        Self::new(self.snapshots, &self.snapshot, id)
    }

    pub fn root(&self) -> Option<Self> {
        self.root_of(&self.snapshot)
    }

    pub fn parent(&self) -> Option<Self> {
        self.moved_to(self.id.rsplit_once('.')?.0)
    }

    /// The element that it is a slice of.
    pub fn unsliced(&self) -> Option<Self> {
        let (holder, step) = self.id.rsplit_once('.')?;
        self.moved_to(&format!("{holder}.{}", step.split_once(':')?.0))
    }

    pub fn child(&self, name: &str) -> Option<Self> {
        let id = &self.id;
        self.moved_to(&format!("{id}.{name}"))
            .or_else(|| self.moved_to(&format!("{id}.{name}[x]")))
    }

    /// The element for values of one of its types.
    pub fn of_only(&self, code: &str) -> Option<Self> {
        self.element.type_named(code)?;
        if !self.id.ends_with("[x]") {
            return Some(self.clone());
        }
        self.moved_to(&format!(
            "{}:{}{}",
            self.id,
            self.element.stem(),
            suffix(code)
        ))
    }

    pub fn after(&self, step: &Step) -> Option<Self> {
        match step {
            Step::Field(name) => self.child(name),
            Step::OfType(code) => self.of_only(code),
            Step::Extension(url) if url.contains(':') => self.root_of(&self.snapshots.find(url)?),
            Step::Extension(url) => {
                let (_, part) = self.parts().into_iter().find(|(name, _)| name == url)?;
                Some(part)
            }
            Step::Resolve => None,
        }
    }

    pub fn is_extension(&self) -> bool {
        self.element.path == "Extension" || self.element.is_extension()
    }

    /// The parts of a complex extension, each after its URL.
    pub fn parts(&self) -> Vec<(String, Self)> {
        let list = self.snapshot.root.at(&format!("{}.extension", self.id));
        let part = |slice: &Node| {
            let part = self.moved_to(&slice.element.id)?;
            Some((part.child("url")?.stated_text()?, part))
        };
        let slices = list.into_iter().flat_map(|list| &list.slices);
        slices.filter_map(part).collect()
    }

    /// The text of a primitive that is fixed, or that has a pattern.
    pub fn stated_text(&self) -> Option<String> {
        self.element.value()?.value().text().map(str::to_owned)
    }

    pub fn is_prohibited(&self) -> bool {
        self.element.most() == Max::NONE
    }

    /// The value sets that a value of the type `code` must be in. Those of the profile's ancestors hold too, and in a
    /// slice so do those of the sliced element.
    pub fn required_value_sets(&self, code: &str) -> Vec<String> {
        let mut value_sets = Vec::new();
        if !self.snapshots.is_bindable(code) {
            return value_sets;
        }
        for link in self.snapshot.chain() {
            for id in [&self.id, &without_slices(&self.id)] {
                let binding = self
                    .snapshots
                    .effective(link, id)
                    .and_then(|element| element.binding);
                let Some(binding) =
                    binding.filter(|binding| binding.only_for().is_none_or(|only| only == code))
                else {
                    continue;
                };
                for (purpose, url) in binding.enforced() {
                    if purpose >= Purpose::Maximum && !value_sets.iter().any(|known| known == url) {
                        value_sets.push(url.to_owned());
                    }
                }
            }
        }
        value_sets
    }
}
