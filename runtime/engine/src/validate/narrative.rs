//! A narrative's markup, and where its links lead.

use fhirforge_model::outcome::IssueCode;
use fhirforge_model::report::{Finding, Trail};
use fhirforge_model::wire::xhtml::{self, Link};
use fhirforge_text::Quoted;

use super::Run;
use super::links::LEADS_NOWHERE;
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
                    format!("the link {} {problem}", Quoted(&link.target))
                });
            }
        }
    }

    fn why_broken(&mut self, link: &Link, at: Located<'a>) -> Option<&'static str> {
        let target = link.target.as_str();
        let (resource, anchor) = target.split_once('#').unwrap_or((target, ""));
        // No browser can follow these schemes, so they mean something only as the `fullUrl` of an entry.
        let is_only_a_name = resource.starts_with("urn:") || resource.starts_with("cid:");
        if target.is_empty() {
            Some("is empty")
        } else if target.starts_with("data:") {
            (!target.contains(',')).then_some("holds no data")
        } else if target.contains([' ', '"', '<', '>', '{', '}', '\\', '^', '`']) {
            Some("has a character that a URL must escape")
        } else if is_only_a_name && !link.is_embedded {
            let entry = self.context.resolve(resource, at.scope);
            entry
                .is_none()
                .then_some("is no address, and names no entry")
        } else if resource.is_empty() && !anchor.is_empty() {
            (!self.is_on_the_page(anchor, at)).then_some(LEADS_NOWHERE)
        } else {
            None
        }
    }
}
