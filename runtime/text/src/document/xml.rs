//! XML text to a document.

use super::{DEEPEST, Doc, Extent};
use crate::error::Parsed;
use crate::xml::{Event, FHIR, Namespace, Parser, Tag, malformed};

/// XML whose root is outside FHIR's namespace gives a document with no `resourceType`.
pub(super) fn parse(text: &str, extent: Extent) -> Parsed<Doc> {
    let root =
        Parser::after_space(text, DEEPEST).and_then(|mut parser| Ok((parser.root()?, parser)));
    let (root, parser) = match root {
        Ok(found) => found,
        // A folder of definitions may hold a web page or a build file, with a DTD or worse.
        Err(_) if !declares_fhir_namespace(text) => return Ok(Doc::default()),
        Err(error) => return Err(error),
    };
    if root.namespace != Namespace::FHIR {
        return Ok(Doc::branch(root.name, Vec::new()));
    }
    let mut reader = Reader { text, parser };
    match extent {
        Extent::Head => reader.head(&root),
        Extent::Whole => {
            let doc = reader.element(&root)?;
            reader.parser.finish()?;
            Ok(doc)
        }
    }
}

/// Whether some `xmlns` or `xmlns:prefix` in text that cannot be parsed seems to name FHIR's namespace.
fn declares_fhir_namespace(text: &str) -> bool {
    let mut declarations = text.split("xmlns").skip(1);
    declarations.any(|declaration| declaration.split(['"', '\'']).nth(1) == Some(FHIR))
}

/// Whether an element is a resource, and not one of a resource's elements.
fn is_resource(tag: &Tag) -> bool {
    tag.name.starts_with(char::is_uppercase)
}

struct Reader<'x> {
    text: &'x str,
    parser: Parser<'x>,
}

impl<'x> Reader<'x> {
    fn head(&mut self, root: &Tag) -> Parsed<Doc> {
        let mut doc = self.start(root);
        while let Some(child) = self.next_child()? {
            // What identifies a definition, and what says what it is for, comes before these.
            let is_past_head = match root.name {
                "StructureDefinition" => matches!(child.name, "snapshot" | "differential"),
                "CodeSystem" => child.name == "concept",
                _ => matches!(child.name, "status" | "entry"),
            };
            if is_past_head {
                return Ok(doc);
            }
            doc.children.push(self.start(&child));
            self.parser.skip_rest_of(&child)?;
        }
        self.parser.finish()?;
        Ok(doc)
    }

    fn element(&mut self, tag: &Tag) -> Parsed<Doc> {
        if tag.namespace == Namespace::XHTML {
            self.parser.skip_rest_of(tag)?;
            let markup = &self.text[tag.offset..self.parser.offset()];
            return Ok(Doc {
                offset: tag.offset,
                ..Doc::leaf(tag.name, markup)
            });
        }
        let mut doc = self.start(tag);
        while let Some(child) = self.next_child()? {
            let inner = self.element(&child)?;
            if is_resource(&child) {
                // JSON has no element between `contained` and the resource's members.
                doc.children.extend(inner.children);
            } else {
                doc.children.push(inner);
            }
        }
        Ok(doc)
    }

    /// The element that has just started, with only what its start tag says.
    fn start(&self, tag: &Tag) -> Doc {
        let mut doc = Doc {
            offset: tag.offset,
            ..Doc::branch(tag.name, Vec::new())
        };
        for attribute in &self.parser.attributes {
            match (attribute.namespace, attribute.name) {
                (Namespace::NONE, "value") => doc.value = Some(attribute.value.to_string()),
                (Namespace::NONE, name) => doc.children.push(Doc {
                    offset: tag.offset,
                    ..Doc::leaf(name, &attribute.value)
                }),
                _ => {}
            }
        }
        if tag.is_root() || is_resource(tag) {
            doc.children.push(Doc::leaf("resourceType", tag.name));
        }
        doc
    }

    /// The start of the next child of the element that is open, or `None` at that element's end.
    fn next_child(&mut self) -> Parsed<Option<Tag<'x>>> {
        loop {
            let offset = self.parser.offset();
            match self.parser.next_content()? {
                Event::Start(tag)
                    if matches!(tag.namespace, Namespace::FHIR | Namespace::XHTML) =>
                {
                    return Ok(Some(tag));
                }
                Event::Start(tag) => {
                    let message = format!("<{}> is not in FHIR's namespace", tag.name);
                    return malformed(tag.offset, message);
                }
                Event::End => return Ok(None),
                Event::Text(_) | Event::CData(_) => {
                    return malformed(
                        offset,
                        "text is not allowed here; a value goes in value=\"…\"",
                    );
                }
                Event::Comment(_) | Event::Instruction(_) => {}
            }
        }
    }
}
