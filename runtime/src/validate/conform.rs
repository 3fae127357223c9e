//! Whether a value meets a profile, and which of several.

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

use super::Run;
use crate::catalog::{CORE, split_version};
use crate::context::{Context, Located};
use crate::reflect::{Kind, Role};
use crate::report::{Finding, Report};
use crate::rules::{Definition, Usage};
use crate::tape::Trail;
use crate::terminology::any;
use crate::{Catalog, IssueCode, Severity};

/// How many references in a row are followed to check their targets' profiles.
const DEEPEST_TRIAL: usize = 24;

impl Definition {
    /// The definition and then its ancestors.
    pub(crate) fn chain(&'static self) -> impl Iterator<Item = &'static Self> {
        std::iter::successors(Some(self), |link| link.parent)
    }
}

/// A resource type as a profile that adds nothing. One is made for each type, when it is first named.
pub(super) fn base_definition(catalog: &'static Catalog, name: &str) -> Option<&'static Definition> {
    static MADE: Mutex<BTreeMap<&str, &Definition>> = Mutex::new(BTreeMap::new());
    let types = catalog.chain().flat_map(|catalog| catalog.resource_types);
    let name = *types.chain(&["Resource", "DomainResource"]).find(|known| **known == name)?;
    let make = || {
        let url = [CORE, name].concat().leak();
        let usage = Usage::Profile;
        &*Box::leak(Box::new(Definition {
            url,
            version: "",
            name,
            r#type: name,
            parent: None,
            rules: &[],
            usage,
        }))
    };
    Some(MADE.lock().unwrap_or_else(PoisonError::into_inner).entry(name).or_insert_with(make))
}

impl<'a> Context<'a> {
    pub(crate) fn definition(&self, canonical: &str) -> Option<&'static Definition> {
        let catalog = self.validator.catalog;
        catalog
            .definition(canonical)
            .or_else(|| base_definition(catalog, split_version(canonical).0.strip_prefix(CORE)?))
    }

    /// Whether the value meets the profile's own rules. The base rules are checked where it stands.
    pub(crate) fn conforms_to(&'a self, at: Located<'a>, canonical: &str) -> Option<bool> {
        let Some(definition) = self.definition(canonical) else {
            let name = split_version(canonical).0.strip_prefix(CORE)?;
            return at.node.is(name).then_some(true);
        };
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
        if let Some(verdict) = self.caches().verdicts.get(&key) {
            return *verdict;
        }
        // A cycle of references holds unless something on it fails.
        self.caches().verdicts.insert(key, Some(true));
        let verdict = self.trial(|run, trail| run.profile(definition, at, trail), at);
        self.caches().verdicts.insert(key, verdict);
        verdict
    }

    /// Runs rules for their verdict alone.
    pub(super) fn trial(
        &'a self,
        rules: impl FnOnce(&mut Run<'a, '_>, &Trail),
        at: Located<'a>,
    ) -> Option<bool> {
        let depth = Some(self.trials.get()).filter(|depth| *depth < DEEPEST_TRIAL)?;
        self.trials.set(depth + 1);
        let mut report = Report::trial();
        rules(&mut Run::new(self, &mut report), &Trail::root(at.node.info()));
        self.trials.set(depth);
        report.verdict()
    }

    /// The first reason why the value does not meet the profile.
    pub(super) fn why_not(&'a self, at: Located<'a>, canonical: &str) -> String {
        let mut report = Report::new(1);
        // Resources that fail may refer to each other, so a reason gives no reasons of its own.
        if let Some(definition) = self.definition(canonical).filter(|_| !self.explaining.replace(true)) {
            Run::new(self, &mut report).profile(definition, at, &Trail::root(at.node.info()));
            self.explaining.set(false);
        }
        let outcome = report.finish(b"");
        let reason =
            outcome.errors().next().map(|issue| format!(" ({}: {})", issue.location(), issue.message()));
        format!("{canonical}{}", reason.unwrap_or_default())
    }
}

impl<'a> Run<'a, '_> {
    /// Whether the profile is for this type; if not, that is reported.
    pub(super) fn is_for(&mut self, definition: &'static Definition, at: Located<'a>, trail: &Trail) -> bool {
        let fits = at.node.is(definition.r#type)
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

    pub(super) fn profile(&mut self, definition: &'static Definition, at: Located<'a>, trail: &Trail) {
        if self.is_for(definition, at, trail) {
            definition.chain().for_each(|link| self.own_rules(link, at, trail));
        }
    }

    pub(super) fn own_rules(&mut self, definition: &'static Definition, at: Located<'a>, trail: &Trail) {
        let outer = self.report.profile.replace(definition.url);
        let held = self.held.take();
        self.item(definition.rules, at, trail);
        self.held = held;
        self.report.profile = outer;
    }

    pub(super) fn one_profile_of(&mut self, urls: &'static [&'static str], at: Located<'a>, trail: &Trail) {
        if let [url] = urls {
            // The walk checks each extension against its own definition.
            if trail.info.role == Role::Extension && at.node.child_text("url") == Some(split_version(url).0) {
                return;
            }
            if let Some(definition) = self.cx.definition(url) {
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
        let cx = self.cx;
        match any(urls.clone().map(|url| cx.conforms_to(at, url))) {
            Some(true) => {}
            Some(false) => self.report.add(Finding::error(IssueCode::Profile), trail, || {
                let reasons: Vec<_> = urls.map(|url| cx.why_not(at, url)).collect();
                format!("{subject} does not conform to {}", reasons.join(", nor to "))
            }),
            None => {
                self.report.add(Finding::not_checked(Severity::Error).about("profile", ""), trail, || {
                    format!(
                        "{subject} was not fully checked against {}",
                        urls.collect::<Vec<_>>().join(" or ")
                    )
                })
            }
        }
    }
}
