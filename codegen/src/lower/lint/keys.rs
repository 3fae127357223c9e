//! A member that its type does not have. Nothing reads it, so a misspelt one is a rule that is lost.

use super::{Linter, Site};
use crate::definition::{Value, suffix, view};
use crate::lint::Lint;
use crate::lower::schema::TypeDef;
use crate::source::Kind;

/// Editors take a JSON schema from `$schema`.
fn is_no_element(name: &str) -> bool {
    name == "resourceType" || name.starts_with('$')
}

/// The names that its members have in an instance.
fn member_names(def: &TypeDef) -> Vec<String> {
    let mut names = Vec::new();
    for field in &def.fields {
        if field.choice.is_some() {
            names.extend(
                field
                    .types
                    .iter()
                    .map(|key| format!("{}{}", field.name, suffix(key))),
            );
        } else {
            names.push(field.name.clone());
        }
    }
    names
}

impl Linter<'_, '_> {
    pub(super) fn keys(&self, kind: Kind, definition: Value, site: &Site) {
        if kind == Kind::View {
            self.listed_keys(
                definition,
                ("ViewDefinition", "DomainResource"),
                view::MEMBERS,
                site,
            );
            for filter in definition.all("where") {
                self.listed_keys(filter, ("a `where`", "Element"), view::FILTER_MEMBERS, site);
            }
        } else if let Some(def) = self.schema.get(kind.resource_type()) {
            self.keys_of(definition, def, site);
        }
    }

    /// For a part of a view, which has the members of its base and those that are listed.
    fn listed_keys(&self, holder: Value, (owner, base): (&str, &str), listed: &str, site: &Site) {
        let mut known = self.schema.get(base).map(member_names).unwrap_or_default();
        known.extend(listed.split_whitespace().map(str::to_owned));
        for member in holder.members() {
            if !is_no_element(member.name()) && !known.iter().any(|name| name == member.name()) {
                self.unknown_key((holder, member), owner, &known, site);
            }
        }
    }

    fn keys_of(&self, holder: Value, def: &TypeDef, site: &Site) {
        for member in holder
            .members()
            .filter(|member| !is_no_element(member.name()))
        {
            match def.member(member.name()) {
                Some((field, None)) if field.choice.is_none() => {
                    self.keys_below(member, &field.types[..], site)
                }
                Some((_, Some(picked))) => {
                    self.keys_below(member, std::slice::from_ref(picked), site)
                }
                _ => {
                    let owner = format!("{} in FHIR {}", def.key, self.schema.release);
                    self.unknown_key((holder, member), &owner, &member_names(def), site);
                }
            }
        }
    }

    fn keys_below(&self, member: Value, types: &[String], site: &Site) {
        let def = match self.schema.only(types) {
            Some(def) if def.is_resource() => return self.contained(member, site),
            Some(def) if def.is_primitive() && def.key != "xhtml" => self.schema.get("Element"),
            def => def.filter(|def| !def.is_primitive()),
        };
        if let Some(def) = def {
            self.keys_of(member, def, site);
        }
    }

    fn contained(&self, resource: Value, site: &Site) {
        let written = resource.text_of("resourceType").unwrap_or_default();
        if let Some(def) = self
            .schema
            .get(written)
            .filter(|def| def.is_concrete_resource())
        {
            return self.keys_of(resource, def, site);
        }
        let problem = match written {
            "" => "a contained resource has no `resourceType`".to_owned(),
            _ => format!(
                "`{written}` is no resource type of FHIR {}",
                self.schema.release
            ),
        };
        let site = site.at(resource.get("resourceType").unwrap_or(resource).offset());
        let known = self.schema.resource_types();
        let warning = site.warning(Lint::UnknownResourceType, problem);
        self.warn(warning.suggest(written, known.iter().map(String::as_str)));
    }

    /// A list has one warning, at its first item.
    fn unknown_key(
        &self,
        (holder, member): (Value, Value),
        owner: &str,
        known: &[String],
        site: &Site,
    ) {
        if holder
            .get(member.name())
            .is_some_and(|first| first.offset() != member.offset())
        {
            return;
        }
        let problem = format!("`{}` is not a member of {owner}", member.name());
        let key = site.place.at(member.offset()).key_before(member.name());
        let warning = Site::new(&site.subject, &key).warning(Lint::UnknownKey, problem);
        self.warn(warning.suggest(member.name(), known.iter().map(String::as_str)));
    }
}
