//! Prints a definition with its snapshot as JSON, in the shape that the release's own definitions give.

use std::fmt::Write;

use super::{Node, Snapshot, Snapshots};
use crate::definition::{spell_element, spell_structure};
use crate::diagnostic::Result;
use crate::source::Doc;

pub(crate) fn to_json(snapshots: &Snapshots, snapshot: &Snapshot) -> Result<String> {
    let elements = snapshot
        .root
        .flatten()
        .into_iter()
        .map(|node| spell_element(&node.element))
        .collect();
    let doc = spell_structure(&snapshot.structure, elements)?;
    Ok(Printer(snapshots).object(&doc, None, 0) + "\n")
}

struct Printer<'s, 'p>(&'s Snapshots<'p>);

fn quoted(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

fn block(brackets: [char; 2], items: &[String], depth: usize) -> String {
    let mut out = String::from(brackets[0]);
    for (index, item) in items.iter().enumerate() {
        let _ = write!(
            out,
            "{}\n{}{item}",
            if index == 0 { "" } else { "," },
            "  ".repeat(depth + 1)
        );
    }
    format!("{out}\n{}{}", "  ".repeat(depth), brackets[1])
}

impl Printer<'_, '_> {
    fn object(&self, doc: &Doc, shape: Option<&Node>, depth: usize) -> String {
        let resource = doc
            .text("resourceType")
            .and_then(|name| self.0.of_type(name));
        let shape = resource.as_ref().map(|resource| &resource.root).or(shape);
        let locate = |name: &str| {
            let shape = shape?;
            let exact = shape
                .children
                .iter()
                .position(|child| child.element.name() == name)
                .map(|index| (index, 0));
            exact.or_else(|| shape.alternative(name))
        };
        let mut names = Vec::new();
        for child in &doc.children {
            if !names.contains(&&*child.name) {
                names.push(&*child.name);
            }
        }
        names.sort_by_key(|name| {
            (
                *name != "resourceType",
                locate(name).map_or(usize::MAX, |(index, _)| index),
            )
        });
        let mut members = Vec::new();
        for name in names {
            let field = locate(name)
                .zip(shape)
                .map(|((index, alternative), shape)| (&shape.children[index], alternative));
            self.member(
                name,
                &doc.all(name).collect::<Vec<_>>(),
                field,
                depth + 1,
                &mut members,
            );
        }
        block(['{', '}'], &members, depth)
    }

    fn member(
        &self,
        name: &str,
        items: &[&Doc],
        field: Option<(&Node, usize)>,
        depth: usize,
        out: &mut Vec<String>,
    ) {
        let code = field
            .and_then(|(field, alternative)| field.element.types.get(alternative))
            .map_or("", |type_ref| &type_ref.code);
        let template = match field.and_then(|(field, _)| field.element.content_reference.as_ref()) {
            Some(reference) => self.0.referent(reference, None),
            None => self.0.type_template(code),
        };
        let shape = field
            .map(|(field, _)| field)
            .filter(|field| !field.children.is_empty())
            .or(template.as_ref().map(|found| found.node()));
        let repeats =
            items.len() > 1 || field.is_some_and(|(field, _)| field.element.most().repeats());
        let inner = depth + usize::from(repeats);
        let mut push = |key: &str, values: Vec<Option<String>>| {
            if values.iter().any(Option::is_some) {
                let values: Vec<_> = values
                    .into_iter()
                    .map(|value| value.unwrap_or_else(|| "null".into()))
                    .collect();
                out.push(format!(
                    "{}: {}",
                    quoted(key),
                    if repeats {
                        block(['[', ']'], &values, depth)
                    } else {
                        values.concat()
                    }
                ));
            }
        };
        let objects = items
            .iter()
            .map(|item| (!item.children.is_empty()).then(|| self.object(item, shape, inner)))
            .collect();
        if !code.starts_with(char::is_lowercase) && items.iter().all(|item| item.value.is_none()) {
            return push(name, objects);
        }
        let bare = |text: &str| {
            matches!(
                code,
                "boolean" | "integer" | "decimal" | "positiveInt" | "unsignedInt"
            ) && serde_json::from_str::<serde_json::Value>(text)
                .is_ok_and(|value| value.is_number() || value.is_boolean())
        };
        push(
            name,
            items
                .iter()
                .map(|item| {
                    item.value.as_deref().map(|text| {
                        if bare(text) {
                            text.to_owned()
                        } else {
                            quoted(text)
                        }
                    })
                })
                .collect(),
        );
        push(&format!("_{name}"), objects);
    }
}
