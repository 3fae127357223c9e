//! The walk through a snapshot, beside its base.

use super::{Focus, RuleWriter, not_checked, when};
use crate::definition::{Element, Max};
use crate::lower::ir::{Card, Openness, Rule, Slice, Test};
use crate::lower::schema::{FieldDef, TypeDef};
use crate::snapshot::Node;

/// The rules for a cardinality that is narrower than `least..most`.
pub(in crate::lower) fn counts(element: &Element, least: u32, most: Max) -> Vec<Rule> {
    let mut rules = Vec::new();
    if element.least() > least {
        rules.push(Rule::Min(element.least()));
    }
    if let Max::Count(max) = element.most()
        && element.most() < most
    {
        rules.push(Rule::Max(max));
    }
    rules
}

impl RuleWriter<'_, '_> {
    /// The rules of a field in its own type's definition.
    pub fn field_rules(&mut self, node: &Node, field: &FieldDef) -> Vec<Rule> {
        let mut rules = self.item_rules(&node.element, None, field, &field.types);
        // A field's own rules see one item at a time.
        for rule in &mut rules {
            if matches!(
                rule,
                Rule::Additional {
                    is_for_any_item: true,
                    ..
                }
            ) {
                let reason =
                    "not checked against a binding for any one item, which only a profile can have";
                *rule = not_checked("binding", reason.to_owned());
            }
        }
        if !node.children.is_empty()
            && let Some(def) = self.schema.holder(&field.types)
            && def.key == def.owner
        {
            rules.extend(self.child_rules(node, None, def));
        }
        rules
    }

    /// All that a profile's root adds to `base`.
    pub fn root_rules(&mut self, root: &Node, base: &Node, def: &TypeDef) -> Vec<Rule> {
        let as_field = FieldDef {
            name: String::new(),
            rust: String::new(),
            card: Card::One,
            types: vec![def.key.clone()],
            choice: None,
            codes: None,
            boxed: false,
        };
        let mut rules = self.item_rules(
            &root.element,
            Some(&base.element),
            &as_field,
            &as_field.types,
        );
        rules.extend(self.child_rules(root, Some(base), def));
        rules
    }

    fn child_rules(&mut self, node: &Node, base: Option<&Node>, def: &TypeDef) -> Vec<Rule> {
        let is_root = !node.element.path.contains('.');
        let template = self
            .snapshots
            .template(&node.element, Some(&def.snapshot))
            .filter(|_| !is_root);
        let bases = [
            base,
            template.as_ref().map(|template| template.node()),
            Some(def.node()),
        ];
        let mut rules = Vec::new();
        for child in &node.children {
            let stem = child.element.stem();
            let Some((field, alternative)) = def.member(stem) else {
                rules.extend(self.primitive_value_rules(&child.element, def));
                continue;
            };
            let base = bases
                .into_iter()
                .flatten()
                .find_map(|base| base.child(stem).or(base.child(&field.name)));
            let mut of_child = self.element_rules(child, base, field);
            if let Some(alternative) = alternative
                && mentions_of(field, node, def) > 1
            {
                of_child = as_type_slice(child, alternative, of_child);
            }
            if !of_child.is_empty() {
                rules.push(Rule::Element(field.name.clone(), of_child));
            }
        }
        rules
    }

    /// The rules of an element, with its cardinality.
    fn element_rules(&mut self, node: &Node, base: Option<&Node>, field: &FieldDef) -> Vec<Rule> {
        let (least, most) = base.map_or((0, Max::Many), |base| {
            (base.element.least(), base.element.most())
        });
        let mut rules = counts(&node.element, least, most);
        let others = self.node_rules(node, base, field);
        // Where required slices make up the minimum, a missing one is the only cause to report.
        if others.iter().any(is_certain_slicing) {
            rules.retain(|rule| !matches!(rule, Rule::Min(min) if *min <= node.least_in_slices()));
        }
        rules.extend(others);
        rules
    }

