//! FHIR's JSON form.

use fhirforge_text::json::{is_number, push_string};

use super::{WriteError, push_line};
use crate::model::Raw;
use crate::model::primitive::Format;
use crate::model::reflect::{Field, Kind, Look, Node, Shape, Slot, bits, push_suffix};

#[derive(Clone, Copy, PartialEq)]
pub enum Layout {
    Line,
    Indented,
}

pub fn json(node: &dyn Node, layout: Layout) -> Result<String, WriteError> {
    fn write<const PRETTY: bool>(node: &dyn Node) -> Result<String, WriteError> {
        let mut writer = Writer::<PRETTY> {
            out: String::with_capacity(2048),
            depth: 0,
        };
        writer
            .object(node, &node.look())
            .map_err(|error| error.within(node.type_name(), None))?;
        Ok(writer.out)
    }
    if layout == Layout::Indented {
        write::<true>(node)
    } else {
        write::<false>(node)
    }
}

/// A primitive's value alone.
#[cfg(feature = "serde")]
pub(crate) fn json_value(look: &Look) -> String {
    let mut writer = Writer::<false> {
        out: String::new(),
        depth: 0,
    };
    writer.value(look);
    writer.out
}

/// Every value is followed by a comma, and the last one is taken back when its container closes.
struct Writer<const PRETTY: bool> {
    out: String,
    depth: usize,
}

impl<const PRETTY: bool> Writer<PRETTY> {
    #[inline]
    fn open(&mut self, bracket: char) {
        self.out.push(bracket);
        self.depth += usize::from(PRETTY);
    }

    #[inline]
    fn close(&mut self, bracket: char) {
        self.depth -= usize::from(PRETTY);
        if self.out.ends_with(',') {
            self.out.pop();
            self.line();
        }
        self.out.push(bracket);
    }

    #[inline]
    fn line(&mut self) {
        if PRETTY {
            push_line(&mut self.out, self.depth);
        }
    }

    #[inline]
    fn key(&mut self, start: &str, field: &Field, item: &Look) {
        self.line();
        self.out.push_str(start);
        self.out.push_str(field.name);
        if field.shape == Shape::Choice {
            push_suffix(&mut self.out, item.info.name);
        }
        self.out.push_str(if PRETTY { "\": " } else { "\":" });
    }

    fn raw_key(&mut self, name: &str) {
        self.line();
        push_string(&mut self.out, name);
        self.out.push_str(if PRETTY { ": " } else { ":" });
    }

    fn object(&mut self, node: &dyn Node, look: &Look) -> Result<(), WriteError> {
        self.open('{');
        if look.info.is_resource() {
            self.raw_key("resourceType");
            push_string(&mut self.out, node.type_name());
            self.out.push(',');
        }
        for index in bits(look.present) {
            let field = &look.info.fields[index];
            let slot = node.slot(index);
            if field.repeats {
                self.list(field, slot)?;
            } else if let Some(item) = slot.get(0) {
                self.single(field, item)
                    .map_err(|error| error.within(field.name, None))?;
            }
        }
        for kept in look.unrecognized.members() {
            let Raw::Json(text) = &kept.raw else {
                return Err(WriteError::foreign(&kept.name, "XML", "JSON"));
            };
            self.raw_key(&kept.name);
            self.out.extend([text, ","]);
        }
        self.close('}');
        Ok(())
    }

    #[inline]
    fn single(&mut self, field: &Field, item: &dyn Node) -> Result<(), WriteError> {
        let look = item.look();
        let mut start = "\"";
        if matches!(look.info.kind, Kind::Primitive(_)) {
            if !look.text.is_empty() {
                self.key("\"", field, &look);
                self.value(&look);
                self.out.push(',');
                if !has_extras(&look) {
                    return Ok(());
                }
            }
            start = "\"_";
        }
        self.key(start, field, &look);
        self.object(item, &look)?;
        self.out.push(',');
        Ok(())
    }

    fn list(&mut self, field: &Field, slot: &dyn Slot) -> Result<(), WriteError> {
        if matches!(field.shape, Shape::Complex | Shape::Resource) {
            return self.array("\"", field, slot, |writer, item, look| {
                writer.object(item, look)
            });
        }
        let (values, extras) = slot
            .items()
            .map(Node::look)
            .fold((false, false), |(values, extras), look| {
                (values || !look.text.is_empty(), extras || has_extras(&look))
            });
        if values || !extras {
            self.array("\"", field, slot, |writer, _, look| {
                writer.value(look);
                Ok(())
            })?;
        }
        if extras {
            self.array("\"_", field, slot, |writer, item, look| {
                if has_extras(look) {
                    return writer.object(item, look);
                }
                writer.out.push_str("null");
                Ok(())
            })?;
        }
        Ok(())
    }

    #[inline]
    fn array(
        &mut self,
        start: &str,
        field: &Field,
        slot: &dyn Slot,
        each: impl Fn(&mut Self, &dyn Node, &Look) -> Result<(), WriteError>,
    ) -> Result<(), WriteError> {
        for (index, item) in slot.items().enumerate() {
            let look = item.look();
            if index == 0 {
                self.key(start, field, &look);
                self.open('[');
            }
            self.line();
            each(self, item, &look).map_err(|error| error.within(field.name, Some(index)))?;
            self.out.push(',');
        }
        self.close(']');
        self.out.push(',');
        Ok(())
    }

    /// A malformed number or boolean is written as a string, which keeps both it and the JSON whole.
    #[inline]
    fn value(&mut self, look: &Look) {
        let bare = match look.info.kind {
            Kind::Primitive(format) if format.shape() == Shape::Boolean => {
                matches!(look.text, "true" | "false")
            }
            Kind::Primitive(format) if format.shape() == Shape::Number => is_number(look.text),
            _ => false,
        };
        match look.text {
            "" => self.out.push_str("null"),
            text if !bare && is_integer_with_plus(look) => self.out.push_str(&text[1..]),
            text if bare => self.out.push_str(text),
            text => push_string(&mut self.out, text),
        }
    }
}

/// XML may write `+5`, which JSON cannot.
#[inline]
fn is_integer_with_plus(look: &Look) -> bool {
    let digits = look
        .text
        .strip_prefix('+')
        .filter(|digits| digits.bytes().all(|byte| byte.is_ascii_digit()));
    digits.is_some_and(is_number)
        && matches!(
            look.info.kind,
            Kind::Primitive(Format::Integer | Format::PositiveInt)
        )
}

#[inline]
fn has_extras(look: &Look) -> bool {
    look.present != 0 || !look.unrecognized.is_empty()
}
