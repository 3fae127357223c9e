//! What an item holds by default: its text, its code, or its target.

use std::collections::BTreeMap;

use fhirforge_engine::terminology::ucum;
use fhirforge_model::reflect::{Kind, Node, Role};
use fhirforge_model::rules::{Literal, Rule};

use super::{At, Draft, Entry};
use crate::demands::Demands;
use crate::values;
use crate::values::BASE;

impl Draft<'_> {
    pub(super) fn text(&self, kind: Kind, demands: &Demands, at: &At) -> String {
        let (required, extensible) = demands.value_sets();
        let number = self.number(at);
        let member =
            |sets: &[_]| values::member(self.codes(), sets, None, number).map(|(_, code)| code);
        let example = demands.rules.iter().find_map(|rule| {
            let Rule::Regex(pattern) = rule else {
                return None;
            };
            self.clues
                .iter()
                .find(|(key, _)| key == pattern)
                .and_then(|(_, examples)| values::pick(examples, number))
        });
        let suggestion = demands.suggestion.as_deref().filter(|text| {
            required
                .iter()
                .all(|set| self.codes().is_in(set, None, text) != Some(false))
        });
        let by_rule = self
            .choice(&at.site)
            .text
            .or(example)
            .or(suggestion)
            .or_else(|| member(&required))
            .or_else(|| member(&extensible))
            .or(values::bound(demands));
        match (by_rule, kind) {
            (Some(text), _) => text.to_owned(),
            (None, Kind::Primitive(format)) => values::fitted(
                values::text(
                    format,
                    at.name,
                    number,
                    self.choice(&at.site).attempt % 2 == 1,
                ),
                demands,
            ),
            (None, _) => String::new(),
        }
    }

    /// The children that the element has by default, each with what the element passes down to it.
    pub(super) fn suggestions(
        &mut self,
        node: &dyn Node,
        demands: &Demands,
        at: &At,
    ) -> BTreeMap<&'static str, Demands> {
        let info = node.info();
        let mut suggested = BTreeMap::from_iter(
            values::usual_children(info.path)
                .iter()
                .map(|name| (*name, Demands::default())),
        );
        let text = |text: &str| Demands {
            suggestion: Some(text.to_owned()),
            ..Demands::default()
        };
        let (required, extensible) = demands.value_sets();
        let is_listed = |set: &&&fhirforge_model::rules::ValueSet| {
            set.systems.iter().any(|system| !system.codes.is_empty())
        };
        let sets = if required.is_empty() {
            extensible
                .iter()
                .filter(is_listed)
                .take(1)
                .copied()
                .collect()
        } else {
            required
        };
        match info.role {
            Role::Coding | Role::Quantity => {
                let (system, code) = self.code(node, demands, sets.clone(), at);
                for (name, known) in values::about_code(self.catalog, &sets, &system, code) {
                    suggested.extend(known.map(|known| {
                        (
                            name,
                            Demands {
                                is_on_request: true,
                                ..text(known)
                            },
                        )
                    }));
                }
                suggested.extend([("system", text(&system)), ("code", text(code))]);
                if let Some(bound) = values::bound(demands) {
                    suggested.insert("value", text(bound));
                }
            }
            Role::Identifier if stated_system(node, demands) == Some("urn:ietf:rfc:3986") => {
                suggested.insert(
                    "value",
                    text(&format!("urn:uuid:{}", values::uuid(self.number(at)))),
                );
            }
            Role::Reference => {
                _ = suggested.insert("reference", text(&self.reference(demands, at)))
            }
            Role::Extension
                if !demands
                    .of_child("extension", &[])
                    .rules
                    .iter()
                    .any(|rule| matches!(rule, Rule::Sliced(_))) =>
            {
                suggested.insert("value", Demands::default());
            }
            _ if info.name == "CodeableConcept" && !sets.is_empty() => {
                _ = suggested.insert(
                    "coding",
                    Demands {
                        sets,
                        ..Demands::default()
                    },
                )
            }
            _ if info.name == "CodeableReference" => {
                _ = suggested.insert(
                    "concept",
                    Demands {
                        sets,
                        ..Demands::default()
                    },
                )
            }
            _ if info.is_resource() => {
                let id = demands
                    .suggestion
                    .clone()
                    .unwrap_or_else(|| values::uuid(self.number(at)));
                suggested.insert("id", text(&id));
                suggested.extend(
                    demands
                        .profiles
                        .iter()
                        .find(|profile| self.catalog.definition(profile.url).is_some())
                        .map(|claimed| ("meta", text(claimed.url))),
                );
            }
            _ if info.name == "Meta" => {
                suggested.extend(
                    demands
                        .suggestion
                        .as_deref()
                        .map(|claim| ("profile", text(claim))),
                );
            }
            _ => {}
        }
        suggested
    }

    fn code(
        &self,
        node: &dyn Node,
        demands: &Demands,
        mut sets: Vec<&'static fhirforge_model::rules::ValueSet>,
        at: &At,
    ) -> (String, &'static str) {
        let system = stated_system(node, demands);
        sets.extend(demands.of_child("code", &[]).value_sets().0);
        let number = self.number(at);
        match (values::member(self.codes(), &sets, system, number), system) {
            (Some((system, code)), _) => (system.to_owned(), code),
            (None, None | Some(ucum::URL)) if node.info().role == Role::Quantity => {
                (ucum::URL.to_owned(), values::usual_unit(node.type_name()))
            }
            (None, Some(system)) => (
                system.to_owned(),
                values::code_of(self.catalog, system, number),
            ),
            (None, None) => (format!("{BASE}/CodeSystem/sample"), "sample"),
        }
    }

    fn reference(&mut self, demands: &Demands, at: &At) -> String {
        let type_of = |(name, url): (&'static str, &'static str)| {
            (
                self.catalog
                    .definition(url)
                    .map_or(name, |profile| profile.r#type),
                url,
            )
        };
        let targets = Vec::from_iter(
            demands
                .targets()
                .into_iter()
                .map(type_of)
                .filter(|(name, _)| self.catalog.has_resource_type(name)),
        );
        let fits = |entry: &&Entry| {
            let is_target = |(name, url): &(&str, &str)| {
                *name == entry.type_name
                    && self
                        .catalog
                        .definition(url)
                        .is_none_or(|profile| entry.profiles.contains(&profile.url))
            };
            targets.is_empty() || targets.iter().any(is_target)
        };
        let number = self.number(at);
        let (type_name, url) = values::pick(&targets, number).unwrap_or(("Patient", ""));
        let entry = values::pick(
            &Vec::from_iter(self.earlier.entries.iter().filter(fits)),
            number,
        );
        let can_contain = !at.location.contains(".contained[");
        let wants_to_contain =
            self.choice(&at.site).contains_target || demands.needs_its_target() && entry.is_none();
        if demands.must_be_contained() || wants_to_contain && can_contain {
            let id = format!("sample-{}", self.to_contain.len());
            let mut target = Demands {
                suggestion: Some(id.clone()),
                ..Demands::default()
            };
            if let Some(profile) = self
                .catalog
                .definition(url)
                .or_else(|| fhirforge_model::base_definition(self.catalog, type_name))
            {
                target.add_profile(profile);
            }
            self.to_contain.push((at.id.clone(), target));
            return format!("#{id}");
        }
        match entry {
            Some(entry) => format!("{}/{}", entry.type_name, entry.id),
            None => format!("{type_name}/sample-{}", number % 1000),
        }
    }
}

/// The system that a Coding, a Quantity or an Identifier has already, or that a rule fixes.
fn stated_system<'n>(node: &'n dyn Node, demands: &Demands) -> Option<&'n str> {
    let of_system = demands.of_child("system", &[]).with(&Demands {
        tests: demands.tests_at("system").unwrap_or_default(),
        ..Demands::default()
    });
    let stated = of_system.values().find_map(|value| {
        if let Literal::Text(text) = value {
            Some(*text)
        } else {
            None
        }
    });
    node.child_text("system").or(stated)
}
