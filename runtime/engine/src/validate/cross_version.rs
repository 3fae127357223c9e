//! Extensions that carry an element of another release, such as
//! `http://hl7.org/fhir/5.0/StructureDefinition/extension-DeviceRequest.doNotPerform`.
//!
//! An element's row has the types that its value may have here, and the traits `modifier`, `repeats`, `bound`
//! and `parts`.

use fhirforge_model::outcome::{IssueCode, Severity};
use fhirforge_model::primitive::Format;
use fhirforge_model::reflect::{Node, push_suffix};
use fhirforge_model::report::{Finding, Trail};
use fhirforge_model::rules::Table;
use fhirforge_model::{Release, Row};
use fhirforge_text::Quoted;

use super::Run;
use super::extension::is_repeat;
use crate::context::Located;

fn has(element: Row, word: &str) -> bool {
    element.cells().any(|cell| cell == word)
}

/// An extension that stands for one of these holds the extension that was there, which is checked as any other.
fn is_extension_field(name: &str) -> bool {
    matches!(name, "extension" | "modifierExtension")
}

/// Whether the extension stands for a modifier extension, which is then the one inside it.
pub(super) fn holds_modifier(extension: &dyn Node) -> bool {
    extension.child_text("url").is_some_and(|url| {
        let path = fhirforge_model::cross_version(url).map(|(_, path)| path);
        url == "modifierExtension" || path.is_some_and(|path| path.ends_with(".modifierExtension"))
    })
}

/// Whether the extensions inside this one are those of an element of another release.
pub(super) fn is_carrier(extension: &dyn Node) -> bool {
    let url = extension.child_text("url");
    url.and_then(fhirforge_model::cross_version).is_some() || holds_modifier(extension)
}

/// Whether what the extension carries had a modifier extension.
fn carries_modifier(node: &dyn Node) -> bool {
    let mut found = holds_modifier(node) || node.child("modifierExtension").is_some();
    node.fields()
        .each_branch(|_, _, inner| found = found || carries_modifier(inner));
    found
}

impl<'a> Run<'a, '_> {
    /// The elements of the release that the URL names, if they are compiled in, and the path in the URL.
    pub(super) fn other_release(&self, url: &'a str) -> Option<(&'static Table, &'a str)> {
        let (release, path) = fhirforge_model::cross_version(url)?;
        let mut catalogs = self.context.catalog().chain();
        let elements = catalogs.find_map(|catalog| catalog.contents.other_release(release))?;
        Some((
            elements,
            path.trim_end_matches("[x]").trim_end_matches("%5Bx%5D"),
        ))
    }

    pub(super) fn cross_version(
        &mut self,
        elements: &'static Table,
        path: &str,
        (at, trail): (Located<'a>, &Trail),
        host: Located<'a>,
    ) {
        let error = Finding::error(IssueCode::Extension);
        let element = elements.get(path);
        let holds_extension = path.rsplit_once('.').is_some_and(|(owner, name)| {
            is_extension_field(name) && elements.get(&format!("{owner}.id")).is_some()
        });
        if element.is_none() && !holds_extension {
            return self.report.add(error, trail, || {
                format!(
                    "the release that this extension names has no element {}",
                    Quoted(path)
                )
            });
        }
        let is_modifier =
            element.is_some_and(|element| has(element, "modifier")) || carries_modifier(at.node);
        let proper = if is_modifier {
            "modifierExtension"
        } else {
            "extension"
        };
        // To keep their order, the items after one that had a modifier extension are modifiers too.
        let follows_modifier = || {
            let url = at.node.child_text("url");
            proper == "extension" && url.is_some_and(|url| is_repeat(url, trail, host))
        };
        if trail.field.name != proper
            && !follows_modifier()
            && host.node.info().position(proper).is_some()
        {
            self.report.add(error.about("modifier", ""), trail, || {
                format!("this extension belongs in '{proper}'")
            });
        }
        if let Some(element) = element {
            self.stands_for(elements, (path, element), (at, trail), host);
        }
    }

    /// The extension that names the type that a value had in another release.
    pub(super) fn original_type(&mut self, at: Located<'a>, trail: &Trail) {
        if at
            .node
            .child("value")
            .is_none_or(|value| value.type_name() != "string")
        {
            self.report.add(
                Finding::error(IssueCode::Type),
                trail,
                || "this extension needs the name of a type, as a string",
            );
        }
    }

    /// Whether the value is a string because this release refuses that text for the element's type, as STU3 does `1e3`.
    fn is_foreign_text(&self, element: Row, extension: &dyn Node) -> bool {
        let string = extension
            .child("value")
            .filter(|value| value.type_name() == "string");
        let Some(text) = string.and_then(|string| string.text()) else {
            return false;
        };
        let is_foreign = |name: &str| {
            let mut suffix = String::new();
            push_suffix(&mut suffix, name);
            // R4 is the most lenient with the texts that releases differ on.
            Format::of_suffix(&suffix).is_some_and(|format| {
                format.accepts(text, Release::R4)
                    && !format.accepts(text, self.context.catalog().release)
            })
        };
        element.cells().any(is_foreign)
    }

    fn stands_for(
        &mut self,
        elements: &'static Table,
        (path, element): (&str, Row),
        (at, trail): (Located<'a>, &Trail),
        host: Located<'a>,
    ) {
        if !has(element, "repeats")
            && at
                .node
                .child_text("url")
                .is_some_and(|url| is_repeat(url, trail, host))
        {
            self.report
                .add(Finding::error(IssueCode::TooMany), trail, || {
                    format!("{path} may occur only once")
                });
        }
        let form = at
            .node
            .child("value")
            .map_or("parts", |value| value.type_name());
        if !has(element, form) && !self.is_foreign_text(element, at.node) {
            let forms = element
                .cells()
                .filter(|cell| !matches!(*cell, "modifier" | "repeats" | "bound"));
            let message = || {
                format!(
                    "{path} is given as {form}; expected {}",
                    Vec::from_iter(forms).join(" or ")
                )
            };
            return self
                .report
                .add(Finding::error(IssueCode::Type), trail, message);
        }
        if has(element, "bound") {
            let message =
                || format!("not checked against the binding that {path} has in its own release");
            self.report
                .add(Finding::not_checked(Severity::Error), trail, message);
        }
        self.each(at, trail, "extension", |run, part, trail| {
            let Some(name) = part.node.child_text("url").filter(|url| !url.contains(':')) else {
                return;
            };
            if is_extension_field(name) {
                return;
            }
            let path = format!("{path}.{name}");
            match elements.get(&path) {
                Some(element) => run.stands_for(elements, (&path, element), (part, trail), at),
                None => run
                    .report
                    .add(Finding::not_checked(Severity::Error), trail, || {
                        format!(
                            "the part {} is not known, so it was not checked",
                            Quoted(name)
                        )
                    }),
            }
        });
    }
}
