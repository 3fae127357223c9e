//! The validator as callers set it up.

use std::fmt;
use std::sync::Arc;

use super::{Model, Profile};
use crate::context::{Resolver, Settings};
use crate::model::reflect::{Fresh, Node, Place, fresh};
use crate::model::rules::{Definition, Usage};
use crate::model::{Catalog, OtherResource};
use crate::outcome::{Limits, Outcome, Policy};
use crate::report::Report;
use crate::terminology::Terminology;
use crate::validate;
use crate::validate::Provenance;

/// Validates against the base rules, the profiles added here, and those that a resource claims in
/// `meta.profile`. A generated crate's `validator()` gives one that knows the crate's profiles.
#[derive(Clone)]
pub struct Validator<'v> {
    pub(crate) settings: Settings<'v>,
    /// Makes the place for a resource of any type.
    pub(crate) resource: Fresh,
    pub(crate) profiles: Vec<&'static Definition>,
    policy: Policy,
    shared_terminology: Option<Arc<dyn Terminology + Send>>,
    shared_resolver: Option<Arc<dyn Resolver + Send>>,
}

impl<'v> Validator<'v> {
    #[doc(hidden)]
    pub fn new(catalog: &'static Catalog, resource: Fresh) -> Self {
        Self {
            settings: Settings::new(catalog),
            resource,
            profiles: Vec::new(),
            policy: Policy::new(),
            shared_terminology: None,
            shared_resolver: None,
        }
    }

    /// A validator for callers that name the model's type. It would read untyped input as not compiled in.
    pub(crate) fn of_models(catalog: &'static Catalog) -> Self {
        Self::new(catalog, fresh::<OtherResource>)
    }

    /// Also checks the profile `P`.
    #[must_use]
    pub fn with<P: Profile>(self) -> Self {
        let (definition, catalog) = P::definition();
        let resource = fresh::<<P::Model as Model>::AnyResource>;
        Self { resource, ..self }
            .reaching(catalog)
            .with_definition(definition)
    }

    /// Also checks the profile, or the compiled Questionnaire, with this canonical URL or name.
    ///
    /// # Errors
    /// If the crate has no such profile, or several of that name.
    pub fn with_profile(self, url_or_name: &str) -> Result<Self, UnknownProfile> {
        if let Some(definition) = self
            .settings
            .catalog
            .definition(url_or_name)
            .or_else(|| self.settings.catalog.questionnaire(url_or_name))
        {
            return Ok(self.with_definition(definition));
        }
        let all = || {
            self.settings
                .catalog
                .chain()
                .flat_map(|catalog| catalog.definitions.iter().copied())
        };
        let named = |catalog: &Catalog| -> Vec<_> {
            catalog
                .definitions
                .iter()
                .copied()
                .filter(|found| found.name == url_or_name)
                .collect()
        };
        let named = self
            .settings
            .catalog
            .chain()
            .map(named)
            .find(|found| !found.is_empty())
            .unwrap_or_default();
        if let [definition] = named[..] {
            return Ok(self.with_definition(definition));
        }
        let mut questionnaires = self
            .settings
            .catalog
            .chain()
            .flat_map(|catalog| catalog.questionnaires);
        if let Some(definition) =
            questionnaires.find(|found| named.is_empty() && found.name == url_or_name)
        {
            return Ok(self.with_definition(definition));
        }
        let base = url_or_name
            .strip_prefix(crate::model::CORE)
            .unwrap_or(url_or_name);
        if let Some(definition) = crate::model::base_definition(self.settings.catalog, base) {
            return Ok(self.with_definition(definition));
        }
        let part = url_or_name
            .rsplit('/')
            .next()
            .unwrap_or_default()
            .to_lowercase();
        let near = all().filter(|found| {
            [found.name, found.url]
                .iter()
                .any(|text| text.to_lowercase().contains(&part))
        });
        let near = if named.is_empty() {
            near.take(5).collect()
        } else {
            named
        };
        Err(UnknownProfile {
            asked: url_or_name.to_owned(),
            near: near.iter().map(|found| found.url).collect(),
        })
    }

    /// Asks `terminology` about codes that the compiled value sets cannot settle.
    #[must_use]
    pub fn with_terminology(mut self, terminology: &'v dyn Terminology) -> Self {
        self.settings.terminology = Some(terminology);
        self
    }

    /// Asks `resolver` for the targets of references that are neither contained nor in the Bundle.
    #[must_use]
    pub fn with_resolver(mut self, resolver: &'v dyn Resolver) -> Self {
        self.settings.resolver = Some(resolver);
        self
    }

    /// The same as [`with_terminology`](Self::with_terminology), for a validator that is to stay `'static`.
    #[must_use]
    pub fn with_shared_terminology(mut self, terminology: Arc<dyn Terminology + Send>) -> Self {
        (self.settings.terminology, self.shared_terminology) = (None, Some(terminology));
        self
    }

    /// The same as [`with_resolver`](Self::with_resolver), for a validator that is to stay `'static`.
    #[must_use]
    pub fn with_shared_resolver(mut self, resolver: Arc<dyn Resolver + Send>) -> Self {
        (self.settings.resolver, self.shared_resolver) = (None, Some(resolver));
        self
    }

