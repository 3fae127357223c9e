//! Every type and field that a crate can see, with its Rust name and layout.

mod literal;
mod load;

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

pub(super) use load::Loader;

use super::ir::{Card, Hop, ItemType, Path, Variant};
use crate::definition::{StructureKind, suffix};
use crate::snapshot::{Node, Snapshot};

pub(super) struct TypeDef {
    /// The type's code, followed for a nested element by the rest of its path.
    pub key: String,
    /// The key of the type in whose definition it stands.
    pub owner: String,
    /// Its FHIR type.
    pub name: String,
    pub rust: Path,
    pub kind: StructureKind,
    pub is_abstract: bool,
    /// The keys of its ancestors, nearest first.
    pub bases: Vec<String>,
    pub fields: Vec<FieldDef>,
    pub snapshot: Rc<Snapshot>,
    /// The id of its element in that snapshot.
    pub id: String,
}

pub(super) struct FieldDef {
    pub name: String,
    pub rust: String,
    pub card: Card,
    pub types: Vec<String>,
    /// The choice's enum.
    pub choice: Option<Path>,
    /// The enum of its required binding.
    pub codes: Option<Path>,
    pub boxed: bool,
}

impl TypeDef {
    pub fn node(&self) -> &Node {
        self.snapshot
            .root
            .at(&self.id)
            .unwrap_or(&self.snapshot.root)
    }

    pub fn is(&self, key: &str) -> bool {
        self.key == key || self.bases.iter().any(|base| base == key)
    }

    pub fn is_concrete_resource(&self) -> bool {
        self.kind == StructureKind::Resource && !self.is_abstract && self.key == self.owner
    }

    /// Whether a value of it is held in the `Resource` enum.
    pub fn is_resource(&self) -> bool {
        self.kind == StructureKind::Resource && self.key == self.owner
    }

    pub fn is_primitive(&self) -> bool {
        self.kind == StructureKind::Primitive
    }

    /// Whether it is generated as a struct, as a primitive or an abstract type is not.
    pub fn has_struct(&self) -> bool {
        !self.is_primitive() && !self.is_abstract
    }

    pub fn field(&self, name: &str) -> Option<&FieldDef> {
        self.fields.iter().find(|field| field.name == name)
    }

    /// The field that a name in an instance means, with the type that it picks if that is a choice.
    pub fn member(&self, name: &str) -> Option<(&FieldDef, Option<&String>)> {
        let alternative = |field: &'_ FieldDef| {
            let wanted = name
                .strip_prefix(&field.name)
                .filter(|_| field.choice.is_some())?;
            field.types.iter().position(|key| suffix(key) == wanted)
        };
        let exact = self.field(name).map(|field| (field, None));
        exact.or_else(|| {
            self.fields
                .iter()
                .find_map(|field| Some((field, Some(&field.types[alternative(field)?]))))
        })
    }
}

pub(super) struct Schema {
    pub release: crate::Release,
    by_key: BTreeMap<String, TypeDef>,
}

impl Schema {
    pub fn get(&self, key: &str) -> Option<&TypeDef> {
        self.by_key.get(key)
    }

    pub fn types(&self) -> impl Iterator<Item = &TypeDef> {
        self.by_key.values()
    }

    pub fn resource_types(&self) -> Vec<String> {
        let resources = self.types().filter(|def| def.is_concrete_resource());
        resources.map(|def| def.name.clone()).collect()
    }

    pub fn has_subtypes(&self, key: &str) -> bool {
        self.types()
            .any(|def| def.bases.iter().any(|base| base == key))
    }

    /// The keys of the types that the node allows in `field`.
    pub fn types_of(&self, node: &Node, field: &FieldDef) -> Vec<String> {
        let stated = node
            .element
            .types
            .iter()
            .map(|type_ref| type_ref.code.clone());
        let narrowed: Vec<_> = if field.choice.is_some() {
            stated.filter(|key| field.types.contains(key)).collect()
        } else if self.defs(&field.types).any(TypeDef::is_resource) {
            stated.filter(|key| self.get(key).is_some()).collect()
        } else {
            Vec::new()
        };
        if narrowed.is_empty() {
            field.types.clone()
        } else {
            narrowed
        }
    }

