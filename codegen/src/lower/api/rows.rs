//! The elements that a profile's documentation lists.

use crate::definition::{Constraint, Element, Strength, TypeRef};
use crate::lower::ir::{Path, Row};
use crate::lower::link::Linker;
use crate::lower::schema::Schema;
use crate::snapshot::Snapshot;
use crate::source::Origin;

/// Past this many, types are not listed one by one.
const MOST_TYPES: usize = 12;

/// Each element that is mandatory or must-support, or that a profile in the chain has touched.
pub(in crate::lower) fn rows(
    schema: &Schema,
    linker: &mut Linker,
    snapshot: &Snapshot,
) -> Vec<Row> {
    let mut rows = Vec::new();
    for element in snapshot
        .root
        .flatten()
        .into_iter()
        .map(|node| &node.element)
    {
        let base = snapshot
            .base_type()
            .root
            .at(&element.path)
            .map(|base| &base.element);
        let invariants = added_invariants(schema, element, base);
        if invariants.is_empty() && !is_notable(element, base) {
            continue;
        }
        let is_users_binding = snapshot.structure.origin != Origin::Core
            && base.is_none_or(|base| bound(base) != bound(element));
        let binding = bound(element).and_then(|(strength, url)| {
            let strength = strength?;
            let url = url?;
            let codes = if strength >= Strength::Extensible || is_users_binding {
                linker.code_enum(url)
            } else {
                None
            };
            Some((strength.as_str().to_owned(), url.clone(), codes))
        });
        rows.push(Row {
            id: element.id.clone(),
            cardinality: element.cardinality(),
            must_support: element.must_support == Some(true),
            types: if element.types.len() > MOST_TYPES {
                vec![("many types".into(), None)]
            } else {
                element
                    .types
                    .iter()
                    .map(|type_ref| describe_type(schema, type_ref))
                    .collect()
            },
            value: element
                .value()
                .and_then(|value| schema.literal(value).ok())
                .map(|value| value.to_string()),
            binding,
            invariants: invariants.into_iter().map(describe_invariant).collect(),
        });
    }
    rows
}

fn bound(element: &Element) -> Option<(Option<Strength>, Option<&String>)> {
    element
        .binding
        .as_ref()
        .map(|binding| (binding.strength, binding.value_set.as_ref()))
}

fn is_notable(element: &Element, base: Option<&Element>) -> bool {
    let is_narrowed = base.is_some_and(|base| {
        base.most() != element.most()
            || base.types.len() != element.types.len()
            || bound(base) != bound(element)
    });
    let is_marked = element.least() > 0
        || element.must_support == Some(true)
        || element.slice_name.is_some()
        || element.value().is_some();
    element.path.contains('.') && (is_narrowed || is_marked)
}

/// Those that neither the element's types nor the base type have.
fn added_invariants<'e>(
    schema: &Schema,
    element: &'e Element,
    base: Option<&Element>,
) -> Vec<&'e Constraint> {
    let types = element
        .types
        .iter()
        .filter_map(|type_ref| schema.get(&type_ref.code));
    let inherited: Vec<_> = types
        .map(|def| &def.node().element)
        .chain(base)
        .flat_map(|known| &known.constraints)
        .collect();
    let is_added = |rule: &&Constraint| {
        !schema.is_element_rule(&rule.key) && !inherited.iter().any(|known| known.is_same(rule))
    };
    element
        .constraints
        .iter()
        .map(|rule| &**rule)
        .filter(is_added)
        .collect()
}

fn describe_type(schema: &Schema, type_ref: &TypeRef) -> (String, Option<Path>) {
    let urls = type_ref.profiles.iter().chain(&type_ref.targets);
    let narrower: Vec<_> = urls
        .map(|url| url.rsplit('/').next().unwrap_or(url))
        .collect();
    let name = if narrower.is_empty() {
        type_ref.code.clone()
    } else {
        format!("{}({})", type_ref.code, narrower.join(", "))
    };
    let linkable = schema
        .get(&type_ref.code)
        .filter(|def| !def.is_abstract && !def.is_resource());
    (name, linkable.map(|def| def.rust.clone()))
}

fn describe_invariant(rule: &Constraint) -> [String; 4] {
    let severity = if rule.is_error { "error" } else { "warning" };
    [
        rule.key.clone(),
        severity.to_owned(),
        rule.human.clone(),
        rule.expression.clone().unwrap_or_default(),
    ]
}
