//! Typed access to the extensions of any element.

use fhirforge_model::primitive::{Coded, Primitive};
use fhirforge_model::reflect::Item;

use super::{Model, Profile, Rejected};

/// A profile of `Extension`.
pub trait ExtensionProfile: Profile {
    /// Whether it changes the meaning of its element, and so goes in `modifierExtension`.
    const MODIFIER: bool;

    /// The `url` that its instances have. A constraint on another extension keeps that one's.
    const INSTANCE_URL: &'static str = Self::URL;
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

    /// The extensions with this URL, and after them such modifier extensions.
    fn extensions_by_url<'e>(&'e self, url: &str) -> impl Iterator<Item = &'e Self::Extension>
    where
        Self::Extension: Model,
    {
        self.extensions()
            .iter()
            .chain(self.modifiers().unwrap_or_default())
            .filter(move |extension| has_url(*extension, url))
    }

    /// The first extension with this URL.
    fn extension_by_url(&self, url: &str) -> Option<&Self::Extension>
    where
        Self::Extension: Model,
    {
        self.extensions_by_url(url).next()
    }

    /// Copies of the extensions with `E`'s URL, each validated.
    fn get_extensions<E>(&self) -> impl Iterator<Item = Result<E, Rejected<Self::Extension>>>
    where
        E: ExtensionProfile<Model = Self::Extension>,
        Self::Extension: Model + Clone,
    {
        let list = self
            .modifiers()
            .filter(|_| E::MODIFIER)
            .unwrap_or(self.extensions());
        list.iter()
            .filter(|extension| has_url(*extension, E::INSTANCE_URL))
            .cloned()
            .map(E::new)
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
        let keep = |extension: &Self::Extension| !has_url(extension, E::INSTANCE_URL);
        self.extensions_mut().retain(keep);
        if let Some(list) = self.modifiers_mut() {
            list.retain(keep);
        }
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

impl<K, X> Extensible for Primitive<K, X> {
    type Extension = X;

    fn extensions(&self) -> &[X] {
        self.extension_list()
    }

    fn extensions_mut(&mut self) -> &mut Vec<X> {
        self.extension_list_mut()
    }
}

impl<E, X> Extensible for Coded<E, X> {
    type Extension = X;

    fn extensions(&self) -> &[X] {
        self.extension_list()
    }

    fn extensions_mut(&mut self) -> &mut Vec<X> {
        self.extension_list_mut()
    }
}

fn has_url(extension: &impl Item, url: &str) -> bool {
    extension.node().child_text("url") == Some(url)
}
