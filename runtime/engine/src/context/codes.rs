//! Whether the codes of an element are in a value set.

use fhirforge_model::any;
use fhirforge_model::reflect::{Kind, Node};
use fhirforge_model::rules::ValueSet;

use super::Context;
use crate::terminology::Codes;

impl Context<'_> {
    pub fn codes(&self) -> Codes<'_> {
        Codes {
            catalog: self.catalog(),
            supplied: self.settings.terminology,
        }
    }

    /// Whether a code, a Coding, a Quantity or any coding of a CodeableConcept is in the value set.
    pub(crate) fn is_member(&self, node: &dyn Node, set: &ValueSet) -> Option<bool> {
        let info = node.info();
        match info.name {
            _ if matches!(info.kind, Kind::Primitive(_)) => node
                .text()
                .map_or(Some(false), |code| self.codes().is_in(set, None, code)),
            "CodeableConcept" => any(node
                .children("coding")
                .map(|coding| self.is_member(coding, set))),
            "CodeableReference" => any(node
                .children("concept")
                .map(|concept| self.is_member(concept, set))),
            _ => match (node.child_text("system"), node.child_text("code")) {
                (Some(system), Some(code)) => self.codes().is_in(set, Some(system), code),
                _ => Some(false),
            },
        }
    }
}
