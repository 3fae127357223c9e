//! The form of references, and what they may point at.

use fhirforge_model::outcome::IssueCode;
use fhirforge_model::reflect::{Role, same_text};
use fhirforge_model::report::{Finding, Trail};
use fhirforge_model::{CORE, is_absolute, leading_letters};
use fhirforge_text::{Plain, Quoted};

use super::Run;
use crate::context::Located;

#[inline(never)]
fn has_slash(text: &str) -> bool {
    !Plain::except(*b"/").covers(text)
}

/// Whether each term of a query is `name=value`.
fn is_search(mut query: &[u8]) -> bool {
    loop {
        let name = query
            .iter()
            .take_while(|byte| !matches!(byte, b'=' | b'?' | b' ' | b'&'))
            .count();
        if name == 0 || !query[name..].starts_with(b"=") || query[name..].starts_with(b"==") {
            return false;
        }
        let Some(rest) = query.get(Plain::except(*b"&").run(query) + 1..) else {
            return true;
        };
        query = rest;
    }
}

impl<'a> Run<'a, '_> {
    /// The literal reference of a Reference, or the value of a canonical that points at a contained resource.
    #[inline(always)]
    fn literal(at: Located<'a>, trail: &Trail) -> Option<&'a str> {
        match trail.info.role {
            Role::Reference => at.node.fields().text("reference"),
            _ => at.node.text().filter(|text| text.starts_with('#')),
        }
    }

    fn declared_type(&self, at: Located<'a>) -> Option<&'a str> {
        let declared = at.node.child_text("type")?;
        Some(declared.strip_prefix(CORE).unwrap_or(declared))
    }

    #[inline(never)]
    pub(super) fn reference(&mut self, at: Located<'a>, trail: &Trail) {
        let fields = at.node.fields();
        let Some(reference) = fields.text("reference") else {
            return;
        };
        if at.scope.parent.is_some() && !reference.starts_with('#') {
            self.bundled_reference(reference, at, trail);
        }
        let (name, rest) = leading_letters(reference);
        let problem = match rest.strip_prefix('?') {
            Some(_) if !self.context.catalog().has_resource_type(name) => {
                "does not start with a resource type".into()
            }
            Some(query) if !is_search(query.as_bytes()) => {
                "is not a search of the form Type?name=value".into()
            }
            None if !Plain::except(*b" ").covers(reference) => {
                "is not a URL: it holds a space".into()
            }
            None if !self.is_relative(name, rest)
                && !reference.starts_with('#')
                && !is_absolute(reference) =>
            {
                "is relative, but not of the form Type/id".into()
            }
            _ if at.scope.parent.is_none() && fields.child("type").is_none() => return,
            _ => {
                // In a Bundle, the type in a reference's text can also differ from that of what it leads to.
                let named = || {
                    at.scope
                        .parent
                        .and_then(|_| self.context.named_type(reference))
                };
                let Some(declared) = self
                    .declared_type(at)
                    .filter(|declared| !is_absolute(declared))
                    .or_else(named)
                else {
                    return;
                };
                let resolved = self
                    .context
                    .resolve(reference, at.scope)
                    .map(|target| target.node.type_name());
                match resolved
                    .or_else(|| self.context.named_type(reference))
                    .filter(|found| *found != declared)
                {
                    Some(found) => format!(
                        "points at a {found}, but says that it is a {}",
                        Quoted(declared)
                    ),
                    None => return,
                }
            }
        };
        self.report
            .add(Finding::error(IssueCode::Reference), trail, || {
                format!("{} {problem}", Quoted(reference))
            });
    }

    /// Whether a reference that starts with the letters `name` is `Type/id`, with perhaps a version.
    fn is_relative(&self, name: &str, rest: &str) -> bool {
        let Some(rest) = rest.strip_prefix('/') else {
            return false;
        };
        let is_step = |text: &str| !text.is_empty() && !has_slash(text);
        let is_versioned = || {
            let parts = rest.split_once("/_history/");
            parts.is_some_and(|(id, version)| is_step(id) && is_step(version))
        };
        self.context.catalog().has_resource_type(name) && (is_step(rest) || is_versioned())
    }

    #[inline(never)]
    pub(super) fn targets(
        &mut self,
        names: &'static [&'static str],
        at: Located<'a>,
        trail: &Trail,
    ) {
        let reference = Self::literal(at, trail);
        let resolved = reference.and_then(|reference| self.context.resolve(reference, at.scope));
        // Nearly every reference is `Type/id` or `Type?query` with a type that is allowed.
        let starts_right = |text: &str| {
            names
                .iter()
                .any(|allowed| match text.as_bytes().get(allowed.len()) {
                    Some(b'?') => same_text(&text[..allowed.len()], allowed),
                    Some(b'/') => {
                        same_text(&text[..allowed.len()], allowed)
                            && !has_slash(&text[allowed.len() + 1..])
                    }
                    _ => false,
                })
        };
        if resolved.is_none() && reference.is_some_and(starts_right) {
            return;
        }
        self.type_of_target(names, (reference, resolved), at, trail);
    }

    #[inline(never)]
    fn type_of_target(
        &mut self,
        names: &'static [&'static str],
        (reference, resolved): (Option<&'a str>, Option<Located<'a>>),
        at: Located<'a>,
        trail: &Trail,
    ) {
        let found = match resolved {
            Some(target) if names.iter().any(|name| target.node.is(name)) => return,
            Some(target) => Some(target.node.type_name()),
            None => reference
                .and_then(|reference| self.context.named_type(reference))
                .or_else(|| {
                    self.declared_type(at)
                        .filter(|declared| self.context.catalog().has_resource_type(declared))
                }),
        };
        if let Some(found) =
            found.filter(|found| !names.contains(found) && !names.contains(&"DomainResource"))
        {
            self.report
                .add(Finding::error(IssueCode::Reference), trail, || {
                    let reference = reference
                        .map_or("the reference".to_owned(), |text| Quoted(text).to_string());
                    format!(
                        "{reference} points at a {found}; expected {}",
                        names.join(" or ")
                    )
                });
        }
    }

    #[inline(never)]
    pub(super) fn target_profiles(
        &mut self,
        targets: &'static [(&str, &str)],
        at: Located<'a>,
        trail: &Trail,
    ) {
        let Some(target) = Self::literal(at, trail)
            .and_then(|reference| self.context.resolve(reference, at.scope))
        else {
            return;
        };
        let candidates = targets
            .iter()
            .filter(|(name, _)| name.is_empty() || target.node.is(name))
            .map(|(_, url)| *url);
        // A target of the wrong type is reported by the rule on types.
        if candidates.clone().next().is_some() && candidates.clone().all(|url| !url.is_empty()) {
            self.choice_of_profiles(candidates, target, trail, "the target");
        }
    }

    #[inline(never)]
    pub(super) fn aggregation(
        &mut self,
        modes: &'static [&'static str],
        at: Located<'a>,
        trail: &Trail,
    ) {
        let Some(reference) = Self::literal(at, trail) else {
            return;
        };
        let bundled = || {
            self.context
                .resolve(reference, at.scope)
                .is_some_and(|target| target.scope.parent.is_some())
        };
        let allowed = match reference.starts_with('#') {
            true => modes.contains(&"contained"),
            false => modes.contains(&"referenced") || modes.contains(&"bundled") && bundled(),
        };
        if !allowed {
            let message = || {
                format!(
                    "the target of {} must be {}",
                    Quoted(reference),
                    modes.join(" or ")
                )
            };
            self.report.add(
                Finding::error(IssueCode::Reference).about("aggregation", ""),
                trail,
                message,
            );
        }
    }
}
