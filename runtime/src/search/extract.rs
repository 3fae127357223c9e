//! The index values of each data type, for each kind of parameter.

use super::{IndexValue, Parameter, ParameterKind, QueryError};
use crate::context::{Located, Settings};
use crate::fhirpath;
use crate::fhirpath::{Engine, Expression, Value};
use crate::model::Catalog;
use crate::model::reflect::{Kind, Node, bits};
use crate::model::rules::Rule;
use crate::validate::with_checker;

pub(super) fn values(
    parameter: &Parameter,
    resource: &dyn Node,
    catalog: &'static Catalog,
) -> Result<Vec<IndexValue>, QueryError> {
    let refuse = |reason: &str| {
        QueryError::new(format!(
            "'{}' cannot be evaluated: {reason}",
            parameter.code
        ))
    };
    let mut out = Vec::new();
    match (parameter.code, parameter.expression) {
        ("_content", _) => all_text(resource, &mut out),
        ("_text", _) => {
            if let Some(div) = resource.child("text").and_then(|text| text.child("div")) {
                all_text(div, &mut out);
            }
        }
        (_, None) => {
            return Err(refuse(
                "its definition has no expression that could be compiled",
            ));
        }
        (_, Some(expression)) => {
            out = with_checker!(Settings::new(catalog), |checker| {
                checker.engine.frame.stand_ins.set(true);
                let top = checker.context.top(resource);
                found(
                    checker.engine,
                    top,
                    (parameter.kind, expression),
                    parameter.components,
                )
                .map_err(refuse)?
            });
        }
    }
    Ok(out)
}

fn found<'a>(
    engine: &'a Engine<'a>,
    at: Located<'a>,
    (kind, expression): (ParameterKind, Expression),
    components: &[(ParameterKind, Expression)],
) -> Result<Vec<IndexValue>, &'static str> {
    let result = fhirpath::run(engine, fhirpath::Start::at(at), expression);
    result.fault.or(result.doubt).map_or(Ok(()), Err)?;
    let mut out = Vec::new();
    for value in result.values {
        match (value, kind) {
            (Value::Node(at), ParameterKind::Composite) => {
                let parts = components
                    .iter()
                    .map(|part| found(engine, *at, *part, &[]))
                    .collect::<Result<Vec<_>, _>>()?;
                out.extend(
                    parts
                        .iter()
                        .all(|part| !part.is_empty())
                        .then_some(IndexValue::Composite(parts)),
                );
            }
            (Value::Node(at), _) => {
                let before = out.len();
                element(at.node, kind, &mut out);
                if let (Some(code), [IndexValue::Token { system, .. }]) =
                    (at.node.text(), &mut out[before..])
                {
                    *system = implied_system(at.scope.resource, at.node, code).map(str::to_owned);
                }
            }
            (computed, _) => out.extend(scalar(&computed.to_string(), kind)),
        }
    }
    Ok(out)
}

/// A `code` has the system that its required binding gives it.
fn implied_system(within: &dyn Node, target: &dyn Node, code: &str) -> Option<&'static str> {
    let look = within.look();
    bits(look.present).find_map(|index| {
        within
            .slot(index)
            .items()
            .find_map(|item| match look.info.fields[index].rules {
                [Rule::Required(set), ..] if item.identity() == target.identity() => set
                    .systems
                    .iter()
                    .find(|system| system.codes.contains(&code) || set.systems.len() == 1)
                    .map(|system| system.url),
                _ => implied_system(item, target, code),
            })
    })
}

fn scalar(text: &str, kind: ParameterKind) -> Option<IndexValue> {
    let whole_text = || Some(text.to_owned());
    Some(match kind {
        ParameterKind::Token => IndexValue::Token {
            system: None,
            code: whole_text(),
            text: None,
        },
        ParameterKind::Reference => IndexValue::Reference {
            reference: whole_text(),
            system: None,
            value: None,
        },
        ParameterKind::Uri => IndexValue::Uri(text.to_owned()),
        ParameterKind::Date => {
            crate::model::temporal::Temporal::date_time(text).map(|_| IndexValue::Date {
                start: whole_text(),
                end: whole_text(),
            })?
        }
        ParameterKind::Number | ParameterKind::Quantity => {
            fhirpath::parse_decimal(text)?;
            IndexValue::Quantity {
                low: whole_text(),
                high: whole_text(),
                system: None,
                code: None,
                unit: None,
            }
        }
        _ => IndexValue::String(text.to_owned()),
    })
}

