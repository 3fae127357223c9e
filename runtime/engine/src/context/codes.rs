//! Whether the codes of an element are in a value set.

use fhirforge_model::any;
use fhirforge_model::reflect::{Kind, Node};
use fhirforge_model::rules::ValueSet;

use super::Context;
use crate::terminology::{Codes, Coding};

/// Whether a code, a Coding, a Quantity or any coding of a CodeableConcept passes a test.
pub(crate) fn any_code(
    node: &dyn Node,
    test: &mut impl FnMut(Coding) -> Option<bool>,
) -> Option<bool> {
    let info = node.info();
    let inner = match info.name {
        _ if matches!(info.kind, Kind::Primitive(_)) => {
            return node
                .text()
                .map_or(Some(false), |code| test(Coding::bare(code)));
        }
        "CodeableConcept" => "coding",
        "CodeableReference" => "concept",
        _ => {
            let (system @ Some(_), Some(code)) =
                (node.child_text("system"), node.child_text("code"))
            else {
                return Some(false);
            };
            let version = node.child_text("version");
            return test(Coding {
                system,
                version,
                code,
            });
        }
    };
    any(node.children(inner).map(|child| any_code(child, test)))
}

impl<'a> Context<'a> {
    pub fn codes(&self) -> Codes<'a> {
        Codes {
            catalog: self.catalog(),
            supplied: self.settings.terminology,
        }
    }

    pub(crate) fn is_member(&self, node: &dyn Node, set: &ValueSet) -> Option<bool> {
        any_code(node, &mut |coding| {
            // A profile's type was made from the table, so no newer terminology can widen it.
            if self.settings.is_proving && set.lists(coding.system, coding.code) == Some(false) {
                return Some(false);
            }
            self.codes().holds(set, coding)
        })
    }

    /// Why [`is_member`](Self::is_member) has no answer, if there is more to it than a missing code system.
    pub(crate) fn cause_of_doubt(&self, node: &dyn Node, set: &ValueSet) -> Option<&'a str> {
        let mut cause = None;
        any_code(node, &mut |coding| {
            cause = cause.or_else(|| self.codes().cause_of_doubt(set, coding));
            None
        });
        cause
    }
}
