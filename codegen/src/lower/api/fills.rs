//! What a builder fills in because the profile leaves no choice.

use super::members::Member;
use crate::lower::ir::{Card, Fill, Literal};
use crate::lower::schema::{Schema, TypeDef};
use crate::snapshot::Node;

/// What completes the children of a node.
pub(super) fn of_children(schema: &Schema, node: &Node, def: &TypeDef) -> Vec<Fill> {
    let mut fills = Vec::new();
    for child in Member::children(schema, node, def) {
        let name = &child.field.name;
        let of_items = of_item(schema, &child);
        let required: Vec<_> = required_items(schema, &child)
            .into_iter()
            .flatten()
            .collect();
        // Including a value also completes the only item.
        let is_redundant = child.field.card != Card::Many
            && required
                .iter()
                .any(|value| of_items == [Fill::Value(value.clone())]);
        if !of_items.is_empty() && !is_redundant {
            fills.push(Fill::Each(name.clone(), of_items));
        }
        fills.extend(
            required
                .into_iter()
                .map(|value| Fill::Include(name.clone(), value)),
        );
    }
    let is_fixed = |name| {
        node.child(name)
            .is_some_and(|child| child.element.value().is_some())
    };
    let needs_unit = node
        .child("unit")
        .is_some_and(|unit| unit.element.least() > 0);
    if def.is("Quantity") && is_fixed("code") && needs_unit && !is_fixed("unit") {
        fills.push(Fill::UnitFromCode);
    }
    if def.is("Coding")
        && node
            .child("display")
            .is_some_and(|display| display.element.most() == crate::definition::Max::Count(0))
    {
        fills.push(Fill::OmitDisplay);
    }
    fills
}

/// What completes one item that the user gave.
pub(super) fn of_item(schema: &Schema, member: &Member) -> Vec<Fill> {
    let mut fills = Vec::from_iter(stated_value(schema, member).map(Fill::Value));
    let inner = member
        .held(schema)
        .map(|def| of_children(schema, member.content, def))
        .unwrap_or_default();
    match (&member.types[..], &member.field.choice) {
        ([only], Some(_)) if !inner.is_empty() => fills.push(Fill::IfType(only.clone(), inner)),
        ([_, _, ..], Some(_)) => {
            let slices = member
                .node
                .slices
                .iter()
                .map(|slice| Member::new(schema, slice, member.field));
            fills.extend(
                slices
                    .filter(|slice| slice.types.len() == 1)
                    .flat_map(|slice| of_item(schema, &slice)),
            );
        }
        _ => fills.extend(inner),
    }
    fills
}

/// The fixed value or the pattern.
pub(super) fn stated_value(schema: &Schema, member: &Member) -> Option<Literal> {
    let value = member
        .content
        .element
        .value()
        .or(member.node.element.value())?;
    if member.field.choice.is_some() {
        schema.typed_literal(value)
    } else {
        schema.literal(value)
    }
    .ok()
}

/// The items that an element must have. One is `None` if the user has to give it.
pub(super) fn required_items(schema: &Schema, member: &Member) -> Vec<Option<Literal>> {
    if member.field.choice.is_none() && member.node.least_in_slices() > 0 {
        let required = member
            .node
            .slices
            .iter()
            .filter(|slice| slice.element.least() > 0);
        required
            .map(|slice| whole_value(schema, &Member::new(schema, slice, member.field)))
            .collect()
    } else if member.min > 0 {
        vec![whole_value(schema, member)]
    } else {
        Vec::new()
    }
}

/// The whole value of an element, where the profile leaves nothing to choose that is required.
pub(super) fn whole_value(schema: &Schema, member: &Member) -> Option<Literal> {
    let stated = stated_value(schema, member);
    let Some(def) = member.held(schema).filter(|def| !def.is_primitive()) else {
        return stated;
    };
    let stated_members = stated.as_ref().map_or(&[][..], Literal::all_members);
    let is_stated = |name: &str| stated_members.iter().any(|(stated, _)| stated == name);

    let children = Member::children(schema, member.content, def);
    let type_needs_more = def
        .fields
        .iter()
        .any(|field| field.card == Card::One && !is_stated(&field.name));
    if children.is_empty() && type_needs_more {
        return None;
    }
    let mut members = stated_members.to_vec();
    for child in children
        .iter()
        .filter(|child| !is_stated(&child.field.name))
    {
        for item in required_items(schema, child) {
            members.push((child.field.name.clone(), item?));
        }
    }
    // A measurement or an extension with only its unit or URL fixed still needs its value.
    let lacks_value =
        def.field("value").is_some() && members.iter().all(|(name, _)| name != "value");
    if members.is_empty() || lacks_value {
        return None;
    }
    let value = Literal::Object(members);
    Some(if member.field.choice.is_some() {
        Literal::Typed(def.name.clone(), Box::new(value))
    } else {
        value
    })
}
