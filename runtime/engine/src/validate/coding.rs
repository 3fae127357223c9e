//! Checks each Coding and Quantity against its own system, whatever its binding.

use fhirforge_model::Catalog;
use fhirforge_model::outcome::{IssueCode, Severity};
use fhirforge_model::reflect::{Kind, Node};
use fhirforge_model::report::{Finding, Trail};
use fhirforge_model::rules::{Content, ValueSet};
use fhirforge_text::{Quoted, joined};
use foldhash::HashSet;

use super::Run;
use crate::context::Located;
use crate::terminology::recent::Recent;
use crate::terminology::{Codes, Lookup, Status, check_digit, grammar, near_miss, ucum};

/// The parts of a Coding or a Quantity that has a system, and the language of its resource.
#[derive(Clone, Copy)]
struct Written<'a> {
    system: &'a str,
    version: Option<&'a str>,
    code: Option<&'a str>,
    display: Option<&'a str>,
    language: Option<&'a str>,
}

/// What the definitions at hand say of those.
#[derive(Clone, Copy)]
enum Standing {
    NoSystem(NoSystem),
    NoCode,
    Found {
        status: Status,
        has_better_display: bool,
    },
    Absent,
    NotKnown {
        has_wrong_check_digit: bool,
        /// `None` if the system is only an example.
        missing: Option<Missing>,
    },
}

/// Why a URL is not that of a code system.
#[derive(Clone, Copy)]
enum NoSystem {
    ValueSet,
    Supplement,
    MistypedFor(&'static str),
}

/// A code system that is not at hand.
#[derive(Clone, Copy)]
struct Missing {
    /// Its URL, if that says nothing about the instance.
    well_known: Option<&'static str>,
    cause: Option<&'static str>,
}

/// A set of URLs that needs no allocation for the few that most resources have.
#[derive(Default)]
pub(super) struct Systems<'a> {
    first: [Option<&'a str>; 4],
    further: Option<HashSet<&'a str>>,
}

impl<'a> Systems<'a> {
    /// Says whether it is new.
    fn insert(&mut self, url: &'a str) -> bool {
        let mut places = self.first.iter_mut();
        match places.find(|place| place.is_none_or(|known| known == url)) {
            Some(place) => place.replace(url).is_none(),
            None => self.further.get_or_insert_default().insert(url),
        }
    }
}

impl<'a> Written<'a> {
    fn standing(self, codes: Codes) -> Standing {
        let system = self.system;
        let well_known = near_miss::well_known(system);
        if well_known.is_none()
            && let Some(problem) = why_no_system(system, codes)
        {
            return Standing::NoSystem(problem);
        }
        let Some(code) = self.code else {
            return Standing::NoCode;
        };
        match codes.look_up(system, self.version, code) {
            Lookup::Found(status) => Standing::Found {
                status,
                has_better_display: self.better_display(codes).is_some(),
            },
            Lookup::Absent => Standing::Absent,
            Lookup::NotKnown(cause) => Standing::NotKnown {
                has_wrong_check_digit: check_digit::is_wrong(system, code),
                missing: (well_known.is_some() || !near_miss::is_example(system))
                    .then_some(Missing { well_known, cause }),
            },
        }
    }

    fn better_display(self, codes: Codes<'a>) -> Option<&'a str> {
        codes.better_display(self.system, self.code?, self.display?, self.language)
    }

    fn remembered_standing(self, codes: Codes) -> Standing {
        thread_local! {
            static RECENT: Recent<Standing, 5> = Recent::default();
        }
        let texts = [
            self.code.unwrap_or_default(),
            self.system,
            self.version.unwrap_or_default(),
            self.display.unwrap_or_default(),
            self.language.unwrap_or_default(),
        ];
        codes.remembered(&RECENT, 0, texts, &|| self.standing(codes))
    }
}

fn why_no_system(system: &str, codes: Codes) -> Option<NoSystem> {
    let shelf = codes.shelf();
    match codes
        .catalog
        .copies_of(system)
        .next()
        .map(|copy| copy.content)
    {
        Some(Content::Complete | Content::Compositional | Content::Partial) => None,
        _ if shelf.is_some_and(|shelf| !shelf.copies_of(system).is_empty()) => None,
        _ if shelf.is_some_and(|shelf| shelf.is_a_supplement(system)) => Some(NoSystem::Supplement),
        Some(Content::Supplement) => Some(NoSystem::Supplement),
        Some(Content::ValueSet) => Some(NoSystem::ValueSet),
        None if grammar::allows(system, "").is_some() => None,
        None if near_miss::is_value_set_url(system) => Some(NoSystem::ValueSet),
        None => near_miss::meant_system(codes.catalog, system).map(NoSystem::MistypedFor),
    }
}

impl<'a> Run<'a, '_> {
    #[inline(never)]
    pub(super) fn coded(&mut self, at: Located<'a>, trail: &Trail) {
        let linked = self.crate_with_system_of(at.node);
        self.within(linked, |run| run.against_own_system(at, trail));
    }

