//! JSON as a tree in which a number is its text.

use fhirforge_model::Number;
use fhirforge_text::json::{Cursor, push_string};
use fhirforge_text::{Position, Quoted, encoding};

#[derive(Clone, Debug)]
pub(in crate::patch) enum Json {
    /// A number, a boolean or null, as it was written.
    Literal(String),
    Text(String),
    Array(Vec<Json>),
    Object(Vec<(String, Json)>),
}

/// An element of a resource takes two levels of JSON if it repeats.
pub(super) fn deepest() -> usize {
    2 * crate::patch::deepest()
}

impl Json {
    /// The error says where the text goes wrong.
    pub(super) fn parse(input: &[u8]) -> Result<Self, String> {
        let bytes = encoding::to_utf8(input)?;
        let text = std::str::from_utf8(&bytes).map_err(|_| encoding::NOT_UTF8)?;
        let mut cursor = Cursor::new(text, deepest());
        let whole = read(&mut cursor, 0).and_then(|json| Ok(cursor.finish().map(|()| json)?));
        whole.map_err(|Fault(offset, cause)| {
            let Position { line, column, .. } =
                Position::START.after(&bytes[..offset.min(bytes.len())]);
            format!("at line {line}, column {column}: {cause}")
        })
    }

    pub(super) fn member(&self, key: &str) -> Option<&Self> {
        let Self::Object(members) = self else {
            return None;
        };
        members
            .iter()
            .find(|(known, _)| known == key)
            .map(|(_, value)| value)
    }

    fn children(&self) -> Vec<&Self> {
        match self {
            Self::Literal(_) | Self::Text(_) => Vec::new(),
            Self::Array(items) => items.iter().collect(),
            Self::Object(members) => members.iter().map(|(_, value)| value).collect(),
        }
    }

    /// How many levels lie below it.
    pub(super) fn height(&self) -> usize {
        self.children()
            .into_iter()
            .map(|child| 1 + child.height())
            .max()
            .unwrap_or(0)
    }

    /// About how many words of memory it takes.
    pub(super) fn size(&self) -> usize {
        let own = match self {
            Self::Literal(text) | Self::Text(text) => text.len(),
            Self::Array(_) => 0,
            Self::Object(members) => members
                .iter()
                .map(|(key, _)| size_of::<String>() + key.len())
                .sum(),
        };
        (size_of::<Self>() + own) / size_of::<usize>()
            + self.children().into_iter().map(Self::size).sum::<usize>()
    }

    /// As the RFC has it, the order of members and the spelling of a number do not count.
    pub(super) fn is_same(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Literal(left), Self::Literal(right)) => {
                left == right
                    || Number::parse(left).is_some_and(|left| Some(left) == Number::parse(right))
            }
            (Self::Text(left), Self::Text(right)) => left == right,
            (Self::Array(left), Self::Array(right)) => {
                left.len() == right.len()
                    && left
                        .iter()
                        .zip(right)
                        .all(|(left, right)| left.is_same(right))
            }
            (Self::Object(left), Self::Object(right)) => {
                let mut pairs = by_key(left).into_iter().zip(by_key(right));
                left.len() == right.len()
                    && pairs.all(|(left, right)| left.0 == right.0 && left.1.is_same(&right.1))
            }
            _ => false,
        }
    }

    pub(super) fn write(&self, out: &mut String) {
        let separate = |out: &mut String, place: usize| out.extend((place > 0).then_some(','));
        match self {
            Self::Literal(text) => out.push_str(text),
            Self::Text(text) => push_string(out, text),
            Self::Array(items) => {
                out.push('[');
                for (place, item) in items.iter().enumerate() {
                    separate(out, place);
                    item.write(out);
                }
                out.push(']');
            }
            Self::Object(members) => {
                out.push('{');
                for (place, (key, value)) in members.iter().enumerate() {
                    separate(out, place);
                    push_string(out, key);
                    out.push(':');
                    value.write(out);
                }
                out.push('}');
            }
        }
    }
}

fn by_key(members: &[(String, Json)]) -> Vec<&(String, Json)> {
    let mut sorted = Vec::from_iter(members);
    sorted.sort_by_key(|(key, _)| key);
    sorted
}

/// An offset, and what is wrong there.
struct Fault(usize, String);

impl From<Box<fhirforge_text::SyntaxError>> for Fault {
    fn from(error: Box<fhirforge_text::SyntaxError>) -> Self {
        Self(error.offset, error.to_string())
    }
}

fn read(cursor: &mut Cursor, depth: usize) -> Result<Json, Fault> {
    let first = cursor.peek();
    let start = cursor.at;
    if depth > deepest() {
        return Err(Fault(
            start,
            format!("values nest deeper than the limit of {}", deepest()),
        ));
    }
    Ok(match first {
        b'"' => Json::Text(cursor.string()?.to_owned()),
        b'[' => {
            let mut items = Vec::new();
            let mut has_more = cursor.open(b']');
            while has_more {
                items.push(read(cursor, depth + 1)?);
                has_more = cursor.more(b']')?;
            }
            Json::Array(items)
        }
        b'{' => {
            let mut members = Vec::new();
            let mut has_more = cursor.open(b'}');
            while has_more {
                members.push((cursor.key()?.to_owned(), read(cursor, depth + 1)?));
                has_more = cursor.more(b'}')?;
            }
            if let Some(pair) = by_key(&members)
                .windows(2)
                .find(|pair| pair[0].0 == pair[1].0)
            {
                return Err(Fault(
                    start,
                    format!("the key {} is given twice", Quoted(&pair[0].0)),
                ));
            }
            Json::Object(members)
        }
        _ => Json::Literal(cursor.literal()?.to_owned()),
    })
}
