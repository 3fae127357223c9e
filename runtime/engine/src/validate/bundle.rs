//! The rules that the specification gives in prose for Bundles.

use std::collections::{HashMap, HashSet};

use fhirforge_model::outcome::{IssueCode, Severity};
use fhirforge_model::reflect::{Kind, Node, Role, bits};
use fhirforge_model::report::{Finding, Trail};
use fhirforge_model::{Address, Release, is_absolute};
use fhirforge_text::Quoted;

use super::Run;
use crate::context::{Located, is_self_contained};

const PAGING: [&str; 6] = ["self", "first", "last", "next", "prev", "previous"];

pub(super) fn error(topic: &'static str) -> Finding {
    Finding::error(IssueCode::Bundle).about(topic, "")
}

pub(super) fn method_of(entry: &dyn Node) -> Option<&str> {
    entry.child("request")?.child_text("method")
}

impl<'a> Run<'a, '_> {
    #[inline(never)]
    pub(super) fn bundle(&mut self, at: Located<'a>, trail: &Trail) {
        let kind = at.node.child_text("type").unwrap_or_default();
        self.each(at, trail, "entry", |run, entry, trail| {
            run.entry(kind, entry, trail)
        });
        let mut relations = HashSet::new();
        self.each(at, trail, "link", |run, link, trail| {
            let Some(relation) = link
                .node
                .child_text("relation")
                .filter(|name| PAGING.contains(name))
            else {
                return;
            };
            if !relations.insert(relation) {
                run.report.add(error("link"), trail, || {
                    format!("there is more than one '{relation}' link")
                });
            } else if relation != "self" && matches!(kind, "document" | "message") {
                run.report.add(error("link"), trail, || {
                    format!("a {kind} is not paged, so it has no '{relation}' link")
                });
            }
        });
        // Later releases have an invariant for this.
        let undated = || {
            at.node
                .child("meta")
                .and_then(|meta| meta.child("lastUpdated"))
                .is_none()
        };
        if kind == "document" && self.context.catalog().release == Release::Stu3 && undated() {
            self.report.add(
                error("date"),
                trail,
                || "a document needs a date, in meta.lastUpdated",
            );
        }
        if is_self_contained(at.node) {
            self.graph(kind, at, trail);
        }
    }

    fn entry(&mut self, kind: &str, entry: Located<'a>, trail: &Trail) {
        let resource = entry.node.child("resource");
        let id = resource.and_then(|resource| resource.child_text("id"));
        let mode = entry
            .node
            .child("search")
            .and_then(|search| search.child_text("mode"));
        if kind == "searchset"
            && let Some(resource) = resource
        {
            let outcome = resource.is("OperationOutcome");
            if mode == Some("outcome") && !outcome {
                self.report.add(
                    error("mode"),
                    trail,
                    || "an entry in the mode 'outcome' must be an OperationOutcome",
                );
            } else if id.is_none() && !outcome {
                self.report.add(
                    error("id"),
                    trail,
                    || "a resource that a search returns needs an id",
                );
            }
        }
        let Some(url) = entry.node.child_text("fullUrl") else {
            let exempt = kind.starts_with("transaction")
                || kind.starts_with("batch")
                || mode == Some("outcome");
            if resource.is_some() && !exempt && self.context.catalog().release > Release::Stu3 {
                self.report.add(error("fullUrl"), trail, || {
                    format!("an entry of a {kind} Bundle needs a fullUrl")
                });
            }
            return self.references_without_base(kind, entry, trail);
        };
        if !is_absolute(url) {
            return self.report.add(error("fullUrl"), trail, || {
                format!("the fullUrl {} is not absolute", Quoted(url))
            });
        }
        let restful = Address::parse(url).filter(|address| {
            url.starts_with("http") && self.context.catalog().has_resource_type(address.type_name)
        });
        if let (Some(address), Some(resource)) = (restful, resource) {
            let created = id.is_none() && method_of(entry.node) == Some("POST");
            if address.type_name != resource.type_name() || id != Some(address.id) && !created {
                self.report.add(error("fullUrl"), trail, || {
                    let name = resource.type_name();
                    let id = id.unwrap_or("(no id)");
                    format!(
                        "the fullUrl {} does not end in the resource's type and id, {name}/{id}",
                        Quoted(url)
                    )
                });
            }
        }
    }

    /// A document or message is self-contained: its first resource finds what it refers to, and every entry
    /// is linked to that first one.
    fn graph(&mut self, kind: &str, at: Located<'a>, trail: &Trail) {
        let mut links: HashMap<_, Vec<_>> = HashMap::new();
        let mut first = None;
        let mut opaque = false;
        self.each(at, trail, "entry", |run, entry, trail| {
            run.each(entry, trail, "resource", |run, resource, trail| {
                let identity = resource.node.identity();
                let leads = *first.get_or_insert(identity) == identity;
                opaque |= trail.info.kind == Kind::Other;
                run.references(
                    resource,
                    trail,
                    &mut |run, reference, text, trail| match run
                        .context
                        .in_bundle(
                            text.split_once('#').map_or(text, |(resource, _)| resource),
                            resource.scope.full_url,
                            at.scope,
                        )
                        .map(|found| found.resource)
                    {
                        Some(target) => {
                            links
                                .entry(identity)
                                .or_default()
                                .push(target.node.identity());
                            links
                                .entry(target.node.identity())
                                .or_default()
                                .push(identity);
                        }
                        None if leads && reference && must_be_bundled(trail) => {
                            run.report.add(error("reference"), trail, || {
                                format!(
                                    "{} is not in the Bundle, and a {kind} must hold it",
                                    Quoted(text)
                                )
                            })
                        }
                        None => {}
                    },
                );
            });
        });
        let mut pending: Vec<_> = first.into_iter().collect();
        let mut reached: HashSet<_> = first.into_iter().collect();
        while let Some(next) = pending.pop() {
            pending.extend(
                links
                    .get(&next)
                    .into_iter()
                    .flatten()
                    .filter(|other| reached.insert(**other)),
            );
        }
        let styled = at
            .node
            .children("link")
            .any(|link| link.child_text("relation") == Some("stylesheet"));
        self.each(at, trail, "entry", |run, entry, trail| {
            let Some(resource) =
                entry.node.child("resource").filter(|node| !reached.contains(&node.identity()))
            else {
                return;
            };
            let finding = match kind {
                _ if styled && resource.is("Binary") => return,
                _ if opaque => Finding::not_checked(Severity::Error),
                "document" => error("link"),
                _ => Finding::new(Severity::Warning, IssueCode::Bundle),
            };
            run.report.add(finding, trail, || {
                format!("no chain of references was found between this entry and the first of the {kind}")
            });
        });
    }

    /// Visits what may point at another entry: each Reference (marked `true`), and each URL.
    pub(super) fn references(
        &mut self,
        at: Located<'a>,
        trail: &Trail,
        visit: &mut dyn FnMut(&mut Self, bool, &'a str, &Trail),
    ) {
        let look = at.node.look();
        if look.info.role == Role::Reference {
            if let Some(text) = at
                .node
                .child_text("reference")
                .filter(|text| !text.starts_with('#'))
            {
                visit(self, true, text, trail);
            }
        } else if look.info.is("uri") && !look.text.is_empty() {
            visit(
                self,
                false,
                fhirforge_model::split_version(look.text).0,
                trail,
            );
        }
        if self.depth > self.context.settings.limits.depth {
            return;
        }
        self.depth += 1;
        for index in bits(look.present) {
            self.each(
                at,
                trail,
                look.info.fields[index].name,
                |run, child, trail| run.references(child, trail, visit),
            );
        }
        self.depth -= 1;
    }
}

/// The references that the specification lists for documents and messages.
fn must_be_bundled(trail: &Trail) -> bool {
    matches!(
        (trail.up.map_or("", |up| up.info.path), trail.field.name),
        (
            "Composition",
            "subject" | "encounter" | "author" | "custodian"
        ) | ("Composition.attester", "party")
            | ("Composition.event", "detail")
            | ("Composition.section", "author" | "focus" | "entry")
            | ("MessageHeader", "focus")
    )
}
