//! References inside a Bundle that have no base, or that miss the entry which they seem to mean.

use fhirforge_model::outcome::{IssueCode, Severity};
use fhirforge_model::report::{Finding, Trail};
use fhirforge_model::{Release, is_absolute};
use fhirforge_text::Quoted;

use super::Run;
use super::bundle::{error, method_of};
use crate::context::{Located, Scope, is_self_contained};

fn warning() -> Finding {
    Finding::new(Severity::Warning, IssueCode::Reference)
}

impl<'a> Run<'a, '_> {
    /// Only a POST, and a server's answer to a request, may do without a `fullUrl`. The references of any other
    /// entry that lacks one have no base.
    pub(super) fn references_without_base(
        &mut self,
        kind: &str,
        entry: Located<'a>,
        trail: &Trail,
    ) {
        if method_of(entry.node) == Some("POST")
            || kind.ends_with("-response")
            || self.context.catalog().release == Release::Stu3
        {
            return;
        }
        let mut has_references = false;
        self.each(entry, trail, "resource", |run, resource, trail| {
            run.references(resource, trail, &mut |run, is_reference, text, trail| {
                has_references |= is_reference;
                if is_reference && !is_absolute(text) {
                    run.report.add(error("reference"), trail, || {
                        format!(
                            "{} is relative, and its entry has no fullUrl to give it a base",
                            Quoted(text)
                        )
                    });
                }
            })
        });
        if has_references {
            let message = || "an entry that has references needs a fullUrl, unless it is a POST";
            self.report.add(error("fullUrl"), trail, message);
        }
    }

    /// Checks that a reference inside a Bundle leads to the one entry that it seems to mean.
    pub(super) fn bundled_reference(&mut self, reference: &str, at: Located<'a>, trail: &Trail) {
        let mut holders = std::iter::successors(at.scope.parent, |scope| scope.parent);
        let Some(bundle) = holders.find(|holder| holder.resource.is("Bundle")) else {
            return;
        };
        let shown = Quoted(reference);
        match self.context.in_input(reference, at.scope) {
            Some(found) if found.is_ambiguous => self.report.add(warning(), trail, || {
                format!("{shown} has no version, and matches several entries")
            }),
            Some(_) => {}
            // A UUID names nothing outside its Bundle.
            None if reference.starts_with("urn:uuid:")
                && self.context.resolve(reference, at.scope).is_none() =>
            {
                self.report.add(warning(), trail, || {
                    format!("no entry of the Bundle has the fullUrl {shown}")
                })
            }
            None if is_absolute(reference) => {}
            None => self.near_miss(reference, bundle, trail),
        }
    }

    /// A relative reference that leads to no entry, though one has its id.
    fn near_miss(&mut self, reference: &str, bundle: &'a Scope<'a>, trail: &Trail) {
        let context = self.context;
        let namesake = context
            .by_type_and_id(reference, bundle)
            .or_else(|| context.by_id_as_uuid(reference, bundle));
        let Some(entry) = namesake.map(|found| found.resource) else {
            return;
        };
        let shown = Quoted(reference);
        let found = entry.node.type_name();
        if let Some(named) = context
            .named_type(reference)
            .filter(|named| *named != found)
        {
            // From R5 on, an id that is shared with an entry of another type means nothing.
            if context.catalog().release >= Release::R5 {
                return;
            }
            let message = || {
                format!(
                    "{shown} points at a {found}, but says that it is a {}",
                    Quoted(named)
                )
            };
            return self
                .report
                .add(Finding::error(IssueCode::Reference), trail, message);
        }
        let finding = match bundle.resource.child_text("type") {
            // There it means the resource on the server, which the entry may be about to become.
            Some("transaction" | "batch") => return,
            _ if is_self_contained(bundle.resource)
                && context.catalog().release > Release::Stu3 =>
            {
                error("reference")
            }
            _ => warning(),
        };
        self.report.add(finding, trail, || {
            let remedy = match entry.scope.full_url {
                Some(url) if is_absolute(url) => format!("write {}", Quoted(url)),
                _ => "give that entry a fullUrl, and write that".to_owned(),
            };
            format!("{shown} does not lead to the entry with that id, since the two fullUrls share no base; {remedy}")
        });
    }
}
