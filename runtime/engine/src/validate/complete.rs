//! Adds to an element what it lacks of a fixed value, a pattern or a slice. Nothing is ever overwritten.

use fhirforge_model::outcome::IssueCode;
use fhirforge_model::reflect::{Kind, Node, Role, Shape};
use fhirforge_model::rules::{Literal, Test};
use fhirforge_text::Quoted;

use super::literal;
use crate::terminology::ucum;

pub fn merge(node: &mut dyn Node, value: &Literal) {
    match value {
        Literal::Typed(name, value) if node.type_name() == *name => merge(node, value),
        Literal::Text(text) if node.text().is_none() => _ = node.set_text(text),
        Literal::Object(members) => {
            for (name, value) in *members {
                match node.info().kind {
                    Kind::Primitive(_) if *name == "value" => merge(node, value),
                    _ => include(node, name, value),
                }
            }
        }
        _ => {}
    }
}

/// Gives the child element an item with this value: one that has it, one that has part of it, or a new one.
pub fn include(node: &mut dyn Node, name: &str, value: &Literal) {
    if node
        .children(name)
        .any(|item| literal::has_pattern(item, value))
    {
        return;
    }
    if let ("code", Literal::Text(code)) = (name, value) {
        refuse_to_relabel(node, code);
    }
    let type_name = if let Literal::Typed(type_name, _) = value {
        type_name
    } else {
        ""
    };
    let begun = node
        .children(name)
        .position(|item| likeness(item, value) == Likeness::Agrees);
    if let Some(item) = item_to_complete(node, name, type_name, begun) {
        merge(item, value);
    }
}

/// The only item of a single element, the one that was `begun` in a list, or else a new one.
fn item_to_complete<'n>(
    node: &'n mut dyn Node,
    name: &str,
    type_name: &str,
    begun: Option<usize>,
) -> Option<&'n mut dyn Node> {
    let field = &node.info().fields[node.info().position(name)?];
    let place = if field.repeats {
        begun
    } else {
        node.child(name).map(|_| 0)
    };
    let slot = node.field_mut(name)?;
    match place {
        Some(place) => slot.get_mut(place),
        None if type_name.is_empty() && matches!(field.shape, Shape::Choice | Shape::Resource) => {
            None
        }
        None => slot.add(type_name),
    }
}

/// How the parts that an element has stand to a value, from the weakest claim to the strongest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Likeness {
    NothingInCommon,
    Agrees,
    Differs,
}

fn likeness(node: &dyn Node, value: &Literal) -> Likeness {
    match value {
        Literal::Text(text) => node.text().map_or(Likeness::NothingInCommon, |found| {
            if found == *text {
                Likeness::Agrees
            } else {
                Likeness::Differs
            }
        }),
        Literal::Typed(name, value) if node.is(name) => likeness(node, value),
        Literal::Typed(..) => Likeness::Differs,
        Literal::Object(members) => {
            let of_member = |(name, value): &(&str, Literal)| {
                node.children(name).map(|item| likeness(item, value)).min()
            };
            members
                .iter()
                .filter_map(of_member)
                .max()
                .unwrap_or(Likeness::NothingInCommon)
        }
    }
}

/// A number with the unit `lb` must not be given the code `kg`.
fn refuse_to_relabel(quantity: &mut dyn Node, code: &str) {
    let is_uncoded = quantity.info().role == Role::Quantity && quantity.child("code").is_none();
    if let Some(unit) = quantity
        .child_text("unit")
        .filter(|unit| is_uncoded && ucum::names_another_unit(unit, code))
    {
        let reason = format!(
            "the unit is {}, and the profile fixes {code}; convert the value",
            Quoted(unit)
        );
        quantity.unrecognized_mut().object(IssueCode::Value, reason);
    }
}

/// Adds the values that a slice's tests ask for.
pub fn meet(node: &mut dyn Node, tests: &[Test]) {
    for test in tests {
        match test {
            Test::Fixed(value) | Test::Pattern(value) => merge(node, value),
            Test::Url(url) => include(node, "url", &Literal::Text(url)),
            Test::At(name, [Test::Fixed(value) | Test::Pattern(value)]) => {
                include(node, name, value)
            }
            Test::At(name, inner) if states_a_value(inner) => {
                let begun = node.children(name).position(|item| could_meet(item, inner));
                let type_name = inner.iter().find_map(|test| {
                    if let Test::Is([only]) = test {
                        Some(*only)
                    } else {
                        None
                    }
                });
                if let Some(item) =
                    item_to_complete(node, name, type_name.unwrap_or_default(), begun)
                {
                    meet(item, inner);
                }
            }
            _ => {}
        }
    }
}

fn states_a_value(tests: &[Test]) -> bool {
    tests.iter().any(|test| match test {
        Test::At(_, inner) => states_a_value(inner),
        _ => matches!(test, Test::Fixed(_) | Test::Pattern(_) | Test::Url(_)),
    })
}

/// Whether nothing that the element has goes against the tests.
fn could_meet(node: &dyn Node, tests: &[Test]) -> bool {
    tests.iter().all(|test| match test {
        Test::Fixed(value) | Test::Pattern(value) => likeness(node, value) != Likeness::Differs,
        Test::Url(url) => node.child_text("url").is_none_or(|found| found == *url),
        Test::At(name, inner) => {
            node.child(name).is_none() || node.children(name).any(|item| could_meet(item, inner))
        }
        _ => true,
    })
}
