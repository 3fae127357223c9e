//! Types that have no struct: their description for the runtime, and what each of their fields holds.

use std::collections::BTreeMap;
use std::sync::OnceLock;

use fhirforge_model::primitive::Format;
use fhirforge_model::reflect::{Base, Field, Kind, TypeInfo, same_type};
use fhirforge_model::rules::Rule;

use super::contents::Crate;
use super::memo::{Known, Memo};
use super::rules::{RuleLoader, each};
use super::{keep, list, text};
use crate::diagnostic::Result;
use crate::lower::ir::{self, Card, ItemType, Path, Shape};

pub(super) struct Type {
    pub info: &'static TypeInfo,
    pub fields: &'static [Holder],
}

/// A field, or the place of a whole input.
pub(super) struct Holder {
    pub card: Card,
    holds: Holds,
}

enum Holds {
    One(Link),
    /// Each alternative after the name of its type.
    Choice(Vec<(String, Link)>),
    /// Any resource of this crate.
    Resource(&'static Crate),
}

/// A type that is loaded when an instance first has a value of it.
struct Link {
    from: &'static Crate,
    item: ItemType,
    found: OnceLock<Option<&'static Type>>,
}

/// The types of one crate that have been loaded.
pub(super) struct Types {
    /// By the key of a model, its structs by name.
    models: Memo<Option<&'static BTreeMap<String, Type>>>,
    primitives: Memo<Option<&'static Type>>,
    resources: Known<Option<&'static Type>>,
    bases: OnceLock<BTreeMap<&'static str, &'static Base>>,
    any_resource: OnceLock<Holder>,
}

impl Types {
    pub fn new(index: &'static ir::Index) -> Self {
        Self {
            models: Memo::default(),
            primitives: Memo::default(),
            resources: Known::new(
                index
                    .resources
                    .iter()
                    .map(|resource| resource.name.as_str()),
            ),
            bases: OnceLock::new(),
            any_resource: OnceLock::new(),
        }
    }
}

impl Link {
    fn new(from: &'static Crate, item: ItemType) -> Self {
        Self {
            from,
            item,
            found: OnceLock::new(),
        }
    }

    fn get(&self) -> Option<&'static Type> {
        *self.found.get_or_init(|| match &self.item {
            ItemType::Named(path) => self.from.type_at(path),
            ItemType::Coded(_) => self.from.release().primitive("Code"),
        })
    }
}

impl Holder {
    pub fn of(from: &'static Crate, card: Card, path: &Path) -> Self {
        let holds = Holds::One(Link::new(from, ItemType::Named(path.clone())));
        Self { card, holds }
    }

    /// The type of a new item. A choice or a resource goes by `type_name`, and others ignore it.
    pub fn type_for(&self, type_name: &str) -> Option<&'static Type> {
        match &self.holds {
            Holds::One(link) => link.get(),
            Holds::Choice(alternatives) => alternatives
                .iter()
                .find(|(name, _)| same_type(name, type_name))?
                .1
                .get(),
            Holds::Resource(release) => release.resource(type_name),
        }
    }

    /// Whether the type of a new item depends on the name.
    pub fn varies(&self) -> bool {
        !matches!(self.holds, Holds::One(_))
    }

    pub fn takes_any_resource(&self) -> bool {
        matches!(self.holds, Holds::Resource(_))
    }
}

