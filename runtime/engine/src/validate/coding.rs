//! Checks each Coding and Quantity against its own system, whatever its binding.

use fhirforge_model::Catalog;
use fhirforge_model::outcome::{IssueCode, Severity};
use fhirforge_model::reflect::{Kind, Node};
use fhirforge_model::report::{Finding, Trail};
use fhirforge_model::rules::{Content, ValueSet};
use fhirforge_text::Quoted;

use super::Run;
use crate::context::Located;
use crate::terminology::{Lookup, Status, check_digit, grammar, near_miss, ucum};

impl<'a> Run<'a, '_> {
    #[inline(never)]
    pub(super) fn coded(&mut self, at: Located<'a>, trail: &Trail) {
        let node = at.node;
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
        let version = node.child_text("version");
        match self.context.codes().look_up(system, version, code) {
            Lookup::Found(status) => {
                if status != Status::Active {
                    self.out_of_use(system, code, status, trail);
                }
                self.display(at, system, code, trail);
            }
            Lookup::Absent => self.undefined(system, code, trail),
            Lookup::NotKnown(cause) => {
                if check_digit::is_wrong(system, code) {
                    let message =
                        || format!("{} has a wrong check digit for {system}", Quoted(code));
                    self.warn_of_code(trail, message);
                }
                self.not_at_hand(system, well_known, cause, trail);
            }
        }
    }

    /// An element of type `code` has a system only by its binding.
    #[inline]
    pub(super) fn status_of_bare_code(&mut self, set: &ValueSet, node: &dyn Node, trail: &Trail) {
        if matches!(trail.info.kind, Kind::Primitive(_))
            && let Some(code) = node.text()
            && let Some((system, status)) = self.context.codes().out_of_use(set, code)
        {
            self.out_of_use(system, code, status, trail);
        }
    }

    #[cold]
    fn out_of_use(&mut self, system: &str, code: &str, status: Status, trail: &Trail) {
        let message = || format!("the code {} of {system} is {}", Quoted(code), status.name());
        self.warn_of_code(trail, message);
    }

    #[cold]
    fn warn_of_code(&mut self, trail: &Trail, message: impl FnOnce() -> String) {
        let finding = Finding::new(Severity::Warning, IssueCode::Code);
        self.report.add(finding, trail, message);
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
        const SUPPLEMENT: &str = "is a supplement; name the system that it supplements";

        let catalog = self.context.catalog();
        let shelf = self.context.codes().shelf();
        match catalog.copies_of(system).next().map(|copy| copy.content) {
            Some(Content::Complete | Content::Compositional | Content::Partial) => None,
            _ if shelf.is_some_and(|shelf| !shelf.copies_of(system).is_empty()) => None,
            _ if shelf.is_some_and(|shelf| shelf.is_a_supplement(system)) => {
                Some(SUPPLEMENT.into())
            }
            Some(Content::Supplement) => Some(SUPPLEMENT.into()),
            Some(Content::ValueSet) => Some(VALUE_SET.into()),
            None if grammar::allows(system, "").is_some() => None,
            None if near_miss::is_value_set_url(system) => Some(VALUE_SET.into()),
            None => near_miss::meant_system(catalog, system)
                .map(|meant| format!("is not known; write {meant}")),
        }
    }

    fn display(&mut self, at: Located<'a>, system: &str, code: &str, trail: &Trail) {
        let Some(written) = at.node.child_text("display") else {
            return;
        };
        let codes = self.context.codes();
        // Only supplied displays have a language.
        let language = codes.shelf().and_then(|_| {
            let mut scopes = std::iter::successors(Some(at.scope), |scope| scope.parent);
            scopes.find_map(|scope| scope.resource.child_text("language"))
        });
        if let Some(better) = codes.better_display(system, code, written, language) {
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
    fn not_at_hand(
        &mut self,
        system: &'a str,
        well_known: Option<&'static str>,
        cause: Option<&str>,
        trail: &Trail,
    ) {
        if self.systems_not_at_hand.insert(system)
            && (well_known.is_some() || !near_miss::is_example(system))
        {
            let finding = Finding::not_checked(Severity::Warning).about("system", "");
            let message = || {
                let cause = cause.unwrap_or("it is not known in full offline");
                ["codes of ", system, " were not checked, since ", cause].concat()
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
