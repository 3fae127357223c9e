//! Bindings to value sets.

use super::Run;
use crate::model::reflect::{Kind, Node};
use crate::model::rules::ValueSet;
use crate::outcome::{IssueCode, Quoted, Severity};
use crate::report::{Finding, Trail, basic};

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
                return self.report.add(
                    Finding::not_checked(severity).about(set.url, ""),
                    trail,
                    message,
                );
            }
            Some(false) => Finding::new(severity, IssueCode::Binding),
        };
        let bare = matches!(trail.info.kind, Kind::Primitive(_));
        // As in HL7's validator, a number without any coded unit is not held to a binding on its units.
        let unitless = trail.info.is("Quantity")
            && node.child("system").is_none()
            && node.child("code").is_none();
        if unitless
            || bare && node.text().is_none()
            || trail.info.name == "CodeableReference" && node.child("concept").is_none()
        {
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
