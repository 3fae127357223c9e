//! What every resource can do, and the conversions to and from `Resource`.

use fhirforge_model::outcome::{IssueCode, Outcome};
use fhirforge_model::reflect::{Item, Node};
use fhirforge_model::report::{Finding, Report, Trail};

use crate::typed::{Model, Rejected, ResourceType, Subset, lent};

pub fn wrong_type(found: &dyn Node, wanted: &str) -> Outcome {
    let mut report = Report::new(1);
    report.add(
        Finding::error(IssueCode::Type),
        &Trail::root(found.info()),
        || format!("expected a {wanted}, found a {}", found.type_name()),
    );
    report.finish(b"")
}

pub fn rejected<R: Item>(resource: R, wanted: &str) -> Rejected<R> {
    let outcome = wrong_type(resource.node(), wanted);
    Rejected::new(resource, outcome)
}

pub fn get<T: Model>(resource: &dyn Node) -> Option<&T> {
    lent(resource)
}

pub fn borrow_as<T: Model + ResourceType>(resource: &dyn Node) -> Result<&T, Outcome> {
    resource
        .downcast()
        .ok_or_else(|| wrong_type(resource, T::NAME))
}

pub fn subset<T: Model + Default>(resource: &T, subset: Subset) -> T {
    let mut part = T::blank(resource.node().type_name()).unwrap_or_default();
    crate::typed::subset::copy_subset(
        resource.node(),
        part.node_mut(),
        subset,
        T::catalog().release,
    );
    part
}

/// The JSON of an outcome is always well formed, and lenient reading keeps all of it.
pub fn operation_outcome<T: Model + Default>(outcome: &Outcome) -> T {
    T::from_json_lenient(outcome.to_json())
        .map(|(model, _)| model)
        .unwrap_or_default()
}

/// Defines a release's trait `FhirResource`, in terms of that release's own types.
#[doc(hidden)]
#[macro_export]
macro_rules! resource_trait {
    ($fhir:ident::Resource) => {
        /// What all resources have, `Resource` and each profile of a resource among them.
        ///
        /// A program that calls `set_id`, `meta_mut`, `subset` or `default` through this trait on a profile does not build,
        /// since the result would not be validated. Use `edit`, or the profile's model.
        ///
        /// A resource that is not compiled in shows only its id here, and keeps the rest as text.
        pub trait FhirResource: $crate::Model + ::core::default::Default {
            /// Its logical id.
            fn id(&self) -> ::core::option::Option<&str> {
                self.node().child_text("id")
            }

            /// Sets its logical id.
            fn set_id(&mut self, id: &str) {
                self.node_mut().set_child_text("id", id);
            }

            /// Its metadata.
            fn meta(&self) -> ::core::option::Option<&$fhir::Meta> {
                self.node().child("meta")?.downcast()
            }

            /// Its metadata, which is added if there is none. `None` if the resource is not compiled in.
            fn meta_mut(&mut self) -> ::core::option::Option<&mut $fhir::Meta> {
                self.node_mut().child_or_add("meta")?.downcast_mut()
            }

            /// Its extensions.
            fn extension(&self) -> &[$fhir::Extension] {
                self.node().list("extension")
            }

            /// Its modifier extensions.
            fn modifier_extension(&self) -> &[$fhir::Extension] {
                self.node().list("modifierExtension")
            }

            /// The resources that it contains.
            fn contained(&self) -> &[$fhir::Resource] {
                self.node().list("contained")
            }

            /// A relative reference to it, if it has an id.
            fn reference(&self) -> ::core::option::Option<$fhir::Reference> {
                let text = [self.node().type_name(), "/", FhirResource::id(self)?].concat();
                ::core::option::Option::Some($fhir::Reference::new(text))
            }

            /// Finds, once, where each reference in it leads.
            fn reference_index(&self) -> $crate::ReferenceIndex<'_> {
                $crate::ReferenceIndex::new(self.node(), Self::catalog())
            }

            /// A copy with only what `_summary` or `_elements` asks for, tagged `SUBSETTED`.
            #[must_use]
            fn subset(&self, subset: $crate::Subset) -> Self {
                $crate::resources::subset(self, subset)
            }
        }

        impl FhirResource for $fhir::Resource {}

        impl $fhir::Resource {
            /// The resource as a `T`, if it is one.
            pub fn get<T: $crate::Model + $crate::ResourceType>(
                &self,
            ) -> ::core::option::Option<&T> {
                $crate::resources::get($crate::reflect::Item::node(self))
            }

            /// The same, to change.
            pub fn get_mut<T: $crate::Model + $crate::ResourceType>(
                &mut self,
            ) -> ::core::option::Option<&mut T> {
                $crate::resources::get::<T>($crate::reflect::Item::node(self))?;
                $crate::reflect::Item::node_mut(self).downcast_mut()
            }
        }
    };
}

/// Makes a model one of the release's resources.
#[doc(hidden)]
#[macro_export]
macro_rules! resource {
    ($name:ident, $fhir:ident::$any:ident::$variant:ident) => {
        impl $fhir::FhirResource for $name {}

        impl ::core::convert::TryFrom<$fhir::$any> for $name {
            type Error = $crate::Rejected<$fhir::$any>;

            #[inline]
            fn try_from(resource: $fhir::$any) -> ::core::result::Result<Self, Self::Error> {
                match resource {
                    $fhir::$any::$variant(model) => ::core::result::Result::Ok(*model),
                    other => ::core::result::Result::Err($crate::resources::rejected(
                        other,
                        stringify!($variant),
                    )),
                }
            }
        }

        impl<'r> ::core::convert::TryFrom<&'r $fhir::$any> for &'r $name {
            type Error = $crate::Outcome;

            #[inline]
            fn try_from(
                resource: &'r $fhir::$any,
            ) -> ::core::result::Result<Self, $crate::Outcome> {
                $crate::resources::borrow_as($crate::reflect::Item::node(resource))
            }
        }
    };
}
