//! Fills the schema from snapshots, and names each type, nested element, choice and enum on the way.

use std::rc::Rc;

use super::{FieldDef, Schema, TypeDef, key_of};
use crate::definition::{Element, Max, Strength, Structure, StructureKind};
use crate::diagnostic::{Diagnostic, Error, Result};
use crate::lower::ReleaseItems;
use crate::lower::ir::{Card, Path};
use crate::lower::names::{self, Names};
use crate::lower::terminology::{Terminology, Viewpoint};
use crate::snapshot::{Node, Snapshot, Snapshots};
use crate::source::{Entry, Origin};

/// The runtime keeps one bit for each field.
const MOST_FIELDS: usize = 128;

pub(in crate::lower) struct Loader<'l, 's> {
    snapshots: &'s Snapshots<'s>,
    release_items: ReleaseItems,
    pub names: &'l mut Names,
    terminology: &'l mut Terminology<'s>,
    schema: Schema,
}

/// A type that cannot be generated, and why.
type Refusal = (Rc<Snapshot>, Diagnostic);

impl<'l, 's> Loader<'l, 's> {
    pub fn new(
        snapshots: &'s Snapshots<'s>,
        release_items: ReleaseItems,
        names: &'l mut Names,
        terminology: &'l mut Terminology<'s>,
    ) -> Self {
        Self {
            snapshots,
            release_items,
            names,
            terminology,
            schema: Schema {
                release: snapshots.definitions.library.release,
                by_key: Default::default(),
            },
        }
    }

    /// Names are given in a fixed order: types, nested elements, choices, enums, profiles.
    pub fn load_release(&mut self) -> Result<()> {
        let (types, profiles) = self.snapshots.definitions.core_outline();
        let snapshots = types
            .iter()
            .map(|entry| self.release_type(entry))
            .collect::<Result<Vec<_>>>()?;
        Error::check(
            self.add_types(&snapshots, "fhir")
                .into_iter()
                .map(|(_, fault)| fault)
                .collect(),
        )?;
        for (entry, is_extension) in profiles {
            // An extension's name is seldom more than the last word of its id.
            let (name, noun) = if is_extension {
                (&entry.id, "Extension")
            } else {
                (&entry.name, "Profile")
            };
            self.names.claim_definition(&entry.url, name, noun);
        }
        Ok(())
    }

    /// One of the release's types, or what the user replaces it with.
    fn release_type(&self, entry: &std::sync::Arc<Entry>) -> Result<Rc<Snapshot>> {
        let definitions = &self.snapshots.definitions;
        let winner = definitions.structure(&entry.url).transpose()?;
        let Some(replacement) =
            winner.filter(|winner| winner.origin == Origin::User && !winner.is_constraint)
        else {
            return self.snapshots.of(&definitions.read(entry, Origin::Core)?);
        };
        if self.release_items == ReleaseItems::InCore {
            return Err(Diagnostic::error(format!(
                "{} replaces a type of the release crate",
                replacement.name
            ))
            .at(&replacement.entry.place)
            .help("leave `core` out, so that the crate has its own types")
            .into());
        }
        self.snapshots.of(&replacement)
    }

    /// Adds the logical models and the user's own types. A type that uses a faulty one goes too.
    pub fn load_own(mut self, selected: &[Rc<Structure>]) -> Schema {
        let mut snapshots = self.new_types(selected);
        snapshots.retain(|snapshot| self.may_define(snapshot));
        while !snapshots.is_empty() {
            let (logical, others): (Vec<_>, Vec<_>) = snapshots
                .iter()
                .cloned()
                .partition(|snapshot| snapshot.structure.kind == StructureKind::Logical);
            let refusals = [
                self.add_types(&others, "fhir"),
                self.add_types(&logical, "models"),
            ]
            .concat();
            if refusals.is_empty() {
                break;
            }
            let owners: Vec<_> = snapshots.iter().map(|snapshot| key_of(snapshot)).collect();
            self.schema
                .by_key
                .retain(|_, def| !owners.contains(&def.owner));
            for (refused, fault) in refusals {
                self.snapshots.definitions.blame(
                    refused.structure.origin,
                    fault,
                    "the model is left out",
                );
                snapshots.retain(|snapshot| !Rc::ptr_eq(snapshot, &refused));
            }
        }
        self.schema
    }

