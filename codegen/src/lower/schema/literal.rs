//! Fixed values, patterns and bounds.

use super::{Schema, TypeDef};
use crate::definition::{Typed, suffix};
use crate::lower::ir::Literal;
use crate::source::Doc;

impl Schema {
    /// The value by itself. The error says what is wrong with it.
    pub fn literal(&self, value: &Typed) -> Result<Literal, String> {
        self.literal_of(&value.doc, self.literal_type(value)?)
    }

    /// The value with its type, as a choice needs it.
    pub fn typed_literal(&self, value: &Typed) -> Result<Literal, String> {
        Ok(Literal::Typed(
            self.literal_type(value)?.name.clone(),
            Box::new(self.literal(value)?),
        ))
    }

    fn literal_type(&self, value: &Typed) -> Result<&TypeDef, String> {
        let spellings = [
            value.suffix.clone(),
            heck::AsLowerCamelCase(&value.suffix).to_string(),
        ];
        let def = self
            .defs(&spellings)
            .find(|def| suffix(&def.name) == value.suffix);
        def.ok_or_else(|| format!("`{}` does not name a type", value.doc.name))
    }

    /// Members come in the order of the type, whatever order they were written in.
    pub fn literal_of(&self, doc: &Doc, def: &TypeDef) -> Result<Literal, String> {
        if doc.value.is_some() && !def.is_primitive() {
            return Err(format!(
                "`{}` is a {}, which is not written as a bare value",
                doc.name, def.name
            ));
        }
        let mut members = Vec::new();
        for child in doc
            .children
            .iter()
            .filter(|child| child.name != "fhir_comments")
        {
            let (field, picked) = def
                .member(&child.name)
                .ok_or_else(|| format!("{} has no element `{}`", def.name, child.name))?;
            let held = picked
                .or(field.types.first())
                .and_then(|key| self.get(key))
                .ok_or("a type is not known")?;
            let inner = self.literal_of(child, held)?;
            let inner = if picked.is_some() {
                Literal::Typed(held.name.clone(), Box::new(inner))
            } else {
                inner
            };
            members.push((
                def.fields
                    .iter()
                    .position(|candidate| candidate.name == field.name),
                field.name.clone(),
                inner,
            ));
        }
        members.sort_by_key(|member| member.0);
        let members = members.into_iter().map(|(_, name, inner)| (name, inner));
        Ok(match doc.value.clone().map(Literal::Text) {
            Some(text) if members.len() == 0 => text,
            text => Literal::Object(
                members
                    .chain(text.map(|text| ("value".to_owned(), text)))
                    .collect(),
            ),
        })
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
