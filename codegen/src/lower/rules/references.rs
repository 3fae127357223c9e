//! The profiles of a type, and the targets of a reference.

use super::{RuleWriter, not_checked};
use crate::definition::{Element, TypeRef, cross_version_release, type_url, unversioned};
use crate::diagnostic::Diagnostic;
use crate::lint::Lint;
use crate::lower::ir::Rule;
use crate::source::{Kind, Origin};

/// What an element wants another definition for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Use {
    Extension,
    Profile,
    Target,
}

/// What a reference may point at.
pub(in crate::lower) struct Target {
    /// Empty if it is not known.
    pub type_name: String,
    /// Empty if any resource of the type will do.
    pub profile: String,
}

impl RuleWriter<'_, '_> {
    pub(super) fn type_rules(
        &mut self,
        element: &Element,
        type_ref: &TypeRef,
        base: Option<&TypeRef>,
    ) -> Vec<Rule> {
        let mut rules = Vec::new();
        if base.is_none_or(|base| base.profiles != type_ref.profiles) {
            rules.extend(self.profile_rule(element, type_ref));
        }
        let mut of_reference = Vec::new();
        if !type_ref.targets.is_empty() && base.is_none_or(|base| base.targets != type_ref.targets)
        {
            of_reference.extend(self.target_rules(element, &type_ref.targets));
        }
        if !type_ref.aggregation.is_empty()
            && base.is_none_or(|base| base.aggregation != type_ref.aggregation)
        {
            of_reference.push(Rule::Aggregation(type_ref.aggregation.clone()));
        }
        if type_ref.code == "CodeableReference" && !of_reference.is_empty() {
            of_reference = vec![Rule::Element("reference".into(), of_reference)];
        }
        rules.extend(of_reference);
        rules
    }

    fn profile_rule(&mut self, element: &Element, type_ref: &TypeRef) -> Option<Rule> {
        let profiles = &type_ref.profiles;
        let allows_any = profiles
            .iter()
            .any(|url| unversioned(url) == type_url(&type_ref.code));
        if profiles.is_empty() || allows_any {
            return None;
        }
        if type_ref.profile_element().is_some() {
            return Some(not_checked(
                "profile",
                format!("not checked against one element of {}", profiles.join(", ")),
            ));
        }
        let purpose = if type_ref.code == "Extension" {
            Use::Extension
        } else {
            Use::Profile
        };
        Some(Rule::Profiles(
            profiles
                .iter()
                .map(|url| self.refer(element, url, purpose))
                .collect(),
        ))
    }

    /// The rules for the profiles that the definition imposes on what meets it.
    pub fn imposed_rules(&mut self, root: &Element) -> Vec<Rule> {
        let urls = self.structure.imposed.clone();
        urls.iter()
            .map(|url| Rule::Imposes(self.refer(root, url, Use::Profile)))
            .collect()
    }

    fn target_rules(&mut self, element: &Element, urls: &[String]) -> Vec<Rule> {
        let targets: Vec<_> = urls.iter().map(|url| self.target(element, url)).collect();
        let mut type_names: Vec<_> = targets
            .iter()
            .map(|target| target.type_name.clone())
            .collect();
        type_names.sort();
        type_names.dedup();
        let mut rules = Vec::new();
        if type_names
            .iter()
            .all(|name| !name.is_empty() && name != "Resource")
        {
            rules.push(Rule::Targets(type_names));
        }
        if targets.iter().any(|target| !target.profile.is_empty()) {
            rules.push(Rule::TargetProfiles(
                targets
                    .into_iter()
                    .map(|target| (target.type_name, target.profile))
                    .collect(),
            ));
        }
        rules
    }

    /// Has a profile compiled in, or warns that it is missing. Gives the URL by which the runtime finds it.
    pub(super) fn refer(&mut self, element: &Element, url: &str, purpose: Use) -> String {
        let definitions = &self.snapshots.definitions;
        let origin = self.structure.origin;
        match definitions.structure(url) {
            Some(Ok(structure)) => {
                let is_another_version = url.split_once('|').is_some_and(|(_, asked)| {
                    definitions.library.version_of(&structure.entry).as_deref() != Some(asked)
                });
                if let Some((host, _)) = element
                    .path
                    .rsplit_once('.')
                    .filter(|_| purpose == Use::Extension && is_another_version)
                {
                    self.linker.allow_extension_on(&structure.url, host);
                }
                return self.linker.profile_url(&structure, self.viewpoint);
            }
            Some(Err(error)) => definitions.blame_all(origin, error, "it is not checked"),
            None if origin == Origin::Core => {}
            None => match cross_version_release(url) {
                Some(release) => self.linker.need_other_release(release),
                None => self.warn_of_missing(element, url, purpose),
            },
        }
        url.to_owned()
    }

    fn warn_of_missing(&self, element: &Element, url: &str, purpose: Use) {
        let noun = match purpose {
            Use::Extension => "extension",
            Use::Profile => "profile",
            Use::Target => "reference target",
        };
        let affected = match self.guess_type(url) {
            Some(name) if purpose == Use::Target => {
                format!("by its URL it is taken to be for {name}; a target that is at hand is")
            }
            _ => "what should meet it is".into(),
        };
        let known = self.snapshots.definitions.library.urls(Kind::Structure);
        self.warn(
            Diagnostic::lint(
                Lint::MissingDefinition,
                format!("the {noun} {url} cannot be found"),
            )
            .at(&element.place)
            .about(unversioned(url))
            .note(format!(
                "{} uses it, and {affected} reported as not checked",
                self.structure.name
            ))
            .suggest_url(url, &known),
        );
    }

    /// Guides end a profile's URL in its resource type, as in `…/my-patient`.
    fn guess_type(&self, url: &str) -> Option<String> {
        let tail = unversioned(url).rsplit(['/', '-', '.', '_']).next()?;
        let mut resources = self.schema.types().filter(|def| def.is_concrete_resource());
        resources
            .find(|def| def.name.eq_ignore_ascii_case(tail))
            .map(|def| def.name.clone())
    }

    pub fn target(&mut self, element: &Element, url: &str) -> Target {
        let any = |type_name: &str| Target {
            type_name: type_name.to_owned(),
            profile: String::new(),
        };
        let tail = unversioned(url).rsplit('/').next().unwrap_or_default();
        if type_url(tail) == unversioned(url)
            && let Some(def) = self.schema.get(tail)
        {
            let is_interface = def.is_abstract && def.key != "DomainResource";
            return any(if is_interface { "Resource" } else { &def.name });
        }
        let type_name = match self
            .snapshots
            .definitions
            .structure(url)
            .and_then(Result::ok)
        {
            Some(structure)
                if self
                    .schema
                    .get(&structure.type_name)
                    .is_some_and(|def| def.is_resource()) =>
            {
                structure.type_name.clone()
            }
            Some(_) => return any("Resource"),
            None => self.guess_type(url).unwrap_or_default(),
        };
        Target {
            type_name,
            profile: self.refer(element, url, Use::Target),
        }
    }
}
