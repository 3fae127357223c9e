//! All that an audit needs of one input, taken while the resource is at hand.

use fhirforge_engine::context::Located;
use fhirforge_engine::validate::{Checker, with_checker};
use fhirforge_model::outcome::Outcome;
use fhirforge_model::reflect::{Node, Role};
use fhirforge_model::report::Trail;
use fhirforge_model::rules::Definition;

use super::codes::Codes;
use super::coverage::Plans;
use super::links::{Link, Links};
use crate::checks::Judge;
use crate::input::Source;

#[derive(Default)]
pub(super) struct Facts {
    pub line: usize,
    pub outcome: Outcome,
    /// The type of the resource, and of each in a Bundle.
    pub types: Vec<&'static str>,
    /// Each profile that one of them is held to, and which of its must-support elements that has.
    pub profiles: Vec<(&'static Definition, Vec<bool>)>,
    pub unknown_profiles: usize,
    pub links: Links,
    pub codes: Codes,
}

struct Gatherer<'g, 'a> {
    judge: &'g Judge,
    plans: &'g Plans,
    checker: Checker<'a>,
    facts: &'g mut Facts,
    /// The code systems that the input's issues say are missing, [`by_length`].
    missing: &'g [&'g str],
}

pub(super) fn gather(judge: &Judge, plans: &Plans, bytes: &[u8], source: Source) -> Facts {
    judge.check(bytes, source, |root, outcome| {
        facts_of(judge, plans, root, outcome, source)
    })
}

fn facts_of(
    judge: &Judge,
    plans: &Plans,
    root: Option<&dyn Node>,
    outcome: Outcome,
    source: Source,
) -> Facts {
    let mut facts = Facts {
        line: source.start.map_or(1, |start| start.line),
        ..Facts::default()
    };
    if let Some(root) = root {
        let mut missing = Vec::new();
        for issue in &outcome.issues {
            let Some(url) = issue.missing_terminology() else {
                continue;
            };
            if judge.redacts {
                facts.codes.add([url, "", "", ""]);
            } else if issue.topic[0] == "system" {
                missing.push(url);
            } else if let Some(element) = root.at_location(issue.location()) {
                facts.codes.add_all_in(element, url);
            }
        }
        missing.sort_unstable_by_key(|url| by_length(url));
        with_checker!(judge.validator.settings, |checker| {
            Gatherer {
                judge,
                plans,
                checker,
                facts: &mut facts,
                missing: &missing,
            }
            .element(checker.context.top(root), &Trail::root(root.info()));
        });
    }
    Facts { outcome, ..facts }
}

/// An order in which few texts are compared.
fn by_length(url: &str) -> (usize, &str) {
    (url.len(), url)
}

/// Appends a location without indices.
fn push_path(path: &mut String, trail: &Trail) {
    let Some(up) = trail.up else {
        return path.push_str(trail.info.path);
    };
    push_path(path, up);
    path.push('.');
    path.push_str(trail.field.name);
}

impl<'a> Gatherer<'_, 'a> {
    fn element(&mut self, at: Located<'a>, trail: &Trail) {
        let fields = at.node.fields();
        match fields.info.role {
            Role::Reference => self.reference(at, trail),
            Role::Coding | Role::Quantity if !self.missing.is_empty() => self.coded(at.node),
            _ if fields.info.is_resource() && !at.scope.contained => self.resource(at, trail),
            _ => {}
        }
        let context = self.checker.context;
        fields.each_branch(|field, held, node| {
            let below = trail.down(field, 0, held);
            self.element(context.child(at, field, node), &below);
        });
    }

    #[inline(never)]
    fn coded(&mut self, node: &dyn Node) {
        if let Some(system) = node.child_text("system")
            && self
                .missing
                .binary_search_by_key(&by_length(system), |url| by_length(url))
                .is_ok()
        {
            self.facts.codes.add_all_in(node, system);
        }
    }

    /// The catalog's own spelling, so that no text of the input is kept.
    fn known_type(&self, name: &str) -> Option<&'static str> {
        self.checker.context.settings.catalog.resource_type(name)
    }

    #[inline(never)]
    fn resource(&mut self, at: Located<'a>, trail: &Trail) {
        let type_name = self.known_type(at.node.type_name()).unwrap_or("Resource");
        self.facts.types.push(type_name);
        self.facts
            .links
            .add_resource(at.node, type_name, at.scope.full_url, self.judge.redacts);
        let mut profiles = if trail.up.is_none() {
            self.judge.validator.profiles.clone()
        } else {
            Vec::new()
        };
        for claim in at
            .node
            .children("meta")
            .flat_map(|meta| meta.children("profile"))
            .filter_map(<dyn Node>::text)
        {
            match self
                .checker
                .context
                .definition(self.checker.context.claimed(claim))
            {
                Some(profile) if profiles.iter().any(|known| std::ptr::eq(*known, profile)) => {}
                Some(profile) => profiles.push(profile),
                None => self.facts.unknown_profiles += 1,
            }
        }
        for profile in profiles
            .into_iter()
            .filter(|profile| at.node.is(profile.r#type))
        {
            self.facts
                .profiles
                .push((profile, self.plans.present(profile, at, self.checker)));
        }
    }

    /// What is inside the input is the validator's to check.
    #[inline(never)]
    fn reference(&mut self, at: Located<'a>, trail: &Trail) {
        if let Some(text) = at.node.fields().text("reference")
            && !text.starts_with('#')
            && self.checker.context.resolve(text, at.scope).is_none()
        {
            let link = Link::of_reference(text, |name| self.known_type(name));
            let shown = if self.judge.redacts { "" } else { text };
            let links = &mut self.facts.links;
            links.add_reference(link, shown, |path| push_path(path, trail));
        }
    }
}
