//! FHIR's XML form.

use fhirforge_text::xml;
use fhirforge_text::xml::push_attribute;

use super::{WriteError, push_line};
use crate::model::Raw;
use crate::model::primitive::Format;
use crate::model::reflect::{Field, Kind, Look, Node, Shape, bits, push_suffix};

/// How a CR in narrative text is written. A parser would drop a literal one, and the unusual spelling
/// lets the reader tell it from a reference that the narrative itself holds.
pub(crate) const CARRIAGE_RETURN: &str = "&#x000D;";

/// Writes an indented document. White space between elements means nothing in FHIR.
pub fn xml(node: &dyn Node) -> Result<String, WriteError> {
    let mut out = String::from(r#"<?xml version="1.0" encoding="UTF-8"?>"#);
    let name = node.type_name();
    checked_name(name)
        .and_then(|name| element(&mut out, name, node, 0))
        .map_err(|error| error.within(name, None))?;
    Ok(out)
}

/// The type of a resource that is not compiled in is text from the input.
fn checked_name(name: &str) -> Result<&str, WriteError> {
    if xml::is_name(name) {
        Ok(name)
    } else {
        Err(WriteError::new("its type is not an XML name".into()))
    }
}

fn checked_text(text: &str) -> Result<&str, WriteError> {
    xml::forbidden(text).map_or(Ok(text), |(_, c)| {
        Err(WriteError::new(format!(
            "XML cannot hold the character U+{:04X}",
            u32::from(c)
        )))
    })
}

fn value(out: &mut String, name: &str, text: &str) -> Result<(), WriteError> {
    checked_text(text).map(|text| push_attribute(out, name, text))
}

fn element(out: &mut String, name: &str, node: &dyn Node, depth: usize) -> Result<(), WriteError> {
    let look = node.look();
    push_line(out, depth);
    if look.info.kind == Kind::Primitive(Format::Xhtml) {
        return narrative(out, &look);
    }
    out.extend(["<", name]);
    if depth == 0 {
        push_attribute(out, "xmlns", xml::FHIR);
    }
    attributes(out, node, &look)?;
    out.push('>');
    let opened = out.len();
    for index in bits(look.present).filter(|index| !look.info.fields[*index].attribute) {
        let field = &look.info.fields[index];
        for (place, item) in node.slot(index).items().enumerate() {
            child(out, field, item, depth + 1)
                .map_err(|error| error.within(field.name, field.repeats.then_some(place)))?;
        }
    }
    for kept in look.unrecognized.members() {
        match &kept.raw {
            Raw::XmlElement(text) => {
                push_line(out, depth + 1);
                out.push_str(checked_text(text)?);
            }
            Raw::XmlAttribute(_) => {}
            Raw::Json(_) => return Err(WriteError::foreign(&kept.name, "JSON", "XML")),
        }
    }
    if out.len() == opened {
        out.insert(opened - 1, '/');
    } else {
        push_line(out, depth);
        out.extend(["</", name, ">"]);
    }
    Ok(())
}

fn attributes(out: &mut String, node: &dyn Node, look: &Look) -> Result<(), WriteError> {
    for index in bits(look.present).filter(|index| look.info.fields[*index].attribute) {
        let name = look.info.fields[index].name;
        for item in node.slot(index).items().map(Node::look) {
            if item.present != 0 {
                return Err(WriteError::new(
                    "an XML attribute cannot have an id or extensions".into(),
                )
                .within(name, None));
            }
            value(out, name, item.text).map_err(|error| error.within(name, None))?;
        }
    }
    if let Some(text) = node.text() {
        value(out, "value", text)?;
    }
    for kept in look.unrecognized.members() {
        if let Raw::XmlAttribute(text) = &kept.raw {
            out.push_str(checked_text(text)?);
        }
    }
    Ok(())
}

fn child(out: &mut String, field: &Field, item: &dyn Node, depth: usize) -> Result<(), WriteError> {
    match field.shape {
        Shape::Resource => {
            push_line(out, depth);
            out.extend(["<", field.name, ">"]);
            element(out, checked_name(item.type_name())?, item, depth + 1)?;
            push_line(out, depth);
            out.extend(["</", field.name, ">"]);
            Ok(())
        }
        Shape::Choice => {
            let mut name = field.name.to_owned();
            push_suffix(&mut name, item.type_name());
            element(out, &name, item, depth)
        }
        _ => element(out, field.name, item, depth),
    }
}

/// Narrative goes in as it is, once it is known to be one XHTML element that cannot close its parent.
fn narrative(out: &mut String, look: &Look) -> Result<(), WriteError> {
    if look.present != 0 {
        return Err(WriteError::new(
            "XML has no place for a narrative's own id or extensions".into(),
        ));
    }
    match push_div(out, look.text) {
        Ok(true) => Ok(()),
        Ok(false) => Err(WriteError::new(format!(
            "a narrative is a <div> of XML 1.0 in the namespace {}",
            xml::XHTML
        ))),
        Err(error) => Err(WriteError::new(format!(
            "the narrative is not well-formed: {}",
            error.message
        ))),
    }
}

/// Says whether it is a narrative at all.
fn push_div(out: &mut String, text: &str) -> fhirforge_text::Parsed<bool> {
    let mut parser = xml::Parser::new(text, 2 * crate::outcome::Limits::default().depth)?;
    let div = parser.root()?;
    let mut done = div.offset;
    while !parser.is_past_root() {
        let start = parser.offset();
        if matches!(parser.next()?, xml::Event::Text(_))
            && text[start..parser.offset()].contains('\r')
        {
            out.extend([
                &text[done..start],
                &text[start..parser.offset()].replace('\r', CARRIAGE_RETURN),
            ]);
            done = parser.offset();
        }
    }
    out.push_str(&text[done..parser.offset()]);
    parser.finish()?;
    // Its declaration is not written, and the rest may have needed that.
    let stands_alone = div.offset == 0
        || xml::Parser::new(&text[div.offset..], usize::MAX)?
            .finish()
            .is_ok();
    Ok(div.name == "div" && div.namespace == xml::Namespace::XHTML && stands_alone)
}
