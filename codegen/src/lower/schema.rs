//! Every type and field that a crate can see, with its Rust name and layout.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use super::ir::{Card, Hop, ItemType, Path, Variant};
use super::{Lowerer, names};
use crate::definition::{Element, Max, Strength, StructureKind, suffix};
use crate::diagnostic::{Diagnostic, Error, Result};
use crate::snapshot::{Node, Snapshot};
use crate::source::Origin;

/// The runtime keeps one bit for each field.
const MOST_FIELDS: usize = 128;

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
        self.snapshot.root.at(&self.id).unwrap_or(&self.snapshot.root)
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

    pub fn field(&self, name: &str) -> Option<&FieldDef> {
        self.fields.iter().find(|field| field.name == name)
    }

    /// The field that a name in an instance means, with the type that it picks if that is a choice.
    pub fn member(&self, name: &str) -> Option<(&FieldDef, Option<&String>)> {
        let alternative = |field: &'_ FieldDef| {
            let wanted = name.strip_prefix(&field.name).filter(|_| field.choice.is_some())?;
            field.types.iter().position(|key| suffix(key) == wanted)
        };
        let exact = self.field(name).map(|field| (field, None));
        exact.or_else(|| {
            self.fields.iter().find_map(|field| Some((field, Some(&field.types[alternative(field)?]))))
        })
    }
}

#[derive(Default)]
pub(super) struct Schema(BTreeMap<String, TypeDef>);

impl Schema {
    pub fn get(&self, key: &str) -> Option<&TypeDef> {
        self.0.get(key)
    }

    pub fn types(&self) -> impl Iterator<Item = &TypeDef> {
        self.0.values()
    }

    pub fn has_subtypes(&self, key: &str) -> bool {
        self.types().any(|def| def.bases.iter().any(|base| base == key))
    }

    pub fn variant(&self, key: &str) -> Option<Variant> {
        let def = self.get(key)?;
        Some(Variant { name: suffix(&def.name), held: def.rust.clone(), boxed: !def.is_primitive() })
    }

    pub fn item(&self, field: &FieldDef) -> ItemType {
        let held = field.types.first().and_then(|key| self.get(key)).filter(|def| !def.is_resource());
        match (&field.codes, &field.choice) {
            (Some(codes), _) => ItemType::Coded(codes.clone()),
            (_, Some(choice)) => ItemType::Named(choice.clone()),
            _ => ItemType::Named(held.map_or(Path::new(&["fhir", "Resource"]), |def| def.rust.clone())),
        }
    }

    /// The step into `field`, and the type that it reaches. A choice with one type left gives that type.
    pub fn hop(&self, owner: &TypeDef, field: &FieldDef, types: &[String]) -> (Hop, ItemType) {
        let variant = match (&field.choice, types) {
            (Some(choice), [only]) => {
                self.variant(only).map(|variant| (choice.clone(), variant, field.types.len() > 1))
            }
            _ => None,
        };
        let item = variant
            .as_ref()
            .map_or_else(|| self.item(field), |(_, variant, _)| ItemType::Named(variant.held.clone()));
        (
            Hop {
                owner: owner.rust.clone(),
                field: field.rust.clone(),
                card: field.card,
                boxed: field.boxed,
                variant,
            },
            item,
        )
    }

    /// Boxes each field that leads back to its own struct without passing a `Vec` or a choice.
    fn break_cycles(&mut self) {
        let inline = |field: &FieldDef| field.card != Card::Many && field.choice.is_none();
        let reaches = |from: &str, goal: &str| {
            let (mut pending, mut seen) = (vec![from], BTreeSet::new());
            while let Some(def) = pending.pop().map(|key| self.get(key)) {
                let Some(def) =
                    def.filter(|def| !def.is_primitive() && !def.is_resource() && seen.insert(&def.key))
                else {
                    continue;
                };
                pending.extend(
                    def.fields
                        .iter()
                        .filter(|field| inline(field))
                        .flat_map(|field| &field.types)
                        .map(String::as_str),
                );
            }
            seen.iter().any(|key| *key == goal)
        };
        let mut cyclic = Vec::new();
        for def in self.types() {
            let on_cycle = |(_, field): &(usize, &FieldDef)| {
                inline(field) && field.types.iter().any(|key| reaches(key, &def.key))
            };
            cyclic.extend(
                def.fields.iter().enumerate().filter(on_cycle).map(|(index, _)| (def.key.clone(), index)),
            );
        }
        for (key, index) in cyclic {
            // An empty value of a required field on a cycle would never end.
            self.0
                .entry(key)
                .and_modify(|def| (def.fields[index].boxed, def.fields[index].card) = (true, Card::Optional));
        }
    }
}