    /// The types among `selected` that are not loaded yet, with those that they use.
    fn new_types(&self, selected: &[Rc<Structure>]) -> Vec<Rc<Snapshot>> {
        let mut found = Vec::<Rc<Snapshot>>::new();
        let mut pending: Vec<_> = selected.iter().rev().cloned().collect();
        while let Some(structure) = pending.pop() {
            let defines_a_type = !structure.is_constraint && structure.origin != Origin::Core;
            if (defines_a_type || structure.kind == StructureKind::Logical)
                && let Some(snapshot) = self.snapshots.usable(&structure)
                && !found.iter().any(|earlier| Rc::ptr_eq(earlier, &snapshot))
            {
                pending.extend(self.used_by(&snapshot));
                found.push(snapshot);
            }
        }
        found.retain(|snapshot| {
            let loaded = self.schema.get(&key_of(snapshot));
            !snapshot.structure.is_constraint
                && loaded.is_none_or(|def| !Rc::ptr_eq(&def.snapshot, snapshot))
        });
        found
    }

    /// The types that a definition names by URL, and its base.
    fn used_by(&self, snapshot: &Snapshot) -> Vec<Rc<Structure>> {
        let types = snapshot
            .root
            .flatten()
            .into_iter()
            .flat_map(|node| &node.element.types);
        let urls = types
            .map(|type_ref| &type_ref.code)
            .filter(|code| code.contains(':'));
        let base = snapshot.structure.base.as_ref().map(|(url, _)| url);
        urls.chain(base)
            .filter_map(|url| self.snapshots.definitions.structure(url)?.ok())
            .collect()
    }

    /// Reports a type that this crate cannot add.
    fn may_define(&self, snapshot: &Snapshot) -> bool {
        let structure = &snapshot.structure;
        let refused = match structure.kind {
            StructureKind::Logical => return true,
            StructureKind::Primitive => "a new primitive type, which is not supported",
            _ if self.release_items == ReleaseItems::InCore => {
                "a new type, which a crate on `core` cannot add to the release crate"
            }
            _ if self.schema.get(&key_of(snapshot)).is_some() => {
                "a type that the release has, under another URL"
            }
            _ => return true,
        };
        let fault = Diagnostic::error(format!("{} defines {refused}", structure.name))
            .at(&structure.entry.place);
        self.snapshots
            .definitions
            .blame(structure.origin, fault, "it is left out");
        false
    }

    fn add_types(&mut self, snapshots: &[Rc<Snapshot>], home: &str) -> Vec<Refusal> {
        let mut keys: Vec<_> = snapshots
            .iter()
            .map(|snapshot| self.declare_type(snapshot, home))
            .collect();
        for snapshot in snapshots
            .iter()
            .filter(|snapshot| snapshot.structure.kind != StructureKind::Primitive)
        {
            for node in snapshot.root.flatten().into_iter().skip(1) {
                if is_nested(&self.schema, node) && !node.element.id.contains(':') {
                    keys.push(self.declare_nested(snapshot, node, home));
                }
            }
        }
        let refusals = keys
            .iter()
            .filter_map(|key| self.add_fields(key, home).err())
            .collect();
        for key in &keys {
            self.add_enums(key);
        }
        self.schema.break_cycles();
        refusals
    }