fn element(node: &dyn Node, kind: ParameterKind, out: &mut Vec<IndexValue>) {
    use ParameterKind::{Date, Number, Quantity, Reference, String, Token};
    let of = |node: Option<&dyn Node>, name: &str| node?.child_text(name).map(str::to_owned);
    let part = |name: &str| of(Some(node), name);
    let mut inside = |names: &[&str]| {
        for child in names.iter().flat_map(|name| node.children(name)) {
            element(child, kind, out);
        }
    };
    let value = match (node.type_name(), kind) {
        _ if matches!(node.info().kind, Kind::Primitive(_)) => {
            node.text().and_then(|text| scalar(text, kind))
        }
        ("Extension", _) => return inside(&["value"]),
        ("CodeableReference", Reference) => return inside(&["reference"]),
        ("CodeableReference", _) => return inside(&["concept"]),
        ("HumanName", String) => return inside(&["text", "family", "given", "prefix", "suffix"]),
        ("Address", String) => {
            return inside(&[
                "text",
                "line",
                "city",
                "district",
                "state",
                "postalCode",
                "country",
            ]);
        }
        ("CodeableConcept", String) => return inside(&["text", "coding"]),
        ("Coding", String) => return inside(&["display"]),
        ("Attachment", _) => return inside(&["url"]),
        ("CodeableConcept", Token) => {
            inside(&["coding"]);
            part("text").map(|text| IndexValue::Token {
                system: None,
                code: None,
                text: Some(text),
            })
        }
        ("Identifier", Token) => Some(IndexValue::Token {
            system: part("system"),
            code: part("value"),
            text: of(node.child("type"), "text"),
        }),
        ("ContactPoint", Token) => Some(IndexValue::Token {
            system: None,
            code: part("value"),
            text: None,
        }),
        ("Reference", _) => {
            let identifier = node.child("identifier");
            Some(IndexValue::Reference {
                reference: part("reference"),
                system: of(identifier, "system"),
                value: of(identifier, "value"),
            })
        }
        (name, Reference) if node.info().is_resource() => {
            part("id").and_then(|id| scalar(&format!("{name}/{id}"), kind))
        }
        (_, Token) => part("code").map(|code| IndexValue::Token {
            system: part("system"),
            code: Some(code),
            text: part("display"),
        }),
        ("Period", Date) => part("start").or(part("end")).map(|_| IndexValue::Date {
            start: part("start"),
            end: part("end"),
        }),
        ("Timing", Date) => timing(node),
        ("Range", Number | Quantity) => {
            let (low, high) = (node.child("low"), node.child("high"));
            let unit = |name| of(low.or(high), name);
            let (system, code, unit) = (unit("system"), unit("code"), unit("unit"));
            low.or(high).map(|_| IndexValue::Quantity {
                low: of(low, "value"),
                high: of(high, "value"),
                system,
                code,
                unit,
            })
        }
        (_, Number | Quantity) => part("value").map(|value| {
            let open = |sign: char| {
                node.child_text("comparator")
                    .is_some_and(|comparator| comparator.starts_with(sign))
            };
            let (low, high) = (
                (!open('<')).then(|| value.clone()),
                (!open('>')).then_some(value),
            );
            let system =
                part("system").or(part("currency").map(|_| "urn:iso:std:iso:4217".to_owned()));
            IndexValue::Quantity {
                low,
                high,
                system,
                code: part("code").or(part("currency")),
                unit: part("unit"),
            }
        }),
        _ => None,
    };
    out.extend(value);
}

/// Only the outer limits of a schedule count.
fn timing(node: &dyn Node) -> Option<IndexValue> {
    let bounds = node
        .child("repeat")
        .and_then(|repeat| repeat.child("bounds"))
        .filter(|bounds| bounds.is("Period"));
    let limit = |side: &str| {
        let dates = node
            .children("event")
            .filter_map(<dyn Node>::text)
            .chain(bounds.and_then(|period| period.child_text(side)));
        let moment = |text: &&str| {
            crate::model::temporal::Temporal::date_time(text).map(|date| date.universal())
        };
        let limit = if side == "start" {
            dates.min_by_key(moment)
        } else {
            dates.max_by_key(moment)
        };
        limit
            .filter(|_| bounds.is_none_or(|period| period.child(side).is_some()))
            .map(str::to_owned)
    };
    limit("start").or(limit("end")).map(|_| IndexValue::Date {
        start: limit("start"),
        end: limit("end"),
    })
}

/// The words of an element and all within it: narrative without its markup, and no binary data.
fn all_text(node: &dyn Node, out: &mut Vec<IndexValue>) {
    fn flatten(element: &crate::wire::xml::Element, out: &mut String) {
        for content in &element.content {
            match content {
                crate::wire::xml::Content::Text(text) => out.push_str(text),
                crate::wire::xml::Content::Element(inner) => flatten(inner, out),
            }
        }
        if !matches!(
            element.name.as_str(),
            "a" | "b" | "i" | "em" | "strong" | "span" | "sub" | "sup"
        ) {
            out.push(' ');
        }
    }
    match (node.type_name(), node.text()) {
        ("base64Binary", _) | (_, None) => {}
        ("xhtml", Some(markup)) => {
            let mut text = String::new();
            for div in crate::wire::xml::parse(markup, 256).iter() {
                flatten(div, &mut text);
            }
            out.push(IndexValue::String(text));
        }
        (_, Some(text)) => out.push(IndexValue::String(text.to_owned())),
    }
    for child in bits(node.look().present).flat_map(|index| node.slot(index).items()) {
        all_text(child, out);
    }
}
