//! FHIR's XML form, pulled straight into the model.

use fhirforge_text::xml::{Attribute, Event, Namespace, Parser, Tag};
use fhirforge_text::{Parsed, Quoted, xml};
use foldhash::HashSet;

use super::{Fatal, Fault, Session};
use crate::model::Raw;
use crate::model::primitive::Format;
use crate::model::reflect::{Field, Kind, Node, Place, Shape, Slot, TypeInfo};
use crate::outcome::{IssueCode, Limits};
use crate::report::{Finding, Mark, Offsets, Trail, basic};
use crate::wire::write::CARRIAGE_RETURN;

/// Slots cannot give up an item. So if more follows a resource in the element that holds it, the input is read a
/// second time, and that element is kept as text.
pub(super) fn read(text: &str, root: &mut dyn Place, session: &mut Session) -> Result<(), Fatal> {
    let mut spoilt = HashSet::default();
    loop {
        let parser = parser(text, session.limits)?;
        let known = spoilt.len();
        let mut reader = Xml {
            text,
            parser,
            namespace: Namespace::FHIR,
            depth: 0,
            spoilt: &mut spoilt,
            session,
        };
        let result = reader.root(root.empty());
        if result.is_ok() && spoilt.len() == known {
            return result;
        }
        session.report.restart();
        result?;
    }
}

struct Xml<'x, 's> {
    text: &'x str,
    parser: Parser<'x>,
    /// That of the root.
    namespace: Namespace,
    depth: usize,
    /// The elements that hold more than one resource and nothing else, by offset.
    spoilt: &'s mut HashSet<usize>,
    session: &'s mut Session,
}

/// Why an element has no place in the model, if it has none.
type Placed = Result<Result<(), Box<Fault>>, Fatal>;

#[cold]
fn refused(message: String) -> Placed {
    Ok(Err(Box::new(Some((IssueCode::Structure, message)))))
}

/// Which children of one element have been read.
#[derive(Default)]
struct Progress {
    /// A bit for each field that has had an item.
    filled: u128,
    /// The furthest field so far, and how many items that has.
    last: usize,
    count: usize,
}

