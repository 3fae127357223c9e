//! Whether an answer is in the value set that its item names, which may be compiled or come with the Questionnaire.

use std::collections::HashMap;
use std::rc::Rc;

use fhirforge_model::outcome::Severity;
use fhirforge_model::reflect::Node;
use fhirforge_model::report::{Finding, Trail};
use fhirforge_model::{all, any, split_version};
use fhirforge_text::Quoted;

use super::{Filling, extension_values};
use crate::validate::Run;
use crate::validate::datatypes::shown;

/// The codes that an expansion or one part of a composition lists, each with the systems that it is listed under.
#[derive(Default)]
pub(super) struct Listing<'a> {
    systems_by_code: HashMap<&'a str, Vec<Option<&'a str>>>,
    count: usize,
}

impl<'a> Listing<'a> {
    fn of(holder: &'a dyn Node) -> Self {
        let mut listing = Self::default();
        let mut pending = Vec::from_iter(
            holder
                .children("contains")
                .chain(holder.children("concept")),
        );
        while let Some(entry) = pending.pop() {
            if let Some(code) = entry.child_text("code") {
                let system = entry.child_text("system").or(holder.child_text("system"));
                listing
                    .systems_by_code
                    .entry(code)
                    .or_default()
                    .push(system);
                listing.count += 1;
            }
            pending.extend(entry.children("contains"));
        }
        listing
    }

    /// Without a system, a code of any will do.
    fn has(&self, system: Option<&str>, code: &str) -> bool {
        let systems = self.systems_by_code.get(code);
        systems.is_some_and(|systems| system.is_none() || systems.contains(&system))
    }

    /// Whether it is all of an expansion, and not a page of one.
    fn is_all_of(&self, expansion: &dyn Node) -> bool {
        let number = |name| {
            expansion
                .child_text(name)
                .and_then(|text| text.parse::<usize>().ok())
        };
        let is_flagged =
            |name| extension_values(expansion, name).any(|flag| flag.text() == Some("true"));
        number("offset").unwrap_or(0) == 0
            && number("total").map_or(expansion.child("offset").is_none(), |total| {
                total <= self.count
            })
            && expansion.child("next").is_none()
            && !is_flagged("valueset-unclosed")
            && !is_flagged("valueset-toocostly")
    }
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
        let Some(code) = value.text().or(value.child_text("code")) else {
            return Some(false);
        };
        let system = value
            .text()
            .is_none()
            .then(|| value.child_text("system").unwrap_or_default());
        let by_resource = self
            .context
            .canonical("ValueSet", url, filling.questionnaire.scope)
            .and_then(|set| self.is_listed(filling, set.node, system, code));
        by_resource.or_else(|| {
            self.context
                .settings
                .terminology?
                .contains(split_version(url).0, system, code)
        })
    }

    /// What a ValueSet in the input says by its expansion, its lists and its whole systems. Filters are not run.
    fn is_listed(
        &self,
        filling: &Filling<'a>,
        value_set: &'a dyn Node,
        system: Option<&str>,
        code: &str,
    ) -> Option<bool> {
        let listing = |holder: &'a dyn Node| {
            filling
                .index
                .listings
                .get(holder.identity(), || Rc::new(Listing::of(holder)))
        };
        let holds = |part: &'a dyn Node| match part.child_text("system") {
            Some(own) if system.is_some_and(|system| system != own) => Some(false),
            _ if part.child("filter").is_some() || part.child("valueSet").is_some() => None,
            _ if part.child("concept").is_some() => Some(listing(part).has(None, code)),
            url => self
                .context
                .codes()
                .defines(url?, part.child_text("version"), code),
        };
        let expansion = value_set.child("expansion");
        if expansion.is_some_and(|expansion| listing(expansion).has(system, code)) {
            return Some(true);
        }
        let Some(compose) = value_set.child("compose") else {
            return listing(expansion?).is_all_of(expansion?).then_some(false);
        };
        let is_included = any(compose.children("include").map(holds));
        let is_excluded = any(compose.children("exclude").map(holds));
        all([is_included, is_excluded.map(|is_excluded| !is_excluded)])
    }
}
