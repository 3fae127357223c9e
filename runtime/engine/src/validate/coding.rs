//! Checks each Coding and Quantity against its own system, whatever its binding.

use fhirforge_model::Catalog;
use fhirforge_model::outcome::{IssueCode, Severity};
use fhirforge_model::reflect::Node;
use fhirforge_model::report::{Finding, Trail};
use fhirforge_model::rules::Content;
use fhirforge_text::Quoted;

use super::Run;
use crate::terminology::{grammar, near_miss, ucum};

impl<'a> Run<'a, '_> {
    #[inline(never)]
    pub(super) fn coded(&mut self, node: &'a dyn Node, trail: &Trail) {
        let Some(system) = node.child_text("system") else {
            return;
        };
        let well_known = near_miss::well_known(system);
        if well_known.is_none() && !self.is_a_system(system, trail) {
            return;
        }
        let Some(code) = node.child_text("code") else {
            return;
        };
        match self
            .context
            .codes()
            .defines(system, node.child_text("version"), code)
        {
            Some(true) => self.display(node, system, code, trail),
            Some(false) => self.undefined(system, code, trail),
            None => self.not_at_hand(system, well_known, trail),
        }
    }

    #[inline]
    pub(super) fn crate_with_system_of(&self, node: &dyn Node) -> Option<&'static Catalog> {
        if !self.context.settings.uses_linked {
            return None;
        }
        let system = node.child_text("system")?;
        self.elsewhere(system, |catalog| {
            Some(catalog.copies_of(system).next()?.version)
        })
    }

    /// If it is not, that is reported.
    fn is_a_system(&mut self, system: &str, trail: &Trail) -> bool {
        if !self.absolute_system(system, trail) {
            return false;
        }
        let Some(problem) = self.why_no_system(system) else {
            return true;
        };
        let message = || format!("the system {} {problem}", Quoted(system));
        self.report
            .add(Finding::error(IssueCode::Code), trail, message);
        false
    }

    fn why_no_system(&self, system: &str) -> Option<String> {
        const VALUE_SET: &str = "is a value set, and not a code system";

        let catalog = self.context.catalog();
        match catalog.copies_of(system).next().map(|copy| copy.content) {
            Some(Content::Complete | Content::Partial) => None,
            Some(Content::Supplement) => {
                Some("is a supplement; name the system that it supplements".into())
            }
            Some(Content::ValueSet) => Some(VALUE_SET.into()),
            None if grammar::allows(system, "").is_some() => None,
            None if near_miss::is_value_set_url(system) => Some(VALUE_SET.into()),
            None => near_miss::meant_system(catalog, system)
                .map(|meant| format!("is not known; write {meant}")),
        }
    }

    fn display(&mut self, node: &dyn Node, system: &str, code: &str, trail: &Trail) {
        if let Some(written) = node.child_text("display")
            && let Some(better) = self.context.codes().better_display(system, code, written)
        {
            let message = || {
                format!(
                    "the display of {} is {}, not {}",
                    Quoted(code),
                    Quoted(better),
                    Quoted(written)
                )
            };
            self.report.add(
                Finding::new(Severity::Warning, IssueCode::Display),
                trail,
                message,
            );
        }
    }

    #[cold]
    fn undefined(&mut self, system: &str, code: &str, trail: &Trail) {
        let mut copies = self.context.catalog().copies_of(system);
        self.report.add(Finding::error(IssueCode::Code), trail, || {
            let noun = if system == ucum::URL { "unit" } else { "code" };
            let other_case = copies
                .find_map(|copy| copy.in_another_case(code))
                .filter(|(known, _)| *known != code);
            let hint = other_case
                .map(|(known, _)| format!("; codes are case-sensitive, so write '{known}'"));
            format!(
                "{} is not a {noun} of {system}{}",
                Quoted(code),
                hint.unwrap_or_default()
            )
        });
    }

    /// Said once for each system in an input, since most resources have several codes from LOINC or SNOMED CT.
    fn not_at_hand(&mut self, system: &'a str, well_known: Option<&'static str>, trail: &Trail) {
        if self.systems_not_at_hand.insert(system)
            && (well_known.is_some() || !near_miss::is_example(system))
        {
            let finding = Finding::not_checked(Severity::Warning).about("system", "");
            let message = || {
                [
                    "codes of ",
                    system,
                    " were not checked, since it is not known in full offline",
                ]
                .concat()
            };
            self.report.add_for_want_of(
                well_known.map_or_else(|| system.to_owned().into(), Into::into),
                finding,
                trail,
                message,
            );
        }
    }
}
