//! Applies a differential to its base, entry by entry.

use super::descend::Progress;
use super::merge::Merger;
use super::steps::{self, Step};
use super::{Node, Snapshot, Snapshots};
use crate::definition::{Element, Max, Structure, Style};
use crate::diagnostic::{Diagnostic, Error, Result};

pub(super) fn derive(
    snapshots: &Snapshots,
    structure: &Structure,
    parent: Option<&Snapshot>,
) -> Result<Node> {
    let mut root = start(structure, parent)?;
    let deriver = Deriver {
        snapshots,
        structure,
        parent,
        steps: steps::resolve(&structure.differential),
    };
    let mut faults = Vec::new();
    let mut seen = Vec::new();
    for (entry, steps) in structure.differential.iter().zip(&deriver.steps) {
        let fault = |problem: &str| {
            Diagnostic::error(format!("{}: {} {problem}", structure.name, entry.path))
                .at(&entry.place)
        };
        let result = if entry.path.split('.').next() != Some(&root.element.path) {
            Err(fault(&format!("does not start with {}", root.element.path)))
        } else if steps.len() >= super::DEEPEST {
            Err(fault(&format!(
                "is more than {} elements deep",
                super::DEEPEST
            )))
        } else if steps.is_empty()
            && structure.is_constraint
            && (entry.slicing.is_some() || entry.slice_name.is_some())
        {
            Err(fault("is the root, which cannot be sliced"))
        } else if steps.is_empty()
            && entry
                .types
                .iter()
                .any(|type_ref| !type_ref.profiles.is_empty())
        {
            Err(fault("is the root, which cannot have a type's profile")
                .help("name the profile in `baseDefinition`"))
        } else if seen.contains(&steps) {
            Err(fault("is in the differential twice").help("give each slice its own `sliceName`"))
        } else {
            deriver
                .apply(&mut root, steps, entry)
                .map(|()| deriver.share(&mut root, steps, entry))
        };
        faults.extend(result.err());
        seen.push(steps);
    }
    if let Some(other) = structure
        .release()
        .filter(|other| *other != snapshots.definitions.library.release)
    {
        faults = faults
            .into_iter()
            .map(|fault| {
                fault.note(format!(
                    "{} says that it is for FHIR {other}",
                    structure.name
                ))
            })
            .collect();
    }
    deriver.settle(&mut root, &mut faults);
    Error::check(faults)?;
    let name = root.element.path.clone();
    root.rename(&name, &name);
    Ok(root)
}

fn start(structure: &Structure, parent: Option<&Snapshot>) -> Result<Node> {
    let place = structure
        .base
        .as_ref()
        .map_or(&structure.entry.place, |(_, place)| place);
    let fault = |problem: String| {
        Error::from(Diagnostic::error(format!("{} {problem}", structure.name)).at(place))
    };
    let Some(parent) = parent else {
        let first = structure
            .differential
            .first()
            .ok_or_else(|| fault("has neither a base nor elements".into()))?;
        return Ok(Node::new(Element {
            path: structure.type_name.clone(),
            ..first.clone()
        }));
    };
    let mut root = parent.root.clone();
    if !structure.is_constraint {
        root.rename(&structure.type_name, &structure.type_name);
        root.element.base = Some((structure.type_name.clone(), 0, Max::Many));
        root.element.rest.clear();
    } else if root.element.path != structure.type_name
        && structure.kind != crate::definition::StructureKind::Logical
    {
        return Err(fault(format!(
            "constrains {}, but its base is a {}",
            structure.type_name, root.element.path
        )));
    }
    Ok(root)
}

pub(super) struct Deriver<'d, 'p> {
    pub snapshots: &'d Snapshots<'p>,
    pub structure: &'d Structure,
    parent: Option<&'d Snapshot>,
    /// Where each entry of the differential leads.
    pub steps: Vec<Vec<Step>>,
}

impl Deriver<'_, '_> {
    pub fn fault(&self, entry: &Element, problem: String) -> Diagnostic {
        Diagnostic::error(format!("{} {problem}", self.structure.name)).at(&entry.place)
    }

