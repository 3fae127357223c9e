//! FHIR's XML form.

use super::{Fatal, Fault, Session};
use crate::model::Raw;
use crate::model::primitive::Format;
use crate::model::reflect::{Field, Kind, Node, Shape, Slot};
use crate::outcome::{IssueCode, Quoted};
use crate::report::{Finding, Mark, Offsets, Trail, basic};
use crate::wire::write::CARRIAGE_RETURN;
use crate::wire::xml;
use crate::wire::xml::Element;

pub(super) fn read(text: &str, root: &mut dyn Slot, session: &mut Session) -> Result<(), Fatal> {
    // A nested resource takes two XML elements, and a primitive or narrative lies below the last level.
    let element = xml::parse(
        text,
        session.limits.depth.saturating_mul(2).saturating_add(1),
    )
    .map_err(|error| {
        Fatal::new(
            error.code,
            error.offset,
            format!("malformed XML: {}", error.message),
        )
    })?;
    let node = session.root(root, Some(&element.name), element.span.start)?;
    if node.info().is_resource() && element.namespace != xml::FHIR {
        let message = format!("<{}> must be in the namespace {}", element.name, xml::FHIR);
        return Err(Fatal::new(
            IssueCode::Structure,
            element.span.start,
            message,
        ));
    }
    let windows = text
        .find('\n')
        .is_some_and(|end| text[..end].ends_with('\r'));
    let trail = Trail::root(node.info());
    Xml {
        text,
        windows,
        namespace: &element.namespace,
        depth: 0,
        session,
    }
    .element(&element, node, &trail, Offsets::TOP)
}

struct Xml<'x> {
    text: &'x str,
    /// Whether the file's lines end in CRLF.
    windows: bool,
    namespace: &'x str,
    depth: usize,
    session: &'x mut Session,
}

fn structure(message: String) -> Fault {
    Some((IssueCode::Structure, message))
}

