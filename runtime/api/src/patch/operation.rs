//! The operations of a FHIRPath Patch, read from a `Parameters`.

use fhirforge_model::reflect::{Kind, Node, bits};
use fhirforge_text::Quoted;

use super::PatchError;
use super::element::Element;
use super::path::Path;

#[derive(Debug)]
pub(super) struct Operation {
    pub path: Path,
    pub action: Action,
}

/// A `value` is the whole part of that name, which holds a value, a resource or parts of its own.
#[derive(Debug)]
pub(super) enum Action {
    Add { name: String, value: Element },
    Insert { index: usize, value: Element },
    Delete,
    Replace { value: Element },
    Move { source: usize, destination: usize },
}

pub(super) fn read_all(parameters: &dyn Node) -> Result<Vec<Operation>, PatchError> {
    if parameters.type_name() != "Parameters" {
        let found = parameters.type_name();
        return Err(PatchError::new(format!(
            "a FHIRPath Patch is a Parameters, and this is a {found}"
        )));
    }
    if parameters.info().kind == Kind::Other {
        return Err(PatchError::new(super::between::LACKS_PARAMETERS.to_owned()));
    }
    if let Some(name) = unread_member(parameters) {
        return Err(PatchError::new(format!(
            "the patch has a member {} that could not be read",
            Quoted(name)
        )));
    }
    let read_one = |(place, parameter): (usize, &dyn Node)| {
        let parts = Parts(parameter);
        read(&parts).map_err(|cause| {
            PatchError::of_operation(place, parts.text("path").unwrap_or_default(), cause)
        })
    };
    parameters
        .children("parameter")
        .enumerate()
        .map(read_one)
        .collect()
}

/// What lenient reading has kept as text. A resource that is not compiled in is kept whole, and that is no fault.
fn unread_member(node: &dyn Node) -> Option<&str> {
    let look = node.look();
    let mut faulty = look
        .unrecognized
        .members()
        .iter()
        .filter(|kept| kept.fault.is_some());
    let mut children = bits(look.present).flat_map(|index| node.slot(index).items());
    faulty
        .next()
        .map(|kept| kept.name.as_str())
        .or_else(|| children.find_map(unread_member))
}

fn read(parts: &Parts) -> Result<Operation, String> {
    if parts.0.child_text("name") != Some("operation") {
        return Err("each parameter of a patch has the name 'operation'".to_owned());
    }
    let kind = parts.text("type")?;
    let value = || parts.one("value").map(Element::copy_of);
    let (action, own_parts): (_, &[_]) = match kind {
        "add" => (
            Action::Add {
                name: parts.text("name")?.to_owned(),
                value: value()?,
            },
            &["name", "value"],
        ),
        "insert" => (
            Action::Insert {
                index: parts.index("index")?,
                value: value()?,
            },
            &["index", "value"],
        ),
        "delete" => (Action::Delete, &[]),
        "replace" => (Action::Replace { value: value()? }, &["value"]),
        "move" => (
            Action::Move {
                source: parts.index("source")?,
                destination: parts.index("destination")?,
            },
            &["source", "destination"],
        ),
        _ => {
            return Err(format!(
                "{} is not one of add, insert, delete, replace and move",
                Quoted(kind)
            ));
        }
    };
    let mut names = parts
        .0
        .children("part")
        .map(|part| part.child_text("name").unwrap_or_default());
    if let Some(name) =
        names.find(|name| !matches!(*name, "type" | "path") && !own_parts.contains(name))
    {
        return Err(format!("'{kind}' takes no part {}", Quoted(name)));
    }
    Ok(Operation {
        path: Path::parse(parts.text("path")?)?,
        action,
    })
}

struct Parts<'p>(&'p dyn Node);

impl<'p> Parts<'p> {
    fn one(&self, name: &str) -> Result<&'p dyn Node, String> {
        let mut named = self
            .0
            .children("part")
            .filter(|part| part.child_text("name") == Some(name));
        match (named.next(), named.next()) {
            (Some(only), None) => Ok(only),
            (None, _) => Err(format!("the part '{name}' is missing")),
            _ => Err(format!("the part '{name}' is given twice")),
        }
    }

    fn text(&self, name: &str) -> Result<&'p str, String> {
        self.one(name)?
            .child_text("value")
            .ok_or_else(|| format!("the part '{name}' needs a primitive value"))
    }

    fn index(&self, name: &str) -> Result<usize, String> {
        self.text(name)?
            .parse()
            .map_err(|_| format!("the part '{name}' needs a whole number from 0 up"))
    }
}
