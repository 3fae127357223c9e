//! The accessors of a profile, whose types are as narrow as its rules.

use super::members::Member;
use super::{ApiWriter, method_scope};
use crate::lower::ir::{Accessor, Card, Output, Path, Test, View};
use crate::lower::names;
use crate::lower::schema::TypeDef;
use crate::snapshot::Node;

impl ApiWriter<'_, '_, '_> {
    pub(super) fn accessors(&mut self, node: &Node, def: &TypeDef) -> Vec<Accessor> {
        let mut scope = method_scope();
        let mut accessors = Vec::new();
        for member in self.members(node, def) {
            let mut accessor = self.accessor(&member, def);
            let is_list_of_extensions = member.node.element.is_extension() && !member.is_slice();
            let is_boilerplate =
                member.is_common(def) || def.key == "Extension" && member.field.name == "url";
            if !is_boilerplate || accessor.is_narrower_than_its_field() && !is_list_of_extensions {
                accessor.name = scope.claim(&member.names);
                accessors.push(accessor);
            }
        }
        accessors
    }

    /// An accessor, as yet without a name.
    fn accessor(&mut self, member: &Member, def: &TypeDef) -> Accessor {
        let (hop, item) = self.schema.hop(def, member.field, &member.types);
        let mut accessor = Accessor {
            name: String::new(),
            id: member.node.element.id.clone(),
            summary: member.node.element.summary(),
            hop,
            slice: member.tests.clone(),
            then: None,
            card: cardinality(member),
            output: Output::Item(item),
        };
        if let Some(extension) = self.extension(member) {
            accessor.output = Output::View(extension.module.join("View"));
            return accessor;
        }
        let Some(held) = member.held(self.schema).filter(|held| !held.is_primitive()) else {
            return accessor;
        };
        if is_simple_part(member, held)
            && let Some(value) = Member::value(self.schema, member.node, held)
        {
            let (hop, item) = self.schema.hop(held, value.field, &value.types);
            (accessor.then, accessor.output) = (Some(hop), Output::Item(item));
            if accessor.card == Card::One && value.min == 0 {
                accessor.card = Card::Optional;
            }
        } else if let Some(view) = self.view(member.content, held) {
            accessor.output = Output::View(view);
        }
        accessor
    }

    /// The view of an element, if the profile narrows any of its children.
    fn view(&mut self, node: &Node, def: &TypeDef) -> Option<Path> {
        let accessors = self.accessors(node, def);
        if !accessors.iter().any(Accessor::is_narrower_than_its_field) {
            return None;
        }
        let below_root = node
            .element
            .id
            .split_once('.')
            .map_or("", |(_, rest)| rest)
            .replace("[x]", "");
        let name = self
            .view_names
            .claim(&[format!("{}View", names::pascal(&below_root))]);
        self.views.push(View {
            name: name.clone(),
            id: node.element.id.clone(),
            model: def.rust.clone(),
            accessors,
        });
        Some(Path::new(&[&name]))
    }
}

fn cardinality(member: &Member) -> Card {
    // An item that could not be told for certain may have been let through without being in its slice.
    let is_certain = member.tests.iter().flatten().all(Test::is_certain);
    if member.max.repeats() && member.field.card == Card::Many {
        Card::Many
    } else if member.min > 0 && is_certain {
        Card::One
    } else {
        Card::Optional
    }
}

/// Whether it is a part of a complex extension that has no parts of its own.
fn is_simple_part(member: &Member, held: &TypeDef) -> bool {
    let has_parts = member
        .node
        .child("extension")
        .is_some_and(|parts| !parts.slices.is_empty());
    held.key == "Extension" && member.is_slice() && !has_parts
}
