//! The type of an answer, and its options.

use fhirforge_model::form::ANSWER_CONSTRAINT;
use fhirforge_model::reflect::Node;
use fhirforge_model::report::Trail;

use super::{Filling, Level, Purpose, canonical, extension_values};
use crate::context::Located;
use crate::validate::Run;
use crate::validate::datatypes::shown;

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

/// What an answer shares with the option that it picks.
#[derive(Debug, PartialEq, Eq, Hash)]
pub(super) enum OptionKey<'a> {
    Coded {
        system: Option<&'a str>,
        code: &'a str,
    },
    /// A Coding without a code.
    Displayed(Option<&'a str>),
    Reference(Option<&'a str>),
    Number(&'a str),
    Moment(&'a str),
    Text(&'a str),
    Measured([Option<&'a str>; 3]),
}

fn without_trailing_zeros(text: &str) -> &str {
    match text.split_once('.') {
        Some((_, fraction)) if fraction.bytes().all(|byte| byte.is_ascii_digit()) => {
            text.trim_end_matches('0').trim_end_matches('.')
        }
        _ => text,
    }
}

impl<'a> OptionKey<'a> {
    pub fn of(value: &'a dyn Node) -> Self {
        let part = |name| value.child_text(name);
        let text = value.text().unwrap_or_default();
        match (value.type_name(), part("code")) {
            ("Coding", Some(code)) => Self::Coded {
                system: part("system"),
                code,
            },
            ("Coding", None) => Self::Displayed(part("display")),
            ("Reference", _) => Self::Reference(part("reference").or(part("display"))),
            ("Quantity", code) => Self::Measured([
                part("value").map(without_trailing_zeros),
                part("system"),
                code.or(part("unit")),
            ]),
            ("integer" | "decimal", _) => Self::Number(without_trailing_zeros(text)),
            ("date" | "dateTime" | "time", _) => Self::Moment(without_trailing_zeros(text)),
            _ => Self::Text(text),
        }
    }

    /// Whether a value with another key may be equal, through an exponent, a sign, a time zone or a unit.
    pub fn has_other_spellings(&self) -> bool {
        match self {
            Self::Number(text) => text.contains(['e', 'E', '+']) || *text == "-0",
            Self::Moment(text) => text.contains('T'),
            Self::Measured(_) => true,
            _ => false,
        }
    }
}

impl<'a> Run<'a, '_> {
    pub(super) fn answer(
        &mut self,
        filling: &Filling<'a>,
        level: &Level<'a, '_>,
        value: Located<'a>,
        is_among_others: bool,
        trail: &Trail,
    ) {
        let definition = level.definition();
        let link = level.link();
        let kind = definition.child_text("type").unwrap_or_default();
        // The accessor of a type is made without regard to the extension, so that cannot widen what it gives.
        let by_extension = level
            .plan
            .values(ANSWER_CONSTRAINT)
            .next()
            .and_then(<dyn Node>::text);
        let by_extension = by_extension.filter(|constraint| {
            filling.purpose == Purpose::Verdict || *constraint == "optionsOnly"
        });
        let constraint = definition.child_text("answerConstraint").or(by_extension);
        let takes_free_text = constraint.map_or(kind == "open-choice", |constraint| {
            constraint == "optionsOrString"
        });
        let found = value.node.type_name();
        let is_free_text = takes_free_text && found == "string";
        let value_set = definition
            .child("answerValueSet")
            .or(definition.child("options"))
            .and_then(canonical);
        let is_choice = matches!(kind, "choice" | "open-choice");
        let allowed = if is_choice && value_set.is_some() {
            &["Coding"]
        } else {
            answer_types(kind)
        };
        if !is_free_text && !allowed.contains(&found) {
            return self.refuse(trail, || {
                format!(
                    "the answer to {link} must be {}, and not {found}",
                    allowed.join(" or ")
                )
            });
        }
        self.bounds(filling, level, value, trail);
        let is_exclusive = |option| {
            extension_values(option, "questionnaire-optionExclusive")
                .any(|flag| flag.text() == Some("true"))
        };
        let options = &level.plan.options;
        match (options.get(&OptionKey::of(value.node)), value_set) {
            (Some(option), _) if is_among_others && is_exclusive(*option) => self
                .refuse(trail, || {
                    format!("the answer {} excludes all others", shown(value.node))
                }),
            (Some(_), _) => {}
            _ if is_free_text => {}
            _ if constraint == Some("optionsOrType")
                && (!is_choice || has_type_of_options(level, found)) => {}
            _ if !options.is_empty() => self.refuse(trail, || {
                format!("{} is not among the options of {link}", shown(value.node))
            }),
            (_, Some(value_set)) => self.in_value_set(filling, value_set, value.node, trail),
            _ if !level
                .plan
                .extensions("sdc-questionnaire-answerExpression")
                .is_empty() =>
            {
                self.leave_open("answerExpression", trail, || {
                    format!("the options of {link} are calculated, and were not checked")
                })
            }
            _ => {}
        }
    }
}

/// Before R5 an item with options is a `choice`, so only those tell its type.
fn has_type_of_options(level: &Level, type_name: &str) -> bool {
    let definition = level.definition();
    let first = definition
        .child("answerOption")
        .or(definition.child("option"));
    type_name
        == first
            .and_then(|option| option.child("value"))
            .map_or("Coding", <dyn Node>::type_name)
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_the_zeros_of_a_fraction_are_dropped() {
        let texts = ["100", "1.50", "10.0", "10:00:00.000", "1.0e10"];
        assert_eq!(
            texts.map(super::without_trailing_zeros),
            ["100", "1.5", "10", "10:00:00", "1.0e10"]
        );
    }
}
