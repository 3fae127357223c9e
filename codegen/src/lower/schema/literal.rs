//! Fixed values, patterns and bounds.

use super::{Schema, TypeDef};
use crate::definition::{Typed, Value, suffix};
use crate::lower::ir::Literal;

impl Schema {
    /// The value by itself. The error says what is wrong with it.
    pub fn literal(&self, value: &Typed) -> Result<Literal, String> {
        self.literal_of(value.value(), self.literal_type(value)?)
    }

    /// The value with its type, as a choice needs it.
    pub fn typed_literal(&self, value: &Typed) -> Result<Literal, String> {
        Ok(Literal::Typed(
            self.literal_type(value)?.name.clone(),
            Box::new(self.literal(value)?),
        ))
    }

    pub fn literal_type(&self, value: &Typed) -> Result<&TypeDef, String> {
        let spellings = [
            value.suffix.clone(),
            heck::AsLowerCamelCase(&value.suffix).to_string(),
        ];
        let def = self
            .defs(&spellings)
            .find(|def| suffix(&def.name) == value.suffix);
        def.ok_or_else(|| format!("`{}` does not name a type", value.value().name()))
    }

    /// Members come in the order of the type, whatever order they were written in.
    pub fn literal_of(&self, value: Value, def: &TypeDef) -> Result<Literal, String> {
        if value.text().is_some() && !def.is_primitive() {
            return Err(format!(
                "`{}` is a {}, which is not written as a bare value",
                value.name(),
                def.name
            ));
        }
        let members = value
            .members()
            .map(|member| self.member_literal(member, def));
        let mut members = members.collect::<Result<Vec<_>, _>>()?;
        members.sort_by_key(|(name, _)| def.fields.iter().position(|field| field.name == *name));
        if let Some(text) = value.text() {
            let text = Literal::Text(text.to_owned());
            if members.is_empty() {
                return Ok(text);
            }
            members.push(("value".to_owned(), text));
        }
        Ok(Literal::Object(members))
    }

    /// A member of a value whose type is `owner`, after the name of its field.
    fn member_literal(&self, member: Value, owner: &TypeDef) -> Result<(String, Literal), String> {
        let (field, picked) = owner
            .member(member.name())
            .ok_or_else(|| format!("{} has no element `{}`", owner.name, member.name()))?;
        let held = picked
            .or(field.types.first())
            .and_then(|key| self.get(key))
            .ok_or("a type is not known")?;
        let mut literal = self.literal_of(member, held)?;
        if picked.is_some() {
            literal = Literal::Typed(held.name.clone(), Box::new(literal));
        }
        Ok((field.name.clone(), literal))
    }
}

impl Literal {
    pub fn all_members(&self) -> &[(String, Self)] {
        match self {
            Self::Text(_) => &[],
            Self::Typed(_, inner) => inner.all_members(),
            Self::Object(members) => members,
        }
    }

    /// The values of one member.
    pub fn members(&self, name: &str) -> Vec<&Self> {
        self.all_members()
            .iter()
            .filter(|(member, _)| member == name)
            .map(|(_, value)| value)
            .collect()
    }
}

impl std::fmt::Display for Literal {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Text(text) => f.write_str(text),
            Self::Typed(_, inner) => inner.fmt(f),
            Self::Object(members) => {
                write!(
                    f,
                    "{{{}}}",
                    members
                        .iter()
                        .map(|(name, value)| format!("{name}: {value}"))
                        .collect::<Vec<_>>()
                        .join(", ")
                )
            }
        }
    }
}
