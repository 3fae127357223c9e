//! The expansion that comes with a ValueSet, which may be cut short or come in pages.

use std::ops::Range;

use fhirforge_text::document::Doc;

use super::{Concept, value_of};

#[derive(Clone, Default)]
pub struct Expansion {
    /// Each concept, after its system.
    pub members: Vec<(String, Concept)>,
    /// Which places in the whole list are at hand.
    pages: Vec<Range<usize>>,
    /// The length of the whole list, if that is known and the list is the whole value set.
    total: Option<usize>,
}

fn gather(holder: &Doc, members: &mut Vec<(String, Concept)>) {
    for entry in holder.all("contains") {
        members.extend(entry.string("system").zip(Concept::read(entry)));
        gather(entry, members);
    }
}

fn number(text: Option<&str>) -> Option<usize> {
    text?.parse().ok()
}

/// How many members the value set has, by what an expansion with `count` of them says.
fn total_of(doc: &Doc, count: usize) -> Option<usize> {
    /// Servers that may cut a list cut it here, and give this as its total.
    const USUAL_LIMIT: usize = 1000;

    let parameter = |name| {
        let mut parameters = doc.all("parameter");
        let found = parameters.find(|parameter| parameter.text("name") == Some(name))?;
        Some(value_of(found).unwrap_or_default())
    };
    let is_flagged = ["valueset-toocostly", "valueset-unclosed"]
        .into_iter()
        .flat_map(|name| doc.extensions(name))
        .any(|flag| value_of(flag) != Some("false"));
    let limit = parameter("limitedExpansion").filter(|value| *value != "false");
    if is_flagged || parameter("filter").is_some() || limit.is_some() && count >= USUAL_LIMIT {
        return None;
    }
    let may_go_on = match number(parameter("count")) {
        Some(page_size) => page_size <= count,
        None => doc.get("offset").is_some(),
    };
    let is_cut = may_go_on || limit == Some("true") || doc.get("next").is_some();
    let offset = number(doc.text("offset")).unwrap_or(0);
    number(doc.text("total")).or((!is_cut).then_some(offset.saturating_add(count)))
}

impl Expansion {
    pub(super) fn read(doc: &Doc) -> Self {
        let mut members = Vec::new();
        gather(doc, &mut members);
        let offset = number(doc.text("offset")).unwrap_or(0);
        Self {
            pages: Vec::from_iter(Some(offset..offset.saturating_add(members.len()))),
            total: total_of(doc, members.len()),
            members,
        }
    }

    /// Whether a code that it does not list is outside the value set.
    pub fn is_whole(&self) -> bool {
        let without_gap = self.pages.iter().fold(0, |reached, page| {
            if page.start <= reached {
                reached.max(page.end)
            } else {
                reached
            }
        });
        !self.members.is_empty() && self.total.is_some_and(|total| total <= without_gap)
    }

    pub(super) fn add_page(&mut self, page: Self) {
        self.members.extend(page.members);
        self.pages.extend(page.pages);
        fhirforge_model::sort_short(&mut self.pages, |page| page.start);
        self.total = self.total.max(page.total);
    }
}

#[cfg(test)]
mod tests {
    use fhirforge_text::document::Extent;

    use super::*;

    /// An expansion of two codes, with these further members.
    fn page(more: &str) -> Expansion {
        let codes = r#"[{"system": "s", "code": "a", "contains": [{"system": "s", "code": "b"}]}]"#;
        let text = format!(r#"{{"contains": {codes} {more}}}"#);
        Expansion::read(&Doc::parse(&text, Extent::Whole).unwrap())
    }

    #[test]
    fn an_expansion_is_whole_unless_it_shows_that_it_is_not() {
        let parameter =
            |name, value| format!(r#", "parameter": {{"name": "{name}", "valueString": {value}}}"#);
        for (more, is_whole) in [
            ("", true),
            (r#", "total": 2, "offset": 0"#, true),
            (&parameter("count", "3"), true),
            (r#", "total": 3"#, false),
            (r#", "offset": 0"#, false),
            (r#", "total": 2, "offset": 1"#, false),
            (r#", "next": "urn:next""#, false),
            (&parameter("count", "2"), false),
            (&parameter("filter", "1"), false),
            (&parameter("limitedExpansion", "true"), false),
            (
                r#", "extension": {"url": "a/valueset-unclosed", "valueBoolean": true}"#,
                false,
            ),
        ] {
            assert_eq!(page(more).is_whole(), is_whole, "{more}");
        }
    }

    #[test]
    fn pages_are_whole_once_no_gap_is_left() {
        let at = |offset: usize| page(&format!(r#", "total": 6, "offset": {offset}"#));
        let mut joined = at(4);
        for (offset, is_whole) in [(0, false), (0, false), (2, true)] {
            joined.add_page(at(offset));
            assert_eq!(joined.is_whole(), is_whole);
        }
    }
}
