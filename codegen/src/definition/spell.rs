//! Definitions back into documents. Members may come in any order; the printer orders them.

use super::{Element, Structure};
use crate::diagnostic::Result;
use crate::source::Doc;

/// The definition as it was written, with this snapshot in place of any that it had.
pub(crate) fn spell_structure(structure: &Structure, snapshot: Vec<Doc>) -> Result<Doc> {
    let written = structure.entry.doc()?;
    let kept = written
        .children
        .iter()
        .filter(|member| member.name != "snapshot")
        .cloned();
    Ok(Doc::branch(
        "",
        kept.chain([Doc::branch("snapshot", snapshot)]).collect(),
    ))
}

fn leaf(name: &str, value: Option<impl ToString>) -> Option<Doc> {
    value.map(|value| Doc::leaf(name, value))
}

pub(crate) fn spell_element(element: &Element) -> Doc {
    let base = element.base.as_ref().map(|(path, min, max)| {
        Doc::branch(
            "base",
            vec![
                Doc::leaf("path", path),
                Doc::leaf("min", min),
                Doc::leaf("max", max),
            ],
        )
    });
    let slicing = element.slicing.as_ref().map(|slicing| {
        let discriminator = |(kind, path): &(String, String)| {
            Doc::branch(
                "discriminator",
                vec![Doc::leaf("type", kind), Doc::leaf("path", path)],
            )
        };
        let rest = [
            leaf("description", slicing.description.as_ref()),
            leaf("ordered", slicing.ordered),
            leaf("rules", slicing.rules.as_ref()),
        ];
        Doc::branch(
            "slicing",
            slicing
                .discriminators
                .iter()
                .map(discriminator)
                .chain(rest.into_iter().flatten())
                .collect(),
        )
    });
    let singles = [
        leaf("id", Some(&element.id)),
        leaf("path", Some(&element.path)),
        leaf("sliceName", element.slice_name.as_ref()),
        leaf("min", element.min),
        leaf("max", element.max),
        leaf("contentReference", element.content_reference.as_ref()),
        leaf("maxLength", element.max_length),
        leaf("mustSupport", element.must_support),
        leaf("isModifier", element.is_modifier),
        base,
        slicing,
    ];
    let values = [
        &element.fixed,
        &element.pattern,
        &element.min_value,
        &element.max_value,
    ];
    let shared = (values.into_iter().flatten().map(|value| &*value.doc))
        .chain(
            element
                .types
                .iter()
                .flat_map(|type_ref| &type_ref.written)
                .map(|doc| &**doc),
        )
        .chain(
            element
                .constraints
                .iter()
                .map(|constraint| &constraint.written),
        )
        .chain(element.binding.iter().map(|binding| &*binding.written))
        .chain(element.rest.iter().map(|doc| &**doc));
    Doc::branch(
        "element",
        singles
            .into_iter()
            .flatten()
            .chain(shared.cloned())
            .collect(),
    )
}
