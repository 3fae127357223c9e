//! Applies a differential to its base, entry by entry.

use std::rc::Rc;

use super::merge::Merger;
use super::steps::{self, Step};
use super::{Node, Snapshot, Snapshots};
use crate::definition::{Element, Max, Slicing, Structure, TypeRef, suffix};
use crate::diagnostic::{Diagnostic, Error, Result};
use crate::Release;

pub(super) fn derive(snapshots: &Snapshots, structure: &Structure, parent: Option<&Snapshot>) -> Result<Node> {
    let mut root = start(structure, parent)?;
    let deriver = Deriver { snapshots, structure, parent };
    let (mut faults, mut seen) = (Vec::new(), Vec::new());
    for (entry, steps) in structure.differential.iter().zip(steps::resolve(&structure.differential)) {
        let fault = |problem: &str| Diagnostic::error(format!("{}: {} {problem}", structure.name, entry.path)).at(&entry.place);
        let result = if entry.path.split('.').next() != Some(&root.element.path) {
            Err(fault(&format!("does not start with {}", root.element.path)))
        } else if steps.len() >= super::DEEPEST {
            Err(fault(&format!("is more than {} elements deep", super::DEEPEST)))
        } else if steps.is_empty() && structure.is_constraint && (entry.slicing.is_some() || entry.slice_name.is_some()) {
            Err(fault("is the root, which cannot be sliced"))
        } else if seen.contains(&steps) {
            Err(fault("is in the differential twice").help("give each slice its own `sliceName`"))
        } else {
            deriver.apply(&mut root, &steps, entry)
        };
        faults.extend(result.err());
        seen.push(steps);
    }
    if let Some(other) = structure.release().filter(|other| *other != snapshots.definitions.library.release) {
        faults = faults.into_iter().map(|fault| fault.note(format!("{} says that it is for FHIR {other}", structure.name))).collect();
    }
    Error::check(faults)?;
    deriver.settle(&mut root);
    let name = root.element.path.clone();
    root.rename(&name, &name);
    Ok(root)
}

fn start(structure: &Structure, parent: Option<&Snapshot>) -> Result<Node> {
    let place = structure.base.as_ref().map_or(&structure.entry.place, |(_, place)| place);
    let fault = |problem: String| Error::from(Diagnostic::error(format!("{} {problem}", structure.name)).at(place));
    let Some(parent) = parent else {
        let first = structure.differential.first().ok_or_else(|| fault("has neither a base nor elements".into()))?;
        return Ok(Node::new(Element { path: structure.type_name.clone(), ..first.clone() }));
    };
    let mut root = parent.root.clone();
    if !structure.is_constraint {
        root.rename(&structure.type_name, &structure.type_name);
        root.element.base = Some((structure.type_name.clone(), 0, Max::Many));
        root.element.rest.clear();
    } else if root.element.path != structure.type_name && structure.kind != crate::definition::StructureKind::Logical {
        return Err(fault(format!("constrains {}, but its base is a {}", structure.type_name, root.element.path)));
    }
    Ok(root)
}

struct Deriver<'d, 'p> {
    snapshots: &'d Snapshots<'p>,
    structure: &'d Structure,
    parent: Option<&'d Snapshot>,
}

fn slicing_by(kind: &str, path: &str) -> Slicing {
    Slicing { discriminators: vec![(kind.into(), path.into())], ordered: Some(false), rules: Some("open".into()), description: None }
}

impl Deriver<'_, '_> {
    fn fault(&self, entry: &Element, problem: String) -> Diagnostic {
        Diagnostic::error(format!("{} {problem}", self.structure.name)).at(&entry.place)
    }

    fn apply(&self, root: &mut Node, steps: &[Step], entry: &Element) -> Result<(), Diagnostic> {
        let mut node = root;
        for (depth, step) in steps.iter().enumerate() {
            let last = depth + 1 == steps.len();
            self.expand(node, entry)?;
            if last && !self.structure.is_constraint && !node.children.iter().any(|child| child.element.name() == step.name) {
                let base = Some((entry.path.clone(), entry.least(), entry.most()));
                node.children.push(Node::new(Element { base, min: Some(entry.least()), max: Some(entry.most()), ..entry.clone() }));
                return Ok(());
            }
            node = self.descend(node, step, entry, last)?;
        }
        Merger { snapshots: self.snapshots, structure: self.structure, parent: self.parent }.merge(node, entry)
    }

