//! Fixed and pattern values.

use fhirforge_model::outcome::IssueCode;
use fhirforge_model::reflect::{Kind, Node, bits};
use fhirforge_model::report::{Finding, Report, Trail};
use fhirforge_model::rules::Literal;
use fhirforge_text::Quoted;

/// How closely a value must follow a literal.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Demand {
    Exact,
    /// It may have more.
    Pattern,
}

type Members = &'static [(&'static str, Literal)];

pub(crate) fn has_pattern(node: &dyn Node, value: &Literal) -> bool {
    matches(node, value, Demand::Pattern)
}

fn is_own_value(node: &dyn Node, name: &str) -> bool {
    name == "value" && matches!(node.info().kind, Kind::Primitive(_))
}

fn wanted(members: Members, name: &str) -> impl Iterator<Item = &'static Literal> {
    members
        .iter()
        .filter(move |member| member.0 == name)
        .map(|member| &member.1)
}

/// An element's id only names it, so an exact match ignores it.
fn unwanted(node: &dyn Node, members: Members) -> impl Iterator<Item = &'static str> {
    let look = node.look();
    let surplus = move |index: &usize| {
        node.slot(*index)
            .get(wanted(members, look.info.fields[*index].name).count())
            .is_some()
    };
    bits(look.present)
        .filter(surplus)
        .map(|index| look.info.fields[index].name)
        .filter(|name| *name != "id")
}

/// A pattern's items may match in any order and among others; an exact value's match one to one.
pub(crate) fn matches(node: &dyn Node, value: &Literal, demand: Demand) -> bool {
    match value {
        Literal::Text(text) => {
            let look = node.look();
            look.text == *text && !(demand == Demand::Exact && look.present > 1)
        }
        Literal::Typed(name, value) => node.is(name) && matches(node, value, demand),
        Literal::Object(members) => {
            (0..members.len()).all(|index| has_member(node, members, index, demand))
                && !(demand == Demand::Exact && unwanted(node, members).next().is_some())
        }
    }
}

fn has_member(node: &dyn Node, members: Members, index: usize, demand: Demand) -> bool {
    let (name, value) = &members[index];
    if is_own_value(node, name) {
        matches(node, value, Demand::Pattern)
    } else if demand == Demand::Exact {
        let place = wanted(&members[..index], name).count();
        node.children(name)
            .nth(place)
            .is_some_and(|item| matches(item, value, Demand::Exact))
    } else {
        node.children(name)
            .any(|item| matches(item, value, Demand::Pattern))
    }
}

#[inline]
pub(super) fn check(
    report: &mut Report,
    node: &dyn Node,
    value: &Literal,
    demand: Demand,
    trail: &Trail,
) {
    if !matches(node, value, demand) {
        explain(report, node, value, demand, trail);
    }
}

/// Reports the first difference, as deep down as it can be placed.
#[cold]
fn explain(report: &mut Report, node: &dyn Node, value: &Literal, demand: Demand, trail: &Trail) {
    let message = match value {
        Literal::Typed(name, value) if node.is(name) => {
            return explain(report, node, value, demand, trail);
        }
        Literal::Typed(name, _) => format!("must be the {name} {}", show(value)),
        Literal::Text(text) => match node.text() {
            Some(found) if found == *text => {
                "may not have extensions, because its value is fixed".to_owned()
            }
            Some(found) => format!("is {}, but must be {}", Quoted(found), Quoted(text)),
            None => format!("has no value, but must be {}", Quoted(text)),
        },
        Literal::Object(members) => {
            match (0..members.len()).find(|index| !has_member(node, members, *index, demand)) {
                None => {
                    let name = unwanted(node, members).next().unwrap_or_default();
                    format!("has more '{name}' than its fixed value, {}", show(value))
                }
                Some(index) => {
                    let (name, part) = &members[index];
                    let field = trail
                        .info
                        .position(name)
                        .map(|index| &trail.info.fields[index]);
                    let place = wanted(&members[..index], name).count();
                    match (
                        field.filter(|field| demand == Demand::Exact || !field.repeats),
                        node.children(name).nth(place),
                    ) {
                        (Some(field), Some(item)) => {
                            return explain(
                                report,
                                item,
                                part,
                                demand,
                                &trail.down(field, place, item.info()),
                            );
                        }
                        _ => format!("must have the {name} {}", show(part)),
                    }
                }
            }
        }
    };
    report.add(Finding::error(IssueCode::Value), trail, || message);
}

pub(super) fn show(value: &Literal) -> String {
    match value {
        Literal::Text(text) => Quoted(text).to_string(),
        Literal::Typed(_, value) => show(value),
        Literal::Object(members) => {
            let parts: Vec<_> = members
                .iter()
                .map(|(name, value)| format!("{name}: {}", show(value)))
                .collect();
            format!("{{{}}}", parts.join(", "))
        }
    }
}
