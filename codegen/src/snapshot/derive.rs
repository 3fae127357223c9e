//! Applies a differential to its base, entry by entry.

use std::collections::BTreeSet;
use std::rc::Rc;

use super::merge::Merger;
use super::steps::{self, Step};
use super::{Node, Snapshot, Snapshots};
use crate::definition::{Element, Max, Slicing, Structure, Style, TypeRef, suffix};
use crate::diagnostic::{Diagnostic, Error, Result};

pub(super) fn derive(
    snapshots: &Snapshots,
    structure: &Structure,
    parent: Option<&Snapshot>,
) -> Result<Node> {
    let mut root = start(structure, parent)?;
    let deriver = Deriver { snapshots, structure, parent, steps: steps::resolve(&structure.differential) };
    let (mut faults, mut seen) = (Vec::new(), Vec::new());
    for (entry, steps) in structure.differential.iter().zip(&deriver.steps) {
        let fault = |problem: &str| {
            Diagnostic::error(format!("{}: {} {problem}", structure.name, entry.path)).at(&entry.place)
        };
        let result = if entry.path.split('.').next() != Some(&root.element.path) {
            Err(fault(&format!("does not start with {}", root.element.path)))
        } else if steps.len() >= super::DEEPEST {
            Err(fault(&format!("is more than {} elements deep", super::DEEPEST)))
        } else if steps.is_empty()
            && structure.is_constraint
            && (entry.slicing.is_some() || entry.slice_name.is_some())
        {
            Err(fault("is the root, which cannot be sliced"))
        } else if steps.is_empty() && entry.types.iter().any(|own| !own.profiles.is_empty()) {
            Err(fault("is the root, which cannot have a type's profile")
                .help("name the profile in `baseDefinition`"))
        } else if seen.contains(&steps) {
            Err(fault("is in the differential twice").help("give each slice its own `sliceName`"))
        } else {
            deriver.apply(&mut root, steps, entry).map(|()| deriver.share(&mut root, steps, entry))
        };
        faults.extend(result.err());
        seen.push(steps);
    }
    if let Some(other) = structure.release().filter(|other| *other != snapshots.definitions.library.release) {
        faults = faults
            .into_iter()
            .map(|fault| fault.note(format!("{} says that it is for FHIR {other}", structure.name)))
            .collect();
    }
    deriver.settle(&mut root, &mut faults);
    Error::check(faults)?;
    let name = root.element.path.clone();
    root.rename(&name, &name);
    Ok(root)
}

