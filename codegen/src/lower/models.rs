//! Types as structs and enums, with the rules of their base definitions.

use super::invariants::Unit;
use super::ir::{self, Card, Home, Path, Rule, Shape};
use super::schema::{FieldDef, TypeDef};
use super::{Lowerer, names};
use crate::definition::{Constraint, Element, Max, StructureKind, suffix};

/// An element's short description, or else its path.
pub(super) fn summary(element: &Element) -> String {
    element.text("short").unwrap_or(&element.path).to_owned()
}

impl Lowerer<'_, '_> {
    pub(super) fn model(&self, key: &str) -> Option<ir::Model> {
        let top = self.schema.get(key).filter(|def| !def.is_primitive() && !def.is_abstract)?;
        let structure = &top.snapshot.structure;
        if self.is_external(structure) && structure.kind != StructureKind::Logical {
            self.needs.borrow_mut().core_features.extend(top.is_resource().then(|| ir::feature(key)));
            return None;
        }
        let mut unit = Unit::new(structure.clone(), top);
        let in_order = top.snapshot.root.flatten().into_iter();
        let nested = in_order.filter_map(|node| {
            self.schema.types().find(|def| def.owner == top.key && def.id == node.element.id)
        });
        let defs: Vec<_> = nested.collect();
        let choices = defs
            .iter()
            .flat_map(|def| def.fields.iter().map(move |field| (def, field)))
            .filter_map(|(def, field)| {
                Some(ir::Choice {
                    name: field.choice.as_ref()?.name().to_owned(),
                    path: format!("{}.{}[x]", def.node().element.path, field.name),
                    variants: field.types.iter().filter_map(|key| self.schema.variant(key)).collect(),
                })
            });
        Some(ir::Model {
            module: names::module(top.rust.name()),
            home: match structure.kind {
                StructureKind::Logical => Home::Models,
                StructureKind::Resource => Home::Resources,
                _ => Home::Types,
            },
            url: structure.url.clone(),
            version: structure.version.clone(),
            title: structure.name.clone(),
            is_resource: top.is("Resource"),
            choices: choices.collect(),
            structs: defs.iter().map(|def| self.model_struct(def, &mut unit)).collect(),
            invariants: unit.invariants,
        })
    }

    fn base_path(&self, key: &str) -> Option<Path> {
        let name =
            names::shouty(&self.schema.get(key).filter(|def| def.kind != StructureKind::Logical)?.name);
        Some(if self.on_core { Path::new(&["fhir", "bases", &name]) } else { Path::new(&["bases", &name]) })
    }

    /// Whether an abstract ancestor hands the rule down, so that the type need not hold it.
    fn is_inherited(&self, def: &TypeDef, rule: &Constraint) -> bool {
        let ancestors =
            def.bases.iter().filter_map(|key| self.schema.get(key)).filter(|base| base.is_abstract);
        self.is_element_rule(rule)
            || ancestors.flat_map(|base| &base.node().element.constraints).any(|known| known.is_same(rule))
    }

    /// Whether it is the rule of all elements, which snapshots repeat everywhere in several wordings.
    pub(super) fn is_element_rule(&self, rule: &Constraint) -> bool {
        let own = self.schema.get("Element").into_iter().flat_map(|def| &def.node().element.constraints);
        own.into_iter().any(|known| known.key == rule.key)
    }

    fn own_invariants(&self, def: &TypeDef, unit: &mut Unit) -> Vec<Rule> {
        let own = def.node().element.constraints.iter().filter(|rule| !self.is_inherited(def, rule));
        own.filter_map(|rule| self.invariant(unit, rule, std::slice::from_ref(&def.key), !def.is_abstract))
            .collect()
    }

