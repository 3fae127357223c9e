//! The index values of each data type, for each kind of parameter.

use std::cell::OnceCell;
use std::collections::HashMap;

use fhirforge_engine::context::{Identity, Located, Settings};
use fhirforge_engine::fhirpath;
use fhirforge_engine::fhirpath::{Engine, FhirPath, Value};
use fhirforge_engine::validate::with_checker;
use fhirforge_model::Catalog;
use fhirforge_model::reflect::{Kind, Node, bits};
use fhirforge_model::rules::{Rule, ValueSet};

use super::{IndexValue, Parameter, ParameterKind, QueryError};

/// An index value, with what matching needs to know besides.
pub(super) struct Found {
    pub value: IndexValue,
    pub nuance: Nuance,
}

pub(super) enum Nuance {
    None,
    /// A quantity whose comparator leaves its own value out.
    Exclusive,
    /// An instant, which spans no time.
    Point,
    FamilyName,
    Components(Vec<Vec<Found>>),
}

impl From<IndexValue> for Found {
    fn from(value: IndexValue) -> Self {
        Self {
            value,
            nuance: Nuance::None,
        }
    }
}

fn nuance_of(node: &dyn Node) -> Nuance {
    match node.child_text("comparator") {
        Some("<" | ">") => Nuance::Exclusive,
        _ if node.type_name() == "instant" => Nuance::Point,
        _ => Nuance::None,
    }
}

fn as_family_names(found: &mut [Found]) {
    for name in found {
        name.nuance = Nuance::FamilyName;
    }
}

fn composite(parts: Vec<Vec<Found>>) -> Found {
    let values = parts
        .iter()
        .map(|part| part.iter().map(|found| found.value.clone()).collect());
    Found {
        value: IndexValue::Composite(values.collect()),
        nuance: Nuance::Components(parts),
    }
}

pub(super) fn values(
    parameter: &Parameter,
    resource: &dyn Node,
    catalog: &'static Catalog,
) -> Result<Vec<Found>, QueryError> {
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
            let bindings = Bindings {
                resource,
                of_codes: OnceCell::new(),
            };
            out = with_checker!(Settings::new(catalog), |checker| {
                checker.engine.frame.stand_ins.set(true);
                let top = checker.context.top(resource);
                found(
                    checker.engine,
                    top,
                    (parameter.kind, expression),
                    parameter.components,
                    &bindings,
                )
                .map_err(refuse)?
            });
        }
    }
    if parameter.kind == ParameterKind::String && parameter.code.ends_with("family") {
        as_family_names(&mut out);
    }
    Ok(out)
}

fn found<'a>(
    engine: &'a Engine<'a>,
    at: Located<'a>,
    (kind, expression): (ParameterKind, FhirPath),
    components: &[(ParameterKind, FhirPath)],
    bindings: &Bindings,
) -> Result<Vec<Found>, &'static str> {
    let result = fhirpath::run(engine, fhirpath::Start::at(at), expression);
    result.fault.or(result.doubt).map_or(Ok(()), Err)?;
    let mut out = Vec::new();
    for value in result.values {
        match (value, kind) {
            (Value::Node(at), ParameterKind::Composite) => {
                let parts = components
                    .iter()
                    .map(|part| found(engine, *at, *part, &[], bindings))
                    .collect::<Result<Vec<_>, _>>()?;
                out.extend(
                    parts
                        .iter()
                        .all(|part| !part.is_empty())
                        .then(|| composite(parts)),
                );
            }
            (Value::Node(at), _) => {
                let before = out.len();
                element(at.node, kind, &mut out);
                if let (
                    Some(code),
                    [
                        Found {
                            value: IndexValue::Token { system, .. },
                            ..
                        },
                    ],
                ) = (at.node.text(), &mut out[before..])
                {
                    *system = bindings.system_of(at.node, code).map(str::to_owned);
                }
            }
            (computed, _) => out.extend(scalar(&computed.to_string(), kind).map(Found::from)),
        }
    }
    Ok(out)
}

/// The value set that each `code` of a resource is bound to. They are found in one walk, when one is first asked for.
struct Bindings<'r> {
    resource: &'r dyn Node,
    of_codes: OnceCell<HashMap<Identity, &'static ValueSet>>,
}

impl Bindings<'_> {
    /// A `code` has the system that its required binding gives it.
    fn system_of(&self, target: &dyn Node, code: &str) -> Option<&'static str> {
        let of_codes = self.of_codes.get_or_init(|| self.gather());
        let systems = of_codes.get(&target.identity())?.systems;
        let mut fitting = systems
            .iter()
            .filter(|system| systems.len() == 1 || system.codes.contains(&code));
        fitting.next().map(|system| system.url)
    }

    fn gather(&self) -> HashMap<Identity, &'static ValueSet> {
        let mut of_codes = HashMap::new();
        let mut pending = vec![self.resource];
        while let Some(node) = pending.pop() {
            let look = node.look();
            for index in bits(look.present) {
                for item in node.slot(index).items() {
                    if let [Rule::Required(set) | Rule::Maximum(set), ..] =
                        look.info.fields[index].rules
                    {
                        of_codes.insert(item.identity(), *set);
                    }
                    pending.push(item);
                }
            }
        }
        of_codes
    }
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
            fhirforge_model::temporal::Temporal::date_time(text).map(|_| IndexValue::Date {
                start: whole_text(),
                end: whole_text(),
            })?
        }
        ParameterKind::Number | ParameterKind::Quantity => {
            fhirforge_model::Number::parse(text)?;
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

fn element(node: &dyn Node, kind: ParameterKind, out: &mut Vec<Found>) {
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
        ("HumanName", String) => {
            inside(&["text"]);
            out.extend(part("family").map(|name| Found {
                value: IndexValue::String(name),
                nuance: Nuance::FamilyName,
            }));
            let others = ["given", "prefix", "suffix"]
                .iter()
                .flat_map(|name| node.children(name))
                .filter_map(<dyn Node>::text);
            return out.extend(others.map(|name| IndexValue::String(name.to_owned()).into()));
        }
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
            let low = node.child("low");
            let high = node.child("high");
            let unit = |name| of(low.or(high), name);
            let system = unit("system");
            let code = unit("code");
            let unit = unit("unit");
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
            let low = (!open('<')).then(|| value.clone());
            let high = (!open('>')).then_some(value);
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
    out.extend(value.map(|value| Found {
        value,
        nuance: nuance_of(node),
    }));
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
            fhirforge_model::temporal::Temporal::date_time(text).map(|date| date.universal())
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
fn all_text(node: &dyn Node, out: &mut Vec<Found>) {
    let text = match (node.type_name(), node.text()) {
        ("base64Binary", _) | (_, None) => None,
        ("xhtml", Some(markup)) => {
            Some(fhirforge_model::wire::xhtml::words(markup).unwrap_or_default())
        }
        (_, Some(text)) => Some(text.to_owned()),
    };
    out.extend(text.map(|text| IndexValue::String(text).into()));
    for child in bits(node.look().present).flat_map(|index| node.slot(index).items()) {
        all_text(child, out);
    }
}