    /// The types among `keys` that are known.
    pub fn defs<'d>(&'d self, keys: &[String]) -> impl Iterator<Item = &'d TypeDef> {
        keys.iter().filter_map(|key| self.get(key))
    }

    /// The type in `keys`, if there is just one.
    pub fn only(&self, keys: &[String]) -> Option<&TypeDef> {
        if let [key] = keys {
            self.get(key)
        } else {
            None
        }
    }

    /// The one type whose children a node of these types has. Several types share those of every element.
    pub fn holder(&self, keys: &[String]) -> Option<&TypeDef> {
        match keys {
            [key] => self.get(key),
            _ if self.defs(keys).all(TypeDef::is_resource) => self.get("Resource"),
            _ => self.get("Element"),
        }
    }

    /// Whether it is the rule of all elements, which snapshots repeat everywhere in several wordings.
    pub fn is_element_rule(&self, key: &str) -> bool {
        self.get("Element").is_some_and(|def| {
            def.node()
                .element
                .constraints
                .iter()
                .any(|rule| rule.key == key)
        })
    }

    pub fn variant(&self, key: &str) -> Option<Variant> {
        let def = self.get(key)?;
        Some(Variant {
            name: suffix(&def.name),
            getter: format!("as_{}", super::names::snake(&def.name)),
            held: def.rust.clone(),
            boxed: !def.is_primitive(),
        })
    }

    pub fn item(&self, field: &FieldDef) -> ItemType {
        let held = field
            .types
            .first()
            .and_then(|key| self.get(key))
            .filter(|def| !def.is_resource());
        match (&field.codes, &field.choice) {
            (Some(codes), _) => ItemType::Coded(codes.clone()),
            (_, Some(choice)) => ItemType::Named(choice.clone()),
            _ => ItemType::Named(
                held.map_or(Path::new(&["fhir", "Resource"]), |def| def.rust.clone()),
            ),
        }
    }

    /// The step into `field`, and the type that it reaches. A choice with one type left gives that type.
    pub fn hop(&self, owner: &TypeDef, field: &FieldDef, types: &[String]) -> (Hop, ItemType) {
        let variant = match (&field.choice, types) {
            (Some(choice), [only]) => self
                .variant(only)
                .map(|variant| (choice.clone(), variant, field.types.len() > 1)),
            _ => None,
        };
        let item = variant.as_ref().map_or_else(
            || self.item(field),
            |(_, variant, _)| ItemType::Named(variant.held.clone()),
        );
        (
            Hop {
                owner: owner.rust.clone(),
                field: field.rust.clone(),
                wire_name: field.name.clone(),
                card: field.card,
                boxed: field.boxed,
                variant,
            },
            item,
        )
    }

    /// Whether a struct of the type `from` is or holds one of `goal`, without passing a `Vec` or a choice.
    fn holds_inline(&self, from: &str, goal: &str) -> bool {
        let mut pending = vec![from];
        let mut seen = BTreeSet::new();
        while let Some(key) = pending.pop() {
            if let Some(def) = self.get(key)
                && !def.is_primitive()
                && !def.is_resource()
                && seen.insert(key)
            {
                let inline = def.fields.iter().filter(|field| field.is_inline());
                pending.extend(inline.flat_map(|field| &field.types).map(String::as_str));
            }
        }
        seen.contains(goal)
    }

    /// Boxes each field that leads back to its own struct.
    fn break_cycles(&mut self) {
        let mut cyclic = BTreeSet::new();
        for def in self.types() {
            for field in def.fields.iter().filter(|field| field.is_inline()) {
                if field
                    .types
                    .iter()
                    .any(|key| self.holds_inline(key, &def.key))
                {
                    cyclic.insert((def.key.clone(), field.name.clone()));
                }
            }
        }
        for (key, name) in cyclic {
            if let Some(field) = self.field_mut(&key, &name) {
                field.boxed = true;
                // An empty value of a required field on a cycle would never end.
                field.card = Card::Optional;
            }
        }
    }

    fn field_mut(&mut self, key: &str, name: &str) -> Option<&mut FieldDef> {
        self.by_key
            .get_mut(key)?
            .fields
            .iter_mut()
            .find(|field| field.name == name)
    }
}

impl FieldDef {
    fn is_inline(&self) -> bool {
        self.card != Card::Many && self.choice.is_none()
    }
}

/// The key of the type that a snapshot defines or constrains.
pub(super) fn key_of(snapshot: &Snapshot) -> String {
    let base = &snapshot.base_type().structure;
    if base.kind == StructureKind::Logical {
        base.url.clone()
    } else {
        base.type_name.clone()
    }
}
