//! Runs the base rules and the rules of profiles over a model.

pub(crate) mod basic;
pub(crate) mod literal;

mod apply;
mod binding;
mod bundle;
mod conform;
mod datatypes;
mod extension;
mod reference;
mod slice;
mod walk;

use std::fmt;

use crate::context::{Context, Storage};
use crate::reflect::{Fresh, Node, Place, fresh};
use crate::report::Report;
use crate::rules::{Definition, Test, Usage};
use crate::tape::Trail;
use crate::{Catalog, Limits, Model, OtherResource, Outcome, Profile, Resolver, Terminology};

pub(crate) use datatypes::regex;

/// Validates against the base rules, the profiles added here, and those that a resource claims in
/// `meta.profile`. A generated crate's `validator()` gives one that knows the crate's profiles.
#[derive(Clone)]
pub struct Validator<'v> {
    pub(crate) catalog: &'static Catalog,
    /// Makes the place for a resource of any type.
    pub(crate) resource: Fresh,
    pub(crate) profiles: Vec<&'static Definition>,
    pub(crate) terminology: Option<&'v dyn Terminology>,
    pub(crate) resolver: Option<&'v dyn Resolver>,
    pub(crate) limits: Limits,
}

/// One run of rules into one report.
pub(crate) struct Run<'a, 'r> {
    cx: &'a Context<'a>,
    report: &'r mut Report,
    /// Whether the reader has already reported what it could not place.
    just_read: bool,
    depth: usize,
    /// The URL of the nearest extension that holds the element being walked.
    enclosing: Option<&'a str>,
    /// The resource that the running rules know only as an element of another.
    held: Option<crate::context::Identity>,
    /// Element ids in the resource being walked.
    ids: std::collections::BTreeSet<&'a str>,
}

impl<'a, 'r> Run<'a, 'r> {
    fn new(cx: &'a Context<'a>, report: &'r mut Report) -> Self {
        Self {
            cx,
            report,
            just_read: false,
            depth: 0,
            enclosing: None,
            held: None,
            ids: std::collections::BTreeSet::new(),
        }
    }
}

impl<'v> Validator<'v> {
    #[doc(hidden)]
    pub fn new(catalog: &'static Catalog, resource: Fresh) -> Self {
        let limits = Limits::default();
        Self { catalog, resource, profiles: Vec::new(), terminology: None, resolver: None, limits }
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
        Self { resource, ..self }.reaching(catalog).with_definition(definition)
    }

    /// Also checks the profile with this canonical URL or name.
    ///
    /// # Errors
    /// If the crate has no such profile, or several of that name.
    pub fn with_profile(self, url_or_name: &str) -> Result<Self, UnknownProfile> {
        if let Some(definition) = self.catalog.definition(url_or_name) {
            return Ok(self.with_definition(definition));
        }
        let all = || self.catalog.chain().flat_map(|catalog| catalog.definitions.iter().copied());
        let named = |catalog: &Catalog| -> Vec<_> {
            catalog.definitions.iter().copied().filter(|found| found.name == url_or_name).collect()
        };
        let named = self.catalog.chain().map(named).find(|found| !found.is_empty()).unwrap_or_default();
        if let [definition] = named[..] {
            return Ok(self.with_definition(definition));
        }
        let base = url_or_name.strip_prefix(crate::catalog::CORE).unwrap_or(url_or_name);
        if let Some(definition) = conform::base_definition(self.catalog, base) {
            return Ok(self.with_definition(definition));
        }
        let part = url_or_name.rsplit('/').next().unwrap_or_default().to_lowercase();
        let near = all()
            .filter(|found| [found.name, found.url].iter().any(|text| text.to_lowercase().contains(&part)));
        let near = if named.is_empty() { near.take(5).collect() } else { named };
        Err(UnknownProfile {
            asked: url_or_name.to_owned(),
            near: near.iter().map(|found| found.url).collect(),
        })
    }

    /// Asks `terminology` about codes that the compiled value sets cannot settle.
    #[must_use]
    pub fn with_terminology(self, terminology: &'v dyn Terminology) -> Self {
        Self { terminology: Some(terminology), ..self }
    }

    /// Asks `resolver` for the targets of references that are neither contained nor in the Bundle.
    #[must_use]
    pub fn with_resolver(self, resolver: &'v dyn Resolver) -> Self {
        Self { resolver: Some(resolver), ..self }
    }

    /// Replaces the default limits.
    #[must_use]
    pub fn with_limits(self, limits: Limits) -> Self {
        Self { limits, ..self }
    }

    /// Validates a model.
    pub fn validate(&self, model: &impl Model) -> Outcome {
        self.validate_node(model.node())
    }

    /// Reads and validates one resource in JSON or XML. Issues have lines and columns.
    /// If a logical model was added as a profile, the input is read as that.
    pub fn validate_text(&self, input: impl AsRef<[u8]>) -> Outcome {
        self.read_into(input.as_ref(), &mut *self.place()).1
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

    /// Moves to `catalog`, unless the present one already builds on it.
    pub(crate) fn reaching(self, catalog: &'static Catalog) -> Self {
        if self.catalog.chain().any(|known| std::ptr::eq(known, catalog)) {
            self
        } else {
            Self { catalog, ..self }
        }
    }

    /// An empty place for what this validator reads.
    pub(crate) fn place(&self) -> Box<dyn Place> {
        let model =
            self.profiles.iter().flat_map(|profile| profile.chain()).find_map(|found| match found.usage {
                Usage::Model(place) => Some(place),
                _ => None,
            });
        model.unwrap_or(self.resource)()
    }

    fn read_into(&self, input: &[u8], place: &mut dyn Place) -> (bool, Outcome) {
        let then = &mut |node: &dyn Node, report: &mut Report| self.run(node, report, true);
        crate::read::read(input, None, place, self.catalog, self.limits, Some(then))
    }

    fn validate_node(&self, node: &dyn Node) -> Outcome {
        let mut report = Report::new(self.limits.issues);
        self.run(node, &mut report, false);
        report.finish(b"")
    }

    fn run(&self, node: &dyn Node, report: &mut Report, just_read: bool) {
        let storage = Storage::new();
        let cx = storage.context(self);
        Run { just_read, ..Run::new(&cx, report) }.root(cx.top(node), &Trail::root(node.info()));
    }

    /// For each of `items`, which are inside `root`, whether it is known to pass a slice's tests.
    pub(crate) fn members(&self, root: &dyn Node, items: &[&dyn Node], tests: &'static [Test]) -> Vec<bool> {
        let storage = Storage::new();
        let cx = storage.context(self);
        let scope = cx.top(root).scope;
        let member =
            |(place, &node)| cx.passes(tests, crate::context::Located { node, scope }, place) == Some(true);
        items.iter().enumerate().map(member).collect()
    }
}

impl fmt::Debug for Validator<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let profiles: Vec<_> = self.profiles.iter().map(|profile| profile.url).collect();
        f.debug_struct("Validator")
            .field("profiles", &profiles)
            .field("limits", &self.limits)
            .finish_non_exhaustive()
    }
}

/// A profile that a crate does not have, or a name that several of its profiles share.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct UnknownProfile {
    asked: String,
    near: Vec<&'static str>,
}

impl fmt::Display for UnknownProfile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?} is not the URL or name of exactly one profile in this crate", self.asked)?;
        self.near.iter().try_for_each(|url| write!(f, "\n  did you mean {}", crate::issue::Printable(url)))
    }
}

impl std::error::Error for UnknownProfile {}