    #[inline(always)]
    fn against_own_system(&mut self, at: Located<'a>, trail: &Trail) {
        let fields = at.node.fields();
        let Some(system) = fields.text("system") else {
            return;
        };
        if !self.absolute_system(system, trail) {
            return;
        }
        let codes = self.context.codes();
        let written = Written {
            system,
            version: fields.text("version"),
            code: fields.text("code"),
            display: fields.text("display"),
            // Only supplied displays have a language.
            language: codes.shelf().and_then(|_| {
                let mut scopes = std::iter::successors(Some(at.scope), |scope| scope.parent);
                scopes.find_map(|scope| scope.resource.child_text("language"))
            }),
        };
        match written.remembered_standing(codes) {
            Standing::Found {
                status: Status::Active,
                has_better_display: false,
            } => {}
            standing => self.report_standing(standing, &written, trail),
        }
    }

    #[inline(never)]
    fn report_standing(&mut self, standing: Standing, written: &Written<'a>, trail: &Trail) {
        let system = written.system;
        let code = written.code.unwrap_or_default();
        match standing {
            Standing::NoSystem(problem) => self.no_system(system, problem, trail),
            Standing::NoCode => {}
            Standing::Found {
                status,
                has_better_display,
            } => {
                if status != Status::Active {
                    self.out_of_use(system, code, status, trail);
                }
                if has_better_display {
                    self.wrong_display(*written, trail);
                }
            }
            Standing::Absent => self.undefined(system, code, trail),
            Standing::NotKnown {
                has_wrong_check_digit,
                missing,
            } => {
                if has_wrong_check_digit {
                    let message =
                        || format!("{} has a wrong check digit for {system}", Quoted(code));
                    self.warn_of_code(trail, message);
                }
                if let Some(missing) = missing {
                    self.not_at_hand(system, missing, trail);
                }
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

    #[cold]
    fn no_system(&mut self, system: &str, problem: NoSystem, trail: &Trail) {
        self.report.add(Finding::error(IssueCode::Code), trail, || {
            let problem = match problem {
                NoSystem::ValueSet => "is a value set, and not a code system",
                NoSystem::Supplement => "is a supplement; name the system that it supplements",
                NoSystem::MistypedFor(meant) => &format!("is not known; write {meant}"),
            };
            format!("the system {} {problem}", Quoted(system))
        });
    }

    #[cold]
    fn wrong_display(&mut self, written: Written<'a>, trail: &Trail) {
        let codes = self.context.codes();
        let finding = Finding::new(Severity::Warning, IssueCode::Display);
        self.report.add(finding, trail, || {
            format!(
                "the display of {} is {}, not {}",
                Quoted(written.code.unwrap_or_default()),
                Quoted(written.better_display(codes).unwrap_or_default()),
                Quoted(written.display.unwrap_or_default())
            )
        });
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
    fn not_at_hand(&mut self, system: &'a str, missing: Missing, trail: &Trail) {
        let Missing { well_known, cause } = missing;
        if self.systems_not_at_hand.insert(system) {
            let finding = Finding::not_checked(Severity::Warning).about("system", "");
            let message = || {
                let cause = cause.unwrap_or("it is not known in full offline");
                joined(["codes of ", system, " were not checked, since ", cause])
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

#[cfg(test)]
mod tests {
    use super::Systems;

    #[test]
    fn each_system_is_new_once() {
        let mut systems = Systems::default();
        let urls = ["a", "b", "c", "d", "e", "f"];
        assert_eq!(urls.map(|url| systems.insert(url)), [true; 6]);
        assert_eq!(urls.map(|url| systems.insert(url)), [false; 6]);
    }
}
