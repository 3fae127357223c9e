//! The extensions that tie data to narrative, and the anchors that links lead to.

use std::collections::HashMap;

use fhirforge_model::CORE;
use fhirforge_model::outcome::{IssueCode, Severity};
use fhirforge_model::primitive::Format;
use fhirforge_model::reflect::{Kind, Node, bits};
use fhirforge_model::report::{Finding, Trail};
use fhirforge_model::wire::xhtml;
use fhirforge_text::Quoted;

use super::Run;
use crate::context::{Identity, Located};

pub(super) const LEADS_NOWHERE: &str = "leads to no anchor, element or resource of that id";

/// How often each id or anchor occurs in an element. An element is searched when a link first leads into it.
#[derive(Default)]
pub(super) struct Anchors(Option<HashMap<Identity, HashMap<String, usize>>>);

fn anchors_in(root: &dyn Node, depth: usize) -> HashMap<String, usize> {
    let mut counts = HashMap::new();
    let mut add = |anchor: String| *counts.entry(anchor).or_default() += 1;
    let mut pending = vec![root];
    while let Some(node) = pending.pop() {
        let look = node.look();
        if let Some(id) = node.child_text("id") {
            add(id.to_owned());
        }
        if look.info.kind == Kind::Primitive(Format::Xhtml) {
            xhtml::check(look.text, depth)
                .anchors
                .into_iter()
                .for_each(&mut add);
        }
        pending.extend(bits(look.present).flat_map(|index| node.slot(index).items()));
    }
    counts
}

impl<'a> Run<'a, '_> {
    fn count_anchors(&mut self, anchor: &str, inside: &dyn Node) -> usize {
        let depth = 2 * self.context.settings.limits.depth;
        let known = self
            .anchors
            .0
            .get_or_insert_default()
            .entry(inside.identity());
        let counts = known.or_insert_with(|| anchors_in(inside, depth));
        counts.get(anchor).copied().unwrap_or(0)
    }

    /// A bare `#anchor` may name anything in the whole input, which is shown as one page.
    pub(super) fn is_on_the_page(&mut self, anchor: &str, at: Located<'a>) -> bool {
        let holders = std::iter::successors(Some(at.scope), |scope| scope.parent);
        self.count_anchors(anchor, holders.last().unwrap_or(at.scope).resource) > 0
    }

    /// Checks where the extension `url` on `host` leads, if it is one that links.
    #[inline]
    pub(super) fn link_targets(
        &mut self,
        url: &str,
        at: Located<'a>,
        trail: &Trail,
        host: Located<'a>,
    ) {
        match url.strip_prefix(CORE) {
            Some("narrativeLink" | "originalText") => {
                self.each(at, trail, "value", |run, value, trail| {
                    if value.node.is("uri") {
                        run.link(value, trail);
                    }
                })
            }
            Some("textLink") => self.each(at, trail, "extension", |run, part, trail| {
                let name = part.node.child_text("url");
                run.each(part, trail, "value", |run, value, trail| match name {
                    Some("htmlid") => run.id_in_narrative(value.node, host.node, trail),
                    Some("data") => run.link(value, trail),
                    _ => {}
                });
            }),
            _ => {}
        }
    }

    fn refuse_link(&mut self, link: &str, problem: &str, trail: &Trail) {
        let message = || format!("the link {} {problem}", Quoted(link));
        self.report
            .add(Finding::error(IssueCode::Narrative), trail, message);
    }

    fn id_in_narrative(&mut self, id: &dyn Node, narrative: &dyn Node, trail: &Trail) {
        if let (Some(id), Some(div)) = (id.text(), narrative.child("div"))
            && self.count_anchors(id, div) == 0
        {
            self.refuse_link(id, "leads to no element of this narrative", trail);
        }
    }

    /// A link is `#anchor`, a reference to a resource, or both.
    fn link(&mut self, value: Located<'a>, trail: &Trail) {
        let Some(link) = value.node.text() else {
            return;
        };
        let (reference, anchor) = link.split_once('#').unwrap_or((link, ""));
        if reference.is_empty() {
            if !anchor.is_empty() && !self.is_on_the_page(anchor, value) {
                self.refuse_link(link, LEADS_NOWHERE, trail);
            }
            return;
        }
        let Some(target) = self.context.resolve(reference, value.scope) else {
            let message = || format!("the target of the link {} is not at hand", Quoted(link));
            return self.report.add(
                Finding::not_checked(Severity::Error).about("link", ""),
                trail,
                message,
            );
        };
        match self.count_anchors(anchor, target.node) {
            _ if anchor.is_empty() => {}
            0 => self.refuse_link(link, LEADS_NOWHERE, trail),
            1 => {}
            _ => self.refuse_link(link, "leads to several places", trail),
        }
    }
}
