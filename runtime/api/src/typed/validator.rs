//! The validator as callers set it up.

use std::fmt;
use std::sync::Arc;

use fhirforge_engine::context::{Claims, Resolver, Settings};
use fhirforge_engine::terminology::Terminology;
use fhirforge_engine::validate;
use fhirforge_engine::validate::Provenance;
use fhirforge_model::outcome::{Limits, Outcome, Policy};
use fhirforge_model::reflect::{Fresh, Node, Place, fresh};
use fhirforge_model::report::Report;
use fhirforge_model::rules::{Definition, Usage};
use fhirforge_model::wire::read;
use fhirforge_model::{Catalog, OtherResource};

use super::{Model, Profile, UnknownProfile, lookup};

/// Validates against the base rules, the profiles added here, and those that a resource claims in
/// `meta.profile`. A generated crate's `validator()` gives one that knows the crate's profiles.
#[derive(Clone)]
pub struct Validator<'v> {
    #[doc(hidden)]
    pub settings: Settings<'v>,
    /// Makes the place for a resource of any type.
    #[doc(hidden)]
    pub resource: Fresh,
    #[doc(hidden)]
    pub profiles: Vec<&'static Definition>,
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
        Self::new(catalog, fresh::<OtherResource>())
    }

    /// Also checks the profile `P`.
    #[must_use]
    pub fn with<P: Profile>(self) -> Self {
        let (definition, catalog) = P::definition();
        let resource = fresh::<<P::Model as Model>::AnyResource>();
        Self { resource, ..self }
            .reaching(catalog)
            .with_definition(definition)
    }

    /// Also checks the profile, or the compiled Questionnaire, with this canonical URL or name.
    ///
    /// # Errors
    /// If the crate has no such profile, or several of that name.
    pub fn with_profile(self, url_or_name: &str) -> Result<Self, UnknownProfile> {
        let definition = lookup::profile(self.settings.catalog, url_or_name)?;
        Ok(self.with_definition(definition))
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

    /// Says what a claim means that names a version of a profile which is not at hand.
    #[must_use]
    pub fn with_claims(mut self, claims: Claims) -> Self {
        self.settings.claims = claims;
        self
    }

    /// Has `policy` say what is an error. A profile's type allows no issue, since its accessors rely on every rule.
    #[must_use]
    pub fn with_policy(self, policy: Policy) -> Self {
        Self { policy, ..self }
    }

    /// Validates a model or a profile.
    pub fn validate(&self, model: &impl Model) -> Outcome {
        self.validate_node(model.node())
    }

    /// Reads and validates one resource in JSON or XML. Issues have lines and columns.
    /// If a logical model was added as a profile, the input is read as that.
    pub fn validate_text(&self, input: impl AsRef<[u8]>) -> Outcome {
        self.validate_bytes(input.as_ref())
    }

    /// The same, and gives the model too unless the input was malformed. A model may be invalid, but a profile is
    /// given only if there is no error.
    pub fn read<T: Model>(&self, input: impl AsRef<[u8]>) -> (Option<T>, Outcome) {
        T::read_validating(input.as_ref(), self)
    }

    pub(crate) fn read_as<T: Model>(
        &self,
        input: &[u8],
        syntax: Option<read::Syntax>,
    ) -> (Option<T>, Outcome) {
        let mut place = None;
        let (whole, outcome) = self.read_into(input, syntax, &mut place);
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
    #[doc(hidden)]
    pub fn fresh(&self) -> Fresh {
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
    #[doc(hidden)]
    pub fn inspect<T>(
        &self,
        input: &[u8],
        last: impl FnOnce(Option<&dyn Node>, Outcome) -> T,
    ) -> T {
        let Settings {
            catalog, limits, ..
        } = self.full_settings();
        let rules = self.rules();
        read::inspect(
            input,
            self.fresh(),
            catalog,
            limits,
            &rules,
            |node, outcome| last(node, self.judged(outcome, node.is_some())),
        )
    }

    fn read_into(
        &self,
        input: &[u8],
        syntax: Option<read::Syntax>,
        place: &mut dyn Place,
    ) -> (bool, Outcome) {
        let Settings {
            catalog, limits, ..
        } = self.full_settings();
        let rules = self.rules();
        let (is_whole, outcome) = read::read(input, syntax, place, catalog, limits, Some(&rules));
        (is_whole, self.judged(outcome, is_whole))
    }

    pub(crate) fn validate_node(&self, node: &dyn Node) -> Outcome {
        let outcome = validate::model(self.full_settings(), &self.profiles, node);
        self.judged(outcome, true)
    }

    /// Runs the rules on a resource that has just been read.
    fn rules(&self) -> impl Fn(&dyn Node, &mut Report) {
        let settings = self.full_settings();
        move |node, report| {
            validate::run(settings, &self.profiles, node, Provenance::JustRead, report)
        }
    }

    /// The outcome as the policy has it. No policy lets input pass that was not read to its end.
    fn judged(&self, mut outcome: Outcome, is_whole: bool) -> Outcome {
        if self.policy.is_empty() {
            return outcome;
        }
        if is_whole {
            self.policy.apply(&mut outcome);
        }
        outcome.cut_to(self.settings.limits.issues);
        outcome
    }

    /// The settings, with the terminology and the resolver that this validator owns, and with room for all issues that
    /// its policy must see.
    fn full_settings(&self) -> Settings<'_> {
        let mut settings: Settings = self.settings;
        if !self.policy.is_empty() {
            settings.limits = settings.limits.before_policy();
        }
        if settings.terminology.is_none() {
            settings.terminology = self.shared_terminology.as_deref().map(|shared| shared as _);
        }
        if settings.resolver.is_none() {
            settings.resolver = self.shared_resolver.as_deref().map(|shared| shared as _);
        }
        settings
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
