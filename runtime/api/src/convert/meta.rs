//! A Bundle, a Binary and Parameters can have no extensions. What they cannot hold is carried by their `meta`.

use bumpalo::Bump;

use super::element::{Element, Type};

/// The type of `meta`, if that has to take the extensions of this type.
pub(super) fn stand_in(host: Type) -> Option<Type> {
    if !host.info.is_resource() || host.info.position("extension").is_some() {
        return None;
    }
    host.held(host.info.position("meta")?, "")
}

/// The resource with these extensions on its `meta`.
pub(super) fn with_extensions<'a>(
    resource: Element<'a>,
    extensions: &[Element<'a>],
    arena: &'a Bump,
) -> Option<Element<'a>> {
    let blank = Element::new(stand_in(resource.of_type)?, "");
    let meta = resource.child("meta").unwrap_or(blank);
    let field = meta.of_type.info.position("extension")?;
    let added = extensions.iter().map(|extension| extension.in_field(field));
    let meta = meta.with_children(meta.children.iter().copied().chain(added), arena);
    let rest = resource.without(|child| resource.field_of(*child).name == "meta", arena);
    rest.with("meta", meta, arena)
}
