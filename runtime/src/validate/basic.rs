//! The checks that strict reading shares with validation.

use crate::issue::Quoted;
use crate::primitive::Format;
use crate::reflect::{Kind, Look, Shape, bits};
use crate::report::{Finding, Report};
use crate::rules::Rule;
use crate::tape::Trail;
use crate::{IssueCode, Release};

#[inline]
pub(crate) fn required(report: &mut Report, look: &Look, trail: &Trail, offset: Option<usize>) {
    for index in bits(look.info.required & !look.present) {
        let field = &look.info.fields[index];
        if !look.unrecognized.shadows(field) {
            let finding = Finding { offset, ..Finding::error(IssueCode::Required).about(field.name, "") };
            let choice = if field.shape == Shape::Choice { "[x]" } else { "" };
            report.add(finding, trail, || format!("'{}{choice}' is required", field.name));
        }
    }
}

/// Says whether the value is well formed.
#[inline(always)]
pub(crate) fn format(
    report: &mut Report,
    text: &str,
    trail: &Trail,
    release: Release,
    offset: Option<usize>,
) -> bool {
    let Kind::Primitive(format) = trail.info.kind else { return true };
    // Any short string is well formed, but for a blank one in STU3.
    let accepted = format == Format::String && text.len() < 1 << 20 && release > Release::Stu3
        || format.accepts(text, release);
    if !accepted {
        malformed(report, text, format, trail, offset);
    }
    accepted
}

#[cold]
fn malformed(report: &mut Report, text: &str, format: Format, trail: &Trail, offset: Option<usize>) {
    report.add(Finding { offset, ..Finding::error(IssueCode::Format) }, trail, || {
        format!("{} is not a valid {}: expected {}", Quoted(text), trail.info.name, format.expected())
    });
}

/// Membership, where the model has an enum.
#[inline]
pub(crate) fn code(report: &mut Report, text: &str, trail: &Trail, offset: usize) {
    if let [Rule::Required(set), ..] = trail.field.rules
        && set.systems.iter().all(|system| system.complete)
        && set.contains(None, text) == Some(false)
    {
        report
            .add(Finding::error(IssueCode::Binding).at(offset), trail, || super::binding::outside(text, set));
    }
}
