//! Visits every element once, with the rules of its type and its field.

use fhirforge_model::outcome::{IssueCode, Severity};
use fhirforge_model::primitive::Format;
use fhirforge_model::reflect::{Kind, Look, Role, bits};
use fhirforge_model::report::{Finding, Trail, basic};
use fhirforge_model::rules::Rule;
use fhirforge_text::Quoted;

use super::{Provenance, Run};
use crate::context::Located;

impl<'a> Run<'a, '_> {
    pub(super) fn root(&mut self, at: Located<'a>, trail: &Trail) {
        let look = at.node.look();
        if !look.info.is_resource() {
            self.profiles(self.asked.iter().copied(), at, trail);
        }
        self.walk(at, &look, trail);
    }

    #[inline]
    fn walk(&mut self, at: Located<'a>, look: &Look<'a>, trail: &Trail) {
        if !look.text.is_empty()
            && let Kind::Primitive(format) = look.info.kind
        {
            if self.provenance == Provenance::Memory {
                basic::format(
                    self.report,
                    look.text,
                    trail,
                    self.context.catalog().release,
                    None,
                );
            }
            if format == Format::Xhtml {
                self.narrative(look.text, at, trail);
            }
            if look.present == 0 && look.unrecognized.is_empty() {
                return;
            }
        }
        if self.context.settings.uses_linked && look.info.is_resource() {
            return self.in_crate_of_claim(at, look, trail);
        }
        self.element(at, look, trail);
    }

    /// A resource is checked as the crate that has the first of its profiles would check it.
    #[cold]
    fn in_crate_of_claim(&mut self, at: Located<'a>, look: &Look<'a>, trail: &Trail) {
        let claims = at
            .node
            .children("meta")
            .flat_map(|meta| meta.children("profile"));
        let mut claims = claims.filter_map(|claim| claim.text());
        let linked = claims.find_map(|claim| self.context.linked_with_definition(claim));
        self.within(linked, |run| run.element(at, look, trail));
    }

    fn element(&mut self, at: Located<'a>, look: &Look<'a>, trail: &Trail) {
        let info = look.info;
        let settings = self.context.settings;
        if self.depth > settings.limits.depth {
            let message = || {
                format!(
                    "elements nest deeper than the limit of {}",
                    settings.limits.depth
                )
            };
            return self
                .report
                .add(Finding::error(IssueCode::Limit), trail, message);
        }
        if self.provenance == Provenance::Memory {
            for (code, message) in look
                .unrecognized
                .members()
                .iter()
                .filter_map(|kept| kept.fault.as_ref())
            {
                self.report
                    .add(Finding::error(*code), trail, || message.clone());
            }
        }
        let outer_ids = info.is_resource().then(|| std::mem::take(&mut self.ids));
        let has_id =
            look.present & 1 == 1 && info.fields[0].name == "id" && info.fields[0].attribute;
        if info.is_resource() {
            self.resource(at, trail);
        } else if look.present == u128::from(has_id)
            && look.text.is_empty()
            && look.unrecognized.is_empty()
        {
            self.item(settings.catalog.empty_element, at, trail);
            if trail.up.is_some() {
                return;
            }
        }
        if has_id {
            self.element_id(at, trail);
        }
        basic::required(self.report, look, trail, None);
        self.depth += 1;
        // The reader has checked all there is to check of a plain primitive whose field has no rule.
        let done = if self.report.plain_primitives {
            info.bare_primitives
        } else {
            0
        };
        for index in bits(look.present & !done) {
            let field = &info.fields[index];
            let slot = at.node.slot(index);
            let mut place = 0;
            while let Some(node) = slot.get(place) {
                let child = self.context.child(at, field, node);
                let look = node.look();
                let below = trail.down(field, place, look.info);
                if look.info.role == Role::Extension {
                    let outer = std::mem::replace(&mut self.enclosing, node.child_text("url"));
                    self.walk(child, &look, &below);
                    self.enclosing = outer;
                } else {
                    self.walk(child, &look, &below);
                }
                if !field.rules.is_empty() {
                    self.item(field.rules, child, &below);
                }
                if look.info.role == Role::Extension {
                    self.extension(child, &below, Some(at));
                }
                if !field.repeats {
                    break;
                }
                place += 1;
            }
        }
        self.depth -= 1;
        if info.has_rules {
            self.type_rules(at, look, trail);
        }
        self.prose_rules(at, look, trail);
        if let Some(ids) = outer_ids {
            self.ids = ids;
        }
    }

    #[inline]
    fn type_rules(&mut self, at: Located<'a>, look: &Look<'a>, trail: &Trail) {
        for rules in
            std::iter::once(look.info.rules).chain(look.info.bases().map(|base| base.rules))
        {
            for rule in rules {
                match rule {
                    Rule::Holds(invariant)
                        if invariant.only_with.is_some_and(|name| look.lacks(name)) => {}
                    Rule::Holds(invariant) => self.invariant(invariant, at, trail, None),
                    rule => self.item(std::slice::from_ref(rule), at, trail),
                }
            }
        }
    }

    #[inline(always)]
    fn prose_rules(&mut self, at: Located<'a>, look: &Look<'a>, trail: &Trail) {
        match look.info.role {
            Role::Attachment => self.attachment(at.node, trail),
            Role::Bundle => self.bundle(at, trail),
            Role::Coding | Role::Quantity => self
                .within(self.crate_with_system_of(at.node), |run| {
                    run.coded(at, trail)
                }),
            Role::Identifier => self.identifier(at.node, trail),
            Role::Meta if look.lacks("security") => {}
            Role::Meta => self.security_labels(at, trail),
            Role::QuestionnaireResponse => self.response(at, trail),
            Role::Reference => self.reference(at, look, trail),
            Role::Extension | Role::Plain => {}
        }
    }

    /// In a definition, the snapshot and the differential repeat each other's ids.
    fn element_id(&mut self, at: Located<'a>, trail: &Trail) {
        if trail.info.name != "ElementDefinition"
            && let Some(id) = at.node.child_text("id")
            && !self.ids.insert(id)
        {
            let message = || {
                format!(
                    "the id {} is used by another element of this resource",
                    Quoted(id)
                )
            };
            self.report.add(
                Finding::error(IssueCode::Value).about("id", ""),
                trail,
                message,
            );
        }
    }

    /// Runs the profiles that are asked for or claimed. They come before the base rules, so that of two
    /// issues with one cause the narrower is kept.
    fn resource(&mut self, at: Located<'a>, trail: &Trail) {
        let settings = self.context.settings;
        let mut profiles = bumpalo::collections::Vec::new_in(self.context.arena);
        if trail.up.is_none() {
            profiles.extend(self.asked.iter().copied());
        }
        if trail.info.kind == Kind::Other {
            let name = at.node.type_name();
            if settings.catalog.has_resource_type(name) {
                let message = || {
                    format!(
                        "{name} is not compiled into this crate, so the resource was not checked"
                    )
                };
                self.report
                    .add(Finding::not_checked(Severity::Error), trail, message);
            } else if self.provenance == Provenance::Memory {
                let message = || format!("{} is not a resource type", Quoted(name));
                self.report
                    .add(Finding::error(IssueCode::Unknown), trail, message);
            }
        }
        self.each(at, trail, "meta", |run, meta, trail| {
            run.each(meta, trail, "profile", |run, claim, trail| {
                profiles.extend(
                    claim
                        .node
                        .text()
                        .and_then(|url| run.compiled_in(run.context.claimed(url), trail)),
                );
            });
        });
        self.add_unasked(&mut profiles, at, trail);
        self.profiles(profiles.iter().copied(), at, trail);
        self.contained_ids(at, trail);
    }

    fn contained_ids(&mut self, at: Located<'a>, trail: &Trail) {
        if at.node.child("contained").is_none() {
            return;
        }
        let mut seen = std::collections::BTreeSet::new();
        self.each(at, trail, "contained", |run, resource, trail| {
            let finding = Finding::error(IssueCode::Value).about("id", "");
            match resource.node.child_text("id") {
                None => run
                    .report
                    .add(finding, trail, || "a contained resource needs an id"),
                Some(id) if !seen.insert(id) => {
                    run.report.add(finding, trail, || {
                        format!(
                            "the id {} is used by another contained resource",
                            Quoted(id)
                        )
                    });
                }
                Some(_) => {}
            }
        });
    }

    /// Visits each item of the child element `name`.
    #[inline]
    pub(super) fn each(
        &mut self,
        at: Located<'a>,
        trail: &Trail,
        name: &str,
        mut visit: impl FnMut(&mut Self, Located<'a>, &Trail),
    ) {
        let Some(index) = trail.info.position(name) else {
            return;
        };
        let field = &trail.info.fields[index];
        for (place, node) in at.node.slot(index).items().enumerate() {
            visit(
                self,
                self.context.child(at, field, node),
                &trail.down(field, place, node.info()),
            );
        }
    }
}
