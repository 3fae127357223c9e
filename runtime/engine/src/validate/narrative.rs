//! A narrative's markup, and where its links lead.

use std::collections::HashSet;

use fhirforge_model::outcome::IssueCode;
use fhirforge_model::primitive::Format;
use fhirforge_model::reflect::{Kind, Node, bits};
use fhirforge_model::report::{Finding, Trail};
use fhirforge_model::wire::xhtml;
use fhirforge_text::Quoted;

use super::Run;
use crate::context::Located;

impl<'a> Run<'a, '_> {
    #[inline(never)]
    pub(super) fn narrative(&mut self, text: &str, at: Located<'a>, trail: &Trail) {
        let error = Finding::error(IssueCode::Narrative);
        let reading = xhtml::check(text, 2 * self.context.settings.limits.depth);
        for message in reading.markup {
            self.report.add(error.key("txt-1"), trail, || message);
        }
        if reading.blank {
            self.report.add(
                error.key("txt-2"),
                trail,
                || "a narrative must show some text or an image",
            );
        }
        for link in &reading.links {
            if let Some(problem) = self.why_broken(link, at) {
                self.report.add(error, trail, || {
                    format!("the link {} {problem}", Quoted(link))
                });
            }
        }
    }

    fn why_broken(&mut self, link: &str, at: Located<'a>) -> Option<&'static str> {
        match link.strip_prefix('#') {
            _ if link.is_empty() => Some("is empty"),
            _ if link.starts_with("data:") => (!link.contains(',')).then_some("holds no data"),
            _ if link.contains([' ', '"', '<', '>', '{', '}']) => {
                Some("has a character that a URL must escape")
            }
            Some("") | None => None,
            Some(anchor) => (!self.anchors(at).contains(anchor))
                .then_some("leads to no anchor, element or resource of that id"),
        }
    }

    /// What a link may name: anything in the whole input, which is shown as one page.
    fn anchors(&mut self, at: Located<'a>) -> &HashSet<String> {
        let outermost = std::iter::successors(Some(at.scope), |scope| scope.parent)
            .last()
            .unwrap_or(at.scope);
        let depth = 2 * self.context.settings.limits.depth;
        self.anchors
            .get_or_insert_with(|| anchors_in(outermost.resource, depth))
    }
}

fn anchors_in(root: &dyn Node, depth: usize) -> HashSet<String> {
    let mut anchors = HashSet::new();
    let mut pending = vec![root];
    while let Some(node) = pending.pop() {
        let look = node.look();
        anchors.extend(node.child_text("id").map(str::to_owned));
        if look.info.kind == Kind::Primitive(Format::Xhtml) {
            anchors.extend(xhtml::check(look.text, depth).anchors);
        }
        pending.extend(bits(look.present).flat_map(|index| node.slot(index).items()));
    }
    anchors
}
