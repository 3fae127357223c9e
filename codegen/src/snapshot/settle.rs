//! Spells out what follows from a differential once all of it is applied.

use super::Node;
use super::derive::Deriver;
use super::slice::slicing_by;
use crate::Release;
use crate::definition::{Element, Max, Style, TypeRef};
use crate::diagnostic::Diagnostic;

impl Deriver<'_, '_> {
    /// What follows from the slices once all are known.
    pub(super) fn settle(&self, node: &mut Node, faults: &mut Vec<Diagnostic>) {
        for below in node.children.iter_mut().chain(&mut node.slices) {
            if below.is_touched() || below.element.slice_name.is_some() {
                self.settle(below, faults);
            }
        }
        if !node.is_touched() {
            return;
        }
        exclude_rivals(node);
        if self.counts_its_extensions(&node.element) {
            node.element.min = Some(node.least_in_slices().max(node.element.least()));
        }
        if node.element.is_choice() && !node.slices.is_empty() {
            self.settle_types(node, faults);
            self.settle_type_slicing(node);
        }
    }

    /// Today's tools raise the minimum of a list of extensions to that of its slices, unless the author states it.
    fn counts_its_extensions(&self, element: &Element) -> bool {
        let mut entries = self.structure.differential.iter();
        let is_stated =
            entries.any(|entry| entry.path == element.path && entry.slice_name.is_none());
        let is_list = element.is_extension() && element.slice_name.is_none();
        is_list && !is_stated && self.structure.style == Style::Current && !self.is_core()
    }

    /// Whether this definition, and not a base, has said something of the slice.
    fn states(&self, slice: &Node) -> bool {
        std::sync::Arc::ptr_eq(&slice.element.place.file, &self.structure.entry.place.file)
    }

    /// A choice holds one value, so a required type slice rules out the other types.
    fn settle_types(&self, choice: &mut Node, faults: &mut Vec<Diagnostic>) {
        let Some(required) = choice.slices.iter().find(|slice| slice.element.least() > 0) else {
            let was_required = choice
                .inherited
                .as_ref()
                .is_some_and(|base| base.element.least() == 1);
            if was_required
                && let ([only], [_]) = (&mut choice.slices[..], &choice.element.types[..])
            {
                only.element.min = Some(u32::from(only.element.most() != Max::NONE));
            }
            return;
        };
        let is_kept = |type_ref: &TypeRef| required.element.type_named(&type_ref.code).is_some();
        let is_ruled_out = |other: &&Node| {
            self.states(other)
                && other.element.most() != Max::NONE
                && !other.element.types.iter().any(is_kept)
        };
        if let Some(other) = choice.slices.iter().find(is_ruled_out) {
            let problem = format!(
                "requires the slice `{}` of {}, so `{}` can never be there",
                required.slice_name(),
                choice.element.path,
                other.slice_name()
            );
            faults.push(self.fault(&other.element, problem));
        }
        choice.element.types.retain(is_kept);
        // R4's own profiles leave the minimum with the slice.
        if !self.is_core() || self.snapshots.definitions.library.release != Release::R4 {
            choice.element.min = Some(1);
        }
    }

    fn settle_type_slicing(&self, choice: &mut Node) {
        // Early tools also close a type slicing of the base to which the profile adds.
        let adds_to_base = choice
            .inherited
            .as_ref()
            .is_some_and(|base| !base.slices.is_empty())
            && choice.slices.iter().any(|slice| self.states(slice));
        let is_early = self.is_core() || self.structure.style == Style::Early;
        let is_closed = choice.has_a_slice_for_each_type() || adds_to_base && is_early;
        let Some(slicing) = &mut choice.element.slicing else {
            return;
        };
        if slicing.discriminators.is_empty() {
            slicing.discriminators = slicing_by("type", "$this").discriminators;
        }
        if is_closed {
            slicing.rules = Some("closed".into());
        }
    }
}

/// Where an invariant allows only one of some children, as `(a | b).count() = 1` does, and one of them is
/// required, the others cannot be there.
fn exclude_rivals(node: &mut Node) {
    for rule in node.element.constraints.iter().filter(|rule| rule.is_error) {
        let text: String = rule
            .expression
            .iter()
            .flat_map(|text| text.split_whitespace())
            .collect();
        let group = [").count()=1", ").count()<=1"]
            .iter()
            .find_map(|end| text.strip_prefix('(')?.strip_suffix(end));
        let names: Vec<_> = group.iter().flat_map(|group| group.split('|')).collect();
        let mut members: Vec<_> = node
            .children
            .iter_mut()
            .map(|child| &mut child.element)
            .filter(|member| names.contains(&member.stem()))
            .collect();
        // A union drops equal values, so two primitives may both be there.
        let is_complex = |type_ref: &TypeRef| {
            type_ref.code.contains('/') || type_ref.code.starts_with(char::is_uppercase)
        };
        if members.len() == names.len()
            && members
                .iter()
                .all(|member| member.types.iter().all(is_complex))
            && members.iter().filter(|member| member.least() > 0).count() == 1
        {
            for rival in members.iter_mut().filter(|member| member.least() == 0) {
                rival.max = Some(Max::NONE);
            }
        }
    }
}
