//! The trait implementations that every generated type needs.

/// Implements [`Element`](super::Element) and the standard traits for a struct, given its fields in the order of its
/// [`TypeInfo`](super::TypeInfo). A local enum numbers them.
#[doc(hidden)]
#[macro_export]
macro_rules! model {
    (
        $name:ident, $info:ident,
        [$($(one $one:ident)? $(optional $optional:ident)? $(many $many:ident)?),*]
    ) => {
        const _: () = {
        #[allow(non_camel_case_types)]
        enum __Field { $($($one,)? $($optional,)? $($many,)?)* }
        const __FIELDS: &[__Field] = &[$($(__Field::$one,)? $(__Field::$optional,)? $(__Field::$many,)?)*];
        impl $crate::reflect::Element for $name {
            const INFO: &'static $crate::reflect::TypeInfo = &$info;
            #[inline(never)]
            fn look(&self) -> $crate::reflect::Look<'_> {
                use $crate::reflect::bit;
                let present = 0;
                $($(let present = bit(present, __Field::$one as u32, $crate::reflect::has_content($crate::reflect::Item::node(&self.$one)));)?)*
                $($(let present = bit(present, __Field::$optional as u32, ::core::option::Option::is_some(&self.$optional));)?)*
                $($(let present = bit(present, __Field::$many as u32, !::std::vec::Vec::is_empty(&self.$many));)?)*
                $crate::reflect::Look { info: &$info, present, text: "", unrecognized: &self.unrecognized }
            }
            #[inline(never)]
            fn slot(&self, index: usize) -> &dyn $crate::reflect::Slot {
                use $crate::reflect::slot;
                match __FIELDS[index] {
                    $($(__Field::$one => slot(&self.$one),)?)*
                    $($(__Field::$optional => slot(&self.$optional),)?)*
                    $($(__Field::$many => slot(&self.$many),)?)*
                }
            }
            #[inline(never)]
            fn slot_mut(&mut self, index: usize) -> &mut dyn $crate::reflect::Slot {
                use $crate::reflect::slot_mut;
                match __FIELDS[index] {
                    $($(__Field::$one => slot_mut(&mut self.$one),)?)*
                    $($(__Field::$optional => slot_mut(&mut self.$optional),)?)*
                    $($(__Field::$many => slot_mut(&mut self.$many),)?)*
                }
            }
            #[inline]
            fn unrecognized_mut(&mut self) -> &mut $crate::Unrecognized {
                &mut self.unrecognized
            }
        }
        };
        impl $crate::reflect::Item for $name {
            #[inline]
            fn blank(_: &str) -> ::core::option::Option<Self> {
                ::core::option::Option::Some(::core::default::Default::default())
            }
            #[inline]
            fn node(&self) -> &dyn $crate::reflect::Node {
                $crate::reflect::node(self)
            }
            #[inline]
            fn node_mut(&mut self) -> &mut dyn $crate::reflect::Node {
                $crate::reflect::node_mut(self)
            }
        }
        impl ::core::default::Default for $name {
            #[inline]
            fn default() -> Self {
                // Calls come first, so that no unwinding path has to drop the rest.
                Self {
                    $($($one: ::core::default::Default::default(),)?)*
                    $($($optional: ::core::option::Option::None,)?)*
                    $($($many: $crate::reflect::List::EMPTY,)?)*
                    unrecognized: $crate::Unrecognized::EMPTY,
                }
            }
        }
        impl ::core::clone::Clone for $name {
            #[inline]
            fn clone(&self) -> Self {
                $crate::reflect::cloned(self)
            }
        }
        $crate::by_content!($name);
        impl ::core::fmt::Debug for $name {
            #[inline]
            fn fmt(&self, f: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                $crate::reflect::debug($crate::reflect::node(self), f)
            }
        }
    };
}