/// The key of the type that a snapshot defines or constrains.
pub(super) fn key_of(snapshot: &Snapshot) -> String {
    let base = &snapshot.base_type().structure;
    if base.kind == StructureKind::Logical { base.url.clone() } else { base.type_name.clone() }
}

impl Lowerer<'_, '_> {
    /// Names are given in a fixed order: types, nested elements, choices, enums, profiles.
    pub(super) fn load_core(&mut self) -> Result<()> {
        let definitions = &self.snapshots.definitions;
        let (types, profiles) = definitions.core_outline();
        let mut snapshots = Vec::new();
        for entry in types {
            let replacement = definitions
                .structure(&entry.url)
                .transpose()?
                .filter(|own| own.origin == Origin::User && !own.is_constraint);
            if let Some(own) = replacement.as_ref().filter(|_| self.on_core) {
                let error = Diagnostic::error(format!("{} replaces a type of the release crate", own.name))
                    .at(&own.entry.place);
                return Err(error.help("leave `core` out, so that the crate has its own types").into());
            }
            snapshots.push(
                self.snapshots.of(&replacement.map_or_else(|| definitions.read(&entry, Origin::Core), Ok)?)?,
            );
        }
        Error::check(self.add_types(&snapshots, "fhir").into_iter().map(|(_, fault)| fault).collect())?;
        for (entry, is_extension) in profiles {
            // An extension's name is seldom more than the last word of its id.
            let name = if is_extension { &entry.id } else { &entry.name };
            self.names.get_mut().claim_definition(
                &entry.url,
                name,
                if is_extension { "Extension" } else { "Profile" },
            );
        }
        Ok(())
    }

    /// A type that uses a faulty one goes too.
    pub(super) fn load_own(&mut self, mut snapshots: Vec<Rc<Snapshot>>) {
        snapshots.retain(|snapshot| {
            self.schema.get(&key_of(snapshot)).is_none_or(|known| !Rc::ptr_eq(&known.snapshot, snapshot))
        });
        let refusal = |snapshot: &Snapshot| match snapshot.structure.kind {
            StructureKind::Logical => None,
            StructureKind::Primitive => Some("a new primitive type, which is not supported"),
            _ if self.on_core => Some("a new type, which a crate on `core` cannot add to the release crate"),
            _ => self.schema.get(&key_of(snapshot)).map(|_| "a type that the release has, under another URL"),
        };
        snapshots.retain(|snapshot| {
            let structure = &snapshot.structure;
            let fault =
                refusal(snapshot).map(|what| Diagnostic::error(format!("{} defines {what}", structure.name)));
            fault
                .map(|fault| self.blame(structure, fault.at(&structure.entry.place), "it is left out"))
                .is_none()
        });
        while !snapshots.is_empty() {
            let (logical, others): (Vec<_>, Vec<_>) =
                snapshots.iter().cloned().partition(|own| own.structure.kind == StructureKind::Logical);
            let faults = [self.add_types(&others, "fhir"), self.add_types(&logical, "models")].concat();
            if faults.is_empty() {
                return;
            }
            let owners: Vec<_> = snapshots.iter().map(|snapshot| key_of(snapshot)).collect();
            self.schema.0.retain(|_, def| !owners.contains(&def.owner));
            for (snapshot, fault) in faults {
                self.blame(&snapshot.structure, fault, "the model is left out");
                snapshots.retain(|other| !Rc::ptr_eq(other, &snapshot));
            }
        }
    }

