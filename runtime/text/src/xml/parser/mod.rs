//! A pull parser that checks nesting and resolves namespaces.

mod namespaces;

use std::borrow::Cow;
use std::collections::HashMap;

use super::markup::{Scanner, plain_in_attribute};
use super::{FHIR, Parsed, XHTML, XML, XSI, forbidden, malformed};
use crate::error::{Cause, SyntaxError};

/// Each attribute is compared with all before it.
const MOST_ATTRIBUTES: usize = 100;

/// A namespace by its number in one document.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Namespace(u32);

const WELL_KNOWN: [&str; 5] = ["", FHIR, XHTML, XML, XSI];

impl Namespace {
    pub const NONE: Self = Self(0);
    pub const FHIR: Self = Self(1);
    pub const XHTML: Self = Self(2);
    pub const XML: Self = Self(3);
    pub const XSI: Self = Self(4);
}

/// A start tag. Its attributes are the parser's until the next one.
#[derive(Clone, Copy)]
pub struct Tag<'x> {
    pub name: &'x str,
    pub namespace: Namespace,
    pub offset: usize,
    /// How many elements are open around it.
    depth: u32,
}

impl Tag<'_> {
    pub(crate) fn is_root(&self) -> bool {
        self.depth == 0
    }
}

pub struct Attribute<'x> {
    pub name: &'x str,
    pub namespace: Namespace,
    pub value: Cow<'x, str>,
    prefix: &'x str,
}