    /// Replaces the default limits.
    #[must_use]
    pub fn with_limits(mut self, limits: Limits) -> Self {
        self.settings.limits = limits;
        self
    }

    /// Has `policy` say what is an error. A profile's type allows no issue, since its accessors rely on every rule.
    #[must_use]
    pub fn with_policy(self, policy: Policy) -> Self {
        Self { policy, ..self }
    }

    /// Validates a model.
    pub fn validate(&self, model: &impl Model) -> Outcome {
        self.validate_node(model.node())
    }

    /// Reads and validates one resource in JSON or XML. Issues have lines and columns.
    /// If a logical model was added as a profile, the input is read as that.
    pub fn validate_text(&self, input: impl AsRef<[u8]>) -> Outcome {
        self.validate_bytes(input.as_ref())
    }

    /// The same, and gives the model too unless the input was malformed. It may be invalid.
    pub fn read<T: Model>(&self, input: impl AsRef<[u8]>) -> (Option<T>, Outcome) {
        let mut place = None;
        let (whole, outcome) = self.read_into(input.as_ref(), &mut place);
        (place.filter(|_| whole), outcome)
    }

    pub(crate) fn with_definition(mut self, definition: &'static Definition) -> Self {
        self.profiles.push(definition);
        self
    }

    /// Checks all that a profile's type relies on.
    pub(crate) fn proving(
        mut self,
        (definition, catalog): (&'static Definition, &'static Catalog),
    ) -> Self {
        self.policy = self.policy.allowing_nothing();
        self.settings.is_proving = true;
        self.reaching(catalog).with_definition(definition)
    }

    /// Moves to `catalog`, unless the present one already builds on it.
    pub(crate) fn reaching(mut self, catalog: &'static Catalog) -> Self {
        if !self
            .settings
            .catalog
            .chain()
            .any(|known| std::ptr::eq(known, catalog))
        {
            self.settings.catalog = catalog;
        }
        self
    }

    /// Makes the place for what this validator reads.
    pub(crate) fn fresh(&self) -> Fresh {
        let model = self
            .profiles
            .iter()
            .flat_map(|profile| profile.chain())
            .find_map(|found| match found.usage {
                Usage::Model(place) => Some(place),
                _ => None,
            });
        model.unwrap_or(self.resource)
    }

    /// Not generic, so that a caller's crate compiles none of it.
    #[inline(never)]
    fn validate_bytes(&self, input: &[u8]) -> Outcome {
        self.inspect(input, |_, outcome| outcome)
    }

    /// Validates text. `last` gets the outcome, and the resource if the input was read to its end.
    pub(crate) fn inspect<T>(
        &self,
        input: &[u8],
        last: impl FnOnce(Option<&dyn Node>, Outcome) -> T,
    ) -> T {
        let Settings {
            catalog, limits, ..
        } = self.settings;
        let then = &mut |node: &dyn Node, report: &mut Report| {
            self.run(node, Provenance::JustRead, report)
        };
        crate::wire::read::inspect(
            input,
            self.fresh(),
            catalog,
            limits,
            then,
            |node, mut outcome| {
                if node.is_some() {
                    self.policy.apply(&mut outcome);
                }
                last(node, outcome)
            },
        )
    }

    pub(crate) fn read_into(&self, input: &[u8], place: &mut dyn Place) -> (bool, Outcome) {
        let then = &mut |node: &dyn Node, report: &mut Report| {
            self.run(node, Provenance::JustRead, report)
        };
        let (is_whole, mut outcome) = crate::wire::read::read(
            input,
            None,
            place,
            self.settings.catalog,
            self.settings.limits,
            Some(then),
        );
        if is_whole {
            self.policy.apply(&mut outcome);
        }
        (is_whole, outcome)
    }

    pub(crate) fn validate_node(&self, node: &dyn Node) -> Outcome {
        let mut report = Report::new(self.settings.limits.issues);
        self.run(node, Provenance::Memory, &mut report);
        let mut outcome = report.finish(b"");
        self.policy.apply(&mut outcome);
        outcome
    }

    fn run(&self, node: &dyn Node, provenance: Provenance, report: &mut Report) {
        let mut settings: Settings = self.settings;
        settings.terminology = settings
            .terminology
            .or(self.shared_terminology.as_deref().map(|shared| shared as _));
        settings.resolver = settings
            .resolver
            .or(self.shared_resolver.as_deref().map(|shared| shared as _));
        validate::run(settings, &self.profiles, node, provenance, report);
    }
}

impl fmt::Debug for Validator<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let profiles: Vec<_> = self.profiles.iter().map(|profile| profile.url).collect();
        f.debug_struct("Validator")
            .field("profiles", &profiles)
            .field("limits", &self.settings.limits)
            .finish_non_exhaustive()
    }
}

/// A profile that a crate does not have, or a name that several of its profiles share.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct UnknownProfile {
    asked: String,
    near: Vec<&'static str>,
}

impl fmt::Display for UnknownProfile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{:?} is not the URL or name of exactly one profile in this crate",
            self.asked
        )?;
        self.near
            .iter()
            .try_for_each(|url| write!(f, "\n  did you mean {}", crate::outcome::Printable(url)))
    }
}

impl std::error::Error for UnknownProfile {}
