//! Whether a value meets a profile, and which of several.

use std::cell::{Cell, RefCell};

use fhirforge_model::outcome::{IssueCode, Severity};
use fhirforge_model::reflect::{Kind, Role};
use fhirforge_model::report::{Finding, Report, Trail};
use fhirforge_model::rules::Definition;
use fhirforge_model::{CORE, any, split_version};
use foldhash::{HashMap, HashSet};

use super::Run;
use crate::context::{Context, Identity, Located};
use crate::fhirpath::{Conformance, Engine};

/// How many references in a row are followed to check their targets' profiles.
const DEEPEST_TRIAL: usize = 24;

/// What is known so far of which values meet which profiles.
#[derive(Default)]
pub struct Trials {
    /// By the value, and the address of the profile.
    verdicts: RefCell<HashMap<(Identity, usize), Option<bool>>>,
    /// How many are running inside one another.
    depth: Cell<usize>,
    /// Whether a failed one is being run again for its reason.
    explaining: Cell<bool>,
    /// The addresses of the invariants that cannot run in a context of their own.
    pub(super) expressions_that_remember: RefCell<HashSet<usize>>,
}

impl Trials {
    pub(super) fn is_running(&self) -> bool {
        self.depth.get() > 0
    }

    pub(super) fn remembers(&self) -> bool {
        !self.verdicts.borrow().is_empty()
    }
}

impl Conformance for Trials {
    fn conforms_to<'a>(
        &'a self,
        engine: &'a Engine<'a>,
        at: Located<'a>,
        canonical: &str,
    ) -> Option<bool> {
        Checker::new(engine, self).conforms_to(at, canonical)
    }
}

/// Answers questions about values without reporting anything.
#[derive(Clone, Copy)]
pub struct Checker<'a> {
    pub context: &'a Context<'a>,
    pub engine: &'a Engine<'a>,
    pub(super) trials: &'a Trials,
}

impl<'a> Checker<'a> {
    pub fn new(engine: &'a Engine<'a>, trials: &'a Trials) -> Self {
        Self {
            context: engine.context,
            engine,
            trials,
        }
    }

    /// Whether the value meets the profile's own rules. The base rules are checked where it stands.
    pub(super) fn conforms_to(self, at: Located<'a>, canonical: &str) -> Option<bool> {
        let Some(definition) = self.context.definition(canonical) else {
            let name = split_version(canonical).0.strip_prefix(CORE)?;
            return at.node.is(name).then_some(true);
        };
        if definition.is_broken() {
            return None;
        }
        if !at.node.is(definition.r#type) {
            return Some(false);
        }
        if definition.parent.is_none() && definition.rules.is_empty() {
            return Some(true);
        }
        if at.node.info().kind == Kind::Other {
            return None;
        }
        let key = (at.node.identity(), std::ptr::from_ref(definition).addr());
        if let Some(verdict) = self.trials.verdicts.borrow().get(&key) {
            return *verdict;
        }
        // A cycle of references holds unless something on it fails.
        self.trials.verdicts.borrow_mut().insert(key, Some(true));
        let verdict = self.trial(|run, trail| run.profile(definition, at, trail), at);
        let verdict =
            verdict.or_else(|| self.is_checked_by_its_claim(at, definition).then_some(true));
        self.trials.verdicts.borrow_mut().insert(key, verdict);
        verdict
    }

    /// A resource of the input that claims the profile is held to it where it stands, and what cannot be
    /// decided is reported there. So for whatever asks, it is either of that profile or invalid anyway.
    fn is_checked_by_its_claim(self, at: Located<'a>, definition: &'static Definition) -> bool {
        let claims = at
            .node
            .children("meta")
            .flat_map(|meta| meta.children("profile"))
            .filter_map(|claim| claim.text());
        let mut claimed = claims
            .filter_map(|url| self.context.definition(self.context.claimed(url)))
            .flat_map(Definition::chain);
        at.scope.parent.is_some() && claimed.any(|link| std::ptr::eq(link, definition))
    }

    /// Runs rules for their verdict alone.
    pub(super) fn trial(
        self,
        rules: impl FnOnce(&mut Run<'a, '_>, &Trail),
        at: Located<'a>,
    ) -> Option<bool> {
        let depth = Some(self.trials.depth.get()).filter(|depth| *depth < DEEPEST_TRIAL)?;
        self.trials.depth.set(depth + 1);
        let mut report = Report::trial();
        rules(
            &mut Run::new(self, &mut report),
            &Trail::root(at.node.info()),
        );
        self.trials.depth.set(depth);
        report.verdict()
    }