    fn add_types(&mut self, snapshots: &[Rc<Snapshot>], home: &str) -> Vec<(Rc<Snapshot>, Diagnostic)> {
        let mut keys: Vec<_> =
            snapshots.iter().map(|snapshot| self.declare(snapshot, &snapshot.root, home)).collect();
        for snapshot in
            snapshots.iter().filter(|snapshot| snapshot.structure.kind != StructureKind::Primitive)
        {
            let nested = snapshot
                .root
                .flatten()
                .into_iter()
                .skip(1)
                .filter(|node| self.is_nested(node) && !node.element.id.contains(':'));
            keys.extend(
                nested.collect::<Vec<_>>().into_iter().map(|node| self.declare(snapshot, node, home)),
            );
        }
        let mut faults = Vec::new();
        for key in &keys {
            let fields = self.fields(&self.schema.0[key], home);
            self.schema.0.entry(key.clone()).and_modify(|def| match fields {
                Ok(fields) => def.fields = fields,
                Err(fault) => faults.push((def.snapshot.clone(), fault)),
            });
        }
        for key in &keys {
            let def = &self.schema.0[key];
            let codes: Vec<_> = def.fields.iter().map(|field| self.field_codes(def, field)).collect();
            self.schema.0.entry(key.clone()).and_modify(|def| {
                def.fields.iter_mut().zip(codes).for_each(|(field, codes)| field.codes = codes)
            });
        }
        self.schema.break_cycles();
        faults
    }

    /// Whether an element defines a struct of its own, and does not merely constrain the children of a type.
    fn is_nested(&self, node: &Node) -> bool {
        let is_open =
            |code: &str| self.schema.get(code).is_none_or(|def| def.is_abstract && !def.is_resource());
        !node.children.is_empty() && node.element.types.iter().all(|own| is_open(&own.code))
    }

    fn declare(&mut self, snapshot: &Rc<Snapshot>, node: &Node, home: &str) -> String {
        let (structure, owner, names) = (&snapshot.structure, key_of(snapshot), self.names.get_mut());
        let rest = &node.element.path[snapshot.root.element.path.len()..];
        let (key, top) = (format!("{owner}{rest}"), rest.is_empty());
        let own_type = node.element.types.first().map_or("Element", |own| &own.code);
        let (rust, bases) = if top {
            let plain = names::pascal(&structure.type_name);
            let name = match structure.kind {
                StructureKind::Logical => names.claim_definition(&key, &structure.name, "Model"),
                _ => names.claim(&key, &[plain.clone(), format!("Fhir{plain}")]),
            };
            (name, snapshot.chain().skip(1).map(key_of).collect())
        } else {
            let plain = format!("{}{}", names.get(&owner).unwrap_or_default(), names::pascal(rest));
            let above = self
                .schema
                .get(own_type)
                .map(|def| def.bases.iter().chain([&def.key]).cloned().collect::<Vec<_>>());
            let mut bases = above.unwrap_or_default();
            bases.rotate_right(usize::from(self.schema.get(own_type).is_some()));
            (names.claim(&key, &[plain.clone(), format!("{plain}Element")]), bases)
        };
        let def = TypeDef {
            key: key.clone(),
            owner,
            name: if top { structure.type_name.clone() } else { own_type.to_owned() },
            rust: Path::new(&[home, &rust]),
            kind: structure.kind,
            is_abstract: top && structure.is_abstract && structure.kind != StructureKind::Logical,
            bases,
            fields: Vec::new(),
            snapshot: snapshot.clone(),
            id: node.element.id.clone(),
        };
        self.schema.0.insert(key.clone(), def);
        key
    }

