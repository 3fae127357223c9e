//! Adding an extension to an element, and the extension that names the type that a value once had.

use bumpalo::Bump;
use fhirforge_model::ORIGINAL_TYPE;

use super::element::{Element, Type};

pub(super) const MODIFIERS: &str = "modifierExtension";

/// The type of the extensions that an element of this type can have.
pub(super) fn extension_type(host: Type) -> Option<Type> {
    host.held(host.info.position("extension")?, "")
}

/// The host with one more extension, whose value is a primitive of the type `type_name`.
pub(super) fn with_extension<'a>(
    host: Element<'a>,
    url: &'a str,
    (type_name, text): (&str, &'a str),
    arena: &'a Bump,
) -> Option<Element<'a>> {
    let extension = Element::new(extension_type(host.of_type)?, "")
        .with_text(("url", ""), url, arena)?
        .with_text(("value", type_name), text, arena)?;
    host.with("extension", extension, arena)
}

fn type_marker<'a>(element: Element<'a>) -> Option<&'a Element<'a>> {
    let mut extensions = element.items("extension").iter();
    extensions.rfind(|extension| extension.child_text("url") == Some(ORIGINAL_TYPE))
}

/// The type that an element says it had before it was converted.
pub(super) fn original_type(element: Element<'_>) -> Option<&str> {
    type_marker(element)?.child_text("value")
}

pub(super) fn with_original_type<'a>(
    element: Element<'a>,
    type_name: &'static str,
    arena: &'a Bump,
) -> Option<Element<'a>> {
    with_extension(element, ORIGINAL_TYPE, ("string", type_name), arena)
}

pub(super) fn without_original_type<'a>(element: Element<'a>, arena: &'a Bump) -> Element<'a> {
    type_marker(element).map_or(element, |marker| {
        element.without(|child| std::ptr::eq(child, marker), arena)
    })
}