impl<'x> Xml<'x, '_> {
    fn root(&mut self, slot: &mut dyn Slot) -> Result<(), Fatal> {
        let tag = self.parser.root()?;
        self.namespace = tag.namespace;
        self.session.report.plain_primitives = true;
        let node = self
            .session
            .root(slot, Some(tag.name), tag.offset)
            .and_then(|node| {
                let message = || format!("<{}> must be in the namespace {}", tag.name, xml::FHIR);
                let is_astray = node.info().is_resource() && tag.namespace != Namespace::FHIR;
                if is_astray {
                    Err(Fatal::new(IssueCode::Structure, tag.offset, message()))
                } else {
                    Ok(node)
                }
            });
        let result = match node {
            Ok(node) => {
                let trail = Trail::root(node.info());
                Ok(self.element(&tag, node, &trail, Offsets::TOP)?)
            }
            Err(refusal) => Err(refusal),
        };
        self.parser.finish()?;
        result
    }

    /// Reads all of the element that has just started.
    #[inline(always)]
    fn element(
        &mut self,
        tag: &Tag,
        node: &mut dyn Node,
        trail: &Trail,
        mark: Mark,
    ) -> Result<(), Fatal> {
        let has_value_alone = match &self.parser.attributes[..] {
            [only] if is_value(only, trail.info) && !only.value.is_empty() => {
                node.set_text(&only.value);
                self.session.check_value(&only.value, trail, tag.offset);
                true
            }
            [] => false,
            _ => {
                self.attributes(tag, node, trail);
                false
            }
        };
        if has_value_alone && self.parser.ends_here() {
            Ok(())
        } else {
            self.content(tag, node, trail, mark)
        }
    }

    fn content(
        &mut self,
        tag: &Tag,
        node: &mut dyn Node,
        trail: &Trail,
        mark: Mark,
    ) -> Result<(), Fatal> {
        self.session.report.plain_primitives &= !matches!(trail.info.kind, Kind::Primitive(_));
        self.depth += 1;
        let mut progress = Progress::default();
        let mut has_text = false;
        loop {
            match self.parser.next_content()? {
                Event::Start(_) if self.depth > self.session.limits.depth => {
                    return Err(self.session.too_deep(tag.offset));
                }
                Event::Start(child) => {
                    if let Err(fault) = self.member(&child, node, trail, mark, &mut progress)? {
                        self.keep(&child, node, trail, *fault)?;
                    }
                }
                Event::End => break,
                Event::Text(text) => self.stray_text(&text, tag, node, trail, &mut has_text),
                Event::CData(text) => self.stray_text(text, tag, node, trail, &mut has_text),
                Event::Comment(_) | Event::Instruction(_) => {}
            }
        }
        self.depth -= 1;
        if self.session.checks {
            let look = node.look();
            if look.is_empty() && !look.info.is_resource() {
                self.session.report.add(
                    Finding::error(IssueCode::Structure).at(tag.offset),
                    trail,
                    || "an element may not be empty",
                );
            } else {
                basic::required(&mut self.session.report, &look, trail, Some(tag.offset));
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn member(
        &mut self,
        tag: &Tag,
        node: &mut dyn Node,
        trail: &Trail,
        mark: Mark,
        progress: &mut Progress,
    ) -> Placed {
        let fields = trail.info.fields;
        let Some((index, suffix)) = trail
            .info
            .member(tag.name)
            .filter(|(index, _)| !fields[*index].attribute)
        else {
            return Ok(Err(self.session.unknown(trail.info, tag.name).into()));
        };
        let field = &fields[index];
        let slot = node.slot_mut(index);
        if index > progress.last {
            (progress.last, progress.count) = (index, 0);
        }
        let count = match index == progress.last {
            true => progress.count,
            false => {
                let count = if field.repeats {
                    slot.count()
                } else {
                    usize::from(progress.filled >> index & 1 == 1)
                };
                self.out_of_order(tag, trail, (field, count), fields[progress.last].name);
                count
            }
        };
        let placed = self.item(tag, slot, (field, count, suffix), trail, mark)?;
        if placed.is_ok() {
            progress.filled |= 1 << index;
            progress.count += usize::from(index == progress.last);
        }
        Ok(placed)
    }

    #[cold]
    fn keep(
        &mut self,
        tag: &Tag,
        node: &mut dyn Node,
        trail: &Trail,
        fault: Fault,
    ) -> Result<(), Fatal> {
        let mut raw = String::new();
        self.parser.rewind(tag)?;
        self.parser.spell_element(tag, Namespace::FHIR, &mut raw)?;
        self.session.keep(
            node,
            trail,
            tag.offset,
            tag.name,
            Raw::XmlElement(raw),
            fault,
        );
        Ok(())
    }

    /// Each piece is kept, and the first is reported.
    #[cold]
    fn stray_text(
        &mut self,
        text: &str,
        tag: &Tag,
        node: &mut dyn Node,
        trail: &Trail,
        has_text: &mut bool,
    ) {
        let text = text.trim_ascii();
        if !text.is_empty() {
            let message = || {
                (
                    IssueCode::Structure,
                    format!(
                        "<{}> holds the text {}; a value goes in value=\"…\"",
                        tag.name,
                        Quoted(text)
                    ),
                )
            };
            let fault = (!std::mem::replace(has_text, true)).then(message);
            self.session.keep(
                node,
                trail,
                tag.offset,
                "#text",
                Raw::XmlElement(xml::escape(text)),
                fault,
            );
        }
    }

    #[cold]
    fn out_of_order(
        &mut self,
        child: &Tag,
        owner: &Trail,
        (field, count): (&'static Field, usize),
        after: &str,
    ) {
        let finding = Finding::error(IssueCode::Structure).at(child.offset);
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

    fn attributes(&mut self, tag: &Tag, node: &mut dyn Node, trail: &Trail) {
        for (place, attribute) in self.parser.attributes.iter().enumerate() {
            let Attribute { name, value, .. } = attribute;
            let field = field_of(attribute, trail.info);
            let fault = if is_schema_location(attribute) {
                continue;
            } else if field.is_none() && !is_value(attribute, trail.info) {
                (
                    IssueCode::Unknown,
                    format!("<{}> has no attribute {}", tag.name, Quoted(name)),
                )
            } else if value.is_empty() {
                (
                    IssueCode::Structure,
                    format!("the attribute '{name}' may not be empty; leave it out"),
                )
            } else {
                let at = match field.and_then(|index| Some((index, node.slot_mut(index).add("")?)))
                {
                    Some((index, item)) => {
                        trail.down(&trail.info.fields[index], 0, item.set_text(value))
                    }
                    None => Trail {
                        info: node.set_text(value),
                        ..*trail
                    },
                };
                self.session.check_value(value, &at, tag.offset);
                continue;
            };
            self.session.keep(
                node,
                trail,
                tag.offset,
                name,
                Raw::XmlAttribute(self.parser.spell_attribute(place)),
                Some(fault),
            );
        }
    }

    /// Reads one item of a field, or says why it has no place there.
    #[inline(always)]
    fn item(
        &mut self,
        tag: &Tag,
        slot: &mut dyn Slot,
        (field, index, suffix): (&'static Field, usize, &str),
        owner: &Trail,
        mark: Mark,
    ) -> Placed {
        let expected = if is_narrative(owner.info, field) {
            Namespace::XHTML
        } else {
            self.namespace
        };
        if tag.namespace != expected {
            return refused(format!(
                "<{}> must be in the namespace {}",
                tag.name,
                self.parser.uri(expected)
            ));
        }
        if index > 0 && !field.repeats {
            return refused(format!(
                "<{}> is a second value for '{}', which takes one",
                tag.name, field.name
            ));
        }
        if field.shape == Shape::Resource {
            return self.resource(tag, slot, (field, index), owner, mark);
        }
        let Some(node) = slot.add(suffix) else {
            return Ok(Err(self.session.unknown(owner.info, tag.name).into()));
        };
        let trail = owner.down(field, index, node.info());
        let mark = self
            .session
            .report
            .offsets
            .mark(mark, field, index, tag.offset);
        if trail.info.kind == Kind::Primitive(Format::Xhtml) {
            node.set_text(&narrative(&mut self.parser, self.text, tag)?);
            return Ok(Ok(()));
        }
        self.element(tag, node, &trail, mark).map(Ok)
    }

    /// The next event that is more than a comment, an instruction or white space.
    fn next_of_weight(&mut self) -> Result<Event<'x>, Fatal> {
        loop {
            match self.parser.next_content()? {
                Event::Comment(_) | Event::Instruction(_) => {}
                Event::Text(text) if text.trim_ascii().is_empty() => {}
                Event::CData(text) if text.trim_ascii().is_empty() => {}
                event => return Ok(event),
            }
        }
    }

    #[inline(never)]
    fn resource(
        &mut self,
        holder: &Tag,
        slot: &mut dyn Slot,
        (field, index): (&'static Field, usize),
        owner: &Trail,
        mark: Mark,
    ) -> Placed {
        let is_bare = self.parser.attributes.is_empty() && !self.spoilt.contains(&holder.offset);
        let tag = match self.next_of_weight()? {
            Event::Start(tag) if is_bare && tag.namespace == Namespace::FHIR => tag,
            _ => {
                return refused(format!(
                    "<{}> must hold one FHIR resource and nothing else",
                    holder.name
                ));
            }
        };
        let Some(node) = slot.add(tag.name) else {
            return Ok(Err(self.session.unknown(owner.info, holder.name).into()));
        };
        let trail = owner.down(field, index, node.set_text(tag.name));
        let mark = self
            .session
            .report
            .offsets
            .mark(mark, field, index, holder.offset);
        if let Some(message) = self.session.foreign(tag.name) {
            self.session.report.add(
                Finding::error(IssueCode::Unknown).at(tag.offset),
                &trail,
                || message,
            );
        }
        self.element(&tag, node, &trail, mark)?;
        if !matches!(self.next_of_weight()?, Event::End) {
            self.spoilt.insert(holder.offset);
            self.parser.skip_rest_of(holder)?;
        }
        Ok(Ok(()))
    }
}

/// The narrative as it was written, where that means the same outside its document.
#[inline(never)]
pub(super) fn narrative(parser: &mut Parser, input: &str, div: &Tag) -> Result<String, Fatal> {
    let prefixed_before = parser.prefixed_names;
    parser.rewind(div)?;
    let has_own_namespace = parser.declares_default;
    parser.skip_rest_of(div)?;
    if !has_own_namespace || parser.prefixed_names > prefixed_before {
        let mut text = String::new();
        parser.rewind(div)?;
        parser.spell_element(div, Namespace::NONE, &mut text)?;
        return Ok(text);
    }
    let text = &input[div.offset..parser.offset()];
    let is_from_windows = text.contains('\r')
        && input
            .split_once('\n')
            .is_some_and(|(first, _)| first.ends_with('\r'));
    Ok(if is_from_windows {
        text.replace("\r\n", "\n").replace(CARRIAGE_RETURN, "\r")
    } else {
        text.replace(CARRIAGE_RETURN, "\r")
    })
}

#[inline(always)]
pub(super) fn is_value(attribute: &Attribute, of: &TypeInfo) -> bool {
    attribute.name == "value"
        && attribute.namespace == Namespace::NONE
        && matches!(of.kind, Kind::Primitive(_))
}

#[inline(always)]
pub(super) fn is_narrative(owner: &TypeInfo, field: &Field) -> bool {
    field.name == "div" && field.shape == Shape::Text && owner.name == "Narrative"
}

/// The index of the field that an attribute is.
pub(super) fn field_of(attribute: &Attribute, owner: &TypeInfo) -> Option<usize> {
    let index = owner.position(attribute.name)?;
    (attribute.namespace == Namespace::NONE && owner.fields[index].attribute).then_some(index)
}

pub(super) fn is_schema_location(attribute: &Attribute) -> bool {
    attribute.namespace == Namespace::XSI && attribute.name == "schemaLocation"
}

/// A parser with room for the deepest elements that the limits allow.
pub(super) fn parser(text: &str, limits: Limits) -> Parsed<Parser<'_>> {
    // A nested resource takes two XML elements, and a primitive or narrative lies below the last level.
    Parser::new(text, limits.depth.saturating_mul(2).saturating_add(1))
}