    fn fields(&self, def: &TypeDef, home: &str) -> Result<Vec<FieldDef>, Diagnostic> {
        let mut scope = names::Scope::with(&["unrecognized"]);
        let mut fields = Vec::<FieldDef>::new();
        for child in
            def.node().children.iter().filter(|child| !def.is_primitive() || child.element.name() != "value")
        {
            let element = &child.element;
            let fault = |problem: &str| {
                Diagnostic::error(format!("{}: {} {problem}", def.snapshot.structure.name, element.path))
                    .at(&element.place)
            };
            let types = self.field_types(def, child).map_err(|problem| fault(&problem))?;
            let name = element.stem();
            if !name.starts_with(|c: char| c.is_ascii_alphabetic())
                || !name.chars().all(|c| c.is_ascii_alphanumeric() || "_-".contains(c))
            {
                return Err(fault("has a name that XML and JSON cannot both carry"));
            }
            if fields.len() == MOST_FIELDS || fields.iter().any(|field| field.name == name) {
                return Err(fault(&format!(
                    "repeats a name, or is past the limit of {MOST_FIELDS} elements in one type"
                )));
            }
            let choice = (element.is_choice() && !def.is_abstract).then(|| {
                let plain = format!("{}{}", def.rust.name(), names::pascal(name));
                Path::new(&[
                    home,
                    &self
                        .names
                        .borrow_mut()
                        .claim(&format!("{}.{name}[x]", def.key), &[plain.clone(), format!("{plain}Choice")]),
                ])
            });
            let rust = scope.claim(&[names::member(name)]);
            fields.push(FieldDef {
                name: name.to_owned(),
                rust,
                card: layout(element),
                types,
                choice,
                codes: None,
                boxed: false,
            });
        }
        Ok(fields)
    }

    fn field_types(&self, def: &TypeDef, node: &Node) -> Result<Vec<String>, String> {
        let element = &node.element;
        let local = |path: &str| {
            format!("{}{}", def.owner, path.strip_prefix(&def.snapshot.root.element.path).unwrap_or(path))
        };
        let types = match &element.content_reference {
            _ if self.is_nested(node) => vec![local(&element.path)],
            Some(reference) => vec![local(reference.rsplit('#').next().unwrap_or_default())],
            // A resource's id is an id, whatever is declared, and STU3 gives the id of a primitive no type.
            None if element.name() == "id" && def.is_resource() => vec!["id".to_owned()],
            None => element.types.iter().map(|own| own.code.clone()).collect(),
        };
        let unusable = |key: &&String| {
            self.schema.get(key).is_none_or(|held| {
                held.is_abstract && !held.is_resource()
                    || element.is_choice() && (held.is_resource() || key.contains(':'))
            })
        };
        match (types.iter().find(unusable), types.len()) {
            _ if def.is_abstract => Ok(types),
            (Some(key), _) => Err(format!("has the type {key}, which is not known or cannot be used there")),
            (None, 0) => Err("has no type".into()),
            (None, 2..) if !element.is_choice() => {
                Err("has several types, so its name must end in [x]".into())
            }
            _ if element.is_choice() && layout(element) == Card::Many => {
                Err("is a choice, which cannot repeat".into())
            }
            _ => Ok(types),
        }
    }

    /// Also settles, for the release's types, which value sets the release crate holds.
    fn field_codes(&self, def: &TypeDef, field: &FieldDef) -> Option<Path> {
        let binding = def.node().child(&field.name)?.element.binding.as_ref()?;
        let of_release = def.snapshot.structure.origin == Origin::Core;
        let own = binding.value_set.iter().filter(|_| binding.strength >= Some(Strength::Extensible));
        for url in own.chain(binding.additional.iter().map(|(_, url)| url)).filter(|_| of_release) {
            self.declare_release_set(
                url,
                binding.strength == Some(Strength::Required) && field.types == ["code"],
            );
        }
        let required =
            binding.strength == Some(Strength::Required) && field.types == ["code"] && field.choice.is_none();
        self.enum_path(binding.value_set.as_ref().filter(|_| required)?, of_release)
    }
}

/// JSON's shape follows the cardinality in the base type, even where a later one narrows it.
fn layout(element: &Element) -> Card {
    match (element.least(), element.base.as_ref().map_or(element.most(), |base| base.2.max(element.most()))) {
        (_, max) if max.repeats() => Card::Many,
        (1.., Max::Count(1)) => Card::One,
        _ => Card::Optional,
    }
}
