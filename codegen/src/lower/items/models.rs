//! Types as structs and enums, with the rules of their base definitions.

use crate::definition::{Constraint, Max, StructureKind, suffix};
use crate::lower::ir::{self, Card, Home, Path, Rule, Shape};
use crate::lower::link::Linker;
use crate::lower::rules::{Focus, RuleWriter, counts};
use crate::lower::schema::{FieldDef, Schema, TypeDef};
use crate::lower::{ReleaseItems, names};

/// `None` for a type that has no struct, or whose struct is in the release crate.
pub(in crate::lower) fn model(
    schema: &Schema,
    linker: &mut Linker,
    key: &str,
) -> Option<ir::Model> {
    let top = schema.get(key).filter(|def| def.has_struct())?;
    let structure = &top.snapshot.structure;
    if linker.is_external(structure) && structure.kind != StructureKind::Logical {
        if top.is_resource() {
            linker.need_core_feature(ir::feature(key));
        }
        return None;
    }
    let nodes = top.snapshot.root.flatten().into_iter();
    let defs: Vec<_> = nodes
        .filter_map(|node| {
            schema
                .types()
                .find(|def| def.owner == top.key && def.id == node.element.id)
        })
        .collect();
    let mut rules = RuleWriter::new(schema, linker, structure, top);
    Some(ir::Model {
        module: names::module(top.rust.name()),
        home: match structure.kind {
            StructureKind::Logical => Home::Models,
            StructureKind::Resource => Home::Resources,
            _ => Home::Types,
        },
        identity: ir::Identity {
            url: structure.url.clone(),
            version: structure.version.clone(),
            name: structure.name.clone(),
        },
        is_resource: top.is("Resource"),
        choices: defs.iter().flat_map(|def| choices(schema, def)).collect(),
        structs: defs
            .iter()
            .map(|def| model_struct(&mut rules, def))
            .collect(),
        checks: rules.finish(),
    })
}

fn choices(schema: &Schema, def: &TypeDef) -> Vec<ir::Choice> {
    let choice = |field: &FieldDef| {
        Some(ir::Choice {
            name: field.choice.as_ref()?.name().to_owned(),
            path: format!("{}.{}[x]", def.node().element.path, field.name),
            variants: field
                .types
                .iter()
                .filter_map(|key| schema.variant(key))
                .collect(),
        })
    };
    def.fields.iter().filter_map(choice).collect()
}

/// The static that describes the nearest ancestor.
fn base_path(rules: &RuleWriter, def: &TypeDef) -> Option<Path> {
    let base = rules
        .schema
        .defs(&def.bases)
        .find(|base| base.kind != StructureKind::Logical)?;
    let home = match rules.linker.release_items {
        ReleaseItems::Here => Path::new(&["bases"]),
        ReleaseItems::InCore => Path::new(&["fhir", "bases"]),
    };
    Some(home.join(&names::shouty(&base.name)))
}

/// Whether an abstract ancestor hands the rule down, so that the type need not hold it.
fn is_inherited(schema: &Schema, def: &TypeDef, rule: &Constraint) -> bool {
    let ancestors = schema.defs(&def.bases).filter(|base| base.is_abstract);
    let mut handed_down = ancestors.flat_map(|base| &base.node().element.constraints);
    schema.is_element_rule(&rule.key) || handed_down.any(|known| known.is_same(rule))
}

fn own_invariants(rules: &mut RuleWriter, def: &TypeDef) -> Vec<Rule> {
    let schema = rules.schema;
    let added = def
        .node()
        .element
        .constraints
        .iter()
        .filter(|rule| !is_inherited(schema, def, rule));
    added
        .filter_map(|rule| rules.invariant(rule, Focus::Exactly(def)))
        .collect()
}

/// A field's type says 0..1, 1..1 or 0..*, and any other cardinality needs a rule.
fn odd_cardinality(def: &TypeDef, field: &FieldDef) -> Option<Rule> {
    let most = if field.card == Card::Many {
        Max::Many
    } else {
        Max::Count(1)
    };
    let rules = counts(&def.node().child(&field.name)?.element, 1, most);
    (!rules.is_empty()).then(|| Rule::Element(field.name.clone(), rules))
}

