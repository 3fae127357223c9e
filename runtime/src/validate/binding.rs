//! Bindings to value sets.

use super::Run;
use crate::context::Context;
use crate::issue::Quoted;
use crate::reflect::{Kind, Node};
use crate::report::Finding;
use crate::rules::ValueSet;
use crate::tape::Trail;
use crate::terminology::any;
use crate::{IssueCode, Severity};

impl Context<'_> {
    pub(crate) fn has_code(&self, set: &ValueSet, system: Option<&str>, code: &str) -> Option<bool> {
        set.contains(system, code).or_else(|| self.validator.terminology?.contains(set.url, system, code))
    }

    /// Whether a code, a Coding, a Quantity or any coding of a CodeableConcept is in the value set.
    pub(crate) fn is_member(&self, node: &dyn Node, set: &ValueSet) -> Option<bool> {
        let info = node.info();
        match info.name {
            _ if matches!(info.kind, Kind::Primitive(_)) => {
                node.text().map_or(Some(false), |code| self.has_code(set, None, code))
            }
            "CodeableConcept" => any(node.children("coding").map(|coding| self.is_member(coding, set))),
            "CodeableReference" => any(node.children("concept").map(|concept| self.is_member(concept, set))),
            _ => match (node.child_text("system"), node.child_text("code")) {
                (Some(system), Some(code)) => self.has_code(set, Some(system), code),
                _ => Some(false),
            },
        }
    }
}

impl Run<'_, '_> {
    pub(super) fn binding(
        &mut self,
        set: &'static ValueSet,
        severity: Severity,
        node: &dyn Node,
        trail: &Trail,
    ) {
        let finding = match self.cx.is_member(node, set) {
            Some(true) => return,
            None => {
                let message =
                    || ["not checked against ", set.url, ", which is not known in full offline"].concat();
                return self.report.add(Finding::not_checked(severity).about(set.url, ""), trail, message);
            }
            Some(false) => Finding::new(severity, IssueCode::Binding),
        };
        let bare = matches!(trail.info.kind, Kind::Primitive(_));
        // As in HL7's validator, a number without any coded unit is not held to a binding on its units.
        let unitless =
            trail.info.is("Quantity") && node.child("system").is_none() && node.child("code").is_none();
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
                [code] => outside(code, set),
                _ => format!("none of {} is in the value set {}", Quoted(&codes.join(", ")), set.url),
            }
        });
    }
}

fn spell(node: &dyn Node, codes: &mut Vec<String>) {
    codes.extend(node.text().map(str::to_owned));
    codes.extend(
        node.child_text("code").map(|code| [node.child_text("system").unwrap_or(""), "|", code].concat()),
    );
    node.children("concept").chain(node.children("coding")).for_each(|inner| spell(inner, codes));
}

/// Says that `code` is not a member, and what is.
pub(super) fn outside(code: &str, set: &ValueSet) -> String {
    const WORTH_LISTING: usize = 12;
    let mut message = format!("{} is not in the value set {}", Quoted(code), set.url);
    if let [system] = set.systems
        && system.complete
    {
        if let Some(near) = system.codes.iter().find(|known| known.eq_ignore_ascii_case(code)) {
            message += &format!("; codes are case-sensitive, so write '{near}'");
        } else if system.codes.len() <= WORTH_LISTING {
            message.push_str("; expected one of ");
            message.push_str(&system.codes.join(", "));
        }
    }
    message
}
