//! The form of references, and what they may point at.

use fhirforge_model::outcome::IssueCode;
use fhirforge_model::reflect::{Look, Role};
use fhirforge_model::report::{Finding, Trail};
use fhirforge_model::{CORE, conditional, is_absolute};
use fhirforge_text::Quoted;

use super::Run;
use crate::context::Located;

/// Whether each term of a query is `name=value`.
fn is_search(mut query: &[u8]) -> bool {
    loop {
        let end = memchr::memchr(b'&', query).unwrap_or(query.len());
        let name = query
            .iter()
            .take_while(|byte| !matches!(byte, b'=' | b'?' | b' ' | b'&'))
            .count();
        if name == 0 || !query[name..].starts_with(b"=") || query[name..].starts_with(b"==") {
            return false;
        }
        let Some(rest) = query.get(end + 1..) else {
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
            Role::Reference => at.node.child_text("reference"),
            _ => at.node.text().filter(|text| text.starts_with('#')),
        }
    }

    fn declared_type(&self, at: Located<'a>) -> Option<&'a str> {
        let declared = at.node.child_text("type")?;
        Some(declared.strip_prefix(CORE).unwrap_or(declared))
    }

    pub(super) fn reference(&mut self, at: Located<'a>, look: &Look, trail: &Trail) {
        let Some(reference) = at.node.child_text("reference") else {
            return;
        };
        if at.scope.parent.is_some() && !reference.starts_with('#') {
            self.bundled_reference(reference, at, trail);
        }
        let problem = match conditional(reference) {
            Some((name, _)) if !self.context.catalog().has_resource_type(name) => {
                "does not start with a resource type".into()
            }
            Some((_, query)) if !is_search(query.as_bytes()) => {
                "is not a search of the form Type?name=value".into()
            }
            None if memchr::memchr(b' ', reference.as_bytes()).is_some() => {
                "is not a URL: it holds a space".into()
            }
            None if !self.is_well_formed(reference) => {
                "is relative, but not of the form Type/id".into()
            }
            _ if at.scope.parent.is_none() && look.lacks("type") => return,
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

    /// Whether a reference is local, absolute, or `Type/id` with perhaps a version.
    fn is_well_formed(&self, reference: &str) -> bool {
        if reference.starts_with('#') || is_absolute(reference) {
            return true;
        }
        let mut steps = reference.split('/');
        let has_type = steps
            .next()
            .is_some_and(|name| self.context.catalog().has_resource_type(name));
        match [steps.next(), steps.next(), steps.next(), steps.next()] {
            [Some(id), None, ..] => has_type && !id.is_empty(),
            [Some(id), Some("_history"), Some(version), None] => {
                has_type && !id.is_empty() && !version.is_empty()
            }
            _ => false,
        }
    }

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
            let (name, rest) =
                text.split_at(text.bytes().take_while(u8::is_ascii_alphabetic).count());
            let relative = rest.starts_with('?')
                || rest.starts_with('/') && memchr::memchr(b'/', &rest.as_bytes()[1..]).is_none();
            relative
                && names
                    .iter()
                    .any(|allowed| fhirforge_model::reflect::same_text(allowed, name))
        };
        if resolved.is_none() && reference.is_some_and(starts_right) {
            return;
        }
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
