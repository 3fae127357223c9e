//! JSON as a tree that keeps the order of members and the text of numbers.

use compact_str::CompactString;
use fhirforge_text::Parsed;
use fhirforge_text::json::Cursor;

pub(super) enum Tree<'t> {
    Object(Vec<(CompactString, Self)>),
    Array(Vec<Self>),
    Text(CompactString),
    /// A number, a boolean or null.
    Literal(&'t str),
}

impl<'t> Tree<'t> {
    /// For text that this crate wrote, and so is well formed and within the limits.
    pub fn parse(text: &'t str) -> Result<Self, String> {
        Self::next(&mut Cursor::new(text, 0)).map_err(|error| error.to_string())
    }

    fn next(cursor: &mut Cursor<'t>) -> Parsed<Self> {
        Ok(match cursor.peek() {
            b'{' => {
                let mut members = Vec::new();
                let mut more = cursor.open(b'}');
                while more {
                    members.push((cursor.key()?.into(), Self::next(cursor)?));
                    more = cursor.more(b'}')?;
                }
                Self::Object(members)
            }
            b'[' => {
                let mut items = Vec::new();
                let mut more = cursor.open(b']');
                while more {
                    items.push(Self::next(cursor)?);
                    more = cursor.more(b']')?;
                }
                Self::Array(items)
            }
            b'"' => Self::Text(cursor.string()?.into()),
            _ => Self::Literal(cursor.literal()?),
        })
    }
}