    fn declare_type(&mut self, snapshot: &Rc<Snapshot>, home: &str) -> String {
        let structure = &snapshot.structure;
        let key = key_of(snapshot);
        let is_logical = structure.kind == StructureKind::Logical;
        let rust = if is_logical {
            self.names.claim_definition(&key, &structure.name, "Model")
        } else {
            let plain = names::pascal(&structure.type_name);
            self.names
                .claim(&key, &[plain.clone(), format!("Fhir{plain}")])
        };
        self.insert(TypeDef {
            owner: key.clone(),
            key,
            name: structure.type_name.clone(),
            rust: Path::new(&[home, &rust]),
            kind: structure.kind,
            is_abstract: structure.is_abstract && !is_logical,
            bases: snapshot.chain().skip(1).map(key_of).collect(),
            fields: Vec::new(),
            snapshot: snapshot.clone(),
            id: snapshot.root.element.id.clone(),
        })
    }

    fn declare_nested(&mut self, snapshot: &Rc<Snapshot>, node: &Node, home: &str) -> String {
        let owner = key_of(snapshot);
        let below_root = &node.element.path[snapshot.root.element.path.len()..];
        let key = format!("{owner}{below_root}");
        let plain = format!(
            "{}{}",
            self.names.get(&owner).unwrap_or_default(),
            names::pascal(below_root)
        );
        let rust = self
            .names
            .claim(&key, &[plain.clone(), format!("{plain}Element")]);
        let type_name = node
            .element
            .types
            .first()
            .map_or("Element", |type_ref| &type_ref.code);
        let bases = self
            .schema
            .get(type_name)
            .map(|base| [std::slice::from_ref(&base.key), &base.bases[..]].concat());
        self.insert(TypeDef {
            key,
            owner,
            name: type_name.to_owned(),
            rust: Path::new(&[home, &rust]),
            kind: snapshot.structure.kind,
            is_abstract: false,
            bases: bases.unwrap_or_default(),
            fields: Vec::new(),
            snapshot: snapshot.clone(),
            id: node.element.id.clone(),
        })
    }

    fn insert(&mut self, def: TypeDef) -> String {
        let key = def.key.clone();
        self.schema.by_key.insert(key.clone(), def);
        key
    }

    fn add_fields(&mut self, key: &str, home: &str) -> Result<(), Refusal> {
        let def = &self.schema.by_key[key];
        let mut scope = names::Scope::with(&["unrecognized"]);
        let mut fields = Vec::<FieldDef>::new();
        for child in def
            .node()
            .children
            .iter()
            .filter(|child| !def.is_primitive() || child.element.name() != "value")
        {
            let element = &child.element;
            let name = child.element.stem();
            let refuse = |problem: String| {
                let message = format!(
                    "{}: {} {problem}",
                    def.snapshot.structure.name, element.path
                );
                (
                    def.snapshot.clone(),
                    Diagnostic::error(message).at(&element.place),
                )
            };
            let types = field_types(&self.schema, def, child).map_err(refuse)?;
            check_name(name, &fields).map_err(refuse)?;
            let choice = (element.is_choice() && !def.is_abstract).then(|| {
                let plain = format!("{}{}", def.rust.name(), names::pascal(name));
                let rust = self.names.claim(
                    &format!("{key}.{name}[x]"),
                    &[plain.clone(), format!("{plain}Choice")],
                );
                Path::new(&[home, &rust])
            });
            fields.push(FieldDef {
                name: name.to_owned(),
                rust: scope.claim(&[names::member(name)]),
                card: layout(element),
                types,
                choice,
                codes: None,
                boxed: false,
            });
        }
        if let Some(def) = self.schema.by_key.get_mut(key) {
            def.fields = fields;
        }
        Ok(())
    }

