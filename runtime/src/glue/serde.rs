//! `serde` for models, through `serde_json`'s raw values so that numbers keep their text.

#[cfg(feature = "serde")]
pub use enabled::*;

#[cfg(feature = "serde")]
mod enabled {
    use serde::{Deserialize, Serialize, de, ser};
    use serde_json::value::RawValue;

    use crate::api::{Model, Profile};
    use crate::model::reflect::Node;

    pub use serde;

    pub fn serialize<S: ser::Serializer>(
        node: &dyn Node,
        serializer: S,
    ) -> Result<S::Ok, S::Error> {
        let text = crate::wire::write::json(node, crate::wire::write::Layout::Line)
            .map_err(ser::Error::custom)?;
        RawValue::from_string(text)
            .map_err(ser::Error::custom)?
            .serialize(serializer)
    }

    pub fn model<'de, T: Model, D: de::Deserializer<'de>>(deserializer: D) -> Result<T, D::Error> {
        T::from_json(Box::<RawValue>::deserialize(deserializer)?.get()).map_err(de::Error::custom)
    }

    pub fn profile<'de, T: Profile, D: de::Deserializer<'de>>(
        deserializer: D,
    ) -> Result<T, D::Error> {
        T::read(Box::<RawValue>::deserialize(deserializer)?.get()).map_err(de::Error::custom)
    }
}

#[cfg(feature = "serde")]
#[doc(hidden)]
#[macro_export]
macro_rules! serde_with {
    ($name:ident, $read:ident, |$this:ident| $model:expr) => {
        const _: () = {
            use ::core::result::Result;
            use $crate::serde_support::serde as __serde;
            impl __serde::Serialize for $name {
                fn serialize<__S: __serde::Serializer>(
                    &self,
                    serializer: __S,
                ) -> Result<__S::Ok, __S::Error> {
                    let $this = self;
                    $crate::serde_support::serialize(
                        $crate::reflect::Item::node($model),
                        serializer,
                    )
                }
            }
            impl<'de> __serde::Deserialize<'de> for $name {
                fn deserialize<__D: __serde::Deserializer<'de>>(
                    deserializer: __D,
                ) -> Result<Self, __D::Error> {
                    $crate::serde_support::$read(deserializer)
                }
            }
        };
    };
}

#[cfg(not(feature = "serde"))]
#[doc(hidden)]
#[macro_export]
macro_rules! serde_with {
    ($($ignored:tt)*) => {};
}
