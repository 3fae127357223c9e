//! A narrative's markup, and where its links lead.

use fhirforge_model::outcome::IssueCode;
use fhirforge_model::report::{Finding, Trail};
use fhirforge_model::wire::xhtml;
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
            Some(anchor) => (!self.is_on_the_page(anchor, at)).then_some(LEADS_NOWHERE),
        }
    }
}
