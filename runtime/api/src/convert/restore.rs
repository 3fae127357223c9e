//! Takes an element out of a cross-version extension again. It is the reverse of `carry`.

use fhirforge_model::cross_version;
use fhirforge_model::reflect::Shape;
use fhirforge_model::report::Trail;

use super::element::{Element, Type, format_of, is_nested};
use super::extension::{original_type, without_original_type};
use super::nest::{Nest, Slot};
use super::notes::{Refusal, if_fit};
use super::run::Run;
use super::sides::Both;
use super::types;

impl<'a> Run<'a> {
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
            self.in_carrier(|run| run.decode(extension, trail, (nest.owner(slot), slot.field)))?;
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
