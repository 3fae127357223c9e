//! Checks each extension against its definition: its content, where it stands, and its parts.

use fhirforge_model::outcome::{IssueCode, Severity};
use fhirforge_model::reflect::Role;
use fhirforge_model::report::{Finding, Trail};
use fhirforge_model::rules::{Definition, ExtensionUse, Place, Rule, Usage};
use fhirforge_model::{ORIGINAL_TYPE, any, is_absolute};
use fhirforge_text::Quoted;

use super::Run;
use super::cross_version::{holds_modifier, is_carrier};
use crate::context::Located;
use crate::fhirpath;

impl<'a> Run<'a, '_> {
    pub(super) fn extension(&mut self, at: Located<'a>, trail: &Trail, host: Option<Located<'a>>) {
        let (Some(url), Some(host), Some(up)) = (at.node.child_text("url"), host, trail.up) else {
            return;
        };
        self.link_targets(url, at, trail, host);
        let linked = self.elsewhere(url, |catalog| Some(catalog.definition(url)?.version));
        self.within(linked, |run| run.extension_of(url, (at, trail), (host, up)));
    }

    fn extension_of(
        &mut self,
        url: &'a str,
        (at, trail): (Located<'a>, &Trail),
        (host, up): (Located<'a>, &Trail),
    ) {
        let modifier = trail.field.name == "modifierExtension"
            || up.info.role == Role::Extension && holds_modifier(host.node);
        let error = Finding::error(IssueCode::Extension);
        if !is_absolute(url) {
            let whole = host
                .node
                .child_text("url")
                .and_then(|url| self.context.definition(url));
            let parts = whole.and_then(usage_of).map(|usage| usage.parts);
            if up.info.role != Role::Extension {
                self.report.add(error, trail, || {
                    format!("the extension's URL {} is not absolute", Quoted(url))
                });
            } else if let Some(parts) =
                parts.filter(|parts| !parts.is_empty() && !parts.contains(&url))
            {
                let message = || {
                    format!(
                        "{} is not a part of this extension; expected {}",
                        Quoted(url),
                        parts.join(", ")
                    )
                };
                self.report.add(error, trail, message);
            }
            return;
        }
        if url.contains('|') {
            return self.report.add(error, trail, || {
                format!("the extension's URL {} may not have a version", Quoted(url))
            });
        }
        let Some((definition, usage)) = self.usage(url) else {
            return if let Some((elements, path)) = self.other_release(url) {
                self.cross_version(elements, path, (at, trail), host);
            } else if let Some(other) = self.context.catalog().definition(url) {
                if other.is_broken() {
                    return self.profile(other, at, trail);
                }
                self.report.add(error, trail, || {
                    format!("{url} is not the definition of an extension")
                });
            } else if url == ORIGINAL_TYPE && !modifier {
                self.original_type(at, trail);
            } else if modifier {
                self.report.add(error, trail, || {
                    format!("the modifier extension {url} is not known, so the element cannot be understood")
                });
            } else {
                let message = || {
                    [
                        "the extension ",
                        url,
                        " is not known, so it was not checked",
                    ]
                    .concat()
                };
                self.report
                    .add(Finding::not_checked(Severity::Error), trail, message);
            };
        };
        self.profile(definition, at, trail);
        let outer = self.report.profile.replace(definition.url);
        if usage.modifier != modifier {
            let proper = if usage.modifier {
                "modifierExtension"
            } else {
                "extension"
            };
            self.report.add(error.about("modifier", ""), trail, || {
                format!("this extension belongs in '{proper}'")
            });
        }
        self.standing(definition, usage, (at, trail), (host, up));
        self.report.profile = outer;
    }

    fn usage(&self, url: &str) -> Option<(&'static Definition, &'static ExtensionUse)> {
        let definition = self.context.catalog().definition(url)?;
        Some((definition, usage_of(definition)?))
    }

    /// Checks that the host may have the extension, and this often.
    fn standing(
        &mut self,
        definition: &'static Definition,
        usage: &'static ExtensionUse,
        (at, trail): (Located<'a>, &Trail),
        (host, up): (Located<'a>, &Trail),
    ) {
        if !usage.contexts.is_empty() && !is_specimen(up) {
            self.context_of(definition, usage, trail, (host, up));
        }
        for rule in usage.invariants {
            match rule {
                Rule::Holds(invariant) => self.invariant(invariant, host, up, Some(at)),
                rule => self.value_rule(rule, host, up),
            }
        }
        if !usage.repeats && is_repeat(definition.url, trail, host) {
            let finding = Finding::error(IssueCode::TooMany).about(definition.url, "");
            self.report.add(finding, up, || {
                format!("the extension {} may occur only once", definition.url)
            });
        }
    }

    fn context_of(
        &mut self,
        definition: &'static Definition,
        usage: &'static ExtensionUse,
        trail: &Trail,
        (host, up): (Located<'a>, &Trail),
    ) {
        let catalogs = self.context.catalog().chain();
        let further = catalogs
            .filter(|catalog| catalog.defines(definition))
            .flat_map(|catalog| catalog.contents.further_contexts())
            .filter(|(url, _)| *url == definition.url)
            .map(|(_, path)| Place::Element(path));
        let places = usage.contexts.iter().copied().chain(further);
        let fits = any(places.clone().map(|place| match place {
            Place::Element(path) => Some(is_at(up, path)),
            Place::Extension(url) => Some(self.is_inside(url, host, up)),
            Place::Path(expression) => fhirpath::selects(self.checker.engine, host, expression),
            Place::Unknown => None,
        }));
        // Inside a cross-version extension, it stands on an element of another release, which no context here can name.
        let is_carried = || up.info.role == Role::Extension && is_carrier(host.node);
        let fits = if fits == Some(false) && is_carried() {
            None
        } else {
            fits
        };
        match fits {
            Some(true) => {}
            Some(false) => self.report.add(
                Finding::error(IssueCode::Extension).about(definition.url, ""),
                up,
                || {
                    let names = places.map(|place| match place {
                        Place::Element(name) | Place::Extension(name) => name,
                        _ => "what its FHIRPath context selects",
                    });
                    format!(
                        "the extension {} may only be used on {}",
                        definition.url,
                        names.collect::<Vec<_>>().join(", ")
                    )
                },
            ),
            None => self.report.add(
                Finding::not_checked(Severity::Error),
                trail,
                || "the extension's context was not checked",
            ),
        }
    }

    /// Whether the host is the extension `url`, or its value, or its part `url#part`.
    fn is_inside(&self, url: &str, host: Located<'a>, up: &Trail) -> bool {
        let on_value = up.field.name == "value" && self.enclosing == Some(url);
        let host_url = host.node.child_text("url");
        on_value
            || up.info.role == Role::Extension
                && (host_url == Some(url) || host_url == url.split_once('#').map(|(_, part)| part))
    }
}

fn usage_of(definition: &'static Definition) -> Option<&'static ExtensionUse> {
    match &definition.usage {
        Usage::Extension(usage) => Some(usage),
        _ => None,
    }
}

/// Whether the host has this extension earlier too. Looking back only as far as that keeps a long list linear.
pub(super) fn is_repeat(url: &str, trail: &Trail, host: Located) -> bool {
    let Some(index) = host.node.info().position(trail.field.name) else {
        return false;
    };
    let mut earlier = (0..trail.index)
        .rev()
        .filter_map(|place| host.node.slot(index).get(place));
    earlier.any(|other| other.child_text("url") == Some(url))
}

/// Whether the element is part of a value in a definition, which stands for an element elsewhere.
fn is_specimen(trail: &Trail) -> bool {
    let in_definition = |step: &Trail| {
        step.up
            .is_some_and(|up| up.info.path.starts_with("ElementDefinition"))
    };
    std::iter::successors(Some(trail), |step| step.up).any(|step| {
        step.field.shape == fhirforge_model::reflect::Shape::Choice && in_definition(step)
    })
}

/// Whether the element is the one that `path` names, directly or through the types on its way.
fn is_at(trail: &Trail, path: &str) -> bool {
    let info = trail.info;
    // Definitions use `Element` for "anywhere", resources included.
    if info.is(path) || info.path == path || path == "Element" || path == "*" {
        return true;
    }
    // These are interfaces, which a resource has by its elements and not by descent.
    if matches!(path, "CanonicalResource" | "MetadataResource") {
        return info.is_resource()
            && ["url", "version", "status"]
                .iter()
                .all(|name| info.position(name).is_some());
    }
    let (Some((front, last)), Some(up)) = (path.rsplit_once('.'), trail.up) else {
        return false;
    };
    let name = last
        .split(':')
        .next()
        .unwrap_or(last)
        .trim_end_matches("[x]");
    let named = name.strip_prefix(trail.field.name).is_some_and(|rest| {
        rest.is_empty() || fhirforge_model::reflect::same_type(rest, info.name)
    });
    named && is_at(up, front)
}