    /// The first reason why the value does not meet the profile.
    fn why_not(self, at: Located<'a>, canonical: &str) -> String {
        let mut report = Report::new(1);
        // Resources that fail may refer to each other, so a reason gives no reasons of its own.
        if let Some(definition) = self.context.definition(canonical)
            && !self.trials.explaining.replace(true)
        {
            Run::new(self, &mut report).profile(definition, at, &Trail::root(at.node.info()));
            self.trials.explaining.set(false);
        }
        let outcome = report.finish(b"");
        let reason = outcome
            .errors()
            .next()
            .map(|issue| format!(" ({}: {})", issue.location(), issue.message()));
        format!("{canonical}{}", reason.unwrap_or_default())
    }
}

impl<'a> Run<'a, '_> {
    /// Whether the profile is for this type; if not, that is reported.
    pub(super) fn is_for(
        &mut self,
        definition: &'static Definition,
        at: Located<'a>,
        trail: &Trail,
    ) -> bool {
        let fits = at.node.is(definition.r#type)
            || definition.is_broken()
            || trail.info.kind == Kind::Other && definition.r#type == "DomainResource";
        if !fits {
            self.report.add(Finding::error(IssueCode::Type), trail, || {
                format!(
                    "the profile {} is for {}, not {}",
                    definition.url,
                    definition.r#type,
                    at.node.type_name()
                )
            });
        }
        fits && trail.info.kind != Kind::Other
    }

    pub(super) fn profile(
        &mut self,
        definition: &'static Definition,
        at: Located<'a>,
        trail: &Trail,
    ) {
        self.profiles([definition].into_iter(), at, trail);
    }

    /// Runs each profile with its ancestors and what those impose, and one that they share once.
    pub(super) fn profiles(
        &mut self,
        profiles: impl Iterator<Item = &'static Definition>,
        at: Located<'a>,
        trail: &Trail,
    ) {
        let mut queue = bumpalo::collections::Vec::from_iter_in(profiles, self.context.arena);
        let mut done = bumpalo::collections::Vec::<&Definition>::new_in(self.context.arena);
        let mut next = 0;
        while let Some(&profile) = queue.get(next) {
            next += 1;
            if !self.is_for(profile, at, trail) {
                continue;
            }
            for link in profile.chain() {
                if !done.iter().any(|seen| std::ptr::eq(*seen, link)) {
                    done.push(link);
                    self.own_rules(link, at, trail);
                    queue.extend(
                        link.imposed()
                            .filter_map(|url| self.compiled_in(url, trail)),
                    );
                    if self.context.settings.is_proving {
                        queue.extend(link.replaced());
                    }
                }
            }
        }
    }

    /// The profile, or else that it is missing is reported.
    pub(super) fn compiled_in(&mut self, url: &str, trail: &Trail) -> Option<&'static Definition> {
        let definition = self.context.definition(url);
        if definition.is_none() {
            let message = || {
                [
                    "the profile ",
                    url,
                    " is not compiled into this crate, so it was not checked",
                ]
                .concat()
            };
            self.report
                .add(Finding::not_checked(Severity::Error), trail, message);
        }
        definition
    }

    fn own_rules(&mut self, definition: &'static Definition, at: Located<'a>, trail: &Trail) {
        let outer = self.report.profile.replace(definition.url);
        let held = self.held.take();
        self.item(definition.rules, at, trail);
        self.held = held;
        self.report.profile = outer;
    }

    #[inline(never)]
    pub(super) fn one_profile_of(
        &mut self,
        urls: &'static [&'static str],
        at: Located<'a>,
        trail: &Trail,
    ) {
        if let [url] = urls {
            // The walk checks each extension against the definition that its bare URL means.
            let (bare, version) = split_version(url);
            let address = |canonical| self.context.definition(canonical).map(std::ptr::from_ref);
            let is_that_one = || {
                version.is_none() || address(url).is_none_or(|asked| Some(asked) == address(bare))
            };
            if trail.info.role == Role::Extension
                && at.node.child_text("url") == Some(bare)
                && is_that_one()
            {
                return;
            }
            if let Some(definition) = self.context.definition(url) {
                return self.profile(definition, at, trail);
            }
        }
        self.choice_of_profiles(urls.iter().copied(), at, trail, "the value");
    }

    /// Reports unless `at` meets one of the profiles.
    pub(super) fn choice_of_profiles(
        &mut self,
        urls: impl Iterator<Item = &'static str> + Clone,
        at: Located<'a>,
        trail: &Trail,
        subject: &str,
    ) {
        let checker = self.checker;
        match any(urls.clone().map(|url| checker.conforms_to(at, url))) {
            Some(true) => {}
            Some(false) => self
                .report
                .add(Finding::error(IssueCode::Profile), trail, || {
                    let reasons: Vec<_> = urls.map(|url| checker.why_not(at, url)).collect();
                    format!(
                        "{subject} does not conform to {}",
                        reasons.join(", nor to ")
                    )
                }),
            None => self.report.add(
                Finding::not_checked(Severity::Error).about("profile", ""),
                trail,
                || {
                    format!(
                        "{subject} was not fully checked against {}",
                        urls.collect::<Vec<_>>().join(" or ")
                    )
                },
            ),
        }
    }
}
