//! Fixed and pattern values.

use crate::IssueCode;
use crate::issue::Quoted;
use crate::reflect::{Kind, Node, bits};
use crate::report::{Finding, Report};
use crate::rules::Literal;
use crate::tape::Trail;

type Members = &'static [(&'static str, Literal)];

pub(crate) fn has_pattern(node: &dyn Node, value: &Literal) -> bool {
    matches(node, value, false)
}

fn is_own_value(node: &dyn Node, name: &str) -> bool {
    name == "value" && matches!(node.info().kind, Kind::Primitive(_))
}

fn wanted(members: Members, name: &str) -> impl Iterator<Item = &'static Literal> {
    members.iter().filter(move |member| member.0 == name).map(|member| &member.1)
}

/// An element's id only names it, so an exact match ignores it.
fn unwanted(node: &dyn Node, members: Members) -> impl Iterator<Item = &'static str> {
    let look = node.look();
    let surplus = move |index: &usize| {
        node.slot(*index).get(wanted(members, look.info.fields[*index].name).count()).is_some()
    };
    bits(look.present).filter(surplus).map(|index| look.info.fields[index].name).filter(|name| *name != "id")
}

/// A pattern's items may match in any order and among others; an exact value's match one to one.
pub(crate) fn matches(node: &dyn Node, value: &Literal, exact: bool) -> bool {
    match value {
        Literal::Text(text) => {
            let look = node.look();
            look.text == *text && !(exact && look.present > 1)
        }
        Literal::Typed(name, value) => node.is(name) && matches(node, value, exact),
        Literal::Object(members) => {
            (0..members.len()).all(|index| has_member(node, members, index, exact))
                && !(exact && unwanted(node, members).next().is_some())
        }
    }
}

fn has_member(node: &dyn Node, members: Members, index: usize, exact: bool) -> bool {
    let (name, value) = &members[index];
    if is_own_value(node, name) {
        matches(node, value, false)
    } else if exact {
        let place = wanted(&members[..index], name).count();
        node.children(name).nth(place).is_some_and(|item| matches(item, value, true))
    } else {
        node.children(name).any(|item| matches(item, value, false))
    }
}

#[inline]
pub(super) fn check(report: &mut Report, node: &dyn Node, value: &Literal, exact: bool, trail: &Trail) {
    if !matches(node, value, exact) {
        explain(report, node, value, exact, trail);
    }
}

/// Reports the first difference, as deep down as it can be placed.
#[cold]
fn explain(report: &mut Report, node: &dyn Node, value: &Literal, exact: bool, trail: &Trail) {
    let message = match value {
        Literal::Typed(name, value) if node.is(name) => return explain(report, node, value, exact, trail),
        Literal::Typed(name, _) => format!("must be the {name} {}", show(value)),
        Literal::Text(text) => match node.text() {
            Some(found) if found == *text => "may not have extensions, because its value is fixed".to_owned(),
            Some(found) => format!("is {}, but must be {}", Quoted(found), Quoted(text)),
            None => format!("has no value, but must be {}", Quoted(text)),
        },
        Literal::Object(members) => match (0..members.len())
            .find(|index| !has_member(node, members, *index, exact))
        {
            None => {
                let name = unwanted(node, members).next().unwrap_or_default();
                format!("has more '{name}' than its fixed value, {}", show(value))
            }
            Some(index) => {
                let (name, part) = &members[index];
                let field = trail.info.position(name).map(|index| &trail.info.fields[index]);
                let place = wanted(&members[..index], name).count();
                match (field.filter(|field| exact || !field.repeats), node.children(name).nth(place)) {
                    (Some(field), Some(item)) => {
                        return explain(report, item, part, exact, &trail.down(field, place, item.info()));
                    }
                    _ => format!("must have the {name} {}", show(part)),
                }
            }
        },
    };
    report.add(Finding::error(IssueCode::Value), trail, || message);
}

pub(super) fn show(value: &Literal) -> String {
    match value {
        Literal::Text(text) => Quoted(text).to_string(),
        Literal::Typed(_, value) => show(value),
        Literal::Object(members) => {
            let parts: Vec<_> =
                members.iter().map(|(name, value)| format!("{name}: {}", show(value))).collect();
            format!("{{{}}}", parts.join(", "))
        }
    }
}
