//! All that an audit needs of one input, taken while the resource is at hand.

use fhirforge_engine::context::Located;
use fhirforge_engine::validate::{Checker, with_checker};
use fhirforge_model::outcome::{Issue, Outcome};
use fhirforge_model::reflect::{Kind, Node, Role, bits};
use fhirforge_model::report::Trail;
use fhirforge_model::rules::Definition;
use foldhash::HashSet;

use super::coverage::Plans;
use super::links::{Link, Links};
use crate::checks::Judge;
use crate::input::Source;

#[derive(Default)]
pub(super) struct Facts {
    pub line: usize,
    pub outcome: Outcome,
    /// The path of each issue, without indices.
    pub paths: Vec<String>,
    /// The type of the resource, and of each in a Bundle.
    pub types: Vec<&'static str>,
    /// Each profile that one of them is held to, and which of its must-support elements that has.
    pub profiles: Vec<(&'static Definition, Vec<bool>)>,
    pub unknown_profiles: usize,
    pub links: Links,
    /// A value set or code system that is not at hand, and a code that met it.
    pub codes: Vec<(String, Code)>,
}

/// A system, a code and a display.
pub(super) type Code = [String; 3];

struct Gatherer<'g, 'a> {
    judge: &'g Judge,
    plans: &'g Plans,
    checker: Checker<'a>,
    facts: &'g mut Facts,
    /// The code systems that the input's issues say are missing.
    missing: &'g HashSet<&'g str>,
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
        paths: outcome.issues.iter().map(Issue::path).collect(),
        ..Facts::default()
    };
    if let Some(root) = root {
        let mut missing = HashSet::default();
        for (issue, url) in outcome
            .issues
            .iter()
            .filter_map(|issue| Some((issue, issue.missing_terminology()?)))
        {
            match root.at_location(issue.location()) {
                _ if judge.redacts => facts.codes.push((url.to_owned(), Code::default())),
                _ if issue.topic[0] == "system" => _ = missing.insert(url),
                element => facts.codes.extend(
                    element
                        .map(codes_in)
                        .unwrap_or_default()
                        .into_iter()
                        .map(|code| (url.to_owned(), code)),
                ),
            }
        }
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

fn codes_in(node: &dyn Node) -> Vec<Code> {
    let owned = |text: Option<&str>| text.unwrap_or_default().to_owned();
    let mut codes = Vec::new();
    if let Some(code) = node.text().or(node.child_text("code")) {
        codes.push([
            owned(node.child_text("system")),
            code.to_owned(),
            owned(node.child_text("display")),
        ]);
    } else {
        for inner in node
            .child("concept")
            .into_iter()
            .chain(node.children("coding"))
        {
            codes.append(&mut codes_in(inner));
        }
    }
    codes
}

/// A location without indices.
fn path_of(trail: &Trail) -> String {
    let Some(up) = trail.up else {
        return String::with_capacity(64) + trail.info.path;
    };
    path_of(up) + "." + trail.field.name
}

impl<'a> Gatherer<'_, 'a> {
    fn element(&mut self, at: Located<'a>, trail: &Trail) {
        let context = self.checker.context;
        let look = at.node.look();
        match look.info.role {
            Role::Reference => self.reference(at, trail),
            Role::Coding | Role::Quantity if !self.missing.is_empty() => {
                if let Some(system) = at
                    .node
                    .child_text("system")
                    .and_then(|system| self.missing.get(system))
                {
                    self.facts.codes.extend(
                        codes_in(at.node)
                            .into_iter()
                            .map(|code| ((*system).to_owned(), code)),
                    );
                }
            }
            _ if look.info.is_resource() && !at.scope.contained => self.resource(at, trail),
            _ => {}
        }
        for index in bits(look.present) {
            let field = &look.info.fields[index];
            for item in at.node.slot(index).items() {
                let inner = item.look();
                if inner.present != 0 || !matches!(inner.info.kind, Kind::Primitive(_)) {
                    self.element(
                        context.child(at, field, item),
                        &trail.down(field, 0, inner.info),
                    );
                }
            }
        }
    }

    /// The catalog's own spelling, so that no text of the input is kept.
    fn known_type(&self, name: &str) -> Option<&'static str> {
        self.checker.context.settings.catalog.resource_type(name)
    }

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
    fn reference(&mut self, at: Located<'a>, trail: &Trail) {
        if let Some(text) = at
            .node
            .child_text("reference")
            .filter(|text| !text.starts_with('#'))
            && self.checker.context.resolve(text, at.scope).is_none()
        {
            let link = Link::of_reference(text, |name| self.known_type(name), self.judge.redacts);
            self.facts.links.references.push((path_of(trail), link));
        }
    }
}