    /// The rules of an element or a slice, but for its cardinality.
    pub(super) fn node_rules(
        &mut self,
        node: &Node,
        base: Option<&Node>,
        field: &FieldDef,
    ) -> Vec<Rule> {
        if node.element.most() == Max::NONE {
            return Vec::new();
        }
        let types = self.schema.types_of(node, field);
        let mut rules =
            self.item_rules(&node.element, base.map(|base| &base.element), field, &types);
        if !node.children.is_empty()
            && let Some(def) = self.schema.holder(&types)
        {
            let of_children = self.child_rules(node, base, def);
            rules.extend(match &types[..] {
                [only] if types != field.types => when(only, of_children),
                _ => of_children,
            });
        }
        rules.extend(self.slicing(node, base, field, node.element.slicing.as_ref()));
        rules
    }

    /// The rules for each item by itself, without its children.
    fn item_rules(
        &mut self,
        element: &Element,
        base: Option<&Element>,
        field: &FieldDef,
        types: &[String],
    ) -> Vec<Rule> {
        let mut rules = Vec::new();
        if self.narrows_types(base, field, types) {
            rules.push(Rule::Types(types.to_vec()));
        }
        if let Some(binding) = &element.binding {
            rules.extend(self.binding_rules(
                binding,
                base.and_then(|base| base.binding.as_ref()),
                field,
                types,
            ));
        }
        for type_ref in &element.types {
            let in_base = base.and_then(|base| base.type_named(&type_ref.code));
            let of_type = self.type_rules(element, type_ref, in_base);
            let has_other_types = field.choice.is_some() || element.types.len() > 1;
            rules.extend(if has_other_types {
                when(&type_ref.code, of_type)
            } else {
                of_type
            });
        }
        rules.extend(self.value_rules(element, base, field));
        rules.extend(self.new_invariants(element, base, types));
        rules
    }

    fn narrows_types(&self, base: Option<&Element>, field: &FieldDef, types: &[String]) -> bool {
        let Some(base) = base else {
            return self.schema.defs(types).any(TypeDef::is_concrete_resource);
        };
        let has_a_subtype = types.iter().any(|key| base.type_named(key).is_none());
        types != field.types && (types.len() < base.types.len() || has_a_subtype)
    }

    /// A type's own invariants, and those of its profile, run where that is checked.
    fn new_invariants(
        &mut self,
        element: &Element,
        base: Option<&Element>,
        types: &[String],
    ) -> Vec<Rule> {
        let schema = self.schema;
        let profile = element
            .only_type()
            .and_then(|only| self.snapshots.type_profile(only));
        let checked: Vec<_> = schema
            .defs(types)
            .map(|def| &def.node().element)
            .chain(base)
            .chain(profile.as_ref().map(|profile| &profile.node().element))
            .flat_map(|known| &known.constraints)
            .collect();
        let mut rules = Vec::new();
        for constraint in &element.constraints {
            if !schema.is_element_rule(&constraint.key)
                && !checked.iter().any(|known| known.is_same(constraint))
            {
                rules.extend(self.invariant(constraint, Focus::OrSubtypes(types)));
            }
        }
        rules
    }
}

fn is_certain_slicing(rule: &Rule) -> bool {
    matches!(rule, Rule::Sliced { slices, .. } if slices.iter().flat_map(|slice| &slice.tests).all(Test::is_certain))
}

/// How many of the node's children stand for `field`.
fn mentions_of(field: &FieldDef, node: &Node, def: &TypeDef) -> usize {
    let fields = node
        .children
        .iter()
        .filter_map(|child| def.member(child.element.stem()));
    fields.filter(|(other, _)| other.name == field.name).count()
}

/// An older snapshot lists an alternative beside its choice, where a newer one has a slice.
fn as_type_slice(node: &Node, type_name: &str, mut rules: Vec<Rule>) -> Vec<Rule> {
    rules.retain(|rule| !matches!(rule, Rule::Types(_)));
    let slice = Slice {
        name: node.element.name().to_owned(),
        tests: vec![Test::Is(vec![type_name.to_owned()])],
        rules,
    };
    vec![Rule::Sliced {
        openness: Openness::Open,
        ordered: false,
        slices: vec![slice],
    }]
}
