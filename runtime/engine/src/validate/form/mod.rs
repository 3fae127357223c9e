//! Checks a QuestionnaireResponse against its Questionnaire.

mod answers;
mod bounds;
mod enabling;
mod items;

use enabling::Links;
use fhirforge_model::form::Form;
use fhirforge_model::outcome::{IssueCode, Severity};
use fhirforge_model::reflect::Node;
use fhirforge_model::report::{Finding, Trail};
use fhirforge_model::split_version;
use fhirforge_text::Quoted;

use super::Run;
use crate::context::Located;

/// A response with the Questionnaire that it is held to.
struct Filling<'a> {
    response: Located<'a>,
    questionnaire: Located<'a>,
    compiled: Option<&'static Form>,
    /// Whether a missing answer is an error, and not a warning.
    is_finished: bool,
    /// Whether the Questionnaire's type is to be made of the response, whose accessors must find what they promise.
    is_for_type: bool,
    links: Links<'a>,
}

/// The items of a Questionnaire or of one of its items, and the element of the response that holds theirs.
#[derive(Clone, Copy)]
struct Level<'a, 'l> {
    definition: &'a dyn Node,
    holder: Located<'a>,
    above: Option<&'l Level<'a, 'l>>,
}

/// The values of the extensions whose URL ends in `/name`.
fn extension_values<'n>(
    node: &'n dyn Node,
    name: &'static str,
) -> impl Iterator<Item = &'n dyn Node> + use<'n> {
    let is_named = move |extension: &&dyn Node| {
        extension
            .child_text("url")
            .and_then(|url| url.rsplit('/').next())
            == Some(name)
    };
    node.children("extension")
        .filter(is_named)
        .filter_map(|extension| extension.child("value"))
}

fn extension_number(node: &dyn Node, name: &'static str) -> Option<usize> {
    extension_values(node, name).next()?.text()?.parse().ok()
}

/// A canonical URL, which STU3 writes as a Reference.
fn canonical(node: &dyn Node) -> Option<&str> {
    node.text().or_else(|| node.child_text("reference"))
}

fn is_true(node: &dyn Node, name: &str) -> bool {
    node.child_text(name) == Some("true")
}

fn link_id(item: &dyn Node) -> &str {
    item.child_text("linkId").unwrap_or_default()
}

/// Whether an item, or any below it, has an answer.
pub fn has_answers(item: &dyn Node) -> bool {
    item.child("answer").is_some() || item.children("item").any(has_answers)
}

impl<'a> Run<'a, '_> {
    /// Finds the Questionnaire: in the input, then through the resolver, then among those that are compiled in.
    #[inline(never)]
    pub(super) fn response(&mut self, at: Located<'a>, trail: &Trail) {
        if trail.up.is_none() && self.asked.iter().any(|profile| profile.form().is_some()) {
            return;
        }
        let Some(url) = at.node.child("questionnaire").and_then(canonical) else {
            let finding = Finding::not_checked(Severity::Warning).about("questionnaire", "");
            return self.report.add(
                finding,
                trail,
                || "no Questionnaire is named, so the answers were not checked",
            );
        };
        if let Some(questionnaire) = self.context.canonical("Questionnaire", url, at.scope) {
            return self.fill_in(self.filling(at, questionnaire, None), trail);
        }
        let compiled = self.context.settings.catalog.questionnaire(url);
        if let Some(broken) = compiled.filter(|found| found.is_broken()) {
            return self.profile(broken, at, trail);
        }
        match compiled.and_then(|found| found.form()) {
            Some(form) => self.against_compiled(form, false, at, trail),
            None => {
                let finding = Finding::not_checked(Severity::Error).about("questionnaire", "");
                self.report.add(finding, trail, || {
                    format!(
                        "the Questionnaire {} is not at hand, so the answers were not checked",
                        Quoted(url)
                    )
                });
            }
        }
    }

    /// Holds a response to the Questionnaire that the caller asked for.
    #[inline(never)]
    pub(super) fn response_to(&mut self, form: &'static Form, at: Located<'a>, trail: &Trail) {
        let wanted = form
            .questionnaire()
            .and_then(|questionnaire| questionnaire.child_text("url"));
        match at
            .node
            .child("questionnaire")
            .and_then(canonical)
            .zip(wanted)
        {
            Some((named, wanted)) if split_version(named).0 != wanted => self.refuse(trail, || {
                format!("it answers {}, and not {wanted}", Quoted(named))
            }),
            _ => self.against_compiled(form, self.context.settings.is_proving, at, trail),
        }
    }

    fn against_compiled(
        &mut self,
        form: &'static Form,
        is_for_type: bool,
        at: Located<'a>,
        trail: &Trail,
    ) {
        if let Some(questionnaire) = form.questionnaire() {
            let filling = self.filling(at, self.context.top(questionnaire), Some(form));
            self.fill_in(
                Filling {
                    is_for_type,
                    is_finished: is_for_type || filling.is_finished,
                    ..filling
                },
                trail,
            );
        }
    }

    fn filling(
        &self,
        response: Located<'a>,
        questionnaire: Located<'a>,
        compiled: Option<&'static Form>,
    ) -> Filling<'a> {
        let is_finished = matches!(
            response.node.child_text("status"),
            Some("completed" | "amended")
        );
        Filling {
            response,
            questionnaire,
            compiled,
            is_finished,
            is_for_type: false,
            links: Links::default(),
        }
    }

    fn fill_in(&mut self, filling: Filling<'a>, trail: &Trail) {
        let top = Level {
            definition: filling.questionnaire.node,
            holder: filling.response,
            above: None,
        };
        self.items(&filling, &top, trail);
    }

    fn refuse(&mut self, trail: &Trail, message: impl FnOnce() -> String) {
        self.report
            .add(Finding::error(IssueCode::Questionnaire), trail, message);
    }

    fn leave_open(&mut self, topic: &'static str, trail: &Trail, message: impl FnOnce() -> String) {
        self.report.add(
            Finding::not_checked(Severity::Error).about(topic, ""),
            trail,
            message,
        );
    }
}
