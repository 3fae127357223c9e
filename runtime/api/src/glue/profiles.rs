//! What makes the profile of a resource a resource itself.

pub use fhirforge_model::outcome::Limits;
use fhirforge_model::outcome::Outcome;
use fhirforge_model::reflect::{Item, copy_as};
pub use fhirforge_model::wire::read::Syntax;

use crate::typed::{Profile, Rejected, Validator, read_profile};

/// Stands wherever a model's trait would make or change a profile with no validation. It is compiled only for a program
/// that reaches it, and stops that program's build.
///
/// Tarpaulin compiles what no program reaches too, so there it stops the program when it runs.
#[inline(never)]
pub fn unvalidated<P: Profile>() -> ! {
    const REASON: &str = "this would make or change a profile without validating it; use `edit`, `builder` or its model";
    const {
        if !cfg!(tarpaulin) {
            panic!("{}", REASON)
        }
    };
    panic!("{}: {REASON}", P::URL)
}

pub fn read_within<P: Profile>(
    input: &[u8],
    syntax: Option<Syntax>,
    limits: Limits,
) -> Result<(P, Outcome), Outcome> {
    let validator = Validator::of_models(P::definition().1).with_limits(limits);
    match read_profile(input, syntax, validator) {
        (Some(profile), outcome) => Ok((profile, outcome)),
        (None, outcome) => Err(outcome),
    }
}

pub fn read_with<P: Profile>(input: &[u8], validator: &Validator) -> (Option<P>, Outcome) {
    read_profile(input, None, validator.clone())
}

/// A validated copy of a resource, if that has the profile's type.
pub fn copy_of<P: Profile>(resource: &impl Item) -> Option<Result<P, Rejected<P::Model>>> {
    copy_as(resource.node()).map(P::new)
}

pub fn from_resource<P: Profile, R: From<P::Model>>(
    model: Result<P::Model, Rejected<R>>,
) -> Result<P, Rejected<R>> {
    P::new(model?).map_err(|rejected| {
        let outcome = rejected.outcome().clone();
        Rejected::new(rejected.into_model().into(), outcome)
    })
}

/// Makes a profile one of a resource. From a borrowed `Resource` it takes a copy.
#[doc(hidden)]
#[macro_export]
macro_rules! resource_profile {
    ($name:ident($model:ty), $type_name:literal, $fhir:ident::Resource) => {
        impl $crate::reflect::Item for $name {
            #[inline]
            fn blank(_: &str) -> ::core::option::Option<Self> {
                $crate::profiles::unvalidated::<Self>()
            }
            #[inline]
            fn node(&self) -> &dyn $crate::reflect::Node {
                $crate::reflect::Item::node(&self.0)
            }
            #[inline]
            fn node_mut(&mut self) -> &mut dyn $crate::reflect::Node {
                $crate::profiles::unvalidated::<Self>()
            }
        }

        /// `FhirResource` asks for this. A profile has no default, so a program that calls it does not build.
        impl ::core::default::Default for $name {
            #[inline]
            fn default() -> Self {
                $crate::profiles::unvalidated::<Self>()
            }
        }

        impl $crate::InCatalog for $name {
            #[inline]
            fn catalog() -> &'static $crate::Catalog {
                <$model as $crate::InCatalog>::catalog()
            }
        }

        impl $crate::Model for $name {
            type AnyResource = $fhir::Resource;
            const IS_PROFILE: bool = true;
            #[inline]
            fn read_leniently(
                input: &[u8],
                syntax: ::core::option::Option<$crate::profiles::Syntax>,
                limits: $crate::profiles::Limits,
            ) -> ::core::result::Result<(Self, $crate::Outcome), $crate::Outcome> {
                $crate::profiles::read_within(input, syntax, limits)
            }
            #[inline]
            fn read_validating(
                input: &[u8],
                validator: &$crate::Validator,
            ) -> (::core::option::Option<Self>, $crate::Outcome) {
                $crate::profiles::read_with(input, validator)
            }
        }

        impl $fhir::FhirResource for $name {}

        impl $crate::ResourceType for $name {
            const NAME: &'static str = $type_name;
        }

        impl ::core::convert::From<$name> for $fhir::Resource {
            #[inline]
            fn from(profile: $name) -> Self {
                ::core::convert::From::from(profile.0)
            }
        }

        impl ::core::convert::TryFrom<$fhir::Resource> for $name {
            type Error = $crate::Rejected<$fhir::Resource>;

            #[inline]
            fn try_from(resource: $fhir::Resource) -> ::core::result::Result<Self, Self::Error> {
                $crate::profiles::from_resource(::core::convert::TryFrom::try_from(resource))
            }
        }

        impl ::core::convert::TryFrom<&$fhir::Resource> for $name {
            type Error = $crate::Outcome;

            #[inline]
            fn try_from(
                resource: &$fhir::Resource,
            ) -> ::core::result::Result<Self, $crate::Outcome> {
                let model: &$model = ::core::convert::TryFrom::try_from(resource)?;
                ::core::result::Result::Ok($crate::Profile::new(::core::clone::Clone::clone(
                    model,
                ))?)
            }
        }
    };
}

/// A part of a profile need not meet it, so this hides the method of `FhirResource` with one that gives the model.
#[doc(hidden)]
#[macro_export]
macro_rules! profile_subset {
    ($name:ident($model:ty)) => {
        impl $name {
            /// A copy of the model with only what `_summary` or `_elements` asks for, tagged `SUBSETTED`.
            #[inline]
            #[must_use]
            pub fn subset(&self, subset: $crate::Subset) -> $model {
                $crate::resources::subset(&self.0, subset)
            }
        }
    };
}
