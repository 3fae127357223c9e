//! Whether an answer is in the value set that its item names, which may be compiled or come with the Questionnaire.

use std::rc::Rc;

use fhirforge_model::outcome::Severity;
use fhirforge_model::reflect::{Node, Shape, bits};
use fhirforge_model::report::{Finding, Trail};
use fhirforge_text::Quoted;
use fhirforge_text::document::Doc;

use super::Filling;
use crate::context::any_code;
use crate::terminology::definition::ValueSet;
use crate::validate::Run;
use crate::validate::datatypes::shown;

/// An element in the form in which definitions are read.
fn as_doc(name: &str, node: &dyn Node) -> Doc {
    let look = node.look();
    let mut doc = Doc {
        value: node.text().map(str::to_owned),
        ..Doc::branch(name, Vec::new())
    };
    for index in bits(look.present) {
        let field = &look.info.fields[index];
        for item in node.children(field.name) {
            // Readers take any type's name after that of a choice.
            let suffix = if field.shape == Shape::Choice {
                "Any"
            } else {
                ""
            };
            doc.children
                .push(as_doc(&[field.name, suffix].concat(), item));
        }
    }
    doc
}

impl<'a> Run<'a, '_> {
    pub(super) fn in_value_set(
        &mut self,
        filling: &Filling<'a>,
        url: &'a str,
        value: &dyn Node,
        trail: &Trail,
    ) {
        match self.is_in_value_set(filling, url, value) {
            Some(true) => {}
            Some(false) => self.refuse(trail, || {
                format!("{} is not in the value set {}", shown(value), Quoted(url))
            }),
            None => {
                let message = || {
                    format!(
                        "not checked against {}, which is not known in full offline",
                        Quoted(url)
                    )
                };
                let finding = Finding::not_checked(Severity::Error).about("answerValueSet", "");
                self.report
                    .add_for_want_of(url.to_owned().into(), finding, trail, message);
            }
        }
    }

    fn is_in_value_set(&self, filling: &Filling<'a>, url: &str, value: &dyn Node) -> Option<bool> {
        let of_form = filling
            .compiled
            .and_then(|form| form.value_sets.iter().find(|(name, _)| *name == url))
            .map(|(_, set)| *set);
        if let Some(set) = of_form.or_else(|| self.context.catalog().value_set(url)) {
            return self.context.is_member(value, set);
        }
        let codes = self.context.codes();
        let scope = filling.questionnaire.scope;
        let given = self.context.canonical("ValueSet", url, scope).map(|set| {
            let plan = || Rc::new(codes.plan(ValueSet::read(&as_doc("", set.node))));
            filling.index.value_sets.get(set.node.identity(), plan)
        });
        any_code(value, &mut |coding| {
            codes.holds_by_name(url, given.as_deref(), coding)
        })
    }
}
