//! Cross-version extensions: how an element goes into one, and how it comes back.
//!
//! A value of a type that extensions can have becomes the extension's value. Any other becomes its parts, one for each
//! child, with the child's name as the URL. An extension is carried inside another, whose URL ends in `extension`.

use bumpalo::Bump;
use fhirforge_model::primitive::Format;
use fhirforge_model::reflect::Shape;
use fhirforge_model::report::Trail;
use fhirforge_model::{ORIGINAL_TYPE, cross_version};

use super::bridge::Edition;
use super::element::{Element, Type, format_of, is_nested};
use super::nest::{Item, Nest, Slot};
use super::notes::{Failure, Refusal, if_fit};
use super::run::Run;
use super::sides::Both;
use super::types;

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

/// An extension that carries an element.
pub(super) struct Carrier<'a> {
    pub extension: Element<'a>,
    /// The field of its host that it belongs in.
    pub field: &'static str,
}

impl<'a> Run<'a> {
    /// The extension for an item of `nest`, to stand on an element of the type `host`.
    pub fn carry(
        &mut self,
        nest: &Nest,
        item: Item<'a>,
        host: Type,
    ) -> Result<Carrier<'a>, Failure> {
        let path = nest.path(item.slot);
        let is_modifier = nest.is_modifier(item.slot)
            || nest.field(item.slot).name == MODIFIERS
            || has_modifier_extension(item.element);
        let field = if is_modifier { MODIFIERS } else { "extension" };
        let has_field = host.info.position(field).is_some();
        let Some(of_type) = extension_type(host).filter(|_| has_field) else {
            let cause = format!(
                "{} has no place for this {path}, and its {} can have no {field} to carry it",
                self.target().name(),
                host.info.path,
            );
            return Err(Failure::Unfit(Refusal::new(&item.trail, cause)));
        };
        let version = self.source().version;
        let url = format!("http://hl7.org/fhir/{version}/StructureDefinition/extension-{path}");
        let url = self.arena.alloc_str(&url);
        let extension = self.muted(|run| run.encode(item.element, item.trail, (of_type, url)))?;
        Ok(Carrier { extension, field })
    }

    fn encode(
        &mut self,
        element: Element<'a>,
        trail: Trail<'a>,
        (of_type, url): (Type, &'a str),
    ) -> Result<Element<'a>, Failure> {
        let arena = self.arena;
        let cannot = || {
            let cause = "an extension cannot carry this".to_owned();
            Failure::Unfit(Refusal::new(&trail, cause))
        };
        if element.of_type.info.is_resource() {
            return Err(cannot());
        }
        let extension = Element::new(of_type, "").with_text(("url", ""), url, arena);
        let extension = extension.ok_or_else(cannot)?;
        let is_choice = trail.field.shape == Shape::Choice;
        let named =
            |holder: Element<'a>| match is_choice && holder.type_name() != element.type_name() {
                true => with_original_type(holder, element.type_name(), arena),
                false => Some(holder),
            };
        let filled = if element.type_name() == "Extension" {
            let inner = self.convert(element, (of_type, ""), None, trail)?;
            extension.with("extension", inner, arena)
        } else if let Some(value) = self.as_value(element, trail, of_type)? {
            named(value).and_then(|value| extension.with("value", value, arena))
        } else {
            named(self.with_parts(extension, element, trail)?)
        };
        filled.ok_or_else(cannot)
    }

    /// The element as the value of an extension of the type `extension`, if that can have it.
    fn as_value(
        &mut self,
        element: Element<'a>,
        trail: Trail<'a>,
        extension: Type,
    ) -> Result<Option<Element<'a>>, Refusal> {
        let held = |name: &str| extension.held(extension.info.position("value")?, name);
        let into = match format_of(element.of_type) {
            None if is_nested(element.of_type) => None,
            None => held(element.type_name()),
            Some(format) => {
                let nearest = match format {
                    Format::Canonical | Format::Url | Format::Uuid => "uri",
                    _ => "string",
                };
                // Text that either release refuses for its type travels as a string.
                let takes_text = |of_type: &Type| {
                    let accepts = |format: Format, edition: &Edition| {
                        format.accepts(element.text, edition.catalog.release)
                    };
                    element.text.is_empty()
                        || accepts(format, self.source())
                            && format_of(of_type).is_some_and(|new| accepts(new, self.target()))
                };
                let candidates = [element.type_name(), nearest].into_iter().filter_map(held);
                candidates
                    .into_iter()
                    .find(takes_text)
                    .or_else(|| held("string"))
            }
        };
        into.map_or(Ok(None), |into| {
            if_fit(self.convert(element, (into, element.text), None, trail))
        })
    }

    /// The element's id and its own extensions become those of the extension.
    fn with_parts(
        &mut self,
        extension: Element<'a>,
        element: Element<'a>,
        trail: Trail<'a>,
    ) -> Result<Element<'a>, Failure> {
        self.spend(&trail)?;
        let of_type = extension.of_type;
        let own_trail = &*self.arena.alloc(trail);
        let mut children = extension.children.to_vec();
        for (index, child) in element.numbered() {
            let trail = element.trail_to((index, child), own_trail);
            let name = trail.field.name;
            let is_common = matches!(name, "id" | "extension");
            let field = of_type
                .info
                .position(if is_common { name } else { "extension" });
            let field = field.unwrap_or_default();
            let new = match of_type.held(field, "") {
                Some(into) if is_common => self.convert(child, (into, child.text), None, trail)?,
                _ => self.encode(child, trail, (of_type, name))?,
            };
            children.push(new.in_field(field));
        }
        Ok(extension.with_children(children, self.arena))
    }

    /// If the extension carries an element of the target that has a slot in `nest`: that slot, and the element.
    pub fn restore(
        &mut self,
        nest: &Nest,
        extension: Element<'a>,
        trail: Trail<'a>,
    ) -> Result<Option<(Slot, Element<'a>)>, Refusal> {
        let slot = extension
            .child_text("url")
            .and_then(cross_version)
            .filter(|(version, _)| *version == self.target().version)
            .and_then(|(_, path)| {
                nest.slot_with_path(path.trim_end_matches("[x]").trim_end_matches("%5Bx%5D"))
            });
        let Some(slot) = slot else {
            return Ok(None);
        };
        let element =
            self.muted(|run| run.decode(extension, trail, (nest.owner(slot), slot.field)))?;
        self.has_restored |= element.is_some();
        Ok(element.map(|element| (slot, element)))
    }

    /// The item for a field of a type. `None` if the extension does not have the form of one.
    fn decode(
        &mut self,
        extension: Element<'a>,
        trail: Trail<'a>,
        (owner, field): (Type, usize),
    ) -> Result<Option<Element<'a>>, Refusal> {
        let value = extension.child("value");
        let mut holder = value.unwrap_or(extension);
        let mut into = owner.held(field, holder.type_name());
        if owner.info.fields[field].shape == Shape::Choice
            && let Some(named) = original_type(holder).and_then(|name| owner.held(field, name))
        {
            (holder, into) = (without_original_type(holder, self.arena), Some(named));
        }
        let Some(into) = into.filter(|into| !into.info.is_resource()) else {
            return Ok(None);
        };
        // Beside its URL, the extension may hold only what goes into the item.
        let has_one_thing = extension.children.len() == 2;
        match (value, holder.items("extension")) {
            (Some(_), _) if has_one_thing => self.of_value(holder, into, trail),
            (None, [inner]) if has_one_thing && into.info.name == "Extension" => {
                if_fit(self.convert(*inner, (into, ""), None, trail))
            }
            (None, _) if format_of(into).is_none() && holder.children.len() > 1 => {
                self.of_parts(holder, into, trail)
            }
            _ => Ok(None),
        }
    }

    fn of_value(
        &mut self,
        value: Element<'a>,
        into: Type,
        trail: Trail<'a>,
    ) -> Result<Option<Element<'a>>, Refusal> {
        // The specification lets either part of a CodeableReference stand for the whole.
        if let ("CodeableReference", Some([part])) = (
            into.info.name,
            types::way_into(into.info.name, value.type_name()),
        ) && let Some(held) = into
            .info
            .position(part)
            .and_then(|field| into.held(field, ""))
        {
            let inner = self.of_value(value, held, trail)?;
            return Ok(inner.and_then(|inner| Element::new(into, "").with(part, inner, self.arena)));
        }
        let release = self.target().catalog.release;
        let takes_text = format_of(into).is_none_or(|format| {
            value.text.is_empty()
                || format.accepts(value.text, release)
                || value.type_name() == "string"
        });
        let types = Both::seen_from(self.from, value.of_type, into);
        if is_nested(into) || !takes_text || !self.bridge.are_alike(types, None) {
            return Ok(None);
        }
        if_fit(self.convert(value, (into, value.text), None, trail))
    }

    fn of_parts(
        &mut self,
        extension: Element<'a>,
        into: Type,
        trail: Trail<'a>,
    ) -> Result<Option<Element<'a>>, Refusal> {
        self.spend(&trail)?;
        let mut children: Vec<Element> = Vec::new();
        for child in extension.children {
            let own_name = extension.field_of(*child).name;
            let part_name = child.child_text("url").filter(|url| !url.contains(':'));
            if own_name == "url" {
                continue;
            }
            let Some(field) = into.info.position(part_name.unwrap_or(own_name)) else {
                return Ok(None);
            };
            let item = match into.held(field, "") {
                Some(held) if part_name.is_none() => {
                    if_fit(self.convert(*child, (held, child.text), None, trail))?
                }
                _ => self.decode(*child, trail, (into, field))?,
            };
            let has_room = into.info.fields[field].repeats
                || children.iter().all(|other| other.field != field);
            match item {
                Some(item) if has_room => children.push(item.in_field(field)),
                _ => return Ok(None),
            }
        }
        Ok(Some(
            Element::new(into, "").with_children(children, self.arena),
        ))
    }
}

fn has_modifier_extension(element: Element) -> bool {
    let is_or_has_one = |child: &Element| {
        element.field_of(*child).name == MODIFIERS || has_modifier_extension(*child)
    };
    element.children.iter().any(is_or_has_one)
}
