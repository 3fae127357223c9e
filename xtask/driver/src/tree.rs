//! JSON as a tree that keeps the text of numbers, to compare what was read with what was written.

use std::collections::BTreeMap;

use serde_json::value::RawValue;

#[derive(PartialEq)]
pub enum Tree {
    Object(BTreeMap<String, Tree>),
    Array(Vec<Tree>),
    Text(String),
    /// A number, a boolean or null.
    Token(String),
}

impl Tree {
    pub fn parse(text: &str) -> serde_json::Result<Self> {
        let text = text.trim_start_matches('\u{feff}').trim();
        Ok(match text.chars().next() {
            Some('{') => {
                let members: BTreeMap<String, &RawValue> = serde_json::from_str(text)?;
                let parsed = members
                    .into_iter()
                    .map(|(name, raw)| Ok((name, Self::parse(raw.get())?)));
                let mut members: BTreeMap<_, _> = parsed.collect::<serde_json::Result<_>>()?;
                // FHIR gives a list of nothing but nulls the same meaning as none.
                members.retain(|_, value| !matches!(value, Self::Array(items) if !items.is_empty() && items.iter().all(Self::is_null)));
                Self::Object(members)
            }
            Some('[') => Self::Array(
                serde_json::from_str::<Vec<&RawValue>>(text)?
                    .iter()
                    .map(|raw| Self::parse(raw.get()))
                    .collect::<Result<_, _>>()?,
            ),
            Some('"') => Self::Text(serde_json::from_str(text)?),
            _ => Self::Token(text.to_owned()),
        })
    }

    /// The same tree, with one spelling for each number.
    pub fn with_plain_numbers(self) -> Self {
        match self {
            Self::Object(members) => Self::Object(
                members
                    .into_iter()
                    .map(|(name, value)| (name, value.with_plain_numbers()))
                    .collect(),
            ),
            Self::Array(items) => {
                Self::Array(items.into_iter().map(Self::with_plain_numbers).collect())
            }
            Self::Token(token) => Self::Token(
                token
                    .parse::<f64>()
                    .map_or(token, |number| number.to_string()),
            ),
            text @ Self::Text(_) => text,
        }
    }

    fn is_null(&self) -> bool {
        matches!(self, Self::Token(token) if token == "null")
    }

    /// The path of the first difference. `same_narrative` decides for the text of a `div`.
    pub fn difference(
        &self,
        other: &Self,
        same_narrative: fn(&str, &str) -> bool,
    ) -> Option<String> {
        match (self, other) {
            (Self::Object(left), Self::Object(right)) => left
                .keys()
                .chain(right.keys().filter(|name| !left.contains_key(*name)))
                .find_map(|name| {
                    let below = match (left.get(name), right.get(name)) {
                        (Some(Self::Text(a)), Some(Self::Text(b)))
                            if name == "div" && same_narrative(a, b) =>
                        {
                            None
                        }
                        (Some(a), Some(b)) => a.difference(b, same_narrative),
                        _ => Some(String::new()),
                    };
                    below.map(|below| format!(".{name}{below}"))
                }),
            (Self::Array(left), Self::Array(right)) if left.len() == right.len() => left
                .iter()
                .zip(right)
                .enumerate()
                .find_map(|(index, (a, b))| {
                    Some(format!("[{index}]{}", a.difference(b, same_narrative)?))
                }),
            _ => (self != other).then(String::new),
        }
    }
}
