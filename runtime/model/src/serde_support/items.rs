//! The form of each kind of value.
//!
//! | Kind | Form |
//! |---|---|
//! | A struct, a profile or `Resource` | FHIR's JSON object |
//! | A primitive | Its value. With an id or extensions, an object of those and `value` |
//! | A choice | An object with one member, named after the type |
//! | A code's enum | The code, after `system|` if two members share it |

use std::collections::BTreeMap;

use fhirforge_text::Quoted;
use fhirforge_text::json::decode_string;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de, ser};
use serde_json::value::RawValue;

use super::{from_serde, to_serde};
use crate::model::primitive::{CodeSet, Coded, Format, Primitive, UnknownCode, kind};
use crate::model::reflect::{Item, Kind, Node, Place, Shape, Slot, push_suffix};
use crate::model::{Catalog, InCatalog};
use crate::outcome::Limits;
use crate::wire::read::{Syntax, read};
use crate::wire::write;
use crate::wire::write::Layout;

fn json_of(node: &dyn Node) -> Result<String, String> {
    let look = node.look();
    let Kind::Primitive(_) = look.info.kind else {
        return write::json(node, Layout::Line).map_err(|error| error.to_string());
    };
    let value = write::json_value(&look);
    if look.present == 0 && look.unrecognized.is_empty() {
        return Ok(value);
    }
    let extras = write::json(node, Layout::Line).map_err(|error| error.to_string())?;
    Ok(if look.text.is_empty() {
        extras
    } else {
        format!("{{\"value\":{value},{}", &extras[1..])
    })
}

fn is_choice<T: Item>() -> bool {
    // Only `Resource` takes a name that is no type's.
    T::VARIES && T::blank("").is_none()
}

pub fn write_item<T: Item, S: Serializer>(item: &T, to: S) -> Result<S::Ok, S::Error> {
    let mut text = json_of(item.node()).map_err(ser::Error::custom)?;
    if is_choice::<T>() {
        let mut name = String::new();
        push_suffix(&mut name, item.node().type_name());
        text = format!("{{\"{name}\":{text}}}");
    }
    to_serde::json(&text, to)
}

/// A value that is empty so far, as a place to read into.
struct Blank<T>(T);

impl<T: Item> Slot for Blank<T> {
    fn get(&self, _: usize) -> Option<&dyn Node> {
        None
    }

    fn get_mut(&mut self, _: usize) -> Option<&mut dyn Node> {
        None
    }

    fn add(&mut self, _: &str) -> Option<&mut dyn Node> {
        Some(self.0.node_mut())
    }
}

impl<T: Item> Place for Blank<T> {
    fn empty(&mut self) -> &mut dyn Slot {
        self
    }

    fn held(&self) -> Option<&dyn Node> {
        Some(self.0.node())
    }
}

fn read_strictly(
    text: &str,
    place: &mut dyn Place,
    catalog: &'static Catalog,
) -> Result<(), String> {
    let (_, outcome) = read(
        text.as_bytes(),
        Some(Syntax::Json),
        place,
        catalog,
        Limits::default(),
        None,
    );
    if outcome.is_valid() {
        Ok(())
    } else {
        Err(outcome.to_string())
    }
}

fn members(text: &str) -> Result<BTreeMap<String, &RawValue>, String> {
    serde_json::from_str(text).map_err(|error| error.to_string())
}

fn set_value(
    node: &mut dyn Node,
    format: Format,
    json: &str,
    catalog: &'static Catalog,
) -> Result<(), String> {
    let text = match (format.shape(), decode_string(json)) {
        (_, None) if json == "null" => return Ok(()),
        (Shape::Text, text) => text,
        (_, None) => Some(json.to_owned()),
        (_, Some(_)) => None,
    };
    let text = text.filter(|text| !text.is_empty() && format.accepts(text, catalog.release));
    node.set_text(&text.ok_or_else(|| {
        format!(
            "{} is not a valid {}: expected {}",
            Quoted(json),
            node.type_name(),
            format.expected()
        )
    })?);
    Ok(())
}

fn filled<T: Item>(blank: T, text: &str, catalog: &'static Catalog) -> Result<T, String> {
    let mut place = Blank(blank);
    match place.0.node().info().kind {
        Kind::Primitive(format) if text.starts_with('{') => {
            let mut extras = members(text)?;
            let value = extras.remove("value").map_or("null", RawValue::get);
            if !extras.is_empty() {
                read_strictly(
                    &serde_json::to_string(&extras).map_err(|error| error.to_string())?,
                    &mut place,
                    catalog,
                )?;
            }
            set_value(place.0.node_mut(), format, value, catalog)?;
        }
        Kind::Primitive(format) => set_value(place.0.node_mut(), format, text, catalog)?,
        _ => read_strictly(text, &mut place, catalog)?,
    }
    Ok(place.0)
}

fn item_of<T: Item>(text: &str, catalog: &'static Catalog) -> Result<T, String> {
    if is_choice::<T>() {
        let members = Vec::from_iter(members(text)?);
        let [(name, value)] = &members[..] else {
            return Err("a choice is an object with one member, named after its type".to_owned());
        };
        return filled(
            T::blank(name).ok_or_else(|| format!("this choice has no type {}", Quoted(name)))?,
            value.get(),
            catalog,
        );
    }
    match T::blank("").filter(|_| !T::VARIES) {
        Some(blank) => filled(blank, text, catalog),
        None => {
            let mut resource = None::<T>;
            read_strictly(text, &mut resource, catalog)?;
            resource.ok_or_else(|| "there is no resource".to_owned())
        }
    }
}

pub fn read_item<'de, T: Item, D: Deserializer<'de>>(
    from: D,
    catalog: &'static Catalog,
) -> Result<T, D::Error> {
    item_of(&from_serde::json(from)?, catalog).map_err(de::Error::custom)
}

pub fn write_code<E: CodeSet, S: Serializer>(member: &E, to: S) -> Result<S::Ok, S::Error> {
    if E::from_code(member.code()) == Some(*member) {
        to.serialize_str(member.code())
    } else {
        to.collect_str(&format_args!("{}|{}", member.system(), member.code()))
    }
}

pub fn read_code<'de, E: CodeSet, D: Deserializer<'de>>(from: D) -> Result<E, D::Error> {
    let text = String::deserialize(from)?;
    let with_system = text
        .split_once('|')
        .and_then(|(system, code)| E::from_coding(system, code));
    with_system
        .map_or_else(|| UnknownCode::parse(&text), Ok)
        .map_err(de::Error::custom)
}

impl<K: kind::Kind, X: InCatalog> Serialize for Primitive<K, X> {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        write_item(self, to)
    }
}

impl<'de, K: kind::Kind, X: InCatalog> Deserialize<'de> for Primitive<K, X> {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        read_item(from, X::catalog())
    }
}

impl<E: CodeSet, X: InCatalog> Serialize for Coded<E, X> {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        write_item(self, to)
    }
}

impl<'de, E: CodeSet, X: InCatalog> Deserialize<'de> for Coded<E, X> {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let coded: Self = read_item(from, X::catalog())?;
        coded
            .value()
            .map(UnknownCode::parse::<E>)
            .transpose()
            .map_err(de::Error::custom)?;
        Ok(coded)
    }
}
