//! The profiles that hold for a resource though nothing names them.

use fhirforge_model::Catalog;
use fhirforge_model::outcome::{IssueCode, Severity};
use fhirforge_model::reflect::same_text;
use fhirforge_model::report::{Finding, Trail};
use fhirforge_model::rules::{Definition, Rule};

use super::Run;
use crate::context::Located;

type Profiles<'a> = bumpalo::collections::Vec<'a, &'static Definition>;

/// The part of a canonical URL that all profiles of one guide share.
fn guide_of(url: &str) -> &str {
    url.rsplit_once('/').map_or(url, |(guide, _)| guide)
}

impl<'a> Run<'a, '_> {
    /// Adds the global profiles of guides, and those that a resource's code implies, to the ones that are named.
    pub(super) fn add_unasked(
        &mut self,
        profiles: &mut Profiles<'a>,
        at: Located<'a>,
        trail: &Trail,
    ) {
        let named = profiles.len();
        for catalog in self.context.catalog().chain() {
            for (_, url, tests) in catalog
                .contents
                .implied(trail.info.name)
                .iter()
                .filter(|(name, ..)| same_text(name, trail.info.name))
            {
                let is_global = tests.is_empty();
                let applies = if is_global {
                    !profiles[..named]
                        .iter()
                        .any(|profile| catalog.defines(profile))
                } else {
                    self.checker.passes(tests, at, 0) == Some(true)
                };
                let Some(profile) = applies.then(|| self.compiled_in(url, trail)).flatten() else {
                    continue;
                };
                let in_its_place = if is_global {
                    self.met_in_place_of(profile, catalog, at)
                } else {
                    self.proven_in_place_of(profile, at, trail)
                };
                match in_its_place {
                    Some(other) => self.report.add(Finding::new(Severity::Warning, IssueCode::Profile), trail, || {
                        format!("the resource does not conform to {url}, and is held to {} in its place", other.url)
                    }),
                    None => profiles.push(profile),
                }
            }
        }
    }

    /// A global profile is a guide's default, so it yields to another of the guide's that the resource meets.
    fn met_in_place_of(
        &self,
        global: &'static Definition,
        catalog: &Catalog,
        at: Located<'a>,
    ) -> Option<&'static Definition> {
        if self.checker.conforms_to(at, global.url) != Some(false) {
            return None;
        }
        let is_alternative = |other: &&'static Definition| {
            other.r#type == global.r#type && !global.chain().any(|link| std::ptr::eq(link, *other))
        };
        let mut alternatives = catalog
            .definitions_where(|other| guide_of(other.url) == guide_of(global.url))
            .filter(is_alternative);
        alternatives.find(|other| self.checker.conforms_to(at, other.url) != Some(false))
    }

    /// The type of a profile that demands the implying code proves that profile, and not one that its author left out.
    fn proven_in_place_of(
        &self,
        implied: &'static Definition,
        at: Located<'a>,
        trail: &Trail,
    ) -> Option<&'static Definition> {
        let is_being_proven = self.context.settings.is_proving && trail.up.is_none();
        if !is_being_proven {
            return None;
        }
        let demands_code = |profile: &&'static Definition| {
            profile
                .rules
                .iter()
                .any(|rule| matches!(rule, Rule::DemandsCode))
        };
        let proven = self.asked.iter().copied().find(demands_code)?;
        (self.checker.conforms_to(at, implied.url) == Some(false)).then_some(proven)
    }
}
