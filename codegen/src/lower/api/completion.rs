//! What `build` and the setters do to a value: claim the profile, fill it in, and put its slices in order.

use super::members::Member;
use super::{ApiWriter, fills};
use crate::definition::{Max, unversioned};
use crate::lower::ir::{Fill, Openness, Test};
use crate::lower::schema::TypeDef;
use crate::snapshot::Node;

impl ApiWriter<'_, '_, '_> {
    /// The steps of `build`.
    pub(super) fn completion(&mut self, root: &Node, def: &TypeDef) -> Vec<Fill> {
        let claim = if def.is_concrete_resource() {
            self.claim(root)
        } else {
            None
        };
        claim
            .into_iter()
            .chain(fills::of_children(self.schema, root, def))
            .chain(self.sorts(root, def))
            .collect()
    }

    /// The steps of a setter. Those for an element that is no slice are part of `build`.
    pub(super) fn item_completion(&mut self, member: &Member) -> Vec<Fill> {
        let mut steps = Vec::new();
        if member.is_slice() {
            steps.extend(fills::of_item(self.schema, member));
        }
        if let Some(def) = member
            .held(self.schema)
            .filter(|def| def.has_struct() && def.key != "Extension")
        {
            let only_type = member
                .content
                .element
                .only_type()
                .filter(|_| member.content.children.is_empty());
            if let Some(profile) =
                only_type.and_then(|only| self.rules.snapshots.type_profile(only))
            {
                steps.extend(fills::of_children(self.schema, profile.node(), def));
            }
            if member.is_slice() {
                steps.extend(self.sorts(member.content, def));
            }
        }
        steps.extend(
            member
                .tests
                .clone()
                .map(|tests| Fill::InSlice(member.node.slice_name().to_owned(), tests)),
        );
        steps
    }

    /// An extension's type has done what its definition asks. This is what the profile that holds it adds.
    pub(super) fn extension_completion(&self, member: &Member) -> Vec<Fill> {
        if member.node.children.is_empty() {
            return Vec::new();
        }
        let mut steps = fills::of_item(self.schema, member);
        steps.retain(|step| !matches!(step, Fill::Include(name, _) if name == "url"));
        steps
    }

    /// The profile may fix the version in its claim, leave no room for one, or forbid it.
    fn claim(&self, root: &Node) -> Option<Fill> {
        let url = &self.rules.structure.url;
        let meta = root
            .child("meta")
            .filter(|meta| meta.element.most() != Max::NONE)?;
        let template = self.rules.snapshots.template(&meta.element, None);
        let Some(list) = meta
            .child("profile")
            .or_else(|| template.as_ref()?.node().child("profile"))
        else {
            return Some(Fill::Claim(url.clone(), u32::MAX));
        };
        let most = if let Max::Count(most) = list.element.most() {
            most
        } else {
            u32::MAX
        };
        let stated = |node: &Node| {
            if node.element.most() == Max::NONE {
                return None;
            }
            node.element.value()?.value().text().map(str::to_owned)
        };
        let of_itself = [list]
            .into_iter()
            .chain(list.all_slices())
            .filter_map(stated)
            .find(|claim| unversioned(claim) == url);
        let is_closed = list
            .element
            .slicing
            .as_ref()
            .is_some_and(|slicing| slicing.rules.as_deref() == Some("closed"));
        let has_room = !is_closed && most > list.least_in_slices();
        Some(Fill::Claim(
            of_itself
                .or(stated(list))
                .or(has_room.then(|| url.clone()))?,
            most,
        ))
    }

    fn sorts(&mut self, node: &Node, def: &TypeDef) -> Vec<Fill> {
        let mut steps = Vec::new();
        for child in Member::children(self.schema, node, def)
            .into_iter()
            .filter(|child| child.field.choice.is_none())
        {
            let below = child
                .held(self.schema)
                .map(|held| self.sorts(child.content, held))
                .unwrap_or_default();
            if !below.is_empty() {
                steps.push(Fill::Each(child.field.name.clone(), below));
            }
            steps.extend(self.sort(&child));
        }
        steps
    }

    fn sort(&mut self, sliced: &Member) -> Option<Fill> {
        let slicing = sliced
            .node
            .element
            .slicing
            .as_ref()
            .filter(|_| !sliced.node.slices.is_empty())?;
        let openness = if slicing.rules.as_deref() == Some("openAtEnd") {
            Openness::OpenAtEnd
        } else {
            Openness::Open
        };
        let is_ordered = slicing.ordered == Some(true);
        if !is_ordered && openness == Openness::Open {
            return None;
        }
        let tests: Vec<_> = sliced
            .node
            .slices
            .iter()
            .map(|slice| {
                self.rules
                    .slice_tests(sliced.node, slice, sliced.field, Some(slicing))
            })
            .collect();
        if tests
            .iter()
            .flatten()
            .any(|test| matches!(test, Test::Position(..)))
        {
            return None;
        }
        let ranks = if is_ordered {
            tests.into_iter().map(|of_slice| vec![of_slice]).collect()
        } else {
            vec![tests]
        };
        Some(Fill::Sort(sliced.field.name.clone(), openness, ranks))
    }
}