impl Xml<'_> {
    fn element(
        &mut self,
        element: &Element,
        node: &mut dyn Node,
        trail: &Trail,
        mark: Mark,
    ) -> Result<(), Fatal> {
        let start = element.span.start;
        self.depth += 1;
        if self.depth > self.session.limits.depth && element.elements().next().is_some() {
            return Err(self.session.too_deep(start));
        }
        self.attributes(element, node, trail);
        if let Some(text) = element.text() {
            let raw = Raw::XmlElement(quick_xml::escape::escape(text).into_owned());
            let message = format!(
                "<{}> holds the text {}; a value goes in value=\"…\"",
                element.name,
                Quoted(text)
            );
            self.session
                .keep(node, trail, start, "#text", raw, structure(message));
        }
        let (mut last, mut counts) = (
            0,
            vec![
                0;
                if element.content.is_empty() {
                    0
                } else {
                    trail.info.fields.len()
                }
            ],
        );
        for child in element.elements() {
            let found = trail
                .info
                .member(&child.name)
                .filter(|(index, _)| !trail.info.fields[*index].attribute);
            let fault = match found {
                None => Err(self.session.unknown(trail.info, &child.name)),
                Some((index, suffix)) => {
                    let (field, count) = (&trail.info.fields[index], counts[index]);
                    if index < last {
                        self.out_of_order(child, trail, field, count, trail.info.fields[last].name);
                    }
                    last = last.max(index);
                    let placed = self.child(
                        child,
                        node.slot_mut(index),
                        (field, count, suffix),
                        trail,
                        mark,
                    )?;
                    counts[index] += usize::from(placed.is_ok());
                    placed
                }
            };
            if let Err(fault) = fault {
                let mut raw = String::new();
                child.write(xml::FHIR, &mut raw);
                self.session.keep(
                    node,
                    trail,
                    child.span.start,
                    &child.name,
                    Raw::XmlElement(raw),
                    fault,
                );
            }
        }
        self.depth -= 1;
        if self.session.checks {
            let look = node.look();
            if look.is_empty() && !look.info.is_resource() {
                let finding = Finding::error(IssueCode::Structure).at(start);
                self.session
                    .report
                    .add(finding, trail, || "an element may not be empty");
            } else {
                basic::required(&mut self.session.report, &look, trail, Some(start));
            }
        }
        Ok(())
    }

    fn out_of_order(
        &mut self,
        child: &Element,
        owner: &Trail,
        field: &'static Field,
        count: usize,
        after: &str,
    ) {
        let finding = Finding::error(IssueCode::Structure).at(child.span.start);
        let at = if field.shape == Shape::Choice {
            *owner
        } else {
            owner.down(field, count, owner.info)
        };
        self.session.report.add(finding, &at, || {
            format!(
                "<{}> is out of order: it comes before <{after}>",
                child.name
            )
        });
    }

    fn attributes(&mut self, element: &Element, node: &mut dyn Node, trail: &Trail) {
        let start = element.span.start;
        for (place, attribute) in element.attributes.iter().enumerate() {
            let (name, value, plain) = (
                attribute.name.as_str(),
                &attribute.value,
                attribute.namespace.is_empty(),
            );
            let field = trail
                .info
                .position(name)
                .filter(|index| plain && trail.info.fields[*index].attribute);
            let is_value =
                plain && name == "value" && matches!(trail.info.kind, Kind::Primitive(_));
            let fault = if attribute.namespace == xml::XSI && name == "schemaLocation" {
                continue;
            } else if field.is_none() && !is_value {
                Some((
                    IssueCode::Unknown,
                    format!("<{}> has no attribute {}", element.name, Quoted(name)),
                ))
            } else if value.is_empty() {
                structure(format!(
                    "the attribute '{name}' may not be empty; leave it out"
                ))
            } else {
                match field.and_then(|index| Some((index, node.slot_mut(index).add("")?))) {
                    Some((index, item)) => {
                        let at = trail.down(&trail.info.fields[index], 0, item.info());
                        self.set(item, value, &at, start);
                    }
                    None => self.set(node, value, trail, start),
                }
                continue;
            };
            let mut raw = String::new();
            attribute.write(place, &mut raw);
            self.session
                .keep(node, trail, start, name, Raw::XmlAttribute(raw), fault);
        }
    }

    fn set(&mut self, node: &mut dyn Node, text: &str, trail: &Trail, offset: usize) {
        node.set_text(text);
        self.session.check_value(text, trail, offset);
    }

    /// Reads one item of a field, or says why it has no place there.
    fn child(
        &mut self,
        element: &Element,
        slot: &mut dyn Slot,
        (field, index, suffix): (&'static Field, usize, &str),
        owner: &Trail,
        mark: Mark,
    ) -> Result<Result<(), Fault>, Fatal> {
        let name = &element.name;
        let narrative =
            name == "div" && field.shape == Shape::Text && owner.info.name == "Narrative";
        let expected = if narrative {
            xml::XHTML
        } else {
            self.namespace
        };
        if element.namespace != expected {
            return Ok(Err(structure(format!(
                "<{name}> must be in the namespace {expected}"
            ))));
        }
        if index > 0 && !field.repeats {
            return Ok(Err(structure(format!(
                "<{name}> is a second value for '{}', which takes one",
                field.name
            ))));
        }
        let mut content = element;
        if field.shape == Shape::Resource {
            let mut inside = element.elements();
            match (
                inside.next(),
                inside.next(),
                element.text(),
                element.attributes.is_empty(),
            ) {
                (Some(only), None, None, true) if only.namespace == xml::FHIR => content = only,
                _ => {
                    return Ok(Err(structure(format!(
                        "<{name}> must hold one FHIR resource and nothing else"
                    ))));
                }
            }
        }
        let type_name = if field.shape == Shape::Resource {
            &content.name
        } else {
            suffix
        };
        let Some(node) = slot.add(type_name) else {
            return Ok(Err(self.session.unknown(owner.info, name)));
        };
        let trail = owner.down(field, index, node.info());
        let mark = self
            .session
            .report
            .offsets
            .mark(mark, field, index, element.span.start);
        if field.shape == Shape::Resource {
            node.set_text(type_name);
            if let Some(message) = self.session.foreign(type_name) {
                self.session.report.add(
                    Finding::error(IssueCode::Unknown).at(content.span.start),
                    &trail,
                    || message,
                );
            }
        }
        if trail.info.kind == Kind::Primitive(Format::Xhtml) {
            node.set_text(&self.narrative(element));
            return Ok(Ok(()));
        }
        self.element(content, node, &trail, mark).map(Ok)
    }

    /// The narrative as it was written, where that can stand alone.
    fn narrative(&self, div: &Element) -> String {
        if !div.standalone {
            let mut text = String::new();
            div.write("", &mut text);
            return text;
        }
        let text = &self.text[div.span.clone()];
        if self.windows {
            text.replace("\r\n", "\n")
        } else {
            text.to_owned()
        }
        .replace(CARRIAGE_RETURN, "\r")
    }
}
