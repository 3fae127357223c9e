//! Checks a QuestionnaireResponse against its Questionnaire.

mod answers;
mod bounds;
mod conditions;
mod enabling;
mod expressions;
mod index;
mod items;
mod value_sets;

use std::cell::OnceCell;
use std::rc::Rc;

use fhirforge_model::form::Form;
use fhirforge_model::outcome::{IssueCode, Severity};
use fhirforge_model::reflect::Node;
use fhirforge_model::report::{Finding, Trail};
use fhirforge_model::split_version;
use fhirforge_text::Quoted;
pub(super) use index::Index;
use index::Plan;

use super::Run;
use crate::context::Located;
use crate::fhirpath::Variables;

/// Why a response is checked.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    Verdict,
    /// The Questionnaire's type is to be made of it, whose accessors must find what they promise.
    Type,
    /// The type of a draft is to be made of it, whose accessors promise only the type of each answer.
    Draft,
}

/// A response with the Questionnaire that it is held to.
struct Filling<'a> {
    response: Located<'a>,
    questionnaire: Located<'a>,
    compiled: Option<&'static Form>,
    /// Whether a missing answer is an error, and not a warning.
    is_finished: bool,
    purpose: Purpose,
    index: Rc<Index<'a>>,
}

impl Filling<'_> {
    /// How much it matters that a response is not complete.
    fn severity_of_gaps(&self) -> Severity {
        if self.is_finished {
            Severity::Error
        } else {
            Severity::Warning
        }
    }

    /// How much it matters that a group is empty, or an item has fewer answers than it needs.
    fn severity_of_shortfalls(&self) -> Severity {
        match self.purpose {
            Purpose::Draft => self.severity_of_gaps(),
            Purpose::Verdict | Purpose::Type => Severity::Error,
        }
    }
}

/// The Questionnaire or one of its items, with one place where the response answers it.
struct Level<'a, 'l> {
    plan: Rc<Plan<'a>>,
    /// The response, or its item. It is `None` for an item that the response lacks.
    given: Option<Located<'a>>,
    /// What holds this level's item in the response: the item or the answer of the level above, or the response.
    parent: Option<Parent<'a, 'l>>,
    /// They are worked out when an expression first needs them.
    variables: OnceCell<Variables<'a>>,
}

#[derive(Clone, Copy)]
struct Parent<'a, 'l> {
    level: &'l Level<'a, 'l>,
    holder: Located<'a>,
}

impl<'a, 'l> Level<'a, 'l> {
    fn new(plan: Rc<Plan<'a>>, given: Option<Located<'a>>, parent: Option<Parent<'a, 'l>>) -> Self {
        Self {
            plan,
            given,
            parent,
            variables: OnceCell::new(),
        }
    }

    fn definition(&self) -> &'a dyn Node {
        self.plan.definition
    }

    /// The link id, as a message shows it.
    fn link(&self) -> Quoted<'a> {
        Quoted(link_id(self.definition()))
    }
}

/// The last step of an extension's URL, by which those of several publishers and releases are told.
fn name_of(extension: &dyn Node) -> &str {
    let url = extension.child_text("url").unwrap_or_default();
    url.rsplit('/').next().unwrap_or(url)
}

/// The values of the extensions with this name.
fn extension_values<'n>(
    node: &'n dyn Node,
    name: &'static str,
) -> impl Iterator<Item = &'n dyn Node> + use<'n> {
    node.children("extension")
        .filter(move |extension| name_of(*extension) == name)
        .filter_map(|extension| extension.child("value"))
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
        let is_asked_for =
            trail.up.is_none() && self.asked.iter().any(|profile| profile.form().is_some());
        let named = at.node.child("questionnaire").and_then(canonical);
        match named {
            Some(url) if is_asked_for => self.against_other_version(url, at, trail),
            Some(url) => {
                let linked =
                    self.elsewhere(url, |catalog| Some(catalog.questionnaire(url)?.version));
                self.within(linked, |run| run.against_named(url, at, trail));
            }
            None if is_asked_for => {}
            None => {
                let finding = Finding::not_checked(Severity::Warning).about("questionnaire", "");
                self.report.add(
                    finding,
                    trail,
                    || "no Questionnaire is named, so the answers were not checked",
                );
            }
        }
    }

    fn against_named(&mut self, url: &str, at: Located<'a>, trail: &Trail) {
        if let Some(questionnaire) = self.context.canonical("Questionnaire", url, at.scope) {
            let filling = self.filling(at, questionnaire, None);
            return self.fill_in(filling, trail);
        }
        let compiled = self.context.catalog().questionnaire(url);
        if let Some(broken) = compiled.filter(|found| found.is_broken()) {
            return self.profile(broken, at, trail);
        }
        match compiled.and_then(|found| found.form()) {
            Some(form) => self.against_compiled(form, Purpose::Verdict, at, trail),
            None => self.leave_open("questionnaire", trail, || {
                format!(
                    "the Questionnaire {} is not at hand, so the answers were not checked",
                    Quoted(url)
                )
            }),
        }
    }

    /// Asking for one version of a Questionnaire does not free a response from another that it names.
    fn against_other_version(&mut self, url: &str, at: Located<'a>, trail: &Trail) {
        if split_version(url).1.is_some()
            && let Some(named) = self.context.catalog().questionnaire(url)
            && self
                .asked
                .iter()
                .any(|asked| asked.url == named.url && asked.version != named.version)
        {
            self.against_named(url, at, trail);
        }
    }

    /// Holds a response to the Questionnaire that the caller asked for.
    #[inline(never)]
    pub(super) fn response_to(
        &mut self,
        form: &'static Form,
        purpose: Purpose,
        at: Located<'a>,
        trail: &Trail,
    ) {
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
            _ => self.against_compiled(form, purpose, at, trail),
        }
    }

    fn against_compiled(
        &mut self,
        form: &'static Form,
        purpose: Purpose,
        at: Located<'a>,
        trail: &Trail,
    ) {
        if let Some(questionnaire) = form.questionnaire() {
            let filling = self.filling(at, self.context.top(questionnaire), Some(form));
            self.fill_in(
                Filling {
                    purpose,
                    is_finished: purpose == Purpose::Type || filling.is_finished,
                    ..filling
                },
                trail,
            );
        }
    }

    fn filling(
        &mut self,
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
            purpose: Purpose::Verdict,
            index: self.forms.get_or_insert_default().clone(),
        }
    }

    fn fill_in(&mut self, filling: Filling<'a>, trail: &Trail) {
        let plan = filling.index.plan(filling.questionnaire.node);
        let top = Level::new(plan, Some(filling.response), None);
        self.items(
            &filling,
            Parent {
                level: &top,
                holder: filling.response,
            },
            trail,
        );
        self.constraints(&filling, &top, trail);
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
