//! Whether the codes of an element are in a value set.

use fhirforge_model::any;
use fhirforge_model::reflect::{Kind, Node};
use fhirforge_model::rules::ValueSet;

use super::Context;
use crate::terminology::recent::Recent;
use crate::terminology::{Codes, Coding};

/// Whether a code, a Coding, a Quantity or any coding of a CodeableConcept passes a test.
#[inline(always)]
pub(crate) fn any_code(
    node: &dyn Node,
    test: &mut impl FnMut(Coding) -> Option<bool>,
) -> Option<bool> {
    let mut fields = node.fields();
    if matches!(fields.info.kind, Kind::Primitive(_)) {
        let code = node.text();
        return code.map_or(Some(false), |code| test(Coding::bare(code)));
    }
    if fields.info.name == "CodeableReference" {
        match node.child("concept") {
            Some(concept) => fields = concept.fields(),
            None => return Some(false),
        }
    }
    let mut passes = |node| coding_of(node).map_or(Some(false), &mut *test);
    match fields.info.name {
        "CodeableConcept" => any(fields.children("coding").map(passes)),
        _ => passes(node),
    }
}

/// The code of a Coding or a Quantity, if it has a system too.
#[inline(never)]
fn coding_of(node: &dyn Node) -> Option<Coding<'_>> {
    let fields = node.fields();
    Some(Coding {
        system: Some(fields.text("system")?),
        code: fields.text("code")?,
        version: fields.text("version"),
    })
}

impl<'a> Context<'a> {
    pub fn codes(&self) -> Codes<'a> {
        Codes {
            catalog: self.catalog(),
            supplied: self.settings.terminology,
        }
    }

    pub(crate) fn is_member(&self, node: &dyn Node, set: &'static ValueSet) -> Option<bool> {
        any_code(node, &mut |coding| self.is_in(coding, set))
    }

    #[inline(never)]
    fn is_in(&self, coding: Coding, set: &'static ValueSet) -> Option<bool> {
        thread_local! {
            static RECENT: Recent<Option<bool>, 3> = Recent::default();
        }
        // A profile's type was made from the table, so no newer terminology can widen it.
        if self.settings.is_proving && set.lists(coding.system, coding.code) == Some(false) {
            return Some(false);
        }
        let codes = self.codes();
        let texts = [
            coding.code,
            coding.system.unwrap_or_default(),
            coding.version.unwrap_or_default(),
        ];
        let subject = std::ptr::from_ref(set).addr();
        codes.remembered(&RECENT, subject, texts, &|| codes.holds(set, coding))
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
