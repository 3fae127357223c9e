//! The operations that turn one resource into another.

use std::collections::{HashMap, VecDeque};
use std::hash::{DefaultHasher, Hasher};

use fhirforge_model::reflect::{self, Field, Kind, Node, Place, Shape, bits, copy, equal};

use super::element::Blanks;

pub(super) const LACKS_PARAMETERS: &str =
    "Parameters is not compiled in; add it to `select` in the manifest";

pub(super) fn parameters(
    old: &dyn Node,
    new: &dyn Node,
    blanks: Blanks,
) -> Result<Box<dyn Place>, String> {
    if !old.info().is_resource() || old.type_name() != new.type_name() {
        let [old, new] = [old.type_name(), new.type_name()];
        return Err(format!(
            "a patch is between two resources of one type, and not from a {old} to a {new}"
        ));
    }
    let mut place = blanks.0.place();
    let parameters = place
        .empty()
        .add("Parameters")
        .filter(|found| found.info().kind == Kind::Resource);
    let mut writer = Writer {
        parameters: parameters.ok_or(LACKS_PARAMETERS)?,
        blanks,
    };
    writer.children(old.type_name(), old, new)?;
    Ok(place)
}

struct Writer<'w> {
    parameters: &'w mut dyn Node,
    blanks: Blanks,
}

fn has_same_type(old: &dyn Node, new: &dyn Node) -> bool {
    old.type_name() == new.type_name()
}

fn kept_as_text(path: &str) -> String {
    format!("{path} has members that are kept as text, which a patch cannot name")
}

impl Writer<'_> {
    /// All that is added comes before all that is deleted, since an element that is left empty would go.
    fn children(&mut self, path: &str, old: &dyn Node, new: &dyn Node) -> Result<(), String> {
        let [before, after] = [old.look(), new.look()];
        if before.unrecognized != after.unrecognized {
            return Err(kept_as_text(path));
        }
        let items = |node, index| Vec::from_iter(Node::slot(node, index).items());
        for index in bits(after.present) {
            self.field(
                path,
                &after.info.fields[index],
                &items(old, index),
                &items(new, index),
            )?;
        }
        for index in bits(before.present & !after.present) {
            let field = &before.info.fields[index];
            for place in (0..old.slot(index).count()).rev() {
                self.operation("delete", &item_path(path, field, place))?;
            }
        }
        Ok(())
    }

    fn field(
        &mut self,
        owner: &str,
        field: &Field,
        old: &[&dyn Node],
        new: &[&dyn Node],
    ) -> Result<(), String> {
        let list = format!("{owner}.{}", field.name);
        let origins = origins(old, new);
        // For each item of the list as it is by now, its place in `old`.
        let mut current = Vec::from_iter((0..old.len()).map(Some));
        let mut is_kept = vec![false; old.len()];
        for (item, origin) in new.iter().zip(&origins) {
            if let Some(place) = *origin {
                is_kept[place] = true;
                self.item(owner, field, place, old[place], *item)?;
            }
        }
        for place in (0..old.len()).rev().filter(|place| !is_kept[*place]) {
            self.operation("delete", &item_path(owner, field, place))?;
            current.remove(place);
        }
        for (place, (item, origin)) in new.iter().zip(&origins).enumerate() {
            match current[place..].iter().position(|known| known == origin) {
                Some(0) => continue,
                Some(distance) => {
                    let operation = self.operation("move", &list)?;
                    put_text(
                        operation,
                        "source",
                        "integer",
                        &(place + distance).to_string(),
                    )?;
                    put_text(operation, "destination", "integer", &place.to_string())?;
                    current.remove(place + distance);
                }
                None if place == current.len() => self.add(owner, field, *item)?,
                None => {
                    let blanks = self.blanks;
                    let operation = self.operation("insert", &list)?;
                    put_text(operation, "index", "integer", &place.to_string())?;
                    put_value(operation, "value", *item, blanks)?;
                }
            }
            current.insert(place, *origin);
        }
        Ok(())
    }

    fn item(
        &mut self,
        owner: &str,
        field: &Field,
        place: usize,
        old: &dyn Node,
        new: &dyn Node,
    ) -> Result<(), String> {
        if equal(old, new) {
            return Ok(());
        }
        let path = item_path(owner, field, place);
        let blanks = self.blanks;
        let needs_typed_name = |index: usize| {
            matches!(
                (old.first_item(index), new.first_item(index)),
                (Some(old), Some(new)) if !has_same_type(old, new) && is_in_parts(new, blanks)
            )
        };
        // An element with another id is another element.
        let is_edited = has_same_type(old, new)
            && matches!(new.info().kind, Kind::Complex | Kind::Resource)
            && (new.info().is_resource() || old.child_text("id") == new.child_text("id"))
            && !bits(new.look().present).any(needs_typed_name);
        if is_edited {
            self.children(&path, old, new)
        } else if has_same_type(old, new) || !is_in_parts(new, blanks) {
            put_value(self.operation("replace", &path)?, "value", new, blanks)
        } else {
            // Only a name can say which type of a choice the parts are for. The owner is the resource, which stays.
            self.operation("delete", &path)?;
            self.add(owner, field, new)
        }
    }

    fn add(&mut self, owner: &str, field: &Field, item: &dyn Node) -> Result<(), String> {
        let blanks = self.blanks;
        let operation = self.operation("add", owner)?;
        put_text(operation, "name", "string", &name_for(field, item, blanks))?;
        put_value(operation, "value", item, blanks)
    }

    fn operation(&mut self, kind: &str, path: &str) -> Result<&mut dyn Node, String> {
        let operation = new_part(self.parameters, "parameter", "operation")?;
        put_text(operation, "type", "code", kind)?;
        put_text(operation, "path", "string", path)?;
        Ok(operation)
    }
}

