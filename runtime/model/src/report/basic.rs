//! The checks that strict reading shares with validation.

use fhirforge_text::Quoted;

use crate::model::Release;
use crate::model::primitive::Format;
use crate::model::reflect::{Kind, Look, Shape, bits};
use crate::model::rules::{Rest, Rule, ValueSet};
use crate::outcome::IssueCode;
use crate::report::{Finding, Report, Trail};

#[inline]
pub fn required(report: &mut Report, look: &Look, trail: &Trail, offset: Option<usize>) {
    for index in bits(look.info.required & !look.present) {
        let field = &look.info.fields[index];
        if !look.unrecognized.shadows(field) {
            let finding = Finding {
                offset,
                ..Finding::error(IssueCode::Required).about(field.name, "")
            };
            let choice = if field.shape == Shape::Choice {
                "[x]"
            } else {
                ""
            };
            report.add(finding, trail, || {
                format!("'{}{choice}' is required", field.name)
            });
        }
    }
}

/// Says whether the value is well formed.
#[inline(always)]
pub fn format(
    report: &mut Report,
    text: &str,
    trail: &Trail,
    release: Release,
    offset: Option<usize>,
) -> bool {
    let Kind::Primitive(format) = trail.info.kind else {
        return true;
    };
    let accepted = format.accepts(text, release);
    if !accepted {
        malformed(report, text, format, trail, offset);
    }
    accepted
}

#[cold]
fn malformed(
    report: &mut Report,
    text: &str,
    format: Format,
    trail: &Trail,
    offset: Option<usize>,
) {
    report.add(
        Finding {
            offset,
            ..Finding::error(IssueCode::Format)
        },
        trail,
        || {
            format!(
                "{} is not a valid {}: expected {}",
                Quoted(text),
                trail.info.name,
                format.expected()
            )
        },
    );
}

/// Membership, where the model has an enum.
#[inline]
pub fn code(report: &mut Report, text: &str, trail: &Trail, offset: usize) {
    if let [Rule::Required(set), ..] = trail.field.rules
        && set.lists(None, text) == Some(false)
    {
        report.add(Finding::error(IssueCode::Binding).at(offset), trail, || {
            outside(text, set)
        });
    }
}

/// Says that `code` is not a member, and what is.
pub fn outside(code: &str, set: &ValueSet) -> String {
    const WORTH_LISTING: usize = 12;
    let mut message = format!("{} is not in the value set {}", Quoted(code), set.url);
    if let [system] = set.systems
        && system.rest == Rest::None
    {
        if let Some(near) = system
            .codes
            .iter()
            .find(|known| known.eq_ignore_ascii_case(code))
        {
            message += &format!("; codes are case-sensitive, so write '{near}'");
        } else if system.codes.len() <= WORTH_LISTING {
            message.push_str("; expected one of ");
            message.push_str(&system.codes.join(", "));
        }
    }
    message
}
