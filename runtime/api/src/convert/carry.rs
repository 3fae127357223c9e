//! Puts an element into the cross-version extension for it.
//!
//! A value of a type that extensions can have becomes the extension's value. Any other becomes its parts, one for each
//! child, with the child's name as the URL. An extension is carried inside another, whose URL ends in `extension`.

use fhirforge_model::primitive::Format;
use fhirforge_model::reflect::Shape;
use fhirforge_model::report::Trail;

use super::bridge::Edition;
use super::element::{Element, Type, format_of, is_nested};
use super::extension::{MODIFIERS, extension_type, with_original_type};
use super::nest::{Item, Nest};
use super::notes::{Failure, Refusal, if_fit};
use super::run::Run;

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
        let extension =
            self.in_carrier(|run| run.encode(item.element, item.trail, (of_type, url)))?;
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
}

fn has_modifier_extension(element: Element) -> bool {
    let is_or_has_one = |child: &Element| {
        element.field_of(*child).name == MODIFIERS || has_modifier_extension(*child)
    };
    element.children.iter().any(is_or_has_one)
}
