//! `serde` for every type, by way of FHIR's own JSON: one reader and one writer serve all formats.

#[cfg(feature = "serde")]
mod from_serde;
#[cfg(feature = "serde")]
mod items;
#[cfg(feature = "serde")]
mod outcome;
#[cfg(feature = "serde")]
mod to_serde;
#[cfg(feature = "serde")]
mod tree;

#[cfg(feature = "serde")]
pub use from_serde::json as transcribed_json;
#[cfg(feature = "serde")]
pub use items::*;
#[cfg(feature = "serde")]
pub use serde;

/// The key under which a format without exact numbers holds one that a float would change.
#[cfg(feature = "serde")]
const EXACT_NUMBER: &str = "fhirforge:decimal";

#[cfg(feature = "serde")]
#[doc(hidden)]
#[macro_export]
macro_rules! serde_with {
    ($name:ident, $write:path, $read:path $(, $catalog:path)?) => {
        impl $crate::serde_support::serde::Serialize for $name {
            fn serialize<__S: $crate::serde_support::serde::Serializer>(&self, to: __S) -> ::core::result::Result<__S::Ok, __S::Error> {
                $write(self, to)
            }
        }

        impl<'de> $crate::serde_support::serde::Deserialize<'de> for $name {
            fn deserialize<__D: $crate::serde_support::serde::Deserializer<'de>>(from: __D) -> ::core::result::Result<Self, __D::Error> {
                $read(from $(, &$catalog)?)
            }
        }
    };
}

#[cfg(not(feature = "serde"))]
#[doc(hidden)]
#[macro_export]
macro_rules! serde_with {
    ($($ignored:tt)*) => {};
}