pub enum Event<'x> {
    Start(Tag<'x>),
    /// The end of the innermost element, or of the document.
    End,
    Text(Cow<'x, str>),
    CData(&'x str),
    Comment(&'x str),
    Instruction(&'x str),
}

struct Open<'x> {
    /// As it is written.
    name: &'x str,
    default: Namespace,
    /// How many prefixes were bound before it.
    outer_bindings: u32,
}

pub struct Parser<'x> {
    scanner: Scanner<'x>,
    open: Vec<Open<'x>>,
    deepest: usize,
    /// Whether the innermost element was written as `<a/>`.
    is_closing: bool,
    has_root: bool,
    bindings: Vec<(&'x str, Namespace)>,
    other_namespaces: Vec<Cow<'x, str>>,
    numbers: HashMap<Cow<'x, str>, Namespace>,
    pub attributes: Vec<Attribute<'x>>,
    /// Whether the last start tag has `xmlns`.
    pub declares_default: bool,
    /// How many names have had a prefix other than `xml`.
    pub prefixed_names: usize,
}

impl<'x> Parser<'x> {
    /// A parser of a document whose elements nest at most `deepest` deep.
    pub fn new(text: &'x str, deepest: usize) -> Parsed<Self> {
        Self::starting_at(text, 0, deepest)
    }

    /// The same, but white space may stand before the XML declaration, as it does in some hand-written files.
    pub(crate) fn after_space(text: &'x str, deepest: usize) -> Parsed<Self> {
        Self::starting_at(text, text.len() - text.trim_start().len(), deepest)
    }

    fn starting_at(text: &'x str, start: usize, deepest: usize) -> Parsed<Self> {
        if let Some((offset, c)) = forbidden(text) {
            return malformed(
                offset,
                format!("XML cannot hold the character U+{:04X}", u32::from(c)),
            );
        }
        let mut scanner = Scanner::new(text);
        scanner.at = start;
        scanner.declaration()?;
        Ok(Self {
            scanner,
            open: Vec::with_capacity(16),
            deepest,
            is_closing: false,
            has_root: false,
            bindings: Vec::new(),
            other_namespaces: Vec::new(),
            numbers: HashMap::new(),
            attributes: Vec::new(),
            declares_default: false,
            prefixed_names: 0,
        })
    }

    pub fn offset(&self) -> usize {
        self.scanner.at
    }

    pub fn uri(&self, namespace: Namespace) -> &str {
        let number = namespace.0 as usize;
        WELL_KNOWN
            .get(number)
            .copied()
            .unwrap_or_else(|| &self.other_namespaces[number - WELL_KNOWN.len()])
    }

    /// Whether the root has ended.
    pub fn is_past_root(&self) -> bool {
        self.has_root && self.open.is_empty()
    }

    /// The next event inside or around the root. White space around the root is passed over.
    #[inline(always)]
    #[expect(
        clippy::should_implement_trait,
        reason = "a document ends with an event, not with `None`"
    )]
    pub fn next(&mut self) -> Parsed<Event<'x>> {
        if self.ends_here() {
            return Ok(Event::End);
        }
        match self.scanner.rest() {
            [b'<', b'/', ..] => self.end_tag().map(|()| Event::End),
            [b'<', b'A'..=b'z', ..] => self.start_tag().map(Event::Start),
            _ => self.other_event(),
        }
    }

    /// The same, without white space at the start of text.
    #[inline(always)]
    pub fn next_content(&mut self) -> Parsed<Event<'x>> {
        if !self.is_closing {
            self.scanner.skip_space();
        }
        self.next()
    }

    /// Whether the element that has just started was written as `<a/>`.
    #[inline(always)]
    pub fn is_at_empty_tag(&self) -> bool {
        self.is_closing
    }

    /// Steps past the end of the element that has just started, if it was written as `<a/>`.
    #[inline(always)]
    pub fn ends_here(&mut self) -> bool {
        let is_empty = std::mem::take(&mut self.is_closing);
        if is_empty {
            self.close();
        }
        is_empty
    }

    /// What follows the `<` of the next tag, if a name without a prefix may start an element of `namespace` there.
    ///
    /// A reader that finds a name there which it knows can take the two commonest forms of a tag in one step, with
    /// [`value_element`](Self::value_element) or [`bare_start_tag`](Self::bare_start_tag).
    #[inline(always)]
    pub fn upcoming_name(&mut self, namespace: Namespace) -> Option<&'x [u8]> {
        if self.is_closing {
            return None;
        }
        self.scanner.skip_space();
        let fits = self.open.last()?.default == namespace && self.open.len() < self.deepest;
        match self.scanner.rest() {
            [b'<', b'/', ..] => None,
            [b'<', name @ ..] if fits => Some(name),
            _ => None,
        }
    }

    /// Steps past `<name value="text"/>`, and gives the text, unless it is written in any other way.
    #[inline(always)]
    pub fn value_element(&mut self, length_of_name: usize) -> Option<&'x str> {
        const BEFORE: &[u8] = b" value=\"";
        const AFTER: &[u8] = b"\"/>";
        let past_name = self.scanner.at + 1 + length_of_name;
        let rest = self
            .scanner
            .text
            .as_bytes()
            .get(past_name..)?
            .strip_prefix(BEFORE)?;
        let length = plain_in_attribute(b'"').run(rest);
        if !rest[length..].starts_with(AFTER) {
            return None;
        }
        let start = past_name + BEFORE.len();
        self.scanner.at = start + length + AFTER.len();
        self.scanner.text.get(start..start + length)
    }

    /// Steps past `<name>`, unless it is written in any other way.
    #[inline(always)]
    pub fn bare_start_tag(&mut self, length_of_name: usize) -> Option<Tag<'x>> {
        let offset = self.scanner.at;
        let past_name = offset + 1 + length_of_name;
        if self.scanner.text.as_bytes().get(past_name) != Some(&b'>') {
            return None;
        }
        let tag = Tag {
            name: self.scanner.text.get(offset + 1..past_name)?,
            namespace: self.open.last()?.default,
            offset,
            depth: self.open.len() as u32,
        };
        self.open.push(Open {
            name: tag.name,
            default: tag.namespace,
            outer_bindings: self.bindings.len() as u32,
        });
        self.attributes.clear();
        self.declares_default = false;
        self.scanner.at = past_name + 1;
        Some(tag)
    }

    /// The root's start tag.
    pub fn root(&mut self) -> Parsed<Tag<'x>> {
        loop {
            if let Event::Start(tag) = self.next()? {
                return Ok(tag);
            }
        }
    }

    /// Steps past the end of an element that is open.
    pub fn skip_rest_of(&mut self, tag: &Tag) -> Parsed<()> {
        while self.open.len() > tag.depth as usize {
            self.next_content()?;
        }
        Ok(())
    }

    /// Checks all that is left.
    pub fn finish(&mut self) -> Parsed<()> {
        while !self.is_past_root() || !self.scanner.rest().is_empty() {
            self.next_content()?;
        }
        Ok(())
    }

    /// Goes back to just after a start tag whose parent is still open.
    pub fn rewind(&mut self, tag: &Tag) -> Parsed<()> {
        while self.open.len() > tag.depth as usize {
            self.close();
        }
        (self.scanner.at, self.has_root) = (tag.offset, tag.depth > 0);
        self.start_tag().map(drop)
    }

    #[inline(never)]
    fn other_event(&mut self) -> Parsed<Event<'x>> {
        let scanner = &mut self.scanner;
        let innermost = self.open.last();
        if innermost.is_none() && scanner.skip_space() {
            return self.next();
        }
        match (scanner.rest(), innermost) {
            ([], Some(open)) => {
                malformed(scanner.at, format!("the input ends inside <{}>", open.name))
            }
            ([], None) if self.has_root => Ok(Event::End),
            ([], None) => malformed(scanner.at, "there is no root element"),
            _ if scanner.eat("<!--") => scanner.comment().map(Event::Comment),
            _ if scanner.eat("<?") => scanner.instruction().map(Event::Instruction),
            (_, Some(_)) if scanner.eat("<![CDATA[") => scanner.until("]]>").map(Event::CData),
            (rest, _) if rest.starts_with(b"<!DOCTYPE") => {
                malformed(scanner.at, "a DTD is not allowed in FHIR")
            }
            ([b'<', ..], _) => self.start_tag().map(Event::Start),
            (_, Some(_)) => scanner.character_data().map(Event::Text),
            (_, None) => malformed(scanner.at, "there is text outside the root element"),
        }
    }

    #[inline(always)]
    fn close(&mut self) {
        if let Some(open) = self.open.pop() {
            self.bindings.truncate(open.outer_bindings as usize);
        }
    }

    #[inline(always)]
    fn end_tag(&mut self) -> Parsed<()> {
        let start = self.scanner.at;
        let Some(open) = self.open.last() else {
            return malformed(start, "this end tag closes nothing");
        };
        self.scanner.at += 2;
        let is_named = self.scanner.eat(open.name);
        self.scanner.skip_space();
        if !is_named || !self.scanner.eat(">") {
            return malformed(start, format!("expected </{}>", open.name));
        }
        self.close();
        Ok(())
    }

    #[inline]
    fn start_tag(&mut self) -> Parsed<Tag<'x>> {
        let offset = self.scanner.at;
        let depth = self.open.len();
        if depth >= self.deepest || self.is_past_root() {
            return self.misplaced();
        }
        self.scanner.at += 1;
        let name = self.scanner.name()?;
        let default = self
            .open
            .last()
            .map_or(Namespace::NONE, |outer| outer.default);
        let mut open = Open {
            name: name.whole,
            default,
            outer_bindings: self.bindings.len() as u32,
        };
        let has_prefixes = self.read_attributes(&mut open)?;
        let namespace = if name.prefix.is_empty() {
            open.default
        } else {
            self.bound(name.prefix, offset)?
        };
        if has_prefixes || self.attributes.len() > 1 {
            self.resolve_attributes(offset)?;
        }
        self.open.push(open);
        self.has_root = true;
        Ok(Tag {
            name: name.local,
            namespace,
            offset,
            depth: depth as u32,
        })
    }

    #[cold]
    fn misplaced<T>(&self) -> Parsed<T> {
        if self.is_past_root() {
            return malformed(self.offset(), "there is a second root element");
        }
        let message = format!("elements nest deeper than the limit of {}", self.deepest);
        Err(SyntaxError::new(Cause::TooDeep, self.offset(), message))
    }

    /// Reads to the end of a start tag, and says whether any attribute has a prefix.
    #[inline(always)]
    fn read_attributes(&mut self, open: &mut Open) -> Parsed<bool> {
        self.attributes.clear();
        self.declares_default = false;
        let mut has_prefixes = false;
        for _ in 0..=MOST_ATTRIBUTES {
            let is_apart = self.scanner.skip_space();
            self.is_closing = self.scanner.eat("/>");
            if self.is_closing || self.scanner.eat(">") {
                return Ok(has_prefixes);
            }
            if !is_apart {
                return self
                    .scanner
                    .expected("a space before an attribute, or the end of the tag");
            }
            let start = self.scanner.at;
            let name = self.scanner.name()?;
            let value = self.scanner.value()?;
            if name.whole == "xmlns" || name.prefix == "xmlns" {
                self.declare(name, value, open)
                    .or_else(|message| malformed(start, message))?;
            } else {
                has_prefixes |= !name.prefix.is_empty();
                self.attributes.push(Attribute {
                    name: name.local,
                    namespace: Namespace::NONE,
                    value,
                    prefix: name.prefix,
                });
            }
        }
        malformed(
            self.offset(),
            format!("an element has more than the limit of {MOST_ATTRIBUTES} attributes"),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_not_well_formed_is_refused() {
        let is_sound = |text: &str| {
            Parser::new(text, 8)
                .and_then(|mut parser| parser.finish())
                .is_ok()
        };
        for good in [
            "<?xml version='1.0' standalone=\"no\" ?><?xml-stylesheet a?> <a b = ']]>' xml:lang='c'><![CDATA[]]]]><!---->]]</a > <!--c-->",
            "<é:a xmlns:é='u' xmlns='' é:b='' b=''/>",
        ] {
            assert!(is_sound(good), "{good}");
        }
        for bad in [
            "<a>]]></a>",
            "<a b=''c=''/>",
            "<a xmlns:b='&'/>",
            "<a b='' b=''/>",
            "<a xmlns='' xmlns=''/>",
            "<a b:c=''/>",
            "<a xmlns:b='u' xmlns:c='u' b:d='' c:d=''/>",
            "<a xmlns:b=''/>",
            "<a xmlns:xml='u'/>",
            "<a:b:c/>",
            "<1/>",
            "<a b/>",
            "<a></ab>",
            "<a/><a/>",
            "<a/>b",
            "<a><!-- -- --></a>",
            "<a><!---></a>",
            " <?xml version='1.0'?><a/>",
            "<?xml?><a/>",
            "<?xml encoding='UTF-8'?><a/>",
            "<![CDATA[]]><a/>",
            "<a/ >",
            "<a><?b:c?></a>",
            "</a>",
            "<a>",
            "",
        ] {
            assert!(!is_sound(bad), "{bad}");
        }
    }
}