fn model_struct(rules: &mut RuleWriter, def: &TypeDef) -> ir::Struct {
    let element = &def.node().element;
    let is_nested = def.key != def.owner;
    let is_logical_root = def.kind == StructureKind::Logical && !is_nested;
    let info = rules.claim_name(format!("{}_INFO", names::shouty(def.rust.name())));
    let mut of_struct = own_invariants(rules, def);
    of_struct.extend(
        def.fields
            .iter()
            .filter_map(|field| odd_cardinality(def, field)),
    );
    ir::Struct {
        name: def.rust.name().to_owned(),
        info,
        path: element.path.clone(),
        nested: is_nested.then(|| def.name.clone()),
        summary: if is_logical_root {
            def.snapshot.structure.summary.clone()
        } else {
            element.summary()
        },
        base: base_path(rules, def),
        rules: of_struct,
        fields: def
            .fields
            .iter()
            .filter_map(|field| model_field(rules, def, field))
            .collect(),
    }
}

fn model_field(rules: &mut RuleWriter, def: &TypeDef, field: &FieldDef) -> Option<ir::Field> {
    let schema = rules.schema;
    let node = def.node().child(&field.name)?;
    let element = &node.element;
    let held = schema.get(field.types.first()?)?;
    for held in schema.defs(&field.types) {
        rules.linker.need_type(&held.owner);
    }
    if field.codes.is_some()
        && let Some(url) = element
            .binding
            .as_ref()
            .and_then(|binding| binding.value_set.as_ref())
    {
        rules.linker.code_enum_from(url, rules.viewpoint);
    }
    let wants_attribute = element
        .texts("representation")
        .any(|form| form == "xmlAttr");
    Some(ir::Field {
        name: field.rust.clone(),
        wire_name: field.name.clone(),
        summary: element.summary(),
        card: field.card,
        required: element.least() > 0,
        boxed: field.boxed,
        item: schema.item(field),
        shape: shape(field, held),
        attribute: wants_attribute && held.is_primitive() && field.card != Card::Many,
        is_summary: element.text("isSummary") == Some("true"),
        is_modifier: element.is_modifier == Some(true),
        rules: rules.field_rules(node, field),
    })
}

fn shape(field: &FieldDef, held: &TypeDef) -> Shape {
    match &*held.key {
        _ if field.choice.is_some() => Shape::Choice,
        _ if held.is_resource() => Shape::Resource,
        "boolean" => Shape::Boolean,
        "decimal" | "integer" | "positiveInt" | "unsignedInt" => Shape::Number,
        _ if held.is_primitive() => Shape::Text,
        _ => Shape::Complex,
    }
}

/// Every type that another derives from. Only abstract ones hand rules down this way.
pub(in crate::lower) fn bases(schema: &Schema, linker: &mut Linker) -> ir::Bases {
    let (Some(element), ReleaseItems::Here) = (schema.get("Element"), linker.release_items) else {
        return ir::Bases::default();
    };
    let mut rules = RuleWriter::new(schema, linker, &element.snapshot.structure, element);
    let constraints = element.node().element.constraints.iter();
    let of_elements = constraints
        .filter_map(|rule| rules.invariant(rule, Focus::Exactly(element)))
        .collect();
    let mut types = Vec::new();
    for def in schema
        .types()
        .filter(|def| !def.is_primitive() && def.kind != StructureKind::Logical)
    {
        if def.is_abstract || schema.has_subtypes(&def.key) {
            rules.move_to(def);
            types.push(ir::Base {
                name: names::shouty(&def.name),
                type_name: def.name.clone(),
                parent: base_path(&rules, def),
                rules: if def.is_abstract {
                    own_invariants(&mut rules, def)
                } else {
                    Vec::new()
                },
            });
        }
    }
    let primitives = schema.types().filter(|def| def.is_primitive());
    ir::Bases {
        types,
        element: of_elements,
        checks: rules.finish(),
        primitives: primitives
            .map(|def| {
                [
                    def.name.clone(),
                    def.rust.name().to_owned(),
                    suffix(&def.name),
                ]
            })
            .collect(),
    }
}
