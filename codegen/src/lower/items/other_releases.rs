//! The elements of other releases, which may come as cross-version extensions.

use std::collections::BTreeSet;

use crate::Release;
use crate::definition::{Definitions, Element, StructureKind};
use crate::lower::ir::OtherRelease;
use crate::lower::schema::Schema;
use crate::source::{Library, Origin};

pub(in crate::lower) fn other_release(
    schema: &Schema,
    library: &Library,
    release: Release,
) -> Option<OtherRelease> {
    let (value, _) = schema.get("Extension")?.member("value")?;
    let definitions = Definitions::new(library.other_release(release)?);
    let mut elements = Vec::new();
    for entry in definitions.core_outline().0 {
        let Some(structure) = definitions
            .read(&entry, Origin::Core)
            .ok()
            .filter(|found| found.kind != StructureKind::Primitive)
        else {
            continue;
        };
        let is_carried = |element: &&Element| element.path.contains('.') && !element.is_extension();
        elements.extend(
            structure
                .snapshot
                .iter()
                .filter(is_carried)
                .map(|element| row(element, &value.types)),
        );
    }
    Some(OtherRelease { release, elements })
}

/// The path, the forms that the extension may take here, and the element's traits.
fn row(element: &Element, value_types: &[String]) -> Vec<String> {
    let mut forms: BTreeSet<_> = element
        .types
        .iter()
        .flat_map(|type_ref| forms_of(&type_ref.code, value_types))
        .collect();
    if element.content_reference.is_some() {
        forms.insert("parts");
    }
    let is_bound = element
        .binding
        .as_ref()
        .is_some_and(|binding| binding.strength == Some(crate::definition::Strength::Required));
    let traits = [
        ("modifier", element.is_modifier == Some(true)),
        ("repeats", element.most().repeats()),
        ("bound", is_bound),
    ];
    let traits = traits
        .into_iter()
        .filter(|(_, has_it)| *has_it)
        .map(|(name, _)| name);
    [element.path.trim_end_matches("[x]")]
        .into_iter()
        .chain(forms)
        .chain(traits)
        .map(str::to_owned)
        .collect()
}

/// A type that this release's extensions lack is carried as the specification's "Version Management Policy" says.
fn forms_of<'t>(code: &'t str, value_types: &[String]) -> Vec<&'t str> {
    match code {
        _ if value_types.iter().any(|allowed| allowed == code) => vec![code],
        "canonical" | "url" => vec!["uri"],
        "uuid" => vec!["id", "uri"],
        "integer64" | "xhtml" => vec!["string"],
        "CodeableReference" => vec!["CodeableConcept", "Reference", "parts"],
        "Resource" => vec!["Reference"],
        _ => vec!["parts"],
    }
}