fn start(structure: &Structure, parent: Option<&Snapshot>) -> Result<Node> {
    let place = structure.base.as_ref().map_or(&structure.entry.place, |(_, place)| place);
    let fault =
        |problem: String| Error::from(Diagnostic::error(format!("{} {problem}", structure.name)).at(place));
    let Some(parent) = parent else {
        let first =
            structure.differential.first().ok_or_else(|| fault("has neither a base nor elements".into()))?;
        return Ok(Node::new(Element { path: structure.type_name.clone(), ..first.clone() }));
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
    steps: Vec<Vec<Step>>,
}

pub(super) fn slicing_by(kind: &str, path: &str) -> Slicing {
    Slicing {
        discriminators: vec![(kind.into(), path.into())],
        ordered: Some(false),
        rules: Some("open".into()),
        description: None,
    }
}

impl Deriver<'_, '_> {
    pub fn fault(&self, entry: &Element, problem: String) -> Diagnostic {
        Diagnostic::error(format!("{} {problem}", self.structure.name)).at(&entry.place)
    }

    fn apply(&self, root: &mut Node, steps: &[Step], entry: &Element) -> Result<(), Diagnostic> {
        let (mut node, mut was_sliced, mut in_slice) = (root, false, false);
        for (depth, step) in steps.iter().enumerate() {
            let last = depth + 1 == steps.len();
            // HL7's tools forget that they are in a slice when they step into a type.
            in_slice &= !node.inherited.as_deref().unwrap_or(node).children.is_empty();
            self.expand(node, entry)?;
            if last
                && !self.structure.is_constraint
                && !node.children.iter().any(|child| child.element.name() == step.name)
            {
                let base = Some((entry.path.clone(), entry.least(), entry.most()));
                node.children.push(Node::new(Element {
                    base,
                    min: Some(entry.least()),
                    max: Some(entry.most()),
                    ..entry.clone()
                }));
                return Ok(());
            }
            let inherited = node.child(&step.name).map(|child| child.inherited.as_deref().unwrap_or(child));
            was_sliced = inherited.is_some_and(|child| child.element.slicing.is_some());
            node = self.descend(node, step, entry, last, in_slice)?;
            in_slice |= step.slice.is_some();
        }
        Merger { snapshots: self.snapshots, structure: self.structure, parent: self.parent, was_sliced }
            .merge(node, entry)
    }

    /// Today's tools repeat in a slice what the differential says of the children of all items. Those that
    /// built the guides for R4 do so only where the slice has a profile.
    fn share(&self, root: &mut Node, steps: &[Step], slice: &Element) {
        let Some((last, above)) = steps.split_last().filter(|(last, _)| last.slice.is_some()) else { return };
        let is_r5 = self.snapshots.definitions.library.release >= crate::Release::R5;
        if self.structure.style != Style::Current
            || self.is_core()
            || slice.is_extension()
            || !is_r5 && slice.types.iter().all(|own| own.profiles.is_empty())
        {
            return;
        }
        let sliced = [above, &[Step { slice: None, ..last.clone() }]].concat();
        for (entry, own) in self.structure.differential.iter().zip(&self.steps) {
            let Some(below) = own.strip_prefix(&sliced[..]).filter(|below| !below.is_empty()) else {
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
            if node.element.only_type().is_some_and(|only| only.code == "Base") {
                return Ok(());
            }
            return Err(self.fault(
                entry,
                format!("constrains {}, but the type of {} cannot be found", entry.path, node.element.path),
            ));
        };
        if node.element.content_reference.take().is_some() {
            node.element.types.clone_from(&template.node().element.types);
        }
        if !self.structure.is_constraint && self.structure.kind != crate::definition::StructureKind::Logical {
            let inherited = template
                .node()
                .element
                .constraints
                .iter()
                .filter(|rule| node.element.constraints.iter().all(|own| own.key != rule.key));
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
    fn descend<'n>(
        &self,
        node: &'n mut Node,
        step: &Step,
        entry: &Element,
        last: bool,
        in_slice: bool,
    ) -> Result<&'n mut Node, Diagnostic> {
        let exact = node
            .children
            .iter()
            .position(|child| child.element.name() == step.name || child.element.stem() == step.name);
        // Older snapshots rename a choice that has one type left.
        let renamed = || {
            let stem = step.name.strip_suffix("[x]")?;
            node.children.iter().position(|child| {
                child
                    .element
                    .only_type()
                    .is_some_and(|only| child.element.name() == [stem, &suffix(&only.code)].concat())
            })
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
            (Some(alternative), _) => self.alternative(child, alternative, step, entry, in_slice),
            (None, Some(name)) => self.slice(child, name, entry, last),
            (None, None) => Ok(child),
        }
    }

    fn unknown(&self, node: &Node, step: &Step, entry: &Element) -> Diagnostic {
        let fault = self.fault(
            entry,
            format!("constrains {}, but {} has no element `{}`", entry.path, node.element.path, step.name),
        );
        let choice = node
            .children
            .iter()
            .find(|child| child.element.is_choice() && step.name.starts_with(child.element.stem()));
        let codes = |element: &Element| {
            element.types.iter().map(|own| own.code.as_str()).collect::<Vec<_>>().join(", ")
        };
        match choice {
            Some(choice) => fault.note(format!("{} allows {}", choice.element.path, codes(&choice.element))),
            None if node.element.types.len() > 1 => {
                fault.help(format!("narrow {} to one type first", node.element.path))
            }
            None => fault
                .at(&entry.place.find(&step.name))
                .suggest(&step.name, node.children.iter().map(|child| child.element.name())),
        }
    }

    /// `valueQuantity` for `value[x]`. Inside a slice, HL7's tools narrow the choice and make no type slice.
    fn alternative<'n>(
        &self,
        choice: &'n mut Node,
        index: usize,
        step: &Step,
        entry: &Element,
        in_slice: bool,
    ) -> Result<&'n mut Node, Diagnostic> {
        let own = choice.element.types[index].clone();
        let (stem, style) = (choice.element.stem(), self.structure.style);
        let named = self.alternatives_beside(entry, step, stem);
        if named.len() == 1
            && choice.slices.is_empty()
            && (style == Style::Renaming || in_slice && step.slice.is_none())
        {
            let renamed = format!("{}{}", choice.element.path.trim_end_matches("[x]"), suffix(&own.code));
            let path = if style == Style::Renaming { renamed } else { choice.element.path.clone() };
            let inherited = choice.inherited.take();
            choice.element.types = vec![own];
            choice.rename(&path, &path);
            choice.inherited = inherited;
            return Ok(choice);
        }
        let is_leaf =
            self.structure.differential.iter().filter(|other| other.path.starts_with(&entry.path)).count()
                == 1;
        if style == Style::Early
            && in_slice
            && is_leaf
            && step.slice.is_some()
            && choice.element.slicing.is_none()
        {
            choice.element.slice_name.clone_from(&step.slice);
            return Ok(choice);
        }
        let narrows =
            style != Style::Current && (in_slice || self.is_core() || self.structure.is_extension());
        if narrows && choice.element.slicing.is_none() && !named.contains(&choice.element.name()) {
            let stem = stem.to_owned();
            choice
                .element
                .types
                .retain(|own| named.contains(&&*[stem.as_str(), &suffix(&own.code)].concat()));
        }
        let of_type = |slice: &&Node| slice.element.only_type().is_some_and(|only| only.code == own.code);
        let name = step
            .slice
            .as_deref()
            .or(choice.slices.iter().find(of_type).map(Node::slice_name))
            .unwrap_or(&step.name)
            .to_owned();
        let slice = self.slice(choice, &name, entry, true)?;
        if slice.element.types.len() > 1 {
            slice.element.types = vec![own];
        }
        Ok(slice)
    }

    pub fn is_core(&self) -> bool {
        self.structure.origin == crate::source::Origin::Core
    }

    /// Whether a slice name on a choice makes no slice, as in early tools when nothing else is said of the choice.
    fn only_labels(&self, entry: &Element) -> bool {
        let mentions = self.structure.differential.iter().filter(|other| other.path == entry.path);
        self.structure.style != Style::Current
            && entry.is_choice()
            && entry.types.len() != 1
            && mentions.count() == 1
    }

    /// The names under which the differential mentions the choice that `entry` reaches through `step`.
    fn alternatives_beside(&self, entry: &Element, step: &Step, stem: &str) -> BTreeSet<&str> {
        let all = self.structure.differential.iter().zip(&self.steps);
        let own =
            all.clone().find(|(other, _)| std::ptr::eq(*other, entry)).map_or(&[][..], |(_, steps)| steps);
        let above = &own[..own.iter().position(|own| std::ptr::eq(own, step)).unwrap_or(0)];
        let names =
            all.filter_map(|(_, steps)| steps.strip_prefix(above)?.first()).map(|step| step.name.as_str());
        names
            .filter(|name| {
                name.strip_prefix(stem)
                    .is_some_and(|rest| rest == "[x]" || rest.starts_with(char::is_uppercase))
            })
            .collect()
    }

    fn slice<'n>(
        &self,
        sliced: &'n mut Node,
        name: &str,
        entry: &Element,
        last: bool,
    ) -> Result<&'n mut Node, Diagnostic> {
        if sliced.slice_name() == name {
            return Ok(sliced);
        }
        let named = |slice: &Node| {
            slice.slice_name() == name || !last && slice.slice_name().eq_ignore_ascii_case(name)
        };
        let outer =
            |slice: &Node| name.strip_prefix(slice.slice_name()).is_some_and(|rest| rest.starts_with('/'));
        if let Some(index) = sliced.slices.iter().position(named).or(sliced.slices.iter().position(outer)) {
            let found = &mut sliced.slices[index];
            if found.inherited.is_none() {
                found.inherited = Some(Rc::new(found.clone()));
            }
            return if named(found) { Ok(found) } else { self.slice(found, name, entry, last) };
        }
        let base = sliced
            .inherited
            .clone()
            .filter(|_| sliced.element.slice_name.is_none())
            .unwrap_or_else(|| Rc::new(sliced.clone()));
        let path = &sliced.element.path;
        if sliced.element.slicing.is_none() && sliced.element.slice_name.is_none() {
            sliced.element.slicing = match () {
                _ if sliced.element.is_extension() => Some(slicing_by("value", "url")),
                _ if sliced.element.is_choice() && !self.only_labels(entry) => {
                    Some(slicing_by("type", "$this"))
                }
                // An id may name a slice that nothing defines. Then the path counts.
                _ if !last => return Ok(sliced),
                // A name on an element that is not sliced only labels it.
                _ => {
                    let named = |own: &TypeRef| name == [sliced.element.stem(), &suffix(&own.code)].concat();
                    let renames = self.structure.style == Style::Renaming;
                    if let Some(own) = sliced.element.types.iter().find(|own| renames && named(own)) {
                        sliced.element.types = vec![own.clone()];
                    }
                    sliced.element.slice_name = Some(name.to_owned());
                    return Ok(sliced);
                }
            };
        }
        let closed =
            sliced.inherited.as_ref().and_then(|base| base.element.slicing.as_ref()?.rules.as_deref())
                == Some("closed");
        if closed && !sliced.element.is_choice() {
            return Err(self
                .fault(entry, format!("cannot add the slice `{name}` to {path}, whose slicing is closed")));
        }
        let mut slice = Node { slices: Vec::new(), inherited: None, ..(*base).clone() };
        (slice.element.slice_name, slice.element.slicing, slice.element.min) =
            (Some(name.to_owned()), None, Some(0));
        if sliced.element.is_choice() {
            let named: Vec<TypeRef> = sliced
                .element
                .types
                .iter()
                .filter(|own| name == [sliced.element.stem(), &suffix(&own.code)].concat())
                .cloned()
                .collect();
            let stated = sliced
                .element
                .slicing
                .as_ref()
                .is_some_and(|own| own.discriminators == slicing_by("type", "$this").discriminators);
            if let (Style::Early, true, Some(only), []) =
                (self.structure.style, stated && last, entry.only_type(), &named[..])
            {
                let fault = self.fault(entry, format!("cannot call a type slice of {path} `{name}`"));
                return Err(fault.help(format!("call it `{}{}`", sliced.element.stem(), suffix(&only.code))));
            }
            slice.element.types = if named.is_empty() { sliced.element.types.clone() } else { named };
        }
        slice.rename(path, path);
        // Early tools list a choice's new type slices before those that it inherits.
        let inherited = sliced.inherited.as_ref().map_or(0, |base| base.slices.len());
        let place = sliced.slices.len()
            - if self.structure.style == Style::Early && sliced.element.is_choice() { inherited } else { 0 };
        sliced.slices.insert(place, slice);
        Ok(&mut sliced.slices[place])
    }
}
