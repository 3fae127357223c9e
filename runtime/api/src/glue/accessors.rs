//! What the accessors of profiles call.

use std::fmt;

use fhirforge_engine::context::Settings;
use fhirforge_engine::validate;
use fhirforge_model::Catalog;
use fhirforge_model::reflect::{Item, Node, copy_as};
use fhirforge_model::rules::Test;

use crate::typed::{Extensible, Profile};

/// An element that the profile requires. The wrapper exists only because validation found it.
#[track_caller]
pub fn proven<T>(element: Option<T>) -> T {
    element.expect("validation against the profile found this element")
}

/// A copy of a resource that validation has held to the profile `P`.
pub fn as_profile<P: Profile>(resource: &dyn Node) -> Option<P> {
    copy_as(resource).map(P::wrap)
}

/// The extensions of each primitive, whether or not an enum limits it.
pub fn extensions<'a, X: 'a>(
    primitives: impl IntoIterator<Item = &'a (impl Extensible<Extension = X> + 'a)>,
) -> impl Iterator<Item = &'a X> {
    primitives.into_iter().flat_map(Extensible::extensions)
}

/// The validated value that a view looks into. Discriminators may follow references within it.
#[derive(Clone, Copy)]
pub struct Root<'a> {
    node: &'a dyn Node,
    catalog: &'static Catalog,
}

impl<'a> Root<'a> {
    pub fn new(model: &'a impl Item, catalog: &'static Catalog) -> Self {
        Self {
            node: model.node(),
            catalog,
        }
    }

    /// The items that pass a slice's tests.
    pub fn slice<T: Item>(
        self,
        items: impl IntoIterator<Item = &'a T>,
        tests: &'static [Test],
    ) -> std::vec::IntoIter<&'a T> {
        let mut items: Vec<&T> = items.into_iter().collect();
        let nodes: Vec<&dyn Node> = items.iter().map(|item| item.node()).collect();
        let mut members =
            validate::slice_members(Settings::new(self.catalog), self.node, &nodes, tests)
                .into_iter();
        items.retain(|_| members.next() == Some(true));
        items.into_iter()
    }
}

impl fmt::Debug for Root<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.node.type_name())
    }
}
