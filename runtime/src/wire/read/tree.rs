//! JSON as a tree that keeps the order of members and the text of numbers.

use compact_str::CompactString;

use super::Fatal;
use super::cursor::Cursor;

pub(crate) enum Tree<'t> {
    Object(Vec<(CompactString, Self)>),
    Array(Vec<Self>),
    Text(CompactString),
    /// A number, a boolean or null.
    Literal(&'t str),
}

impl<'t> Tree<'t> {
    /// For text that this crate wrote, and so is well formed and within the limits.
    pub fn parse(text: &'t str) -> Result<Self, String> {
        Self::next(&mut Cursor::new(text, 0)).map_err(|fatal| fatal.0.2)
    }

    fn next(cursor: &mut Cursor<'t>) -> Result<Self, Fatal> {
        Ok(match cursor.peek() {
            b'{' => {
                let (mut members, mut more) = (Vec::new(), cursor.open(b'}'));
                while more {
                    members.push((cursor.key()?.into(), Self::next(cursor)?));
                    more = cursor.more(b'}')?;
                }
                Self::Object(members)
            }
            b'[' => {
                let (mut items, mut more) = (Vec::new(), cursor.open(b']'));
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