    /// Gives each `code` under a required binding its enum. For the release's types, this also settles which
    /// value sets the release crate holds.
    fn add_enums(&mut self, key: &str) {
        let Some(def) = self.schema.by_key.get_mut(key) else {
            return;
        };
        let snapshot = def.snapshot.clone();
        let from = if snapshot.structure.origin == Origin::Core {
            Viewpoint::Release
        } else {
            Viewpoint::Crate
        };
        let node = snapshot.root.at(&def.id).unwrap_or(&snapshot.root);
        for field in &mut def.fields {
            let Some(binding) = node
                .child(&field.name)
                .and_then(|child| child.element.binding.as_ref())
            else {
                continue;
            };
            let is_required_code =
                binding.strength == Some(Strength::Required) && field.types == ["code"];
            if from == Viewpoint::Release {
                for (_, url) in binding.enforced() {
                    self.terminology.declare_release_table(self.names, url);
                    if is_required_code {
                        self.terminology.declare_release_enum(url);
                    }
                }
            }
            if is_required_code
                && field.choice.is_none()
                && let Some(url) = &binding.value_set
            {
                field.codes = self.terminology.enum_path(self.names, url, from);
            }
        }
    }
}

/// Whether an element defines a struct of its own, and does not merely constrain the children of a type.
fn is_nested(schema: &Schema, node: &Node) -> bool {
    let is_open = |code: &str| {
        schema
            .get(code)
            .is_none_or(|def| def.is_abstract && !def.is_resource())
    };
    !node.children.is_empty()
        && node
            .element
            .types
            .iter()
            .all(|type_ref| is_open(&type_ref.code))
}

fn check_name(name: &str, earlier: &[FieldDef]) -> Result<(), String> {
    let is_plain = name.starts_with(|c: char| c.is_ascii_alphabetic())
        && name
            .chars()
            .all(|c| c.is_ascii_alphanumeric() || "_-".contains(c));
    if !is_plain {
        return Err("has a name that XML and JSON cannot both carry".into());
    }
    if earlier.len() == MOST_FIELDS || earlier.iter().any(|field| field.name == name) {
        return Err(format!(
            "repeats a name, or is past the limit of {MOST_FIELDS} elements in one type"
        ));
    }
    Ok(())
}

fn field_types(schema: &Schema, def: &TypeDef, node: &Node) -> Result<Vec<String>, String> {
    let element = &node.element;
    // An inherited content reference starts with the name of the ancestor that made it.
    let local = |path: &str| {
        let mut roots = def.snapshot.chain().map(|link| &link.root.element.path);
        let below_root = roots.find_map(|root| {
            path.strip_prefix(root)
                .filter(|rest| rest.is_empty() || rest.starts_with('.'))
        });
        format!("{}{}", def.owner, below_root.unwrap_or(path))
    };
    let types = match &element.content_reference {
        _ if is_nested(schema, node) => vec![local(&element.path)],
        Some(reference) => vec![local(reference.rsplit('#').next().unwrap_or_default())],
        // A resource's id is an id, whatever is declared, and STU3 gives the id of a primitive no type.
        None if element.name() == "id" && def.is_resource() => vec!["id".to_owned()],
        None => element
            .types
            .iter()
            .map(|type_ref| type_ref.code.clone())
            .collect(),
    };
    let is_unusable = |key: &&String| {
        schema.get(key).is_none_or(|held| {
            let cannot_be_an_alternative = held.is_resource() || key.contains(':');
            held.is_abstract && !held.is_resource()
                || element.is_choice() && cannot_be_an_alternative
        })
    };
    match (types.iter().find(is_unusable), types.len()) {
        _ if def.is_abstract => Ok(types),
        (Some(key), _) => Err(format!(
            "has the type {key}, which is not known or cannot be used there"
        )),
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

/// JSON's shape follows the cardinality in the base type, even where a later one narrows it.
fn layout(element: &Element) -> Card {
    let widest = element
        .base
        .as_ref()
        .map_or(element.most(), |(_, _, base_max)| {
            element.most().max(*base_max)
        });
    match (element.least(), widest) {
        _ if widest.repeats() => Card::Many,
        (1.., Max::Count(1)) => Card::One,
        _ => Card::Optional,
    }
}
