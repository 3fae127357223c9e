//! The manifest's named expressions, each as a function.

use crate::diagnostic::Diagnostic;
use crate::lower::fhirpath::{self, Compiler, Dialect, Items};
use crate::lower::ir::{self, Card, Path, ValueType};
use crate::lower::link::Linker;
use crate::lower::names;
use crate::lower::schema::{Schema, TypeDef};
use crate::source::{NamedExpression, Placed};

/// The Rust type for values of a primitive that are not borrowed from a model.
pub(super) fn owned_type(primitive: &TypeDef) -> ValueType {
    match primitive.key.as_str() {
        "boolean" => ValueType::Boolean,
        "integer" | "integer64" | "positiveInt" | "unsignedInt" => ValueType::Integer,
        "decimal" | "date" | "dateTime" | "instant" | "time" => {
            ValueType::Computed(primitive.rust.clone())
        }
        _ => ValueType::Text,
    }
}

/// The type that a word names, among those that are wanted.
pub(super) fn named_type<'s>(
    schema: &'s Schema,
    (name, place): &Placed,
    noun: &str,
    is_wanted: fn(&TypeDef) -> bool,
) -> Result<&'s TypeDef, Diagnostic> {
    let name = name.trim_start_matches("http://hl7.org/fhir/StructureDefinition/");
    let wanted = || schema.types().filter(|def| is_wanted(def));
    let found = wanted()
        .find(|def| def.key == name)
        .or_else(|| wanted().find(|def| def.rust.name() == name && def.key.contains(':')));
    found.ok_or_else(|| {
        Diagnostic::error(format!("`{name}` is not {noun}"))
            .at(place)
            .suggest(name, wanted().map(|def| def.key.as_str()))
    })
}

pub(super) fn held_as(def: &TypeDef) -> Path {
    if def.is_abstract {
        Path::new(&["fhir", "Resource"])
    } else {
        def.rust.clone()
    }
}

fn can_be_passed(def: &TypeDef) -> bool {
    !def.is_abstract || def.key == "Resource"
}

pub(in crate::lower) fn function(
    schema: &Schema,
    linker: &mut Linker,
    named: &NamedExpression,
) -> Option<ir::Function> {
    let library = &linker.snapshots.definitions.library;
    lower(schema, linker, named)
        .map_err(|fault| library.report(fault))
        .ok()
}

fn lower(
    schema: &Schema,
    linker: &mut Linker,
    named: &NamedExpression,
) -> Result<ir::Function, Diagnostic> {
    let ((name, name_place), (source, place)) = (&named.name, &named.path);
    if names::snake(name) != *name || names::member(name).ends_with('_') {
        return Err(
            Diagnostic::error(format!("`{name}` is not the name of a function"))
                .at(name_place)
                .help(format!("write `{}`", names::module(name))),
        );
    }
    let focus = named_type(schema, &named.on, "a type", can_be_passed)?;
    let mut compiler = Compiler::new(
        schema,
        if focus.is_resource() {
            &focus.key
        } else {
            "Resource"
        },
        Dialect::Authored,
    );
    let mut parameters = Vec::new();
    let mut mentioned = vec![focus];
    let mut scope = names::Scope::with(&["focus", "call"]);
    for ((variable, variable_place), type_name) in &named.parameters {
        let def = named_type(schema, type_name, "a type", can_be_passed)?;
        compiler
            .add_parameter(variable, &def.key)
            .map_err(|problem| Diagnostic::error(problem).at(variable_place))?;
        let passed = if matches!(&*def.key, "string" | "boolean" | "integer") {
            owned_type(def)
        } else {
            ValueType::Element(held_as(def))
        };
        parameters.push((
            variable.clone(),
            scope.claim(&[names::member(variable)]),
            passed,
        ));
        mentioned.push(def);
    }
    let explain =
        |fault: fhirpath::Fault| fault.diagnostic(&format!("the expression {name}"), source, place);
    let tree = fhirpath::parse(source).map_err(explain)?;
    let on = fhirpath::Type::fhir(&[&focus.key]);
    let (body, result) = compiler.compile_on(&tree, &on).map_err(explain)?;
    let output = match (&named.returns, result.items(schema)) {
        (Some(_), _) if result.is_complex(schema) => {
            return Err(Diagnostic::error(format!(
                "the expression {name} gives {}, so it takes no `returns`",
                result.describe()
            ))
            .at(place));
        }
        (Some(type_name), _) => owned_type(named_type(
            schema,
            type_name,
            "a primitive type",
            TypeDef::is_primitive,
        )?),
        (None, Items::Elements(def)) => {
            mentioned.push(def);
            ValueType::Element(def.rust.clone())
        }
        (None, Items::Values(key)) => schema.get(&key).map_or(ValueType::Text, owned_type),
        (None, Items::Mixed) => {
            let fault = Diagnostic::error(format!(
                "the result of the expression {name} has no single type"
            ))
            .at(place);
            return Err(fault
                .note(format!("it may be {}", result.describe()))
                .help("end it with `ofType(…)`, or name a primitive type in `returns`"));
        }
    };
    linker.need_mentioned(&tree);
    for def in mentioned.iter().copied().chain(
        fhirpath::named_types(&tree)
            .iter()
            .filter_map(|key| schema.get(key)),
    ) {
        linker.need_type(&def.owner);
    }
    let shape = compiler.shape_on(&tree, &on);
    let is_certain = shape.card == Card::One
        && !matches!(output, ValueType::Element(_) | ValueType::Computed(_));
    let resources = mentioned
        .iter()
        .filter_map(|def| schema.get(&def.owner))
        .filter(|owner| owner.is_concrete_resource());
    Ok(ir::Function {
        name: names::member(name),
        summary: named
            .description
            .clone()
            .unwrap_or_else(|| format!("The expression {name}.")),
        source: source.clone(),
        focus: held_as(focus),
        card: if is_certain || shape.card == Card::Many {
            shape.card
        } else {
            Card::Optional
        },
        can_fail: shape.can_fail || named.returns.is_some() && output != ValueType::Text,
        features: std::collections::BTreeSet::from_iter(
            resources.map(|owner| ir::feature(&owner.key)),
        )
        .into_iter()
        .collect(),
        parameters,
        body,
        output,
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fixture::with_snapshots;
    use crate::lower::{OwnNames, ReleaseItems, prepare};

    #[test]
    fn an_expression_is_infallible_only_if_no_value_can_make_it_fail() {
        use Card::{Many, One, Optional};
        with_snapshots(&[], |snapshots| {
            let (schema, _) = prepare(
                snapshots,
                ReleaseItems::Here,
                None,
                OwnNames::default(),
                &[],
            )
            .unwrap();
            let compiler = Compiler::new(&schema, "Patient", Dialect::Authored);
            for (source, card, can_fail) in [
                ("name.exists() and telecom.count() > 1", One, false),
                ("gender = 'female'", Optional, false),
                (
                    "Patient.name.where(use = 'official').first()",
                    Optional,
                    false,
                ),
                ("name.given", Many, false),
                ("name.where(given)", Many, true),
                ("name.family.upper()", Optional, true),
                ("birthDate < today()", Optional, true),
                ("contained.meta", Many, true),
                ("managingOrganization.resolve().exists()", One, true),
            ] {
                let shape = compiler.shape_on(
                    &fhirpath::parse(source).unwrap(),
                    &fhirpath::Type::fhir(&["Patient"]),
                );
                assert_eq!((shape.card, shape.can_fail), (card, can_fail), "{source}");
            }
        });
    }
}
