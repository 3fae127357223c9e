//! The functions that FHIR adds to FHIRPath.

use fhirforge_model::ReferenceParts;
use fhirforge_model::reflect::Kind;
use fhirforge_model::wire::xhtml;

use super::{Items, Value};
use crate::context::any_code;
use crate::context::{Located, Resolved};
use crate::terminology::Coding;

impl<'a> Items<'a> {
    pub fn extension(self, url: Self) -> Self {
        let Some(url) = url.string_operand() else {
            return self.none();
        };
        let named = |value: &Value| {
            value
                .node()
                .is_some_and(|node| node.child_text("url") == Some(url))
        };
        self.collect(self.get("extension").values.iter().copied().filter(named))
    }

    pub fn has_extension(self, url: Self) -> Self {
        self.extension(url).exists()
    }

    pub fn has_value(self) -> Self {
        self.boolean(
            matches!(self.values, [only] if only.node().is_none_or(|node| node.text().is_some())),
        )
    }

    pub fn get_value(self) -> Self {
        if self.has_value().truth() == Some(true) {
            self.maybe(self.scalar())
        } else {
            self.none()
        }
    }

    /// SQL on FHIR's `getReferenceKey()`: the id of each target, of the one type unless that is empty.
    pub fn reference_key(self, type_name: &str) -> Self {
        let key = |value: &Value<'a>| {
            let Value::Node(at) = value else { return None };
            let reference = at
                .node
                .child_text("reference")
                .filter(|text| !text.starts_with('#'))?;
            let of_entry = || {
                self.engine
                    .context
                    .resolve(reference, at.scope)
                    .and_then(|target| {
                        Some((target.node.type_name(), target.node.child_text("id")?))
                    })
            };
            let (found, id) = ReferenceParts::parse(reference)
                .map(|parts| (parts.resource_type, parts.id))
                .or_else(of_entry)?;
            (type_name.is_empty() || type_name == found).then_some(Value::String(id))
        };
        self.collect(self.values.iter().filter_map(key))
    }

    pub fn resolve(self) -> Self {
        self.collect(
            self.values
                .iter()
                .filter_map(|value| self.target(value))
                .map(Value::Node),
        )
    }

    fn target(self, value: &Value<'a>) -> Option<Located<'a>> {
        self.literal_target(value).or_else(|| {
            let Value::Node(at) = value else { return None };
            let reference = at
                .node
                .child("reference")
                .filter(|_| at.node.is("CodeableReference"))
                .unwrap_or(at.node);
            let declared = reference
                .child_text("type")
                .filter(|_| reference.is("Reference"))?;
            self.stand_in(declared.trim_start_matches(fhirforge_model::CORE))
        })
    }

    /// A search needs only the type of a target, so there an empty resource serves.
    fn stand_in(self, type_name: &str) -> Option<Located<'a>> {
        let context = self.engine.context;
        self.engine
            .frame
            .stand_ins
            .get()
            .then(|| context.top(context.kept.alloc(Resolved::stand_in(type_name)).node()))
    }

    fn literal_target(self, value: &Value<'a>) -> Option<Located<'a>> {
        let (reference, scope) = match value {
            Value::Node(at) if at.node.is("CodeableReference") => (
                at.node.child("reference")?.child_text("reference")?,
                at.scope,
            ),
            Value::Node(at) => (
                at.node.text().or_else(|| at.node.child_text("reference"))?,
                at.scope,
            ),
            Value::String(text) => (*text, self.engine.frame.start.get().context?.scope),
            _ => return None,
        };
        let found = self.engine.context.resolve(reference, scope);
        if found.is_some() || reference.starts_with('#') {
            return found;
        }
        if self.engine.frame.stand_ins.get() {
            return self.stand_in(self.engine.context.named_type(reference)?);
        }
        self.doubt("the target of a reference is not at hand");
        None
    }

    pub(super) fn decided(self, answer: Option<bool>, otherwise: &'static str) -> Self {
        answer.map_or_else(|| self.doubt(otherwise), |answer| self.boolean(answer))
    }

    pub fn member_of(self, url: Self) -> Self {
        let (Some(url), [only]) = (url.string_operand(), self.values) else {
            return self.none();
        };
        let context = self.engine.context;
        let mut by_name = |coding: Coding| context.codes().holds_by_name(url, None, coding);
        let answer = match (context.catalog().value_set(url), only) {
            (Some(set), Value::Node(at)) => context.is_member(at.node, set),
            (Some(set), code) => context.codes().is_in(set, None, &code.to_string()),
            (None, Value::Node(at)) => any_code(at.node, &mut by_name),
            (None, code) => by_name(Coding::bare(&code.to_string())),
        };
        self.decided(answer, "a value set is not known in full offline")
    }

    pub fn conforms_to(self, url: Self) -> Self {
        let (Some(url), [Value::Node(at)]) = (url.string_operand(), self.single().values) else {
            return self.none();
        };
        if self.engine.context.definition(url).is_none() && !url.starts_with(fhirforge_model::CORE)
        {
            self.fail("conformsTo() names a profile that is not known");
        }
        self.decided(
            self.engine.conformance.conforms_to(self.engine, *at, url),
            "a profile could not be checked in full",
        )
    }

    /// `htmlChecks()`: txt-1 and txt-2 together.
    pub fn html_checks(self) -> Self {
        self.html(|faults| faults.markup.is_empty() && !faults.blank)
    }

    fn html(self, test: fn(xhtml::Reading) -> bool) -> Self {
        let node = self.single().values.first().and_then(Value::node);
        let text = node
            .filter(|node| matches!(node.info().kind, Kind::Primitive(_)))
            .and_then(|node| node.text());
        self.logical(text.map(|text| {
            test(xhtml::check(
                text,
                2 * self.engine.context.settings.limits.depth,
            ))
        }))
    }

    /// Functions that only a terminology server can answer, such as `subsumes()`.
    pub fn needs_terminology(self) -> Self {
        if self.values.is_empty() {
            self
        } else {
            self.doubt("it needs a terminology server")
        }
    }
}
