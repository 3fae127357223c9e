//! FHIR's XML form as spans. It also gives up on text between elements, and on elements that are out of order.

use std::borrow::Cow;

use fhirforge_text::xml::{Event, Namespace, Parser, Tag};

use super::layout::{Holds, Layout, Member};
use super::{Tape, head, head_of_root};
use crate::model::primitive::Format;
use crate::model::reflect::{Fresh, Head, Kind, Label, Span};
use crate::model::sort_short;
use crate::outcome::Limits;
use crate::wire::read::xml::{field_of, is_schema_location, is_value, narrative, parser};

/// `start` is the offset of the first byte that is not white space.
pub(super) fn read<'t>(
    text: &'t str,
    start: usize,
    fresh: Fresh,
    limits: Limits,
    tape: &mut Tape<'t>,
) -> Option<Span<'t>> {
    let mut parser = parser(text, limits).ok()?;
    let tag = parser.root().ok()?;
    if tag.namespace != Namespace::FHIR {
        return None;
    }
    let layout = Layout::root(fresh, tag.name)?;
    let mut xml = Xml { text, parser, tape };
    let members = xml.members(&tag, layout)?;
    xml.parser.finish().ok()?;
    Some(Span::Element(head_of_root(start), layout.info, members))
}

struct Xml<'t, 'r> {
    text: &'t str,
    parser: Parser<'t>,
    tape: &'r mut Tape<'t>,
}

/// What comes next in an element.
enum Next<T> {
    Child(T),
    End,
}