fn item_path(owner: &str, field: &Field, place: usize) -> String {
    if field.repeats {
        format!("{owner}.{}[{place}]", field.name)
    } else {
        format!("{owner}.{}", field.name)
    }
}

/// For each new item, the old one that it comes from: an equal one, or else the next that has no equal.
fn origins(old: &[&dyn Node], new: &[&dyn Node]) -> Vec<Option<usize>> {
    if let ([_], [_]) = (old, new) {
        return vec![Some(0)];
    }
    let digest = |node: &dyn Node| {
        let mut hasher = DefaultHasher::new();
        reflect::hash(node, &mut hasher);
        hasher.finish()
    };
    let mut by_digest = HashMap::<_, VecDeque<_>>::new();
    for (place, item) in old.iter().enumerate() {
        by_digest.entry(digest(*item)).or_default().push_back(place);
    }
    let equals = Vec::from_iter(
        new.iter()
            .map(|item| by_digest.get_mut(&digest(*item))?.pop_front()),
    );
    let mut unmatched = Vec::from_iter(by_digest.into_values().flatten());
    unmatched.sort_unstable();
    let mut unmatched = unmatched.into_iter();
    equals
        .into_iter()
        .map(|origin| origin.or_else(|| unmatched.next()))
        .collect()
}

/// Whether a parameter can have a value of this type.
fn is_value_type(type_name: &str, blanks: Blanks) -> bool {
    let mut place = blanks.0.place();
    let parameter = place
        .empty()
        .add("Parameters")
        .and_then(|all| all.field_mut("parameter")?.add(""));
    parameter.is_some_and(|parameter| add_value(parameter, type_name).is_some())
}

fn is_in_parts(item: &dyn Node, blanks: Blanks) -> bool {
    item.info().kind == Kind::Complex && !is_value_type(item.type_name(), blanks)
}

/// The name of a choice has its type only if the value cannot show that.
fn name_for(field: &Field, item: &dyn Node, blanks: Blanks) -> String {
    let mut name = field.name.to_owned();
    if field.shape == Shape::Choice && !is_value_type(item.type_name(), blanks) {
        reflect::push_suffix(&mut name, item.type_name());
    }
    name
}

fn new_part<'o>(
    owner: &'o mut dyn Node,
    list: &str,
    name: &str,
) -> Result<&'o mut dyn Node, String> {
    let part = owner
        .field_mut(list)
        .and_then(|slot| slot.add(""))
        .ok_or(LACKS_PARAMETERS)?;
    part.set_child_text("name", name);
    Ok(part)
}

fn add_value<'p>(part: &'p mut dyn Node, type_name: &str) -> Option<&'p mut dyn Node> {
    part.field_mut("value")?.add(type_name)
}

fn put_text(owner: &mut dyn Node, name: &str, type_name: &str, text: &str) -> Result<(), String> {
    let value = add_value(new_part(owner, "part", name)?, type_name);
    value.ok_or(LACKS_PARAMETERS)?.set_text(text);
    Ok(())
}

fn put_value(
    owner: &mut dyn Node,
    name: &str,
    item: &dyn Node,
    blanks: Blanks,
) -> Result<(), String> {
    let part = new_part(owner, "part", name)?;
    let look = item.look();
    let whole = match look.info.kind {
        Kind::Resource | Kind::Other => part
            .field_mut("resource")
            .and_then(|slot| slot.add(item.type_name())),
        _ if is_value_type(item.type_name(), blanks) => add_value(part, item.type_name()),
        Kind::Primitive(_) => add_value(part, "string"),
        Kind::Complex if !look.unrecognized.is_empty() => return Err(kept_as_text(look.info.path)),
        Kind::Complex => {
            for index in bits(look.present) {
                for child in item.slot(index).items() {
                    put_value(
                        part,
                        &name_for(&look.info.fields[index], child, blanks),
                        child,
                        blanks,
                    )?;
                }
            }
            return Ok(());
        }
    };
    copy(item, whole.ok_or(LACKS_PARAMETERS)?);
    Ok(())
}
