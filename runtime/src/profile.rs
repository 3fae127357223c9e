//! What profile types and typed extensions have in common.

use std::fmt;

use crate::rules::Definition;
use crate::{Catalog, Model, Outcome, Validator, view};

/// A wrapper around a model that has passed validation against a profile.
pub trait Profile: Sized {
    /// The model that it wraps.
    type Model: Model;
    /// The profile's canonical URL.
    const URL: &'static str;

    #[doc(hidden)]
    fn definition() -> (&'static Definition, &'static Catalog);
    #[doc(hidden)]
    fn wrap(model: Self::Model) -> Self;

    /// The model.
    fn as_model(&self) -> &Self::Model;
    /// The model, without a copy.
    fn into_model(self) -> Self::Model;

    /// Validates a model against the base rules and this profile, and gives every issue.
    fn check(model: &Self::Model) -> Outcome {
        let (definition, catalog) = Self::definition();
        Validator::of_models(catalog).with_definition(definition).validate(model)
    }

    /// Wraps a model that is valid. This is what `TryFrom` does.
    ///
    /// # Errors
    /// The model and its issues, if any is an error.
    fn new(model: Self::Model) -> Result<Self, Rejected<Self::Model>> {
        Self::new_with(model, &Validator::of_models(Self::definition().1))
    }

    /// The same, with a validator's terminology, resolver, limits and further profiles.
    ///
    /// # Errors
    /// The model and its issues, if any is an error.
    fn new_with(model: Self::Model, validator: &Validator) -> Result<Self, Rejected<Self::Model>> {
        let (definition, catalog) = Self::definition();
        let outcome = validator.clone().reaching(catalog).with_definition(definition).validate(&model);
        if outcome.is_valid() {
            Ok(Self::wrap(model))
        } else {
            Err(Rejected { model: Box::new(model), outcome })
        }
    }

    /// Reads and validates JSON or XML.
    ///
    /// # Errors
    /// Every issue, with its line and column, if any is an error.
    fn read(input: impl AsRef<[u8]>) -> Result<Self, Outcome> {
        let (definition, catalog) = Self::definition();
        let (model, outcome) = Validator::of_models(catalog).with_definition(definition).read(input);
        model.filter(|_| outcome.is_valid()).map(Self::wrap).ok_or(outcome)
    }

    /// Changes the model, and validates it again.
    ///
    /// # Errors
    /// The changed model and its issues, if any is an error.
    fn edit(self, change: impl FnOnce(&mut Self::Model)) -> Result<Self, Rejected<Self::Model>> {
        let mut model = self.into_model();
        change(&mut model);
        Self::new(model)
    }
}

/// A model that did not meet a profile, given back with the reasons.
#[derive(Clone, PartialEq)]
pub struct Rejected<T> {
    model: Box<T>,
    outcome: Outcome,
}

impl<T> Rejected<T> {
    /// What was found.
    pub fn outcome(&self) -> &Outcome {
        &self.outcome
    }

    /// The model.
    pub fn model(&self) -> &T {
        &self.model
    }

    /// The model, without a copy.
    pub fn into_model(self) -> T {
        *self.model
    }
}

/// Leaves the model out, so that `unwrap` and `?` do not put a whole clinical record in a log.
impl<T> fmt::Debug for Rejected<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.outcome.errors().map(ToString::to_string)).finish()
    }
}

impl<T> fmt::Display for Rejected<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.outcome.fmt(f)
    }
}

impl<T> std::error::Error for Rejected<T> {}

impl<T> From<Rejected<T>> for Outcome {
    fn from(rejected: Rejected<T>) -> Self {
        rejected.outcome
    }
}

/// A profile of `Extension`.
pub trait ExtensionProfile: Profile {
    /// Whether it changes the meaning of its element, and so goes in `modifierExtension`.
    const MODIFIER: bool;
}

/// An element that can carry extensions, with typed access to them.
pub trait Extensible {
    /// The release's `Extension`.
    type Extension;

    /// Its extensions.
    fn extensions(&self) -> &[Self::Extension];
    /// Its extensions, to change.
    fn extensions_mut(&mut self) -> &mut Vec<Self::Extension>;

    #[doc(hidden)]
    fn modifiers(&self) -> Option<&[Self::Extension]> {
        None
    }

    #[doc(hidden)]
    fn modifiers_mut(&mut self) -> Option<&mut Vec<Self::Extension>> {
        None
    }

    /// Copies of the extensions with `E`'s URL, each validated.
    fn get_extensions<E>(&self) -> impl Iterator<Item = Result<E, Rejected<Self::Extension>>>
    where
        E: ExtensionProfile<Model = Self::Extension>,
        Self::Extension: Model + Clone,
    {
        let list = self.modifiers().filter(|_| E::MODIFIER).unwrap_or(self.extensions());
        list.iter().filter(|extension| view::has_url(*extension, E::URL)).cloned().map(E::new)
    }

    /// A copy of the first extension with `E`'s URL.
    ///
    /// # Errors
    /// If it is there but not valid.
    fn get_extension<E>(&self) -> Result<Option<E>, Rejected<Self::Extension>>
    where
        E: ExtensionProfile<Model = Self::Extension>,
        Self::Extension: Model + Clone,
    {
        self.get_extensions().next().transpose()
    }

    /// Adds an extension. A modifier goes in `modifierExtension`; where the element has none it goes with
    /// the others, and validation refuses it.
    fn add_extension<E: ExtensionProfile<Model = Self::Extension>>(&mut self, extension: E) {
        match self.modifiers_mut().filter(|_| E::MODIFIER) {
            Some(list) => list.push(extension.into_model()),
            None => self.extensions_mut().push(extension.into_model()),
        }
    }

    /// Removes every extension with `E`'s URL.
    fn remove_extensions<E>(&mut self)
    where
        E: ExtensionProfile<Model = Self::Extension>,
        Self::Extension: Model,
    {
        let keep = |extension: &Self::Extension| !view::has_url(extension, E::URL);
        self.extensions_mut().retain(keep);
        self.modifiers_mut().into_iter().for_each(|list| list.retain(keep));
    }

    /// Adds an extension in place of any with the same URL.
    fn set_extension<E>(&mut self, extension: E)
    where
        E: ExtensionProfile<Model = Self::Extension>,
        Self::Extension: Model,
    {
        self.remove_extensions::<E>();
        self.add_extension(extension);
    }
}
