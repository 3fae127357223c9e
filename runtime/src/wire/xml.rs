//! A small XML tree with namespaces resolved and offsets kept. DTDs are refused.

use std::borrow::Cow;

use quick_xml::events::{BytesStart, Event};
use quick_xml::name::ResolveResult;
use quick_xml::{NsReader, escape};

use crate::outcome::IssueCode;

pub(crate) const FHIR: &str = "http://hl7.org/fhir";
pub(crate) const XHTML: &str = "http://www.w3.org/1999/xhtml";
pub(crate) const XSI: &str = "http://www.w3.org/2001/XMLSchema-instance";
const XML: &str = "http://www.w3.org/XML/1998/namespace";

const MOST_ATTRIBUTES: usize = 100;

pub(crate) struct Element {
    pub namespace: Cow<'static, str>,
    pub name: compact_str::CompactString,
    pub attributes: Vec<Attribute>,
    pub content: Vec<Content>,
    pub span: std::ops::Range<usize>,
    /// Whether its text means the same outside its document: it declares its namespace and has no prefix.
    pub standalone: bool,
    prefixed: bool,
}

pub(crate) struct Attribute {
    pub namespace: Cow<'static, str>,
    pub name: compact_str::CompactString,
    pub value: String,
}

pub(crate) enum Content {
    Element(Element),
    Text(String),
}

pub(crate) struct XmlError {
    pub code: IssueCode,
    pub offset: usize,
    pub message: String,
}

impl Element {
    pub fn elements(&self) -> impl Iterator<Item = &Element> {
        self.content.iter().filter_map(|content| match content {
            Content::Element(element) => Some(element),
            Content::Text(_) => None,
        })
    }

    /// Its first piece of text that is not white space.
    pub fn text(&self) -> Option<&str> {
        self.content.iter().find_map(|content| match content {
            Content::Text(text) => Some(text.trim_ascii()).filter(|text| !text.is_empty()),
            Content::Element(_) => None,
        })
    }

    /// Writes the element for a place where the default namespace is `outer`.
    pub fn write(&self, outer: &str, out: &mut String) {
        out.push('<');
        out.push_str(&self.name);
        if self.namespace != outer {
            push_attribute(out, "xmlns", &self.namespace);
        }
        for (index, attribute) in self.attributes.iter().enumerate() {
            attribute.write(index, out);
        }
        if self.content.is_empty() {
            return out.push_str("/>");
        }
        out.push('>');
        for content in &self.content {
            match content {
                Content::Element(element) => element.write(&self.namespace, out),
                Content::Text(text) => {
                    out.push_str(&escape::partial_escape(text).replace('\r', "&#13;"))
                }
            }
        }
        out.extend(["</", &self.name, ">"]);
    }
}

impl Attribute {
    pub fn write(&self, index: usize, out: &mut String) {
        match &*self.namespace {
            "" => push_attribute(out, &self.name, &self.value),
            XML => push_attribute(out, &format!("xml:{}", self.name), &self.value),
            namespace => {
                push_attribute(out, &format!("xmlns:n{index}"), namespace);
                push_attribute(out, &format!("n{index}:{}", self.name), &self.value);
            }
        }
    }
}

/// A parser turns a literal CR, LF or TAB in an attribute into a space, so those become references.
pub(crate) fn push_attribute(out: &mut String, name: &str, value: &str) {
    out.extend([" ", name, "=\""]);
    let mut done = 0;
    for (index, byte) in value.bytes().enumerate() {
        let reference = match byte {
            b'&' => "&amp;",
            b'<' => "&lt;",
            b'>' => "&gt;",
            b'"' => "&quot;",
            b'\t' => "&#9;",
            b'\n' => "&#10;",
            b'\r' => "&#13;",
            _ => continue,
        };
        out.extend([&value[done..index], reference]);
        done = index + 1;
    }
    out.extend([&value[done..], "\""]);
}

/// The first character that XML 1.0 cannot hold, even as a reference.
pub(crate) fn forbidden(text: &str) -> Option<(usize, char)> {
    let suspect = |byte: u8| {
        (byte < 0x20) & (byte != b'\t') & (byte != b'\n') & (byte != b'\r') | (byte == 0xef)
    };
    if !text
        .bytes()
        .fold(false, |found, byte| found | suspect(byte))
    {
        return None;
    }
    text.char_indices().find(|(_, c)| matches!(c, '\0'..='\x08' | '\x0b' | '\x0c' | '\x0e'..='\x1f' | '\u{fffe}' | '\u{ffff}'))
}

fn namespace(resolved: ResolveResult) -> Result<Cow<'static, str>, String> {
    match resolved {
        ResolveResult::Unbound => Ok("".into()),
        ResolveResult::Bound(bound) if bound.0 == FHIR.as_bytes() => Ok(FHIR.into()),
        ResolveResult::Bound(bound) if bound.0 == XHTML.as_bytes() => Ok(XHTML.into()),
        ResolveResult::Bound(bound) => Ok(String::from_utf8_lossy(bound.0).into_owned().into()),
        ResolveResult::Unknown(prefix) => Err(format!(
            "the namespace prefix '{}' is not declared",
            String::from_utf8_lossy(&prefix)
        )),
    }
}

fn unescape(raw: &str) -> Result<String, String> {
    let text = escape::unescape(raw).map_err(|error| match error {
        escape::EscapeError::UnrecognizedEntity(_, name) => {
            format!("the entity &{name}; is not defined in XML; write the character or its number")
        }
        error => error.to_string(),
    })?;
    match forbidden(&text) {
        Some((_, c)) => Err(format!(
            "XML cannot hold the character U+{:04X}",
            u32::from(c)
        )),
        None => Ok(text.into_owned()),
    }
}

