//! XML text to a document.

use quick_xml::NsReader;
use quick_xml::events::{BytesStart, Event};
use quick_xml::name::{Namespace, ResolveResult};

use super::doc::{DEEPEST, Doc, Extent};

const MOST_ATTRIBUTES: usize = 100;
const FHIR: ResolveResult = ResolveResult::Bound(Namespace(b"http://hl7.org/fhir"));
const XHTML: ResolveResult = ResolveResult::Bound(Namespace(b"http://www.w3.org/1999/xhtml"));

/// XML whose root is outside FHIR's namespace gives a document with a name and no `resourceType`.
pub(super) fn parse(text: &str, extent: Extent) -> Result<Doc, (usize, String)> {
    let mut reader = NsReader::from_str(text);
    let (mut stack, mut root, mut doctype) = (Vec::<Doc>::new(), None, None);
    loop {
        let offset = reader.buffer_position() as usize;
        let fail = |reason: String| (offset, reason);
        let event = reader
            .read_event()
            .map_err(|error| (reader.error_position() as usize, error.to_string()))?;
        let mut closed = matches!(event, Event::End(_) | Event::Empty(_));
        match &event {
            Event::Start(tag) | Event::Empty(tag) => {
                let (namespace, _) = reader.resolve_element(tag.name());
                let (fhir, narrative) = (namespace == FHIR, namespace == XHTML);
                let mut doc = open(tag, offset).map_err(fail)?;
                match (fhir, stack.len(), doctype) {
                    _ if root.is_some() => {
                        return Err(fail("there is a second root element".into()));
                    }
                    (false, 0, _) => return Ok(Doc::branch(&doc.name, Vec::new())),
                    (_, _, Some(at)) => return Err((at, "a DTD is not allowed in FHIR".into())),
                    (_, DEEPEST.., _) => {
                        return Err(fail(format!(
                            "elements nest deeper than the limit of {DEEPEST}"
                        )));
                    }
                    (false, ..) if !narrative => {
                        return Err(fail(format!("<{}> is not in FHIR's namespace", doc.name)));
                    }
                    // What identifies a definition comes before these.
                    (_, 1, _)
                        if extent == Extent::Head
                            && matches!(&*doc.name, "status" | "snapshot" | "entry") =>
                    {
                        return Ok(stack.remove(0));
                    }
                    _ => {}
                }
                if !closed && (narrative || extent == Extent::Head && stack.len() == 1) {
                    reader
                        .read_to_end(tag.name())
                        .map_err(|error| (reader.error_position() as usize, error.to_string()))?;
                    closed = true;
                }
                if narrative {
                    doc = Doc {
                        offset,
                        ..Doc::leaf(&doc.name, &text[offset..reader.buffer_position() as usize])
                    };
                } else if stack.is_empty() || doc.name.starts_with(char::is_uppercase) {
                    doc.children.push(Doc::leaf("resourceType", &doc.name));
                }
                stack.push(doc);
            }
            Event::Text(text) if !text.trim_ascii().is_empty() => {
                return Err(fail(
                    "text is not allowed here; a value goes in value=\"…\"".into(),
                ));
            }
            Event::DocType(_) => doctype = Some(offset),
            Event::Eof => {
                return root
                    .ok_or_else(|| fail("the file ends before its root element does".into()));
            }
            _ => {}
        }
        if let Some(doc) = stack.pop_if(|_| closed) {
            match stack.last_mut() {
                // JSON has no element between `contained` and the resource's members.
                Some(parent) if doc.name.starts_with(char::is_uppercase) => {
                    parent.children.extend(doc.children)
                }
                Some(parent) => parent.children.push(doc),
                None => root = Some(doc),
            }
        }
    }
}

fn open(tag: &BytesStart, offset: usize) -> Result<Doc, String> {
    let mut doc = Doc {
        name: String::from_utf8_lossy(tag.local_name().into_inner()).into_owned(),
        offset,
        ..Doc::default()
    };
    for (index, attribute) in tag.attributes().enumerate() {
        // The parser compares each attribute with all before it.
        if index == MOST_ATTRIBUTES {
            return Err(format!(
                "an element has more than the limit of {MOST_ATTRIBUTES} attributes"
            ));
        }
        let attribute = attribute.map_err(|error| error.to_string())?;
        if attribute.key.prefix().is_some() || attribute.key.as_namespace_binding().is_some() {
            continue;
        }
        let mut raw = String::from_utf8_lossy(&attribute.value);
        if raw.contains(['\t', '\n', '\r']) {
            raw = raw
                .replace("\r\n", " ")
                .replace(['\t', '\n', '\r'], " ")
                .into();
        }
        let value = quick_xml::escape::unescape(&raw).map_err(|error| error.to_string())?;
        match attribute.key.0 {
            b"value" => doc.value = Some(value.into_owned()),
            name => doc.children.push(Doc {
                offset,
                ..Doc::leaf(&String::from_utf8_lossy(name), value)
            }),
        }
    }
    Ok(doc)
}
