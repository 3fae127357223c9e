//! What the accessors of profiles call.

use std::fmt;

use fhirforge_engine::context::Settings;
use fhirforge_engine::validate;
use fhirforge_model::Catalog;
use fhirforge_model::primitive::CodeSet;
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

/// The member of `E` that a valid element holds. Of a concept's codings, the first that is a member counts.
pub fn member<E: CodeSet>(element: &dyn Node, catalog: &'static Catalog) -> Option<E> {
    let mut codes = codes_in(element).into_iter();
    codes.find_map(|(system, code)| {
        let members = || {
            let all = E::ALL.iter().copied();
            all.filter(|member| system.is_none_or(|system| member.system() == system))
        };
        let is_in_another_case = |member: &E| {
            member.code().to_lowercase() == code.to_lowercase()
                && catalog
                    .copies_of(member.system())
                    .any(|copy| copy.ignores_case)
        };
        let as_written = members().find(|member| member.code() == code);
        as_written.or_else(|| members().find(is_in_another_case))
    })
}

/// Each code, with its system unless it is a bare primitive. A Coding without a system has an empty one.
fn codes_in(element: &dyn Node) -> Vec<(Option<&str>, &str)> {
    match element.type_name() {
        "CodeableReference" => element.children("concept").flat_map(codes_in).collect(),
        "CodeableConcept" => element.children("coding").flat_map(codes_in).collect(),
        _ => match (element.text(), element.child_text("code")) {
            (Some(code), _) => vec![(None, code)],
            (None, Some(code)) => {
                vec![(Some(element.child_text("system").unwrap_or_default()), code)]
            }
            (None, None) => Vec::new(),
        },
    }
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