impl<'t> Xml<'t, '_> {
    #[inline(always)]
    fn next(&mut self) -> Option<Next<Tag<'t>>> {
        loop {
            match self.parser.next_content().ok()? {
                Event::Start(tag) => return Some(Next::Child(tag)),
                Event::End => return Some(Next::End),
                Event::Comment(_) | Event::Instruction(_) => {}
                Event::Text(_) | Event::CData(_) => return None,
            }
        }
    }

    /// Reads all of the element that has just started.
    fn members(&mut self, tag: &Tag, layout: &'static Layout) -> Option<&'t [Span<'t>]> {
        let first = self.tape.open_element()?;
        let own_value = match self.parser.attributes[..] {
            [] => None,
            _ => self.attributes(tag, layout, first)?,
        };
        let has_attributes = self.tape.open.len() > first;
        // The member that was read last, and the place of its first item.
        let mut last: Option<(&Member, usize)> = None;
        while let Next::Child((member, item)) = self.child(layout)? {
            match last {
                Some((earlier, _))
                    if earlier.label.field == member.label.field && member.repeats => {}
                Some((earlier, _)) if earlier.label.field >= member.label.field => return None,
                _ => {
                    self.close_list(last);
                    last = Some((member, self.tape.open.len()));
                }
            }
            self.tape.open.push(item);
        }
        self.close_list(last);
        if has_attributes {
            sort_short(&mut self.tape.open[first..], Span::field);
        }
        self.tape.open.extend(own_value);
        Some(self.tape.close_element(first))
    }

    /// Reads all of the next child.
    #[inline(always)]
    fn child(&mut self, layout: &'static Layout) -> Option<Next<(&'static Member, Span<'t>)>> {
        let ends_name = |rest: &[u8]| matches!(rest, [b' ' | b'>', ..]);
        let name = self.parser.upcoming_name(Namespace::FHIR);
        let known = name.and_then(|name| layout.known_member(name, ends_name));
        if let Some(member) = known.filter(|member| member.is_plain_tag) {
            let head = head(member.label, self.parser.offset());
            let length = member.name.len();
            if let Holds::Primitive(held, format, _) = member.holds
                && format != Format::Xhtml
                && let Some(text) = self.parser.value_element(length)
            {
                return Some(Next::Child((
                    member,
                    value(self.tape, head, held, &text.into())?,
                )));
            } else if let Holds::Complex(held) = member.holds
                && let Some(tag) = self.parser.bare_start_tag(length)
            {
                return Some(Next::Child((member, self.element(&tag, head, held)?)));
            }
        }
        let Next::Child(tag) = self.next()? else {
            return Some(Next::End);
        };
        let member = layout.member(tag.name)?;
        Some(Next::Child((member, self.item(&tag, member)?)))
    }

    #[inline(always)]
    fn close_list(&mut self, last: Option<(&Member, usize)>) {
        if let Some((_, first)) = last {
            self.tape.close_list(first);
        }
    }

    /// Adds the attributes that are fields, and gives a primitive's own value.
    #[inline(never)]
    fn attributes(
        &mut self,
        tag: &Tag,
        layout: &'static Layout,
        first: usize,
    ) -> Option<Option<Span<'t>>> {
        let mut own_value = None;
        for attribute in &self.parser.attributes {
            let text = &attribute.value;
            if field_of(attribute, layout.info).is_some() {
                let member = layout.member(attribute.name)?;
                let Holds::Primitive(held, ..) = member.holds else {
                    return None;
                };
                let span = value(self.tape, head(member.label, tag.offset), held, text)?;
                if member.repeats || self.tape.insert(first, span).is_some() {
                    return None;
                }
            } else if is_value(attribute, layout.info) {
                let head = head(Label::OWN_VALUE, tag.offset);
                own_value = Some(value(self.tape, head, layout, text)?);
            } else if !is_schema_location(attribute) {
                return None;
            }
        }
        Some(own_value)
    }

    #[inline(never)]
    fn item(&mut self, tag: &Tag, member: &Member) -> Option<Span<'t>> {
        let namespace = if member.is_narrative {
            Namespace::XHTML
        } else {
            Namespace::FHIR
        };
        if tag.namespace != namespace || member.is_attribute {
            return None;
        }
        let head = head(member.label, tag.offset);
        match &member.holds {
            Holds::Primitive(layout, Format::Xhtml, _) => {
                let markup = narrative(&mut self.parser, self.text, tag).ok()?;
                value(self.tape, head, layout, &markup.into())
            }
            Holds::Primitive(layout, ..) => self.primitive(tag, head, layout),
            Holds::Complex(layout) => self.element(tag, head, layout),
            Holds::Resource(types) => {
                let is_bare = self.parser.attributes.is_empty();
                let Next::Child(inner) = self.next()? else {
                    return None;
                };
                if !is_bare || inner.namespace != Namespace::FHIR {
                    return None;
                }
                let resource = self.element(&inner, head, types.layout_of(inner.name)?)?;
                matches!(self.next()?, Next::End).then_some(resource)
            }
        }
    }

    #[inline(always)]
    fn primitive(&mut self, tag: &Tag, head: Head, layout: &'static Layout) -> Option<Span<'t>> {
        if let [only] = &self.parser.attributes[..]
            && is_value(only, layout.info)
            && self.parser.is_at_empty_tag()
        {
            let span = value(self.tape, head, layout, &only.value);
            self.parser.ends_here();
            return span;
        }
        self.tape.plain_primitives = false;
        self.element(tag, head, layout)
    }

    /// A model has no way to tell a required element that is empty from none, so this gives up on one.
    #[inline(always)]
    fn element(&mut self, tag: &Tag, head: Head, layout: &'static Layout) -> Option<Span<'t>> {
        let members = self.members(tag, layout)?;
        (!members.is_empty()).then_some(Span::Element(head, layout.info, members))
    }
}

#[inline(always)]
fn value<'t>(
    tape: &mut Tape<'t>,
    head: Head,
    layout: &Layout,
    text: &Cow<'t, str>,
) -> Option<Span<'t>> {
    let Kind::Primitive(format) = layout.info.kind else {
        return None;
    };
    let text = match text {
        Cow::Borrowed(text) => *text,
        Cow::Owned(decoded) => tape.arena.alloc_str(decoded),
    };
    if text.is_empty() {
        return None;
    }
    tape.check(text, format);
    Some(Span::Value(head, layout.info, text))
}
