//! Visits every element of one type inside a model.

use std::fmt;

use fhirforge_model::outcome::{IssueCode, Limits, Outcome};
use fhirforge_model::reflect::{Node, bits};
use fhirforge_model::report::{Finding, Report, Trail};

/// Where an element is. It is shown as FHIRPath with indices, such as `Patient.link[0].other`.
#[derive(Clone, Copy)]
pub struct ElementPath<'p>(&'p Trail<'p>);

impl ElementPath<'_> {
    /// The element's name, which is empty for the root.
    pub fn name(&self) -> &'static str {
        self.0.field.name
    }
}

impl fmt::Display for ElementPath<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut text = String::new();
        self.0.spell(&mut text);
        f.pad(&text)
    }
}

impl fmt::Debug for ElementPath<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

fn note_what_is_text(node: &dyn Node, trail: &Trail, report: &mut Report) {
    if !node.look().unrecognized.is_empty() {
        report.add(
            Finding::error(IssueCode::NotChecked),
            trail,
            || "part of this is kept as text, so what it holds was not visited",
        );
    }
}

fn with_report(walk: impl FnOnce(&mut Report)) -> Result<(), Outcome> {
    let mut report = Report::new(Limits::default().issues);
    walk(&mut report);
    let outcome = report.finish(b"");
    if outcome.is_valid() {
        Ok(())
    } else {
        Err(outcome)
    }
}

pub(super) fn visit<'n>(
    root: &'n dyn Node,
    each: &mut dyn FnMut(&'n dyn Node, ElementPath),
) -> Result<(), Outcome> {
    fn below<'n>(
        node: &'n dyn Node,
        trail: &Trail,
        each: &mut dyn FnMut(&'n dyn Node, ElementPath),
        report: &mut Report,
    ) {
        each(node, ElementPath(trail));
        note_what_is_text(node, trail, report);
        for index in bits(node.look().present) {
            for (place, item) in node.slot(index).items().enumerate() {
                below(
                    item,
                    &trail.down(&trail.info.fields[index], place, item.info()),
                    each,
                    report,
                );
            }
        }
    }
    with_report(|report| below(root, &Trail::root(root.info()), each, report))
}

pub(super) fn visit_mut(
    root: &mut dyn Node,
    each: &mut dyn FnMut(&mut dyn Node, ElementPath),
) -> Result<(), Outcome> {
    fn below(
        node: &mut dyn Node,
        trail: &Trail,
        each: &mut dyn FnMut(&mut dyn Node, ElementPath),
        report: &mut Report,
    ) {
        each(node, ElementPath(trail));
        note_what_is_text(node, trail, report);
        for index in bits(node.look().present) {
            let slot = node.slot_mut(index);
            let mut place = 0;
            while let Some(item) = slot.get_mut(place) {
                let trail = trail.down(&trail.info.fields[index], place, item.info());
                below(item, &trail, each, report);
                place += 1;
            }
        }
    }
    let trail = Trail::root(root.info());
    with_report(|report| below(root, &trail, each, report))
}
