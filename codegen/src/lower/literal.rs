//! Fixed values, patterns and bounds.

use super::Lowerer;
use super::ir::Literal;
use super::schema::TypeDef;
use crate::definition::{Typed, suffix};
use crate::source::Doc;

impl Lowerer<'_, '_> {
    /// The value, with its type if the element is a choice. The error says what is wrong with it.
    pub(super) fn literal(&self, value: &Typed, in_choice: bool) -> Result<Literal, String> {
        let lower = heck::AsLowerCamelCase(&value.suffix).to_string();
        let def = [&value.suffix, &lower]
            .into_iter()
            .filter_map(|key| self.schema.get(key))
            .find(|def| suffix(&def.name) == value.suffix);
        let def = def.ok_or_else(|| format!("`{}` does not name a type", value.doc.name))?;
        let literal = self.literal_of(&value.doc, def)?;
        Ok(if in_choice { Literal::Typed(def.name.clone(), Box::new(literal)) } else { literal })
    }

    /// Members come in the order of the type, whatever order they were written in.
    fn literal_of(&self, doc: &Doc, def: &TypeDef) -> Result<Literal, String> {
        if doc.value.is_some() && !def.is_primitive() {
            return Err(format!("`{}` is a {}, which is not written as a bare value", doc.name, def.name));
        }
        let mut members = Vec::new();
        for child in doc.children.iter().filter(|child| child.name != "fhir_comments") {
            let (field, picked) = def
                .member(&child.name)
                .ok_or_else(|| format!("{} has no element `{}`", def.name, child.name))?;
            let held = picked
                .or(field.types.first())
                .and_then(|key| self.schema.get(key))
                .ok_or("a type is not known")?;
            let inner = self.literal_of(child, held)?;
            let inner =
                if picked.is_some() { Literal::Typed(held.name.clone(), Box::new(inner)) } else { inner };
            members.push((
                def.fields.iter().position(|own| own.name == field.name),
                field.name.clone(),
                inner,
            ));
        }
        members.sort_by_key(|member| member.0);
        let members = members.into_iter().map(|(_, name, inner)| (name, inner));
        Ok(match doc.value.clone().map(Literal::Text) {
            Some(text) if members.len() == 0 => text,
            text => Literal::Object(members.chain(text.map(|text| ("value".to_owned(), text))).collect()),
        })
    }
}

impl Literal {
    /// The values of one member.
    pub(super) fn members(&self, name: &str) -> Vec<&Self> {
        match self {
            Self::Text(_) => Vec::new(),
            Self::Typed(_, inner) => inner.members(name),
            Self::Object(members) => {
                members.iter().filter(|member| member.0 == name).map(|member| &member.1).collect()
            }
        }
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
