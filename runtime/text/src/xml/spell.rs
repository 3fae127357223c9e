//! Writes part of a document again, so that it can be kept as text and put into another.

use super::{Attribute, Event, Namespace, Parser, Tag, escape, push_attribute};
use crate::error::Parsed;

impl Parser<'_> {
    /// One of the last start tag's attributes, spelt so that it needs no declaration from elsewhere.
    pub fn spell_attribute(&self, place: usize) -> String {
        let Attribute {
            name,
            namespace,
            value,
            ..
        } = &self.attributes[place];
        let mut out = String::new();
        match *namespace {
            Namespace::NONE => push_attribute(&mut out, name, value),
            Namespace::XML => push_attribute(&mut out, &format!("xml:{name}"), value),
            other => {
                push_attribute(&mut out, &format!("xmlns:n{place}"), self.uri(other));
                push_attribute(&mut out, &format!("n{place}:{name}"), value);
            }
        }
        out
    }

    /// Steps past the element that has just started, and spells it for a place whose default namespace is `outer`.
    /// Comments and instructions are left out.
    pub fn spell_element(&mut self, tag: &Tag, outer: Namespace, out: &mut String) -> Parsed<()> {
        let (prefix, default) = if tag.namespace == Namespace::XML {
            ("xml:", outer)
        } else {
            ("", tag.namespace)
        };
        out.extend(["<", prefix, tag.name]);
        if default != outer {
            push_attribute(out, "xmlns", self.uri(default));
        }
        out.extend((0..self.attributes.len()).map(|place| self.spell_attribute(place)));
        out.push('>');
        let opened = out.len();
        loop {
            match self.next()? {
                Event::Start(child) => self.spell_element(&child, default, out)?,
                Event::Text(text) => out.push_str(&escape(&text)),
                Event::CData(text) => out.push_str(&escape(text)),
                Event::Comment(_) | Event::Instruction(_) => {}
                Event::End => break,
            }
        }
        if out.len() == opened {
            out.insert(opened - 1, '/');
        } else {
            out.extend(["</", prefix, tag.name, ">"]);
        }
        Ok(())
    }
}
