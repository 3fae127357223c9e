//! Gives JSON text to any serializer.

use std::any::type_name;

use serde::ser::{Error, Serialize, Serializer};
use serde_json::value::RawValue;

use super::EXACT_NUMBER;
use super::tree::Tree;
use crate::model::Number;

pub(super) fn json<S: Serializer>(text: &str, to: S) -> Result<S::Ok, S::Error> {
    Tree::parse(text).map_err(Error::custom)?.serialize(to)
}

impl Serialize for Tree<'_> {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Object(members) => {
                to.collect_map(members.iter().map(|(name, value)| (name.as_str(), value)))
            }
            Self::Array(items) => to.collect_seq(items),
            Self::Text(text) => to.serialize_str(text),
            Self::Literal("null") => to.serialize_unit(),
            Self::Literal(word @ ("true" | "false")) => to.serialize_bool(*word == "true"),
            Self::Literal(text) => number(text, to),
        }
    }
}

/// serde has no exact numbers. serde_json, known by its type of error, has its own way to take their text.
fn number<S: Serializer>(text: &str, to: S) -> Result<S::Ok, S::Error> {
    if let Some(whole) = text.parse::<i64>().ok().filter(|_| text != "-0") {
        return to.serialize_i64(whole);
    }
    let float = text.parse::<f64>().ok().filter(|float| float.is_finite());
    if type_name::<S::Ok>() == type_name::<serde_json::Value>() {
        // With serde_json's feature `arbitrary_precision`, a `Value` keeps the text too.
        return match (text.parse::<serde_json::Number>(), float) {
            (Ok(number), _) if number.to_string() == text => number.serialize(to),
            (_, Some(float)) => to.serialize_f64(float),
            _ => Err(Error::custom("a number is too large for serde_json::Value")),
        };
    }
    if type_name::<S::Error>() == type_name::<serde_json::Error>() {
        return serde_json::from_str::<&RawValue>(text)
            .map_err(Error::custom)?
            .serialize(to);
    }
    match float.filter(|float| Number::parse(&format!("{float:e}")) == Number::parse(text)) {
        Some(float) => to.serialize_f64(float),
        None => to.collect_map([(EXACT_NUMBER, text)]),
    }
}