fn name(bytes: &[u8]) -> Result<compact_str::CompactString, String> {
    let name = String::from_utf8_lossy(bytes);
    let start = |c: char| c.is_alphabetic() || c == '_';
    let legal = name.starts_with(start)
        && name
            .chars()
            .all(|c| start(c) || c.is_numeric() || "-.".contains(c));
    if legal {
        Ok(name.into())
    } else {
        Err(format!(
            "{} is not an XML name",
            crate::outcome::Quoted(&name)
        ))
    }
}

fn open(reader: &NsReader<&[u8]>, tag: &BytesStart, offset: usize) -> Result<Element, String> {
    let (resolved, local) = reader.resolve_element(tag.name());
    let (mut attributes, mut standalone, mut prefixed) =
        (Vec::new(), false, tag.name().prefix().is_some());
    for (index, attribute) in tag.attributes().enumerate() {
        // The parser compares each attribute with all before it.
        if index == MOST_ATTRIBUTES {
            return Err(format!(
                "an element has more than the limit of {MOST_ATTRIBUTES} attributes"
            ));
        }
        let attribute = attribute.map_err(|error| error.to_string())?;
        standalone |= attribute.key.0 == b"xmlns";
        if attribute.key.as_namespace_binding().is_some() {
            continue;
        }
        let (resolved, local) = reader.resolve_attribute(attribute.key);
        let mut raw = String::from_utf8_lossy(&attribute.value);
        if memchr::memchr(b'<', raw.as_bytes()).is_some() {
            return Err("'<' must be written as &lt; in an attribute".into());
        }
        if memchr::memchr3(b'\t', b'\n', b'\r', raw.as_bytes()).is_some() {
            raw = raw
                .replace("\r\n", " ")
                .replace(['\t', '\n', '\r'], " ")
                .into();
        }
        let namespace = namespace(resolved)?;
        prefixed |= !matches!(&*namespace, "" | XML);
        attributes.push(Attribute {
            namespace,
            name: name(local.into_inner())?,
            value: unescape(&raw)?,
        });
    }
    let (namespace, name) = (namespace(resolved)?, name(local.into_inner())?);
    Ok(Element {
        namespace,
        name,
        attributes,
        content: Vec::new(),
        span: offset..offset,
        standalone,
        prefixed,
    })
}

/// Parses a document whose elements nest at most `depth` deep.
pub(crate) fn parse(text: &str, depth: usize) -> Result<Element, XmlError> {
    let syntax = |offset: usize, message: String| XmlError {
        code: IssueCode::Syntax,
        offset,
        message,
    };
    if let Some((offset, c)) = forbidden(text) {
        return Err(syntax(
            offset,
            format!("XML cannot hold the character U+{:04X}", u32::from(c)),
        ));
    }
    let mut reader = NsReader::from_str(text);
    reader.config_mut().check_comments = true;
    let (mut stack, mut root) = (Vec::<Element>::new(), None);
    loop {
        let offset = reader.buffer_position() as usize;
        let event = reader
            .read_event()
            .map_err(|error| syntax(reader.error_position() as usize, error.to_string()))?;
        let end = reader.buffer_position() as usize;
        let fail = |message: String| syntax(offset, message);
        let piece = match &event {
            Event::Start(tag) | Event::Empty(tag) => {
                if stack.len() >= depth {
                    let message = format!("elements nest deeper than the limit of {depth}");
                    return Err(XmlError {
                        code: IssueCode::Limit,
                        offset,
                        message,
                    });
                }
                if root.is_some() {
                    return Err(fail("there is a second root element".into()));
                }
                stack.push(open(&reader, tag, offset).map_err(fail)?);
                None
            }
            Event::Text(piece) => Some(String::from_utf8_lossy(piece).replace("\r\n", "\n")),
            Event::CData(piece) => Some(String::from_utf8_lossy(piece).into_owned()),
            Event::GeneralRef(name) => {
                Some(unescape(&format!("&{};", String::from_utf8_lossy(name))).map_err(fail)?)
            }
            Event::DocType(_) => return Err(fail("a DTD is not allowed in FHIR".into())),
            Event::Decl(_) if offset > 0 => {
                return Err(fail("the XML declaration must come first".into()));
            }
            Event::Eof => {
                return match stack.last() {
                    Some(open) => Err(fail(format!("the input ends inside <{}>", open.name))),
                    None => root.ok_or_else(|| fail("there is no root element".into())),
                };
            }
            Event::End(_) | Event::Comment(_) | Event::PI(_) | Event::Decl(_) => None,
        };
        match (piece, stack.last_mut()) {
            (Some(piece), Some(parent)) => parent.content.push(Content::Text(piece)),
            (Some(piece), None) if !piece.trim_ascii().is_empty() => {
                return Err(fail("there is text outside the root element".into()));
            }
            _ => {}
        }
        if let Some(mut element) =
            stack.pop_if(|_| matches!(event, Event::End(_) | Event::Empty(_)))
        {
            element.span.end = end;
            element.standalone &= !element.prefixed;
            match stack.last_mut() {
                Some(parent) => {
                    parent.prefixed |= element.prefixed;
                    parent.content.push(Content::Element(element));
                }
                None => root = Some(element),
            }
        }
    }
}
