//! The static types of FHIRPath: what the items of a collection may be.

use std::collections::BTreeSet;

use super::Fault;
use crate::lower::schema::{Schema, TypeDef};

pub(super) const SYSTEM: [&str; 9] = [
    "Boolean", "String", "Integer", "Long", "Decimal", "Date", "DateTime", "Time", "Quantity",
];

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Atom {
    /// A key of the schema.
    Fhir(String),
    System(&'static str),
}

#[derive(Clone, Debug, PartialEq)]
pub(in crate::lower) struct Type {
    /// `None` where it could be anything.
    pub(super) atoms: Option<BTreeSet<Atom>>,
    /// Whether the items come in an order that FHIRPath defines.
    pub ordered: bool,
}

impl Type {
    pub const ANY: Self = Self {
        atoms: None,
        ordered: true,
    };

    pub(super) fn of(atoms: impl IntoIterator<Item = Atom>) -> Self {
        Self {
            atoms: Some(atoms.into_iter().collect()),
            ordered: true,
        }
    }

    pub fn system(name: &'static str) -> Self {
        Self::of([Atom::System(name)])
    }

    pub fn fhir(keys: &[impl AsRef<str>]) -> Self {
        Self::of(keys.iter().map(|key| Atom::Fhir(key.as_ref().to_owned())))
    }

    pub fn union(&self, other: &Self) -> Self {
        let atoms = self
            .atoms
            .as_ref()
            .zip(other.atoms.as_ref())
            .map(|(a, b)| a | b);
        Self {
            atoms,
            ordered: self.ordered && other.ordered,
        }
    }

    /// The types that its elements may have, with all that derive from an abstract one.
    pub fn defs<'s>(&self, schema: &'s Schema) -> Vec<&'s TypeDef> {
        let Some(atoms) = &self.atoms else {
            return schema.types().collect();
        };
        let types = atoms.iter().filter_map(|atom| {
            if let Atom::Fhir(key) = atom {
                schema.get(key)
            } else {
                None
            }
        });
        types
            .flat_map(|def| {
                if def.is_abstract {
                    schema.types().filter(|other| other.is(&def.key)).collect()
                } else {
                    vec![def]
                }
            })
            .collect()
    }

    /// Whether an item may be a value of the system type `name`.
    pub fn may_be(&self, schema: &Schema, name: &str) -> bool {
        let fits = |def: &&TypeDef| {
            if name == "Boolean" {
                def.key == "boolean"
            } else {
                def.is_primitive()
            }
        };
        self.atoms.as_ref().is_none_or(|atoms| {
            atoms.is_empty()
                || atoms
                    .iter()
                    .any(|atom| matches!(atom, Atom::System(found) if *found == name))
        }) || self.defs(schema).iter().any(fits)
    }

    pub fn is_system(&self) -> bool {
        self.atoms
            .as_ref()
            .is_some_and(|atoms| atoms.iter().all(|atom| matches!(atom, Atom::System(_))))
    }

    pub fn describe(&self) -> String {
        let name = |atom: &Atom| match atom {
            Atom::Fhir(key) => key.clone(),
            Atom::System(name) => (*name).to_owned(),
        };
        self.atoms.as_ref().map_or("no type".to_owned(), |atoms| {
            atoms
                .iter()
                .take(4)
                .map(name)
                .collect::<Vec<_>>()
                .join(" or ")
        })
    }

    /// The type of the child element `name`.
    pub fn member(&self, schema: &Schema, name: &str, offset: usize) -> Result<Self, Fault> {
        let defs = self.defs(schema);
        let mut atoms: BTreeSet<_> = defs
            .iter()
            .filter_map(|def| def.field(name))
            .flat_map(|field| field.types.iter().cloned().map(Atom::Fhir))
            .collect();
        let has = |atom| {
            self.atoms
                .as_ref()
                .is_none_or(|atoms| atoms.contains(&Atom::System(atom)))
        };
        if name == "value" && (has("Quantity") || defs.iter().any(|def| def.is_primitive())) {
            atoms.extend(SYSTEM.map(Atom::System));
        }
        if matches!(name, "name" | "namespace") && has("TypeInfo")
            || matches!(name, "unit" | "code") && has("Quantity")
        {
            atoms.insert(Atom::System("String"));
        }
        if atoms.is_empty() && self.atoms.as_ref().is_none_or(|atoms| !atoms.is_empty()) {
            let verb = if self.atoms.is_some() {
                "has no"
            } else {
                "has an"
            };
            let fault = Fault::new(
                offset,
                format!("{} {verb} element `{name}`", self.describe()),
            );
            return Err(match defs.iter().find_map(|def| def.member(name)) {
                Some((field, Some(key))) => Fault {
                    is_typed_choice: true,
                    help: Some(format!("write `{}.ofType({key})`", field.name)),
                    ..fault
                },
                _ => fault.suggest(
                    name,
                    defs.iter()
                        .flat_map(|def| &def.fields)
                        .map(|field| field.name.as_str()),
                ),
            });
        }
        Ok(Self {
            atoms: Some(atoms),
            ordered: self.ordered,
        })
    }
}

/// The type that a specifier names, and how the runtime spells it.
pub(super) fn specifier(
    schema: &Schema,
    text: &str,
    offset: usize,
) -> Result<(String, Type), Fault> {
    let (namespace, name) = text.split_once('.').unwrap_or(("", text));
    let fhir = schema
        .get(name)
        .filter(|_| matches!(namespace, "" | "FHIR"))
        .map(|def| Atom::Fhir(def.key.clone()));
    let system = SYSTEM
        .iter()
        .find(|known| **known == name && matches!(namespace, "" | "System"))
        .map(|known| Atom::System(known));
    if fhir.is_none() && system.is_none() && namespace != "System" {
        return Err(Fault::new(offset, format!("`{text}` is not a type"))
            .suggest(name, schema.types().map(|def| def.key.as_str())));
    }
    Ok((
        text.replace("Long", "Integer"),
        Type::of(fhir.into_iter().chain(system)),
    ))
}
