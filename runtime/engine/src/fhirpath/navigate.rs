//! Paths, trees and types.

use fhirforge_model::reflect::{Field, Kind, bits};

use super::{Buffer, Items, Value};
use crate::context::Located;

const OPAQUE: &str = "it looks into a resource whose type is not compiled in";

impl<'a> Items<'a> {
    /// The child elements called `name`.
    pub fn get(self, name: &str) -> Self {
        // Most steps lead from one element to at most one.
        match self.values {
            [] => return self,
            [Value::Node(at)] => {
                let fields = at.node.fields();
                if let Some(index) = fields.info.position(name)
                    && let field @ Field { repeats: false, .. } = &fields.info.fields[index]
                {
                    let child = |node| Value::Node(self.engine.context.child(*at, field, node));
                    return self.maybe(fields.first_item(index).map(child));
                }
            }
            _ => {}
        }
        let mut out = self.buffer();
        for value in self.values {
            match value {
                Value::Node(at) => {
                    let info = at.node.info();
                    match (info.position(name), info.kind) {
                        (Some(index), _) => self.push_field(*at, index, &mut out),
                        (None, Kind::Primitive(_)) if name == "value" => {
                            out.extend(self.system(*value))
                        }
                        (None, Kind::Other) if holds(*at, name) => {
                            out.extend(self.doubt(OPAQUE).values)
                        }
                        (None, _) => {}
                    }
                }
                Value::Type((namespace, _)) if name == "namespace" => {
                    out.push(Value::String(namespace))
                }
                Value::Type((_, type_name)) if name == "name" => out.push(Value::String(type_name)),
                Value::Quantity(quantity) if name == "value" => {
                    out.push(Value::Decimal(quantity.value))
                }
                Value::Quantity(quantity) if matches!(name, "unit" | "code") => {
                    out.push(Value::String(quantity.unit))
                }
                _ => {}
            }
        }
        self.with(out.into_bump_slice())
    }

    #[inline]
    fn push_field(self, at: Located<'a>, index: usize, out: &mut Buffer<'a>) {
        let fields = at.node.fields();
        let field = &fields.info.fields[index];
        let items = fields.items(index);
        out.reserve(items.size_hint().0);
        for node in items {
            out.push(Value::Node(self.engine.context.child(at, field, node)));
        }
    }

    fn push_children(self, value: Value<'a>, out: &mut Buffer<'a>) {
        let Value::Node(at) = value else { return };
        let look = at.node.look();
        if look.info.kind == Kind::Other {
            self.doubt(OPAQUE);
        }
        for index in bits(look.present) {
            self.push_field(at, index, out);
        }
    }

    pub fn children(self) -> Self {
        let mut out = self.buffer();
        for value in self.values.iter() {
            self.push_children(*value, &mut out);
        }
        self.with(out.into_bump_slice())
    }

    pub fn descendants(self) -> Self {
        let mut out = self.buffer();
        for value in self.values.iter() {
            self.push_children(*value, &mut out);
        }
        let mut next = 0;
        while let Some(&value) = out.get(next) {
            self.push_children(value, &mut out);
            next += 1;
        }
        self.with(out.into_bump_slice())
    }

    /// `name` is qualified, as in `FHIR.string` or `System.String`, or else matches in either namespace.
    pub fn is(self, name: &str) -> Self {
        match self.values {
            [] => self,
            [only] => self.boolean(has_type(only, name, false)),
            _ => self.fail("'is' takes one item, and there are several"),
        }
    }

    pub fn cast(self, name: &str) -> Self {
        if self.values.len() > 1 {
            self.fail("'as' takes one item, and there are several")
        } else {
            self.of_type(name)
        }
    }

    pub fn of_type(self, name: &str) -> Self {
        self.collect(
            self.values
                .iter()
                .copied()
                .filter(|value| has_type(value, name, true)),
        )
    }

    pub fn type_info(self) -> Self {
        self.collect(
            self.values
                .iter()
                .map(|value| Value::Type(self.engine.context.arena.alloc(value.type_name()))),
        )
    }
}

/// Whether a resource that is kept as text has a member that may be the element `name`.
fn holds(at: Located, name: &str) -> bool {
    at.node
        .look()
        .unrecognized
        .iter()
        .any(|(member, _)| member.trim_start_matches('_').starts_with(name))
}

/// FHIR says that a `code` is a `string`, but that filtering by `string` leaves it out.
fn has_type(value: &Value, name: &str, filtering: bool) -> bool {
    let (namespace, name) = name
        .split_once('.')
        .map_or((None, name), |(namespace, name)| (Some(namespace), name));
    let (own_namespace, actual_name) = value.type_name();
    namespace.is_none_or(|namespace| namespace == own_namespace)
        && (actual_name == name
            || value.node().is_some_and(|node| match node.info().kind {
                Kind::Primitive(_) if filtering => name == "Element",
                Kind::Other => matches!(name, "Resource" | "DomainResource"),
                _ => node.is(name),
            }))
}
