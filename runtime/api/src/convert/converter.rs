//! The steps from one release to another, and the way from text or a model through them.

use std::fmt;
use std::sync::Arc;

use fhirforge_model::outcome::{Issue, IssueCode, Limits, Outcome, Severity};
use fhirforge_model::reflect::{Node, Place};
use fhirforge_model::report::Trail;
use fhirforge_model::wire::{read, write};
use fhirforge_model::{Arena, Catalog};

use super::bridge::{Bridge, Edition};
use super::element::Element;
use super::maps::{self, MapError};
use super::notes::Refusal;
use super::run::Run;
use super::sides::Side;
use crate::typed::{Model, Validator};

pub(super) fn refused(mut issues: Vec<Issue>, cause: String) -> Outcome {
    issues.push(Issue::about_input(
        Severity::Error,
        IssueCode::Refused,
        cause.into(),
    ));
    Outcome {
        issues,
        allowed: Vec::new(),
    }
}

/// Converts between the releases of validators, whether they are generated or loaded, and by as many steps as are needed.
///
/// It is cheap to clone, and threads can share one.
#[derive(Clone)]
pub struct Converter {
    source: Edition,
    target: Edition,
    /// Each bridge, with the side from which it is crossed.
    steps: Vec<(Arc<Bridge>, Side)>,
    /// Definitions whose maps hold for every step.
    definitions: &'static Catalog,
    limits: Limits,
}

impl Converter {
    /// Converts from the release of one validator into the neighbouring release of another. The maps among the definitions
    /// of both are used, and the first one's limits hold for the input.
    ///
    /// # Errors
    /// If no map joins the two releases, or a map of your own names an element that is not there.
    pub fn new(from: &Validator, into: &Validator) -> Result<Self, MapError> {
        Self::starting_at(edition_of(from), from.settings.limits).then(into)
    }

    /// Goes one release further.
    ///
    /// # Errors
    /// As for [`new`](Self::new).
    pub fn then(self, into: &Validator) -> Result<Self, MapError> {
        self.with_step(edition_of(into))
    }

    /// Goes through each of `releases` in turn, and also uses the maps that `definitions` has.
    #[doc(hidden)]
    pub fn along(
        from: &Validator,
        releases: &[Validator],
        definitions: &Validator,
    ) -> Result<Self, MapError> {
        let start = Self {
            definitions: definitions.settings.catalog,
            ..Self::starting_at(edition_of(from), from.settings.limits)
        };
        releases.iter().try_fold(start, Self::then)
    }

    pub(super) fn starting_at(source: Edition, limits: Limits) -> Self {
        Self {
            source,
            target: source,
            steps: Vec::new(),
            definitions: source.catalog,
            limits,
        }
    }

    pub(super) fn with_step(mut self, target: Edition) -> Result<Self, MapError> {
        let (bridge, side) = maps::bridge(self.target, target, self.definitions)?;
        self.steps.push((Arc::new(bridge), side));
        Ok(Self { target, ..self })
    }

    /// Replaces the limits on the input, and on the length of a report.
    #[must_use]
    pub fn with_limits(self, limits: Limits) -> Self {
        Self { limits, ..self }
    }

    /// The resource as a `T` of the last release, with the report.
    ///
    /// # Errors
    /// If the resource cannot be converted truthfully, or does not become a `T`. The error gives the cause.
    pub fn convert<T: Model>(&self, resource: &impl Model) -> Result<(T, Outcome), Outcome> {
        let is_of = |edition: &Edition, catalog| maps::version_of(catalog) == edition.version;
        if !is_of(&self.source, catalog_of(resource)) || !is_of(&self.target, T::catalog()) {
            let (from, into) = (self.source.name(), self.target.name());
            return Err(refused(
                Vec::new(),
                format!("this converter is for models of {from}, and gives those of {into}"),
            ));
        }
        let mut place = None::<T>;
        let report = self.convert_into(resource.node(), &mut place)?;
        place
            .map(|model| (model, report))
            .ok_or_else(Outcome::default)
    }

    /// Reads a resource in JSON or XML, and gives it in the last release as one line of JSON, with the report.
    ///
    /// A fault that reading finds, such as a malformed date, is an error in the report, and the value is kept as it is.
    ///
    /// # Errors
    /// If the input cannot be read, or cannot be converted truthfully. The error gives the cause.
    pub fn convert_text(&self, input: impl AsRef<[u8]>) -> Result<(String, Outcome), Outcome> {
        self.convert_and_write(input.as_ref(), &|node| {
            write::json(node, write::Layout::Line)
        })
    }

    #[doc(hidden)]
    pub fn convert_and_write(
        &self,
        input: &[u8],
        write: &dyn Fn(&dyn Node) -> Result<String, write::WriteError>,
    ) -> Result<(String, Outcome), Outcome> {
        let Edition {
            catalog,
            any_resource,
            ..
        } = self.source;
        let mut source = any_resource.place();
        let (is_whole, mut report) =
            read::read(input, None, &mut *source, catalog, self.limits, None);
        let Some(resource) = source.held().filter(|_| is_whole) else {
            return Err(refused(
                report.issues,
                "the input could not be read".to_owned(),
            ));
        };
        let mut target = self.target.any_resource.place();
        match self.convert_into(resource, &mut *target) {
            Ok(notes) => report.issues.extend(notes),
            Err(refusal) => {
                report.issues.extend(refusal);
                return Err(report);
            }
        }
        match target.held().map(write) {
            Some(Ok(text)) => Ok((text, report)),
            Some(Err(error)) => Err(refused(report.issues, error.to_string())),
            None => Err(report),
        }
    }

    fn convert_into(&self, resource: &dyn Node, place: &mut dyn Place) -> Result<Outcome, Outcome> {
        let mut outcome = Outcome::default();
        match self.cross_all(resource, place, &mut outcome.issues) {
            Ok(()) => {
                outcome.cut_to(self.limits.issues);
                Ok(outcome)
            }
            Err(Refusal(cause)) => Err(Outcome {
                issues: vec![*cause],
                ..outcome
            }),
        }
    }

    fn cross_all(
        &self,
        resource: &dyn Node,
        place: &mut dyn Place,
        notes: &mut Vec<Issue>,
    ) -> Result<(), Refusal> {
        let arena = Arena::default();
        let root = Trail::root(resource.info());
        if !resource.info().is_resource() {
            return Err(Refusal::new(
                &root,
                "only a resource can be converted".to_owned(),
            ));
        }
        let of_type = self.source.resource(resource.type_name());
        let of_type =
            of_type.ok_or_else(|| Refusal::not_compiled_in(&root, resource.type_name()))?;
        // Each level of the input is one of the tree, and so is the last primitive.
        let mut element =
            Element::of_node(resource, (of_type, &root), self.limits.depth + 1, &arena)?;
        for (bridge, from) in &self.steps {
            let mut run = Run::new(bridge, *from, &arena);
            element = run.checked(element)?;
            notes.append(&mut run.notes.issues);
        }
        element.add_to(place.empty()).ok_or_else(|| {
            let cause = format!(
                "it becomes the type {}, and not the one that was asked for",
                element.type_name()
            );
            Refusal::new(&root, cause)
        })
    }
}

fn catalog_of<M: Model>(_: &M) -> &'static Catalog {
    M::catalog()
}

pub(super) fn edition_of(validator: &Validator) -> Edition {
    maps::edition(validator.settings.catalog, validator.resource)
}

impl fmt::Debug for Converter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Converter")
            .field("from", &self.source.version)
            .field("into", &self.target.version)
            .finish_non_exhaustive()
    }
}
