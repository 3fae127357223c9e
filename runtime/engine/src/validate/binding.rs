//! Bindings to value sets.

use fhirforge_model::CORE;
use fhirforge_model::outcome::{IssueCode, Severity};
use fhirforge_model::reflect::{Kind, Node};
use fhirforge_model::report::{Finding, Trail, basic};
use fhirforge_model::rules::ValueSet;
use fhirforge_text::Quoted;

use super::Run;

impl Run<'_, '_> {
    pub(super) fn binding(
        &mut self,
        set: &'static ValueSet,
        severity: Severity,
        node: &dyn Node,
        trail: &Trail,
    ) {
        let finding = match self.context.is_member(node, set) {
            Some(true) => return,
            None => {
                let message = || {
                    [
                        "not checked against ",
                        set.url,
                        ", which is not known in full offline",
                    ]
                    .concat()
                };
                let finding = Finding::not_checked(severity).about(set.url, "");
                return self
                    .report
                    .add_for_want_of(set.url.into(), finding, trail, message);
            }
            Some(false) => Finding::new(severity, IssueCode::Binding),
        };
        if matches!(trail.info.kind, Kind::Primitive(_)) && node.text().is_none() {
            return self.absent_code(set, severity, node, trail);
        }
        // As in HL7's validator, a number without any coded unit is not held to a binding on its units.
        let unitless = trail.info.is("Quantity")
            && node.child("system").is_none()
            && node.child("code").is_none();
        if unitless || trail.info.name == "CodeableReference" && node.child("concept").is_none() {
            return;
        }
        self.report.add(finding, trail, || {
            let mut codes = Vec::new();
            spell(node, &mut codes);
            match &codes[..] {
                [] => ["has no code from the value set ", set.url].concat(),
                [code] => basic::outside(code, set),
                _ => format!(
                    "none of {} is in the value set {}",
                    Quoted(&codes.join(", ")),
                    set.url
                ),
            }
        });
    }

    /// A reason for having no code does not meet a required binding. Another extension might stand for a code.
    fn absent_code(
        &mut self,
        set: &'static ValueSet,
        severity: Severity,
        node: &dyn Node,
        trail: &Trail,
    ) {
        if severity != Severity::Error {
            return;
        }
        let mut urls = node
            .children("extension")
            .filter_map(|extension| extension.child_text("url"));
        let is_reason = |url: &str| {
            matches!(
                url.strip_prefix(CORE),
                Some("data-absent-reason" | "iso21090-nullFlavor")
            )
        };
        let finding = if urls.any(is_reason) {
            Finding::error(IssueCode::Binding)
        } else {
            Finding::not_checked(severity)
        };
        self.report.add(finding, trail, || {
            [
                "has only extensions, and needs a code from the value set ",
                set.url,
            ]
            .concat()
        });
    }
}

fn spell(node: &dyn Node, codes: &mut Vec<String>) {
    codes.extend(node.text().map(str::to_owned));
    codes.extend(
        node.child_text("code")
            .map(|code| [node.child_text("system").unwrap_or(""), "|", code].concat()),
    );
    for inner in node.children("concept").chain(node.children("coding")) {
        spell(inner, codes);
    }
}
