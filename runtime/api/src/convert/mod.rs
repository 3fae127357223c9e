//! Converts resources between FHIR releases without losing anything.
//!
//! What the target has no place for goes into the cross-version extension for its element, and comes back from it. What the
//! target requires and the source lacks is marked as absent. Each result is converted back before it is given, and a
//! resource that would not come back the same is refused.
//!
//! ```ignore
//! use fhirforge_r4::rt::convert::Convert;
//!
//! let (note, report) = stu3_note.convert::<fhirforge_r4::DocumentReference>()?;
//! ```

// From the data to the work. `fields` is where to start reading.
mod bridge;
mod combination;
mod element;
mod link;
mod map;
mod maps;
mod nest;
mod plan;
mod sides;
mod tables;
mod types;
mod usage;

mod absent;
mod combine;
mod extension;
mod fate;
mod fields;
mod meta;
mod notes;
mod place;
mod references;
mod route;
mod run;

use std::fmt;
use std::sync::{Arc, LazyLock};

use bridge::{Bridge, Edition};
use element::Element;
use fhirforge_model::outcome::{Issue, IssueCode, Limits, Outcome, Severity};
use fhirforge_model::reflect::{Node, Place, fresh};
use fhirforge_model::report::Trail;
use fhirforge_model::wire::{read, write};
use fhirforge_model::{Arena, Catalog, OnceMap};
pub use maps::MapError;
use notes::Refusal;
use run::Run;
use sides::Side;
#[doc(hidden)]
pub use usage::Effect;

use crate::typed::{Model, Validator};

/// Converts a model in one call. Every resource and every profile of one has it.
pub trait Convert: Model {
    /// The resource as a `T` of a neighbouring release, with a report of what moved, what is carried in an extension and what
    /// is absent. STU3 and R4 are neighbours, and so are any two of R4, R4B and R5. To go further, convert the result.
    ///
    /// # Errors
    /// If the resource cannot be converted truthfully, or does not become a `T`. The error gives the cause.
    fn convert<T: Model>(&self) -> Result<(T, Outcome), Outcome> {
        let key = [Self::catalog(), T::catalog()].map(|catalog| std::ptr::from_ref(catalog).addr());
        shared_converter(key, edition_of_model::<Self>, edition_of_model::<T>)?.convert(self)
    }
}

impl<M: Model> Convert for M {}

fn edition_of_model<M: Model>() -> Edition {
    maps::edition(M::catalog(), fresh::<M::AnyResource>())
}

/// A converter learns each pair of types once, so there is one for each pair of crates.
fn shared_converter(
    key: [usize; 2],
    from: fn() -> Edition,
    into: fn() -> Edition,
) -> Result<&'static Converter, Outcome> {
    static ALL: LazyLock<OnceMap<[usize; 2], Result<Converter, MapError>>> =
        LazyLock::new(OnceMap::default);
    let converter = ALL.get(&key, || {
        Converter::starting_at(from(), Limits::default()).with_step(into())
    });
    converter
        .as_ref()
        .map_err(|error| refused(Vec::new(), error.to_string()))
}

fn refused(mut issues: Vec<Issue>, cause: String) -> Outcome {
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

    fn starting_at(source: Edition, limits: Limits) -> Self {
        Self {
            source,
            target: source,
            steps: Vec::new(),
            definitions: source.catalog,
            limits,
        }
    }

    fn with_step(mut self, target: Edition) -> Result<Self, MapError> {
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
                "it becomes a {}, which is not the type that was asked for",
                element.type_name()
            );
            Refusal::new(&root, cause)
        })
    }
}

fn catalog_of<M: Model>(_: &M) -> &'static Catalog {
    M::catalog()
}

fn edition_of(validator: &Validator) -> Edition {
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

/// The version, such as `4.0`, that a validator's types have.
#[doc(hidden)]
pub fn version_of(validator: &Validator) -> &'static str {
    maps::version_of(validator.settings.catalog)
}

/// Each pair of versions that has a map, built in or among the validator's definitions.
#[doc(hidden)]
pub fn neighbours(validator: &Validator) -> Vec<[&'static str; 2]> {
    maps::neighbours(validator.settings.catalog)
}

/// What each row would do, as the only map between the releases of two validators.
#[doc(hidden)]
pub fn effects(
    validators: [&Validator; 2],
    rows: &[&'static str],
) -> Result<Vec<Effect>, MapError> {
    maps::effects(validators.map(edition_of), rows)
}
