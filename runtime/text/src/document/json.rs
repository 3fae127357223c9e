//! JSON text to a document.

use std::collections::BTreeMap;
use std::ops::Range;

use super::{DEEPEST, Doc, Extent};
use crate::error::{Cause, Parsed, SyntaxError};
use crate::json::Cursor;

/// JSON that is not an object gives an empty document, which is no resource.
pub(super) fn parse(text: &str, extent: Extent) -> Parsed<Doc> {
    let mut cursor = Cursor::new(text, 2 * DEEPEST);
    let mut root = Doc::default();
    if cursor.peek() == b'{' {
        read_object(&mut cursor, &mut root, extent, 0)?;
    } else {
        cursor.skip()?;
    }
    cursor.finish()?;
    Ok(root)
}

fn read_object(cursor: &mut Cursor, doc: &mut Doc, extent: Extent, depth: usize) -> Parsed<()> {
    if depth > DEEPEST {
        let message = format!("objects nest deeper than the limit of {DEEPEST}");
        return Err(SyntaxError::new(Cause::TooDeep, cursor.at, message));
    }
    // Each key so far, with the children that it added.
    let mut added_by = BTreeMap::<String, Range<usize>>::new();
    let mut more = cursor.open(b'}');
    while more {
        let key = cursor.key()?.to_owned();
        if cursor.peek() != b'"' && extent == Extent::Head {
            cursor.skip()?;
        } else if added_by.contains_key(&key) {
            let message = format!("the key \"{key}\" is given twice");
            return Err(SyntaxError::new(Cause::MalformedJson, cursor.at, message));
        } else {
            // `name` and `_name` describe the same items, aligned by index.
            let (name, twin) = match key.strip_prefix('_') {
                Some(name) => (name, added_by.get(name)),
                None => (&*key, added_by.get(&["_", &key].concat())),
            };
            let first = doc.children.len();
            read_member(cursor, doc, name, twin.cloned().unwrap_or_default(), depth)?;
            added_by.insert(key, first..doc.children.len());
        }
        more = cursor.more(b'}')?;
    }
    Ok(())
}

/// Reads a value or an array of them: first into the children at `twins`, and then into new ones.
fn read_member(
    cursor: &mut Cursor,
    doc: &mut Doc,
    name: &str,
    mut twins: Range<usize>,
    depth: usize,
) -> Parsed<()> {
    let is_array = cursor.peek() == b'[';
    let mut more = !is_array || cursor.open(b']');
    while more {
        cursor.peek();
        let place = twins.next().unwrap_or_else(|| {
            doc.children.push(Doc {
                offset: cursor.at,
                ..Doc::branch(name, Vec::new())
            });
            doc.children.len() - 1
        });
        read_value(cursor, &mut doc.children[place], depth)?;
        more = is_array && cursor.more(b']')?;
    }
    Ok(())
}

fn read_value(cursor: &mut Cursor, doc: &mut Doc, depth: usize) -> Parsed<()> {
    match cursor.peek() {
        b'{' => read_object(cursor, doc, Extent::Whole, depth + 1)?,
        b'[' => {
            let message = "FHIR has no arrays of arrays";
            return Err(SyntaxError::new(Cause::MalformedJson, cursor.at, message));
        }
        b'"' => doc.value = Some(cursor.string()?.to_owned()),
        _ => match cursor.literal()? {
            "null" => {}
            literal => doc.value = Some(literal.to_owned()),
        },
    }
    Ok(())
}