    fn expand(&self, node: &mut Node, entry: &Element) -> Result<(), Diagnostic> {
        if !node.children.is_empty() || !node.element.path.contains('.') || !self.structure.is_constraint && node.element.types.is_empty() {
            return Ok(());
        }
        let Some(template) = self.snapshots.template(&node.element, self.parent) else {
            if node.element.only_type().is_some_and(|only| only.code == "Base") {
                return Ok(());
            }
            return Err(self.fault(entry, format!("constrains {}, but the type of {} cannot be found", entry.path, node.element.path)));
        };
        if node.element.content_reference.take().is_some() {
            node.element.types.clone_from(&template.node().element.types);
        }
        if !self.structure.is_constraint {
            let inherited = template.node().element.constraints.iter().filter(|rule| node.element.constraints.iter().all(|own| own.key != rule.key));
            node.element.constraints.extend(inherited.cloned().collect::<Vec<_>>());
        }
        node.children.clone_from(&template.node().children);
        for child in &mut node.children {
            let path = format!("{}.{}", node.element.path, child.element.name());
            child.rename(&path, &path);
        }
        Ok(())
    }

    /// The child or slice that a step names. A slice that is not there yet is made.
    fn descend<'n>(&self, node: &'n mut Node, step: &Step, entry: &Element, last: bool) -> Result<&'n mut Node, Diagnostic> {
        let exact = node.children.iter().position(|child| child.element.name() == step.name || child.element.stem() == step.name);
        // Older snapshots rename a choice that has one type left.
        let renamed = || {
            let stem = step.name.strip_suffix("[x]")?;
            node.children.iter().position(|child| child.element.only_type().is_some_and(|only| child.element.name() == [stem, &suffix(&only.code)].concat()))
        };
        let (index, alternative) = match (exact.or_else(renamed), node.alternative(&step.name)) {
            (Some(index), _) => (index, None),
            (None, Some((index, alternative))) => (index, Some(alternative)),
            (None, None) => return Err(self.unknown(node, step, entry)),
        };
        let child = &mut node.children[index];
        if child.inherited.is_none() {
            child.inherited = Some(Rc::new(child.clone()));
        }
        match (alternative, &step.slice) {
            (Some(alternative), _) => self.alternative(child, alternative, step, entry),
            (None, Some(name)) => self.slice(child, name, entry, last),
            (None, None) => Ok(child),
        }
    }

    fn unknown(&self, node: &Node, step: &Step, entry: &Element) -> Diagnostic {
        let fault = self.fault(entry, format!("constrains {}, but {} has no element `{}`", entry.path, node.element.path, step.name));
        let choice = node.children.iter().find(|child| child.element.is_choice() && step.name.starts_with(child.element.stem()));
        let codes = |element: &Element| element.types.iter().map(|own| own.code.as_str()).collect::<Vec<_>>().join(", ");
        match choice {
            Some(choice) => fault.note(format!("{} allows {}", choice.element.path, codes(&choice.element))),
            None if node.element.types.len() > 1 => fault.help(format!("narrow {} to one type first", node.element.path)),
            None => fault.at(&entry.place.find(&step.name)).suggest(&step.name, node.children.iter().map(|child| child.element.name())),
        }
    }

    /// `valueQuantity` for `value[x]`. STU3 renames the choice; later releases slice it by type.
    fn alternative<'n>(&self, choice: &'n mut Node, index: usize, step: &Step, entry: &Element) -> Result<&'n mut Node, Diagnostic> {
        let own = choice.element.types[index].clone();
        let siblings = self.structure.differential.iter().filter(|other| other.path.starts_with(choice.element.path.trim_end_matches("[x]")));
        let alone = siblings.into_iter().all(|other| other.path.split('.').any(|name| name == step.name));
        if self.snapshots.definitions.library.release == Release::Stu3 && alone && choice.slices.is_empty() {
            let path = format!("{}{}", choice.element.path.trim_end_matches("[x]"), suffix(&own.code));
            choice.element.types = vec![own];
            choice.rename(&path, &path);
            return Ok(choice);
        }
        let of_type = |slice: &&Node| slice.element.only_type().is_some_and(|only| only.code == own.code);
        let name = step.slice.as_deref().or(choice.slices.iter().find(of_type).map(Node::slice_name)).unwrap_or(&step.name).to_owned();
        let slice = self.slice(choice, &name, entry, true)?;
        if slice.element.types.len() > 1 {
            slice.element.types = vec![own];
        }
        Ok(slice)
    }

    fn slice<'n>(&self, sliced: &'n mut Node, name: &str, entry: &Element, last: bool) -> Result<&'n mut Node, Diagnostic> {
        if sliced.slice_name() == name {
            return Ok(sliced);
        }
        let named = |slice: &Node| slice.slice_name() == name || !last && slice.slice_name().eq_ignore_ascii_case(name);
        let outer = |slice: &Node| name.strip_prefix(slice.slice_name()).is_some_and(|rest| rest.starts_with('/'));
        if let Some(index) = sliced.slices.iter().position(named).or(sliced.slices.iter().position(outer)) {
            let found = &mut sliced.slices[index];
            if found.inherited.is_none() {
                found.inherited = Some(Rc::new(found.clone()));
            }
            return if named(found) { Ok(found) } else { self.slice(found, name, entry, last) };
        }
        let base = sliced.inherited.clone().filter(|_| sliced.element.slice_name.is_none()).unwrap_or_else(|| Rc::new(sliced.clone()));
        let path = &sliced.element.path;
        if sliced.element.slicing.is_none() && sliced.element.slice_name.is_none() {
            sliced.element.slicing = match () {
                _ if sliced.element.is_extension() => Some(slicing_by("value", "url")),
                _ if sliced.element.is_choice() => Some(slicing_by("type", "$this")),
                // A name on an element that is not sliced only labels it.
                _ => {
                    sliced.element.slice_name = Some(name.to_owned());
                    return Ok(sliced);
                }
            };
        }
        let closed = sliced.inherited.as_ref().and_then(|base| base.element.slicing.as_ref()?.rules.as_deref()) == Some("closed");
        if closed && !sliced.element.is_choice() {
            return Err(self.fault(entry, format!("cannot add the slice `{name}` to {path}, whose slicing is closed")));
        }
        let mut slice = Node { slices: Vec::new(), inherited: None, ..(*base).clone() };
        (slice.element.slice_name, slice.element.slicing, slice.element.min) = (Some(name.to_owned()), None, Some(0));
        if sliced.element.is_choice() {
            let named: Vec<TypeRef> = sliced.element.types.iter().filter(|own| name == [sliced.element.stem(), &suffix(&own.code)].concat()).cloned().collect();
            slice.element.types = if named.is_empty() { sliced.element.types.clone() } else { named };
        }
        slice.rename(path, path);
        sliced.slices.push(slice);
        Ok(sliced.slices.last_mut().expect("a slice was just added"))
    }

    /// What follows from the slices once all are known.
    fn settle(&self, node: &mut Node) {
        let touched = node.inherited.is_some();
        node.children.iter_mut().chain(&mut node.slices).filter(|below| below.inherited.is_some() || below.element.slice_name.is_some()).for_each(|below| self.settle(below));
        if !touched || !node.element.is_choice() || node.slices.is_empty() {
            return;
        }
        // A choice holds one value, so a required type slice rules out the other types.
        if let Some(required) = node.slices.iter().find(|slice| slice.element.least() > 0) {
            node.element.types.retain(|own| required.element.types.iter().any(|kept| kept.code == own.code));
            node.element.min = Some(1);
        }
        let sliced = |own: &TypeRef| node.slices.iter().any(|slice| slice.element.types.iter().any(|kept| kept.code == own.code));
        if node.element.types.iter().all(sliced) {
            node.element.slicing.iter_mut().for_each(|slicing| slicing.rules = Some("closed".into()));
        }
    }
}
