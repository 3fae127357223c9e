//! The value of an operation as an element of a model.

use fhirforge_model::reflect::{Kind, Node, Shape, bits, copy};
use fhirforge_text::Quoted;

use super::field_named;

/// The field that `name` means, if it can take one more item, and the type that the name gives to a choice.
pub(super) fn room_for<'n>(owner: &dyn Node, name: &'n str) -> Result<(usize, &'n str), String> {
    let info = owner.info();
    if info.kind == Kind::Other {
        return Err(format!("{} is not compiled in", owner.type_name()));
    }
    let found = field_named(info, name);
    let (index, type_name) =
        found.ok_or_else(|| format!("{} has no element {}", info.path, Quoted(name)))?;
    let field = &info.fields[index];
    if !field.repeats && owner.slot(index).get(0).is_some() {
        return Err(format!(
            "{}.{} is there already, and does not repeat",
            info.path, field.name
        ));
    }
    Ok((index, type_name))
}

/// Adds the value, the resource or the parts that `part` holds to a field. `type_name` is that of a choice, or empty.
pub(super) fn put<'o>(
    owner: &'o mut dyn Node,
    index: usize,
    type_name: &str,
    part: &dyn Node,
) -> Result<&'o dyn Node, String> {
    let info = owner.info();
    let field = &info.fields[index];
    let label = format!("{}.{}", info.path, field.name);
    let given = match (
        part.child("value"),
        part.child("resource"),
        part.child("part"),
    ) {
        (Some(given), None, None) | (None, Some(given), None) => Some(given),
        (None, None, Some(_)) => None,
        _ => {
            return Err(format!(
                "the value for {label} needs one of a value, a resource and parts"
            ));
        }
    };
    let type_name = match given {
        Some(given) if type_name.is_empty() => given.type_name(),
        _ => type_name,
    };
    let misfit = || match given {
        Some(given) => format!("{label} cannot take a {}", given.type_name()),
        None => format!("{label} cannot be made of parts, unless its name says which type it has"),
    };
    let is_resource = given.is_some_and(|given| given.info().is_resource());
    if (field.shape == Shape::Resource) != is_resource {
        return Err(misfit());
    }
    let target = owner.slot_mut(index).add(type_name).ok_or_else(misfit)?;
    match given {
        Some(given) if fits(given, target) => copy(given, target),
        Some(_) => return Err(misfit()),
        None => put_parts(target, part)?,
    }
    Ok(target)
}

fn put_parts(target: &mut dyn Node, whole: &dyn Node) -> Result<(), String> {
    for part in whole.children("part") {
        let (index, type_name) = room_for(target, part.child_text("name").unwrap_or_default())?;
        put(target, index, type_name, part)?;
    }
    Ok(())
}

/// Any primitive stands for any other, since the result's formats are checked. So does a Quantity for an Age, and its kin.
fn fits(given: &dyn Node, target: &dyn Node) -> bool {
    let [from, to] = [given.info(), target.info()];
    let has_field = |index: usize| {
        to.fields
            .get(index)
            .is_some_and(|field| field.name == from.fields[index].name)
    };
    match (from.kind, to.kind) {
        (Kind::Primitive(_), Kind::Primitive(_)) => true,
        _ if std::ptr::eq(from, to) => true,
        _ => from.is("Quantity") && to.is("Quantity") && bits(given.look().present).all(has_field),
    }
}