/// Implements equality, hashing and `serde` through reflection.
#[doc(hidden)]
#[macro_export]
macro_rules! by_content {
    ($name:ident) => {
        impl ::core::cmp::PartialEq for $name {
            #[inline]
            fn eq(&self, other: &Self) -> bool {
                $crate::reflect::equal(
                    $crate::reflect::Item::node(self),
                    $crate::reflect::Item::node(other),
                )
            }
        }

        impl ::core::cmp::Eq for $name {}

        impl ::core::hash::Hash for $name {
            fn hash<__H: ::core::hash::Hasher>(&self, state: &mut __H) {
                $crate::reflect::hash($crate::reflect::Item::node(self), state);
            }
        }

        // Each file of models has its crate's catalog in scope.
        $crate::serde_with!(
            $name,
            $crate::serde_support::write_item,
            $crate::serde_support::read_item,
            CATALOG
        );
    };
}

/// Gives a choice a method for each of its types.
#[doc(hidden)]
#[macro_export]
macro_rules! choice_getters {
    ($name:ident, [$($method:ident $variant:ident($held:ty)),* $(,)?]) => {
        impl $name {$(
            /// The value, if it has this type.
            #[inline]
            #[allow(unreachable_patterns)]
            pub fn $method(&self) -> ::core::option::Option<&$held> {
                match self {
                    Self::$variant(value) => ::core::option::Option::Some(value),
                    _ => ::core::option::Option::None,
                }
            }
        )*}
    };
}

/// Implements [`Item`](super::Item), the standard traits and `From` for an enum whose variants are named after the
/// types that they hold or box. `Other`, if given, takes every other type.
#[doc(hidden)]
#[macro_export]
macro_rules! choice {
    (
        $name:ident, default: $default:ident,
        [$($(#[$gate:meta])? $variant:ident($held:ty)),* $(,)?] $(, $other:ident)?
    ) => {
        impl ::core::default::Default for $name {
            #[inline]
            fn default() -> Self {
                Self::$default(::core::default::Default::default())
            }
        }
        impl $crate::reflect::Item for $name {
            const VARIES: bool = true;
            #[inline(never)]
            #[allow(unreachable_patterns, non_upper_case_globals)]
            fn blank(type_name: &str) -> ::core::option::Option<Self> {
                enum __Variant { $($variant),* }
                $(static $other: $crate::NameIndex = $crate::NameIndex::new();)?
                let index = $crate::reflect::variant_index(&[$(stringify!($variant)),*], &[$(&$other)?], type_name);
                ::core::option::Option::Some(match [$(__Variant::$variant),*].get(index) {
                    $($(#[$gate])? ::core::option::Option::Some(__Variant::$variant) => Self::$variant(::core::default::Default::default()),)*
                    $(_ => Self::$other($crate::reflect::other_resource(type_name)),)?
                    _ => return ::core::option::Option::None,
                })
            }
            fn node(&self) -> &dyn $crate::reflect::Node {
                match self {
                    $($(#[$gate])? Self::$variant(item) => $crate::reflect::node::<$held>(item),)*
                    $(Self::$other(item) => $crate::reflect::Item::node(item),)?
                }
            }
            fn node_mut(&mut self) -> &mut dyn $crate::reflect::Node {
                match self {
                    $($(#[$gate])? Self::$variant(item) => $crate::reflect::node_mut::<$held>(item),)*
                    $(Self::$other(item) => $crate::reflect::Item::node_mut(item),)?
                }
            }
        }
        impl ::core::fmt::Debug for $name {
            #[inline]
            fn fmt(&self, f: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                $crate::reflect::debug_variant($crate::reflect::Item::node(self), f)
            }
        }
        $crate::by_content!($name);
        $(
            $(#[$gate])?
            impl ::core::convert::From<$held> for $name {
                #[inline]
                fn from(value: $held) -> Self {
                    Self::$variant(::core::convert::From::from(value))
                }
            }
        )*
    };
}