    fn apply(&self, root: &mut Node, steps: &[Step], entry: &Element) -> Result<(), Diagnostic> {
        let mut node = root;
        let mut was_sliced = false;
        let mut in_slice = false;
        for (depth, step) in steps.iter().enumerate() {
            let last = depth + 1 == steps.len();
            // HL7's tools forget that they are in a slice when they step into a type.
            in_slice &= !node
                .inherited
                .as_deref()
                .unwrap_or(node)
                .children
                .is_empty();
            self.expand(node, entry)?;
            if last
                && !self.structure.is_constraint
                && !node
                    .children
                    .iter()
                    .any(|child| child.element.name() == step.name)
            {
                let base = Some((entry.path.clone(), entry.least(), entry.most()));
                let mut added = Node::new(Element {
                    base,
                    min: Some(entry.least()),
                    max: Some(entry.most()),
                    ..entry.clone()
                });
                // Such an element is a type of its own, even if nothing is added to it.
                if entry.has_only_type("BackboneElement") || entry.has_only_type("Element") {
                    self.expand(&mut added, entry)?;
                }
                node.children.push(added);
                return Ok(());
            }
            let inherited = node
                .child(&step.name)
                .map(|child| child.inherited.as_deref().unwrap_or(child));
            was_sliced = inherited.is_some_and(|child| child.element.slicing.is_some());
            node = self.descend(
                node,
                step,
                entry,
                Progress {
                    is_last: last,
                    in_slice,
                },
            )?;
            in_slice |= step.slice.is_some();
        }
        Merger {
            snapshots: self.snapshots,
            structure: self.structure,
            parent: self.parent,
            was_sliced,
        }
        .merge(node, entry)
    }

    /// Today's tools repeat in a slice what the differential says of the children of all items. Those that
    /// built the guides for R4 do so only where the slice has a profile.
    fn share(&self, root: &mut Node, steps: &[Step], slice: &Element) {
        let Some((last, above)) = steps.split_last().filter(|(last, _)| last.slice.is_some())
        else {
            return;
        };
        let is_r5 = self.snapshots.definitions.library.release >= crate::Release::R5;
        if self.structure.style != Style::Current
            || self.is_core()
            || slice.is_extension()
            || !is_r5
                && slice
                    .types
                    .iter()
                    .all(|type_ref| type_ref.profiles.is_empty())
        {
            return;
        }
        let sliced = [
            above,
            &[Step {
                slice: None,
                ..last.clone()
            }],
        ]
        .concat();
        for (entry, entry_steps) in self.structure.differential.iter().zip(&self.steps) {
            let Some(below) = entry_steps
                .strip_prefix(&sliced[..])
                .filter(|below| !below.is_empty())
            else {
                continue;
            };
            // The slice's profile may be stricter. The rule holds for all items either way.
            let _ = self.apply(root, &[steps, below].concat(), entry);
        }
    }

    fn expand(&self, node: &mut Node, entry: &Element) -> Result<(), Diagnostic> {
        if !node.children.is_empty()
            || !node.element.path.contains('.')
            || !self.structure.is_constraint && node.element.types.is_empty()
        {
            return Ok(());
        }
        let Some(template) = self.snapshots.template(&node.element, self.parent) else {
            if node
                .element
                .only_type()
                .is_some_and(|only| only.code == "Base")
            {
                return Ok(());
            }
            return Err(self.fault(
                entry,
                format!(
                    "constrains {}, but the type of {} cannot be found",
                    entry.path, node.element.path
                ),
            ));
        };
        if node.element.content_reference.take().is_some() {
            node.element
                .types
                .clone_from(&template.node().element.types);
        }
        if !self.structure.is_constraint
            && self.structure.kind != crate::definition::StructureKind::Logical
        {
            let inherited = template.node().element.constraints.iter().filter(|rule| {
                node.element
                    .constraints
                    .iter()
                    .all(|present| present.key != rule.key)
            });
            node.element
                .constraints
                .extend(inherited.cloned().collect::<Vec<_>>());
        }
        node.children.clone_from(&template.node().children);
        for child in &mut node.children {
            let path = format!("{}.{}", node.element.path, child.element.name());
            child.rename(&path, &path);
        }
        Ok(())
    }

    pub fn is_core(&self) -> bool {
        self.structure.origin == crate::source::Origin::Core
    }
}
