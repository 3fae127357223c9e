//! Quick ways through the keys of a JSON object, for readers that know its type.

use compact_str::CompactString;
use fhirforge_text::Parsed;
use fhirforge_text::json::Cursor;

use crate::model::reflect::{Field, Shape, same_bytes};

/// Looks ahead in the object that starts at the cursor, since `resourceType` may come last.
pub fn resource_type(cursor: &mut Cursor) -> Parsed<Option<CompactString>> {
    let start = cursor.at;
    let mut name = None;
    let mut more = cursor.open(b'}');
    while more {
        let is_type = cursor.key()? == "resourceType";
        if is_type && cursor.peek() == b'"' {
            name = Some(CompactString::new(cursor.string()?));
        } else {
            cursor.skip()?;
        }
        more = !is_type && cursor.more(b'}')?;
    }
    cursor.at = start;
    Ok(name)
}

/// The same, unless the object is malformed or the name has escapes.
#[inline]
pub(super) fn plain_resource_type<'j>(cursor: &mut Cursor<'j>) -> Option<&'j str> {
    let start = cursor.at;
    if cursor.rest().starts_with(br#"{"resourceType":"#) {
        cursor.at += r#"{"resourceType":"#.len();
    } else {
        cursor.open(b'}').then_some(())?;
        while cursor.key().ok()? != "resourceType" {
            cursor.skip().ok()?;
            cursor.more(b'}').ok()?.then_some(())?;
        }
    }
    let name = (cursor.peek() == b'"').then(|| cursor.lasting_string(|_| ""))?;
    cursor.at = start;
    name
}

/// Steps past a key and its colon if it is plainly the name of one of `fields`, and says which. This is
/// quicker than finding where the key ends, since the processor can guess the field and run ahead.
#[inline(always)]
pub(super) fn known_key(cursor: &mut Cursor, fields: &[Field]) -> Option<usize> {
    cursor.peek();
    let rest = cursor.rest().strip_prefix(b"\"")?;
    let initial = *rest.first()?;
    let index = fields.iter().position(|field| {
        let length = field.name.len();
        field.initial() == initial
            && rest.get(length..length + 2) == Some(b"\":")
            && same_bytes(field.name.as_bytes(), &rest[..length])
            && field.shape != Shape::Choice
    })?;
    cursor.at += fields[index].name.len() + r#""":"#.len();
    Some(index)
}

/// Steps past a `resourceType` of this name, if it is here and written without spaces or escapes.
pub(super) fn eat_type(cursor: &mut Cursor, name: &str) -> bool {
    let whole = cursor.rest();
    let after = whole
        .strip_prefix(br#""resourceType":""#)
        .and_then(|rest| rest.strip_prefix(name.as_bytes())?.strip_prefix(b"\""));
    if let Some(after) = after {
        cursor.at += whole.len() - after.len();
    }
    after.is_some()
}