    fn model_struct(&self, def: &TypeDef, unit: &mut Unit) -> ir::Struct {
        let element = &def.node().element;
        // A field's type says 0..1, 1..1 or 0..*, and any other cardinality needs a rule.
        let counts = |field: &FieldDef| {
            let max = if field.card == Card::Many { Max::Many } else { Max::Count(1) };
            let rules = self.counts(&def.node().child(&field.name)?.element, Some((1, max)));
            (!rules.is_empty()).then(|| Rule::Element(field.name.clone(), rules))
        };
        ir::Struct {
            name: def.rust.name().to_owned(),
            info: unit.scope.claim(&[format!("{}_INFO", names::shouty(def.rust.name()))]),
            path: element.path.clone(),
            nested: (def.key != def.owner).then(|| def.name.clone()),
            summary: if def.kind == StructureKind::Logical && def.key == def.owner {
                def.snapshot.structure.summary.clone()
            } else {
                summary(element)
            },
            base: def.bases.iter().find_map(|key| self.base_path(key)),
            rules: [self.own_invariants(def, unit), def.fields.iter().filter_map(counts).collect()].concat(),
            fields: def.fields.iter().filter_map(|field| self.model_field(def, field, unit)).collect(),
        }
    }

    fn model_field(&self, def: &TypeDef, field: &FieldDef, unit: &mut Unit) -> Option<ir::Field> {
        let node = def.node().child(&field.name)?;
        let (element, held) = (&node.element, self.schema.get(field.types.first()?)?);
        field
            .types
            .iter()
            .filter_map(|key| self.schema.get(key))
            .for_each(|held| self.needs.borrow_mut().add_type(&held.owner));
        if let (Some(_), Some(url)) =
            (&field.codes, element.binding.as_ref().and_then(|binding| binding.value_set.as_ref()))
        {
            self.need_enum(url, unit.of_release);
        }
        let rules = self.field_rules(unit, node, field);
        Some(ir::Field {
            name: field.rust.clone(),
            wire_name: field.name.clone(),
            summary: summary(element),
            card: field.card,
            required: element.least() > 0,
            boxed: field.boxed,
            item: self.schema.item(field),
            shape: match &*held.key {
                _ if field.choice.is_some() => Shape::Choice,
                _ if held.is_resource() => Shape::Resource,
                "boolean" => Shape::Boolean,
                "decimal" | "integer" | "positiveInt" | "unsignedInt" => Shape::Number,
                _ if held.is_primitive() => Shape::Text,
                _ => Shape::Complex,
            },
            attribute: held.is_primitive()
                && field.card != Card::Many
                && element.texts("representation").any(|form| form == "xmlAttr"),
            rules,
        })
    }

    /// Every type that another derives from. Only abstract ones hand rules down this way.
    pub(super) fn bases(&self) -> ir::Bases {
        let Some(element) = self.schema.get("Element").filter(|_| !self.on_core) else {
            return ir::Bases::default();
        };
        let mut unit = Unit::new(element.snapshot.structure.clone(), element);
        let own = element.node().element.constraints.iter();
        let element_rules =
            own.filter_map(|rule| self.invariant(&mut unit, rule, &["Element".to_owned()], false)).collect();
        let ancestors = self.schema.types().filter(|def| {
            !def.is_primitive()
                && def.kind != StructureKind::Logical
                && (def.is_abstract || self.schema.has_subtypes(&def.key))
        });
        let types = ancestors.map(|def| {
            unit.resource = if def.is_resource() { def.key.clone() } else { "Resource".to_owned() };
            ir::Base {
                name: names::shouty(&def.name),
                type_name: def.name.clone(),
                parent: def.bases.iter().find_map(|key| self.base_path(key)),
                rules: if def.is_abstract { self.own_invariants(def, &mut unit) } else { Vec::new() },
            }
        });
        let primitives = self.schema.types().filter(|def| def.is_primitive());
        ir::Bases {
            types: types.collect(),
            element: element_rules,
            invariants: unit.invariants,
            primitives: primitives
                .map(|def| [def.name.clone(), def.rust.name().to_owned(), suffix(&def.name)])
                .collect(),
        }
    }
}
