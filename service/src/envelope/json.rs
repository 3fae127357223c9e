//! `Parameters` in JSON.

use fhirforge_model::wire::read::resource_type;
use fhirforge_text::Parsed;
use fhirforge_text::json::{Cursor, decode_string};

use super::{Parameter, Wrapped};

/// Skipping needs no stack, and the validator has its own limit.
const ANY_DEPTH: usize = usize::MAX;

/// Calls `read` with the key of each member of the object that is here. Any other value is passed over.
fn each_member<'t>(
    cursor: &mut Cursor<'t>,
    mut read: impl FnMut(&str, &mut Cursor<'t>) -> Parsed<()>,
) -> Parsed<()> {
    if cursor.peek() != b'{' {
        return cursor.skip().map(drop);
    }
    let mut has_more = cursor.open(b'}');
    while has_more {
        let key = cursor.key()?.to_owned();
        read(&key, cursor)?;
        has_more = cursor.more(b'}')?;
    }
    Ok(())
}

pub fn type_of(text: &str) -> Option<String> {
    let mut cursor = Cursor::new(text, ANY_DEPTH);
    if cursor.peek() != b'{' {
        return None;
    }
    resource_type(&mut cursor).ok()?.map(String::from)
}

pub fn parameters(text: &str) -> Parsed<Vec<Parameter<'_>>> {
    let mut cursor = Cursor::new(text, ANY_DEPTH);
    let mut found = Vec::new();
    each_member(&mut cursor, |key, cursor| {
        if key != "parameter" || cursor.peek() != b'[' {
            return cursor.skip().map(drop);
        }
        let mut has_more = cursor.open(b']');
        while has_more {
            found.push(parameter(cursor)?);
            has_more = cursor.more(b']')?;
        }
        Ok(())
    })?;
    cursor.finish()?;
    Ok(found)
}

fn parameter<'t>(cursor: &mut Cursor<'t>) -> Parsed<Parameter<'t>> {
    let mut parameter = Parameter::default();
    each_member(cursor, |key, cursor| {
        let value = cursor.skip()?;
        match key {
            "name" => parameter.name = decode_string(value).unwrap_or_default(),
            "resource" => parameter.resources.push(Wrapped {
                text: value.into(),
                offset: cursor.at - value.len(),
                inserted: 0,
            }),
            _ if key.starts_with("value") => parameter.values.extend(decode_string(value)),
            _ => {}
        }
        Ok(())
    })?;
    Ok(parameter)
}
