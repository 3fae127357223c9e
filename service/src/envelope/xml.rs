//! `Parameters` in XML.

use fhirforge_text::Parsed;
use fhirforge_text::xml::{Event, Namespace, Parser, Tag};

use super::{Parameter, Wrapped};

/// More than any `--max-depth`, so that it is the validator which says that a resource nests too deeply.
const DEEPEST: usize = 4096;

/// Calls `read` at the start tag of each child of the element that is open.
fn each_child<'t>(
    parser: &mut Parser<'t>,
    mut read: impl FnMut(&Tag<'t>, &mut Parser<'t>) -> Parsed<()>,
) -> Parsed<()> {
    loop {
        match parser.next_content()? {
            Event::Start(tag) => {
                read(&tag, parser)?;
                parser.skip_rest_of(&tag)?;
            }
            Event::End => return Ok(()),
            _ => {}
        }
    }
}

pub fn type_of(text: &str) -> Option<String> {
    let root = Parser::new(text, DEEPEST).ok()?.root().ok()?;
    (root.namespace == Namespace::FHIR).then(|| root.name.to_owned())
}

pub fn parameters(text: &str) -> Parsed<Vec<Parameter<'_>>> {
    let mut parser = Parser::new(text, DEEPEST)?;
    let mut found = Vec::new();
    parser.root()?;
    each_child(&mut parser, |tag, parser| {
        if tag.name == "parameter" {
            found.push(parameter(text, parser)?);
        }
        Ok(())
    })?;
    parser.finish()?;
    Ok(found)
}

fn value(parser: &Parser) -> Option<String> {
    let value = parser
        .attributes
        .iter()
        .find(|found| found.name == "value")?;
    Some(value.value.to_string())
}

fn parameter<'t>(text: &'t str, parser: &mut Parser<'t>) -> Parsed<Parameter<'t>> {
    let mut parameter = Parameter::default();
    each_child(parser, |tag, parser| {
        match tag.name {
            "name" => parameter.name = value(parser).unwrap_or_default(),
            "resource" => each_child(parser, |root, parser| {
                parameter.resources.push(resource(text, root, parser)?);
                Ok(())
            })?,
            name if name.starts_with("value") => parameter.values.extend(value(parser)),
            _ => {}
        }
        Ok(())
    })?;
    Ok(parameter)
}

fn resource<'t>(text: &'t str, root: &Tag, parser: &mut Parser) -> Parsed<Wrapped<'t>> {
    let declarations = parser.inherited_declarations();
    parser.skip_rest_of(root)?;
    let written = &text[root.offset..parser.offset()];
    let end_of_name = written
        .find([' ', '\t', '\r', '\n', '/', '>'])
        .unwrap_or_default();
    let (start, rest) = written.split_at(end_of_name);
    Ok(Wrapped {
        text: [start, &declarations, rest].concat().into(),
        offset: root.offset,
        inserted: declarations.chars().count(),
    })
}
