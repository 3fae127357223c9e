//! Spells out what follows from a differential once all of it is applied.

use super::Node;
use super::derive::{Deriver, slicing_by};
use crate::definition::{Max, Style, TypeRef};
use crate::diagnostic::Diagnostic;

impl Deriver<'_, '_> {
    /// What follows from the slices once all are known.
    pub(super) fn settle(&self, node: &mut Node, faults: &mut Vec<Diagnostic>) {
        let touched = node.inherited.is_some();
        node.children
            .iter_mut()
            .chain(&mut node.slices)
            .filter(|below| below.inherited.is_some() || below.element.slice_name.is_some())
            .for_each(|below| self.settle(below, faults));
        if touched {
            exclude_rivals(node);
        }
        let stated = self
            .structure
            .differential
            .iter()
            .any(|entry| entry.path == node.element.path && entry.slice_name.is_none());
        if touched
            && !stated
            && node.element.is_extension()
            && self.structure.style == Style::Current
            && !self.is_core()
            && node.element.slice_name.is_none()
        {
            node.element.min = Some(
                node.slices
                    .iter()
                    .map(|slice| slice.element.least())
                    .fold(0, u32::saturating_add)
                    .max(node.element.least()),
            );
        }
        if !touched || !node.element.is_choice() || node.slices.is_empty() {
            return;
        }
        let is_stated = |slice: &Node| {
            std::sync::Arc::ptr_eq(&slice.element.place.file, &self.structure.entry.place.file)
        };
        // A choice holds one value, so a required type slice rules out the other types.
        if let Some(required) = node.slices.iter().find(|slice| slice.element.least() > 0) {
            let shares = |own: &TypeRef| required.element.types.iter().any(|kept| kept.code == own.code);
            if let Some(other) = node.slices.iter().find(|other| {
                is_stated(other)
                    && other.element.most() != Max::NONE
                    && !other.element.types.iter().any(shares)
            }) {
                let problem = format!(
                    "requires the slice `{}` of {}, so `{}` can never be there",
                    required.slice_name(),
                    node.element.path,
                    other.slice_name()
                );
                faults.push(self.fault(&other.element, problem));
            }
            node.element.types.retain(shares);
            // R4's own profiles leave the minimum with the slice.
            if !self.is_core() || self.snapshots.definitions.library.release != crate::Release::R4 {
                node.element.min = Some(1);
            }
        } else if let ([only], [_], 1) = (
            &mut node.slices[..],
            &node.element.types[..],
            node.inherited.as_ref().map_or(0, |base| base.element.least()),
        ) {
            only.element.min = Some(u32::from(only.element.most() != Max::NONE));
        }
        node.element
            .slicing
            .iter_mut()
            .filter(|slicing| slicing.discriminators.is_empty())
            .for_each(|slicing| slicing.discriminators = slicing_by("type", "$this").discriminators);
        let sliced = |own: &TypeRef| {
            node.slices.iter().any(|slice| slice.element.types.iter().any(|kept| kept.code == own.code))
        };
        // Early tools also close a type slicing of the base to which the profile adds.
        let resliced = node.inherited.as_ref().is_some_and(|base| !base.slices.is_empty())
            && node.slices.iter().any(is_stated);
        if node.element.types.iter().all(sliced)
            || resliced && (self.is_core() || self.structure.style == Style::Early)
        {
            node.element.slicing.iter_mut().for_each(|slicing| slicing.rules = Some("closed".into()));
        }
    }
}

/// Where an invariant allows only one of some children, as `(a | b).count() = 1` does, and one of them is
/// required, the others cannot be there.
fn exclude_rivals(node: &mut Node) {
    for rule in node.element.constraints.iter().filter(|rule| rule.is_error) {
        let text: String = rule.expression.iter().flat_map(|text| text.split_whitespace()).collect();
        let group =
            [").count()=1", ").count()<=1"].iter().find_map(|end| text.strip_prefix('(')?.strip_suffix(end));
        let names: Vec<_> = group.iter().flat_map(|group| group.split('|')).collect();
        let mut members: Vec<_> = node
            .children
            .iter_mut()
            .map(|child| &mut child.element)
            .filter(|own| names.contains(&own.stem()))
            .collect();
        // A union drops equal values, so two primitives may both be there.
        let is_complex = |own: &TypeRef| own.code.contains('/') || own.code.starts_with(char::is_uppercase);
        if members.len() == names.len()
            && members.iter().all(|own| own.types.iter().all(is_complex))
            && members.iter().filter(|own| own.least() > 0).count() == 1
        {
            members.iter_mut().filter(|own| own.least() == 0).for_each(|own| own.max = Some(Max::NONE));
        }
    }
}
