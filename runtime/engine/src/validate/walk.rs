//! Visits every element once, with the rules of its type and its field.

use fhirforge_model::Catalog;
use fhirforge_model::outcome::{IssueCode, Severity};
use fhirforge_model::primitive::Format;
use fhirforge_model::reflect::{Kind, Node, Role, same_text};
use fhirforge_model::report::{Finding, Trail, basic};
use fhirforge_model::rules::Rule;
use fhirforge_text::Quoted;
use foldhash::HashSet;

use super::{Provenance, Run};
use crate::context::Located;

impl<'a> Run<'a, '_> {
    pub(super) fn root(&mut self, at: Located<'a>, trail: &Trail) {
        if !trail.info.is_resource() {
            self.profiles(self.asked.iter().copied(), at, trail);
        }
        self.walk(at, trail);
    }

    #[inline(always)]
    fn walk(&mut self, at: Located<'a>, trail: &Trail) {
        match trail.info.kind {
            Kind::Complex => self.element(at, trail),
            // The reader has checked all there is to check of a plain primitive.
            Kind::Primitive(format) if self.report.plain_primitives && format != Format::Xhtml => {}
            Kind::Primitive(format) => self.primitive(format, at, trail),
            Kind::Resource | Kind::Other => self.whole_resource(at, trail),
        }
    }

    #[inline(never)]
    fn primitive(&mut self, format: Format, at: Located<'a>, trail: &Trail) {
        let look = at.node.look();
        if !look.text.is_empty() {
            if self.provenance == Provenance::Memory {
                let release = self.context.catalog().release;
                basic::format(self.report, look.text, trail, release, None);
            }
            if format == Format::Xhtml {
                self.narrative(look.text, at, trail);
            }
            if look.present == 0 && look.unrecognized.is_empty() {
                return;
            }
        }
        self.element(at, trail);
    }

    /// A resource has element ids of its own, and is checked as the crate that has the first of its profiles would.
    #[inline(never)]
    fn whole_resource(&mut self, at: Located<'a>, trail: &Trail) {
        let uses_linked = self.context.settings.uses_linked;
        let linked = uses_linked.then(|| self.crate_of_claim(at)).flatten();
        let outer_ids = self.ids.take();
        self.within(linked, |run| run.element(at, trail));
        self.ids = outer_ids;
    }

    #[cold]
    fn crate_of_claim(&self, at: Located<'a>) -> Option<&'static Catalog> {
        let claims = at
            .node
            .children("meta")
            .flat_map(|meta| meta.children("profile"));
        let mut claims = claims.filter_map(|claim| claim.text());
        claims.find_map(|claim| self.context.linked_with_definition(claim))
    }

    fn element(&mut self, at: Located<'a>, trail: &Trail) {
        let info = trail.info;
        if self.depth > self.context.settings.limits.depth {
            return self.too_deep(trail);
        }
        let fields = at.node.fields();
        // Nearly every element on a tape has no id, is not empty, and needs no field.
        let is_usual =
            info.kind == Kind::Complex && info.required == 0 && fields.surely_starts_later();
        let mut wanted = match is_usual {
            true => u128::MAX,
            false => match self.before_fields(at, trail) {
                Some(present) => present,
                None => return,
            },
        };
        if self.report.plain_primitives {
            wanted &= !info.bare_primitives;
        }
        self.depth += 1;
        fields.each_item(wanted, |field, place, held, node| {
            self.member(at, &trail.down(field, place, held), node)
        });
        self.depth -= 1;
        if !info.rules.is_empty() && info.role != Role::Bundle {
            self.type_rules(info.rules, at, trail);
        }
        if info.inherits_rules {
            for base in info.bases() {
                self.type_rules(base.rules, at, trail);
            }
        }
        match info.role {
            Role::Plain => {}
            Role::Reference => self.reference(at, trail),
            Role::Coding => self.coded(at, trail),
            _ => self.rarer_prose_rules(at, trail),
        }
    }

    #[cold]
    fn too_deep(&mut self, trail: &Trail) {
        let limit = self.context.settings.limits.depth;
        self.report
            .add(Finding::error(IssueCode::Limit), trail, || {
                format!("elements nest deeper than the limit of {limit}")
            });
    }

    /// Checks what an element has and lacks as a whole. Gives its fields that hold something, unless it is so empty
    /// that there is no more to say.
    #[inline(never)]
    fn before_fields(&mut self, at: Located<'a>, trail: &Trail) -> Option<u128> {
        let look = at.node.look();
        let info = look.info;
        if self.provenance == Provenance::Memory {
            let kept = look.unrecognized.members().iter();
            for (code, message) in kept.filter_map(|kept| kept.fault.as_ref()) {
                self.report
                    .add(Finding::error(*code), trail, || message.clone());
            }
        }
        let has_id =
            look.present & 1 == 1 && info.fields[0].name == "id" && info.fields[0].attribute;
        if info.is_resource() {
            self.resource(at, trail);
        } else if look.present == u128::from(has_id)
            && look.text.is_empty()
            && look.unrecognized.is_empty()
        {
            self.item(self.context.settings.catalog.empty_element, at, trail);
            if trail.up.is_some() {
                return None;
            }
        }
        if has_id {
            self.element_id(at, trail);
        }
        basic::required(self.report, &look, trail, None);
        if info.role == Role::Bundle {
            // The memory that these take is then free again for its entries.
            self.type_rules(info.rules, at, trail);
        }
        Some(look.present)
    }

    /// Checks one item of a field of `owner`.
    #[inline(always)]
    fn member(&mut self, owner: Located<'a>, trail: &Trail, node: &'a dyn Node) {
        let at = self.context.child(owner, trail.field, node);
        if trail.info.role == Role::Extension {
            return self.extension_on(owner, at, trail);
        }
        self.walk(at, trail);
        if !trail.field.rules.is_empty() {
            self.item(trail.field.rules, at, trail);
        }
    }

    #[inline(never)]
    fn extension_on(&mut self, host: Located<'a>, at: Located<'a>, trail: &Trail) {
        let outer = std::mem::replace(&mut self.enclosing, at.node.child_text("url"));
        self.walk(at, trail);
        self.enclosing = outer;
        self.item(trail.field.rules, at, trail);
        self.extension(at, trail, Some(host));
    }

    #[inline(never)]
    fn type_rules(&mut self, rules: &'static [Rule], at: Located<'a>, trail: &Trail) {
        // Several invariants in a row are about one element, such as `contained`.
        let mut lacked = None;
        for rule in rules {
            let Rule::Holds(invariant) = rule else {
                self.item(std::slice::from_ref(rule), at, trail);
                continue;
            };
            match invariant.only_with {
                Some(name) if lacked.is_some_and(|lacked| same_text(lacked, name)) => {}
                Some(name) if at.node.child(name).is_none() => lacked = Some(name),
                _ => self.invariant(invariant, at, trail, None),
            }
        }
    }

    /// The rules that the specification gives in prose.
    #[inline(never)]
    fn rarer_prose_rules(&mut self, at: Located<'a>, trail: &Trail) {
        match trail.info.role {
            Role::Attachment => self.attachment(at.node, trail),
            Role::Bundle => self.bundle(at, trail),
            Role::Coding | Role::Quantity => self.coded(at, trail),
            Role::Identifier => self.identifier(at.node, trail),
            Role::Meta if at.node.child("security").is_none() => {}
            Role::Meta => self.security_labels(at, trail),
            Role::QuestionnaireResponse => self.response(at, trail),
            Role::Reference => self.reference(at, trail),
            Role::Extension | Role::Plain => {}
        }
    }

    /// In a definition, the snapshot and the differential repeat each other's ids.
    fn element_id(&mut self, at: Located<'a>, trail: &Trail) {
        if trail.info.name != "ElementDefinition"
            && let Some(id) = at.node.child_text("id")
            && !self.ids.get_or_insert_default().insert(id)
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
        let mut seen = HashSet::default();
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
        for (place, node) in at.node.fields().items(index).enumerate() {
            visit(
                self,
                self.context.child(at, field, node),
                &trail.down(field, place, node.info()),
            );
        }
    }
}
