//! The type of an answer, and its options.

use fhirforge_model::outcome::Severity;
use fhirforge_model::reflect::Node;
use fhirforge_model::report::{Finding, Trail};
use fhirforge_model::{any, split_version};
use fhirforge_text::Quoted;

use super::{Filling, canonical, extension_values, link_id};
use crate::context::Located;
use crate::validate::Run;

/// The types that an answer to an item of this type may have.
fn answer_types(kind: &str) -> &'static [&'static str] {
    match kind {
        "boolean" => &["boolean"],
        "decimal" => &["decimal"],
        "integer" => &["integer"],
        "date" => &["date"],
        "dateTime" => &["dateTime"],
        "time" => &["time"],
        "string" | "text" => &["string"],
        "url" => &["uri"],
        "coding" => &["Coding"],
        "attachment" => &["Attachment"],
        "reference" => &["Reference"],
        "quantity" => &["Quantity"],
        _ => &["Coding", "date", "time", "integer", "string", "Reference"],
    }
}

/// A value as a message shows it.
pub(super) fn shown(value: &dyn Node) -> String {
    let parts = [
        value.text(),
        value.child_text("value"),
        value.child_text("code").or(value.child_text("unit")),
        value.child_text("reference"),
    ];
    Quoted(&Vec::from_iter(parts.into_iter().flatten()).join(" ")).to_string()
}

impl<'a> Run<'a, '_> {
    pub(super) fn answer(
        &mut self,
        filling: &Filling<'a>,
        definition: &'a dyn Node,
        value: Located<'a>,
        is_among_others: bool,
        trail: &Trail,
    ) {
        let kind = definition.child_text("type").unwrap_or_default();
        let constraint = definition.child_text("answerConstraint");
        let found = value.node.type_name();
        let is_free_text =
            found == "string" && (kind == "open-choice" || constraint == Some("optionsOrString"));
        let value_set = definition
            .child("answerValueSet")
            .or(definition.child("options"))
            .and_then(canonical);
        let allowed = if filling.is_for_type && kind == "choice" && value_set.is_some() {
            &["Coding"]
        } else {
            answer_types(kind)
        };
        if !is_free_text && !allowed.contains(&found) {
            return self.refuse(trail, || {
                format!(
                    "the answer to {} must be {}, and not {found}",
                    Quoted(link_id(definition)),
                    allowed.join(" or ")
                )
            });
        }
        self.bounds(filling, definition, value, trail);
        let mut options = definition
            .children("answerOption")
            .chain(definition.children("option"))
            .peekable();
        let has_options = options.peek().is_some();
        match options.find(|option| {
            option
                .child("value")
                .is_some_and(|offered| self.is_same_value(value, offered))
        }) {
            Some(option)
                if is_among_others
                    && extension_values(option, "questionnaire-optionExclusive")
                        .any(|flag| flag.text() == Some("true")) =>
            {
                self.refuse(trail, || {
                    format!("the answer {} excludes all others", shown(value.node))
                });
            }
            Some(_) => {}
            None if is_free_text || constraint == Some("optionsOrType") => {}
            None if has_options => self.refuse(trail, || {
                format!(
                    "{} is not among the options of {}",
                    shown(value.node),
                    Quoted(link_id(definition))
                )
            }),
            None => value_set
                .into_iter()
                .for_each(|value_set| self.in_value_set(filling, value_set, value.node, trail)),
        }
    }

    /// Codings are the same if system and code are, and References if their text is.
    pub(super) fn is_same_value(&self, value: Located<'a>, other: &'a dyn Node) -> bool {
        let same_in = |names: &[&str]| {
            names
                .iter()
                .all(|name| value.node.child_text(name) == other.child_text(name))
        };
        match (value.node.type_name(), other.type_name()) {
            ("Coding", "Coding") => same_in(&["system", "code"]),
            ("Reference", "Reference") => same_in(&["reference"]),
            _ => {
                value
                    .node
                    .text()
                    .is_some_and(|text| Some(text) == other.text())
                    || self.order(value, other).is_ok_and(|order| order.is_eq())
            }
        }
    }

    pub(super) fn in_value_set(
        &mut self,
        filling: &Filling<'a>,
        url: &'a str,
        value: &dyn Node,
        trail: &Trail,
    ) {
        match self.is_in_value_set(filling, url, value) {
            Some(true) => {}
            Some(false) => self.refuse(trail, || {
                format!("{} is not in the value set {}", shown(value), Quoted(url))
            }),
            None => {
                let message = || {
                    format!(
                        "not checked against {}, which is not known in full offline",
                        Quoted(url)
                    )
                };
                self.report.add_for_want_of(
                    url.to_owned().into(),
                    Finding::not_checked(Severity::Error).about("answerValueSet", ""),
                    trail,
                    message,
                );
            }
        }
    }

    fn is_in_value_set(&self, filling: &Filling<'a>, url: &str, value: &dyn Node) -> Option<bool> {
        let of_form = filling
            .compiled
            .and_then(|form| form.value_sets.iter().find(|(name, _)| *name == url))
            .map(|(_, set)| *set);
        if let Some(set) = of_form.or_else(|| self.context.settings.catalog.value_set(url)) {
            return self.context.is_member(value, set);
        }
        let Some(code) = value.text().or(value.child_text("code")) else {
            return Some(false);
        };
        let system = if value.text().is_some() {
            None
        } else {
            Some(value.child_text("system").unwrap_or_default())
        };
        let by_resource = self
            .context
            .canonical("ValueSet", url, filling.questionnaire.scope)
            .and_then(|set| self.is_listed(set.node, system, code));
        by_resource.or_else(|| {
            self.context
                .settings
                .terminology?
                .contains(split_version(url).0, system, code)
        })
    }

    /// What a ValueSet in the input says by its expansion, its lists and its whole systems. Filters are not run.
    fn is_listed(&self, value_set: &dyn Node, system: Option<&str>, code: &str) -> Option<bool> {
        let is_of_system =
            |part: &dyn Node| system.is_none() || part.child_text("system") == system;
        let holds = |part: &dyn Node| match part.child_text("system") {
            Some(_) if !is_of_system(part) => Some(false),
            _ if part.child("filter").is_some() || part.child("valueSet").is_some() => None,
            _ if part.child("concept").is_some() => Some(
                part.children("concept")
                    .any(|concept| concept.child_text("code") == Some(code)),
            ),
            url => self
                .context
                .codes()
                .defines(url?, part.child_text("version"), code),
        };
        let mut pending: Vec<_> = value_set.children("expansion").collect();
        while let Some(entry) = pending.pop() {
            if entry.child_text("code") == Some(code) && is_of_system(entry) {
                return Some(true);
            }
            pending.extend(entry.children("contains"));
        }
        let Some(compose) = value_set.child("compose") else {
            return value_set.child("expansion").map(|_| false);
        };
        let is_included = any(compose.children("include").map(holds));
        let is_excluded = any(compose.children("exclude").map(holds));
        fhirforge_model::all([is_included, is_excluded.map(|is_excluded| !is_excluded)])
    }
}