impl Crate {
    pub fn any_resource(&'static self) -> &'static Holder {
        let release = self.release();
        release.types.any_resource.get_or_init(|| Holder {
            card: Card::Optional,
            holds: Holds::Resource(release),
        })
    }

    fn resource(&'static self, name: &str) -> Option<&'static Type> {
        let load = || {
            let resource = self
                .index
                .resources
                .iter()
                .find(|resource| resource.name == name)?;
            let is_in_crate = resource.is_selected || self.outline().resources.contains(name);
            is_in_crate.then(|| self.type_at(&resource.key))?
        };
        self.types.resources.get(name, load)?
    }

    fn type_at(&'static self, path: &Path) -> Option<&'static Type> {
        if let Some((_, key)) = self.index.structs.iter().find(|(known, _)| known == path) {
            return self.model(key)?.get(path.name());
        }
        if let Some(parent) = self.parent {
            return parent.type_at(path);
        }
        let mut primitives = self.index.bases.item.primitives.iter();
        let [_, _, kind] = primitives.find(|[_, name, _]| name == path.name())?;
        self.primitive(kind)
    }

    /// `kind` is the type's name as a choice spells it.
    fn primitive(&'static self, kind: &str) -> Option<&'static Type> {
        self.types.primitives.get(kind, || {
            let primitives = &self.index.bases.item.primitives;
            let [_, string, _] = primitives.iter().find(|[name, ..]| name == "string")?;
            let (extension, _) = self
                .index
                .structs
                .iter()
                .find(|(_, key)| key == "Extension")?;
            Some(keep(Type {
                info: Format::of_suffix(kind)?.info(),
                fields: list([
                    Holder::of(self, Card::Optional, &Path::new(&["fhir", string])),
                    Holder::of(self, Card::Many, extension),
                ]),
            }))
        })
    }

    fn model(&'static self, key: &'static str) -> Option<&'static BTreeMap<String, Type>> {
        self.types.models.get(key, || {
            let piece = self
                .supply
                .sound(&format!("type {key}"), |front_end| front_end.model(key))?;
            self.or_report(self.load_model(&piece)).map(keep)
        })
    }

    fn load_model(&'static self, piece: &ir::Piece<ir::Model>) -> Result<BTreeMap<String, Type>> {
        let model = &piece.item;
        let rules = RuleLoader::new(self, &piece.links, &model.checks.invariants)?;
        let load = |item: &ir::Struct| {
            let is_resource = model.is_resource && item.nested.is_none();
            let kind = if is_resource {
                Kind::Resource
            } else {
                Kind::Complex
            };
            let base = item
                .base
                .as_ref()
                .and_then(|path| self.release().base(path));
            let fields = each(&item.fields, |field| describe(field, &rules))?;
            let mut info = TypeInfo::new(
                kind,
                text(&item.path),
                base,
                fields,
                rules.rules(&item.rules)?,
            );
            if let Some(name) = &item.nested {
                info = info.nested(text(name));
            }
            let fields = list(item.fields.iter().map(|field| self.holder(field, model)));
            Ok((
                item.name.clone(),
                Type {
                    info: keep(info),
                    fields,
                },
            ))
        };
        model.structs.iter().map(load).collect()
    }

    fn holder(&'static self, field: &ir::Field, model: &ir::Model) -> Holder {
        let holds = match (field.shape, &field.item) {
            (Shape::Resource, _) => Holds::Resource(self.release()),
            (Shape::Choice, ItemType::Named(path)) => {
                let choices = model
                    .choices
                    .iter()
                    .filter(|choice| choice.name == path.name());
                let link = |variant: &ir::Variant| {
                    (
                        variant.name.clone(),
                        Link::new(self, ItemType::Named(variant.held.clone())),
                    )
                };
                Holds::Choice(
                    choices
                        .flat_map(|choice| &choice.variants)
                        .map(link)
                        .collect(),
                )
            }
            (_, item) => Holds::One(Link::new(self, item.clone())),
        };
        Holder {
            card: field.card,
            holds,
        }
    }

    fn base(&self, path: &Path) -> Option<&'static Base> {
        self.types.bases.get()?.get(path.name()).copied()
    }

    /// Loads the types that others derive from, and gives the rules of an empty element.
    pub fn load_bases(&'static self) -> Result<&'static [Rule]> {
        let ir::Piece { item: bases, links } = &self.index.bases;
        let rules = RuleLoader::new(self, links, &bases.checks.invariants)?;
        let mut loaded = BTreeMap::new();
        for base in &bases.types {
            load_base(base, bases, &rules, &mut loaded)?;
        }
        self.types.bases.get_or_init(|| loaded);
        rules.rules(&bases.element)
    }
}

/// Loads its ancestors first.
fn load_base(
    base: &'static ir::Base,
    all: &'static ir::Bases,
    rules: &RuleLoader,
    loaded: &mut BTreeMap<&'static str, &'static Base>,
) -> Result<&'static Base> {
    if let Some(known) = loaded.get(base.name.as_str()) {
        return Ok(known);
    }
    let parent_name = base.parent.as_ref().map(Path::name);
    let parent = all
        .types
        .iter()
        .find(|other| Some(other.name.as_str()) == parent_name);
    let made = keep(Base {
        name: &base.type_name,
        parent: parent
            .map(|parent| load_base(parent, all, rules, loaded))
            .transpose()?,
        rules: rules.rules(&base.rules)?,
    });
    loaded.insert(&base.name, made);
    Ok(made)
}

fn describe(field: &ir::Field, rules: &RuleLoader) -> Result<Field> {
    let of_shape = match field.shape {
        Shape::Text => Field::text,
        Shape::Boolean => Field::boolean,
        Shape::Number => Field::number,
        Shape::Complex => Field::complex,
        Shape::Resource => Field::resource,
        Shape::Choice => Field::choice,
    };
    let mut described = of_shape(text(&field.wire_name)).with(rules.rules(&field.rules)?);
    described.required = field.required;
    described.repeats = field.card == Card::Many;
    described.attribute = field.attribute;
    if field.is_summary {
        described = described.summary();
    }
    if field.is_modifier {
        described = described.modifier();
    }
    Ok(described)
}
